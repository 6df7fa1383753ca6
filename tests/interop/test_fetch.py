"""Fetching CRLs, OCSP responses and issuers from a web server on loopback and `openssl ocsp`."""

import os

import pytest
from cryptography.x509.oid import ExtendedKeyUsageOID

from support.far_end import letter
from support.pki import DER
from support.programs import openssl, preloading
from support.web import Partner, Web, responder


@pytest.fixture(scope="module")
def ca(tmp_path_factory):
    return Partner(tmp_path_factory.mktemp("ca"))


@pytest.fixture
def web():
    with Web() as web:
        yield web


@pytest.fixture
def site(gateway, ca):
    gateway.set(fetch="yes", fetch_private="yes", fetch_wait="60s", revocation="hard")
    gateway.run("trust", "add", ca.cert_file)
    return gateway


@pytest.fixture
def writer(ca, web):
    return ca.person(crl=[f"{web.url}/crl"])


def verify(site, holder, **options):
    return site.json("verify", holder.mail_file, status=None, **options)


def expect_temperror(site, holder, words):
    report = verify(site, holder)
    assert (report["result"], report["revocation"]) == ("temperror", "unknown")
    assert words in report["revocation_note"]


def redirect(url):
    return 302, {"Location": url}, b""


@pytest.mark.parametrize("form", ["DER", "PEM"])
def test_a_crl_is_fetched_once_and_survives_a_restart(site, ca, web, writer, form):
    other = ca.person(crl=[f"{web.url}/crl"])
    web.pages["/crl"] = openssl("crl", "-inform", "DER", "-in", ca.crl(other), "-outform",
                                form).stdout
    assert verify(site, writer)["revocation"] == "good"
    assert verify(site, other)["revocation"] == "revoked"
    assert web.paths == ["/crl"]
    assert site.json("crl", "list")[0]["url"] == f"{web.url}/crl"


@pytest.mark.parametrize("page, words", [
    (b"<html><body>Please log in</body></html>", "not a CRL"),
    (b"", "not a CRL"),
    ((503, {}, b"busy"), "HTTP status 503"),
    (bytes(20000), "larger than 10240 bytes, the fetch_size_limit"),
    ((200, {"Content-Length": "999999"}, b""), "larger than 10240 bytes"),
    (redirect("/crl"), "more than 3 redirects"),
], ids=["html", "empty", "status", "endless", "announced", "loop"])
def test_a_bad_answer_leaves_the_status_unknown(site, web, writer, page, words):
    site.set(fetch_size_limit="10k")
    web.pages["/crl"] = page
    expect_temperror(site, writer, words)
    site.set(revocation="soft")
    report = verify(site, writer)
    assert (report["result"], report["revocation"]) == ("pass", "unknown")
    assert site.json("crl", "list") == []


def test_a_forged_crl_is_neither_believed_nor_kept(site, ca, web, writer):
    web.pages["/crl"] = Partner(ca.folder).crl(writer).read_bytes()
    expect_temperror(site, writer, "does not match")
    assert site.json("crl", "list") == []


def test_a_redirect_leads_to_http_only(site, ca, web, writer):
    crl = ca.crl()
    web.pages["/crl"] = redirect(f"file://{crl}")
    expect_temperror(site, writer, "only plain http")
    web.pages.update({"/crl": redirect("/moved"), "/moved": crl.read_bytes()})
    assert verify(site, writer)["result"] == "pass"


def test_a_silent_server_is_given_up(site, web, writer):
    web.gate.clear()
    site.set(fetch_wait="1s")
    expect_temperror(site, writer, "has not answered yet, see fetch_wait")
    site.set(fetch_wait="60s", fetch_timeout="1s")
    expect_temperror(site, writer, "no complete answer within 1 s, the fetch_timeout")


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "0x7f.1", "[::ffff:127.0.0.1]"])
def test_loopback_is_refused_by_default(gateway, ca, web, host):
    gateway.set(fetch="yes", fetch_wait="60s", revocation="hard")
    gateway.run("trust", "add", ca.cert_file)
    url = web.url.replace("127.0.0.1", host)
    expect_temperror(gateway, ca.person(crl=[f"{url}/crl"], ocsp=url), "fetch_private is off")
    assert web.requests == []


