"""Where warnings about the settings, the policy table and the maps appear, and `init -o`."""

import re

import pytest

from support.checkup import assert_one, findings
from support.far_end import letter
from support.programs import ROOT, sealwax

EXPLAIN = ("explain", "--from", "alice@example.com", "--to", "bob@partner.example")


def test_check_process_and_explain_give_each_warning_once(gateway):
    gateway.set(renew_before=30, sender_logins="logins")
    gateway.policy("out *@example.com,*@b.example sign=may")
    (gateway.folder / "logins").write_text("\nsales@example.com alice;carol\n")
    setting, login = findings(gateway, "settings")
    assert_one([setting], "warning", "sealwax.conf:", "renew_before = 30", "=> write 30d")
    assert_one([login], "warning", "logins:2: sales@example.com alice;carol")
    assert_one(findings(gateway, "policy"), "warning", "policy:1: ", "line of its own")
    for result in gateway.process(letter()), gateway.run(*EXPLAIN):
        assert re.findall(r"^sealwax: warning: \S*/([\w.]+):\d", result.err, re.M) == [
            "sealwax.conf", "policy", "logins"]


def test_a_warning_comes_with_the_error_that_it_explains(gateway):
    errors = gateway.run("-o", "key_aliases=none", *EXPLAIN, status=78).err
    assert "warning: -o: key_aliases=none: " in errors and "cannot read" in errors


def test_a_tag_that_starts_with_a_hash_asks_for_encryption(gateway):
    gateway.set(encrypt_tag="#secure")
    assert "as you asked" in gateway.process(letter(subject="#secure pay"), status=69).err


@pytest.mark.parametrize("value, tag", [
    ("#secure", "#secure"), ("Ticket #1", "Ticket #1"), ('"a ; b"', "a ; b"),
    ('say "x" #1', 'say "x" #1'), ("a # b", "a # b")])
def test_init_writes_a_value_that_reads_back(tmp_path, value, tag):
    result = sealwax("init", tmp_path, "--domain", "example.com", "-o", f"encrypt_tag={value}")
    assert "sealwax.conf:" not in result.err
    explain = ("-c", tmp_path / "sealwax.conf", *EXPLAIN, "--subject")
    assert "as you asked" in sealwax(*explain, tag, status=None).out
    assert "as you asked" not in sealwax(*explain, tag[:-1], status=None).out


@pytest.mark.parametrize("value", ["a\nfetch = no", "a\tb", "'a' \"b\" #c"])
def test_init_refuses_a_value_that_would_not(tmp_path, value):
    result = sealwax("init", tmp_path, "--domain", "example.com", "-o", f"pass_tag={value}",
                     status=64)
    assert "pass_tag: a settings file cannot hold" in result.err
    assert not (tmp_path / "sealwax.conf").exists()


def test_init_replaces_a_setting_and_keeps_a_latin1_comment(tmp_path):
    conf = tmp_path / "sealwax.conf"
    conf.write_bytes(b"# caf\xe9\n#domains =\nldap_domains = a.example\n b.example\nfetch = no\n")
    result = sealwax("init", tmp_path, "--domain", "example.com", "-o", "ldap_domains=c.example")
    assert "sealwax.conf:" not in result.err
    assert conf.read_bytes() == (
        b"# caf\xe9\ndomains = example.com\n#ldap_domains = a.example\n# b.example\nfetch = no\n"
        b"\nldap_domains = c.example\n")


def test_the_defaults_and_the_samples_in_the_docs_give_no_warning(gateway):
    assert findings(gateway, "settings") + findings(gateway, "policy") == []
    table = (ROOT / "policy/settings/settings.c").read_text()
    names = "|".join(re.findall(r'^    \{"(\w+)",', table, re.M))
    pages = "\n".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
    code = [line for block in re.findall(r"^```.*?^```", pages, re.M | re.S)
            for line in block.splitlines()]
    rules = [line for line in code if re.match(r"(in|out) .*=", line)]
    settings = {line for line in code if re.match(f"({names}) += ", line)}
    defaults = re.findall(r"^#(\w+ =.*)", (ROOT / "conf/sealwax.conf").read_text(), re.M)
    assert rules and settings
    gateway.policy(*rules)
    assert findings(gateway, "policy") == []
    for text in [*settings, "\n".join(defaults)]:
        sample = gateway.folder / "sample.conf"
        sample.write_text(f"{text}\npolicy = missing\n")
        errors = sealwax("-c", sample, *EXPLAIN, status=78).err
        assert "missing" in errors
        assert [line for line in errors.splitlines()
                if "warning" in line and "policy is set twice" not in line] == []
