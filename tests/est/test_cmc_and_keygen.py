"""/fullcmc, and /serverkeygen in its three forms."""

import base64

import pytest
from asn1crypto import cms, csr as asn1_csr
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import pkcs12
from pyasn1_modules import rfc6402

from support.est_answers import FullRequest, enveloped, key_and_cert, key_package, pkcs8
from support.est_server import certs_only, encoded
from support.far_end import letter, open_message
from support.packages import key_id, octets
from support.pki import new_key
from support.programs import openssl, preloading

WRAPPED = "application/pkcs7-mime; smime-type=server-generated-key"


@pytest.fixture(scope="module")
def registrar(our_ca):
    return our_ca.issue("Registrar", kind="p-256")


@pytest.fixture(scope="module")
def own(our_ca):
    return our_ca.issue("Gateway", "gateway@example.com")


@pytest.fixture(autouse=True)
def one_key(est, gateway):
    """One order for each owner, and a quick key for it."""
    gateway.set(issue_key="rsa-2048")
    est.pages["/csrattrs"] = encoded(bytes.fromhex("300a06082a8648ce3d040302"))


def signer_serial(gateway, our_ca):
    opened = open_message(gateway.process(letter()).stdout, our_ca)
    return opened.structure("signed")["signer_infos"][0]["sid"].native["serial_number"]


class TestFullCmc:
    @pytest.fixture(autouse=True)
    def method(self, gateway):
        gateway.set(est_method="fullcmc")

    @pytest.mark.parametrize("full", [True, False])
    def test_the_new_key_signs_and_then_the_old(self, est, gateway, issue, our_ca, registrar, full):
        def grant(request):
            asked = FullRequest(request)
            certs = [est.certify(asked.csr)]
            return asked.answer(registrar, certs=certs) if full else certs_only(certs)

        est.pages["/fullcmc"] = grant
        issue()
        assert signer_serial(gateway, our_ca) == est.issued[0].serial_number
        issue("--force")
        first, second = est.got("/fullcmc")
        request = FullRequest(first)
        request.verify(request.csr.public_key())
        assert request.sid == request.csr.extensions.get_extension_for_class(
            x509.SubjectKeyIdentifier).value.digest
        openssl("cms", "-verify", "-inform", "DER", "-CAfile", our_ca.root.cert_file,
                stdin=second.der)
        assert FullRequest(second).sid["serial_number"] == est.issued[0].serial_number
        shown = gateway.json("cms", "inspect", stdin=first.der)["layers"][-1]
        assert (shown["type"], shown["requests"][0]["format"]) == ("cmc-request", "pkcs10")

    def test_a_pending_request_is_asked_after(self, est, gateway, issue, our_ca, registrar):
        def grant(request):
            return FullRequest(request).answer(
                registrar, certs=[est.certify(FullRequest(est.got("/fullcmc")[0]).csr)])

        est.pages["/fullcmc"] = [
            lambda request: FullRequest(request).answer(registrar, 3, token=b"ticket 7"), grant]
        assert "CMC status pending" in issue(status=75)
        issue()
        first, second = map(FullRequest, est.got("/fullcmc"))
        second.verify(first.csr.public_key())
        assert second.csr is None
        assert second.controls[rfc6402.id_cmc_queryPending] == b"ticket 7"
        assert second.controls[rfc6402.id_cmc_recipientNonce] == b"the server's nonce"
        transaction = rfc6402.id_cmc_transactionId
        assert second.controls[transaction] == first.controls[transaction]
        assert signer_serial(gateway, our_ca) == est.issued[0].serial_number

    @pytest.mark.parametrize("http", [200, 400])
    def test_a_failure_is_quoted(self, est, gateway, issue, registrar, http):
        def deny(request):
            return FullRequest(request).answer(registrar, 2, "Who?\a", "badIdentity", http=http)

        est.pages["/fullcmc"] = deny
        assert f"HTTP {http}: CMC status failed (badIdentity): Who??" in issue(status=1)
        shown = gateway.json("cms", "inspect", stdin=base64.decodebytes(
            deny(est.requests[-1]).body))["layers"][-1]
        assert (shown["type"], shown["status"]) == ("cmc-response", "failed (badIdentity): Who??")

    def test_a_response_from_or_for_someone_else(self, est, gateway, issue, registrar, bob):
        for signer, nonce, said in [(bob, None, "does not pass"),
                                    (registrar, b"old", "for another request")]:
            est.pages["/fullcmc"] = lambda request: FullRequest(request).answer(
                signer, nonce=nonce, certs=[est.certify(FullRequest(request).csr)])
            assert said in issue(status=1)
        assert gateway.json("identity", "list") == []


