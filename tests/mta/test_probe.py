"""`sealwax check --probe` through real MTAs. Whatever it finds, nothing may be delivered."""

import contextlib
import hashlib
import json
import re
import smtplib
import sqlite3
import threading

import pytest

from support.checkup import assert_one
from support.far_end import letter
from support.filters import Amavis, DisclaimerScript, altermime_folder
from support.mta import UNTRUSTED
from support.postfix import Postfix
from support.programs import free_port, run, wait_for
from support.sendmail import Sendmail
from support.sink import Sink
from support.two_stages import SmallestTwoStages, TwoStages

BCC = {"always_bcc": "archive@far.example"}  # and every private MTA has a relayhost
STRICT = {
    "mydestination": "example.com", "mynetworks": "127.0.0.1",
    "local_recipient_maps": "inline:{ alice=x }", "smtpd_reject_unlisted_sender": "yes",
    "smtpd_helo_required": "yes",
    "smtpd_recipient_restrictions":
        "reject_non_fqdn_helo_hostname reject_non_fqdn_sender reject_non_fqdn_recipient"
        " reject_unknown_sender_domain reject_unknown_recipient_domain reject_unauth_pipelining"}


@pytest.fixture
def site(gateway, start_daemon):
    """site(mta, **settings) starts both. At the end, no mail may have left or be queued."""
    with contextlib.ExitStack() as stack:
        def start(mta, serve=True, **settings):
            stack.enter_context(mta)
            stack.callback(lambda: print(mta.log()))
            started.append(mta)
            gateway.set(**{**mta.settings(), **settings})
            mta.daemon = start_daemon(gateway) if serve else None
            return mta
        started = []
        yield start
        for mta in started:
            assert mta.collect() == [] and mta.held() == []
            assert isinstance(mta, Sendmail) or mta.deferred() == []


def probe(gateway, mta, *options):
    """The probe's notes, and its findings."""
    report = json.loads(gateway.run("check", "--probe", "--json", *mta.check_options(), *options,
                                    status=None).out)
    return ([note["text"] for note in report["notes"] if note["check"] == "probe"],
            [f"{each['severity']}: {each['problem']} => {each['fix']}"
             for each in report["findings"] if each["check"] == "probe"])


def assert_passes(gateway, mta, author="alice@example.com"):
    notes, found = probe(gateway, mta)
    assert found == [] and len(notes) == 2, (notes, found)
    assert re.search(f"insider's mail from {author} .* came out signed", notes[0]), notes
    assert "came out unsigned, and without its forged smime=pass" in notes[1], notes
    return notes


def assert_not_sent(gateway, mta, *words, options=()):
    notes, found = probe(gateway, mta, *options)
    assert notes == [] and found
    for text in found:
        assert_one([text], "warning", "no test mail was sent", *words)
    assert "message-id=" not in mta.log() and "msgid=" not in mta.log()


@pytest.mark.parametrize("make", [lambda: Postfix(**BCC, **STRICT), Sendmail,
                                  lambda: TwoStages(**BCC, **STRICT),
                                  lambda: SmallestTwoStages(**BCC)],
                         ids=["one", "sendmail", "two", "smallest"])
def test_a_right_set_up(signing, gateway, site, make):
    mta = site(make())
    assert_passes(gateway, mta)
    assert "127.0.0.2" in mta.log() or isinstance(mta, Sendmail)
    assert mta.daemon.events("message") == []


@pytest.mark.parametrize("kind", [Postfix, TwoStages])
def test_nothing_is_issued_or_counted(gateway, site, kind):
    def dump():
        with contextlib.closing(sqlite3.connect(gateway.store)) as store:
            return hashlib.sha256("".join(store.iterdump()).encode()).hexdigest()
    gateway.set(issuer="local")
    gateway.run("ca", "init", "--key", "p-256")
    mta = site(kind(**BCC), trusted_networks="127.0.0.0/8")  # so the token lowers the trust
    mta.daemon.stop()  # which writes what it does at its start
    before = dump()
    with type(mta.daemon)(gateway):
        assert "placeholder" in assert_passes(gateway, mta, "postmaster@example.com")[0]
        mta.collect()
    assert gateway.json("identity", "list") == [] and dump() == before


