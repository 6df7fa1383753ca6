"""Two stages, among Postfix's aliases, checks and other milters. OpenSSL reads what comes out."""

import contextlib
import re
import types

import pytest

from support import inbound
from support.far_end import letter, open_message
from support.inbound import ALICE, BOB, CAROL, Copy
from support.mta import UNTRUSTED
from support.neighbour import Neighbour
from support.programs import free_port, wait_for
from support.sink import Sink
from support.two_stages import SmallestTwoStages, TwoStages

DAN, ZOE, NO_CERT = "dan@example.com", "zoe@other.example", "nobody@partner.example"
OUTSIDER, POSTMASTER = "victim@elsewhere.example", "postmaster@example.com"
SECRET = b"secret is 42"
POLICY = ("out * local encrypt=none requests=no", "out * *@partner.example encrypt=must",
          "out * * encrypt=may")
ALIASES = (f"inline:{{ desk@example.com={BOB}, lost@example.com={NO_CERT}, info@example.com={DAN},"
           f" {{both@example.com = {CAROL}, {NO_CERT}}}, out@example.com={ZOE},"
           " jane.doe@example.com=jane@host.example }")
PASS = "X-Known-App: billing\n"
FORGED = "Authentication-Results: mx.example.com; smime=pass\n"
snippets_only = pytest.mark.parametrize("site", [TwoStages], indirect=True, ids=["snippets"])


@pytest.fixture(scope="module", params=[TwoStages, SmallestTwoStages], ids=["snippets", "smallest"])
def site(request):
    """Mail with the field X-Filter goes to the Sink `filter`, from which a test can return it.
    The listener at `proxy_port` has a before-queue filter, so its milters see no content."""
    with contextlib.ExitStack() as stack:
        before, after = (stack.enter_context(Neighbour(name)) for name in ("before", "after"))
        content_filter, proxy_port, behind_proxy = stack.enter_context(Sink()), *(
            free_port() for _ in range(2))
        mta = stack.enter_context(request.param(
            master_cf=f"127.0.0.1:{proxy_port} inet n - n - - smtpd"
                      f" -o smtpd_proxy_filter=127.0.0.1:{behind_proxy}\n"
                      f"127.0.0.1:{behind_proxy} inet n - n - - smtpd -o smtpd_milters=\n",
            smtpd_milters=f"{before.endpoint} $sealwax_milter $sealwax_scan_milters",
            sealwax_scan_milters=after.endpoint, virtual_alias_maps=ALIASES,
            sender_bcc_maps=f"inline:{{ watched@example.com={BOB} }}",
            mydestination="localhost host.example",
            alias_maps=f"inline:{{ away=desk@example.com, jane={CAROL}, gone={ZOE},"
                       f" mate={DAN} }}",
            smtpd_sender_restrictions="check_sender_access inline:{ hold@partner.example=HOLD }",
            header_checks="regexp:{ {/^X-Known-App:/ PASS}"
                          f" {{/^X-Filter:/ FILTER smtp:[127.0.0.1]:{content_filter.port}}} }}",
            body_checks="regexp:{ {/CARDNUMBER/ HOLD} }"))
        yield types.SimpleNamespace(mta=mta, before=before, after=after, filter=content_filter,
                                    proxy_port=proxy_port)


@pytest.fixture
def running_mta(site):
    yield site.mta
    site.mta.purge()
    for seen in site.after.bodies, site.after.clients, site.filter.deliveries:
        seen.clear()


@pytest.fixture
def start(encrypting, gateway, serve):
    def start_with(*lines, **settings):
        gateway.policy(*lines, *POLICY)
        return serve(**settings)
    return start_with


@pytest.fixture
def layers(our_ca, bob):
    """Each recipient, with the layers of their copy. No copy may have a field of the stages'."""
    def read(deliveries):
        for delivery in deliveries:
            assert not re.search(b"(?i)X-Sealwax-(Ticket|Next|Exit)", delivery.data)
        return {to: open_message(delivery.data, our_ca, bob).layers
                for delivery in deliveries for to in delivery.recipients}
    return read


def from_outside(mta, message, to, sender=BOB):
    """Each recipient, with their Copy."""
    return {to: Copy(delivery.data) for delivery in mta.deliver(
        message, client=UNTRUSTED, sender=sender, to=to) for to in delivery.recipients}


def filtered(site, message, **options):
    """The message as a content filter gets it."""
    assert site.mta.deliver(b"X-Filter: yes\r\n" + message, **options) == []
    return site.filter.take()[0].data


