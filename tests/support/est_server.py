"""An EST server (RFC 7030, 8295, 8951) on loopback. No answer of it is made by Sealwax."""

import base64
import json
import ssl
from dataclasses import dataclass, field
from xml.etree import ElementTree

from asn1crypto import cms, crl as asn1_crl, x509 as asn1_x509
from cryptography import x509

from support.pki import DER, in_days
from support.web_server import WebServer

PREFIX = "/.well-known/est"
CERTS_ONLY = "application/pkcs7-mime; smime-type=certs-only"


@dataclass
class Request:
    method: str
    path: str  # without PREFIX
    headers: object
    body: bytes
    client: object  # the certificate of the TLS client, or None

    @property
    def der(self):
        return base64.b64decode(b"".join(self.body.split()), validate=True)

    @property
    def csr(self):
        return x509.load_der_x509_csr(self.der)


@dataclass
class Answer:
    body: bytes = b""
    content_type: str = None
    status: int = 200
    fields: dict = field(default_factory=dict)


def encoded(der, content_type="application/cms", **options):
    return Answer(base64.encodebytes(der), content_type, **options)


def refusal(status, text, **fields):
    return Answer(text.encode(), "text/plain", status, fields)


def later(retry_after):
    return refusal(202, "Waiting for approval", **{"Retry-After": retry_after})


def certs_only(certs=(), crls=()):
    """The certificates are python-cryptography's objects, and the CRLs are DER."""
    return encoded(cms.ContentInfo({"content_type": "signed_data", "content": {
        "version": "v1", "digest_algorithms": [], "encap_content_info": {"content_type": "data"},
        "certificates": [asn1_x509.Certificate.load(c.public_bytes(DER)) for c in certs] or None,
        "crls": [asn1_crl.CertificateList.load(der) for der in crls] or None,
        "signer_infos": []}}).dump(), CERTS_ONLY)


def entry(kind, size=0, date=None, **info):
    """One entry of a package list. `info` is one of uri, dn, ski and iasn."""
    return {"type": f"{kind:04}", **({"date": date} if date else {}), "size": size, "info": info}


def json_list(entries):
    return Answer(json.dumps(entries).encode(), "application/json")


def xml_list(entries):
    def fill(element, members):
        for name, value in members.items():
            child = ElementTree.SubElement(element, name)
            if isinstance(value, dict):
                fill(child, value)
            else:
                child.text = str(value)

    root = ElementTree.Element("pal", xmlns="urn:ietf:params:xml:ns:pal")
    for members in entries:
        fill(ElementTree.SubElement(root, "message"), members)
    ElementTree.indent(root)
    return Answer(ElementTree.tostring(root, "utf-8", xml_declaration=True), "application/xml")


class EstServer(WebServer):
    """`ca` is an Authority, which issues whatever is asked for.

    `pages` maps a path such as "/crls" to an Answer, to a function of the Request that gives one,
    or to a list of either, which are used in turn until the last is left. `entries` is the package
    list.
    """

    def __init__(self, ca, login=("gateway", "open sesame"), client_ca=None):
        super().__init__(ca)
        self.url += PREFIX
        self.login, self.entries, self.issued = login, [], []
        if client_ca:
            self.context.verify_mode = ssl.CERT_OPTIONAL
            self.context.load_verify_locations(client_ca.root.cert_file)
        self.list_format = json_list
        self.pages = {
            "/cacerts": certs_only([ca.cert, *ca.chain, *([ca.root.cert] if ca.issuer else [])]),
            "/csrattrs": Answer(status=204),
            "/simpleenroll": self.enroll,
            "/simplereenroll": self.enroll,
            "/pal": lambda request: self.list_format(self.entries),
            **{f"/{path}/return": Answer(status=204)
               for path in ("symmetrickeys", "firmware", "tamp", "serverkeygen")},
        }

    def configure(self, gateway, **settings):
        """Points a Gateway at this server."""
        gateway.set(est_url=self.url, est_ca=self.ca.root.cert_file)
        if self.login:
            password = gateway.folder / "est.password"
            password.write_text(self.login[1] + "\n")
            gateway.set(est_user=self.login[0], est_password_file=password)
        gateway.set(**settings)

    def admits(self, request):
        basic = self.login and "Basic " + base64.b64encode(":".join(self.login).encode()).decode()
        return not self.login or request.client or request.headers["Authorization"] == basic

    def respond(self, handler, body):
        peer = handler.connection.getpeercert(True)
        answer = self.answer(Request(handler.command, handler.path.removeprefix(PREFIX),
                                     handler.headers, body,
                                     peer and x509.load_der_x509_certificate(peer)))
        return answer.status, {"Content-Type": answer.content_type,
                               "Content-Length": len(answer.body), **answer.fields}, answer.body

    def answer(self, request):
        self.requests.append(request)
        self.gate.wait()
        if not self.admits(request):
            return refusal(401, "Who are you?", **{"WWW-Authenticate": 'Basic realm="est"'})
        page = self.pages.get(request.path, refusal(404, "Not here"))
        if isinstance(page, list):
            page = page.pop(0) if len(page) > 1 else page[0]
        return page(request) if callable(page) else page

    def got(self, path):
        """The requests for one path, such as "/tamp/return"."""
        return [request for request in self.requests if request.path == path]

    def announce(self, kind, path, **options):
        """Adds an entry that points to a path."""
        self.entries.append(entry(kind, uri=self.url + path, **options))

    def offer(self, kind, folder, package, content_type="application/cms"):
        """Lists a package, in DER or as an Answer, under a new path in a folder such as "/tamp"."""
        path = f"{folder}/{len(self.pages)}"
        answer = package if isinstance(package, Answer) else encoded(package, content_type)
        self.pages[path] = answer
        self.announce(kind, path, size=len(answer.body))
        return path

    def certify(self, csr, key=None, names=None, days=(-1, 365), ca=None):
        """A certificate as the request asks for it, but for what the arguments replace."""
        assert csr.is_signature_valid
        ca, key = ca or self.ca, key or csr.public_key()
        builder = x509.CertificateBuilder(ca.name, csr.subject, key, x509.random_serial_number(),
                                          *map(in_days, days))
        own = [x509.SubjectKeyIdentifier.from_public_key(key),
               *([x509.SubjectAlternativeName(names)] if names else [])]
        wanted = {**{e.oid: (e.value, e.critical) for e in csr.extensions},
                  **{value.oid: (value, False) for value in own}}
        for value, critical in wanted.values():
            builder = builder.add_extension(value, critical)
        self.issued.append(ca.sign(builder))
        return self.issued[-1]

    def enroll(self, request, **options):
        if request.method != "POST" or request.headers["Content-Type"] != "application/pkcs10":
            return refusal(415, "Post a PKCS #10 request")
        return certs_only([self.certify(request.csr, **options)])
