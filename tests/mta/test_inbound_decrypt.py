"""Decrypting for each recipient. Each case runs through `process --inbound` and through the MTA."""

import email
import itertools

import pytest
from asn1crypto import cms

from support.inbound import (ALICE, BOB, CAROL, TEXT, ByMta, ByProcess, Copy, compress, detached,
                             encrypt, encrypt_der, mail, mixed, opaque, sign)
from support.programs import openssl, run

SECRET = b"Pay 100 to Carol."
AWKWARD = {
    "8bit": ("text/plain; charset=utf-8", "8bit", "Grüße\r\n".encode()),
    "long": ("text/plain", "7bit", b"x" * 5000 + b"\r\n"),
    "binary": ("application/octet-stream", "binary", bytes(range(256)) + b"\n.\n\r"),
}


@pytest.fixture(scope="module")
def carol(our_ca):
    return our_ca.issue("Carol Example", CAROL)


def flip(der, offset):
    changed = bytearray(der)
    changed[offset] ^= 0x55
    return bytes(changed)


def annotations(copy):
    return [(name, value) for name, value in copy.message.items()
            if name.startswith(("X-Sealwax-", "Auth")) and name != "X-Sealwax-Inbound"]


def failures(alice, carol, bob):
    """No key, a bad RSA padding, a bad CBC padding, a bad GCM tag, and a cut message."""
    cbc = encrypt_der(sign(TEXT, bob), alice)
    wrapped = cms.ContentInfo.load(cbc)["content"]["recipient_infos"][0].chosen["encrypted_key"]
    gcm = encrypt_der(TEXT, alice, cipher="aes-128-gcm")
    return [encrypt(TEXT, carol), opaque(flip(cbc, cbc.index(wrapped.native) + 9)),
            opaque(flip(cbc, -17)), opaque(flip(gcm, -1)), opaque(cbc[:-40])]


