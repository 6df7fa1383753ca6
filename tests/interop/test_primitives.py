"""What no peer offers, built and taken apart here from the RFCs' text with python-cryptography."""

import hashlib
import hmac
import os

import pytest
from asn1crypto import parser
from asn1crypto.core import Integer, ObjectIdentifier
from cryptography.hazmat.primitives import hashes, keywrap, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, x25519
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM, ChaCha20Poly1305
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.kdf.x963kdf import X963KDF

from interop.cases import CONTENT, UKM, Keys
from interop.matrix import RSA, enveloped
from interop.peers import certs_in
from interop.peers.sealwax import Sealwax
from support.programs import sealwax

SMIME = "1.2.840.113549.1.9.16."
DATA = "1.2.840.113549.1.7.1"
KEY, KEK = os.urandom(32), os.urandom(32)


def der(tag, *parts):
    return parser.emit(tag >> 6, tag >> 5 & 1, tag & 31, b"".join(parts))


def sequence(*parts):
    return der(0x30, *parts)


def octets(value):
    return der(4, value)


def number(value):
    return Integer(value).dump()


def oid(dotted):
    return ObjectIdentifier(dotted).dump()


def value(element):
    return parser.parse(element)[4]


def fields(element):
    rest, found = value(element), []
    while rest:
        found.append(rest[:parser.peek(rest)])
        rest = rest[len(found[-1]):]
    return found


AES_WRAP = sequence(oid("2.16.840.1.101.3.4.1.45"))
CONTENT_TYPE = sequence(oid("1.2.840.113549.1.9.3"), der(0x31, oid(DATA)))


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return Keys(tmp_path_factory.mktemp("keys"))


def content_info(kind, *parts):
    return sequence(oid(SMIME + kind), der(0xA0, sequence(number(0), *parts)))


def sealed(*recipients, originator_info=b"", chacha=False, nonce_len=12, tag_len=16):
    """AuthEnvelopedData under KEY, with an authenticated attribute."""
    nonce = os.urandom(nonce_len)
    output = (ChaCha20Poly1305 if chacha else AESGCM)(KEY).encrypt(nonce, CONTENT,
                                                                   der(0x31, CONTENT_TYPE))
    cipher = (sequence(oid(SMIME + "3.18"), octets(nonce)) if chacha else
              sequence(oid("2.16.840.1.101.3.4.1.46"), sequence(octets(nonce), number(tag_len))))
    return content_info("1.23", originator_info, der(0x31, *recipients),
                        sequence(oid(DATA), cipher, der(0x80, output[:-16])),
                        der(0xA1, CONTENT_TYPE), octets(output[-16:][:tag_len]))


def kekri(wrap=AES_WRAP, key=KEY):
    return der(0xA2, number(4), sequence(octets(b"name")), wrap,
               octets(keywrap.aes_key_wrap(KEK, key)))


def open_with(message, *words, **options):
    return sealwax("cms", "open", *(words or ["--secret-key", KEK.hex()]), stdin=message, **options)


def derive(secret, ukm, digest=hashes.SHA256(), hkdf=False):
    info = sequence(AES_WRAP, der(0xA0, octets(ukm)) if ukm else b"",
                    der(0xA2, octets(b"\0\0\1\0")))
    return (HKDF(digest, 32, ukm, info) if hkdf else X963KDF(digest, 32, info)).derive(secret)


def key_id(holder):
    return hashlib.sha1(point(holder)).digest()


def point(holder):
    return holder.key.public_key().public_bytes(serialization.Encoding.X962,
                                                serialization.PublicFormat.UncompressedPoint)


@pytest.mark.parametrize("options", [{"chacha": True}, {"nonce_len": 8, "tag_len": 13},
                                     {"nonce_len": 64}, {"tag_len": 12}], ids=str)
def test_reads_authenticated_ciphers(options):
    assert open_with(sealed(kekri(), **options)).stdout == CONTENT


@pytest.mark.parametrize("cipher, aead", [("chacha20-poly1305", ChaCha20Poly1305),
                                          ("aes-256-gcm", AESGCM)])
def test_writes_authenticated_ciphers(keys, cipher, aead):
    message = Sealwax(keys).write(enveloped(RSA, "attributes", cipher))
    _, recipients, content, attributes, tag = fields(value(fields(message)[1]))
    key = keys[RSA].key.decrypt(value(fields(value(recipients))[3]), padding.PKCS1v15())
    _, algorithm, ciphertext = fields(content)
    parameters = fields(algorithm)[1]
    nonce = value(fields(parameters)[0] if aead is AESGCM else parameters)
    assert CONTENT_TYPE in fields(attributes)
    assert aead(key).decrypt(nonce, value(ciphertext) + value(tag),
                             der(0x31, value(attributes))) == CONTENT


