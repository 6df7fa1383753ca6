"""What Outlook, Java, AS2 systems and other gateways send, through `process --inbound`."""

import hashlib
import lzma
import random
import zlib

import pytest
from asn1crypto import cms, keys
from cryptography.hazmat.primitives import serialization

from support.inbound import (ALICE, BOB, CAROL, TEXT, ByProcess, Copy, compress, encrypt,
                             encrypt_der, mail, opaque, sign)
from support.programs import openssl

SECRET = b"Pay 100 to Carol."
NOISE = random.Random(1).randbytes(3000)


def key_identifiers(holder):
    info = holder.key.public_key().public_bytes(serialization.Encoding.DER,
                                                serialization.PublicFormat.SubjectPublicKeyInfo)
    bits = keys.PublicKeyInfo.load(info)["public_key"].contents[1:]
    sha1 = hashlib.sha1(bits).digest()
    return [sha1, bytes([0x40 | sha1[12] & 15]) + sha1[13:], hashlib.sha1(info).digest(),
            hashlib.sha256(bits).digest()[:20], hashlib.sha256(info).digest(),
            hashlib.sha384(bits).digest()[:20], hashlib.sha512(bits).digest()[:20]]


def for_key_identifier(der, key_id):
    info = cms.ContentInfo.load(der)
    recipient = info["content"]["recipient_infos"][0].chosen
    recipient["version"], recipient["rid"] = "v2", {"subject_key_identifier": key_id}
    info["content"]["version"] = "v2"
    return opaque(info.dump(force=True))


def gcm_in_enveloped_data(reader, change=lambda data: data):
    fields = cms.ContentInfo.load(encrypt_der(TEXT, reader, cipher="aes-256-gcm"))["content"]
    content = fields["auth_encrypted_content_info"]
    content["encrypted_content"] = change(content["encrypted_content"].native
                                          + fields["mac"].native)
    return opaque(cms.ContentInfo({"content_type": "enveloped_data", "content": {
        "version": "v0", "recipient_infos": fields["recipient_infos"],
        "encrypted_content_info": content}}).dump())


def protected(subject, parameter='hp="cipher"'):
    return f"Subject: {subject}\r\n{TEXT.decode().replace('plain', f'plain; {parameter}')}".encode()


