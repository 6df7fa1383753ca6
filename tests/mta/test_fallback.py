"""fallback=tls: Postfix gives a partner without a certificate their copy only over verified TLS."""

import ssl

import pytest

from support.far_end import DATE, letter, open_message
from support.inbound import ALICE, BOB
from support.mta import UNTRUSTED
from support.programs import openssl, wait_for
from support.two_stages import TwoStages

NO_CERT, ZOE = "nobody@partner.example", "zoe@other.example"
FALLBACK = "out * *@partner.example encrypt=must fallback=tls"
SECRET = b"secret is 42"


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    """TLS contexts for the next hop, and the file of those that Postfix trusts."""
    folder = tmp_path_factory.mktemp("tls")
    contexts = {}
    for kind, name in ("right", "partner"), ("other name", "other"), ("untrusted", "partner"):
        openssl("req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                "-subj", f"/CN={kind}", "-addext", f"subjectAltName=DNS:mx.{name}.example",
                "-keyout", folder / "key", "-out", folder / kind)
        contexts[kind] = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        contexts[kind].load_cert_chain(folder / kind, folder / "key")
    (folder / "ca").write_text((folder / "right").read_text() + (folder / "other name").read_text())
    return contexts, folder / "ca"


@pytest.fixture(scope="module")
def postfix(servers):
    """The next hop has no name in DNS, so the name to match is given. The site's own TLS policy
    is the weakest possible."""
    with TwoStages(smtp_tls_CAfile=servers[1], smtp_tls_secure_cert_match="mx.partner.example",
                   smtp_tls_policy_maps="static:none") as mta:
        yield mta


@pytest.fixture
def running_mta(postfix):
    yield postfix
    postfix.purge()


@pytest.fixture(params=["two stages", "one stage"])
def daemon(request, encrypting, gateway, mta, serve, servers):
    """With one stage, the exit only passes finished mail on."""
    gateway.policy("out * local encrypt=none", FALLBACK, "out * * encrypt=may")
    mta.sink.tls = servers[0]["right"]
    return serve(exit_stage="yes" if request.param == "two stages" else "no")


def test_each_recipient_gets_their_protection(daemon, mta, our_ca, bob):
    copies = mta.deliver(letter(fields="TLS-Required: No\n"), to=[NO_CERT, BOB, ZOE],
                         parameters=["RET=FULL"])
    assert [(*copy.recipients, copy.tls, open_message(copy.data, our_ca, bob).layers)
            for copy in copies] == [(BOB, False, ["encrypted", "signed"]),
                                    (NO_CERT, True, ["signed"]), (ZOE, False, ["signed"])]
    assert "RET=HDRS" in copies[1].parameters and b"TLS-Required" not in copies[1].data
    [line] = [line for line in daemon.events("message") if line.get("fallback") == "tls"]
    assert line["not_encrypted"].startswith((NO_CERT, ZOE))


@pytest.mark.parametrize("server", ["no TLS", "other name", "untrusted"])
def test_a_next_hop_without_verified_tls_gets_nothing(daemon, mta, servers, server):
    mta.sink.tls = servers[0].get(server)
    assert mta.deliver(letter(), to=[NO_CERT]) == []
    wait_for(mta.deferred, "the copy to be deferred")
    mta.sink.tls = servers[0]["right"]
    mta.flush()
    [copy] = wait_for(mta.sink.take, "the copy")
    assert copy.tls and SECRET in copy.data


def test_requeueing_does_not_lift_the_requirement(encrypting, gateway, mta, serve):
    gateway.policy("out * * encrypt=may fallback=tls")
    serve()
    mta.deliver(letter(), to=[NO_CERT])
    wait_for(mta.deferred, "the copy to be deferred")
    mta.requeue()
    assert mta.collect() == [] and len(mta.held()) == 1


def test_no_copy_leaves_while_the_listener_is_down(encrypting, gateway, mta, serve, listener):
    gateway.policy(FALLBACK)
    listener.interfere = lambda command: "451 4.3.0 later" if command == "." else None
    serve(exit_stage="no", tls_reinject=listener.endpoint, reinject="")
    message = letter(fields=DATE)
    assert mta.send(message, to=[NO_CERT, ZOE]).code == 451 and mta.collect() == []
    listener.reset()
    assert [list(copy.recipients) for copy in mta.deliver(message, to=[NO_CERT, ZOE])] == [[ZOE]]
    assert [list(copy.recipients) for copy in listener.take()] == [[NO_CERT]]


def test_without_the_setting_mail_is_deferred(encrypting, gateway, mta, serve):
    gateway.policy(FALLBACK)
    serve(tls_reinject="")
    reply = mta.send(letter(), to=[NO_CERT])
    assert reply.code == 451 and "tls_reinject" in reply.text


def test_a_forged_from_does_not_reach_the_listener_s_dkim_signer(encrypting, gateway, mta, serve):
    gateway.policy(FALLBACK)
    serve()
    assert mta.deliver(letter(), client=UNTRUSTED, to=[NO_CERT]) == [] and len(mta.held()) == 1


@pytest.mark.parametrize(("lines", "to", "subject", "expected"), [
    ([FALLBACK], NO_CERT, "", "tls"),
    ([FALLBACK], BOB, "", "encrypted"),
    (["out * * encrypt=may fallback=tls"], ZOE, "", "tls"),
    (["out * * encrypt=none fallback=tls"], ZOE, "", "clear"),
    (["out * * encrypt=none fallback=tls"], ZOE, "[encrypt]", "tls"),
    (["out * *@partner.example encrypt=must fallback=none"], NO_CERT, "", "reject"),
    ([f"out * {NO_CERT} encrypt=must", "out * * encrypt=must fallback=tls"],
     "nobody%partner.example@other.example", "", "reject"),
])
def test_explain_names_the_protection(encrypting, gateway, lines, to, subject, expected):
    gateway.policy(*lines)
    gateway.set(tls_reinject="127.0.0.1:10029")
    report = gateway.json("explain", "--from", ALICE, "--to", to, "--subject", subject)
    [recipient] = report["recipients"]
    assert expected == (report["action"] if report["action"] != "accept" else recipient.get(
        "fallback", "encrypted" if recipient["encrypted"] else "clear"))
    assert ("verified TLS" in " ".join(recipient["notes"])) == (expected == "tls")
