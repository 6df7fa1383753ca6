"""Sets CKA_DERIVE on the private keys of the first token, which p11tool and softhsm2-util cannot.

Arguments: the module and the PIN.
"""

import sys
from ctypes import CDLL, Structure, addressof, byref, c_ubyte, c_ulong, c_void_p, sizeof

CKF_RW_SERIAL_SESSION, CKU_USER, CKA_CLASS, CKO_PRIVATE_KEY, CKA_DERIVE = 6, 1, 0, 3, 0x10C


class Attribute(Structure):
    _fields_ = [("type", c_ulong), ("value", c_void_p), ("length", c_ulong)]


def main(path, pin):
    module = CDLL(path)

    def call(name, *arguments):
        status = module[name](*(c_ulong(one) if isinstance(one, int) else one for one in arguments))
        assert status == 0, f"{name}: {status:#x}"

    def template(kind, value):
        return byref(Attribute(kind, addressof(value), sizeof(value)))

    slots, keys, session, count = (c_ulong * 8)(), (c_ulong * 8)(), c_ulong(), c_ulong(8)
    private, true = c_ulong(CKO_PRIVATE_KEY), c_ubyte(1)
    call("C_Initialize", None)
    call("C_GetSlotList", 1, slots, byref(count))
    call("C_OpenSession", slots[0], CKF_RW_SERIAL_SESSION, None, None, byref(session))
    call("C_Login", session, CKU_USER, pin.encode(), len(pin))
    call("C_FindObjectsInit", session, template(CKA_CLASS, private), 1)
    call("C_FindObjects", session, keys, len(keys), byref(count))
    call("C_FindObjectsFinal", session)
    for key in keys[:count.value]:
        call("C_SetAttributeValue", session, key, template(CKA_DERIVE, true), 1)
    call("C_Finalize", None)


if __name__ == "__main__":
    main(*sys.argv[1:])
