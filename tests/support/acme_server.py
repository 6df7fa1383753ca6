"""On loopback: an ACME server of ours for RFC 8823, a DNS server for its DKIM keys, and Pebble."""

import base64
import contextlib
import email.utils
import functools
import hashlib
import ipaddress
import json
import os
import re
import secrets
import socketserver
import struct
import subprocess
import threading
import types

import dkim
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils
from cryptography.x509.oid import ExtendedKeyUsageOID

from support.far_end import parse
from support.mta import crlf, is_listening, unpack
from support.opendkim import dns_record, key_file_bytes
from support.pki import PEM, new_key
from support.programs import free_port, openssl, wait_for
from support.web_server import WebServer

SENDER, REPLY_TO = "challenge@ca.example", "answers@ca.example"
RESPONSE_FIELDS = ["From", "Sender", "Reply-To", "To", "CC", "Subject", "Date", "In-Reply-To",
                   "References", "Message-ID", "Content-Type", "Content-Transfer-Encoding"]
CHALLENGE_FIELDS = [*RESPONSE_FIELDS, "Auto-Submitted"]
SERVFAIL, NXDOMAIN = 2, 3
LOOPBACK = x509.IPAddress(ipaddress.ip_address("127.0.0.1"))


def encode(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def decode(text):
    assert re.fullmatch(r"[-\w]*", text)
    return base64.urlsafe_b64decode(text + "==")


@functools.cache
def shared_dkim_key():
    return new_key("rsa-2048")


def problem(status, name, detail="", **fields):
    return status, fields, {"type": f"urn:ietf:params:acme:error:{name}", "detail": detail}


class Dns(socketserver.UDPServer):
    """`records` maps a name to the text of its TXT record, or to a response code."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.records, self.queries = {}, []
        self.address = f"127.0.0.1@{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def finish_request(self, request, client_address):
        (query, channel), end, labels = request, 12, []
        while query[end]:
            labels.append(query[end + 1:end + 1 + query[end]].decode().lower())
            end += 1 + query[end]
        self.queries.append(".".join(labels))
        code, answer = self.records.get(self.queries[-1], NXDOMAIN), b""
        if isinstance(code, bytes):
            data = b"".join(bytes([len(part)]) + part for part in re.findall(b".{1,200}", code))
            code, answer = 0, struct.pack("!HHHIH", 0xc00c, 16, 1, 60, len(data)) + data
        channel.sendto(query[:2] + struct.pack("!5H", 0x8180 | code, 1, bool(answer), 0, 0)
                       + query[12:end + 5] + answer, client_address)


class AcmeServer(WebServer):
    """`once` maps the first part of a path to a function that gets the usual handler, and answers
    in its place. Without `challenges`, an order is ready at once."""

    def __init__(self, ca, dns):
        super().__init__(ca)
        self.nonces, self.accounts, self.orders, self.once = set(), [], [], {}
        self.issued, self.revoked, self.challenges = [], [], True
        self.dkim_key = shared_dkim_key()
        dns.records["s._domainkey.ca.example"] = dns_record(self.dkim_key)
        self.settings = {"issuer": "acme", "acme_url": f"{self.url}/directory",
                         "acme_ca": ca.root.cert_file, "acme_resolver": dns.address}

    def respond(self, handler, body):
        name, _, number = handler.path[1:].partition("/")
        self.requests.append(name)
        self.gate.wait()
        assert handler.headers["User-Agent"]
        arguments = [self.orders[int(number)]] if number else []
        if name not in ("directory", "nonce"):
            assert handler.headers["Content-Type"] == "application/jose+json"
            arguments += self.verify(json.loads(body), handler.path)
        status, fields, content = self.once.pop(name, lambda usual: usual())(
            lambda: getattr(self, f"on_{name}")(*arguments))
        self.nonces.add(nonce := secrets.token_urlsafe())
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        return status, {"Replay-Nonce": nonce, "Content-Length": len(content), **fields}, content

    def verify(self, jws, path):
        header = json.loads(decode(jws["protected"]))
        assert set(jws) == {"protected", "payload", "signature"}
        assert set(header) == {"alg", "nonce", "url", "jwk" if path == "/account" else "kid"}
        assert (header["alg"], header["url"]) == ("ES256", self.url + path)
        self.nonces.remove(header["nonce"])
        jwk = header.get("jwk") or self.accounts[int(header["kid"].removeprefix(self.url + "/a/"))]
        signature = decode(jws["signature"])
        assert len(signature) == 64
        ec.EllipticCurvePublicKey.from_encoded_point(
            ec.SECP256R1(), b"\4" + decode(jwk["x"]) + decode(jwk["y"])).verify(
            utils.encode_dss_signature(int.from_bytes(signature[:32], "big"),
                                       int.from_bytes(signature[32:], "big")),
            f"{jws['protected']}.{jws['payload']}".encode(), ec.ECDSA(hashes.SHA256()))
        return jwk, json.loads(decode(jws["payload"])) if jws["payload"] else None

    def on_directory(self):
        return 200, {"Replay-Nonce": "not valid"}, {
            "newNonce": f"{self.url}/nonce", "newAccount": f"{self.url}/account",
            "newOrder": f"{self.url}/new", "revokeCert": f"{self.url}/revoke"}

    def on_nonce(self):
        return 204, {}, b""

    def on_account(self, jwk, _):
        if jwk not in self.accounts:
            self.accounts.append(jwk)
        return 201, {"Location": f"{self.url}/a/{self.accounts.index(jwk)}"}, {"status": "valid"}

    def on_new(self, jwk, payload):
        [identifier] = payload["identifiers"]
        assert identifier["type"] == "email"
        order = types.SimpleNamespace(
            identifier=identifier, jwk=jwk, status="pending" if self.challenges else "ready",
            part1=secrets.token_urlsafe(16), part2=secrets.token_urlsafe(16), answered=False,
            challenge="pending", link=f"{self.url}/{{}}/{len(self.orders)}".format, more={})
        self.orders.append(order)
        return 201, {"Location": order.link("order")}, self.on_order(order, jwk, None)[2]

    def on_order(self, order, jwk, payload):
        assert jwk == order.jwk and payload is None
        if order.status == "pending" and order.answered and order.challenge == "processing":
            order.status, order.challenge = "ready", "valid"
        return 200, {}, {"status": order.status, "authorizations": [order.link("authorization")],
                         "finalize": order.link("finalize"), **order.more}

    def on_authorization(self, order, *_):
        return 200, {}, {
            "status": order.challenge.replace("processing", "pending"),
            "identifier": order.identifier,
            "challenges": [{"type": "dns-01"}, {
                "type": "email-reply-00", "url": order.link("challenge"), "from": SENDER,
                "token": order.part2, "status": order.challenge,
                **({"error": problem(403, "incorrectResponse")[2]}
                   if order.challenge == "invalid" else {})}]}

    def on_challenge(self, order, _, payload):
        assert payload == {}
        order.challenge = "processing"
        return 200, {}, {"status": "processing"}

    def on_finalize(self, order, jwk, payload):
        assert order.status == "ready"
        request = x509.load_der_x509_csr(decode(payload["csr"]))
        names = request.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        assert [name.value for name in names] == [order.identifier["value"]]
        order.cert = openssl("x509", "-req", "-CA", self.ca.cert_file, "-CAkey", self.ca.key_file,
                             "-copy_extensions", "copy", stdin=request.public_bytes(PEM)).stdout
        self.issued.append(x509.load_pem_x509_certificate(order.cert))
        order.status, order.more = "valid", {"certificate": order.link("certificate")}
        return self.on_order(order, jwk, None)

    def on_certificate(self, order, *_):
        return 200, {}, order.cert + self.ca.cert_file.read_bytes()

    def on_revoke(self, _, payload):
        self.revoked.append((x509.load_der_x509_certificate(decode(payload["certificate"])),
                             payload.get("reason")))
        return 200, {}, b""

    def challenge(self, **fields):
        """The last order's mail, unsigned. A field with the value None is left out."""
        order = self.orders[-1]
        fields = {"From": SENDER, "To": order.identifier["value"], "Reply_To": REPLY_TO,
                  "Subject": f"ACME: {order.part1}", "Date": email.utils.formatdate(),
                  "Message_ID": f"<{order.part2}@ca.example>", "Content_Type": "text/plain",
                  "Auto_Submitted": "auto-generated; type=acme", **fields}
        return crlf("".join(f"{name.replace('_', '-')}: {value}\n" for name, value in fields.items()
                            if value is not None) + "\n\nA  challenge. \n\n\t\n.\nEnd\n\n\n")

    def sign(self, message, domain=b"ca.example", key=None, fields=CHALLENGE_FIELDS, **options):
        return dkim.sign(message, b"s", domain, key or key_file_bytes(self.dkim_key),
                         include_headers=[name.encode() for name in fields], **options) + message

    def receive(self, delivery, signer_key, to=REPLY_TO):
        """Checks the last order's response by section 3.2."""
        order, message = self.orders[-1], parse(delivery.data)
        assert dkim.verify(delivery.data, dnsfunc=lambda name, timeout: dns_record(signer_key))
        tags = dkim.util.parse_tag_value(message["DKIM-Signature"].encode())
        assert set(re.split(r"\s*:\s*", tags[b"h"].decode().lower())) >= {
            name.lower() for name in RESPONSE_FIELDS}
        assert message["From"] == order.identifier["value"]
        assert message["From"].endswith("@" + tags[b"d"].decode())
        assert (message["To"], list(delivery.recipients)) == (to, [to])
        assert message["Subject"] == f"Re: ACME: {order.part1}"
        assert message["In-Reply-To"] == f"<{order.part2}@ca.example>"
        assert message.get_content_type() == "text/plain" and not order.answered
        jwk = json.dumps(order.jwk, sort_keys=True, separators=(",", ":")).encode()
        authorization = f"{order.part1}{order.part2}.{encode(hashlib.sha256(jwk).digest())}"
        digest = encode(hashlib.sha256(authorization.encode()).digest())
        assert message.get_content().splitlines() == [
            "-----BEGIN ACME RESPONSE-----", digest, "-----END ACME RESPONSE-----"]
        order.answered = True


@contextlib.contextmanager
def pebble(folder, ca, dns, mac_keys):
    """Gives the directory's URL. It refuses a fifth of good nonces, and validates nothing."""
    port, name = free_port(), x509.SubjectAlternativeName([LOOPBACK])
    holder = ca.issue("Pebble", kind="p-256", extensions=[(name, False)],
                      purpose=ExtendedKeyUsageOID.SERVER_AUTH)
    (folder / "pebble.json").write_text(json.dumps({"pebble": {
        "listenAddress": f"127.0.0.1:{port}", "certificate": str(holder.bundle_file),
        "privateKey": str(holder.key_file), "externalAccountBindingRequired": True,
        "externalAccountMACKeys": mac_keys}}))
    with subprocess.Popen(
            [unpack("pebble") / "usr/bin/pebble", "-strict", "-config", folder / "pebble.json",
             "-dnsserver", dns.address.replace("@", ":")],
            env={**os.environ, "PEBBLE_WFE_NONCEREJECT": "20",
                 "PEBBLE_VA_ALWAYS_VALID": "1"}) as run:
        try:
            wait_for(lambda: run.poll() is not None or is_listening(port), "Pebble")
            yield f"https://127.0.0.1:{port}/dir"
        finally:
            run.kill()
