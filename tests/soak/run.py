"""A long run of mixed mail through Postfix, with reloads and imports: docs/internals/testing.md."""

import argparse
import collections
import contextlib
import os
import re
import signal
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from support.daemon import Daemon
from support.flow import Flow
from support.gateway import Gateway
from support.mta import AS_ROOT
from support.postfix import Postfix
from support.programs import free_port, run, wait_for
from support.traffic import Traffic
from support.two_stages import TwoStages

SCRATCH = "/dev/shm" if os.access("/dev/shm", os.W_OK) else "/tmp"
ROUNDS, WARM_UP, WITHOUT_RELOADS = 10, 3, (8, 9)  # a reload would hide a cache that only grows
GROWTH_MAX = 1.15
CONNECTIONS = min(max(len(os.sched_getaffinity(0)) + 1, 4), 16)  # as in store/pool.c
STORE_DESCRIPTORS_MAX = 3 * (2 * CONNECTIONS + 1)  # messages can hold pools across two reloads
TRIM_SECONDS = 5  # as in milter/heap.c


def quick_postfix(stages):
    mta = {1: Postfix, 2: TwoStages}[stages](max_use=100_000,
                                             default_destination_concurrency_limit=50)
    mta.scratch = SCRATCH
    return mta


class Administrator:
    """Reloads, and imports new certificates and a key that is in use, about once a second."""

    def __init__(self, daemon, traffic):
        self.daemon, self.traffic = daemon, traffic
        self.counts = collections.Counter()

    def _import(self):
        ca, gateway = self.traffic.ca, self.daemon.gateway
        names = [f"new{self.counts['imports']}.{n}@elsewhere.example" for n in range(5)]
        gateway.run("cert", "import", *(ca.issue(n, n, kind="p-256").cert_file for n in names))
        gateway.run("identity", "import", self.traffic.alice.bundle_file)
        self.counts["imports"] += 2

    def _work(self, done, reloads):
        while True:
            self._import()
            if reloads:
                self.daemon.process.send_signal(signal.SIGUSR1)
            if done.wait(1):
                return

    @contextlib.contextmanager
    def at_work(self, reloads):
        done = threading.Event()
        with ThreadPoolExecutor(1) as pool:
            work = pool.submit(self._work, done, reloads)
            try:
                yield
            finally:
                done.set()
            work.result()


def at_rest(daemon, mta):
    """Anonymous memory in KiB, the store's descriptors and the others, once Postfix has hung up."""
    process = Path(f"/proc/{daemon.process.pid}")
    path = mta.socket.removeprefix("unix:")
    wait_for(lambda: Path("/proc/net/unix").read_text().count(path) == 1, "connections to close")
    time.sleep(TRIM_SECONDS + 1)
    files = run(*AS_ROOT, "find", process / "fd", "-type", "l", "-printf", "%l\n").out.splitlines()
    of_store = sum("store.db" in name for name in files)
    memory = re.search(r"RssAnon:\s*(\d+)", (process / "status").read_text())[1]
    return int(memory), of_store, len(files) - of_store


def check_flat(samples):
    memory, of_store, others = zip(*samples)
    assert max(memory[WARM_UP:]) <= GROWTH_MAX * max(memory[:WARM_UP]), "memory grows"
    assert max(others[WARM_UP:]) <= max(others[:WARM_UP]), "descriptors leak"
    assert max(of_store) <= STORE_DESCRIPTORS_MAX, "connections to the store leak"


def send_rounds(options, traffic, mta, daemon):
    administrator = Administrator(daemon, traffic)
    totals, samples, start = collections.Counter(), [], time.monotonic()
    print("messages  seconds  memory/KiB  descriptors: store  others")
    for turn in range(options.rounds):
        numbers = range(*(options.count * n // options.rounds for n in (turn, turn + 1)))
        with administrator.at_work(turn not in WITHOUT_RELOADS):
            with Flow(traffic, mta, options.connections, numbers) as flow:
                flow.wait_until(lambda: daemon.process.poll() is not None
                                or len(flow.answers) == len(numbers), "the round")
                assert daemon.process.poll() is None, "the daemon died"
        totals.update(flow.counts)
        samples.append(at_rest(daemon, mta))
        print("{:8} {:8.0f} {:11} {:19} {:7}".format(numbers.stop, time.monotonic() - start,
                                                     *samples[-1]), flush=True)
    totals.update(administrator.counts)
    return totals, samples


def soak(options, folder):
    gateway = Gateway(folder / "sealwax")
    traffic = Traffic(gateway, options.seed, split_inbound=options.stages == 2)
    with quick_postfix(options.stages) as mta:
        mta.sink.extensions += ("PIPELINING",)
        # With one block of spool memory, large messages meet both the block and the files.
        gateway.set(**mta.settings(), spool_memory="12M", spool_directory=folder,
                    metrics=f"127.0.0.1:{free_port()}")
        with Daemon(gateway, program=options.daemon) as daemon:
            totals, samples = send_rounds(options, traffic, mta, daemon)
    log = daemon.log()
    totals["reloads"] = log.count("event=reload result=ok")
    print(", ".join(f"{name} {count}" for name, count in sorted(totals.items())))
    assert totals["accepted"] + totals["refused"] == options.count
    assert totals["doubled"] == 0, "some recipients got two copies"
    assert totals["reloads"] == log.count("event=reload") > 0, "a reload failed"
    if options.rounds > WARM_UP:
        check_flat(samples)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--stages", type=int, choices=(1, 2), default=1)
    parser.add_argument("--connections", type=int, default=50)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--daemon", help="another build of sealwax, for `serve` alone")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("stopped"))
    with tempfile.TemporaryDirectory(prefix="sealwax-soak-", dir=SCRATCH) as folder:
        soak(options, Path(folder))


if __name__ == "__main__":
    main()
