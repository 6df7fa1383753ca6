"""OpenDKIM verifies before Sealwax and signs after it. dkimpy judges the signatures."""

import dkim
import pytest

from support import inbound
from support.far_end import letter, open_message
from support.mta import UNTRUSTED, crlf
from support.opendkim import OpenDkim, dns_record, key_file_bytes

ALICE, DAN = "alice@example.com", "dan@example.com"
ALL = ["bob@partner.example", "yan@plain.example", "zoe@other.example"]
DATED = "Date: Sun, 20 Dec 2026 09:00:00 +0000\n"


@pytest.fixture(scope="module")
def running_mta(mta_class):
    with mta_class(dkim=True) as mta:
        yield mta


@pytest.fixture(scope="module", autouse=True)
def signer(running_mta, tmp_path_factory, bob):
    """Both OpenDKIMs run. The verifier has Bob's key from a file, in place of DNS."""
    folder, sockets = tmp_path_factory.mktemp("dkim"), running_mta.dkim_folder
    (folder / "keys").write_bytes(b"s._domainkey.partner.example " + dns_record(bob.key) + b"\n")
    with OpenDkim(folder / "verify", sockets / "verify.sock", "verify.conf",
                  TestPublicKeys=folder / "keys", AuthservID="mx.example.com"), \
            OpenDkim(folder / "sign", sockets / "sign.sock", "sign.conf") as signer:
        yield signer


def holds(signer, delivery):
    return dkim.verify(delivery.data, dnsfunc=lambda name, timeout: dns_record(signer.key))


@pytest.mark.parametrize("way", ["smtp", "sasl", "sendmail-command"])
def test_dkim_holds_on_every_copy(encrypting, gateway, mta, serve, signer, our_ca, bob, way):
    gateway.policy("out * *@plain.example sign=none", "out * * encrypt=may protect_headers=yes")
    serve()
    message = letter(to=", ".join(ALL), fields=DATED + "Content-Type: text/plain; charset=utf-8\n")
    if way == "sendmail-command":
        mta.submit(message, to=ALL)
    else:
        mta.send(message, to=ALL, **{"sasl": {"client": UNTRUSTED, "login": "alice"}}.get(way, {}))
    copies = mta.collect()
    assert [open_message(copy.data, our_ca, bob).layers for copy in copies] == [
        ["encrypted", "signed"], [], ["signed"]]
    for copy in copies:
        assert len(copy.message.get_all("DKIM-Signature")) == 1 and holds(signer, copy)
        copy.data += b"More.\r\n"
        assert not holds(signer, copy)


@pytest.fixture
def splitting_inbound(encrypting, gateway, serve):
    gateway.policy(f"in * {DAN} decrypt=none", "in * *")
    serve()


def test_opendkim_s_results_stay_on_every_copy(splitting_inbound, mta, alice, bob):
    message = crlf(inbound.mail(inbound.encrypt(inbound.sign(inbound.TEXT, bob), alice)))
    message = dkim.sign(message, b"s", b"partner.example", key_file_bytes(bob.key)) + message
    for_alice, for_dan = mta.deliver(message, client=UNTRUSTED, to=[ALICE, DAN])
    for copy in (for_alice, for_dan):
        results = " ".join(copy.message.get_all("Authentication-Results"))
        assert results.count("dkim=pass") == 1
        assert ("smime=pass" in results) == (copy is for_alice)


def test_a_forged_from_gets_no_dkim_signature_by_being_split(splitting_inbound, mta, alice):
    message = b"From: boss@example.com\r\n" + crlf(DATED) + inbound.encrypt(b"\r\nPay.\r\n", alice)
    copies = mta.deliver(message, client=UNTRUSTED, to=[ALICE, DAN])
    assert [copy.message["DKIM-Signature"] for copy in copies] == [None, None]


def test_check_finds_no_fault_in_the_chain(signing, gateway, mta, serve):
    serve(socket_mode="0660", socket_group="daemon")
    assert gateway.json("check", *mta.check_options())["findings"] == []
