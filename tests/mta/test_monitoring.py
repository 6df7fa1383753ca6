"""The metrics, the sample alerts and `sealwax report`."""

import contextlib
import datetime
import os
import re
import resource
import signal
import socket
import time
import urllib.request
from pathlib import Path

import pytest

from support.gateway import Gateway
from support.inbound import ALICE, BOB, TEXT, encrypt, mail, sign
from support.mta import UNTRUSTED, unpack
from support.programs import ROOT, free_port, run, wait_for
from support.web import Partner, Web

LETTER = mail(TEXT, author=ALICE)
DAVE = "dave@plain.example"

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can inspect the daemon")


class Exporter:
    def __init__(self):
        self.address = ("127.0.0.1", free_port())
        self.endpoint = "%s:%d" % self.address

    def page(self):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{self.endpoint}/metrics", timeout=60) as response:
            return response.read().decode()

    def samples(self):
        return {name: float(value)
                for name, value in re.findall(r"^sealwax_(\S+) (\S+)$", self.page(), re.M)}

    def surveyed(self):
        wait_for(lambda: "sealwax_certificates" in self.page(), "the survey")
        return self.samples()

    def status(self, request):
        with socket.create_connection(self.address, 60) as client:
            client.sendall(request)
            return int(client.makefile("rb").readline().split()[1])

    def idle_client(self):
        """A connection whose request never ends."""
        client = socket.create_connection(self.address, 60)
        client.sendall(b"GET /met")
        return client


def is_disconnected(client, seconds):
    client.settimeout(seconds)
    try:
        return client.recv(1) == b""
    except ConnectionResetError:
        return True
    except TimeoutError:
        return False


def http_thread(process):
    [thread] = [task for task in process.glob("task/*")
                if (task / "comm").read_text().startswith("MHD")]
    return thread


@pytest.fixture
def exporter():
    return Exporter()


@pytest.fixture(scope="session")
def promtool():
    return unpack("promtool|prometheus") / "usr/bin/promtool"


def receive(mta, message, to=(ALICE,)):
    return mta.send(message, client=UNTRUSTED, sender=BOB, to=to).code


def rows(report):
    return {(row["direction"], row["domain"]):
            (row["accepted"], row["signed"], row["encrypted"], row["refused"])
            for row in report["domains"]}


def test_metrics_count_messages_and_reloads(encrypting, gateway, mta, serve, exporter, bob,
                                            promtool):
    gateway.policy("out * * encrypt=must")
    daemon = serve(metrics=exporter.endpoint)
    before = exporter.surveyed()
    mta.deliver(LETTER, to=[BOB])
    assert mta.send(LETTER, to=[DAVE]).code == 550
    assert receive(mta, mail(sign(TEXT, bob))) == 250
    daemon.wait_for("message", 3)
    daemon.reload()
    gateway.policy("nonsense")
    daemon.reload()

    after = exporter.samples()
    assert {name: value for name, value in after.items() if "messages_" in name and value} == {
        'messages_total{direction="out",action="accept",result="signed+encrypted"}': 1,
        'messages_total{direction="out",action="reject",result="refused"}': 1,
        'messages_total{direction="in",action="accept",result="pass"}': 1}
    assert {name for name in after.keys() - before.keys() if "job_runs" not in name} == set()
    assert after['message_duration_seconds_bucket{direction="out",le="60"}'] == 2
    assert after['message_duration_seconds_count{direction="in"}'] == 1
    assert after['message_duration_seconds_sum{direction="out"}'] > 0
    assert after['reloads_total{result="ok"}'] == after['reloads_total{result="failed"}'] == 1
    assert (before["last_reload_successful"], after["last_reload_successful"]) == (1, 0)

    page = exporter.page()
    run(promtool, "check", "metrics", stdin=page.encode())
    alerts = (ROOT / "contrib/prometheus/alerts.yml").read_text()
    assert all(name in page for name in re.findall(r"sealwax_\w+", alerts))
    manual = (ROOT / "docs/howto/monitoring.md").read_text()
    assert all(f"`{name}`" in manual for name in re.findall(r"# TYPE sealwax_(\w+)", page))


