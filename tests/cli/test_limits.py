"""docs/reference/limits.md: past a limit the answer is clear; below one the cost is bounded."""

import email
import resource
import subprocess
import zlib

import pytest
from asn1crypto import cms, core, parser
from cryptography import x509

from support.far_end import letter, open_message
from support.inbound import ALICE, BOB, TEXT, compress, encrypt_der, mail, mixed, opaque, sign
from support.pki import DER, Authority, in_days
from support.programs import SEALWAX, openssl

MIB = 1024 * 1024
DATAERR, REFUSED = 65, 69
LAX, STRICT = "lax@example.com", "strict@example.com"


def cap():
    """Several times what any of these messages needs, and far less than it would unchecked."""
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
    resource.setrlimit(resource.RLIMIT_DATA, (160 * MIB, 160 * MIB))


@pytest.fixture
def gateway(gateway, alice, bob, partner_ca):
    gateway.set(revocation="off")
    gateway.run("identity", "import", alice.bundle_file)
    gateway.run("trust", "add", partner_ca.cert_file)
    gateway.run("cert", "import", bob.cert_file, "--domain", "partner.example")
    gateway.policy("out * *@partner.example encrypt=must", "out * *@signed.example sign=must",
                   f"in * {STRICT} verify=must", "in * * tag_subject=yes")
    return gateway


def send(gateway, message, *to, options=(), status=0):
    return gateway.process(message, *options, to=to, status=status, preexec_fn=cap)


def receive(gateway, message, to, status=0):
    return send(gateway, message, to, options=["--inbound"], status=status)


def nested(entity, depth):
    for level in range(depth):
        entity = mixed(entity, boundary=b"%02d" % level)
    return entity


def parts(count, fields):
    return mixed(*[fields + b"\r\n\r\nText"] * count)


def content_info(oid, *fields):
    """With indefinite lengths."""
    return (b"\x30\x80" + core.ObjectIdentifier(oid).dump() + b"\xa0\x80\x30\x80"
            + b"".join(fields) + b"\0\0" * 3)


def data_in(string):
    return (b"\x30\x80" + core.ObjectIdentifier("1.2.840.113549.1.7.1").dump() + b"\xa0\x80"
            + string + b"\0\0" * 2)


def compressed_in_pieces(pieces):
    algorithm = parser.emit(0, 1, 16, core.ObjectIdentifier("1.2.840.113549.1.9.16.3.8").dump())
    string = b"\x24\x80" * 30 + pieces + b"\0\0" * 30
    return opaque(content_info("1.2.840.113549.1.9.16.1.9", b"\2\1\0", algorithm, data_in(string)),
                  "compressed-data")


def signed_with(certs=b"", signers=b""):
    return opaque(content_info("1.2.840.113549.1.7.2", b"\2\1\1\x31\0", data_in(b"\4\1x"),
                               parser.emit(2, 1, 0, certs), parser.emit(0, 1, 17, signers)),
                  "signed-data")


TREES = {
    "over 10000 MIME parts": lambda: parts(10_001, b"A: b"),
    "nested over 50 deep": lambda: nested(TEXT, 51),
    "or 10000 fields": lambda: parts(1, b"A: b\r\n" * 10_000 + b"A: b"),
    "over 16384 bytes": lambda: parts(1, b"Content-Type: text/plain" + b"; a=b" * 4000),
    "parts are too large": lambda: parts(17, b"A: " + b"b" * 1_000_000),
    "MIME parts are too large": lambda: parts(200, b"Content-Type: a/b" + b"; a=b" * 3000),
    "too many lines": lambda: nested(b"\r\n" + b"-\n" * 1_000_000, 49),
}

LAYERS = {
    "decompresses to more than": lambda: compress(TEXT + b"a" * 40 * MIB),
    "tiny pieces": lambda: compressed_in_pieces(b"\4\1x" * 2_000_000),
    "more than 64 signers": lambda: signed_with(signers=b"\x30\0" * 2_000_000),
    "more than 256 certificates": lambda: signed_with(certs=b"\xa3\0" * 2_000_000),
}


@pytest.mark.parametrize("cause", TREES)
def test_outbound_past_a_limit_goes_unsigned_unless_there_is_a_must(gateway, cause):
    message = mail(TREES[cause](), ALICE)
    for recipient in (BOB, "bob@signed.example"):
        refusal = send(gateway, message, recipient, status=REFUSED)
        assert "5.6.0" in refusal.err and cause in refusal.err and refusal.stdout == b""
    assert send(gateway, message, "bob@other.example").stdout == message


