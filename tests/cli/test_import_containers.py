"""Files with several entries: ZIP, vCard, LDIF, Windows and Java stores, and encrypted mail."""

import base64
import bz2
import gzip
import io
import lzma
import os
import pty
import select
import sqlite3
import struct
import subprocess
import tarfile
import zipfile
from email.message import EmailMessage

import pytest

from support.containers import archive, element, folded, ldif, sst, vcard
from support.directories import Slapd, entry
from support.pki import DER
from support.programs import SEALWAX, import_into_gpgsm, openssl, run

DATAERR = 65
MIB = 1024 * 1024


@pytest.fixture
def save(tmp_path):
    def write(content, name="file"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name
    return write


@pytest.fixture(scope="module")
def carol(partner_ca):
    return partner_ca.issue("Carol", "carol@partner.example", kind="p-256")


def der(holder):
    return holder.cert.public_bytes(DER)


def text(content):
    return base64.b64encode(content).decode()


def assert_stored(gateway, *holders, kind="cert"):
    assert sorted(record["fingerprint"] for record in gateway.json(kind, "list")) == sorted(
        holder.fingerprint for holder in holders)


def skipped(result):
    return [line for line in result.err.splitlines() if line.startswith("sealwax: skipped")]


def refusal(gateway, *arguments, kind="cert"):
    message = gateway.run(kind, "import", *arguments, status=DATAERR).err
    assert gateway.json(kind, "list") == []
    return message


def pkcs12(holder, password):
    return openssl("pkcs12", "-export", "-in", holder.bundle_file, "-passout",
                   f"pass:{password}").stdout


def attach(*contents):
    mail = EmailMessage()
    mail.set_content("Here it is.")
    for content in contents:
        mail.add_attachment(content, "application", "octet-stream")
    return mail.as_bytes()


VCARD_KEYS = {
    "2.1 from Outlook": lambda key: f"KEY;X509;ENCODING=BASE64:\r\n {folded(key)}\r\n",
    "2.1 without indent": lambda key: "KEY;X509;BASE64:" + folded(key).replace(" ", ""),
    "3.0": lambda key: folded(f"KEY;ENCODING=b;TYPE=X509:{key}"),
    "3.0 in a group": lambda key: folded(f'item1.key;x-a="b:c";encoding=B:{key}'),
    "4.0": lambda key: folded(f"KEY:data:application/pkix-cert;base64,{key}", 7),
    "4.0 escaped": lambda key: folded(rf"KEY:data:application/x-x509-user-cert\;base64\,{key}"),
    "pem": lambda key: folded(
        rf"KEY:-----BEGIN CERTIFICATE-----\n{key}\n-----END CERTIFICATE-----"),
}


@pytest.mark.parametrize("form", VCARD_KEYS)
def test_vcard(gateway, alice, bob, carol, save, form):
    other = [folded(f"PHOTO;ENCODING=b:{text(der(alice))}"), "KEY;TYPE=PGP;ENCODING=b:mQENBF",
             "KEY:data:application/pgp-keys;base64,mQENBF"]
    cards = (vcard("Bob", *other, VCARD_KEYS[form](text(der(bob)))) + vcard("Nobody")
             + vcard("Carol", VCARD_KEYS[form](text(der(carol)))))
    assert skipped(gateway.run("cert", "import", save(cards))) == []
    assert_stored(gateway, bob, carol)


ENCODINGS = {
    "lf": lambda file: file.replace("\r\n", "\n").encode(),
    "cr": lambda file: file.replace("\r\n", "\r").encode(),
    "crcrlf": lambda file: file.replace("\r\n", "\r\r\n").encode(),
    "tabs": lambda file: file.replace("\r\n ", "\r\n\t").encode(),
    "no last line end": lambda file: file.rstrip().encode(),
    **{name: lambda file, name=name: file.encode(name)
       for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
}


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_text_encodings(gateway, bob, carol, save, encoding):
    card = vcard("Jörg", VCARD_KEYS["3.0"](text(der(bob))))
    export = "# für uns\r\n" + ldif("cn=Jörg", ("userCertificate", der(carol)))
    gateway.run("cert", "import", save(ENCODINGS[encoding](card), "a"),
                save(ENCODINGS[encoding](export), "b"))
    assert_stored(gateway, bob, carol)


def test_ldif_attributes(gateway, alice, bob, carol, partner_ca, save):
    signed = openssl("cms", "-sign", "-signer", carol.bundle_file, "-outform", "DER").stdout
    file = save(
        "version: 1\r\n\r\n# a comment that is\r\n folded\r\n"
        + ldif("cn=Bob", ("USERCERTIFICATE;binary", der(bob)), ("jpegPhoto", der(alice)))
        + ldif("cn=Carol", ("userSMIMECertificate", signed))
        + ldif("cn=CA", ("cACertificate;binary", der(partner_ca)),
               ("authorityRevocationList", b"\0"),
               ("certificateRevocationList;binary", partner_ca.crl(bob).read_bytes()))
        + "# search result\r\nsearch: 2\r\nresult: 0 Success\r\n")
    assert skipped(gateway.run("cert", "import", file)) == []
    assert_stored(gateway, bob, carol)
    gateway.run("trust", "add", file)
    assert_stored(gateway, partner_ca, kind="trust")
    assert "1 revoked: stored" in gateway.run("crl", "import", file).out


def test_ldif_from_slapcat(gateway, bob, carol, partner_ca, save, tmp_path):
    server = Slapd(tmp_path / "ldap", partner_ca, [
        entry(name, ("userCertificate;binary", der(holder)))
        for name, holder in [("bob", bob), ("carol", carol)]])
    gateway.run("cert", "import", save(server.tool("usr/sbin/slapd", "-T", "cat", "-f",
                                                   "slapd.conf")))
    assert_stored(gateway, bob, carol)


def test_ldif_values_to_delete_and_urls_are_not_imported(gateway, alice, bob, carol, save):
    result = gateway.run("cert", "import", save(
        f"dn: cn=Bob\nchangetype: modify\ndelete: userCertificate\n"
        f"userCertificate:: {text(der(carol))}\n-\nadd: userCertificate\n"
        f"userCertificate:: \n {text(der(bob))}\n-\n\n"
        f"dn:: {text('cn=Älice'.encode())}\nuserCertificate:< file://{alice.cert_file}\n"))
    [warning] = skipped(result)
    assert "line 12 (cn=Älice): the value is a URL" in warning
    assert_stored(gateway, bob)


def test_ldif_with_pkcs12_under_several_passwords(gateway, alice, bob, carol, save):
    file = save("".join(ldif(f"cn={name}", ("userPKCS12", pkcs12(holder, name)))
                        for name, holder in [("a", alice), ("b", bob), ("c", carol)]))
    [warning] = skipped(gateway.run("identity", "import", file, "--password-list",
                                    save("c\na\n", "list")))
    assert "(cn=b): the password is wrong" in warning
    assert_stored(gateway, alice, carol, kind="identity")


def test_sst_with_properties_and_a_crl(gateway, alice, bob, carol, partner_ca, save):
    file = save(sst(element(3, bytes(20)), element(11, der(alice)), element(32, der(bob)),
                    element(33, partner_ca.crl().read_bytes()), element(34, b"a trust list"),
                    element(32, der(carol))))
    assert skipped(gateway.run("cert", "import", file)) == []
    assert_stored(gateway, bob, carol)
    assert "stored" in gateway.run("crl", "import", file).out


@pytest.fixture(scope="module", params=["JKS", "JCEKS"])
def key_store(request, alice, bob, carol, tmp_path_factory):
    """Alice's key under "store-pass", Carol's under "carol-pass", and Bob's certificate."""
    folder = tmp_path_factory.mktemp("java")
    for name, holder, password in [("alice", alice, "store-pass"), ("carol", carol, "carol-pass")]:
        openssl("pkcs12", "-export", "-in", holder.bundle_file, "-name", name, "-passout", "pass:x",
                "-out", folder / "p12")
        run("keytool", "-importkeystore", "-srckeystore", folder / "p12", "-srcstorepass", "x",
            "-srcalias", name, "-destkeystore", folder / "store", "-deststoretype", request.param,
            "-deststorepass", "store-pass", "-destkeypass", password)
    store = ("-keystore", folder / "store", "-storetype", request.param, "-storepass", "store-pass")
    run("keytool", "-importcert", *store, "-noprompt", "-alias", "bob", "-file", bob.cert_file)
    for alias in "az" if request.param == "JCEKS" else "":
        run("keytool", "-genseckey", *store, "-alias", alias, "-keyalg", "AES", "-keysize", 128,
            "-keypass", "store-pass")
    return folder / "store"


def test_java_certificates_need_no_password(gateway, alice, bob, carol, key_store):
    assert skipped(gateway.run("cert", "import", key_store)) == []
    assert_stored(gateway, alice, bob, carol)


def test_java_keys(gateway, alice, carol, key_store, save):
    assert "password is needed" in refusal(gateway, key_store, kind="identity")
    assert "password is wrong" in refusal(gateway, key_store, "--password-file", save("no"),
                                          kind="identity")
    result = gateway.run("identity", "import", key_store, "--password-file", save("store-pass"))
    assert 'alias "carol": the password is wrong' in result.err
    [record] = gateway.json("identity", "list")
    assert (record["fingerprint"], record["chain"]) == (alice.fingerprint, ["Example CA"])
    gateway.run("identity", "import", key_store, "--password-list", save("store-pass\ncarol-pass"))
    assert_stored(gateway, alice, carol, kind="identity")


def test_java_store_that_is_cut_short(gateway, key_store, save):
    result = gateway.run("cert", "import", save(key_store.read_bytes()[:-100]))
    assert "cut short" in result.err and gateway.json("cert", "list") != []


@pytest.mark.parametrize("label", ["SIGNED MESSAGE", "PKCS #7 SIGNED DATA", "PKCS#7", "CMS",
                                   "CERTIFICATE CHAIN", "NETSCAPE CERTIFICATE SEQUENCE", "pkcs7"])
def test_pem_labels(gateway, bob, save, label):
    pem = openssl("crl2pkcs7", "-nocrl", "-certfile", bob.cert_file).out
    gateway.run("cert", "import", save(pem.replace("PKCS7", label)))
    assert_stored(gateway, bob)


def test_blocks_of_other_kinds_are_ignored(gateway, bob, save):
    labels = ["EC PARAMETERS", "PKCS#11 PROVIDER URI", "SIGNED CERTIFICATE TIMESTAMP",
              "PGP SIGNED MESSAGE", "ATTRIBUTE CERTIFICATE"]
    file = save("".join(pem(b"other").replace("CERTIFICATE", label) for label in labels)
                + pem(der(bob)))
    assert skipped(gateway.run("cert", "import", file)) == []


def test_netscape_sequence_and_pki_path(gateway, bob, carol, partner_ca, save):
    path = der(partner_ca) + der(carol)
    gateway.run("cert", "import", save(openssl("nseq", "-toseq", "-in", bob.cert_file).stdout),
                save(b"\x30\x82" + struct.pack(">H", len(path)) + path, "path"))
    assert_stored(gateway, bob, carol)


def test_armour_from_gpgsm(gateway, alice, bob, our_ca, partner_ca, save, tmp_path_factory):
    home = tmp_path_factory.mktemp("gpg")
    gpgsm = ("gpgsm", "--homedir", home, "--batch", "--disable-dirmngr", "--disable-crl-checks",
             "--pinentry-mode", "loopback", "--passphrase-fd", "0", "--armor")
    (home / "gpg-agent.conf").write_text("s2k-count 65536\n")
    (home / "trustlist.txt").write_text("".join(
        openssl("x509", "-in", root.cert_file, "-noout", "-fingerprint", "-sha1").out.split("=")[1]
        .strip() + " S relax\n" for root in (our_ca.root, partner_ca)))
    export = ("pkcs12", "-export", "-legacy", "-in", bob.bundle_file, "-passout", "pass:x")
    try:
        import_into_gpgsm(lambda: save(openssl(*export).stdout),
                          lambda key: run(*gpgsm, "--import", key, stdin=b"x\n"))
        run(*gpgsm, "--import", partner_ca.cert_file, our_ca.root.cert_file,
            our_ca.cert_file, alice.cert_file, stdin=b"x\n")
        signed = run(*gpgsm, "--sign", "-u", "bob@partner.example", save("Hi"), stdin=b"x\n").stdout
        encrypted = run(*gpgsm, "--encrypt", "-r", "alice@example.com", save(signed)).stdout
    finally:
        run("gpgconf", "--homedir", home, "--kill", "gpg-agent")
    assert b"BEGIN SIGNED MESSAGE" in signed and b"BEGIN ENCRYPTED MESSAGE" in encrypted
    assert "GnuPG keybox" in refusal(gateway, home / "pubring.kbx")
    gateway.run("identity", "import", alice.bundle_file)
    gateway.run("cert", "import", save(encrypted))
    assert_stored(gateway, bob)


@pytest.mark.parametrize("signing", [(), ("-nodetach",)])
@pytest.mark.parametrize("encryption", [("-aes256",), ("-aes-128-gcm", "-keyid"),
                                        ("-des3", "-outform", "DER")], ids=" ".join)
def test_encrypted_mail(gateway, alice, bob, carol, our_ca, save, signing, encryption):
    reader = our_ca.issue("Dave", "dave@example.com", kind="p-256") if signing else alice
    signed = openssl("cms", "-sign", "-signer", bob.bundle_file, *signing, stdin=b"Hello").stdout
    mail = save(openssl("cms", "-encrypt", *encryption, carol.cert_file, reader.cert_file,
                        stdin=signed).stdout)
    assert "encrypted message that we cannot open: it is for none" in refusal(gateway, mail)
    gateway.run("identity", "import", reader.bundle_file)
    gateway.run("cert", "import", mail)
    assert_stored(gateway, bob)


def test_encrypted_mail_that_gives_nothing(gateway, alice, save):
    gateway.run("identity", "import", alice.bundle_file)
    mail = openssl("cms", "-encrypt", "-aes-128-gcm", "-outform", "DER", alice.cert_file,
                   stdin=b"Content-Type: text/plain\n\nHello").stdout
    assert "encrypted message with no certificate inside" in refusal(gateway, save(mail))
    assert "cannot open" in refusal(gateway, save(mail[:-1] + bytes([mail[-1] ^ 1])))
    assert "encrypted message" in gateway.run("trust", "add", save(mail), status=DATAERR).err


def test_archive_from_a_ca(gateway, alice, save):
    result = gateway.run("identity", "import", save(archive({
        "order/": b"", "order/README.txt": b"Thank you.",
        "./order/key": alice.key_file.read_bytes(),
        "__MACOSX/order/key": b"\x30\x82 a resource fork", "order\\.DS_Store": b"\x30\x82 too",
        "../inner.zip": archive({"a.cer": der(alice), "ca": alice.chain_file.read_bytes()})})))
    [warning] = skipped(result)
    assert "file/order/README.txt" in warning
    assert gateway.json("identity", "list")[0]["chain"] == ["Example CA"]


@pytest.mark.parametrize("options", [(), ("-0",), ("-fz",), ("-fd",), ("-P", "zip-pass")],
                         ids=" ".join)
def test_archive_from_info_zip(gateway, bob, save, tmp_path, options):
    run("zip", "-j", *options, tmp_path / "a.zip", save(der(bob)))
    if "-P" in options:
        assert "password is needed for the archive" in refusal(gateway, tmp_path / "a.zip")
        assert "password is wrong" in refusal(gateway, tmp_path / "a.zip", "--password-file",
                                              save("no"))
    gateway.run("cert", "import", tmp_path / "a.zip", "--password-list", save("no\nzip-pass"))
    assert_stored(gateway, bob)


def test_passwords_are_asked_for_once_each(gateway, alice, bob, save, tmp_path):
    run("zip", "-j", "-P", "outer", tmp_path / "a.zip", save(pkcs12(alice, "inner"), "a.p12"),
        save(pkcs12(bob, "inner"), "b.p12"))
    ours, theirs = pty.openpty()
    with subprocess.Popen([SEALWAX, "-c", gateway.conf, "identity", "import", tmp_path / "a.zip"],
                          stdin=theirs, stderr=theirs, start_new_session=True) as command:
        try:
            for prompt, answer in [(b"a.zip: ", b"typo\n"), (b"a.zip: ", b"outer\n"),
                                   (b"a.zip/a.p12: ", b"inner\n")]:
                shown = b""
                while not shown.endswith(prompt):
                    assert select.select([ours], [], [], 60)[0]
                    shown += os.read(ours, 1)
                os.write(ours, answer)
            assert command.wait(60) == 0
        finally:
            command.kill()
            os.close(ours)
            os.close(theirs)
    assert_stored(gateway, alice, bob, kind="identity")


def test_attachments(gateway, bob, carol, save):
    result = gateway.run("cert", "import", save(attach(
        b"%PDF-1.7", archive({"bob.cer": der(bob)}), der(bob)[:-9],
        vcard("Carol", VCARD_KEYS["3.0"](text(der(carol)))).encode())))
    assert "part 2: this is a PDF" in result.err and "part 4: the file is damaged" in result.err
    assert_stored(gateway, bob, carol)


def test_archive_limits(gateway, bob, save):
    good = {"bob.cer": der(bob)}
    nested = archive(good)
    for _ in range(3):
        nested = archive({"inner.zip": nested})
    zeros = bytes(60 * MIB)
    assert "nested more than 3 deep" in refusal(gateway, save(nested))
    assert "more than 50000 entries" in refusal(gateway, save(archive(
        {**good, **{str(number): b"" for number in range(50000)}})))
    assert "more than 256 MiB" in refusal(gateway, save(archive(
        {**good, **{str(number): zeros for number in range(5)}})))
    inner = archive({".a": zeros, ".b": zeros})
    result = gateway.run("cert", "import", save(archive(
        {"large": bytes(64 * MIB + 1), "1": inner, "2": inner, "3": inner, **good})))
    assert "file/large: the entry is larger than 64 MiB" in result.err
    assert "file/3: the archive holds more than 256 MiB" in result.err
    assert_stored(gateway, bob)


def test_damaged_archives(gateway, bob, save):
    file = archive({"bob.cer": der(bob)}, zipfile.ZIP_STORED)
    understated = archive({"bob.cer": der(bob) + bytes(MIB)}).replace(
        struct.pack("<I", len(der(bob)) + MIB), struct.pack("<I", len(der(bob))))
    assert "damaged or cut short" in refusal(gateway, save(file[:-30]))
    assert "checksum" in refusal(gateway, save(file.replace(b"Bob Partner", b"Rob Partner")))
    assert "its size" in refusal(gateway, save(understated))
    assert "found no certificate" in refusal(gateway, save(archive({})))


def pem(content):
    return f"-----BEGIN CERTIFICATE-----\n{text(content)}\n-----END CERTIFICATE-----\n"


CONTAINERS = {
    "file/1: ": lambda files: archive({str(number): file for number, file in enumerate(files)}),
    "line 4: ": lambda files: "".join(map(pem, files)),
    "object 2: ": b"".join,
    "entry 2: ": lambda files: sst(*(element(32, file) for file in files)),
    "line 9 (Person 1): ": lambda files: "".join(
        vcard(f"Person {number}", f"KEY:{text(file)}") for number, file in enumerate(files)),
    "(cn=1): ": lambda files: "".join(
        ldif(f"cn={number}", ("userCertificate", file)) for number, file in enumerate(files)),
}


def damaged(holder):
    return der(holder).replace(b"\x17\x0d", b"\x17\x0e", 1)


@pytest.mark.parametrize("name", CONTAINERS)
def test_one_unusable_entry_does_not_refuse_the_rest(gateway, alice, bob, carol, save, name):
    assert "damaged" in refusal(gateway, save(CONTAINERS[name]([damaged(alice), damaged(bob)])))
    file = save(CONTAINERS[name]([der(bob), damaged(alice), der(carol)]))
    [warning] = skipped(gateway.run("cert", "import", file))
    assert name in warning and "damaged" in warning
    assert_stored(gateway, bob, carol)


def test_a_block_without_its_end_costs_no_other(gateway, alice, bob, save):
    result = gateway.run("cert", "import", save(pem(der(alice))[:300] + "\n" + pem(der(bob))))
    assert "line 1: the PEM block is damaged: it has no END line" in result.err
    assert_stored(gateway, bob)


def test_unusable_keys_in_a_folder(gateway, alice, bob, carol, our_ca, save):
    server = our_ca.issue("A server", kind="p-256")
    for name, content in [("a", pkcs12(alice, "")), ("b", bob.key_file.read_bytes()),
                          ("c", pkcs12(carol, "other")), ("d", pkcs12(server, ""))]:
        folder = save(content, f"keys/{name}").parent
    result = gateway.run("identity", "import", folder)
    for words in ("keys/b: the private key", "keys/c: a password is needed",
                  "keys/d: the certificate of A server names no mail address"):
        assert words in result.err
    assert_stored(gateway, alice, kind="identity")
    (folder / "a").unlink()
    gateway.run("identity", "import", folder, status=DATAERR)


def test_unusable_crl_in_an_archive(gateway, our_ca, partner_ca, save):
    early = {"early": our_ca.crl(days=(5, 9)).read_bytes()}
    assert "future" in gateway.run("crl", "import", save(archive(early)), status=1).err
    result = gateway.run("crl", "import", save(archive(
        {**early, "good": partner_ca.crl().read_bytes(), "ca": der(partner_ca)})))
    assert "skipped a CRL in" in result.err and "file/early" in result.err
    assert [(crl["issuer"], crl["verified"]) for crl in gateway.json("crl", "list")] == [
        ("CN=Partner CA", True)]


@pytest.mark.parametrize("name", CONTAINERS)
def test_only_the_top_of_a_chain_becomes_an_anchor(gateway, alice, our_ca, save, name):
    for chain in [(damaged(our_ca.root), der(our_ca)), (damaged(our_ca), der(alice))]:
        gateway.run("trust", "add", save(CONTAINERS[name](chain)), status=DATAERR)
    gateway.run("trust", "block", save(CONTAINERS[name]([damaged(alice), der(our_ca.root)])),
                status=DATAERR)
    gateway.run("trust", "add", save(CONTAINERS[name](map(der, [alice, our_ca, our_ca.root]))))
    assert_stored(gateway, our_ca.root, kind="trust")


def test_trust_add_skips_an_entry_beside_whole_chains(gateway, bob, our_ca, save):
    file = save(archive({"a": der(our_ca), "b": damaged(bob), "c": der(our_ca.root)}))
    assert "file/b: " in gateway.run("trust", "add", file).err
    assert_stored(gateway, our_ca.root, kind="trust")


def tar(content):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as out:
        member = tarfile.TarInfo("bob")
        member.size = len(content)
        out.addfile(member, io.BytesIO(content))
    return file.getvalue()


def test_unsupported_formats_are_named(gateway, bob, save, tmp_path):
    sqlite3.connect(tmp_path / "cert9.db").execute("CREATE TABLE nssPublic (id)")
    for content, words in [
        (tar(der(bob)), 'tar archive; extract it with "tar -xf FILE"'),
        (gzip.compress(der(bob)), "gunzip"),
        (bz2.compress(der(bob)), "bunzip2"),
        (lzma.compress(der(bob)), "unxz"),
        (b"7z\xbc\xaf\x27\x1c\0\4", "7z x"),
        (b"Rar!\x1a\x07\1\0", "RAR"),
        (archive({"[Content_Types].xml": b"<Types/>"}), "Office document"),
        (bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504), "msgconvert"),
        (b"!BDN\1\2\3\4SM", "readpst"),
        (bytes.fromhex("789f3e220100"), "winmail.dat"),
        ((tmp_path / "cert9.db").read_bytes(), "certutil"),
        (b"kych\0\1\0\0", "security export"),
        (openssl("rsa", "-in", bob.key_file, "-outform", "PVK", "-pvk-none").stdout, "-inform PVK"),
        (b"Hello\n-----BEGIN PGP PUBLIC KEY BLOCK-----\n\nmQENBF\n", "OpenPGP key"),
        (b"\x99\x01\x0d\x04", "OpenPGP key"),
        (b"ssh-ed25519 AAAAC3Nza bob@host\n", "SSH key"),
        (vcard("Bob", "KEY;PGP:mQENBF"), "a vCard with an OpenPGP key"),
        (vcard("Bob", "KEY:https://keys.example/bob.cer"), "URL, which is not followed"),
        (ldif("cn=Bob"), "LDIF file without certificates"),
    ]:
        assert words in refusal(gateway, save(content))


def test_pem_is_still_found_in_a_tar_archive(gateway, bob, save):
    result = gateway.run("cert", "import", save(tar(bob.cert_file.read_bytes())))
    assert "all but the PEM text" in result.err
    assert_stored(gateway, bob)
