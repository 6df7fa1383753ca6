"""A private Postfix with an entry and an exit stage, wired by the snippets in contrib/postfix."""

import re

from support.postfix import SERVICES, SNIPPETS, Postfix
from support.programs import free_port

BOUNCE_OPTIONS = " -o cleanup_service_name=sealwax-bounce -o internal_mail_filter_classes=bounce"
MORE_SERVICES = """
local     unix       - n n -  - local -o cleanup_service_name=sealwax-forward
tlsmgr    unix       - - n 1000? 1 tlsmgr
"""


class TwoStages(Postfix):
    """`entry` is options for the listener on `port`, and `master_cf` is further services.

    In these and in the values for main.cf, the snippets' ports stand for the ones in use.
    """

    def __init__(self, entry="", master_cf="", **main_cf):
        super().__init__(**main_cf)
        self.exit_port, self.entry_reinject_port, self.tls_port = (free_port() for _ in range(3))
        self.ports = {"10026": self.reinject_port, "10027": self.exit_port,
                      "10028": self.entry_reinject_port, "10029": self.tls_port,
                      "10030": free_port()}
        self.entry, self.master_cf = entry, master_cf

    def _with_ports(self, text):
        return re.sub(r"(?<=:)\d{5}\b", lambda port: str(self.ports.get(port[0], port[0])), text)

    def _parameters(self):
        return {name: self._with_ports(value) if isinstance(value, str) else value
                for name, value in super()._parameters().items()}

    def _files(self):
        services = SERVICES.replace(" 0 bounce\n", f" 0 bounce{BOUNCE_OPTIONS}\n") + MORE_SERVICES
        return (self._with_ports((SNIPPETS / "main-two-stages.cf").read_text()),
                self._with_ports(f"127.0.0.1:{self.port} inet n - n - - smtpd {self.entry}"
                                 + services + (SNIPPETS / "master-two-stages.cf").read_text()
                                 + self.master_cf))

    def settings(self):
        return {**super().settings(), "exit_stage": "yes",
                "entry_reinject": f"127.0.0.1:{self.entry_reinject_port}",
                "tls_reinject": f"127.0.0.1:{self.tls_port}"}


class SmallestTwoStages(TwoStages):
    """The least that an administrator can write: a content filter, the exit, and reinject."""

    def _files(self):
        unfiltered = ("inet n - n - - smtpd -o content_filter= -o receive_override_options="
                      "no_address_mappings,no_header_body_checks -o smtpd_sender_restrictions=")
        return self._with_ports(
            "sealwax_milter = unix:sealwax/sealwax.sock\nsmtpd_milters = $sealwax_milter\n"
            "non_smtpd_milters = $sealwax_milter\nmilter_default_action = tempfail\n"
            "content_filter = relay:[127.0.0.1]:10027\n"), self._with_ports(
            f"127.0.0.1:{self.port} inet n - n - - smtpd {self.entry}{SERVICES}"
            "relay unix - - n - - smtp -o smtp_bind_address=\n"
            f"127.0.0.1:10027 {unfiltered} -o smtpd_milters=$sealwax_milter"
            " -o milter_macro_daemon_name=sealwax-exit\n"
            f"127.0.0.1:10026 {unfiltered} -o smtpd_milters=\n{self.master_cf}")

    def settings(self):
        return {**super().settings(), "entry_reinject": "", "tls_reinject": ""}
