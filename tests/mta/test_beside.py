"""Small mail flows while other mail cannot finish. What is checked is the order, not the time."""

import contextlib
import socket
import threading

import pytest

from support.far_end import letter
from support.flow import Flow
from support.milter_client import MilterClient
from support.mta import UNTRUSTED
from support.programs import wait_for
from support.traffic import PLAIN, Traffic
from support.web import Partner, Web

HUGE = 30_000_000
MORE_THAN_THE_STORE_HAS_CONNECTIONS = 20


@pytest.fixture
def traffic(gateway):
    return Traffic(gateway, 1, large=10**9)


@pytest.fixture
def small_mail_flows(traffic, mta, listener):
    def check():
        flow = Flow(traffic, mta, 3, range(30))
        flow.watch(listener)
        with flow:
            pass
        assert flow.counts["accepted"] > 20 and flow.counts["deferrals"] == 0
    return check


def test_beside_a_huge_message(traffic, small_mail_flows, serve, listener):
    held, go_on = threading.Event(), threading.Event()
    daemon = serve(reinject=listener.endpoint)
    with MilterClient(daemon.wait_for("ready")["socket"]) as huge:
        huge.begin(to=["teller1@bank.example", PLAIN])
        huge.content(letter(body=("x" * 98 + "\n") * (HUGE // 100)))
        small_mail_flows()  # while it arrives

        listener.interfere = lambda command: (
            command == "DATA" and not held.is_set() and (held.set() or not go_on.wait(300)))
        huge.end()
        assert held.wait(120)
        small_mail_flows()  # while its split copy is on the way

        listener.deliveries = []
        go_on.set()
        while huge.read()[0] != "b":
            pass
        assert len(listener.take()[0].data) > HUGE
        small_mail_flows()  # while the MTA is slow to take its new body
        assert huge.answers()[-1][0] == "c"
    assert daemon.last()["queue_id"] == "TEST"


def test_beside_look_ups_that_hang(small_mail_flows, gateway, serve, listener, tmp_path):
    ca = Partner(tmp_path)
    gateway.run("trust", "add", ca.cert_file)
    with Web() as web, contextlib.ExitStack() as stack:
        web.gate.clear()
        daemon = serve(reinject=listener.endpoint, fetch="yes", fetch_private="yes",
                       fetch_wait="300s", fetch_timeout="600s")
        message = ca.person(crl=[f"{web.url}/crl"]).mail
        waiting = [stack.enter_context(MilterClient(daemon.wait_for("ready")["socket"], UNTRUSTED))
                   for _ in range(MORE_THAN_THE_STORE_HAS_CONNECTIONS)]
        for client in waiting:
            client.begin("bob@partner.example", ["alice@example.com"])
            client.content(message)
            client.end("WAITING")
        wait_for(lambda: web.requests, "the look-up")
        small_mail_flows()
        assert "WAITING" not in daemon.log()
        web.gate.set()
        assert {client.answers()[-1][0] for client in waiting} == {"c"}


def test_beside_a_directory_that_hangs(small_mail_flows, serve, listener):
    with socket.create_server(("127.0.0.1", 0)) as directory, contextlib.ExitStack() as stack:
        directory.settimeout(60)
        daemon = serve(reinject=listener.endpoint, ldap_domains="slow.example",
                       ldap_url=f"ldap://127.0.0.1:{directory.getsockname()[1]}",
                       ldap_base="dc=example", ldap_starttls="no", lookup_wait="300s",
                       lookup_timeout="600s")
        waiting = [stack.enter_context(MilterClient(daemon.wait_for("ready")["socket"]))
                   for _ in range(MORE_THAN_THE_STORE_HAS_CONNECTIONS)]
        for number, client in enumerate(waiting):
            client.begin(to=[f"p{number}@slow.example"])
            client.content(letter())
            client.end("WAITING")
        with directory.accept()[0]:
            small_mail_flows()
            assert "WAITING" not in daemon.log()
            directory.close()
        assert {client.answers()[-1][1][:3] for client in waiting} == {b"451"}, "never in clear"
