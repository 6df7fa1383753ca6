"""`sealwax setup` on a running Postfix. OpenSSL and dkimpy judge the mail that then comes out."""

import contextlib
import shutil
import threading
import types

import dkim
import pytest

from support.far_end import DATE, letter, open_message
from support.filters import DISCLAIMER, Amavis, DisclaimerScript, altermime_folder
from support.mta import AS_ROOT, UNTRUSTED, is_listening, unpack
from support.neighbour import Neighbour
from support.opendkim import OpenDkim, dns_record
from support.postfix import SNIPPETS
from support.programs import SEALWAX, free_port, run, wait_for
from support.sink import Sink
from support.stock_postfix import StockPostfix
from support.two_stages import SmallestTwoStages, TwoStages

DAN = "dan@example.com"
TEXT = DATE + "MIME-Version: 1.0\nContent-Type: text/plain\n"


def layers(mta, delivery):
    """Verified under the CA that setup has made."""
    root = mta.folder / "root.pem"
    root.write_text(mta.sealwax("ca", "export").out)
    assert b"x-sealwax-ticket" not in delivery.data.lower()
    ca = types.SimpleNamespace(cert_file=root)
    ca.root = ca
    return open_message(delivery.data, ca).layers


def outcome(mta, sender="alice@example.com"):
    """The layers of a message from inside, and of one from outside with the same From."""
    [ours] = mta.deliver(letter(sender=sender), sender=sender)
    [forged] = mta.deliver(letter(DAN, sender=sender), client=UNTRUSTED, sender=sender, to=[DAN])
    return layers(mta, ours), layers(mta, forged)


def flows_untouched(mta):
    [delivery] = mta.deliver(letter())
    return delivery.message.get_content_type() == "text/plain" and b"Sealwax" not in delivery.data


def test_from_stock_files_and_back():
    with StockPostfix() as mta:
        run(*AS_ROOT, "chown", "root:mail", mta.etc / "master.cf")
        run(*AS_ROOT, "chmod", "664", mta.etc / "master.cf")
        stock = mta.snapshot()
        planned = mta.setup("--dry-run").out
        assert "+ content_filter = sealwax:" in planned and "+ exit_stage = yes" in planned
        assert mta.snapshot() == stock and not mta.conf.parent.exists()

        mta.setup()
        assert f"{mta.etc}/master.cf root:mail 664" in mta.snapshot()
        assert mta.postconf("-n").err == ""
        assert outcome(mta) == (["signed"], [])
        mta.submit(letter())
        assert [layers(mta, each) for each in mta.collect()] == [["signed"]]

        wired, daemons = mta.snapshot(mta.conf), mta.daemons()
        assert "need no change" in mta.setup("--domain", "example.com").out
        assert (mta.snapshot(mta.conf), mta.daemons()) == (wired, daemons)

        mta.setup("--domain", "example.org")
        assert mta.setting("domains") == "example.com, example.org"
        assert outcome(mta, "olga@example.org") == (["signed"], [])

        identities = mta.sealwax("identity", "list").out
        mta.setup("--undo")
        assert mta.snapshot() == stock and mta.daemons() == []
        assert flows_untouched(mta) and not is_listening(mta.reinject_port)
        assert mta.setting("exit_stage") is None
        assert "nothing to undo" in mta.setup("--undo", status=66).err

        mta.setup()
        assert outcome(mta) == (["signed"], [])
        assert mta.sealwax("identity", "list").out == identities


def test_the_root_goes_to_files_that_are_never_overwritten():
    with StockPostfix(running=False) as mta:
        mta.setup("--issuer", "none")
        taken, root, password = (mta.conf.parent / name for name in (
            "ca-root.p12", "ca-root-2.p12", "ca-root-2.password"))
        run(*AS_ROOT, "tee", taken, stdin=b"earlier")
        assert "to a safe" in mta.setup("--issuer", "local").out
        assert run(*AS_ROOT, "stat", "-c%U %a", root, password).out == "root 600\n" * 2

        safe = mta.folder / "safe.p12"
        run(*AS_ROOT, "mv", root, safe)
        result = mta.setup("--domain", "example.org")
        assert "run setup again" in result.err
        run(*AS_ROOT, "mv", safe, root)
        mta.setup("--domain", "example.org")
        mta.sealwax("identity", "issue", "olga@example.org")
        mta.setup("--undo")
        assert run(*AS_ROOT, "cat", taken).out == "earlier" and password.exists()


def dkim_holds(signer, delivery):
    return dkim.verify(delivery.data, dnsfunc=lambda name, timeout: dns_record(signer.key))


