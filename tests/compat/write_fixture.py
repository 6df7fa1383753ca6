"""Has a release fill a store, and saves that with all that test_releases.py compares it to.

    git worktree add ../release REVISION && make -C ../release
    SEALWAX=../release/build/sealwax PYTHONPATH=tests python3 tests/compat/write_fixture.py REVISION

The folder REVISION beside this file must hold full.conf and full.policy, which use every setting of
that release, and the full.* files that they name. The rest is written. All keys are for tests only.
"""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

from support.daemon import Daemon
from support.directories import Slapd, entry as ldap_entry
from support.est_server import EstServer, entry, later, refusal
from support.far_end import letter
from support.gateway import Gateway
from support.milter_client import MilterClient
from support.mta import environment, unpack
from support.packages import (APEX, COMMUNITY, FIRMWARE, SMIME, UPDATE, Content, Courier, attribute,
                              integer, oid, seq, signer, tagged, tlv)
from support.pki import DER, Authority
from support.postgres import Postgres
from support.programs import ROOT, openssl, run, sealwax, wait_for
from support.sink import Sink
from support.web import Web, pointers, responder

DAYS = 50 * 365
LASTING = {"days": (-800, DAYS)}
QUICK = {"kind": "p-256", **LASTING}
ALICE, BOB = "alice@example.com", "bob@partner.example"
HARDWARE, PRODUCT, GROUP = (f"1.3.6.1.4.1.32473.{n}" for n in (1, 2, 3))

LISTINGS = ["identity list", "cert list", "secret list", "trust list", "trust list --intermediates",
            "crl list", "ca list", "report --all --days 100000",
            "est status -o est_url=https://127.0.0.1/.well-known/est -o est_ca=our-root.crt"]
EXPLANATIONS = [f"--from {ALICE} --to {to}" for to in (
    BOB, "anyone@bank.example", "x@eu.partner.example", "carol@example.com", "x@other.example")] + [
    f"--inbound --from {sender} --to {ALICE}" for sender in (
        BOB, "x@bank.example", "x@eu.bank.example")]


