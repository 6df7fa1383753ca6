"""Requests and "must" lines on mail that is redirected, partly signed, or also for a colleague."""

import pytest

from support.far_end import letter, open_message
from support.inbound import ALICE, BOB, CAROL, TEXT, encrypt, mail, mixed, sign
from support.mta import UNTRUSTED
from support.programs import openssl

CLEARSIGNED = (b"-----BEGIN PGP SIGNED MESSAGE-----\r\nHash: SHA256\r\n\r\nOld.\r\n"
               b"-----BEGIN PGP SIGNATURE-----\r\n\r\nAAAA\r\n-----END PGP SIGNATURE-----\r\n")
NOBODY = "nobody@other.example"

pytestmark = pytest.mark.usefixtures("encrypting")


def is_encrypted(delivery):
    return b"enveloped-data" in delivery.data and b"Pay 100" not in delivery.data


@pytest.mark.parametrize("change", [
    lambda data: b"X-Sealwax-Encrypt: yes\r\n" + data,
    lambda data: data.replace(b"Subject: ", b"Subject: [encrypt] ")], ids=["field", "tag"])
@pytest.mark.parametrize("author", [BOB, ALICE, "A [b] <a@b.example>"])
def test_a_request_holds_on_redirected_mail(gateway, mta, serve, alice, author, change):
    gateway.policy("out * * encrypt=none")
    serve()
    for entity in (TEXT, encrypt(TEXT, alice)):
        [received] = mta.deliver(mail(entity, author), client=UNTRUSTED, sender=BOB, to=[ALICE])
        for sender in (ALICE, BOB):
            [got] = mta.deliver(change(received.data), sender=sender, to=[BOB])
            assert is_encrypted(got)
        assert "as you asked" in mta.send(change(received.data), to=[NOBODY]).text


@pytest.mark.parametrize("subject, fields", [("Re: [encrypt] Payment", ""),
                                             ("Payment", "Sensitivity: Private\r\n")])
def test_an_outsiders_request_counts_once_a_user_redirects(mta, serve, subject, fields):
    serve(encrypt_header="Sensitivity: Private")
    [received] = mta.deliver(mail(TEXT, subject=subject, fields=fields), client=UNTRUSTED,
                             sender=BOB, to=[CAROL])
    for recipient in (CAROL, NOBODY):  # a content filter hands it back, and an alias forwards it
        [got] = mta.deliver(received.data, sender=BOB, to=[recipient])
        assert b"Pay 100" in got.data and got.message["Subject"] == subject
    assert is_encrypted(*mta.deliver(received.data, sender=CAROL, to=[BOB]))
    assert is_encrypted(*mta.deliver(f"Resent-From: {CAROL}\r\n".encode() + received.data,
                                     sender=BOB, to=[BOB]))
    copies = mta.deliver(received.data, sender=ALICE, to=[BOB, CAROL])
    assert list(map(is_encrypted, copies)) == [True, False]


def test_a_route_through_our_domain_does_not_lift_a_request(gateway, mta, serve):
    gateway.policy("out * local requests=no")
    serve()
    reply = mta.send(letter(subject="[encrypt]"), to=["bob%partner.example@example.com"])
    assert "as you asked" in reply.text


@pytest.mark.parametrize("lines", [["out * local encrypt=none", "out * * encrypt=may"],
                                   ["out * * encrypt=may"]])
@pytest.mark.parametrize("known", [False, True])
def test_a_colleague_can_read_mail_that_was_encrypted_on_request(gateway, mta, serve, our_ca, lines,
                                                                 known):
    carol = our_ca.issue("Carol", CAROL)
    gateway.run("identity", "import", carol.bundle_file)
    if known:
        gateway.run("cert", "import", carol.cert_file)
    gateway.policy(*lines)
    serve()
    for subject, colleague in ("[encrypt]", CAROL), ("[encrypt]", "carol+x@example.com"), (
            "Unasked", CAROL):
        copies = mta.deliver(mail(TEXT, ALICE, subject), to=[BOB, colleague])
        assert list(map(is_encrypted, copies)) == [True, False]


def test_the_policy_of_init_lets_a_colleague_without_a_key_read(gateway, tmp_path):
    fresh = type(gateway)(tmp_path / "fresh")
    assert b"Pay 100" in fresh.process(mail(TEXT, ALICE, "[encrypt]"), to=[CAROL]).stdout


@pytest.mark.parametrize("line, held", [("out * * encrypt=none", False),
                                        ("out * local encrypt=may", True),
                                        ("out * * encrypt=must", True)])
def test_a_colleague_who_has_their_own_key_gets_ciphertext(gateway, mta, serve, our_ca, line, held):
    carol = our_ca.issue("Carol", CAROL)
    gateway.run("cert", "import", carol.cert_file)
    gateway.run("identity", "import", (carol if held else our_ca.issue("Old", CAROL)).bundle_file)
    gateway.policy(line)
    serve()
    [got] = mta.deliver(mail(TEXT, ALICE, "[encrypt]"), to=[CAROL])
    assert open_message(got.data, our_ca, carol).layers[0] == "encrypted"


def labelled(kind, *parts):
    return mixed(*parts).replace(b"multipart/mixed", b"multipart/" + kind, 1)


PARTLY_SIGNED = {
    "text before": lambda own: b"\r\nPay now.\r\n" + CLEARSIGNED,
    "text after": lambda own: b"\r\n" + CLEARSIGNED + b"Pay now.\r\n",
    "an attachment": lambda own: mixed(b"\r\n" + CLEARSIGNED, TEXT),
    "a footer part": lambda own: mixed(sign(TEXT, own), TEXT),
    "an epilogue": lambda own: sign(TEXT, own) + b"Pay now.\r\n",
    "after the base64": lambda own: sign(TEXT, own, "-nodetach") + b"Pay now.\r\n",
    "altered": lambda own: sign(TEXT, own).replace(b"Pay 100", b"Pay 900"),
    "no signature": lambda own: labelled(b"signed", TEXT, TEXT),
    "no report": lambda own: labelled(b"report; report-type=delivery-status", TEXT, TEXT),
}


@pytest.mark.parametrize("case", PARTLY_SIGNED)
def test_only_a_whole_signature_satisfies_sign_must(gateway, mta, serve, our_ca, alice, case):
    gateway.policy("out * * sign=must")
    daemon = serve()
    entity = PARTLY_SIGNED[case](our_ca.issue("Own", ALICE))
    [got] = mta.deliver(mail(entity, ALICE))
    assert daemon.last()["result"] == "signed"
    assert verified_by(got.data, our_ca, gateway.folder) == alice.cert_file.read_bytes()
    assert "must be signed" in mta.send(mail(entity, CAROL)).text


def verified_by(message, ca, folder):
    """The certificate under which OpenSSL accepts the outermost signature."""
    openssl("cms", "-verify", "-CAfile", ca.root.cert_file, "-signer", folder / "signer",
            stdin=message)
    return (folder / "signer").read_bytes()


def test_a_whole_cleartext_signature_stays_as_it_is(gateway):
    gateway.policy("out * * sign=must")
    message = mail(b"\r\n" + CLEARSIGNED, CAROL)
    assert gateway.process(message).stdout == message


def test_a_mark_does_not_lift_sign_must(gateway, mta, serve):
    gateway.policy("out * * sign=must")
    serve()
    [received] = mta.deliver(letter(), client=UNTRUSTED, to=[ALICE])
    for message in (letter(fields="X-Sealwax-Inbound: 0\n"), received.data):
        assert "must be signed" in mta.send(message).text
