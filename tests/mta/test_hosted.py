"""Hosted mail, between a gateway that setup has wired and a Postfix that plays the service."""

import contextlib
import json
import types

import pytest

from support.far_end import letter, open_message
from support.hosted import (GATEWAY_NAME, OTHER_TENANT, PASSED_ON, SERVICE_ADDRESS, TENANT, Site,
                            stamps, tls_cert)
from support.mta import UNTRUSTED
from support.neighbour import Neighbour
from support.pki import Authority
from support.programs import openssl, wait_for

ALICE, DAN = "alice@example.com", "dan@example.com"
BOB, CAROL, NOBODY = "bob@partner.example", "carol@elsewhere.example", "nobody@strict.example"
POLICY = f"""
out * {BOB} sign=may encrypt=must
out * {NOBODY} encrypt=must
out * * sign=may
in * {DAN} verify=may decrypt=may tag_subject=yes
in * * verify=may decrypt=may
"""
MICROSOFT = ("microsoft365", "--tenant", TENANT)
BAD_CLIENTS = ("no-certificate", "wrong-name", "untrusted-ca", "expired", "smime-certificate",
               "other-address")


@pytest.fixture(scope="module")
def start_site(tmp_path_factory, our_ca, alice, partner_ca, bob):
    @contextlib.contextmanager
    def start(*options, **main_cf):
        folder = tmp_path_factory.mktemp("hosted")
        (folder / "policy").write_text(POLICY)
        with Site(folder, *options, **main_cf) as site:
            site.gateway.setup(*site.arguments(), "-o", f"policy={folder}/policy")
            for ca in our_ca.root, partner_ca:
                site.gateway.sealwax("trust", "add", ca.cert_file)
            site.gateway.sealwax("identity", "import", alice.bundle_file)
            site.gateway.sealwax("cert", "import", bob.cert_file)
            site.layers = lambda delivery: open_message(delivery.data, our_ca, bob).layers
            yield site
    return start


@pytest.fixture(scope="module")
def inline_site(start_site):
    with Neighbour("Verifier") as verifier, start_site(
            *MICROSOFT, header_checks="regexp:{ {/^X-Skip:/ PASS} }") as site:
        milters = site.gateway.value("smtpd_milters")
        site.gateway.postconf("-e", f"smtpd_milters = {verifier.endpoint} {milters}")
        site.gateway.reload()
        yield site


@pytest.fixture(scope="module")
def round_trip_site(start_site):
    with start_site(*MICROSOFT, "--routing", "round-trip",
                    transport_maps="inline:{ direct.example=smtp:$relayhost }") as site:
        site.service.set_rules(site.secret())
        yield site


@pytest.fixture(scope="module")
def google_site(start_site):
    with start_site("google", header_checks="regexp:{ {/^X-Skip:/ PASS} }") as site:
        yield site


def emptied(site):
    starts = len(site.gateway.log()), len(site.service.log())
    yield site
    print(site.gateway.log()[starts[0]:], site.service.log()[starts[1]:])
    site.collect()
    site.gateway.purge()
    site.service.purge()


@pytest.fixture
def inline(inline_site):
    yield from emptied(inline_site)


@pytest.fixture
def round_trip(round_trip_site):
    yield from emptied(round_trip_site)


@pytest.fixture
def google(google_site):
    yield from emptied(google_site)


def pass_through(site, fields, to=CAROL, author=ALICE, **options):
    """The one Delivery of a message that the gateway must accept, and where that came out."""
    reply = site.send(letter(to, author, fields=fields), to=[to], **options)
    assert reply.code == 250, reply
    internet, service = site.collect()
    [delivery] = internet + service
    for name in "X-Sealwax-Ticket", "X-Sealwax-Relay", "X-Sealwax-Secret":
        assert name not in delivery.message
    return types.SimpleNamespace(message=delivery.message, layers=site.layers(delivery),
                                 at="internet" if internet else "service")


def refusal(site, fields, to=(CAROL,), **options):
    reply = site.send(letter(fields=fields), to=to, **options)
    assert site.collect() == ([], []) and not site.gateway.held()
    return f"{reply.code} {reply.text}"


