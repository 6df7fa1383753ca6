"""Encrypting by policy through a real MTA, with OpenSSL at the far end."""

import pytest

from support.far_end import letter, open_message, parse
from support.mta import UNTRUSTED
from support.programs import openssl
from support.subjects import subject_of

BOB, CAROL, NOBODY = (f"{name}@partner.example" for name in ("bob", "carol", "nobody"))
SECRET = "The secret is 42.\n"
INVITATION = "Content-Type: text/calendar; method=REQUEST\n"
TNEF = 'Content-Type: application/ms-tnef; name="winmail.dat"\n'


@pytest.fixture(scope="session")
def carol(partner_ca):
    return partner_ca.issue("Carol Partner", CAROL, kind="p-256")


@pytest.fixture
def gateway(gateway, alice, bob, carol, partner_ca):
    gateway.run("identity", "import", alice.bundle_file)
    gateway.run("trust", "add", partner_ca.cert_file)
    gateway.run("cert", "import", bob.cert_file, carol.cert_file)
    return gateway


@pytest.fixture
def receive(mta, our_ca):
    """Sends a message that must give one copy, and opens that as `reader`."""
    def send_and_open(reader, message=letter(), **options):
        [got] = mta.deliver(message, **options)
        opened = open_message(got.data, our_ca, reader)
        assert (b"secret is 42" in got.data) == (opened.layers in ([], ["signed"])), opened.layers
        opened.outer = got.message
        return opened
    return send_and_open


def serials(*holders):
    return {holder.cert.serial_number for holder in holders}


def test_may_signs_then_encrypts_where_it_can(serve, receive, bob, carol):
    daemon = serve()
    opened = receive(bob)
    assert opened.layers == ["encrypted", "signed"]
    assert (opened.cipher, opened.text) == ("aes128_cbc", SECRET)
    assert opened.readers == serials(bob)
    assert daemon.last()["result"] == "signed+encrypted"
    assert receive(carol, letter(CAROL), to=[CAROL]).text == SECRET
    assert receive(None, letter(NOBODY), to=[NOBODY]).layers == ["signed"]
    assert receive(bob, letter(sender="dave@example.com")).layers == ["encrypted"]


@pytest.mark.parametrize("settings, layers, cipher", [
    ("cipher=aes-256-gcm key_transport=oaep signature=pss", ["encrypted", "signed"], "aes256_gcm"),
    ("cipher=aes-256-cbc format=opaque", ["encrypted", "signed"], "aes256_cbc"),
    ("compress=yes", ["encrypted", "compressed", "signed"], "aes128_cbc"),
    ("triple_wrap=yes", ["signed", "encrypted", "signed"], "aes128_cbc"),
    ("sign=none", ["encrypted"], "aes128_cbc"),
])
def test_the_line_chooses_how_to_encrypt(gateway, serve, receive, bob, settings, layers, cipher):
    gateway.policy(f"out * * encrypt=must {settings}")
    serve()
    opened = receive(bob)
    reader = opened.structure("encrypted")["recipient_infos"][0].native
    assert (opened.layers, opened.cipher, opened.text) == (layers, cipher, SECRET)
    assert (reader["key_encryption_algorithm"]["algorithm"] == "rsaes_oaep") == ("oaep" in settings)


def test_protected_headers_hide_the_subject(gateway, serve, receive, bob):
    gateway.policy("out * * encrypt=must protect_headers=yes")
    serve()
    opened = receive(bob, letter(subject="Merger"))
    inner = parse(opened.data)
    assert (opened.outer["Subject"], inner["Subject"]) == ("[...]", "Merger")
    assert inner.get_param("hp") == "cipher"


