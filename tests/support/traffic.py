"""Seeded mixed mail, and the audit of what arrives. support/flow.py sends it."""

import base64
import collections
import hashlib
import random
import re
from dataclasses import dataclass

from support.far_end import open_message
from support.inbound import ALICE, encrypt, sign
from support.mta import crlf
from support.pki import Authority

POLICY = ("out * *@plain.example sign=none",
          "out * *@bank.example sign=must encrypt=must",
          "out * * sign=may encrypt=may",
          "in * archive@example.com decrypt=none",
          "in * * verify=may decrypt=may")
OUTBOUND = {"plain": 15, "signed": 20, "encrypted": 15, "split": 10, "bcc": 5, "refused": 5}
INBOUND = {"verified": 15, "tampered": 5, "decrypted": 10}
INBOUND_SPLIT = {"archived": 10}
ARCHIVE = "archive@example.com"
PLAIN, SIGNED, STRANGER = "yan@plain.example", "zoe@other.example", "stranger@bank.example"
KEYS = ["rsa-2048"] + ["p-256"] * 7
LARGE = (600_000, 2_000_000)  # more than a spool keeps on the heap


@dataclass
class Letter:
    kind: str
    sender: str
    forms: dict  # what each recipient is to get
    text: bytes  # what they are to read
    data: bytes


def people(ca, name, domain):
    return {f"{name}{n}@{domain}": ca.issue(f"{name} {n}", f"{name}{n}@{domain}", kind=kind)
            for n, kind in enumerate(KEYS)}


def serial_of(holder):
    return holder.cert.serial_number.to_bytes(20, "big").lstrip(b"\0")


class Traffic:
    """Sets the gateway up. One letter in `large` is large; OpenSSL opens one copy in `sample`.

    With `split_inbound`, some encrypted mail is also for a mailbox that gets it as it came.
    """

    def __init__(self, gateway, seed, large=500, sample=200, split_inbound=False):
        self.inbound = INBOUND | INBOUND_SPLIT if split_inbound else INBOUND
        self.seed, self.large, self.sample = seed, large, sample
        self.ca = Authority(gateway.folder.parent, "Traffic CA", kind="p-256")
        self.staff = people(self.ca, "staff", "example.com")
        self.tellers = people(self.ca, "teller", "bank.example")
        self.alice = self.ca.issue("Alice", ALICE, kind="p-256")
        lines = base64.encodebytes(random.Random(seed).randbytes(LARGE[1]))
        self.filler = crlf(lines.replace(b"\nA", b"\n."))
        self.incoming = [self._prepare_incoming(address, holder, size) for (address, holder), size
                         in zip(people(self.ca, "partner", "partner.example").items(),
                                [LARGE[0], *range(500, 7500, 1000)])]
        gateway.policy(*POLICY)
        gateway.run("trust", "add", self.ca.cert_file)
        gateway.run("identity", "import", self.alice.bundle_file,
                    *(holder.bundle_file for holder in self.staff.values()))
        gateway.run("cert", "import", *(holder.cert_file for holder in self.tellers.values()))

    def _text(self, label, size):
        return f"Secret {label}\r\n".encode() + self.filler[:size - size % 78]

    def _prepare_incoming(self, address, holder, size):
        """Gives the sender, and the text and entity for each of INBOUND."""
        text = self._text(address, size)
        signed = sign(b"Content-Type: text/plain\r\n\r\n" + text, holder)
        forged = [each.replace(b"Secret", b"Forged") for each in (text, signed)]
        return address, {"verified": (text, signed), "tampered": forged,
                         "decrypted": (text, encrypt(signed, self.alice))}

    def _dice(self, number):
        return random.Random(f"{self.seed} {number}")

    @staticmethod
    def is_inbound(number):
        return number % 10 < 3

    def letter(self, number):
        dice = self._dice(number)
        kinds = self.inbound if self.is_inbound(number) else OUTBOUND
        [kind] = dice.choices(list(kinds), kinds.values())
        large = dice.randrange(self.large) == 0
        if self.is_inbound(number):
            sender, prepared = self.incoming[0] if large else dice.choice(self.incoming[1:])
            forms = {ALICE: "decrypted", ARCHIVE: kind} if kind in INBOUND_SPLIT else {ALICE: kind}
            text, entity = prepared[forms[ALICE]]
        else:
            sender, forms = dice.choice(list(self.staff)), self._forms(kind, dice)
            text = self._text(number, dice.randint(*LARGE) if large else dice.randrange(6000))
            entity = b"MIME-Version: 1.0\r\nContent-Type: text/plain\r\n\r\n" + text
        shown = list(forms)[:1] if kind == "bcc" else forms
        header = (f"From: {sender}\r\nTo: {', '.join(shown)}\r\nSubject: Figures\r\n"
                  f"Date: Mon, 1 Jan 2024 09:00:00 +0000\r\nMessage-ID: <{number}@traffic>\r\n")
        return Letter(kind, sender, forms, text, header.encode() + entity)

    def _forms(self, kind, dice):
        teller, hidden = dice.sample(list(self.tellers), 2)
        return {"plain": {PLAIN: "plain"},
                "signed": {SIGNED: "signed"},
                "encrypted": {teller: "encrypted"},
                "split": {teller: "encrypted", SIGNED: "signed", PLAIN: "plain"},
                "bcc": {teller: "encrypted", hidden: "encrypted"},
                "refused": {SIGNED: None, STRANGER: None}}[kind]


