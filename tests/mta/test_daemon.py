"""Starting, reloading, observing and stopping."""

import grp
import os
import pwd
import re
import signal
import socket
import stat
import tempfile
from pathlib import Path

import pytest

from support.far_end import letter, open_message
from support.gateway import Gateway
from support.milter_client import MilterClient
from support.mta import UNTRUSTED, crlf
from support.programs import free_port, run

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root")


def test_reload(signing, gateway, mta, serve):
    daemon = serve()
    gateway.policy("out * * encrypt=must")
    assert mta.send(letter()).code == 250
    assert daemon.reload()["result"] == "ok"
    assert mta.send(letter()).code == 550

    gateway.policy("out * * encrypt=mya")
    gateway.set(trusted_networks="")
    line = daemon.reload()
    assert line["result"] == "failed" and "policy:1" in line["error"]
    assert mta.send(letter()).code == 550

    gateway.policy("out * * sign=may")
    gateway.set(socket="unix:other.sock", user="nobody")
    assert daemon.reload()["needs_restart"] == "socket,user"


def test_a_message_in_hand_keeps_its_gateway(signing, gateway, start_daemon):
    daemon = start_daemon(gateway)
    with MilterClient(daemon.wait_for("ready")["socket"]) as client:
        client.begin()
        gateway.policy("out * * encrypt=must")
        daemon.reload()
        client.content(letter())
        client.end()
        assert client.answers()[-1][0] == "c"
        assert client.send(letter())[-1][1].startswith(b"550 ")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_stop_finishes_the_message_in_hand(signing, mta, serve, our_ca, number):
    daemon = serve()
    with mta.connect() as smtp:
        smtp.mail("alice@example.com")
        smtp.rcpt("bob@partner.example")
        daemon.process.send_signal(number)
        assert int(daemon.wait_for("stopping")["in_hand"]) >= 1
        late = mta.send(letter())
        assert late.code == 451 and "stopping" in late.text
        assert smtp.data(crlf(letter()))[0] == 250
    assert daemon.process.wait(60) == 0
    assert open_message(mta.collect()[0].data, our_ca).layers == ["signed"]
    assert daemon.wait_for("stopped").items() >= {"accepted": "1", "deferred": "1"}.items()


def test_a_stop_does_not_wait_for_ever(mta, serve):
    daemon = serve(stop_timeout="0")
    with mta.connect() as smtp:
        smtp.mail("alice@example.com")
        smtp.rcpt("bob@partner.example")
        daemon.stop()
        assert smtp.data(crlf(letter()))[0] == 451
    assert daemon.wait_for("stopped")["unfinished"] == "1"


def test_observe_only(encrypting, gateway, mta, serve, listener):
    gateway.policy("out * *@bank.example encrypt=must", "out * * encrypt=may")
    daemon = serve(observe_only="yes", reinject=listener.endpoint, message_size_limit="10k")
    for message, options, would in [
        (letter(), {"to": ["bob@partner.example", "zoe@other.example"]}, {"copies": "2"}),
        (letter(), {"to": ["teller@bank.example"]}, {"action": "reject"}),
        (letter(body="long\n" * 5000), {"parameters": ["SIZE=30000"]}, {"status": "5.3.4"}),
        (letter(fields="X-Sealwax-Encryption: x\n"), {"client": UNTRUSTED}, {"direction": "in"}),
    ]:
        [got] = mta.deliver(message, **options)
        header, _, body = crlf(message).partition(b"\r\n\r\n")
        assert header in got.data and got.data.endswith(b"\r\n\r\n" + body)
        assert "Authentication-Results" not in got.message
        assert daemon.last().items() >= {"observe_only": "yes", **would}.items()
    assert listener.take() == []


def test_the_life_of_a_unix_socket(gateway, start_daemon):
    path = gateway.folder / "sealwax.sock"
    first = start_daemon(gateway, socket_mode="0640", socket_group=grp.getgrgid(os.getgid())[0])
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    assert "already running" in gateway.run("serve", status=75).err
    first.kill()
    assert path.is_socket()
    start_daemon(gateway).stop()
    assert not path.exists()


@pytest.mark.parametrize("setting, words", [
    ("socket=unix:policy", "not a socket"),
    ("socket=unix:missing/s", "No such file or directory"),
    ("socket=unix:" + "x" * 120, "over 107 bytes"),
    ("socket_group=no-such-group", "no group"),
    ("socket_mode=0999", "such as 0660"),
    ("user=no-such-user", "no user"),
    ("policy=missing", "missing"),
])
def test_a_bad_start_says_why(gateway, setting, words):
    result = gateway.run("-o", setting, "serve", status=None)
    assert result.returncode > 1 and words in result.err
    assert not (gateway.folder / "sealwax.sock").exists()


def test_a_port_in_use(gateway, start_daemon):
    start_daemon(gateway, socket=f"inet:127.0.0.1:{free_port()}")
    assert "Address already in use" in gateway.run("serve", status=75).err


def test_the_service_manager_is_told(gateway, start_daemon, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path / "notify"))
        manager.settimeout(60)
        daemon = start_daemon(gateway, {"NOTIFY_SOCKET": manager.getsockname()})
        assert manager.recv(100) == b"READY=1"
        daemon.stop()
        assert manager.recv(100) == b"STOPPING=1"


@pytest.fixture
def folder():
    """Outside pytest's own, which no other user may enter."""
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


@needs_root
def test_root_is_dropped(folder, start_daemon, alice):
    gateway = Gateway(folder / "sealwax")
    gateway.run("identity", "import", alice.bundle_file)
    gateway.set(user="nobody", socket_group="mail")
    run("chown", "-R", "nobody", folder)
    daemon = start_daemon(gateway)
    nobody, process = pwd.getpwnam("nobody"), Path(f"/proc/{daemon.process.pid}")
    status = (process / "status").read_text()
    assert "Uid:" + f"\t{nobody.pw_uid}" * 4 in status
    assert "Gid:" + f"\t{nobody.pw_gid}" * 4 in status
    assert re.search(r"core file size +0 +0 ", (process / "limits").read_text())
    assert (gateway.folder / "sealwax.sock").group() == "mail"
    assert daemon.reload()["result"] == "ok"
    with MilterClient(daemon.wait_for("ready")["socket"]) as client:
        assert "b" in dict(client.send(letter()))


def test_warnings_are_logged_at_the_start_and_at_a_reload(gateway, start_daemon):
    daemon = start_daemon(gateway, renew_before=30)
    daemon.reload()
    logged = [event for event in daemon.events("warning") if "renew_before = 30" in event["text"]]
    assert [event["fix"].partition(",")[0] for event in logged] == ["write 30d"] * 2
