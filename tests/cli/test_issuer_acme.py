"""issuer = acme, RFC 8555: the account, errors and the order. mta/ has the challenge."""

import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.acme_server import AcmeServer, Dns, encode, pebble, problem
from support.sink import Sink
from support.web_server import WebServer

ALICE, LATER, CONFIG = "alice@example.com", 75, 78


def issue(gateway, *options, status=0, address=ALICE):
    result = gateway.run("identity", "issue", *options, address, status=status)
    return result.out + result.err


def instead(*answer):
    return lambda usual: answer


def afterwards(*answer):
    return lambda usual: usual() and answer


@pytest.fixture(scope="module")
def dns():
    with Dns() as dns:
        yield dns


@pytest.fixture
def ca(gateway, our_ca, dns):
    with AcmeServer(our_ca, dns) as server, Sink() as sink:
        server.challenges = False
        gateway.set(**server.settings, reinject=sink.endpoint, issue_key="p-256")
        gateway.run("trust", "add", our_ca.root.cert_file)
        yield server


def test_pebble(gateway, ca, our_ca, dns, tmp_path):
    """It has no mail identifiers, but says so only to an account whose request it has verified."""
    key, file = encode(b"\xfb\xff" * 16), gateway.folder / "eab"
    with pebble(tmp_path, our_ca, dns, {"site": key}) as url:
        gateway.set(acme_url=url, acme_contact="postmaster@example.com")
        assert "set acme_accept_terms" in issue(gateway, status=CONFIG)
        gateway.set(acme_accept_terms="yes")
        assert "needs acme_eab_id" in issue(gateway, status=CONFIG)
        gateway.set(acme_eab_id="site", acme_eab_key_file="eab")
        for text, words in [("not a key!", "base64url"), (key[::-1], "unauthorized")]:
            file.write_text(text + "\n")
            said = issue(gateway, status=CONFIG)
            assert words in said and text not in said
        file.write_text(key + "\n")
        for _ in range(6):
            assert re.search("malformed: .*type.* .?email", issue(gateway, status=1))
            file.unlink(missing_ok=True)
    assert dns.queries == []


def test_processes_share_one_account_and_revoke_with_it(gateway, ca):
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda name: issue(gateway, address=f"{name}@example.com"), "abc"))
    assert (len(ca.accounts), len(ca.issued)) == (1, 3)
    issue(gateway)
    revoke = ["identity", "revoke", ALICE, "--reason", "key-compromise"]
    ca.once["revoke"] = instead(*problem(400, "badRevocationReason"))
    assert "badRevocationReason" in gateway.run(*revoke, status=1).err
    gateway.run(*revoke)
    assert ca.revoked == [(ca.issued[3], 1)]
    ca.once["revoke"] = instead(*problem(400, "alreadyRevoked"))
    gateway.run("identity", "revoke", "a@example.com", "--reason", "superseded")


def test_a_bad_nonce_is_replaced_by_the_one_in_the_error(gateway, ca):
    ca.once = dict.fromkeys(["account", "new", "finalize"], instead(*problem(400, "badNonce")))
    issue(gateway)
    assert (ca.requests.count("nonce"), len(ca.issued), ca.once) == (1, 1, {})


def test_retry_after(gateway, ca):
    ca.once["new"] = instead(*problem(429, "rateLimited", "Slow\x1b down", **{"Retry-After": 900}))
    start = time.time()
    assert "rateLimited: Slow? down" in issue(gateway, status=LATER)
    assert gateway.sql("SELECT due FROM orders")[0][0] >= start + 899


@pytest.mark.parametrize("change", [
    afterwards(502, {}, b""), afterwards(400, {}, b"A proxy"), afterwards(200, {}, b"[]"),
    afterwards(*problem(403, "orderNotReady")), instead(*problem(500, "serverInternal"))])
def test_a_lost_answer_orders_once(gateway, ca, change):
    ca.once["finalize"] = change
    issue(gateway, status=LATER)
    issue(gateway, "--force")
    assert (len(ca.orders), len(ca.issued)) == (1, 1)


@pytest.mark.parametrize("answer", [problem(404, "malformed"), (200, {}, {"status": "invalid"})])
def test_an_unknown_outcome_needs_force(gateway, ca, answer):
    ca.once["finalize"] = afterwards(502, {}, b"")
    issue(gateway, status=LATER)
    for _ in range(2):
        ca.once["order"] = instead(*answer)
        assert "--force" in issue(gateway, status=1) and len(ca.orders) == 1
    issue(gateway, "--force")
    assert len(ca.orders) == 2


@pytest.mark.parametrize("answer", [
    problem(400, "badCSR", "Too short"),
    (200, {}, {"status": "invalid", "error": problem(400, "badCSR", "Too short")[2]})])
def test_a_refusal_ends_the_order(gateway, ca, answer):
    ca.once["finalize"] = instead(*answer)
    assert "badCSR: Too short" in issue(gateway, status=1)
    issue(gateway)
    assert (len(ca.orders), len(ca.issued)) == (2, 1)


def test_a_failed_authorization_gives_its_cause(gateway, ca):
    ca.challenges = True
    assert "awaits the challenge mail" in issue(gateway, status=LATER)
    ca.orders[0].status = ca.orders[0].challenge = "invalid"
    assert "incorrectResponse" in issue(gateway, status=1)


def test_no_request_leaves_the_origin(gateway, ca, our_ca):
    with WebServer(our_ca) as other:
        other.respond = lambda *_: other.requests.append(1) or (500, {}, b"")
        for url in (other.url, ca.url.replace("https", "http"), ""):
            ca.once["new"] = lambda usual, url=url: (
                201, usual()[1], {"status": "ready", "finalize": url + "/finalize/0"})
            assert "is not on" in issue(gateway, status=1)
        ca.once["directory"] = instead(302, {"Location": other.url}, b"")
        issue(gateway, status=LATER)
    assert other.requests == [] and ca.issued == []


def test_bad_settings(gateway, ca):
    for setting, words in [("acme_url=", "needs acme_url"), ("reinject=", "needs reinject"),
                           ("acme_url=" + ca.url.replace("https", "http"), "https://"),
                           ("acme_eab_id=a", "need each other"), ("acme_contact=a", "one mail"),
                           ("acme_resolver=a", "acme_resolver")]:
        assert words in issue(gateway, "-o", setting, status=CONFIG)
    assert "no *" in issue(gateway, address="a*@example.com", status=1) and ca.requests == []
