"""A private Postfix on loopback, wired by the snippets in contrib/postfix."""

import functools
import re
import select
import socket
import time

from support.mta import AS_ROOT, UNTRUSTED, Mta, end_process, environment, library_path, unpack
from support.programs import ROOT, run, wait_for

SNIPPETS = ROOT / "contrib/postfix"
OWNER = "daemon"  # an account that every Debian system has
LIFETIME = 7200  # seconds; ends a Postfix whose test was killed
START_TIMEOUT = 15  # seconds
START_FAILURE = re.compile(r": (fatal|panic): |bad command startup")
WAITING = ("maildrop", "incoming", "active")
FOLDERS = (*WAITING, "deferred", "hold", "bounce", "defer", "trace", "corrupt", "flush", "saved",
           "private", "public", "data")

SERVICES = """
pickup    unix       n - n 60 1 pickup
cleanup   unix       n - n -  0 cleanup
qmgr      unix       n - n 300 1 qmgr
rewrite   unix       - - n -  - trivial-rewrite
bounce    unix       - - n -  0 bounce
defer     unix       - - n -  0 bounce
trace     unix       - - n -  0 bounce
flush     unix       n - n -  0 flush
proxymap  unix       - - n -  - proxymap
smtp      unix       - - n -  - smtp
error     unix       - - n -  - error
retry     unix       - - n -  - error
discard   unix       - - n -  - discard
anvil     unix       - - n -  1 anvil
postlog   unix-dgram n - n -  1 postlogd
"""


class StartError(Exception):
    """Says why Postfix did not start."""


@functools.cache
def missing_libraries(root):
    """master discards the dynamic linker's message, and logs only the exit status 127."""
    daemons = {"master", "smtpd", *(line.split()[-1] for line in SERVICES.strip().splitlines())}
    listing = run("ldd", *daemons, cwd=root / "usr/lib/postfix/sbin", env=environment(root),
                  status=None).out
    return sorted(set(re.findall(r"(\S+) => not found", listing)))


