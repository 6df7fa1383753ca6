"""What every private MTA offers to tests. A subclass, such as Postfix, starts the real thing."""

import contextlib
import functools
import os
import smtplib
import socket
import tempfile
from dataclasses import dataclass
from pathlib import Path

from support.programs import ROOT, free_port, run, wait_for
from support.sink import Sink

TRUSTED = "127.0.0.1"
UNTRUSTED = "127.0.0.2"
PASSWORD = "open sesame"
AS_ROOT = [] if os.geteuid() == 0 else ["sudo"]


@functools.cache
def unpack(*packages):
    """The folder into which these Debian packages are unpacked, with their libraries."""
    return Path(run(ROOT / "contrib/unpack-debs", *packages).out.strip())


@functools.cache
def library_path(root):
    """The LD_LIBRARY_PATH of the programs in a folder of unpack()."""
    return ":".join(sorted({str(file.parent) for file in root.rglob("lib*.so*")}))


def environment(root):
    """The environment in which to run those programs."""
    return {**os.environ, "LD_LIBRARY_PATH": library_path(root)}


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def is_running(pid):
    try:
        return "(zombie)" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


def end_process(pid_file):
    """Ends the process that the file names, if there is one, and waits for that."""
    pid = run(*AS_ROOT, "head", "-n", "1", pid_file, status=None).out.strip()
    if pid and is_running(pid):
        run(*AS_ROOT, "sh", "-c", f"kill {pid}")
        wait_for(lambda: not is_running(pid), f"the process in {pid_file} to stop")


def crlf(text):
    data = text.encode() if isinstance(text, str) else text
    return data.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")


@dataclass
class Reply:
    code: int
    text: str


class Client(smtplib.SMTP):
    def transact(self, message, sender="alice@example.com", to=("bob@partner.example",),
                 parameters=()):
        """Gives the first refusal, or the last reply. `to` may map addresses to parameters."""
        commands = [" ".join([f"MAIL FROM:<{sender}>", *parameters])] + [
            " ".join([f"RCPT TO:<{address}>", *(to[address] if isinstance(to, dict) else ())])
            for address in to]
        for command in commands:
            self.command_encoding = "utf-8"
            code, text = self.docmd(command)
            if code != 250:
                self.rset()
                break
        else:
            code, text = self.data(crlf(message))
        return Reply(code, text.decode())


class Mta:
    """Listens on `port` with the milter and on `reinject_port` without, and relays all mail to
    `sink`. Use it in a `with` statement.

    With `dkim`, it also calls the verifier and the signer whose sockets are in `dkim_folder`.

    A subclass has `socket`, start(), stop(), check_options(), queued(), held() and submit().
    """

    scratch = "/tmp"

    def __init__(self, domain="example.com", dkim=False):
        self.domain, self.dkim = domain, dkim
        self.accounts = set()
        self.port, self.reinject_port = free_port(), free_port()

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            # Not below pytest's folders, which the MTA's own account cannot enter.
            self.folder = Path(tempfile.mkdtemp(prefix="sealwax-", dir=self.scratch))
            stack.callback(run, *AS_ROOT, "rm", "-rf", self.folder)
            self.folder.chmod(0o755)
            self.log_file = self.folder / "log"
            self.log_file.touch()
            self.sink = stack.enter_context(Sink())
            stack.callback(self.stop)  # also if the start is cut short
            self.start()
            self.wait_until_ready()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._cleanup.close()

    def wait_until_ready(self):
        wait_for(lambda: is_listening(self.reinject_port), "the MTA to listen")

    def log(self):
        return self.log_file.read_text(errors="replace")

    def settings(self):
        """What sealwax.conf needs in order to serve this MTA."""
        return {"socket": self.socket, "socket_mode": "0666", "trusted_networks": TRUSTED,
                "reinject": f"127.0.0.1:{self.reinject_port}"}

    def configure_sasl(self, application):
        folder = self.folder / "etc/sasl"
        folder.mkdir(parents=True)
        (folder / f"{application}.conf").write_text(
            "pwcheck_method: auxprop\nauxprop_plugin: sasldb\nmech_list: PLAIN\n"
            f"sasldb_path: {folder}/accounts\n")

    def log_in(self, smtp, login, password=PASSWORD):
        """By Cyrus SASL. The account is made at its first use."""
        if login not in self.accounts:
            database = self.folder / "etc/sasl/accounts"
            root = unpack("sasl2-bin")
            run(root / "usr/sbin/saslpasswd2", "-p", "-c", "-f", database,
                "-u", f"mx.{self.domain}", login, stdin=PASSWORD.encode(), env=environment(root))
            database.chmod(0o644)
            self.accounts.add(login)
        smtp.login(login, password)

    def connect(self, client=TRUSTED, login=None, port=None):
        smtp = Client("127.0.0.1", port or self.port, "client.example", 120, (client, 0))
        smtp.ehlo()
        if login:
            self.log_in(smtp, login)
        return smtp

    def send(self, message, client=TRUSTED, login=None, **envelope):
        """Gives the Reply. Client.transact() says what `envelope` may hold."""
        with self.connect(client, login) as smtp:
            return smtp.transact(message, **envelope)

    def collect(self):
        """Waits until the queue is empty, and takes the Deliveries that reached the sink."""
        wait_for(lambda: not self.queued() and not self.queued(), "the queue to empty")
        return sorted(self.sink.take(), key=lambda delivery: sorted(delivery.recipients))

    def deliver(self, message, **options):
        """Sends a message that must be accepted, and gives its Deliveries, sorted by recipient."""
        reply = self.send(message, **options)
        assert reply.code == 250, reply
        return self.collect()