def to_exit(mta, message, **envelope):
    with mta.connect(port=mta.exit_port) as smtp:
        assert smtp.transact(message, **envelope).code == 250
    return mta.collect()


BOTH, SIGNED, ENCRYPTED = ["encrypted", "signed"], ["signed"], ["encrypted"]


@pytest.mark.parametrize("way", ["smtp", "sasl", "sendmail-command"])
def test_the_policy_applies_to_the_final_recipients(start, site, mta, layers, way):
    start()
    to = ["desk@example.com", ZOE, CAROL]
    if way == "sendmail-command":
        mta.submit(letter(), to=to)
    else:
        mta.send(letter(), to=to, **{"sasl": {"client": UNTRUSTED, "login": "alice"}}.get(way, {}))
    assert layers(mta.collect()) == {BOB: BOTH, ZOE: SIGNED, CAROL: SIGNED}
    assert all(SECRET in body for body in site.after.bodies)


def test_an_automatic_bcc_has_its_own_policy(start, mta, layers):
    start()
    assert layers(mta.deliver(letter(), sender="watched@example.com", to=[ZOE])) == {
        BOB: BOTH, ZOE: SIGNED}


@pytest.mark.parametrize("to", [{"out@example.com": []}, {"out+x@example.com": []}, {"out": []},
                                {"out@example.com": ["ORCPT=rfc822;sales@example.com"]}])
def test_a_line_for_an_alias_holds_for_its_target(start, mta, to):
    start("out * out@example.com encrypt=must")
    [bounce] = mta.deliver(letter(), to=to)
    assert list(bounce.recipients) == [ALICE] and b"550 5.7.1" in bounce.data


@snippets_only
def test_a_line_for_an_alias_survives_a_filter_and_spares_the_others(start, site, mta, layers):
    start("out * out@example.com encrypt=must")
    data = filtered(site, letter(), to=["out@example.com", "yan@other.example"])
    mta.submit(data.replace(b"X-Filter: yes\r\n", b""), to=[ZOE, "yan@other.example"])
    assert layers(mta.collect()) == {ALICE: [], "yan@other.example": SIGNED}


@snippets_only
def test_what_local_forwards_passes_the_exit(start, mta, layers):
    start("out * *@localhost sign=none", "in * dan@example.com verify=must")
    assert layers(mta.deliver(letter(), to=["away@localhost", "mate@localhost"])) == {
        BOB: BOTH, DAN: SIGNED}
    assert layers(mta.deliver(letter(sender=OUTSIDER), client=UNTRUSTED, sender=OUTSIDER,
                              to=["away@localhost"])) == {BOB: ENCRYPTED}


@snippets_only
def test_a_mailbox_of_this_host_has_the_lines_of_its_alias(start, mta, layers):
    daemon = start("out * local sign=may requests=no", "out * * encrypt=must")
    copies = mta.deliver(letter(subject="[encrypt]"), to=["jane.doe@example.com"])
    assert layers(copies) == {CAROL: SIGNED}
    assert daemon.events("message")[1]["to"] == "jane@host.example"
    assert layers(mta.deliver(letter(), to=["jane@localhost"])) == {CAROL: SIGNED}


@snippets_only
def test_a_request_holds_for_what_local_forwards(start, mta):
    start("out * *@localhost requests=no")
    [bounce] = mta.deliver(letter(subject="[encrypt]"), to=["gone@localhost"])
    assert list(bounce.recipients) == [ALICE] and b"550 5.7.1" in bounce.data


def test_observe_only_logs_the_exit_s_decision_and_changes_nothing(start, mta, layers):
    daemon = start(observe_only="yes")
    assert layers(mta.deliver(letter(), to=["desk@example.com"])) == {BOB: []}
    assert daemon.last()["result"] == "signed+encrypted"


def test_the_ticket_carries_the_login(start, mta, layers):
    daemon = start()
    assert layers(mta.deliver(letter(), client=UNTRUSTED, login="mallory", to=[ZOE])) == {ZOE: []}
    assert "mallory does not own" in daemon.last()["not_signed"]


def test_a_request_reaches_the_exit(start, gateway, mta, layers):
    daemon = start()
    gateway.policy(POLICY[0], "out * * encrypt=none")
    daemon.reload()
    [copy] = mta.deliver(letter(subject="[encrypt] Figures"), to=["desk@example.com"])
    assert layers([copy]) == {BOB: BOTH} and copy.message["Subject"] == "Figures"


