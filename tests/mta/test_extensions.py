"""recipient_delimiter: an extension has the line and the keys of its mailbox, or its own."""

import pytest

from support.far_end import letter, open_message
from support.inbound import ALICE, BOB, TEXT, ByMta, encrypt, mail
from support.mta import UNTRUSTED

BOB_X, ALICE_X = "bob+x@partner.example", "alice+x@example.com"


@pytest.mark.usefixtures("encrypting")
class TestOutbound:
    def test_the_certificate_of_the_mailbox_or_its_own(self, gateway, mta, serve, our_ca, bob,
                                                       partner_ca):
        own = partner_ca.issue("Own", "bob+own@partner.example")
        expired = partner_ca.issue("Old", "bob+old@partner.example", days=(-9, -1))
        gateway.run("cert", "import", own.cert_file, expired.cert_file)
        gateway.policy(f"out * {BOB} encrypt=must", "out * * encrypt=may")
        serve()
        for address, reader in (BOB_X, bob), ("Bob+x+y@partner.example", bob), (
                "bob+own@partner.example", own):
            [got] = mta.deliver(letter(address), to=[address])
            assert open_message(got.data, our_ca, reader).readers == {reader.cert.serial_number}
        assert "expired" in mta.send(letter(), to=["bob+old@partner.example"]).text

    @pytest.mark.parametrize("delimiter, address, encrypted", [
        ("", BOB_X, False), ("+", "bob-x@partner.example", False),
        ("+-", "bob-x@partner.example", True), ("+-", "bob-request@partner.example", False),
        ("+", "bob+open@partner.example", False), ("+", '"bob+a b"@partner.example', True)])
    def test_what_counts_as_an_extension(self, gateway, delimiter, address, encrypted):
        gateway.set(recipient_delimiter=delimiter)
        gateway.policy(f"out * {BOB} encrypt=must", "out * bob+open@partner.example encrypt=none")
        [decision] = gateway.json("explain", "--from", ALICE, "--to", address)["recipients"]
        assert decision["encrypted"] == encrypted

    def test_an_exception_for_the_mailbox_does_not_lift_a_must(self, gateway):
        gateway.policy("out * open@bank.example encrypt=none", "out * *@bank.example encrypt=must")
        gateway.process(letter(), to=["open@bank.example"])
        gateway.process(letter(), to=["open+x@bank.example"], status=69)

    def test_the_secret_of_the_mailbox_or_its_own(self, gateway, our_ca):
        for owner in ("a@word.example", "a+own@word.example"):
            (gateway.folder / "password").write_text(f"for {owner}\n")
            gateway.run("secret", "add", owner, "--password-file", gateway.folder / "password")
        for address, owner in ("a+x", "a"), ("a+own", "a+own"):
            sent = gateway.process(letter(), to=[f"{address}@word.example"]).stdout
            opened = open_message(sent, our_ca, None, "-pwri_password", f"for {owner}@word.example")
            assert opened.layers[0] == "encrypted"

    def test_a_sender_signs_only_with_a_key_of_theirs(self, gateway, mta, serve, our_ca, alice):
        other = our_ca.issue("Alice-Marie", "alice-marie@example.com")
        gateway.run("identity", "import", other.bundle_file)
        gateway.policy("out * * sign=may")
        serve(recipient_delimiter="+-")
        for author, login, signer in [
                (ALICE_X, None, alice), (ALICE_X, "alice", alice), (ALICE_X, "mallory", None),
                ("alice-marie@example.com", "alice-marie", other),
                ("alice-marie@example.com", "alice", alice),
                ("alice-jane@example.com", "alice-jane", None)]:
            options = {"login": login, "client": UNTRUSTED} if login else {}
            [got] = mta.deliver(letter(sender=author), **options)
            assert open_message(got.data, our_ca).signer == (signer and signer.cert.serial_number)


class TestInbound(ByMta):
    def test_the_key_of_the_mailbox_or_its_own(self, inbox, gateway, our_ca, alice):
        own = our_ca.issue("Own", "alice+own@example.com")
        gateway.run("identity", "import", own.bundle_file)
        for address, key, decrypted in [
                (ALICE_X, alice, True), ("alice+own@example.com", own, True),
                ("alice+own@example.com", alice, False), (ALICE, own, False),
                ("carol+alice@example.com", alice, False)]:
            assert (b"Pay 100" in inbox.take(mail(encrypt(TEXT, key)), address).data) == decrypted

    def test_the_requirements_of_both_mailboxes(self, inbox, gateway):
        gateway.policy(f"in {BOB} {ALICE} verify=must")
        assert inbox.offer(mail(TEXT, BOB_X), ALICE_X).action == "reject"
        assert inbox.offer(mail(TEXT, BOB_X), "carol@example.com").action == "accept"

    def test_no_decryption_that_the_mailbox_forbids(self, inbox, gateway, alice):
        gateway.policy(f"in * {ALICE} decrypt=none", "in * * require_encryption")
        assert b"Pay 100" not in inbox.take(mail(encrypt(TEXT, alice)), ALICE_X).data
