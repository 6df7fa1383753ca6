"""What `sealwax check` finds in Sealwax's own settings, files and store."""

import grp
import json
import os
import socket
import threading

import pytest

from support.checkup import assert_one, findings
from support.daemon import Daemon
from support.programs import free_port, sealwax
from support.sink import Sink


def test_the_text_form_and_the_exit_status(gateway):
    lines = gateway.run("check", "--no-mta", status=1).out.splitlines()
    assert any(line.startswith("error: daemon: ") for line in lines)
    assert all(line.startswith("  fix: ") for line in lines[1:-1:2])
    assert lines[-1] == "1 error, 2 warnings"
    with Daemon(gateway):
        assert gateway.run("check", "--no-mta").out.endswith("0 errors, 2 warnings\n")
    gateway.run("check", "--no-mta", "--postfix", "x", status=64)


def test_missing_settings_are_a_finding(tmp_path):
    assert "error: settings: " in sealwax("-c", tmp_path / "none", "check", status=1).out


@pytest.mark.parametrize("settings, check, severity, words", [
    ({"domians": "x"}, "settings", "error", ["sealwax.conf:", "domains"]),
    ({"sender_logins": "gone"}, "settings", "error", ["gone"]),
    ({"archive_certificate": "policy"}, "settings", "error", ["archive_certificate"]),
    ({"policy": "gone"}, "policy", "error", ["gone"]),
    ({"store": "gone.db"}, "store", "error", ["gone.db"]),
    ({"domains": ""}, "domains", "error", []),
    ({"trusted_networks": "0.0.0.0/0"}, "networks", "error", ["whole Internet"]),
    ({"trusted_networks": "127.0.0.1 ::/0"}, "networks", "error", ["whole Internet"]),
    ({"trusted_networks": "10.0.0.0/8"}, "networks", "warning", ["add 127.0.0.1"]),
    ({"observe_only": "yes"}, "observe-only", "warning", []),
    ({"user": "no-such-user"}, "daemon-files", "error", ["no-such-user"]),
    ({"spool_directory": "gone"}, "spool", "error", ["gone", "spool_directory"]),
    ({"system_trust": "yes", "system_trust_module": "gone.so"}, "system-roots", "error", ["gone"]),
    ({"issuer": "local"}, "ca", "error", ["ca init"]),
    ({}, "identities", "warning", ["no identity"]),
    ({}, "reinject", "warning", ["not set"]),
])
def test_settings(gateway, settings, check, severity, words):
    gateway.set(**settings)
    assert_one(findings(gateway, check), severity, *words)


def test_a_must_makes_errors_of_warnings(gateway):
    gateway.policy("out * * sign=must encrypt=must")
    assert_one(findings(gateway, "identities"), "error")
    assert_one(findings(gateway, "reinject"), "error")


def test_a_wrong_key_and_a_bad_table_are_found_together(gateway):
    (gateway.folder / "store.key").write_text("ab" * 32)
    gateway.policy("out * * encrypt=mst")
    assert_one(findings(gateway, "store"), "error", "store_key")
    assert_one(findings(gateway, "policy"), "error", "policy:1")


@pytest.mark.parametrize("lines, severity, words", [
    (["out * *", "out * *@bank.example encrypt=must"], "error", "policy:2 can never match, "),
    (["in *@*.bank.example *", "in a@b.bank.example local"], "warning", "above line 1"),
    (["in *@*.example *", "in *@*.bank.example *"], "warning", "line 1"),
    (["out local *", "out *@example.com *"], "warning", "line 1"),
    (["out *@example.com *", "out *@example.org *", "out local *"], "warning", "policy:3"),
    (["out *@example.com *", "out local *", "out * *"], None, ""),
    (["in *@*.bank.example *", "in *@bank.example *", "out * *"], None, ""),
    (["out alice@example.com *", "out * bob@partner.example", "out *@*.com *"], None, ""),
    (["out *@bank.example * encrypt=must"], "warning", "sender *@bank.example is not in domains"),
    (["out *@*.example.com *"], "warning", "not in domains"),
    (["in * *@bank.example verify=must"], "warning", "swap"),
])
def test_rules_that_never_match(gateway, lines, severity, words):
    gateway.set(domains="example.com example.org")
    gateway.policy(*lines)
    assert_one(findings(gateway, "rules"), severity, *filter(None, [words]))


