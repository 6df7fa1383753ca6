"""winmail.dat, written from MS-OXTNEF."""

import base64
import struct

from support.mta import crlf

MESSAGE, ATTACHMENT = 1, 2


def attribute(level, name, data):
    return struct.pack("<BII", level, name, len(data)) + data + struct.pack("<H", sum(data) % 65536)


def counted(data):
    return struct.pack("<I", len(data)) + data + bytes(-len(data) % 4)


def properties(*values):
    """Each of `values` is (type, id, bytes). Others of each layout come before them."""
    others = [struct.pack("<HHI", 0x03, 0x0017, 1), struct.pack("<HHQ", 0x40, 0x0039, 7),
              struct.pack("<HH16sII", 0x0B, 0x8001, b"guid", 0, 0x8503) + bytes(4),
              struct.pack("<HH16sI", 0x101E, 0x8002, b"guid", 1) + counted(b"K\0e\0y\0")
              + struct.pack("<I", 2) + counted(b"one\0\0") + counted(b"two\0")]
    items = others + [struct.pack("<HHI", kind, name, 1) + counted(data)
                      for kind, name, data in values]
    return struct.pack("<I", len(items)) + b"".join(items)


def tnef(*attachments, message_class="IPM.Note.SMIME", body=None, as_properties=False):
    data = struct.pack("<IH", 0x223E9F78, 1) + attribute(MESSAGE, 0x89006, b"\0\0\1\0")
    data += (attribute(MESSAGE, 0x69003, properties((0x1F, 0x1A, message_class.encode("utf-16le"))))
             if as_properties else attribute(MESSAGE, 0x78008, message_class.encode() + b"\0"))
    if body:
        data += attribute(MESSAGE, 0x69003, properties((0x102, 0x1013, body)))
    for content in attachments:
        data += attribute(ATTACHMENT, 0x69002, struct.pack("<HiHHI", 1, -1, 0, 0, 0))
        data += (attribute(ATTACHMENT, 0x69005, properties((0x102, 0x3701, content)))
                 if as_properties else attribute(ATTACHMENT, 0x6800F, content))
    return data


def winmail(data):
    return (b'Content-Type: application/ms-tnef; name="winmail.dat"\r\n'
            b"Content-Transfer-Encoding: base64\r\n\r\n" + crlf(base64.encodebytes(data)))
