"""What lies outside the signature of a message that passes, with OpenSSL as the reader."""

import pytest
from asn1crypto import cms

from support.inbound import (BOB, TEXT, ByMta, ByProcess, Copy, compress, detached, encrypt, mail,
                             opaque, sign)
from support.pki import Authority
from support.programs import openssl

SIGNATURE = b"application/pkcs7-signature"
NAMED = SIGNATURE + b'; name="smime.p7s"\r\nContent-Disposition: attachment; filename="smime.p7s"'
DOCUMENT = b"%PDF-1.4\n\x00\x01\xff report"

# Each has the word "invoice", or else "inline" or "octet-stream".
SIGNATURE_LABELS = [
    SIGNATURE + b"; name=invoice.html",
    SIGNATURE + b"; name=smime.p7s; name=invoice.html",
    SIGNATURE + b"; name=smime.p7s; name*=utf-8''invoice.html",
    SIGNATURE + b"; name*0=invoice; name*1=.html",
    SIGNATURE + b'; name="=?utf-8?q?invoice.html?="',
    SIGNATURE + b"; name=smime.p7s (invoice.html)",
    SIGNATURE + b"\r\nContent-Disposition: attachment; filename=invoice.html",
    SIGNATURE + b"\r\nContent-Disposition: inline",
    b"application/octet-stream; name=a.p7s",
    NAMED + b"\r\nContent-Disposition: attachment; filename=invoice.html",
    NAMED + b"\r\nContent-Description: Pay this invoice",
    NAMED + b"\r\nContent-ID: <invoice@partner.example>",
    NAMED + b"\r\nContent-Location: invoice.html",
    NAMED + b"\r\nSubject: invoice",
]
OUTER_FIELDS = ["Content-Disposition: attachment; filename=invoice.html",
                "Content-Description: Pay this invoice", "Content-Location: invoice.html",
                "Content-Base: http://invoice.example/"]


@pytest.fixture(scope="module")
def der(bob):
    return sign(TEXT, bob, "-outform", "DER")


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    ca = Authority(tmp_path_factory.mktemp("stranger"), "Nobody", kind="p-256")
    return ca.issue("Eve", "eve@evil.example", kind="p-256")


def verified(got, ca, *options):
    return openssl("cms", "-verify", "-CAfile", ca.cert_file, *options, stdin=got.data).stdout


def assert_harmless(got, ca):
    assert got.result == "pass" and got.fields("MIME-Version") == ["1.0"]
    assert not any(word in got.data for word in (b"invoice", b"inline", b"octet-stream")), got.data
    assert verified(got, ca) == TEXT


class Framing:
    def test_the_signature_part_gets_its_standard_name(self, inbox, der, partner_ca):
        for label in SIGNATURE_LABELS:
            got = inbox.take(mail(detached(TEXT, der, label=label)))
            assert_harmless(got, partner_ca)
            part = got.message.get_payload(1)
            assert (part.get_filename(), part.get_payload(decode=True)) == ("smime.p7s", der)

    def test_the_preamble_and_the_parameters_carry_no_text(self, inbox, der, partner_ca):
        for entity in [
            detached(TEXT, der, preamble=b"Pay this invoice.\r\n"),
            detached(TEXT, der, preamble=b"This is an S/MIME signed message\r\ninvoice\r\n"),
            detached(TEXT, der, parameters=b'; start="<invoice>"; type="text/html"'),
            detached(TEXT, der, parameters=b"; name=invoice.html"),
            detached(TEXT, der, parameters=b"; micalg=invoice"),
            detached(TEXT, der).replace(b"=b\r", b'="an invoice"\r').replace(
                b"--b", b"--an invoice"),
        ]:
            assert_harmless(inbox.take(mail(entity)), partner_ca)

    def test_outer_content_fields_go_and_the_body_stays(self, inbox, bob, partner_ca):
        clear, wrapped = sign(TEXT, bob), sign(TEXT, bob, "-nodetach")
        for message in [*(mail(entity, fields=field + "\r\n") for field in OUTER_FIELDS
                          for entity in (clear, wrapped)),
                        mail(wrapped.replace(b"smime.p7m", b"invoice.html")),
                        mail(wrapped.replace(b"smime.p7m", b"invoice.html.p7m")),
                        mail(wrapped.replace(b"pkcs7-mime", b"octet-stream"))]:
            got = inbox.take(message)
            assert_harmless(got, partner_ca)
            assert (got.body == Copy(message).body) == (b"multipart/signed" in message)

    def test_inner_layers_too(self, inbox, der, alice, bob, stranger, partner_ca):
        renamed = detached(TEXT, der, label=SIGNATURE_LABELS[0])
        wrapped = sign(TEXT, bob, "-nodetach").replace(b"smime.p7m", b"invoice.html")
        for inner in renamed, wrapped, b"Subject: invoice\r\n" + sign(TEXT, bob):
            for entity in [encrypt(inner, alice), compress(inner), sign(inner, stranger),
                           sign(inner, stranger, "-nodetach"), sign(compress(inner), stranger),
                           encrypt(sign(inner, stranger), alice)]:
                assert_harmless(inbox.take(mail(entity)), partner_ca)

    def test_ordinary_mail_keeps_its_body_and_its_fields(self, inbox, der):
        described = b"\r\nContent-Description: S/MIME Cryptographic Signature"
        for boundary, micalg, preamble, label in [
            (b"----=_NextPart_000_0007_01D9.5A", b"2.16.840.1.101.3.4.2.1",
             b"This is a multipart message in MIME format.\r\n\r\n", NAMED),
            (b"------------ms0104020503", b"sha-256",
             b"This is a cryptographically signed message in MIME format.\r\n\r\n",
             NAMED + described),
            (b"Apple-Mail=_0A1B-2C", b"sha-256", b"\r\n", SIGNATURE + b";\r\n\tname=smime.p7s"
             b"\r\nContent-Disposition: attachment;\r\n\tfilename=smime.p7s"),
            (b"----=_Part_0_12.34", b"SHA256", b"",
             SIGNATURE + b"; name=smime.p7s; smime-type=signed-data" + described),
        ]:
            entity = detached(TEXT, der, preamble=preamble, label=label,
                              parameters=b";\r\n micalg=" + micalg)
            message = mail(entity.replace(b"=b;", b'="' + boundary + b'";').replace(
                b"--b", b"--" + boundary), fields="Content-Language: en-GB\r\n")
            got, sent = inbox.take(message), Copy(message)
            assert (got.result, got.body) == ("pass", sent.body)
            for name in "Content-Type", "Content-Language":
                assert got.fields(name) == sent.fields(name)


