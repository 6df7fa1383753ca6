"""Generated From fields, against both of Python's address parsers."""

import email
import email.policy
import email.utils
import os
import re

import pytest

from support.daemon import Daemon
from support.far_end import letter, open_message
from support.inbound import ALICE, BOB, TEXT, ByProcess, mail, sign
from support.milter_client import MilterClient
from support.mta import TRUSTED, UNTRUSTED
from support.spellings import from_fields

COUNT = int(os.environ.get("SPELLINGS", 3000))
HR = "hr.team@example.com"


def readings(value):
    """The addresses that each parser finds. One that gives up finds none."""
    legacy = [address for _, address in email.utils.getaddresses([value]) if address]
    try:
        field = email.message_from_string(f"From: {value}\n\n", policy=email.policy.default)["From"]
        modern = [address.addr_spec for address in field.addresses]
    except (AttributeError, IndexError, TypeError, ValueError):
        modern = []
    return [[re.sub(r'(?<!\\)"', "", address).lower() for address in found]
            for found in (legacy, modern)]


def spellings_of(address, seed):
    found = [value for value in from_fields(address, COUNT, seed)
             if any(address in reading for reading in readings(value))]
    assert len(found) > COUNT // 5
    return found


def judge(gateway, values, entity=TEXT, client=TRUSTED):
    """The daemon's log line for each From value, as a dictionary."""
    gateway.set(trusted_networks=TRUSTED)
    with Daemon(gateway) as daemon:
        with MilterClient(daemon.wait_for("ready")["socket"], client) as milter:
            for value in values:
                milter.send(mail(entity, value), sender="")
        return dict(zip(values, daemon.events("message"), strict=True))


def having(lines, **facts):
    return [value for value, line in lines.items() if facts.items() <= line.items()]


def test_encrypt_must_holds_for_whatever_a_parser_reads(gateway):
    gateway.policy(f"out {HR} * encrypt=must")
    assert having(judge(gateway, spellings_of(HR, 1)), action="accept") == []


def test_only_what_every_parser_reads_alike_is_signed(gateway, alice):
    gateway.run("identity", "import", alice.bundle_file)
    signed = having(judge(gateway, list(from_fields(ALICE, COUNT, 2))), result="signed")
    assert len(signed) > COUNT // 200
    assert [value for value in signed if set(sum(readings(value), [])) != {ALICE}] == []


@pytest.mark.parametrize("value", [
    "Alice B. Example <alice@example.com>", '"Example, Alice (Sales)" <ALICE@example.com>',
    "alice@example.com (Alice)", "< alice@example.com >", "Älice\n <alice@example.com> (home)",
    "=?iso-8859-1?q?=C4lice?= <alice@example.com>", '"=?utf-8?q?E,_A?=" <alice@example.com>',
    "alice@example.com <alice@example.com>", '"" <"alice"@example.com>', "O'A<alice@example.com>"])
def test_ordinary_spellings_are_signed(gateway, alice, our_ca, value):
    gateway.run("identity", "import", alice.bundle_file)
    signed = gateway.process(letter(sender=value)).stdout
    assert open_message(signed, our_ca).signer == alice.cert.serial_number


@pytest.mark.parametrize("fields, arguments, sender", [
    ("Subject: x\n", [], HR), ("From: HR\n", [], HR), ("From: hr.team\n", [], ALICE),
    ("From: HR <hr.team@localhost>,\n", [], ALICE), (f"From: HR\nSender: {HR}\n", [], ALICE),
    (f"From: {BOB}\nResent-From: {HR}\n", [], BOB), (f"From: {BOB}\n", ["--login", "hr.team"], BOB),
    (f"From: {ALICE}\nFrom: {HR}\n", [], ALICE), ("From: hr.team+jobs@example.com\n", [], ALICE),
    (f"From: '{HR}'\n", [], ALICE), ("From: " + "x " * 3000 + f"<{HR}>,\n", [], ALICE)])
def test_the_sender_of_mail_without_a_proven_from(gateway, fields, arguments, sender):
    gateway.policy(f"out {HR} * encrypt=must")
    refusal = gateway.process(f"{fields}\nText.\n".encode(), *arguments, sender=sender, status=69)
    assert "must be encrypted" in refusal.err


def test_other_senders_stay_free(gateway):
    gateway.policy(f"out {HR} * encrypt=must", "in local * verify=must")
    for value in ("Doe, Jane [Sales] <jd@example.com>", f'"{HR}" <jd@example.com>', "root"):
        gateway.process(letter(sender=value))
    gateway.process(letter(sender=f"Builder, Bob <{BOB}>"), "--inbound", sender=BOB)


class TestInbound(ByProcess):
    @pytest.mark.parametrize("pattern", ["bob.b@bank.example", "*@bank.example"])
    def test_verify_must_holds_for_whatever_a_parser_reads(self, inbox, gateway, pattern):
        gateway.policy(f"in {pattern} * verify=must")
        values = spellings_of("bob.b@bank.example", len(pattern))
        assert having(judge(gateway, values, client=UNTRUSTED), action="accept") == []

    def test_only_what_every_parser_reads_alike_passes(self, inbox, gateway, bob):
        lines = judge(gateway, list(from_fields(BOB, COUNT, 3)), sign(TEXT, bob), UNTRUSTED)
        passed = having(lines, result="pass")
        assert len(passed) > COUNT // 200
        assert [value for value in passed if set(sum(readings(value), [])) != {BOB}] == []

    @pytest.mark.parametrize("value", [
        f"ceo@bank.example <{BOB}>", f"=?utf-8?q?ceo@bank.example?= <{BOB}>",
        f"=?utf-8?q?x <{BOB}> (?= <ceo@bank.example> )", f"<{BOB}>\r<ceo@bank.example>",
        f"ceo\uff20bank.example, <{BOB}>"])
    def test_a_second_address_gets_no_pass_and_keeps_its_line(self, inbox, gateway, bob, value):
        message = mail(sign(TEXT, bob), value)
        assert b"smime=permerror" in gateway.process(message, "--inbound").stdout
        gateway.policy("in *@bank.example * verify=must")
        assert inbox.offer(message).action == "reject"

    def test_the_requirements_of_all_readings_add_up(self, inbox, gateway):
        gateway.policy("in *@a.example * verify=must on_failure=quarantine",
                       "in *@b.example * require_encryption")
        assert inbox.offer(mail(TEXT, "x@a.example, y@c.example")).held
        assert inbox.offer(mail(TEXT, "x@a.example, y@b.example")).action == "reject"

    def test_without_from_the_envelope_sender_counts(self, inbox, gateway):
        gateway.policy(f"in {BOB} * verify=must")
        assert inbox.offer(mail(TEXT, None)).action == "reject"
