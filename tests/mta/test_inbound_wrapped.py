"""Ciphertext as relays and Exchange hand it on."""

import base64

import pytest

from support.inbound import (ALICE, BOB, CAROL, TEXT, ByMta, ByProcess, Copy, detached, encrypt,
                             encrypt_der, mail, mixed, opaque, sign)
from support.mta import crlf
from support.tnef import tnef, winmail

SECRET = b"Pay 100 to Carol."
PLAIN = ("text/plain", SECRET + b"\r\n")
NOTICE = b"Content-Type: text/plain\r\n\r\nChecked for viruses"
HTML = b"Content-Type: text/html\r\n\r\n<p>Checked for viruses</p>"
UNLABELLED = b"Content-Type: application/x-pkcs7-mime\r\nContent-Transfer-Encoding: base64\r\n\r\n"


def lines(der):
    return crlf(base64.encodebytes(der))


def enclosed(message):
    return b"Content-Type: message/rfc822\r\n\r\n" + message


def named(entity, name):
    return f'Content-Disposition: attachment; filename="{name}"\r\n'.encode() + entity


def without_additions(der):
    part, blank = opaque(der), b"Content-Type: text/plain\r\n\r\n\r\n"
    return [
        opaque(der + bytes(4)), opaque(der + bytes(300)), opaque(der + b"\r\n"),
        opaque(der + bytes(4)).replace(b"\r\nM", b"\r\n\r\nM"),
        b"Content-Type: application/pkcs7-mime\r\n\r\n" + lines(der),
        b"Content-Type: application/pkcs7-mime\r\n\r\n-----BEGIN PKCS7-----\r\n" + lines(der)
        + b"-----END PKCS7-----\r\n",
        UNLABELLED + lines(lines(der)), part.replace(b"pkcs7-mime", b"octet-stream"),
        part.replace(b"application/pkcs7-mime", b"text/plain"),
        mixed(part), mixed(named(part, "letter.p7m")), mixed(mixed(part, boundary=b"in"), blank),
        enclosed(mail(part)), mixed(enclosed(mail(part))),
        winmail(tnef(der)), mixed(blank, winmail(tnef(der, as_properties=True) + b"\r\n")),
        winmail(tnef(der, message_class="IPM.Note")), winmail(tnef(part)),
        winmail(tnef(der, body=b"This message is encrypted.", as_properties=True)),
    ]


def with_additions(der):
    part = opaque(der)
    return [
        part + b"\r\n-- \r\nChecked for viruses\r\n", part + b"\r\nviruses\r\n",
        UNLABELLED + b"CAUTION: viruses\r\n\r\n" + lines(der),
        opaque(der + b"\r\nChecked for viruses"),
        mixed(part, NOTICE), mixed(HTML, named(part, "smime.p7m")), mixed(part, HTML),
        mixed(HTML, enclosed(mail(part))), mixed(NOTICE, winmail(tnef(der))),
        mixed(part) + b"Checked for viruses\r\n",
    ]


def not_wrappers(der, signer):
    part = opaque(der)
    sheet = b"Content-Type: application/vnd.ms-excel\r\n\r\nfigures"
    return [
        mixed(part, b"Content-Type: application/pkcs7-signature\r\n\r\nof another file"),
        mixed(part, part), mixed(part, sheet), mixed(NOTICE, named(part, "report.pdf.p7m")),
        mixed(HTML, part, HTML), mixed(NOTICE, enclosed(mail(part, author="dan@other.example"))),
        winmail(tnef(der, b"figures")), winmail(tnef(der, message_class="IPM.Note", body=b"Hi")),
        mixed(*[sign(TEXT, signer, "-nodetach")] * 9, part),
        mixed(sheet, sign(mixed(sheet, part, boundary=b"in"), signer, "-nodetach")),
        mixed(sheet, b"Content-Transfer-Encoding: base64\r\n" + enclosed(lines(mail(part)))),
        sign(mixed(sheet, part), signer), mixed(sheet, UNLABELLED + lines(der[:-40])),
        UNLABELLED + lines(der[:-40]), mixed(NOTICE, enclosed(mail(part, subject="Order"))),
        mixed(NOTICE, named(part.replace(b"application/pkcs7-mime", b"text/plain"), "a.p7m.txt")),
        mixed(NOTICE, named(UNLABELLED.replace(b"x-pkcs7-mime", b"octet-stream"), "a.EML")
              + lines(mail(part))),
    ]


class Wrapped:
    def test_a_wrapper_that_adds_nothing_leaves_no_trace(self, inbox, alice, bob):
        inbox.gateway.policy("in * * decrypt=must verify=must require_encryption remove_signature")
        for entity in without_additions(encrypt_der(sign(TEXT, bob), alice)):
            got = inbox.take(mail(entity))
            assert (got.result, got.leaves) == ("pass", [PLAIN]), entity

    @pytest.mark.parametrize("length", range(3))  # each length of the base64 padding
    def test_nothing_from_outside_is_shown_with_the_plaintext(self, inbox, alice, length):
        inbox.gateway.policy("in * * decrypt=must")
        der = encrypt_der(b"X-Fill: " + b"x" * 16 * length + b"\r\n" + TEXT, alice)
        for entity in with_additions(der):
            got = inbox.take(mail(entity))
            content, added = got.message.iter_parts()
            assert content.get_payload(decode=True) == PLAIN[1], entity
            assert (added.get_content_type(), added.get_content_disposition(),
                    added.get_filename()) == ("text/plain", "attachment", "added-1.txt")
            assert b"viruses" in added.get_payload(decode=True) and got.data.isascii()
            assert "text from outside the encryption is attached" in got.fields("X-Sealwax-Warning")

    def test_what_stays_encrypted_is_marked_and_fails_a_must(self, inbox, alice, bob):
        inbox.gateway.policy(f"in * {CAROL} decrypt=must")
        for entity in not_wrappers(encrypt_der(TEXT, alice), bob):
            got = inbox.take(mail(entity))
            assert got.body == Copy(entity).body
            assert got.fields("X-Sealwax-Encryption")[0].startswith("not decrypted"), entity
            assert inbox.offer(mail(entity), CAROL).action == "reject"


