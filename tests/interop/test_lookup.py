"""Recipients' certificates from a real slapd and a real nsd."""

import contextlib
import socket
import threading

import pytest

from support.directories import BASE, PASSWORD, Nsd, Slapd, entry, smimea
from support.far_end import letter, open_message
from support.pki import DER, Authority
from support.programs import free_port, openssl

BOB = "bob@partner.example"
DEFERRED = 75


def der(holder):
    return holder.cert.public_bytes(DER)


def person(name, holder):
    return entry(name, ("mail", f"{name}@partner.example"), ("userCertificate;binary", der(holder)))


@contextlib.contextmanager
def silent_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server.getsockname()[1]


@pytest.fixture(scope="module")
def people(partner_ca, bob, tmp_path_factory):
    def issue(name, ca=partner_ca, domain="partner.example", **options):
        return ca.issue(name, f"{name}@{domain}", kind="p-256", **options)

    stranger = Authority(tmp_path_factory.mktemp("stranger"), "Stranger", kind="p-256")
    return {"bob": bob, "alias": issue("alias"), "odd": issue("a*b"), "forged": issue("forged"),
            "chained": issue("chained", partner_ca.subordinate("Sub CA", kind="p-256")),
            "expired": issue("expired", days=(-9, -1)), "untrusted": issue("untrusted", stranger),
            "plain": issue("plain", domain="plain.example")}


@pytest.fixture(scope="module")
def slapd(tmp_path_factory, partner_ca, people):
    chained = people["chained"]
    signed = openssl("cms", "-sign", "-signer", chained.bundle_file, "-certfile",
                     chained.chain_file, "-outform", "der").stdout
    with Slapd(tmp_path_factory.mktemp("ldap") / "slapd", partner_ca, [
        *(person(name, people[name]) for name in ("bob", "expired", "untrusted")),
        person("misfiled", people["bob"]), person("axb", people["odd"]),
        entry("alias", ("proxyAddresses", "SMTP:Alias@partner.example"),
              ("userCertificate;binary", der(people["alias"]))),
        entry("chained", ("mail", "chained@partner.example"),
              ("userSMIMECertificate", b"damaged"), ("userSMIMECertificate", signed)),
        entry("away", ("ref", f"ldap://127.0.0.1:{free_port()}/{BASE}"), kind="referral"),
    ]) as server:
        yield server


@pytest.fixture(scope="module")
def nsd(tmp_path_factory, people):
    signed = [smimea(name, people[name]) for name in ("bob", "untrusted", "chained")] + [
        smimea("chained", people["chained"].issuer, "2 0 0"), smimea("misfiled", people["bob"]),
        smimea("alias", people["alias"], "3 1 0"), smimea("forged", people["expired"])]
    with Nsd(tmp_path_factory.mktemp("dns") / "nsd", signed, [smimea("plain", people["plain"])],
             lambda zone: zone.replace(der(people["expired"]).hex(),
                                       der(people["forged"]).hex())) as server:
        yield server


@pytest.fixture
def send(gateway, partner_ca):
    """send(address, **settings) runs a message through under encrypt=may."""
    gateway.run("trust", "add", partner_ca.cert_file)
    gateway.policy("out * * sign=none encrypt=may")
    gateway.set(lookup_wait="60s", lookup_timeout="60s")

    def send(address=BOB, status=0, **settings):
        gateway.set(**settings)
        return gateway.process(letter(to=address), to=[address], status=status)
    return send


def assert_encrypted(result, reader):
    assert open_message(result.stdout, reader, reader).layers == ["encrypted"]


def assert_clear(result):
    assert b"The secret is 42" in result.stdout


@pytest.mark.parametrize("source, name", [
    ("slapd", "bob"), ("slapd", "alias"), ("slapd", "chained"), ("nsd", "bob"), ("nsd", "chained")])
def test_a_published_certificate_is_used(request, gateway, send, people, source, name):
    server, address = request.getfixturevalue(source), f"{name}@partner.example"
    assert_encrypted(send(address, **server.settings()), people[name])
    told = gateway.run("explain", "--from", "alice@example.com", "--to", address).out
    assert f"found in {server.url if source == 'slapd' else 'the SMIMEA record'}" in told


@pytest.mark.parametrize("source, address", [
    *(("slapd", f"{name}@partner.example")
      for name in ("nobody", "misfiled", "expired", "untrusted", "a*b", '"x)(cn=*"')),
    *(("nsd", f"{name}@partner.example") for name in ("nobody", "misfiled", "untrusted", "alias")),
    ("nsd", "plain@plain.example")])
