"""Stores, backups, settings and policy tables that earlier releases wrote keep working.

Each folder beside this file is from one release, and write_fixture.py made it.
"""

import contextlib
import json
import shutil
import sqlite3
from pathlib import Path
from types import SimpleNamespace

import pytest
from cryptography import x509

from support.certdata import certdata
from support.daemon import Daemon
from support.far_end import letter, open_message, parse
from support.gateway import Gateway
from support.postgres import query
from support.programs import openssl

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/printed.json"))
ALICE, BOB = "alice@example.com", "bob@partner.example"
TEXT = "The secret is 42.\n"

# Members whose value may differ: sentences for people, and a time that is never in the past.
UNSTABLE = {"explain": {"notes", "reason", "quarantine"}, "est": {"due"}}

# Tables whose rows may differ. A table that a migration rewrites needs a test of its own.
REWRITTEN = {"meta", "vault"}


class Installation(Gateway):
    """A copy of a release's files."""

    def __init__(self, release, folder):
        self.release, self.folder = release, shutil.copytree(release, folder)
        self.conf, self.store, self.uri = folder / "sealwax.conf", folder / "store.db", None
        (folder / "store.key").chmod(0o600)

    def run(self, *arguments, **options):
        store = ["-o", f"store={self.uri}"] if self.uri else []
        return super().run("-o", "system_trust=no", "-o", "fetch=no", *store, *arguments,
                           cwd=self.folder, **options)

    def serial(self, name):
        return x509.load_pem_x509_certificate((self.folder / name).read_bytes()).serial_number

    def open(self, message, *keys, root="our-root.crt"):
        """Verifies and decrypts with OpenSSL."""
        ca = SimpleNamespace(root=SimpleNamespace(cert_file=self.folder / root))
        return open_message(message, ca, None, *keys)

    def key(self, name):
        return "-recip", self.folder / name, "-inkey", self.folder / name

    def send(self, to, *arguments, sender=ALICE, **content):
        return self.process(letter(to, sender, **content), *arguments, sender=sender,
                            to=[to]).stdout

    def receive(self, message, to):
        return parse(self.process(message, "--inbound", sender=BOB, to=[to]).stdout)

    def encrypt(self, cert):
        return openssl("cms", "-encrypt", "-aes-256-cbc", "-text", "-from", BOB, "-subject",
                       "Figures", self.folder / cert, stdin=TEXT.encode()).stdout


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def files(request, tmp_path):
    return Installation(request.param, tmp_path / "sealwax")


@pytest.fixture(params=["sqlite", "postgresql", "backup-to-sqlite", "backup-to-postgresql"])
def old(request, files):
    """The release's records, by each way in which they can reach this one."""
    if request.param != "sqlite":
        files.store.unlink()
    if request.param.endswith("postgresql"):
        files.uri = request.getfixturevalue("postgres").new_database()
    if request.param == "postgresql":
        query(files.uri, (files.folder / "store.sql").read_text())
    if request.param.startswith("backup"):
        (files.folder / "store.key").unlink()
        files.run("restore", "backup", "--password-file", "password")
    return files


@pytest.fixture
def full(files):
    """With the files that use every setting."""
    files.conf = files.folder / "full.conf"
    return files


def comparable(value, model, unstable):
    """Leaves out the members that were added since `model`, and blanks the unstable ones."""
    if isinstance(value, dict) and isinstance(model, dict):
        return {name: bool(value[name]) if name in unstable
                else comparable(value[name], model[name], unstable)
                for name in model if name in value}
    if isinstance(value, list) and isinstance(model, list) and len(value) == len(model):
        return [comparable(*pair, unstable) for pair in zip(value, model)]
    return value


def assert_prints_the_same(gateway):
    printed = json.loads((gateway.folder / "printed.json").read_text())[gateway.conf.name]
    assert printed
    for command, expected in printed.items():
        result = gateway.run(*command.split(), "--json", status=None)
        assert result.out, f"{command}: {result.err}"
        actual = json.loads(result.out.replace(f"{gateway.folder}/", ""))
        unstable = UNSTABLE.get(command.split()[0], ())
        assert comparable(actual, expected, unstable) == comparable(expected, expected,
                                                                    unstable), command


def test_there_is_a_release():
    assert "4cd8493" in [path.name for path in RELEASES]


def test_listings_are_what_the_release_printed(old):
    assert_prints_the_same(old)


def test_every_row_is_kept(old):
    """Also those that no command lists, such as the ledger and the caches."""
    old.run("identity", "list")
    with contextlib.closing(sqlite3.connect(f"{(old.release / 'store.db').as_uri()}?immutable=1",
                                            uri=True)) as original:
        tables = original.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        for table in {name for name, in tables} - REWRITTEN:
            rows = original.execute(f"SELECT * FROM {table}")
            columns = ", ".join(column[0] for column in rows.description)
            kept = [tuple(bytes(each) if isinstance(each, memoryview) else each for each in row)
                    for row in old.sql(f"SELECT {columns} FROM {table}")]
            assert kept and sorted(kept) == sorted(rows), table


def test_the_store_is_migrated_and_takes_a_root_list(old, partner_ca):
    old.run("trust", "update", "-", stdin=certdata(partner_ca))
    assert old.sql("SELECT value FROM meta WHERE name = 'format'") == [(3,)]
    assert [root["fingerprint"] for root in old.json("trust", "list", "--system")] == [
        partner_ca.fingerprint]


