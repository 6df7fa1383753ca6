"""A directory supplies certificates, and is not trusted to say whose they are."""

from cryptography import x509

from support.directories import Slapd, entry
from support.far_end import letter
from support.inbound import BOB
from support.pki import DER


def test_a_ca_certificate_in_the_entry_is_not_encrypted_to(gateway, partner_ca, tmp_path):
    """It is stored for building paths, and would be valid for encryption."""
    expired = partner_ca.issue("Bob", BOB, kind="p-256", days=(-9, -1))
    other = partner_ca.issue("Other CA", "other@partner.example", kind="p-256",
                             usage=("key_cert_sign", "key_agreement"),
                             extensions=[(x509.BasicConstraints(True, None), True)])
    certs = [("userCertificate;binary", holder.cert.public_bytes(DER))
             for holder in (expired, other)]
    gateway.run("trust", "add", partner_ca.cert_file)
    gateway.policy("out * * sign=none encrypt=must")
    with Slapd(tmp_path / "slapd", partner_ca, [entry("bob", ("mail", BOB), *certs)]) as slapd:
        gateway.set(lookup_wait="60s", lookup_timeout="60s", **slapd.settings())
        assert "expired" in gateway.process(letter(), status=69).err
