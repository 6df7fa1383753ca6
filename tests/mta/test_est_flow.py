"""From the EST server to protected mail, through a real MTA."""

import pytest

from support.est_server import EstServer, certs_only, entry, later, refusal
from support.far_end import letter, open_message
from support.mta import UNTRUSTED
from support.packages import key_package, one_key, signer
from support.programs import openssl, wait_for

KEY = bytes(range(32))
BY_KEY = ("-secretkey", KEY.hex(), "-secretkeyid", b"key-1".hex())
BOB = "bob@partner.example"


@pytest.fixture
def est(gateway, our_ca):
    with EstServer(our_ca) as server:
        server.configure(gateway, issuer="est")
        gateway.run("trust", "add", our_ca.root.cert_file)
        yield server


def test_a_synced_key_and_an_enrolled_identity_protect_mail(est, gateway, mta, serve, our_ca):
    source = signer(gateway.folder, "Key Source")
    est.announce(2, "/cacerts")
    est.entries.append(entry(7, dn="E=alice@example.com"))
    est.offer(24, "/symmetrickeys", key_package(one_key("key-1", KEY, BOB)).signed(source).dump())
    gateway.policy("out * * sign=must encrypt=must", "in * * decrypt=may")
    daemon = serve(est_key_anchors=source.cert_file)
    wait_for(lambda: any(line["what"] == "symmetric keys" for line in daemon.events("est")), "sync")
    assert {line["result"] for line in daemon.events("est")} == {"done"}

    [got] = mta.deliver(letter())
    assert b"The secret" not in got.data
    opened = open_message(got.data, our_ca, None, *BY_KEY)
    assert (opened.layers, opened.text) == (["encrypted", "signed"], "The secret is 42.\n")
    assert opened.signer == est.issued[0].serial_number

    reply = openssl("cms", "-encrypt", "-aes-256-cbc", *BY_KEY, "-text", "-from", BOB, "-to",
                    "alice@example.com", stdin=b"Understood.\n").stdout
    [got] = mta.deliver(reply, to=["alice@example.com"], sender=BOB, client=UNTRUSTED)
    assert b"Understood." in got.data


def test_mail_does_not_wait_and_a_restart_loses_no_request(est, gateway, mta, serve, our_ca):
    est.pages["/simpleenroll"] = later("1")
    est.gate.clear()
    daemon = serve(est_sync_interval="0")
    [got] = mta.deliver(letter())
    assert open_message(got.data, our_ca).layers == []
    est.gate.set()
    assert "HTTP 202" in daemon.wait_for("identity")["reason"]
    daemon.stop()

    est.pages["/simpleenroll"] = est.enroll
    serve()
    wait_for(lambda: gateway.json("identity", "list"), "the identity", 180)
    assert len({request.der for request in est.got("/simpleenroll")}) == 1
    [got] = mta.deliver(letter())
    assert open_message(got.data, our_ca).layers == ["signed"]
    assert not est.got("/pal")


def test_sign_must_waits_for_an_order_and_names_a_refusal(est, gateway, mta, serve):
    est.pages["/simpleenroll"] = refusal(403, "Not on the payroll")
    est.gate.clear()
    gateway.policy("out * *@bank.example sign=must")
    daemon = serve(est_sync_interval="0", issue_key="p-256")
    reply = mta.send(letter(), to=["a@bank.example"])
    assert reply.code == 451 and "its certificate has been ordered" in reply.text

    est.gate.set()
    assert daemon.wait_for("identity")["result"] == "refused"
    reply = mta.send(letter(), to=["a@bank.example"])
    assert reply.code == 550 and "HTTP 403: Not on the payroll" in reply.text
    [got] = mta.deliver(letter())
    assert b"The secret" in got.data and daemon.last()["identity"] == "refused"
    assert len(est.got("/simpleenroll")) == 1


def test_the_timer_repeats_and_a_silent_server_holds_up_no_stop(est, gateway, start_daemon, our_ca):
    daemon = start_daemon(gateway, est_sync_interval="1s", est_timeout="1h", stop_timeout="1h")
    wait_for(lambda: est.got("/pal"), "the first sync")
    est.offer(5, "/crls", certs_only([our_ca.cert], [our_ca.crl().read_bytes()]))
    assert daemon.wait_for("est")["detail"].startswith("store the CRL of Example CA")
    est.gate.clear()
    before = len(est.requests)
    wait_for(lambda: len(est.requests) > before, "a request that hangs")
    daemon.stop()