class TestByProcess(Wrapped, ByProcess):
    def test_added_text_is_neither_signed_nor_encrypted(self, inbox, alice, bob):
        for entity in with_additions(encrypt_der(sign(TEXT, bob), alice)):
            inbox.gateway.policy("in * * remove_signature")
            got = inbox.take(mail(entity))
            assert got.result == "policy" and "added outside" in got.results
            inbox.gateway.policy("in * * require_encryption")
            assert inbox.offer(mail(entity)).action == "reject"

    def test_only_the_owner_of_the_key_gets_the_plaintext(self, inbox, alice):
        der = encrypt_der(TEXT, alice)
        for entity in without_additions(der) + with_additions(der):
            copies = inbox.offer(mail(entity), ALICE, CAROL).copies
            assert PLAIN in copies[ALICE].leaves and copies[CAROL].body == Copy(entity).body
            assert copies[CAROL].fields("X-Sealwax-Encryption")[0].startswith("not decrypted")

    def test_a_wrapper_is_no_padding_oracle(self, inbox, alice, bob):
        good = encrypt_der(TEXT, alice)
        bad = good[:-17] + bytes([good[-17] ^ 0x55]) + good[-16:]
        inbox.gateway.policy("in * * verify=must")
        entities = [entity for der in (good, bad) for entity in (
            *with_additions(der), winmail(tnef(der)), sign(mixed(opaque(der), NOTICE), bob))]
        [(action, _)] = {(receipt.action, receipt.reply)
                         for receipt in map(inbox.offer, map(mail, entities))}
        assert action == "reject"

    def test_wrappers_among_other_layers(self, inbox, alice, bob):
        inner = encrypt(sign(TEXT, bob), alice)
        triple = detached(inner, sign(inner, bob, "-binary", "-outform", "DER"))
        for entity in [triple + b"Checked for viruses\r\n", mixed(triple, NOTICE),
                       sign(inner, bob, "-nodetach") + b"\r\n-- \r\nChecked\r\n",
                       encrypt(mixed(inner, NOTICE), alice), sign(mixed(inner, NOTICE), bob),
                       mixed(encrypt(mixed(inner, NOTICE), alice), NOTICE),
                       winmail(tnef(triple, message_class="IPM.Note.SMIME.MultipartSigned"))]:
            assert PLAIN in inbox.take(mail(entity)).leaves, entity

    def test_forwarded_mail_is_no_wrapper(self, inbox, alice):
        date = "Date: Mon, 14 Dec 2026 03:00:00 +0000\r\n"
        entity = mixed(NOTICE, enclosed(mail(encrypt(TEXT, alice), fields=date)))
        for subject, hour, opened in [("Payment", "03", True), ("[EXTERNAL] Payment", "03", True),
                                      ("EXT: Payment", "03", True), ("Payment", "09", False),
                                      ("Fwd: Payment", "03", False), ("WG: Payment", "03", False)]:
            got = inbox.take(mail(entity, subject=subject, fields=date.replace("03", hour)))
            assert (PLAIN in got.leaves) == opened, subject

    def test_a_wrapped_opaque_signature_is_readable_and_no_pass(self, inbox, alice, bob):
        signed = sign(TEXT, bob, "-nodetach")
        for entity in (signed + b"-- \r\nChecked\r\n", mixed(signed, HTML), mixed(signed),
                       encrypt(mixed(NOTICE, signed), alice), winmail(tnef(sign(TEXT, bob)))):
            got = inbox.take(mail(entity))
            assert got.result != "pass" and got.leaves[0] == PLAIN
            assert got.leaves[-1][0] == "application/pkcs7-mime"

    def test_a_bounce_returns_our_encrypted_mail_as_it_is(self, inbox, alice):
        status = b"Content-Type: message/delivery-status\r\n\r\nReporting-MTA: dns; mx\r\n"
        report = mixed(NOTICE, status, enclosed(mail(encrypt(TEXT, alice), author=ALICE)))
        report = report.replace(b"multipart/mixed", b"multipart/report")
        inbox.gateway.policy("in * * decrypt=must")
        assert inbox.take(mail(report, author=BOB)).body == Copy(report).body

    def test_ordinary_tnef_is_left_alone(self, inbox, alice):
        inbox.gateway.policy("in * * decrypt=must")
        for data in (tnef(b"0123", alice.cert.tbs_certificate_bytes, message_class="IPM.Note"),
                     tnef(b"figures")[:-5], b"no TNEF"):
            got = inbox.take(mail(winmail(data)))
            assert (got.result, got.fields("X-Sealwax-Encryption")) == ("none", [])
            assert got.body == Copy(winmail(data)).body


class TestByMta(Wrapped, ByMta):
    pass
