"""backup, restore, store copy and store rekey, within and between the back ends."""

import shutil
import tempfile
from pathlib import Path

import pytest
from asn1crypto import parser

from support.far_end import letter, open_message
from support.gateway import Gateway
from support.mta import AS_ROOT
from support.programs import SEALWAX, openssl, run, sealwax

BOTH = ["sqlite", "postgresql"]
on_both = pytest.mark.parametrize("store", BOTH, indirect=True)


@pytest.fixture
def filled(gateway, alice, bob, our_ca, partner_ca):
    gateway.run("trust", "add", our_ca.root.cert_file, partner_ca.cert_file)
    gateway.run("identity", "import", alice.bundle_file)
    gateway.run("cert", "import", bob.cert_file)
    gateway.run("secret", "add", "x.example", "--generate", gateway.folder / "shared.key")
    gateway.sql("INSERT INTO preferences VALUES "
                + ", ".join(f"('zoë{n}@x.example', {-n}, '', '''')" for n in range(120)))
    return gateway


@pytest.fixture
def works(our_ca, bob):
    """Whether a gateway signs as Alice and encrypts for Bob."""
    def check(gateway):
        gateway.policy("out * * sign=must encrypt=must")
        sent = gateway.process(letter()).stdout
        return open_message(sent, our_ca, bob).layers == ["encrypted", "signed"]
    return check


@pytest.fixture
def phrase(tmp_path):
    (tmp_path / "phrase").write_text("correct hörse\n")
    return "--password-file", tmp_path / "phrase"


@pytest.fixture
def saved(filled, phrase, tmp_path):
    filled.run("backup", tmp_path / "saved", *phrase)
    return tmp_path / "saved"


def records(gateway):
    """Every row of every table, but for what differs by the key."""
    tables = gateway.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
                         if gateway.uri else "SELECT name FROM sqlite_master WHERE type = 'table'")
    return {table: sorted(tuple(bytes(each) if isinstance(each, memoryview) else each
                                for each in (row[:1] if table in ("vault", "meta") else row))
                          for row in gateway.sql(f"SELECT * FROM {table}"))
            for table, in tables}


def keys(gateway):
    return (gateway.folder / "store.key").read_text().split()


def test_copy_there_and_back(filled, works, postgres, tmp_path):
    before = records(filled)
    for place in (postgres.new_database(), tmp_path / "new" / "back.db"):
        filled.run("store", "copy", place)
        assert "--force" in filled.run("store", "copy", place, status=64).err
        filled.run("store", "copy", place, "--force")
        filled.set(store=place)
        filled.store, filled.uri = place, isinstance(place, str) and place
        assert records(filled) == before and works(filled)


@on_both
def test_restore_on_the_other_back_end_under_another_key(filled, saved, phrase, works, postgres,
                                                         tmp_path):
    other = Gateway(tmp_path / "other", store=None if filled.uri else postgres.new_database())
    other.run("restore", "-", *phrase, stdin=saved.read_bytes())
    assert records(other) == records(filled) and keys(other) != keys(filled) and works(other)
    assert saved.stat().st_mode & 0o77 == 0 and b"example" not in saved.read_bytes()


@on_both
def test_restore_replaces_only_if_told_and_only_whole(filled, saved, phrase):
    filled.run("cert", "remove", "bob@partner.example")
    before = records(filled)
    assert "not empty" in filled.run("restore", saved, *phrase, status=64).err
    filled.jam("preferences")
    assert "disk full" in filled.run("restore", saved, *phrase, "--force", status=75).err
    assert records(filled) == before


@pytest.mark.parametrize("store, lost", [("sqlite", "store.*"), ("postgresql", "store.key")],
                         indirect=["store"])
def test_restore_after_a_loss(filled, saved, phrase, works, lost):
    for file in filled.folder.glob(lost):
        file.unlink()
    assert "new key" in filled.run("restore", saved, *phrase, "--force").out
    assert works(filled)


@on_both
def test_backup_does_not_wait_for_a_writer(filled, phrase):
    with filled.connect() as connection:
        connection.cursor().execute("BEGIN")
        if filled.uri:
            connection.cursor().execute("SELECT pg_advisory_xact_lock(x'7365616c776178'::bigint)")
        connection.cursor().execute("DELETE FROM preferences")
        backup = filled.run("backup", "-", *phrase).stdout
    filled.run("restore", "-", *phrase, "--force", stdin=backup)
    assert len(records(filled)["preferences"]) == 120