def as_pkcs8(key, cert):
    return key_and_cert(pkcs8(key), cert)


def as_pkcs12(key, cert):
    return encoded(pkcs12.serialize_key_and_certificates(
        b"key", key, cert, None, serialization.BestAvailableEncryption(b"transport")),
        "application/pkcs12")


class TestServerKeygen:
    @pytest.fixture
    def generate(self, est, gateway, own, registrar):
        """generate(form) makes the server answer with form(key, certificate)."""
        gateway.run("identity", "import", own.bundle_file)
        (gateway.folder / "p12.password").write_text("transport\n")
        gateway.set(est_method="serverkeygen", est_identity="gateway@example.com",
                    est_pkcs12_password_file="p12.password", est_key_anchors=registrar.cert_file)

        def script(form):
            key = new_key("p-256")
            est.pages["/serverkeygen"] = lambda request: form(
                key, est.certify(request.csr, key.public_key()))
        return script

    @pytest.mark.parametrize("form", [as_pkcs8, as_pkcs12])
    def test_plain_forms(self, est, gateway, issue, generate, our_ca, form):
        generate(form)
        issue()
        assert signer_serial(gateway, our_ca) == est.issued[0].serial_number

    @pytest.mark.parametrize("shared", [False, True])
    def test_a_wrapped_key_and_its_receipt(self, est, gateway, issue, generate, our_ca, own,
                                           registrar, shared):
        recipient, asked = [own.cert_file], ("54", own.cert.extensions[1].value.digest)
        if shared:
            (gateway.folder / "kek").write_text("5a" * 32)
            gateway.run("secret", "add", "packages.invalid", "--key-file", gateway.folder / "kek",
                        "--key-id", "0a0b")
            gateway.set(est_keygen_key_id="0a0b")
            recipient, asked = ["-secretkey", "5a" * 32, "-secretkeyid", "0a0b"], ("37", b"\n\v")
        gateway.set(est_method="serverkeygen-cms")
        generate(lambda key, cert: key_and_cert(
            enveloped(key_package(key, registrar), *recipient), cert, WRAPPED))
        issue()
        assert signer_serial(gateway, our_ca) == est.issued[0].serial_number
        request = asn1_csr.CertificationRequest.load(est.got("/serverkeygen")[0].der)
        attributes = {attribute["type"].dotted: attribute["values"]
                      for attribute in request["certification_request_info"]["attributes"]}
        assert attributes["1.2.840.113549.1.9.16.2." + asked[0]].contents == octets(asked[1])
        assert "1.2.840.113549.1.9.15" in attributes
        gateway.run("est", "sync")
        [receipt] = est.got("/serverkeygen/return")
        assert octets(b"package 1") in openssl("cms", "-verify", "-binary", "-inform", "DER",
                                               "-noverify", stdin=receipt.der).stdout

    def test_a_gateway_with_one_key_to_sign_and_one_to_decrypt(self, est, gateway, issue, generate,
                                                               our_ca, own, registrar):
        signing, reading = (our_ca.issue("Gateway", "two@example.com", kind="p-256", usage=[usage])
                            for usage in ("digital_signature", "key_agreement"))
        gateway.run("identity", "import", signing.bundle_file, reading.bundle_file)
        gateway.set(est_method="serverkeygen-cms", est_identity="two@example.com")
        generate(lambda key, cert: key_and_cert(
            enveloped(key_package(key, registrar), reading.cert_file), cert, WRAPPED))
        issue()
        assert octets(key_id(reading)) in est.got("/serverkeygen")[0].der

    def test_a_key_that_only_signs_is_not_named(self, est, gateway, issue, our_ca):
        """RFC 7030 section 4.4.1.2."""
        client = our_ca.issue("Gateway", kind="p-256", usage=["digital_signature"],
                              purpose=x509.ExtendedKeyUsageOID.CLIENT_AUTH)
        gateway.set(est_method="serverkeygen-cms", est_client_cert=client.bundle_file)
        assert "a key to encrypt to" in issue(status=78)
        assert not est.got("/serverkeygen")

    def test_a_key_that_was_to_be_encrypted_and_is_not(self, gateway, issue, generate, registrar):
        generate(lambda key, cert: key_and_cert(key_package(key, registrar), cert, WRAPPED))
        assert "the key is not encrypted" in issue("-o", "est_method=serverkeygen-cms", status=1)
        issue()

    @pytest.mark.parametrize("wrapped", [False, True])
    def test_no_key_stays_in_freed_memory(self, est, gateway, generate, own, registrar, tmp_path,
                                          wrapped):
        secret = "a key of thirty-two letters, yes"
        key = ec.derive_private_key(int.from_bytes(secret.encode(), "big"), ec.SECP256R1())
        der = enveloped(key_package(key, registrar), own.cert_file) if wrapped else pkcs8(key)
        est.pages["/serverkeygen"] = lambda request: key_and_cert(
            der, est.certify(request.csr, key.public_key()))
        assert "unwiped" not in gateway.run("identity", "issue", "alice@example.com",
                                            env=preloading("unwiped", tmp_path, SECRET=secret)).err

    @pytest.mark.parametrize("label", [None, "text/plain", "text/html"])
    def test_a_mislabelled_key_is_not_quoted(self, issue, generate, label):
        generate(lambda key, cert: encoded(pkcs8(key), label))
        assert "HTTP 200: there is no certificate" in issue(status=1)

    def test_an_unauthorised_signer_gets_an_error(self, est, gateway, issue, generate, own, our_ca):
        bob = our_ca.issue("Bob Partner", kind="p-256")
        generate(lambda key, cert: key_and_cert(
            enveloped(key_package(key, bob), own.cert_file), cert, WRAPPED))
        assert "est_key_anchors" in issue(status=1)
        gateway.run("est", "sync")
        [answer] = est.got("/serverkeygen/return")
        content = cms.ContentInfo.load(answer.der)["content"]["encap_content_info"]
        assert content["content_type"].dotted == "2.16.840.1.101.2.1.2.78.6"

    @pytest.mark.parametrize("form, settings, status, said", [
        (lambda key, cert: as_pkcs8(new_key("p-256"), cert), {}, 1, "for another key"),
        (lambda key, cert: certs_only([cert]), {}, 1, "0 private keys"),
        (lambda key, cert: encoded(pkcs8(key), "application/pkcs8"), {}, 1, "no certificate"),
        (as_pkcs8, {"est_method": "serverkeygen-cms"}, 1, "the key is not signed"),
        (as_pkcs12, {"est_pkcs12_password_file": "est.password"}, 78, "est_pkcs12_password_file"),
    ])
    def test_refusals(self, gateway, issue, generate, form, settings, status, said):
        generate(form)
        gateway.set(**settings)
        assert said in issue(status=status)
        assert len(gateway.json("identity", "list")) == 1

    @pytest.mark.parametrize("kind", [20, 21, 22])
    def test_keys_in_the_package_list(self, est, gateway, generate, our_ca, own, registrar, kind):
        def offer(address):
            holder = our_ca.issue("Holder", address, kind="p-256")
            wrapped = enveloped(key_package(holder.key, registrar), own.cert_file)
            est.offer(kind, "/serverkeygen", {
                20: as_pkcs8, 22: as_pkcs12, 21: lambda key, cert: key_and_cert(wrapped, cert),
            }[kind](holder.key, holder.cert))
            return holder

        holder = offer("alice@example.com")
        if kind != 21:
            assert "est_unsigned_keys is off" in gateway.run("est", "sync", status=1).out
            gateway.set(est_unsigned_keys="yes")
        gateway.run("est", "sync", "--dry-run")
        assert len(gateway.json("identity", "list")) == 1
        offer("bob@partner.example")
        assert "not in our domains" in gateway.run("est", "sync", status=1).out
        assert len(gateway.json("identity", "list")) == 2
        assert signer_serial(gateway, our_ca) == holder.cert.serial_number
