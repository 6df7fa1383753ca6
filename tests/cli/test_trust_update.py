"""`trust update`, `system_roots`, and what `check` says of the public roots.

Every update here names its source, since without one the command goes to Mozilla.
"""

import os
import re
import shutil
import time

import pytest

from support.certdata import certdata, entry, mail_roots, octal
from support.checkup import assert_one, findings
from support.gateway import Gateway
from support.pki import Authority, in_days
from support.programs import preloading, run, sealwax
from support.web import Partner, Web

on_both = pytest.mark.parametrize("store", ["sqlite", "postgresql"], indirect=True)
YEAR = 366 * 86400


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return Partner(tmp_path_factory.mktemp("root"), "Public Root")


@pytest.fixture(scope="module")
def other(root):
    return Partner(root.folder, "Other Root")


@pytest.fixture(scope="module")
def writer(root):
    return root.person()


@pytest.fixture
def site(gateway):
    gateway.set(system_trust="yes")
    return gateway


@pytest.fixture(scope="module")
def mozilla(vectors):
    return vectors / "mozilla-roots" / "certdata.txt"


def update(site, content, **options):
    return site.run("trust", "update", "-", stdin=content, **options)


def in_use(site):
    return {row["fingerprint"]: row["distrust_after"]
            for row in site.json("trust", "list", "--system")}


def verdict(site, holder):
    report = site.json("verify", holder.mail_file, status=None)
    return "pass" if report["result"] == "pass" else report["reason"]


def root_aged(root, days):
    return Authority(root.folder, "Aged Root", kind="p-256", days=(-days, 3650))


@on_both
def test_mozillas_list_replaces_the_module(site, mozilla):
    module, expected = in_use(site), mail_roots(mozilla.read_text("utf-8"))
    lines = site.run("trust", "update", mozilla).out.splitlines()
    assert in_use(site) == expected and len(expected) == 90
    added, dropped = expected.keys() - module, module.keys() - expected
    assert lines[-1].startswith(f"90 roots for e-mail: {len(added)} added, {len(dropped)} dropped")
    for verb, roots in [("added", added), ("dropped", dropped)]:
        assert {line.split()[1] for line in lines if line.startswith(verb)} == {
            fingerprint[:16] for fingerprint in roots}

    again = site.run("trust", "update", mozilla)
    assert (again.out, again.err) == ("90 roots for e-mail: 0 added, 0 dropped, 0 changed\n", "")
    assert f"{len(dropped)} added" in site.run("trust", "update", "--remove").out
    assert in_use(site) == module
    assert site.run("trust", "update", "--remove").out == "no list is stored\n"


def test_the_text_and_the_module_agree_on_the_roots_that_both_have(site, mozilla):
    def rows():
        return {row.pop("fingerprint"): {**row, "distrust_after": None}
                for row in site.json("trust", "list", "--system")}
    module = rows()
    site.set(system_roots=mozilla)
    text = rows()
    shared = module.keys() & text
    assert len(shared) > 40 and all(module[each] == text[each] for each in shared)


@pytest.mark.parametrize("convert", [
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: text.encode("utf-16"),
    lambda text: text.rstrip().encode(),
], ids=["bom-crlf", "utf-16", "no-line-end"])
def test_other_encodings(site, mozilla, convert):
    text = mozilla.read_text("utf-8")
    update(site, convert(text))
    assert in_use(site) == mail_roots(text)


@pytest.mark.parametrize("levels", [["MUST_VERIFY_TRUST"], ["NOT_TRUSTED"], ["TRUSTED"],
                                    ["VALID_DELEGATOR"], ["TRUSTED_DELEGATOR", "NOT_TRUSTED"],
                                    ["NOT_TRUSTED", "TRUSTED_DELEGATOR"]], ids="+".join)
def test_only_a_trusted_delegator_for_mail_counts(site, root, other, levels):
    update(site, certdata(other, *(entry(root, level) for level in levels)))
    assert list(in_use(site)) == [other.fingerprint]