def test_what_the_policy_does_to_a_probe(signing, gateway, site):
    mta = site(TwoStages(**BCC))

    def under(*lines):
        gateway.policy(*lines)
        mta.daemon.reload()
        return probe(gateway, mta)
    notes, found = under("out * *@partner.example sign=must", "out * * sign=none",
                         "in * * verify=must on_failure=quarantine")
    assert found == [] and "came out signed" in notes[0] and "was stopped" in notes[1]
    notes, found = under("out * * encrypt=must")
    assert found == [] and "was refused, as the policy says" in notes[0]
    gateway.policy("out * * sign=may")  # the daemon is not told
    assert_one(probe(gateway, mta)[1], "error", "was refused")


def test_without_an_identity(gateway, site):
    assert_one(probe(gateway, site(Postfix()))[1], "warning", "unsigned", "no identity")


def test_a_daemon_that_trusts_the_outsider(signing, gateway, site):
    mta = site(Postfix(**BCC), trusted_networks="127.0.0.0/8")
    gateway.set(trusted_networks="127.0.0.1")
    assert_one(probe(gateway, mta)[1], "error", "outsider", "came out signed")


@pytest.mark.parametrize("tls", [{"smtpd_tls_security_level": "encrypt"},
                                 {"smtpd_tls_wrappermode": "yes"}], ids=["starttls", "wrapped"])
def test_a_listener_that_demands_tls(signing, gateway, site, alice, tls):
    entry = " ".join(f"-o {name}={value}" for name, value in tls.items())
    assert_passes(gateway, site(TwoStages(entry, smtpd_tls_cert_file=alice.bundle_file)))


def test_a_listener_that_demands_a_login_is_passed_over(signing, gateway, site):
    mta = site(TwoStages("-o smtpd_client_restrictions=permit_sasl_authenticated,reject",
                         f"127.0.0.1:{free_port()} inet n - n - - smtpd\n"))
    notes, found = probe(gateway, mta)
    assert found == [] and "came out signed" in notes[0] and "Access denied" in notes[1]


@pytest.mark.parametrize("kind, main_cf, serve, words", [
    (Postfix, {}, False, ["Service unavailable"]),
    (TwoStages, {}, False, ["at the exit"]),
    (Postfix, {"milter_default_action": "accept"}, False, ["if Sealwax fails"]),
    (TwoStages, {"milter_default_action": "accept"}, False, ["miss the exit"]),
    (Postfix, {"smtpd_milters": ""}, True, ["no SMTP listener"]),
    (Postfix, {"header_checks": "regexp:{{/^Subject:/ PASS}}"}, True, ["PASS"]),
    (Postfix, {"header_checks": "regexp:{{/^S/ IGNORE}}"}, True, ["removes the field"]),
    (Postfix, {"smtpd_milter_maps": "static:DISABLE"}, True, ["smtpd_milter_maps"]),
    (TwoStages, {"content_filter": ""}, True, ["miss the exit"]),
    (TwoStages, {"header_checks": "regexp:{{/^To:/ FILTER smtp:}}"}, True, ["miss the exit"]),
    (TwoStages, {"entry": "-o smtpd_client_restrictions=permit_sasl_authenticated,reject"}, True,
     ["Access denied"]),
])
def test_a_wrong_set_up_is_sent_nothing(signing, gateway, site, kind, main_cf, serve, words):
    assert_not_sent(gateway, site(kind(**BCC, **main_cf), serve), *words)


def test_a_daemon_that_differs_from_its_files(signing, gateway, site, tmp_path):
    mta = site(Postfix(**BCC), observe_only="yes")
    assert_not_sent(gateway, mta, "with observe_only")
    gateway.set(observe_only="no")
    assert_not_sent(gateway, mta, "did not answer there")
    gateway.set(exit_stage="yes")
    mta.daemon.reload()
    gateway.set(exit_stage="no")
    assert_not_sent(gateway, mta, "not been reloaded", "as the entry stage")
    other = type(gateway)(tmp_path / "other")
    other.set(**mta.settings())
    assert_not_sent(other, mta, "another store")


@pytest.mark.parametrize("kind, fault, words", [
    (TwoStages, " -o content_filter=", "Postfix has not been reloaded"),
    (Postfix, " -o smtpd_milters=", "did not answer there")])