@pytest.mark.parametrize("key, flags, size, scheme", [
    ("x25519", "", 256, SMIME + "3.19"),
    ("x25519", "ukm", 384, SMIME + "3.20"),
    ("x25519", "key-id", 512, SMIME + "3.21"),
    ("x25519", "x963 ukm", 256, "1.3.132.1.11.1"),
    ("p-256", "static ukm", 256, "1.3.132.1.11.1"),
    ("p-256", "static key-id", 512, "1.3.132.1.11.3"),
])
def test_writes_key_agreement(keys, key, flags, size, scheme):
    case = enveloped(key, flags, digest=f"sha-{size}")
    *_, recipients, content = fields(value(fields(Sealwax(keys).write(case))[1]))
    _, originator, *ukm, algorithm, encrypted = fields(value(recipients))
    assert algorithm == sequence(oid(scheme), AES_WRAP)
    ukm = value(value(ukm[0])) if ukm else None
    assert ukm == bytes.fromhex(UKM) if "ukm" in case else bool(ukm) == ("static" in case)
    if "static" in case:
        sender = keys[key + "/2"]
        assert value(originator) == (der(0x80, key_id(sender)) if "key-id" in case else sequence(
            sender.cert.issuer.public_bytes(), number(sender.cert.serial_number)))
        secret = keys[key].key.exchange(ec.ECDH(), sender.key.public_key())
    else:
        bits = value(fields(value(originator))[1])[1:]
        secret = keys[key].key.exchange(x25519.X25519PublicKey.from_public_bytes(bits))
    kek = derive(secret, ukm, getattr(hashes, f"SHA{size}")(), scheme.startswith(SMIME))
    content_key = keywrap.aes_key_unwrap(kek, value(fields(value(encrypted))[1]))
    _, cipher, ciphertext = fields(content)
    plain = Cipher(algorithms.AES(content_key), modes.CBC(value(fields(cipher)[1]))).decryptor()
    assert plain.update(value(ciphertext)).startswith(CONTENT)


def kari(originator, *keys, ukm=b"salt", scheme="1.3.132.1.11.1", wrap=AES_WRAP):
    """Each of `keys` is a key identifier with its wrapped key. The date is to be skipped."""
    return der(0xA1, number(3), der(0xA0, originator), der(0xA1, octets(ukm)),
               sequence(oid(scheme), wrap),
               sequence(*(sequence(der(0xA0, octets(name), der(0x18, b"20200101000000Z")),
                                   octets(wrapped)) for name, wrapped in keys)))


@pytest.mark.parametrize("form", ["issuer and serial", "key identifier", "key with its curve"])
def test_reads_each_form_of_originator_for_two_recipients(keys, form):
    sender, readers = keys["p-256"], [keys["p-256/2"], keys["p-256/3"]]
    originator = {
        "issuer and serial": sequence(sender.cert.issuer.public_bytes(),
                                      number(sender.cert.serial_number)),
        "key identifier": der(0x80, key_id(sender)),
        "key with its curve": der(0xA1, sequence(oid("1.2.840.10045.2.1"),
                                                 oid("1.2.840.10045.3.1.7")),
                                  der(3, b"\0", point(sender))),
    }[form]
    secrets = [sender.key.exchange(ec.ECDH(), reader.key.public_key()) for reader in readers]
    wrapped = [keywrap.aes_key_wrap(derive(secret, b"salt"), KEY) for secret in secrets]
    certs = der(0xA0, sender.cert.public_bytes(serialization.Encoding.DER))
    message = sealed(kari(originator, *zip(map(key_id, readers), wrapped)),
                     originator_info=der(0xA0, certs))
    for reader in readers:
        assert open_with(message, "--key", reader.bundle_file).stdout == CONTENT


def test_refuses_a_point_of_small_order(keys):
    reader = keys["x25519"]
    name = hashlib.sha1(reader.key.public_key().public_bytes(
        serialization.Encoding.Raw, serialization.PublicFormat.Raw)).digest()
    wrapped = keywrap.aes_key_wrap(derive(bytes(32), b"salt"), KEY)
    message = sealed(kari(der(0xA1, sequence(oid("1.3.101.110")), der(3, bytes(33))),
                          (name, wrapped)))
    assert "small order" in open_with(message, "--key", reader.key_file, status=1).err


def fields_up_to_key(tbs_certificate):
    """Without the extensions, which only newer versions of `openssl x509 -new` add."""
    return [field for field in fields(tbs_certificate) if field[0] != 0xA3]


