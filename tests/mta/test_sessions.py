"""Connections, clients, limits and faults."""

import smtplib
import socket
import struct
import threading

import pytest

from support.far_end import letter, open_message
from support.milter_client import MilterClient, send_together
from support.mta import AS_ROOT, UNTRUSTED
from support.programs import free_port, run, wait_for

BIG = ("x" * 70 + "\n") * 20_000  # needs a spool file
BOTH = ["bob@partner.example", "zoe@other.example"]


def is_signed(delivery):
    return delivery.message.get_content_type() == "multipart/signed"


def descriptors(daemon):
    return len(run(*AS_ROOT, "ls", f"/proc/{daemon.process.pid}/fd").out.split())


def test_messages_on_one_connection_share_nothing(signing, mta, serve, our_ca):
    daemon = serve()
    with mta.connect() as smtp:
        assert smtp.transact(letter(body="first\n"), to=["a@partner.example"]).code == 250
        smtp.mail("alice@example.com")
        smtp.rcpt("aborted@partner.example")
        smtp.rset()
        assert smtp.transact(letter(sender="dan@example.com"), to=["b@partner.example"]).code == 250
        assert smtp.transact(letter(body="third\n"), to=["c@partner.example"]).code == 250
    first, second, third = mta.collect()
    assert open_message(first.data, our_ca).text == "first\n"
    assert not is_signed(second)
    assert open_message(third.data, our_ca).text == "third\n"
    assert [line["to"] for line in daemon.events("message")] == [
        f"{name}@partner.example" for name in "abc"]


def test_aborts_and_disconnects_leak_nothing(signing, gateway, start_daemon):
    daemon = start_daemon(gateway)
    address = daemon.wait_for("ready")["socket"]

    def misbehave():
        with MilterClient(address) as client:
            client.begin(to=["aborted@partner.example"])
            client.content(letter(body=BIG))
            client.abort()
            answers = client.send(letter())
            assert answers[-1][0] == "c" and sum(len(data) for _, data in answers) < 10_000
            client.begin()
            client.content(letter(body=BIG))
        with MilterClient(address) as client:
            client.begin()
            client.content(letter(body=BIG))
            client.end()
        with MilterClient(address) as client:
            client.begin()
            client.socket.sendall(struct.pack("!I", 1000) + b"Bcut short")

    idle = descriptors(daemon)
    for _ in range(10):
        misbehave()
    wait_for(lambda: descriptors(daemon) < idle + 10, "all but the store's descriptors to close")
    daemon.stop()
    assert daemon.wait_for("stopped")["unfinished"] == "0"
    assert "aborted" not in daemon.log()


def test_an_mta_that_wants_every_reply(signing, gateway, start_daemon):
    address = start_daemon(gateway).wait_for("ready")["socket"]
    with MilterClient(address, steps=0x100000) as client:
        answers = client.send(letter())
    assert answers[-1][0] == "c" and "b" in dict(answers)


def test_who_gets_a_signature(signing, mta, serve):
    daemon = serve()
    for options, signed in [({}, True), ({"client": UNTRUSTED}, False),
                            ({"client": UNTRUSTED, "login": "alice"}, True),
                            ({"client": UNTRUSTED, "login": "mallory"}, False)]:
        [got] = mta.deliver(letter(), **options)
        assert is_signed(got) == signed, options
        assert daemon.last().get("login") == options.get("login")


def test_a_wrong_password_gets_no_signature(signing, mta, serve):
    daemon = serve()
    with mta.connect(UNTRUSTED) as smtp:
        with pytest.raises(smtplib.SMTPAuthenticationError):
            mta.log_in(smtp, "alice", "wrong")
        assert smtp.transact(letter()).code == 250
    assert not is_signed(*mta.collect()) and "login" not in daemon.last()


def test_local_submission(encrypting, mta, serve, our_ca, bob):
    serve()
    mta.submit(letter(to=", ".join(BOTH)), to=BOTH)
    for_bob, for_zoe = mta.collect()
    assert open_message(for_bob.data, our_ca, bob).layers == ["encrypted", "signed"]
    assert open_message(for_zoe.data, our_ca).layers == ["signed"]
    assert (for_zoe.sender, list(for_zoe.recipients)) == ("alice@example.com", BOTH[1:])


@pytest.mark.parametrize("name, signed", [("localhost", True), ("unknown", False)])
def test_a_client_without_an_address(signing, gateway, start_daemon, name, signed):
    address = start_daemon(gateway).wait_for("ready")["socket"]
    with MilterClient(address, client=None, name=name) as client:
        assert ("b" in dict(client.send(letter()))) == signed


def test_an_import_takes_effect_at_once(gateway, mta, serve, alice):
    serve()
    assert not is_signed(*mta.deliver(letter()))
    gateway.run("identity", "import", alice.bundle_file)
    assert is_signed(*mta.deliver(letter()))
    gateway.run("identity", "remove", "alice@example.com")
    assert not is_signed(*mta.deliver(letter()))


