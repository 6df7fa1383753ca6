"""Seeds for fuzz-import."""

import hashlib
from email.message import EmailMessage

from fuzz.seeds_cms import LEGACY
from fuzz.world import ALICE, PASSWORD
from support.packages import integer, octets, seq, tagged, text, tlv
from support.pki import DER
from support.programs import openssl

RECORD, BACKUP, DUMP = range(3)


def key_files(world):
    password = ("-passout", f"pass:{PASSWORD.decode()}")
    ec, rsa = ("-in", world.ec.key_file), ("-in", world.rsa.key_file)
    der = ("-outform", "DER")
    for holder in world.readers:
        yield openssl("pkey", "-in", holder.key_file, *der).stdout
    for path in (world.dh_file, world.dsa_file):
        yield openssl("pkcs8", "-topk8", "-nocrypt", "-in", path, *der).stdout
    for options in [("-nocrypt",), ("-v2", "aes128"), ("-v2", "des3"), ("-v1", "PBE-MD5-DES"),
                    ("-v1", "PBE-SHA1-RC2-40")]:
        yield openssl("pkcs8", *LEGACY, "-topk8", *ec, *der, *password, "-iter", 2, *options).stdout
    for options in [(), ("-legacy",), ("-nomac",),
                    ("-nomac", "-keypbe", "NONE", "-certpbe", "NONE", "-name", "Alice")]:
        yield openssl("pkcs12", "-export", *LEGACY, "-in", world.ec.bundle_file, *password,
                      "-iter", 2, *options).stdout
    yield openssl("rsa", *rsa, "-traditional", "-aes128", *password).stdout
    yield openssl("x509", "-in", world.ec.cert_file, "-trustout", "-addtrust", "1.2.3").stdout
    yield world.ec.bundle_file.read_bytes()
    yield world.ec.cert_file.read_text().encode("utf-16")
    yield world.root.crl(world.ec).read_bytes()
    yield world.cms("certs", world.ec.cert_file)
    yield world.cms("sign", "--key", world.ec.bundle_file, "--detached", "--format", "smime")
    letter = EmailMessage()
    letter["From"] = ALICE
    letter.add_attachment(world.ec.cert.public_bytes(DER), "application", "pkix-cert")
    yield letter.as_bytes()


def backup(world):
    key = bytes(32)
    encrypt = ("encrypt", "--cipher", "aes-256-gcm")
    keys = world.cms(*encrypt, "--password-file", world.password_file, "--iterations", "2",
                     content=key * 2)
    records = world.cms(*encrypt, "--secret-key", key.hex(), "--secret-key-id", b"records".hex())
    return keys + octets(hashlib.sha256(keys).digest()) + records


def dump(world, *tables):
    writers = {int: integer, str: text, bytes: octets, type(None): lambda _: tlv(5)}
    yield integer(1)
    for table in tables:
        yield text(table)
        for row in world.gateway.sql(f"SELECT * FROM {table}"):
            yield seq(*(writers[type(value)](value) for value in row))


def inputs(world):
    yield from key_files(world)
    yield tagged(RECORD, b"\3\0\0", world.ed25519.cert.public_bytes(DER))
    yield tagged(BACKUP, backup(world))
    for tables in [("meta", "vault", "identities", "identity_owners"), ("anchors", "secrets"),
                   ("correspondents", "correspondent_owners")]:
        yield tagged(DUMP, *dump(world, *tables))
