"""What libest and globalsign/est do, imitated."""

import pytest
from cryptography import x509
from cryptography.x509.oid import ExtendedKeyUsageOID

from support.est_answers import csr_attrs
from support.est_server import Answer, later, refusal
from support.pki import Holder, usual_usage


@pytest.fixture
def old(gateway, our_ca):
    """Due for renewal. It has the emailProtection EKU alone, so the server's TLS refuses it."""
    holder = our_ca.issue("Alice", "alice@example.com", kind="p-256", days=(-300, 5))
    gateway.run("identity", "import", holder.bundle_file)
    return holder


def posts(est):
    return [request.path for request in est.requests if request.method == "POST"]


@pytest.mark.parametrize("kind", ["p-256", "rsa-2048"])
def test_renewal_shows_the_old_certificate(est, gateway, issue, our_ca, kind):
    usages = [ExtendedKeyUsageOID.EMAIL_PROTECTION, ExtendedKeyUsageOID.CLIENT_AUTH]
    names = x509.SubjectAlternativeName([x509.RFC822Name("alice@example.com")])
    holder = Holder(our_ca.folder, "Alice", our_ca, kind, (-300, 5), usual_usage(kind),
                    [(x509.ExtendedKeyUsage(usages), False), (names, False)])
    own = our_ca.issue("Gateway", kind="p-256", purpose=ExtendedKeyUsageOID.CLIENT_AUTH)
    gateway.run("identity", "import", holder.bundle_file)
    gateway.set(est_client_cert=own.bundle_file)
    issue()
    assert posts(est) == ["/simplereenroll"]
    assert est.got("/simplereenroll")[0].client == holder.cert
    assert est.got("/csrattrs")[0].client == own.cert


@pytest.mark.parametrize("status", [400, 401, 403, 404, 501])
def test_a_refused_renewal_becomes_an_enrolment(est, issue, old, status):
    est.pages["/simplereenroll"] = refusal(status, "Show the certificate")
    issue()
    assert posts(est) == ["/simplereenroll", "/simpleenroll"]
    assert est.got("/simpleenroll")[0].csr.subject == old.name


@pytest.mark.usefixtures("old")
@pytest.mark.parametrize("answers", [[refusal(500, "Oops")], [later("0"), refusal(403, "Denied")]])
def test_no_enrolment_follows_a_renewal_that_the_server_took(est, issue, answers):
    est.pages["/simplereenroll"] = list(answers)
    for _ in answers:
        issue(status=None)
    assert posts(est) == ["/simplereenroll"] * len(answers) and not est.issued


@pytest.mark.parametrize("end", [b"\0", b"\r\n\0\0"])
def test_bodies_may_end_in_nul(est, issue, end):
    est.pages["/cacerts"].body += end
    est.pages["/csrattrs"] = [Answer(csr_attrs().body + end), Answer(end)]
    for path in "/simpleenroll", "/simplereenroll":
        est.pages[path] = lambda request: Answer(est.enroll(request).body + end)
    issue()
    issue("--force")
    assert len(est.issued) == 2


@pytest.mark.parametrize("status, lacks", [(400, True), (405, True), (403, False), (500, False)])
def test_optional_operations_that_the_server_lacks(est, gateway, issue, status, lacks):
    est.pages["/pal"] = est.pages["/csrattrs"] = refusal(status, "What?")
    assert (gateway.run("est", "sync", status=None).returncode == 0) == lacks
    assert bool(est.got("/cacerts")) == lacks
    issue(status=None)
    assert bool(est.issued) == lacks
