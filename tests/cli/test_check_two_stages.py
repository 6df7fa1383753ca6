"""What `sealwax check` finds in Postfix's files with exit_stage = yes."""

import json
import re

import pytest

from support.checkup import assert_one
from support.postfix import SNIPPETS
from support.programs import free_port
from support.sink import Sink
from support.two_stages import BOUNCE_OPTIONS

STOCK = """smtp inet n - y - - smtpd
pickup unix n - y 60 1 pickup
cleanup unix n - y - 0 cleanup
bounce unix - - y - 0 bounce
smtp unix - - y - - smtp
relay unix - - y - - smtp
scan unix - - y - - smtp
dfilt unix - n n - - pipe user=filter argv=/usr/bin/filter ${sender} ${recipient}
local unix - n n - - local
"""
SMALLEST = ("smtpd_milters = unix:sealwax/sealwax.sock\nnon_smtpd_milters = $smtpd_milters\n"
            "content_filter = relay:[127.0.0.1]:10027\n",
            STOCK + "127.0.0.1:10027 inet n - n - - smtpd\n -o content_filter=\n"
            " -o milter_macro_daemon_name=sealwax-exit\n"
            "127.0.0.1:10026 inet n - n - - smtpd -o content_filter= -o smtpd_milters=\n")
FULL = ((SNIPPETS / "main-two-stages.cf").read_text(),
        STOCK.replace("0 bounce", "0 bounce" + BOUNCE_OPTIONS)
        .replace("- local", "- local -o cleanup_service_name=sealwax-forward")
        + (SNIPPETS / "master-two-stages.cf").read_text())

EXIT, REINJECT, SPLIT, TLS = (f"127.0.0.1:{port} inet" for port in (10027, 10026, 10028, 10029))
TO_EXIT = "content_filter=sealwax:[127.0.0.1]:10027"
SCAN = "content_filter = scan:[127.0.0.1]:10024"
RETURN = "127.0.0.1:10025 inet n - n - - smtpd -o smtpd_milters= -o "
DKIM = "unix:opendkim/opendkim.sock"
OTHER_CHECKS = {"daemon", "identities", "delimiter", "partners", "socket-access"}


@pytest.fixture(scope="module")
def ports():
    """Stand-ins for the snippets' ports. Those that `check` connects to take mail."""
    with Sink() as one, Sink() as two, Sink() as three:
        yield {"10026": one.port, "10028": two.port, "10029": three.port}


@pytest.fixture
def look(gateway, tmp_path, ports):
    """look(...) gives the findings about the MTA. `options` maps a service to one more option."""
    gateway.policy("out * *@bank.example encrypt=must")

    def with_ports(text):
        return re.sub(r"(?<=:)\d{5}\b", lambda port: str(ports.get(port[0], port[0])), text)

    def run(main_cf="", options=(), master_cf="", files=FULL, **settings):
        full = {"entry_reinject": "127.0.0.1:10028", "tls_reinject": "127.0.0.1:10029"}
        gateway.set(**{name: with_ports(value) for name, value in {
            "socket": f"unix:{tmp_path}/sealwax/sealwax.sock", "exit_stage": "yes",
            "reinject": "127.0.0.1:10026", **(full if files is FULL else {}), **settings}.items()})
        replaced = re.findall(r"(?m)^\w+ =", main_cf)
        entries = [entry for entry in re.split(r"(?m)^(?=\S)", files[0])
                   if not entry.startswith(tuple(replaced))]
        services = re.sub(r"(?m)^#.*\n|\n(?= )", "", files[1])
        for name, option in dict(options).items():
            services, count = re.subn(rf"(?m)^{name} .*", rf"\g<0> -o {option}", services)
            assert count == 1
        (tmp_path / "main.cf").write_text(with_ports(
            f"queue_directory = {tmp_path}\nalias_maps =\n{''.join(entries)}{main_cf}\n"))
        (tmp_path / "master.cf").write_text(with_ports(f"{services}{master_cf}\n"))
        report = json.loads(gateway.run("check", "--json", "--postfix", tmp_path, status=None).out)
        return [f"{each['severity']}: {each['check']}: {each['problem']} => {each['fix']}"
                for each in report["findings"] if each["check"] not in OTHER_CHECKS]
    return run


