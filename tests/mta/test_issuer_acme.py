"""The challenge of RFC 8823, through Postfix. OpenDKIM signs the response, and dkimpy checks it."""

import base64
import itertools
import secrets
import socket
import types

import dkim
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.x509.oid import NameOID

from support import inbound
from support.acme_server import (CHALLENGE_FIELDS, RESPONSE_FIELDS, SENDER, SERVFAIL, AcmeServer,
                                 Dns)
from support.far_end import letter, open_message, parse
from support.mta import TRUSTED, UNTRUSTED
from support.opendkim import OpenDkim, dns_record, key_file_bytes
from support.pki import new_key
from support.postfix import Postfix
from support.programs import wait_for
from support.two_stages import TwoStages

ALICE, DAN, LATER, KEY = "alice@example.com", "dan@example.com", 75, "s._domainkey.ca.example"
one_stage = pytest.mark.parametrize("running_mta", [Postfix], indirect=True)


@pytest.fixture(scope="module", params=[Postfix, TwoStages])
def running_mta(request, tmp_path_factory):
    fields = ",".join(RESPONSE_FIELDS)
    with request.param(sealwax_reinject_milters="unix:opendkim/sign.sock") as mta, OpenDkim(
            tmp_path_factory.mktemp("dkim") / "sign", mta.dkim_folder / "sign.sock", "sign.conf",
            SignHeaders=fields, OversignHeaders=fields) as signer:
        mta.dkim_key = signer.key
        yield mta


@pytest.fixture
def dns():
    with Dns() as dns:
        yield dns


@pytest.fixture
def ca(gateway, our_ca, dns, mta):
    with AcmeServer(our_ca, dns) as server:
        gateway.set(**server.settings, **mta.settings())
        gateway.run("trust", "add", our_ca.root.cert_file)
        yield server


def issue(gateway, *options, status=LATER):
    return gateway.run("identity", "issue", *options, ALICE, status=status).err


def send(mta, message, **options):
    return mta.send(message, **{"client": UNTRUSTED, "sender": SENDER, "to": [ALICE], **options})


def take_responses(mta, gateway):
    issue(gateway, status=None)
    wait_for(lambda: gateway.sql("SELECT 1 FROM orders WHERE state = 2") == [], "the order job")
    return mta.collect()


def assert_taken(mta, daemon, message):
    assert send(mta, message).code == 250
    assert daemon.last()["result"] == "acme_challenge", daemon.last()


def assert_delivered(mta, daemon, message, words="", **options):
    start = len(daemon.events("message"))
    assert send(mta, message, **options).code == 250
    [copy] = mta.collect()
    assert parse(copy.data)["Subject"] == parse(message)["Subject"]
    assert copy.data.endswith(message.partition(b"\r\n\r\n")[2])
    assert words in daemon.events("message")[start].get("acme_ignored", "")


def finish(mta, gateway, ca, **options):
    issued = len(ca.issued)
    wait_for(lambda: issue(gateway, status=None) is None or ca.orders[-1].challenge != "pending",
             "the response")
    [response] = mta.collect()
    ca.receive(response, mta.dkim_key, **options)
    wait_for(lambda: gateway.run("identity", "issue", ALICE, status=None)
             and len(ca.issued) > issued, "the certificate")


def test_a_first_message_leads_to_a_certificate(gateway, mta, serve, ca, our_ca):
    daemon = serve()
    mta.deliver(letter())
    daemon.wait_for("identity")
    challenge = ca.sign(ca.challenge())
    for _ in range(2):  # as after a lost reply
        assert_taken(mta, daemon, challenge)
    daemon.wait_for("identity", 2)
    finish(mta, gateway, ca)
    wait_for(lambda: gateway.json("identity", "list"), "the identity")
    assert open_message(mta.deliver(letter())[0].data, our_ca).signer == ca.issued[0].serial_number

    assert_delivered(mta, daemon, challenge, "no open order")
    issue(gateway, "--force")
    assert_delivered(mta, daemon, challenge, "older than")
    assert take_responses(mta, gateway) == [] and len(ca.orders) == 2


