"""issuer = swisssign, against a server that checks everything by SwissSign's description."""

import base64
import json
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from cryptography.hazmat.primitives.serialization import pkcs7

from support.far_end import letter, open_message
from support.openapi import Description
from support.pki import DER, new_key
from support.programs import SEALWAX, preloading, wait_for
from support.swisssign_server import (DROP, KEY, OTHER_PRODUCT, PRODUCT, SwisssignServer, api_error,
                                      raw)
from support.web_server import WebServer

ALICE, DAN, PENDING, CONFIG = "alice@example.com", "dan@example.com", 75, 78
ORDER, POLL, SEARCH = "issueCertificateV22", "getCertificateOrder", "getCertificateOrders"
CHAIN = "getCertificateChain"


@pytest.fixture(scope="module")
def description(vectors):
    path = vectors.parent / "specs" / "swisssign-ra-api.yaml"
    if not path.exists():
        pytest.skip(f"needs {path}")
    return Description(path)


@pytest.fixture(scope="module")
def tls_anchors(tmp_path_factory):
    return str(preloading("tls_anchors", tmp_path_factory.mktemp("preload"))["LD_PRELOAD"])


@pytest.fixture
def ca(gateway, our_ca, description, tls_anchors, monkeypatch):
    gateway.run("trust", "add", our_ca.root.cert_file)
    gateway.set(issue_key="p-256")
    monkeypatch.setenv("LD_PRELOAD", tls_anchors, prepend=":")
    monkeypatch.setenv("ASAN_OPTIONS", "verify_asan_link_order=0", prepend=":")
    monkeypatch.setenv("TLS_ANCHORS", str(our_ca.root.cert_file))
    with SwisssignServer(description, our_ca) as server:
        server.configure(gateway)
        yield server
    stored = repr(gateway.sql("SELECT * FROM csr_orders") + gateway.sql("SELECT * FROM orders"))
    assert not any(secret in stored for secret in [KEY, *server.tokens])


def say(gateway, *arguments, status=0):
    result = gateway.run(*arguments, status=status)
    assert "s3cret" not in result.out + result.err and "\x1b" not in result.out + result.err
    return result.out + result.err


def issue(gateway, *arguments, status=0):
    return say(gateway, "identity", "issue", *arguments, status=status)


def origins(gateway):
    return [row["origin"] for row in gateway.json("identity", "list")]


def keys(ca):
    return {order["request"].public_key().public_numbers() for order in ca.orders}


def pretend_it_was_sent_long_ago(gateway):
    [(state,)] = gateway.sql("SELECT state FROM csr_orders")
    gateway.sql(f"UPDATE csr_orders SET state = '{json.dumps({**json.loads(state), 'sent': 1})}'")


def instead(answer):
    return [lambda usual: answer]


def afterwards(answer):
    return [lambda usual: usual() and answer]


@pytest.mark.parametrize(("method", "path", "fields", "body"), [
    ("GET", "/v2/clients", {}, b""),
    ("POST", "/v2/client", {}, b""),
    ("POST", "/v2/clients?serach=a", {}, b""),
    ("POST", "/v2/clients", {"Authorization": ""}, b""),
    ("POST", "/v2/order/ord-1", {}, b""),
    ("POST", "/v2/orders", {"Content-Type": "text/plain"}, b"{}"),
    ("POST", "/v2/orders", {"Content-Type": "application/json"}, b'{"tag": []}'),
    ("POST", "/v2/issue", {"Content-Type": "application/json"}, b"{}"),
])
def test_the_server_notices_a_wrong_request(description, method, path, fields, body):
    usual = {"Authorization": "Bearer t", "Content-Type": None}
    description.read_request("POST", "/v2/clients", usual, b"")
    with pytest.raises(AssertionError):
        description.read_request(method, path, {**usual, **fields}, body)


def test_issued_at_once(gateway, ca, our_ca):
    gateway.set(issue_key="rsa-2048", swisssign_url=ca.url + "/")
    assert "would ask swisssign" in issue(gateway, "--dry-run", ALICE)
    issue(gateway, ALICE)
    assert ca.requests == ["jwt", ORDER, CHAIN] and origins(gateway) == ["swisssign"]
    assert open_message(gateway.process(letter()).stdout, our_ca).layers == ["signed"]


def test_every_status_that_is_not_final_is_pending(gateway, ca, description):
    ca.first_status = "NEW"
    issue(gateway, ALICE, status=PENDING)
    for status in description.components["schemas"]["CertificateOrderStatus"]["enum"]:
        if status not in ("ISSUED", "REJECTED", "FAILED", "REVOKED"):
            ca.orders[0]["status"] = status
            assert f"is {status}" in issue(gateway, ALICE, status=PENDING)
    ca.orders[0]["status"] = "ISSUED"
    issue(gateway, ALICE)
    assert len(ca.orders) == 1


