"""Writing and reading Mozilla's certdata.txt, without Sealwax."""

import datetime
import hashlib
import re

from asn1crypto import core

from support.pki import DER

HEAD = """# certdata.txt
BEGINDATA
CKA_CLASS CK_OBJECT_CLASS CKO_NSS_BUILTIN_ROOT_LIST
CKA_LABEL UTF8 "Mozilla Builtin Roots"
"""


def octal(data):
    lines = ("".join(f"\\{byte:03o}" for byte in data[start:start + 16])
             for start in range(0, len(data), 16))
    return "\n".join(["MULTILINE_OCTAL", *lines, "END"])


def entry(holder, mail="TRUSTED_DELEGATOR", distrust=None):
    """A certificate object and its trust object. The root is always trusted for TLS."""
    cert, label = holder.cert, holder.name.rfc4514_string()
    names = f"""CKA_LABEL UTF8 "{label}"
CKA_ISSUER {octal(cert.issuer.public_bytes())}
CKA_SERIAL_NUMBER {octal(core.Integer(cert.serial_number).dump())}"""
    date = octal(f"{distrust:%y%m%d%H%M%SZ}".encode()) if distrust else "CK_BBOOL CK_FALSE"
    return f"""# Certificate "{label}"
CKA_CLASS CK_OBJECT_CLASS CKO_CERTIFICATE
{names}
CKA_VALUE {octal(cert.public_bytes(DER))}
CKA_NSS_SERVER_DISTRUST_AFTER {octal(b"000101000000Z")}
CKA_NSS_EMAIL_DISTRUST_AFTER {date}

# Trust for "{label}"
CKA_CLASS CK_OBJECT_CLASS CKO_NSS_TRUST
{names}
CKA_TRUST_SERVER_AUTH CK_TRUST CKT_NSS_TRUSTED_DELEGATOR
CKA_TRUST_EMAIL_PROTECTION CK_TRUST CKT_NSS_{mail}
CKA_TRUST_STEP_UP_APPROVED CK_BBOOL CK_FALSE
"""


def certdata(*roots):
    """Each root is a Holder, or the result of entry()."""
    return (HEAD + "".join(root if isinstance(root, str) else entry(root)
                           for root in roots)).encode()


def mail_roots(text):
    """From SHA-256 fingerprint to distrust date or None. It pairs objects by their SHA-1 hash,
    which Sealwax does not read."""
    def value(block, name):
        found = re.search(rf"^{name} MULTILINE_OCTAL\n(.*?)^END", block, re.M | re.S)
        return found and bytes(int(digits, 8) for digits in re.findall(r"\d{3}", found[1]))

    blocks = text.split("\nCKA_CLASS ")
    trusted = {value(block, "CKA_CERT_SHA1_HASH") for block in blocks
               if "\nCKA_TRUST_EMAIL_PROTECTION CK_TRUST CKT_NSS_TRUSTED_DELEGATOR" in block}
    roots = {}
    for block in blocks:
        der, date = value(block, "CKA_VALUE"), value(block, "CKA_NSS_EMAIL_DISTRUST_AFTER")
        if der and hashlib.sha1(der).digest() in trusted:
            roots[hashlib.sha256(der).hexdigest()] = date and datetime.datetime.strptime(
                date.decode(), "%y%m%d%H%M%SZ").isoformat() + "Z"
    return roots
