"""What an EST server says about enrolment, built with pyasn1-modules, asn1crypto and OpenSSL."""

import base64

from asn1crypto import cms
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from pyasn1.codec.der import decoder, encoder
from pyasn1.type import univ
from pyasn1_modules import rfc5652, rfc5958, rfc6402, rfc7030

from support.est_server import CERTS_ONLY, Answer, certs_only, encoded
from support.packages import Content, attribute, octets, oid, seq
from support.pki import DER, in_days
from support.programs import openssl

KEY_PACKAGE = "2.16.840.1.101.2.1.2.78.5"
CMC_RESPONSE = "application/pkcs7-mime; smime-type=CMC-response"


def content_info(kind, der):
    info = rfc5652.ContentInfo()
    info["contentType"], info["content"] = kind, der
    return encoder.encode(info)


def signed(kind, der, signer, *certs):
    extra = signer.write("certs", b"".join(
        cert.public_bytes(serialization.Encoding.PEM) for cert in [*signer.chain, *certs]))
    return openssl("cms", "-sign", "-binary", "-nodetach", "-econtent_type", kind, "-signer",
                   signer.cert_file, "-inkey", signer.key_file, "-outform", "DER",
                   *(["-certfile", extra] if extra.read_bytes() else []), stdin=der).stdout


def enveloped(signed_data, *recipient):
    """OpenSSL labels all content as data, so the label is corrected afterwards."""
    bare = cms.ContentInfo.load(signed_data)["content"].untag().dump()
    info = cms.ContentInfo.load(openssl("cms", "-encrypt", "-binary", "-aes-256-cbc", "-outform",
                                        "DER", *recipient, stdin=bare).stdout)
    info["content"]["encrypted_content_info"]["content_type"] = "signed_data"
    return info.dump(force=True)


def csr_attrs(*items):
    """Each item is an OID, or an OID and the DER of its value."""
    attrs = rfc7030.CsrAttrs().clear()
    for item in items:
        choice = rfc7030.AttrOrOID()
        if isinstance(item, str):
            choice["oid"] = item
        else:
            choice["attribute"]["attrType"] = item[0]
            choice["attribute"]["attrValues"].append(item[1])
        attrs.append(choice)
    return encoded(encoder.encode(attrs), "application/csrattrs")


def pki_data(csr=None, crmf=None):
    """With one request: python-cryptography's object, or the DER of a CertTemplate."""
    data = rfc6402.PKIData()
    request = rfc6402.TaggedRequest()
    if csr:
        request["tcr"]["bodyPartID"] = 1
        request["tcr"]["certificationRequest"] = decoder.decode(
            csr.public_bytes(DER), rfc6402.CertificationRequest())[0]
    else:
        inner = request["crm"]["certReq"]
        inner["certReqId"] = 1
        inner["certTemplate"] = decoder.decode(crmf, inner["certTemplate"])[0]
    data["reqSequence"].append(request)
    for name in ("controlSequence", "cmsSequence", "otherMsgSequence"):
        data[name].clear()
    return encoder.encode(data)


class FullRequest:
    """A Full PKI Request with an ECDSA signature: `controls` by OID, `csr`, and `sid`."""

    def __init__(self, request):
        assert request.headers["Content-Type"] == "application/pkcs7-mime; smime-type=CMC-request"
        self.data = cms.ContentInfo.load(request.der)["content"]
        inner = self.data["encap_content_info"]
        assert inner["content_type"].dotted == str(rfc6402.id_cct_PKIData)
        self.content = bytes(inner["content"])
        body, rest = decoder.decode(self.content, rfc6402.PKIData())
        assert not rest
        self.controls = {control["attrType"]: decoder.decode(control["attrValues"][0])[0]
                         for control in body["controlSequence"]}
        self.csr = next((x509.load_der_x509_csr(encoder.encode(item["tcr"]["certificationRequest"]))
                         for item in body["reqSequence"]), None)
        [self.signer] = self.data["signer_infos"]
        self.sid = self.signer["sid"].native

    def verify(self, key):
        digest = hashes.Hash(hashes.SHA256())
        digest.update(self.content)
        attributes = self.signer["signed_attrs"]
        assert {"type": "message_digest", "values": [digest.finalize()]} in attributes.native
        key.verify(self.signer["signature"].native, b"\x31" + attributes.dump()[1:],
                   ec.ECDSA(hashes.SHA256()))

    def answer(self, signer, status=0, text=None, failure=None, token=None, certs=(), nonce=None,
               http=200):
        info = rfc6402.CMCStatusInfoV2()
        info["cMCStatus"] = status
        info["bodyList"][0]["bodyPartID"] = 3
        if text:
            info["statusString"] = text
        if failure:
            info["otherInfo"]["failInfo"] = failure
        if token:
            info["otherInfo"]["pendInfo"]["pendToken"] = token
            info["otherInfo"]["pendInfo"]["pendTime"] = f"{in_days(-1):%Y%m%d%H%M%SZ}"
        response = rfc6402.PKIResponse()
        for number, (kind, value) in enumerate([
            (rfc6402.id_cmc_statusInfoV2, info),
            (rfc6402.id_cmc_transactionId, self.controls[rfc6402.id_cmc_transactionId]),
            (rfc6402.id_cmc_senderNonce, univ.OctetString(b"the server's nonce")),
            (rfc6402.id_cmc_recipientNonce,
             univ.OctetString(nonce or self.controls[rfc6402.id_cmc_senderNonce])),
        ]):
            control = response["controlSequence"][number]
            control["bodyPartID"], control["attrType"] = number + 1, kind
            control["attrValues"].append(encoder.encode(value))
        response["cmsSequence"].clear()
        response["otherMsgSequence"].clear()
        return encoded(signed(rfc6402.id_cct_PKIResponse, encoder.encode(response), signer, *certs),
                       CMC_RESPONSE, status=http)


def pkcs8(key):
    return key.private_bytes(DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def key_package(key, signer):
    """Signed, with a request for a receipt by RFC 7191."""
    package = rfc5958.AsymmetricKeyPackage()
    package.append(decoder.decode(pkcs8(key), rfc5958.OneAsymmetricKey())[0])
    source = seq(oid("2.16.840.1.101.2.1.16.0"), octets(signer.name.public_bytes()))
    request = attribute("2.16.840.1.101.2.1.5.65", seq(octets(b"package 1"), seq(seq(source))))
    return Content(KEY_PACKAGE, encoder.encode(package), KEY_PACKAGE).signed(signer, request).dump()


def key_and_cert(key_der, cert, key_type="application/pkcs8"):
    parts = [(key_type, base64.encodebytes(key_der)), (CERTS_ONLY, certs_only([cert]).body)]
    body = b"".join(b"--estBoundary\r\nContent-Type: %s\r\n\r\n%s\r\n" % (kind.encode(), text)
                    for kind, text in parts)
    return Answer(b"A preamble\r\n" + body + b"--estBoundary--\r\n",
                  "multipart/mixed ; boundary=estBoundary")
