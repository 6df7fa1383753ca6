"""Seeds for fuzz-est that reach the store: packages, and keys that the server made."""

import base64
import hashlib

from asn1crypto import pem
from cryptography.hazmat.primitives.keywrap import aes_key_wrap_with_padding

from est import test_packages_tamp as tamp
from est.test_packages_keys import request
from fuzz.world import BLUE, HARDWARE, PASSWORD, RED, SECRET
from support.inbound import mixed
from support.packages import (ADJUST, COMMUNITY, ENCRYPTED, FIRMWARE, KEYS, QUERY, SHA256, SMIME,
                              UPDATE, Content, attribute, inside, integer, key_id, key_package,
                              octets, oid, one_key, seq, signer, spki, split, tagged, text, tlv)
from support.programs import openssl

# The tags of est_fuzz.c.
SYMMETRIC, ASYMMETRIC, TAMP, LOAD, TO_SIGN = range(5)
ASYMMETRIC_KEYS = "2.16.840.1.101.2.1.2.78.5"


def to_sign(kind, content, *attributes):
    return tagged(kind + TO_SIGN, content.dump(), *attributes)


def private_key(holder):
    return pem.unarmor(holder.key_file.read_bytes())[2]


def asymmetric_package(holder):
    return Content(ASYMMETRIC_KEYS, seq(private_key(holder)), ASYMMETRIC_KEYS)


def keys(world, deputy):
    plain = key_package(one_key("k1", SECRET, "bob@partner.example"))
    dated = key_package(
        one_key("k1", None, "UID=bob,DC=partner,DC=example", "20250101000000Z", "20500101000000Z",
                ["KeyWrap", "Unwrap"]),
        one_key("bank 2", SECRET, "mail=alice@example.com"),
        common=[attribute(f"{SMIME}.12.5", text("urn:example:gateway"))])
    yield to_sign(SYMMETRIC, plain, request(world.root, world.ed25519))
    yield tagged(SYMMETRIC, plain.dump()) + tagged(SYMMETRIC, dated.dump())
    for content in [plain.compressed(), plain.for_shared_key(SECRET, b"k"),
                    plain.encrypted(SECRET, b"k").as_key_package(),
                    plain.signed(deputy, request(deputy, encrypt=True))]:
        yield tagged(SYMMETRIC, content.dump())
    yield to_sign(ASYMMETRIC, asymmetric_package(world.ed25519), request(world.root))


def firmware(world):
    image = Content.of(FIRMWARE, b"code")

    def label(version, stale=b"", more=()):
        values = {35: seq(seq(oid(BLUE), integer(version)), stale), 36: seq(oid(HARDWARE)),
                  41: seq(seq(oid(SHA256)), octets(hashlib.sha256(image.der).digest())),
                  **dict(more)}
        return [attribute(f"{SMIME}.2.{arc}", value) for arc, value in values.items()]

    needs = seq(integer(1), seq(seq(oid(BLUE), integer(2))))
    members = seq(oid(BLUE), seq(oid(HARDWARE), seq(seq(octets(b"\0\0"), octets(b"\2\0")))))
    yield (to_sign(LOAD, image, *label(2))
           + to_sign(LOAD, image, *label(3, integer(2), {42: needs})))
    yield to_sign(LOAD, image, *label(1, more={40: members}))
    yield to_sign(LOAD, image.compressed().encrypted(SECRET), *label(1, more={37: octets(b"k")}))
    version, readers, encrypted = split(inside(image.for_shared_key(SECRET, b"k").der))
    key = attribute(f"{SMIME}.2.39", seq(version, readers, seq(*split(inside(encrypted))[:2])))
    vendor = signer(world.root.folder, "Vendor", world.root)
    sealed = Content(ENCRYPTED, seq(integer(0), encrypted), FIRMWARE)
    yield tagged(LOAD, sealed.signed(vendor, *label(1), unsigned=[key]).dump())


