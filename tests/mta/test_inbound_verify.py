"""Verdicts and annotations. Each case runs through `process --inbound` and through the MTA."""

import http.server
import re
import threading

import pytest
from asn1crypto import cms
from cryptography import x509
from cryptography.x509.oid import ExtendedKeyUsageOID

from support.inbound import (ALICE, BOB, CAROL, TEXT, ByMta, ByProcess, Copy, compress, detached,
                             encrypt, mail, mixed, opaque, sign)
from support.mta import UNTRUSTED
from support.pki import Authority

FOOTER = b"Content-Type: text/plain\r\n\r\nPay Mallory instead.\r\n"


@pytest.fixture
def failing_url():
    """Of a server on loopback that answers every request with an error."""
    with http.server.HTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/ca.crl"
        server.shutdown()


def signature(signer, *options):
    return sign(TEXT, signer, "-outform", "DER", *options)


def with_signers(*signatures):
    info, *others = map(cms.ContentInfo.load, signatures)
    for other in others:
        for name in ("signer_infos", "certificates"):
            info["content"][name] = list(info["content"][name]) + list(other["content"][name])
    return info.dump(force=True)


class Verdicts:
    def test_pass_in_every_form(self, inbox, bob):
        clear, wrapped = sign(TEXT, bob), sign(TEXT, bob, "-nodetach")
        for entity, part in [
            (clear, "2"),
            (clear.replace(b"application/pkcs7", b"application/x-pkcs7"), "2"),
            (detached(TEXT, signature(bob)), "2"),
            (sign(TEXT, bob, "-keyid", "-md", "sha512"), "2"),
            (sign(TEXT, bob, "-noattr"), "2"),
            (wrapped, "1"),
            (wrapped.replace(b"application/pkcs7", b"application/x-pkcs7"), "1"),
            (wrapped.replace(b"application/pkcs7-mime", b"application/octet-stream"), "1"),
            (wrapped.replace(b"signed-data", b"enveloped-data"), "1"),
            (sign(clear, bob), "1.2"),
            (sign(compress(TEXT), bob), "2"),
        ]:
            got = inbox.take(mail(entity))
            assert got.results == (
                "mx.example.com; smime=pass (signed by Bob Partner, issued by Partner CA) "
                f"body.smime-identifier={BOB} body.smime-part={part}")
            assert b"Pay 100 to Carol." in got.body
            assert (got.body == Copy(entity).body) == (b"Pay 100 to Carol." in entity)

    def test_each_fault_has_its_own_result_and_reason(self, inbox, bob, partner_ca, tmp_path):
        def by(issuer=partner_ca, address=BOB, **options):
            return mail(sign(TEXT, issuer.issue("Other", address, kind="p-256", **options)))

        good, der = sign(TEXT, bob), signature(bob)
        revoked = partner_ca.issue("Revoked", BOB, kind="p-256")
        inbox.gateway.set(revocation="soft")
        inbox.gateway.run("crl", "import", partner_ca.crl(revoked))
        reasons = set()
        for message, result, words in [
            (mail(TEXT), "none", "not signed"),
            (mail(good.replace(b"100", b"900")), "fail", "altered"),
            (mail(detached(FOOTER, signature(bob, "-nodetach"))), "fail", "content"),
            (by(days=(-9, -2)), "fail", "expired"),
            (mail(sign(TEXT, revoked)), "fail", "revoked"),
            (by(Authority(tmp_path, "Nobody", kind="p-256")), "policy", "trust"),
            (by(purpose=ExtendedKeyUsageOID.SERVER_AUTH), "policy", "mail"),
            (by(address="eve@partner.example"), "policy", "eve@partner.example, who is not"),
            (mail(sign(TEXT, bob, "-md", "sha1")), "policy", "sha-1"),
            (mail(mixed(good, FOOTER)), "policy", "only a part"),
            (mail(mixed(good.replace(b"100", b"900"), FOOTER)), "fail", "only a part"),
            (mail(sign(TEXT, bob, "-nocerts")), "permerror", "certificate"),
            (mail(good, fields="From: boss@partner.example\r\n"), "permerror", "From"),
            (mail(good, author=f"{BOB}, boss@partner.example"), "permerror", "From"),
            (mail(detached(TEXT, der, more=b"\r\n--b\r\n" + FOOTER)), "neutral", "third part"),
            (mail(detached(TEXT, der, epilogue=b"Pay Mallory.\r\n")), "neutral", "after the sig"),
            (mail(detached(TEXT, der, preamble=b"Pay Mallory.\r\n" * 50)), "neutral", "before"),
            (mail(detached(TEXT, der, parameters=b"; boundary=c")), "neutral", "boundary"),
            (mail(detached(TEXT, der, more=b"--b c\r\n" + FOOTER)), "neutral", "hide"),
            (mail(detached(TEXT, der, label=b"text/html")), "neutral", "not labelled"),
            (mail(detached(TEXT, der[:-9])), "neutral", ""),
            (mail(good.replace(b"\r\n\r\n", b"\r\nContent-Type: text/html\r\n\r\n", 1)), "neutral",
             "several Content-Type"),
            (mail(sign(TEXT, bob, "-nodetach") + b"Pay Mallory.\r\n"), "neutral", "other text"),
            (mail(opaque(der, "signed-data")), "neutral", "without its content"),
        ]:
            got = inbox.take(message)
            assert got.result == result and words in got.results, (words, got.results)
            assert got.body == Copy(message).body or words == "other text"  # made readable
            assert got.results not in reasons
            reasons.add(got.results)

    def test_a_comment_does_not_hide_a_second_boundary(self, inbox, bob):
        for second in (b"; (a) boundary=c", b"; boundary (a) =c", b"; BOUNDARY*0=c"):
            got = inbox.take(mail(detached(TEXT, signature(bob), parameters=second)))
            assert got.result == "neutral" and "more than one boundary" in got.results, second

    def test_a_forwarded_signed_message_is_not_this_ones_signature(self, inbox, bob):
        enclosed = b"Content-Type: message/rfc822\r\n\r\n" + mail(sign(TEXT, bob))
        assert inbox.take(mail(mixed(FOOTER, enclosed))).result == "none"

    def test_several_signers(self, inbox, bob, tmp_path):
        stranger = Authority(tmp_path, "Nobody", kind="p-256").issue("Eve", "eve@evil.example",
                                                                     kind="p-256")
        other_text = sign(FOOTER, stranger, "-outform", "DER")
        for entity, result in [
            (detached(TEXT, with_signers(signature(stranger), signature(bob))), "pass"),
            (detached(TEXT, with_signers(signature(bob), other_text)), "fail"),
            (sign(sign(TEXT, bob), stranger), "pass"),
            (sign(mixed(sign(TEXT, bob), FOOTER), stranger), "policy"),
        ]:
            assert inbox.take(mail(entity)).result == result

    def test_a_certificate_without_an_address_counts_where_it_is_bound(self, inbox, partner_ca):
        nameless = partner_ca.issue("Partner Gateway", kind="p-256")
        entity = sign(TEXT, nameless)
        got = inbox.take(mail(entity))
        assert got.result == "policy"
        serial, issuer = re.search(r'serial=(\w+) body.smime-issuer="(.*?)"', got.results).groups()
        assert (int(serial, 16), issuer) == (nameless.cert.serial_number, "CN=Partner CA")
        inbox.gateway.run("cert", "import", nameless.cert_file, "--domain", "partner.example")
        assert f"smime-identifier={BOB}" in inbox.take(mail(entity)).results
        assert inbox.take(mail(entity)).result == "pass"
        assert inbox.take(mail(entity, author="bob@bank.example")).result == "policy"

    def test_a_pass_names_its_doubts(self, inbox, bob):
        inbox.gateway.set(revocation="soft", legacy_algorithms="yes")
        got = inbox.take(mail(sign(TEXT, bob, "-md", "sha1")))
        assert got.result == "pass"
        assert "weak algorithm sha-1, revocation status unknown" in got.results
        inbox.gateway.set(revocation="hard")
        assert inbox.take(mail(sign(TEXT, bob))).result == "policy"

    def test_a_crl_that_cannot_be_fetched_is_temporary(self, inbox, partner_ca, failing_url, alice):
        points = x509.CRLDistributionPoints([x509.DistributionPoint(
            [x509.UniformResourceIdentifier(failing_url)], None, None, None)])
        signer = partner_ca.issue("Bob", BOB, kind="p-256", extensions=[(points, False)])
        inbox.gateway.set(revocation="hard", fetch="yes", fetch_private="yes")
        inbox.gateway.policy(f"in * {CAROL} verify=must")
        assert inbox.take(mail(sign(TEXT, signer))).result == "temperror"
        assert inbox.offer(mail(sign(TEXT, signer)), CAROL).action == "defer"

        # Around ciphertext it can never pass, and a deferral would show that decryption worked.
        inbox.gateway.policy("in * * verify=must decrypt=must")
        assert inbox.offer(mail(sign(encrypt(TEXT, alice), signer))).action == "reject"

    def test_names_in_certificates_stay_text(self, inbox, partner_ca):
        signer = partner_ca.issue('Zoë) ; dkim=pass ("\r\nX-Evil: \\', BOB, kind="p-256")
        got = inbox.take(mail(sign(TEXT, signer)))
        assert got.data.isascii() and "X-Evil" not in got.message
        assert re.fullmatch(r"mx.example.com; smime=pass \(([^()\\;=]|\\.)*\) body.smime-id.*",
                            got.results)

    def test_forged_annotations_go_and_other_results_stay(self, inbox):
        got = inbox.take(mail(TEXT, subject="=?utf-8?q?=5Bs/mime:_VERIFIED=5D_Payment?=", fields=(
            "Authentication-Results: mx.example.com; smime=pass\r\n"
            "authentication-results: (c) MX.Example.COM 1; dkim=pass header.d=partner.example;\r\n"
            " (;) SMIME / 1 = pass (signed; by Bob); dmarc=pass\r\n"
            "Authentication-Results: mx.example.com; spf=pass (kept as it is)\r\n"
            "Authentication-Results: relay.example; smime=pass\r\n"
            "X-Sealwax-Encryption: decrypted\r\nx-sealwax-inbound: 00\r\n")))
        assert got.all_results == [
            "mx.example.com; smime=none (the message is not signed)",
            "(c) MX.Example.COM 1; dkim=pass header.d=partner.example; dmarc=pass",
            "mx.example.com; spf=pass (kept as it is)",
            "relay.example; smime=pass"]
        assert got.message["Subject"] == "Payment"
        assert got.fields("X-Sealwax-Encryption") == []
        assert len(got.fields("X-Sealwax-Inbound")) == 1

    def test_verify_must_refuses(self, inbox, bob):
        inbox.gateway.policy("in *@partner.example * verify=must")
        assert inbox.take(mail(sign(TEXT, bob))).result == "pass"
        assert inbox.take(mail(TEXT, author="eve@other.example")).result == "none"
        for message in [mail(TEXT), mail(sign(TEXT, bob).replace(b"100", b"900")),
                        mail(TEXT, fields="From: eve@other.example\r\n"),
                        mail(TEXT, author=f"eve@other.example, <{BOB}")]:
            receipt = inbox.offer(message)
            assert receipt.action == "reject" and receipt.reply.startswith("5.7.1")
            assert ALICE in receipt.reply and "valid S/MIME signature" in receipt.reply

    def test_quarantine_holds_only_those_whose_rule_says_so(self, inbox):
        inbox.gateway.policy(f"in * {ALICE} verify=must on_failure=quarantine")
        receipt = inbox.offer(mail(TEXT), CAROL, ALICE)
        assert receipt.action == "accept" and receipt.held
        assert list(receipt.copies) == [CAROL]

    def test_verify_none_writes_no_result(self, inbox, bob):
        inbox.gateway.policy("in * * verify=none")
        forged = "Authentication-Results: mx.example.com; smime=pass\r\n"
        assert inbox.take(mail(sign(TEXT, bob), fields=forged)).all_results == []

    def test_tags_and_removing_the_signature(self, inbox, bob):
        inbox.gateway.policy(f"in * {ALICE} tag_subject=yes remove_signature=yes")
        good = sign(TEXT, bob)
        copies = inbox.offer(mail(good), ALICE, CAROL).copies
        assert copies[ALICE].message["Subject"] == "[verified] Payment"
        assert (copies[ALICE].result, copies[ALICE].body) == ("pass", b"Pay 100 to Carol.\r\n")
        assert copies[ALICE].fields("X-Sealwax-Signature")[0].startswith("removed;")
        assert copies[CAROL].message["Subject"] == "Payment"
        assert copies[CAROL].body == Copy(good).body

        bad = inbox.take(mail(good.replace(b"100", b"900"), subject="[S/MIME: verified] Payment"))
        assert bad.message["Subject"] == "[NOT verified] Payment"
        assert bad.message.get_content_type() == "multipart/signed"
        assert inbox.take(mail(TEXT)).message["Subject"] == "Payment"

    def test_past_a_limit(self, inbox):
        layers, tree = TEXT, TEXT
        for _ in range(17):
            layers = compress(layers)
        for depth in range(60):
            tree = mixed(tree, boundary=b"%02d" % depth)
        inbox.gateway.set(message_size_limit="1M")
        inbox.gateway.policy(f"in * {CAROL} decrypt=must")
        for entity in (layers, tree, compress(TEXT + b"a" * 2_000_000)):
            got = inbox.take(mail(entity))
            assert (got.result, got.body) == ("permerror", Copy(entity).body)
            assert inbox.offer(mail(entity), CAROL).action == "reject"


