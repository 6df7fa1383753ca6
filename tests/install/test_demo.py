"""contrib/demo, and what it says when its Postfix is broken."""

import os
import shutil
import time

import pytest

from support.mta import unpack
from support.postfix import START_TIMEOUT
from support.programs import ROOT, run

DEMO = ROOT / "contrib/demo"


def test_the_demo_runs():
    said = run(DEMO).out
    assert "ok: Bob reads his copy" in said and "All stopped and removed" in said


def needing_an_absent_library(program):
    return program.replace(b"libpostfix-master.so\0", b"libpostfix-absent.so\0")


def script(text):
    return lambda program: f"#!/bin/sh\n{text}\n".encode()


@pytest.mark.parametrize("daemon, damage, cause, seconds", [
    ("smtpd", needing_an_absent_library, "libpostfix-absent.so", START_TIMEOUT),
    ("cleanup", needing_an_absent_library, "libpostfix-absent.so", START_TIMEOUT),
    ("master", script("echo no way >&2; exit 3"), "master exited with 3\nno way", START_TIMEOUT),
    ("smtpd", script("exit 1"), "smtpd: bad command startup", START_TIMEOUT),
    ("smtpd", script("exec sleep 60"), "smtpd sent no greeting", 2 * START_TIMEOUT),
], ids=["smtpd-library", "cleanup-library", "master-exits", "smtpd-exits", "smtpd-hangs"])
def test_a_postfix_that_cannot_start_is_reported(daemon, damage, cause, seconds, tmp_path):
    sound = unpack("postfix")
    root = shutil.copytree(sound, tmp_path / sound.name, symlinks=True)
    program = root / "usr/lib/postfix/sbin" / daemon
    program.write_bytes(damage(program.read_bytes()))

    start = time.monotonic()
    said = run(DEMO, env={**os.environ, "SEALWAX_PACKAGES": tmp_path}, status=1).err
    assert time.monotonic() - start < seconds
    assert said.startswith("demo: Postfix cannot start: ") and cause in said