@one_stage
def test_anything_else_is_ordinary_mail(gateway, mta, serve, ca, dns, bob):
    daemon = serve()
    issue(gateway)
    good, token, other = ca.sign(ca.challenge()), ca.orders[0].part1, key_file_bytes(bob.key)
    dns.records["s._domainkey.partner.example"] = dns_record(bob.key)
    claim = b"Authentication-Results: mx.example.com; dkim=pass header.d=ca.example\r\n"
    for message, words in [
        (claim + ca.challenge(), "no DKIM signature"),
        (ca.sign(ca.challenge(), b"partner.example", other), "no DKIM signature"),
        (ca.sign(ca.challenge(From="x@partner.example"), b"partner.example", other), "From is not"),
        (ca.sign(ca.challenge(From="x@ca.example")), "From is not"),
        (ca.sign(ca.challenge(To=DAN)), "To is not"),
        (ca.sign(ca.challenge(Auto_Submitted=None)), "Auto-Submitted"),
        (ca.sign(ca.challenge(Date="1 Jan 2020 00:00:00 +0000")), "older than"),
        (ca.sign(ca.challenge(Subject="ACME: " + token[:21])), "no token"),
        (ca.sign(ca.challenge(Subject=f"=?iso-8859-1?q?ACME:_{token.replace('_', '=5F')}?=")),
         "no token"),
        (ca.sign(ca.challenge(Subject="Re: ACME: " + token)), ""),
        (ca.sign(ca.challenge(), length=True), "l="),
        (ca.sign(ca.challenge(), signature_algorithm=b"rsa-sha1"), "unsupported"),
        (b"Reply-To: x@partner.example\r\n" + good, "repeated"),
        (good + b"More\r\n", "body does not match"),
        *((ca.sign(ca.challenge(), fields=set(CHALLENGE_FIELDS) - {name}), f"cover {name}")
          for name in ("Reply-To", "Subject", "Sender", "Auto-Submitted")),
    ]:
        assert_delivered(mta, daemon, message, words)
    assert_delivered(mta, daemon, ca.sign(ca.challenge(To=DAN)), "no open order", to=[DAN])
    assert_delivered(mta, daemon, good, to=[ALICE, DAN])
    assert_delivered(mta, daemon, good, client=TRUSTED)
    assert dns.queries == []

    for message in (ca.sign(ca.challenge(), key=other), good.replace(b"answers@", b"another@"),
                    good.replace(token.encode(), secrets.token_urlsafe(16).encode())):
        assert_delivered(mta, daemon, message, "header does not match")
    record = dns.records.pop(KEY)
    assert_delivered(mta, daemon, good, "no DKIM key")
    for dns.records[KEY] in (b"v=DKIM1; p=", record + b"; t=y", record + b"; h=sha1", b"p=a; p=b"):
        assert_delivered(mta, daemon, good, "its DKIM key is")
    dns.records[KEY] = SERVFAIL
    assert send(mta, good).code == 451
    assert take_responses(mta, gateway) == []

    dns.records[KEY] = record
    assert_taken(mta, daemon, good)
    finish(mta, gateway, ca)


@one_stage
def test_every_form_of_a_challenge(gateway, mta, serve, ca, dns):
    """The mail of one token may come again and again, and gets one response."""
    daemon = serve()
    issue(gateway)
    token = ca.orders[0].part1
    subjects = [f"ACME:\n {token[:9]}\n\t {token[9:]} ",
                "=?US-ASCII*en?Q?=41CME:_" + token.replace("_", "=5F") + "?=",
                f"=?utf-8?b?{base64.b64encode(f'ACME: {token}'.encode()).decode()}?="]
    for subject, forms in zip(itertools.cycle(subjects),
                              itertools.product([b"simple", b"relaxed"], repeat=2)):
        message = ca.challenge(Subject=subject, Reply_To=None)
        for text in (message, message.partition(b"\r\n\r\n")[0] + b"\r\n\r\n"):
            assert_taken(mta, daemon, ca.sign(text, canonicalize=forms))
    dns.records[KEY] = b"p=" + base64.b64encode(ca.dkim_key.public_key().public_bytes(
        serialization.Encoding.DER, serialization.PublicFormat.PKCS1))
    assert_taken(mta, daemon, ca.sign(ca.sign(message), key=key_file_bytes(new_key("rsa-2048"))))
    finish(mta, gateway, ca, to=SENDER)


