"""Writers of the files that hold several certificates."""

import base64
import io
import struct
import zipfile


def folded(line, width=74):
    return "\r\n ".join(line[start:start + width] for start in range(0, len(line), width))


def vcard(name, *lines):
    return "\r\n".join(["BEGIN:VCARD", "VERSION:3.0", f"FN:{name}", *lines, "END:VCARD", ""])


def ldif(dn, *attributes):
    """Each attribute is a name and bytes."""
    lines = (folded(f"{name}:: {base64.b64encode(value).decode()}") for name, value in attributes)
    return "\r\n".join([f"dn: {dn}", *lines, "", ""])


def element(kind, value):
    return struct.pack("<III", kind, 1, len(value)) + value


def sst(*elements):
    return b"\0\0\0\0CERT" + b"".join(elements) + bytes(12)


def archive(files, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as out:
        for name, file in files.items():
            out.writestr(zipfile.ZipInfo(name), file, method, 1)
    return content.getvalue()