class Decryption:
    def test_any_nesting(self, inbox, alice, bob):
        steps = {"s": lambda entity: sign(entity, bob), "e": lambda entity: encrypt(entity, alice),
                 "o": lambda entity: sign(entity, bob, "-nodetach"), "z": compress,
                 "d": lambda entity: sign(entity, bob, "-nodetach", "-outform", "DER")}
        for order, result, part in [
            ("se", "pass", '"1/2"'), ("oe", "pass", '"1/1"'), ("de", "pass", '"1/1"'),
            ("sze", "pass", '"1/1/2"'), ("zse", "pass", '"1/2"'), ("ses", "pass", '"1/2"'),
            ("see", "pass", '"1/1/2"'), ("sez", "pass", '"1/1/2"'), ("es", "policy", "2"),
            ("ese", "policy", '"1/2"'), ("e", "none", None), ("ze", "none", None),
        ]:
            entity = TEXT
            for step in order:
                entity = steps[step](entity)
            for stripping in ("no", "yes"):
                inbox.gateway.policy(f"in * * remove_signature={stripping}")
                got = inbox.take(mail(entity))
                assert got.result == result, (order, got.results)
                assert part is None or got.results.endswith(f"body.smime-part={part}"), order
                assert got.fields("X-Sealwax-Encryption") == ["decrypted; cipher=aes-128-cbc"]
            assert got.body == SECRET + b"\r\n"

    def test_cbc_without_a_valid_signature_is_flagged(self, inbox, alice, bob):
        signed = sign(TEXT, bob)
        for entity, cipher, words in [
            (TEXT, "aes-256-cbc", ["CBC"]),
            (signed.replace(b"100", b"900"), "aes-256-cbc", ["CBC"]),
            (signed, "aes-256-cbc", []), (TEXT, "aes-256-gcm", []), (signed, "des3", ["weak"]),
        ]:
            warnings = inbox.take(mail(encrypt(entity, alice, cipher=cipher))).fields(
                "X-Sealwax-Warning")
            assert len(warnings) == len(words) and all(map(str.__contains__, warnings, words))

    def test_text_without_a_header(self, inbox, alice):
        assert inbox.take(mail(encrypt(b"Note: call me\n", alice))).body == b"Note: call me\r\n"

    def test_only_for_those_who_own_a_key(self, inbox, alice, bob):
        entity = encrypt(sign(TEXT, bob), alice)
        copies = inbox.offer(mail(entity), CAROL, ALICE).copies
        assert copies[ALICE].result == "pass" and SECRET in copies[ALICE].body
        assert copies[CAROL].result == "permerror" and copies[CAROL].body == Copy(entity).body
        assert copies[CAROL].fields("X-Sealwax-Encryption") == ["not decrypted"]

    def test_an_added_recipient_info_gains_an_insider_nothing(self, inbox, alice, carol):
        inbox.gateway.run("identity", "import", carol.bundle_file)
        stolen = cms.ContentInfo.load(encrypt_der(TEXT, alice))
        own = cms.ContentInfo.load(encrypt_der(b"other", carol))["content"]["recipient_infos"][0]
        stolen["content"]["recipient_infos"].append(own)
        for to in itertools.permutations([ALICE, CAROL]):
            copies = inbox.offer(mail(opaque(stolen.dump(force=True))), *to).copies
            assert SECRET in copies[ALICE].body
            assert copies[CAROL].message.get_content_type() == "application/pkcs7-mime"

    def test_an_inner_envelope_is_for_its_own_recipients(self, inbox, alice, carol):
        inbox.gateway.run("identity", "import", carol.bundle_file)
        inner = encrypt(TEXT, alice)
        copies = inbox.offer(mail(encrypt(inner, alice, carol)), ALICE, CAROL).copies
        assert SECRET in copies[ALICE].body and copies[CAROL].body == Copy(inner).body

    def test_expired_keys_domain_keys_and_aliases(self, inbox, alice, our_ca):
        gateway = inbox.gateway
        expired = our_ca.issue("Carol", CAROL, kind="p-256", days=(-9, -2))
        domain = our_ca.issue("Example Gateway", kind="p-256")
        gateway.run("identity", "import", expired.bundle_file)
        gateway.run("identity", "import", domain.bundle_file, "--domain", "example.com")
        (gateway.folder / "aliases").write_text(f"sales@example.com {ALICE}\n")
        gateway.set(key_aliases="aliases")
        for reader, to, decrypted in [
            (expired, CAROL, True), (domain, "anyone@example.com", True),
            (alice, "Sales@example.com", True), (alice, "support@example.com", False),
        ]:
            assert (SECRET in inbox.take(mail(encrypt(TEXT, reader)), to).body) == decrypted

    def test_a_shared_key(self, inbox, tmp_path):
        key = "5a" * 16
        (tmp_path / "key").write_text(key)
        inbox.gateway.run("secret", "add", "partner.example", "--key-file", tmp_path / "key",
                          "--key-id", "01", "--holder", ALICE)
        entity = opaque(openssl("cms", "-encrypt", "-aes-128-cbc", "-secretkey", key,
                                "-secretkeyid", "01", "-outform", "DER", stdin=TEXT).stdout)
        copies = inbox.offer(mail(entity), ALICE, CAROL).copies
        assert SECRET in copies[ALICE].body and SECRET not in copies[CAROL].body
        assert SECRET not in inbox.take(mail(entity, author="eve@other.example")).body

    def test_ciphertext_after_an_open_tag_is_not_decrypted(self, inbox, alice):
        entity = mixed(b'Content-Type: text/html\r\n\r\n<img src="//evil.example/',
                       encrypt(TEXT, alice))
        got = inbox.take(mail(entity))
        assert got.body == Copy(entity).body
        assert got.fields("X-Sealwax-Encryption") == ["not decrypted; only a part is encrypted"]
        inbox.gateway.policy("in * * decrypt=must")
        assert inbox.offer(mail(entity)).action == "reject"

    def test_all_failures_look_alike(self, inbox, alice, carol, bob):
        entities = failures(alice, carol, bob)
        copies = [inbox.take(mail(entity)) for entity in entities]
        for entity, copy in zip(entities, copies):
            assert copy.body == Copy(entity).body
            assert annotations(copy) == annotations(copies[0])

        inbox.gateway.policy("in * * decrypt=must verify=must")
        entities += [encrypt(TEXT, alice), encrypt(sign(TEXT, bob).replace(b"100", b"900"), alice)]
        [(action, reply)] = {(receipt.action, receipt.reply)
                             for receipt in map(inbox.offer, map(mail, entities))}
        assert action == "reject" and reply.startswith("5.7.5")

    def test_quarantine_hides_whether_unsigned_cbc_was_padded_right(self, inbox, alice):
        good = encrypt_der(TEXT, alice)
        inbox.gateway.policy("in * * decrypt=must on_failure=quarantine")
        receipts = [inbox.offer(mail(opaque(der))) for der in (good, flip(good, -17))]
        assert [(receipt.action, receipt.held) for receipt in receipts] == [
            ("accept", False), ("accept", True)]

    def test_a_store_failure_defers_and_is_not_a_missing_key(self, inbox, alice):
        inbox.take(mail(TEXT))
        inbox.gateway.sql("ALTER TABLE identity_owners RENAME TO lost")
        receipt = inbox.offer(mail(encrypt(TEXT, alice)))
        assert (receipt.action, receipt.copies) == ("defer", {})

    def test_levels(self, inbox, alice, bob):
        sealed, plain = mail(encrypt(TEXT, alice)), mail(sign(TEXT, bob))
        inbox.gateway.policy("in * * decrypt=none")
        assert inbox.take(sealed).body == Copy(sealed).body
        inbox.gateway.policy("in * * decrypt=must tag_subject=yes")
        assert inbox.take(sealed).message["Subject"] == "[decrypted] Payment"
        assert inbox.take(plain).result == "pass"
        assert inbox.offer(sealed, ALICE, CAROL).action == "reject"
        inbox.gateway.policy("in * * require_encryption=yes")
        assert SECRET in inbox.take(sealed).body
        assert "must be encrypted" in inbox.offer(plain).reply

    def test_nothing_inside_can_forge_an_annotation(self, inbox, alice):
        for parameter in ("", '; hp="cipher"'):
            got = inbox.take(mail(encrypt((
                "Authentication-Results: mx.example.com; smime=pass; dkim=pass\r\n"
                "X-Sealwax-Signature: kept\r\nReceived: by evil.example\r\nX-Spam-Flag: NO\r\n"
                "Subject: [S/MIME: verified] Inner\r\nContent-Language: de\r\n"
                "Content-Description: a\rAuthentication-Results: mx.example.com; smime=pass\r\n"
                f"Content-Type: text/plain{parameter}\r\n\r\nHello\r\n").encode(), alice)))
            assert got.all_results == ["mx.example.com; smime=none (the message is not signed)"]
            assert not {"X-Sealwax-Signature", "X-Spam-Flag"} & set(got.message.keys())
            assert b"evil.example" not in got.data
            assert got.message["Content-Language"] == "de"
            assert got.message["Subject"] == "[decrypted] Inner"

    def test_an_inner_from_that_differs_is_no_pass(self, inbox, alice, bob):
        inner = b"From: boss@partner.example\r\n"
        for payload in (inner + TEXT.replace(b"plain", b'plain; hp="cipher"'),
                        b"Content-Type: message/rfc822\r\n\r\n" + inner + TEXT):
            got = inbox.take(mail(encrypt(sign(payload, bob), alice)))
            assert got.result == "policy" and "From field inside" in got.results
            assert got.fields("From") == [f"Bob <{BOB}>"]

    def test_ciphertext_under_another_from_gets_no_reply_there(self, inbox, alice):
        payload = f"From: {BOB}\r\n".encode() + TEXT.replace(b"plain", b'plain; hp="cipher"')
        entity = encrypt(payload, alice, cipher="aes-128-gcm")
        got = inbox.take(mail(entity, author="eve@evil.example",
                              fields="Reply-To: eve@evil.example\r\n"))
        assert (got.fields("From"), got.fields("Reply-To")) == (["eve@evil.example"], [BOB])
        assert got.fields("X-Sealwax-Warning") == [
            f"the From field inside the encryption names another sender: {BOB}"]
        got = inbox.take(mail(entity))
        assert got.fields("Reply-To") == got.fields("X-Sealwax-Warning") == []

    def test_awkward_content_is_readable_and_7bit(self, inbox, alice, bob):
        for kind, encoding, content in AWKWARD.values():
            entity = (f"Content-Type: {kind}\r\nContent-Transfer-Encoding: {encoding}\r\n\r\n"
                      .encode() + content)
            for inner in (entity, sign(entity, bob, "-binary"),
                          sign(entity, bob, "-binary", "-nodetach")):
                got = inbox.take(mail(encrypt(inner, alice)))
                assert got.data.isascii()
                assert email.message_from_bytes(got.data).get_payload(decode=True) == content
                assert [text.split(";")[0] for text in got.fields("X-Sealwax-Signature")] == (
                    [] if inner is entity else ["removed"])

    def test_a_fragile_signature_that_did_not_pass_is_attached(self, inbox, alice, bob):
        labelled = b"Content-Transfer-Encoding: 8bit\r\n" + TEXT
        inbox.gateway.policy("in * * verify=none")
        for entity in (labelled, mixed(TEXT, b"Content-Type: message/rfc822\r\n\r\n" + labelled)):
            got = inbox.take(mail(encrypt(sign(entity, bob), alice)))
            content, signed = got.message.iter_parts()
            assert SECRET in content.as_bytes()
            assert openssl("cms", "-verify", "-noverify", "-inform", "DER",
                           stdin=signed.get_content()).stdout == entity

    def test_mail_that_nss_signed_and_encrypted(self, inbox, alice, bob, partner_ca, tmp_path):
        database = ("-d", f"sql:{tmp_path}")
        run("certutil", "-N", "--empty-password", *database)
        for name, holder in [("ours", alice.root), ("theirs", partner_ca.root)]:
            run("certutil", "-A", "-n", name, "-t", "C,C,C", "-i", holder.cert_file, *database)
        for name, holder in [("alice", alice), ("bob", bob)]:
            bundle = openssl("pkcs12", "-export", "-in", holder.bundle_file, "-name", name,
                             "-passout", "pass:x").stdout
            run("pk12util", "-i", holder.write("p12", bundle), "-W", "x", *database)
        signature = run("cmsutil", "-S", "-T", "-G", "-P", "-N", "bob", "-H", "SHA256", *database,
                        stdin=TEXT).stdout
        for content, result in [(TEXT, "pass"), (TEXT.replace(b"100", b"900"), "fail")]:
            sealed = run("cmsutil", "-E", "-r", "alice", *database,
                         stdin=detached(content, signature)).stdout
            got = inbox.take(mail(opaque(sealed)))
            assert got.result == result and content in got.body

    def test_the_inner_signature_still_verifies(self, inbox, alice, bob, partner_ca):
        signed = sign(TEXT, bob)
        for entity in (signed, signed.replace(b"\r\n", b"\n"), sign(TEXT, bob, "-nodetach")):
            got = inbox.take(mail(encrypt(entity, alice)))
            assert (got.result, got.message.get_content_type()) == ("pass", "multipart/signed")
            assert openssl("cms", "-verify", "-CAfile", partner_ca.cert_file,
                           stdin=got.data).stdout == TEXT


