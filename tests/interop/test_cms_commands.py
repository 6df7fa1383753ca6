"""The `sealwax cms` commands as a user meets them. OpenSSL reads and writes the other side."""

import json
from types import SimpleNamespace

import pytest
from asn1crypto import keys, pem, x509
from cryptography.x509 import Name

from support.programs import openssl, sealwax

CONTENT = b"Bytes \x00\xff with\nmixed\r\nline ends"
MAIL = b"From: alice@example.com\r\nSubject: Hello\r\nContent-Type: text/plain\r\n\r\nHello.\r\n"
ENTITY = MAIL[MAIL.index(b"Content-Type"):]
KEY = "00112233445566778899aabbccddeeff"
USAGE, DATA_ERROR, NO_INPUT = 64, 65, 66


def cms(*arguments, **options):
    return sealwax("cms", *arguments, **options)


def make(*arguments, stdin=CONTENT):
    return cms(*arguments, stdin=stdin).stdout


def layers(message, *arguments):
    return json.loads(cms("inspect", "--json", *arguments, stdin=message).out)["layers"]


def refused(message, *arguments, status=1):
    result = cms("open", *arguments, stdin=message, status=status)
    assert result.stdout == b""
    return result.err


def openssl_sign(holder, *arguments, stdin=CONTENT):
    return openssl("cms", "-sign", "-signer", holder.cert_file, "-inkey", holder.key_file,
                   *arguments, stdin=stdin).stdout


@pytest.fixture(scope="module")
def us(our_ca, alice):
    password = our_ca.write("txt", "pässword\r\n".encode())
    return SimpleNamespace(
        trust=("--trust", our_ca.root.cert_file), key=("--key", alice.bundle_file),
        password=("--password-file", password),
        p256=our_ca.issue("Pat", "p@example.com", kind="p-256"),
        x25519=our_ca.issue("Xia", "x@example.com", kind="x25519"))


@pytest.mark.parametrize("form", ["der", "pem"])
@pytest.mark.parametrize("content", [CONTENT, b"", bytes(range(256)) * 3000], ids=len)
def test_openssl_verifies_each_form(us, form, content):
    message = make("sign", *us.key, "--format", form, stdin=content)
    assert openssl("cms", "-verify", "-binary", "-inform", form, "-CAfile", us.trust[1],
                   stdin=message).stdout == content
    result = cms("open", *us.trust, stdin=message)
    assert result.stdout == content and "good signature of Alice Example" in result.err


@pytest.mark.parametrize("detached", [(), ("--detached",)])
def test_smime_keeps_the_header_outside(us, detached):
    message = make("sign", *us.key, "--format", "smime", *detached, stdin=MAIL)
    assert message.startswith(MAIL[:-len(ENTITY)])
    assert openssl("cms", "-verify", "-CAfile", us.trust[1], stdin=message).stdout == ENTITY
    assert make("open", *us.trust, stdin=message.replace(b"\r\n", b"\n")) == ENTITY


def test_multipart_signed_over_binary_content(alice):
    assert make("open", "--no-chain", stdin=openssl_sign(alice, "-binary")) == CONTENT


def test_multipart_signed_with_a_third_part_is_refused(alice):
    message = openssl_sign(alice, stdin=ENTITY)
    delimiter = message.strip().splitlines()[-1][:-2]
    extended = message.replace(delimiter + b"--", delimiter + b"\n\nMore.\n" + delimiter + b"--")
    assert "3 parts" in refused(extended, "--no-chain")


def test_layers_of_openssl_in_any_form_come_off(us, alice):
    signed = openssl_sign(alice, stdin=ENTITY)
    for form in "der", "pem", "smime":
        sealed = openssl("cms", "-encrypt", "-binary", "-aes256", "-outform", form, alice.cert_file,
                         stdin=signed).stdout
        outer = openssl_sign(alice, "-binary", "-nodetach", "-outform", "der", stdin=sealed)
        assert make("open", *us.key, "--no-chain", stdin=outer) == ENTITY
        assert make("open", "--layers", "1", "--no-chain", stdin=outer) == sealed
        assert "key" in refused(outer, "--no-chain")