def test_the_smallest_wiring_has_only_warnings(look):
    found = look(files=SMALLEST)
    expected = ["relay_destination_recipient_limit", "local(8)", "bounce_size_limit",
                "bounces do not pass", "entry_reinject is not set"]
    assert len(found) == len(expected), found
    for text, words in zip(found, expected):
        assert text.startswith("warning") and words in text


@pytest.mark.parametrize("main_cf, master_cf", [
    ("", ""),
    (SCAN, RETURN + TO_EXIT),
    ("content_filter = scan:[192.0.2.1]:10024", RETURN.replace("127.0.0.1", "192.0.2.2") + TO_EXIT
     + " -o smtpd_milters=$sealwax_milter"),
    (f"smtpd_milters = {DKIM} unix:dmarc $sealwax_milter $sealwax_scan_milters\n"
     f"sealwax_scan_milters = unix:rspamd\nsealwax_reinject_milters = {DKIM}", ""),
    ("always_bcc = a@bank.example\nvirtual_alias_maps = static:b@bank.example\n"
     "alias_maps = static:c@bank.example\nsender_canonical_maps = pcre:{{/a/ b}}\n"
     "body_checks = pcre:{{/a/ HOLD} {/b/ REDIRECT d@bank.example}}\nfallback_relay = far", ""),
    ("header_checks = pcre:{{/^X-Spam/ IGNORE} {/a/ FILTER scan:[::1]:10024}}", RETURN + TO_EXIT
     + " -o receive_override_options=no_header_body_checks"),
])
def test_right_wirings(look, main_cf, master_cf):
    assert look(main_cf, master_cf=master_cf) == []


def test_a_filter_that_returns_mail_by_sendmail(look):
    assert look(options={"smtp inet": "content_filter=dfilt:"}) == []


