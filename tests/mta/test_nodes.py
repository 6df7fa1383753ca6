"""Two nodes, each a Postfix and a daemon, that share one PostgreSQL database."""

import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.far_end import DATE, letter, open_message
from support.gateway import Gateway
from support.inbound import ALICE, BOB, TEXT, mail, sign
from support.mta import UNTRUSTED
from support.postfix import Postfix
from support.postgres import PASSWORD, query
from support.programs import openssl

pytestmark = pytest.mark.parametrize("store", ["postgresql"], indirect=True)

YAN, ZOE = "yan@plain.example", "zoe@other.example"
SEALED = ["encrypted", "signed"]


class Node:
    def __init__(self, gateway, mta, daemon):
        self.gateway, self.mta, self.daemon = gateway, mta, daemon

    def set(self, **settings):
        self.gateway.set(**settings)
        assert "error" not in self.daemon.reload()

    def receive(self, signer):
        """Gives the verdict on inbound mail from Bob."""
        self.mta.deliver(mail(sign(TEXT, signer)), client=UNTRUSTED, sender=BOB, to=[ALICE])
        return self.daemon.last()["result"]


@pytest.fixture(scope="module")
def mtas():
    with Postfix() as one, Postfix() as other:
        yield one, other


@pytest.fixture
def nodes(signing, gateway, partner_ca, mtas, start_daemon, tmp_path):
    gateway.run("trust", "add", partner_ca.cert_file)
    gateway.policy("out * *@plain.example sign=none", "out * * sign=may encrypt=may")
    second = Gateway(tmp_path / "second", store=gateway.uri)
    for name in ("store.key", "policy"):
        shutil.copy(gateway.folder / name, second.folder)
    both = [Node(each, mta, start_daemon(each, **mta.settings()))
            for each, mta in zip((gateway, second), mtas)]
    yield both
    for node in both:
        assert PASSWORD not in node.daemon.log() and node.mta.collect() == []


@pytest.fixture
def layers(our_ca, bob):
    """How a node protects a letter from Alice to Bob."""
    def send(node):
        [got] = node.mta.deliver(letter())
        return open_message(got.data, our_ca, bob).layers
    return send


def at_once(count, action):
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(action, range(count)))


def test_what_one_learns_the_other_uses_until_it_is_revoked(nodes, layers, bob, partner_ca):
    assert layers(nodes[1]) == ["signed"]
    assert nodes[0].receive(bob) == "pass"
    assert [layers(node) for node in nodes] == [SEALED] * 2
    assert nodes[1].receive(bob) == "pass"

    nodes[0].gateway.run("crl", "import", partner_ca.crl(bob))
    assert [layers(node) for node in nodes] == [["signed"]] * 2
    assert [node.receive(bob) for node in nodes] == ["fail"] * 2


def test_first_messages_issue_one_identity_whose_revocation_reaches_both(nodes, gateway, tmp_path):
    def signer(number):
        [got] = nodes[number].mta.deliver(letter(sender=dan), sender=dan)
        return signer_of(got)

    def signer_of(delivery):
        openssl("cms", "-verify", "-CAfile", tmp_path / "ca", "-signer", tmp_path / "signer",
                stdin=delivery.data)
        return (tmp_path / "signer").read_text()

    dan = "dan@example.com"
    gateway.run("ca", "init")
    (tmp_path / "ca").write_text(gateway.run("ca", "export").out)
    for node in nodes:
        node.set(issuer="local")
    replies = at_once(8, lambda n: nodes[n % 2].mta.send(letter(sender=dan), sender=dan).code)
    assert replies == [250] * 8
    [first] = {signer_of(got) for node in nodes for got in node.mta.collect()}
    assert len(gateway.json("identity", "list", dan)) == 1

    gateway.run("ca", "revoke", dan, "--reason", "key-compromise")
    gateway.run("identity", "issue", dan)
    assert signer(0) == signer(1) != first


def test_a_retry_on_the_other_node_sends_no_copy_twice(nodes, gateway, bob, listener):
    gateway.run("cert", "import", bob.cert_file)
    for node in nodes:
        node.set(reinject=listener.endpoint)
    everyone = [BOB, ZOE, YAN]
    message = letter(to=", ".join(everyone), fields=DATE)
    listener.interfere = lambda command: YAN in command and "451 4.3.0 not now"
    assert nodes[0].mta.send(message, to=everyone).code == 451
    assert [list(copy.recipients) for copy in listener.take()] == [[ZOE]]
    listener.reset()
    copies = nodes[1].mta.deliver(message, to=everyone) + listener.take()
    assert [list(copy.recipients) for copy in copies] == [[BOB], [YAN]]


@pytest.mark.parametrize("outage", ["stopped", "crashed", "frozen"])
def test_an_outage_defers_and_heals(nodes, layers, gateway, bob, postgres, outage):
    gateway.run("cert", "import", bob.cert_file)
    assert [layers(node) for node in nodes] == [SEALED] * 2
    with (postgres.frozen() if outage == "frozen" else
          postgres.stopped(signal.SIGINT if outage == "stopped" else signal.SIGQUIT)):
        assert at_once(4, lambda n: nodes[n % 2].mta.send(letter()).code) == [451] * 4
    for node in nodes:
        assert "PostgreSQL" in node.daemon.last()["reason"] and node.mta.collect() == []
        assert layers(node) == SEALED


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGQUIT], ids=["orderly", "crash"])
def test_a_restart_between_messages_defers_none(nodes, gateway, bob, postgres, how):
    def burst():
        codes = at_once(40, lambda _: nodes[0].mta.send(letter()).code)
        return codes, len(nodes[0].mta.collect())

    gateway.run("cert", "import", bob.cert_file)
    nodes[1].daemon.stop()
    assert burst() == ([250] * 40, 40)
    [(count,)] = query(gateway.uri, "SELECT count(*) FROM pg_stat_activity WHERE datname ="
                                    " current_database() AND application_name = 'sealwax'")
    assert 1 <= count <= 16
    with postgres.stopped(how):
        pass
    assert burst() == ([250] * 40, 40)


def test_a_change_of_key_on_all_nodes(nodes, gateway, our_ca):
    def both_sign_for(address):
        gateway.run("identity", "import", our_ca.issue("New", address, kind="p-256").bundle_file)
        for node in nodes:
            [got] = node.mta.deliver(letter(sender=address), sender=address)
            assert open_message(got.data, our_ca).layers == ["signed"]

    assert "copy the key file" in gateway.run("store", "rekey", status=64).err
    gateway.run("store", "rekey", "add")
    both_sign_for("a@example.com")
    shutil.copy(gateway.folder / "store.key", nodes[1].gateway.folder)
    gateway.run("store", "rekey", "switch")
    for number, node in enumerate(nodes):
        node.gateway.run("store", "rekey", "drop")
        both_sign_for(f"b{number}@example.com")
