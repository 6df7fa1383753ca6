"""The MTA finds nothing to change in what we sign or decrypt, even for a next hop of 7 bits."""

from support.far_end import open_message
from support.inbound import ALICE, encrypt, mail
from support.mime_trees import TREES, message, odd_message, reading
from support.mta import UNTRUSTED

FILE, QUOTED = "Content-Type: application/json", "Content-Transfer-Encoding: quoted-printable"
ENDING_IN_MID_LINE = [
    message([FILE], b"{}"), message([FILE, QUOTED], b"=7B}"), message([FILE, QUOTED], b"{}="),
    message(["Content-Transfer-Encoding: binary"], b"Text\n"),
    message(["Content-Type: message/rfc822"], message([FILE], b"{}"))]


def test_signatures_on_odd_trees_survive(gateway, mta, serve, alice):
    gateway.run("identity", "import", alice.bundle_file)
    gateway.policy("out * * sign=must protect_headers=yes")
    serve()
    mta.sink.extensions = ()
    replies = [mta.send(odd_message(seed)) for seed in range(20)]
    taken = [reply for reply in replies if "Bare carriage return" not in reply.text]  # by Sendmail
    deliveries = mta.collect()
    assert {reply.code for reply in taken} == {250} and len(deliveries) == len(taken) >= 10
    for delivery in deliveries:
        assert delivery.data.isascii()
        assert open_message(delivery.data, alice).layers == ["signed"]


def ends_in_plain_text(delivery):
    """Then the MTA may complete the last line."""
    *_, last = delivery.message.walk()
    return (last.get_content_maintype() == "text"
            and last.get("Content-Transfer-Encoding", "7bit").lower() == "7bit")


def test_decrypting_gives_odd_trees_back(signing, mta, serve, alice):
    serve()
    mta.sink.extensions = ()
    for number, tree in enumerate([*ENDING_IN_MID_LINE, *map(odd_message, range(TREES))]):
        [got] = mta.deliver(mail(encrypt(tree, alice)), client=UNTRUSTED, to=[ALICE])
        assert reading(got.data) == reading(tree) or (
            ends_in_plain_text(got) and reading(got.data) == reading(tree + b"\r\n")), number
