"""How `sealwax setup` merges with what Postfix has. postconf reads the result."""

import contextlib
import socket

import pytest

from support.mta import AS_ROOT
from support.programs import run
from support.stock_postfix import StockPostfix

SEALWAX = "unix:sealwax/sealwax.sock"
AMAVIS = "amavis unix - - y - 2 lmtp\n"
RETURN = "127.0.0.1:10025 inet n - y - - smtpd -o content_filter=\n"


@pytest.fixture
def site():
    """site(...) is a Postfix that is not running."""
    with contextlib.ExitStack() as stack:
        yield lambda **options: stack.enter_context(StockPostfix(running=False, **options))


def wire(mta, *arguments):
    """A further run, without the options, must find nothing to change."""
    before = mta.snapshot()
    result = mta.setup(*arguments)
    assert "Postfix is not running" in result.err and mta.postconf("-n").err == ""
    assert "need no change" in mta.setup("--dry-run").out
    mta.undo = lambda: mta.setup("--undo") and mta.snapshot() == before
    return result


def own(mta, offset, name):
    return mta.value(f"127.0.0.1:{mta.reinject_port + offset}/inet/{name}")


def exit_filter(mta):
    return f"sealwax:[127.0.0.1]:{mta.reinject_port + 1}"


def test_milters_are_ordered_and_keep_their_settings(site):
    clamav = "{ unix:clamav/milter.ctl, default_action=quarantine, connect_timeout=5s }"
    mta = site(
        smtpd_milters=f"{clamav}, inet:localhost:8893, $dkim_milter, unix:archive/search.sock, "
                      "inet:localhost:11332, unix:openarc/arc.sock",
        dkim_milter="inet:localhost:5000", milter_default_action="accept", milter_protocol="2",
        master_cf="submission inet n - y - - smtpd\n"
                  "  -o { smtpd_milters = inet:127.0.0.1:7000 $dkim_milter }\n"
                  "2525 inet n - y - - smtpd -o receive_override_options=no_milters,"
                  "no_header_body_checks\n")
    roles = wire(mta, "--dkim-milter", "inet:127.0.0.1:11332").out
    ours = f"{{ {SEALWAX}, default_action=tempfail, protocol=6 }}"
    scanners = f"{clamav} unix:archive/search.sock"
    assert mta.value("smtpd_milters") == (
        "inet:localhost:8893 inet:localhost:5000 inet:localhost:11332 unix:openarc/arc.sock "
        f"{ours} {scanners}")
    assert "$dkim_milter" in mta.postconf("-h", "smtpd_milters").out
    assert mta.value("submission/inet/smtpd_milters") == (
        f"inet:localhost:5000 {ours} inet:127.0.0.1:7000")
    assert mta.value("non_smtpd_milters") == mta.value("2525/inet/smtpd_milters") == ours
    assert mta.value("2525/inet/receive_override_options") == "no_header_body_checks"
    assert own(mta, 0, "smtpd_milters") == "inet:localhost:5000 inet:localhost:11332"
    assert own(mta, 2, "smtpd_milters") == scanners
    assert (mta.value("milter_default_action"), mta.value("milter_protocol")) == ("accept", "2")
    assert "$dkim_milter: DKIM signer" in roles and "inet:localhost:8893: verifier" in roles
    assert mta.undo()


