"""issuer = est: /simpleenroll, /simplereenroll, /csrattrs, and waiting for an answer."""

import base64
import email.utils
import time

import pytest
from asn1crypto import core, keys, parser, x509 as asn1_x509
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID, SignatureAlgorithmOID
from pyasn1_modules import rfc6402

from support.est_answers import content_info, csr_attrs, pkcs8, pki_data, signed
from support.est_server import Answer, certs_only, encoded, later, refusal
from support.far_end import letter
from support.pki import DER, Authority, in_days, new_key
from support.programs import openssl, wait_for

ALICE = x509.RFC822Name("alice@example.com")
MALLORY = x509.RFC822Name("mallory@example.com")
TEMPLATE = "1.2.840.113549.1.9.25.5"
EXTENSION_REQUEST = "1.2.840.113549.1.9.14"


def extension(holder, kind):
    return holder.extensions.get_extension_for_class(kind).value


def held(gateway):
    return {record["fingerprint"] for record in gateway.json("identity", "list")}


def fingerprints(certs):
    return {cert.fingerprint(hashes.SHA256()).hex() for cert in certs}


@pytest.mark.parametrize("key, count", [("rsa-2048", 1), ("p-384", None), ("ed25519", 2)])
def test_enrolment(est, gateway, issue, our_ca, key, count):
    gateway.set(issue_key=key)
    issue()
    assert held(gateway) == fingerprints(est.issued) and count in (None, len(est.issued))
    for request in est.got("/simpleenroll"):
        verified = openssl("req", "-inform", "DER", "-verify", "-noout", stdin=request.der)
        assert "verify OK" in verified.out + verified.err  # the stream depends on the version
        assert list(extension(request.csr, x509.SubjectAlternativeName)) == [ALICE]
        assert list(extension(request.csr, x509.ExtendedKeyUsage)) == [
            ExtendedKeyUsageOID.EMAIL_PROTECTION]
    assert our_ca.cert_file.read_bytes() in gateway.run("identity", "export", ALICE.value).stdout
    assert gateway.json("est", "status")["requests"] == []
    before = len(est.requests)
    issue()
    assert len(est.requests) == before


def test_renewal_keeps_the_names_and_changes_the_key(est, gateway, issue, our_ca):
    old = our_ca.issue("Alice Example", ALICE.value, "a@example.com", kind="p-256", days=(-300, 5))
    gateway.run("identity", "import", old.bundle_file)
    issue()
    csr = est.got("/simplereenroll")[0].csr
    assert csr.subject == old.name
    assert extension(csr, x509.SubjectAlternativeName) == extension(old.cert,
                                                                    x509.SubjectAlternativeName)
    assert csr.public_key().public_numbers() != old.key.public_key().public_numbers()
    assert held(gateway) == fingerprints([old.cert, *est.issued])


def test_renewal_adds_no_alternative_name(est, gateway, issue, our_ca):
    """RFC 7030 section 4.2.2. The address of the old certificate is in its subject."""
    key = new_key("p-256")
    subject = x509.Name([x509.NameAttribute(NameOID.EMAIL_ADDRESS, ALICE.value)])
    old = est.certify(x509.CertificateSigningRequestBuilder(subject).sign(key, hashes.SHA256()),
                      days=(-300, 5))
    gateway.run("identity", "import", our_ca.write("key", pkcs8(key)),
                our_ca.write("crt", old.public_bytes(DER)))
    issue()
    csr = est.got("/simplereenroll")[0].csr
    assert csr.subject == subject
    assert x509.SubjectAlternativeName.oid not in [each.oid for each in csr.extensions]
    assert held(gateway) == fingerprints(est.issued)


def test_a_certificate_that_lacks_the_address_is_replaced_not_renewed(est, gateway, issue, our_ca):
    old = our_ca.issue("Office", "office@example.com", kind="p-256", days=(-300, 5))
    gateway.run("identity", "import", old.bundle_file, "--address", ALICE.value)
    issue()
    assert est.got("/simpleenroll") and not est.got("/simplereenroll")


