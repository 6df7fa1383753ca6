"""A private Postfix that plays Microsoft 365 or Google, and a gateway that setup wires to it."""

import contextlib
import os
import re

from cryptography import x509
from cryptography.x509.oid import ExtendedKeyUsageOID

from support.daemon import Daemon
from support.gateway import Gateway
from support.mta import AS_ROOT, Reply, end_process
from support.pki import Authority, Holder
from support.postfix import SERVICES, Postfix
from support.programs import free_port, run, wait_for
from support.stock_postfix import StockPostfix

SERVICE_ADDRESS, OTHER_ADDRESS = "127.0.0.3", "127.0.0.4"
TENANT = "5b1f0c52-7d0e-4a39-9c1b-0123456789ab"
OTHER_TENANT = "99999999-7d0e-4a39-9c1b-0123456789ab"
GATEWAY_NAME = "gateway.example.com"
NAMES = {"microsoft365": ("mail.protection.outlook.com", "mail.protection.outlook.com"),
         "google": ("smtp.gmail.com", "mx.google.com")}  # as a client, and as a server
TLS = (ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH)


def stamps(tenant=TENANT, auth="Internal", entity="Hosted"):
    """The fields that Exchange Online adds to mail that leaves it."""
    return (f"X-MS-Exchange-CrossTenant-Id: {tenant}\nX-MS-Exchange-CrossTenant-AuthAs: {auth}\n"
            f"X-MS-Exchange-CrossTenant-FromEntityHeader: {entity}\n")


PASSED_ON = stamps(auth="Anonymous", entity="Internet")


def tls_cert(ca, name, purposes=TLS, days=(-1, 30)):
    return Holder(ca.folder, name, ca, "p-256", days, ("digital_signature",), [
        (x509.ExtendedKeyUsage(purposes), False),
        (x509.SubjectAlternativeName([x509.DNSName(name)]), False)])


class Service(Postfix):
    """Sends what it gets on `port` to the gateway, as the client that the field X-Client names.

    Its MX, on `mx_port`, takes mail only from a client with a verified certificate, and delivers it
    to `sink`. For a round trip it has the script's rules, which the field X-Rules can break.
    """

    def __init__(self, kind, ca, gateway_port, round_trip):
        super().__init__("service.example", mynetworks="127.0.0.1", minimal_backoff_time="1h",
                         maximal_backoff_time="1h", smtpd_sasl_auth_enable="no")
        client_name, server_name = NAMES[kind]
        self.ca, self.round_trip, self.mx_port = ca, round_trip, free_port()
        self.gateway = f"[127.0.0.1]:{gateway_port}"
        self.server_cert, genuine = tls_cert(ca, server_name), tls_cert(ca, client_name)
        self.clients = {
            "service": (SERVICE_ADDRESS, genuine),
            "no-certificate": (SERVICE_ADDRESS, None),
            "wrong-name": (SERVICE_ADDRESS, tls_cert(ca, f"{client_name}.evil.example")),
            "untrusted-ca": (SERVICE_ADDRESS, tls_cert(
                Authority(ca.folder, "Public CA", kind="p-256"), client_name)),
            "expired": (SERVICE_ADDRESS, tls_cert(ca, client_name, days=(-9, -2))),
            "smime-certificate": (SERVICE_ADDRESS, tls_cert(
                ca, client_name, [ExtendedKeyUsageOID.EMAIL_PROTECTION])),
            "other-address": (OTHER_ADDRESS, genuine),
        }

    def _transport(self, name, address, cert):
        return (f"{name} unix - - n - - smtp -o smtp_bind_address={address}"
                " -o smtp_tls_security_level=encrypt"
                f" -o smtp_tls_chain_files={cert.bundle_file if cert else ''}")

    def _files(self):
        self.rules = self.folder / "rules"
        self.rules.touch()
        main_cf = f"""
by_client = regexp:{{ {{/^X-Client: (.+)/ FILTER $$1:{self.gateway}}} }}
unknown_user = check_recipient_access inline:{{ unknown@example.com=REJECT }}
remove_secret = regexp:{{ {{/^X-Sealwax-Secret:/ IGNORE}} }}
"""
        master_cf = f"""127.0.0.1:{self.port} inet n - n - - smtpd -o cleanup_service_name=by-client
127.0.0.1:{self.reinject_port} inet n - n - - smtpd -o cleanup_service_name=rules
  -o content_filter=service:{self.gateway}
127.0.0.1:{self.mx_port} inet n - n - - smtpd -o cleanup_service_name=rules
  -o smtpd_tls_security_level=encrypt -o smtpd_tls_req_ccert=yes -o smtpd_tls_received_header=yes
  -o smtpd_tls_chain_files={self.folder}/server.pem -o smtpd_tls_CAfile={self.ca.cert_file}
  -o smtpd_relay_restrictions=permit_tls_all_clientcerts,reject -o max_use=1
  -o smtpd_recipient_restrictions=$unknown_user
  -o content_filter={f"service:{self.gateway}" if self.round_trip else ""}
by-client unix n - n - 0 cleanup -o header_checks=$by_client
rules unix n - n - 0 cleanup -o header_checks=regexp:{self.rules} -o max_use=1
final unix - - n - - smtp -o smtp_header_checks=$remove_secret
tlsmgr unix - - n 1000? 1 tlsmgr
{self._transport("misordered", *self.clients["service"])} -o smtp_header_checks=$remove_secret
{SERVICES}"""
        self.present(self.server_cert)
        return main_cf, master_cf + "".join(
            self._transport(name, *client) + "\n" for name, client in self.clients.items())

    def present(self, cert):
        """The MX has this certificate from the next connection on."""
        (self.folder / "server.pem").write_bytes(cert.bundle_file.read_bytes())

    def set_rules(self, secret):
        self.rules.write_text(
            f"/^X-Sealwax-Secret: {secret}$/ FILTER final:[127.0.0.1]:{self.sink.port}\n"
            f"/^From:.*MAILER-DAEMON/ PREPEND X-MS-Exchange-CrossTenant-Id: {TENANT}\n"
            f"/^X-Rules: no exception/ FILTER service:{self.gateway}\n"
            f"/^X-Rules: removal first/ FILTER misordered:{self.gateway}\n")

    def connect_as_outsider(self):
        """For a round trip, where the service is the MX."""
        return self.connect(port=self.reinject_port)

    def replies(self):
        """The gateway's, for each recipient so far."""
        found = re.findall(
            rf"relay=\S+{self.gateway[-6:]},.* status=\w+ \((?:host \S+ said: )?(\d+) (.*)",
            self.log())
        return [Reply(int(code), text) for code, text in found]


