"""The package list, certificates and CRLs, notices, and doing each thing once."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from cryptography import x509

from support.est_server import (Answer, certs_only, encoded, entry, json_list, later, refusal,
                                xml_list)
from support.pki import Authority

FORMATS = pytest.mark.parametrize("form", [json_list, xml_list])
ALICE = "alice@example.com"


@pytest.fixture
def sync(est, gateway):
    """Gives the steps as (what, result), and leaves their details in `sync.said`."""
    def run(*arguments, status=0):
        steps = gateway.json("est", "sync", *arguments, status=status)
        run.said = "\n".join(line for step in steps for line in step["details"])
        return [(step["what"], step["result"]) for step in steps]
    return run


@pytest.fixture
def peer(our_ca):
    return lambda name, **options: our_ca.issue(name, f"{name}@partner.example", kind="p-256",
                                                **options)


def peers(gateway):
    return sorted(address for record in gateway.json("cert", "list")
                  for address in record["addresses"])


def results(steps):
    return [result for what, result in steps]


def dump(gateway):
    return [gateway.sql(f"SELECT count(*) FROM {table}") for table in (
        "correspondents", "intermediates", "crls", "est_journal", "est_answers", "est_waits")]


@FORMATS
def test_chained_lists_fill_the_store_once(est, gateway, sync, our_ca, peer, form):
    carol, dave = peer("carol"), peer("dave")
    est.list_format = form
    est.pages["/eecerts/1"] = certs_only([carol.cert, dave.cert])
    est.pages["/crls"] = certs_only(crls=[our_ca.crl(dave).read_bytes()])
    est.pages["/pal/2"] = form([entry(3, 900, "2020-01-01T00:00:00Z", uri=est.url + "/eecerts/1"),
                                entry(5, uri=est.url + "/crls"), entry(99, dn="CN=x")])
    est.announce(2, "/cacerts")
    est.announce(1, "/pal/2")
    est.announce(3, "/after-the-pointer")

    before = dump(gateway)
    assert results(sync("--dry-run")) == ["to do"] * 3 + ["skipped"]
    assert "add a certificate for carol@partner.example" in sync.said and "1 revoked" in sync.said
    assert dump(gateway) == before

    assert sync() == [("CA certificates", "done"), ("peer certificates", "done"), ("CRLs", "done"),
                      ("unknown type", "skipped")]
    assert peers(gateway) == ["carol@partner.example", "dave@partner.example"]
    assert [(crl["entries"], crl["verified"]) for crl in gateway.json("crl", "list")] == [(1, True)]
    assert len(gateway.json("est", "status")["packages"]) == 3

    gateway.run("cert", "remove", "carol@partner.example")
    assert results(sync()) == ["unchanged"] * 3 + ["skipped"]
    assert peers(gateway) == ["dave@partner.example"] and not est.got("/after-the-pointer")


@pytest.mark.parametrize("answer", [
    json_list([]), xml_list([]), Answer(status=204), Answer(b"\r\n"),
    Answer(b'\xef\xbb\xbf<p:pal xmlns:p="urn:ietf:params:xml:ns:pal"><!-- none --></p:pal>'),
])
def test_empty_lists(est, gateway, answer):
    est.pages["/pal"] = answer
    assert gateway.run("est", "sync").out == "0 done\n"


@pytest.mark.parametrize("answer, said", [
    (refusal(500, "Try the helpdesk"), "/pal: HTTP 500: Try the helpdesk"),
    (Answer(b"<html>Log in</html>"), "not <pal>"), (Answer(b"<pal><message>"), "damaged"),
    (Answer(b"[{"), "damaged"), (Answer(b"{}"), "neither XML nor a JSON array"),
    (Answer(b'[{"size": 0, "info": {"uri": "x"}}]'), "entry 1 has no type"),
    (Answer(b'[{"type": "x"}]'), "not four digits"), (Answer(b"<pal>" + b"<a>" * 99), "nested"),
    (xml_list([entry(3, uri="a", dn="b")]), "one of uri, dn"),
    (json_list([entry(1, dn="CN=x")]), "has no uri"),
    (json_list([entry(99, dn="x")] * 10001), "more than 10000"),
])
def test_bad_lists(est, gateway, answer, said):
    est.pages["/pal"] = answer
    assert said in gateway.run("est", "sync", status=75).err


def test_a_loop_or_an_endless_chain_ends(est, sync):
    est.announce(2, "/cacerts")
    est.announce(1, "/pal")
    assert results(sync(status=75)) == ["failed", "done"] and "loop" in sync.said
    assert len(est.got("/pal")) == 1
    est.entries[:] = [entry(1, uri=est.url + "/pal/0")]
    for number in range(40):
        est.pages[f"/pal/{number}"] = json_list([entry(1, uri=f"{est.url}/pal/{number + 1}")])
    assert results(sync(status=75)) == ["failed"] and "more than 32 lists" in sync.said


def test_a_server_without_a_list(est, gateway, sync, peer):
    del est.pages["/pal"]
    assert sync() == [("package list", "skipped"), ("CA certificates", "done")]
    est.pages["/eecerts"] = certs_only([peer("carol").cert])
    assert results(sync("eecerts")) == ["done"] and peers(gateway) == ["carol@partner.example"]
    assert "is none of" in gateway.run("est", "sync", "cookies", status=64).err


def test_one_bad_entry_stops_no_other(est, gateway, sync, our_ca, peer):
    for answer in (refusal(410, "Gone"), Answer(status=204), certs_only(), encoded(b"\x30\x00"),
                   later("3600"), certs_only([our_ca.cert, peer("carol").cert])):
        est.offer(3, "/eecerts", answer)
    assert results(sync(status=75)) == ["failed", "unchanged", "done", "refused", "waiting", "done"]
    assert "HTTP 410: Gone" in sync.said and peers(gateway) == ["carol@partner.example"]
    before = len(est.requests)
    assert results(sync(status=75))[4] == "waiting" and len(est.requests) == before + 6


def test_the_server_cannot_make_an_anchor(est, gateway, sync, partner_ca, bob):
    est.offer(2, "/cacerts", certs_only([partner_ca.cert]))
    est.offer(3, "/eecerts", certs_only([bob.cert, partner_ca.cert]))
    est.offer(5, "/crls", certs_only([partner_ca.cert], [partner_ca.crl().read_bytes()]))
    assert results(sync(status=1)) == ["refused"] * 3 and "trust add" in sync.said
    assert len(gateway.json("trust", "list")) == 1
    assert peers(gateway) == gateway.json("crl", "list") == []
    gateway.run("trust", "add", partner_ca.cert_file, "--domain", "partner.example")
    assert results(sync()) == ["done"] * 3


def test_a_package_is_taken_whole_or_not_at_all(est, gateway, sync, our_ca, peer, tmp_path):
    revoked = peer("revoked")
    namesake = Authority(tmp_path, "Example CA", kind="p-256")
    est.announce(2, "/cacerts")
    est.offer(5, "/crls", certs_only(crls=[our_ca.crl(revoked).read_bytes()]))
    for bad in (peer("expired", days=(-9, -1)), revoked, namesake.issue("x", "x@y.example")):
        est.offer(3, "/eecerts", certs_only([peer("carol").cert, bad.cert]))
    for bad in (namesake.crl(), our_ca.crl(days=(2, 9))):
        est.offer(4, "/crls", certs_only(crls=[our_ca.root.crl().read_bytes(), bad.read_bytes()]))
    assert results(sync(status=1)) == ["done"] * 2 + ["refused"] * 5
    assert "add a certificate" not in sync.said
    assert peers(gateway) == [] and len(gateway.json("crl", "list")) == 1


def test_a_crl_that_cannot_be_used_is_named(est, gateway, sync, our_ca):
    unknown = x509.UnrecognizedExtension(x509.ObjectIdentifier("2.999.1"), b"\5\0")
    est.offer(5, "/crls", certs_only([our_ca.cert],
                                     [our_ca.crl(extensions=[(unknown, True)]).read_bytes()]))
    assert results(sync()) == ["done"] and "critical extension 2.999.1" in sync.said
    assert gateway.json("crl", "list") == []


def test_nodes_that_sync_at_once_share_the_work(est, gateway, our_ca, peer):
    gateway.set(est_identity="gateway@example.com", issue_key="rsa-2048")
    for name in "abcdef":
        est.offer(3, "/eecerts", certs_only([our_ca.cert, peer(name).cert]))
    est.announce(10, "/simplereenroll")
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda _: gateway.json("est", "sync"), range(4)))
    done = [step["source"] for steps in runs for step in steps if step["result"] == "done"]
    assert sorted(done) == sorted(item["info"]["uri"] for item in est.entries)
    assert len(est.issued) == 1


class TestNotices:
    @pytest.fixture(autouse=True)
    def one_key(self, est, gateway):
        gateway.set(issue_key="rsa-2048", est_identity="gateway@example.com")

    @pytest.mark.parametrize("kind, path", [(6, "/csrattrs/1"), (7, "/ca2/simpleenroll"),
                                            (13, "/csrattrs/1"), (14, "/ca2/simpleenroll")])
    def test_the_gateway_enrols_where_it_is_told(self, est, gateway, sync, kind, path):
        est.pages.update({"/csrattrs/1": Answer(status=204), "/ca2/simpleenroll": est.enroll})
        est.announce(kind, path)
        assert results(sync("--dry-run")) == ["to do"] and not est.issued
        assert results(sync()) == ["done"] and results(sync()) == ["unchanged"]
        assert len(est.got(path)) == len(est.issued) == 1
        assert gateway.json("identity", "list")[0]["addresses"] == ["gateway@example.com"]

    def test_whom_a_notice_may_name(self, est, gateway, sync):
        est.entries += [entry(7, dn="emailAddress=carol@example.com,CN=Carol"),
                        entry(7, dn="E=bob@partner.example"), entry(10, ski="00"),
                        entry(7, uri=est.url.replace("https", "http") + "/simpleenroll")]
        assert results(sync(status=1)) == ["done", "refused", "refused", "refused"]
        assert [r["addresses"] for r in gateway.json("identity", "list")] == [["carol@example.com"]]
        gateway.set(issuer="none")
        assert set(results(sync())) == {"skipped"}

    @pytest.mark.parametrize("kind, form, name", [
        (10, json_list, "iasn"), (17, xml_list, "iasn"), (10, xml_list, "ski"),
        (17, json_list, "dn")])
    def test_renewal_happens_once_for_each_notice(self, est, gateway, sync, alice, bob, kind, form,
                                                  name):
        gateway.run("identity", "import", alice.bundle_file)
        key_id = alice.cert.extensions.get_extension_for_class(x509.SubjectKeyIdentifier).value
        notice = entry(kind, **{name: {
            "dn": "cn=alice example", "ski": key_id.digest.hex().upper(),
            "iasn": {"issuer": "CN=Example CA", "serial": alice.cert.serial_number}}[name]})
        wrong = entry(kind, iasn={"issuer": "CN=Example CA", "serial": bob.cert.serial_number})
        est.pages["/pal"] = [form([notice, wrong]), form([notice]), form([]), form([notice])]
        assert results(sync(status=1)) == ["done", "refused"]
        assert results(sync()) == ["unchanged"] and len(est.got("/simplereenroll")) == 1
        assert sync() == []
        assert results(sync()) == ["done"] and len(est.got("/simplereenroll")) == 2

    def test_a_granted_request_is_collected(self, est, gateway, sync, issue):
        est.pages["/simpleenroll"] = later("3600")
        issue(status=75)
        est.offer(8, "/simpleenroll", certs_only([est.certify(est.got("/simpleenroll")[0].csr)]))
        assert results(sync()) == ["done"] and results(sync()) == ["unchanged"]
        assert gateway.json("identity", "list")[0]["addresses"] == [ALICE]
        assert len(est.got("/simpleenroll")) == 1

    @pytest.mark.parametrize("status", [200, 403])
    def test_a_denied_request_is_given_up(self, est, gateway, sync, issue, status):
        est.pages["/simpleenroll"] = [later("3600"), refusal(403, "Left the firm")]
        issue(status=75)
        est.offer(9, "/simpleenroll", refusal(status, "See the log"))
        assert results(sync(status=1)) == ["refused"]
        assert "See the log" in sync.said and "Left the firm" in sync.said
        assert gateway.json("est", "status")["requests"] == []