def next_delivery(mta):
    """Amavis defers one message for each of its connections that setup has ended."""
    wait_for(lambda: mta.sink.deliveries or mta.deferred() and mta.flush(), "mail to come out")
    [delivery] = mta.collect()
    return delivery


def test_among_opendkim_a_scanner_and_amavis(tmp_path):
    """The signer's path is absolute, and so starts at the queue folder only in a chroot. The
    return listener inherits the signer, which there takes everyone's mail for ours."""
    with contextlib.ExitStack() as stack:
        scanner, amavis = stack.enter_context(Neighbour("scan")), stack.enter_context(Amavis())
        submission = free_port()
        mta = stack.enter_context(StockPostfix(
            master_cf="amavis unix - - y - 2 smtp -o smtp_bind_address=\n"
                      "  -o smtp_send_xforward_command=yes\n"
                      f"127.0.0.1:{amavis.return_port} inet n - y - - smtpd -o content_filter=\n"
                      "  -o receive_override_options=no_unknown_recipient_checks\n"
                      f"127.0.0.1:{submission} inet n - y - - smtpd -o content_filter=\n"
                      "  -o syslog_name=postfix/submission\n"
                      "  -o smtpd_milters=unix:/opendkim/opendkim.sock\n",
            content_filter=f"amavis:[127.0.0.1]:{amavis.port}", milter_default_action="accept",
            smtpd_milters=f"{scanner.endpoint}, unix:/opendkim/opendkim.sock",
            non_smtpd_milters="$smtpd_milters"))
        signer = stack.enter_context(OpenDkim(tmp_path / "dkim", mta.dkim_folder / "opendkim.sock"))
        before = mta.snapshot()

        # After a run of mail Amavis keeps such a connection, which leads past the exit stage.
        for _ in range(4):
            mta.deliver(letter(fields=TEXT))
        kept = mta.connect(port=amavis.return_port)
        mta.setup()
        with pytest.raises(OSError):
            kept.transact(letter())
        assert "throttling" not in mta.log() and mta.value("master_service_disable") == ""

        for port, filtered in (mta.port, True), (submission, False):
            with mta.connect(port=port) as smtp:
                assert smtp.transact(letter(fields=TEXT)).code == 250
            ours = next_delivery(mta)
            assert layers(mta, ours) == ["signed"] and dkim_holds(signer, ours)
            assert len(ours.message.get_all("DKIM-Signature")) == 1
            assert (DISCLAIMER.encode() in ours.data) == filtered
        assert scanner.bodies and not any(b"pkcs7" in body for body in scanner.bodies)

        mta.send(letter(DAN, fields=TEXT), client=UNTRUSTED, to=[DAN])
        forged = next_delivery(mta)
        assert layers(mta, forged) == [] and "DKIM-Signature" not in forged.message
        assert "need no change" in mta.setup().out

        run(*AS_ROOT, "kill", *mta.daemons())
        wait_for(lambda: not mta.daemons(), "the daemon to stop")
        assert mta.send(letter()).code == 451

        mta.setup("--undo")
        assert mta.snapshot() == before
        mta.send(letter(fields=TEXT))
        assert layers(mta, next_delivery(mta)) == []


class StockWithScript(DisclaimerScript, StockPostfix):
    _files = StockPostfix._files


def test_after_a_filter_that_submits_with_sendmail(tmp_path):
    """Until setup, OpenDKIM signs whatever the script submits."""
    with contextlib.ExitStack() as stack:
        tools = stack.enter_context(altermime_folder())
        shutil.copytree(unpack("postfix") / "usr/sbin", tools, dirs_exist_ok=True)
        mta = stack.enter_context(StockWithScript(
            tools, non_smtpd_milters="unix:opendkim/opendkim.sock"))
        signer = stack.enter_context(OpenDkim(tmp_path / "dkim", mta.dkim_folder / "opendkim.sock"))
        mta.setup()
        mta.send(letter(fields=TEXT))
        ours = next_delivery(mta)
        assert layers(mta, ours) == ["signed"] and dkim_holds(signer, ours)
        mta.send(letter(DAN, fields=TEXT), client=UNTRUSTED, to=[DAN])
        forged = next_delivery(mta)
        assert layers(mta, forged) == [] and "DKIM-Signature" not in forged.message
        assert DISCLAIMER.encode() in ours.data and DISCLAIMER.encode() in forged.data


