"""The built-in CA by its commands, with OpenSSL and NSS as judges of what it writes."""

import contextlib
import os
import pty
import re
import subprocess
import time

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes

from support.far_end import letter, open_message
from support.own_ca import OwnCa, certs_of
from support.pki import SMTP_UTF8_MAILBOX, Authority
from support.programs import SEALWAX, openssl, run, wait_for
from support.softhsm import SoftHsm

ALICE = "alice@example.com"


@pytest.fixture
def ca(gateway):
    return OwnCa(gateway)


def extension(holder, kind):
    return holder.cert.extensions.get_extension_for_class(kind)


def openssl_verify(ca, holder, *options, status=0):
    return openssl("verify", "-x509_strict", "-CAfile", ca.cert_file, *options, holder.cert_file,
                   status=status)


def nss_database(folder, ca):
    database = ["-d", f"sql:{folder}"]
    run("certutil", "-N", "--empty-password", *database)
    run("certutil", "-A", "-n", "ca", "-t", ",C,", "-i", ca.cert_file, *database)
    return database


def nss_verify(database, holder, usage):
    run("certutil", "-A", "-n", "subject", "-t", ",,", "-a", "-i", holder.cert_file, *database)
    return run("certutil", "-V", "-e", "-n", "subject", "-u", usage, *database, status=None).out


def verdict(gateway, message, *settings):
    path = gateway.folder / "message"
    path.write_bytes(message)
    return gateway.json(*settings, "verify", path, status=None)


@pytest.mark.parametrize("key, ca_key", [("rsa-2048", "rsa-2048"), ("rsa-3072", "p-384"),
                                         ("rsa-4096", "p-256"), ("p-256", "rsa-2048"),
                                         ("p-384", "p-384")])
def test_openssl_and_nss_accept_each_type(gateway, tmp_path, key, ca_key):
    ca = OwnCa(gateway, "--key", ca_key)
    gateway.run("-o", f"issue_key={key}", "identity", "issue", ALICE)
    [alice] = ca.identities()
    assert alice.key == key
    usage = extension(alice, x509.KeyUsage)
    assert usage.critical and usage.value.digital_signature
    assert (usage.value.key_encipherment, usage.value.key_agreement) == ("rsa" in key, "p-" in key)
    openssl_verify(ca, alice, "-purpose", "smimesign", "-verify_email", ALICE)
    if "rsa" in key:  # OpenSSL's smimeencrypt knows no keyAgreement
        openssl_verify(ca, alice, "-purpose", "smimeencrypt")
    assert open_message(gateway.process(letter()).stdout, ca).layers == ["signed"]

    database = nss_database(tmp_path, ca)
    for purpose in "SR":
        assert "certificate is valid" in nss_verify(database, alice, purpose)
    assert "invalid" in nss_verify(database, alice, "V")


def test_ed25519_comes_with_x25519(gateway):
    ca = OwnCa(gateway, "--key", "ed25519")
    gateway.set(issue_key="ed25519")
    signed = gateway.process(letter()).stdout
    holders = {holder.key: holder for holder in ca.identities()}
    assert sorted(holders) == ["ed25519", "x25519"]
    openssl_verify(ca, holders["ed25519"], "-purpose", "smimesign")
    openssl_verify(ca, holders["x25519"], "-verify_email", ALICE)
    usage = extension(holders["x25519"], x509.KeyUsage).value
    assert usage.key_agreement and not usage.digital_signature
    assert verdict(gateway, signed)["result"] == "pass"


def test_defaults(gateway):
    gateway.run("ca", "init")
    gateway.run("identity", "issue", ALICE)
    assert [record["key"] for record in gateway.json("identity", "list")] == ["rsa-2048"]
    assert certs_of(gateway.run("ca", "export").stdout)[0].public_key().key_size == 3072


