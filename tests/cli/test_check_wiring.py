"""What `sealwax check` reads in the MTAs' files. tests/mta/test_check.py has the real ones."""

import os

import pytest

from support.checkup import assert_one, findings
from support.programs import free_port
from support.sink import Sink

OURS, DKIM = "unix:sealwax/milter.sock", "unix:opendkim/opendkim.sock"
WHOLE = "unix:$queue_directory/sealwax/milter.sock"
MASTER = """smtp inet n - y - - smtpd
pickup unix n - y 60 1 pickup
cleanup unix n - y - 0 cleanup
"""


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def postfix(gateway, tmp_path, port):
    """postfix(check, ...) adds lines to right files, and gives what the check finds."""
    gateway.set(socket=f"unix:{tmp_path}/sealwax/milter.sock", reinject=f"127.0.0.1:{port}")
    gateway.policy("out * *@bank.example encrypt=must")

    def look(check, main_cf="", master_cf=MASTER, further="-o smtpd_milters="):
        (tmp_path / "main.cf").write_bytes(
            f"# Gr\xfc\xdfe\nqueue_directory = {tmp_path}\nsmtpd_milters = {OURS}\n"
            f"non_smtpd_milters = $smtpd_milters\n{main_cf}\n".encode("latin-1"))
        (tmp_path / "master.cf").write_text(
            f"{master_cf}\n127.0.0.1:{port} inet n - n - - smtpd\n  {further}\n")
        return findings(gateway, check, "--postfix", tmp_path)
    return look


@pytest.mark.parametrize("check, main_cf, severity, words", [
    ("wiring", "", None, []),
    ("wiring", "smtpd_milters = unix:/sealwax/milter.sock", None, []),
    ("wiring", f"smtpd_milters =\n# no\n\t${{a?{{$(b)}}:{{x}}}}\na = 1\nb = ${{c:{OURS}}}",
     None, []),
    ("wiring", "smtpd_milters = ${a?" + OURS + "}", "error", ["does not call Sealwax"]),
    ("wiring", "smtpd_milters = x $smtpd_milters ${", "error", ["does not call Sealwax"]),
    ("wiring", "receive_override_options = no_milters", "error", ["does not call Sealwax"]),
    ("wiring", "smtpd_milters = unix:sealwax/other.sock", "error", ["other.sock", "milter.sock"]),
    ("wiring", f"smtpd_milters = {WHOLE}", "error", ["chroot", f"write {OURS} there"]),
    ("wiring", "non_smtpd_milters =", "warning", ["the sendmail command"]),
    ("wiring", "milter_protocol = 2", "error", ["milter_protocol = 6"]),
    ("mynetworks", "mynetworks = 127.0.0.0/8 [::ffff:127.0.0.0]/104 [::1]/128 hash:/x", None, []),
    ("mynetworks", "mynetworks = 127.0.0.0/8, 192.0.2.0/24", "warning", ["192.0.2.0/24"]),
    ("delimiter", "recipient_delimiter = +", None, []),
    ("delimiter", "recipient_delimiter = -+", "warning", ['recipient_delimiter = "-+"']),
    ("delimiter", "", "warning", ["the keys of another"]),
    ("default-action", "", None, []),
    ("default-action", "milter_default_action = accept", "error", ["policy:1", "= tempfail"]),
    ("default-action", f"smtpd_milters = {{ {OURS}, default_action=accept }}", "error", []),
    ("default-action", "milter_default_action = accept\n"
                       f"smtpd_milters = {{ {OURS}, default_action=tempfail }}", None, []),
    ("dkim", f"smtpd_milters = {DKIM}, {OURS}", "error", ["comes before Sealwax"]),
    ("dkim", f"smtpd_milters = inet:localhost:8891 {OURS}", "warning", ["comes before Sealwax"]),
    ("dkim", f"smtpd_milters = unix:opendkim/verify.sock {OURS}", None, []),
    ("dkim", f"smtpd_milters = {OURS}, {DKIM}", "warning", ["split copies", DKIM]),
])
def test_main_cf(postfix, check, main_cf, severity, words):
    assert_one(postfix(check, main_cf), severity, *words)


def test_names_of_this_host_that_no_line_covers(postfix, gateway):
    names = "mydestination = example.com, mx.example.com, localhost, hash:/x, old.example"
    assert_one(postfix("mydestination", names), None)
    gateway.policy("in * hr@example.com verify=must")
    assert_one(postfix("mydestination", names), "warning", "old.example", "policy:1")