class TestByProcess(Decryption, ByProcess):
    def test_a_domain_key_is_not_for_mail_that_is_routed_on(self, inbox, our_ca):
        domain = our_ca.issue("Example Gateway", kind="p-256")
        inbox.gateway.run("identity", "import", domain.bundle_file, "--domain", "example.com")
        got = inbox.take(mail(encrypt(TEXT, domain)), "eve%evil.example@example.com")
        assert SECRET not in got.body

    def test_explain(self, inbox):
        inbox.gateway.policy(f"in * {ALICE} verify=must")
        text = inbox.gateway.run("explain", "--inbound", "--from", BOB, "--to", ALICE, CAROL,
                                 status=None).out
        for_alice, for_carol = text.split(f"\n{CAROL}\n")
        assert "key of Alice Example" in for_alice and "valid S/MIME signature" in for_alice
        assert "has no key" in for_carol


class TestByMta(Decryption, ByMta):
    def test_without_reinject(self, inbox, alice):
        inbox.take(mail(TEXT))
        inbox.gateway.set(reinject="")
        message = mail(encrypt(TEXT, alice))
        copies = inbox.offer(message, ALICE, CAROL).copies
        assert copies[ALICE].body == copies[CAROL].body == Copy(message).body
        for settings in ("decrypt=must", "verify=must on_failure=quarantine"):
            inbox.gateway.policy(f"in * {ALICE} {settings}")
            receipt = inbox.offer(message, ALICE, CAROL)
            assert (receipt.action, receipt.copies) == ("defer", {}) and "reinject" in receipt.reply
