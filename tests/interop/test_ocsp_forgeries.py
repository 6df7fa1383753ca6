"""OCSP responses that say "good", and that an attacker on the path can make or replay."""

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.x509 import ocsp
from cryptography.x509.oid import ExtendedKeyUsageOID

from support.pki import DER, in_days
from support.web import Partner, Web


def good(holder, issuer, signer, enclosed=None):
    builder = ocsp.OCSPResponseBuilder().add_response(
        holder.cert, issuer.cert, hashes.SHA1(), ocsp.OCSPCertStatus.GOOD, in_days(-0.01),
        in_days(1), None, None).responder_id(ocsp.OCSPResponderEncoding.NAME, signer.cert)
    if enclosed:
        builder = builder.certificates([enclosed.cert])
    return signer.sign(builder).public_bytes(DER)


def responder_of(ca):
    return ca.issue("Responder", kind="p-256", purpose=ExtendedKeyUsageOID.OCSP_SIGNING)


@pytest.fixture
def ca(tmp_path):
    return Partner(tmp_path)


@pytest.fixture
def namesake(tmp_path):
    """A CA with the same name and another key."""
    return Partner(tmp_path)


@pytest.fixture
def web():
    with Web() as web:
        yield web


@pytest.fixture
def holder(ca, web):
    return ca.person(ocsp=f"{web.url}/ocsp")


@pytest.fixture
def status_by(gateway, ca, web, holder):
    """status_by(response) gives the holder's status, when the responder answers with that."""
    gateway.set(fetch="yes", fetch_private="yes", fetch_wait="60s", revocation="hard")
    gateway.run("trust", "add", ca.cert_file)

    def status_by(response):
        web.pages["/ocsp"] = response
        return gateway.json("verify", holder.mail_file, status=None)["revocation"]
    return status_by


def test_a_response_without_certificates_needs_the_issuers_signature(status_by, holder, ca,
                                                                     namesake):
    assert status_by(good(holder, ca, namesake)) == "unknown"
    assert status_by(good(holder, ca, ca)) == "good"


def test_enclosing_the_responders_certificate_is_not_enough(status_by, holder, ca, namesake):
    responder = responder_of(ca)
    assert status_by(good(holder, ca, responder_of(namesake), enclosed=responder)) == "unknown"
    assert status_by(good(holder, ca, responder, enclosed=responder)) == "good"


def test_an_answer_about_that_serial_number_under_another_key_is_none(status_by, holder, ca,
                                                                      namesake):
    assert status_by(good(holder, namesake, ca)) == "unknown"
    assert status_by(good(holder, ca, ca)) == "good"
