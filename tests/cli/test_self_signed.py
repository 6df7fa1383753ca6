"""Personal self-signed certificates, as OpenSSL, certtool, gpgsm and keytool make them."""

import re
from types import SimpleNamespace

import pytest

from support.checkup import assert_one, findings
from support.inbound import TEXT, ProcessInbox, mail, sign
from support.programs import openssl, run

SAM, CEO = "sam@small.example", "ceo@bank.example"
SUBJECT = f"/CN=Sam/emailAddress={SAM}"
ALT_NAME = f"subjectAltName=email:{SAM}"
WIDE_USAGE = "keyUsage=keyCertSign,digitalSignature,keyEncipherment"
USAGE = 64


def request(folder, name, subject, *extensions, issuer=None):
    """With OpenSSL's defaults, which have CA:TRUE."""
    made = SimpleNamespace(cert_file=folder / f"{name}.crt", key_file=folder / f"{name}.key",
                           chain=[])
    openssl("req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
            "-keyout", made.key_file, "-out", made.cert_file, "-subj", subject, "-days", 99,
            *(word for extension in extensions for word in ("-addext", extension)),
            *(["-CA", issuer.cert_file, "-CAkey", issuer.key_file, "-config", "/dev/null"]
              if issuer else []))
    return made


def by_openssl(subject, *extensions):
    return lambda folder: request(folder, "sam", subject, *extensions)


def version_1(folder):
    sam = request(folder, "sam", SUBJECT)
    # Since 3.2, OpenSSL writes version 3 unless it is told otherwise.
    option = "-x509v1" if "-x509v1" in openssl("req", "-help").err else "-x509"
    openssl("req", "-new", option, "-key", sam.key_file, "-subj", SUBJECT, "-days", 99,
            "-config", "/dev/null", "-out", sam.cert_file)
    return sam


def by_certtool(folder):
    sam = request(folder, "sam", SUBJECT)
    (folder / "template").write_text(f"cn = Sam\nemail = {SAM}\nca\nsigning_key\n"
                                     "cert_signing_key\nkey_agreement\nexpiration_days = 99\n")
    run("certtool", "--generate-self-signed", "--load-privkey", sam.key_file, "--template",
        folder / "template", "--outfile", sam.cert_file)
    return sam


def by_keytool(folder):
    sam = request(folder, "sam", SUBJECT)
    run("keytool", "-genkeypair", "-keyalg", "EC", "-dname", f"CN=Sam, EMAILADDRESS={SAM}",
        "-keystore", folder / "p12", "-storepass", "secret")
    both = openssl("pkcs12", "-in", folder / "p12", "-passin", "pass:secret", "-nodes").stdout
    openssl("x509", "-out", sam.cert_file, stdin=both)
    openssl("pkey", "-out", sam.key_file, stdin=both)
    return sam


# Those that a private root can look like come first.
UNMARKED = {"defaults": by_openssl(SUBJECT), "alt-name": by_openssl("/CN=Sam", ALT_NAME),
            "wide-usage": by_openssl(SUBJECT, WIDE_USAGE)}
MARKED = {"eku": by_openssl(SUBJECT, "extendedKeyUsage=emailProtection"),
          "alt-name-and-usage": by_openssl("/CN=Sam", ALT_NAME, WIDE_USAGE),
          "version-1": version_1, "certtool": by_certtool, "keytool": by_keytool}
EVERY_KIND = {**UNMARKED, **MARKED}


def each(kinds):
    return pytest.mark.parametrize("make", kinds.values(), ids=kinds)


def issue(folder, issuer):
    return request(folder, "ceo", "/CN=CEO", f"subjectAltName=email:{CEO}",
                   "basicConstraints=CA:FALSE", issuer=issuer)


def kinds_listed(gateway):
    return [row["kind"] for row in gateway.json("trust", "list")]


def result(gateway, signer, author):
    return ProcessInbox(gateway).take(mail(sign(TEXT, signer), author=author)).result


def advised_pin(text):
    return re.search(r'"sealwax (trust pin \w+)"', text)[1].split()


def assert_speaks_for_itself_alone(gateway, sam, folder):
    assert kinds_listed(gateway) == ["pin"]
    assert result(gateway, sam, SAM) == "pass"
    assert result(gateway, sam, CEO) == "policy"
    assert result(gateway, issue(folder, sam), CEO) == "policy"


@each(EVERY_KIND)
def test_the_advice_of_an_import_makes_no_ca(gateway, tmp_path, make):
    sam = make(tmp_path)
    said = gateway.run("cert", "import", sam.cert_file).err
    verified = gateway.run("verify", "-", stdin=mail(sign(TEXT, sam), author=SAM), status=1).out
    assert "trust add" not in said + verified and "trust pin" in verified
    gateway.run(*advised_pin(said))
    assert_speaks_for_itself_alone(gateway, sam, tmp_path)


def test_gpgsm(gateway, tmp_path):
    home = tmp_path / "gnupg"
    home.mkdir(0o700)
    try:
        made = run("gpgsm", "--homedir", home, "--batch", "--armor", "--pinentry-mode", "loopback",
                   "--passphrase-fd", 0, "--generate-key", write_parameters(home), stdin=b"\n")
    finally:
        run("gpgconf", "--homedir", home, "--kill", "all")
    said = gateway.run("cert", "import", "-", stdin=made.stdout).err
    gateway.run("trust", "add", "-", stdin=made.stdout)
    assert advised_pin(said) and kinds_listed(gateway) == ["pin"]


def write_parameters(home):
    (home / "parameters").write_text(
        "Key-Type: RSA\nKey-Length: 2048\nKey-Usage: sign, encrypt\nSerial: random\n"
        f"Name-DN: CN=Sam\nName-Email: {SAM}\n")
    return home / "parameters"


