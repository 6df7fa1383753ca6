"""Each form of mail, and what Thunderbird and NSS make of it.

`python3 -m interop.thunderbird_forms`, run in tests/, prints the tables of the manual.
"""

from dataclasses import dataclass

THUNDERBIRD = 153  # the version that gave these results

UNREADABLE = "**No text**"
NOT_VALID = "The text, but **no valid signature**"
SUBJECT_IN_TEXT = "All; if encrypted, the subject is `[...]`, and the real one begins the text"
READS = "All"
WORST_FIRST = [UNREADABLE, NOT_VALID, SUBJECT_IN_TEXT, READS]


@dataclass(frozen=True)
class Form:
    """Settings of a policy line, the sender's kind of key, and the recipient's."""

    settings: str = ""
    signer: str = "rsa-2048"
    recipient: str = "rsa-2048"

    def __str__(self):
        return self.settings or f"{self.signer} to {self.recipient}"


def setting(name, values, result):
    label = f"`{name}=" + "`, `".join(values.split()) + "`"
    return label, [Form(f"{name}={value}") for value in values.split()], result


def keys(label, role, kinds, result):
    return label, [Form(**{role: kind}) for kind in kinds.split()], result


OUTBOUND = [
    setting("cipher", "auto aes-128-cbc aes-192-cbc aes-256-cbc", READS),
    setting("cipher", "aes-128-gcm aes-192-gcm aes-256-gcm chacha20-poly1305", UNREADABLE),
    setting("digest", "auto sha-256 sha-384 sha-512", READS),
    setting("key_transport", "pkcs1 oaep", READS),
    setting("signature", "pkcs1 pss", READS),
    setting("format", "detached opaque", READS),
    setting("compress", "no", READS),
    setting("compress", "yes", UNREADABLE),
    setting("triple_wrap", "no yes", READS),
    setting("protect_headers", "no", READS),
    setting("protect_headers", "yes", SUBJECT_IN_TEXT),
    keys("Signed with RSA, P-256, P-384, P-521", "signer", "rsa-4096 p-256 p-384 p-521", READS),
    keys("Signed with Ed25519", "signer", "ed25519", NOT_VALID),
    keys("Encrypted to RSA, P-256, P-384, P-521", "recipient", "rsa-4096 p-256 p-384 p-521", READS),
    keys("Encrypted to X25519, a shared key, a password", "recipient",
         "x25519 shared-key password", UNREADABLE),
]
RESULTS = {form: result for _, forms, result in OUTBOUND for form in forms}

# The label, whether it is signed and encrypted, both sides' kind of key, and the text.
NON_ASCII, ASCII = "Schöne Grüße, 你好.", "Kind regards."
INBOUND = [
    ("Signed with RSA", True, False, "rsa-2048", NON_ASCII),
    ("Signed with P-256", True, False, "p-256", NON_ASCII),
    ("Encrypted to RSA", False, True, "rsa-2048", NON_ASCII),
    ("Encrypted to P-256", False, True, "p-256", NON_ASCII),
    ("Signed and encrypted, with ASCII text", True, True, "rsa-2048", ASCII),
    ("Signed and encrypted, with 8-bit text", True, True, "rsa-2048", NON_ASCII),
]

# The kinds of RecipientInfo. "oaep" is an RSA key under key_transport=oaep.
KINDS = {"rsa-2048": "RSA PKCS #1 v1.5", "oaep": "RSA-OAEP", "p-256": "P-256", "p-384": "P-384",
         "x25519": "X25519", "shared-key": "a shared key", "password": "a password"}

# For each kind that a program decrypts with, the other kinds in the envelope that stop it.
STOPPED_BY = {
    "Thunderbird": dict.fromkeys(["rsa-2048", "oaep", "p-256", "p-384"], ["password"]),
    "NSS 3.87": {"rsa-2048": ["p-256", "p-384", "x25519", "shared-key", "password"]},
}


def conflict(first, second):
    return any(second in stopped_by.get(first, ()) or first in stopped_by.get(second, ())
               for stopped_by in STOPPED_BY.values())


def table(heading, rows):
    lines = [f"| {' | '.join(row)} |\n" for row in [heading, *rows]]
    return "".join([lines[0], "|---" * len(heading) + "|\n", *lines[1:]])


def names(kinds):
    return ", ".join(map(KINDS.get, kinds))


def markdown():
    return [
        table(["Sealwax sends", f"Thunderbird {THUNDERBIRD} shows"],
              [(label, result) for label, _, result in OUTBOUND]),
        table(["Thunderbird sends, as plain text and as HTML", "Sealwax delivers"],
              [(label, "All, with `smime=pass`" if signed else "All")
               for label, signed, *_ in INBOUND]),
        table(["Program", "Decrypts with", "Unless the envelope is also for"],
              [(program, names(stopped_by), names(stopped_by["rsa-2048"]))
               for program, stopped_by in STOPPED_BY.items()]),
    ]


if __name__ == "__main__":
    print("\n".join(markdown()), end="")
