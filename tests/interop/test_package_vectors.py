"""`cms inspect` on packages that other people made."""

import json
import zlib

import pytest
from asn1crypto import cms

from support.programs import sealwax

PACKAGE_ID = "27b89c563b1622519d17871c79bfac886ddf"
HOTP_KEY = {"length": 4, "manufacturer": "Vigil Security LLC", "model": "Pretend 048A",
            "algorithm": "HOTP", "issuer": "kta.example.com", "key_user": "exampleID1"}


@pytest.fixture
def find(vectors):
    def run(word):
        [path] = (vectors / "key-packages").glob(f"*{word}*")
        return path
    return run


@pytest.fixture
def inspect(find):
    return lambda word: json.loads(sealwax("cms", "inspect", "--json", find(word)).stdout)["layers"]


def test_every_file_has_a_named_type(vectors, inspect):
    names = sorted(path.name for path in (vectors / "key-packages").iterdir())
    assert [inspect(name)[-1]["type"] for name in names] == [
        "data", "firmware-package", "tamp-status-response", "tamp-update",
        "asymmetric-key-package", "asymmetric-key-package", "symmetric-key-package",
        "encrypted-key-package", "csr-attributes", "key-package-error", "key-package-receipt",
        "symmetric-key-package"]


def test_compressed_data(find):
    content = cms.ContentInfo.load(find("3274").read_bytes())["content"]["encap_content_info"]
    assert sealwax("cms", "open", find("3274")).stdout == zlib.decompress(content["content"].native)


def test_csr_attributes(inspect):
    [attributes] = inspect("7030")
    assert (attributes["key"], attributes["digest"]) == ("p-384", "sha-384")


def test_symmetric_keys_show_all_but_their_values(inspect):
    assert inspect("6031")[0]["keys"] == [HOTP_KEY]


@pytest.mark.parametrize("word", ["5958-PrivateKey.", "5958-PrivateKeyOpen"])
def test_asymmetric_keys_show_all_but_their_values(inspect, word):
    assert inspect(word)[0]["keys"] == [{"version": 1, "algorithm": "1.3.101.112", "key": "ed25519",
                                         "attributes": ["1.2.840.113549.1.9.9.20"]}]


def test_encrypted_key_package(inspect):
    [layer] = inspect("6032")
    assert (layer["form"], layer["cipher"]) == ("encrypted-data", "aes-256-cbc")
    assert "32 bytes" in layer["not_opened"]


def test_receipt_request_receipt_and_error(inspect):
    signed, keys = inspect("ReceiptRequest")
    [request] = signed["signers"]
    receipt, error = inspect("Receipt.")[1], inspect("Error")[1]
    assert keys["keys"] == [HOTP_KEY]
    assert request["package_id"].startswith(PACKAGE_ID)
    assert request["package_id"] == receipt["package_id"] == error["package_id"]
    assert request["receipts_from"] == [receipt["received_by"], error["error_by"]]
    assert "CN=Alice" in receipt["received_by"] and len(request["receipts_to"]) == 1
    assert error["error"] == "noTrustAnchor"


def test_firmware(inspect):
    signed, image = inspect("4108")
    stated = signed["signers"][0]["firmware"]
    assert stated["hardware_types"] == ["1.3.6.1.4.1.221121.1.1.42", "1.3.6.1.4.1.221121.1.1.48"]
    assert stated["digest"] == image["sha256"]
    assert image["sha256"].startswith("0097efb9ab01e0fe")


def test_tamp(inspect):
    status, update = inspect("StatusResponse")[1], inspect("AnchorUpdate")[1]
    assert (status["target"], status["sequence_number"]) == ("all modules", 0x5D7A777F)
    first = status["anchors"][0]
    assert (first["form"], first["key"]) == ("anchor-info", "rsa-2048")
    assert "CN=DoD Root CA 2" in first["name"] and first["key_id"].startswith("4974bb0c5eba7afe")
    assert all("key_id" in anchor for anchor in status["anchors"])
    assert update["sequence_number"] == 0x5D7A7790
    assert [(item["action"], item["key"]) for item in update["updates"]] == [("remove", "rsa-2048")]