class TestEncryption(ByProcess):
    def test_computed_key_identifiers(self, inbox, alice):
        der = encrypt_der(TEXT, alice)
        for key_id in key_identifiers(alice):
            assert SECRET in inbox.take(mail(for_key_identifier(der, key_id))).body
            for wrong in key_id[:-1] + bytes([key_id[-1] ^ 1]), key_id[:7]:
                assert SECRET not in inbox.take(mail(for_key_identifier(der, wrong))).body

    def test_a_gcm_tag_after_the_ciphertext_is_checked_in_full(self, inbox, alice):
        assert SECRET in inbox.take(mail(gcm_in_enveloped_data(alice))).body
        for change in (lambda data: data[:-1] + bytes([data[-1] ^ 1]), lambda data: data[:-4],
                       lambda data: bytes([data[0] ^ 1]) + data[1:], lambda data: data[:3]):
            got = inbox.take(mail(gcm_in_enveloped_data(alice, change)))
            assert got.fields("X-Sealwax-Encryption") == ["not decrypted"]

    @pytest.mark.parametrize("kind, data", [
        ("text/plain", b"Note: call me\r\nPIN: 1234\r\n\r\nThanks\r\n"),
        ("text/plain", b"UNB+UNOC:3+SENDER'UNH+1+ORDERS:D:96A:UN'\r\n"),
        ("text/plain", "Grüße aus Köln, und bis bald\r\n".encode("latin-1")),
        ("text/plain", "Grüße\r\n".encode()),
        ("application/octet-stream", ("Line one\nLine two\n" * 9).encode("utf-16")),
        ("application/octet-stream", b"\n" + bytes(range(256)) * 4),
        ("application/octet-stream", b"ISA*00*\rGS*PO\r"),
        ("application/pdf", b"%PDF-1.7\n" + NOISE),
        ("application/zip", b"PK\3\4" + zlib.compress(NOISE)),
        ("text/plain", "Пароль пришлю завтра утром\r\n".encode("koi8-r")),
        ("application/octet-stream", "Your PIN is 4711".encode("utf-16")),
        ("application/x-xz", lzma.compress(NOISE)),
    ], ids=range(12))
    def test_plaintext_that_is_not_mime_keeps_every_byte(self, inbox, alice, kind, data):
        got = inbox.take(mail(encrypt(data, alice)))
        assert got.leaves == [(kind, data)] and got.data.isascii()
        if "Grüße".encode() in data:
            assert got.message.get_content_charset() == "utf-8"

    def test_sloppy_mime_keeps_every_byte(self, inbox, alice):
        plain, encoded = b"Content-Type: text/plain\r\n", b"Content-Transfer-Encoding: base64\r\n"
        for data, contents in [
            (plain + b"PIN: 1\r\nUser: bob\r\n", [b"PIN: 1\r\nUser: bob\r\n"]),
            (plain + b"https://a.example\r\nBye\r\n", [b"https://a.example\r\nBye\r\n"]),
            (plain + encoded + b"\r\nSGk=\r\n-- \r\nBob\r\n", [b"Hi", b"-- \r\nBob\r\n"]),
            (b"\xef\xbb\xbf" + TEXT, [SECRET + b"\r\n"]),
        ]:
            assert [data for _, data in inbox.take(mail(encrypt(data, alice))).leaves] == contents

    def test_an_encrypted_file_keeps_its_name(self, inbox, alice):
        name = "Content-Disposition: attachment; filename*=utf-8''%C3%9Cber%20%22x%22.csv.p7m\r\n"
        got = inbox.take(mail(encrypt(b"a;b\n1;2\n", alice), fields=name))
        assert got.message.get_filename() == 'Über "x".csv' and got.data.isascii()
        assert got.message.get_content() == b"a;b\n1;2\n"

    def test_noise_needs_an_authenticated_cipher(self, inbox, alice):
        got = inbox.take(mail(encrypt(NOISE, alice, cipher="aes-128-gcm")))
        assert got.leaves == [("application/octet-stream", NOISE)]
        got = inbox.take(mail(encrypt(NOISE, alice)))
        assert got.fields("X-Sealwax-Encryption") == ["not decrypted"]

    def test_every_nesting_is_readable_without_smime(self, inbox, alice, bob):
        wrapped = sign(TEXT, bob, "-nodetach")
        for inner in (wrapped, sign(wrapped, bob), sign(compress(TEXT), bob), compress(wrapped),
                      sign(wrapped, bob, "-nodetach"), sign(SECRET + b"\r\n", bob, "-nodetach"),
                      sign(TEXT, bob, "-nodetach", "-outform", "DER"),
                      sign(TEXT.replace(b"\r\n", b"\n"), bob, "-nodetach", "-binary")):
            got = inbox.take(mail(encrypt(inner, alice)))
            assert (got.result, got.leaves[0]) == ("pass", ("text/plain", SECRET + b"\r\n"))

    def test_a_signed_file_stays_one(self, inbox, bob):
        entity = sign(b"<invoice/>\r\n", bob, "-nodetach").replace(b"smime.p7m", b"bill.xml.p7m")
        assert inbox.take(mail(entity)).body == Copy(entity).body


