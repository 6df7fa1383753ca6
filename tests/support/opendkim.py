"""A private OpenDKIM that signs for example.com with RSA-2048."""

import base64
import subprocess

from cryptography.hazmat.primitives import serialization

from support.mta import TRUSTED, environment, unpack
from support.pki import DER, PEM, new_key
from support.programs import ROOT, wait_for

SNIPPETS = ROOT / "contrib/opendkim"


def dns_record(key):
    public = key.public_key().public_bytes(DER, serialization.PublicFormat.SubjectPublicKeyInfo)
    return b"v=DKIM1; k=rsa; p=" + base64.b64encode(public)


def key_file_bytes(key):
    return key.private_bytes(PEM, serialization.PrivateFormat.TraditionalOpenSSL,
                             serialization.NoEncryption())


class OpenDkim:
    """Listens at `path`. Use it in a `with` statement.

    Keywords go into opendkim.conf, and so does the `snippet` of that name in contrib/opendkim.
    """

    def __init__(self, folder, path=None, snippet=None, **settings):
        folder.mkdir()
        self.key = new_key("rsa-2048")
        self.path, self.conf = path or folder / "opendkim.sock", folder / "opendkim.conf"
        (folder / "key").write_bytes(key_file_bytes(self.key))
        (folder / "hosts").write_text(TRUSTED + "\n")
        settings = {"Socket": f"local:{self.path}", "UMask": "000", "Mode": "s",
                    "Domain": "example.com", "Selector": "test", "KeyFile": folder / "key",
                    "RequireSafeKeys": "no", "InternalHosts": folder / "hosts",
                    "Canonicalization": "relaxed/simple", **settings}
        for line in (SNIPPETS / snippet).read_text().splitlines() if snippet else ():
            settings.update([line.replace("/etc/opendkim", str(SNIPPETS)).split(maxsplit=1)])
        self.conf.write_text("".join(f"{name} {value}\n" for name, value in settings.items()))

    def __enter__(self):
        root = unpack("opendkim")
        self.process = subprocess.Popen([root / "usr/sbin/opendkim", "-f", "-x", self.conf],
                                        env=environment(root))
        wait_for(lambda: self.path.exists() or self.process.poll() is not None, "OpenDKIM")
        assert self.process.returncode is None
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.wait()
        self.path.unlink(missing_ok=True)
