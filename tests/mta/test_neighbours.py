"""Two stages among the real Amavis, alterMIME and OpenDKIM. OpenSSL and dkimpy read the result.

One OpenDKIM, in Mode sv and without a script, is before Sealwax at the entry and on the reinject
listeners. It is not in non_smtpd_milters, where it would sign whatever the script re-submits.
"""

import contextlib
import re
import ssl
import types

import dkim
import pytest

from support import inbound
from support.far_end import DATE, letter, open_message
from support.filters import DISCLAIMER, Amavis, DisclaimerScript, altermime_folder
from support.inbound import ALICE, BOB, CAROL, Copy
from support.mta import TRUSTED, UNTRUSTED, crlf
from support.opendkim import OpenDkim, dns_record, key_file_bytes
from support.programs import openssl

DAN, NO_CERT = "dan@example.com", "nobody@partner.example"
YAN, ZOE = "yan@plain.example", "zoe@other.example"
POLICY = ("out * local encrypt=none", "out * *@plain.example sign=none",
          "out * *@partner.example encrypt=must fallback=tls", "out * * encrypt=may",
          f"in * {DAN} decrypt=none", f"in * {CAROL} tag_subject=yes", "in * *")
LAYERS = {BOB: ["encrypted", "signed"], NO_CERT: ["signed"], YAN: [], ZOE: ["signed"]}
TEXT = DATE + "MIME-Version: 1.0\nContent-Type: text/plain\n"
PROGRAM = inbound.mixed(inbound.TEXT, b"Content-Type: application/octet-stream\r\n"
                        b'Content-Disposition: attachment; filename="invoice.exe"\r\n\r\nMZ')
amavis_only = pytest.mark.parametrize("site", ["amavis"], indirect=True)


def next_hop_tls(folder):
    """A TLS context for the next hop, and the parameters with which Postfix verifies it."""
    openssl("req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
            "-subj", "/CN=mx.partner.example", "-keyout", folder / "key", "-out", folder / "cert")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "cert", folder / "key")
    return context, {"smtp_tls_CAfile": folder / "cert",
                     "smtp_tls_secure_cert_match": "mx.partner.example"}


@pytest.fixture(scope="module", params=["amavis", "script"])
def site(request, tmp_path_factory, bob):
    folder = tmp_path_factory.mktemp("neighbours")
    tls, main_cf = next_hop_tls(folder)
    main_cf.update(smtpd_milters="$sealwax_reinject_milters $sealwax_milter",
                   sealwax_reinject_milters="unix:opendkim/opendkim.sock")
    (folder / "keys").write_bytes(b"s._domainkey.partner.example " + dns_record(bob.key) + b"\n")
    with contextlib.ExitStack() as stack:
        amavis = stack.enter_context(Amavis()) if request.param == "amavis" else None
        mta = stack.enter_context(amavis.postfix(**main_cf) if amavis else DisclaimerScript(
            stack.enter_context(altermime_folder()), **main_cf))
        signer = stack.enter_context(OpenDkim(folder / "dkim", mta.dkim_folder / "opendkim.sock",
                                              Mode="sv", TestPublicKeys=folder / "keys"))
        yield types.SimpleNamespace(mta=mta, amavis=amavis, signer=signer, tls=tls)


@pytest.fixture
def running_mta(site):
    site.mta.sink.tls = site.tls
    yield site.mta
    site.mta.purge()


@pytest.fixture(scope="module")
def carol(our_ca):
    """Her subjects are tagged, so that her decrypted copy and Alice's are split."""
    return our_ca.issue("Carol Example", CAROL)


@pytest.fixture(autouse=True)
def daemon(encrypting, gateway, serve, carol):
    gateway.run("identity", "import", carol.bundle_file)
    gateway.policy(*POLICY)
    return serve()


def deliver(mta, message, **options):
    """Each recipient, with their Delivery. None may have a field of the stages'."""
    deliveries = mta.deliver(message, **options)
    for delivery in deliveries:
        assert not re.search(b"(?i)X-Sealwax-(Ticket|Next-Hop)", delivery.data)
    copies = {to: delivery for delivery in deliveries for to in delivery.recipients}
    assert len(copies) == sum(len(delivery.recipients) for delivery in deliveries)
    return copies


def dkim_results(site, delivery):
    """Whether each signature holds, from the newest to the oldest."""
    def holds(index):
        with contextlib.suppress(dkim.ValidationError):
            return dkim.DKIM(delivery.data).verify(
                index, dnsfunc=lambda name, timeout: dns_record(site.signer.key))
        return False
    return [holds(n) for n, _ in enumerate(delivery.message.get_all("DKIM-Signature", ()))]


