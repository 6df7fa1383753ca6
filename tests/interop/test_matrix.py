"""Sealwax reads what other programs write, and they read what it writes."""

import pytest

from interop import matrix
from interop.cases import CONTENT, Case, Keys
from interop.peers import certs_in
from interop.peers.bouncy import BouncyCastle
from interop.peers.gpgsm import Gpgsm
from interop.peers.nss import NSS
from interop.peers.openssl import OpenSSL
from interop.peers.sealwax import Sealwax
from support.programs import ROOT, openssl_version, sealwax

# What `cms inspect` shows of a message with this flag, or for this kind of key.
SIGNS = {"pss": "rsa-pss", "oaep": "rsa-oaep", "key-id": "key id", "label": "label",
         "ukm": "ukm size", "static": "originator", "cofactor": "cofactor", "x963": "x963",
         "attributes": "authenticated attributes", "countersigned": "countersigners",
         "cades": "signing-certificate-v2", "password": "pwri", "dh": "dh-ephemeral-static"}


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return Keys(tmp_path_factory.mktemp("keys"))


@pytest.fixture(scope="module")
def ours(keys):
    return Sealwax(keys)


@pytest.fixture(scope="module")
def openssl(keys):
    return OpenSSL(keys)


@pytest.fixture(scope="module")
def nss(keys, tmp_path_factory):
    return NSS(keys, tmp_path_factory.mktemp("nss"))


@pytest.fixture(scope="module")
def gpgsm(keys, tmp_path_factory):
    peer = Gpgsm(keys, tmp_path_factory.mktemp("gpgsm"))
    yield peer
    peer.close()


@pytest.fixture(scope="module")
def bouncy(keys):
    peer = BouncyCastle(keys)
    yield peer
    peer.close()


def check_form(case, message):
    """A writer that skipped an option would leave the case untried."""
    shown = sealwax("cms", "inspect", stdin=message).out.replace("_", " ")
    wanted = [case.cipher if "any-cipher" not in case else None, case.digest, case.mask, case.wrap,
              *map(SIGNS.get, (*case.flags, *case.keys))]
    assert [word for word in wanted if word and word not in shown] == [], shown
    if case.type == "signed":
        assert shown.count("signature:") == len(case.keys) + ("countersigned" in case), shown
    assert "no-attributes" not in case or "message-digest" not in shown
    assert "detached" not in case or len(message) < len(CONTENT)
    assert "ber" not in case or message[1] == 0x80


def readers(case):
    if case.type not in ("enveloped", "encrypted", "authenticated"):
        return [None]
    return case.keys[:1] if "first-reads" in case else case.keys


def exchange(writer, reader, case, keys):
    message = writer.write(case)
    check_form(case, message)
    for key in readers(case):
        content = reader.read(case, message, key)
        if case.type == "certs":
            sent = "".join(keys[name].cert_file.read_text() for name in case.keys)
            assert content >= certs_in(sent)
        else:
            assert content == CONTENT
    return message


@pytest.mark.parametrize("peer, case", matrix.pairs("w"), ids=str)
def test_sealwax_reads(request, keys, ours, peer, case):
    message = exchange(request.getfixturevalue(peer), ours, case, keys)
    if "legacy" in case:
        refusal = ours.open(case, message, readers(case)[0], legacy=False, status=1)
        assert "legacy_algorithms" in refusal.err and refusal.stdout == b""


@pytest.mark.parametrize("peer, case", matrix.pairs("r"), ids=str)
def test_peer_reads(request, keys, ours, peer, case):
    reader = request.getfixturevalue(peer)
    if peer == "openssl" and "attributes" in case and openssl_version() <= (3, 0, 20):
        with pytest.raises(AssertionError, match="Field=mac"):  # it expects another tag
            exchange(ours, reader, case, keys)
    else:
        exchange(ours, reader, case, keys)


@pytest.mark.parametrize("peer, case", [
    *((peer, matrix.signed()) for peer in matrix.PEERS),
    ("openssl", Case("digested")), ("bouncy", Case("digested")), ("bouncy", matrix.mac()),
], ids=str)
def test_peer_notices_altered_content(request, ours, peer, case):
    """Otherwise its reading of our messages would prove nothing."""
    reader = request.getfixturevalue(peer)
    message = ours.write(case).replace(b"octet-stream", b"octet-streak")
    with pytest.raises(AssertionError):
        reader.read(case, message, readers(case)[0])


def test_the_manual_shows_this_matrix():
    """To fix it, run `python3 -m interop.matrix` in tests/."""
    page = (ROOT / "docs/reference/interop.md").read_text()
    assert page.split("## The matrix\n")[1].split("## ")[0] == matrix.markdown()