def encrypted_by_bob(bob, alice, to=ALICE):
    signed = openssl("cms", "-sign", "-signer", bob.bundle_file,
                     stdin=b"Content-Type: text/plain\r\n\r\nThe secret is 42.\r\n").stdout
    return openssl("cms", "-encrypt", "-aes256", "-from", BOB, "-to", to, "-subject", "Figures",
                   alice.cert_file, stdin=signed).stdout


@pytest.mark.parametrize("fields", [stamps(), stamps().lower(), stamps().upper(),
                                    stamps().replace(": ", ":\n\t"),
                                    stamps() + "Auto-Submitted: no\n"])
def test_our_users_mail_is_signed(inline, fields):
    result = pass_through(inline, fields)
    assert (result.at, result.layers) == ("internet", ["signed"])


def test_our_users_mail_meets_the_policy(inline):
    assert pass_through(inline, stamps(), BOB).layers == ["encrypted", "signed"]
    assert refusal(inline, stamps(), [NOBODY]).startswith("5")


NOT_OUR_USER = {
    "outsider": PASSED_ON,
    "anonymous": stamps(auth="Anonymous"),
    "own server": stamps(entity="HybridOnPrem"),
    "tenant alone": f"X-MS-Exchange-CrossTenant-Id: {TENANT}\n",
    "forged first": stamps().lower() + PASSED_ON,
    "forged last": PASSED_ON + stamps().lower(),
    "second AuthAs": stamps() + "x-ms-exchange-crosstenant-authas: Anonymous\n",
    "second ID": stamps() + f"X-MS-Exchange-CrossTenant-id: {TENANT}\n",
    "inbox rule": stamps() + f"X-MS-Exchange-Inbox-Rules-Loop: {DAN}\n",
    "forwarding": stamps() + f"X-MS-Exchange-ForwardingLoop: {DAN};{TENANT}\n",
    "redirected": stamps() + f"Resent-From: {DAN}\n",
    "automatic": stamps() + "Auto-Submitted: auto-replied\n",
}


@pytest.mark.parametrize("case", NOT_OUR_USER)
def test_what_our_tenant_passes_on_is_relayed_unsigned(inline, case):
    result = pass_through(inline, NOT_OUR_USER[case])
    assert (result.at, result.layers) == ("internet", [])


@pytest.mark.parametrize("options", [{"sender": ""}, {"sender": CAROL}, {"author": CAROL}])
def test_other_senders_in_our_tenant_are_relayed_unsigned(inline, options):
    assert pass_through(inline, stamps(), "erin@elsewhere.example", **options).layers == []


def test_passed_on_mail_meets_encrypt_must(inline):
    assert pass_through(inline, PASSED_ON, BOB).layers == ["encrypted"]
    assert refusal(inline, PASSED_ON, [NOBODY]).startswith("5")


def test_passed_on_mail_does_not_reach_the_dkim_signer(inline):
    with Neighbour("Signer") as signer:
        inline.gateway.postconf("-e", f"sealwax_reinject_milters = {signer.endpoint}")
        inline.gateway.reload()
        try:
            pass_through(inline, PASSED_ON)
            assert len(signer.bodies) == 0
            pass_through(inline, stamps())
            assert len(signer.bodies) == 1
        finally:
            inline.gateway.postconf("-e", "sealwax_reinject_milters =")
            inline.gateway.reload()


NOT_OUR_TENANT = {
    "other": stamps(OTHER_TENANT),
    "none": "",
    "ours first": stamps().lower() + stamps(OTHER_TENANT),
    "ours last": stamps(OTHER_TENANT) + stamps().lower(),
    "both in one": stamps(f"{TENANT}, {OTHER_TENANT}"),
}


@pytest.mark.parametrize("case", NOT_OUR_TENANT)
def test_another_tenant_is_inbound_and_cannot_relay(inline, case):
    result = pass_through(inline, NOT_OUR_TENANT[case], DAN)
    assert (result.at, result.layers) == ("service", []) and result.message["X-Sealwax-Inbound"]
    assert refusal(inline, NOT_OUR_TENANT[case]).startswith("550 5.7.1 relay access denied: the")


