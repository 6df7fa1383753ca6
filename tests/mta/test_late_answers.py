"""Answers that arrive when no message waits for them any more."""

import contextlib
import os
import signal
import time
from pathlib import Path

import pytest
from cryptography import x509

from support.directories import Nsd, Slapd, entry, smimea
from support.far_end import letter
from support.inbound import ALICE, BOB, Copy
from support.mta import UNTRUSTED
from support.pki import DER
from support.programs import wait_for
from support.web import Partner, Web, responder

ALSO_ACROSS_A_RELOAD = pytest.mark.parametrize("reload", [False, True], ids=["", "reload"])


@pytest.fixture
def ca(gateway, tmp_path):
    ca = Partner(tmp_path)
    gateway.run("trust", "add", ca.cert_file)
    return ca


@pytest.fixture
def web(gateway):
    """It answers once its gate is set."""
    gateway.set(fetch="yes", fetch_private="yes", fetch_issuers="yes", fetch_wait="0")
    with Web() as web:
        web.gate.clear()
        yield web


def deliver(mta, holder):
    [delivery] = mta.deliver(holder.mail, client=UNTRUSTED, sender=BOB, to=[ALICE])
    return Copy(delivery.data).result


def await_rows(gateway, table, count=1):
    wait_for(lambda: len(gateway.sql(f"SELECT 1 FROM {table}")) >= count, f"rows in {table}", 20)


def offline_fault(gateway, holder):
    return gateway.json("verify", "-o", "fetch=no", holder.mail_file, status=None)["fault"]


def point(url, crl_issuer=None):
    return [x509.DistributionPoint([x509.UniformResourceIdentifier(url)], None, None, crl_issuer)]


@ALSO_ACROSS_A_RELOAD
@pytest.mark.parametrize("kind, table", [("crl", "crls"), ("ocsp", "ocsp_responses")])
def test_a_late_status_is_stored(gateway, mta, serve, ca, web, kind, table, reload):
    url = f"{web.url}/status"
    bob = ca.person(crl=[url]) if kind == "crl" else ca.person(ocsp=url)
    web.pages["/status"] = ca.crl(bob).read_bytes() if kind == "crl" else responder(ca, [], [bob])
    daemon = serve()
    assert deliver(mta, bob) == "pass"
    if reload:
        daemon.reload()
    web.gate.set()
    await_rows(gateway, table)
    assert deliver(mta, bob) == "fail"
    assert web.paths == ["/status"]


def test_each_of_two_late_sources_is_stored(gateway, mta, serve, ca, web):
    bob = ca.person(crl=[f"{web.url}/crl"], ocsp=f"{web.url}/ocsp")
    web.pages.update({"/crl": ca.crl(bob).read_bytes(), "/ocsp": responder(ca, [bob])})
    serve()
    assert deliver(mta, bob) == "pass"
    web.gate.set()
    await_rows(gateway, "crls")
    await_rows(gateway, "ocsp_responses")
    assert deliver(mta, bob) == "fail"


def test_a_late_forgery_is_not_stored(gateway, mta, serve, ca, web, tmp_path):
    bob = ca.person(crl=[f"{web.url}/forged", f"{web.url}/crl"])
    web.pages.update({"/forged": Partner(tmp_path).crl(bob).read_bytes(),
                      "/crl": ca.crl().read_bytes()})
    serve()
    deliver(mta, bob)
    web.gate.set()
    await_rows(gateway, "crls")
    assert deliver(mta, bob) == "pass"
    assert [row["entries"] for row in gateway.json("crl", "list")] == [0]


def test_a_late_crl_leads_to_its_delta(gateway, mta, serve, ca, web):
    bob = ca.person(crl=[f"{web.url}/base"])
    base = ca.crl(extensions=[(x509.FreshestCRL(point(f"{web.url}/delta")), False)]).read_bytes()
    number = x509.load_der_x509_crl(base).extensions.get_extension_for_class(x509.CRLNumber)
    delta = ca.crl(bob, extensions=[(x509.DeltaCRLIndicator(number.value.crl_number), True)])
    web.pages.update({"/base": base, "/delta": delta.read_bytes()})
    serve()
    assert deliver(mta, bob) == "pass"
    web.gate.set()
    await_rows(gateway, "crls", 2)
    assert offline_fault(gateway, bob) == "revoked"