@pytest.mark.parametrize("cause", {**TREES, **LAYERS})
def test_inbound_past_a_limit_is_marked_or_fails_a_must(gateway, cause):
    entity = {**TREES, **LAYERS}[cause]()
    delivered = receive(gateway, mail(entity), LAX).stdout
    assert b"smime=permerror" in delivered and delivered.endswith(entity)
    assert cause in receive(gateway, mail(entity), STRICT, status=REFUSED).err


@pytest.mark.parametrize("tree", [parts(9_999, b"A: b"), nested(TEXT, 50),
                                  parts(1, b"A: b\r\n" * 9_999 + b"A: b")],
                         ids=["parts", "nesting", "fields"])
def test_a_tree_just_within_a_limit_is_protected(gateway, our_ca, bob, tree):
    opened = open_message(send(gateway, mail(tree, ALICE), BOB).stdout, our_ca, bob)
    assert opened.layers == ["encrypted", "signed"] and opened.data == tree
    assert b"smime=none" in receive(gateway, mail(tree), LAX).stdout


@pytest.mark.parametrize("options", [[], ["--inbound"]], ids=["out", "in"])
def test_the_default_size_limit(gateway, tmp_path, options):
    with (tmp_path / "sparse").open("w+b") as file:
        file.truncate(file.write(letter(body="")) + 256 * MIB + 1)
        file.seek(0)
        refusal = subprocess.run(
            [SEALWAX, "-c", gateway.conf, "process", "--from", ALICE, "--to", BOB, *options],
            stdin=file, capture_output=True, text=True, preexec_fn=cap)
    assert (refusal.returncode, refusal.stdout) == (REFUSED, "")
    assert "5.3.4" in refusal.stderr and f"message_size_limit of {256 * MIB} " in refusal.stderr


def test_a_body_of_exactly_the_size_limit(gateway):
    gateway.set(message_size_limit=1000)
    assert b"enveloped-data" in send(gateway, letter(body="x" * 998 + "\r\n"), BOB).stdout
    send(gateway, letter(body="x" * 999 + "\r\n"), BOB, status=REFUSED)


@pytest.mark.parametrize("within, past", [
    ("A: b\n" * 9_990, "A: b\n" * 10_000),
    (f"A: {'b' * 995}\n" * 1040, f"A: {'b' * 995}\n" * 1050)], ids=["fields", "size"])
def test_the_header(gateway, within, past):
    assert b"enveloped-data" in send(gateway, letter(fields=within), BOB).stdout
    for options in ([], ["--inbound"]):
        refusal = send(gateway, letter(fields=past), BOB, options=options, status=DATAERR)
        assert "10000 fields" in refusal.err and refusal.stdout == b""


@pytest.mark.parametrize("fields", [
    "From: a@example.com\n" * 1000, "Subject: a\n" * 2000, "Content-Type: text/plain\n" * 1000,
    "Subject: " + "=?a?q?a " * 100_000 + "\n"], ids=lambda fields: fields[:12])
def test_costly_fields_have_their_own_limit(gateway, fields):
    assert "over 16384 bytes" in send(gateway, letter(fields=fields), BOB, status=DATAERR).err


