"""What `sealwax check` finds that a single milter cannot see."""

import json

import pytest

from support.checkup import assert_one, findings
from support.programs import free_port

OURS = "unix:sealwax/milter.sock"
MASTER = """pickup unix n - y 60 1 pickup
cleanup unix n - y - 0 cleanup
smtp unix - - y - - smtp
scan unix - - y - - smtp
local unix - n n - - local
dfilt unix - n n - - pipe user=filter argv=/etc/postfix/disclaimer -f ${sender} -- ${recipient}
"""
RETURN = "127.0.0.1:10025 inet n - y - - smtpd -o content_filter="
SCAN = "-o content_filter=scan:[127.0.0.1]:10024"
PASS = "header_checks = regexp:{ {/^X-App: a b/ PASS} }"

MUST = ("out * *@bank.example sign=must encrypt=must", "in * hr@example.com verify=must")
MAY = ("out * * encrypt=may",)
SIGN_ONLY = ("out * * requests=no", "in * * decrypt=none")
NOTHING = ("out * * sign=none requests=no", "in * * decrypt=none")


@pytest.fixture
def postfix(gateway, tmp_path):
    """postfix(check, policy, ...) adds to right files. `table` is the text of the file $table."""
    gateway.set(socket=f"unix:{tmp_path}/sealwax/milter.sock", reinject=f"127.0.0.1:{free_port()}")

    def look(check, policy, main_cf="", options="", master_cf="", table=""):
        gateway.policy(*policy)
        (tmp_path / "table").write_text(table)
        (tmp_path / "main.cf").write_text(
            f"queue_directory = {tmp_path}\ntable = $config_directory/table\n"
            f"ours = {OURS}\nsmtpd_milters = $ours $after\nnon_smtpd_milters = $ours\n"
            + ("" if "alias_maps" in main_cf.split() else "alias_maps =\n") + f"{main_cf}\n")
        (tmp_path / "master.cf").write_text(
            f"smtp inet n - y - - smtpd {options}\n{MASTER}{master_cf}\n")
        return findings(gateway, check, "--postfix", tmp_path)
    return look


@pytest.mark.parametrize("policy, main_cf, table, severity, words", [
    (MUST, PASS, "", "error", ["PASS in header_checks", "policy:1", "sealwax setup"]),
    (MAY, PASS, "", "warning", ["PASS in header_checks"]),
    (MUST, PASS + "\nreceive_override_options = no_header_body_checks", "", None, []),
    (MUST, "body_checks = pcre:$table", "# x\nif /a/\n!~b \\~ c~i\n  pass why\nendif", "error",
     ["in body_checks", "/table"]),
    (MUST, "header_checks = pcre:$table", "/a PASS b/ REJECT PASS\n/b/ PASSED", None, []),
    (MUST, "mime_header_checks = ${table?{pcre:{{/a$$/ PASS}}}}", "", "error", ["mime_header"]),
    (MUST, "mime_header_checks = ${none?{pcre:{{/a$$/ PASS}}}}", "", None, []),
    (MUST, "body_checks = ${{3.10} >=level {3.6} ? {pcre:$table} : {}}", "/a/ PASS", "error", []),
    (MUST, "body_checks = ${{$table} == {x} ? {pcre:$table} : {}}", "/a/ PASS", None, []),
    (MUST, "smtpd_proxy_filter = 127.0.0.1:10024", "", "error", ["smtpd_proxy_filter"]),
    (MUST, "smtpd_milter_maps = cidr:$table", "10.0.0.0/8 DISABLE", "error", ["10.0.0.0/8"]),
    (MUST, "smtpd_milter_maps = cidr:$table", f"10.0.0.0/8 {OURS}, inet:a:1", None, []),
    (MUST, "smtpd_milter_maps = mysql:/x", "", "warning", ["mysql:/x"]),
    (MAY, "smtpd_authorized_xclient_hosts = 0.0.0.0/0", "", "error", ["outsider's mail can be"]),
    (MAY, "smtpd_authorized_xclient_hosts = static:all", "", "error", []),
    (MAY, "smtpd_authorized_xclient_hosts = cidr:$table", "::/0 OK", "error", []),
    (MAY, "smtpd_authorized_xclient_hosts = 10.0.0.0/8 [fc00::]/7", "", None, []),
    (MAY, "smtpd_upstream_proxy_protocol = haproxy", "", "warning", ["claim a trusted address"]),
    (MAY, "after = inet:a:1\nsmtpd_milters = $ours", "", "warning", ["twice", "inet:a:1"]),
    (MAY, "after = inet:a:1\nsmtpd_milters = $after $ours", "", None, []),
    (MAY, "content_filter = scan:[::1]:1\ncontent_filter =", "", "warning", ["twice", "scan:"]),
])
def test_mail_that_skips_sealwax(postfix, policy, main_cf, table, severity, words):
    assert_one(postfix("wiring", policy, main_cf, table=table), severity, *words)


