"""identity request, retire, revoke and remove, and certificates from other CAs, against OpenSSL."""

import os
import pty
import subprocess

import pytest
from cryptography import x509

from support.programs import SEALWAX, openssl
from support.script_ca import ScriptCa
from support.softhsm import SoftHsm

ALICE, SALES = "alice@example.com", "sales@example.com"
MAIL = b"From: %s\r\nTo: %s\r\nSubject: Mill\r\n\r\nMeet me at the mill.\r\n"


@pytest.fixture
def local_ca(gateway):
    gateway.set(issuer="local", issue_key="p-256")
    gateway.run("ca", "init", "--key", "p-256")


def listed(gateway, field):
    return [row[field] for row in gateway.json("identity", "list")]


def signer(gateway, tmp_path):
    """The certificate that signs Alice's mail, or None."""
    sent = gateway.process(MAIL % (ALICE.encode(), b"bob@partner.example")).stdout
    if b"pkcs7" not in sent:
        return None
    openssl("cms", "-verify", "-noverify", "-signer", tmp_path / "signer", stdin=sent)
    return x509.load_pem_x509_certificate((tmp_path / "signer").read_bytes())


def decrypts(gateway, cert_file):
    message = openssl("cms", "-encrypt", "-aes256", "-from", "bob@partner.example", "-to", ALICE,
                      cert_file, stdin=b"Content-Type: text/plain\r\n\r\nat the mill\r\n").stdout
    return "at the mill" in gateway.process(message, "--inbound", sender="bob@partner.example",
                                            to=[ALICE]).out


def certify(ca, request, path, *options):
    openssl("x509", "-req", "-CA", ca.cert_file, "-CAkey", ca.key_file, "-out", path,
            *(options or ["-copy_extensions", "copy"]), stdin=request)
    return path


def at_terminal(gateway, answer, *arguments):
    """Gives the exit status, and whether there was a question."""
    ours, theirs = pty.openpty()
    os.write(ours, answer)
    status = subprocess.run([SEALWAX, "-c", gateway.conf, "identity", *arguments], stdin=theirs,
                            stderr=theirs, timeout=60).returncode
    os.write(theirs, b"END")
    shown = b""
    while not shown.endswith(b"END"):
        shown += os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    return status, b"[y/N]" in shown