def test_an_mta_that_differs_from_its_files(signing, gateway, site, kind, fault, words):
    class Faulty(kind):
        def _files(self):
            main_cf, master_cf = super()._files()
            return main_cf, master_cf.replace(" smtpd", " smtpd" + fault, 1)
    mta = site(Faulty(**BCC))
    master_cf = mta.folder / "etc/master.cf"
    master_cf.write_text(master_cf.read_text().replace(fault, "", 1))
    if kind is Postfix:  # so that only the dialogue shows it
        run("touch", "-d", "1 minute ago", master_cf)
    assert_not_sent(gateway, mta, words)


class Filter(Sink):
    """A content filter that edits mail, and returns it to Postfix at `return_port`."""

    def __init__(self):
        super().__init__()
        self.return_port, self.edit, self.done = free_port(), bytes, threading.Event()

    def pump(self):
        while not self.done.wait(0.02):
            for delivery in self.take():
                with smtplib.SMTP("127.0.0.1", self.return_port) as smtp:
                    smtp.sendmail("<>", delivery.recipients, self.edit(delivery.data))


@pytest.fixture
def filtered(signing, site):
    with Filter() as scanner:
        mta = site(TwoStages(
            **BCC, content_filter=f"smtp:[127.0.0.1]:{scanner.port}",
            master_cf=f"127.0.0.1:{scanner.return_port} inet n - n - - smtpd -o smtpd_milters="
                      " -o content_filter=sealwax:[127.0.0.1]:10027\n"))
        thread = threading.Thread(target=scanner.pump)
        thread.start()
        yield mta, scanner
        scanner.done.set()
        thread.join()


def test_a_content_filter_in_between(gateway, filtered):
    mta, scanner = filtered
    scanner.edit = lambda data: data + b"A disclaimer.\r\n"
    assert_passes(gateway, mta)
    scanner.edit = lambda data: re.sub(rb"(?m)^X-Sealwax-Ticket", b"X-Other", data)
    found = probe(gateway, mta)[1]
    assert len(found) == 2 and all("without a valid ticket" in text for text in found), found


def test_through_amavis(signing, gateway, site):
    with Amavis() as amavis:
        mta = site(amavis.postfix(**BCC))
        assert_passes(gateway, mta)
        mta.collect()


def test_through_a_script_that_calls_sendmail(signing, gateway, site):
    with altermime_folder() as folder:
        mta = site(DisclaimerScript(folder, **BCC))
        assert_passes(gateway, mta)
        mta.collect()


def test_a_probe_that_is_stuck(signing, gateway, site):
    mta = site(TwoStages(**BCC, body_checks="regexp:{{/check --probe/ HOLD}}"),
               reinject_timeout="1s")
    found = probe(gateway, mta)[1]
    assert len(mta.held()) == 2
    for queue_id in mta.held():
        assert_one([text for text in found if queue_id in text], "error", f"-d {queue_id}")
    assert mta.release() == []
    assert all("not_returned" in line for line in mta.daemon.events("probe"))


def test_only_a_valid_token_discards_mail(signing, gateway, site):
    mta = site(Postfix(header_checks="regexp:{{/^Sealwax-Probe:/ INFO}}"))
    assert_passes(gateway, mta)
    wait_for(lambda: "header Sealwax-Probe" in mta.log(), "the log")
    token = re.search(r"header Sealwax-Probe: (\S+)", mta.log())[1]
    greeting = re.search(r"from=<(0\.0\.[^@]+)@", mta.log())[1]

    def deliver(text, **options):
        return mta.deliver(f"Sealwax-Probe: {text}\n".encode() + letter(), **options)
    assert deliver(token) == [] and deliver(token, client=UNTRUSTED) == []
    kind, port, expiry, rest = token.split(".", 3)
    for forged in ("", ".", greeting, token[:-1], token + "0", f"2.{port}.{expiry}.{rest}",
                   f"{kind}.1.{expiry}.{rest}", f"{kind}.{port}.{int(expiry) + 1}.{rest}"):
        assert len(deliver(forged)) == 1, forged


def test_the_probe_needs_the_mta(gateway):
    assert "--no-mta" in gateway.run("check", "--probe", "--no-mta", status=64).err