@pytest.mark.not_with("sendmail", reason="Debian builds it without SMTPUTF8")
def test_smtputf8(gateway, mta, serve, our_ca):
    gateway.run("identity", "import", our_ca.issue("Zoë", "zoë@example.com").bundle_file)
    daemon = serve()
    [got] = mta.deliver(letter("jörg@partner.example", "zoë@example.com", "Grüße"),
                        sender="zoë@example.com", to=["jörg@partner.example"],
                        parameters=["SMTPUTF8"])
    assert open_message(got.data, our_ca).layers == ["signed"]
    assert "Subject: Grüße\r\n".encode() in got.data and "SMTPUTF8" in got.parameters
    assert daemon.last()["to"] == "jörg@partner.example"


def test_a_broken_store_defers_until_it_is_mended(signing, gateway, mta, serve):
    daemon = serve()
    gateway.sql("ALTER TABLE identity_owners RENAME TO away")
    reply = mta.send(letter())
    assert reply.code == 451 and "identity_owners" not in reply.text
    assert "identity_owners" in daemon.last()["reason"]
    gateway.sql("ALTER TABLE away RENAME TO identity_owners")
    assert is_signed(*mta.deliver(letter()))


def test_a_missing_spool_folder_defers(signing, mta, serve):
    daemon = serve(spool_directory="missing", spool_memory=0)
    assert mta.send(letter(body=BIG)).code == 451
    assert "spool file" in daemon.last()["reason"]
    assert mta.collect() == []


def test_mail_waits_while_the_daemon_is_down(mta):
    assert mta.send(letter()).code == 451


def test_limits(signing, mta, serve):
    daemon = serve(message_size_limit="1M")
    with mta.connect() as smtp:
        for reply in (smtp.transact(letter(body=BIG)),
                      smtp.transact(letter(), parameters=["SIZE=2000000"])):
            assert reply.code == 552 and "message_size_limit of 1048576 bytes" in reply.text
        assert "to" not in daemon.last(), "refused at MAIL"
        reply = smtp.transact(letter(fields="X-Many: 1\n" * 10_001))
        assert reply.code == 552 and "10000 fields" in reply.text
        reply = smtp.transact(letter(fields="Subject: 1\n" * 2000))
        assert reply.code == 552 and "over 16384 bytes" in reply.text
        assert smtp.transact(letter()).code == 250
    assert is_signed(*mta.collect())


def test_too_many_recipients(signing, gateway, start_daemon):
    people = [f"p{number}@partner.example" for number in range(20_000)]
    with MilterClient(start_daemon(gateway).wait_for("ready")["socket"]) as client:
        assert b" 5.5.3 " in client.send(letter(), to=people)[-1][1]
        assert "b" in dict(client.send(letter(), to=people[:10_000]))


def test_a_reply_and_a_log_line_keep_odd_text(gateway, mta, serve):
    gateway.policy("out * * encrypt=must")
    daemon = serve()
    reply = mta.send(letter(), to=['"a%s action=accept"@partner.example'])
    assert reply.code == 550 and "a%s action=accept" in reply.text
    assert daemon.last()["action"] == "reject"
    assert daemon.last()["to"] == '"a%s action=accept"@partner.example'


def test_the_log_has_the_queue_id(signing, mta, serve):
    daemon = serve()
    reply = mta.send(letter())
    [line] = daemon.events("message")
    assert line["queue_id"] in reply.text.split()
    assert line.items() >= {"client": "127.0.0.1", "from": "alice@example.com", "direction": "out",
                            "action": "accept", "result": "signed"}.items()
    assert "secret" not in daemon.log() and "Figures" not in daemon.log()


@pytest.mark.parametrize("family", [socket.AF_UNIX, socket.AF_INET], ids=["unix", "tcp"])
def test_slow_messages_do_not_wait_for_each_other(encrypting, gateway, start_daemon, listener,
                                                  family):
    together = threading.Barrier(12, timeout=30)
    listener.interfere = lambda command: command == "." and together.wait() < 0
    address = "unix:s" if family == socket.AF_UNIX else f"inet:{free_port()}@127.0.0.1"
    daemon = start_daemon(gateway, reinject=listener.endpoint, socket=address)
    for _ in range(3):
        answers = send_together(daemon.wait_for("ready")["socket"], together.parties, to=BOTH)[0]
        assert answers == ["c"] * together.parties


def test_the_mta_hears_of_progress(encrypting, gateway, start_daemon, listener):
    heard = threading.Event()
    listener.interfere = lambda command: command == "." and not heard.wait(60)
    daemon = start_daemon(gateway, reinject=listener.endpoint)
    with MilterClient(daemon.wait_for("ready")["socket"]) as client:
        client.begin(to=BOTH)
        client.content(letter())
        client.end()
        assert client.read()[0] == "p"
        heard.set()
        assert client.answers()[-1][0] == "c"