def test_each_fetch_that_fails_counts_once(gateway, mta, serve, exporter, tmp_path):
    ca = Partner(tmp_path)
    gateway.run("trust", "add", ca.cert_file)
    with Web() as web:
        serve(metrics=exporter.endpoint, fetch="yes", fetch_private="yes", fetch_wait="100s")
        web.pages["/crl"] = ca.crl().read_bytes()
        for path, failures in [("/gone", 1), ("/gone", 1), ("/lost", 2), ("/crl", 2)]:
            assert receive(mta, ca.person(crl=[web.url + path]).mail) == 250
            assert exporter.samples()["fetch_failures_total"] == failures


def test_the_alerts_fire(promtool):
    run(promtool, "check", "rules", ROOT / "contrib/prometheus/alerts.yml")
    run(promtool, "test", "rules", ROOT / "tests/data/alert-cases.yml")


def test_expiry_leaves_out_what_has_a_successor(signing, gateway, start_daemon, exporter, our_ca):
    superseded = our_ca.issue("Alice", ALICE, kind="p-256", days=(-9, 1))
    ending = our_ca.issue("Carol", "carol@example.com", kind="p-256", days=(-9, 3))
    ended = our_ca.issue("Erin", "erin@example.com", kind="p-256", days=(-9, -1))
    gateway.run("identity", "import", *(one.bundle_file for one in (superseded, ending, ended)))
    start_daemon(gateway, metrics=exporter.endpoint)

    samples = exporter.surveyed()
    assert [samples[f'certificates{{kind="signing",state="{state}"}}']
            for state in ("valid", "expiring", "expired")] == [1, 1, 1]
    assert samples['certificates{kind="anchor",state="valid"}'] == 1
    assert samples['certificate_next_expiry_timestamp_seconds{kind="signing"}'] == (
        ending.cert.not_valid_after.replace(tzinfo=datetime.timezone.utc).timestamp())


def test_idle_and_odd_clients_hold_nobody_up(gateway, start_daemon, exporter):
    daemon = start_daemon(gateway, metrics=exporter.endpoint)
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(exporter.idle_client()) for _ in range(200)]
        assert exporter.status(b"GET /metrics?x HTTP/1.0\n\n") == 200
        # The oldest made room: the scrape did not have to wait for the idle timeout.
        assert is_disconnected(clients[136], 1) and not is_disconnected(clients[137], 0.1)
        assert exporter.status(b"GET /other HTTP/1.1\r\n\r\n") == 404
        assert exporter.status(b"POST /metrics HTTP/1.1\r\n\r\n") == 405
        assert exporter.status(b"HEAD /metrics HTTP/1.1\r\n\r\n") == 405
        assert exporter.status(b"GET /metrics HTTP/1.1\r\nX: " + b"x" * 20000) == 431
        assert exporter.status(b"GET /" + b"x" * 20000) == 414
        gateway.set(metrics="")
        assert daemon.reload()["needs_restart"] == "metrics"
        daemon.stop()