@pytest.mark.parametrize(("line", "message", "to", "reason"), [
    ("", letter(), NO_CERT, "must be encrypted"),
    ("", letter(subject="[encrypt]"), ZOE, "as you asked"),
    ("out * * sign=must", letter(sender=DAN), ZOE, "must be signed"),
    ("", letter(fields="".join(f"Content-Type: multipart/mixed; boundary={n}\n\n--{n}\n"
                               for n in range(60))), BOB, "cannot be protected"),
], ids=["must", "request", "identity", "content"])
def test_the_entry_refuses_what_it_can_foresee(start, mta, line, message, to, reason):
    start(line)
    reply = mta.send(message, to=[to])
    assert reply.code == 550 and reason in reply.text
    assert mta.collect() == []


def test_a_refusal_at_the_exit_bounces_without_the_body(start, mta):
    start()
    [bounce] = mta.deliver(letter(), to=["lost@example.com"], parameters=["RET=FULL"])
    assert (bounce.sender, list(bounce.recipients)) == ("", [ALICE])
    assert b"550 5.7.1" in bounce.data and SECRET not in bounce.data


@snippets_only
def test_a_refusal_at_the_exit_spares_the_others_and_returns_no_ticket(start, mta, layers):
    start()
    assert layers(mta.deliver(letter(), to=["lost@example.com", ZOE])) == {ALICE: [], ZOE: SIGNED}


def test_the_dsn_parameters_come_out_as_they_went_in(start, mta):
    start()
    [copy] = mta.deliver(letter(), parameters=["RET=FULL", "ENVID=x1"])
    assert copy.sender == ALICE and {"RET=FULL", "ENVID=x1"} <= set(copy.parameters)


@pytest.mark.parametrize("how", ["inbound", "no ticket", "foreign sender", "null sender"])
def test_a_refusal_never_bounces_to_the_outside(start, mta, how):
    start()
    sender = "" if how == "null sender" else OUTSIDER
    copies = mta.deliver(letter(sender=OUTSIDER, fields=PASS * (how == "no ticket")), sender=sender,
                         to=["both@example.com"],
                         **({} if "sender" in how else {"client": UNTRUSTED}))
    assert [list(copy.recipients) for copy in copies] == [[CAROL]]
    assert len(mta.held()) == 1
    [released] = mta.release()
    assert list(released.recipients) == [POSTMASTER] and SECRET in released.data
    assert NO_CERT in released.message["X-Sealwax-Warning"]


def test_the_postmaster_gets_a_held_copy_under_any_policy(start, mta):
    start("out * * encrypt=must")
    assert from_outside(mta, letter(sender=OUTSIDER), ['"no body"@partner.example']) == {}
    assert [list(copy.recipients) for copy in mta.release()] == [[POSTMASTER]]


def test_a_foreign_sender_gets_no_bounce_by_being_rewritten(start, site, mta):
    start()
    data = filtered(site, letter(sender=OUTSIDER), sender=OUTSIDER, to=["lost@example.com"])
    assert to_exit(mta, data, sender="SRS0=x=elsewhere.example=v@example.com", to=[NO_CERT]) == []
    assert len(mta.held()) == 1


def test_mail_over_the_limit_at_the_exit_is_held(start, mta):
    start(message_size_limit="2k")
    assert mta.deliver(letter(fields=PASS, body="x\n" * 30000), client=UNTRUSTED, sender=OUTSIDER,
                       to=[CAROL]) == []
    assert len(mta.held()) == 1


@pytest.mark.parametrize("hold", ["body_checks", "access", "later milter"])
def test_held_mail_releases_nothing(start, mta, layers, hold):
    start()
    message = letter(body="CARDNUMBER\n" * (hold == "body_checks"),
                     fields="X-after: qodd\n" * (hold == "later milter"))
    sender = "hold@partner.example" if hold == "access" else ALICE
    assert mta.deliver(message, sender=sender, to=[BOB, ZOE]) == []
    assert layers(mta.release()) == {BOB: BOTH, ZOE: SIGNED}


