"""Identities that a first message or the daemon brings about, through a real MTA."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from cryptography import x509

from support.far_end import letter, open_message
from support.gateway import Gateway
from support.inbound import encrypt, mail, sign
from support.mta import UNTRUSTED
from support.own_ca import OwnCa
from support.programs import wait_for

ALICE, CAROL = "alice@example.com", "carol@example.com"
CONTENT = b"Content-Type: text/plain\r\n\r\nThe secret is 42.\r\n"
FROM_OUTSIDE = {"client": UNTRUSTED, "sender": "bob@partner.example"}


@pytest.fixture
def ca(gateway):
    return OwnCa(gateway)


def signer_of(data, ca):
    return open_message(data, ca).signer


def decrypts(mta, holder, address):
    [got] = mta.deliver(mail(encrypt(CONTENT, holder)), to=[address], **FROM_OUTSIDE)
    return b"The secret is 42." in got.data


def test_a_first_message_leaves_signed_and_the_reply_is_decrypted(ca, mta, serve):
    daemon = serve(issue_key="rsa-2048")
    [first] = mta.deliver(letter())
    assert daemon.last()["identity"] == "issued"
    [second] = mta.deliver(letter())
    assert "identity" not in daemon.last()
    [alice] = ca.identities()
    assert signer_of(first.data, ca) == signer_of(second.data, ca) == alice.cert.serial_number
    assert decrypts(mta, alice, ALICE)


def test_only_an_author_whose_mail_is_to_be_signed_gets_one(gateway, ca, mta, serve):
    gateway.policy("out * *@plain.example sign=none", "out * * sign=may")
    serve()
    mta.deliver(letter(), client=UNTRUSTED, to=[CAROL])
    mta.deliver(letter(), client=UNTRUSTED, login="mallory")
    mta.deliver(letter(sender="alice@other.example"))
    mta.deliver(letter(), to=["bob@plain.example"])
    assert ca.owners() == []
    mta.deliver(letter(), client=UNTRUSTED, login="alice")
    assert ca.owners() == [ALICE]


def test_a_dry_run_issues_nothing(gateway, ca, mta, serve):
    gateway.policy("out * * sign=must")
    told = gateway.run("explain", "--from", ALICE, "--to", "bob@partner.example").out
    assert "would be issued" in told and "result: signed" in told and told.endswith("accept\n")
    daemon = serve(observe_only="yes")
    [got] = mta.deliver(letter())
    assert signer_of(got.data, ca) is None and daemon.last()["identity"] == "foreseen"
    assert ca.owners() == []


def test_past_the_limit_mail_is_deferred(gateway, ca, mta, serve):
    daemon = serve(issue_hourly_limit=2)
    for name in "ab":
        mta.deliver(letter(sender=f"{name}@example.com"))
    daemon.reload()
    reply = mta.send(letter())
    assert reply.code // 100 == 4 and "issue_hourly_limit" in reply.text
    assert signer_of(mta.deliver(letter(sender="a@example.com"))[0].data, ca)
    gateway.run("identity", "issue", ALICE)
    assert signer_of(mta.deliver(letter())[0].data, ca)


def test_a_failure_defers(gateway, mta, serve):
    daemon = serve(issuer="local")
    assert mta.send(letter()).code // 100 == 4
    assert "ca init" in daemon.log()
    ca = OwnCa(gateway)
    assert signer_of(mta.deliver(letter())[0].data, ca)


def test_simultaneous_first_messages_make_one_identity(gateway, ca, mta, serve):
    serve(issue_key="rsa-2048", issue_hourly_limit=1)
    with ThreadPoolExecutor(9) as pool:
        other_nodes = [pool.submit(gateway.process, letter()) for _ in range(3)]
        replies = list(pool.map(mta.send, [letter()] * 6))
    assert [reply.code for reply in replies] == [250] * 6
    sent = [got.data for got in mta.collect()] + [node.result().stdout for node in other_nodes]
    [alice] = ca.identities()
    assert [signer_of(data, ca) for data in sent] == [alice.cert.serial_number] * 9
    assert ca.owners() == [ALICE]


def test_making_keys_holds_up_no_other_mail(gateway, ca, mta, serve):
    """Only the order counts. A key that happens to be found quickly proves nothing: try again."""
    gateway.run("identity", "issue", ALICE)
    serve(issue_key="rsa-4096")

    def is_overtaken(newcomer):
        with ThreadPoolExecutor(1) as pool:
            slow = pool.submit(mta.send, letter(sender=newcomer))
            assert [mta.send(letter()).code for _ in range(3)] == [250] * 3
            overtaken = not slow.done()
        assert slow.result().code == 250 and newcomer in ca.owners()
        return overtaken

    assert any(is_overtaken(f"new{number}@example.com") for number in range(20))


def test_a_revocation_acts_at_once_and_mail_does_not_undo_it(gateway, ca, mta, serve):
    gateway.policy("out * *@bank.example sign=must", "out * * sign=may")
    daemon = serve()
    mta.deliver(letter())
    [alice] = ca.identities()

    def result_of_her_signature():
        mta.deliver(mail(sign(CONTENT, alice), author=ALICE), to=[CAROL], **FROM_OUTSIDE)
        return daemon.last()["result"]

    alice.chain = []
    assert result_of_her_signature() == "pass"
    gateway.run("ca", "revoke", ALICE)
    assert result_of_her_signature() == "fail"
    assert signer_of(mta.deliver(letter())[0].data, ca) is None
    reply = mta.send(letter(), to=["bob@bank.example"])
    assert reply.code == 550 and "was revoked" in reply.text
    assert decrypts(mta, alice, ALICE)

    gateway.run("identity", "issue", ALICE)
    assert signer_of(mta.deliver(letter())[0].data, ca) not in (None, alice.cert.serial_number)


def test_the_daemon_renews_and_old_keys_still_decrypt(gateway, ca, mta, serve, our_ca):
    gateway.set(renew_imported="yes")
    old = our_ca.issue("Alice", ALICE, kind="p-256", days=(-300, 10))
    gateway.run("identity", "import", old.bundle_file)
    assert serve().wait_for("identity")["owner"] == ALICE
    _, new = ca.identities()
    assert signer_of(mta.deliver(letter())[0].data, ca) == new.cert.serial_number
    assert decrypts(mta, old, ALICE) and decrypts(mta, new, ALICE)


def test_an_expired_identity_is_replaced_by_the_next_message(gateway, ca, mta, serve, our_ca):
    gateway.run("identity", "import",
                our_ca.issue("Alice", ALICE, kind="p-256", days=(-9, -1)).bundle_file)
    serve()
    assert signer_of(mta.deliver(letter())[0].data, ca)


def test_the_daemon_keeps_the_crl_file_fresh(gateway, ca, serve):
    path = gateway.folder / "mail.crl"
    gateway.run("-o", "ca_crl_lifetime=1s", "ca", "crl")
    serve(ca_crl_file=path)
    wait_for(path.exists, "the CRL")
    crl = x509.load_der_x509_crl(path.read_bytes())
    assert crl.is_signature_valid(ca.cert.public_key())
    assert (crl.next_update - crl.last_update).days == 7


def test_a_domain_identity_serves_those_without_their_own(gateway, ca, mta, serve, tmp_path):
    gateway.run("identity", "issue", "example.com", CAROL)
    serve(issue_hourly_limit=0)
    [domain], [carol] = ca.identities("example.com"), ca.identities(CAROL)
    [got] = mta.deliver(letter())
    assert signer_of(got.data, ca) == domain.cert.serial_number
    assert signer_of(mta.deliver(letter(sender=CAROL))[0].data, ca) == carol.cert.serial_number
    assert decrypts(mta, domain, ALICE)

    partner = Gateway(tmp_path / "partner", "partner.example")
    partner.run("trust", "add", ca.cert_file)
    partner.run("verify", "-", stdin=got.data, status=1)
    partner.run("cert", "import", domain.cert_file, "--domain", "example.com")
    partner.run("verify", "-", stdin=got.data)
