"""Messages that others made, through `sealwax cms open`: RFC 4134, Curve25519, Bouncy Castle."""

import json

import pytest

from support.programs import openssl, sealwax

LEGACY = ("-o", "legacy_algorithms=yes")
CARL = ("--trust", "CarlDSSSelf.cer", "--trust", "CarlRSASelf.cer")
BOB = ("--key", "BobPrivRSAEncrypt.pri", "--cert", "BobRSASignByCarl.cer")
TRIPLE_DES_KEY = ("--secret-key", "737c791f25ead0e04629254352f7dc6291e5cb26917ada32")
CONTENT = b"This is some sample content."

# The options that each example needs, and whether it needs legacy_algorithms.
RFC4134 = {
    "3.1.bin": ((), False),
    "3.2.bin": ((), False),
    "4.1.bin": (CARL, True),
    "4.2.bin": (CARL, True),
    "4.3.bin": ((*CARL, "--content", "ExContent.bin"), True),
    "4.4.bin": (("--no-chain",), True),
    "4.5.bin": (CARL, True),
    "4.6.bin": (CARL, True),
    "4.7.bin": (CARL, True),
    "4.8.eml": (CARL, True),
    "4.9.eml": (CARL, True),
    "4.10.bin": (CARL, True),
    "5.1.bin": (BOB, True),
    "5.2.bin": (BOB, True),
    "5.3.eml": (BOB, True),
    "6.0.bin": ((), True),
    "7.1.bin": (TRIPLE_DES_KEY, False),
    "7.2.bin": (TRIPLE_DES_KEY, False),
}


def runner(folder):
    return lambda *arguments, **options: sealwax("cms", *arguments, cwd=folder, **options)


@pytest.fixture
def rfc4134(vectors):
    return runner(vectors / "rfc4134")


@pytest.fixture
def curve25519(vectors):
    return runner(vectors / "curve25519")


@pytest.fixture
def bouncy_castle(vectors):
    return runner(vectors / "bouncy-castle")


def test_every_example_of_rfc4134_is_listed(vectors):
    assert {path.name for path in (vectors / "rfc4134").glob("[0-9]*")} == {*RFC4134, "4.11.bin"}


@pytest.mark.parametrize("name", RFC4134)
def test_rfc4134(rfc4134, name):
    options, needs_legacy = RFC4134[name]
    expected = b"\r\n" + CONTENT if name in ("4.8.eml", "4.9.eml") else CONTENT
    result = rfc4134("open", name, *options, *LEGACY)
    assert result.stdout == expected
    assert ("weak" in result.err) == (not name.startswith("3."))

    strict = rfc4134("open", name, *options, status=1 if needs_legacy else 0)
    assert strict.stdout == (b"" if needs_legacy else expected)
    assert ("legacy_algorithms" in strict.err) == bool(needs_legacy)


@pytest.mark.parametrize("name", [name for name in RFC4134 if name[0] in "46" and name != "4.3.bin"
                                  and name != "4.9.eml"])
def test_rfc4134_with_altered_content(rfc4134, vectors, name):
    original = (vectors / "rfc4134" / name).read_bytes()
    altered = original.replace(b"content.", b"content!", 1)
    assert altered != original
    assert rfc4134("open", "--no-chain", *LEGACY, stdin=altered, status=1).stdout == b""


def test_rfc4134_countersignature_and_crl(rfc4134):
    report = rfc4134("open", "4.4.bin", "--no-chain", *LEGACY).err
    assert "good signature of AliceDSS" in report and "good countersignature of AliceRSA" in report
    assert "revoked" in rfc4134("open", "4.4.bin", *CARL, *LEGACY, status=1).err


@pytest.mark.parametrize("issuer", [CARL, ("--no-chain", "--cert", "CarlDSSSelf.cer")])
def test_rfc4134_inherited_dsa_parameters(rfc4134, issuer):
    report = rfc4134("open", "4.6.bin", *issuer, *LEGACY).err
    assert "good signature of AliceDSS" in report and "good signature of DianeDSS" in report


def test_rfc4134_inherited_parameters_come_from_the_valid_path(rfc4134, tmp_path):
    namesake = tmp_path / "namesake.pem"
    openssl("dsaparam", "-out", tmp_path / "parameters", "1024")
    openssl("req", "-x509", "-newkey", f"dsa:{tmp_path / 'parameters'}", "-subj", "/CN=CarlDSS",
            "-nodes", "-keyout", tmp_path / "key", "-out", namesake)
    misled = rfc4134("open", "4.6.bin", "--cert", namesake, "--no-chain", *LEGACY, status=None).err
    assert "of DianeDSS" in misled and "good signature of DianeDSS" not in misled
    report = rfc4134("open", "4.6.bin", "--cert", namesake, *CARL, *LEGACY).err
    assert "good signature of DianeDSS" in report