@pytest.mark.parametrize("status", ["REJECTED", "FAILED"])
def test_a_rejection_allows_a_new_order_with_a_new_key(gateway, ca, status):
    ca.first_status = status
    assert f"is {status}: CAA says %s?[2J" in issue(gateway, ALICE, status=1)
    ca.first_status = "ISSUED"
    issue(gateway, ALICE)
    assert len(keys(ca)) == 2


@pytest.mark.parametrize("change", [{"status": "REVOKED"}, {"uuid": "gone"}], ids=str)
def test_an_order_that_may_have_been_paid_for_is_replaced_only_by_force(gateway, ca, change):
    ca.first_status = "NEW"
    issue(gateway, ALICE, status=PENDING)
    issue(gateway, "--force", ALICE, status=PENDING)
    ca.orders[0].update(change)
    ca.first_status = "ISSUED"
    for _ in range(2):
        assert "--force" in issue(gateway, ALICE, status=1)
    assert len(ca.orders) == 1
    issue(gateway, "--force", ALICE)
    assert len(keys(ca)) == 2


def test_a_refused_request_may_be_sent_again_at_once(gateway, ca):
    ca.once[ORDER] = [lambda usual: api_error(400, "No", "credit\x1b"),
                      lambda usual: api_error(400, f"Bearer {ca.tokens[-1]}"),
                      lambda usual: api_error(400, KEY)]
    assert "<011.110.0001> No credit?" in issue(gateway, ALICE, status=1)
    for _ in range(2):
        assert "repeats our credentials" in issue(gateway, ALICE, status=1)
    issue(gateway, ALICE)
    assert SEARCH not in ca.requests


def test_an_expired_token_is_replaced(gateway, ca):
    ca.once = {name: [lambda usual: (usual(), ca.expire_tokens())[0]] for name in ("jwt", ORDER)}
    issue(gateway, ALICE)
    assert ca.requests == ["jwt", ORDER, "jwt", ORDER, CHAIN, "jwt", CHAIN] and len(ca.orders) == 1


def test_a_token_that_never_works_is_replaced_once(gateway, ca):
    ca.once[ORDER] = instead(api_error(401, "No right")) * 2
    assert "No right" in issue(gateway, ALICE, status=PENDING)
    issue(gateway, ALICE)
    assert ca.requests == ["jwt", ORDER] * 3 + [CHAIN]


def test_a_bad_login(gateway, ca):
    for token in b"", b"a\r\nX-Injected: b", b"a\0b":
        ca.once["jwt"] = instead(raw(200, token))
        assert "no token" in issue(gateway, ALICE, status=PENDING)
    (gateway.folder / "swisssign.key").write_text("s3cret but wrong\n")
    assert "refused the login" in issue(gateway, ALICE, status=CONFIG)
    assert set(ca.requests) == {"jwt"}


def test_the_key_goes_to_no_other_server(gateway, ca, our_ca, partner_ca, monkeypatch):
    with WebServer(our_ca) as other:
        other.respond = lambda *request: other.requests.append(request) or raw(500, b"")
        ca.once["jwt"] = instead(raw(307, b"", Location=other.url))
        assert "307" in issue(gateway, ALICE, status=PENDING) and other.requests == []
    monkeypatch.setenv("TLS_ANCHORS", str(partner_ca.cert_file))
    assert "certificate" in issue(gateway, ALICE, status=PENDING) and ca.requests == ["jwt"]


def test_it_connects_through_fetch_proxy(gateway, ca):
    with WebServer() as proxy:
        class Handler(proxy.server.RequestHandlerClass):
            def do_CONNECT(self):
                proxy.requests.append(f"https://{self.path}")
                self.send_error(403)

        proxy.server.RequestHandlerClass = Handler
        gateway.set(fetch_proxy=proxy.url)
        issue(gateway, ALICE, status=PENDING)
    assert proxy.requests == [ca.url] and ca.requests == []


def test_wrong_settings(gateway, ca):
    (gateway.folder / "empty").write_text("\n")
    for name, value in [("swisssign_url", ""), ("swisssign_url", ca.url.replace("https", "http")),
                        ("swisssign_url", ca.url + "/v2"), ("swisssign_user", ""),
                        ("swisssign_url", ca.url.replace("//", "//a:s3cret@")),
                        ("swisssign_product", "Mail"), ("swisssign_key_file", "missing"),
                        ("swisssign_key_file", "empty"), ("issue_key", "ed25519")]:
        assert name in say(gateway, "-o", f"{name}={value}", "identity", "issue", ALICE,
                           status=CONFIG)
    assert "not for a whole domain" in issue(gateway, "@example.com", status=1)
    assert ca.requests == []