def test_a_distrust_date_spares_older_certificates(site, root, writer):
    update(site, certdata(root))
    assert verdict(site, writer) == "pass"
    date = in_days(-2)
    assert "0 dropped, 1 changed" in update(site, certdata(entry(root, distrust=date))).out
    assert in_use(site) == {root.fingerprint: f"{date:%Y-%m-%dT%H:%M:%SZ}"}
    assert (f"Mozilla distrusts what was issued under Public Root after {date:%Y-%m-%d}, see "
            "sealwax trust add") in verdict(site, writer)
    update(site, certdata(entry(root, distrust=in_days(-0.5))))
    assert verdict(site, writer) == "pass"


BAD_LISTS = {
    "empty": (lambda good: b"", "it is empty"),
    "html": (lambda good: b"\n<!DOCTYPE html>\n<pre>\n" + good, "an HTML page"),
    "404": (lambda good: b"404: Not Found", "no line says BEGINDATA"),
    "gzip": (lambda good: b"\x1f\x8b\x08\x00", "not Mozilla's certdata.txt"),
    "huge": (lambda good: good + b"\n" * 2**24, "larger than"),
    "cut-line": (lambda good: good[:-9], "cut off within a line"),
    "cut-value": (lambda good: good[:good.rindex(b"END")], "cut off within a value"),
    "cut-trust": (lambda good: good[:good.rindex(b"# Trust")], "cut off before the trust"),
    "cut-mail": (lambda good: good[:good.rindex(b"CKA_TRUST_EMAIL")], "cut off before the trust"),
    "cut-comment": (lambda good: good + b'# Certificate "Next"\n', "cut off before the trust"),
    "tls-only": (lambda good: good.replace(b"PROTECTION CK_TRUST CKT_NSS_TRUSTED_DELEGATOR",
                                           b"PROTECTION CK_TRUST CKT_NSS_MUST_VERIFY_TRUST"),
                 "trusts no root for e-mail"),
    "octal": (lambda good: good.replace(b"\\060", b"\\460", 1), "line 9 is neither octal"),
    "text": (lambda good: good + b"Hello\n", "is not an attribute"),
    "class": (lambda good: good.replace(b"CKA_CLASS CK_OBJECT_CLASS CKO_NSS_TRUST\n", b""),
              "without CKA_CLASS"),
    "der": (lambda good: good.replace(b"VALUE MULTILINE_OCTAL\n\\060", b"VALUE MULTILINE_OCTAL\n"),
            'the root "CN=Other Root" cannot be read'),
    "date": (lambda good: good.replace(b"AFTER CK_BBOOL CK_FALSE",
                                       b"AFTER " + octal(b"tomorrow").encode()), "not a time"),
}


@pytest.mark.parametrize("place", ["store", "file"])
def test_a_bad_list_changes_nothing(site, root, other, place):
    if place == "file":
        site.set(system_roots="roots.txt")
    update(site, certdata(root))
    for name, (spoil, words) in BAD_LISTS.items():
        assert words in update(site, spoil(certdata(other)), status=65).err, name
        assert list(in_use(site)) == [root.fingerprint], name


def test_bad_arguments(site, tmp_path):
    assert "absent" in site.run("trust", "update", tmp_path / "absent", status=66).err
    site.run("trust", "update", "--remove", tmp_path / "absent", status=64)
    site.run("trust", "update", tmp_path / "a", tmp_path / "b", status=64)


@on_both
def test_a_failed_write_keeps_the_old_list(site, root, other):
    update(site, certdata(root))
    site.jam("system_roots")
    assert update(site, certdata(other), status=75).out == ""
    assert list(in_use(site)) == [root.fingerprint]


@pytest.mark.parametrize("damage", ["UPDATE system_roots SET cert = 'x'",
                                    "DELETE FROM system_roots"])