@pytest.mark.parametrize("to", [[DAN, CAROL], ["carol%elsewhere.example@example.com"],
                                ["elsewhere.example!carol@example.com"]])
def test_another_tenant_cannot_relay_by_way_of_our_domain(inline, to):
    assert "relay access denied" in refusal(inline, stamps(OTHER_TENANT), to)


@pytest.mark.parametrize("client", BAD_CLIENTS)
def test_our_tenants_fields_count_only_from_the_service(inline, client):
    result = pass_through(inline, stamps(), DAN, client=client)
    assert result.layers == [] and result.message["X-Sealwax-Inbound"]
    assert "relay access denied" in refusal(inline, stamps(), client=client).lower()


@pytest.mark.parametrize("skip", ["X-Skip: yes\n", "X-Verifier: qsuspect\n"])
def test_no_relaying_when_postfix_skips_the_entry(inline, skip):
    assert inline.send(letter(fields=skip + stamps(OTHER_TENANT)), to=[CAROL]).code == 250
    if "Verifier" in skip:
        assert inline.gateway.release() == []
    assert inline.collect() == ([], []) and inline.gateway.held()
    assert inline.gateway.release() == []
    internet, [held] = inline.collect()
    assert (internet, list(held.recipients)) == ([], ["postmaster@example.com"])


def test_inbound_mail_reaches_the_service_decrypted(inline, alice, bob):
    reply = inline.gateway.send(encrypted_by_bob(bob, alice), UNTRUSTED, sender=BOB, to=[ALICE])
    internet, [delivery] = inline.collect()
    assert (reply.code, internet) == (250, []) and b"The secret is 42." in delivery.data
    assert "smime=pass" in delivery.message["Authentication-Results"]
    assert f'Client CN "{GATEWAY_NAME}"' in delivery.message["Received"]


@pytest.mark.parametrize("fault", ["name", "issuer"])
def test_a_service_with_a_wrong_certificate_gets_nothing(inline, tmp_path, fault):
    service = inline.service
    service.present(tls_cert(inline.ca, "evil.example") if fault == "name" else tls_cert(
        Authority(tmp_path, "Public CA"), "mail.protection.outlook.com"))
    try:
        reply = inline.gateway.send(letter(DAN, CAROL), UNTRUSTED, sender=CAROL, to=[DAN])
        assert reply.code == 250 and inline.collect() == ([], []) and inline.gateway.deferred()
    finally:
        service.present(service.server_cert)


def test_round_trip_hands_both_directions_back(round_trip, alice, bob):
    result = pass_through(round_trip, stamps(), BOB)
    assert (result.at, result.layers) == ("service", ["encrypted", "signed"])

    mail = PASSED_ON.encode() + encrypted_by_bob(bob, alice)
    assert round_trip.send(mail, sender=BOB, to=[ALICE]).code == 250
    internet, [delivery] = round_trip.collect()
    assert internet == [] and b"The secret is 42." in delivery.data
    assert "smime=pass" in delivery.message["Authentication-Results"]
    assert len(delivery.message.get_all("X-Loop")) == 1


def test_round_trip_does_not_sign_an_outsiders_mail_with_our_from(round_trip):
    for to in DAN, CAROL:
        assert pass_through(round_trip, PASSED_ON, to).layers == []


def test_round_trip_splits_passed_on_mail_for_inside_and_outside(round_trip, bob):
    signed = openssl("cms", "-sign", "-signer", bob.bundle_file, "-from", BOB, "-subject", "Hello",
                     stdin=b"Content-Type: text/plain\r\n\r\nHello.\r\n").stdout
    reply = round_trip.send(PASSED_ON.encode() + signed, sender=BOB, to=[ALICE, BOB, DAN])
    assert reply.code == 250
    internet, [for_alice, for_bob, for_dan] = round_trip.collect()
    assert internet == [] and for_bob.message.get_param("smime-type") == "enveloped-data"
    assert [each.message["Subject"] for each in (for_alice, for_dan)] == [
        "Hello", "[verified] Hello"]


def test_round_trip_takes_mail_from_nobody_else(round_trip):
    assert "relay access denied" in refusal(round_trip, stamps(OTHER_TENANT))
    for to in DAN, CAROL:
        assert round_trip.gateway.send(letter(), UNTRUSTED, to=[to]).code == 454