def test_a_scrape_ends_its_connection_and_an_idle_client_times_out(gateway, start_daemon, exporter):
    start_daemon(gateway, metrics=exporter.endpoint)
    with exporter.idle_client() as idle, socket.create_connection(exporter.address, 60) as client:
        client.sendall(b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n" * 2)
        response = client.makefile("rb").read()
        assert response.count(b"HTTP/1.1 200 OK\r\n") == 1
        assert b"\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n" in response
        assert not is_disconnected(idle, 0.1)
        assert is_disconnected(idle, 60)


@needs_root
def test_the_listener_takes_no_signals_and_closes_on_exec(gateway, start_daemon, exporter):
    def field(file, name, base):
        return int(re.search(rf"^{name}:\s*(\w+)", file.read_text(), re.M)[1], base)

    process = Path(f"/proc/{start_daemon(gateway, metrics=exporter.endpoint).process.pid}")
    with exporter.idle_client():
        exporter.page()
        for number in signal.SIGHUP, signal.SIGINT, signal.SIGTERM, signal.SIGUSR1:
            assert field(http_thread(process) / "status", "SigBlk", 16) & 1 << number - 1

        rows = [line.split() for line in (process / "net/tcp").read_text().splitlines()]
        sockets = {f"socket:[{row[9]}]" for row in rows
                   if row[1].endswith(f":{exporter.address[1]:04X}")}
        flags = []
        for link in process.glob("fd/*"):
            with contextlib.suppress(FileNotFoundError):  # closed in the meantime
                if os.readlink(link) in sockets:
                    flags.append(field(process / "fdinfo" / link.name, "flags", 8))
        assert len(flags) >= 2 and all(flag & os.O_CLOEXEC for flag in flags)


@needs_root
def test_the_listener_does_not_spin_without_descriptors(gateway, start_daemon, exporter):
    pid = start_daemon(gateway, metrics=exporter.endpoint).process.pid
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    with exporter.idle_client():
        time.sleep(1)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
    assert "sealwax_build_info" in exporter.page()
    user, system = (http_thread(Path(f"/proc/{pid}")) / "stat").read_text().split()[13:15]
    assert int(user) + int(system) < os.sysconf("SC_CLK_TCK") / 10


def test_a_port_in_use_stops_the_start(gateway, exporter):
    with socket.create_server(exporter.address):
        result = gateway.run("-o", f"metrics={exporter.endpoint}", "serve", status=75)
    assert f"metrics: cannot listen on {exporter.endpoint}" in result.err
    assert not (gateway.folder / "sealwax.sock").exists()


@pytest.mark.parametrize("observe_only", ["no", "yes"])
def test_report_suggests_lines_that_work(encrypting, gateway, mta, serve, alice, bob, observe_only):
    table = ["out local * encrypt=may digest=sha384", "in * * tag_subject"]
    gateway.policy(*table)
    daemon = serve(observe_only=observe_only)
    for _ in range(2):
        mta.deliver(LETTER, to=[BOB, DAVE, "carol@example.com"])
        assert receive(mta, mail(encrypt(sign(TEXT, bob), alice))) == 250
        assert receive(mta, mail(encrypt(TEXT, alice), author="x@forged.example")) == 250
    assert receive(mta, mail(TEXT, author=DAVE)) == 250
    mta.collect()
    daemon.stop()

    report = gateway.json("report", "--minimum", "2")
    assert rows(report) == {
        ("out", "partner.example"): (2, 2, 2, 0), ("out", "plain.example"): (2, 2, 0, 0),
        ("in", "partner.example"): (2, 2, 2, 0), ("in", "forged.example"): (2, 0, 2, 0)}
    assert rows(gateway.json("report", "--all"))["in", "plain.example"] == (1, 0, 0, 0)
    assert gateway.json("report", "--minimum", "3")["suggestions"] == []

    lines = gateway.run("report", "--minimum", "2").out.splitlines()[-2:]
    assert lines == [
        "out local *@partner.example sign=must encrypt=must digest=sha384  # above line 1",
        "in *@partner.example * verify=must require_encryption=yes tag_subject  # above line 2"]
    gateway.policy(*lines, *table)
    assert gateway.json("report", "--minimum", "2")["suggestions"] == []
    gateway.process(LETTER, to=["new@partner.example"], status=69)


def test_report_sums_nodes_and_one_plain_message_spoils_a_suggestion(
        encrypting, gateway, mta, serve, start_daemon, bob, tmp_path):
    gateway.policy("out * *@bank.example encrypt=must")
    daemon = serve()
    assert receive(mta, mail(sign(TEXT, bob))) == 250
    assert mta.send(LETTER, to=["x@bank.example"]).code == 550
    daemon.stop()
    assert len(gateway.json("report", "--minimum", "1")["suggestions"]) == 1

    daemon = start_daemon(Gateway(tmp_path / "other"), store=gateway.folder / "store.db",
                          store_key=gateway.folder / "store.key", **mta.settings())
    assert receive(mta, mail(TEXT)) == 250
    daemon.stop()
    report = gateway.json("report", "--minimum", "1")
    assert rows(report) == {("in", "partner.example"): (2, 1, 0, 0),
                            ("out", "bank.example"): (0, 0, 0, 1)}
    assert report["suggestions"] == []


def test_no_retention_counts_nothing(signing, gateway, mta, serve):
    daemon = serve(report_retention="0")
    mta.deliver(LETTER, to=[BOB])
    daemon.stop()
    assert gateway.json("report", "--all")["domains"] == []
    assert "start at 1" in gateway.run("report", "--days", "0", status=64).err
