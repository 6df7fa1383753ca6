"""Seeds for fuzz-cms and fuzz-ber: our own writers for breadth, OpenSSL for BER and old ciphers."""

from fuzz import seeds_est
from fuzz.world import PASSWORD, SECRET
from support.packages import DATA, SIGNED, attribute, integer, oid, seq, tagged, tlv
from support.programs import openssl

LEGACY = ("-provider", "legacy", "-provider", "default")


def by_openssl(*arguments):
    return openssl("cms", *LEGACY, "-outform", "DER", *arguments, stdin=b"Hello\r\n").stdout


def signed(world):
    ec = ("--key", world.ec.bundle_file)
    for holder in (world.ec, world.ed25519):
        for options in [(), ("--no-attributes",), ("--key-id", "--detached")]:
            yield world.cms("sign", "--key", holder.bundle_file, *options)
    yield world.cms("sign", *ec, "--encryption-cert", world.x25519.cert_file,
                    "--crl", world.root.crl(world.rsa))
    yield world.cms("sign", *ec, "--countersign", content=world.cms("sign", *ec))
    yield world.cms("sign", *ec, "--nest", content=world.cms("digest"))
    yield world.cms("sign", *ec, "--detached", "--format", "smime")
    yield world.cms("certs", world.ec.cert_file, "--format", "pem")
    for options in [("-stream",), ("-md", "sha1"), ("-keyopt", "rsa_padding_mode:pss")]:
        yield by_openssl("-sign", "-nodetach", "-signer", world.rsa.bundle_file, *options)
    yield by_openssl("-sign", "-nodetach", "-signer", world.dsa_file)


def attribute_certs(world):
    """In a SignedData without signers: of version 1, and of version 2 with each kind of holder."""
    name = tagged(4, world.root.name.public_bytes())
    algorithm, time = seq(oid("1.3.101.112")), tlv(24, b"20500101000000Z")
    for tag, parties in [
        (1, tagged(0, seq(seq(name), integer(7))) + seq(name)),
        (2, integer(1) + seq(tagged(0, seq(name), integer(7))) + tagged(0, seq(name))),
        (2, integer(1) + seq(tagged(1, tlv(0x81, b"a@example.com"))) + seq(name)),
    ]:
        info = seq(parties, algorithm, integer(8), seq(time, time),
                   seq(attribute("2.5.4.72", seq())))
        cert = tagged(tag, info, algorithm, tlv(3, bytes(65)))
        yield seq(oid(SIGNED), tagged(0, seq(integer(4), tlv(0x31), seq(oid(DATA)), tagged(0, cert),
                                             tlv(0x31))))


def encrypted(world):
    ec, x25519 = ("--to", world.ec.cert_file), ("--to", world.x25519.cert_file)
    for reader in [ec, (*ec, "--key-id", "--ukm", "0102"), x25519, (*x25519, "--x963"),
                   (*ec, "--originator", world.ec.bundle_file), world.shared]:
        yield world.cms("encrypt", *reader)
    for command in [("encrypt", "--cipher", "aes-128-gcm"), ("mac",)]:
        yield world.cms(*command, *world.shared, "--attribute", "1.2.3=0500",
                        "--unprotected", "1.2.4=0500")
    yield world.cms("encrypt", "--password-file", world.password_file, "--iterations", "2")
    yield world.cms("encrypt", "--direct", "--secret-key", SECRET.hex())
    yield world.cms("encrypt", *world.shared, "--nest", content=world.cms("compress"))
    rsa = ("-encrypt", "-recip", world.rsa.cert_file)
    for options in [("-des3", "-stream"), ("-rc2-40",), ("-aes-128-gcm", "-keyid"),
                    ("-aes128", "-keyopt", "rsa_padding_mode:oaep")]:
        yield by_openssl(*rsa, *options)
    for reader in (world.ec.cert_file, world.dh_file):
        yield by_openssl("-encrypt", "-des3", reader)
    yield by_openssl("-encrypt", "-des3", "-pwri_password", PASSWORD.decode())


def messages(world):
    yield from signed(world)
    yield from attribute_certs(world)
    yield from encrypted(world)
    yield world.cms("digest")
    yield world.cms("compress")
    yield from seeds_est.signed_packages(world)
    for kind, structure in [*seeds_est.structures(world), *seeds_est.packages(world)]:
        yield seq(oid(kind), tagged(0, structure))


def elements(world):
    yield by_openssl("-digest_create", "-stream")
    yield world.root.crl().read_bytes()
    yield bytes.fromhex("3180 0101ff 0202ff7f 2380 030200a0 03020780 0000 bf8100 00 0000")
    for text in (b"20500101000000.5Z", b"99991231235959+0100", b"19700101000000Z"):
        yield tlv(24, text)
