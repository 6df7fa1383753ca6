"""Faults at random moments, while clients send mixed mail and try again.

Each test ends with the audit of support/traffic.py: every accepted message has arrived in its
right form.
"""

import contextlib
import itertools
import os
import random
import resource
import shlex
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from support.daemon import Daemon
from support.far_end import DATE, letter
from support.faults import FAULTS, SEED
from support.flow import Flow
from support.postfix import Postfix
from support.programs import SEALWAX, run, wait_for
from support.sink import Sink
from support.traffic import Traffic
from support.two_stages import TwoStages

CONNECTIONS = 6
PAGE = 4096
QUICK_RETRIES = dict(queue_run_delay="1s", minimal_backoff_time="1s", maximal_backoff_time="1s")


@pytest.fixture
def dice():
    return random.Random(SEED)


@pytest.fixture
def flow(gateway, mta, request):
    flow = Flow(Traffic(gateway, SEED, large=getattr(request, "param", 40), sample=10), mta,
                CONNECTIONS)
    yield flow
    print(f"\nsurvived {request.node.name}: {dict(flow.counts)}")


def moments(flow, dice, count=FAULTS):
    """Lets mail flow before each fault, and after the last."""
    for _ in range(count):
        flow.advance(dice.randint(5, 20))
        time.sleep(dice.uniform(0, 0.02))
        yield
    flow.advance(10)


def at_step(number, action):
    """For Sink.interfere: acts once, at that command from now."""
    steps = itertools.count()
    return lambda command: action() if next(steps) == number else None


def hang_up(*_):
    raise ConnectionError


@pytest.mark.parametrize("wiring", [Postfix, TwoStages], ids=["one stage", "two stages"])
def test_the_daemon_is_killed(wiring, start_daemon, gateway, dice):
    """Postfix splits outbound mail for the exit stage, and itself retries what that defers."""
    traffic = Traffic(gateway, SEED, large=40, sample=10, split_inbound=True)
    with wiring(**QUICK_RETRIES) as mta:
        daemon = start_daemon(gateway, **mta.settings())
        with Flow(traffic, mta, CONNECTIONS) as flow:
            for _ in moments(flow, dice):
                daemon.kill()
                flow.stumble()
                daemon = start_daemon(gateway)
        retries = mta.log().count("status=deferred")
    print(f"\nsurvived with {wiring.__name__}: {dict(flow.counts)}, {retries} retries by Postfix")
    assert flow.counts["doubled"] <= 2 * CONNECTIONS * FAULTS
    if wiring is TwoStages:
        assert flow.counts["doubled out"] == 0
    gateway.run("cert", "list")


def test_the_daemon_is_killed_in_a_split(flow, serve, listener, dice):
    daemon = serve(reinject=listener.endpoint)
    flow.watch(listener)
    with flow:
        for _ in moments(flow, dice):
            listener.interfere = at_step(dice.randrange(10), daemon.kill)
            flow.wait_until(lambda: daemon.process.returncode is not None, "the kill")
            daemon = serve(reinject=listener.endpoint)
    assert flow.counts["doubled"] <= 2 * CONNECTIONS * FAULTS


@pytest.mark.parametrize("store", ["sqlite", "postgresql"], indirect=True)
def test_an_import_is_killed_beside_the_daemon(flow, serve, gateway, dice, tmp_path):
    """It dies after its first batch, and must leave no lock behind."""
    holders = [flow.traffic.ca.issue("P", f"p{n}@new.example", kind="p-256") for n in range(1000)]
    (tmp_path / "all").write_bytes(b"".join(holder.cert_file.read_bytes() for holder in holders))
    command = [SEALWAX, "-c", gateway.conf, "cert", "import", tmp_path / "all"]

    def imported():
        return gateway.sql("SELECT count(*) FROM correspondent_owners WHERE owner LIKE '%@new.%'")

    serve()
    with flow:
        for _ in moments(flow, dice):
            with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
                while process.poll() is None and imported() == [(0,)]:
                    time.sleep(0.001)  # the audit would let the moment pass
                time.sleep(dice.uniform(0, 0.01))
                process.kill()
            flow.counts["imports cut short"] += imported() < [(len(holders),)]
            gateway.run("cert", "remove", "*@new.example")
    assert flow.counts["doubled"] == 0


def test_the_listener_stops(flow, serve, listener, dice):
    serve(reinject=listener.endpoint)
    flow.watch(listener)
    with flow:
        for _ in moments(flow, dice):
            reached = []
            listener.interfere = at_step(dice.randrange(10), lambda: hang_up(reached.append(True)))
            flow.wait_until(lambda: reached, "a conversation to break off")
            listener.interfere = hang_up
            listener.__exit__()
            flow.stumble()
            listener = Sink(listener.port)
            flow.watch(listener)
    listener.__exit__()
    assert flow.counts["doubled"] == 0