def test_a_proxy_is_used_only_by_the_setting(site, ca, web, writer):
    with Web() as proxy:
        web.pages["/crl"] = ca.crl().read_bytes()
        environment = {**os.environ, "http_proxy": proxy.url, "all_proxy": proxy.url,
                       "no_proxy": ""}
        assert verify(site, writer, env=environment)["result"] == "pass"
        assert proxy.requests == []


def test_behind_a_proxy_each_redirect_is_still_checked(site, ca, web):
    site.set(fetch_proxy=web.url, fetch_private="no")
    url = "http://crl.partner.example/crl"
    holder = ca.person(crl=[url])
    web.pages[url] = redirect(f"{web.url}/inside")
    expect_temperror(site, holder, "not public (loopback)")
    web.pages[url] = ca.crl().read_bytes()
    assert verify(site, holder)["result"] == "pass"
    assert web.paths == [url, url]


@pytest.mark.parametrize("change", ["no anchor", "fetch", "revocation"])
def test_when_nothing_is_fetched(site, ca, web, writer, change):
    if change == "no anchor":
        site.run("trust", "remove", ca.cert_file)
    else:
        site.set(**{change: {"fetch": "no", "revocation": "off"}[change]})
    assert verify(site, writer)["result"] != "temperror"
    assert web.requests == []


def test_a_url_that_cannot_be_followed_is_no_temporary_fault(site, ca, web):
    holder = ca.person(crl=[web.url.replace("http", "ldap")])
    report = verify(site, holder)
    assert report["fault"] == "revocation-unknown" and report["result"] != "temperror"
    site.set(revocation="soft")
    assert verify(site, holder)["revocation_note"].endswith("ldap: URL, see sealwax crl import)")


def test_a_long_url_leaves_room_for_the_remedy_in_the_header(site, ca, web):
    holder = ca.person(crl=[f"{web.url}/{'x' * 1000}"])
    delivered = site.process(holder.mail, "--inbound", sender="bob@partner.example",
                             to=["alice@example.com"]).out
    assert "crl import or the setting revocation" in " ".join(delivered.split())


@pytest.mark.parametrize("delegated", [False, True])
def test_ocsp(site, ca, web, delegated):
    good, revoked, stranger = (ca.person(ocsp=f"{web.url}/ocsp") for _ in range(3))
    signer = ca.issue("Responder", kind="p-256", purpose=ExtendedKeyUsageOID.OCSP_SIGNING)
    web.pages["/ocsp"] = responder(ca, [good], [revoked], signer if delegated else None)
    for _ in range(2):
        assert verify(site, good)["result"] == "pass"
        assert "key compromise" in verify(site, revoked)["reason"]
    assert [request.method for request in web.requests] == ["GET"] * 2
    report = verify(site, stranger)
    assert report["fault"] == "revocation-unknown" and report["result"] != "temperror"


@pytest.mark.parametrize("weak", ["sha-1", "rsa-1024"])
def test_a_weak_ocsp_signature_needs_legacy_algorithms_and_is_named(site, ca, web, weak):
    holder = ca.person(ocsp=f"{web.url}/ocsp")
    signer = ca.issue("Responder", kind=weak, purpose=ExtendedKeyUsageOID.OCSP_SIGNING) if (
        weak == "rsa-1024") else None
    web.pages["/ocsp"] = responder(ca, [holder], [], signer, "sha256" if signer else "sha1")
    expect_temperror(site, holder, f"{weak}, which needs legacy_algorithms")
    site.set(legacy_algorithms="yes")
    report = verify(site, holder)
    assert report["result"] == "pass" and f"weak algorithm {weak}" in report["reason"]


def test_an_anchor_for_mail_does_not_vouch_for_a_web_server(site, ca):
    with Web(ca) as web:
        web.pages["/crl"] = ca.crl().read_bytes()
        expect_temperror(site, ca.person(crl=[f"{web.url}/crl"]), "certificate")
        assert web.paths == []