@pytest.mark.parametrize("skip", ["PASS", "quarantine", "proxy filter"])
@pytest.mark.parametrize("client", ["127.0.0.1", UNTRUSTED])
def test_mail_that_skips_the_entry_gets_no_privilege(start, site, mta, layers, skip, client):
    daemon = start()
    fields = FORGED + {"PASS": PASS, "quarantine": "X-before: qodd\n"}.get(skip, "")
    with mta.connect(client, port=site.proxy_port if skip == "proxy filter" else None) as smtp:
        assert smtp.transact(letter(fields=fields), to=[BOB, ZOE, CAROL]).code == 250
    copies = mta.collect() + mta.release()
    assert layers(copies) == {BOB: ENCRYPTED, ZOE: [], CAROL: []}
    assert not any(b"smime=pass" in copy.data for copy in copies)
    assert "no ticket" in daemon.last()["no_ticket"]


def test_mail_that_skips_the_entry_is_not_decrypted_and_meets_verify_must(start, mta, alice):
    start(f"in * {DAN} verify=must")
    message = inbound.mail(inbound.encrypt(inbound.TEXT, alice), fields="X-Known-App: x\r\n")
    copies = from_outside(mta, message, [ALICE, DAN])
    assert list(copies) == [ALICE] and b"Pay 100" not in copies[ALICE].data
    assert [list(copy.recipients) for copy in mta.release()] == [[DAN]]


def test_other_milters_decide_who_the_recipients_are(start, mta, layers):
    start()
    message = letter(fields=f"X-before: +<{BOB}>\nX-before: -<{CAROL}>\n")
    with mta.connect() as smtp:
        assert list(smtp.sendmail(ALICE, [CAROL, ZOE, "after-refuses@other.example"],
                                  message.decode())) == ["after-refuses@other.example"]
    assert layers(mta.collect()) == {BOB: BOTH, ZOE: SIGNED}


@pytest.mark.parametrize("edit", [
    lambda data: data + b"Disclaimer.\r\n",
    lambda data: data.replace(b"Subject: ", b"Subject: =?utf-8?q?=5BGepr=C3=BCft=5D?=\r\n "),
    lambda data: data.replace(b"Figures", b"Figures [scanned]"),
    lambda data: b"Received: from mx ([127.0.0.1]) by scanner ([192.0.2.1]); now\r\n" + data,
], ids=["disclaimer", "tag before", "tag after", "trace field"])
def test_a_filter_may_edit_the_message(start, site, mta, our_ca, edit):
    start()
    data = edit(filtered(site, letter()))
    [copy] = to_exit(mta, data, to=[ZOE])
    opened = open_message(copy.data, our_ca)
    assert opened.layers == SIGNED and ("Disclaimer" in opened.text) == (b"Disclaimer" in data)


@pytest.mark.parametrize(("old", "new"), [
    (b"From: alice", b"From: dan"), (b"Message-ID: <", b"Message-ID: <2"), (b"Figures", b"Pay"),
    (b"Date: Mon", b"Date: Tue"), (b" out ", b" in "), (b" 6d616c6c6f7279", b" 616c696365"),
    (b" 6d616c6c6f7279", b" -"), (b"Ticket: ", b"Ticket: 1"), (b"Ticket: ", b"Ticket: 1 "),
])
def test_a_ticket_is_for_one_message(start, site, mta, layers, old, new):
    daemon = start()
    data = filtered(site, letter(fields="Message-ID: <1@x>\nDate: Mon, 14 Dec 2026 03:00 +0000\n"),
                    client=UNTRUSTED, login="mallory")
    assert old in data
    assert layers(to_exit(mta, data.replace(old, new), to=[BOB, ZOE])) == {BOB: ENCRYPTED, ZOE: []}
    assert "forged" in daemon.last()["no_ticket"]


@pytest.mark.parametrize("fields", [b"", PASS.encode()], ids=["by the entry", "past the entry"])
def test_a_ticket_copied_with_its_whole_header_gets_nothing_signed(start, site, mta, layers,
                                                                   fields):
    start()
    data = filtered(site, letter()).replace(b"X-Filter: yes\r\n", fields)
    forgery = data.replace(SECRET, b"account has changed")
    for helo in "client.example", "by", "[127.0.0.1]", "a by mx.example.com", "[":
        with mta.connect(UNTRUSTED) as smtp:
            smtp.ehlo(helo)
            assert smtp.transact(forgery, to=[ZOE]).code == 250
        assert layers(mta.collect()) == {ZOE: []}, helo


def test_a_ticket_expires(start, site, mta, layers):
    daemon = start(ticket_lifetime="1s")
    data = filtered(site, letter())
    wait_for(lambda: layers(to_exit(mta, data, to=[ZOE])) == {ZOE: []}, "the ticket to expire")
    assert "ticket_lifetime" in daemon.last()["no_ticket"]


