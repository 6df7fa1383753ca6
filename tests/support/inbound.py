"""Inbound mail as OpenSSL makes it, and two ways of handing it to a gateway."""

import base64
import email
import email.policy
import re
import tempfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import pytest
from asn1crypto import cms

from support.mta import UNTRUSTED, crlf
from support.programs import openssl

ALICE, BOB, CAROL = "alice@example.com", "bob@partner.example", "carol@example.com"
TEXT = b"Content-Type: text/plain\r\n\r\nPay 100 to Carol.\r\n"


def mail(entity, author=f"Bob <{BOB}>", subject="Payment", fields=""):
    start = f"From: {author}\r\n" if author else ""
    return f"{start}To: {ALICE}\r\nSubject: {subject}\r\n{fields}".encode() + entity


def sign(entity, signer, *options):
    chain = ["-certfile", signer.chain_file] if signer.chain else []
    if "-binary" in options:
        options += ("-crlfeol",)
    made = openssl("cms", "-sign", "-signer", signer.cert_file, "-inkey", signer.key_file, *chain,
                   *options, stdin=entity).stdout
    return made if "-binary" in options or "DER" in options else crlf(made)


def encrypt_der(entity, *readers, cipher="aes-128-cbc"):
    return openssl("cms", "-encrypt", "-binary", f"-{cipher}", "-outform", "DER",
                   *(reader.cert_file for reader in readers), stdin=entity).stdout


def opaque(der, smime_type="enveloped-data"):
    return crlf(f"MIME-Version: 1.0\nContent-Type: application/pkcs7-mime; smime-type={smime_type}"
                f"\nContent-Transfer-Encoding: base64\n\n{base64.encodebytes(der).decode()}")


def encrypt(entity, *readers, **options):
    return opaque(encrypt_der(entity, *readers, **options))


def compress(entity):
    return opaque(cms.ContentInfo({"content_type": "compressed_data", "content": {
        "version": "v0", "compression_algorithm": {"algorithm": "zlib"},
        "encap_content_info": {"content_type": "data", "content": zlib.compress(entity)},
    }}).dump(), "compressed-data")


def mixed(*parts, boundary=b"mixed"):
    delimiter = b"\r\n--" + boundary
    return (b'Content-Type: multipart/mixed; boundary="' + boundary + b'"\r\n'
            + b"".join(delimiter + b"\r\n" + part for part in parts) + delimiter + b"--\r\n")


def detached(content, signature, more=b"", preamble=b"", epilogue=b"", parameters=b"",
             label=b"application/pkcs7-signature"):
    return (b'Content-Type: multipart/signed; protocol="application/pkcs7-signature"; boundary=b'
            + parameters + b"\r\n\r\n" + preamble + b"--b\r\n" + content
            + b"\r\n--b\r\nContent-Type: " + label
            + b"\r\nContent-Transfer-Encoding: base64\r\n\r\n"
            + crlf(base64.encodebytes(signature)) + more + b"\r\n--b--\r\n" + epilogue)


class Copy:
    """A message as some recipients got it."""

    def __init__(self, data):
        self.data = data
        self.body = data.partition(b"\r\n\r\n")[2]
        self.message = email.message_from_bytes(data, policy=email.policy.default)
        self.all_results = self.fields("Authentication-Results")
        ours = [text for text in self.all_results if text.startswith("mx.example.com; smime=")]
        assert len(ours) <= 1
        self.results = ours[0] if ours else None
        self.result = ours and re.search(r"smime=(\w+)", ours[0])[1] or None

    @property
    def leaves(self):
        return [(part.get_content_type(), part.get_payload(decode=True))
                for part in self.message.walk() if not part.is_multipart()]

    def fields(self, name):
        return [" ".join(str(value).split()) for value in self.message.get_all(name, ())]


@dataclass
class Receipt:
    action: str  # accept, defer or reject
    reply: str
    copies: dict  # by recipient; without those who are held
    held: bool = False


class Inbox:
    """inbox.offer() gives a Receipt, and inbox.take() the one Copy of a message for Alice."""

    def take(self, message, to=ALICE):
        receipt = self.offer(message, to)
        assert receipt.action == "accept" and not receipt.held, receipt
        return receipt.copies[to]


class ProcessInbox(Inbox):
    def __init__(self, gateway):
        self.gateway = gateway

    def offer(self, message, *to):
        folder = tempfile.mkdtemp(dir=self.gateway.folder)
        report = self.gateway.json("process", "--inbound", "--from", BOB, "--out", folder,
                                   "--to", *(to or [ALICE]), stdin=message, status=None)
        held = report["quarantine"] is not None
        copies = {record["recipient"]: Copy(Path(record["file"]).read_bytes())
                  for record in report["recipients"]
                  if "file" in record and not (held and record["copy"] == 1)}
        return Receipt(report["action"], f"{report['status']} {report['reason']}", copies, held)


class MtaInbox(Inbox):
    """Starts the daemon for the first message, and reloads it when its files have changed."""

    def __init__(self, gateway, mta, serve):
        self.gateway, self.mta, self.serve = gateway, mta, serve
        self.daemon = self.loaded = None

    def files(self):
        return self.gateway.conf.read_text(), (self.gateway.folder / "policy").read_text()

    def offer(self, message, *to):
        if self.daemon is None:
            self.daemon = self.serve()
        elif self.loaded != self.files():
            self.daemon.reload()
        self.loaded = self.files()
        held_before = len(self.mta.held())
        reply = self.mta.send(message, client=UNTRUSTED, sender=BOB, to=to or [ALICE])
        copies = {recipient: Copy(delivery.data) for delivery in self.mta.collect()
                  for recipient in delivery.recipients}
        action = {2: "accept", 4: "defer", 5: "reject"}[reply.code // 100]
        return Receipt(action, reply.text, copies, len(self.mta.held()) > held_before)


def prepare(gateway, anchor, identity):
    gateway.set(revocation="off")
    gateway.run("trust", "add", anchor.cert_file)
    gateway.run("identity", "import", identity.bundle_file)
    return gateway


class ByProcess:
    """A base for test classes, whose `inbox` is `sealwax process --inbound`.

    Its gateway trusts the partner's CA and has Alice's key.
    """

    @pytest.fixture
    def inbox(self, gateway, partner_ca, alice):
        return ProcessInbox(prepare(gateway, partner_ca, alice))


class ByMta:
    """Likewise, with a real MTA."""

    @pytest.fixture
    def inbox(self, gateway, partner_ca, alice, mta, serve):
        return MtaInbox(prepare(gateway, partner_ca, alice), mta, serve)
