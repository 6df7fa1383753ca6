"""The commands that keep identities, correspondents' certificates and shared secrets."""

import os
import pty
import subprocess

import pytest

from support.far_end import letter, open_message
from support.programs import SEALWAX, openssl, run

USAGE, DATAERR, NOINPUT, TEMPFAIL = 64, 65, 66, 75


def owners(gateway, kind, *words):
    return [record["owners"] for record in gateway.json(kind, "list", *words)]


def on_terminal(gateway, arguments, answers):
    """Types an answer at each prompt. Returns the exit status and all that was shown."""
    master, slave = pty.openpty()
    process = subprocess.Popen([SEALWAX, "-c", gateway.conf, *arguments], stdin=slave,
                               stdout=slave, stderr=slave, start_new_session=True)
    os.close(slave)
    shown = b""
    with open(master, "r+b", buffering=0) as terminal:
        for answer in answers:
            shown += terminal.read(1)
            while not shown.endswith(b": "):
                shown += terminal.read(1)
            terminal.write(answer + b"\n")
        status = process.wait(60)
        return status, shown + terminal.read(4096)


def test_identity_is_reported_and_listed(gateway, alice):
    gateway.run("trust", "add", alice.root.cert_file)
    result = gateway.run("identity", "import", alice.bundle_file)
    assert (result.out, result.err) == (
        f"imported identity Alice Example ({alice.fingerprint[:16]}) for alice@example.com\n", "")
    gateway.run("identity", "import", alice.bundle_file, "--address", "Sales@Example.com")
    assert owners(gateway, "identity") == [["alice@example.com", "sales@example.com"]]
    assert "sign,encrypt" in gateway.run("identity", "list").out


@pytest.mark.parametrize("address, options, words", [
    ("a@example.com", {"days": (-20, -10)}, "expired on"),
    ("a@example.com", {"days": (10, 20)}, "is not valid before"),
    ("a@example.com", {"kind": "rsa-1024"}, "weak key (rsa-1024)"),
    ("a@example.com", {"usage": ("key_agreement",)}, "not usable for signing"),
    ("a@example.org", {}, "none of our domains"),
    ("a@example.com", {}, "sealwax trust add"),
])
def test_warnings(gateway, our_ca, address, options, words):
    holder = our_ca.issue("A", address, **{"kind": "p-256", **options})
    assert words in gateway.run("identity", "import", holder.bundle_file).err
    assert owners(gateway, "identity") == [[address]]


def test_chain_is_completed_from_the_store(gateway, alice):
    bare = ("identity", "import", alice.key_file, alice.cert_file)
    assert "has no chain" in gateway.run(*bare).err
    kept = gateway.run("cert", "import", alice.chain_file, alice.root.cert_file)
    assert "kept 2 CA certificates" in kept.out
    assert gateway.json("trust", "list") == gateway.json("cert", "list") == []
    assert "has no chain" not in gateway.run(*bare).err
    assert gateway.run("identity", "export", "alice@example.com").stdout == (
        alice.cert_file.read_bytes() + alice.chain_file.read_bytes())


@pytest.mark.parametrize("kind", ["identity", "cert"])
def test_certificate_without_an_address(gateway, our_ca, kind):
    file = our_ca.issue("Gateway", kind="p-256").bundle_file
    assert "--address or --domain" in gateway.run(kind, "import", file, status=USAGE).err
    gateway.run(kind, "import", file, "--address", "example.com", status=USAGE)
    gateway.run(kind, "import", file, "--domain", "Bücher.example")
    assert owners(gateway, kind) == [["@xn--bcher-kva.example"]]


def test_binding_is_for_one_holder(gateway, alice, bob):
    result = gateway.run("cert", "import", alice.cert_file, bob.cert_file, "--domain",
                         "partner.example", status=USAGE)
    assert "for one holder" in result.err and owners(gateway, "cert") == []


def test_self_signed_certificate_marked_as_a_ca(gateway, bob):
    pem = openssl("req", "-x509", "-key", bob.key_file, "-subj", "/emailAddress=b@partner.example")
    gateway.run("cert", "import", "-", stdin=pem.stdout)
    assert owners(gateway, "cert") == [["b@partner.example"]]


