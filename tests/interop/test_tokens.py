"""Keys in SoftHSM, through the commands, against OpenSSL."""

import pytest
from asn1crypto import cms

from support.programs import openssl, sealwax
from support.softhsm import MODULE, PIN, SoftHsm

TEXT = b"Meet me at the mill.\r\n"
NO_BARE_RSA = "slots.mechanisms = CKM_RSA_PKCS"


@pytest.fixture
def token(request, tmp_path, monkeypatch):
    hsm = SoftHsm(tmp_path / "hsm", getattr(request, "param", ""))
    monkeypatch.setenv("SOFTHSM2_CONF", hsm.environment["SOFTHSM2_CONF"])
    return hsm.token("mail")


def encrypt(holder, *options):
    return openssl("cms", "-encrypt", "-binary", "-aes-256-gcm", "-outform", "der", "-recip",
                   holder.cert_file, *options, stdin=TEXT).stdout


def cms_open(message, token, uri, holder, **options):
    return sealwax("cms", "open", "-", "--key", uri, "--cert", holder.cert_file,
                   "--key-password-file", token.pin_file, stdin=message, **options)


@pytest.mark.parametrize("kind, options, algorithm", [
    ("rsa-2048", [], "rsassa_pkcs1v15"),
    ("rsa-2048", ["--pss"], "rsassa_pss"),
    ("rsa-2048", ["--pss", "--digest", "sha-512"], "rsassa_pss"),
    ("p-256", [], "ecdsa"),
    ("p-384", [], "ecdsa"),
])
def test_openssl_verifies_what_a_token_signs(token, partner_ca, kind, options, algorithm):
    holder = partner_ca.issue("Holder", "holder@partner.example", kind=kind)
    signed = sealwax("cms", "sign", "--key", token.add_key(holder, "k"), "--cert",
                     holder.cert_file, "--key-password-file", token.pin_file, "--format", "der",
                     *options, stdin=TEXT).stdout
    [signer] = cms.ContentInfo.load(signed)["content"]["signer_infos"]
    assert signer["signature_algorithm"].signature_algo == algorithm
    assert openssl("cms", "-verify", "-binary", "-inform", "der", "-CAfile", partner_ca.cert_file,
                   stdin=signed).stdout == TEXT


@pytest.mark.parametrize("padding", ["pkcs1", "oaep"])
def test_a_token_decrypts(token, bob, padding):
    message = encrypt(bob, "-keyopt", f"rsa_padding_mode:{padding}")
    uri = token.add_key(bob, "bob") + f"?module-path={MODULE}"
    assert cms_open(message, token, uri, bob).stdout == TEXT


@pytest.mark.parametrize("token", [NO_BARE_RSA], indirect=True)
def test_a_token_without_bare_rsa_decrypts_all_but_oaep(token, bob):
    uri = token.add_key(bob, "bob")
    assert cms_open(encrypt(bob), token, uri, bob).stdout == TEXT
    oaep = encrypt(bob, "-keyopt", "rsa_padding_mode:oaep")
    assert "bare RSA" in cms_open(oaep, token, uri, bob, status=1).err


@pytest.mark.parametrize("token", ["", NO_BARE_RSA], indirect=True)
def test_bad_padding_looks_like_damaged_content(token, bob):
    uri, message = token.add_key(bob, "bob"), encrypt(bob)
    key = cms.ContentInfo.load(message)["content"]["recipient_infos"][0].chosen["encrypted_key"]
    bad_key = message.replace(key.native, key.native[:-1] + bytes([key.native[-1] ^ 1]))
    bad_tag = message[:-1] + bytes([message[-1] ^ 1])
    first, second = (cms_open(bad, token, uri, bob, status=1) for bad in (bad_key, bad_tag))
    assert "the key is wrong, or" in first.err
    assert (first.out, first.err) == (second.out, second.err)


def receive(gateway, holder, **options):
    """Alice's mail, encrypted twice so that one connection to the token is used twice."""
    mail = b"Content-Type: text/plain\r\n\r\n" + TEXT
    for headers in [], ["-from", "bob@partner.example"]:
        mail = openssl("cms", "-encrypt", "-aes256", *headers, holder.cert_file, stdin=mail).stdout
    return gateway.process(mail, "--inbound", sender="bob@partner.example",
                           to=["alice@example.com"], **options).stdout