def test_a_site_with_one_stage_gets_two_and_goes_back(start_daemon, gateway, signing, our_ca):
    mta = StockPostfix(smtpd_milters="unix:sealwax/sealwax.sock",
                       non_smtpd_milters="$smtpd_milters")
    mta.master_cf = (SNIPPETS / "master.cf").read_text().replace("10026", str(mta.reinject_port))
    mta.main_cf["sealwax_reinject_milters"] = ""
    with mta:
        daemon = start_daemon(gateway, **mta.settings(), issuer="none")
        mta.conf = gateway.conf
        before, settings = mta.snapshot(), mta.read(mta.conf)

        # Its smtpd has no content filter, so the exit stage must wait for this client to leave.
        early = mta.connect()
        setup = threading.Thread(target=mta.setup)
        setup.start()
        wait_for(lambda: is_listening(mta.reinject_port + 1), "the exit stage's listener")
        setup.join(2)
        assert early.transact(letter()).code == 250
        early.quit()
        setup.join()
        assert mta.setting("exit_stage") == "yes" and mta.daemons() == []
        assert set(settings.splitlines()) <= set(mta.read(mta.conf).splitlines())
        mta.send(letter())
        assert [open_message(each.data, our_ca).layers for each in mta.collect()] == [
            ["signed"], ["signed"]]
        assert "postfix/exit/smtpd" in mta.log()

        mta.setup("--undo")
        assert mta.snapshot() == before and daemon.process.poll() is None
        [delivery] = mta.deliver(letter())
        assert open_message(delivery.data, our_ca).layers == ["signed"]


@pytest.mark.parametrize("by_hand", [TwoStages, SmallestTwoStages])
def test_two_stages_that_were_wired_by_hand_are_taken_over(by_hand, start_daemon, gateway, signing,
                                                           our_ca):
    """This Postfix lacks the file that `postfix check` needs."""
    with by_hand() as mta:
        start_daemon(gateway, **mta.settings(), issuer="none")
        files = [path.read_bytes() for path in sorted(mta.folder.glob("etc/*.cf"))]
        for arguments in [], ["--undo"]:
            result = run(*AS_ROOT, SEALWAX, "-c", gateway.conf, "setup", "--mta-config",
                         mta.folder / "etc", *arguments)
            for port in mta.exit_port, mta.reinject_port:
                assert f"127.0.0.1:{port}/inet n" not in result.out
            assert "from a filter" not in result.out
            [delivery] = mta.deliver(letter())
            assert open_message(delivery.data, our_ca).layers == ["signed"]
            assert "\nexit_stage = yes\n" in gateway.conf.read_text()
        assert [path.read_bytes() for path in sorted(mta.folder.glob("etc/*.cf"))] == files


def test_a_later_listener_and_milter_are_wired_and_outlast_undo():
    with StockPostfix() as mta, Neighbour("scan") as scanner:
        mta.setup()
        backup = mta.read(mta.etc / "sealwax-setup/main.cf")
        service = f"127.0.0.1:{(port := free_port())}/inet"
        mta.postconf("-M", f"{service}=127.0.0.1:{port} inet n - y - - smtpd -o content_filter= "
                           "-o smtpd_milters=")
        mta.postconf("-e", f"smtpd_milters = {scanner.endpoint} $sealwax_milter", "biff = yes",
                     "transport_maps = " + mta.postconf("-h", "transport_maps").out.strip()
                     + ", inline:{ a.example=relay: }")
        mta.setup()
        assert mta.value("smtpd_milters") == f"unix:sealwax/sealwax.sock {scanner.endpoint}"
        assert mta.read(mta.etc / "sealwax-setup/main.cf") == backup
        with mta.connect(port=port) as smtp:
            smtp.transact(letter())
        assert layers(mta, next_delivery(mta)) == ["signed"]

        mta.postconf("-P", "sealwax/unix/smtp_helo_name=mine.example")
        warnings = mta.setup("--undo").err
        assert "main.cf was edited" in warnings and "smtp_helo_name = mine.example" in warnings
        assert [mta.value(name) for name in ("biff", "smtpd_milters", "transport_maps")] == [
            "yes", scanner.endpoint, "inline:{ a.example=relay: }"]
        assert mta.postconf("-Ph", f"{service}/content_filter").out == "\n"
        left = mta.postconf("-n").out + mta.postconf("-M").out
        assert "sealwax" not in left.replace(str(mta.folder), "").replace(str(mta.root), "")
        assert flows_untouched(mta)


