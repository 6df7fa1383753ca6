"""What is tried with which peer. docs/reference/interop.md shows the same table.

Each row ends in one letter a peer: w if it writes these messages and Sealwax reads them, r if it
reads those that Sealwax writes, b for both, and - if it lacks the feature. A case marked "weak"
must be reported so, and one marked "legacy" must also be refused without legacy_algorithms.
"any-cipher" lets the writer choose the cipher; with "first-reads" only the first recipient reads.
"""

from interop.cases import Case

PEERS = {"openssl": "OpenSSL", "nss": "NSS", "gpgsm": "gpgsm", "bouncy": "Bouncy Castle"}
CELLS = {"b": "both", "w": "writes", "r": "reads", "-": ""}

RSA = "rsa-2048"
CURVES = ("p-256", "p-384", "p-521")
SHA2 = ("sha-256", "sha-384", "sha-512")
SIZES = (128, 192, 256)


def case(type, keys="", flags="", **fields):
    return Case(type, tuple(keys.split()), flags=frozenset(flags.split()), **fields)


def signed(keys=RSA, flags="", digest=None):
    return case("signed", keys, flags, digest=digest)


def enveloped(keys=RSA, flags="", cipher="aes-256-cbc", **fields):
    return case("enveloped", keys, flags, cipher=cipher, **fields)


def mac(keys=RSA, flags="", digest="sha-256"):
    return case("authenticated", keys, flags, digest=digest)


