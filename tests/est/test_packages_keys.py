"""Symmetric key packages become shared keys: RFC 6031, RFC 6032 and RFC 7191."""

import pytest
from cryptography import x509

from support import far_end
from support.packages import (KEYS, SIGNED, SMIME, Content, attribute, inside, integer, key_package,
                              octets, oid, one_key, seq, signer, split, tagged, text, tlv)
from support.pki import DER, Authority
from support.programs import openssl, preloading

KEY, OTHER, TRANSPORT = (bytes(range(first, first + 32)) for first in (0, 64, 128))
BOB = "bob@partner.example"
FOR_BOB = key_package(one_key("k1", KEY, BOB))


@pytest.fixture(scope="module")
def key_ca(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("keys"), "Key Root", kind="p-256")


@pytest.fixture(scope="module")
def source(key_ca):
    return signer(key_ca.folder, "Key Source", key_ca.subordinate("Key CA", kind="p-256"),
                  usage=("digital_signature", "key_agreement"))


@pytest.fixture(autouse=True)
def configured(gateway, key_ca):
    gateway.set(est_key_anchors=key_ca.cert_file)


def stored(gateway):
    return [(bytes.fromhex(row["key_id"]).decode(), row["partner"])
            for row in gateway.json("secret", "list") if row["origin"] == "est"]


def add_secret(gateway, partner, key, name):
    path = gateway.folder / "shared.key"
    path.write_text(key.hex())
    gateway.run("secret", "add", partner, "--key-file", path, "--key-id", name.hex())


def request(to, sender=None, encrypt=False):
    def name(holder):
        return seq(oid("2.16.840.1.101.2.1.16.0"), octets(holder.name.public_bytes()))

    return attribute("2.16.840.1.101.2.1.5.65", seq(octets(b"parcel 7"), seq(
        tlv(1, b"\xff") if encrypt else b"", tagged(0, name(sender)) if sender else b"",
        seq(name(to)))))


def send_mail(gateway, **options):
    gateway.policy("out * * sign=none encrypt=must")
    return gateway.process(far_end.letter(), **options).stdout


def read_mail(data, key, name):
    return far_end.open_message(data, None, None, "-secretkey", key.hex(),
                                "-secretkeyid", name.hex()).text


NESTINGS = {
    "signed": lambda p, by, to: p.signed(by),
    "enveloped signed": lambda p, by, to: p.signed(by).enveloped(to),
    "signed enveloped": lambda p, by, to: p.enveloped(to).signed(by),
    "triple": lambda p, by, to: p.signed(by).enveloped(to).signed(by),
    "compressed": lambda p, by, to: p.compressed().signed(by).compressed(),
    "kekri": lambda p, by, to: p.signed(by).for_shared_key(TRANSPORT, b"t"),
    "6032 enveloped": lambda p, by, to: p.signed(by).enveloped(to).as_key_package(),
    "6032 gcm": lambda p, by, to: p.auth_enveloped(to).as_key_package().signed(by),
    "6032 encrypted": lambda p, by, to: p.signed(by).encrypted(TRANSPORT, b"t").as_key_package(),
}


@pytest.mark.parametrize("nesting", NESTINGS)
def test_a_key_in_any_nesting_protects_mail(courier, gateway, source, own, nesting):
    add_secret(gateway, "packages.invalid", TRANSPORT, b"t")
    reply = courier.send(NESTINGS[nesting](FOR_BOB, source, own))
    assert f'add the shared key "k1" for {BOB}' in reply.said
    assert KEY.hex() not in reply.said
    assert bytes(reply.answer["receiptOf"]["pkgID"]) == b"k1"
    assert read_mail(send_mail(gateway), KEY, b"k1") == "The secret is 42.\n"


@pytest.mark.parametrize("nesting", ["signed", "triple", "6032 gcm"])
def test_no_key_stays_in_freed_memory(courier, gateway, source, own, tmp_path, nesting):
    secret = "a key of thirty-two letters, yes"
    package = NESTINGS[nesting](key_package(one_key("k1", secret.encode(), BOB)), source, own)
    courier.server.offer(24, "/symmetrickeys", package.dump())
    environment = preloading("unwiped", tmp_path, SECRET=secret)
    assert "unwiped" not in gateway.run("est", "sync", env=environment).err
    assert stored(gateway) == [("k1", BOB)]
    assert "unwiped" in gateway.run("secret", "list", env={**environment, "SECRET": BOB}).err


def test_a_former_identity_still_decrypts_but_not_the_domains(courier, gateway, source, our_ca):
    former, present, domain = (
        our_ca.issue("Gateway", *addresses, kind="p-256", days=(start, 99)) for addresses, start in
        [(["est@example.com"], -9), (["est@example.com"], -1), ([], -1)])
    gateway.run("identity", "import", former.bundle_file, present.bundle_file)
    gateway.run("identity", "import", domain.bundle_file, "--domain", "example.com")
    gateway.set(est_identity="est@example.com")
    courier.own = present
    courier.refused(FOR_BOB.signed(source).enveloped(domain), "noDecryptKey", "")
    courier.send(FOR_BOB.signed(source).enveloped(former))
    assert stored(gateway) == [("k1", BOB)]