@pytest.mark.parametrize(("options", "fields", "expected"), [
    ({}, "", SIGNED), ({"client": UNTRUSTED, "login": "alice"}, "", SIGNED),
    ({"client": UNTRUSTED, "login": "mallory"}, "", []), ({"client": UNTRUSTED}, "", []),
    ({"client": UNTRUSTED}, PASS, []),
], ids=["trusted", "owner", "other login", "outsider", "outsider past the entry"])
def test_a_filter_that_calls_sendmail_improves_no_ticket(start, site, mta, layers, options, fields,
                                                         expected):
    start()
    data = filtered(site, letter(fields=fields), **options)
    mta.submit(re.sub(b"X-(Filter|Known-App): .*\n", b"", data), to=[ZOE])
    assert layers(mta.collect()) == {ZOE: expected}


@pytest.fixture
def secret_mail(alice, bob):
    return inbound.mail(inbound.encrypt(inbound.sign(inbound.TEXT, bob), alice))


def test_scanners_see_inbound_mail_decrypted(start, site, mta, secret_mail):
    start("in * * tag_subject=yes")
    copy = from_outside(mta, secret_mail, [ALICE])[ALICE]
    assert copy.result == "pass" and "[verified]" in copy.message["Subject"]
    assert b"Pay 100" in site.after.bodies[0] and b"Ticket" not in copy.data


def test_an_edit_after_the_entry_takes_a_pass_away_and_leaves_a_warning(start, site, mta, bob):
    start("in * * verify=may tag_subject=yes")
    signed = inbound.mail(inbound.sign(inbound.TEXT, bob))
    results = []
    for message in signed, signed.replace(b"100", b"900"):
        data = filtered(site, message, client=UNTRUSTED, to=[ALICE])
        edited = data.replace(b"Payment", b"Payment [spam]") + b"Banner\r\n"
        [copy] = to_exit(mta, edited, to=[ALICE])
        results.append((Copy(copy.data).result, copy.message["Subject"]))
    assert results == [(None, "Payment [spam]"), ("fail", "[NOT verified] Payment [spam]")]


def test_no_out_line_applies_to_inbound_mail_for_our_users(start, mta, secret_mail):
    start("out * * sign=must encrypt=must")
    assert from_outside(mta, secret_mail, [ALICE])[ALICE].result == "pass"


@pytest.mark.parametrize("strict", [DAN, "info@example.com"])
def test_one_verify_must_does_not_bounce_the_others(start, mta, strict):
    start(f"in * {strict} verify=must")
    assert list(from_outside(mta, letter(sender=BOB), ["info@example.com", CAROL])) == [CAROL]
    assert [list(copy.recipients) for copy in mta.release()] == [[DAN]]


def test_verify_must_for_all_is_refused_in_the_dialogue(start, mta):
    start("in * * verify=must")
    assert mta.send(letter(sender=BOB), client=UNTRUSTED, to=[DAN, CAROL]).code == 550


def test_split_inbound_copies_keep_their_trace(start, site, mta, secret_mail):
    start()
    copies = from_outside(mta, b"Received: by origin.example; now\r\n" + secret_mail, [DAN, ALICE])
    assert [b"Pay 100" in copies[to].data for to in (DAN, ALICE)] == [False, True]
    assert copies[ALICE].result == "pass" and any(b"Pay 100" in body for body in site.after.bodies)
    for copy in copies.values():
        assert copy.fields("Received")[-2].startswith("from client.example (unknown [127.0.0.2])")
        assert copy.fields("Received")[-1].startswith("by origin.example")
        assert b"Ticket" not in copy.data


@snippets_only
def test_without_entry_reinject_the_client_goes_by_xforward(start, mta, secret_mail):
    start(entry_reinject="")
    seen = len(mta.log())
    assert sorted(from_outside(mta, secret_mail, [DAN, ALICE])) == [ALICE, DAN]
    wait_for(lambda: re.search(r"reinject/smtpd.*orig_client=unknown\[127.0.0.2\]",
                               mta.log()[seen:]), "Postfix to log the original client", 10)


@snippets_only
def test_split_inbound_copies_meet_the_scanners_and_restrictions(start, site, mta, secret_mail):
    start()
    assert from_outside(mta, secret_mail, [DAN, ALICE], sender="hold@partner.example") == {}
    assert any(b"Pay 100" in body for body in site.after.bodies)
    assert site.after.clients.count(UNTRUSTED) == 2
    assert [list(copy.recipients) for copy in mta.release()] == [[ALICE], [DAN]]