def test_rfc4134_says_when_inherited_parameters_are_missing(rfc4134):
    report = rfc4134("open", "4.6.bin", "--no-chain", *LEGACY).err
    assert "skipped the signature of DianeDSS" in report


def test_rfc4134_certs_only(rfc4134, vectors):
    folder = vectors / "rfc4134"
    inside = [("x509", "CarlDSSSelf.cer"), ("x509", "AliceDSSSignByCarlNoInherit.cer"),
              ("crl", "CarlDSSCRLForAll.crl")]
    expected = b"".join(openssl(kind, "-inform", "der", "-in", folder / name).stdout
                        for kind, name in inside)
    assert rfc4134("certs", "--extract", "4.11.bin").stdout == expected
    assert rfc4134("open", "4.11.bin").stdout == expected
    assert rfc4134("open", "4.11.bin", "--content", "ExContent.bin", status=1).stdout == b""


def test_rfc4134_key_without_its_certificate(rfc4134):
    assert rfc4134("open", "5.1.bin", "--key", "BobPrivRSAEncrypt.pri", *LEGACY).stdout == CONTENT


def test_rfc4134_attributes_are_shown(rfc4134):
    [signer] = json.loads(rfc4134("inspect", "--json", "4.10.bin").out)["layers"][0]["signers"]
    assert {"1.2.5555", "security-label", "mail-list-history"} < set(signer["signed_attributes"])
    assert "Daisy RSA" in signer["encrypt_to"]["issuer"]


@pytest.mark.parametrize("cert", [(), ("--cert", "test_x25519.pem")])
@pytest.mark.parametrize("kind", ["", "_ukm", "_hkdf256", "_hkdf256_ukm", "_hkdf384", "_hkdf512",
                                  "_x963_sha384", "_x963_sha512"])
def test_x25519(curve25519, kind, cert):
    result = curve25519("open", f"test_encrypted_x25519{kind}.eml", "--key", "x25519-recipient.key",
                        *cert)
    assert b"deterministic X25519 test" in result.stdout


def test_ed25519(curve25519):
    assert curve25519("open", "ed25519.eml", "--no-chain").stdout == b"Hello from Ed25519!"


@pytest.mark.parametrize("letter", "12345678ABCDEFGH")
def test_bouncy_castle_ecdh(bouncy_castle, letter):
    result = bouncy_castle("open", f"ecdh/encSess{letter}.asc", "--key", "ecdh/ecc.key",
                           "--cert", "ecdh/ecc.crt", *LEGACY)
    assert result.stdout == b"abcdefghijklmnopqrstuvwxyz0123456789\r\n"


@pytest.mark.parametrize("digest", ["SHA1", "SHA256", "SHA512"])
def test_bouncy_castle_pss(bouncy_castle, vectors, digest):
    content = (vectors / "bouncy-castle" / "PSSSignData.data").read_bytes()
    detached = ("open", f"PSSSignData{digest}.sig", "--no-chain", *LEGACY, "--content")
    assert bouncy_castle(*detached, "PSSSignData.data").stdout == content
    assert bouncy_castle(*detached, "ecdh/sess.txt", status=1).stdout == b""
    result = bouncy_castle("open", f"PSSSignData{digest}Enc.sig", "--no-chain", *LEGACY)
    assert result.stdout == content and "rsa-pss" in result.err


def test_bouncy_castle_gcm(bouncy_castle):
    result = bouncy_castle("open", "authenveloped-Sample1.ber", "--key",
                           "authenveloped-Sample1Key.pk8", *LEGACY)
    assert result.stdout == b"auth-enveloped data"


def test_bouncy_castle_countersignature(bouncy_castle):
    result = bouncy_castle("open", "counterSig.p7m", "--no-chain", *LEGACY)
    assert result.stdout == b"aaa" and "good countersignature" in result.err


def test_bouncy_castle_digest_info_without_null(bouncy_castle):
    assert bouncy_castle("open", "rawsha256nonull.p7m", "--no-chain", *LEGACY).stdout == b"|"


def test_pkcs7_content_that_is_not_an_octet_string(bouncy_castle, vectors):
    original = (vectors / "bouncy-castle" / "SignedMSPkcs7.sig").read_bytes()
    result = bouncy_castle("open", "--no-chain", *LEGACY, stdin=original)
    assert result.stdout == original[58:126] and "1.3.6.1.4.1.311.2.1.4" in result.err
    altered = original[:80] + bytes([original[80] ^ 1]) + original[81:]
    bouncy_castle("open", "--no-chain", *LEGACY, stdin=altered, status=1)