@pytest.mark.parametrize("guess", ["yes", "0" * 48])
def test_an_outsider_cannot_claim_to_have_passed_the_gateway(round_trip, guess):
    fields = f"X-Sealwax-Secret: {guess}\n{PASSED_ON}"
    with round_trip.service.connect_as_outsider() as smtp:
        assert smtp.transact(letter(DAN, CAROL, fields=fields), CAROL, [DAN]).code == 250
    _, [delivery] = round_trip.collect()
    assert delivery.message["X-Sealwax-Inbound"] and len(delivery.message.get_all("X-Loop")) == 1


@pytest.mark.parametrize("rules, passes, cause", [("no exception", 1, "must skip mail"),
                                                  ("removal first", 3, "3 times before")])
@pytest.mark.parametrize("fields, to", [(stamps(), CAROL), (PASSED_ON, DAN)], ids=["out", "in"])
def test_a_loop_is_stopped(round_trip, rules, passes, cause, fields, to):
    count = len(round_trip.service.replies())
    round_trip.send(letter(to, fields=f"X-Rules: {rules}\n{fields}"), to=[to])
    wait_for(lambda: round_trip.service.replies()[-1].code != 250, "the loop to end")
    assert round_trip.collect() == ([], [])
    *accepted, last = round_trip.service.replies()[count:]
    assert (len(accepted), last.code) == (passes, 550)
    assert last.text.startswith("5.4.6 mail loop") and cause in last.text


def test_the_gateways_bounce_lacks_the_secret(round_trip):
    unknown = "unknown@example.com"
    assert round_trip.send(letter(unknown, CAROL, fields=PASSED_ON), sender=CAROL,
                           to=[unknown]).code == 250
    internet, [bounce] = round_trip.collect()
    assert (internet, bounce.sender, list(bounce.recipients)) == ([], "", [CAROL])
    assert b"X-Sealwax-Secret: removed" in bounce.data
    assert round_trip.secret() not in bounce.data.decode() + round_trip.gateway.log()


def test_mail_by_another_transport_lacks_the_secret(round_trip):
    result = pass_through(round_trip, stamps(), "erin@direct.example")
    assert (result.at, result.layers) == ("internet", ["signed"])


def test_round_trip_after_an_alias_and_a_dkim_signer(round_trip):
    gateway = round_trip.gateway
    with Neighbour("Signer") as signer:
        gateway.postconf("-e", f"sealwax_reinject_milters = {signer.endpoint}",
                         f"virtual_alias_maps = inline:{{ {CAROL}={BOB} }}")
        gateway.reload()
        try:
            result = pass_through(round_trip, stamps())
            assert (result.at, result.layers) == ("service", ["encrypted", "signed"])
            assert len(signer.bodies) == 1
        finally:
            gateway.postconf("-e", "sealwax_reinject_milters =", "virtual_alias_maps =")
            gateway.reload()


def secret_field(site):
    return f"X-Sealwax-Secret: {site.secret()}\n"


def test_google_signs_with_the_secret_and_removes_it(google):
    result = pass_through(google, secret_field(google))
    assert (result.at, result.layers) == ("internet", ["signed"])
    assert google.secret() not in result.message.as_string() + google.gateway.log()


@pytest.mark.parametrize("fields", [
    "X-Sealwax-Secret: guess\n", f"X-Forwarded-To: {CAROL}\n", "X-Google-Group-Id: 1\n",
    "Received: from evil.example\n        by mx.google.com with ESMTPS id 1\n"])
def test_google_relays_forwarded_mail_unsigned(google, fields):
    assert pass_through(google, fields + secret_field(google)).layers == []


def test_google_without_the_secret_is_inbound(google):
    secret = google.secret()
    for value in None, "", secret[:-1], secret + "0", secret.upper():
        fields = stamps() if value is None else f"X-Sealwax-Secret: {value}\n"
        assert "lacks our tenant's secret" in refusal(google, fields)
    result = pass_through(google, "", DAN)
    assert (result.at, result.layers) == ("service", [])


