"""The image of contrib/container, run by buildah. Only `make test-container` runs this file.

Each start is in a new container, so that nothing but the volume is kept.
"""

import contextlib
import os
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from support.far_end import letter
from support.mta import UNTRUSTED, Client, is_listening, is_running
from support.programs import openssl, run, wait_for
from support.sink import Sink

INSIDER = "127.0.0.3"
ZOE, CAROL = "zoe@other.example", "carol@example.com"
ENTRYPOINT = "/usr/lib/sealwax/entrypoint"
VARIABLES = {"DOMAINS": "example.com", "HOSTNAME": "mx.example.com", "RELAYHOST": "127.0.0.1:2525",
             "NEXT_HOP": "127.0.0.1:2526", "TRUSTED_NETWORKS": INSIDER}


@contextlib.contextmanager
def new_container():
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "run make test-container"
    name = run("buildah", "from", "--pull-never", os.environ["SEALWAX_IMAGE"]).out.strip()
    try:
        run("buildah", "config", "--volume", "/data-", name)  # its own would hide --volume
        yield name
    finally:
        run("buildah", "rm", name)


def command(container, volume, *words, **variables):
    settings = [f"--env=SEALWAX_{name}={value}" for name, value in (VARIABLES | variables).items()
                if value is not None]
    return ["buildah", "run", "--isolation=chroot", f"--volume={volume}:/data", *settings,
            container, "--", ENTRYPOINT, *words]


def descendants(pid):
    for file in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for child in map(int, file.read_text().split()):
                yield child
                yield from descendants(child)


class Running:
    def __init__(self, container, volume, process, log_file):
        self.container, self.volume = container, volume
        self.process, self.log_file = process, log_file

    def log(self):
        return self.log_file.read_text()

    def pid(self, name):
        return next(pid for pid in descendants(self.process.pid)
                    if Path(f"/proc/{pid}/comm").read_text().strip() == name)

    def run(self, *words, **options):
        return run(*command(self.container, self.volume, *words), **options)

    def end(self, name, number):
        """Signals that program, and gives the container's exit status."""
        os.kill(self.pid(name), number)
        return self.process.wait(60)


@pytest.fixture
def volume(tmp_path):
    (tmp_path / "volume").mkdir()
    return tmp_path / "volume"


@pytest.fixture
def start(volume, tmp_path):
    """As under a container engine, a PID namespace ends whatever the entrypoint leaves."""
    @contextlib.contextmanager
    def running(**variables):
        with new_container() as container, (tmp_path / "stdout").open("w") as log:
            process = subprocess.Popen(["unshare", "--pid", "--kill-child", "--mount-proc",
                                        *command(container, volume, **variables)],
                                       stdin=subprocess.DEVNULL, stdout=log)
            server = Running(container, volume, process, tmp_path / "stdout")
            try:
                wait_for(lambda: process.poll() is not None or "daemon started" in server.log(),
                         "Postfix", 180)
                assert process.returncode is None and (volume / "store/store.key").exists()
                yield server
            finally:
                process.kill()
                process.wait()
                print(server.log())
                wait_for(lambda: not is_listening(25), "the container to end")
    return running


@pytest.fixture
def relayhost():
    with Sink(2525) as sink:
        yield sink


def send(client, sender="alice@example.com", to=ZOE):
    with Client("127.0.0.1", 25, "client.example", 60, (client, 0)) as smtp:
        smtp.starttls()
        smtp.ehlo()
        return smtp.transact(letter(to, sender), sender, [to]).code


def signer_of(sink, ca_file):
    """OpenSSL verifies the next message, and gives the signer's certificate."""
    [copy] = wait_for(sink.take, "a message")
    signer = ca_file.with_name("signer")
    content = openssl("cms", "-verify", "-CAfile", ca_file, "-signer", signer, stdin=copy.data).out
    assert "secret is 42" in content and b"X-Sealwax-Ticket" not in copy.data
    return signer.read_text()


def export_ca(server):
    path = server.volume.with_name("ca.pem")
    path.write_text(server.run("sealwax", "ca", "export").out)
    return path


