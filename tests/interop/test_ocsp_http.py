"""OCSP by GET and by POST (RFC 5019 section 5), and the CRL after a responder's refusal."""

import base64
import subprocess
import urllib.parse

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.x509 import ocsp

from support.pki import DER, in_days
from support.programs import free_port, preloading
from support.web import Partner, Web, ocsp_index, responder


@pytest.fixture(scope="module")
def ca(tmp_path_factory):
    return Partner(tmp_path_factory.mktemp("ca"))


@pytest.fixture
def web():
    with Web() as web:
        yield web


@pytest.fixture
def verify(gateway, ca):
    gateway.set(fetch="yes", fetch_private="yes", fetch_wait="60s", revocation="hard")
    gateway.run("trust", "add", ca.cert_file)
    return lambda holder, *options: gateway.json("verify", *options, holder.mail_file, status=None)


def encoded_request(holder):
    request = ocsp.OCSPRequestBuilder().add_certificate(holder.cert, holder.issuer.cert,
                                                        hashes.SHA1()).build()
    return urllib.parse.quote(base64.b64encode(request.public_bytes(DER)), safe="")


def refusal(status):
    return bytes([0x30, 3, 0x0A, 1, status])


def methods(web):
    return [request.method for request in web.requests]


def test_the_server_of_openssl_reads_a_get(verify, ca, tmp_path):
    """It ends after one request for each certificate, so a further POST would find it gone."""
    port = free_port()
    good, revoked = (ca.person(ocsp=f"http://127.0.0.1:{port}{slash}") for slash in ("", "/"))
    command = ["openssl", "ocsp", "-port", str(port), "-nrequest", "2", "-ndays", "1", "-index",
               ocsp_index(ca, [good], [revoked]), "-CA", ca.cert_file, "-rsigner", ca.cert_file,
               "-rkey", ca.key_file]
    with subprocess.Popen(command, env=preloading("loopback_bind", tmp_path), text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as server:
        try:
            assert "127.0.0.1" in server.stdout.readline()
            assert [verify(each)["revocation"] for each in (good, revoked)] == ["good", "revoked"]
        finally:
            server.kill()
        log = server.stderr.read()
    assert log.count("GET /M") == 2 and "POST" not in log


@pytest.mark.parametrize("path, start", [("", "/"), ("/", "/"), ("/ocsp", "/ocsp/"),
                                         ("/ocsp/", "/ocsp/")])
def test_the_url_of_a_get(verify, ca, web, path, start):
    holder = ca.person(ocsp=web.url + path)
    while not all(escape in encoded_request(holder) for escape in ("%2B", "%2F")):
        holder = ca.person(ocsp=web.url + path)
    web.get_page = responder(ca, [holder])
    assert verify(holder)["revocation"] == "good"
    assert [(request.method, request.target) for request in web.requests] == [
        ("GET", start + encoded_request(holder))]


@pytest.mark.parametrize("length, method", [(255, "GET"), (256, "POST")])
def test_the_length_of_the_whole_url_decides(verify, ca, web, length, method):
    """The length depends on the serial number, so certificates are made until one fits."""
    path = "/" + "o" * (length - len(web.url) - 2 - len(encoded_request(ca.person())))
    holder = ca.person(ocsp=web.url + path)
    while len(f"{web.url}{path}/{encoded_request(holder)}") != length:
        holder = ca.person(ocsp=web.url + path)
    web.pages[path] = responder(ca, [holder])
    assert (verify(holder)["revocation"], methods(web)) == ("good", [method])


def test_a_url_with_a_query_gets_a_post(verify, ca, web):
    holder = ca.person(ocsp=f"{web.url}/ocsp?ca=1")
    web.pages["/ocsp?ca=1"] = responder(ca, [holder])
    assert (verify(holder)["revocation"], methods(web)) == ("good", ["POST"])
    assert web.requests[0].headers["Content-Type"] == "application/ocsp-request"


@pytest.mark.parametrize("answer", [(405, {}, b""), (404, {}, b""), (501, {}, b""), b"<html>",
                                    refusal(1)], ids=["405", "404", "501", "html", "malformed"])
def test_a_post_follows_once_if_get_is_refused(verify, ca, web, answer):
    holder = ca.person(ocsp=f"{web.url}/ocsp")
    web.get_page = web.pages["/ocsp"] = answer
    assert (verify(holder)["result"], methods(web)) == ("temperror", ["GET", "POST"])
    web.pages["/ocsp"] = responder(ca, [], [holder])
    assert verify(holder)["revocation"] == "revoked"


def expired_response(holder, revoked):
    ca = holder.issuer
    return ocsp.OCSPResponseBuilder().add_response(
        holder.cert, ca.cert, hashes.SHA1(), ocsp.OCSPCertStatus(int(revoked)), in_days(-0.5),
        in_days(-0.1), in_days(-0.5) if revoked else None, None,
    ).responder_id(ocsp.OCSPResponderEncoding.HASH, ca.cert).sign(
        ca.key, hashes.SHA256()).public_bytes(DER)


def test_a_post_gets_past_a_stale_cache(verify, ca, web):
    good, revoked = (ca.person(ocsp=f"{web.url}/ocsp") for _ in range(2))
    web.get_page = expired_response(revoked, True)
    assert (verify(revoked)["revocation"], methods(web)) == ("revoked", ["GET", "POST"])
    web.get_page, web.pages["/ocsp"] = expired_response(good, False), responder(ca, [good])
    assert verify(good)["revocation"] == "good"


def test_a_timeout_is_not_spent_twice(verify, ca, web):
    web.gate.clear()
    report = verify(ca.person(ocsp=f"{web.url}/ocsp"), "-o", "fetch_timeout=1s")
    assert "within 1 s" in report["reason"] and "POST" not in methods(web)


@pytest.mark.parametrize("status, name", [(1, "malformedRequest"), (2, "internalError"),
                                          (3, "tryLater"), (4, "no"), (5, "sigRequired"),
                                          (6, "unauthorized")])
def test_the_crl_decides_after_a_refusal(verify, ca, web, status, name):
    good, revoked = (ca.person(ocsp=f"{web.url}/ocsp", crl=[f"{web.url}/crl"]) for _ in range(2))
    web.pages["/ocsp"] = refusal(status)
    report = verify(good)
    assert report["result"] == "temperror" and f"the responder says {name}" in report["reason"]
    assert web.paths == ["/ocsp"] * (2 if status == 1 else 1) + ["/crl"]
    web.pages["/crl"] = ca.crl(revoked).read_bytes()
    assert verify(good)["revocation"] == "good"
    assert verify(revoked)["revocation"] == "revoked"