def test_an_old_backup_replaces_a_root_list(files, partner_ca):
    files.run("trust", "update", "-", stdin=certdata(partner_ca))
    files.run("restore", "backup", "--password-file", "password", "--force")
    assert files.sql("SELECT value FROM meta WHERE name = 'format'") == [(3,)]
    assert files.sql("SELECT * FROM system_roots") == []


def test_keys_sign(old):
    for sender, cert, root in [(ALICE, "alice.crt", "our-root.crt"),
                               ("carol@example.com", "carol.crt", "our-root.crt"),
                               ("zoë@example.com", "zoe.crt", "our-root.crt"),
                               ("dave@example.com", "dave.crt", "built-in-root.crt")]:
        opened = old.open(old.send("x@other.example", sender=sender), root=root)
        assert (opened.signer, opened.text) == (old.serial(cert), TEXT), sender
    assert old.open(old.send("x@other.example", sender="erin@example.com")).layers == [], "revoked"


def test_keys_decrypt(old):
    for to, cert in [(ALICE, "alice.crt"), (ALICE, "alice-expired.crt"),
                     ("c@example.com", "carol.crt"), ("anyone@example.org", "gateway.crt"),
                     ("dave@example.com", "dave.crt"), ("erin@example.com", "erin.crt")]:
        assert old.receive(old.encrypt(cert), to).get_content().split() == TEXT.split(), cert


def test_partners_can_decrypt(old):
    shared_key = (old.folder / "shared.key").read_text().strip()
    password = (old.folder / "password").read_text().strip()
    for to, keys in [(BOB, old.key("bob.pem")), ("anyone@bank.example", old.key("bank.pem")),
                     ("pat@pinned.example", old.key("pinned.pem")),
                     ("anyone@key.example", ("-secretkey", shared_key, "-secretkeyid", "0a0b")),
                     ("pat@password.example", ("-pwri_password", password))]:
        opened = old.open(old.send(to), *keys)
        assert (opened.layers, opened.text) == (["encrypted", "signed"], TEXT), to


def test_preferences_hold(old):
    opened = old.open(old.send(BOB), *old.key("bob.pem"))
    assert (opened.readers, opened.cipher) == ({old.serial("bob.pem")}, "aes192_cbc")


def test_trust_decisions_hold(old):
    for name, result, cause in [("bob", "pass", ""), ("pinned", "pass", ""),
                                ("revoked", "fail", "was revoked"),
                                ("blocked", "policy", "is blocked"),
                                ("other-domain", "fail", "domain other.example")]:
        verdict = old.json("verify", f"{name}.eml", status=int(result != "pass"))
        assert verdict["result"] == result and cause in verdict["reason"], name


def test_the_built_in_ca_goes_on(old):
    old.run("identity", "issue", "-o", "issue_key=p-256", "fred@example.com")
    signed = old.send("x@other.example", sender="fred@example.com")
    assert old.open(signed, root="built-in-root.crt").layers == ["signed"]

    pem = old.run("ca", "crl").stdout
    assert "verify OK" in openssl("crl", "-noout", "-CAfile", old.folder / "built-in-root.crt",
                                  stdin=pem).err
    before, after = map(x509.load_pem_x509_crl, [(old.folder / "built-in.crl").read_bytes(), pem])
    assert [entry.serial_number for entry in after] == [old.serial("erin.crt")]
    numbers = [crl.extensions.get_extension_for_class(x509.CRLNumber).value.crl_number
               for crl in (before, after)]
    assert numbers[0] < numbers[1]


def test_the_daemon_starts_and_check_finds_no_error(old):
    old.set(fetch="no", store=old.uri or old.store)
    old.conf.chmod(0o600)
    with Daemon(old):
        old.run("check", "--no-mta", status=0)


def test_full_settings_explain_the_same(full):
    assert_prints_the_same(full)


def test_full_settings_shape_outbound_mail(full):
    opened = full.open(full.send(BOB, "--login", "assistant"), *full.key("bob.pem"))
    assert opened.readers == {full.serial(name) for name in ("bob.pem", "alice.crt", "archive.crt")}
    signer = opened.structure("signed")["signer_infos"][0].native
    assert (opened.cipher, signer["digest_algorithm"]["algorithm"],
            signer["signature_algorithm"]["algorithm"]) == ("aes256_gcm", "sha512", "rsassa_pss")
    assert full.open(full.send("anyone@bank.example"), *full.key("bank.pem")).layers == [
        "signed", "encrypted", "signed"]

    for request in [{"subject": "[keep secret] Figures"},
                    {"fields": "Sensitivity: Company-Confidential\n"}]:
        full.process(letter("x@other.example", **request), to=["x@other.example"], status=69)
    full.process(letter(body="A line.\n" * 9000), status=69)


def test_full_settings_shape_inbound_mail(full):
    got = full.receive((full.folder / "bob.eml").read_bytes(), ALICE)
    assert (got["Subject"], got.get_content_type()) == ("[good signature] Figures", "text/plain")
    assert got["Authentication-Results"].startswith("gateway.example.com;")
    got = full.receive((full.folder / "revoked.eml").read_bytes(), ALICE)
    assert got["Subject"] == "[bad signature] Figures"
    got = full.receive(full.encrypt("alice.crt"), "sales@example.com")
    assert got["Subject"] == "[was encrypted] Figures"
