"""Files as CAs and users send them, made by OpenSSL, NSS, Java and GnuPG."""

import base64
import hashlib
import hmac
import json
import unicodedata
from email.message import EmailMessage

import pytest
from asn1crypto import algos, core, parser
from asn1crypto.pkcs12 import Pfx

from support.pki import DER
from support.programs import ROOT, import_into_gpgsm, openssl, run

LEGACY = ("-provider", "legacy", "-provider", "default")
DATAERR = 65


@pytest.fixture
def save(tmp_path):
    def write(content, name="file"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name
    return write


def fingerprints(gateway, kind):
    return sorted(record["fingerprint"] for record in gateway.json(kind, "list"))


def assert_whole(gateway, holder):
    [record] = gateway.json("identity", "list")
    assert (record["fingerprint"], record["chain"]) == (holder.fingerprint, ["Example CA"])


def pkcs12(holder, password, *options):
    return openssl("pkcs12", "-export", *LEGACY, "-in", holder.bundle_file, "-passout",
                   f"pass:{password}", *options).stdout


def refusal(gateway, *arguments, kind="identity"):
    result = gateway.run(kind, "import", *arguments, status=DATAERR)
    assert gateway.json(kind, "list") == []
    return result.err


def body_of(pem):
    return "".join(pem.splitlines(True)[1:-1])


TEXT_FORMS = {
    "bom": lambda pem: pem.encode("utf-8-sig"),
    "crlf": lambda pem: pem.replace("\n", "\r\n").encode(),
    "cr": lambda pem: pem.replace("\n", "\r").encode(),
    "utf-16": lambda pem: pem.replace("\n", "\r\n").encode("utf-16"),
    "utf-16be without a mark": lambda pem: ("Grüße\n" + pem).encode("utf-16-be"),
    "utf-32": lambda pem: pem.encode("utf-32"),
    "indented": lambda pem: pem.replace("\n", "\n \t ").encode(),
    "quoted in a reply": lambda pem: ("> " + pem.replace("\n", "\n> ")).encode(),
    "one line": lambda pem: pem.replace("\n", " ").encode(),
    "json": lambda pem: json.dumps({"certificate": pem}).encode(),
    "cp1252 around": lambda pem: f"Grüße: anbei\n{pem}\n– Jörg".encode("cp1252"),
    "shift-jis around": lambda pem: f"証明書\n{pem}".encode("shift-jis"),
    "after a zero": lambda pem: f"0 s:CN = Bob\n{pem}".encode(),
    "old label": lambda pem: pem.replace("CERTIFICATE", "X509 CERTIFICATE").encode(),
    "bare base64": lambda pem: body_of(pem).encode(),
    "bare base64 in utf-16": lambda pem: body_of(pem).replace("\n", "").encode("utf-16"),
    "der": lambda pem: base64.b64decode(body_of(pem)),
    "der and a line end": lambda pem: base64.b64decode(body_of(pem)) + b"\r\n",
}


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_certificate_forms(gateway, bob, save, form):
    gateway.run("cert", "import", save(TEXT_FORMS[form](bob.cert_file.read_text())))
    assert gateway.run("cert", "export").stdout == bob.cert_file.read_bytes()


@pytest.mark.parametrize("options", [("-text",), ("-addtrust", "emailProtection")])
def test_openssl_additions(gateway, bob, save, options):
    gateway.run("cert", "import", save(openssl("x509", "-in", bob.cert_file, *options).stdout))
    assert fingerprints(gateway, "cert") == [bob.fingerprint]


@pytest.mark.parametrize("form", ["PEM", "DER"])
def test_key_and_pkcs7_in_separate_files(gateway, alice, save, form):
    p7b = openssl("crl2pkcs7", "-nocrl", "-outform", form, "-certfile", alice.root.cert_file,
                  "-certfile", alice.cert_file, "-certfile", alice.chain_file).stdout
    gateway.run("identity", "import", save(p7b), alice.key_file)
    assert_whole(gateway, alice)


def test_bundle_in_any_order_with_strangers(gateway, our_ca, partner_ca, save):
    lower = our_ca.subordinate("Lower CA", kind="p-256")
    carol = lower.issue("Carol", "carol@example.com", kind="p-256")
    files = [our_ca.root.cert_file, our_ca.cert_file, partner_ca.cert_file, carol.cert_file,
             carol.key_file, lower.cert_file, carol.cert_file]
    gateway.run("identity", "import", save(b"".join(file.read_bytes() for file in files)))
    assert [record["chain"] for record in gateway.json("identity", "list")] == [
        ["Lower CA", "Example CA"]]


def test_joined_der(gateway, alice, bob, save):
    gateway.run("cert", "import", save(alice.cert.public_bytes(DER) + bob.cert.public_bytes(DER)))
    assert fingerprints(gateway, "cert") == sorted([alice.fingerprint, bob.fingerprint])


@pytest.mark.parametrize("options", [(), ("-nodetach",), ("-nodetach", "-stream")])
def test_signed_mail_gives_only_the_signature(gateway, alice, bob, save, options):
    mail = openssl("cms", "-sign", "-signer", bob.bundle_file, "-subject", "Hello", *options,
                   stdin=b"Content-Type: text/plain\n\n" + alice.cert_file.read_bytes()).stdout
    gateway.run("cert", "import", save(b"From bob Mon Jan  1 00:00:00 2024\n" + mail))
    assert fingerprints(gateway, "cert") == [bob.fingerprint]


def test_certificate_attached_to_plain_mail(gateway, bob, save):
    mail = EmailMessage()
    mail.set_content("Here it is.")
    mail.add_attachment(bob.cert.public_bytes(DER), "application", "pkix-cert", filename="bob.cer")
    gateway.run("cert", "import", save(mail.as_bytes()))
    assert fingerprints(gateway, "cert") == [bob.fingerprint]


def test_folder(gateway, alice, tmp_path):
    folder = tmp_path / "from the CA"
    (folder / "chain").mkdir(parents=True)
    assert "found no certificate" in refusal(gateway, folder)
    (folder / "README.txt").write_text("Thank you for your order.\n")
    (folder / "._key").write_bytes(b"\x30\x82 a resource fork")
    (folder / "key").write_bytes(alice.key_file.read_bytes())
    (folder / "cert").write_bytes(alice.cert.public_bytes(DER))
    (folder / "chain" / "ca").write_bytes(alice.chain_file.read_bytes())
    assert "README.txt" in gateway.run("identity", "import", folder).err
    assert_whole(gateway, alice)


PASS = ("-passout", "pass:secret")


@pytest.mark.parametrize("kind", ["rsa-2048", "p-384"])
@pytest.mark.parametrize("command", [
    ("pkey", "-traditional"),
    ("pkey", "-outform", "DER"),
    ("pkcs8", "-topk8", "-nocrypt", "-outform", "DER"),
    ("pkey", "-traditional", "-aes256", *PASS),
    ("pkey", "-traditional", "-des3", *PASS),
    ("pkey", "-traditional", "-des", *PASS, *LEGACY),
    ("pkcs8", "-topk8", *PASS),
    ("pkcs8", "-topk8", "-v2", "des3", "-v2prf", "hmacWithSHA1", "-outform", "DER", *PASS),
    ("pkcs8", "-topk8", "-v1", "PBE-MD5-DES", *PASS, *LEGACY),
    ("pkcs8", "-topk8", "-v1", "PBE-SHA1-RC2-64", *PASS, *LEGACY),
], ids=" ".join)
def test_key_forms(gateway, alice, our_ca, save, kind, command):
    holder = alice if kind == "rsa-2048" else our_ca.issue("Carol", "carol@example.com", kind=kind)
    key = save(openssl(*command, "-in", holder.key_file).stdout)
    files = key, holder.cert_file, our_ca.cert_file
    if "-passout" in command:
        assert "password is needed; give it with --password-file" in refusal(gateway, *files)
        assert "password is wrong" in refusal(gateway, *files, "--password-file", save(b"no", "pw"))
    gateway.run("identity", "import", *files, "--password-file", save(b"secret\r\n", "pw"))
    assert_whole(gateway, holder)


@pytest.mark.parametrize("options", [
    (), ("-legacy",), ("-nomac",), ("-macalg", "sha512"), ("-nomaciter", "-noiter"),
    *(("-keypbe", name, "-certpbe", name) for name in (
        "NONE", "PBE-SHA1-RC2-128", "PBE-SHA1-RC4-128", "PBE-SHA1-RC4-40", "PBE-SHA1-2DES",
        "aes-128-cbc")),
], ids=" ".join)
def test_pkcs12_forms(gateway, alice, save, options):
    file = save(pkcs12(alice, "secret", *options))
    assert "password is wrong" in refusal(gateway, file, "--password-file", save(b"no", "pw"))
    gateway.run("identity", "import", file, "--password-file", save(b"secret\n", "pw"))
    assert_whole(gateway, alice)


@pytest.mark.parametrize("options", [(), ("-legacy",)])
def test_pkcs12_with_an_empty_password(gateway, alice, save, options):
    gateway.run("identity", "import", save(base64.encodebytes(pkcs12(alice, "", *options))))
    assert_whole(gateway, alice)


def test_pkcs12_with_an_absent_password(gateway):
    """From `certtool --to-p12 --null-password --pkcs-cipher 3des-pkcs12` of GnuTLS 3.7.9. That
    command crashes in 3.8.9."""
    gateway.run("identity", "import", ROOT / "tests/data/absent-password.p12")
    [record] = gateway.json("identity", "list")
    assert (record["owners"], record["chain"]) == (["alice@example.com"], ["Example CA"])


@pytest.mark.parametrize("options", [(), ("-legacy",)])
@pytest.mark.parametrize("made, typed", [("NFC", "NFC"), ("NFC", "NFD"), ("NFD", "NFC")])
def test_accented_password(gateway, alice, save, options, made, typed):
    password = " pässwörd é🔑 "
    file = save(pkcs12(alice, unicodedata.normalize(made, password), *options))
    typed_file = save(unicodedata.normalize(typed, password + "\r\n").encode("utf-16"), "pw")
    gateway.run("identity", "import", file, "--password-file", typed_file)
    assert_whole(gateway, alice)


def test_stray_blanks_around_a_password(gateway, alice, save):
    file = save(pkcs12(alice, "secret"))
    assert "password is needed" in refusal(gateway, file, "--password-file", save(b"", "pw"))
    gateway.run("identity", "import", file, "--password-file", save(b"secret \r\n", "pw"))
    assert_whole(gateway, alice)


def test_pbmac1(gateway, alice, save):
    """OpenSSL writes RFC 9579 only from 3.4 on."""
    def sequence(*parts):
        return parser.emit(0, 1, 16, b"".join(parts))

    safes = Pfx.load(pkcs12(alice, "", "-keypbe", "NONE", "-certpbe", "NONE"))["auth_safe"]
    key = hashlib.pbkdf2_hmac("sha256", b"secret", b"saltsalt", 2048, 32)
    kdf = algos.KdfAlgorithm({"algorithm": "pbkdf2", "parameters": {
        "salt": {"specified": b"saltsalt"}, "iteration_count": 2048, "key_length": 32,
        "prf": {"algorithm": "sha256"}}})
    scheme = sequence(core.ObjectIdentifier("1.2.840.113549.1.5.14").dump(),
                      sequence(kdf.dump(), algos.HmacAlgorithm({"algorithm": "sha256"}).dump()))
    mac = core.OctetString(hmac.digest(key, safes["content"].native, "sha256")).dump()
    file = save(sequence(core.Integer(3).dump(), safes.dump(),
                         sequence(sequence(scheme, mac), core.OctetString(b"unused").dump())))
    assert "password is wrong" in refusal(gateway, file, "--password-file", save(b"no", "pw"))
    gateway.run("identity", "import", file, "--password-file", save(b"secret", "pw"))
    assert_whole(gateway, alice)


def test_pkcs12_from_nss(gateway, alice, save, tmp_path):
    database = ("-d", f"sql:{tmp_path}")
    run("certutil", "-N", "--empty-password", *database)
    run("pk12util", "-i", save(pkcs12(alice, "x", "-name", "alice")), "-W", "x", *database)
    run("pk12util", "-o", tmp_path / "nss.p12", "-n", "alice", "-W", "secret", *database)
    gateway.run("identity", "import", tmp_path / "nss.p12", "--password-file", save(b"secret"))
    assert_whole(gateway, alice)


def test_pkcs12_from_java_with_two_keys(gateway, alice, save):
    file = save(pkcs12(alice, "secret", "-name", "alice"))
    run("keytool", "-genkeypair", "-keystore", file, "-storepass", "secret", "-alias", "carol",
        "-keyalg", "EC", "-dname", "CN=Carol", "-ext", "san=email:carol@example.com")
    gateway.run("identity", "import", file, "--password-file", save(b"secret", "pw"))
    assert [record["owners"] for record in gateway.json("identity", "list")] == [
        ["alice@example.com"], ["carol@example.com"]]


def test_pkcs12_from_gpgsm(gateway, alice, save, tmp_path_factory):
    home = tmp_path_factory.mktemp("gpg")
    gpgsm = ("gpgsm", "--homedir", home, "--batch", "--disable-dirmngr", "--pinentry-mode",
             "loopback", "--passphrase-fd", "0")
    (home / "gpg-agent.conf").write_text("s2k-count 65536\n")
    try:
        import_into_gpgsm(lambda: save(pkcs12(alice, "secret", "-legacy")),
                          lambda key: run(*gpgsm, "--import", key, stdin=b"secret\n"))
        file = run(*gpgsm, "--export-secret-key-p12", "alice@example.com", stdin=b"secret\n").stdout
    finally:
        run("gpgconf", "--homedir", home, "--kill", "gpg-agent")
    gateway.run("identity", "import", save(file), "--password-file", save(b"secret", "pw"))
    assert fingerprints(gateway, "identity") == [alice.fingerprint]


def test_rfc9216(gateway, vectors, save):
    folder = vectors / "rfc9216"
    for name in ("alice", "bob", "carlos", "dana"):
        gateway.run("identity", "import", folder / f"{name}.p12", "--password-file",
                    save(name.encode()))
    from_pkcs12 = fingerprints(gateway, "identity")
    gateway.run("identity", "remove", "*@smime.example")
    gateway.run("identity", "import", *folder.glob("*.*.key"), *folder.glob("*.crt"),
                "--domain", "smime.example")
    gateway.run("cert", "import", *folder.glob("*.crt"))
    assert len(from_pkcs12) == 8
    assert fingerprints(gateway, "cert") == from_pkcs12
    assert set(fingerprints(gateway, "identity")) > set(from_pkcs12)


@pytest.mark.parametrize("place", [0.1, 0.5, 0.8, 0.99])
def test_damaged_pkcs12_is_not_a_wrong_password(gateway, alice, save, place):
    file = bytearray(pkcs12(alice, "secret"))
    file[int(len(file) * place)] ^= 0x10
    assert "damaged" in refusal(gateway, save(file), "--password-file", save(b"secret", "pw"))


def test_iterations_are_bounded(gateway, alice, save):
    file = openssl("pkcs8", "-topk8", "-in", alice.key_file, "-iter", 0x10203, "-outform", "DER",
                   *PASS).stdout.replace(b"\x02\x03\x01\x02\x03", b"\x02\x03\x7f\x02\x03")
    assert "more than 5000000 times" in refusal(gateway, save(file), alice.cert_file)


def test_each_fault_has_its_message(gateway, alice, bob, save):
    pem = bob.cert_file.read_bytes()
    lines = pem.splitlines(True)
    request = openssl("req", "-new", "-key", bob.key_file, "-subj", "/CN=Bob").stdout
    encrypted = openssl("cms", "-encrypt", bob.cert_file, stdin=b"text").stdout
    for content, words in [
        (b"", "the file is empty"),
        (b"<html>404</html>", "found no certificate"),
        (request, "this is a certificate request"),
        (encrypted, "this is an encrypted"),
        (b"\n\n" + pem[:300], "line 3: the PEM block is damaged"),
        (pem[:300] + b"\n" + pem[:300], "no END line"),
        (b"".join(lines[:4] + lines[5:]), "damaged"),
        (pem[:100] + b"!" + pem[101:], "not base64"),
        (bob.cert.public_bytes(DER)[:-9], "cut short"),
    ]:
        message = refusal(gateway, alice.cert_file, save(content, "bad.crt"), kind="cert")
        assert "bad.crt: " in message and words in message
    assert "not match the certificate of Bob" in refusal(gateway, alice.key_file, bob.cert_file)
    assert "without its certificate" in refusal(gateway, alice.bundle_file, bob.key_file)
    assert "found no private key" in refusal(gateway, alice.cert_file)


def test_certificates_need_no_password_for_a_key_beside_them(gateway, bob, save):
    key = openssl("pkey", "-in", bob.key_file, "-aes128", *PASS).stdout
    gateway.run("cert", "import", save(key + bob.cert_file.read_bytes()))
    assert fingerprints(gateway, "cert") == [bob.fingerprint]