TABLES = {
    "Signatures": [
        ("RSA PKCS #1 v1.5 with SHA-256, -384, -512", [signed(digest=d) for d in SHA2], "bbbb"),
        ("RSA PKCS #1 v1.5 with SHA-224", [signed(digest="sha-224")], "brbb"),
        ("RSA-PSS with SHA-256, -384, -512", [signed(RSA, "pss", d) for d in SHA2], "brrb"),
        ("ECDSA on P-256, P-384", [signed(c, "", d) for c, d in zip(CURVES[:2], SHA2)], "brrb"),
        ("ECDSA on P-521", [signed("p-521", "", "sha-512")], "br-b"),
        ("Ed25519", [signed("ed25519")], "---b"),
        ("Ed25519 without signed attributes", [signed("ed25519", "no-attributes")], "---b"),
        ("Detached", [signed(RSA, "detached")], "bbbb"),
        ("No signed attributes", [signed(RSA, "no-attributes")], "brrb"),
        ("Signer named by key identifier", [signed(RSA, "key-id")], "br-b"),
        ("Two signers", [signed(f"{RSA} {RSA}/2")], "brbb"),
        ("signingCertificateV2", [signed(RSA, "cades")], "brrr"),
        ("Countersignature", [signed(RSA, "countersigned")], "rrrb"),
        ("Certificates only", [case("certs", f"{RSA} p-256")], "bbrb"),
    ],
    "Ciphers": [
        ("AES-128-CBC", [enveloped(cipher="aes-128-cbc")], "bbbb"),
        ("AES-192-CBC, AES-256-CBC", [enveloped(cipher=f"aes-{n}-cbc") for n in SIZES[1:]], "brbb"),
        ("AES-GCM, 128 to 256 bits", [enveloped(cipher=f"aes-{n}-gcm") for n in SIZES], "b--b"),
        ("AES-GCM with authenticated attributes",
         [enveloped(RSA, "attributes", "aes-256-gcm")], "r--b"),
        ("ChaCha20-Poly1305", [enveloped(cipher="chacha20-poly1305")], "---r"),
    ],
    "Recipients": [
        ("RSA PKCS #1 v1.5, two recipients", [enveloped(f"{RSA} {RSA}/2", "any-cipher")], "bbbb"),
        ("RSA, named by key identifier", [enveloped(RSA, "key-id")], "br-b"),
        ("RSA-OAEP with SHA-224 to -512",
         [enveloped(RSA, "oaep", digest=d) for d in ("sha-224", *SHA2)], "b--b"),
        ("RSA-OAEP with another mask hash",
         [enveloped(RSA, "oaep", digest="sha-256", mask="sha-512")], "b--b"),
        ("RSA-OAEP with a label", [enveloped(RSA, "oaep label", digest="sha-256")], "b--b"),
        ("ECDH on P-256, P-384, P-521",
         [enveloped(c, cipher=f"aes-{n}-cbc", digest=d)
          for c, n, d in zip(CURVES, SIZES, SHA2)], "b--b"),
        ("ECDH with AES-GCM", [enveloped("p-256", cipher="aes-128-gcm", digest="sha-224")], "b--b"),
        ("ECDH, named by key identifier", [enveloped("p-256", "key-id")], "b--b"),
        ("ECDH with a ukm", [enveloped("p-256", "ukm")], "r--b"),
        ("ECDH, cofactor scheme", [enveloped("p-256", "cofactor", digest="sha-256")], "w--w"),
        ("ECDH from a static originator",
         [enveloped("p-256", "static"), enveloped("p-256", "static key-id")], "r---"),
        ("X25519", [enveloped("x25519"), enveloped("x25519", "x963")], "----"),
        ("Shared AES key, 128 to 256 bits",
         [enveloped("shared", cipher=f"aes-{n}-cbc") for n in SIZES], "b--b"),
        ("Password", [enveloped("password", cipher=f"aes-{n}-cbc") for n in SIZES], "b--b"),
        ("RSA, beside an ECDH recipient", [enveloped(f"{RSA} p-256", "first-reads")], "b-rb"),
        ("RSA, beside a shared key", [enveloped(f"{RSA} shared", "first-reads")], "b-rb"),
        ("RSA, beside a password", [enveloped(f"{RSA} password", "first-reads")], "b-rb"),
        ("All four kinds in one message", [enveloped(f"{RSA} p-256 shared password")], "b--b"),
    ],
    "Other content types": [
        ("EncryptedData, AES-128 and -256",
         [case("encrypted", "shared", cipher=f"aes-{n}-cbc") for n in (128, 256)], "bb-b"),
        ("EncryptedData, AES-192", [case("encrypted", "shared", cipher="aes-192-cbc")], "b--b"),
        ("AuthenticatedData, HMAC with SHA-224 to -512",
         [mac(digest=d) for d in ("sha-224", *SHA2)], "---b"),
        ("AuthenticatedData for ECDH, a shared key, a password",
         [mac(key) for key in ("p-256", "shared", "password")], "---b"),
        ("AuthenticatedData without attributes", [mac(RSA, "no-attributes")], "---w"),
        ("DigestedData", [case("digested", digest=d) for d in SHA2], "br-r"),
        ("CompressedData", [case("compressed")], "---b"),
    ],
    "Read, but never written": [
        ("Indefinite lengths", [signed(RSA, "ber"), enveloped(RSA, "ber any-cipher")], "wwww"),
        ("RSA signatures with SHA-1", [signed(RSA, "legacy", "sha-1")], "wwww"),
        ("RSA signatures with MD5", [signed(RSA, "legacy", "md5")], "w--w"),
        ("DSA", [signed("dsa", "legacy", "sha-1")], "w--w"),
        ("RSA-1024",
         [signed("rsa-1024", "legacy"), enveloped("rsa-1024", "legacy any-cipher")], "wwww"),
        ("3DES", [enveloped(RSA, "weak", "3des-cbc")], "w-ww"),
        ("RC2", [enveloped(RSA, "legacy", "rc2-cbc")], "w--w"),
        ("SHA-1 in OAEP, ECDH and PBKDF2",
         [enveloped(RSA, "oaep", digest="sha-1"), enveloped("p-256", digest="sha-1"),
          enveloped("password", digest="sha-1")], "w--w"),
        ("3DES key wrap under ECDH",
         [enveloped("p-256", "weak", "3des-cbc", wrap="3des-wrap")], "w--w"),
        ("3DES key wrap under a shared key",
         [enveloped("shared", "weak", "3des-cbc", wrap="3des-wrap")], "---w"),
        ("RC2 key wrap under a shared key",
         [enveloped("shared", "legacy", "rc2-cbc", wrap="rc2-wrap")], "---w"),
        ("Password with 3DES",
         [enveloped("password", "weak", "3des-cbc", wrap="3des-cbc")], "w--w"),
        ("Ephemeral-static Diffie-Hellman", [enveloped("dh", "legacy")], "w--w"),
        ("HMAC with SHA-1", [mac(RSA, "legacy", "sha-1")], "---w"),
    ],
}


def pairs(letter):
    """Each peer with each case that it writes ("w") or reads ("r")."""
    return [(peer, one) for rows in TABLES.values() for _, cases, cells in rows
            for peer, cell in zip(PEERS, cells, strict=True) if cell in (letter, "b")
            for one in cases]


def markdown():
    lines = []
    for title, rows in TABLES.items():
        lines += ["", f"| {title} | {' | '.join(PEERS.values())} |",
                  "|---" * (1 + len(PEERS)) + "|"]
        lines += [f"| {label} | {' | '.join(CELLS[cell] for cell in cells)} |"
                  for label, _, cells in rows]
    return "\n".join(lines) + "\n\n"


if __name__ == "__main__":
    print(markdown().strip())