@pytest.mark.parametrize("main_cf, options, master_cf, words", [
    ("", {"smtp inet": "content_filter="}, "", ["the service smtp has no content_filter"]),
    ("", {"pickup": "content_filter="}, "", ["the sendmail command has no content_filter"]),
    ("", {SPLIT: "content_filter="}, "", ["no content_filter"]),
    ("qmqpd_authorized_clients = a", {}, "628 inet n - y - - qmqpd -o content_filter=", ["628"]),
    (SCAN, {}, RETURN + "content_filter=", ["127.0.0.1:10025 has no content_filter"]),
    ("content_filter = sealwax:[127.0.0.1]:10026", {}, "", ["finished mail"]),
    ("content_filter = gone:[127.0.0.1]:10027", {}, "", ["master.cf lacks"]),
    ("content_filter = smtp:[far.example]", {}, "", ["another host"]),
    ("content_filter = smtp:", {}, "", ["delivers it"]),
    ("", {"pickup": "content_filter=scan:[::1]:10025"},
     RETURN + "content_filter=scan:127.0.0.1:10025", ["form a loop"]),
    ("header_checks = pcre:{{/a/ FILTER smtp:}}", {}, "", ["FILTER in header_checks"]),
    ("smtpd_sender_restrictions = check_sender_access inline:{{a = FILTER relay:far.example}}", {},
     "", ["FILTER in smtpd_sender_restrictions"]),
    ("", {"sealwax unix": "smtp_fallback_relay=far"}, "", ["smtp_fallback_relay"]),
    (SCAN + "\nfallback_relay = far", {}, RETURN + TO_EXIT, ["the transport scan"]),

    ("", {EXIT: "milter_macro_daemon_name=other"}, "", ["no listener has"]),
    ("", {EXIT: "smtpd_milters="}, "", ["without Sealwax"]),
    ("", {EXIT: "receive_override_options=no_milters"}, "", ["no_milters"]),
    ("", {EXIT: "smtpd_milters=inet:a:1,$sealwax_milter"}, "", ["quarantine", "inet:a:1"]),
    ("", {EXIT: "smtpd_proxy_filter=127.0.0.1:10026"}, "", ["smtpd_proxy_filter"]),
    ("", {EXIT: "smtpd_milter_maps=static:DISABLE"}, "", ["smtpd_milter_maps"]),
    ("", {EXIT: "receive_override_options=", "sealwax-cleanup": "body_checks=pcre:{{/a/ PASS}}"},
     "", ["PASS in body_checks"]),
    ("", {EXIT: TO_EXIT}, "", ["leads back"]),
    (SCAN, {EXIT: "content_filter=scan:[127.0.0.1]:10024"}, RETURN + TO_EXIT, ["leads back"]),
    ("", {REINJECT: TO_EXIT}, "", ["leads back"]),
    ("", {"bounce": "cleanup_service_name=cleanup"}, "", ["bounces", "with a ticket"]),
    ("", {SPLIT: "smtpd_milters=$sealwax_milter"}, "", ["entry_reinject", "is a loop"]),
    ("", {TLS: "smtpd_milters=$sealwax_milter"}, "", ["tls_reinject", "is a loop"]),
    (SCAN, {"smtp inet": "smtpd_milters="}, RETURN + TO_EXIT + " -o smtpd_milters=$sealwax_milter",
     ["an outsider's mail can be signed"]),
    ("receive_override_options = no_address_mappings\nvirtual_alias_maps = static:b@bank.example",
     {EXIT: "receive_override_options="}, "", ["virtual_alias_maps"]),
    ("alias_maps = static:b@bank.example", {"local": "cleanup_service_name=cleanup"}, "",
     ["alias_maps"]),
])
def test_errors(look, main_cf, options, master_cf, words):
    found = look(main_cf, options, master_cf)
    assert_one([text for text in found if text.startswith("error")], "error", *words)


@pytest.mark.parametrize("main_cf, options, words", [
    ("sealwax_destination_recipient_limit = 2", {}, ["sealwax_destination_recipient_limit"]),
    (SCAN, {}, ["returns mail"]),
    ("", {"smtp inet": "smtpd_milters="}, ["no ticket"]),
    ("header_checks = pcre:{{/a/ PASS}}", {}, ["skip the entry stage"]),
    ("transport_maps = hash:/etc/postfix/gone", {}, ["local(8)"]),
    ("bounce_size_limit = 50000", {}, ["bounce_size_limit = 1"]),
    ("", {"bounce": "internal_mail_filter_classes="}, ["bounces do not pass"]),
    ("maximal_queue_lifetime = 1w", {}, ["ticket_lifetime = 604800s"]),
    ("maximal_queue_lifetime = 6", {}, ["ticket_lifetime"]),
    ("masquerade_domains = example.com",
     {EXIT: "receive_override_options= -o local_header_rewrite_clients=static:all"},
     ["masquerade_domains", "between entry and exit"]),
    ("", {"sealwax unix": "smtp_generic_maps=static:a@b"}, ["between entry and exit"]),
    ("", {"sealwax unix": "smtp_header_checks=pcre:{{/^X-/ STRIP}}"}, ["X-Sealwax-Ticket"]),
    ("smtp_generic_maps = inline:{@example.com=@example.org}", {}, ["after signing"]),
    (f"sealwax_scan_milters = {DKIM}", {}, ["before the exit stage"]),
    (f"sealwax_reinject_milters = {DKIM}", {EXIT: f"smtpd_milters=$sealwax_milter,{DKIM}"},
     ["not-inbound.lua"]),
    (f"sealwax_reinject_milters = {DKIM}\nsealwax_next_hop_checks =", {}, ["only split copies"]),
    (f"sealwax_reinject_milters = {DKIM}", {TLS: "smtpd_milters="}, ["fallback=tls copies"]),
    ("smtpd_milters = $sealwax_milter unix:rspamd", {}, ["rspamd comes after"]),
    ("", {SPLIT: "smtpd_authorized_xclient_hosts="}, ["XCLIENT"]),
])
def test_warnings(look, main_cf, options, words):
    assert_one(look(main_cf, options), "warning", *words)


