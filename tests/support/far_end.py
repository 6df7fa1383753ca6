"""The receiving side of outbound tests: OpenSSL takes a message apart, layer by layer."""

import email
import email.policy
import zlib
from dataclasses import dataclass, field

from asn1crypto import cms

from support.programs import openssl


def parse(data):
    return email.message_from_bytes(data, policy=email.policy.default)


DATE = "Date: Mon, 14 Dec 2026 03:00:00 +0000\n"


def letter(to="bob@partner.example", sender="alice@example.com", subject="Figures", fields="",
           body="The secret is 42.\n"):
    return (f"From: {sender}\nTo: {to}\nSubject: {subject}\n{fields}\n{body}").encode()


@dataclass
class Opened:
    """`layers` names them from the outside in; `structures` has the CMS of each."""

    layers: list = field(default_factory=list)
    structures: list = field(default_factory=list)
    data: bytes = b""

    @property
    def text(self):
        return parse(self.data).get_content().replace("\r\n", "\n")

    def structure(self, layer):
        return self.structures[self.layers.index(layer)]

    @property
    def signer(self):
        """The serial number of the signer's certificate, or None if it is not signed."""
        if "signed" not in self.layers:
            return None
        return self.structure("signed")["signer_infos"][0]["sid"].native["serial_number"]

    @property
    def readers(self):
        """The serial numbers of the certificates that it is encrypted to."""
        infos = (info.chosen for info in self.structure("encrypted")["recipient_infos"])
        ids = (info["recipient_encrypted_keys"][0]["rid"]
               if "recipient_encrypted_keys" in info.native else info["rid"] for info in infos)
        return {name.native["serial_number"] for name in ids}

    @property
    def cipher(self):
        content = next(value for name, value in self.structure("encrypted").native.items()
                       if name.endswith("encrypted_content_info"))
        return content["content_encryption_algorithm"]["algorithm"]


def read_cms(message):
    part = message.get_payload(1) if message.get_content_type() == "multipart/signed" else message
    if "pkcs7" not in part.get_content_type():
        return None
    return cms.ContentInfo.load(part.get_payload(decode=True))


def open_message(data, ca, reader=None, *secret):
    """Checks signatures against `ca`, and decrypts as `reader` or with OpenSSL's options."""
    opened = Opened(data=data)
    while info := read_cms(parse(opened.data)):
        kind = info["content_type"].native
        opened.structures.append(info["content"])
        if kind == "signed_data":
            opened.layers.append("signed")
            opened.data = openssl("cms", "-verify", "-CAfile", ca.root.cert_file,
                                  stdin=opened.data).stdout
        elif kind == "compressed_data":
            opened.layers.append("compressed")
            opened.data = zlib.decompress(info["content"]["encap_content_info"]["content"].native)
        else:
            keys = secret or ("-recip", reader.cert_file, "-inkey", reader.key_file)
            opened.layers.append("encrypted")
            opened.data = openssl("cms", "-decrypt", *keys, stdin=opened.data).stdout
    return opened