@pytest.mark.parametrize("key, form", [([], "PEM"), (["--key", "P-256"], "DER")])
def test_a_request_is_completed_by_its_certificate(gateway, our_ca, tmp_path, key, form):
    other = gateway.run("identity", "request", SALES, "--key", "p-256").stdout
    request = gateway.run("identity", "request", ALICE, *key).stdout
    assert "verify OK" in openssl("req", "-verify", "-noout", stdin=request).err
    gateway.run("identity", "request", "Alice@Example.com", "--out", tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == request

    cert = certify(our_ca, request, tmp_path / "cert")
    openssl("crl2pkcs7", "-nocrl", "-certfile", our_ca.cert_file, "-certfile", cert, "-outform",
            form, "-out", tmp_path / "answer")
    gateway.run("identity", "import", tmp_path / "answer")
    assert listed(gateway, "chain") == [["Example CA"]]
    assert signer(gateway, tmp_path) == x509.load_pem_x509_certificate(cert.read_bytes())
    assert decrypts(gateway, cert)
    assert [order["owner"] for order in gateway.json("issuer", "status")["orders"]] == [SALES]
    assert gateway.run("identity", "request", SALES).stdout == other


def test_a_request_outlives_a_failed_import_and_a_wrong_certificate(gateway, our_ca, tmp_path):
    request = gateway.run("identity", "request", ALICE, "--key", "p-256").stdout
    wrong = certify(our_ca, request, tmp_path / "wrong", "-subj", f"/emailAddress={SALES}")
    assert "stays open" in gateway.run("identity", "import", wrong).err
    gateway.jam("identity_owners")
    gateway.run("identity", "import", certify(our_ca, request, tmp_path / "cert"), status=75)
    assert gateway.run("identity", "request", ALICE).stdout == request


def test_a_request_is_withdrawn(gateway, our_ca, tmp_path):
    request = gateway.run("identity", "request", ALICE, "--key", "p-256").stdout
    assert "--withdraw" in gateway.run("identity", "request", ALICE, "--key", "p-384",
                                       status=64).err
    assert at_terminal(gateway, b"\n", "request", ALICE, "--withdraw") == (1, True)
    gateway.run("identity", "request", ALICE, "--withdraw")
    gateway.run("identity", "request", ALICE, "--withdraw", status=66)
    assert "no private key" in gateway.run(
        "identity", "import", certify(our_ca, request, tmp_path / "cert"), status=65).err
    assert gateway.sql("SELECT name FROM vault WHERE name LIKE 'csr/%'") == []


@pytest.mark.parametrize("arguments", [
    ["example.com"], ["*@example.com"], ["a@other.example"], [ALICE, "--key", "rsa-512"],
    [ALICE, "--key", "x25519"], [ALICE, "--withdraw", "--key", "p-256"]])
def test_a_bad_request_stores_nothing(gateway, arguments):
    gateway.run("identity", "request", *arguments, status=64)
    assert gateway.json("issuer", "status")["orders"] == []


def test_a_retired_identity_only_decrypts(gateway, local_ca, tmp_path):
    gateway.run("-o", "issue_lifetime=1d", "identity", "issue", ALICE)
    gateway.run("identity", "export", ALICE, "--out", tmp_path / "cert")
    gateway.run("identity", "retire", ALICE)
    assert "already retired" in gateway.run("identity", "retire", ALICE).out
    assert signer(gateway, tmp_path) is None and decrypts(gateway, tmp_path / "cert")
    gateway.run("identity", "renew")
    (tmp_path / "list").write_text(ALICE + "\n")
    assert "was retired" in gateway.run("identity", "issue", "--file", tmp_path / "list").err
    assert listed(gateway, "retired") == [True]
    assert gateway.json("ca", "list")[0]["revoked"] is None

    gateway.run("identity", "issue", ALICE)
    assert signer(gateway, tmp_path) is not None


@pytest.mark.parametrize("reason, replaced", [("key-compromise", False), ("superseded", True)])
def test_the_built_in_ca_revokes(gateway, local_ca, tmp_path, reason, replaced):
    cert = signer(gateway, tmp_path)
    gateway.run("identity", "revoke", ALICE, "--reason", "lost", status=64)
    assert listed(gateway, "retired") == [False]
    gateway.run("identity", "revoke", ALICE, "--reason", reason)
    assert "already revoked" in gateway.run("identity", "revoke", ALICE, "--reason", reason).out
    [entry] = x509.load_pem_x509_crl(gateway.run("ca", "crl").stdout)
    assert entry.serial_number == cert.serial_number
    assert entry.extensions[0].value.reason.name == reason.replace("-", "_")
    assert (signer(gateway, tmp_path) is not None) == replaced


def test_what_cannot_be_revoked_is_retired(gateway, our_ca, alice, tmp_path):
    gateway.set(**ScriptCa(tmp_path / "ca", our_ca).settings(), issue_key="p-256")
    gateway.run("trust", "add", our_ca.root.cert_file)
    gateway.run("identity", "issue", ALICE)
    gateway.run("identity", "import", alice.bundle_file)
    for _ in range(2):
        said = gateway.run("identity", "revoke", ALICE, status=1).err
        assert said.count("NOT revoked") == 2 and "imported" in said and "no way to" in said
        assert f"{alice.cert.serial_number:x}" in said
    assert listed(gateway, "retired") == [True, True] and decrypts(gateway, alice.cert_file)


def test_an_alias_does_not_take_the_key_with_it(gateway, alice):
    assert "does not name" not in gateway.run("identity", "import", alice.bundle_file,
                                              "--address", ALICE).err
    assert f"does not name {SALES}" in gateway.run("identity", "import", alice.bundle_file,
                                                   "--address", SALES).err
    for command in "retire", "revoke":
        assert "other owners" in gateway.run("identity", command, SALES, status=1).err
    assert at_terminal(gateway, b"n\n", "remove", SALES) == (0, False)
    assert (listed(gateway, "owners"), listed(gateway, "retired")) == ([[ALICE]], [False])
    assert decrypts(gateway, alice.cert_file)


def test_the_last_owner_or_a_fingerprint_removes_the_key(gateway, our_ca):
    holder = our_ca.issue("Nameless", kind="p-256")
    for steps in [[SALES], [ALICE]], [[SALES, ALICE]], [[SALES, holder.fingerprint]]:
        gateway.run("identity", "import", holder.bundle_file, "--address", ALICE,
                    "--address", SALES)
        for selectors in steps:
            gateway.run("identity", "remove", *selectors)
        assert gateway.json("identity", "list") == []


@pytest.mark.parametrize("answer, options, result, left", [
    (b"\n", [], (1, True), 1), (b"\x04", [], (1, True), 1), (b"yesterday\n", [], (1, True), 1),
    (b"Y\n", [], (0, True), 0), (b"n\n", ["--yes"], (0, False), 0)])
def test_a_terminal_confirms_the_loss_of_a_key(gateway, alice, answer, options, result, left):
    gateway.run("identity", "import", alice.bundle_file)
    assert at_terminal(gateway, answer, "remove", ALICE, *options) == result
    assert len(gateway.json("identity", "list")) == left


def test_a_key_that_survives_needs_no_confirmation(gateway, our_ca, alice, tmp_path, monkeypatch):
    request = openssl("x509", "-x509toreq", "-in", alice.cert_file, "-key", alice.key_file,
                      "-copy_extensions", "copy").stdout
    gateway.run("identity", "import", alice.bundle_file, certify(our_ca, request, tmp_path / "new"))
    assert at_terminal(gateway, b"n\n", "remove", ALICE) == (1, True)
    assert at_terminal(gateway, b"n\n", "remove", alice.fingerprint) == (0, False)
    gateway.run("identity", "remove", ALICE)

    hsm = SoftHsm(tmp_path / "hsm")
    monkeypatch.setenv("SOFTHSM2_CONF", hsm.environment["SOFTHSM2_CONF"])
    token = hsm.token("mail")
    gateway.run("identity", "import", token.add_key(alice, "alice"), alice.cert_file,
                "--password-file", token.pin_file)
    assert at_terminal(gateway, b"n\n", "remove", ALICE) == (0, False)


def is_warned(gateway):
    return "renew_imported = external" in gateway.run("check", status=None).out


@pytest.mark.parametrize("line, replaced", [
    ("renew_imported = external", False), ("renew_imported = off", False),
    ("renew_imported = true", True), ("", True)])
def test_the_built_in_ca_spares_a_bought_certificate(gateway, local_ca, our_ca, line, replaced):
    written = gateway.conf.read_text()
    assert "\nrenew_imported = external\n" in written
    gateway.conf.write_text(written.replace("renew_imported = external", line))
    assert not is_warned(gateway)
    bought = our_ca.issue("Alice", ALICE, kind="p-256", days=(-300, 10))
    gateway.run("identity", "import", bought.bundle_file)
    assert is_warned(gateway) == replaced
    gateway.run("identity", "renew")
    gateway.run("identity", "issue", ALICE)
    assert ("local" in listed(gateway, "origin")) == replaced


@pytest.mark.parametrize("value, named, bought_signs", [
    ("external", ALICE, True), ("external", SALES, False), ("yes", ALICE, False),
    ("no", ALICE, False)])
def test_a_bought_certificate_outranks_a_newer_one_of_ours(gateway, local_ca, our_ca, tmp_path,
                                                           value, named, bought_signs):
    gateway.set(renew_imported=value)
    gateway.run("identity", "issue", ALICE)
    bought = our_ca.issue("Alice", named, kind="p-256", days=(-300, 10))
    gateway.run("identity", "import", bought.bundle_file, "--address", ALICE)
    assert (signer(gateway, tmp_path) == bought.cert) == bought_signs
    assert is_warned(gateway) == (value != "external")


def test_the_built_in_ca_follows_an_expired_certificate(gateway, local_ca, our_ca, tmp_path):
    bought = our_ca.issue("Alice", ALICE, kind="p-256", days=(-300, -1))
    gateway.run("identity", "import", bought.bundle_file)
    assert signer(gateway, tmp_path) not in (None, bought.cert)


def test_another_issuer_renews_a_bought_certificate(gateway, our_ca, tmp_path):
    gateway.set(**ScriptCa(tmp_path / "ca", our_ca).settings(), issue_key="p-256")
    gateway.run("trust", "add", our_ca.root.cert_file)
    bought = our_ca.issue("Alice", ALICE, kind="p-256", days=(-300, 10))
    gateway.run("identity", "import", bought.bundle_file)
    gateway.run("identity", "renew")
    assert listed(gateway, "origin") == ["imported", "command"]
