"""The built-in CA under an offline root, and the publishing of its CRLs."""

import contextlib
import http.client
import types

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import pkcs12
from cryptography.x509.oid import ExtendedKeyUsageOID

from interop.cases import CONTENT
from interop.peers.gpgsm import Gpgsm
from support.checkup import assert_one, findings
from support.daemon import Daemon
from support.far_end import letter, open_message
from support.own_ca import OwnCa, certs_of
from support.pki import DER, PEM
from support.programs import free_port, openssl, run
from support.web import Web

ALICE = "alice@example.com"


def make(gateway, key="p-256"):
    """`cert` is the root's, and `secrets` are the options that open its file."""
    file, password = gateway.folder / "root.p12", gateway.folder / "root.password"
    password.write_text("open sesame\n")
    ca = OwnCa(gateway, "--intermediate", "--key", key, "--root-out", file,
               "--password-file", password)
    ca.file, ca.secrets = file, ["--root", file, "--password-file", password]
    return ca


def issuing(gateway):
    return certs_of(gateway.run("ca", "export", "--chain").stdout)[0]


def extension(cert, kind):
    return cert.extensions.get_extension_for_class(kind)


def crl_url(cert):
    return extension(cert, x509.CRLDistributionPoints).value[0].full_name[0].value


@pytest.mark.parametrize("key", ["rsa-2048", "p-256"])
def test_openssl_nss_and_gpgsm_verify(gateway, tmp_path, key):
    gateway.set(ca_crl_url="http://pki.example.com/mail.crl", ca_crl_file="mail.crl")
    ca = make(gateway, key)
    gateway.set(issue_key="rsa-2048")
    assert open_message(gateway.process(letter()).stdout, ca).layers == ["signed"]
    [alice] = ca.identities()
    link, crls = tmp_path / "link.pem", tmp_path / "crls.pem"
    link.write_bytes(issuing(gateway).public_bytes(PEM))
    crls.write_bytes(b"".join(
        x509.load_der_x509_crl((gateway.folder / name).read_bytes()).public_bytes(PEM)
        for name in ("mail.crl", "mail-root.crl")))
    for purpose in "smimesign", "smimeencrypt":
        openssl("verify", "-x509_strict", "-purpose", purpose, "-CAfile", ca.cert_file,
                "-untrusted", link, "-crl_check_all", "-CRLfile", crls, alice.cert_file)

    database = ["-d", f"sql:{tmp_path}"]
    run("certutil", "-N", "--empty-password", *database)
    for name, trust, file in [("root", ",C,", ca.cert_file), ("link", ",,", link),
                              ("alice", ",,", alice.cert_file)]:
        run("certutil", "-A", "-n", name, "-t", trust, "-a", "-i", file, *database)
    for usage in "SR":
        run("certutil", "-V", "-e", "-n", "alice", "-u", usage, *database)

    signed = openssl("cms", "-sign", "-nodetach", "-binary", "-outform", "DER", "-certfile", link,
                     "-signer", alice.cert_file, "-inkey", alice.key_file, stdin=CONTENT).stdout
    (tmp_path / "signed").write_bytes(signed)
    (tmp_path / "g").mkdir()
    with contextlib.closing(Gpgsm(types.SimpleNamespace(ca=ca), tmp_path / "g")) as gpgsm:
        assert "TRUST_FULLY" in run("gpgsm", "--homedir", gpgsm.home, "--batch", "--status-fd", "2",
                                    "--disable-dirmngr", "--disable-crl-checks", "--verify",
                                    tmp_path / "signed").err


def test_the_profile(gateway):
    gateway.set(ca_crl_url="http://pki.example.com/mail.crl")
    ca = make(gateway)
    gateway.run("identity", "issue", ALICE)
    link, leaf = issuing(gateway), ca.identities()[0].cert
    assert ca.cert.subject == ca.cert.issuer == link.issuer != link.subject == leaf.issuer
    assert [extension(cert, x509.BasicConstraints).value.path_length
            for cert in (ca.cert, link)] == [1, 0]
    assert (link.not_valid_after - link.not_valid_before).days == 3650
    assert [crl_url(link), crl_url(leaf)] == ["http://pki.example.com/mail-root.crl",
                                              "http://pki.example.com/mail.crl"]
    for cert in link, leaf:
        assert list(extension(cert, x509.ExtendedKeyUsage).value) == [
            ExtendedKeyUsageOID.EMAIL_PROTECTION]
        assert len(extension(cert, x509.CertificatePolicies).value) == 1
    for cert in ca.cert, link:
        assert len(extension(cert, x509.NameConstraints).value.excluded_subtrees) == 3