class Postfix(Mta):
    """Further keyword arguments go into main.cf."""

    def __init__(self, domain="example.com", dkim=False, **main_cf):
        super().__init__(domain, dkim)
        self.main_cf = main_cf
        self.root = unpack("postfix")
        self.libraries = library_path(self.root)

    def _parameters(self):
        return {
            "compatibility_level": "3.6",
            "queue_directory": self.queue,
            "data_directory": self.queue / "data",
            "command_directory": self.root / "usr/sbin",
            "daemon_directory": self.root / "usr/lib/postfix/sbin",
            "shlib_directory": self.root / "usr/lib/postfix",
            "meta_directory": self.folder / "etc",
            "import_environment": f"MAIL_CONFIG TZ LANG=C LD_LIBRARY_PATH={self.libraries}",
            "export_environment": "$import_environment",
            "mail_owner": OWNER,
            "setgid_group": "mail",
            "maillog_file": self.log_file,
            "maillog_file_prefixes": self.folder,
            "myhostname": f"mx.{self.domain}",
            "myorigin": self.domain,
            "mydestination": "",
            "recipient_delimiter": "+",
            "alias_maps": "",
            "local_recipient_maps": "",
            "inet_interfaces": "127.0.0.1",
            "inet_protocols": "ipv4",
            "mynetworks": "127.0.0.0/8",
            "smtpd_sasl_auth_enable": "yes",
            "cyrus_sasl_config_path": self.folder / "etc/sasl",
            "smtpd_peername_lookup": "no",
            "smtpd_error_sleep_time": "0",
            "relayhost": f"[127.0.0.1]:{self.sink.port}",
            "smtp_bind_address": UNTRUSTED,
            "smtp_dns_support_level": "disabled",
            "smtp_connection_cache_on_demand": "no",
            "message_size_limit": "0",
            "mailbox_size_limit": "0",
            "in_flow_delay": "0",
            **self.main_cf,
        }

    def _command(self, program):
        return [*AS_ROOT, "env", f"LD_LIBRARY_PATH={self.libraries}",
                f"MAIL_CONFIG={self.folder}/etc", self.root / program]

    def _files(self):
        """The text of main.cf before our parameters, and that of master.cf."""
        snippet = SNIPPETS / ("main-dkim.cf" if self.dkim else "main.cf")
        return snippet.read_text(), (
            f"127.0.0.1:{self.port} inet n - n - - smtpd" + SERVICES
            + (SNIPPETS / "master.cf").read_text().replace("10026", str(self.reinject_port)))

    def _configure(self):
        etc = self.folder / "etc"
        etc.mkdir()
        (etc / "dynamicmaps.cf").touch()
        main_cf, master_cf = self._files()
        parameters = {name: value for name, value in self._parameters().items()
                      if value is not None}
        (etc / "main.cf").write_text(
            "".join(entry for entry in re.split(r"(?m)^(?=\S)", main_cf)
                    if entry.split(" =")[0] not in parameters)
            + "".join(f"{name} = {value}\n" for name, value in parameters.items()))
        (etc / "master.cf").write_text(master_cf)
        # Postfix waits until a main.cf that has just been written is two seconds old.
        run("touch", "-d", "1 minute ago", *etc.iterdir())

    def _run_at_start(self, program, *arguments):
        result = run(*self._command(program), *arguments, status=None)
        if result.returncode != 0:
            raise StartError(f"{program} exited with {result.returncode}\n{result.err}{self.log()}")

    def start(self):
        if missing := missing_libraries(self.root):
            raise StartError(f"the libraries {', '.join(missing)} are missing from {self.root}")
        self.queue = self.folder / "queue"
        self.socket = f"unix:{self.queue}/sealwax/sealwax.sock"
        self.dkim_folder = self.queue / "opendkim"
        self._configure()
        self.configure_sasl("smtpd")
        run("install", "-d", "-m", "755", self.queue, self.queue / "pid", self.queue / "sealwax",
            self.dkim_folder)
        run(*AS_ROOT, "install", "-d", "-m", "755", "-o", OWNER, *FOLDERS, cwd=self.queue)
        self._run_at_start("usr/sbin/postsuper")  # prints the errors that master would only log
        self._run_at_start("usr/lib/postfix/sbin/master", "-w", "-e", LIFETIME)

    def wait_until_ready(self):
        """Waits for a greeting, because master accepts connections even if smtpd cannot start."""
        deadline = time.monotonic() + START_TIMEOUT
        with socket.create_connection(("127.0.0.1", self.reinject_port)) as probe:
            while not select.select([probe], [], [], 0.02)[0]:
                if START_FAILURE.search(self.log()):
                    raise StartError(f"one of its daemons failed\n{self.log()}")
                if time.monotonic() > deadline:
                    raise StartError(f"smtpd sent no greeting in {START_TIMEOUT} s\n{self.log()}")
            if not (greeting := probe.recv(512)).startswith(b"220 "):
                raise StartError(f"smtpd's greeting was {greeting}\n{self.log()}")

    def stop(self):
        end_process(self.folder / "queue/pid/master.pid")

    def check_options(self):
        return ["--postfix", self.folder / "etc"]

    def queued(self):
        return any(any((self.queue / name).iterdir()) for name in WAITING)

    def held(self):
        """The queue ids of quarantined mail."""
        return [path.name for path in (self.queue / "hold").iterdir()]

    def deferred(self):
        return [path.name for path in (self.queue / "deferred").rglob("*") if path.is_file()]

    def flush(self):
        """Tries deferred mail again."""
        run(*self._command("usr/sbin/postqueue"), "-f")

    def release(self):
        """Releases all held mail, and gives the Deliveries."""
        released = set(self.held())
        run(*self._command("usr/sbin/postsuper"), "-H", "ALL")
        self.flush()
        wait_for(lambda: not released & set(self.deferred()), "the released mail to move")
        return self.collect()

    def requeue(self):
        """Sends deferred mail through pickup again."""
        run(*self._command("usr/sbin/postsuper"), "-r", "ALL")
        run(*self._command("usr/sbin/postkick"), "public", "pickup", "W", status=None)

    def purge(self):
        """Deletes held and deferred mail."""
        run(*self._command("usr/sbin/postsuper"), "-d", "ALL")

    def submit(self, message, sender="alice@example.com", to=("bob@partner.example",)):
        """Hands a message to the sendmail command."""
        run(*self._command("usr/sbin/sendmail"), "-i", "-f", sender, *to, stdin=message)