def test_accepting_mail_at_the_exit_while_sealwax_is_down(look, gateway):
    gateway.policy("out * * encrypt=may")
    assert_one([text for text in look(options={EXIT: "milter_default_action=accept"})
                if "exit-stage" in text], "error")


def test_an_exit_listener_with_one_stage(look):
    assert_one([text for text in look(exit_stage="no") if text.startswith("error")], "error",
               "set exit_stage = yes")


@pytest.mark.parametrize("setting", ["entry_reinject", "tls_reinject"])
def test_a_listener_that_is_down(look, setting):
    found = look(**{setting: f"127.0.0.1:{free_port()}"})
    assert any(text.startswith("error") and f"{setting} = " in text and "takes no mail" in text
               for text in found)


@pytest.mark.parametrize("main_cf, options, severity, words", [
    ("", {}, None, []),
    *(("", {"sealwax-tls": f"smtp_tls_security_level={level}"}, None, [])
      for level in ("verify", "dane-only", "fingerprint")),
    *(("", {"sealwax-tls": f"smtp_tls_security_level={level}"}, "error", [f"level = {level}"])
      for level in ("", "may", "encrypt", "dane")),
    ("", {"sealwax-tls": "smtp_fallback_relay=far"}, "error", ["smtp_fallback_relay"]),
    ("", {TLS: "content_filter="}, "error", ["no SMTP transport"]),
    ("", {TLS: "smtpd_data_restrictions=static:{FILTER smtp:}"}, "error", ["FILTER"]),
    ("sealwax_tls_policy_maps = inline:{{a.example = secure match=b.example}}", {}, None, []),
    ("sealwax_tls_policy_maps = inline:{a.example=may}", {}, "error", ["a.example"]),
    ("sealwax_tls_policy_maps = socketmap:inet:a:1:b", {}, "warning", ["socketmap"]),
    ("smtp_tls_per_site = static:NONE", {}, "error", ["smtp_tls_per_site"]),
])
def test_the_fallback_to_tls(look, gateway, main_cf, options, severity, words):
    gateway.policy("out * *@bank.example encrypt=must fallback=tls")
    assert_one(look(main_cf, options), severity, *words)


def test_the_fallback_without_its_listener(look, gateway):
    gateway.policy("out * *@bank.example encrypt=must fallback=tls")
    assert_one([text for text in look(files=SMALLEST) if text.startswith("error")], "error",
               "policy:1", "tls_reinject is not set")


def test_sendmail_has_no_exit_stage(gateway, tmp_path):
    gateway.set(exit_stage="yes")
    (tmp_path / "cf").write_text("O DaemonPortOptions=Name=sealwax-exit\n")
    assert "error: exit-stage: exit_stage = yes, but Sendmail" in gateway.run(
        "check", "--sendmail", tmp_path / "cf", status=1).out


def test_a_dkim_signer_behind_a_filter_that_calls_sendmail(look):
    site = f"sealwax_reinject_milters = {DKIM}\n"
    options = {"smtp inet": "content_filter=dfilt:"}
    findings = look(site + f"non_smtpd_milters = {DKIM} $sealwax_milter", options)
    [finding] = [each for each in findings if ": dkim: " in each]
    assert "returns mail with sendmail" in finding
    assert not any(": dkim: " in each for each in look(site, options))