@pytest.mark.parametrize("lines, words", [
    (["out news@example.com * sign=none", "out * *@bank.example encrypt=must"], "encrypt=must"),
    (["out news@example.com * encrypt=none", "out * *@bank.example encrypt=must"], "line 1"),
    (["out * bob@bank.example cipher=aes-256-cbc", "out * *@bank.example sign=must"], "sign=must"),
    (["out * *@a.b.example encrypt=must", "out local *@*.example sign=must encrypt=must"],
     "add sign=must to line 1"),
    (["in * alice@example.com tag_subject", "in *@bank.example * verify=must require_encryption"],
     "require_encryption=yes verify=must"),
    (["in * *@example.org", "in *@bank.example local decrypt=must"], "decrypt=must"),
    (["out local *@bank.example encrypt=may", "out * *@bank.example encrypt=must"], "line 1"),
    (["in *@bank.example local verify=may", "in *@bank.example * verify=must"], "verify=must"),
    (["out * bob+x@bank.example sign=may", "out * bob@bank.example encrypt=must"], "line 1"),
    (["out * local encrypt=none", "out * * encrypt=must"], None),
    (["out * *@other.example", "in * *", "out * *@bank.example encrypt=must"], None),
    (["out news@example.com *@bank.example encrypt=none", "out news@example.com * sign=none",
      "out * *@bank.example encrypt=must"], None),
])
def test_lines_that_shadow_a_part_of_a_must(gateway, lines, words):
    gateway.set(domains="example.com example.org")
    gateway.policy(*lines)
    assert_one(findings(gateway, "rules"), words and "warning", *filter(None, [words]))


def test_partners_who_would_get_clear_mail(gateway, partner_ca, our_ca):
    def issue(name, ca=partner_ca, **options):
        return ca.issue(name, f"{name}@partner.example", kind="p-256", **options)

    revoked, old = issue("revoked"), {"days": (-9, -1)}
    holders = [issue("good"), issue("renewed"), issue("renewed", **old), issue("expired", **old),
               issue("refused", **old), issue("untrusted", our_ca), revoked]
    gateway.run("trust", "add", partner_ca.cert_file)
    gateway.run("cert", "import", *(holder.cert_file for holder in holders))
    gateway.run("cert", "import", "--domain", "whole.example",
                partner_ca.issue("Gateway", kind="p-256", **old).cert_file)
    gateway.run("crl", "import", partner_ca.crl(revoked))
    gateway.policy("out * refused@partner.example encrypt=must", "out hr@example.com * encrypt=may")
    found = {text.split()[3]: text for text in findings(gateway, "partners")}
    assert list(found) == ["*@whole.example", "expired@partner.example", "refused@partner.example",
                           "revoked@partner.example", "untrusted@partner.example"]
    assert "is refused" in found["refused@partner.example"]
    assert "leaves in clear" in found["expired@partner.example"]
    assert "was revoked" in found["revoked@partner.example"]
    gateway.policy("out * * encrypt=none")
    assert findings(gateway, "partners") == []


@pytest.mark.parametrize("name, mode, words", [
    ("store.key", 0o644, "chmod o= "), ("login", 0o604, "chmod o= "), ("policy", 0o666, "o-w")])
def test_exposed_files(gateway, name, mode, words):
    (gateway.folder / "login").touch(0o600)
    gateway.set(est_password_file="login")
    assert_one(findings(gateway, "secret-files"), None)
    (gateway.folder / name).chmod(mode)
    assert_one(findings(gateway, "secret-files"), "error", words, name)


def test_a_key_for_the_daemon_s_group_alone(gateway):
    (gateway.folder / "store.key").chmod(0o640)
    assert_one(findings(gateway, "secret-files"), None)
    assert grp.getgrnam("daemon").gr_gid != os.getegid()
    gateway.set(user="daemon")
    assert_one(findings(gateway, "secret-files"), "warning", "chmod g= ")


def test_files_that_the_daemon_s_user_cannot_use(gateway):
    gateway.set(user="daemon", spool_directory=".")
    found = " ".join(findings(gateway, "daemon-files"))
    assert f"daemon cannot read {gateway.folder}/store.key" in found
    assert f"daemon cannot write to {gateway.folder} " in found
    assert_one(findings(gateway, "spool"), "error", "daemon cannot write")


def test_expiry_counts_only_without_a_successor(gateway, our_ca):
    def add(days, **options):
        holder = our_ca.issue("Dan", "dan@example.com", kind="p-256", days=days, **options)
        gateway.run("identity", "import", holder.bundle_file)
        return findings(gateway, "identities")

    assert_one(add((-300, -1)), "warning", "dan@example.com", "expired on")
    gateway.policy("out * * sign=must")
    assert_one(findings(gateway, "identities"), "error", "expired on")
    assert_one(add((-300, 10)), "warning", "expires on")
    assert_one(add((-1, 300), usage=("digital_signature",)), "warning", "expires on")
    assert_one(add((-1, 300), usage=("key_agreement",)), None)


