"""Whose mail is signed, and with which key, through a real MTA."""

import pytest

from support.far_end import letter, open_message
from support.mta import UNTRUSTED
from support.postfix import Postfix
from support.programs import openssl

REPORT = "Content-Type: multipart/report; report-type=delivery-status; boundary=b\n"
REPORT_BODY = "--b\n\nLost.\n--b\nContent-Type: message/delivery-status\n\nAction: failed\n--b--\n"
PGP = 'Content-Type: multipart/signed; protocol="application/pgp-signature"; boundary=b\n'
PGP_SIGNATURE = "-----BEGIN PGP SIGNATURE-----\n\nAAAA\n-----END PGP SIGNATURE-----\n"
PGP_BODY = f"--b\n\nText.\n--b\nContent-Type: application/pgp-signature\n\n{PGP_SIGNATURE}--b--\n"


@pytest.fixture
def gateway(gateway, alice):
    gateway.run("identity", "import", alice.bundle_file)
    return gateway


def signer_of(delivery, ca):
    opened = open_message(delivery.data, ca)
    assert opened.layers in ([], ["signed"])
    return opened.signer


def test_only_the_owner_of_from_gets_a_signature(gateway, mta, serve, our_ca, alice):
    (gateway.folder / "logins").write_text("alice@example.com secretary\n")
    daemon = serve(sender_logins="logins")
    for options in ({}, {"login": "alice"}, {"login": "alice@example.com"}, {"login": "secretary"}):
        client = {"client": UNTRUSTED} if options else {}
        [got] = mta.deliver(letter(), **options, **client)
        assert signer_of(got, our_ca) == alice.cert.serial_number
        assert daemon.last()["result"] == "signed"

    for message, options, why in [
        (letter(), {"login": "mallory", "client": UNTRUSTED}, "mallory does not own"),
        (letter(), {"login": "mallory"}, "mallory does not own"),
        (letter(sender="alice@other.example"), {}, "not in our domains"),
        (letter(sender="alice@example.com, boss@example.com"), {}, "several addresses"),
        (letter(fields="From: alice@example.com\n"), {}, "several From fields"),
        (letter(sender="carol@example.com"), {}, "no identity for carol@example.com"),
    ]:
        [got] = mta.deliver(message, **options)
        assert signer_of(got, our_ca) is None
        assert why in daemon.last()["not_signed"]


def test_a_forged_from_is_not_signed_even_when_a_filter_hands_it_back(gateway, mta, serve, our_ca):
    gateway.policy("out * * sign=must")
    serve()
    to = ["carol@example.com"]
    [first] = mta.deliver(letter(), client=UNTRUSTED, to=to)
    [second] = mta.deliver(first.data, to=to)
    [third] = mta.deliver(second.data.replace(b"42", b"43"), to=to)
    assert [signer_of(got, our_ca) for got in (first, second, third)] == [None] * 3

    reply = mta.send(first.data, login="alice")
    assert (reply.code, "came in from outside" in reply.text) == (550, True)


def test_the_key_is_chosen_by_validity_and_usage(gateway, mta, serve, our_ca):
    address = "dave@example.com"
    unfit = [our_ca.issue("Dave", address, kind="p-256", days=(-300, -1)),
             our_ca.issue("Dave", address, kind="p-256", days=(5, 300)),
             our_ca.issue("Dave", address, kind="p-256", usage=("key_agreement",)),
             our_ca.issue("Dave", address, kind="rsa-1024")]
    older, newer = (our_ca.issue("Dave", address, kind="p-256", days=(start, 300))
                    for start in (-20, -10))
    gateway.policy("out * * sign=must")
    serve()

    gateway.run("identity", "import", unfit[0].bundle_file)
    reply = mta.send(letter(sender=address))
    assert reply.code == 550
    assert "bob@partner.example" in reply.text and f"{address} expired on" in reply.text

    gateway.run("identity", "import", *(holder.bundle_file for holder in [newer, older, *unfit]))
    [got] = mta.deliver(letter(sender=address))
    assert signer_of(got, our_ca) == newer.cert.serial_number