def test_a_package_signed_by_openssl(courier, gateway, source):
    der = openssl("cms", "-sign", "-binary", "-nodetach", "-outform", "der", "-econtent_type", KEYS,
                  "-signer", source.bundle_file, "-certfile", source.chain_file,
                  stdin=FOR_BOB.der).stdout
    courier.send(Content(SIGNED, inside(split(inside(der))[1]), KEYS))
    assert stored(gateway) == [("k1", BOB)]


@pytest.mark.parametrize("enveloped", [False, True])
def test_unsigned_keys_need_the_setting(courier, gateway, own, enveloped):
    courier.refused(FOR_BOB.enveloped(own) if enveloped else FOR_BOB, "missingSignature",
                    "est_unsigned_keys")
    assert stored(gateway) == []
    gateway.set(est_unsigned_keys="yes")
    courier.sync()
    assert stored(gateway) == [("k1", BOB)]


def test_trust_for_other_things_authorises_nothing(courier, gateway, tmp_path, source):
    other = Authority(tmp_path, "Mail Root", kind="p-256")
    stranger = signer(tmp_path, "Stranger", other)
    gateway.run("trust", "add", other.cert_file)
    gateway.set(est_unsigned_keys="yes", est_firmware_anchors=other.cert_file,
                est_apex_anchor=other.cert_file)
    for package in (FOR_BOB.signed(stranger), FOR_BOB.signed(stranger).signed(source),
                    FOR_BOB.signed(source).signed(stranger)):
        courier.refused(package, "noTrustAnchor", "est_key_anchors")
    assert stored(gateway) == []


def test_signers_that_do_not_pass(courier, gateway, key_ca, source):
    folder = key_ca.folder
    person = key_ca.issue("Person", "person@example.com", kind="p-256")
    courier.refused(FOR_BOB.signed(person), "notAuthorized", "other purposes")
    for_mail = x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.EMAIL_PROTECTION])
    mail_ca = key_ca.subordinate("Mail CA", kind="p-256", extensions=[(for_mail, False)])
    courier.refused(FOR_BOB.signed(signer(folder, "Below", mail_ca)), "notAuthorized", "Mail CA")

    only_data = x509.UnrecognizedExtension(x509.ObjectIdentifier("1.3.6.1.5.5.7.1.18"),
                                           seq(seq(oid("1.2.840.113549.1.7.1"))))
    narrow = signer(folder, "Narrow", key_ca, extensions=[(only_data, False)])
    courier.refused(FOR_BOB.signed(narrow), "notAuthorized", "content constraints")
    courier.refused(FOR_BOB.signed(signer(folder, "Old", key_ca, days=(-9, -1))),
                    "badCertificate", "expired")

    altered = FOR_BOB.signed(source)
    altered.der = altered.der.replace(KEY, OTHER)
    courier.refused(altered, "signatureFailure", "altered")

    revoked = signer(folder, "Revoked", key_ca)
    gateway.run("crl", "import", key_ca.crl(revoked), status=None)
    courier.refused(FOR_BOB.signed(revoked), "revokedCertificate", "revoked")

    gateway.run("trust", "block", source.cert_file)
    courier.refused(FOR_BOB.signed(source), "badCertificate", "blocked")
    assert stored(gateway) == []


def test_only_keys_set_aside_for_packages_decrypt_them(courier, gateway, source, bob):
    add_secret(gateway, BOB, TRANSPORT, b"t")
    signed = FOR_BOB.signed(source)
    courier.refused(signed.encrypted(TRANSPORT, b"t").as_key_package(), "noDecryptKey",
                    "shared key 74 of the partner @packages.invalid")
    courier.refused(signed.enveloped(bob), "noDecryptKey", "")
    assert stored(gateway) == []


@pytest.mark.parametrize("user, rules, partner, holder", [
    ("UID=bob,DC=partner,DC=example", "", BOB, None),
    (f"CN=Bob\\, Partner+mail={BOB},O=Partner", "", BOB, None),
    ("dc=partner,dc=example", "", "@partner.example", None),
    (BOB, "other.example", BOB, None),
    (BOB, "x=a.example k*=b.example", "@b.example", None),
    ("CN=Bob,DC=partner,DC=example", "rest.example", "@rest.example", None),
    (None, "Grid?key=grid.example", "@grid.example", None),
    ("alice@example.com", "partner.example", "@partner.example", "alice@example.com"),
])
def test_whom_a_key_is_for(courier, gateway, source, user, rules, partner, holder):
    gateway.set(est_key_partners=rules)
    courier.send(key_package(one_key("k1", KEY, user, more={14: seq(text("Grid key"))}))
                 .signed(source))
    [row] = gateway.json("secret", "list")
    assert (row["partner"], row["holder"] or None) == (partner, holder)