@pytest.mark.parametrize("answer", [
    DROP, api_error(500, "Oops"), raw(504, b"<html>"), raw(400, b"<html>"), raw(200, b'{"uuid": '),
    raw(200, b'{"uuid": "ord-../../revoke", "status": "NEW"}'),
], ids=["dropped", "500", "504", "a proxy's 400", "malformed", "bad reference"])
def test_a_lost_answer_orders_once(gateway, ca, answer):
    ca.once = {ORDER: afterwards(answer), SEARCH: instead(api_error(500, "Oops"))}
    issue(gateway, ALICE, status=PENDING)
    pretend_it_was_sent_long_ago(gateway)
    issue(gateway, "--force", ALICE, status=PENDING)
    issue(gateway, ALICE)
    assert ca.requests.count(ORDER) == 1 and origins(gateway) == ["swisssign"]


def test_an_order_that_arrives_after_the_timeout_is_not_sent_again(gateway, ca):
    go = threading.Event()
    ca.once[ORDER] = [lambda usual: go.wait(60) and usual()]
    assert "issuer_timeout" in say(gateway, "-o", "issuer_timeout=3s", "identity", "issue", ALICE,
                                   status=PENDING)
    assert "does not list the order" in issue(gateway, ALICE, status=PENDING)
    go.set()
    wait_for(lambda: ca.orders, "the order")
    issue(gateway, ALICE)
    assert ca.requests.count(ORDER) == 1


def test_an_order_that_never_arrived_is_sent_again_after_a_search(gateway, ca):
    ca.once[ORDER] = instead(DROP) + instead(api_error(400, "Not now"))
    issue(gateway, ALICE, status=PENDING)
    pretend_it_was_sent_long_ago(gateway)
    issue(gateway, ALICE, status=1)
    issue(gateway, ALICE)
    assert ca.requests == ["jwt", ORDER, *["jwt", SEARCH, ORDER] * 2, CHAIN]


def test_a_search_result_counts_only_with_our_tag_or_our_key(gateway, ca):
    issue(gateway, DAN)
    ca.once[ORDER] = afterwards(DROP)
    issue(gateway, ALICE, status=PENDING)
    pretend_it_was_sent_long_ago(gateway)
    dan, alice = map(ca.show, ca.orders)
    twin = {**alice, "uuid": "ord-" + "0" * 36, "status": "REJECTED"}
    ca.once[SEARCH] = instead((200, [dan])) + instead((200, [dan, twin, {**alice, "tags": []}]))
    assert "only other orders" in issue(gateway, ALICE, status=1)
    issue(gateway, ALICE)
    assert len(ca.orders) == 2


def test_a_killed_process_orders_once(gateway, ca):
    started = threading.Event()
    ca.first_status = "NEW"
    ca.once[ORDER] = [lambda usual: (usual(), started.wait(60), process.kill(), DROP)[-1]]
    process = subprocess.Popen([SEALWAX, "-c", gateway.conf, "identity", "issue", ALICE])
    started.set()
    assert process.wait(60) == -9
    gateway.sql("UPDATE orders SET due = 0")
    assert "is NEW" in issue(gateway, ALICE, status=PENDING)
    ca.orders[0]["status"] = "ISSUED"
    issue(gateway, ALICE)
    assert [name for name in ca.requests if name != "jwt"] == [ORDER, SEARCH, POLL, CHAIN]


def test_two_processes_order_once(gateway, ca):
    go = threading.Event()
    ca.once[ORDER] = [lambda usual: go.wait(60) and usual()]
    with ThreadPoolExecutor() as threads:
        first = threads.submit(issue, gateway, ALICE)
        wait_for(lambda: ORDER in ca.requests, "the order")
        issue(gateway, ALICE, status=PENDING)
        go.set()
        first.result()
    assert ca.requests == ["jwt", ORDER, CHAIN]


def test_a_wrong_certificate_is_not_stored_and_not_ordered_again(gateway, ca):
    certify = ca.certify
    ca.certify = lambda request: certify(request, new_key("p-256").public_key())
    for _ in range(2):
        assert "for another key" in issue(gateway, ALICE, status=1)
    assert origins(gateway) == [] and len(ca.orders) == 1


def test_malformed_answers_lose_nothing(gateway, ca, our_ca):
    ca.first_status = "NEW"
    issue(gateway, ALICE, status=PENDING)
    [order] = ca.orders
    order["status"] = "ISSUED"
    start = f'{{"uuid": "{order["uuid"]}"'.encode()
    for name, content in [
        *((POLL, content) for content in (
            b"", b"[]", b"\xff", b"[" * 99999, b'{"uuid": 1}', start + b"}",
            start + b', "status": ["FAILED"]}', start + b', "status": "FAILED\\u0000"}',
            start + b', "status": "NEW", "status": "FAILED"}', start + b', "status": "%n\\u001b"}',
            b'{"uuid": "ord-' + b"0" * 36 + b'", "status": "FAILED"}')),
        *((CHAIN, content) for content in (b"{}", b"[]", b"[null]", b'["*"]', b'["AAAA"]')),
    ]:
        ca.once[name] = instead(raw(200, content))
        issue(gateway, ALICE, status=PENDING)
    bundle = pkcs7.serialize_certificates([our_ca.cert, order["cert"]], DER)
    ca.once[CHAIN] = instead((200, [base64.b64encode(bundle).decode()]))
    issue(gateway, ALICE)
    assert len(ca.orders) == 1


