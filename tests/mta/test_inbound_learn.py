"""Learning from inbound mail, through `process --inbound` and through the MTA."""

import datetime

import pytest
from asn1crypto import cms, core, x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

from support.inbound import ALICE, BOB, TEXT, ByMta, ByProcess, detached, mail, opaque, sign
from support.pki import DER, Authority
from support.programs import free_port, openssl

KEY_PREFERENCE = "1.2.840.113549.1.9.16.2.11"
MINUTE = 1 / 1440


def from_now(days):
    return datetime.datetime.now(datetime.timezone.utc) + datetime.timedelta(days=days)


def announce(signer, days, cipher=None, preferred=None, enclosed=None, content=TEXT):
    """Signed mail with this signing time, capability and key preference. Each may be None.

    `days` counts from now, or is a time. `enclosed` takes the place of the preferred certificate.
    """
    enclosed = [preferred] * (preferred not in (None, signer)) if enclosed is None else enclosed
    certs = signer.write("certs", b"".join(holder.cert_file.read_bytes() for holder in enclosed))
    info = cms.ContentInfo.load(
        sign(content, signer, "-outform", "DER", *(["-certfile", certs] if enclosed else [])))
    signer_info = info["content"]["signer_infos"][0]
    attributes = [attribute for attribute in signer_info["signed_attrs"]
                  if attribute["type"].native in ("content_type", "message_digest")]
    if days is not None:
        time = days if isinstance(days, datetime.datetime) else from_now(days)
        attributes.append({"type": "signing_time", "values": [cms.Time({"utc_time": time})]})
    if cipher:
        attributes.append({"type": "smime_capabilities", "values": [[{"capability_id": cipher}]]})
    if preferred:
        cert = x509.Certificate.load(preferred.cert.public_bytes(DER))
        name = cms.IssuerAndSerialNumber({"issuer": cert.issuer,
                                          "serial_number": cert.serial_number})
        value = core.SetOf(contents=b"\xa0" + name.dump()[1:]).dump()
        attributes.append(cms.CMSAttribute.load(
            core.Sequence(contents=core.ObjectIdentifier(KEY_PREFERENCE).dump() + value).dump()))
    encoded = cms.CMSAttributes(attributes).dump()
    signer_info["signed_attrs"] = cms.CMSAttributes.load(encoded)
    signer_info["signature"] = signer.key.sign(encoded, padding.PKCS1v15(), hashes.SHA256())
    return mail(detached(content, info.dump()))


def certs_only(*holders, crl=None):
    files = [word for holder in holders for word in ("-certfile", holder.cert_file)]
    files += ["-in", crl, "-inform", "DER"] if crl else ["-nocrl"]
    return opaque(openssl("crl2pkcs7", *files, "-outform", "DER").stdout, "certs-only")


def known(gateway):
    return {record["fingerprint"] for record in gateway.json("cert", "list")}


def reply(gateway):
    """The cipher of mail to Bob, and the serial number that it is encrypted to."""
    gateway.policy("out * * encrypt=must")
    sent = gateway.process(mail(TEXT, author=ALICE).replace(f"To: {ALICE}".encode(),
                                                            f"To: {BOB}".encode())).stdout
    envelope = cms.ContentInfo.load(openssl("cms", "-cmsout", "-outform", "DER", stdin=sent).stdout)
    content = envelope["content"].native
    return (content["encrypted_content_info"]["content_encryption_algorithm"]["algorithm"],
            content["recipient_infos"][0]["rid"]["serial_number"])


@pytest.fixture(scope="module")
def keys(partner_ca):
    """Three certificates of Bob's, each issued later than the one before."""
    return [partner_ca.issue("Bob", BOB, days=(start, 100)) for start in (-30, -20, -10)]


@pytest.fixture(scope="module")
def signing_only(partner_ca):
    return partner_ca.issue("Bob", BOB, usage=("digital_signature",))


def follow(inbox, *steps):
    """Delivers each message, and checks whose key the reply is then encrypted to."""
    for number, (message, reader) in enumerate(steps):
        inbox.take(message)
        assert reply(inbox.gateway)[1] == reader.cert.serial_number, f"step {number}"