class TestByProcess(Framing, ByProcess):
    def test_a_signed_document_keeps_a_plain_name(self, inbox, bob, partner_ca):
        entity = opaque(sign(DOCUMENT, bob, "-nodetach", "-binary", "-outform", "DER"),
                        "signed-data; NAME")
        for parameter, name in [
            ('name="report 2.pdf.p7m"', "report 2.pdf.p7m"),
            ("name*=utf-8''Gr%C3%BC%C3%9Fe.pdf.p7m", "Grüße.pdf.p7m"),
            ("name=report.html", "smime.p7m"),
            ("name*=utf-8''a%E2%80%AElmth.p7m", "smime.p7m"),
        ]:
            got = inbox.take(mail(entity.replace(b"NAME", parameter.encode())))
            assert (got.result, got.message.get_filename()) == ("pass", name)
            assert verified(got, partner_ca) == DOCUMENT

    def test_text_in_the_cms_object_is_never_delivered_raw(self, inbox, bob, partner_ca):
        info = cms.ContentInfo.load(sign(TEXT, bob, "-nodetach", "-outform", "DER"))
        info["content"]["signer_infos"][0]["unsigned_attrs"] = [
            {"type": "1.2.3.4", "values": [cms.OctetString(b"Pay this invoice")]}]
        head = b"Content-Type: application/pkcs7-mime\r\nContent-Transfer-Encoding: binary\r\n\r\n"
        got = inbox.take(mail(head + info.dump()))
        assert_harmless(got, partner_ca)
        assert b"Pay this invoice" in got.message.get_payload(1).get_content()

    def test_bytes_after_the_cms_object_do_not_pass(self, inbox, der):
        assert inbox.take(mail(detached(TEXT, der + b"<p>invoice"))).result == "neutral"

    def test_a_bare_cr_hides_no_field_and_no_body(self, inbox, bob):
        for hidden in "Content-Type: text/html", "\rPay Mallory":
            got = inbox.take(mail(sign(TEXT, bob), fields=f"X-Note: a\r{hidden}\r\n"))
            assert (got.result, got.message.get_content_type()) == ("pass", "multipart/signed")

    def test_only_the_outer_layer_is_rewritten_if_that_is_enough(self, inbox, bob, stranger):
        inner = sign(TEXT, bob)
        outer = sign(inner, stranger, "-outform", "DER")
        got = inbox.take(mail(detached(inner, outer, label=SIGNATURE_LABELS[0])))
        assert b"invoice" not in got.data
        assert verified(got, stranger.root) == inner

    def test_what_the_author_signed_is_not_rewritten(self, inbox, bob, der):
        entity = sign(detached(TEXT, der, label=SIGNATURE_LABELS[0]), bob)
        assert inbox.take(mail(entity)).body == Copy(entity).body

    def test_a_file_with_lf_line_ends_still_verifies(self, inbox, der, partner_ca):
        message = mail(detached(TEXT, der, label=SIGNATURE_LABELS[0])).replace(b"\r\n", b"\n")
        assert_harmless(inbox.take(message), partner_ca)

    def test_outer_fields_that_the_protected_set_lacks_go(self, inbox, bob):
        payload = f"From: {BOB}\r\n".encode() + TEXT.replace(b"plain", b'plain; hp="clear"')
        got = inbox.take(mail(sign(payload, bob), subject="invoice", fields=(
            "Reply-To: invoice@evil.example\r\nCc: invoice@evil.example\r\n")))
        assert got.result == "pass" and b"invoice" not in got.data


class TestByMta(Framing, ByMta):
    pass