@pytest.mark.parametrize("main_cf, options, master_cf, severity, words", [
    ("", "-o smtpd_milters= -o content_filter=dfilt:", "", "error", ["the sendmail command"]),
    ("", f"-o smtpd_milters= {SCAN}", RETURN, "error", ["does not call", "127.0.0.1:10025"]),
    ("", f"-o receive_override_options=no_milters {SCAN}", RETURN, "error", []),
    ("", "-o smtpd_milters= -o content_filter=scan:localhost:10025", RETURN, "error", []),
    ("", "-o smtpd_proxy_filter=127.0.0.1:10024", RETURN, "error", ["smtpd_proxy_filter"]),
    ("", f"-o milter_default_action=accept {SCAN}", RETURN, "error", ["is down"]),
    ("smtpd_sender_restrictions = check_sender_access static:{FILTER dfilt:}",
     "-o smtpd_milters=", "", "error", ["FILTER dfilt:"]),
    (PASS, SCAN, RETURN + " -o receive_override_options=no_header_body_checks", "error", ["PASS"]),
    ("header_checks = pcre:{{/^X-/ IGNORE}}", SCAN, RETURN, "error", ["removes X-Sealwax-Inbound"]),
    ("header_checks = pcre:{{/^x-seal/ DUNNO} {/^X-/ IGNORE}}", SCAN, RETURN, None, []),
    ("header_checks = pcre:{{if !/^X-S/} {/^X-/ IGNORE} {endif}}", SCAN, RETURN, None, []),
    ("", SCAN, RETURN, None, []),
    ("", f"-o smtpd_milters= {SCAN}", RETURN + " -o smtpd_milters=", "warning", ["not pass"]),
    ("", f"-o smtpd_milters= {SCAN} -o smtpd_client_restrictions=permit_sasl_authenticated,reject",
     RETURN, "warning", ["hides its client"]),
])
def test_a_filter_that_returns_an_outsider_s_mail(postfix, main_cf, options, master_cf, severity,
                                                  words):
    found = postfix("wiring", NOTHING, main_cf, options, master_cf)
    if severity == "error":
        found = [text for text in found if "an outsider's mail can be signed" in text]
    assert_one(found, severity, *words)