@pytest.mark.parametrize("kind", ["identity", "cert"])
def test_failure_in_the_store_undoes_the_whole_import(gateway, alice, bob, kind):
    gateway.jam("intermediates")
    result = gateway.run(kind, "import", alice.bundle_file, bob.bundle_file, status=TEMPFAIL)
    assert (result.out, owners(gateway, kind)) == ("", [])


def test_expiring(gateway, our_ca, alice):
    soon = our_ca.issue("Soon", "soon@example.com", kind="p-256", days=(-1, 10))
    gateway.run("identity", "import", alice.bundle_file, soon.bundle_file)
    assert owners(gateway, "identity", "--expiring", 30) == [["soon@example.com"]]
    assert owners(gateway, "identity", "--expiring", 5) == []


@pytest.mark.parametrize("kind", ["identity", "cert"])
def test_selecting_and_removing(gateway, alice, bob, kind):
    gateway.run(kind, "import", alice.bundle_file)
    gateway.run(kind, "import", bob.bundle_file, "--domain", "partner.example")
    with_colons = bytes.fromhex(bob.fingerprint).hex(":").upper()
    for word in ("BOB@partner.example", "partner.example", "*@partner.example",
                 bob.fingerprint[:8], with_colons):
        assert gateway.run(kind, "export", word).stdout == bob.cert_file.read_bytes()
        assert owners(gateway, kind, word) == [["@partner.example", "bob@partner.example"]]
    assert "'*@example.com'" in gateway.run(kind, "remove", "example.com", status=NOINPUT).err
    gateway.run(kind, "remove", "bob@partner.example", "nobody@example.com", status=NOINPUT)
    gateway.run(kind, "remove", "", status=USAGE)
    gateway.run(kind, "remove", status=USAGE)
    assert len(owners(gateway, kind)) == 2
    result = gateway.run(kind, "remove", "bob@partner.example")
    assert ("unreadable" in result.err) == (kind == "identity")
    assert owners(gateway, kind) == [["alice@example.com"]]


def test_large_bundle_and_an_ambiguous_prefix(gateway, partner_ca):
    by_prefix = {}
    while True:
        holder = partner_ca.issue("A", "a@partner.example", kind="ed25519")
        twins = by_prefix.setdefault(holder.fingerprint[:4], [])
        twins.append(holder)
        if len(twins) == 2 and len(by_prefix) > 20:
            break
    files = [each.cert_file for group in by_prefix.values() for each in group]
    result = gateway.run("cert", "import", *files)
    assert f"imported {len(files)} certificates in all" in result.out
    result = gateway.run("cert", "remove", holder.fingerprint[:4], status=USAGE)
    assert "give more digits" in result.err and len(owners(gateway, "cert")) == len(files)


def test_exported_pkcs12_is_read_by_others(gateway, alice, tmp_path):
    file, password = tmp_path / "alice.p12", tmp_path / "password"
    export = ("identity", "export", "alice@example.com", "--pkcs12", "--out", file)
    gateway.run("identity", "import", alice.bundle_file)
    gateway.run(*export, status=USAGE)
    password.write_text("\n")
    gateway.run(*export, "--password-file", password, status=DATAERR)
    assert not file.exists()

    file.touch(0o644)
    password.write_text("pässword\n", "utf-8")
    gateway.run(*export, "--password-file", password)
    assert file.stat().st_mode & 0o777 == 0o600
    opened = openssl("pkcs12", "-in", file, "-passin", f"file:{password}", "-nodes").stdout
    for part in (alice.key_file, alice.cert_file, alice.chain_file):
        assert part.read_bytes() in opened
    database = ("-d", f"sql:{tmp_path}")
    run("certutil", "-N", "--empty-password", *database)
    run("pk12util", "-i", file, "-w", password, *database)
    assert "Alice Example" in run("certutil", "-K", *database).out


def test_passwords_on_a_terminal(gateway, alice, tmp_path):
    file = tmp_path / "alice.p12"
    gateway.run("identity", "import", alice.bundle_file)
    export = ("identity", "export", "alice@example.com", "--pkcs12", "--out", file)
    assert on_terminal(gateway, export, [b"sesame", b"sesamy"])[0] == DATAERR
    assert on_terminal(gateway, export, [b"sesame", b"sesame"])[0] == 0
    listed = run("keytool", "-list", "-keystore", file, "-storepass", "sesame")
    assert "PrivateKeyEntry" in listed.out
    gateway.run("identity", "remove", "alice@example.com")
    status, shown = on_terminal(gateway, ("identity", "import", file), [b"wrong", b"sesame"])
    assert status == 0 and b"sesame" not in shown
    assert owners(gateway, "identity") == [["alice@example.com"]]