@one_stage
def test_the_signatures_of_rfc_8463(gateway, mta, serve, ca, dns, monkeypatch):
    """dkimpy needs PyNaCl for Ed25519, so this gives it a stand-in for that."""
    key, raw = new_key("ed25519"), (serialization.Encoding.Raw, serialization.PublicFormat.Raw)
    signer = types.SimpleNamespace(
        sign=lambda data: types.SimpleNamespace(signature=key.sign(data)))
    monkeypatch.setattr(dkim, "nacl", types.SimpleNamespace(
        signing=types.SimpleNamespace(SigningKey=lambda *_, **__: signer),
        encoding=types.SimpleNamespace(Base64Encoder=None)), raising=False)
    dns.records[KEY] = b"k=ed25519; p=" + base64.b64encode(key.public_key().public_bytes(*raw))
    daemon = serve()
    issue(gateway)
    good = ca.sign(ca.challenge(), signature_algorithm=b"ed25519-sha256")
    assert_delivered(mta, daemon, good.replace(b"answers@", b"another@"), "header does not match")
    assert_taken(mta, daemon, good)


@one_stage
@pytest.mark.parametrize("wrapped", [False, True], ids=["RFC 9788", "RFC 8551"])
def test_a_challenge_under_smime(gateway, mta, serve, ca, our_ca, partner_ca, alice, wrapped,
                                 monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(NameOID, "COMMON_NAME", NameOID.EMAIL_ADDRESS)
        by_subject = our_ca.issue(SENDER, kind="p-256")
    gateway.policy("in * * tag_subject=no")
    daemon, signer = serve(), our_ca.issue("CA", SENDER, kind="p-256")
    issue(gateway)

    def outside(**fields):
        return ca.challenge(Content_Type=None, **fields).partition(b"\r\n\r\n")[0] + b"\r\n"

    inside = (b"Content-Type: message/rfc822\r\n\r\n" + ca.challenge() if wrapped
              else ca.challenge(Content_Type='text/plain; hp="clear"'))
    for text, holder, words in [
            (inbound.TEXT, signer, "does not protect"), (inside, alice, "S/MIME result"),
            (inside, by_subject, "no subjectAltName"),
            (inside, partner_ca.issue("CA", SENDER, kind="p-256"), "S/MIME result")]:
        assert_delivered(mta, daemon, outside() + inbound.sign(text, holder), words)
    assert_taken(mta, daemon, outside(Reply_To="x@partner.example") + inbound.sign(inside, signer))
    finish(mta, gateway, ca)


@one_stage
def test_two_keys_take_turns(gateway, mta, serve, ca):
    daemon = serve(issue_key="ed25519")
    issue(gateway)
    for count in (1, 2):
        wait_for(lambda count=count: ca.requests.count("new") == count and not gateway.sql(
            "SELECT 1 FROM orders WHERE state = 2"), "the order")
        assert_taken(mta, daemon, ca.sign(ca.challenge()))
        finish(mta, gateway, ca)
    wait_for(lambda: len(gateway.json("identity", "list")) == 2, "both identities")


@one_stage
def test_a_challenge_that_overtakes_the_authorization_is_deferred(gateway, mta, serve, ca):
    daemon, codes = serve(), []
    ca.once["authorization"] = lambda usual: (
        codes.append(send(mta, ca.sign(ca.challenge())).code) or usual())
    issue(gateway)
    assert codes == [451]
    assert_taken(mta, daemon, ca.sign(ca.challenge()))


@one_stage
def test_the_response_waits_for_the_listener(gateway, mta, serve, ca):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        daemon = serve(reinject=f"127.0.0.1:{closed.getsockname()[1]}")
        issue(gateway)
        assert_taken(mta, daemon, ca.sign(ca.challenge()))
        assert "through reinject" in daemon.wait_for("identity")["reason"]
        daemon.stop()
    gateway.set(**mta.settings())
    finish(mta, gateway, ca)


def test_nothing_is_taken_under_observe_only(gateway, mta, serve, ca):
    issue(gateway)
    assert_delivered(mta, serve(observe_only="yes"), ca.sign(ca.challenge()))
    assert take_responses(mta, gateway) == []
