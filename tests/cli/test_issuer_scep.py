"""issuer = scep, RFC 8894."""

import pytest
from cryptography import x509

from support.far_end import letter, open_message
from support.scep_server import (CERT_POLL, FAILURE, PENDING, PKCS_REQ, RENEWAL_REQ, DebianScep,
                                 OwnScep)

ALICE, PASSWORD, LATER = "alice@example.com", "Open sesame", 75


def issue(gateway, *options, status=0):
    result = gateway.run("identity", "issue", *options, ALICE, status=status)
    assert PASSWORD not in result.out + result.err
    return result.err


@pytest.fixture
def password(gateway):
    (gateway.folder / "password").write_text(PASSWORD + "\n")
    gateway.set(scep_password_file="password")
    return gateway.folder / "password"


@pytest.fixture
def server(gateway, our_ca, tmp_path, password):
    with OwnScep(tmp_path, our_ca) as server:
        gateway.set(**server.settings)
        gateway.run("trust", "add", our_ca.root.cert_file)
        yield server


def seen(server, name):
    return [request[name] for request in server.requests]


def test_debian_s_server(gateway, password, tmp_path):
    """It checks the password and issues, but under single DES, which section 2.9 forbids."""
    with DebianScep(tmp_path, "another") as server:
        gateway.set(**server.settings)
        assert "refused: badRequest" in issue(gateway, status=1)
        password.write_text("another\n")
        for _ in range(2):
            assert "has issued it, but" in issue(gateway, status=1)
        [file] = server.depot.glob("alice*.pem")
    [[request]] = gateway.sql("SELECT request FROM csr_orders")
    assert (x509.load_pem_x509_certificate(file.read_bytes()).public_key().public_numbers()
            == x509.load_der_x509_csr(bytes(request)).public_key().public_numbers())


@pytest.mark.parametrize(("capabilities", "method"), [(b"SCEPStandard", "POST"), (b"", "GET")])
def test_enrolment(gateway, server, our_ca, capabilities, method):
    server.capabilities = capabilities
    issue(gateway)
    assert (seen(server, "type"), seen(server, "method")) == ([PKCS_REQ], [method])
    assert b"\x13\x0b" + PASSWORD.encode() in seen(server, "data")[0]
    assert open_message(gateway.process(letter()).stdout, our_ca).layers == ["signed"]


def test_polling_and_a_lost_answer_stay_in_one_transaction(gateway, server):
    server.script = [502, PENDING, 502, PENDING]
    for _ in range(4):
        issue(gateway, status=LATER)
    assert PASSWORD.encode() not in bytes(gateway.sql("SELECT request FROM csr_orders")[0][0])
    issue(gateway)
    assert seen(server, "type") == [PKCS_REQ] * 2 + [CERT_POLL] * 3
    assert len(set(seen(server, "id"))) == 1 and len(set(seen(server, "nonce"))) == 5


def test_a_refusal_ends_the_transaction(gateway, server):
    server.script = [PENDING, FAILURE]
    issue(gateway, status=LATER)
    assert "badRequest" in issue(gateway, status=1)
    issue(gateway)
    assert seen(server, "type")[2] == PKCS_REQ and len(set(seen(server, "id"))) == 2


def test_a_renewal_is_signed_with_the_old_certificate(gateway, server):
    issue(gateway)
    issue(gateway, "--force")
    server.script = [FAILURE]
    issue(gateway, "--force")
    assert seen(server, "type") == [PKCS_REQ, RENEWAL_REQ, RENEWAL_REQ, PKCS_REQ]
    assert [PASSWORD.encode() in data for data in seen(server, "data")] == [
        True, False, False, True]
    assert [certs[0].self_issued for certs in seen(server, "certs")] == [True, False, False, True]
    assert len(gateway.json("identity", "list")) == 3


@pytest.mark.parametrize(("overrides", "words"), [
    ({"reply_nonce": bytes(16)}, "another request"), ({"id": "1"}, "another request"),
    ({"type": "19"}, "another request"), ({"status": "7"}, "pkiStatus"),
    ({}, "no valid signature"),
])
def test_a_reply_that_is_not_the_answer(gateway, server, bob, overrides, words):
    server.overrides, server.signer = overrides, server.ra if overrides else bob
    assert words in issue(gateway, status=LATER) and gateway.json("identity", "list") == []


def test_no_password_goes_to_a_server_outside_scep_ca(gateway, server, partner_ca):
    gateway.set(scep_ca=partner_ca.cert_file)
    assert "under scep_ca" in issue(gateway, status=78) and server.requests == []
