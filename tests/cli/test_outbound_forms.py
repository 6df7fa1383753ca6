"""Which invitations are left unsigned, and whose keys go into one envelope."""

import pytest

from support.checkup import findings
from support.far_end import letter, open_message
from support.programs import ROOT

ALICE = "alice@example.com"
BOB, CAROL, DAVE, KEY, WORD, NOBODY = (
    f"{name}@partner.example" for name in ("bob", "carol", "dave", "key", "word", "nobody"))
INVITATION = "Content-Type: text/calendar; method=REQUEST\n"
TNEF = 'Content-Type: application/ms-tnef; name="winmail.dat"\n'
BOTH = ["encrypted", "signed"]
EX_TEMPFAIL = 75


@pytest.fixture(scope="module")
def carol(partner_ca):
    return partner_ca.issue("Carol", CAROL, kind="p-256")


@pytest.fixture
def gateway(gateway, alice, bob, carol, partner_ca):
    gateway.run("identity", "import", alice.bundle_file)
    gateway.run("trust", "add", partner_ca.cert_file)
    gateway.run("cert", "import", bob.cert_file, carol.cert_file)
    return gateway


@pytest.mark.parametrize("sign_invitations, settings, layers", [
    ("yes", "", ["signed"]), ("yes", "exempt_invitations=yes", ["signed"]), ("no", "", []),
    ("no", "exempt_invitations=no", BOTH), ("no", "sign=must", ["signed"]),
])
def test_what_an_invitation_is_exempt_from(gateway, our_ca, bob, sign_invitations, settings,
                                           layers):
    gateway.set(sign_invitations=sign_invitations)
    gateway.policy(f"out * * encrypt=may {settings}")
    for fields, expected in ((INVITATION, layers), (TNEF, layers), ("", BOTH)):
        sent = gateway.process(letter(fields=fields)).stdout
        assert open_message(sent, our_ca, bob).layers == expected


@pytest.mark.parametrize("level, subject", [("must", "Lunch"), ("may", "[encrypt] Lunch")])
def test_an_invitation_that_is_encrypted_anyway_is_signed(gateway, our_ca, bob, level, subject):
    gateway.policy(f"out * * encrypt={level} exempt_invitations=yes")
    gateway.set(encrypt_tag="[encrypt]")
    sent = gateway.process(letter(subject=subject, fields=INVITATION)).stdout
    assert open_message(sent, our_ca, bob).layers == BOTH


@pytest.mark.parametrize("to", [BOB, NOBODY, "colleague@example.com"])
def test_the_template_leaves_an_invitation_as_it_is_and_says_why(gateway, to):
    assert (gateway.folder / "policy").read_text() == (ROOT / "conf/policy").read_text()
    message = letter(to, fields=INVITATION).replace(b"\n", b"\r\n")
    assert gateway.process(message, to=[to]).stdout == message
    report = gateway.process(message, "--out", gateway.folder / "out", to=[to]).out
    assert "not signed: it is a meeting invitation or TNEF" in report


@pytest.mark.parametrize("level, layers", [("must", ["signed"]), ("may", [])])
def test_the_one_form_of_an_invitation_is_signed_only_for_a_must(gateway, our_ca, level, layers):
    gateway.policy(f"out * {BOB} sign={level}", "out * * exempt_invitations=yes")
    sent = gateway.process(letter(f"{BOB}, {CAROL}", fields=INVITATION), to=[BOB, CAROL]).stdout
    assert open_message(sent, our_ca).layers == layers


def add_secrets(gateway):
    key, password = gateway.folder / "key", gateway.folder / "password"
    key.write_text("00112233445566778899aabbccddeeff\n")
    password.write_text("correct horse\n")
    gateway.run("secret", "add", KEY, "--key-file", key, "--key-id", "0a0b")
    gateway.run("secret", "add", WORD, "--password-file", password)


@pytest.mark.parametrize("copies", [
    [[BOB], [CAROL, KEY], [WORD]],
    [[KEY, WORD], [CAROL], [BOB]],  # Carol could join the first of them alone
    [[DAVE, BOB], [CAROL]],
    [[DAVE, CAROL], [BOB]],
])
def test_a_recipient_joins_a_copy_only_if_it_suits_every_member(gateway, partner_ca, copies):
    add_secrets(gateway)
    gateway.run("cert", "import", partner_ca.issue("Dave", DAVE).cert_file)
    gateway.policy(f"out * {DAVE} encrypt=must key_transport=oaep", "out * * encrypt=must")
    to = sum(copies, [])
    report = gateway.json("process", "--from", ALICE, *(f"--to={each}" for each in to),
                          "--out", gateway.folder / "out", stdin=letter(", ".join(to)))
    assert [each["copy"] for each in report["recipients"]] == [
        number for number, members in enumerate(copies, 1) for _ in members]


def test_keys_that_conflict_need_different_copies(gateway, our_ca):
    message, to = letter(f"{BOB}, {CAROL}"), [BOB, CAROL]
    assert open_message(gateway.process(message, to=to).stdout, our_ca).layers == ["signed"]
    for strict in to:
        gateway.policy(f"out * {strict} encrypt=must", "out * * encrypt=may")
        refusal = gateway.process(message, to=to, status=EX_TEMPFAIL)
        assert "reinject" in refusal.err and refusal.stdout == b""


@pytest.mark.parametrize("own", ["sender", "archive"])
@pytest.mark.parametrize("kind, to, settings, is_left_out", [
    ("p-256", BOB, "", True), ("x25519", BOB, "", True),
    ("p-256", BOB, "key_transport=oaep", False),
    ("p-384", CAROL, "", False), ("rsa-2048", CAROL, "", False), ("rsa-2048", BOB, "", False)])
def test_our_own_key_is_left_out_if_it_would_stop_a_recipient(gateway, our_ca, bob, carol, own,
                                                              kind, to, settings, is_left_out):
    holder = our_ca.issue("Own", ALICE, kind=kind, days=(-0.5, 400))
    if own == "sender":
        gateway.run("identity", "import", holder.bundle_file)
        gateway.set(encrypt_to_sender="yes")
    else:
        gateway.set(archive_certificate=holder.cert_file)
    gateway.policy(f"out * * encrypt=must {settings}")
    reader = bob if to == BOB else carol
    readers = open_message(gateway.process(letter(to), to=[to]).stdout, our_ca, reader).readers
    assert readers == {each.cert.serial_number for each in [reader] + [holder] * (not is_left_out)}
    explanation = gateway.run("explain", "--from", ALICE, "--to", to).out
    assert ("certificate is left out" in explanation) == is_left_out
    if own == "archive":
        assert bool(findings(gateway, "archive")) == (kind != "rsa-2048")
