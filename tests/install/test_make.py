"""When make builds again, and compile_commands.json. Each test has a checkout of its own."""

import json
import os
import shlex

import pytest

from support.programs import ROOT, run, sources

SOURCE = "smime/base/error.c"
OBJECT = "build/smime/base/error.o"
ODD_FLAGS = "CPPFLAGS=-DODD='\"a#b,  $$c\\\\\"'"


@pytest.fixture
def checkout(tmp_path):
    for path in ROOT.iterdir():
        if path.name not in ("build", "compile_commands.json"):
            (tmp_path / path.name).symlink_to(path)
    return tmp_path


def make(checkout, *arguments, **environment):
    """Returns the compiler's commands by source file."""
    printed = run("make", *arguments, cwd=checkout,
                  env={"PATH": os.environ["PATH"], **environment}).out
    return {line.split()[-1]: line for line in printed.splitlines() if " -c -o " in line}


@pytest.mark.parametrize("setting", [
    "CC=gcc -pipe", "CFLAGS=-O0", "CFLAGS=", ODD_FLAGS, "LDFLAGS=-Wl,-O1", "LDLIBS=-lm", "FORTIFY=",
    "SYSCONFDIR=/opt/etc", "VERSION=9"])
def test_a_changed_setting_builds_again_once(checkout, setting):
    built = [SOURCE in make(checkout, OBJECT, *settings)
             for settings in ([], [], [setting], [setting], [])]
    assert built == [True, False, True, False, True]


def test_flags_from_the_environment_count(checkout):
    make(checkout, OBJECT)
    assert " -O0 " in make(checkout, OBJECT, CFLAGS="-O0")[SOURCE]


def test_a_new_version_of_the_compiler_builds_again(checkout):
    compiler = checkout / "compiler"
    compiler.write_text('#!/bin/sh\n[ "$1" != --version ] || echo "$RELEASE"\nexec cc "$@"\n')
    compiler.chmod(0o755)
    built = [SOURCE in make(checkout, OBJECT, f"CC={compiler}", RELEASE=release)
             for release in "112"]
    assert built == [True, False, True]


def test_warnings_paths_and_dry_runs_build_nothing(checkout):
    make(checkout, OBJECT, "WERROR=-Werror")
    assert SOURCE in make(checkout, "-n", OBJECT, "CFLAGS=-O0")
    assert not make(checkout, OBJECT)
    assert not make(checkout, OBJECT, "PREFIX=/opt", "DESTDIR=/stage", "WERROR=-Werror")


@pytest.mark.parametrize("goal, environment", [
    ("install", {}), ("install-library", {}),
    ("all", {"SEALWAX_OBJECTS": "build", "CFLAGS": "-O3"})])
def test_installing_keeps_the_settings_of_the_build(checkout, goal, environment):
    make(checkout, OBJECT, "CC=gcc -pipe", "CFLAGS=-O0", "CPPFLAGS=-DA='#$$'", "WERROR=-Werror")
    missing = make(checkout, "-n", goal, **environment)
    assert missing and SOURCE not in missing
    for command in missing.values():
        assert {"-pipe", "-O0", "-DA=#$"} < set(shlex.split(command))
    for setting in "CFLAGS=-O1", "SYSCONFDIR=/opt/etc":
        assert SOURCE in make(checkout, "-n", goal, setting, **environment)


def test_compile_commands(checkout):
    make(checkout, "compile_commands.json", ODD_FLAGS)
    assert not (checkout / "build").exists()
    entries = {entry["file"]: entry
               for entry in json.loads((checkout / "compile_commands.json").read_text())}
    assert entries.keys() > {str(path.relative_to(ROOT))
                             for path in [*sources(), *ROOT.glob("tests/unit/*")]
                             if path.suffix == ".c"}
    assert entries[SOURCE]["directory"] == str(checkout)
    assert entries[SOURCE]["command"] == make(checkout, OBJECT, ODD_FLAGS)[SOURCE]
