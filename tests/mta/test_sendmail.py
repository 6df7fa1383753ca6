"""What is peculiar to Sendmail."""

import time

import pytest

from support import inbound
from support.checkup import assert_one, findings
from support.far_end import letter, open_message
from support.mta import UNTRUSTED
from support.sendmail import Sendmail

BOB, YAN = "bob@partner.example", "yan@plain.example"


@pytest.fixture(scope="module")
def running_mta(tmp_path_factory):
    """With aliases, and with Sendmail's own timers and its rewriting of MIME."""
    aliases = tmp_path_factory.mktemp("sendmail") / "aliases"
    aliases.write_text("team: dan@elsewhere.example\n")

    def edit(snippet):
        return (snippet.replace(", T=S:1m;R:1m;E:10m", "").replace("`0/0'", "`2048/1024'")
                + f"define(`ALIAS_FILE', `stab:{aliases}')\n")

    with Sendmail(edit=edit) as mta:
        yield mta


def test_a_slow_message_outlasts_the_ten_second_timer(encrypting, mta, serve, listener):
    listener.interfere = lambda command: command == "." and time.sleep(11)
    serve(reinject=listener.endpoint)
    assert len(mta.deliver(letter(), to=[BOB, YAN]) + listener.take()) == 2


@pytest.mark.parametrize("name", ["Alice B. Example", "O'Hara, A."])
def test_a_requoted_from_still_verifies(signing, gateway, mta, serve, name):
    gateway.policy("out * * protect_headers=yes")
    serve()
    sender = f'"{name}" <alice@example.com>' if "," in name else f"{name} <alice@example.com>"
    [got] = mta.deliver(letter(sender=sender))
    assert f'From: "{name}" <alice@example.com>'.encode() in got.data.partition(b"\r\n\r\n")[0]
    gateway.run("verify", "-", stdin=got.data)


def test_the_inbound_mark_survives_requoting(encrypting, mta, serve, bob):
    serve()
    message = inbound.mail(inbound.sign(inbound.TEXT, bob), author=f"Bob Q. Partner <{BOB}>")
    [first] = mta.deliver(message, client=UNTRUSTED, to=[inbound.ALICE])
    assert b'From: "Bob Q. Partner"' in first.data
    [second] = mta.deliver(first.data, to=[inbound.ALICE])
    assert b"smime=pass" in second.data

    for forged in (f'"Bob Q. Partner <{BOB}>"', f'"Bob Q. Banker" <{BOB}>'):
        [got] = mta.deliver(first.data.replace(f'"Bob Q. Partner" <{BOB}>'.encode(),
                                               forged.encode()), to=[inbound.ALICE])
        assert b"smime=pass" not in got.data


def test_an_alias_leaves_the_clear_copy(encrypting, gateway, mta, serve, our_ca):
    gateway.run("cert", "import", our_ca.issue("Team", "team@mx.example.com").cert_file)
    gateway.policy("out * *@plain.example sign=none", "out * * encrypt=may")
    serve()
    copies = mta.deliver(letter(), to=[YAN, "team@mx.example.com"])
    assert [(*copy.recipients, b"secret" in copy.data) for copy in copies] == [
        ("dan@elsewhere.example", False), (YAN, True)]


def test_mending_mime_breaks_a_signature_as_check_says(signing, gateway, mta, serve, our_ca):
    serve()
    [got] = mta.deliver(letter(fields="Content-Description:" + " many more words\n" * 200))
    with pytest.raises(AssertionError, match="[Vv]erification failure"):
        open_message(got.data, our_ca)
    assert_one(findings(gateway, "mime-mending", *mta.check_options()), "error")