def test_the_root_changes_its_key(est, gateway, issue, tmp_path):
    """RFC 7030 section 4.1.3: /cacerts then holds four certificates with one name."""
    old, new = (Authority(tmp_path, "Rolling Root", kind="p-256") for _ in range(2))

    def link(holder, by):
        builder = x509.CertificateBuilder(by.name, holder.name, holder.key.public_key(),
                                          x509.random_serial_number(), in_days(-1), in_days(99))
        for each in holder.cert.extensions:
            value = (extension(by.cert, x509.AuthorityKeyIdentifier)
                     if isinstance(each.value, x509.AuthorityKeyIdentifier) else each.value)
            builder = builder.add_extension(value, each.critical)
        return by.sign(builder)

    est.pages["/cacerts"] = certs_only([link(old, new), link(new, old), old.cert, new.cert])
    for path in ("/simpleenroll", "/simplereenroll"):
        est.pages[path] = lambda request: est.enroll(request, ca=new)
    gateway.run("trust", "add", old.cert_file)
    gateway.run("identity", "import", old.issue("Alice", ALICE.value, kind="p-256",
                                                days=(-300, 5)).bundle_file)
    issue()
    assert est.got("/simplereenroll")
    signed_mail = gateway.process(letter()).stdout
    gateway.run("verify", "-", stdin=signed_mail, status=1)
    gateway.run("est", "sync", "cacerts")
    gateway.run("verify", "-", stdin=signed_mail)


def test_another_cas_certificate_is_replaced_not_renewed(est, gateway, issue, partner_ca):
    gateway.run("identity", "import",
                partner_ca.issue("Alice", ALICE.value, kind="p-256", days=(-300, 5)).bundle_file)
    issue()
    assert est.got("/simpleenroll") and not est.got("/simplereenroll")


@pytest.mark.parametrize("change, said", [
    (lambda ca: {"key": new_key("p-256").public_key()}, "for another key"),
    (lambda ca: {"names": [MALLORY]}, "another address, mallory@example.com"),
    (lambda ca: {"names": [ALICE, MALLORY]}, "another address, mallory@example.com"),
    (lambda ca: {"names": [x509.DNSName("example.com")]}, "does not name the address"),
    (lambda ca: {"days": (-10, -1)}, "expired"),
    (lambda ca: {"ca": ca}, "not valid under /cacerts"),
])
def test_a_wrong_certificate_is_refused(est, gateway, issue, partner_ca, change, said):
    est.pages["/simpleenroll"] = lambda request: est.enroll(request, **change(partner_ca))
    assert said in issue(status=1)
    assert held(gateway) == set() and gateway.json("est", "status")["requests"] == []


def test_a_refusal_is_quoted(est, issue):
    est.pages["/simpleenroll"] = refusal(403, "Not on\nthe payroll")
    assert "/simpleenroll: HTTP 403: Not on the payroll" in issue(status=1)


@pytest.mark.parametrize("fault", [refusal(500, "Oops"), Answer(), later("0"),
                                   refusal(503, "Busy", **{"Retry-After": "0"})])
def test_the_same_request_is_sent_again(est, gateway, issue, fault):
    est.pages["/simpleenroll"] = [fault, est.enroll]
    assert f"HTTP {fault.status}" in issue(status=75)
    issue()
    first, *others = est.got("/simpleenroll")
    assert first.der in [request.der for request in others]
    assert held(gateway) == fingerprints(est.issued)


@pytest.mark.parametrize("retry_after", [
    lambda: "3600", lambda: email.utils.formatdate(time.time() + 3600, usegmt=True),
], ids=["seconds", "date"])
def test_retry_after_outlasts_the_process(est, gateway, issue, retry_after):
    est.pages["/simpleenroll"] = lambda request: later(retry_after())
    for _ in range(2):
        assert "HTTP 202: Waiting for approval" in issue(status=75)
    waiting = gateway.json("est", "status")["requests"]
    assert len(est.got("/simpleenroll")) == len(waiting) >= 1
    assert waiting[0]["due"] > time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(time.time() + 3000))
    assert ALICE.value in gateway.run("est", "status").out
    for change, left in [("due = due", len(waiting)), ("due = 1", 0)]:
        gateway.sql(f"UPDATE est_requests SET {change}")
        gateway.run("est", "sync")
        assert len(gateway.json("est", "status")["requests"]) == left


def test_the_request_is_repeated_once_retry_after_is_over(est, gateway, issue):
    times = []

    def answer(request):
        times.append(time.time())
        return later("1") if len(times) == 1 else est.enroll(request)

    est.pages["/simpleenroll"] = answer
    issue(status=75)
    wait_for(lambda: "pending" not in issue(status=None), "the certificate")
    assert times[1] - times[0] >= 1
    assert held(gateway) == fingerprints(est.issued) != set()


def oid(text):
    return core.ObjectIdentifier(text).dump()