def test_a_late_indirect_crl_is_stored(gateway, mta, serve, ca, web):
    signer = ca.subordinate("CRL Signer", kind="p-256")
    points = point(f"{web.url}/crl", [x509.DirectoryName(signer.name)])
    bob = ca.issue("Bob", BOB, kind="p-256",
                   extensions=[(x509.CRLDistributionPoints(points), False)])
    scope = x509.IssuingDistributionPoint(None, None, False, False, None, True, False)
    web.pages["/crl"] = signer.crl(extensions=[(scope, True)]).read_bytes()
    gateway.run("cert", "import", bob.cert_file, signer.cert_file)
    gateway.policy("out * * sign=none encrypt=must")
    serve()
    mta.deliver(letter())
    web.gate.set()
    await_rows(gateway, "crls")
    assert "CRL Signer" in gateway.run("crl", "list").out


def test_a_late_issuer_is_stored_and_leads_to_the_crl(gateway, mta, serve, ca, web):
    issuer = Partner(ca.folder, "Issuing CA", ca)
    bob = issuer.person(issuer=f"{web.url}/issuer", crl=[f"{web.url}/crl"])
    web.pages.update({"/issuer": issuer.cert.public_bytes(DER),
                      "/crl": issuer.crl(bob).read_bytes()})
    serve()
    assert deliver(mta, bob) == "policy"
    web.gate.set()
    await_rows(gateway, "intermediates")
    assert offline_fault(gateway, bob) == "revoked"


def test_a_late_crl_for_a_recipient_is_stored(gateway, mta, serve, ca, web):
    bob = ca.person(crl=[f"{web.url}/crl"])
    web.pages["/crl"] = ca.crl(bob).read_bytes()
    gateway.run("cert", "import", bob.cert_file)
    gateway.policy("out * * sign=none encrypt=must")
    serve(revocation="hard")
    assert mta.send(letter()).code // 100 == 4
    web.gate.set()
    await_rows(gateway, "crls")
    assert offline_fault(gateway, bob) == "revoked"


def test_a_late_crl_is_replaced_once_it_is_stale(gateway, mta, serve, ca, web):
    bob = ca.person(crl=[f"{web.url}/crl"])
    serve(fetch_retry="0")
    end = time.monotonic() + 4
    web.pages["/crl"] = ca.crl(days=(-1, 4 / 86400)).read_bytes()
    deliver(mta, bob)
    web.gate.set()
    await_rows(gateway, "crls")
    web.pages["/crl"] = ca.crl(bob).read_bytes()
    time.sleep(max(0, end - time.monotonic()))
    deliver(mta, bob)
    wait_for(lambda: offline_fault(gateway, bob) == "revoked", "the next CRL", 20)


def test_a_command_does_not_wait_for_a_late_answer(gateway, ca, web):
    start = time.monotonic()
    gateway.run("verify", ca.person(crl=[f"{web.url}/crl"]).mail_file)
    assert time.monotonic() - start < 20


def test_a_command_exits_cleanly_while_a_fetch_starts(gateway, ca, web):
    message = ca.person(crl=[f"{web.url}/crl"]).mail_file
    for _ in range(30):
        gateway.run("verify", message)


def with_descendants(pid):
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return [int(pid), *(each for child in children for each in with_descendants(child))]


@contextlib.contextmanager
def paused(server):
    pids = with_descendants(server.process.pid)
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)


@ALSO_ACROSS_A_RELOAD
@pytest.mark.parametrize("kind", ["ldap", "smimea"])
def test_a_late_directory_answer_is_stored(gateway, mta, serve, ca, tmp_path, kind, reload):
    bob = ca.person()
    record = entry("bob", ("mail", BOB), ("userCertificate;binary", bob.cert.public_bytes(DER)))
    gateway.policy("out * * sign=none encrypt=may")
    with (Slapd(tmp_path / "slapd", ca, [record]) if kind == "ldap"
          else Nsd(tmp_path / "nsd", [smimea("bob", bob)], [], str)) as server:
        daemon = serve(**server.settings(), lookup_wait="0", lookup_timeout="30s")
        with paused(server):
            assert mta.send(letter()).code // 100 == 4
            if reload:
                daemon.reload()
        await_rows(gateway, "findings")
    assert b"enveloped-data" in mta.deliver(letter())[0].data