def test_behind_postscreen_with_a_chain_of_filters(site):
    mta = site(
        content_filter="amavis:[127.0.0.1]:10024", smtpd_milters="unix:clamav/milter.ctl",
        transport_maps="hash:/etc/postfix/transport", smtp_tls_CApath=None,
        internal_mail_filter_classes="bounce", non_smtpd_milters="inet:localhost:8891",
        master_cf=f"{AMAVIS}smtpd pass - - y - - smtpd -o cleanup_service_name=checks\n"
                  "  -o { smtpd_sender_restrictions = reject_non_fqdn_sender, permit }\n"
                  "checks unix n - y - 0 cleanup -o header_checks=regexp:/etc/postfix/checks\n"
                  "127.0.0.1:10025 inet n - y - - smtpd -o content_filter=amavis:[127.0.0.1]:10040"
                  " -o smtpd_authorized_xforward_hosts=127.0.0.1\n"
                  "localhost:10041 inet n - y - - smtpd -o content_filter= -o smtpd_milters=\n"
                  "localhost:10042 inet n - y - - smtpd -o content_filter="
                  " -o smtpd_milters=$sealwax_milter\n")
    mta.postconf("-MX", "tlsmgr/unix")
    mta.postconf("-F", f"127.0.0.1:{mta.port}/inet/command=postscreen")
    mta.postconf("-P", "local/unix/cleanup_service_name=checks")
    wire(mta)
    assert mta.value("content_filter") == "amavis:[127.0.0.1]:10024"
    assert mta.value("127.0.0.1:10025/inet/content_filter") == "amavis:[127.0.0.1]:10040"
    assert mta.value("127.0.0.1:10025/inet/smtpd_milters") == "unix:clamav/milter.ctl"
    assert mta.value("localhost:10041/inet/content_filter") == exit_filter(mta)
    assert mta.value("localhost:10041/inet/smtpd_milters") == ""
    assert mta.value("localhost:10042/inet/smtpd_milters") == SEALWAX
    assert own(mta, 2, "smtpd_sender_restrictions") == "reject_non_fqdn_sender, permit"
    assert f"127.0.0.1:{mta.reinject_port + 2}/inet/content_filter" not in mta.postconf("-P").out
    for service in f"127.0.0.1:{mta.reinject_port + 2}/inet", "local/unix":
        cleanup = mta.value(f"{service}/cleanup_service_name")
        assert cleanup.startswith("sealwax-")
        assert mta.value(f"{cleanup}/unix/header_checks") == "regexp:/etc/postfix/checks"
    assert mta.value("sealwax-bounce/unix/non_smtpd_milters") == f"{SEALWAX},inet:localhost:8891"
    assert mta.value("transport_maps").endswith("}, hash:/etc/postfix/transport")
    assert mta.value("sealwax-tls/unix/smtp_tls_CApath") == "/etc/ssl/certs"
    assert "tlsmgr" in mta.postconf("-M", "tlsmgr/unix").out
    assert mta.undo()


def test_the_dkim_signer_leaves_pickup_if_a_filter_submits_there(site):
    mta = site(entry="-o content_filter=footer:", smtpd_milters="inet:localhost:8891",
               non_smtpd_milters="$smtpd_milters",
               master_cf="footer unix - n n - - pipe user=nobody argv=/bin/true -o x\n")
    wire(mta)
    assert mta.value("smtpd_milters") == f"inet:localhost:8891 {SEALWAX}"
    assert mta.value("non_smtpd_milters") == SEALWAX
    assert own(mta, 0, "smtpd_milters") == "inet:localhost:8891"
    assert own(mta, 2, "content_filter") == "footer:"


def test_ports_in_use_are_passed_over(site):
    mta = site()
    first = mta.reinject_port
    mta.postconf("-e", f"smtpd_sender_restrictions=check_policy_service inet:localhost:{first + 1}")
    mta.postconf("-M", f"{first + 2}/inet={first + 2} inet n - y - - smtpd")
    with socket.create_server(("127.0.0.1", first + 3)):
        assert "not free" in mta.setup("-o", f"reinject=127.0.0.1:{first + 3}", status=64).err
        wire(mta)
    assert [own(mta, offset, "syslog_name") for offset in (0, 4, 5, 6, 7)] == [
        f"postfix/{name}" for name in ("reinject", "forward", "exit", "entry-reinject",
                                       "tls-reinject")]
    assert mta.value("content_filter") == f"sealwax:[127.0.0.1]:{first + 5}"
    assert mta.setting("tls_reinject") == f"127.0.0.1:{first + 7}"


def test_a_return_listener_that_was_also_reinject_stays_the_filters(site):
    mta = site(content_filter="amavis:[127.0.0.1]:10024", smtpd_milters="unix:one/stage.sock")
    service = f"127.0.0.1:{mta.reinject_port}"
    mta.postconf("-M", f"amavis/unix={AMAVIS.strip()}", f"{service}/inet={service} inet n - y - - "
                 "smtpd -o content_filter= -o smtpd_milters=")
    mta.conf.parent.mkdir()
    (mta.queue / "one").mkdir()
    mta.conf.write_text(f"domains = example.com\nreinject = {service}\nsystem_trust = no\n"
                        f"socket = unix:{mta.queue}/one/stage.sock\n")
    wire(mta)
    assert mta.value(f"{service}/inet/content_filter") == exit_filter(mta)
    assert mta.setting("reinject") == f"127.0.0.1:{mta.reinject_port + 5}"
    assert mta.undo() and mta.setting("reinject") == service


def test_undo_keeps_the_socket_that_postfix_called_before_there_were_settings(site):
    mta = site(smtpd_milters=SEALWAX)
    wire(mta)
    daemons = mta.daemons()
    assert mta.undo() and mta.daemons() == daemons
    assert (mta.setting("socket"), mta.setting("exit_stage")) == (
        f"unix:{mta.queue}/sealwax/sealwax.sock", None)


