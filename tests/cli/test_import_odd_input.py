"""Imports as they arrive from 7-Zip, mail folders and spreadsheets, and what the errors advise."""

import gzip

import pytest

from support.inbound import TEXT, encrypt, mail, mixed, sign
from support.programs import openssl, run

CERTDATA = "mozilla-roots/certdata.txt"


def write(path, content):
    path.write_bytes(content)
    return path


def owners(gateway, kind):
    return sorted(owner for record in gateway.json(kind, "list") for owner in record["owners"])


@pytest.mark.parametrize("method", ["ZipCrypto", "AES128", "AES256"])
def test_an_archive_under_a_password(gateway, bob, tmp_path, method):
    archive, password = tmp_path / "a.zip", write(tmp_path / "password", b"open sesame\n")
    run("7z", "a", "-tzip", "-mx=0", f"-mem={method}", "-popen sesame", archive, bob.bundle_file)
    for command in ("cert", "import"), ("trust", "add"):
        gateway.run(*command, archive, "--password-file", password)
    assert owners(gateway, "cert") == ["bob@partner.example"]
    gateway.run("cert", "import", archive, "--password-file", write(password, b"no"), status=65)


def test_every_message_of_an_mbox(gateway, alice, bob, tmp_path):
    start = b"From - Mon Dec 14 03:00:00 2026\r\n"
    text = TEXT + b"\r\nFrom here on: nothing\r\n"
    messages = [mail(sign(text, alice)), mail(TEXT), mail(sign(text, bob))]
    gateway.run("cert", "import", write(tmp_path / "m", b"".join(start + m for m in messages)))
    assert owners(gateway, "cert") == ["alice@example.com", "bob@partner.example"]


def test_an_unread_attachment_of_signed_mail_is_named(gateway, alice, bob, our_ca, tmp_path):
    root = b'Content-Type: text/plain; name="Root.CER"\r\n\r\n' + our_ca.cert_file.read_bytes()
    gateway.run("identity", "import", alice.bundle_file)
    signed = sign(mixed(TEXT, root), bob)
    for entity in signed, encrypt(signed, alice):
        for command in ("cert", "import"), ("trust", "add"):
            said = gateway.run(*command, write(tmp_path / "m", mail(entity))).err
            assert "Root.CER" in said and "save this attachment" in said


def test_cells_that_look_like_comments_or_domains(gateway, tmp_path):
    gateway.run("ca", "init", "--key", "p-256")
    rows = (b"Id,Email\n#1,a@example.com\n#N/A,b@example.com\n# left, c@example.com\n"
            b"#d@example.com,d@example.com\n5,example.com\n6,john.doe\n")
    said = gateway.run("-o", "issue_key=p-256", "identity", "issue", "--file",
                       write(tmp_path / "list", rows)).err
    assert owners(gateway, "identity") == ["a@example.com", "b@example.com"]
    assert "list:6: it has no address" in said and "list:7: it has no address" in said


def test_passwords(gateway, alice, tmp_path):
    key = tmp_path / "alice.p12"
    openssl("pkcs12", "-export", "-in", alice.bundle_file, "-passout", "pass:s3cret", "-out", key)
    for line in "alice.pfx,s3cret", "alice.p12;s3cret\u00a0":
        gateway.run("identity", "import", key, "--password-list", "-", stdin=line.encode())
    assert "s3cret" not in gateway.run("identity", "import", "--password=s3cret", status=64).err


def test_the_root_list_in_the_wrong_place(gateway, our_ca, vectors, tmp_path):
    packed = write(tmp_path / "list.gz", gzip.compress((vectors / CERTDATA).read_bytes()))
    assert "gunzip" in gateway.run("trust", "update", packed, status=65).err
    assert "trust update" in gateway.run("trust", "add", vectors / CERTDATA, status=65).err
    bundle = write(tmp_path / "ca-certificates.crt", our_ca.cert_file.read_bytes())
    gateway.set(system_roots=bundle)
    assert "no certdata.txt" in gateway.run("trust", "update", vectors / CERTDATA, status=78).err
    assert bundle.read_bytes() == our_ca.cert_file.read_bytes()


def test_a_key_under_scrypt_is_named(gateway, alice, tmp_path):
    key = openssl("pkcs8", "-topk8", "-scrypt", "-in", alice.key_file, "-passout", "pass:x").stdout
    said = gateway.run("identity", "import", write(tmp_path / "key", key), "--password-file",
                       write(tmp_path / "password", b"x"), status=65).err
    assert "scrypt" in said and "openssl pkcs8" in said
