"""A private slapd, and a private nsd with a signed zone. Both listen on loopback only."""

import base64
import hashlib
import os
import subprocess

from cryptography import x509
from cryptography.x509.oid import ExtendedKeyUsageOID

from support.mta import environment, is_listening, unpack
from support.pki import DER
from support.programs import free_port, run, wait_for

BASE = "dc=partner,dc=example"
READER = f"cn=reader,{BASE}"
PASSWORD = "reader-password-4471"

# Active Directory's attribute, and its userCertificate, which needs no ";binary".
SCHEMA = """
attributetype ( 1.2.840.113556.1.2.210 NAME 'proxyAddresses' EQUALITY caseIgnoreMatch
  SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )
"""
BINARY_CERTIFICATE, OCTETS = "1.3.6.1.4.1.1466.115.121.1.8 )", "1.3.6.1.4.1.1466.115.121.1.40 )"


class Server:
    """A program from unpacked packages. A subclass has `packages` and `command`."""

    def __init__(self, folder):
        folder.mkdir()
        self.folder, self.port = folder, free_port()
        self.root = unpack(*self.packages)
        self.environment = environment(self.root)

    def tool(self, path, *arguments):
        return run(self.root / path, *arguments, env=self.environment, cwd=self.folder).out.strip()

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(self.command, env=self.environment, stderr=log)
        wait_for(lambda: self.process.poll() is not None or is_listening(self.port), "a server")
        assert self.process.poll() is None, self.log()

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()


def entry(name, *fields, kind="inetOrgPerson"):
    """LDIF, from (attribute, value) pairs."""
    lines = [f"dn: cn={name},{BASE}", f"objectClass: {kind}", "objectClass: extensibleObject",
             f"cn: {name}", f"sn: {name}"]
    for attribute, value in fields:
        value = value.encode() if isinstance(value, str) else value
        lines.append(f"{attribute}:: {base64.b64encode(value).decode()}")
    return "\n".join(lines) + "\n\n"


class Slapd(Server):
    """Only READER may read. `ca` issues its TLS certificate, for localhost."""

    packages = ("slapd",)

    def __init__(self, folder, ca, entries, like_active_directory=False):
        super().__init__(folder)
        self.url, self.tls_url = f"ldap://localhost:{self.port}", f"ldaps://localhost:{free_port()}"
        self.ca, schemas, conf = ca, self.root / "etc/ldap/schema", folder / "slapd.conf"
        tls = ca.issue("Directory", kind="p-256", purpose=ExtendedKeyUsageOID.SERVER_AUTH,
                       extensions=[(x509.SubjectAlternativeName(
                           [x509.DNSName("localhost"), x509.DNSName(os.uname().nodename)]), False)])
        core = (schemas / "core.schema").read_text()
        if like_active_directory:
            core = core.replace(BINARY_CERTIFICATE, OCTETS).replace("certificateExactMatch",
                                                                    "octetStringMatch")
        (folder / "core.schema").write_text(core + SCHEMA)
        (folder / "password").write_text(PASSWORD + "\n")
        conf.write_text(
            f"include {folder}/core.schema\ninclude {schemas}/cosine.schema\n"
            f"include {schemas}/inetorgperson.schema\nTLSCertificateFile {tls.cert_file}\n"
            f"TLSCertificateKeyFile {tls.key_file}\nmodulepath {self.root}/usr/lib/ldap\n"
            f"moduleload back_mdb\ndatabase mdb\nsuffix {BASE}\ndirectory {folder}\ndbnosync\n"
            "access to * by users read by anonymous auth\n")
        (folder / "ldif").write_text(
            f"dn: {BASE}\nobjectClass: domain\ndc: partner\n\n"
            + entry("reader", ("userPassword", PASSWORD)) + "".join(entries))
        self.tool("usr/sbin/slapd", "-T", "add", "-f", conf, "-l", "ldif")
        urls = f"{self.url} {self.tls_url}".replace("localhost", "127.0.0.1")
        self.command = [self.root / "usr/sbin/slapd", "-f", conf, "-h", urls, "-d", "stats"]

    def settings(self):
        return {"ldap_url": self.url, "ldap_base": BASE, "ldap_bind_dn": READER,
                "ldap_password_file": self.folder / "password", "ldap_ca": self.ca.cert_file}

    def searches(self):
        return self.log().count("SRCH base=")


def smimea(local, holder, fields="3 0 0"):
    """A line of a zone file."""
    label = hashlib.sha256(local.encode()).hexdigest()[:56]
    return f"{label}._smimecert SMIMEA {fields} {holder.cert.public_bytes(DER).hex()}\n"


class Nsd(Server):
    """Serves partner.example signed, after `tamper` has had its text, and plain.example not."""

    packages = ("nsd", "ldnsutils")

    def __init__(self, folder, signed, unsigned, tamper):
        super().__init__(folder)
        for zone, records in ("partner", signed), ("plain", unsigned):
            (folder / zone).write_text(
                f"$ORIGIN {zone}.example.\n$TTL 60\n@ SOA ns root 1 60 60 60 60\n@ NS ns\n"
                "ns A 127.0.0.1\n" + "".join(records))
        key = self.tool("usr/bin/ldns-keygen", "-a", "ECDSAP256SHA256", "-k", "partner.example")
        self.tool("usr/bin/ldns-signzone", "-n", "partner", key)
        (folder / "partner").write_text(tamper((folder / "partner.signed").read_text()))
        self.anchor = folder / f"{key}.ds"
        (folder / "nsd.conf").write_text(
            f'server:\n ip-address: 127.0.0.1@{self.port}\n username: ""\n database: ""\n'
            f' zonesdir: {folder}\n pidfile: ""\n xfrdfile: ""\n zonelistfile: {folder}/list\n'
            f" xfrdir: {folder}\nremote-control:\n control-enable: no\n"
            + "".join(f"zone:\n name: {zone}.example\n zonefile: {zone}\n"
                      for zone in ("partner", "plain")))
        self.command = [self.root / "usr/sbin/nsd", "-d", "-c", folder / "nsd.conf"]

    def settings(self):
        return {"smimea": "yes", "smimea_trust_anchor": self.anchor,
                "smimea_resolver": f"127.0.0.1@{self.port}"}
