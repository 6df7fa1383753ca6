"""Who the server must be, who gets our credentials, and how its errors read."""

import base64
import ssl

import pytest
from cryptography import x509
from cryptography.x509.oid import ExtendedKeyUsageOID

from support.est_server import Answer, EstServer, certs_only, entry, refusal
from support.pki import PEM
from support.web import Web


@pytest.fixture(scope="module")
def client(our_ca):
    return our_ca.issue("Gateway", kind="p-256", purpose=ExtendedKeyUsageOID.CLIENT_AUTH)


@pytest.fixture
def elsewhere(est, gateway, our_ca, client):
    """Another origin under the same CA, which would take both kinds of credentials."""
    gateway.set(est_client_cert=client.bundle_file, fetch_private="yes")
    with EstServer(our_ca, login=None, client_ca=our_ca) as server:
        yield server


def redirect(url, status=307):
    return Answer(status=status, fields={"Location": url})


def test_cacerts_prints_what_the_server_has(est, gateway, our_ca):
    result = gateway.run("est", "cacerts")
    for holder in (our_ca, our_ca.root):
        assert holder.cert.public_bytes(PEM) in result.stdout
        assert holder.fingerprint in result.err


@pytest.mark.parametrize("fold", [
    base64.b64encode, lambda der: der,
    lambda der: b" \t" + base64.encodebytes(der).replace(b"\n", b" \r\n\t"),
], ids=["one line", "binary", "white space"])
def test_bodies_whatever_their_transfer_encoding_says(est, gateway, our_ca, fold):
    der = base64.decodebytes(certs_only([our_ca.cert]).body)
    est.pages["/cacerts"] = Answer(fold(der), fields={"Content-Transfer-Encoding": "binary"})
    assert gateway.run("est", "cacerts").stdout == our_ca.cert.public_bytes(PEM)


@pytest.mark.parametrize("answer, said", [
    (refusal(500, "Disk\r\n  full \x1b[2J"), "/cacerts: HTTP 500: Disk full ?[2J\n"),
    (Answer(b"No label", status=403), "HTTP 403: No label\n"),
    (Answer(b"MIIsecret", "application/pkcs8", 400), "HTTP 400\n"),
    (refusal(502, "x" * 100000), "x" * 100 + "...\n"),
    (Answer(), "HTTP 200 without content"),
    (Answer(b"<html>Log in</html>", "text/html"), "<html>Log in</html>: the body is not base64"),
    (Answer(b"MIIB", "application/pkcs7-mime"), "holds no certificate"),
    (certs_only(), "holds no certificate"),
    (Answer(b"MIIB", "application/pkcs7-mime", 206), "HTTP 206\n"),
    (redirect("cacerts"), "more than 5 redirects"),
    (redirect("file:///cacerts"), "without https"),
])
def test_errors_quote_the_server(est, gateway, answer, said):
    est.pages["/cacerts"] = answer
    result = gateway.run("est", "cacerts", status=None)
    assert result.returncode in (1, 65, 75) and said in result.err and len(result.err) < 600


def test_limits_of_size_and_time(est, gateway):
    assert "larger than 100" in gateway.run("-o", "est_size_limit=100", "est", "cacerts",
                                            status=65).err
    est.gate.clear()
    assert "within 1 s" in gateway.run("-o", "est_timeout=1s", "est", "cacerts", status=75).err


def test_a_server_that_est_ca_does_not_vouch_for_gets_nothing(est, gateway, partner_ca, our_ca):
    gateway.set(est_ca=partner_ca.cert_file)
    assert "certificate" in gateway.run("est", "cacerts", status=75).err
    other_name = x509.SubjectAlternativeName([x509.DNSName("pki.example.com")])
    est.context.load_cert_chain(our_ca.issue(
        "Other", kind="p-256", purpose=ExtendedKeyUsageOID.SERVER_AUTH,
        extensions=[(other_name, False)]).bundle_file)
    gateway.set(est_ca=our_ca.root.cert_file)
    assert "does not match" in gateway.run("est", "cacerts", status=75).err
    assert est.requests == []


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_tls_1_0_will_not_do(est, gateway):
    """RFC 7030 section 3.3."""
    est.context.set_ciphers("DEFAULT:@SECLEVEL=0")
    est.context.minimum_version = est.context.maximum_version = ssl.TLSVersion.TLSv1
    gateway.run("est", "cacerts", status=75)
    assert est.requests == []
    est.context.maximum_version = ssl.TLSVersion.TLSv1_2
    gateway.run("est", "cacerts")


def test_login_by_password_or_certificate(est, gateway, client):
    (gateway.folder / "est.password").write_text("guess\n")
    said = gateway.run("est", "cacerts", status=75).err
    assert "HTTP 401: Who are you? (check est_user" in said and "guess" not in said
    gateway.set(est_user="", est_password_file="", est_client_key=client.key_file,
                est_client_cert=client.write("crt", client.cert_file.read_bytes()
                                             + client.chain_file.read_bytes()))
    gateway.run("est", "cacerts")
    assert est.requests[-1].client == client.cert
    assert "Authorization" not in est.requests[-1].headers


@pytest.mark.parametrize("setting, said", [
    ("est_url=http://127.0.0.1/.well-known/est", "set est_url"), ("est_url=", "set est_url"),
    ("est_ca=", "set est_ca"), ("est_user=", "go together"),
    ("est_password_file=missing", "est_password_file: "),
])
def test_wrong_settings(est, gateway, setting, said):
    assert said in gateway.run("-o", setting, "est", "cacerts", status=78).err
    assert est.requests == []


def test_credentials_stay_at_the_configured_origin(est, gateway, elsewhere, client, alice):
    est.pages["/pal"] = redirect("moved")
    est.pages["/moved"] = lambda request: est.list_format([
        entry(3, uri=elsewhere.url + "/listed"), entry(3, uri=est.url + "/away")])
    est.pages["/away"] = redirect(elsewhere.url + "/redirected", 302)
    elsewhere.pages["/listed"] = elsewhere.pages["/redirected"] = certs_only(
        [alice.cert, *alice.chain])
    gateway.run("est", "sync")
    assert len(gateway.json("cert", "list")) == 1
    assert [(r.path, r.client, r.headers["Authorization"]) for r in elsewhere.requests] == [
        ("/listed", None, None), ("/redirected", None, None)]
    assert [(r.client, "Authorization" in r.headers) for r in est.requests] == [
        (client.cert, True)] * 3

    assert "fetch_private" in gateway.run("-o", "fetch_private=no", "est", "sync", status=75).err
    assert len(elsewhere.requests) == 2


def test_a_request_follows_a_redirect_only_at_home(est, elsewhere, issue):
    est.pages["/simpleenroll"] = redirect(elsewhere.url + "/simpleenroll")
    assert "nothing is posted outside" in issue(status=1)
    assert elsewhere.requests == []
    est.pages["/simpleenroll"], est.pages["/ca2/enroll"] = redirect("ca2/enroll"), est.enroll
    issue()


def test_plain_http_is_for_certificates_and_crls_alone(est, gateway, our_ca):
    gateway.set(fetch_private="yes", est_unsigned_keys="yes")
    with Web() as web:
        web.pages["/crls"] = certs_only([our_ca.cert], [our_ca.crl().read_bytes()]).body
        est.entries += [entry(5, uri=web.url + "/crls"), entry(24, uri=web.url + "/keys")]
        assert "without https" in gateway.run("est", "sync", status=75).err
    assert web.paths == ["/crls"] and "Authorization" not in web.requests[0].headers
    assert len(gateway.json("crl", "list")) == 1