def test_a_chainless_identity(gateway, our_ca, alice):
    gateway.run("identity", "import", alice.key_file, alice.cert_file)
    assert_one(findings(gateway, "identities"), "warning", "no chain", "Example CA")
    gateway.run("identity", "import", alice.bundle_file)
    assert_one(findings(gateway, "identities"), None)


def test_an_identity_right_below_a_root_needs_no_chain(gateway, partner_ca):
    gateway.run("trust", "add", partner_ca.cert_file)
    gateway.run("identity", "import", partner_ca.issue("Dan", "dan@example.com").bundle_file)
    assert_one(findings(gateway, "identities"), None)


def test_a_revoked_identity(gateway, our_ca, alice):
    gateway.run("trust", "add", our_ca.root.cert_file)
    gateway.run("identity", "import", alice.bundle_file)
    gateway.run("crl", "import", our_ca.cert_file, our_ca.crl(alice))
    assert_one(findings(gateway, "identities"), "error", "revoked")


def test_the_built_in_ca(gateway):
    gateway.run("ca", "init")
    gateway.set(issuer="local")
    assert_one(findings(gateway, "ca") + findings(gateway, "identities"), None)
    gateway.set(renew_before="3000d")
    assert_one(findings(gateway, "ca"), "warning", "expires on")


def test_an_expiring_anchor(gateway, our_ca):
    gateway.run("trust", "add", our_ca.subordinate("Old", kind="p-256", days=(-9, 9)).cert_file)
    assert_one(findings(gateway, "anchors"), "warning", "Old", "expires on")


def test_a_stale_crl(gateway, partner_ca):
    gateway.run("trust", "add", partner_ca.cert_file)
    gateway.run("crl", "import", partner_ca.crl(days=(-9, -2)))
    for mode, severity in (("off", None), ("soft", "warning"), ("hard", "error")):
        gateway.set(revocation=mode)
        assert_one(findings(gateway, "crls"), severity, *["Partner CA"] * bool(severity))
    gateway.run("crl", "import", partner_ca.crl())
    assert_one(findings(gateway, "crls"), None)


@pytest.mark.parametrize("options, words", [({"kind": "p-256"}, ["left out"]), ({}, []),
                                            ({"days": (-9, -1)}, ["expired on"])])
def test_the_archive_certificate(gateway, our_ca, options, words):
    gateway.set(archive_certificate=our_ca.issue("Archive", **options).cert_file)
    assert_one(findings(gateway, "archive"), "warning" if words else None, *words)


@pytest.mark.parametrize("kind", ["unix", "tcp"])
def test_the_daemon_up_and_down(gateway, kind):
    gateway.set(socket="unix:s" if kind == "unix" else f"inet:127.0.0.1:{free_port()}")
    assert_one(findings(gateway, "daemon"), "error", "sealwax serve")
    with Daemon(gateway) as daemon:
        assert_one(findings(gateway, "daemon"), None)
        assert daemon.events("message") == []


def test_a_socket_for_everyone(gateway):
    gateway.set(socket_mode="0666")
    with Daemon(gateway):
        assert_one(findings(gateway, "daemon"), "warning", "socket_mode")


def test_something_else_on_the_socket(gateway):
    with socket.create_server(("127.0.0.1", 0)) as server:
        gateway.set(socket=f"inet:127.0.0.1:{server.getsockname()[1]}")
        peers = []

        def greet():
            peers.append(server.accept()[0])
            peers[0].sendall(b"220 smtp\r\n")

        threading.Thread(target=greet, daemon=True).start()
        assert_one(findings(gateway, "daemon"), "error", "does not speak the milter protocol")
        assert_one(findings(gateway, "daemon"), "error", "no answer within")


def test_reinject_dead_refusing_and_well(gateway):
    gateway.set(reinject=f"127.0.0.1:{free_port()}")
    assert_one(findings(gateway, "reinject"), "error", "takes no mail")
    with Sink() as sink:
        gateway.set(reinject=sink.endpoint)
        commands = []
        sink.interfere = commands.append
        assert_one(findings(gateway, "reinject"), None)
        assert {command.split()[0] for command in commands} <= {"EHLO", "MAIL", "QUIT"}
        sink.interfere = lambda command: command.startswith("MAIL") and "530 STARTTLS first"
        assert_one(findings(gateway, "reinject"), "error", "STARTTLS first")


def test_a_fix_also_has_its_released_name(gateway):
    found = json.loads(gateway.run("check", "--no-mta", "--json", status=1).out)["findings"]
    assert found and all(finding["mend"] == finding["fix"] != "" for finding in found)