def test_a_domain_identity_signs_for_those_without_their_own(gateway, mta, serve, our_ca, alice):
    shared = our_ca.issue("Example Gateway", kind="p-256")
    gateway.run("identity", "import", "--domain", "example.com", shared.bundle_file)
    serve()
    for sender, holder in (("alice@example.com", alice), ("carol@example.com", shared)):
        [got] = mta.deliver(letter(sender=sender))
        assert signer_of(got, our_ca) == holder.cert.serial_number


def test_protected_mail_and_reports_are_left_alone(gateway, mta, serve, alice, bob):
    gateway.policy("out * * sign=must")
    serve()
    head = letter(body="").rstrip() + b"\n"
    entity = b"Content-Type: text/plain\r\n\r\nText.\r\n"
    signing = ("cms", "-sign", "-signer", alice.cert_file, "-inkey", alice.key_file)
    for message in (head + openssl(*signing, stdin=entity).stdout,
                    head + openssl(*signing, "-nodetach", stdin=entity).stdout,
                    head + openssl("cms", "-encrypt", bob.cert_file, stdin=entity).stdout,
                    letter(fields=PGP, body=PGP_BODY), letter(fields=REPORT, body=REPORT_BODY)):
        [got] = mta.deliver(message)
        body = message.replace(b"\r", b"").split(b"\n\n", 1)[1]
        assert got.data.replace(b"\r", b"").split(b"\n\n", 1)[1] == body


@pytest.mark.parametrize("settings, media_type, scheme, digest", [
    ("", "multipart/signed", "rsassa_pkcs1v15", "sha256"),
    ("format=opaque digest=sha384", "application/pkcs7-mime", "rsassa_pkcs1v15", "sha384"),
    ("signature=pss digest=sha512", "multipart/signed", "rsassa_pss", "sha512"),
])
def test_the_line_chooses_how_to_sign(gateway, mta, serve, our_ca, settings, media_type, scheme,
                                      digest):
    gateway.policy(f"out * * {settings}")
    serve()
    [got] = mta.deliver(letter())
    opened = open_message(got.data, our_ca)
    signer = opened.structure("signed")["signer_infos"][0]
    assert got.message.get_content_type() == media_type
    assert signer["signature_algorithm"].signature_algo == scheme
    assert signer["digest_algorithm"]["algorithm"].native == digest
    assert opened.text == "The secret is 42.\n"


def test_a_user_cannot_forge_our_results(mta, serve):
    serve()
    forged = "Authentication-Results: mx.example.com; smime=pass\nX-Sealwax-Signer: boss\n"
    [got] = mta.deliver(letter(fields=forged), login="mallory", to=["carol@example.com"])
    assert b"smime=pass" not in got.data and b"boss" not in got.data


def test_content_past_a_limit_goes_unsigned_but_not_against_a_must(gateway, mta, serve, our_ca):
    gateway.policy("out * *@bank.example sign=must")
    daemon = serve()
    nested = letter(fields="Content-Type: message/rfc822\n",
                    body="Content-Type: message/rfc822\n\n" * 300 + "\nText.\n")
    reply = mta.send(nested, to=["a@bank.example"])
    assert (reply.code, "cannot be protected" in reply.text) == (550, True)
    assert gateway.process(nested).stdout == nested
    assert daemon.last()["action"] == "reject"


def test_a_listener_can_supply_a_connectors_login(gateway, start_daemon, our_ca, alice):
    (gateway.folder / "logins").write_text("@example.com connector\n")
    with Postfix(milter_macro_defaults="auth_authen=connector") as mta:
        start_daemon(gateway, **mta.settings(), sender_logins="logins")
        [got] = mta.deliver(letter(), client=UNTRUSTED)
    assert signer_of(got, our_ca) == alice.cert.serial_number
