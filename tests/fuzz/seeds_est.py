"""Seeds for fuzz-est, whose structures fuzz-cms also gets in a ContentInfo."""

import base64

from asn1crypto import core, pem
from pyasn1_modules import rfc4108, rfc5652, rfc5914, rfc5934, rfc6031, rfc6032, rfc7191

from fuzz import seeds_packages
from fuzz.instances import Instances
from support.est_server import entry, json_list, xml_list
from support.packages import inside, integer, oid, seq, spki, tagged, tlv
from support.programs import openssl

PACKAGE_MODULES = [module.__name__ for module in (rfc4108, rfc5934, rfc6031, rfc6032, rfc7191)]


def attribute(dotted, *values):
    return oid(dotted) + tlv(0x31, *values)


def control(last_arc, value):
    return seq(integer(last_arc), attribute(f"1.3.6.1.5.5.7.7.{last_arc}", value))


def structures(world):
    """Each with its content type."""
    octets = core.OctetString(b"token").dump()
    usage = seq(oid("2.5.29.15"), core.OctetString(bytes.fromhex("03020780")).dump())
    yield "1.3.6.1.5.5.7.0.98", seq(
        oid("1.2.840.113549.1.9.7"), oid("1.2.840.10045.4.3.3"),
        seq(attribute("1.2.840.10045.2.1", oid("1.3.132.0.34"))),
        seq(attribute("1.2.840.113549.1.1.1", integer(3072))),
        seq(attribute("1.2.840.113549.1.9.14", seq(usage))))
    for status, more in [(2, integer(7)), (3, seq(octets, b"\x18\x0f20500101000000Z"))]:
        info = seq(integer(status), seq(integer(1)), core.UTF8String("No").dump(), more)
        controls = seq(control(25, info), control(5, integer(9)), control(7, octets))
        yield "1.3.6.1.5.5.7.12.3", seq(controls, seq(), seq())
    yield "1.3.6.1.5.5.7.12.2", seq(controls, seq(), seq(), seq())
    for holder in world.readers:
        yield "2.16.840.1.101.2.1.2.78.5", seq(pem.unarmor(holder.key_file.read_bytes())[2])


def templates(world):
    """CSR attributes with a PKIData, whose request is PKCS #10 or CRMF: RFC 8295 appendix B."""
    pkcs10 = openssl("req", "-new", "-key", world.rsa.key_file, "-subj", "/CN=Alice", "-addext",
                     "keyUsage=digitalSignature", "-outform", "DER").stdout
    crmf = seq(integer(1), seq(tagged(5, world.ec.name.public_bytes()),
                               tagged(6, inside(spki(world.ec))),
                               tagged(9, seq(oid("2.5.29.19"), tlv(4, seq())))))
    for request in (tagged(0, integer(1), pkcs10), tagged(1, crmf)):
        data = seq(oid("1.3.6.1.5.5.7.12.2"), tagged(0, seq(seq(), seq(request), seq(), seq())))
        yield seq(seq(attribute("1.2.840.113549.1.9.25.5", data)))


def of_packages(schemas):
    return [(str(name), schema) for name, schema in sorted(schemas.items())
            if type(schema).__module__ in PACKAGE_MODULES]


def packages(world):
    """Of every type that pyasn1 knows from the RFCs of key, firmware and TAMP packages."""
    instances = Instances(world.ed25519.cert)
    anchors = (str(rfc5914.id_ct_trustAnchorList), rfc5914.TrustAnchorList())
    for name, schema in [*of_packages(rfc5652.cmsContentTypesMap), anchors]:
        for _ in range(6):
            yield name, instances.of(schema)


def signed_packages(world):
    """With the signed attributes of those RFCs."""
    instances = Instances(world.ed25519.cert)
    for kind in (rfc4108.id_ct_firmwarePackage, rfc6031.id_ct_KP_sKeyPackage) * 3:
        attributes = [f"--attribute={name}={instances.of(schema).hex()}"
                      for name, schema in of_packages(rfc5652.cmsAttributesMap)]
        yield world.cms("sign", "--key", world.ed25519.bundle_file, "--content-type", kind,
                        *attributes, content=instances.of(rfc6031.SymmetricKeyPackage()))


def replies(world):
    for _, structure in structures(world):
        yield structure
    yield base64.encodebytes(structure)
    entries = [entry(2, uri="https://est.example/cacerts"), entry(7, dn="CN=Alice,E=a@b.c"),
               entry(10, ski="0102"), entry(10, iasn={"issuer": "CN=CA", "serial": 7})]
    yield json_list(entries).body
    yield xml_list(entries).body
    yield from templates(world)
    yield from seeds_packages.parcels(world)
    yield from seeds_packages.keygen_replies(world)
