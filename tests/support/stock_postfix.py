"""A private Postfix with Debian's stock files, for `sealwax setup` to work on."""

import os
import re
import socket

from support.mta import AS_ROOT, end_process, is_listening, is_running
from support.postfix import Postfix
from support.programs import SEALWAX, run, wait_for

# What the package's postinst adds for an "Internet Site", beside the names of the host.
POSTINST = {
    "smtpd_relay_restrictions":
        "permit_mynetworks permit_sasl_authenticated defer_unauth_destination",
    "smtp_tls_CApath": "/etc/ssl/certs", "smtp_tls_security_level": "may",
    "mynetworks": "127.0.0.1/32 [::1]/128", "relay_domains": "example.com",
    "smtpd_sasl_auth_enable": None, "message_size_limit": None,
}


def first_of_free_ports():
    """Below the ephemeral ports, so that no connection takes one before Postfix does."""
    for first in range(20000 + os.getpid() % 1000 * 10, 32000, 10):
        if not any(map(is_listening, range(first, first + 10))):
            return first
    raise OSError("no free ports")


class StockPostfix(Postfix):
    """`entry` is options for the listener on `port`, and `master_cf` is further services.
    With `running` false, its files and folders are made, and no more."""

    def __init__(self, entry="", master_cf="", running=True, **main_cf):
        super().__init__(**{**POSTINST, **main_cf})
        self.entry, self.master_cf, self.running = entry, master_cf, running
        self.reinject_port = first_of_free_ports()

    def _files(self):
        self.etc, self.conf = self.folder / "etc", self.folder / "sealwax/gateway.conf"
        stock = self.root / "usr/share/postfix"
        run("cp", self.root / "etc/postfix/postfix-files", self.etc)
        return (stock / "main.cf.debian").read_text(), re.sub(
            r"(?m)^smtp( +inet.*)", rf"127.0.0.1:{self.port}\1 {self.entry}",
            (stock / "master.cf.dist").read_text()) + self.master_cf

    def _run_at_start(self, program, *arguments):
        if self.running or not program.endswith("master"):
            super()._run_at_start(program, *arguments)

    def wait_until_ready(self):
        if self.running:
            with socket.create_connection(("127.0.0.1", self.port), 15) as probe:
                assert probe.recv(512).startswith(b"220 "), self.log()

    def stop(self):
        super().stop()
        for pid in self.daemons():
            (self.folder / "daemon.pid").write_text(pid)
            end_process(self.folder / "daemon.pid")

    def daemons(self):
        """The pids of the Sealwax daemons that setup has started, and that still run."""
        return [pid for pid in getattr(self, "started", ()) if is_running(pid)]

    def sealwax(self, *arguments, path=None, **options):
        search = [f"PATH={path}:{os.environ['PATH']}"] if path else []
        return run(*AS_ROOT, "env", *search, SEALWAX, "-c", self.conf, *arguments, **options)

    def setup(self, *arguments, status=0, **options):
        """The first run names the ports, and keeps the daemon off the network."""
        if not self.conf.exists() and "--undo" not in arguments:
            arguments = ("--domain", self.domain, "-o", f"reinject=127.0.0.1:{self.reinject_port}",
                         "-o", "fetch=no", "-o", "system_trust=no", *arguments)
        result = self.sealwax("setup", "--mta-config", self.etc, *arguments, status=None, **options)
        self.started = self.daemons() + re.findall(r"started  the daemon, pid (\d+)", result.out)
        print(result.out, result.err)
        assert result.returncode == status, self.log()
        return result

    def postconf(self, *arguments):
        result = run(*self._command("usr/sbin/postconf"), *arguments)
        run(*AS_ROOT, "touch", "-c", "-d", "1 minute ago", self.etc / "main.cf")
        return result

    def value(self, name):
        """Of a parameter, or of service/type/parameter, expanded."""
        return " ".join(self.postconf("-Pxh" if "/" in name else "-xh", name).out.split())

    def read(self, path):
        return run(*AS_ROOT, "cat", path).out

    def setting(self, name):
        return ([None] + re.findall(rf"(?m)^{name} = ?(.*)", self.read(self.conf)))[-1]

    def snapshot(self, *folders):
        """The name, owner, mode and content of everything in `etc` and in these folders."""
        return sorted(run(*AS_ROOT, "find", self.etc, *folders, "-printf", r"%p %u:%g %m\n",
                          "-type", "f", "-exec", "sha256sum", "{}", "+").out.splitlines())

    def reload(self):
        count = self.log().count("reload -- version")
        run(*self._command("usr/sbin/postfix"), "reload")
        wait_for(lambda: self.log().count("reload -- version") > count, "Postfix to reload")
