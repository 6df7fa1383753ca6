"""A private Sendmail on loopback, wired by the snippets in contrib/sendmail."""

from support.mta import AS_ROOT, UNTRUSTED, Mta, end_process, environment, library_path, unpack
from support.programs import ROOT, run

SNIPPETS = ROOT / "contrib/sendmail"

COMMON = """
OSTYPE(`linux')
define(`confDOMAIN_NAME', `mx.{mta.domain}')
define(`confSERVICE_SWITCH_FILE', `{mta.folder}/service.switch')
define(`confHOSTS_FILE', `{mta.folder}/hosts')
define(`confDONT_PROBE_INTERFACES', `True')
define(`confDONT_BLAME_SENDMAIL', `TrustStickyBit')
define(`confQUEUE_LA', `1000')
define(`confREFUSE_LA', `1000')
define(`confMAX_HEADERS_LENGTH', `2000000')
define(`confTO_IDENT', `0')
define(`confFORWARD_PATH', `')
undefine(`ALIAS_FILE')
undefine(`STATUS_FILE')
"""

SERVER = """
define(`QUEUE_DIR', `{mta.queue}')
define(`confPID_FILE', `{mta.folder}/pid')
define(`confAUTH_MECHANISMS', `PLAIN')
define(`SMART_HOST', `esmtp:[127.0.0.1]')
define(`ESMTP_MAILER_ARGS', `TCP $h {mta.sink.port}')
FEATURE(`no_default_msa')
FEATURE(`nocanonify')
FEATURE(`accept_unresolvable_domains')
FEATURE(`promiscuous_relay')
CLIENT_OPTIONS(`Addr={untrusted}')
DAEMON_OPTIONS(`Name=MTA, Addr=127.0.0.1, Port={mta.port}')
{snippet}
MAILER(`smtp')
LOCAL_CONFIG
ESASL_CONF_PATH={mta.folder}/etc/sasl
"""

# The sendmail command, which hands mail to the server by SMTP.
SUBMISSION = """
define(`MSP_QUEUE_DIR', `{mta.folder}/clientmqueue')
define(`confRUN_AS_USER', `daemon')
define(`confTRUSTED_USER', `daemon')
define(`RELAY_MAILER_ARGS', `TCP $h {mta.port}')
FEATURE(`msp', `[127.0.0.1]')
MASQUERADE_AS(`{mta.domain}')
FEATURE(`allmasquerade')
FEATURE(`masquerade_envelope')
"""


class Sendmail(Mta):
    """`edit` may change the text of the snippet."""

    def __init__(self, domain="example.com", dkim=False, edit=str):
        super().__init__(domain, dkim)
        self.edit = edit
        self.root = unpack("sendmail-bin", "sendmail-cf", "m4")

    def _snippet(self):
        snippet = (SNIPPETS / ("sealwax-dkim.m4" if self.dkim else "sealwax.m4")).read_text()
        return self.edit(snippet.replace("/run/", f"{self.folder}/")
                         .replace("10026", str(self.reinject_port)))

    def _make_cf(self, name, text):
        macros = self.root / "usr/share/sendmail/cf"
        source = (COMMON + text).format(mta=self, untrusted=UNTRUSTED, snippet=self._snippet())
        (self.folder / name).write_bytes(
            run(self.root / "usr/bin/m4", f"-D_CF_DIR_={macros}/", macros / "m4/cf.m4", "-",
                stdin=source.encode(), env=environment(self.root)).stdout)

    def _command(self, cf):
        return [*AS_ROOT, "env", f"LD_LIBRARY_PATH={library_path(self.root)}",
                f"LD_PRELOAD={self.folder}/no_dns.so",
                self.root / "usr/libexec/sendmail/sendmail", "-C", self.folder / cf]

    def start(self):
        self.queue = self.folder / "queue"
        self.socket = f"unix:{self.folder}/sealwax/sealwax.sock"
        self.dkim_folder = self.folder / "opendkim"
        run("install", "-d", "-m", "755", self.folder / "sealwax", self.dkim_folder)
        (self.folder / "service.switch").write_text("hosts files\naliases files\n")
        (self.folder / "hosts").write_text(
            f"127.0.0.1 localhost mx.{self.domain}\n{UNTRUSTED} client.example\n")
        run("cc", "-shared", "-fPIC", "-o", self.folder / "no_dns.so",
            ROOT / "tests/support/no_dns.c")
        self.configure_sasl("Sendmail")
        self._make_cf("sendmail.cf", SERVER)
        self._make_cf("submit.cf", SUBMISSION)
        run(*AS_ROOT, "install", "-d", "-m", "755", self.queue)
        run(*AS_ROOT, "install", "-d", "-m", "770", "-o", "daemon", self.folder / "clientmqueue")
        run(*self._command("sendmail.cf"), "-bd")

    def stop(self):
        end_process(self.folder / "pid")

    def check_options(self):
        return ["--sendmail", self.folder / "sendmail.cf"]

    def queued(self):
        return any(self.queue.glob("qf*"))

    def held(self):
        """The queue ids of quarantined mail."""
        return [path.name[2:] for path in self.queue.glob("hf*")]

    def submit(self, message, sender="alice@example.com", to=("bob@partner.example",)):
        """Hands a message to the sendmail command."""
        run(*self._command("submit.cf"), "-i", "-f", sender, *to, stdin=message)