def test_a_damaged_list_is_a_failure_that_an_update_repairs(site, root, writer, damage):
    update(site, certdata(root))
    site.sql(damage)
    assert "damaged" in site.run("trust", "list", "--system", status=75).err
    site.run("verify", writer.mail_file, status=75)
    assert_one(findings(site, "system-roots"), "error", "damaged", "trust update")
    update(site, certdata(root))
    assert verdict(site, writer) == "pass"


def test_an_older_list_is_a_warning(site, root):
    update(site, certdata(root_aged(root, 10)))
    assert "seems older" in update(site, certdata(root)).err
    assert update(site, certdata(root, entry(root_aged(root, 5), "MUST_VERIFY_TRUST"))).err == ""
    assert "seems older" in update(site, certdata(root)).err


def test_the_file_comes_before_the_store(site, root, other, writer):
    update(site, certdata(root))
    site.set(system_roots="roots.txt")
    assert "could not be loaded, see sealwax check" in verdict(site, writer)
    assert_one(findings(site, "system-roots"), "error", "roots.txt", "trust update")

    file = site.folder / "roots.txt"
    assert "reload" in update(site, certdata(other)).err
    assert file.read_bytes() == certdata(other) and list(in_use(site)) == [other.fingerprint]
    assert "not trusted" in verdict(site, writer)
    file.chmod(0o640)
    assert "reload" not in update(site, certdata(other)).err
    assert file.stat().st_mode & 0o777 == 0o640

    site.set(system_roots="")
    assert verdict(site, writer) == "pass"


def test_a_module_in_system_roots_is_not_overwritten(site, root):
    module = re.search(r"\S+/libnssckbi.so", run("dpkg", "-L", "libnss3").out)[0]
    site.set(system_roots=shutil.copy(module, site.folder))
    assert "system_trust_module" in site.run("trust", "list", "--system", status=78).err
    assert "system_trust_module" in update(site, certdata(root), status=78).err
    run("cmp", module, site.folder / "libnssckbi.so")


def test_every_command_uses_the_list(site, root, writer):
    opening = ("cms", "open", writer.mail_file)
    site.run(*opening, status=1)
    update(site, certdata(root))
    site.run(*opening)
    sealwax("-o", f"system_roots={root.write('txt', certdata(root))}", *opening)
    site.run("crl", "import", root.crl())
    assert site.json("crl", "list")[0]["verified"]
    site.run("trust", "block", root.fingerprint[:16])
    assert "blocked" in verdict(site, writer)


def test_only_an_old_list_is_blamed_for_a_missing_anchor(site, other, writer):
    update(site, certdata(other))
    assert verdict(site, writer).endswith("(see sealwax trust add)")
    site.sql(f"UPDATE root_list SET updated = updated - {YEAR}")
    assert verdict(site, writer).endswith("(see sealwax trust add or sealwax trust update)")


def test_system_trust_still_switches_them_off(gateway, root, writer):
    assert "system_trust is off" in update(gateway, certdata(root)).err
    assert "or system_trust" in verdict(gateway, writer)


def test_the_module_is_listed_without_a_store(site):
    module = in_use(site)
    site.set(store="absent.db")
    assert in_use(site) == module
    assert "these are the module's roots" in site.run("trust", "list", "--system").err


@on_both
def test_backups_and_copies_hold_the_list(site, root, other, postgres, tmp_path):
    update(site, certdata(entry(root, distrust=in_days(-2)), other))
    phrase = ("--password-file", root.write("phrase", b"correct horse\n"))
    site.run("backup", tmp_path / "saved", *phrase)
    restored = Gateway(tmp_path / "new", store=None if site.uri else postgres.new_database())
    restored.run("restore", tmp_path / "saved", *phrase)
    expected = in_use(site)
    assert in_use(restored) == expected and len(expected) == 2

    copy = tmp_path / "copy.db" if site.uri else postgres.new_database()
    site.run("store", "copy", copy)
    site.set(store=copy)
    assert in_use(site) == expected


