"""The keys that seeds are made with, and a gateway that has them. world.c loads the same."""

import copy

from cryptography import x509

from support.gateway import Gateway
from support.pki import Authority
from support.programs import openssl, sealwax

PASSWORD = b"open sesame"
SECRET = bytes(range(32))
ALICE = "alice@example.com"
HARDWARE, RED, BLUE = (f"1.3.6.1.4.1.32473.{n}" for n in range(1, 4))
SETTINGS = {
    "est_identity": ALICE, "est_apex_anchor": "anchor", "est_key_anchors": "anchor",
    "est_firmware_anchors": "anchor", "est_firmware_directory": "firmware",
    "est_unsigned_keys": "yes", "est_key_partners": "bank*=bank.example",
    "est_hardware_type": HARDWARE, "est_hardware_serial": "0105", "est_communities": RED,
    "est_module_uri": "urn:example:gateway", "est_pkcs12_password_file": "password",
    "smimea_trust_anchor": "dns-anchor", "smimea_resolver": "127.0.0.1",
    "message_size_limit": "100000",
}
POLICY = [
    "out * *@bank.example encrypt=must sign=must protect_headers=yes exempt_invitations=no",
    "out * *@partner.example encrypt=may format=opaque compress=yes",
    "out * *@grid.example encrypt=must triple_wrap=yes exempt_invitations=no",
    "in *@bank.example * verify=must require_encryption=yes",
    "in * carol@example.com verify=must on_failure=quarantine",
    "in * * tag_subject=yes remove_signature=yes",
]


class World:
    def __init__(self, folder):
        self.root = Authority(folder, "Root", kind="ed25519")
        self.ec = self.root.issue("Alice", ALICE, kind="p-256")
        self.rsa = self.root.issue("Alice", ALICE, kind="rsa-1024")
        self.ed25519 = self.root.issue("Alice", ALICE, kind="ed25519")
        self.x25519 = self.root.issue("Alice", ALICE, kind="x25519")
        self.readers = [self.ed25519, self.ec, self.rsa, self.x25519]
        self.password_file = self.root.write("txt", PASSWORD)
        self.shared = ("--secret-key", SECRET.hex(), "--secret-key-id", b"k".hex())
        self.partner = self.root.issue("Bob", "bob@partner.example", "bob@bank.example",
                                       kind="p-256")
        self.gateway = Gateway(folder / "gateway")
        self.equip(self.gateway)
        self.dh_file = self.by_openssl("-algorithm", "DHX", "-pkeyopt", "dh_rfc5114:1")
        group = openssl("genpkey", "-genparam", "-algorithm", "DSA", "-pkeyopt", "pbits:1024",
                        "-pkeyopt", "qbits:160")
        self.dsa_file = self.by_openssl("-paramfile", self.root.write("pem", group.stdout))

    def by_openssl(self, *options):
        """A file with a key of a kind that Python does not certify, and its certificate."""
        key = openssl("genpkey", *options).stdout
        public = self.root.write("pem", openssl("pkey", "-pubout", stdin=key).stdout)
        cert = openssl("x509", "-new", "-subj", "/CN=Alice", "-force_pubkey", public,
                       "-CA", self.root.cert_file, "-CAkey", self.root.key_file).stdout
        return self.root.write("pem", key + cert)

    def equip(self, gateway):
        gateway.set(**SETTINGS)
        gateway.policy(*POLICY)
        gateway.run("trust", "add", self.root.cert_file)
        gateway.run("identity", "import", self.ed25519.bundle_file, self.x25519.bundle_file)
        gateway.run("cert", "import", self.partner.cert_file)
        key_file = self.root.write("hex", SECRET.hex().encode())
        for partner in ("grid.example", "packages.invalid"):
            gateway.run("secret", "add", partner, "--key-file", key_file, "--key-id", b"k".hex())

    def files(self):
        """The root comes last, since make goes by its time."""
        yield from ((path.name, path.read_bytes()) for path in self.gateway.folder.iterdir())
        readers = [*(holder.bundle_file for holder in self.readers), self.dh_file]
        yield "readers", b"".join(path.read_bytes() for path in readers)
        yield "secret", SECRET
        yield "password", PASSWORD
        yield "dns-anchor", b". IN DS 1 13 2 " + b"00" * 32 + b"\n"
        yield "anchor", self.root.cert_file.read_bytes()
        yield "root", self.root.bundle_file.read_bytes()

    def authority(self, name, extensions):
        """A CA below the root that has the root's key, with which fuzz-x509 signs everything."""
        root, ca = self.root, copy.copy(self.root)
        ca.name = x509.Name.from_rfc4514_string(name)
        builder = x509.CertificateBuilder(root.name, ca.name, root.key.public_key(), 7,
                                          root.cert.not_valid_before, root.cert.not_valid_after)
        for extension, critical in [(x509.BasicConstraints(True, 1), True), *extensions]:
            builder = builder.add_extension(extension, critical)
        ca.cert = root.sign(builder)
        return ca

    def cms(self, *arguments, content=b"Content-Type: text/plain\r\n\r\nHello\r\n"):
        return sealwax("cms", *arguments, stdin=content).stdout