@pytest.mark.parametrize("unit", ["=?a?q?a ", "(", "a:", "<", "a@b,", "a."])
def test_a_megabyte_of_any_other_field_is_borne(gateway, unit, tmp_path):
    value = unit * (900_000 // len(unit) // (10 if unit == "a@b," else 1))
    forged = f"Authentication-Results: mx.example.com; {value} =?utf-8?q?smime=3Dpass?= {unit}\n"
    for field in (forged, f"Authentication-Results: mx.example.com; smime=pass {value}\n"):
        header = receive(gateway, letter(fields=field), LAX).stdout
        assert b"smime=pass" not in header and b"smime=3Dpass" not in header
    send(gateway, letter(to=value), BOB, "carol@partner.example", options=["--out", tmp_path])
    assert len(list(tmp_path.glob("*.eml"))) == 2
    enclosed = f"Content-Type: message/rfc822\n\nTo: é{value}\nX-Note: é\n"
    signed = send(gateway, letter(fields=enclosed), "bob@signed.example").stdout
    assert signed.isascii() and b"multipart/signed" in signed


def test_content_in_one_byte_pieces_is_read(gateway):
    text = TEXT + b"Line\r\n" * 50_000
    pieces = b"".join(b"\4\1%c" % byte for byte in zlib.compress(text, 0))
    assert gateway.run("cms", "open", "-", stdin=compressed_in_pieces(pieces),
                       preexec_fn=cap).stdout == text


def element(identifier, *contents):
    return parser.emit(identifier >> 6, identifier >> 5 & 1, identifier & 31, b"".join(contents))


def twins(holder, count):
    """Further certificates with the holder's names, key and key identifier."""
    key = holder.key.public_key()
    builder = x509.CertificateBuilder(holder.cert.issuer, holder.name, key, None, in_days(-1),
                                      in_days(1))
    builder = builder.add_extension(x509.SubjectKeyIdentifier.from_public_key(key), False)
    return [holder.issuer.sign(builder.serial_number(number + 1)) for number in range(count)]


def signed_among(entity, signer, certs):
    """An opaque signature that names its key by identifier."""
    made = cms.ContentInfo.load(sign(entity, signer, "-keyid", "-nodetach", "-outform", "DER"))
    made["content"]["certificates"] = cms.CertificateSet.load(
        element(0x31, *(cert.public_bytes(DER) for cert in certs)))
    return made


def assert_past_limit(gateway, entity, cause):
    assert b"smime=permerror" in receive(gateway, mail(entity), LAX).stdout
    assert cause in receive(gateway, mail(entity), STRICT, status=REFUSED).err


@pytest.mark.parametrize("signers, layers", [(100, 1), (2, 8)])
def test_searches_for_paths_share_one_allowance(gateway, tmp_path, signers, layers):
    issuer, namesake = (Authority(tmp_path, "Unknown", kind="p-256") for _ in range(2))
    signer = issuer.issue("Bob", BOB, kind="p-256")
    namesake.issuer = namesake
    certs = twins(signer, signers) + twins(namesake, 150)
    entity = TEXT
    for _ in range(layers):
        entity = opaque(signed_among(entity, signer, certs).dump(), "signed-data")
    assert_past_limit(gateway, entity, "certificates need too many checks")


def test_large_attributes_count_for_each_certificate_tried(gateway, partner_ca):
    signer = partner_ca.issue("Bob", BOB, kind="p-256")
    made = signed_among(TEXT, signer, twins(signer, 128))
    info = made["content"]["signer_infos"][0]
    filler = element(0x30, b"\6\1\x2a", element(0x31, b"\x31\0" * 500_000))
    fields = [info[name].dump() for name in ("version", "sid", "digest_algorithm")]
    fields.append(element(0xa0, info["signed_attrs"].contents, filler))
    fields += [info[name].dump() for name in ("signature_algorithm", "signature")]
    entity = opaque(content_info(
        "1.2.840.113549.1.7.2", b"\2\1\3\x31\0", made["content"]["encap_content_info"].dump(),
        made["content"]["certificates"].dump(), element(0x31, element(0x30, *fields))),
        "signed-data")
    assert_past_limit(gateway, entity, "signatures need too many checks")


def test_a_large_originator_is_refused(gateway, our_ca):
    reader = our_ca.issue("Alice", ALICE, kind="p-256")
    made = cms.ContentInfo.load(encrypt_der(TEXT, reader))["content"]
    kari = made["recipient_infos"][0].chosen
    recipient = element(
        0xa1, b"\2\1\3", element(0xa0, element(0x31, b"\x31\0" * 500_000)),
        kari["key_encryption_algorithm"].dump(),
        element(0x30, kari["recipient_encrypted_keys"].contents * 32))
    message = content_info("1.2.840.113549.1.7.3", b"\2\1\2", element(0x31, recipient),
                           made["encrypted_content_info"].dump())
    refusal = gateway.run("cms", "open", "-", "--key", reader.bundle_file, stdin=message,
                          status=DATAERR, preexec_fn=cap)
    assert "an originator takes more than" in refusal.err


def people(count, domain):
    return [f"p{number}@{domain}" for number in range(count)]


def test_recipients(gateway):
    signed = send(gateway, letter(), *people(10_000, "signed.example")).stdout
    openssl("cms", "-verify", "-noverify", stdin=signed)
    for options in ([], ["--inbound"]):
        refusal = send(gateway, letter(), *people(10_001, "partner.example"), options=options,
                       status=REFUSED)
        assert "5.5.3" in refusal.err and "10000 recipients" in refusal.err


def test_copies(gateway, bob, our_ca, tmp_path):
    def to_hidden(count, message, status):
        return send(gateway, message, *people(count, "partner.example"), status=status,
                    options=["--out", tmp_path / "out"])

    large = letter(body=("x" * 75 + "\n") * 4500)
    assert "5.5.3 the recipients need 1001" in to_hidden(1001, letter(), REFUSED).err
    gateway.set(message_size_limit="1M")
    assert "5.5.3 the recipients need 30" in to_hidden(30, large, REFUSED).err
    assert list((tmp_path / "out").iterdir()) == []

    # Together these are larger than the cap on memory.
    gateway.set(message_size_limit="256M")
    to_hidden(400, large, 0)
    last = open_message((tmp_path / "out" / "400.eml").read_bytes(), our_ca, bob)
    assert email.message_from_bytes(last.data).get_payload().count("x") == 75 * 4500
    for copy in (tmp_path / "out").iterdir():
        copy.unlink()