def test_mail_flows_and_sigterm_stops_both(start, relayhost):
    with start() as server, Sink(2526) as next_hop:
        assert send(INSIDER) == 250 and signer_of(relayhost, export_ca(server))
        assert send(UNTRUSTED, to=CAROL) == 250
        [forged] = wait_for(next_hop.take, "inbound mail")
        assert b"pkcs7" not in forged.data
        wait_for(lambda: "relay=127.0.0.1[127.0.0.1]:2526" in server.log(), "Postfix's log")
        server.run("sealwax", "check", "--probe")

        daemons = [server.pid("sealwax"), server.pid("master")]
        assert server.end("bash", signal.SIGTERM) == 0 and not any(map(is_running, daemons))
        assert "event=message" in server.log() and "event=stopped" in server.log()


def test_it_is_no_open_relay(start):
    with start(TRUSTED_NETWORKS=None):
        for to in ZOE, "x@sub.example.com", "zoe%other.example@example.com":
            assert send(INSIDER, to=to) == 554
        assert send(INSIDER, to=CAROL) == 250


def test_a_restart_keeps_keys_and_mail_and_takes_new_variables(start, relayhost):
    with start() as server:
        ca_file = export_ca(server)
        assert send(INSIDER) == 250
        signer = signer_of(relayhost, ca_file)
        relayhost.interfere = lambda line: "451 4.3.0 later" if line == "." else None
        assert send(INSIDER) == 250
        wait_for(lambda: "status=deferred" in server.log(), "the deferral")
        assert server.end("bash", signal.SIGTERM) == 0

    with Sink(2527) as sink, start(RELAYHOST="127.0.0.1:2527", TRUSTED_NETWORKS="127.0.0.4/30",
                                   DOMAINS="example.com, example.org") as server:
        server.run("postqueue", "-f")
        assert signer_of(sink, ca_file) == signer
        assert send(INSIDER) == 554
        assert send("127.0.0.5") == 250 and signer_of(sink, ca_file) == signer
        assert send("127.0.0.5", "eve@example.org") == 250 and signer_of(sink, export_ca(server))


def test_it_ends_when_a_daemon_dies_and_starts_again(start):
    for program, name in ("sealwax", "Sealwax"), ("master", "Postfix"):
        with start() as server:
            assert server.end(program, signal.SIGKILL) == 1
            assert f"{name} has ended" in server.log()


@pytest.fixture(scope="module")
def container():
    with new_container() as name:
        yield name


def test_the_image_has_no_keys(container, volume):
    run(*command(container, volume, "grep", "-rl", "PRIVATE KEY", "/etc", "/var"), status=1)


@pytest.mark.parametrize(("name", "value"), [
    ("DOMAINS", None), ("DOMAINS", " , "), ("DOMAINS", "example.com --undo"), ("DOMAINS", "*"),
    ("DOMAINS", "$(touch /data/x).example"), ("DOMAINS", "example.com\n\x1b[2J"),
    ("HOSTNAME", None), ("HOSTNAME", "mx"), ("HOSTNAME", "$mydomain.example"),
    ("HOSTNAME", "mx.example.com\nmynetworks = 0.0.0.0/0"),
    ("RELAYHOST", "a.example:65536"), ("RELAYHOST", "a.example:x[$(touch /data/x)]"),
    ("NEXT_HOP", "a.example b.example"), ("NEXT_HOP", "a.example:"),
    ("TRUSTED_NETWORKS", "0.0.0.0/0"), ("TRUSTED_NETWORKS", "[::]/0"),
    ("TRUSTED_NETWORKS", "192.0.2.1/24"), ("TRUSTED_NETWORKS", "192.0.2.256"),
    ("TRUSTED_NETWORKS", "192.0.2.0/33"), ("TRUSTED_NETWORKS", "static:all"),
])
def test_a_bad_variable_is_named_and_changes_nothing(container, volume, name, value):
    output = run(*command(container, volume, **{name: value}), status=78).out
    [line] = output.splitlines()
    assert f"SEALWAX_{name}" in line and line.isprintable() and not any(volume.iterdir())


def test_mail_for_our_domains_needs_somewhere_to_go(container, volume):
    result = run(*command(container, volume, NEXT_HOP=None, RELAYHOST=None), status=78)
    assert "SEALWAX_NEXT_HOP or SEALWAX_RELAYHOST" in result.out
