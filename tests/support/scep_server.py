"""Two SCEP servers on loopback: Debian's, and one of ours in which OpenSSL reads the requests."""

import base64
import contextlib
import hashlib
import http.client
import http.server
import subprocess
import threading
import urllib.parse

from asn1crypto import cms, core, x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

from support import loopback_only
from support.mta import unpack
from support.pki import DER
from support.programs import openssl, run, wait_for

ATTRIBUTES = {"type": 2, "status": 3, "failure": 4, "nonce": 5, "reply_nonce": 6, "id": 7}
OIDS = {name: f"2.16.840.1.113733.1.9.{number}" for name, number in ATTRIBUTES.items()}
SUCCESS, FAILURE, PENDING = "0", "2", "3"
RENEWAL_REQ, PKCS_REQ, CERT_POLL = "17", "19", "20"


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, reply = self.server.answer(self.command, self.path, body)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(reply)

    do_POST = do_GET

    def log_message(self, *arguments):
        pass


class Server(http.server.HTTPServer):
    def __init__(self, ca_file):
        super().__init__(("127.0.0.1", 0), Handler)
        self.settings = {"issuer": "scep", "scep_ca": ca_file,
                         "scep_url": f"http://127.0.0.1:{self.server_port}/scep"}
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()


class DebianScep(Server):
    """It listens on every interface, so it gets a network namespace, and this is the way in."""

    def __init__(self, folder, password):
        program, self.depot = unpack("scep") / "usr/bin/scepserver", folder / "depot"
        run(program, "ca", "-init", "-keySize", 2048, "-depot", self.depot)
        self.process, self.sockets = loopback_only.start(
            [program, "-depot", self.depot, "-port", 80, "-challenge", password], 20,
            stderr=subprocess.DEVNULL)
        wait_for(lambda: self.sockets[0].connect_ex(("127.0.0.1", 80)) == 0, "scepserver")
        super().__init__(self.depot / "ca.pem")

    def answer(self, method, path, body):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1")) as connection:
            connection.sock = self.sockets.pop()
            connection.sock.connect(("127.0.0.1", 80))
            connection.request(method, path, body)
            reply = connection.getresponse()
            return reply.status, reply.read()

    def __exit__(self, *exception):
        super().__exit__()
        self.process.kill()
        self.process.wait()


def attribute(name, value):
    kind = core.OctetString if isinstance(value, bytes) else core.PrintableString
    return {"type": OIDS[name], "values": [kind(value)]}


def signed_reply(signer, content, **values):
    cert = x509.Certificate.load(signer.cert.public_bytes(DER))
    attributes = cms.CMSAttributes([
        {"type": "content_type", "values": ["data"]},
        {"type": "message_digest", "values": [hashlib.sha256(content or b"").digest()]},
        *(attribute(name, value) for name, value in values.items())])
    return cms.ContentInfo({"content_type": "signed_data", "content": {
        "version": "v1", "digest_algorithms": [{"algorithm": "sha256"}], "certificates": [cert],
        "encap_content_info": {"content_type": "data", "content": content},
        "signer_infos": [{
            "version": "v1", "digest_algorithm": {"algorithm": "sha256"},
            "sid": {"issuer_and_serial_number": {"issuer": cert.issuer,
                                                 "serial_number": cert.serial_number}},
            "signed_attrs": attributes, "signature_algorithm": {"algorithm": "rsassa_pkcs1v15"},
            "signature": signer.key.sign(attributes.dump(), padding.PKCS1v15(), hashes.SHA256()),
        }]}}).dump()


class OwnScep(Server):
    """With an RA, like NDES. `script` has the next statuses, or HTTP statuses to lose an answer
    with. `requests` has what each request said."""

    def __init__(self, folder, ca):
        self.folder, self.ca = folder, ca
        self.signer = self.ra = ca.issue("RA")
        self.capabilities, self.script, self.overrides = b"scepstandard\r\nRenewal\r\n", [], {}
        self.requests, self.pkcs10 = [], {}
        super().__init__(ca.root.cert_file)

    def certs_only(self, *files):
        return openssl("crl2pkcs7", "-nocrl", "-outform", "DER",
                       *(word for file in files for word in ("-certfile", file))).stdout

    def answer(self, method, path, body):
        query = dict(urllib.parse.parse_qsl(urllib.parse.urlsplit(path).query))
        if query["operation"] == "GetCACaps":
            return 200 if self.capabilities else 404, self.capabilities
        if query["operation"] == "GetCACert":
            return 200, self.certs_only(self.ca.root.cert_file, self.ca.cert_file,
                                        self.ra.cert_file)
        request = self.read(body if method == "POST" else base64.b64decode(query["message"]))
        self.requests.append({**request, "method": method})
        status = self.script.pop(0) if self.script else SUCCESS
        return (status, b"") if isinstance(status, int) else (200, self.reply(request, status))

    def read(self, message):
        envelope = openssl("cms", "-verify", "-noverify", "-inform", "DER", "-binary",
                           "-signer", self.folder / "client", stdin=message).stdout
        data = openssl("cms", "-decrypt", "-inform", "DER", "-binary", "-recip", self.ra.cert_file,
                       "-inkey", self.ra.key_file, stdin=envelope).stdout
        signed = cms.ContentInfo.load(message)["content"]
        found = {each["type"].dotted: each["values"][0].native
                 for each in signed["signer_infos"][0]["signed_attrs"]}
        request = {name: found.get(oid) for name, oid in OIDS.items()}
        if request["type"] != CERT_POLL:
            self.pkcs10[request["id"]] = data
        return {**request, "data": data, "certs": [each.chosen for each in signed["certificates"]]}

    def reply(self, request, status):
        content = None
        if status == SUCCESS:
            openssl("x509", "-req", "-inform", "DER", "-copy_extensions", "copy", "-days", 90,
                    "-CA", self.ca.cert_file, "-CAkey", self.ca.key_file,
                    "-out", self.folder / "issued", stdin=self.pkcs10[request["id"]])
            content = openssl("cms", "-encrypt", "-binary", "-des3", "-outform", "DER",
                              self.folder / "client",
                              stdin=self.certs_only(self.folder / "issued")).stdout
        values = {"type": "3", "status": status, "id": request["id"],
                  "reply_nonce": request["nonce"]}
        if status == FAILURE:
            values["failure"] = "2"
        return signed_reply(self.signer, content, **{**values, **self.overrides})