def test_unusual_addresses(gateway, ca, tmp_path):
    long = [f"{'a' * 60}{digit}@example.com" for digit in "12"]
    gateway.run("identity", "issue", "jürgen@example.com", '"a b"@example.com', *long)
    [juergen] = ca.identities("jürgen@example.com")
    [name] = extension(juergen, x509.SubjectAlternativeName).value
    assert (name.type_id, name.value[2:]) == (SMTP_UTF8_MAILBOX, "jürgen@example.com".encode())
    assert "certificate is valid" in nss_verify(nss_database(tmp_path, ca), juergen, "S")
    holders = ca.identities()
    assert len({holder.cert.subject for holder in holders}) == 4
    for holder in holders:
        openssl_verify(ca, holder, "-purpose", "smimesign")


def test_the_root_is_constrained_and_can_be_widened(gateway, ca):
    limits = extension(ca, x509.NameConstraints)
    assert limits.critical and len(limits.value.excluded_subtrees) == 3
    assert [name.value for name in limits.value.permitted_subtrees] == ["example.com"]
    assert extension(ca, x509.BasicConstraints).value.path_length == 0
    assert "our domains" in gateway.run("identity", "issue", "a@bücher.example", status=64).err

    before = gateway.process(letter()).stdout
    gateway.set(domains="example.com bücher.example")
    assert "ca init --renew" in gateway.run("identity", "issue", "a@bücher.example", status=78).err
    wider = OwnCa(gateway, "--renew")
    gateway.run("identity", "issue", "a@bücher.example")
    [holder] = ca.identities("a@bücher.example")
    openssl_verify(wider, holder, "-verify_email", "a@xn--bcher-kva.example")
    assert "permitted subtree" in openssl_verify(ca, holder, status=2).err
    assert open_message(before, wider).layers == ["signed"]
    assert len(gateway.json("trust", "list")) == 1


def test_a_ca_is_replaced_only_on_demand_and_still_revokes(gateway, ca, partner_ca):
    old = gateway.process(letter()).stdout
    for arguments in ([], ["--request"], [partner_ca.bundle_file]):
        assert "--replace" in gateway.run("ca", "init", *arguments, status=64).err
    assert gateway.run("ca", "export").stdout == ca.cert_file.read_bytes()

    gateway.set(ca_crl_file="{ca}.crl")
    new = OwnCa(gateway, "--replace", "--key", "p-256")
    assert verdict(gateway, old)["result"] == "pass"
    gateway.run("ca", "revoke", ALICE, "--reason", "superseded")
    [record] = gateway.json("ca", "list")
    crl = x509.load_der_x509_crl((gateway.folder / f"{record['ca']}.crl").read_bytes())
    assert len(crl) == 1 and crl.is_signature_valid(ca.cert.public_key())
    for name in record["ca"], record["ca"][:8].upper(), ca.cert.fingerprint(hashes.SHA256()).hex():
        assert gateway.run("ca", "export", "--ca", name).stdout == ca.cert_file.read_bytes()
    assert open_message(gateway.process(letter()).stdout, new).layers == ["signed"]


def test_a_request_is_signed_by_another_ca(gateway, our_ca, partner_ca, tmp_path):
    request, answer = tmp_path / "request", tmp_path / "answer"
    gateway.run("ca", "init", "--request", "--key", "p-256", "--name", "Mail CA", "--out", request)
    again = x509.load_pem_x509_csr(gateway.run("ca", "init", "--request").stdout)
    assert (again.public_key().public_numbers()
            == x509.load_pem_x509_csr(request.read_bytes()).public_key().public_numbers())
    gateway.run("ca", "export", status=78)
    gateway.run("ca", "init", partner_ca.cert_file, status=65)

    def sign(days):
        openssl("x509", "-req", "-in", request, "-CA", our_ca.cert_file, "-CAkey", our_ca.key_file,
                "-copy_extensions", "copy", "-days", days, "-out", answer)
        return OwnCa(gateway, answer, our_ca.cert_file, our_ca.root.cert_file)

    ca = sign(20)
    assert len(certs_of(gateway.run("ca", "export", "--chain").stdout)) == 3
    signed = gateway.process(letter()).stdout
    assert open_message(signed, our_ca).layers == ["signed"]
    assert verdict(gateway, signed)["result"] == "pass"
    assert ca.identities()[0].cert.not_valid_after == ca.cert.not_valid_after

    assert "--request" in gateway.run("ca", "init", "--renew", status=64).err
    gateway.run("ca", "init", "--renew", "--request", "--out", request)
    assert sign(900).cert.not_valid_after > ca.cert.not_valid_after