def test_the_daemon_renews(gateway, ca, our_ca, serve):
    gateway.run("identity", "import",
                our_ca.issue("Alice", ALICE, kind="p-256", days=(-300, 10)).bundle_file)
    assert serve().wait_for("identity")["owner"] == ALICE
    assert origins(gateway).count("swisssign") == 1
    issue(gateway, "--force", ALICE)
    assert len(keys(ca)) == 2 and origins(gateway).count("swisssign") == 2


def revoke(gateway, *arguments, status=0):
    return say(gateway, "identity", "revoke", *arguments, status=status)


def test_revocation_with_each_reason(gateway, ca):
    reasons = ["key-compromise", "affiliation-changed", "superseded", "cessation-of-operation"]
    issue(gateway, ALICE, DAN, *(f"{reason}@example.com" for reason in reasons))
    revoke(gateway, ALICE)
    for reason in reasons:
        revoke(gateway, "--reason", reason, f"{reason}@example.com")
    assert ca.revocations == ["UNUSED", *(reason.upper().replace("-", "_") for reason in reasons)]
    assert "revokes only" in revoke(gateway, "--reason", "privilege-withdrawn", DAN, status=1)
    [left] = [order for order in ca.orders if order["status"] == "ISSUED"]
    assert DAN.encode() in left["cert"].tbs_certificate_bytes


def test_a_failed_revocation_can_be_repeated(gateway, ca):
    issue(gateway, DAN)
    issue(gateway, ALICE)
    dan, alice = map(ca.show, ca.orders)
    ca.once = {POLL: instead((200, {**alice, "certificate": dan["certificate"]})),
               "revokeCertificates": instead(api_error(400, "No right")) + afterwards(DROP)}
    assert "does not have this certificate" in revoke(gateway, ALICE, status=PENDING)
    assert "No right" in revoke(gateway, ALICE, status=1)
    revoke(gateway, ALICE, status=PENDING)
    revoke(gateway, ALICE)
    assert [order["status"] for order in ca.orders] == ["ISSUED", "REVOKED"]


def test_domain_status(gateway, ca):
    ca.domains = [
        {"domain": "Example.com", "validated": True, "status": "VALID"},
        {"domain": "xn--dj-kia8a.example", "validated": True},
        {"domain": "old.example", "validated": True, "expired": True},
        {"domain": "new.example", "status": "PENDING", "randomValue": "swiss-pki=a\x1b"},
        {"domain": "late.example", "randomValue": "b", "randomValueTimeExpired": True}]
    gateway.set(domains="example.com déjà.example old.example new.example late.example a.example")
    assert [row["status"] for row in gateway.json("issuer", "status")["domains"]] == [
        "validated", "validated", "validation expired",
        "not validated; its TXT record must have swiss-pki=a?", "not validated", "not registered"]
    assert ca.requests.count("jwt") == 1
    ca.once = {"searchClients": instead(raw(200, b"[7]")),
               "getClientPrevalidatedDomains": instead(api_error(500, "Oops"))}
    assert say(gateway, "issuer", "status").count("unknown: SwissSign") == 2
    gateway.set(swisssign_product="pma-" + "f" * 36)
    assert f"{OTHER_PRODUCT} (TLS), {PRODUCT} (Mail)" in say(gateway, "issuer", "status",
                                                             status=CONFIG)


def test_check_notices_an_exposed_key(gateway, ca):
    assert "swisssign.key" not in say(gateway, "check", status=None)
    (gateway.folder / "swisssign.key").chmod(0o644)
    assert "swisssign.key" in say(gateway, "check", status=None)


def test_a_failed_revocation_retires_and_is_repeated(gateway, ca):
    issue(gateway, ALICE)
    revoke = ["identity", "revoke", ALICE, "--reason", "key-compromise"]
    ca.once["revokeCertificates"] = instead(api_error(500, "Oops"))
    assert "retired, but NOT revoked" in say(gateway, *revoke, status=PENDING)
    assert [row["retired"] for row in gateway.json("identity", "list")] == [True]
    assert "already revoked" not in say(gateway, *revoke)
    assert "already revoked" in say(gateway, *revoke)
    assert ca.revocations == ["KEY_COMPROMISE"]
