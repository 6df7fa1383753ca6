"""Seeds for the programs that read text: mail and headers."""

import base64
import hashlib
import itertools

from fuzz.world import ALICE
from support.inbound import TEXT, compress, mail, mixed, opaque
from support.mime_trees import odd_message
from support.programs import ROOT
from support.tnef import tnef

PROTECTED = f"From: {ALICE}\r\nSubject: Hidden\r\nHP-Outer: Subject: [...]\r\n".encode()
LEGACY_TEXT = (b'Content-Type: text/plain; hp-legacy-display="1"; hp="cipher"\r\n\r\n'
               b"Subject: Hidden\r\n\r\nText\r\n")
LEGACY_HTML = (b'Content-Type: text/html; charset=utf-8; hp-legacy-display="1"; hp="cipher"\r\n\r\n'
               b'<html><body><div class="header-protection-legacy-display"><pre>Subject: Hidden'
               b"</pre></div>Text</body></html>\r\n")
ARMOUR = (b"-----BEGIN PGP MESSAGE-----\r\nVersion: 1\r\n\r\n"
          + base64.b64encode(b"\xc1\x03\x03ab\xd2\x03\x01ab") + b"\r\n=abcd\r\n"
          + b"-----END PGP MESSAGE-----\r\n")
INVITATION = b"Content-Type: text/calendar; method=REQUEST\r\n\r\nBEGIN:VCALENDAR\r\n"
FIELDS = [
    'From: "Zoë, Z" (a (nested) comment) <zoe@bücher.example>',
    'To: Team: a@example.com, "b c"@[192.0.2.1];, <@relay.example:d@xn--bcher-kva.example>',
    'Return-Path: <@a.example,@b.example:"x\\"y"@Example.COM.>',
    "Subject: Re: [S/MIME: verified] [S/MIME:\u200b decrypted] Grüße",
    "Subject: =?utf-8?q?=5BS/MIME=3A_?=\r\n =?iso-8859-1?b?dmVyaWZpZWRd?= =?utf-7?q?+AAA-?=",
    'Authentication-Results: mx.example.com 1; dkim=pass (a; b) x="c;d";\r\n\tsmime/1=pass',
    "Authentication-Results: other.example; smime=pass =?utf-8?q?smime=3Dpass?=",
    "Date: Thu, 1 Jan 1970 05:30:00 +0530 (IST)",
    "Date: 31 Dec 1969 23:59 GMT",
    "X-Note: a\rX-Sealwax-Signature: good",
    "Content-Type: text/plain (open; name*0*=utf-8''%C3%BC; name*1=\"b\"; boundary=\"=?x?q?y?=",
    'Content-Disposition : attachment; filename="Übersicht.pdf"',
]


def wrapped(world):
    signer = ("sign", "--key", world.ed25519.bundle_file)
    detached = world.cms(*signer, "--detached", "--format", "smime")
    return [detached, mixed(detached, TEXT), compress(detached), opaque(world.cms(*signer)),
            opaque(world.cms("encrypt", *world.shared, content=detached)),
            opaque(world.cms("certs", world.ec.cert_file), "certs-only")]


def outbound(world):
    yield from (path.read_bytes() for path in sorted(ROOT.glob("tests/data/awkward/*.eml")))
    yield from (text for text in map(odd_message, range(100)) if len(text) < 2500)
    yield from (mail(entity, ALICE) for entity in [
        *wrapped(world), LEGACY_HTML, b"\r\n" + ARMOUR,
        mixed(b"Content-Type: application/pgp-encrypted\r\n\r\nVersion: 1",
              b"\r\n" + ARMOUR).replace(b"multipart/mixed", b"multipart/encrypted")])


def inbound(world):
    yield from (mail(entity, ALICE) for entity in wrapped(world))
    yield from (PROTECTED + entity for entity in [LEGACY_TEXT, LEGACY_HTML])
    yield PROTECTED + mixed(LEGACY_TEXT, TEXT).replace(b"mixed;", b"mixed; hp=cipher;")
    yield b"Content-Type: message/rfc822\r\n\r\n" + mail(TEXT, ALICE)
    der = world.cms("encrypt", *world.shared)
    yield from (mail(entity, ALICE, "[EXT] *SPAM* ...") for entity in [
        opaque(der + bytes(4)) + b"\r\n-- \r\nFooter\r\n", mixed(opaque(der), TEXT),
        mixed(LEGACY_HTML, b"Content-Type: message/rfc822\r\n\r\n" + mail(opaque(der), ALICE)),
        *(b"Content-Type: application/ms-tnef\r\n\r\n" + tnef(der, as_properties=layout)
          for layout in (False, True))])