class Site:
    """The gateway's Postfix and the service. The gateway's sink is the Internet."""

    def __init__(self, folder, kind, *options, **main_cf):
        self.kind, self.options = kind, options
        self.ca = Authority(folder, "Public CA", kind="p-256")
        self.cert = tls_cert(self.ca, GATEWAY_NAME)
        self.gateway = StockPostfix(**{"relay_domains": None, **main_cf})
        self.service = Service(kind, self.ca, self.gateway.port, "round-trip" in options)

    def arguments(self):
        return ["--hosted", self.kind, *self.options, "--hosted-ca", self.ca.cert_file,
                "--hosted-networks", f"{SERVICE_ADDRESS} [2001:db8::]/48",
                "--hosted-mx", f"127.0.0.1:{self.service.mx_port}",
                "--tls-cert", self.cert.cert_file, "--tls-key", self.cert.key_file]

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            stack.enter_context(self.gateway)
            stack.enter_context(self.service)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._cleanup.close()

    def secret(self):
        return self.gateway.read(self.gateway.conf.parent / "hosted.secret").strip()

    def start_daemon(self, **settings):
        """A Daemon with other settings, in place of the one that setup has started."""
        for pid in self.gateway.daemons():
            (self.ca.folder / "pid").write_text(pid)
            end_process(self.ca.folder / "pid")
        run(*AS_ROOT, "chown", "-R", os.getuid(), self.gateway.conf.parent,
            self.gateway.queue / "sealwax")
        files = Gateway.__new__(Gateway)
        files.conf, files.folder = self.gateway.conf, self.gateway.conf.parent
        files.set(user="", socket_group="", socket_mode="0666", log="stderr", **settings)
        return Daemon(files)

    def copy_postfix_files(self, folder):
        for name in "main.cf", "master.cf":
            (folder / name).write_text(self.gateway.read(self.gateway.etc / name))
        run("touch", "-d", "1 minute ago", folder / "main.cf")
        return folder

    def send(self, message, client="service", sender="alice@example.com",
             to=("bob@partner.example",)):
        """Has the service send a message, and gives the gateway's Reply for the last recipient."""
        count = len(self.service.replies()) + len(to)
        reply = self.service.send(f"X-Client: {client}\n".encode() + message, sender=sender, to=to)
        assert reply.code == 250, reply
        wait_for(lambda: len(self.service.replies()) >= count, "the gateway's reply")
        return self.service.replies()[count - 1]

    def collect(self):
        """What reached the Internet and what the service delivered, apart from its own bounces."""
        servers = (self.gateway, self.service) * 3
        wait_for(lambda: not any(server.queued() for server in servers), "the queues to empty")
        return self.gateway.collect(), [
            each for each in self.service.collect()
            if "service.example" not in each.message.get("From", "")]
