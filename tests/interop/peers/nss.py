"""`cmsutil`, which uses the system's NSS, as Evolution does."""

import functools
import tempfile

from asn1crypto import cms, x509
from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.ciphers.modes import CBC

from interop.cases import PASSWORD
from interop.peers import certs_in
from support.programs import run


class NSS:
    def __init__(self, keys, folder):
        self.keys, self.folder = keys, folder

    def _new_database(self):
        database = ["-d", f"sql:{tempfile.mkdtemp(dir=self.folder)}"]
        run("certutil", "-N", "--empty-password", *database)
        run("certutil", "-A", "-n", "ca", "-t", "C,C,C", "-i", self.keys.ca.cert_file, *database)
        return database

    @functools.cache
    def _database(self, *names):
        """Holds the CA, and these keys and no others."""
        database = self._new_database()
        for name in names:
            run("pk12util", "-i", self.keys.pkcs12(name), "-W", PASSWORD, *database)
        return database

    def _with_envelope(self, case):
        """cmsutil takes the key of EncryptedData from an EnvelopedData."""
        holder, key, iv = self.keys["rsa-2048"], bytes.fromhex(case.secret), bytes(16)
        envelope = cms.ContentInfo({"content_type": "enveloped_data", "content": {
            "version": "v0",
            "recipient_infos": [cms.RecipientInfo("ktri", {
                "version": "v0",
                "rid": {"issuer_and_serial_number": {
                    "issuer": x509.Name.load(holder.cert.issuer.public_bytes()),
                    "serial_number": holder.cert.serial_number}},
                "key_encryption_algorithm": {"algorithm": "rsa"},
                "encrypted_key": holder.key.public_key().encrypt(key, PKCS1v15())})],
            "encrypted_content_info": {
                "content_type": "data",
                "content_encryption_algorithm": {"algorithm": f"aes{8 * len(key)}_cbc",
                                                 "parameters": iv},
                "encrypted_content": Cipher(AES(key), CBC(iv)).encryptor().update(b"\x10" * 16)}}})
        return ["-e", self.keys.file(envelope.dump()), *self._database("rsa-2048")]

    def write(self, case):
        if case.type == "encrypted":
            return run("cmsutil", "-C", "-i", self.keys.content_file,
                       *self._with_envelope(case)).stdout
        names = ",".join(case.keys)
        if case.type == "signed":
            words = ["-S", "-N", names, "-G", "-P", *["-T"] * ("detached" in case),
                     "-H", (case.digest or "sha-256").replace("-", "").upper()]
        else:
            words = [{"enveloped": "-E", "certs": "-O"}[case.type], "-r", names]
        return run("cmsutil", *words, "-i", self.keys.content_file,
                   *self._database(*case.keys)).stdout

    def read(self, case, message, key):
        words = ["-D", "-i", self.keys.file(message)]
        if case.type == "certs":
            database = self._new_database()
            run("cmsutil", *words, "-k", *database)
            return certs_in("".join(run("certutil", "-L", "-a", "-n", f"{key}@example.com",
                                        *database).out for key in case.keys))
        if case.type == "encrypted":
            return run("cmsutil", *words, *self._with_envelope(case)).stdout
        if case.type != "signed":
            return run("cmsutil", *words, *self._database(*filter(None, [key]))).stdout
        words += [*self._database(), *["-c", self.keys.content_file] * ("detached" in case)]
        report = run("cmsutil", *words, "-h", "1", "-n").out
        assert report.count("status=GoodSignature") == len(case.keys), report
        return run("cmsutil", *words).stdout