class Writer:
    def __init__(self, scratch, target):
        self.scratch, self.target = scratch, target
        self.gateway = Gateway(scratch / "gateway")
        self.gateway.set(domains="example.com example.org")
        self.ours = Authority(scratch, "Example Root", **QUICK)
        self.partner = Authority(scratch, "Partner Root", **QUICK)
        self.keep("our-root.crt", self.ours.cert_file)
        self.keep("partner-root.crt", self.partner.cert_file)
        self.password = target / "password"
        self.password.write_text("correct hörse\n")

    def keep(self, name, file):
        shutil.copyfile(file, self.target / name)

    def signed_mail(self, name, holder, address):
        chain = ("-certfile", holder.chain_file) if holder.chain else ()
        mail = openssl("cms", "-sign", "-signer", holder.bundle_file, *chain, "-text", "-from",
                       address, "-to", ALICE, "-subject", "Figures", stdin=b"Hello\n").stdout
        (self.target / f"{name}.eml").write_bytes(mail)

    def identities(self):
        gateway, ca = self.gateway, self.ours.subordinate("Example CA", **QUICK)
        gateway.run("trust", "add", self.ours.cert_file)
        for name, address, options, binding in [
                ("alice", ALICE, LASTING, ()),
                ("alice-expired", ALICE, {"days": (-700, -300)}, ()),
                ("carol", "carol@example.com", QUICK, ("--address", "c@example.com")),
                ("zoe", "zoë@example.com", QUICK, ()),
                ("gateway", "gateway@example.org", QUICK, ("--domain", "example.org"))]:
            holder = ca.issue(name, address, **options)
            gateway.run("identity", "import", *binding, holder.bundle_file)
            self.keep(f"{name}.crt", holder.cert_file)
        archive = ca.issue("Archive", "archive@example.com", **LASTING)
        self.keep("archive.crt", archive.cert_file)
        self.keep("archive.key", archive.key_file)

    def built_in_ca(self):
        gateway = self.gateway
        gateway.set(issue_lifetime=f"{DAYS}d", ca_crl_lifetime=f"{DAYS}d")
        gateway.run("ca", "init", "--key", "p-256", "--days", DAYS + 1)
        gateway.run("ca", "export", "--out", self.scratch / "root")
        self.keep("built-in-root.crt", self.scratch / "root")
        for name in "dave", "erin":
            gateway.run("identity", "issue", f"{name}@example.com")
            (self.target / f"{name}.crt").write_bytes(
                gateway.run("identity", "export", f"{name}@example.com").stdout)
        gateway.run("ca", "revoke", "--reason", "key-compromise", "erin@example.com")
        (self.target / "built-in.crl").write_bytes(gateway.run("ca", "crl").stdout)

    def correspondents(self):
        """Bob prefers AES-192, and the older of his two certificates."""
        gateway, ca = self.gateway, self.partner.subordinate("Partner CA", **QUICK)
        gateway.run("trust", "add", "--domain", "partner.example", "--domain", "bank.example",
                    self.partner.cert_file)
        bob = ca.issue("Bob", BOB, **LASTING)
        gateway.run("cert", "import", ca.issue("Bob", BOB, days=(-1, DAYS + 1)).cert_file,
                    bob.cert_file, ca.cert_file)
        self.signed_mail("bob", bob, BOB)
        preferences = f"From: {BOB}\r\n".encode() + sealwax(
            "cms", "sign", "--key", bob.bundle_file, "--detached", "--format", "smime",
            "--encryption-cert", bob.cert_file, "--announce", "aes-192-cbc",
            stdin=b"Content-Type: text/plain\r\n\r\nHello\r\n").stdout
        gateway.process(preferences, "--inbound", sender=BOB, to=[ALICE])
        bank = ca.issue("Bank", "gateway@bank.example", **QUICK)
        gateway.run("cert", "import", "--domain", "bank.example", bank.cert_file)
        pinned = Authority(self.scratch, "Unknown CA", **QUICK).issue("Pat", "pat@pinned.example",
                                                                      **QUICK)
        gateway.run("trust", "pin", pinned.cert_file)
        gateway.run("cert", "import", pinned.cert_file)
        for name, holder in ("bob", bob), ("bank", bank), ("pinned", pinned):
            self.keep(f"{name}.pem", holder.bundle_file)
        self.signed_mail("pinned", pinned, "pat@pinned.example")

        people = {name: ca.issue(name, address, **QUICK) for name, address in [
            ("revoked", BOB), ("blocked", BOB)]}
        gateway.run("crl", "import", ca.crl(people["revoked"], days=(-1, DAYS)))
        gateway.run("trust", "block", people["blocked"].cert_file)
        for name, holder in people.items():
            self.signed_mail(name, holder, BOB)
        self.signed_mail("other-domain", ca.issue("Eve", "eve@other.example", **QUICK),
                         "eve@other.example")

    def secrets(self):
        self.gateway.run("secret", "add", "key.example", "--key-id", "0a0b", "--generate",
                         self.scratch / "shared.key")
        self.keep("shared.key", self.scratch / "shared.key")
        self.gateway.run("secret", "add", "pat@password.example", "--holder", ALICE,
                         "--password-file", self.password)

    def caches(self):
        """An OCSP response and the result of an LDAP search."""
        with Web() as web:
            holder = self.partner.issue("Olga", "olga@partner.example", **QUICK,
                                        extensions=pointers(ocsp=f"{web.url}/ocsp"))
            web.pages["/ocsp"] = responder(self.partner, good=[holder])
            mail = openssl("cms", "-sign", "-signer", holder.bundle_file, "-text", "-from",
                           "olga@partner.example", stdin=b"Hello\n").stdout
            self.gateway.run("-o", "fetch=yes", "-o", "fetch_private=yes", "verify",
                             holder.write("eml", mail))
        lena = self.partner.issue("Lena", "lena@partner.example", **QUICK)
        with Slapd(self.scratch / "slapd", self.partner, [ldap_entry(
                "lena", ("mail", "lena@partner.example"),
                ("userCertificate;binary", lena.cert.public_bytes(DER)))]) as slapd:
            options = [f"--option={name}={value}" for name, value in slapd.settings().items()]
            self.gateway.process(letter(), *options, to=["lena@partner.example"])

    def traffic_and_ledger(self):
        """The last message is split in three, and its second re-injection is refused."""
        self.gateway.policy("out * *@plain.example sign=none", "out * * encrypt=may")
        everyone = [BOB, "x@other.example", "x@plain.example"]
        with Sink() as listener:
            listener.interfere = lambda command: listener.deliveries and "451 4.3.0 not now"
            self.gateway.set(reinject=listener.endpoint)
            with Daemon(self.gateway) as daemon:
                socket = daemon.wait_for("ready")["socket"]
                with MilterClient(socket, "192.0.2.1") as client:
                    client.send((self.target / "pinned.eml").read_bytes(),
                                sender="pat@pinned.example", to=[ALICE])
                with MilterClient(socket) as client:
                    for to in [BOB], [BOB], everyone[1:2], everyone[2:], everyone:
                        client.send(letter(to=", ".join(to)), to=to)
                wait_for(lambda: len(daemon.events("message")) == 6, "the log")

    def est(self):
        """Packages of each kind, and an answer, a request and a download that must wait."""
        gateway, own = self.gateway, self.ours.issue("Gateway", "est@example.com", **LASTING)
        apex, successor, added = (Authority(self.scratch, name, **QUICK)
                                  for name in ("Apex", "Next Apex", "Added by TAMP"))
        vendor = signer(self.scratch, "Vendor")

        def tamp(kind, number, *fields):
            return Content.of(kind, seq(seq(tlv(0x83), integer(number)), *fields)).signed(apex)

        with EstServer(self.ours) as server:
            server.configure(gateway, est_client_cert=own.bundle_file, est_hardware_type=HARDWARE,
                             est_apex_anchor=apex.cert_file, est_firmware_directory="firmware",
                             est_firmware_anchors=vendor.cert_file)
            courier, no = Courier(server, gateway, own), tlv(1, b"\0")
            courier.send(tamp(UPDATE, 1, seq(tagged(1, added.cert.public_bytes(DER)))))
            courier.send(tamp(COMMUNITY, 2, seq(tagged(2, oid(GROUP)))))
            courier.send(tamp(APEX, 3, no, no, successor.cert.public_bytes(DER)))
            server.pages["/firmware/return"] = refusal(503, "Not now")
            courier.send(Content.of(FIRMWARE, b"firmware").signed(
                vendor, attribute(f"{SMIME}.2.35", seq(seq(oid(PRODUCT), integer(3)))),
                attribute(f"{SMIME}.2.36", seq(oid(HARDWARE)))), status=None)

            gateway.set(issuer="est", issue_key="p-256", est_identity="est@example.com")
            server.pages["/simpleenroll"] = server.pages["/crls"] = later(3600)
            server.entries[:] = [entry(7, uri=f"{server.url}/simpleenroll"),
                                 entry(5, uri=f"{server.url}/crls")]
            gateway.run("est", "sync", status=None)

    def save(self):
        gateway = self.gateway
        for table, in gateway.sql("SELECT name FROM sqlite_master WHERE type = 'table'"):
            assert gateway.sql(f"SELECT * FROM {table}"), f"{table} is empty"
        gateway.run("backup", self.scratch / "backup", "--password-file", self.password)
        self.keep("backup", self.scratch / "backup")
        client = unpack("postgresql-client")
        [pg_dump] = client.glob("usr/lib/postgresql/*/bin/pg_dump")
        with Postgres() as server:
            uri = server.new_database()
            gateway.run("store", "copy", uri)
            dump = run(pg_dump, "--inserts", "--no-owner", uri, env=environment(client)).out
        (self.target / "store.sql").write_text(re.sub(r"(?m)^(--|\\).*\n|^\n", "", dump))
        gateway.sql("PRAGMA wal_checkpoint(TRUNCATE)")
        self.keep("store.db", gateway.store)
        self.keep("store.key", gateway.folder / "store.key")

        sealwax("init", self.scratch / "fresh", "--domain", "example.com", "--domain",
                "example.org")
        for name in "sealwax.conf", "policy":
            self.keep(name, self.scratch / "fresh" / name)

    def record(self):
        """What the release prints for the saved files, by settings file and command."""
        folder = shutil.copytree(self.target, self.scratch / "saved")
        (folder / "store.key").chmod(0o600)
        explanations = [f"explain {arguments}" for arguments in EXPLANATIONS]
        printed = {
            conf: {command: json.loads(
                sealwax("-c", folder / conf, "-o", "system_trust=no", "-o", "fetch=no",
                        *command.split(), "--json", cwd=folder,
                        status=None).out.replace(f"{folder}/", ""))
                   for command in commands}
            for conf, commands in [("sealwax.conf", LISTINGS + explanations),
                                   ("full.conf", explanations)]}
        (self.target / "printed.json").write_text(
            json.dumps(printed, indent=1, ensure_ascii=False) + "\n")


def check_completeness(revision, target):
    for page, name in ("sealwax.conf.5", "full.conf"), ("sealwax-policy.5", "full.policy"):
        manual = run("git", "-C", ROOT, "show", f"{revision}:docs/man/{page}").out
        unused = set(re.findall(r"(?m)^\.It Ic (\w+)", manual)) - set(
            re.findall(r"\w+", (target / name).read_text()))
        assert not unused, f"{name} lacks {unused}"


def main(revision):
    target = Path(__file__).resolve().with_name(revision)
    check_completeness(revision, target)
    with tempfile.TemporaryDirectory() as scratch:
        writer = Writer(Path(scratch), target)
        writer.identities()
        writer.built_in_ca()
        writer.correspondents()
        writer.secrets()
        writer.traffic_and_ledger()
        writer.caches()
        writer.est()
        writer.save()
        writer.record()


if __name__ == "__main__":
    main(*sys.argv[1:])