class Learning:
    def test_the_newest_mail_sets_the_preference(self, inbox, keys, signing_only):
        old, middle, new = keys
        follow(inbox, (announce(old, -5, preferred=old), old), (announce(new, -4), new),
               (announce(middle, -3), middle),
               (announce(signing_only, -2, enclosed=[old]), old),
               (announce(middle, -1, preferred=new, enclosed=[]), new))

    def test_a_replay_never_wins(self, inbox, keys):
        old, middle, new = keys
        follow(inbox, (announce(old, -1), old), (announce(new, -2), old),
               (announce(middle, -3, preferred=middle), old))

    def test_certs_only_never_displaces_signed_mail(self, inbox, keys):
        old, middle, new = keys
        follow(inbox, (mail(certs_only(new)), new), (mail(certs_only(middle)), new),
               (announce(old, -1), old), (mail(certs_only(middle, new)), old))
        assert known(inbox.gateway) == {old.fingerprint}

    def test_only_from_mail_that_passes(self, inbox, bob):
        inbox.take(mail(sign(TEXT, bob).replace(b"100", b"900")))
        inbox.take(mail(sign(TEXT, bob), author="eve@partner.example"))
        inbox.gateway.policy("in * * learn=no")
        inbox.take(mail(sign(TEXT, bob)))
        assert known(inbox.gateway) == set()
        inbox.gateway.policy()
        inbox.take(mail(sign(TEXT, bob)))
        assert known(inbox.gateway) == {bob.fingerprint}

    def test_capabilities_only_newer_and_never_from_the_future(self, inbox, bob):
        for days, cipher, expected in [
            (-0.5, "aes256_cbc", "aes256_cbc"), (-0.7, "aes128_cbc", "aes256_cbc"),
            (2, "aes128_cbc", "aes256_cbc"), (-0.2, "aes128_cbc", "aes128_cbc"),
        ]:
            assert inbox.take(announce(bob, days, cipher)).result == "pass"
            assert reply(inbox.gateway)[0] == expected

    def test_a_key_preference_counts_only_for_the_signers_own_valid_certificate(
            self, inbox, bob, partner_ca, tmp_path):
        others = partner_ca.issue("Eve", "eve@partner.example", kind="p-256")
        untrusted = Authority(tmp_path, "Nobody", kind="p-256").issue("Bob", BOB, kind="p-256")
        second = partner_ca.issue("Bob", BOB, usage=("key_encipherment",), days=(-5, 100))
        for days, preferred, expected in [(-0.6, others, bob), (-0.5, untrusted, bob),
                                          (-0.4, second, second)]:
            assert inbox.take(announce(bob, days, "aes256_cbc", preferred)).result == "pass"
            assert reply(inbox.gateway)[1] == expected.cert.serial_number
        assert known(inbox.gateway) == {bob.fingerprint, second.fingerprint}

    def test_an_imported_certificate_is_not_displaced(self, inbox, bob, partner_ca):
        imported = partner_ca.issue("Bob", BOB, days=(-50, 100))
        inbox.gateway.run("cert", "import", imported.cert_file)
        inbox.take(announce(bob, 0, "aes256_cbc"))
        assert reply(inbox.gateway)[1] == imported.cert.serial_number

    def test_a_failure_to_learn_stops_no_mail(self, inbox, bob):
        inbox.gateway.jam("correspondents")
        assert inbox.take(mail(sign(TEXT, bob))).result == "pass"
        assert known(inbox.gateway) == set()

    def test_certs_only(self, inbox, bob, partner_ca, tmp_path):
        root = Authority(tmp_path, "Nobody", kind="p-256")
        anchors = inbox.gateway.json("trust", "list")
        eve = partner_ca.issue("Eve", "eve@partner.example", kind="p-256")
        got = inbox.take(mail(certs_only(root, root.issue("Bob", BOB, kind="p-256"), bob, eve)))
        assert got.result == "none"
        assert known(inbox.gateway) == {bob.fingerprint}
        assert inbox.gateway.json("trust", "list") == anchors

    def test_intermediates_and_crls(self, inbox, partner_ca):
        inbox.gateway.set(revocation="soft")
        issuer = partner_ca.subordinate("Partner Mail CA", kind="p-256")
        signer, revoked = (issuer.issue("Bob", BOB, kind="p-256") for _ in range(2))
        info = cms.ContentInfo.load(sign(TEXT, signer, "-outform", "DER"))
        info["content"]["crls"] = [cms.RevocationInfoChoice.load(issuer.crl(revoked).read_bytes())]
        signer.chain = []
        assert inbox.take(mail(sign(TEXT, signer))).result == "policy"
        assert inbox.take(mail(sign(TEXT, revoked))).result == "pass"
        assert inbox.take(mail(detached(TEXT, info.dump()))).result == "pass"
        assert inbox.take(mail(sign(TEXT, signer))).result == "pass"
        assert inbox.take(mail(sign(TEXT, revoked))).result == "fail"


