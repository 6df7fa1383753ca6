"""Seeds for fuzz-x509."""

import ipaddress

from asn1crypto import ocsp as asn1_ocsp
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.x509 import ocsp
from cryptography.x509.oid import ExtendedKeyUsageOID

from fuzz.world import ALICE
from support.pki import DER, in_days
from support.web import pointers

URL = "http://ca.example/crl"
POLICY = x509.CertificatePolicies([x509.PolicyInformation(x509.ObjectIdentifier("1.2.3"), [URL])])
MAPPING = x509.UnrecognizedExtension(x509.ObjectIdentifier("2.5.29.33"),
                                     bytes.fromhex("300a 3008 06022a03 06022a04"))
NAME = x509.DirectoryName(x509.Name.from_rfc4514_string("CN=Zoë"))
FRESHEST = x509.FreshestCRL(
    [x509.DistributionPoint([x509.UniformResourceIdentifier(URL)], None, None, None)])
CONSTRAINTS = x509.NameConstraints(
    [x509.RFC822Name("example.com"), x509.DNSName("example.com"), NAME],
    [x509.RFC822Name(".bad.example"), x509.UniformResourceIdentifier(".bad.example"),
     x509.IPAddress(ipaddress.ip_network("192.0.2.0/24"))])


def crl(ca, holder, *extensions, entry=()):
    revoked = x509.RevokedCertificateBuilder(holder.cert.serial_number, in_days(-1))
    for extension in entry:
        revoked = revoked.add_extension(extension, False)
    builder = x509.CertificateRevocationListBuilder(ca.name, in_days(-1), in_days(7))
    for extension in extensions:
        builder = builder.add_extension(extension, False)
    return ca.sign(builder.add_revoked_certificate(revoked.build())).public_bytes(DER)


def answer(ca, holder, signer, revoked=False):
    status = (in_days(-1), x509.ReasonFlags.superseded) if revoked else (None, None)
    builder = ocsp.OCSPResponseBuilder().add_response(
        holder.cert, ca.cert, hashes.SHA1(), ocsp.OCSPCertStatus(int(revoked)), in_days(-1),
        in_days(7), *status)
    if signer is ca:
        builder = builder.responder_id(ocsp.OCSPResponderEncoding.HASH, ca.cert)
    else:
        builder = builder.responder_id(ocsp.OCSPResponderEncoding.NAME, signer.cert)
        builder = builder.certificates([signer.cert])
    return signer.sign(builder).public_bytes(DER)


def basic(response):
    return asn1_ocsp.OCSPResponse.load(response)["response_bytes"]["response"].contents


def paths(world):
    ca = world.authority("CN=CA,O=Example", [
        (CONSTRAINTS, True), (POLICY, False), (MAPPING, False),
        (x509.PolicyConstraints(1, 1), False), (x509.InhibitAnyPolicy(1), False)])
    names = x509.SubjectAlternativeName([
        x509.DNSName("mx.example.com"), x509.UniformResourceIdentifier(URL), NAME,
        x509.IPAddress(ipaddress.ip_address("198.51.100.1"))])
    zoe = ca.issue("Zoë", ALICE, "zoë@example.com", kind="ed25519",
                   extensions=[(POLICY, False), *pointers([URL], URL, URL)])
    host = ca.issue("Zoë", kind="p-256", extensions=[
        (names, False), (x509.IssuerAlternativeName(names), False), (FRESHEST, False),
        (x509.CRLDistributionPoints([x509.DistributionPoint(
            None, NAME.value.rdns[0], frozenset([x509.ReasonFlags.key_compromise]), [NAME])]),
         False)])
    delegate = ca.issue("Zoë", kind="ed25519", purpose=ExtendedKeyUsageOID.OCSP_SIGNING,
                        extensions=[(x509.OCSPNoCheck(), False)])
    scope = x509.IssuingDistributionPoint(
        [x509.UniformResourceIdentifier(URL)], None, True, False,
        frozenset([x509.ReasonFlags.key_compromise]), False, False)
    indirect = x509.IssuingDistributionPoint(None, None, False, False, None, True, False)
    reason = x509.CRLReason
    key_id = x509.AuthorityKeyIdentifier.from_issuer_public_key(ca.key.public_key())
    held = crl(ca, zoe, x509.CRLNumber(1), key_id, FRESHEST,
               entry=[reason(x509.ReasonFlags.certificate_hold)])
    freed = crl(ca, zoe, x509.CRLNumber(2), x509.DeltaCRLIndicator(1), key_id,
                entry=[reason(x509.ReasonFlags.remove_from_crl)])
    issuer = x509.CertificateIssuer([x509.DirectoryName(ca.name)])
    for status in [b"", crl(ca, host, scope), held + freed, crl(ca, zoe, indirect, entry=[issuer]),
                   basic(answer(ca, zoe, ca)), basic(answer(ca, zoe, ca, revoked=True)),
                   answer(ca, zoe, delegate)]:
        yield zoe.cert.public_bytes(DER) + ca.cert.public_bytes(DER) + status
    for status in [b"", crl(ca, zoe, scope), crl(ca, zoe, indirect)]:
        yield host.cert.public_bytes(DER) + ca.cert.public_bytes(DER) + status
    for holder in world.readers:
        yield holder.cert.public_bytes(DER) + world.root.crl(world.rsa).read_bytes()
