"""Throwaway certificates, made without Sealwax."""

import datetime
import itertools

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa, x25519
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

PEM = serialization.Encoding.PEM
DER = serialization.Encoding.DER
SMTP_UTF8_MAILBOX = x509.ObjectIdentifier("1.3.6.1.5.5.7.8.9")
USAGES = ("digital_signature", "content_commitment", "key_encipherment", "data_encipherment",
          "key_agreement", "key_cert_sign", "crl_sign", "encipher_only", "decipher_only")

_numbers = itertools.count()


def new_key(kind):
    if kind.startswith("rsa-"):
        return rsa.generate_private_key(65537, int(kind[4:]))
    if kind.startswith("p-"):
        return ec.generate_private_key(getattr(ec, f"SECP{kind[2:]}R1")())
    raw = {"ed25519": ed25519.Ed25519PrivateKey, "x25519": x25519.X25519PrivateKey}
    return raw[kind].generate()


def in_days(days):
    now = datetime.datetime.now(datetime.timezone.utc).replace(tzinfo=None)
    return now + datetime.timedelta(days=days)


def mailbox_name(address):
    if address.isascii():
        return x509.RFC822Name(address)
    text = address.encode()
    return x509.OtherName(SMTP_UTF8_MAILBOX, bytes([0x0C, len(text)]) + text)


def usual_usage(kind):
    if kind.startswith("rsa-"):
        return ("digital_signature", "key_encipherment")
    return {"ed25519": ("digital_signature",), "x25519": ("key_agreement",)}.get(
        kind, ("digital_signature", "key_agreement"))


class Holder:
    """A key and its certificate, as objects and as PEM files.

    `chain_file` has the issuers below the root; `bundle_file` has key, certificate and chain.
    """

    def __init__(self, folder, name, issuer, kind, days, usage, extensions):
        self.folder, self.issuer = folder, issuer
        self.key = new_key(kind)
        self.name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
        self.root = issuer.root if issuer else self
        self.chain = [issuer.cert] + issuer.chain if issuer and issuer.issuer else []
        signer = issuer or self
        builder = x509.CertificateBuilder(signer.name, self.name, self.key.public_key(),
                                          x509.random_serial_number(), *map(in_days, days))
        for extension, critical in [
            (x509.KeyUsage(*(bit in usage for bit in USAGES)), True),
            (x509.SubjectKeyIdentifier.from_public_key(self.key.public_key()), False),
            (x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.key.public_key()), False),
            *extensions,
        ]:
            builder = builder.add_extension(extension, critical)
        self.cert = signer.sign(builder)
        self._write_files()

    def sign(self, builder):
        pure = isinstance(self.key, ed25519.Ed25519PrivateKey)
        return builder.sign(self.key, None if pure else hashes.SHA256())

    def _write_files(self):
        key = self.key.private_bytes(PEM, serialization.PrivateFormat.PKCS8,
                                     serialization.NoEncryption())
        cert = self.cert.public_bytes(PEM)
        chain = b"".join(link.public_bytes(PEM) for link in self.chain)
        self.key_file = self.write("key", key)
        self.cert_file = self.write("crt", cert)
        self.chain_file = self.write("chain", chain)
        self.bundle_file = self.write("pem", key + cert + chain)
        self.fingerprint = self.cert.fingerprint(hashes.SHA256()).hex()

    def write(self, suffix, content):
        path = self.folder / f"{next(_numbers)}.{suffix}"
        path.write_bytes(content)
        return path


class Authority(Holder):
    """A CA. Extensions are given as (extension, critical)."""

    def __init__(self, folder, name, issuer=None, kind="rsa-2048", days=(-800, 3650),
                 extensions=()):
        super().__init__(folder, name, issuer, kind, days, ("key_cert_sign", "crl_sign"),
                         [(x509.BasicConstraints(True, None), True), *extensions])

    def subordinate(self, name, **options):
        return Authority(self.folder, name, self, **options)

    def issue(self, name, *addresses, kind="rsa-2048", days=(-1, 365), usage=None,
              purpose=ExtendedKeyUsageOID.EMAIL_PROTECTION, extensions=()):
        extensions = [(x509.ExtendedKeyUsage([purpose]), False), *extensions]
        if addresses:
            extensions.append((x509.SubjectAlternativeName(map(mailbox_name, addresses)), False))
        return Holder(self.folder, name, self, kind, days, usage or usual_usage(kind), extensions)

    def crl(self, *revoked, days=(-1, 7), extensions=()):
        """Writes a CRL in DER, and returns its path."""
        builder = x509.CertificateRevocationListBuilder(self.name, *map(in_days, days))
        for extension, critical in [(x509.CRLNumber(next(_numbers)), False), *extensions]:
            builder = builder.add_extension(extension, critical)
        for holder in revoked:
            builder = builder.add_revoked_certificate(
                x509.RevokedCertificateBuilder(holder.cert.serial_number, in_days(-1)).build())
        return self.write("crl", self.sign(builder).public_bytes(DER))