@pytest.fixture
def https(site, our_ca, tmp_path):
    """https.update(path) runs the command, with the server's CA among the anchors for TLS."""
    environment = preloading("tls_anchors", tmp_path, TLS_ANCHORS=our_ca.root.cert_file)
    with Web(our_ca) as web:
        web.update = lambda path, **options: site.run("trust", "update", web.url + path,
                                                      env=environment, **options)
        yield web


def page(content, missing=0):
    return 200, {"Content-Length": len(content) + missing}, content


def test_over_https(site, https, mozilla):
    https.pages["/list?token=secret"] = 302, {"Location": "/moved", "Content-Length": 0}, b""
    https.pages["/moved"] = page(mozilla.read_bytes())
    https.update("/list?token=secret")
    assert len(in_use(site)) == 90
    assert site.sql("SELECT source FROM root_list") == [(f"{https.url}/list",)]


def test_only_verified_https_is_used(site, https, root):
    with Web() as plain:
        plain.pages["/list"] = https.pages["/list"] = page(certdata(root))
        https.pages["/down"] = 302, {"Location": f"{plain.url}/list", "Content-Length": 0}, b""
        assert "certificate" in site.run("trust", "update", f"{https.url}/list", status=75).err
        assert "https:" in site.run("trust", "update", f"{plain.url}/list", status=64).err
        assert "only https" in https.update("/down", status=1).err
        login = https.url.replace("//", "//user:secret@")
        assert "secret" not in site.run("trust", "update", f"{login}/list", status=64).err
    assert (plain.paths, https.paths) == ([], ["/down"])
    assert site.sql("SELECT * FROM root_list") == []


def test_a_bad_download_changes_nothing(site, https, root):
    for answer, status, words in [((503, {"Content-Length": 0}, b""), 75, "HTTP status 503"),
                                  (page(b"<html>Log in</html>"), 65, "an HTML page"),
                                  (page(certdata(root), missing=1), 75, "cannot fetch"),
                                  (page(b"", missing=2**24 + 1), 65, "larger than")]:
        https.pages["/list"] = answer
        assert words in https.update("/list", status=status).err
    assert site.sql("SELECT * FROM root_list") == []


def test_check_shows_a_current_list_as_a_note(site, root):
    update(site, certdata(root_aged(root, 1)))
    [note] = site.json("check", "--no-mta", status=None)["notes"]
    assert re.search(r"stored list from standard input.*\(0 days ago.*\(1 day ago", note["text"])
    assert f"note: system-roots: {note['text']}\n" in site.run("check", "--no-mta", status=None).out


def test_check_warns_of_an_old_list(site, root):
    site.set(system_trust_module="absent.so")
    update(site, certdata(root))
    assert_one(findings(site, "system-roots"), None)
    site.sql(f"UPDATE root_list SET updated = updated - {YEAR}")
    assert_one(findings(site, "system-roots"), "warning", "stored list from standard input",
               "(366 days ago)", "trust update")

    update(site, certdata(root_aged(root, 1200)))
    assert_one(findings(site, "system-roots"), "warning", "(0 days ago)", "(1200 days ago)")

    site.set(system_roots="roots.txt")
    update(site, certdata(root))
    assert_one(findings(site, "system-roots"), None)
    os.utime(site.folder / "roots.txt", (0, time.time() - YEAR))
    assert_one(findings(site, "system-roots"), "warning", "roots.txt, file date")


def test_check_says_if_the_module_is_newer(site, root):
    assert not any(text.startswith("error") for text in findings(site, "system-roots"))
    update(site, certdata(root_aged(root, 9000)))
    assert re.search(r"^warning: .* older than the NSS module libnssckbi.so, version 2\.\d+, "
                     r"file date .* --remove", findings(site, "system-roots")[1])
    update(site, certdata(root_aged(root, 0)))
    assert findings(site, "system-roots") == []