@pytest.mark.parametrize("mynetworks, trusted", [
    ("192.0.2.0/24, cidr:/etc/postfix/nets, 0.0.0.0/0", "127.0.0.1 192.0.2.0/24"),
    ("127.0.0.0/8 !192.0.2.1 192.0.2.0/24", "127.0.0.0/8"), (None, None)])
def test_settings_follow_postfix(site, mynetworks, trusted):
    mta = site(mynetworks=mynetworks, maximal_queue_lifetime="9", recipient_delimiter="-")
    mta.setup("--issuer", "none")
    names = "trusted_networks", "ticket_lifetime", "recipient_delimiter", "socket_group", "issuer"
    assert list(map(mta.setting, names)) == [trusted, "9d", "-", "daemon", "none"]
    mta.sealwax("ca", "export", status=78)


def test_an_existing_settings_file_keeps_its_values_and_comments(site):
    mta = site(mynetworks="127.0.0.0/8 192.0.2.0/24")
    mta.conf.parent.mkdir()
    kept = ("# Ours.\ndomains = example.com,\n  example.net  # both\nissuer = none\n"
            f"system_trust = no\nticket_lifetime = 2w\nsocket = inet:{mta.port}@127.0.0.1\n"
            f"#reinject = 127.0.0.1:1  # an old one\nreinject = 127.0.0.1:{mta.reinject_port}\n")
    mta.conf.write_text(kept)
    mta.conf.chmod(0o640)
    shown = wire(mta, "-o", "fetch_proxy=http://me:secret@127.0.0.1:1", "-o", "fetch=no").out
    assert mta.read(mta.conf).startswith(kept) and mta.conf.stat().st_mode & 0o777 == 0o640
    assert mta.setting("trusted_networks") is None and "secret" not in shown
    assert mta.value("sealwax_milter") == f"inet:127.0.0.1:{mta.port}"
    assert len(mta.daemons()) == 1 and mta.undo() and mta.daemons() == []


@pytest.mark.parametrize("options, arguments, status, cause", [
    ({"entry": "-o smtpd_proxy_filter=127.0.0.1:10024"}, [], 78, "smtpd_proxy_filter"),
    ({"smtpd_milter_maps": "cidr:/etc/postfix/milters"}, [], 78, "smtpd_milter_maps"),
    ({"content_filter": "amavis:", "master_cf": AMAVIS}, [], 78, "no listener takes that mail"),
    ({"content_filter": "gone:", "master_cf": RETURN}, [], 78, "master.cf lacks gone/unix"),
    ({"master_cf": "sealwax unix - n n - - pipe user=nobody argv=/bin/true\n"}, [], 78, "rename"),
    ({"inet_protocols": "ipv6", "inet_interfaces": "all"}, [], 78, "inet_protocols"),
    ({}, ["-o", "socket=unix:/run/sealwax.sock"], 78, "chroot"),
    ({}, ["-o", "socket=nonsense"], 78, "is not unix:PATH"),
    ({}, ["-o", "user=no-such-user"], 78, "no user"),
    ({}, ["-o", "exit_stage=no"], 64, "exit_stage"),
    ({}, ["--issuer", "locl"], 78, "locl"),
    ({}, ["--domain", "alice@example.com"], 64, "--domain"),
    ({}, ["--dkim-milter", "inet:localhost:1"], 64, "no milter at"),
])
def test_refusals_name_the_cause_and_change_nothing(site, options, arguments, status, cause):
    mta = site(**options)
    before = mta.snapshot()
    assert cause in mta.setup(*arguments, status=status).err
    assert mta.snapshot() == before and not mta.conf.parent.exists()


def test_missing_and_damaged_files(site):
    mta = site()
    assert "--domain" in mta.sealwax("setup", "--mta-config", mta.etc, status=64).err
    assert "--mta-config" in mta.sealwax("setup", "-d", "example.com", "--mta-config",
                                         mta.folder / "gone", status=78).err
    mta.setup()
    wired = mta.snapshot(mta.conf)
    assert "- content_filter = sealwax:" in mta.setup("--undo", "--dry-run").out
    assert "was set up with" in mta.setup("--undo", "-c", mta.folder / "other", status=64).err
    assert mta.snapshot(mta.conf) == wired
    run(*AS_ROOT, "tee", "-a", mta.etc / "sealwax-setup/changes", stdin=b"[change 0]\n")
    assert "damaged" in mta.setup("--undo", status=78).err