def test_an_unmet_must_names_the_address_and_the_cause(gateway, mta, serve, partner_ca, our_ca):
    def issue(name, ca=partner_ca, kind="p-256", **options):
        return ca.issue(name, f"{name}@partner.example", kind=kind, **options)

    revoked = issue("revoked")
    holders = [issue("expired", days=(-20, -1)), issue("signonly", usage=("digital_signature",)),
               issue("untrusted", our_ca), issue("weak", kind="rsa-1024"), revoked]
    gateway.run("cert", "import", *(holder.cert_file for holder in holders))
    gateway.policy("out * * encrypt=must")
    serve(legacy_algorithms="yes")
    assert len(mta.deliver(letter(), to=["revoked@partner.example"])) == 1
    gateway.run("crl", "import", partner_ca.crl(revoked))

    for name, cause in [("nobody", "no certificate"), ("expired", "expired on"),
                        ("signonly", "encrypt"), ("untrusted", "trust"), ("weak", "too weak"),
                        ("revoked", "was revoked")]:
        reply = mta.send(letter(), to=[BOB, f"{name}@partner.example"])
        assert reply.code == 550
        assert f"<{name}@partner.example> must be encrypted" in reply.text
        assert cause in reply.text.split(", but ")[1]
    assert mta.collect() == []


def test_must_holds_whatever_from_says(gateway, mta, serve, receive, bob):
    gateway.policy("out news@example.com * encrypt=none",
                   "out local *@partner.example encrypt=must")
    serve()
    for sender, options in [("x@other.example", {}), ("a@example.com, b@example.com", {}),
                            ("news@example.com", {"login": "mallory", "client": UNTRUSTED})]:
        assert receive(bob, letter(sender=sender), **options).layers == ["encrypted"]
    assert receive(None, letter(sender="news@example.com")).layers == []
    assert mta.send(letter(), to=["bob%partner.example@example.com"]).code == 550


def test_a_label_does_not_pass_for_encryption(gateway, serve, receive, mta, bob):
    gateway.policy("out * * encrypt=must")
    serve()
    for label in ("application/pkcs7-mime; smime-type=enveloped-data",
                  'multipart/encrypted; protocol="application/pgp-encrypted"; boundary=b',
                  "multipart/report; report-type=delivery-status; boundary=b"):
        message = letter(fields=f"Content-Type: {label}\n", body=f"--b\n\n{SECRET}--b--\n")
        [got] = mta.deliver(message)
        opened = openssl("cms", "-decrypt", "-inkey", bob.key_file, stdin=got.data)
        assert b"secret is 42" not in got.data and b"secret is 42" in opened.stdout


def test_the_clients_own_protection_survives(gateway, serve, receive, alice, bob):
    gateway.policy("out * * sign=must encrypt=must")
    serve()
    head = letter(body="").rstrip() + b"\n"
    entity = ("Content-Type: text/plain; charset=utf-8\r\nContent-Transfer-Encoding: 8bit\r\n\r\n"
              "Grüße \r\nFrom here\r\n").encode()
    signed = openssl("cms", "-sign", "-signer", alice.cert_file, "-inkey", alice.key_file,
                     "-certfile", alice.chain_file, stdin=entity).stdout
    opened = receive(bob, head + signed)
    assert (opened.layers, opened.data) == (["encrypted", "signed"], entity)
    encrypted = openssl("cms", "-encrypt", "-aes256", bob.cert_file, stdin=entity).stdout
    opened = receive(bob, head + encrypted, to=[NOBODY])
    assert (opened.layers, opened.cipher) == (["encrypted"], "aes256_cbc")


def test_a_sender_can_ask_but_not_lower(gateway, mta, serve, receive, bob):
    gateway.policy(f"out * {CAROL} encrypt=must", "out * local requests=no", "out * * encrypt=none")
    serve()
    for subject, fields in [("[encrypt] Zahlen für Q3", ""), ("Zahlen für Q3 [ENCRYPT]", ""),
                            ("=?utf-8?b?W2VuY3J5cHRdIFphaGxlbiBmw7xyIFEz?=", ""),
                            ("Zahlen für Q3", "x-sealwax-encrypt: Yes\n")]:
        opened = receive(bob, letter(subject=subject, fields=fields))
        assert opened.layers == ["encrypted", "signed"]
        assert opened.outer["Subject"] == "Zahlen für Q3"
        assert "X-Sealwax-Encrypt" not in opened.outer
    no = "X-Sealwax-Encrypt: no\n"
    assert receive(None, letter(fields=no)).layers == ["signed"]
    assert b"secret is 42" not in mta.deliver(letter(fields=no), to=[CAROL])[0].data
    assert receive(None, letter(subject="[encrypt]"), to=["dave@example.com"]).layers == ["signed"]
    reply = mta.send(letter(subject="[encrypt] x"), to=[NOBODY])
    assert (reply.code, "as you asked" in reply.text) == (550, True)