def anchor_updates(world, deputy):
    ca = world.root.subordinate("CA", kind="ed25519")
    constraints = tagged(3, tamp.permitted("a.example"))
    any_policy, required = tagged(1, seq(oid("2.5.29.32.0"))), tlv(0x82, b"\x06\x40")
    extensions = seq(tamp.extension("2.5.29.19", seq(tlv(1, b"\xff"))))
    change_info = tagged(3, tagged(1, spki(ca), tamp.path(ca, constraints)))
    change_tbs = tagged(3, tagged(0, integer(9), tagged(3, ca.name.public_bytes()),
                                  tagged(4, inside(spki(ca))), tagged(5, extensions)))
    for anchor, then in [(tamp.certificate(ca), tamp.remove(ca)), (tamp.tbs(ca), change_tbs),
                         (tamp.info(ca, any_policy, required, tlv(0x84, b"\0")), change_info),
                         (tamp.enclosing(ca, constraints), tamp.remove(ca))]:
        yield to_sign(TAMP, tamp.update(1, tamp.add(anchor), then))
    manager = tamp.info(deputy, extensions=[tamp.may_sign(UPDATE, KEYS)], bare=True)
    number = tagged(2, seq(octets(key_id(deputy)), integer(10)))
    by_manager = tamp.update(11, tamp.add(tamp.tbs(ca))).signed(deputy, certs=False)
    yield (to_sign(TAMP, tamp.update(1, tamp.add(manager), numbers=number))
           + tagged(TAMP, by_manager.dump()))


def apex_updates(world, deputy):
    heir = tamp.info(deputy, bare=True)
    yield to_sign(TAMP, tamp.apex_update(1, heir, clear=True, first=20))
    contingency = tamp.extension("1.3.6.1.5.5.7.1.20", seq(
        seq(oid("2.16.840.1.101.3.4.1.48")),
        octets(aes_key_wrap_with_padding(SECRET, spki(deputy)))))
    rescue = tamp.apex_update(0, heir, terse=True).signed(
        deputy, certs=False, unsigned=[attribute("2.16.840.1.101.2.1.5.63", octets(SECRET))])
    yield (to_sign(TAMP, tamp.apex_update(1, tamp.info(world.ec, extensions=[contingency])))
           + tagged(TAMP, rescue.dump()))


def other_requests(deputy):
    for target in [tamp.ALL, tagged(1, seq(oid(HARDWARE), seq(octets(b"\1\5")))),
                   tagged(2, oid(BLUE), oid(RED)), tlv(0x84, b"urn:example:gateway")]:
        yield to_sign(TAMP, tamp.message(QUERY, 1, target=target))
    yield tagged(TAMP, tamp.message(ADJUST, 7).signed(deputy).dump())
    yield (to_sign(TAMP, tamp.message(COMMUNITY, 1, seq(tagged(2, oid(BLUE)))))
           + to_sign(TAMP, tamp.message(COMMUNITY, 2, seq(tagged(1, oid(BLUE))), terse=True)))


def parcels(world):
    deputy = signer(world.root.folder, "Deputy", world.root, ("digital_signature", "key_agreement"))
    yield from keys(world, deputy)
    yield from firmware(world)
    yield from anchor_updates(world, deputy)
    yield from apex_updates(world, deputy)
    yield from other_requests(deputy)


def keygen_replies(world):
    holder = world.ed25519
    certs = world.cms("certs", holder.cert_file)
    for key in (private_key(holder), asymmetric_package(holder).dump()):
        yield mixed(b"\r\n" + key, b"Content-Transfer-Encoding: base64\r\n\r\n"
                    + base64.encodebytes(certs))
    yield b"Content-Type: application/pkcs12\r\n" + openssl(
        "pkcs12", "-export", "-in", holder.bundle_file, "-passout", f"pass:{PASSWORD.decode()}",
        "-iter", 2).stdout