class Audit:
    """check() raises on a wrong copy, and close() on a missing one."""

    def __init__(self, traffic):
        self.traffic = traffic
        self.copies = collections.Counter()  # by number and recipient
        self.counts = collections.Counter({"doubled": 0, "doubled in": 0, "doubled out": 0})
        self.checks = {"plain": self._plain, "signed": self._signed, "encrypted": self._encrypted,
                       "archived": self._archived, **dict.fromkeys(INBOUND, self._inbound)}

    def check(self, delivery):
        header, _, body = delivery.data.partition(b"\r\n\r\n")
        number = int(re.search(rb"(?i)\nMessage-ID: <(\d+)@traffic>", header)[1])
        letter = self.traffic.letter(number)
        for recipient in delivery.recipients:
            form = letter.forms.get(recipient)
            what = f"{letter.kind} message {number} for {recipient}:\n{header.decode()}"
            assert form and delivery.sender == letter.sender, f"a stray copy of {what}"
            assert b"X-Sealwax-Ticket" not in header, f"a ticket in {what}"
            assert self.checks[form](letter, recipient, header, body), f"wrong form of {what}"
            if form in ("signed", "encrypted"):
                self.counts["protected"] += 1
                if self.counts["protected"] % self.traffic.sample == 0:
                    assert self._opens(letter, recipient, delivery.data), f"wrong content of {what}"
            self.copies[number, recipient] += 1
            self.counts["copies"] += 1
            if self.copies[number, recipient] > 1:
                assert len(letter.forms) > 1, f"a second copy, without a split, of {what}"
                self.counts["doubled"] += 1
                self.counts["doubled in" if self.traffic.is_inbound(number) else "doubled out"] += 1

    def close(self, answers):
        """`answers` has the last reply code and the recipients of each number."""
        for number, (code, recipients) in answers.items():
            assert code == (550 if STRANGER in recipients else 250), f"{code} to message {number}"
            lost = [each for each in recipients if code == 250 and not self.copies[number, each]]
            assert not lost, f"message {number} never reached {lost}"
            self.counts["accepted" if code == 250 else "refused"] += 1

    def _plain(self, letter, recipient, header, body):
        return body == letter.text and b"Content-Type: text/plain" in header

    def _signed(self, letter, recipient, header, body):
        """The signature holds the digest of this content, and the sender's serial number."""
        boundary = re.search(rb'(?s)multipart/signed;.*boundary="?([^";\r]+)', header)
        if not boundary:
            return False
        _, content, signature, _ = (b"\r\n" + body).split(b"\r\n--" + boundary[1])
        der = base64.b64decode(signature.partition(b"\r\n\r\n")[2])
        return (content.partition(b"\r\n\r\n")[2] == letter.text
                and hashlib.sha256(content[2:]).digest() in der
                and serial_of(self.traffic.staff[letter.sender]) in der)

    def _encrypted(self, letter, recipient, header, body):
        """It is for this reader alone, and names no hidden one."""
        if b"smime-type=enveloped-data" not in header or b"Secret " in header + body:
            return False
        der = base64.b64decode(body)
        readers = [address for address, holder in self.traffic.tellers.items()
                   if serial_of(holder) in der[:2000]]
        hidden = list(letter.forms)[1:] if letter.kind == "bcc" else []
        return (readers == [recipient] and len(der) > len(letter.text) and b"Secret " not in der
                and not any(each != recipient and each.encode() in header for each in hidden))

    def _inbound(self, letter, recipient, header, body):
        result = b"fail" if letter.kind == "tampered" else b"pass"
        return re.findall(rb"smime=(\w+)", header) == [result] and letter.text in body

    def _archived(self, letter, recipient, header, body):
        return body == letter.data.partition(b"\r\n\r\n")[2]

    def _opens(self, letter, recipient, data):
        reader = self.traffic.tellers.get(recipient)
        opened = open_message(data, self.traffic.ca, reader)
        self.counts["opened by OpenSSL"] += 1
        return (opened.layers == ["encrypted", "signed"][not reader:]
                and opened.data.partition(b"\r\n\r\n")[2] == letter.text)