@pytest.mark.parametrize("client", BAD_CLIENTS)
def test_the_secret_counts_only_from_google(google, client):
    assert pass_through(google, secret_field(google), DAN, client=client).layers == []
    assert "relay access denied" in refusal(google, secret_field(google), client=client).lower()


def test_the_exit_removes_a_secret_that_skipped_the_entry(google):
    assert pass_through(google, "X-Skip: yes\n" + secret_field(google), DAN).layers == []


def test_one_stage(start_site):
    with start_site(*MICROSOFT) as site:
        site.gateway.postconf("-e", "content_filter =")
        site.gateway.reload()
        with site.start_daemon(exit_stage="no", trusted_networks="127.0.0.0/8") as daemon:
            assert pass_through(site, stamps()).layers == ["signed"]
            assert daemon.last()["hosted"] == "our user"
            assert pass_through(site, PASSED_ON, BOB).layers == ["encrypted"]
            assert "relay access denied" in refusal(site, stamps(OTHER_TENANT))
            assert "5.5.3" in refusal(site, PASSED_ON, [DAN, BOB])
        with site.start_daemon(hosted_service="none", trusted_networks="127.0.0.1"):
            assert "has no hosted_service" in refusal(site, stamps())


def hosted_findings(site, *options):
    result = site.gateway.sealwax("check", "--json", *site.gateway.check_options(), *options,
                                  status=None)
    return [finding["problem"] for finding in json.loads(result.out)["findings"]
            if finding["check"] == "hosted" and finding["severity"] == "error"]


TRANSPORT = "sealwax-hosted/unix"


@pytest.mark.parametrize("routing, change, problem", [
    ("inline", "smtpd_relay_restrictions=permit_mynetworks,reject", "no listener"),
    ("inline", "smtpd_tls_ask_ccert=no", "smtpd_tls_ask_ccert"),
    ("inline", "smtpd_tls_CAfile=", "smtpd_tls_CAfile"),
    ("inline", "smtpd_tls_security_level=none", "smtpd_tls_security_level"),
    ("inline", "sealwax_hosted_relay=permit_tls_all_clientcerts", "can relay"),
    ("inline", "milter_default_action=accept", "can relay"),
    ("inline", "exit_stage=no", "there is no exit stage"),
    ("inline", "mynetworks=127.0.0.0/8", "mynetworks has addresses"),
    ("inline", f"trusted_networks=127.0.0.1 {SERVICE_ADDRESS}", "trusted_networks has addresses"),
    ("inline", "hosted_networks=192.0.2.0/24", "lacks 192.0.2.0/24"),
    ("inline", "hosted_service=none", "hosted_service is none"),
    ("inline", "domains=example.com example.org", "relay_domains lacks example.org"),
    ("inline", "sealwax_hosted_routes=", "transport_maps"),
    ("inline", f"{TRANSPORT}/smtp_tls_security_level=may", "verified TLS"),
    ("inline", f"{TRANSPORT}/smtp_tls_cert_file=", "no client certificate"),
    ("round_trip", "default_transport=smtp", "default_transport"),
    ("round_trip", "bounce/unix/internal_mail_filter_classes=", "would quote the secret"),
    ("round_trip", "tls_reinject=127.0.0.1:1", "tls_reinject is set"),
])
def test_check_reports_wrong_wiring(request, tmp_path, routing, change, problem):
    site = request.getfixturevalue(routing)
    copy = site.copy_postfix_files(tmp_path)
    name = change.split("=")[0]
    if name in ("exit_stage", "trusted_networks", "domains", "tls_reinject") or name.startswith(
            "hosted_"):
        options = ["-o", change]
    else:
        site.gateway.postconf("-c", copy, "-P" if "/" in name else "-e", change)
        options = ["--postfix", copy]
    assert hosted_findings(site) == []
    assert any(problem in found for found in hosted_findings(site, *options))


