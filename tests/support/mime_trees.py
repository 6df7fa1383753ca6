"""Odd MIME trees from a seed, and what Python's email package reads in a message."""

import base64
import binascii
import email
import email.policy
import os
import random
import re

TREES = int(os.environ.get("SEALWAX_TREES", 30))  # how many a test generates
LINES = [b"", b"Plain words.", b"From here on", b">From there", b".", b"..", b"-- ", b"--", b"a ",
         b"\t", b"=", b"=41 = =\t", b"--not-a-boundary", b"Content-Type: image/png",
         "Grüße aus Köln".encode(), "東京".encode() * 30, b"caf\xe9", b"nul\0byte", b"bare\rreturn",
         b"x" * 74 + b" From y", b"x" * 75 + b"--1", b"x" * 988, b"x" * 989, b"word " * 600]
NAMES = ['"a.bin"', '"Übersicht.pdf"', '"a \\"b\\"; c"', '"' + "東京" * 20 + '.txt"',
         '"' + "n" * 1100 + '"']
SUBJECTS = ["Plain", "Grüße", "=?utf-8?q?K=C3=B6ln?= und 東京", " ".join(["long"] * 300)]
BOUNDARIES = ["{}", "=_{}", "{} with space", "{}" + "b" * 68, "{}" + "b" * 300, "{}'()+,/:?"]


class Generator:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.boundaries = 0

    def maybe(self, value):
        return self.pick([value, value[:0]])

    def text(self):
        lines = self.random.choices(LINES, k=self.random.randrange(6))
        return b"\r\n".join(lines) + self.maybe(b"\r\n")

    def label(self, *names):
        name = self.pick(names)
        field = self.pick(["Content-Transfer-Encoding: ", "content-transfer-encoding:"])
        return [field + self.pick([name, name.upper()])] if name else []

    def leaf(self):
        kind = self.pick(["text/plain", "text/plain; charset=utf-8", "TEXT/HTML; charset=latin1",
                          f"application/octet-stream; name={self.pick(NAMES)}"])
        fields = [f"Content-Type: {kind}"]
        fields += self.maybe([f"Content-Disposition: attachment; filename={self.pick(NAMES)}"])
        content = self.text()
        noise = self.random.randbytes(self.random.randrange(3000))
        way = self.pick(["as it is", "as it is", "binary", "base64", "quoted-printable"])
        if way == "as it is":
            return fields + self.label("", "7bit", "8bit"), content
        if way == "binary":
            return fields + self.label(way), self.pick([content, noise + b"."])
        if way == "base64":
            text = self.pick([base64.b64encode, base64.encodebytes])(noise)
            return fields + self.label(way), text.replace(b"\n", self.pick([b"\r\n", b" \r\n"]))
        text = binascii.b2a_qp(content, istext=False)
        text = re.sub(rb"=\r?\n", self.pick([b"=\r\n", b""]), text)
        return fields + self.label(way), text.replace(b"=C3", self.pick([b"=C3", b"=c3", b"\xc3"]))

    def enclosed(self, depth):
        fields = ["From: " + self.pick(["a@example.org", '"Zoë, Z" <z@example.org>']),
                  "Subject: " + self.pick(SUBJECTS), "MIME-Version: 1.0"]
        inner_fields, body = self.entity(depth + 1)
        return assemble(fields + inner_fields, body)

    def multipart(self, depth):
        subtype = self.pick(["mixed", "alternative", "related", "digest"])
        self.boundaries += 1
        boundary = self.pick(BOUNDARIES).format(f"{self.boundaries}.")
        delimiter = b"--" + boundary.encode()
        body = self.maybe(self.text() + b"\r\n")
        for _ in range(self.random.randint(1, 4)):
            if subtype == "digest":
                part = b"\r\n" + self.enclosed(depth)
            else:
                part = self.pick([assemble(*self.entity(depth + 1))] * 5 + [b"\r\n" + self.text()])
            body += delimiter + self.maybe(b" \t") + b"\r\n" + part + b"\r\n"
        if self.random.random() < 0.85:
            body += delimiter + b"--" + self.maybe(b" ") + self.maybe(b"\r\n" + self.text())
        else:
            body += delimiter + b"\r\n\r\nNever closed." + self.maybe(b"\r\n")
        fields = [f'Content-Type: multipart/{subtype};\r\n\tboundary="{boundary}"']
        return fields + self.label("", "7bit", "8bit", "binary"), body

    def entity(self, depth):
        kind = self.random.random() + depth * 0.15
        if kind < 0.55:
            return self.multipart(depth)
        if kind < 0.7:
            fields = ["Content-Type: message/rfc822", "Content-Disposition: attachment"]
            return fields + self.label("", "8bit", "binary"), self.enclosed(depth)
        return self.leaf()


def assemble(fields, body):
    return "".join(field + "\r\n" for field in fields).encode() + b"\r\n" + body


def message(fields, body):
    return assemble(["From: Alice <alice@example.com>", "To: bob@partner.example",
                     "Subject: An odd tree", "MIME-Version: 1.0", *fields], body)


def odd_message(seed):
    return message(*Generator(seed).entity(0))


def as_text(value):
    """Python keeps the bytes of an 8-bit field as surrogates."""
    return value and str(value).encode(errors="surrogateescape").decode(errors="replace")


def read_part(part, enclosed):
    reading = [part.get_content_type(), as_text(part.get_filename())]
    if enclosed:
        reading += [as_text(part["From"]), as_text(part["Subject"])]
    if not part.is_multipart():
        return reading + [part.get_payload(decode=True)]
    is_message = part.get_content_maintype() == "message"
    return reading + [read_part(child, is_message) for child in part.get_payload()]


def reading(text):
    """The tree of types, file names, enclosed authors and subjects, and decoded content."""
    return read_part(email.message_from_bytes(text, policy=email.policy.default), False)