def test_decrypted_mail_that_is_forwarded_is_encrypted_again(start, gateway, mta, layers, our_ca):
    daemon = start()
    desk = our_ca.issue("Desk", "desk@example.com")
    gateway.run("identity", "import", desk.bundle_file)
    gateway.policy("out * * encrypt=may")
    daemon.reload()
    for entity, expected in (inbound.encrypt(inbound.TEXT, desk), ENCRYPTED), (inbound.TEXT, []):
        assert layers(mta.deliver(inbound.mail(entity, author=OUTSIDER), client=UNTRUSTED,
                                  to=["desk@example.com"])) == {BOB: expected}


def test_no_bounce_carries_decrypted_content_out(start, mta, alice):
    start()
    mta.sink.interfere = lambda command: "550 5.1.1 no" if ALICE in command else None
    [bounce] = mta.deliver(inbound.mail(inbound.encrypt(inbound.TEXT, alice)), client=UNTRUSTED,
                           sender=OUTSIDER, to=[ALICE], parameters=["RET=FULL"])
    assert list(bounce.recipients) == [OUTSIDER] and b"Pay 100" not in bounce.data
    assert (b"Payment" in bounce.data) == isinstance(mta, SmallestTwoStages)


def test_redirected_mail_that_was_decrypted_is_encrypted_again(start, mta, secret_mail):
    start("out * * encrypt=may")
    mta.submit(from_outside(mta, secret_mail, [ALICE])[ALICE].data, to=[BOB])
    assert [b"enveloped-data" in copy.data for copy in mta.collect()] == [True]


@pytest.mark.parametrize("subject", [b"Payment", b"[EXT] Payment"])
def test_a_mail_system_s_bounce_loses_decrypted_content(start, site, mta, secret_mail, subject):
    start()
    data = filtered(site, secret_mail, client=UNTRUSTED, to=[ALICE])
    edited = data.replace(b"Payment", subject).replace(b"X-Filter: yes\r\n", b"")
    returned = to_exit(mta, edited, to=[ALICE])[0].data
    report = inbound.mixed(b"\r\nNo such user.",
                           b"Content-Type: message/delivery-status\r\n\r\nA: b",
                           b"Content-Type: message/rfc822\r\n\r\n" + returned)
    [bounce] = mta.deliver(b"From: postmaster@example.com\r\n" + report.replace(
        b"multipart/mixed", b"multipart/report; report-type=delivery-status", 1),
        sender="", to=[ZOE])
    assert [part.get_content_type() for part in bounce.message.get_payload()] == [
        "text/plain", "message/delivery-status", "text/rfc822-headers"]
    assert BOB.encode() in bounce.data and b"Pay" not in bounce.data


@snippets_only
def test_a_returned_header_with_utf_8_is_labelled_so(start, mta):
    start()
    returned = "X-Sealwax-Encryption: decrypted\r\nFrom: jörg@partner.example\r\n\r\nPay.".encode()
    report = inbound.mixed(b"\r\nNo.", b"Content-Type: message/delivery-status\r\n\r\nA: b",
                           b"Content-Type: message/global\r\n\r\n" + returned)
    report = report.replace(b"multipart/mixed", b"multipart/report", 1)
    [bounce] = mta.deliver(b"From: postmaster@example.com\r\n" + report, sender="", to=[ZOE])
    assert b"message/global-headers" in bounce.data and b"Pay" not in bounce.data


@snippets_only
def test_a_bounce_of_postfix_meets_encrypt_must(start, mta, layers):
    start("in * * verify=may")
    mta.sink.interfere = lambda command: "550 5.1.1 no" if CAROL in command else None
    send = {"message": letter(sender=BOB), "client": UNTRUSTED, "to": [CAROL]}
    assert layers(mta.deliver(sender=BOB, **send)) == {BOB: ENCRYPTED}
    assert mta.deliver(sender=NO_CERT, **send) == []
    assert [list(copy.recipients) for copy in mta.release()] == [[POSTMASTER]]


def test_each_message_is_counted_once(start, mta, secret_mail):
    daemon = start()
    mta.deliver(letter())
    from_outside(mta, secret_mail, [ALICE])
    assert [line["stage"] for line in daemon.events("message")] == ["entry", "exit"] * 2
    daemon.stop()
    assert daemon.events("stopped")[-1]["accepted"] == "2"