def test_a_bad_file_or_passphrase_is_named(filled, saved, phrase, tmp_path):
    good = saved.read_bytes()

    def flipped(place):
        return good[:place] + bytes([good[place] ^ 1]) + good[place + 1:]

    for content, words in [(b"", "not a Sealwax backup"), (good[:-1], "cut short"),
                           (good + b"\0", "damaged"), (flipped(90), "damaged"),
                           (flipped(len(good) // 2), "damaged"),
                           (good.replace(b"backup 1", b"backup 2"), "newer Sealwax")]:
        assert words in filled.run("restore", "-", *phrase, "--force", stdin=content, status=65).err
    assert "intact" in sealwax("restore", "--check", saved, *phrase).out
    assert "--password-file" in filled.run("restore", saved, status=64).err
    assert "part of the store" in filled.run("backup", filled.folder / "store.key", *phrase,
                                             status=64).err
    phrase[1].write_text("wrong\n")
    assert "passphrase is wrong" in filled.run("restore", saved, *phrase, status=65).err
    phrase[1].write_text("\n")
    assert "empty" in filled.run("backup", saved, *phrase, status=64).err


def test_openssl_opens_a_backup_and_finds_the_keys_still_sealed(saved, alice):
    rest, parts = saved.read_bytes().split(b"\n", 1)[1], []
    while rest:
        size = parser.peek(rest)
        parts, rest = [*parts, rest[:size]], rest[size:]
    decrypt = ("cms", "-decrypt", "-inform", "DER", "-binary")
    key = openssl(*decrypt, "-pwri_password", "correct hörse", stdin=parts[0]).stdout[:32]
    dump = openssl(*decrypt, "-secretkey", key.hex(), stdin=parts[2]).stdout
    assert b"alice@example.com" in dump
    assert alice.key.private_numbers().p.to_bytes(128, "big") not in dump


@on_both
def test_each_step_of_a_change_of_key_leaves_a_working_store(filled, works):
    [old] = keys(filled)
    assert '"add" comes first' in filled.run("store", "rekey", "switch", status=64).err
    filled.run("store", "rekey", "add")
    assert '"switch" comes first' in filled.run("store", "rekey", "drop", status=64).err
    assert len(keys(filled)) == 2 and works(filled)
    filled.run("store", "rekey", "switch")
    assert works(filled)
    filled.run("store", "rekey", "drop")
    assert len(keys(filled)) == 1 and keys(filled) != [old] and works(filled)
    (filled.folder / "store.key").write_text(old)
    assert "not this store's key file" in filled.run("store", "rekey", "all", status=78).err


def test_a_change_of_key_that_fails_half_way_can_be_run_again(filled, works):
    filled.sql("CREATE TRIGGER jam BEFORE UPDATE ON vault WHEN old.name LIKE 'identity/%'"
               " BEGIN SELECT raise(ABORT, 'disk full'); END" if not filled.uri else
               "ALTER TABLE vault ADD CONSTRAINT jam CHECK (name NOT LIKE 'identity/%') NOT VALID")
    filled.run("store", "rekey", "all", status=75)
    assert works(filled)
    filled.sql("ALTER TABLE vault DROP CONSTRAINT jam" if filled.uri else "DROP TRIGGER jam")
    filled.run("store", "rekey", "all")
    assert len(keys(filled)) == 1 and works(filled)


@pytest.fixture
def open_folder():
    """One that another account can enter, with a copy of the program."""
    folder = Path(tempfile.mkdtemp(prefix="sealwax-", dir="/tmp"))
    folder.chmod(0o755)
    shutil.copy(SEALWAX, folder / "sealwax")
    yield folder
    run(*AS_ROOT, "rm", "-rf", folder)


@on_both
def test_root_leaves_nothing_that_the_daemons_user_cannot_use(open_folder, store, phrase, alice,
                                                              tmp_path):
    program = [open_folder / "sealwax", "-c", open_folder / "etc/sealwax.conf"]

    def as_root(*arguments):
        run(*AS_ROOT, *program, *arguments)
        run(*AS_ROOT, "setpriv", "--reuid=daemon", "--regid=daemon", "--clear-groups", *program,
            "identity", "import", "-", stdin=alice.bundle_file.read_bytes())

    as_root("init", open_folder / "etc", "--domain", "example.com", "-o", "user=daemon",
            "-o", f"store={store or '../lib/store.db'}", "-o", "store_key=../lib/store.key")
    as_root("store", "rekey", "all")
    as_root("backup", tmp_path / "saved", *phrase)
    run(*AS_ROOT, "rm", "-r", open_folder / "lib")
    as_root("restore", tmp_path / "saved", *phrase, "--force")