@pytest.mark.parametrize("form", ["files", "folder", "pem", "p7b", "message"])
def test_it_imports_alike_in_any_company(gateway, tmp_path, bob, form):
    sam, path = request(tmp_path, "sam", SUBJECT), tmp_path / "input"
    both = sam.cert_file.read_bytes() + bob.cert_file.read_bytes()
    if form == "folder":
        path.mkdir()
        for name, holder in ("a", sam), ("b", bob):
            (path / name).write_bytes(holder.cert_file.read_bytes())
    elif form == "p7b":
        openssl("crl2pkcs7", "-nocrl", "-certfile", sam.cert_file, "-certfile", bob.cert_file,
                "-out", path)
    else:
        path.write_bytes(both if form == "pem" else sign(TEXT, sam, "-certfile", bob.cert_file))
    said = gateway.run("cert", "import",
                       *([sam.cert_file, bob.cert_file] if form == "files" else [path]))
    assert len(gateway.json("cert", "list")) == 2
    assert gateway.json("trust", "list", "--intermediates") == []
    gateway.run(*advised_pin(said.err))
    assert_speaks_for_itself_alone(gateway, sam, tmp_path)


@pytest.mark.parametrize("kind", ["cert", "identity"])
def test_trust_add_pins_what_was_imported(gateway, tmp_path, kind):
    sam = request(tmp_path, "sam", SUBJECT)
    assert advised_pin(gateway.run(kind, "import", sam.cert_file, sam.key_file).err)
    assert gateway.json("trust", "list", "--intermediates") == []
    assert "pinned Sam" in gateway.run("trust", "add", sam.cert_file).err
    assert_speaks_for_itself_alone(gateway, sam, tmp_path)


def test_a_pinned_certificate_is_learned_from_its_mail(gateway, tmp_path):
    sam = request(tmp_path, "sam", SUBJECT)
    gateway.run("trust", "pin", sam.cert_file)
    assert result(gateway, sam, SAM) == "pass"
    assert len(gateway.json("cert", "list", SAM)) == 1


def test_one_without_an_address_is_personal_once_it_is_bound(gateway, tmp_path):
    sam = request(tmp_path, "sam", "/CN=Sam")
    assert advised_pin(gateway.run("cert", "import", sam.cert_file, "--address", SAM).err)
    gateway.run("trust", "add", sam.cert_file)
    assert_speaks_for_itself_alone(gateway, sam, tmp_path)


@each(MARKED)
def test_trust_add_pins_what_is_marked_as_personal(gateway, tmp_path, make):
    sam = make(tmp_path)
    assert re.search("pinning|pinned", gateway.run("trust", "add", sam.cert_file).err)
    assert_speaks_for_itself_alone(gateway, sam, tmp_path)


@each(UNMARKED)
def test_what_may_be_a_root_is_an_anchor_with_a_warning(gateway, tmp_path, make):
    sam = make(tmp_path)
    said = gateway.run("trust", "add", sam.cert_file).err
    assert all(words in said for words in ("warning:", "every address", "trust pin", "--domain"))
    assert result(gateway, issue(tmp_path, sam), CEO) == "pass"
    found = findings(gateway, "anchors")
    assert_one(found, "warning", "every address")
    gateway.run(*advised_pin(found[0]))
    assert_one(findings(gateway, "anchors"), None)
    assert_speaks_for_itself_alone(gateway, sam, tmp_path)


def test_a_domain_limit_ends_the_warnings(gateway, tmp_path):
    sam = request(tmp_path, "sam", SUBJECT)
    assert gateway.run("trust", "add", sam.cert_file, "--domain", "small.example").err == ""
    assert_one(findings(gateway, "anchors"), None)


@each({name: MARKED[name] for name in ("eku", "version-1")})
def test_the_ca_option_insists(gateway, tmp_path, bob, make):
    sam = make(tmp_path)
    gateway.run("trust", "add", "--ca", bob.cert_file, status=USAGE)
    assert gateway.run("trust", "add", "--ca", sam.cert_file).err == ""
    assert result(gateway, issue(tmp_path, sam), CEO) == "pass"


@pytest.mark.parametrize("usage", [None, "keyCertSign", "keyCertSign,cRLSign,digitalSignature"])
def test_a_root_with_an_address_that_shows_itself_stays_a_ca(gateway, tmp_path, usage):
    root = request(tmp_path, "root", SUBJECT, *([f"keyUsage={usage}"] if usage else []))
    ceo = issue(tmp_path, root)
    files = [root.cert_file] if usage else [root.cert_file, ceo.cert_file]
    assert "kept 1 CA" in gateway.run("cert", "import", *files).out
    assert gateway.run("trust", "add", *files).err == ""
    assert result(gateway, ceo, CEO) == "pass"


def test_an_address_in_the_common_name_shows_a_person(gateway, tmp_path):
    sam = request(tmp_path, "sam", f"/CN={SAM}")
    assert "--address" in gateway.run("cert", "import", sam.cert_file, status=USAGE).err
    assert "may be a person's" in gateway.run("trust", "add", sam.cert_file).err


def test_an_anchor_that_is_later_bound_to_an_address_is_reported(gateway, tmp_path):
    sam = request(tmp_path, "sam", "/CN=Sam")
    assert "--address" in gateway.run("cert", "import", sam.cert_file).err
    gateway.run("trust", "add", sam.cert_file)
    assert findings(gateway, "anchors") == []
    gateway.run("cert", "import", "--address", SAM, sam.cert_file)
    assert_one(findings(gateway, "anchors"), "warning", "may be a person's")
