"""A killed import, and damage that SQLite cannot see. mta/test_faults.py has the other faults."""

import collections
import random
import subprocess
import time

import pytest

from support.daemon import Daemon
from support.far_end import letter, open_message
from support.faults import FAULTS, SEED
from support.gateway import Gateway
from support.pki import Authority
from support.programs import SEALWAX

RECORDS = 450
LEAST_BATCH = 10
PAGE = 4096
TABLES = {"cert": "correspondents", "identity": "identities"}


@pytest.fixture(scope="module")
def ca(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("survival"), "Quick CA", kind="p-256")


@pytest.fixture(scope="module")
def holders(ca):
    return [ca.issue(f"P{n}", f"p{n}@example.com", f"q{n}@example.com", kind="p-256")
            for n in range(RECORDS)]


def count_whole_records(gateway, kind):
    """Each must have both its addresses, and an identity its key."""
    def count(table):
        return gateway.sql(f"SELECT count(*) FROM {table}")[0][0]

    gateway.run(kind, "list")
    assert gateway.sql("PRAGMA integrity_check") == [("ok",)]
    if kind == "cert":
        assert count("correspondent_owners") == 2 * count("correspondents")
        return count("correspondents")
    assert count("identity_owners") == 2 * count("identities")
    assert count("identities JOIN vault ON name LIKE '%' || fingerprint") == count("identities")
    return count("identities")


def importing(gateway, kind, files):
    """Gives the process, once it has opened the store."""
    process = subprocess.Popen([SEALWAX, "-c", gateway.conf, kind, "import", *files],
                               stdout=subprocess.DEVNULL)
    while process.poll() is None and not (gateway.folder / "store.db-wal").exists():
        time.sleep(0.001)
    return process


@pytest.mark.parametrize("kind", ["cert", "identity"])
def test_an_import_is_killed(kind, ca, holders, tmp_path):
    dice, outcomes = random.Random(SEED), collections.Counter()
    files = [holder.cert_file if kind == "cert" else holder.bundle_file for holder in holders]
    gateway = Gateway(tmp_path / "whole")
    with importing(gateway, kind, files):
        start = time.monotonic()
    duration = time.monotonic() - start

    for turn in range(FAULTS):
        gateway = Gateway(tmp_path / str(turn))
        with importing(gateway, kind, files) as process:
            if turn % 2:
                time.sleep(dice.uniform(0, duration))
            else:  # writing takes a small part of the time, which chance seldom hits
                while process.poll() is None and not gateway.sql(f"SELECT 1 FROM {TABLES[kind]}"):
                    time.sleep(0.001)
                time.sleep(dice.uniform(0, 0.005))
            process.kill()
        count = count_whole_records(gateway, kind)
        assert count % LEAST_BATCH == 0
        outcomes[{0: "nothing", RECORDS: "all"}.get(count, "some batches")] += 1
        gateway.run(kind, "import", *files)
        assert count_whole_records(gateway, kind) == RECORDS
        if kind == "identity":
            signed = gateway.process(letter(sender=f"p{max(count - 1, 0)}@example.com")).stdout
            assert open_message(signed, ca).layers == ["signed"]
    print(f"\nsurvived the killed {kind} import: {dict(outcomes)}")


def test_changed_bytes_never_lower_a_must(ca, holders, tmp_path):
    dice, outcomes = random.Random(SEED), collections.Counter()
    gateway = Gateway(tmp_path / "sealwax")
    gateway.policy("out * * sign=must encrypt=must")
    gateway.run("trust", "add", ca.cert_file)
    gateway.run("identity", "import", holders[0].bundle_file)
    gateway.run("cert", "import", *(holder.cert_file for holder in holders[1:4]))
    sound = gateway.store.read_bytes()
    pages = gateway.sql("SELECT pageno - 1 FROM dbstat WHERE name <> 'sqlite_schema'")
    used = [place for [page] in pages for place in range(page * PAGE, (page + 1) * PAGE)
            if sound[place]]  # most damage to the schema would just stop the program at once

    for _ in range(10 * FAULTS):
        damaged = bytearray(sound)
        for place in dice.sample(used, dice.randint(1, 8)):
            damaged[place] ^= 1 << dice.randrange(8)
        for file in gateway.folder.glob("store.db-*"):
            file.unlink()
        gateway.store.write_bytes(damaged)
        result = gateway.process(letter(sender="p0@example.com"), sender="p0@example.com",
                                 to=["p1@example.com"], status=None)
        outcomes[result.returncode] += 1
        if result.returncode == 0:
            opened = open_message(result.stdout, ca, holders[1])
            assert (opened.layers, opened.text) == (["encrypted", "signed"], "The secret is 42.\n")
        else:
            assert result.returncode in (69, 75, 78) and not result.stdout, result.err
    assert outcomes[0] < 10 * FAULTS, "the damage was never met"
    print(f"\nsurvived changed bytes, by exit status: {dict(outcomes)}")


@pytest.mark.parametrize("tree", ["correspondent_owners",
                                  "sqlite_autoindex_correspondent_owners_1"])
def test_a_changed_name_is_reported(tree, ca, holders, tmp_path):
    gateway = Gateway(tmp_path / "sealwax")
    gateway.run("cert", "import", holders[1].cert_file)
    assert "damaged" not in gateway.run("check", "--no-mta", status=None).out
    [[page]] = gateway.sql(f"SELECT pageno - 1 FROM dbstat WHERE name = '{tree}'")
    data = bytearray(gateway.store.read_bytes())
    data[data.index(b"p1@example.com", page * PAGE, (page + 1) * PAGE) + 1] ^= 2
    gateway.store.write_bytes(data)

    assert "the store's file is damaged" in gateway.run("check", "--no-mta", status=1).out
    with Daemon(gateway) as daemon:
        line = daemon.wait_for("job")
    assert line["name"] == "check-store" and "missing from index" in line["error"]
