"""make install, make deb, and what they install. Nothing here touches this machine's system."""

import grp
import os
import pwd
import shlex
import shutil
import stat
import tempfile
from pathlib import Path

import pytest

from support.daemon import Daemon
from support.gateway import Gateway
from support.mta import library_path, unpack
from support.programs import ROOT, SEALWAX, run, sealwax

BUILD = os.path.relpath(Path(SEALWAX).parent, ROOT)
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}


def make(*arguments):
    """Installs what is built, and builds nothing under the other tests."""
    return run("make", "-C", ROOT, f"BUILD={BUILD}", "-o", f"{BUILD}/sealwax",
               "-o", f"{BUILD}/libsealwax.a", *arguments, env=ENVIRONMENT)


def files(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def staged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("staged")
    make("install-program", f"DESTDIR={folder}")
    return folder


def test_settings_survive_install_and_uninstall(tmp_path):
    destination = tmp_path / "with blank"
    conf = destination / "etc/sealwax/sealwax.conf"
    make("install", f"DESTDIR={destination}", "PREFIX=/opt/s")
    assert {"opt/s/bin/sealwax", "opt/s/share/man/man8/sealwax.8", "opt/s/lib/libsealwax.a",
            "opt/s/share/sealwax/postfix/main.cf"} < files(destination)
    assert "ExecStart=/opt/s/bin/sealwax serve" in (
        destination / "opt/s/lib/systemd/system/sealwax.service").read_text()
    assert "\nuser = sealwax\n" in conf.read_text()

    conf.write_text("mine\n")
    make("install-program", f"DESTDIR={destination}", "PREFIX=/opt/s")
    make("uninstall", f"DESTDIR={destination}", "PREFIX=/opt/s")
    assert files(destination) == {"etc/sealwax/sealwax.conf", "etc/sealwax/policy"}
    assert conf.read_text() == "mine\n"


@pytest.mark.parametrize("line, expected", [
    ("ide", "identity"), ("-c x identity im", "import"), ("cms open --no-c", "--no-chain"),
    ("identity import x ''", ""), ("-c ''", "")])
def test_completion(line, expected):
    script = (f". {shlex.quote(str(ROOT))}/contrib/completion.bash;"
              f" COMP_WORDS=({shlex.quote(SEALWAX)} {line});"
              " COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _sealwax; echo -n ${COMPREPLY[*]}")
    assert run("bash", "-c", script).out == expected


def test_the_unit_is_sound_and_hardened(staged, tmp_path):
    text = (staged / "usr/local/lib/systemd/system/sealwax.service").read_text()
    unit = tmp_path / "sealwax.service"
    unit.write_text(text.replace("/usr/local/bin/sealwax", SEALWAX))
    root = unpack("systemd")
    [units] = {path.parent for path in root.rglob("sysinit.target")}
    analyze = ["env", f"LD_LIBRARY_PATH={library_path(root)}",
               f"SYSTEMD_UNIT_PATH={units}", root / "usr/bin/systemd-analyze"]
    assert "sealwax" not in run(*analyze, "verify", "--man=no", "--recursive-errors=no", unit).err
    run(*analyze, "security", "--offline=yes", "--threshold=20", unit)


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_init_completes_the_installed_settings(staged):
    """With existing accounts in place of sealwax and postfix."""
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        root.chmod(0o755)
        folder = shutil.copytree(staged / "etc/sealwax", root / "etc")
        conf = folder / "sealwax.conf"
        text = conf.read_text()
        for old, new in (("/var/spool/postfix/sealwax", f"{root}/sockets"),
                         ("/var/lib/sealwax", f"{root}/state"), ("= syslog", "= stderr"),
                         ("= sealwax\n", "= daemon\n"), ("= postfix\n", "= mail\n")):
            text = text.replace(old, new)
        conf.write_text(text)

        sealwax("init", folder)
        assert sealwax("init", folder, "--domain", "example.com").err == ""
        assert "no effect" in sealwax("init", folder, "--domain", "other.example").err
        assert conf.read_text() == text.replace("#domains =", "domains = example.com")
        assert (conf.owner(), stat.S_IMODE(conf.stat().st_mode)) == ("root", 0o644)
        assert {path.stat().st_uid for path in root.glob("state/*")} == {
            pwd.getpwnam("daemon").pw_uid}
        sockets = (root / "sockets").stat()
        assert (sockets.st_gid, stat.S_IMODE(sockets.st_mode)) == (
            grp.getgrnam("mail").gr_gid, 0o2750)
        with Daemon(Gateway(folder)):
            assert (root / "sockets/sealwax.sock").group() == "mail"


def test_the_package(tmp_path):
    """Made of the objects that are already built."""
    maintainer = {"GIT_CONFIG_COUNT": "2", "GIT_CONFIG_KEY_0": "user.name",
                  "GIT_CONFIG_VALUE_0": "Post Master", "GIT_CONFIG_KEY_1": "user.email",
                  "GIT_CONFIG_VALUE_1": "postmaster@example.com"}
    run(ROOT / "contrib/build-deb", "1.0", tmp_path,
        env={**ENVIRONMENT, **maintainer, "SEALWAX_OBJECTS": BUILD,
             "DEB_BUILD_OPTIONS": "nostrip noautodbgsym"})
    [package] = tmp_path.glob("sealwax_1.0+*.deb")
    root = tmp_path / "root"
    run("dpkg-deb", "--raw-extract", package, root)
    control = (root / "DEBIAN/control").read_text()
    assert "Maintainer: Post Master <postmaster@example.com>" in control and "libmilter" in control
    assert (root / "DEBIAN/conffiles").read_text().split() == [
        "/etc/sealwax/policy", "/etc/sealwax/sealwax.conf"]
    assert {"lib/systemd/system/sealwax.service", "usr/share/man/man5/sealwax.conf.5.gz",
            "usr/share/bash-completion/completions/sealwax"} < files(root)
    assert run(root / "usr/bin/sealwax", "--version").out == sealwax("--version").out

    script = (root / "DEBIAN/postinst").read_text()
    assert script.index("systemd-sysusers") < script.index("sealwax init")

    [development] = tmp_path.glob("libsealwax-dev_1.0+*.deb")
    listing = run("dpkg-deb", "--contents", development).out
    assert "/usr/include/sealwax/sealwax.h" in listing and "/libsealwax.a" in listing