def challenges():
    """ACME's, with a good hash of the body. fields_fuzz.c says how Fuzz-Key is read."""
    body = base64.b64encode(hashlib.sha256(b"A b\r\n").digest()).decode()
    key = "k=ed25519; t=s; p=" + base64.b64encode(b"\x58" + b"\x66" * 31).decode()
    for form, label in [("simple", "ACME: "), ("relaxed/relaxed", "=?utf-8?q?ACME:_?=")]:
        yield (f"From: {ALICE}\r\nTo: {ALICE}\r\nReply-To: b@ca.example\r\nMessage-ID: <a@b>\r\n"
               f"Subject: {label}{'A' * 22}\r\nDate: 5 Dec 2020 10:08:55 +0100\r\n"
               f"Auto-Submitted: auto-generated\r\nFuzz-Key: {key[:32]} {key[32:]}\r\n"
               f"DKIM-Signature: v=1; a=ed25519-sha256; c={form}; d=example.com; i={ALICE};\r\n"
               f"\ts=s; x=9999999999; h=from:to:to; bh={body}; b={'A' * 86}==\r\n"
               "\r\nA b\r\n").encode()


def headers(_):
    return [*(f"{field}\r\n".encode() for field in FIELDS), *challenges()]


def journeys(world):
    """Messages with the fields that gateway_fuzz.c makes an envelope of."""
    sign = ("sign", "--key", world.partner.bundle_file, "--format", "smime")
    signed = world.cms(*sign, "--detached")
    sealed = opaque(world.cms("encrypt", "--to", world.x25519.cert_file, content=signed))
    both = f"Fuzz-Rcpt: {ALICE}\r\nFuzz-Rcpt: carol@example.com\r\nFuzz-Explain:\r\n"
    for entity in (TEXT, signed, sealed):
        yield mail(entity, fields="".join(f"{field}\r\n" for field in FIELDS[3:8]))
        yield mail(entity, "bob@bank.example", fields=both)
    yield mail(TEXT, "a@bank.example, b@example.com")
    yield mail(opaque(world.cms("encrypt", *world.shared)), "bob@grid.example")
    outbound_entities = [TEXT, signed, sealed, b"\r\n" + ARMOUR, mixed(TEXT, INVITATION)]
    for entity, client, to in itertools.product(
            outbound_entities, ["Fuzz-Login: alice", "Fuzz-Client:\r\nFuzz-Explain:"],
            ["<bob@bank.example>", "bob@partner.example\r\nFuzz-Rcpt: postmaster"]):
        yield mail(entity, ALICE, fields=f"{client}\r\nFuzz-Rcpt: {to}\r\n")
    for fields in ["X-Sealwax-Encrypt: yes", "X-Sealwax-Inbound: 00", "Bcc: dave@grid.example",
                   'Fuzz-Rcpt: <@a.example:"b%c"@bank.example>']:
        yield mail(TEXT, ALICE, "[encrypt] Hello",
                   f"Fuzz-Client:\r\nFuzz-Rcpt: dave@grid.example\r\n{fields}\r\n")
    trace = ("Received: from a ([IPv6:::1]) by mx.example.com (Postfix)\r\n"
             "X-Sealwax-Ticket: 1 out 193 0 2 ,0a 5 616c - 00\r\n"
             "Received: from [b] (c [192.0.2.1])\r\n\tby mx.example.com (Postfix)\r\n")
    report = mixed(TEXT, b"Content-Type: message/delivery-status\r\n\r\nA: b",
                   b"Content-Type: message/rfc822\r\n\r\n" + mail(TEXT, fields=trace)).replace(
        b"multipart/mixed", b"multipart/report")
    for entity, stage, fields in itertools.product(
            [TEXT, sealed, report], ["Entry", "Exit"],
            [both, f"Fuzz-Client:\r\n{trace}",
             "Fuzz-Login: alice\r\nFuzz-Rcpt: bob@bank.example\r\nFuzz-Rcpt: root@localhost\r\n"]):
        yield mail(entity, ALICE, fields=f"Fuzz-{stage}:\r\n{fields}")
    secret = "X-Sealwax-Secret: 0123456789abcdef0123456789abcdef\r\n"
    stamps = ("X-MS-Exchange-CrossTenant-Id: ours\r\nX-MS-Exchange-CrossTenant-AuthAs: Internal\r\n"
              "X-MS-Exchange-CrossTenant-FromEntityHeader: Hosted\r\n")
    for proof, fields in itertools.product(
            [f"microsoft365\r\n{stamps}", f"google\r\n{secret}", "google\r\n"],
            ["X-Sealwax-Relay: 1\r\nFuzz-Rcpt: bob@bank.example\r\n", "Fuzz-Bounce:\r\n",
             "Auto-Submitted: no\r\nX-Loop: sealwax@example.com\r\n"]):
        yield mail(TEXT + secret.encode(), ALICE, fields=f"Fuzz-Hosted: {proof}{fields}")
    yield b"354-Go\r\n354 on\r\n250 Ok\r\n.\r\n..\n.\rText"