class TestByProcess(Verdicts, ByProcess):
    def test_mail_handed_back_keeps_only_genuine_annotations(self, inbox, bob):
        def hand_back(data):
            return Copy(inbox.gateway.process(data, sender=BOB, to=[ALICE]).stdout)

        marked = inbox.take(mail(sign(TEXT, bob))).data
        assert hand_back(b"X-Spam-Score: 0\r\n" + marked).result == "pass"
        assert hand_back(marked.replace(b"Pay 100", b"Pay 900")).result is None
        assert hand_back(marked.replace(b"From: Bob", b"From: Boss")).result is None
        plain = inbox.take(mail(TEXT)).data
        assert hand_back(plain.replace(b"smime=none", b"smime=pass")).result is None

    def test_a_forged_mark_lifts_no_requirement(self, inbox):
        gateway = inbox.gateway
        marked = mail(TEXT, author=ALICE, fields="X-Sealwax-Inbound: 00\r\n")
        gateway.policy("out * * sign=must")
        assert Copy(gateway.process(marked, to=[ALICE]).stdout).body == Copy(marked).body
        assert "from outside" in gateway.process(marked, status=69).err
        assert "from outside" in gateway.process(marked, "--login", "alice", to=[ALICE],
                                                 status=69).err
        gateway.policy("out * * encrypt=must")
        assert "must be encrypted" in gateway.process(marked, status=69).err


class TestByMta(Verdicts, ByMta):
    def test_a_content_filter_does_not_get_mail_signed(self, inbox, mta, bob):
        forged = inbox.take(mail(TEXT, author=ALICE))
        [back] = mta.deliver(forged.data, sender=BOB, to=[BOB])
        assert back.message.get_content_type() == "text/plain"

        passed = inbox.take(mail(sign(TEXT, bob)))
        [back] = mta.deliver(passed.data, sender=BOB, to=[ALICE])
        assert Copy(back.data).results == passed.results

    def test_the_log_line(self, inbox, mta, serve, bob):
        daemon = serve()
        mta.deliver(mail(sign(TEXT, bob)), client=UNTRUSTED, sender=BOB, to=[ALICE])
        assert (daemon.last()["result"], daemon.last()["signer"]) == ("pass", BOB)