def test_every_type_nests(us, alice):
    shared = ("--secret-key", KEY)
    message = make("compress")
    for command in [("sign", *us.key), ("digest",), ("encrypt", "--direct", *shared),
                    ("mac", *shared, "--secret-key-id", "01"), ("encrypt", "--to", alice.cert_file),
                    ("encrypt", "--to", alice.cert_file, "--cipher", "chacha20-poly1305")]:
        message = make(*command, "--nest", stdin=message)
    assert [layer["type"] for layer in layers(message, *us.key, *shared)] == [
        "auth-enveloped-data", "enveloped-data", "authenticated-data", "encrypted-data",
        "digested-data", "signed-data", "compressed-data", "data"]
    assert len(layers(message)) == 1
    assert make("open", *us.key, *shared, *us.trust, stdin=message) == CONTENT
    rest = make("open", *us.key, *shared, "--layers", "5", stdin=message)
    assert make("open", *us.trust, stdin=rest) == CONTENT


def test_nothing_is_printed_when_an_inner_layer_fails(us, alice, tmp_path):
    altered = make("sign", *us.key).replace(b"mixed", b"fixed")
    message = make("encrypt", "--nest", "--to", alice.cert_file, stdin=altered)
    assert "altered" in refused(message, *us.key, *us.trust, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_detached_signature(us, our_ca):
    signature = make("sign", *us.key, "--detached")
    content = ("--content", our_ca.write("bin", CONTENT))
    assert make("open", *us.trust, *content, stdin=signature) == CONTENT
    assert "altered" in refused(signature, *us.trust, "--content", us.password[1])
    assert "detached" in refused(signature, *us.trust)
    for carrier in make("sign", *us.key, stdin=b"other"), make("digest"):
        assert "its own content" in refused(carrier, *us.trust, *content)
    assert make("open", stdin=make("digest", stdin=signature)) == signature


def test_trust(us, our_ca, partner_ca, alice, bob):
    message = make("sign", *us.key)
    assert "--trust" in refused(message)
    refused(message, "--trust", partner_ca.cert_file)
    assert "expired" in refused(message, *us.trust, "--at", "2099-01-01")
    assert "revoked" in refused(message, *us.trust, "--crl", our_ca.crl(alice))
    assert "revoked" in refused(make("sign", *us.key, "--crl", our_ca.crl(alice)), *us.trust)
    refused(message, *us.trust, "-o", "revocation=hard")
    assert "not checked" in cms("open", "--no-chain", stdin=message).err
    assert cms("open", "--quiet", *us.trust, stdin=message).err == ""

    both = make("sign", *us.key, "--key", bob.key_file, "--cert", bob.cert_file)
    assert "Bob Partner" in refused(both, *us.trust)
    assert make("open", *us.trust, "--trust", partner_ca.cert_file, stdin=both) == CONTENT

    bare = make("sign", *us.key, "--no-certs")
    assert "missing" in refused(bare, "--no-chain")
    assert make("open", *us.trust, "--cert", alice.bundle_file, stdin=bare) == CONTENT


def test_anchors_come_from_the_store(us, gateway):
    message = make("sign", *us.key)
    gateway.run("cms", "open", stdin=message, status=1)
    gateway.run("trust", "add", us.trust[1])
    assert gateway.run("cms", "open", stdin=message).stdout == CONTENT


def test_a_signature_can_be_required(us, alice):
    for unsigned in make("digest"), make("certs", alice.cert_file):
        refused(unsigned, "--require-signature")
    assert make("open", "--require-signature", *us.trust, stdin=make("sign", *us.key)) == CONTENT


def test_signing_options(us):
    message = make("sign", *us.key, "--pss", "--digest", "sha512", "--key-id",
                   "--time", "2031-05-04T12:00:00Z", "--announce", "aes-128-gcm",
                   "--encryption-cert", us.x25519.cert_file, "--attribute", "1.2.3=0c0168")
    [signer] = layers(message)[0]["signers"]
    assert (signer["signature"], signer["digest"], signer["version"]) == ("rsa-pss", "sha-512", 3)
    assert signer["signing_time"] == "2031-05-04T12:00:00Z" and signer["ciphers"] == ["aes-128-gcm"]
    assert int(signer["encrypt_to"]["serial"], 16) == us.x25519.cert.serial_number
    assert "1.2.3" in signer["signed_attributes"]
    assert openssl("cms", "-verify", "-cades", "-binary", "-inform", "der", "-CAfile", us.trust[1],
                   stdin=message).stdout == CONTENT


def test_countersigning(us, alice):
    signed = openssl_sign(alice, "-binary", "-nodetach", "-outform", "der", "-stream")
    message = make("sign", "--countersign", "--key", us.p256.bundle_file, stdin=signed)
    assert "good countersignature of Pat" in cms("open", *us.trust, stdin=message).err
    assert openssl("cms", "-verify", "-binary", "-inform", "der", "-CAfile", us.trust[1],
                   stdin=message).stdout == CONTENT
    altered = message[:-1] + bytes([message[-1] ^ 1])
    assert "countersignature of Pat" in refused(altered, *us.trust)


def test_a_pkcs12_file_signs(us, alice):
    p12 = alice.write("p12", openssl("pkcs12", "-export", "-in", alice.bundle_file,
                                     "-passout", "pass:pässword").stdout)
    assert make("open", *us.trust, stdin=make("sign", "--key", p12, *us.password)) == CONTENT


@pytest.mark.parametrize("command", [("encrypt",), ("encrypt", "--cipher=aes-128-gcm"), ("mac",)])
def test_each_recipient_of_a_mix_opens_it(us, alice, command):
    message = make(*command, "--to", alice.bundle_file, "--to", us.p256.cert_file,
                   "--to", us.x25519.cert_file, "--secret-key", KEY, "--secret-key-id", "0a0b",
                   *us.password, "--iterations", "1000", "--oaep-label", "6c",
                   "--oaep-mask", "sha384", "--ukm", "0102", "--x963", "--key-id",
                   "--unprotected", "1.2.3=0500")
    [layer] = layers(message)
    assert sorted(recipient["algorithm"] for recipient in layer["recipients"])[1:] == [
        "ecdh-x963-sha-256", "ecdh-x963-sha-256", "pbkdf2", "rsa-oaep"]
    assert layer["unprotected_attributes"] == ["1.2.3"]
    for reader in [("--key", alice.key_file), ("--key", us.p256.key_file),
                   ("--key", us.x25519.key_file), us.password,
                   ("--secret-key", f"@{alice.write('hex', KEY.encode())}")]:
        assert make("open", *reader, stdin=message) == CONTENT
    refused(message, "--secret-key", KEY[::-1])


def test_a_static_originator(us, our_ca):
    sender = our_ca.issue("Sam", "s@example.com", kind="p-256")
    message = make("encrypt", "--to", us.p256.cert_file, "--originator", sender.bundle_file)
    assert "originator" in layers(message)[0]["recipients"][0]
    assert make("open", "--key", us.p256.bundle_file, "--cert", sender.cert_file,
                stdin=message) == CONTENT


@pytest.mark.parametrize("form", ["der", "pem", "smime"])
def test_certs_only(our_ca, alice, form):
    message = make("certs", alice.cert_file, our_ca.crl(), "--format", form)
    if form != "smime":
        listing = openssl("cms", "-cmsout", "-print", "-inform", form, stdin=message).out
        assert "Alice Example" in listing and "d.crl" in listing
    text = make("certs", "--extract", "-", stdin=message)
    assert text.startswith(alice.cert_file.read_bytes()) and b"BEGIN X509 CRL" in text


def test_decompression_is_limited():
    message = make("compress", stdin=bytes(100_000))
    assert "decompresses" in refused(message, "--max-size", "99999", status=DATA_ERROR)


def test_inspect_as_text(us):
    lines = cms("inspect", stdin=make("sign", *us.key)).out.splitlines()
    assert lines[:3] == ["form: ber", "layers:", "  - type: signed-data"]
    assert "      - name: Alice Example" in lines and "        signature: rsa-pkcs1" in lines


def test_mistakes_are_named(us, our_ca, alice):
    to = ("--to", alice.cert_file)
    weak = our_ca.issue("Old", "o@example.com", kind="rsa-1024")
    for arguments, status, words in [
        (("open",), DATA_ERROR, "not a CMS message"),
        (("open", "/nonexistent"), NO_INPUT, "/nonexistent"),
        (("open", "--secret-key", "xyz"), USAGE, "--secret-key"),
        (("open", "--key", alice.cert_file), DATA_ERROR, "no private key"),
        (("sign",), USAGE, "--key"),
        (("sign", "--key", alice.key_file), USAGE, "--cert"),
        (("sign", "--key", weak.bundle_file), USAGE, "too weak"),
        (("sign", *us.key, "--digest", "sha1"), USAGE, "too weak"),
        (("sign", *us.key, "--attribute", "1.2.3=30"), USAGE, "OID=HEX"),
        (("sign", *us.key, "--format", "xml"), USAGE, "der, pem or smime"),
        (("sign", *us.key, "--nest"), DATA_ERROR, "not a CMS message"),
        (("encrypt",), USAGE, "--to"),
        (("encrypt", "--to", weak.cert_file), USAGE, "too weak"),
        (("encrypt", *to, "--cipher", "3des-cbc"), USAGE, "too weak"),
        (("encrypt", *to, "--direct"), USAGE, "one --secret-key"),
        (("encrypt", "--secret-key", KEY), USAGE, "--secret-key-id"),
        (("digest", "--format", "smime"), USAGE, "no S/MIME form"),
    ]:
        result = cms(*arguments, stdin=CONTENT, status=status)
        assert words in result.err and result.stdout == b"", arguments


def test_the_cipher_is_no_longer_than_a_shared_key():
    shared = ("--secret-key", KEY, "--secret-key-id", "01")
    assert layers(make("encrypt", *shared))[0]["cipher"] == "aes-128-cbc"
    assert "no stronger" in cms("encrypt", *shared, "--cipher=aes-256-gcm", stdin=CONTENT).err


def test_public_roots_count_without_a_settings_file(alice):
    """Nobody can sign under one here, but a certificate that claims it is checked by its key."""
    root = next(row for row in json.loads(sealwax("trust", "list", "--system", "--json").out)
                if not row["distrust_after"] and row["subject"].isascii()
                and "organizationIdentifier" not in row["subject"])
    cert = x509.Certificate.load(pem.unarmor(alice.cert_file.read_bytes())[2])
    cert["tbs_certificate"]["issuer"] = x509.Name.load(
        Name.from_rfc4514_string(root["subject"]).public_bytes())
    cert["tbs_certificate"]["extensions"] = []
    message = make("sign", "--key", alice.key_file, "--cert", alice.write("der", cert.dump(True)))
    assert "does not match the key of" in refused(message)
    assert "is not trusted" in refused(message, "-o", "system_trust=no")
    assert "is not trusted" in refused(message, "--trust", alice.root.cert_file)


def test_a_pss_key_keeps_to_its_parameters(our_ca):
    """RFC 4055 section 3.3."""
    def certified(key):
        return our_ca.write("pem", key + openssl(
            "req", "-x509", "-key", our_ca.write("key", key), "-subj", "/CN=Pat", "-set_serial",
            "1", "-sha384").stdout)

    key = openssl("genpkey", "-algorithm", "RSA-PSS", "-pkeyopt", "rsa_pss_keygen_md:sha384",
                  "-pkeyopt", "rsa_pss_keygen_mgf1_md:sha384",
                  "-pkeyopt", "rsa_pss_keygen_saltlen:60").stdout
    limited = certified(key)
    assert openssl("cms", "-verify", "-binary", "-noverify", "-inform", "DER",
                   stdin=make("sign", "--key", limited)).stdout == CONTENT
    assert "only with sha-384" in cms("sign", "--key", limited, "--digest=sha-256", stdin=CONTENT,
                                      status=USAGE).err

    info = keys.PrivateKeyInfo.load(pem.unarmor(key)[2])
    info["private_key_algorithm"] = {"algorithm": "rsa"}
    free = certified(pem.armor("PRIVATE KEY", info.dump()))
    for digest in ("sha-256", "sha-384"):  # the second has too little salt
        message = make("sign", "--key", free, "--pss", "--digest", digest, "--no-certs",
                       "--no-attributes")
        assert make("open", "--no-chain", "--cert", free, stdin=message) == CONTENT
        assert "signs only with" in refused(message, "--no-chain", "--cert", limited)


@pytest.mark.parametrize("digest", ["sha512-224", "sha512-256"])
def test_a_certificate_signed_with_a_truncated_sha512(our_ca, alice, digest):
    made = openssl("req", "-x509", "-key", alice.key_file, "-subj", "/CN=Alice", f"-{digest}",
                   "-CA", our_ca.cert_file, "-CAkey", our_ca.key_file)
    cert = alice.write("crt", made.stdout)
    signed = openssl("cms", "-sign", "-nodetach", "-signer", cert, "-inkey", alice.key_file,
                     stdin=b"Text").stdout
    assert sealwax("cms", "open", "--trust", our_ca.cert_file, stdin=signed).stdout == b"Text"