def test_what_is_absent_or_unfit_is_a_miss(request, send, source, address):
    assert_clear(send(address, **request.getfixturevalue(source).settings()))


def test_the_store_comes_first_and_the_domain_last(gateway, send, slapd, people):
    gateway.run("cert", "import", people["plain"].cert_file, "--domain", "partner.example")
    assert_encrypted(send(**slapd.settings()), people["bob"])
    assert_encrypted(send("nobody@partner.example"), people["plain"])
    assert_encrypted(send("plain@plain.example", ldap_url=f"ldap://localhost:{free_port()}"),
                     people["plain"])


def test_ldaps_and_a_second_server(send, slapd, bob):
    urls = f"ldap://localhost:{free_port()} {slapd.tls_url}"
    assert_encrypted(send(**{**slapd.settings(), "ldap_url": urls}), bob)


def test_ldap_faults_defer(send, slapd, our_ca, tmp_path):
    (tmp_path / "wrong").write_text("wrong\n")
    for words, change in [
        ("start TLS", {"ldap_ca": our_ca.root.cert_file}),
        ("start TLS", {"ldap_ca": our_ca.root.cert_file, "ldap_url": slapd.tls_url}),
        ("Invalid credentials", {"ldap_password_file": tmp_path / "wrong"}),
        ("No such object", {"ldap_base": f"ou=none,{BASE}"}),
        ("Referral", {"ldap_base": f"cn=away,{BASE}"}),
    ]:
        told = send(status=DEFERRED, **{**slapd.settings(), **change}).err
        assert words in told and PASSWORD not in told


@pytest.mark.parametrize("scheme", ["ldap", "ldaps"])
def test_a_silent_ldap_server_defers_its_domains_only(send, scheme):
    with silent_port() as port:
        send(status=DEFERRED, ldap_url=f"{scheme}://127.0.0.1:{port}", lookup_timeout="1s",
             ldap_domains="partner.example")
        assert_clear(send("someone@elsewhere.example"))


@pytest.mark.parametrize("pause", [0.1, 60], ids=["slow", "stalled"])
def test_a_tls_handshake_with_an_ldap_server_times_out(send, pause):
    """The server starts a long TLS record, and sends its bytes one by one."""
    def serve():
        with contextlib.suppress(OSError), listener.accept()[0] as connection:
            connection.sendall(b"\x16\x03\x03\x10\x00")
            while not done.wait(pause):
                connection.sendall(b"\x02")

    done = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        told = send(status=DEFERRED, ldap_url=f"ldaps://127.0.0.1:{listener.getsockname()[1]}",
                    lookup_timeout="1s", lookup_wait="30s").err
        done.set()
    assert "start TLS under ldap_ca: Timed out" in told


def test_a_password_does_not_cross_the_network_in_clear(send, slapd, bob):
    """The remote server is never contacted: the recipient is outside ldap_domains."""
    assert_encrypted(send(**slapd.settings(), ldap_starttls="no"), bob)
    assert "in clear" in send(status=None, ldap_url="ldap://directory.invalid",
                              ldap_domains="unused.example").err
    assert_clear(send(ldap_clear_password="yes"))


def test_answers_are_kept_for_their_lifetimes(send, partner_ca, bob, tmp_path):
    entries = [entry("bob", ("mail", BOB), ("userCertificate", der(bob)))]
    with Slapd(tmp_path / "slapd", partner_ca, entries, like_active_directory=True) as server:
        assert_encrypted(send(**server.settings()), bob)
        assert_clear(send("nobody@partner.example"))
    assert_clear(send("nobody@partner.example"))
    send("nobody@partner.example", status=DEFERRED, lookup_miss_lifetime="0")
    assert_encrypted(send("Bob@partner.example"), bob)
    send(status=DEFERRED, lookup_hit_lifetime="0")


def test_dns_faults_defer(send, nsd, tmp_path):
    assert "DNSSEC" in send("forged@partner.example", status=DEFERRED, **nsd.settings()).err
    assert "no answer" in send("bob@unserved.example", status=DEFERRED).err
    with silent_port() as port:
        assert "in time" in send(status=DEFERRED, smimea_resolver=f"127.0.0.1@{port}",
                                 lookup_timeout="1s").err
    (tmp_path / "empty").write_text("; nothing\n")
    assert "no DS or DNSKEY" in send(status=None, smimea_trust_anchor=tmp_path / "empty").err