@pytest.mark.parametrize("check, policy, main_cf, table, severity, words", [
    ("milter-order", MAY, "smtpd_milters = inet:a:1 $ours", "", "warning", ["quarantines"]),
    ("milter-order", MAY, "smtpd_milters = unix:opendmarc $ours", "", "warning", ["opendmarc"]),
    ("milter-order", MAY, "smtpd_milters = unix:dkim/verify $ours unix:dkim", "", None, []),
    ("milter-order", MAY, "after = unix:clamav", "", "warning", ["clamav comes after"]),
    ("milter-order", SIGN_ONLY, "after = unix:clamav", "", None, []),

    ("hold", MAY, "body_checks = regexp:{{/CARD/ HOLD for review}}", "", "warning", ["body_"]),
    ("hold", SIGN_ONLY, "body_checks = regexp:{{/CARD/ HOLD for review}}", "", None, []),
    ("hold", MAY, "smtpd_sender_restrictions = check_sender_access,static:HOLD", "", "warning", []),
    ("hold", MAY, "smtpd_data_restrictions = check_client_access inline:{ a=OK, {b = HOLD it} }",
     "", "warning", ["smtpd_data_restrictions"]),
    ("hold", MAY, "smtpd_restriction_classes = c\nc = check_helo_access hash:$table\n"
                  "smtpd_helo_restrictions = c", "a.example hold", "warning", []),
    ("hold", MAY, "smtpd_helo_restrictions = check_helo_access hash:$table", "hold OK", None, []),

    ("recipients", MUST, "virtual_alias_maps = hash:$table", "a@example.com b, c@bank.example",
     "error", ["virtual_alias_maps", "c@bank.example", "policy:1"]),
    ("recipients", MUST, "virtual_alias_maps = inline:{jobs@example.com=hr@example.com}", "",
     "error", ["policy:2"]),
    ("recipients", MUST, "virtual_alias_maps = hash:$table",
     "example.com anything\na@example.com b@example.com", None, []),
    ("recipients", MAY, "virtual_alias_maps = proxy:ldap:/x", "", "warning", ["ldap:/x"]),
    ("recipients", SIGN_ONLY, "virtual_alias_maps = ldap:/x static:a@far.example", "", None, []),
    ("recipients", MAY, "alias_maps = hash:$table", "root:a,b@far.example", "warning", ["b@far"]),
    ("recipients", MAY, "alias_maps = hash:$table", "root : a,\n\tb@far.example", "warning", []),
    ("recipients", MAY, "alias_maps = hash:$table",
     'root: a, /x\nlist: "|/bin/post to@far.example"', None, []),
    ("recipients", MAY, "mydestination =\nalias_maps = static:b@far.example", "", None, []),
    ("recipients", MAY, "luser_relay = all@far.example", "", "warning", ["luser_relay"]),
    ("recipients", MUST, "recipient_canonical_maps = regexp:$table", "/^b@x/ b@bank.example",
     "error", ["recipient_canonical_maps"]),
    ("recipients", MUST, "canonical_maps = inline:{a@bank.example=b@bank.example}", "", "warning",
     []),
    ("recipients", MUST, "always_bcc = audit@bank.example", "", "error", ["always_bcc"]),
    ("recipients", MAY, "always_bcc = archive@example.com", "", "warning", ["archive_certif"]),
    ("recipients", SIGN_ONLY, "always_bcc = archive@far.example", "", None, []),
    ("recipients", MAY, "sender_bcc_maps = static:a@far.example", "", "warning", ["in clear"]),
    ("recipients", MUST, "header_checks = pcre:$table", "/a/ REDIRECT b@bank.example", "error", []),
    ("recipients", MUST, "header_checks = pcre:$table", "/a/ BCC b@bank.example", "error", []),

    ("rewriting", MUST, "smtp_generic_maps = hash:$table", "@example.com @b.example", "error", []),
    ("rewriting", MAY, "smtp_generic_maps = pcre:$table", "/a/ b@b.example", "warning", ["From"]),
    ("rewriting", MUST, "smtp_generic_maps = hash:$table", "a@host.lan a@example.com", None, []),
    ("rewriting", NOTHING, "smtp_generic_maps = hash:$table", "@example.com @b.example", None, []),
    ("rewriting", MAY, "smtp_body_checks = pcre:$table", "/a/ REPLACE b", "warning", []),
    ("rewriting", MAY, "smtp_body_checks = pcre:$table", "/a/ WARN", None, []),
    ("rewriting", MUST, "content_filter = dfilt:", "", "error", ["after it is signed"]),
    ("rewriting", MUST, "content_filter = scan:[127.0.0.1]:10024", "", "warning", ["scanner"]),
    ("rewriting", NOTHING, "content_filter = dfilt:", "", None, []),

    ("bounces", MAY, "", "", "warning", ["bounce_size_limit = 1"]),
    ("bounces", MAY, "bounce_size_limit = 1", "", None, []),
    ("bounces", ("in * * decrypt=none",), "", "", None, []),
])
def test_what_happens_beside_sealwax(postfix, check, policy, main_cf, table, severity, words):
    assert_one(postfix(check, policy, main_cf, table=table), severity, *words)


