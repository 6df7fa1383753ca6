"""Revocation in a running daemon."""

import contextlib

import pytest

from support.certdata import certdata
from support.far_end import parse
from support.mta import UNTRUSTED, crlf
from support.programs import wait_for
from support.web import Partner, Web, responder

ENVELOPE = {"sender": "bob@partner.example", "to": ["alice@example.com"]}


@pytest.fixture
def ca(gateway, tmp_path):
    ca = Partner(tmp_path)
    gateway.run("trust", "add", ca.cert_file)
    return ca


@pytest.fixture
def web(gateway):
    gateway.set(fetch="yes", fetch_private="yes", fetch_wait="100s", fetch_timeout="200s")
    with Web() as web:
        yield web


def result_of(delivery):
    return parse(delivery.data)["Authentication-Results"].split("smime=")[1].split()[0]


def deliver(mta, holder):
    [delivery] = mta.deliver(holder.mail, client=UNTRUSTED, **ENVELOPE)
    return result_of(delivery)


def send_without_waiting(smtp, message):
    assert smtp.mail(ENVELOPE["sender"])[0] == smtp.rcpt(ENVELOPE["to"][0])[0] == 250
    assert smtp.docmd("DATA")[0] == 354
    smtp.send(crlf(message) + b".\r\n")


def test_a_root_list_takes_effect_at_once_and_a_file_after_a_reload(gateway, mta, serve, tmp_path):
    first, second = Partner(tmp_path, "First Root"), Partner(tmp_path, "Second Root")
    writers = first.person(), second.person()

    def passing():
        return [deliver(mta, writer) == "pass" for writer in writers]

    daemon = serve(system_trust="yes")
    assert passing() == [False, False]
    gateway.run("trust", "update", "-", stdin=certdata(first))
    assert passing() == [True, False]
    gateway.run("trust", "update", "-", stdin=certdata(second))
    assert passing() == [False, True]
    gateway.run("trust", "update", "--remove")
    assert passing() == [False, False]
    gateway.set(system_roots="roots.txt")
    gateway.run("trust", "update", "-", stdin=certdata(first))
    daemon.reload()
    assert passing() == [True, False]


def test_changes_take_effect_at_once(gateway, mta, serve, ca):
    bob, other = ca.person(), ca.person()
    serve()
    for command, holder in [(("crl", "import", ca.crl(other)), other),
                            (("trust", "block", bob.cert_file), bob)]:
        assert deliver(mta, holder) == deliver(mta, holder) == "pass"
        gateway.run(*command)
        assert deliver(mta, holder) != "pass"
    gateway.run("trust", "remove", bob.cert_file)
    assert deliver(mta, bob) == deliver(mta, bob) == "pass"
    gateway.run("trust", "remove", ca.cert_file)
    assert deliver(mta, bob) != "pass"


def test_waiting_mail_shares_one_request_and_holds_up_no_other(mta, serve, ca, web):
    slow = ca.person(crl=[f"{web.url}/crl"])
    unrelated = ca.person()
    web.pages["/crl"] = ca.crl(slow).read_bytes()
    web.gate.clear()
    serve()
    with contextlib.ExitStack() as stack:
        waiting = [stack.enter_context(mta.connect(UNTRUSTED)) for _ in range(12)]
        for smtp in waiting:
            send_without_waiting(smtp, slow.mail)
        wait_for(lambda: web.requests, "the fetch")
        assert mta.send(unrelated.mail, client=UNTRUSTED, **ENVELOPE).code == 250
        web.gate.set()
        assert [smtp.getreply()[0] for smtp in waiting] == [250] * 12
    assert sorted(map(result_of, mta.collect())) == ["fail"] * 12 + ["pass"]
    assert web.paths == ["/crl"]


def test_a_slow_server_is_waited_for_once_and_its_late_answer_counts(mta, serve, ca, web):
    bob = ca.person(crl=[f"{web.url}/crl"])
    web.pages["/crl"] = ca.crl().read_bytes()
    web.gate.clear()
    serve(revocation="hard", fetch_wait="1s")
    assert deliver(mta, bob) == deliver(mta, bob) == "temperror"
    web.gate.set()
    wait_for(lambda: deliver(mta, bob) == "pass", "the late CRL")
    assert web.paths == ["/crl"]


def test_a_failure_is_remembered_and_logged(mta, serve, ca, web):
    bob = ca.person(crl=[f"{web.url}/crl"])
    daemon = serve()
    assert deliver(mta, bob) == deliver(mta, bob) == "pass"
    assert web.paths == ["/crl"]
    assert daemon.log().count(f"cannot fetch {web.url}/crl") == 1


def test_a_crl_is_renewed_in_the_background_before_it_expires(gateway, mta, serve, ca, web):
    bob = ca.person(crl=[f"{web.url}/crl"])
    web.pages["/crl"] = ca.crl(days=(-9, 1)).read_bytes()
    gateway.run("verify", bob.mail_file)
    web.pages["/crl"] = ca.crl(bob).read_bytes()
    web.gate.clear()
    serve(revocation="hard")
    assert deliver(mta, bob) == "pass"
    web.gate.set()
    wait_for(lambda: gateway.json("crl", "list")[0]["entries"] == 1, "the new CRL")
    assert deliver(mta, bob) == "fail"


def test_the_daemon_stops_during_a_fetch(mta, serve, ca, web):
    bob = ca.person(ocsp=f"{web.url}/ocsp")
    web.pages["/ocsp"] = responder(ca, [bob])
    web.gate.clear()
    daemon = serve(fetch_wait="0")
    assert deliver(mta, bob) == "pass"
    wait_for(lambda: web.requests, "the request")
    daemon.stop()