def test_a_request_leaves_the_other_bytes_of_the_subject(gateway, mta, serve):
    gateway.policy("out * * encrypt=none")
    serve()
    for rest in (b"K\xf6ln  \t heute\r\n\tum drei", "ゾーン".encode("shift_jis"),
                 "日本語".encode("iso-2022-jp"), b"=?x-unknown?Q?=E4?= =?koi8-r?B?8NLJ18XU?="):
        sent = letter(subject="SUBJECT").replace(b"SUBJECT", b"[encrypt] " + rest)
        [copy] = mta.deliver(sent.replace(b"\r\n", b"\n"))
        assert b"secret is 42" not in copy.data
        assert subject_of(copy.data) == b" " + rest


def test_a_field_with_a_value_can_ask(gateway, serve, receive, bob):
    gateway.policy("out * * encrypt=none")
    serve(encrypt_header="Sensitivity: Company-Confidential")
    assert "encrypted" in receive(bob, letter(fields="Sensitivity: company-confidential\n")).layers
    assert "encrypted" not in receive(bob, letter(fields="Sensitivity: Personal\n")).layers


@pytest.mark.parametrize("settings, encrypted", [
    ("encrypt=may", False), ("encrypt=may exempt_invitations=no", True), ("encrypt=must", True)])
def test_invitations_are_exempt_from_may_only(gateway, serve, receive, bob, settings, encrypted):
    gateway.policy(f"out * * {settings}")
    serve()
    for fields in (INVITATION, TNEF):
        assert ("encrypted" in receive(bob, letter(fields=fields)).layers) == encrypted


def test_fall_back_to_the_domain_then_to_a_secret(gateway, mta, serve, receive, partner_ca, our_ca,
                                                  bob):
    shared = partner_ca.issue("Partner Gateway", kind="p-256")
    key, password = gateway.folder / "key", gateway.folder / "password"
    key.write_text("00112233445566778899aabbccddeeff\n")
    password.write_text("correct horse\n")
    gateway.run("cert", "import", "--domain", "partner.example", shared.cert_file)
    gateway.run("secret", "add", "partner.example", "--password-file", password)
    gateway.run("secret", "add", "key.example", "--key-file", key, "--key-id", "0a0b")
    gateway.run("secret", "add", "a@word.example", "--password-file", password)
    serve()
    assert receive(bob).readers == serials(bob)
    assert receive(shared, to=[NOBODY]).readers == serials(shared)
    by_key = ("-secretkey", key.read_text().strip(), "-secretkeyid", "0a0b")
    for to, secret in [("a@key.example", by_key),
                       ("a@word.example", ("-pwri_password", "correct horse"))]:
        [got] = mta.deliver(letter(to), to=[to])
        opened = open_message(got.data, our_ca, None, *secret)
        assert (opened.layers, opened.text) == (["encrypted", "signed"], SECRET)


def test_the_sender_and_an_archive_can_read_along(serve, receive, our_ca, alice, bob):
    archive = our_ca.issue("Archive")
    serve(encrypt_to_sender="yes", archive_certificate=archive.cert_file)
    for reader in (alice, archive):
        assert receive(reader).readers == serials(alice, bob, archive)


