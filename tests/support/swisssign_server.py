"""SwissSign's RA API on loopback, held to its OpenAPI description in both directions."""

import base64
import secrets
import traceback
import uuid

from cryptography import x509

from support.pki import DER, in_days
from support.web_server import WebServer

USER, KEY = "mail gateway/1?ü", "s3cret+&=%/ key"
CLIENT, OTHER_CLIENT, PRODUCT, OTHER_PRODUCT = (
    f"{prefix}-{uuid.UUID(int=n)}" for n, prefix in enumerate(["cli", "cli", "pma", "pma"]))
TIME = "2022-02-12T05:10:50.52Z"
DROP = 200, {"Content-Length": 999}, b"{"


def api_error(status, *messages):
    return status, {"uuid": str(uuid.uuid4()), "errorCode": "<011.110.0001>",
                    "errorMessages": list(messages)}


def raw(status, content, **fields):
    """An answer that is not checked."""
    return status, {"Content-Length": len(content), **fields}, content


def encode(cert):
    return base64.b64encode(cert.public_bytes(DER)).decode()


class SwisssignServer(WebServer):
    """Each operation is a method of its operationId, and gives (status, value).

    `once[operationId]` is a list of functions, each of which answers one request in its place. It
    gets the usual method as a function without arguments, and may also give raw() or DROP.
    """

    def __init__(self, description, ca):
        super().__init__(ca)
        self.description, self.faults, self.once = description, [], {}
        self.tokens, self.orders, self.revocations, self.domains = [], [], [], []
        self.expired, self.first_status = 0, "ISSUED"

    def __exit__(self, *exception):
        super().__exit__(*exception)
        assert not self.faults, "\n".join(self.faults)

    def configure(self, gateway):
        (gateway.folder / "swisssign.key").touch(0o600)
        (gateway.folder / "swisssign.key").write_text(KEY + "\n")
        gateway.set(issuer="swisssign", swisssign_url=self.url, swisssign_user=USER,
                    swisssign_key_file="swisssign.key", swisssign_product=PRODUCT)

    def respond(self, handler, content):
        try:
            operation, parameters, body = self.description.read_request(
                handler.command, handler.path, handler.headers, content)
            answer = self.answer(operation, handler.headers["Authorization"], parameters, body)
            if len(answer) == 3:
                return answer
            media_type, content = self.description.write_response(operation, *answer)
            return raw(answer[0], content, **{"Content-Type": media_type})
        except Exception:
            self.faults.append(traceback.format_exc())
            return raw(500, b"")

    def answer(self, operation, authorization, parameters, body):
        name = operation["operationId"]
        self.requests.append(name)
        if "security" in operation and (
                self.tokens.index(authorization.removeprefix("Bearer ")) < self.expired):
            return api_error(401, "Token expired")

        def usual():
            return getattr(self, name)(*parameters.values(), *([body] if body else []))

        return self.once[name].pop(0)(usual) if self.once.get(name) else usual()

    def expire_tokens(self):
        self.expired = len(self.tokens)

    def jwt(self, user, form):
        if (user, form["userSecret"]) != (USER, KEY):
            return api_error(401, f"Wrong secret {form['userSecret']}")
        self.tokens.append(".".join(secrets.token_urlsafe(20) for _ in range(3)))
        return 200, self.tokens[-1]

    def certify(self, request, key=None):
        builder = x509.CertificateBuilder(
            self.ca.name, request.subject, key or request.public_key(),
            x509.random_serial_number(), in_days(-340), in_days(400))
        for extension in request.extensions:
            builder = builder.add_extension(extension.value, extension.critical)
        return self.ca.sign(builder)

    def show(self, order):
        cert = order["cert"]
        shown = {"uuid": order["uuid"], "status": order["status"], "tags": order["tags"],
                 "createdOn": TIME, "clientReference": CLIENT, "productReference": PRODUCT}
        if order["status"] in ("ISSUED", "REVOKED"):
            shown["certificate"] = {
                "subject": cert.subject.rfc4514_string(), "serial": f"{cert.serial_number:X}",
                "issuer": cert.issuer.rfc4514_string().replace("CN=", "cn="),
                "startValidity": TIME, "endValidity": TIME, "certificate": encode(cert)}
        return shown

    def find(self, reference):
        return next((order for order in self.orders if order["uuid"] == reference), None)

    def issueCertificateV22(self, body):
        request = x509.load_pem_x509_csr(body["csr"].encode())
        assert request.is_signature_valid
        if body["productReference"] != PRODUCT:
            return api_error(404, "No such product")
        self.orders.append({"uuid": f"ord-{uuid.uuid4()}", "status": self.first_status,
                            "tags": body["tags"], "request": request,
                            "cert": self.certify(request)})
        return 200, self.show(self.orders[-1])

    def getCertificateOrder(self, reference):
        order = self.find(reference)
        return (200, self.show(order)) if order else api_error(404, "No such order")

    def getCertificateOrders(self, search):
        return 200, [self.show(order) for order in self.orders
                     if set(search["tags"]) & set(order["tags"])]

    def getCertificateChain(self, reference):
        order = self.find(reference)
        assert order["status"] == "ISSUED"
        return 200, [encode(cert) for cert in (order["cert"], self.ca.cert, self.ca.root.cert)]

    def getCertificateOrderTasks(self, reference):
        task = {"uuid": f"job-{uuid.uuid4()}", "numberOfExecutions": 1,
                "type": "ISSUE_CAA_CHECK_VALIDATION_JOB"}
        return 200, [{**task, "status": "SUCCESS"},
                     {**task, "status": "FAILED", "error": "CAA says %s\x1b[2J\nno"}]

    def revokeCertificates(self, body):
        [wanted] = body
        assert " " in wanted["revocationRequestor"]
        for order in self.orders:
            shown = self.show(order).get("certificate", {})
            if order["status"] == "ISSUED" and (shown["serial"], shown["issuer"]) == (
                    wanted["serialNumber"], wanted["issuerName"]):
                order["status"] = "REVOKED"
                self.revocations.append(wanted["revocationReason"])
                return 204, None
        return api_error(404, "No such valid certificate")

    def searchClients(self):
        required = self.description.components["schemas"]["Product"]["required"]
        return 200, [{"uuid": client, "name": "Example", "products": [{
            **dict.fromkeys(required, False), "uuid": product, "name": name, "productName": name,
            "keyGenerationType": "PKCS10", "keyType": "RSA_2048"}]} for client, product, name in [
                (OTHER_CLIENT, OTHER_PRODUCT, "TLS"), (CLIENT, PRODUCT, "Mail")]]

    def getClientPrevalidatedDomains(self, client):
        assert client == CLIENT
        return 200, [{"uuid": f"cld-{uuid.uuid4()}", "createdOn": TIME, "validated": False,
                      "domainUnicode": entry["domain"].encode().decode("idna"), "expired": False,
                      "trustedDomain": False, "validationMethod": "cabdns",
                      "randomValueTimeExpired": False, **entry} for entry in self.domains]