def test_secrets(gateway, tmp_path):
    key, password = tmp_path / "key", tmp_path / "password"
    password.write_text("correct horse\n")
    shown = gateway.run("secret", "add", "bank.example", "--generate", key).out
    value = key.read_text().strip()
    assert key.stat().st_mode & 0o777 == 0o600 and len(bytes.fromhex(value)) == 32
    gateway.run("secret", "add", "bank.example", "--generate", key, status=USAGE)
    shown += gateway.run("secret", "add", "bob@partner.example", "--key-file", key, "--key-id",
                         "C0:FF:EE", "--holder", "alice@example.com").out
    shown += gateway.run("secret", "add", "partner.example", "--password-file", password).out
    shown += gateway.run("secret", "list").out + gateway.run("secret", "list", "--json").out
    assert value not in shown and "horse" not in shown

    [bobs] = gateway.json("secret", "list", "bob@partner.example")
    assert (bobs["kind"], bobs["key_id"], bobs["holder"]) == ("key", "c0ffee", "alice@example.com")
    gateway.run("secret", "remove", bobs["name"][:8], "bank.example")
    assert [(each["partner"], each["kind"]) for each in gateway.json("secret", "list")] == [
        ("@partner.example", "password")]


@pytest.mark.parametrize("content, options, status", [
    ("00" * 15, ("--key-id", "01", "--key-file"), DATAERR),
    ("not hex at all", ("--key-id", "01", "--key-file"), DATAERR),
    ("00" * 16, ("--key-file",), USAGE),
    ("00" * 16, ("--key-id", "xy", "--key-file"), USAGE),
    ("\nsecond line", ("--password-file",), DATAERR),
    ("sesame", ("--holder", "no body", "--password-file"), USAGE),
])
def test_bad_secrets(gateway, content, options, status):
    result = gateway.run("secret", "add", "partner.example", *options, "-", stdin=content.encode(),
                         status=status)
    assert content.strip() not in result.err and gateway.json("secret", "list") == []


def test_a_renewed_certificate_finds_its_key_in_the_store(gateway, our_ca):
    old = our_ca.issue("Alice", "alice@example.com", kind="p-256", days=(-400, -1))

    def certify(address):
        names = old.write("ext", f"subjectAltName=email:{address}".encode())
        request = openssl("req", "-new", "-key", old.key_file, "-subj", "/CN=Alice").stdout
        return old.write("crt", openssl(
            "x509", "-req", "-CA", our_ca.cert_file, "-CAkey", our_ca.key_file, "-extfile", names,
            stdin=request).stdout)

    gateway.run("identity", "import", old.bundle_file)
    assert open_message(gateway.process(letter()).stdout, our_ca).layers == []
    stranger = gateway.run("identity", "import", certify("mallory@example.com"), status=DATAERR)
    assert "found no private key" in stranger.err
    gateway.run("identity", "import", certify("alice@example.com"))
    assert open_message(gateway.process(letter()).stdout, our_ca).layers == ["signed"]
    assert owners(gateway, "identity") == [["alice@example.com"]] * 2


@pytest.mark.parametrize("partner, opens", [("partner.example", True), ("packages.invalid", False)])
def test_a_key_for_packages_opens_no_mail(gateway, partner, opens):
    key, sender = "5a" * 32, f"server@{partner}"
    (gateway.folder / "kek").write_text(key)
    gateway.run("secret", "add", partner, "--key-file", gateway.folder / "kek", "--key-id", "0a0b")
    message = openssl("cms", "-encrypt", "-aes-256-cbc", "-secretkey", key, "-secretkeyid", "0a0b",
                      "-text", "-from", sender, stdin=b"Key material.\n").stdout
    got = gateway.process(message, "--inbound", sender=sender, to=["alice@example.com"])
    assert (b"Key material." in got.stdout) == opens