@pytest.mark.parametrize("announced, severity", [("SIZE 1000", None), ("SIZE 2000", "warning"),
                                                 ("SIZE", "warning")])
def test_the_size_limit_that_reinject_announces(postfix, port, announced, severity):
    with Sink(port) as sink:
        sink.extensions = [announced]
        assert_one(postfix("reinject", "message_size_limit = 1000"), severity)


def test_master_cf(postfix):
    submission = MASTER + "submission inet n - y - - smtpd\n  -o "
    assert_one(postfix("wiring", "", submission + "smtpd_milters="), "warning", "submission")
    assert_one(postfix("default-action", "", submission + "{ milter_default_action = accept }"),
               "error", "submission")
    assert_one(postfix("dkim", f"smtpd_milters = {OURS} {DKIM}",
                       further=f"-o smtpd_milters={DKIM}"), None)
    assert_one(postfix("reinject", further=""), "error", "is a loop", "-o smtpd_milters=")


@pytest.mark.parametrize("flag, level, severity", [("n", "0", None), ("-", "3.6", None),
                                                   ("-", "0", "error")])
def test_the_chroot_column(postfix, flag, level, severity):
    assert_one(postfix("wiring", f"compatibility_level = {level}\nsmtpd_milters = {WHOLE}",
                       MASTER.replace(" y ", f" {flag} ")), severity)


def test_accept_without_a_must_is_a_warning(postfix, gateway):
    gateway.policy("out * * encrypt=may")
    assert_one(postfix("default-action", "milter_default_action = accept"), "warning")


def test_a_socket_by_another_name(postfix, gateway, tmp_path, port):
    (tmp_path / "link").symlink_to("sealwax")
    assert_one(postfix("wiring", "smtpd_milters = unix:link/milter.sock"), None)
    gateway.set(socket=f"inet:{port}@127.0.0.1")
    assert_one(postfix("wiring", f"smtpd_milters = inet:localhost:{port}"), None)
    assert_one(postfix("wiring", f"smtpd_milters = inet:localhost:{port - 1}"), "error")


def test_finding_the_files(postfix, gateway, tmp_path):
    postfix("wiring", "smtpd_milters =")
    environment = {**os.environ, "MAIL_CONFIG": str(tmp_path)}
    assert_one(findings(gateway, "wiring", "--json", env=environment), "error")
    assert_one(findings(gateway, "mta", "--postfix", tmp_path / "gone"), "error", "gone/main.cf")


@pytest.mark.parametrize("check, old, new, severity, words", [
    ("wiring", "", "", None, []),
    ("wiring", "S=local:", "S=", None, []),
    ("wiring", "milter.sock", "other.sock", "error", ["INPUT_MAIL_FILTER"]),
    ("wiring", "O InputMailFilters=smime", "", "error", ["does not call Sealwax"]),
    ("wiring", "Port=587", "Port=587, InputMailFilters=dkim", "warning", ["port 587"]),
    ("default-action", "F=T", "F=R", None, []),
    ("default-action", "F=T,", "", "error", ["F=T"]),
    ("dkim", "Filters=smime", "Filters=dkim, smime", "error", ["before Sealwax"]),
    ("dkim", "Filters=smime", "Filters=smime, dkim", "warning", ["split copies"]),
    ("mime-mending", "", "", None, []),
    ("mime-mending", "O MaxMime", "#O MaxMime", "error", ["confMAX_MIME_HEADER_LENGTH"]),
    ("mime-mending", "0/0", "256/128", "error", []),
    ("reinject", ", InputMailFilters=\n", "\n", "error", ["is a loop", "InputMailFilters="]),
])
def test_sendmail_cf(gateway, tmp_path, port, check, old, new, severity, words):
    gateway.set(socket=f"unix:{tmp_path}/milter.sock", reinject=f"127.0.0.1:{port}")
    gateway.policy("in * * verify=must")
    (tmp_path / "cf").write_text(f"""O InputMailFilters=smime
O DaemonPortOptions=Name=MTA
O DaemonPortOptions=Name=MSA, Port=587
O DaemonPortOptions=Name=reinject, Addr=127.0.0.1, Port={port}, InputMailFilters=
O MaxMimeHeaderLength=0/0
Xsmime, S=local:{tmp_path}/milter.sock,
\tF=T, T=S:1m;R:1m
Xdkim, S=inet:8891@localhost
""".replace(old, new))
    assert_one(findings(gateway, check, "--sendmail", tmp_path / "cf"), severity, *words)
