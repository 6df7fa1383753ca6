"""Running sealwax and the programs that it is checked against."""

import contextlib
import itertools
import os
import re
import socket
import subprocess
import threading
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SEALWAX = os.environ.get("SEALWAX", str(ROOT / "build" / "sealwax"))


def sources():
    """The C files of the product."""
    return [path for folder in ("cli", "milter", "admin", "policy", "pki", "net", "store", "smime")
            for path in (ROOT / folder).rglob("*.[ch]")]


def run(*command, stdin=b"", status=0, **options):
    """Runs a program and checks its exit status, unless that is None.

    The result has bytes in `stdout`, and text in `out` and `err`.
    """
    result = subprocess.run([str(word) for word in command], input=stdin, capture_output=True,
                            timeout=300, **options)
    result.out = result.stdout.decode(errors="replace")
    result.err = result.stderr.decode(errors="replace")
    assert status is None or result.returncode == status, (
        f"{command} gave {result.returncode}, not {status}\n{result.out[-2000:]}\n{result.err}")
    return result


def sealwax(*arguments, **options):
    return run(SEALWAX, *arguments, **options)


def openssl_version():
    """Of the library, which may be newer than the command."""
    return tuple(map(int, re.findall(r"(\d+)\.(\d+)\.(\d+)", openssl("version").out)[-1]))


def openssl(*arguments, **options):
    return run("openssl", *arguments, **options)


def preloading(name, folder, **variables):
    """Compiles NAME.c of this folder, and gives an environment in which programs load it."""
    library = folder / f"{name}.so"
    run("cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", library,
        Path(__file__).with_name(f"{name}.c"))
    return {**os.environ, "LD_PRELOAD": library, **variables}


def candidate_ports():
    """Below the range from which the kernel picks, so that no connection takes one before its
    server starts. Each of pytest's workers has its own."""
    first, count, workers = 13000, 2400, 8
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % workers
    return (first + worker * count + number % count for number in itertools.count(os.getpid() * 97))


PORTS, PORTS_LOCK = candidate_ports(), threading.Lock()


def free_port():
    with PORTS_LOCK:
        for port in itertools.islice(PORTS, 2400):
            with socket.socket() as probe, contextlib.suppress(OSError):
                probe.bind(("127.0.0.1", port))
                return port
    raise AssertionError("no port is free")


def wait_for(condition, what, seconds=60):
    """Polls until the condition gives a true value, and returns that."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


def import_into_gpgsm(export, import_file):
    """gpgsm 2.2 fails on some of OpenSSL's PKCS #12 files, and each export has new salts."""
    for _ in range(3):
        with contextlib.suppress(AssertionError):
            return import_file(export())
    return import_file(export())