@pytest.mark.parametrize("token", ["", NO_BARE_RSA], indirect=True)
def test_a_key_that_demands_a_login_for_each_operation(gateway, token, alice):
    uri = token.write_key(alice, "k", "--mark-always-authenticate", "--mark-decrypt")
    gateway.run("identity", "import", uri, alice.cert_file, "--password-file", token.pin_file)
    assert TEXT.strip() in receive(gateway, alice)


@pytest.mark.parametrize("kind, options", [
    ("p-256", []), ("p-384", []), ("p-521", []), ("p-256", ["--mark-always-authenticate"])])
def test_an_ec_key_in_a_token_decrypts(gateway, token, our_ca, kind, options):
    holder = our_ca.issue("Alice", "alice@example.com", kind=kind)
    uri = token.write_key(holder, "k", *options)
    token.add_cert(holder, "k")
    token.allow_derive()
    gateway.run("identity", "import", uri, "--password-file", token.pin_file)
    assert TEXT.strip() in receive(gateway, holder)
    token.unplug()
    receive(gateway, holder, status=75)


def test_an_ec_key_that_only_signs_is_no_temporary_failure(token, partner_ca):
    holder = partner_ca.issue("Holder", "holder@partner.example", kind="p-256")
    assert "CKA_DERIVE" in cms_open(encrypt(holder), token, token.add_key(holder, "k"), holder,
                                    status=1).err


def test_import_takes_certificate_and_chain_from_the_token(gateway, token, alice, our_ca, bob):
    uri = token.add_key(alice, "alice")
    for name, holder in ("alice", alice), ("ca", our_ca), ("bob", bob):
        token.add_cert(holder, name)
    gateway.run("identity", "import", uri, "--password-file", token.pin_file)
    gateway.run("cert", "import", f"{token.uri};object=bob")
    token.unplug()

    [listed] = gateway.json("identity", "list")
    assert (listed["fingerprint"], listed["chain"]) == (alice.fingerprint, ["Example CA"])
    assert [cert["fingerprint"] for cert in gateway.json("cert", "list")] == [bob.fingerprint]
    assert alice.cert_file.read_text() in gateway.run("identity", "export", "alice@example.com").out
    assert "stays in its token" in gateway.run(
        "identity", "export", "alice@example.com", "--pkcs12", "--password-file", token.pin_file,
        status=64).err
    assert not any(PIN.encode() in path.read_bytes() for path in gateway.folder.iterdir())


@pytest.mark.parametrize("uri, status, words", [
    ("pkcs11:token=mail;object=other", 66, "lacks this key"),
    ("pkcs11:token=other;object=alice", 66, "not there"),
    ("pkcs11:object=alice", 64, "token= or serial="),
    ("pkcs11:token=mail;object=%zz", 64, "malformed"),
    ("pkcs11:token=mail;object=alice?module-path=/nowhere.so", 75, "cannot start the module"),
    (f"pkcs11:token=mail;object=alice?pin-value={PIN}", 64, "--password-file"),
])
def test_a_bad_uri_is_explained(gateway, token, alice, uri, status, words):
    token.add_key(alice, "alice")
    result = gateway.run("identity", "import", uri, alice.cert_file, "--password-file",
                         token.pin_file, status=status)
    assert words in result.err and PIN not in result.err


def test_import_checks_pin_and_certificate(gateway, token, alice, bob, tmp_path):
    uri = token.add_key(alice, "alice")
    (tmp_path / "wrong").write_text("0000\n")
    assert "needs a PIN" in gateway.run("identity", "import", uri, alice.cert_file, status=65).err
    assert "refused the PIN" in gateway.run("identity", "import", uri, alice.cert_file,
                                            "--password-file", tmp_path / "wrong", status=65).err
    assert "does not match" in gateway.run("identity", "import", uri, bob.cert_file,
                                           "--password-file", token.pin_file, status=65).err
    assert gateway.json("identity", "list") == []