@pytest.mark.parametrize("flow", [5], indirect=True)
def test_a_file_size_limit_is_reached(flow, serve, dice, tmp_path):
    """It hits the spool, and the store's log too."""
    daemon = serve(spool_memory=0, spool_directory=tmp_path)

    def limit_files(size):
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def refusals():
        assert daemon.process.poll() is None, "the daemon died"
        return daemon.log().count(f"spool file in {tmp_path}: ")

    with flow:
        for _ in moments(flow, dice):
            before = refusals()
            limit_files(dice.randint(1_000_000, 1_500_000))
            flow.wait_until(lambda: refusals() > before, "a full spool")
            limit_files(resource.RLIM_INFINITY)
    assert flow.counts["deferrals"] >= FAULTS and not list(tmp_path.glob("sealwax.*"))


def with_own_disk(folder):
    """A program like sealwax, for which alone `folder` is a small file system."""
    if run("unshare", "--mount", "true", status=None).returncode != 0:
        pytest.skip("needs the right to mount")
    folder.mkdir()
    steps = f'mount -t tmpfs -o size=64m spool {shlex.quote(str(folder))} && exec "$0" "$@"'
    program = folder.with_suffix(".sh")
    program.write_text(
        f'#!/bin/sh\nexec {shlex.join(["unshare", "--mount", "sh", "-c", steps, SEALWAX])} "$@"\n')
    program.chmod(0o755)
    return program


@pytest.mark.parametrize("flow", [5], indirect=True)
def test_the_spool_disk_fills(flow, gateway, mta, dice, tmp_path):
    spool = tmp_path / "spool"
    gateway.set(**mta.settings(), spool_memory=0, spool_directory=spool)

    def refusals():
        assert daemon.process.poll() is None, "the daemon died"
        return daemon.log().count(f"spool file in {spool}: No space left")

    def is_felt(ballast, before):
        """Takes the room that finished messages give back, but for a random rest."""
        with contextlib.suppress(OSError), ballast.open("ab", 0) as file:
            while True:
                file.write(bytes(1 << 20))
        os.truncate(ballast, max(ballast.stat().st_size - dice.randrange(1_500_000), 0))
        return refusals() > before

    with Daemon(gateway, with_own_disk(spool)) as daemon, flow:
        disk = Path(f"/proc/{daemon.process.pid}/root{spool}")
        assert disk.stat().st_dev != spool.stat().st_dev
        for _ in moments(flow, dice):
            before = refusals()
            flow.wait_until(lambda: is_felt(disk / "ballast", before), "a full spool")
            (disk / "ballast").unlink()
    assert flow.counts["deferrals"] >= FAULTS and flow.counts["doubled"] == 0


def test_the_store_is_locked(flow, serve, gateway, dice):
    """Each lock outlasts the five seconds that a writer waits, so there are fewer."""
    daemon = serve()
    with flow:
        for _ in moments(flow, dice, (FAULTS + 4) // 5):
            with gateway.locked():
                flow.stumble()
    assert any("lock" in line.get("reason", "") for line in daemon.events("message"))
    assert flow.counts["doubled"] == 0


def test_the_store_is_locked_just_as_a_copy_leaves(encrypting, gateway, mta, serve, listener):
    to = ["bob@partner.example", "zoe@other.example"]
    leaving, locked = threading.Event(), threading.Event()
    listener.interfere = lambda command: command == "." and (leaving.set() or not locked.wait(60))
    serve(reinject=listener.endpoint)
    with ThreadPoolExecutor(1) as pool:
        reply = pool.submit(mta.send, letter(fields=DATE), to=to)
        assert leaving.wait(60)
        with gateway.locked():
            locked.set()
            wait_for(lambda: listener.deliveries, "the copy")
            later = letter(subject="Later", fields=DATE)
            assert mta.send(later, to=to).code == 451  # after a whole wait
        assert reply.result().code == 250
    assert len(mta.collect()) == len(listener.take()) == 1


def overwrite(file, dice):
    """Spoils all pages but the first, so that the store still opens."""
    file.seek(PAGE)
    file.write(dice.randbytes(os.fstat(file.fileno()).st_size - PAGE))


DAMAGES = [overwrite, lambda file, dice: file.truncate(dice.randrange(2 * PAGE)),
           lambda file, dice: file.write(bytes(PAGE))]


@pytest.mark.parametrize("store", ["sqlite"], indirect=True)
def test_the_store_is_damaged_and_restored(flow, serve, gateway, dice, tmp_path):
    backup = (tmp_path / "saved", "--password-file", "-")
    gateway.run("backup", *backup, stdin=b"secret")
    daemon = serve()
    with flow:
        for _, damage in zip(moments(flow, dice), itertools.cycle(DAMAGES)):
            with gateway.connect() as connection, gateway.store.open("r+b", 0) as file:
                wait_for(lambda: connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
                         == (0, 0, 0), "all pages to be in the main file")
                damage(file, dice)
            deferred, answered = len(flow.deferrals), len(flow.answers)
            flow.wait_until(lambda: len(flow.deferrals) > deferred  # or SQLite's caches hide it
                            or len(flow.answers) > answered + 100, "mail to meet the damage")
            daemon.stop()
            for path in gateway.folder.glob("store.db*"):
                path.unlink()
            gateway.run("restore", *backup, stdin=b"secret")
            daemon = serve()
