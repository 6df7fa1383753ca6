"""Further copies: their envelopes, failures, retries and loops."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.far_end import DATE, letter, open_message
from support.gateway import Gateway
from support.milter_client import MilterClient
from support.mta import crlf
from support.programs import free_port, wait_for

BOB, YAN, ZOE = "bob@partner.example", "yan@plain.example", "zoe@other.example"
ALL = [BOB, ZOE, YAN]  # encrypted and kept by the MTA; signed; untouched
MESSAGE = letter(to=", ".join(ALL), fields=DATE)


@pytest.fixture(autouse=True)
def three_forms(encrypting, gateway):
    gateway.policy("out * *@plain.example sign=none", "out * * sign=may encrypt=may")


def reached(deliveries):
    return sorted(address for delivery in deliveries for address in delivery.recipients)


def refuse_once(listener, text, reply="451 4.3.0 not now"):
    replies = [reply]
    listener.interfere = lambda command: text in command and replies and replies.pop()


@pytest.fixture
def half_sent(mta, serve, listener):
    """Gives the daemon, after a try at which Zoe's copy left and Yan's did not."""
    daemon = serve(reinject=listener.endpoint)
    refuse_once(listener, YAN)
    assert mta.send(MESSAGE, to=ALL).code == 451
    assert reached(listener.take()) == [ZOE] and mta.collect() == []
    return daemon


def test_each_recipient_gets_one_copy_in_their_form(mta, serve, our_ca, bob):
    daemon = serve()
    copies = mta.deliver(MESSAGE, to=ALL)
    assert [list(copy.recipients) for copy in copies] == [[BOB], [YAN], [ZOE]]
    opened = [open_message(copy.data, our_ca, bob) for copy in copies]
    assert [each.layers for each in opened] == [["encrypted", "signed"], [], ["signed"]]
    assert {each.text for each in opened} == {"The secret is 42.\n"}
    assert len({copy.message["Message-ID"] for copy in copies}) == 1
    [line] = daemon.events("message")
    assert line["copies"] == "3" and line["reinjected"].count("250 ") == 2


@pytest.mark.parametrize("spelling", ["Bob@PARTNER.example", '"bob"@partner.example',
                                      "@relay.example:bob@partner.example", "bob@partner.example."])
def test_a_recipient_leaves_the_clear_copy_however_spelled(mta, serve, spelling):
    serve()
    copies = mta.deliver(MESSAGE, to=[YAN, spelling, spelling])
    assert [list(copy.recipients) for copy in copies if b"secret" in copy.data] == [[YAN]]
    assert len(copies) == 2


@pytest.mark.not_with("sendmail", reason="its sendmail command completes addresses before SMTP")
def test_a_recipient_that_the_mta_completes_leaves_the_clear_copy(gateway, mta, serve, our_ca):
    gateway.run("cert", "import", our_ca.issue("Dan", "dan@example.com").cert_file)
    serve()
    mta.submit(MESSAGE, to=[YAN, "dan"])
    assert [(list(copy.recipients), b"secret" in copy.data) for copy in mta.collect()] == [
        (["dan@example.com"], False), ([YAN], True)]


@pytest.mark.not_with("sendmail", reason="Debian builds it without SMTPUTF8")
def test_local_submission_to_an_international_address(mta, serve, listener):
    serve(reinject=listener.endpoint)
    mta.submit(MESSAGE, to=[BOB, "jörg@other.example"])
    assert mta.collect() == []
    assert {(*copy.recipients, *copy.parameters) for copy in listener.take()} == {
        (BOB,), ("jörg@other.example", "SMTPUTF8")}


@pytest.mark.not_with("sendmail", reason="Debian builds it without SMTPUTF8")
@pytest.mark.parametrize("sender", ["bounces+x=y@example.com", "zoë@bücher.example", ""])
def test_the_envelope_is_kept(mta, serve, listener, sender):
    serve(reinject=listener.endpoint)
    parameters = ["BODY=8BITMIME", "SMTPUTF8", "RET=HDRS", "ENVID=a+2Bb"]
    further = {"jörg@bücher.example": ["NOTIFY=NEVER"],
               ZOE: ["NOTIFY=FAILURE,DELAY", "ORCPT=rfc822;old@other.example"]}
    mta.deliver(MESSAGE, sender=sender, to={BOB: [], **further},
                parameters=[*parameters, "SIZE=200"])
    [copy] = listener.take()
    assert (copy.sender, copy.parameters, copy.recipients) == (sender, parameters, further)


@pytest.mark.parametrize("sender", ["bounces+x=y@example.com", ""])
def test_every_copy_has_the_sender_and_no_trace_of_bcc(gateway, mta, serve, our_ca, bob, sender):
    gateway.policy("out * * encrypt=may protect_headers=yes")
    serve()
    copies = mta.deliver(letter(fields=f"Bcc: {ZOE}\n"), sender=sender, to=[BOB, ZOE])
    assert [(copy.sender, *copy.recipients) for copy in copies] == [(sender, BOB), (sender, ZOE)]
    assert ZOE.encode() not in copies[0].data + open_message(copies[0].data, our_ca, bob).data


def test_dsn_parameters_reach_the_next_hop(mta, serve):
    serve()
    notify = ["NOTIFY=SUCCESS", "ORCPT=rfc822;old@other.example"]
    copies = mta.deliver(MESSAGE, to={BOB: notify, ZOE: notify}, parameters=["RET=HDRS", "ENVID=7"])
    assert len(copies) == 2
    for copy in copies:
        assert {"RET=HDRS", "ENVID=7"} <= set(copy.parameters)
        assert [set(each) for each in copy.recipients.values()] == [set(notify)]


def test_a_further_copy_has_no_bcc_and_no_false_end(gateway, start_daemon, listener):
    daemon = start_daemon(gateway, reinject=listener.endpoint,
                          environment={"all_proxy": f"http://127.0.0.1:{free_port()}"})
    with MilterClient(daemon.wait_for("ready")["socket"]) as client:
        client.begin(to=[BOB, YAN])
        client.content(letter(fields=f"Bcc: {YAN}\nresent-bcc: {YAN}\n", body=""))
        for piece in (b".\r\n..\r", b"\n.a\n.\nno end"):
            client.step("B", piece)
        client.end()
        assert ("-", f"<{YAN}>\0".encode()) in client.answers()
    [copy] = listener.take()
    assert copy.data == crlf(letter(body=".\n..\n.a\n.\nno end\n"))


@pytest.mark.parametrize("step, reply", [("EHLO", "421 closing"), ("MAIL", "451 later"),
                                         ("RCPT", "550 no such user"), ("DATA", "554 no"),
                                         (".", "452 full")])
def test_any_refusal_defers_the_original(mta, serve, listener, step, reply):
    daemon = serve(reinject=listener.endpoint)
    listener.interfere = lambda command: command.startswith((step, "HELO")) and reply
    assert mta.send(MESSAGE, to=ALL).code == 451
    assert listener.endpoint in daemon.last()["reason"] and reply[:3] in daemon.last()["reason"]
    assert mta.collect() == [] and listener.take() == []
    listener.reset()
    assert reached(mta.deliver(MESSAGE, to=ALL) + listener.take()) == sorted(ALL)


def test_a_listener_that_is_down_or_mute_defers(gateway, mta, serve, listener):
    daemon = serve(reinject=f"127.0.0.1:{free_port()}")
    assert mta.send(MESSAGE, to=ALL).code == 451
    gateway.set(reinject=listener.endpoint, reinject_timeout="1s")
    daemon.reload()
    done = threading.Event()
    listener.interfere = lambda command: command == "." and done.wait() and "451 too late"
    assert mta.send(MESSAGE, to=ALL).code == 451
    done.set()
    assert "no answer" in daemon.last()["reason"] or "timed out" in daemon.last()["reason"]


def test_a_retry_sends_only_what_is_missing(half_sent, mta, listener):
    retry = b"Received: from elsewhere; Sun, 20 Dec 2026 09:00:00 +0000\nX-Spam: 1\n" + MESSAGE
    assert reached(mta.deliver(retry, to=ALL)) == [BOB]
    assert reached(listener.take()) == [YAN]
    assert half_sent.last()["sent_before"] == "1"

    assert reached(mta.deliver(MESSAGE, to=ALL) + listener.take()) == sorted(ALL), "sent anew"


def test_a_retry_after_a_crash(half_sent, mta, serve, listener):
    half_sent.kill()
    serve(reinject=listener.endpoint)
    assert reached(mta.deliver(MESSAGE, to=ALL) + listener.take()) == [BOB, YAN]


def test_a_retry_on_another_node(half_sent, gateway, start_daemon, listener, tmp_path):
    other = Gateway(tmp_path / "other")
    daemon = start_daemon(other, reinject=listener.endpoint, authserv_id="mx2.example.com",
                          store=gateway.store, policy=gateway.folder / "policy",
                          store_key=gateway.folder / "store.key")
    with MilterClient(daemon.wait_for("ready")["socket"]) as client:
        answers = client.send(MESSAGE, to=ALL)
    assert {data for kind, data in answers if kind == "-"} == {
        f"<{address}>\0".encode() for address in (YAN, ZOE)}
    assert reached(listener.take()) == [YAN]


@pytest.mark.parametrize("other", [
    MESSAGE + b"More.\n", b"Message-ID: <2@x>\n" + MESSAGE, MESSAGE.replace(b"14 Dec", b"15 Dec"),
    b"X-Alert: 2\n" + MESSAGE, b"Resent-Date: 15 Dec 2026 09:00 +0000\n" + MESSAGE,
], ids=["body", "id", "date", "field", "resent"])
def test_another_message_is_no_retry(half_sent, mta, listener, other):
    assert reached(mta.deliver(other, to=ALL) + listener.take()) == sorted(ALL)


@pytest.mark.parametrize("first, second, is_retry", [
    ("", "", False),
    (f"Message-ID: <1@x>\n{DATE}", f"Message-ID: <1@x>\n{DATE.replace('14', '15')}", False),
    (f"Message-ID: <1@x>\n{DATE}", f"X-Scanned: 2\nMessage-ID: <1@x>\n{DATE}", True),
    ("Message-ID: <1@x>\n", "Message-ID: <1@x>\n", True),
], ids=["nothing to go by", "fixed id", "filter's field", "id alone"])
def test_only_a_date_or_an_id_shows_a_retry(gateway, start_daemon, listener, first, second,
                                            is_retry):
    daemon = start_daemon(gateway, reinject=listener.endpoint)
    listener.interfere = lambda command: command == "DATA" and listener.deliveries and "451 later"
    with MilterClient(daemon.wait_for("ready")["socket"]) as client:
        client.send(letter(fields=first), to=ALL)
        assert daemon.last()["action"] == "defer" and reached(listener.take()) == [ZOE]
        listener.reset()
        client.send(letter(fields=second), to=ALL)
    assert reached(listener.take()) == ([YAN] if is_retry else [YAN, ZOE])


def test_the_mta_s_own_date_and_id_show_no_retry(mta, serve, listener):
    serve(reinject=listener.endpoint)
    listener.interfere = lambda command: command == "DATA" and listener.deliveries and "451 later"
    assert mta.send(letter(), to=ALL).code == 451
    listener.reset()
    assert reached(mta.deliver(letter(), to=ALL) + listener.take()) == sorted(ALL)


def test_without_date_and_id_no_copy_leaves_if_a_recipient_is_refused(gateway, start_daemon,
                                                                      listener):
    daemon = start_daemon(gateway, reinject=listener.endpoint)
    refuse_once(listener, YAN)
    with MilterClient(daemon.wait_for("ready")["socket"]) as client:
        client.send(letter(), to=ALL)
    assert daemon.last()["action"] == "defer" and listener.take() == []


@pytest.mark.not_with("sendmail", reason="it starts a Postfix of its own")
def test_no_copy_leaves_if_one_is_too_large(gateway, mta_class, start_daemon):
    limit = 400_000
    with mta_class(message_size_limit=limit) as mta:
        start_daemon(gateway, **mta.settings())
        results = []
        for size in [*range(280_000, 294_000, 700), 350_000]:
            message = MESSAGE + (b"x" * 68 + b"\n") * (size // 70)
            for order in (ALL, ALL[::-1]):
                reply = mta.send(message, to=order)
                results.append((reply.code, reached(mta.collect())))
    assert results[0] == (250, sorted(ALL)) and str(limit) in reply.text
    assert [each for each in results if each not in (results[0], (552, []))] == []


def test_a_retry_that_is_no_longer_split(half_sent, gateway, mta, listener):
    gateway.policy("out * * sign=may")
    gateway.set(reinject="none")
    half_sent.reload()
    assert reached(mta.deliver(MESSAGE, to=ALL)) == [BOB, YAN]


@pytest.mark.parametrize("batches", [[[ZOE, YAN, BOB]], [[BOB], [ZOE], [YAN]], [[YAN, BOB], [ZOE]]])
def test_a_client_that_regroups_its_recipients(half_sent, mta, listener, batches):
    copies = [copy for batch in batches for copy in mta.deliver(MESSAGE, to=batch)]
    assert reached(copies + listener.take()) == [BOB, YAN]


def test_an_mta_that_gave_up_gets_no_copy_twice(gateway, start_daemon, listener):
    busy, gone = threading.Event(), threading.Event()
    listener.interfere = lambda command: busy.set() or not gone.wait(60)
    daemon = start_daemon(gateway, reinject=listener.endpoint)
    address = daemon.wait_for("ready")["socket"]
    with MilterClient(address) as client:
        client.begin(to=ALL)
        client.content(MESSAGE)
        client.end()
        assert busy.wait(60)
    gone.set()
    assert daemon.wait_for("message")["action"] == "defer"
    with MilterClient(address) as client:
        assert client.send(MESSAGE, to=ALL)[-1][0] == "c"
    assert reached(listener.take()) == [YAN, ZOE]


def test_equal_messages_at_the_same_time_all_arrive(mta, serve):
    serve()
    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(lambda _: mta.send(MESSAGE, to=ALL).code, range(12))) == {250}
    assert reached(mta.collect()) == sorted(ALL * 12)


def test_nothing_leaves_if_the_ledger_cannot_be_written(gateway, mta, serve, listener):
    serve(reinject=listener.endpoint)
    gateway.jam("ledger")
    assert mta.send(MESSAGE, to=ALL).code == 451
    assert listener.take() == []


def test_old_entries_are_pruned(half_sent, gateway, serve):
    half_sent.stop()
    gateway.sql("INSERT INTO ledger VALUES ('h', 'c', 'r', 1, 0)")
    serve()
    wait_for(lambda: gateway.sql("SELECT count(*) FROM ledger") == [(1,)], "pruning")


def test_a_loop_is_named_and_not_followed(mta, serve):
    daemon = serve(reinject=f"127.0.0.1:{mta.port}")
    reply = mta.send(MESSAGE, to=ALL)
    assert reply.code == 451 and "reinject leads back into Sealwax" in reply.text
    assert mta.collect() == [] and len(daemon.events("message")) == 2