def test_an_smtpd_behind_postscreen_is_public(postfix):
    behind = "smtpd pass - - y - - smtpd -o smtpd_milters= -o content_filter=dfilt:\n"
    for address, severity in ("2525", "error"), ("[::1]:25", None):
        front = f"{address} inet n - y - 1 postscreen"
        assert_one(postfix("wiring", MAY, master_cf=behind + front), severity)


def test_a_table_that_was_not_read_is_noted(postfix, gateway, tmp_path):
    postfix("tables", MAY, "header_checks = pcre:/dev/zero\n"
                           "smtpd_data_restrictions = check_policy_service unix:private/spf")
    report = json.loads(gateway.run("check", "--json", "--postfix", tmp_path, status=None).out)
    assert [note["text"].split()[0] for note in report["notes"]] == ["pcre:/dev/zero"]


@pytest.mark.parametrize("check, line, table, severity, words", [
    ("recipients", "O AliasFile=TABLE", "root: b@bank.example", "error", ["AliasFile"]),
    ("recipients", "O AliasFile=TABLE", "root: alice", None, []),
    ("recipients", "Kvirtuser hash -o TABLE.db", "a@example.com b@far.example", "warning",
     ["virtusertable"]),
    ("rewriting", "Kgenerics hash TABLE", "a@example.com b@example.com", "error", ["genericstab"]),
    ("rewriting", "C{M}example.com", "", "warning", ["MASQUERADE_DOMAIN"]),
    ("hold", "Kaccess hash -T<TMPF> TABLE", "From:a.example QUARANTINE:odd", "warning",
     ["QUARANTINE in access_db"]),
    ("milter-order", "O InputMailFilters=other, smime", "", "warning", ["adds or removes"]),
    ("milter-order", "O InputMailFilters=smime, other", "", "warning", ["split copy"]),
    ("bounces", "", "", "warning", ["nobodyreturn"]),
    ("bounces", "O PrivacyOptions=goaway,nobodyreturn", "", None, []),
])
def test_sendmail(gateway, tmp_path, check, line, table, severity, words):
    gateway.set(socket=f"unix:{tmp_path}/milter.sock", reinject=f"127.0.0.1:{free_port()}")
    gateway.policy(*MUST)
    (tmp_path / "table").write_text(table)
    (tmp_path / "cf").write_text(
        f"O InputMailFilters=smime\nXsmime, S=local:{tmp_path}/milter.sock, F=T\n"
        f"Xother, S=/other\n{line.replace('TABLE', str(tmp_path / 'table'))}\n")
    found = findings(gateway, check, "--sendmail", tmp_path / "cf")
    assert_one(found, severity, *words)
    assert "sealwax setup" not in str(found)


@pytest.mark.parametrize("line, severity", [
    ("out * * encrypt=may format=opaque triple_wrap", "warning"),
    ("out * * encrypt=may triple_wrap", None),
    ("out * * requests=no format=opaque triple_wrap", None)])
def test_an_opaque_signature_with_triple_wrapping(gateway, line, severity):
    gateway.policy(line)
    assert_one(findings(gateway, "clients"), severity)


def test_a_crl_file_that_the_daemon_cannot_write(gateway, tmp_path):
    def found(folder):
        gateway.set(user="daemon", ca_crl_file=f"{folder}/mail.crl")
        return [text for text in findings(gateway, "daemon-files") if "ca_crl_file" in text]
    assert_one(found("/usr"), "error", "/usr/mail.crl")
    assert_one(found("/tmp/no such folder"), "error")
    assert_one(found("/tmp"), None)