def test_the_log_says_what_was_left_out(gateway, serve, receive, our_ca, bob):
    newer = our_ca.issue("Alice Example", "alice@example.com", kind="p-384", days=(-0.5, 400))
    gateway.run("identity", "import", newer.bundle_file)
    daemon = serve(encrypt_to_sender="yes",
                   archive_certificate=our_ca.issue("Archive", kind="p-256").cert_file)
    assert receive(bob).readers == serials(bob)
    assert "384" in daemon.last()["sender_left_out"] and "256" in daemon.last()["archive_left_out"]
    assert receive(bob, letter(fields=INVITATION)).layers == []
    assert daemon.last()["not_signed"] == "it is a meeting invitation or TNEF"


def test_learned_capabilities_count_but_displace_no_import(mta, serve, receive, partner_ca, bob):
    serve()
    for address, imported in ((BOB, bob), (NOBODY, None)):
        newer = partner_ca.issue("Newer", address, days=(-0.5, 400))
        signed = openssl("cms", "-sign", "-signer", newer.cert_file, "-inkey", newer.key_file,
                         stdin=b"\r\nHello.\r\n").stdout
        mta.deliver(f"From: {address}\n".encode() + signed, client=UNTRUSTED,
                    to=["alice@example.com"])
        opened = receive(imported or newer, to=[address])
        assert (opened.readers, opened.cipher) == (serials(imported or newer), "aes256_cbc")


def test_a_store_failure_defers_also_under_may(gateway, mta, serve):
    daemon = serve()
    gateway.sql("ALTER TABLE correspondent_owners RENAME TO lost")
    assert mta.send(letter()).code // 100 == 4
    assert "correspondent_owners" in daemon.last()["reason"]
    assert mta.collect() == []


def test_who_shares_an_encrypted_copy(gateway, mta, serve, our_ca, partner_ca, bob, carol):
    dave = partner_ca.issue("Dave", "dave@partner.example", kind="p-384")
    gateway.run("cert", "import", dave.cert_file)
    serve()
    to = [BOB, CAROL, "dave@partner.example"]
    for shown, copies in ((to, [[bob], [carol, dave]]), (to[:2], [[bob], [carol], [dave]])):
        for got, readers in zip(mta.deliver(letter(", ".join(shown)), to=to), copies, strict=True):
            assert open_message(got.data, our_ca, readers[-1]).readers == serials(*readers)


@pytest.mark.parametrize("lines, shown, to, result", [
    ([], [BOB, NOBODY], [BOB, NOBODY], ["signed"]),
    ([], [BOB], [BOB, CAROL], ["signed"]),
    ([f"out * {CAROL} sign=none encrypt=may"], [BOB, CAROL], [BOB, CAROL], ["encrypted"]),
    ([f"out * {CAROL} encrypt=must cipher=aes-256-cbc"], [BOB, CAROL], [BOB, CAROL],
     ["encrypted", "signed"]),
    ([f"out * {CAROL} encrypt=must cipher=aes-256-gcm"], [BOB, CAROL], [BOB, CAROL], None),
    ([f"out * {BOB} encrypt=must"], [BOB, NOBODY], [BOB, NOBODY], None),
    ([f"out * {BOB} encrypt=must"], [BOB], [BOB, CAROL], None),
    ([f"out * {BOB} sign=must", f"out * {CAROL} sign=none"], [BOB, CAROL], [BOB, CAROL], None),
])
def test_without_reinject_one_form_meets_every_rule(gateway, mta, serve, receive, partner_ca, bob,
                                                    lines, shown, to, result):
    can_share_with_bob = partner_ca.issue("Carol Partner", CAROL, days=(-0.5, 400))
    gateway.run("cert", "import", can_share_with_bob.cert_file)
    gateway.policy(*lines, "out * * encrypt=may")
    serve(reinject="none")
    message = letter(", ".join(shown))
    if result:
        assert receive(bob, message, to=to).layers == result
    else:
        reply = mta.send(message, to=to)
        assert (reply.code // 100, "reinject" in reply.text, mta.collect()) == (4, True, [])