def from_bob(entity, bob):
    message = crlf(inbound.mail(entity, fields=DATE + "Message-ID: <1@partner.example>\n"))
    return dkim.sign(message, b"s", b"partner.example", key_file_bytes(bob.key)) + message


def test_the_disclaimer_is_inside_the_signature_and_the_encryption(mta, our_ca, bob):
    copies = deliver(mta, letter(fields=TEXT), to=list(LAYERS))
    opened = {to: open_message(copy.data, our_ca, bob) for to, copy in copies.items()}
    assert {to: each.layers for to, each in opened.items()} == LAYERS
    for each in opened.values():
        assert "secret is 42" in each.text and each.text.count(DISCLAIMER) == 1
    assert DISCLAIMER.encode() not in copies[BOB].data
    assert [to for to, copy in copies.items() if copy.tls] == [NO_CERT]


@pytest.mark.parametrize("client", [{}, {"client": UNTRUSTED, "login": "alice"}],
                         ids=["trusted", "sasl"])
def test_dkim_holds_on_every_outbound_copy(site, mta, our_ca, bob, client):
    copies = deliver(mta, letter(fields=TEXT), to=list(LAYERS), **client)
    assert all(open_message(copies[to].data, our_ca, bob).layers == LAYERS[to] for to in LAYERS)
    results = {to: dkim_results(site, copy) for to, copy in copies.items()}
    # Where the exit leaves the body alone, the signature made at the entry stays below the new one.
    assert results.pop(YAN)[0]
    assert results == {BOB: [True], NO_CERT: [True], ZOE: [True]}


@pytest.mark.parametrize("sender", [ALICE, "mallory@elsewhere.example"])
def test_an_outsider_s_forged_from_gets_neither_signature(site, mta, our_ca, bob, sender):
    to = [BOB, DAN, ZOE]
    copies = deliver(mta, letter(fields=TEXT), client=UNTRUSTED, sender=sender, to=to)
    assert {to: (open_message(copy.data, our_ca, bob).layers, dkim_results(site, copy))
            for to, copy in copies.items()} == {
        BOB: (["encrypted"], []), DAN: ([], []), ZOE: ([], [])}


@pytest.mark.parametrize("encrypted", [False, True], ids=["signed", "encrypted and split"])
def test_inbound_mail_keeps_its_results(mta, alice, bob, carol, encrypted):
    entity = inbound.sign(inbound.TEXT, bob)
    message = from_bob(inbound.encrypt(entity, alice, carol) if encrypted else entity, bob)
    copies = {to: Copy(delivery.data) for to, delivery in deliver(
        mta, message, client=UNTRUSTED, sender=BOB, to=[DAN, CAROL, ALICE]).items()}
    for to in ALICE, CAROL:
        assert copies[to].result == "pass" and b"Pay 100" in copies[to].data
    assert (b"Pay 100" in copies[DAN].data) != encrypted
    for copy in copies.values():
        assert re.findall(r"dkim=(\w+)", " ".join(copy.all_results)) == ["pass"]


@amavis_only
def test_amavis_sees_outbound_mail_in_clear(site, mta):
    site.amavis.take_archive()
    assert b"secret is 42" not in deliver(mta, letter(fields=TEXT))[BOB].data
    assert b"secret is 42" in site.amavis.take_archive()
    assert deliver(mta, inbound.mail(PROGRAM, author=ALICE, fields=DATE)) == {}
    assert site.amavis.verdicts()[-1] == ("Blocked BANNED", TRUSTED, BOB)


@amavis_only
@pytest.mark.parametrize("to", [[ALICE], [DAN, CAROL, ALICE]], ids=["alone", "split"])
def test_amavis_blocks_an_attachment_that_arrived_encrypted(site, mta, alice, bob, carol, to):
    """Dan's copy stays encrypted, which shows that only decryption reveals the attachment."""
    before, start = len(site.amavis.verdicts()), len(mta.log())
    copies = deliver(mta, from_bob(inbound.encrypt(PROGRAM, alice, carol), bob), client=UNTRUSTED,
                     sender=BOB, to=to)
    assert set(copies) == {DAN} & set(to)
    assert len(re.findall(r"entry-reinject.*: client=", mta.log()[start:])) == len(to) - 1
    assert set(site.amavis.verdicts()[before:]) == {
        ("Passed CLEAN" if each == DAN else "Blocked BANNED", UNTRUSTED, each) for each in to}