def test_refuses_a_diffie_hellman_key_outside_the_group(keys):
    spki = fields_up_to_key(fields(certs_in(keys["dh"].cert_file.read_text()).pop())[0])[-1]
    algorithm, bits = fields(spki)
    prime = Integer.load(fields(fields(algorithm)[1])[0]).native
    originator = der(0xA1, sequence(fields(algorithm)[0]), der(3, b"\0", number(prime - 1)))
    message = sealed(kari(originator, (hashlib.sha1(value(bits)[1:]).digest(), bytes(40)),
                          scheme=SMIME + "3.5"))
    result = sealwax("-o", "legacy_algorithms=yes", "cms", "open", "--key", keys["dh"].key_file,
                     stdin=message, status=1)
    assert "not in our group" in result.err


def test_reads_static_static_diffie_hellman(keys):
    """RFC 2631 section 2.1.2. The sender's certificate is the reader's with another key."""
    body, *signature = fields(certs_in(keys["dh"].cert_file.read_text()).pop())
    *names, spki = fields_up_to_key(body)
    algorithm, bits = fields(spki)
    prime, base = (Integer.load(field).native for field in fields(fields(algorithm)[1])[:2])
    secret, ukm = int.from_bytes(os.urandom(20), "big"), os.urandom(64)
    own = sequence(algorithm, der(3, b"\0", number(pow(base, secret, prime))))
    shared = pow(Integer.load(value(bits)[1:]).native, secret, prime)
    info = sequence(sequence(value(AES_WRAP), octets(b"\0\0\0?")), der(0xA0, octets(ukm)),
                    der(0xA2, octets(b"\0\0\1\0")))
    kek = b"".join(hashlib.sha1(shared.to_bytes((prime.bit_length() + 7) // 8, "big")
                                + info.replace(b"\0\0\0?", bytes([0, 0, 0, count]), 1)).digest()
                   for count in (1, 2))[:32]
    recipient = hashlib.sha1(value(bits)[1:]).digest(), keywrap.aes_key_wrap(kek, KEY)
    message = sealed(
        kari(sequence(names[-3], names[-5]), recipient, ukm=ukm, scheme=SMIME + "3.10"),
        originator_info=der(0xA0, der(0xA0, sequence(sequence(*names, own), *signature))))
    assert sealwax("-o", "legacy_algorithms=yes", "cms", "open", "--key", keys["dh"].key_file,
                   stdin=message).stdout == CONTENT


def test_passes_over_what_it_does_not_know(keys):
    strangers = [
        der(0xA4, oid("1.2.3.4"), octets(b"ori")),
        der(0xA9, b"\x05\x00"),
        sequence(number(7), octets(b"a ktri of a later version")),
        sequence(number(2), der(0x80, b"id"), sequence(oid("1.2.3.4")), octets(b"key")),
        kekri(wrap=sequence(oid("1.2.3.4"))),
    ]
    assert open_with(sealed(*strangers, kekri())).stdout == CONTENT
    assert "unknown key wrap 1.2.3.4" in open_with(sealed(*strangers), status=1).err
    assert "more than 2000 recipients" in open_with(sealed(*strangers[:1] * 2001), status=65).err


def test_reads_a_pwri_whose_key_is_not_derived():
    iv = os.urandom(16)
    cbc = Cipher(algorithms.AES(KEK), modes.CBC(iv)).encryptor()
    block = bytes([len(KEY), *(byte ^ 0xFF for byte in KEY[:3])]) + KEY + os.urandom(12)
    cipher = sequence(oid("2.16.840.1.101.3.4.1.42"), octets(iv))
    pwri = der(0xA3, number(0), sequence(oid(SMIME + "3.9"), cipher),
               octets(cbc.update(cbc.update(block))))
    assert open_with(sealed(pwri)).stdout == CONTENT


def authenticated(recipient, key, content):
    return content_info("1.2", der(0x31, recipient), sequence(oid("1.2.840.113549.2.9")),
                        sequence(oid(DATA), der(0xA0, octets(content))),
                        octets(hmac.digest(key, content, "sha256")))


def test_reads_a_mac_key_wrapped_with_its_length():
    key = os.urandom(20)
    recipient = kekri(sequence(oid(SMIME + "3.12"), der(5)), bytes([20]) + key + b"pad")
    assert open_with(authenticated(recipient, key, CONTENT)).stdout == CONTENT


def test_attributes_cannot_be_passed_off_as_content():
    attributes = der(0x31, CONTENT_TYPE,
                     sequence(oid("1.2.840.113549.1.9.4"), der(0x31, octets(bytes(32)))))
    result = open_with(authenticated(kekri(), KEY, attributes), status=1)
    assert "needs authenticated attributes" in result.err and result.stdout == b""