def test_undo_protects_queued_mail_or_holds_it():
    with StockPostfix() as mta:
        mta.setup()
        mta.postconf("-P", f"127.0.0.1:{mta.reinject_port + 1}/inet/smtpd_data_restrictions=defer")
        mta.reload()
        mta.send(letter())
        [queue_id] = wait_for(mta.deferred, "the mail to be deferred")
        assert f"is on hold: {queue_id};" in mta.setup("--undo").err
        assert mta.held() == [queue_id] and mta.collect() == []

        # Released while the daemon is down, it still passes the exit stage before that goes.
        mta.setup()
        run(*mta._command("usr/sbin/postsuper"), "-H", "ALL")
        run(*AS_ROOT, "kill", *mta.daemons())
        wait_for(lambda: not mta.daemons(), "the daemon to stop")
        mta.setup("--undo")
        assert [layers(mta, each) for each in mta.collect()] == [["signed"]]
        assert mta.held() == [] and mta.daemons() == []


@pytest.fixture(scope="module")
def stock():
    with StockPostfix() as mta:
        yield mta


@pytest.mark.parametrize("command, cause", [
    ("check", "fail \"postfix check\""), ("reload", "cannot reload Postfix: ")])
def test_a_postfix_command_that_fails(stock, tmp_path, command, cause):
    """It fails only for the new files."""
    (tmp_path / "postfix").write_text(
        f'#!/bin/sh\nif [ "$3" = {command} ] && grep -q sealwax_milter "$2/main.cf"; then\n'
        f'echo broken >&2; exit 1; fi\nexec {stock.root}/usr/sbin/postfix "$@"\n')
    (tmp_path / "postfix").chmod(0o755)
    before = stock.snapshot()
    error = stock.setup(path=tmp_path, status={"check": 78, "reload": 75}[command]).err
    assert cause in error and "broken" in error
    assert stock.snapshot() == before and not stock.conf.exists() and stock.daemons() == []
    assert flows_untouched(stock)


@pytest.mark.parametrize("setting, status, cause", [
    ("metrics=127.0.0.1:{port}", 75, "the daemon did not start"),
    ("socket_mode=0600", 75, "takes no mail")])
def test_a_daemon_that_does_not_start_or_cannot_be_reached(stock, setting, status, cause):
    before = stock.snapshot()
    assert cause in stock.setup("-o", setting.format(port=stock.port), status=status).err
    assert stock.snapshot() == before and not stock.conf.exists() and stock.daemons() == []
    assert flows_untouched(stock)


def test_a_probe_that_gets_stuck_is_deleted_and_setup_taken_back():
    with Sink() as amavis, StockPostfix(
            content_filter=f"smtp:[127.0.0.1]:{amavis.port}",
            master_cf=f"127.0.0.1:{free_port()} inet n - y - - smtpd -o content_filter=\n") as mta:
        amavis.interfere = lambda command: "451 down" if command == "." else None
        before = mta.snapshot()
        assert "errors above" in mta.setup("-o", "reinject_timeout=1s", status=78).err
        assert mta.snapshot() == before and mta.daemons() == []
        assert mta.held() == mta.deferred() == mta.collect() == []


def test_forwarded_mail_passes_the_exit_despite_a_catch_all_transport():
    with StockPostfix(mydestination="host.example",
                      alias_maps="inline:{ away=zoe@other.example }") as mta:
        mta.postconf("-e", "transport_maps = regexp:{ {/@host[.]example$$/ local:} "
                           f"{{/@/ relay:[127.0.0.1]:{mta.sink.port}}} }}")
        mta.setup()
        mta.send(letter(), to=["away@host.example"])
        assert list(next_delivery(mta).recipients) == ["zoe@other.example"]
        assert "postfix/forward/smtpd" in mta.log()


def test_a_second_run_that_fails_leaves_the_first_in_force():
    with StockPostfix() as mta:
        mta.setup()
        before = mta.snapshot(mta.conf)
        assert "taken back" in mta.setup("-o", "socket_mode=0600", status=75).err
        assert mta.snapshot(mta.conf) == before
        assert outcome(mta) == (["signed"], [])


def test_files_whose_last_line_has_no_end():
    with StockPostfix() as mta:
        for name in "main.cf", "master.cf":
            run(*AS_ROOT, "truncate", "--size=-1", mta.etc / name)
        before = mta.snapshot()
        mta.setup()
        assert outcome(mta) == (["signed"], [])
        assert "aliases are not expanded" in mta.sealwax("explain", "-f", DAN, "-t", DAN).err
        mta.sealwax("check", "--mta-config", mta.etc)
        mta.setup("--undo")
        assert mta.snapshot() == before