def test_https_goes_by_the_systems_anchors_for_tls(site, ca, our_ca, tmp_path):
    environment = preloading("tls_anchors", tmp_path, TLS_ANCHORS=our_ca.root.cert_file)
    with Web(our_ca) as web:
        good, revoked = (ca.person(crl=[f"{web.url}/crl"]) for _ in range(2))
        crl = ca.crl(revoked).read_bytes()
        web.pages["/crl"] = 200, {"Content-Length": len(crl)}, crl
        report = verify(site, good, env=environment)
        assert report["revocation"] == "good", report["revocation_note"]
        assert verify(site, revoked)["revocation"] == "revoked"
    assert web.paths == ["/crl"]


def test_an_ocsp_response_by_anyone_else_counts_for_nothing(site, ca, web):
    holder = ca.person(ocsp=f"{web.url}/ocsp")
    web.pages["/ocsp"] = responder(ca, [holder], signer=holder)
    expect_temperror(site, holder, "OCSP")
    web.pages["/ocsp"] = b"<html>Hello</html>"
    expect_temperror(site, holder, "not a usable OCSP response")


def test_the_crl_stands_in_for_a_failing_responder(site, ca, web):
    holder = ca.person(ocsp=f"{web.url}/ocsp", crl=[f"{web.url}/gone", f"{web.url}/crl"])
    web.pages["/crl"] = ca.crl(holder).read_bytes()
    assert verify(site, holder)["fault"] == "revoked"
    assert web.paths == ["/ocsp", "/ocsp", "/gone", "/crl"]


def test_a_missing_issuer_is_fetched_only_on_request(site, ca, web):
    below = Partner(ca.folder, "Issuing CA", ca)
    holder = below.person(issuer=f"{web.url}/issuer")
    web.pages["/issuer"] = below.cert.public_bytes(DER)
    site.set(revocation="soft")
    assert "see fetch_issuers or" in verify(site, holder)["reason"] and web.paths == []
    site.set(fetch_issuers="yes", fetch_private="no")
    assert "fetch_private is off" in verify(site, holder)["reason"] and web.paths == []
    site.set(fetch_private="yes")
    assert verify(site, holder)["result"] == "pass"


def test_a_chain_that_a_failure_leaves_incomplete_defers_outbound_mail(site, ca, web):
    holder = Partner(ca.folder, "Issuing CA", ca).person(issuer=f"{web.url}/gone")
    site.run("cert", "import", holder.cert_file)
    [address] = site.json("cert", "list")[0]["addresses"]
    asking = ("explain", "--from", "alice@example.com", "--to", address)
    assert site.json(*asking)["action"] == "accept"
    for settings, cause in [(["-o", "fetch_issuers=yes"], "issuer could not be fetched"),
                            (["-o", "system_trust=yes", "-o", "system_trust_module=absent.so"],
                             "roots could not be loaded")]:
        report = site.json(*asking, *settings)
        assert report["action"] == "defer" and cause in report["reason"]


def test_refresh(site, ca, web, writer):
    web.pages["/crl"] = ca.crl(days=(-2, 30)).read_bytes()
    site.set(fetch="no")
    site.run("cert", "import", writer.cert_file)
    site.run("crl", "refresh", status=78)
    site.set(fetch="yes")
    site.run("crl", "refresh")
    assert [row["entries"] for row in site.json("crl", "list")] == [0]
    web.pages["/crl"] = ca.crl(writer).read_bytes()
    assert "stored a newer CRL" in site.run("crl", "refresh").out
    web.pages["/crl"] = Partner(ca.folder).crl(days=(0, 7)).read_bytes()
    assert "not signed by" in site.run("crl", "refresh", status=75).err
    assert verify(site, writer)["fault"] == "revoked"


@pytest.mark.parametrize("level", ["may", "must"])
def test_outbound_mail_waits_for_a_status_that_it_needs(site, ca, web, writer, level):
    site.policy(f"out * * encrypt={level}")
    site.run("-o", "fetch=no", "cert", "import", writer.cert_file)
    assert site.process(letter(), status=75).stdout == b""
    web.pages["/crl"] = ca.crl().read_bytes()
    assert b"pkcs7-mime" in site.process(letter()).stdout