class TestByProcess(Learning, ByProcess):
    def test_enclosed_certificates_do_not_outrank_the_signers(self, inbox, keys):
        old, middle, new = keys
        follow(inbox, (announce(old, -2, enclosed=[new]), old),
               (announce(old, -1, content=certs_only(middle)), old))
        assert known(inbox.gateway) == {old.fingerprint, middle.fingerprint}

    def test_capabilities_do_not_stick_to_a_new_key(self, inbox, keys):
        for message, cipher in [(announce(keys[0], -3, "aes256_cbc"), "aes256_cbc"),
                                (announce(keys[0], -2), "aes256_cbc"),
                                (announce(keys[1], -1), "aes128_cbc")]:
            inbox.take(message)
            assert reply(inbox.gateway)[0] == cipher

    @pytest.mark.parametrize("time", [from_now(-1), None, 2], ids=["equal", "absent", "far-ahead"])
    def test_without_an_order_a_new_key_wins_and_a_replay_does_not(self, inbox, keys, time):
        old, middle, new = keys
        first, second = (announce(key, time, preferred=key) for key in (middle, new))
        follow(inbox, (first, middle), (announce(old, time, preferred=old), middle), (second, new),
               (first, new), (announce(middle, MINUTE), middle), (second, middle))

    def test_a_fast_clock_neither_blocks_a_new_key_nor_helps_a_replay(self, inbox, keys):
        old, _, new = keys
        ahead = announce(old, 3 * MINUTE, preferred=old)
        follow(inbox, (ahead, old))
        follow(inbox, (announce(new, 0), new), (ahead, new))

    def test_a_replay_does_not_win_in_a_store_that_has_no_preferred_certificate(self, inbox, keys):
        inbox.take(announce(keys[0], -1, "aes256_cbc"))
        inbox.gateway.sql("UPDATE preferences SET fingerprint = ''")
        follow(inbox, (announce(keys[2], -2), keys[0]))

    def test_the_preferred_certificate_is_not_evicted(self, inbox, keys, partner_ca):
        inbox.take(announce(keys[0], -1))
        for _ in range(9):
            inbox.take(announce(keys[0], -2, preferred=partner_ca.issue("Bob", BOB, kind="p-256")))
        assert len(known(inbox.gateway)) == 8
        assert reply(inbox.gateway)[1] == keys[0].cert.serial_number

    @pytest.mark.parametrize("other", ["domain", "secret", "domain-secret", "directory"])
    def test_certs_only_teaches_nothing_beside_another_key(self, inbox, keys, other, tmp_path):
        gateway = inbox.gateway
        if other == "domain":
            gateway.run("cert", "import", keys[0].issuer.issue("Gateway", kind="p-256").cert_file,
                        "--domain", "partner.example")
        elif other == "directory":
            gateway.set(ldap_url=f"ldap://127.0.0.1:{free_port()}", ldap_domains="partner.example")
        else:
            gateway.run("secret", "add", BOB if other == "secret" else "partner.example",
                        "--generate", tmp_path / "key", "--holder", ALICE)
        inbox.take(mail(certs_only(keys[1])))
        assert keys[1].fingerprint not in known(gateway)

    def test_a_crl_from_mail_that_does_not_pass_is_not_kept(self, inbox, keys, partner_ca):
        old, _, new = keys
        inbox.gateway.set(revocation="soft")
        crl = partner_ca.crl(new)
        info = cms.ContentInfo.load(sign(TEXT, old, "-outform", "DER"))
        info["content"]["crls"] = [cms.RevocationInfoChoice.load(crl.read_bytes())]
        eve = partner_ca.issue("Eve", "eve@partner.example", kind="p-256")
        follow(inbox, (announce(old, -2), old), (announce(new, -1), new),
               (mail(detached(TEXT, info.dump()), author="eve@partner.example"), new),
               (mail(certs_only(eve, crl=crl), author="eve@partner.example"), new))

    def test_an_intermediate_from_certs_only_completes_no_other_path(self, inbox, keys, partner_ca):
        first, second = (partner_ca.subordinate(name, kind="p-256") for name in ("One", "Two"))
        inbox.gateway.run("cert", "import", first.issue("Bob", BOB).cert_file)
        eve, dan = (ca.issue(name, f"{name}@partner.example", kind="p-256")
                    for ca, name in [(first, "eve"), (second, "dan")])
        follow(inbox, (announce(keys[0], -1), keys[0]),
               (mail(certs_only(eve, first), author="eve@partner.example"), keys[0]),
               (mail(certs_only(dan, second), author="dan@partner.example"), keys[0]))
        assert dan.fingerprint in known(inbox.gateway)
        assert [row["fingerprint"] for row in inbox.gateway.json(
            "trust", "list", "--intermediates")].count(second.fingerprint) == 1


class TestByMta(Learning, ByMta):
    pass