def test_a_key_without_a_partner_waits_for_the_setting(courier, gateway, source):
    package = key_package(one_key("k1", KEY, BOB), one_key("k2", OTHER))
    reply = courier.refused(package.signed(source, request(source)), "badAttributes",
                            'add "k2=PARTNER" to est_key_partners')
    assert bytes(reply.answer["errorOf"]["pkgID"]) == b"parcel 7"
    assert courier.inspect(reply.der)["error"] == "badAttributes"
    assert stored(gateway) == []
    gateway.set(est_key_partners="k2=grid.example")
    assert bytes(courier.sync().answer["receiptOf"]["pkgID"]) == b"parcel 7"
    assert sorted(stored(gateway)) == [("k1", BOB), ("k2", "@grid.example")]


@pytest.mark.parametrize("key, code, words", [
    (one_key("k2", OTHER, BOB, algorithm="HOTP"), "unsupportedSymmetricKeyPackage", "not AES"),
    (one_key("k2", OTHER, BOB, usages=["OTP"]), "unsupportedSymmetricKeyPackage", "Unwrap"),
    (one_key("k2", OTHER, BOB, more={23: integer(5)}), "unsupportedSymmetricKeyPackage", "enforce"),
    (one_key("k2", OTHER, BOB, more={5: text("urn:x")}), "incorrectTarget", "another device"),
    (one_key("k2", b"1234", BOB), "badKeyPackage", "4 bytes"),
    (one_key("k1", OTHER, BOB), "badKeyPackage", "another value"),
    (one_key(None, OTHER, BOB), "badAttributes", "identifier"),
    (one_key("k2", OTHER, BOB, start="soon"), "badKeyPackage", "time"),
], ids=range(8))
def test_one_bad_key_stops_the_package(courier, gateway, source, key, code, words):
    courier.refused(key_package(one_key("k1", KEY, BOB), key).signed(source), code, words)
    assert stored(gateway) == []


def test_dates_and_usages_decide_which_key_encrypts(courier, gateway, source):
    courier.send(key_package(
        one_key("now", KEY, BOB, start="20200101000000Z", usages=["KeyWrap", "Unwrap"]),
        one_key("later", OTHER, BOB, start="20900101000000Z"),
        one_key("past", OTHER, BOB, expiry="20200101000000Z"),
        one_key("inbound", OTHER, BOB, usages=["Unwrap"]),
        common=[attribute(f"{SMIME}.12.7", tlv(24, b"20950101000000Z"))]).signed(source))
    now = next(row for row in gateway.json("secret", "list") if row["key_id"] == b"now".hex())
    assert (now["not_before"][:10], now["not_after"][:10]) == ("2020-01-01", "2095-01-01")
    assert read_mail(send_mail(gateway), KEY, b"now")

    reply = courier.send(key_package(one_key("now", None, BOB, expiry="20210101000000Z"))
                         .signed(source))
    assert "change the dates" in reply.said
    send_mail(gateway, status=69)

    incoming = openssl("cms", "-encrypt", "-aes256", "-secretkey", KEY.hex(), "-secretkeyid",
                       b"now".hex(), "-from", BOB, "-to", "alice@example.com",
                       stdin=b"Content-Type: text/plain\r\n\r\nStill readable\r\n").stdout
    gateway.policy("in * * decrypt=may")
    assert "Still readable" in gateway.process(incoming, "--inbound", sender=BOB,
                                               to=["alice@example.com"]).out


def test_a_key_added_by_hand_stays_as_it_is(courier, gateway, source):
    add_secret(gateway, BOB, OTHER, b"k1")
    courier.refused(FOR_BOB.signed(source), "badKeyPackage", "another value")
    assert read_mail(send_mail(gateway), OTHER, b"k1")


def test_receipts_follow_the_request(courier, source, own):
    answer = courier.send(FOR_BOB.signed(source, request(source, own)).enveloped(own)).answer
    assert bytes(answer["receiptOf"]["pkgID"]) == b"parcel 7"
    assert bytes(answer["receivedBy"]["sirenValue"]) == own.name.public_bytes()
    assert courier.send(FOR_BOB.signed(source, request(source, source))).answer is None
    courier.reader = source
    answer = courier.send(FOR_BOB.signed(source, request(source, encrypt=True))).answer
    assert bytes(answer["receiptOf"]["pkgID"]) == b"parcel 7"


def test_a_dry_run_changes_nothing(courier, gateway, source):
    reply = courier.send(FOR_BOB.signed(source), "--dry-run")
    assert 'add the shared key "k1"' in reply.said
    assert (reply.answer, stored(gateway)) == (None, [])


def test_a_fault_of_ours_is_not_blamed_on_the_package(courier, gateway, source, key_ca):
    gateway.set(est_key_anchors="missing.pem")
    reply = courier.send(FOR_BOB.signed(source), status=None)
    assert "est_key_anchors" in reply.said and reply.answer is None
    gateway.set(est_key_anchors=key_ca.write("der", key_ca.cert.public_bytes(DER)))
    gateway.jam("secrets")
    reply = courier.sync(status=75)
    assert "disk full" in reply.said and reply.answer is None