class TestSubjects(ByProcess):
    @pytest.mark.parametrize("outer, inner, delivered", [
        ("...", "Figures", "Figures"), ("[...]", "Figures", "Figures"),
        ("[Encrypted]", "Figures", "Figures"), ("Re: ...", "Re: Figures", "Re: Figures"),
        ("[EXTERNAL] [...]", "Figures", "[EXTERNAL] Figures"),
        ("[...] [EXT]", "Figures", "[EXT] Figures"),
        ("*****SPAM***** {Virus?} ...", "Figures", "*****SPAM***** {Virus?} Figures"),
        ("EXTERNAL: [...]", "Größe", "EXTERNAL: Größe"),
        ("=?utf-8?B?44CQ5aSW6YOo44CR?= [...]", "Figures", "【外部】 Figures"),
        ("[EXTERNAL] [list] Figures", "[list] Figures", "[EXTERNAL] [list] Figures"),
        ("[SPAM] [...]", "Re: [SPAM] Figures", "[SPAM] Re: [SPAM] Figures"),
        ("[SPAM] [...]", "[SPAM] Figures", "[SPAM] Figures"), ("[EXT]", "Figures", "[EXT] Figures"),
        ("[SPAM 7.5/5.0] ***SPAM(7.5)*** ...", "x", "[SPAM 7.5/5.0] ***SPAM(7.5)*** x"),
        ("[http://192.0.2.1] ...", "Figures", "Figures"),
        ("[verified] [see evil.example] [a@b] Pay now", "Figures", "Figures"),
    ])
    def test_the_protected_subject_with_a_filters_tags(self, inbox, alice, outer, inner, delivered):
        inbox.gateway.policy("in * *")
        for parameter in 'hp="cipher"', 'protected-headers="v1"', "charset=us-ascii":
            got = inbox.take(mail(encrypt(protected(inner, parameter), alice), subject=outer))
            assert got.message["Subject"] == delivered and got.data.isascii()

    def test_the_older_form_keeps_the_fields_that_it_does_not_cover(self, inbox, alice, bob):
        payload = protected("Figures", 'protected-headers="v1"')
        got = inbox.take(mail(encrypt(sign(payload, bob), alice), subject="..."))
        assert got.message["Subject"] == "[verified] [decrypted] Figures"
        assert got.message["To"] == ALICE
        assert "headers=unprotected" in got.fields("X-Sealwax-Signature")[0]
        other = sign(b"From: boss@partner.example\r\n" + payload, bob)
        assert inbox.take(mail(other)).result == "policy"

    def test_tags_neither_pile_up_nor_leave(self, inbox, alice, bob):
        subject = "Figures"
        for _ in range(3):
            tagged = inbox.take(mail(encrypt(sign(TEXT, bob), alice), subject=subject))
            reply = (f"From: {ALICE}\r\nSubject: Re: {tagged.message['Subject']}\r\n"
                     f"Thread-Topic: {tagged.message['Subject']}\r\n").encode() + TEXT
            sent = Copy(inbox.gateway.process(reply, to=["dan@other.example"]).stdout).message
            assert (sent["Subject"], sent["Thread-Topic"]) == (f"Re: {subject}", subject)
            subject = sent["Subject"]
        quoted = inbox.take(mail(sign(TEXT, bob), subject="Re: [S/MIME: verified] [verified] x"))
        assert quoted.message["Subject"] == "[verified] Re: x"

    def test_the_mark_covers_subject_and_reply_to(self, inbox, bob):
        def handed_back(data):
            return Copy(inbox.gateway.process(data, sender=BOB, to=[ALICE]).stdout).result

        data = inbox.take(mail(sign(TEXT, bob), fields=f"Reply-To: B. P <{BOB}>\r\n")).data
        requoted = data.replace(b"B. P", b'"B. P"').replace(b"] Pay", b"]\r\n Pay")
        assert handed_back(requoted) == "pass"
        for old, new in [(b"Payment", b"Refund"), (b"P <bob", b"P <eve"), (b"Reply-To", b"X-Gone"),
                         (b"To: alice", b"Reply-To: e@x.example\r\nTo: alice")]:
            assert handed_back(data.replace(old, new)) is None