def test_setup_can_be_repeated_changed_and_undone(tmp_path):
    with Site(tmp_path, *MICROSOFT) as site:
        gateway = site.gateway
        stock = gateway.snapshot()
        gateway.setup(*site.arguments())
        assert gateway.postconf("-n").err == ""
        inline_files = gateway.postconf("-n").out
        for arguments in site.arguments(), []:
            assert "need no change" in gateway.setup(*arguments).out

        output = gateway.setup("--routing", "round-trip").out
        secret = site.secret()
        assert secret not in output + gateway.read(gateway.etc / "main.cf")
        assert "need no change" in gateway.setup().out and site.secret() == secret
        assert "setup --undo" in gateway.setup("--hosted", "none", status=78).err

        gateway.setup("--routing", "inline")
        assert gateway.postconf("-n").out == inline_files
        gateway.setup("--undo")
        assert gateway.snapshot() == stock


@pytest.fixture(scope="module")
def stopped_site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("stopped"), "google", running=False) as site:
        yield site


@pytest.mark.parametrize("arguments, mx, network", [
    (MICROSOFT, "[example-com.mail.protection.outlook.com]", "40.107.0.0/16"),
    (["google"], "[aspmx.l.google.com]", "209.85.128.0/17")])
def test_setup_knows_the_services_hosts(stopped_site, arguments, mx, network):
    planned = stopped_site.gateway.setup("--dry-run", "--tls-cert", stopped_site.cert.bundle_file,
                                         "--hosted", *arguments).out
    assert f"sealwax_hosted_nexthop = {mx}\n" in planned and network in planned


@pytest.mark.parametrize("arguments, parameter, problem", [
    ("--hosted yahoo", None, "microsoft365"),
    ("--hosted microsoft365", None, "needs the tenant's ID"),
    ("--hosted microsoft365 --tenant example.com", None, "is not a tenant ID"),
    (f"--tenant {TENANT}", None, "--hosted"),
    (f"--hosted google --tenant {TENANT}", None, "hosted_tenant must be empty"),
    ("--hosted google --routing round-trip", None, "only with hosted_routing = inline"),
    ("--hosted google --hosted-networks 192.0.2.1/24", None, "host bits"),
    ("--hosted google --hosted-mx a,b", None, "HOST:PORT"),
    ("--hosted google --hosted-ca missing.pem", None, "there is no file"),
    ("--hosted google --tls-key /etc/passwd", None, "--tls-key: "),
    ("--hosted google -o observe_only=yes", None, "observe_only"),
    ("--hosted google", "mydestination=example.com", "mydestination has example.com"),
    ("--hosted google", "smtpd_tls_CAfile=/etc/own.pem", "--hosted-ca"),
    ("--hosted google", "smtpd_recipient_restrictions=reject_unauth_destination", "move its"),
    ("--hosted google", "smtpd_client_restrictions=permit_tls_all_clientcerts", "admit anyone"),
])
def test_setup_refuses(stopped_site, arguments, parameter, problem):
    gateway = stopped_site.gateway
    if parameter:
        gateway.postconf("-e", parameter)
    try:
        before = gateway.snapshot()
        result = gateway.sealwax(
            "setup", "--domain", "example.com", "--mta-config", gateway.etc, "--tls-cert",
            stopped_site.cert.bundle_file, *arguments.split(), status=None)
        assert result.returncode in (64, 78) and problem in result.err
        assert gateway.snapshot() == before and not gateway.conf.exists()
    finally:
        if parameter:
            gateway.postconf("-e", parameter.split("=")[0] + "=")


@pytest.mark.parametrize("content", [None, "", "short\n", "a b" * 20, "a" * 129])
def test_a_missing_or_weak_secret_is_an_error(gateway, content):
    gateway.set(hosted_service="google")
    if content is not None:
        (gateway.folder / "hosted.secret").write_text(content)
    assert "hosted_secret_file: " in gateway.process(letter(), status=78).err


def test_setup_refuses_a_key_that_is_not_the_certificate_s(stopped_site, alice):
    cert = stopped_site.cert
    for files in ((cert.cert_file, alice.key_file), (cert.key_file, cert.cert_file),
                  (cert.cert_file, cert.cert_file)):
        result = stopped_site.gateway.sealwax(
            "setup", "--domain", "example.com", "--mta-config", stopped_site.gateway.etc,
            "--hosted", "google", "--tls-cert", files[0], "--tls-key", files[1], status=64)
        assert result.err.startswith("sealwax: --tls-")