def test_an_imported_ca(gateway, our_ca, alice, tmp_path):
    expired = Authority(tmp_path, "Old", kind="p-256", days=(-9, -1))
    assert "must be a CA's" in gateway.run("ca", "init", alice.bundle_file, status=65).err
    assert "valid only" in gateway.run("ca", "init", expired.bundle_file, status=65).err
    OwnCa(gateway, our_ca.bundle_file)
    assert open_message(gateway.process(letter()).stdout, our_ca).layers == ["signed"]
    secret = our_ca.key.private_numbers().p.to_bytes(128, "big")
    assert not any(secret in path.read_bytes() for path in gateway.folder.glob("store.db*"))


@pytest.mark.parametrize("with_cert", [True, False])
def test_a_ca_key_in_a_token(gateway, our_ca, tmp_path, monkeypatch, with_cert):
    hsm = SoftHsm(tmp_path / "hsm")
    monkeypatch.setenv("SOFTHSM2_CONF", hsm.environment["SOFTHSM2_CONF"])
    token = hsm.token("ca")
    ca = OwnCa(gateway, token.add_key(our_ca, "key"), "--password-file", token.pin_file,
               *[our_ca.cert_file] * with_cert)
    signed = gateway.process(letter()).stdout
    assert open_message(signed, our_ca if with_cert else ca).layers == ["signed"]

    token.unplug()
    gateway.process(letter(sender="carol@example.com"), status=75)
    assert "holds here" in gateway.run("ca", "revoke", ALICE, status=75).err
    assert "revoked" in verdict(gateway, signed)["reason"]
    token.plug_in()
    crl = x509.load_pem_x509_crl(gateway.run("ca", "crl").stdout)
    assert len(crl) == 1 and crl.is_signature_valid(our_ca.cert.public_key())


def test_revocation(gateway, ca, tmp_path):
    gateway.set(ca_crl_url="http://pki.example.com/mail.crl", ca_crl_file="mail.crl")
    signed = gateway.process(letter()).stdout
    gateway.run("identity", "issue", "carol@example.com")
    [alice], [carol] = ca.identities(ALICE), ca.identities("carol@example.com")
    [point] = extension(alice, x509.CRLDistributionPoints).value
    assert point.full_name[0].value == "http://pki.example.com/mail.crl"
    assert verdict(gateway, signed, "-o", "revocation=hard")["result"] == "pass"
    first = x509.load_pem_x509_crl(gateway.run("ca", "crl").stdout)

    gateway.run("identity", "remove", ALICE)
    gateway.run("ca", "revoke", "nobody@example.com", status=66)
    gateway.run("ca", "revoke", ALICE, "--reason", "because", status=64)
    gateway.run("ca", "revoke", alice.fingerprint[:12], "--reason", "key-compromise")
    assert "already" in gateway.run("ca", "revoke", ALICE).out
    for mode in ("off", "soft", "hard"):
        assert "key compromise" in verdict(gateway, signed, "-o", f"revocation={mode}")["reason"]
    gateway.run("identity", "import", alice.cert_file, alice.key_file)
    assert ca.identities(ALICE)[0].retired

    published = gateway.folder / "mail.crl"
    numbers = [crl.extensions.get_extension_for_class(x509.CRLNumber).value.crl_number
               for crl in (first, x509.load_der_x509_crl(published.read_bytes()))]
    assert len(first) == 0 and numbers[0] < numbers[1]
    gateway.run("ca", "crl", "--out", tmp_path / "crl.pem")
    check = ["-crl_check", "-CRLfile", tmp_path / "crl.pem"]
    assert "revoked" in openssl_verify(ca, alice, *check, status=2).err
    openssl_verify(ca, carol, *check)
    database = nss_database(tmp_path, ca)
    run("crlutil", "-I", "-i", published, *database)
    assert "revoked" in nss_verify(database, alice, "S")