def requested(est, issue, answer):
    est.pages["/csrattrs"] = answer
    issue()
    return est.got("/simpleenroll")[0].csr


def test_the_attributes_in_the_rfc(est, gateway, issue, vectors):
    path = vectors / "key-packages" / "rfc7030-CSRAttrs.der"
    gateway.set(issue_key="rsa-2048")
    csr = requested(est, issue, encoded(path.read_bytes(), "application/csrattrs"))
    assert csr.public_key().curve.name == "secp384r1"
    assert csr.signature_algorithm_oid == SignatureAlgorithmOID.ECDSA_WITH_SHA384
    usage = extension(csr, x509.KeyUsage)
    assert usage.key_agreement and not usage.key_encipherment
    assert "key: p-384" in gateway.run("est", "csrattrs").out
    [layer] = gateway.json("cms", "inspect", path)["layers"]
    assert (layer["type"], layer["ignored"]) == ("csr-attributes", ["1.3.6.1.1.1.1.22"])


def test_attributes_choose_key_digest_subject_and_extensions(est, gateway, issue):
    gateway.set(issue_key="rsa-2048")
    policy = asn1_x509.Extensions([{"extn_id": "certificate_policies",
                                    "extn_value": [{"policy_identifier": "2.999.1"}]}])
    csr = requested(est, issue, csr_attrs(
        ("1.2.840.113549.1.1.1", core.Integer(3072).dump()), "1.2.840.113549.1.1.13", "2.999.2",
        NameOID.EMAIL_ADDRESS.dotted_string, (EXTENSION_REQUEST, policy.dump())))
    assert csr.public_key().key_size == 3072
    assert csr.signature_algorithm_oid == SignatureAlgorithmOID.RSA_WITH_SHA512
    assert csr.subject.get_attributes_for_oid(NameOID.EMAIL_ADDRESS)[0].value == ALICE.value
    assert extension(csr, x509.CertificatePolicies)[0].policy_identifier.dotted_string == "2.999.1"


@pytest.mark.parametrize("form", ["pkcs10", "signed", "crmf"])
def test_templates(est, issue, alice, form):
    subject = x509.Name([x509.NameAttribute(NameOID.ORGANIZATION_NAME, "Example Ltd")])
    policies = x509.CertificatePolicies([
        x509.PolicyInformation(x509.ObjectIdentifier("2.999.1"), None)])
    model = (x509.CertificateSigningRequestBuilder(subject).add_extension(policies, False)
             .add_extension(x509.SubjectAlternativeName([MALLORY]), False)
             .sign(new_key("p-384"), hashes.SHA384()))
    if form == "crmf":
        key = keys.PublicKeyInfo({"algorithm": {"algorithm": "ec",
                                                "parameters": ("named", "secp384r1")},
                                  "public_key": b"\4"})
        wanted = asn1_x509.Extensions([{"extn_id": "certificate_policies",
                                        "extn_value": [{"policy_identifier": "2.999.1"}]}])
        key.dump(), wanted.dump()
        data = pki_data(crmf=parser.emit(0, 1, 16, b"".join(
            parser.emit(2, 1, tag, contents) for tag, contents in [
                (5, subject.public_bytes()), (6, key.contents), (9, wanted.contents)])))
    else:
        data = pki_data(model)
    kind = rfc6402.id_cct_PKIData
    template = signed(kind, data, alice) if form == "signed" else content_info(kind, data)
    csr = requested(est, issue, csr_attrs((TEMPLATE, template)))
    assert (csr.subject, csr.public_key().curve.name) == (subject, "secp384r1")
    assert extension(csr, x509.CertificatePolicies) == policies
    assert list(extension(csr, x509.SubjectAlternativeName)) == [ALICE]


@pytest.mark.parametrize("answer", [refusal(404, "No"), Answer(), csr_attrs()])
def test_no_attributes(est, issue, answer):
    assert requested(est, issue, answer).public_key().curve.name == "secp256r1"


@pytest.mark.parametrize("answer, said", [
    (csr_attrs(("1.2.840.10045.2.1", oid("1.3.132.0.10"))), "unknown curve 1.3.132.0.10"),
    (Answer(base64.b64encode(b"\x30\x03\x02\x01\x00")), "the answer to /csrattrs"),
])
def test_attributes_that_cannot_be_met(est, issue, answer, said):
    est.pages["/csrattrs"] = answer
    assert said in issue(status=65)
    assert not est.got("/simpleenroll")