class TestSigners(ByProcess):
    def test_a_certificate_that_is_left_out_comes_from_the_store(self, inbox, bob, partner_ca):
        bare = [mail(sign(TEXT, bob, "-nocerts")), mail(sign(TEXT, bob, "-nocerts", "-nodetach"))]
        assert "cert import" in inbox.take(bare[0]).results
        inbox.take(mail(sign(TEXT, bob)))
        assert [inbox.take(message).result for message in bare] == ["pass", "pass"]
        assert inbox.take(bare[0].replace(b"100", b"900")).result == "fail"
        inbox.gateway.run("trust", "block", bob.cert_file)
        assert inbox.take(bare[0]).result == "policy"

    def test_a_gateway_signs_for_what_it_is_bound_to(self, inbox, partner_ca):
        relay = partner_ca.issue("Relay", "gateway@partner.example", kind="p-256")
        signed = sign(TEXT, relay)
        assert inbox.take(mail(signed, author="gateway@partner.example")).result == "pass"
        inbox.gateway.run("cert", "import", relay.cert_file)
        assert "--domain" in inbox.take(mail(signed)).results
        inbox.gateway.run("cert", "import", relay.cert_file, "--domain", "partner.example")
        for entity in signed, sign(TEXT, relay, "-nocerts"):
            got = inbox.take(mail(entity))
            assert got.result == "pass" and "gateway or deputy certificate" in got.results
            assert "smime-identifier=gateway@partner.example" in got.results
        for other in "bob@sub.partner.example", "bob@other.example":
            assert inbox.take(mail(signed, author=other)).result == "policy"

    def test_a_deputy_is_named_and_does_not_pass(self, inbox, bob):
        got = inbox.take(mail(sign(TEXT, bob), "boss@partner.example", fields=f"Sender: {BOB}\r\n"))
        assert got.result == "policy" and "deputy in Sender" in got.results


class TestLegacyAlgorithms(ByProcess):
    @pytest.fixture
    def old_bob(self, partner_ca):
        """His certificate is signed with SHA-1."""
        holder = partner_ca.issue("Bob", BOB)
        holder.cert_file.write_bytes(openssl(
            "req", "-x509", "-key", holder.key_file, "-subj", "/CN=Bob", "-config", "/dev/null",
            "-addext", f"subjectAltName=email:{BOB}", "-CA", partner_ca.cert_file,
            "-CAkey", partner_ca.key_file, "-sha1", "-days", "9").stdout)
        return holder

    @pytest.mark.parametrize("default, line", [("no", f"in * {ALICE} legacy_algorithms"),
                                               ("yes", f"in * {CAROL} legacy_algorithms=no")])
    def test_each_recipients_line_decides(self, inbox, bob, old_bob, default, line):
        inbox.gateway.set(legacy_algorithms=default)
        inbox.gateway.policy(line)
        for entity in sign(TEXT, bob, "-md", "sha1"), sign(TEXT, old_bob):
            for to in (ALICE, CAROL), (CAROL, ALICE):
                copies = inbox.offer(mail(entity), *to).copies
                assert (copies[ALICE].result, copies[CAROL].result) == ("pass", "policy")
                assert "legacy_algorithms" in copies[CAROL].results
                one = inbox.gateway.process(mail(entity), "--inbound", sender=BOB, to=to)
                assert Copy(one.stdout).result == "policy"
            assert inbox.gateway.json("verify", "-", stdin=mail(entity))["result"] == "pass"
        copies = inbox.offer(mail(sign(TEXT, bob)), ALICE, CAROL).copies
        assert copies[ALICE].data == copies[CAROL].data

    def test_a_weak_cipher_from_one_partner(self, inbox, alice):
        entity = opaque(openssl("cms", "-encrypt", "-rc2-128", "-provider", "legacy", "-provider",
                                "default", "-outform", "DER", alice.cert_file, stdin=TEXT).stdout)
        inbox.gateway.policy("in *@partner.example * legacy_algorithms=yes")
        assert SECRET in inbox.take(mail(entity)).body
        assert SECRET not in inbox.take(mail(entity, author="dan@other.example")).body
        verdict = inbox.gateway.json("verify", "-", stdin=mail(entity, "d@other.example"), status=1)
        assert "rc2" in verdict["reason"].lower()

    def test_an_out_line_accepts_a_weak_path(self, inbox, old_bob):
        inbox.gateway.run("cert", "import", old_bob.cert_file)
        for setting, status in ("no", 69), ("yes", 0):
            inbox.gateway.policy(f"out * * encrypt=must legacy_algorithms={setting}")
            inbox.gateway.process(mail(TEXT, author=ALICE), status=status)