def test_a_list_does_not_undo_a_revocation(gateway, ca):
    gateway.run("identity", "issue", ALICE)
    gateway.run("ca", "revoke", ALICE)
    assert "revoked" in gateway.run("identity", "issue", "--file", "-", stdin=ALICE.encode()).err
    assert ca.owners() == [ALICE]
    gateway.run("identity", "issue", ALICE)
    assert sorted(holder.retired for holder in ca.identities()) == [False, True]


def test_a_list_is_checked_first_and_resumes(gateway, ca, tmp_path):
    path = tmp_path / "list"
    path.write_text("a@example.com\nb@other.example\n")
    refusal = gateway.run("identity", "issue", "--file", path, status=78).err
    assert re.search(r"/list\D+2\b.*b@other.example", refusal)
    assert ca.owners() == []

    users = [f"user{number:03}@example.com" for number in range(300)]
    path.write_text("# staff\r\n\r\n" + "\r\n".join(users + ["USER000@Example.com"]))
    with subprocess.Popen([SEALWAX, "-c", gateway.conf, "-o", "issue_key=rsa-2048", "identity",
                           "issue", "--file", path]) as first:
        try:
            wait_for(ca.owners, "the first identities")
        finally:
            first.kill()
    done = len(ca.owners())
    second = gateway.run("identity", "issue", "--file", path)
    assert (second.out, second.err) == (f"{300 - done} issued, {done} unchanged\n", "")
    assert ca.owners() == users and len(gateway.json("identity", "list")) == 300


def test_progress_shows_on_a_terminal(gateway, ca):
    ours, theirs = pty.openpty()
    subprocess.run([SEALWAX, "-c", gateway.conf, "identity", "issue", ALICE, "b@example.com"],
                   stderr=theirs, check=True)
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while piece := terminal.read(4096):
            shown += piece
    assert b"2 of 2" in shown and shown.endswith(b"\r\033[K")


def test_renewal_by_command(gateway, ca, our_ca):
    gateway.set(renew_imported="yes")
    for name, days in (("soon", (-300, 10)), ("later", (-1, 90)), ("gone", (-300, -1))):
        holder = our_ca.issue(name, f"{name}@example.com", kind="p-256", days=days)
        gateway.run("identity", "import", holder.bundle_file)
    gateway.run("-o", "issue_lifetime=10d", "identity", "issue", "short@example.com")
    gateway.run("-o", "renew_imported=no", "identity", "renew")
    assert ca.owners() == ["short@example.com"]

    gateway.run("-o", "issue_lifetime=1s", "identity", "issue", "example.com")
    time.sleep(1)
    for _ in range(2):
        gateway.run("-o", "issue_lifetime=5d", "identity", "renew")  # it ends before the import
        assert ca.owners() == ["@example.com"] * 2 + ["short@example.com", "soon@example.com"]


def test_nothing_is_renewed_past_the_ca(gateway, our_ca):
    gateway.set(renew_imported="yes")
    ca = OwnCa(gateway, "--key", "p-256", "--days", "5")
    holder = our_ca.issue("Alice", ALICE, kind="p-256", days=(-9, 9))
    gateway.run("identity", "import", holder.bundle_file)
    assert "ca init --renew" in gateway.run("identity", "renew", status=78).err
    assert ca.owners() == []


@pytest.mark.parametrize("setting", ["issue_lifetime=0", "ca_crl_lifetime=9999w", "ca_crl_url=a b",
                                     "issue_key=x25519"])
def test_bad_settings_are_named(gateway, setting):
    result = gateway.run("-o", setting, "identity", "issue", ALICE, status=78)
    assert setting.split("=")[0] in result.err
