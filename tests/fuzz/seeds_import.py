"""Seeds for fuzz-import."""

import base64
import hashlib
import struct
import zipfile
from email.message import EmailMessage

from fuzz.seeds_cms import LEGACY
from fuzz.world import ALICE, PASSWORD
from support.containers import archive, element, folded, ldif, sst, vcard
from support.packages import integer, octets, oid, seq, tagged, text, tlv
from support.pki import DER
from support.programs import openssl

RECORD, BACKUP, DUMP, LISTS = range(4)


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


def java_store(cert, key):
    """Not from keytool, whose output differs each time. Only its JKS key decrypts."""
    def array(content):
        return struct.pack(">I", len(content)) + content

    def entry(kind, *parts):
        return struct.pack(">I", kind) + b"\0\1a" + bytes(8) + b"".join(parts)

    password, blocks = PASSWORD.decode().encode("utf-16-be"), [bytes(20)]
    while len(blocks) * 20 < len(key) + 20:
        blocks.append(hashlib.sha1(password + blocks[-1]).digest())
    masked = bytes(a ^ b for a, b in zip(bytes(20) + key, b"".join(blocks)))
    jks = seq(seq(oid("1.3.6.1.4.1.42.2.17.1.1"), tlv(5)),
              octets(masked + hashlib.sha1(password + key).digest()))
    jceks = seq(seq(oid("1.3.6.1.4.1.42.2.19.1"), seq(octets(b"saltSALT"), integer(2))),
                octets(bytes(16)))
    sealed = (bytes.fromhex("aced0005757200025b42acf317f8060854e00200007870") + array(b"a")
              + b"uq\0~\0\5" + array(b"b") + b"t\0\1cq\0~\0\7")
    listed = b"\0\5X.509" + array(cert)
    return (struct.pack(">III", 0xCECECECE, 2, 4) + entry(3, sealed) + entry(2, listed)
            + entry(1, array(jks), struct.pack(">I", 1), listed)
            + entry(1, array(jceks), bytes(4)) + bytes(20))


def containers(world):
    cert = world.ec.cert.public_bytes(DER)
    key = openssl("pkcs8", "-topk8", "-nocrypt", "-in", world.ec.key_file, "-outform", "DER").stdout
    encoded = base64.b64encode(cert).decode()
    yield vcard("Alice", folded(f'a.KEY;TYPE="X509";ENCODING=b:{encoded}'), "KEY;PGP:mQ").encode()
    yield vcard("Alice", f"KEY:data:application/pkix-cert;base64,{encoded}").encode("utf-16")
    yield (ldif("cn=Alice", ("userCertificate;binary", cert))
           + "dn:: YQ==\ndelete: a\n-\ncACertificate:< file:///a\n").encode()
    yield sst(element(3, bytes(20)), element(32, cert), element(33, world.root.crl().read_bytes()))
    yield java_store(cert, key)
    yield archive({"a/b.cer": cert, ".c": b"", "d.zip": archive({"key": key})}, zipfile.ZIP_STORED)
    strong = bytearray(archive({"a.cer": cert}, zipfile.ZIP_STORED))
    for flags in 6, strong.rindex(b"PK\1\2") + 8:
        strong[flags] |= 0x41  # PKWARE's strong encryption, which libzip lacks
    yield bytes(strong)
    yield seq(cert, cert)
    yield openssl("nseq", "-toseq", "-in", world.ec.cert_file).stdout
    for form in ("der", "smime"):
        yield world.cms("encrypt", "--to", world.x25519.cert_file, "--format", form,
                        content=world.ec.cert_file.read_bytes())
    yield tagged(LISTS, b'sep=;\r\n#TYPE a\r\nName;Email;File\r\n"A ""B""\n";A <%s>;alice.p12\r\n'
                 b";smtp:b@example.com,SMTP:c@example.com;pw" % ALICE.encode())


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
    yield from containers(world)
    yield tagged(RECORD, b"\3\0\0", world.ed25519.cert.public_bytes(DER))
    yield tagged(BACKUP, backup(world))
    for tables in [("meta", "vault", "identities", "identity_owners"), ("anchors", "secrets"),
                   ("correspondents", "correspondent_owners")]:
        yield tagged(DUMP, *dump(world, *tables))
