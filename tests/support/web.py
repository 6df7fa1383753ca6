"""A web server on loopback, and a CA that publishes its CRL and answers OCSP there."""

import base64
import collections
import urllib.parse

from cryptography import x509
from cryptography.x509.oid import AuthorityInformationAccessOID as Access

from support.pki import Authority, in_days
from support.programs import openssl
from support.web_server import WebServer

Request = collections.namedtuple("Request", "path headers body method target")


class Web(WebServer):
    """`pages` maps a path to bytes, to (status, fields, bytes), or to a function of the request's
    body that gives either. An OCSP request in a GET's path counts as a body for the path before it.
    With `get_page` set, that answers such a GET instead."""

    def __init__(self, ca=None):
        super().__init__(ca)
        self.pages, self.get_page = {}, None

    def respond(self, handler, body):
        path, encoded = handler.path.rsplit("/", 1)
        is_ocsp_get = handler.command == "GET" and encoded.startswith("M") and len(encoded) > 80
        if is_ocsp_get:
            body = base64.b64decode(urllib.parse.unquote_plus(encoded), validate=True)
        path = (path or "/") if is_ocsp_get else handler.path
        self.requests.append(Request(path, handler.headers, body, handler.command, handler.path))
        self.gate.wait()
        page = self.pages.get(path, (404, {}, b"<html>Not here</html>"))
        page = self.get_page if is_ocsp_get and self.get_page is not None else page
        page = page(body) if callable(page) else page
        return page if isinstance(page, tuple) else (200, {}, page)

    @property
    def paths(self):
        return [request.path for request in self.requests]


def pointers(crl=(), ocsp=None, issuer=None):
    """The extensions that name these URLs."""
    uri = x509.UniformResourceIdentifier
    points = [x509.DistributionPoint([uri(url)], None, None, None) for url in crl]
    access = [x509.AccessDescription(method, uri(url))
              for method, url in [(Access.OCSP, ocsp), (Access.CA_ISSUERS, issuer)] if url]
    return [(kind(values), False) for kind, values in [
        (x509.CRLDistributionPoints, points), (x509.AuthorityInformationAccess, access)] if values]


def ocsp_index(ca, good=(), revoked=()):
    """The file from which `openssl ocsp` answers."""
    def line(holder, state, when):
        serial = f"{holder.cert.serial_number:040X}".lstrip("0")
        serial = "0" * (len(serial) % 2) + serial
        return f"{state}\t{in_days(365):%y%m%d%H%M%SZ}\t{when}\t{serial}\tunknown\t/CN={serial}\n"

    lines = [line(holder, "V", "") for holder in good] + [
        line(holder, "R", f"{in_days(-1):%y%m%d%H%M%SZ},keyCompromise") for holder in revoked]
    return ca.write("index", "".join(lines).encode())


def responder(ca, good=(), revoked=(), signer=None, digest="sha256"):
    """A page that `openssl ocsp` answers."""
    index = ocsp_index(ca, good, revoked)
    signer = signer or ca
    return lambda request: openssl(
        "ocsp", "-index", index, "-CA", ca.cert_file, "-rsigner", signer.cert_file, "-rkey",
        signer.key_file, "-rmd", digest, "-ndays", "1", "-reqin", "-", "-respout", "-",
        stdin=request).stdout


class Partner(Authority):
    """A quick CA whose people write to alice@example.com."""

    def __init__(self, folder, name="Partner CA", issuer=None):
        super().__init__(folder, name, issuer, kind="p-256")

    def person(self, address="bob@partner.example", **urls):
        """Gives a Holder with `mail`, a message that it signed, and `mail_file`."""
        holder = self.issue(address.split("@")[0], address, kind="p-256",
                            extensions=pointers(**urls))
        holder.mail = openssl(
            "cms", "-sign", "-signer", holder.cert_file, "-inkey", holder.key_file, "-text",
            "-from", address, "-to", "alice@example.com", "-subject", "Figures",
            stdin=b"Hello\n").stdout
        holder.mail_file = holder.write("eml", holder.mail)
        return holder