def test_the_root_file_is_private_and_never_overwritten(gateway):
    ca = make(gateway)
    content, link = ca.file.read_bytes(), issuing(gateway)
    key, cert, _ = pkcs12.load_key_and_certificates(content, b"open sesame")
    assert cert == ca.cert and ca.file.stat().st_mode & 0o777 == 0o600
    assert key.public_key().public_numbers() == cert.public_key().public_numbers()

    new, empty = gateway.folder / "new.p12", gateway.folder / "empty"
    empty.write_text("\n")
    init = ["ca", "init", "--intermediate", "--key", "p-256", *ca.secrets[2:]]
    for words, said in [(["--replace", "--root-out", ca.file], "never overwritten"),
                        (["--root-out", new], "--replace"), ([], "--root-out"),
                        (["--replace", "--root-out", new, "--password-file", empty], "password"),
                        (["--replace", "--root-out", new / "x"], "cannot write")]:
        result = gateway.run(*init, *words, status=None)
        assert result.returncode != 0 and said in result.err
    assert (ca.file.read_bytes(), issuing(gateway), new.exists()) == (content, link, False)

    gateway.run(*init, "--replace", "--root-out", new)
    assert "lacks the key" in gateway.run("ca", "init", "--renew", *ca.secrets, status=None).err


def test_a_domain_is_added_under_the_same_root(gateway):
    ca = make(gateway)
    before = gateway.process(letter()).stdout
    assert_one(findings(gateway, "ca-domains"), None)
    gateway.set(domains="example.com example.net")
    assert_one(findings(gateway, "ca-domains"), "error", "example.net", "--renew --root FILE")
    assert "--root FILE" in gateway.run("ca", "init", "--renew", status=64).err
    gateway.run("ca", "init", "--renew", *ca.secrets)
    assert_one(findings(gateway, "ca-domains"), None)
    assert gateway.run("ca", "export").stdout == ca.cert_file.read_bytes()
    gateway.run("identity", "issue", "bob@example.net")
    openssl("verify", "-CAfile", ca.cert_file, "-untrusted", "/dev/stdin",
            ca.identities("bob@example.net")[0].cert_file, stdin=issuing(gateway).public_bytes(PEM))
    gateway.run("verify", "-", stdin=before)


def test_check_names_a_domain_that_a_plain_root_excludes(gateway):
    OwnCa(gateway)
    gateway.set(domains="example.com example.net")
    assert_one(findings(gateway, "ca-domains"), "error", "example.net", 'ca init --renew"')


def test_the_daemon_serves_the_repository(gateway):
    port = free_port()
    gateway.set(ca_http=f"127.0.0.1:{port}", ca_crl_url=f"http://127.0.0.1:{port}/{{ca}}.crl",
                fetch="yes")
    ca = make(gateway)
    gateway.run("identity", "issue", ALICE)

    def ask(path, method="GET"):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as client:
            client.request(method, path)
            response = client.getresponse()
            return response.status, response.getheader("Content-Type"), response.read()

    with Daemon(gateway):
        gateway.run("ca", "revoke", ALICE)
        for name, cert, revoked in ("ca", issuing(gateway), 1), ("ca-root", ca.cert, 0):
            assert ask(f"/{name}.cer") == (200, "application/pkix-cert", cert.public_bytes(DER))
            assert ask(f"/{name}.crl", "HEAD") == (200, "application/pkix-crl", b"")
            crl = x509.load_der_x509_crl(ask(f"/{name}.crl")[2])
            assert crl.is_signature_valid(cert.public_key()) and len(crl) == revoked
        assert {ask(path)[0] for path in ("/", "/metrics", "/ca.key", "/x/ca.crl")} == {404}
        assert ask("/ca.crl", "PUT")[0] == 405
        assert_one(findings(gateway, "ca-crl-url"), None)
    assert ["is missing" in text for text in findings(gateway, "ca-crl-url")] == [True, True]
    gateway.set(fetch="no")
    assert_one(findings(gateway, "ca-crl-url"), None)


def test_check_reads_the_published_crl(gateway, our_ca, partner_ca):
    with Web() as web:
        gateway.set(ca_crl_url=web.url + "/mail.crl", fetch="yes", issue_key="p-256")
        gateway.run("ca", "init", our_ca.bundle_file)
        gateway.run("identity", "issue", ALICE)
        good = gateway.run("ca", "crl", "--der").stdout
        for body, said in [(b"<html>", "not a CRL"), (partner_ca.crl().read_bytes(), "not signed"),
                           (our_ca.crl(days=(-9, -2)).read_bytes(), "expired"), (good, None)]:
            web.pages["/mail.crl"] = body
            assert_one(findings(gateway, "ca-crl-url"), said and "warning", *filter(None, [said]))
        gateway.run("ca", "revoke", ALICE)
        assert_one(findings(gateway, "ca-crl-url"), "warning", "lacks a revocation")
