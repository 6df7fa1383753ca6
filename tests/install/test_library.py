"""The installed library, as a program sees it through pkg-config.

tests/compat/library has the programs, and what release 4cd8493 installed: its header paths, the
symbols that they declare, and its example, sign.c.
"""

import email.utils
import os
import re
import shlex
import shutil
import time
from pathlib import Path

import pytest
from cryptography.x509.oid import ExtendedKeyUsageOID

from support.far_end import open_message, parse
from support.inbound import ALICE, BOB, TEXT, encrypt, mail, mixed, sign
from support.pki import Authority
from support.programs import ROOT, SEALWAX, openssl, run

BUILD = os.path.relpath(Path(SEALWAX).parent, ROOT)
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
FIXTURES = ROOT / "tests/compat/library"
RELEASED_HEADERS = set((FIXTURES / "headers.txt").read_text().split())
RELEASED_SYMBOLS = set((FIXTURES / "symbols.txt").read_text().split())

STRICT = ("-Wall", "-Wextra", "-Werror")
LANGUAGES = {"c": ("cc", "-std=c11", "-x", "c"), "c++": ("c++", "-std=c++11", "-x", "c++")}
FROM_ALICE = mail(TEXT, author=ALICE)


class Library:
    """An installed copy."""

    def __init__(self, prefix, *make_arguments):
        run("make", "-C", ROOT, "install-library", f"PREFIX={prefix}", *make_arguments,
            env=ENVIRONMENT)
        self.prefix, self.include = prefix, prefix / "include"
        self.headers = {str(path.relative_to(self.include))
                        for path in self.include.rglob("*") if path.is_file()}

    def flags(self, *wanted):
        path = {"PKG_CONFIG_PATH": f"{self.prefix}/lib/pkgconfig"}
        return shlex.split(run("pkg-config", *wanted, "sealwax", env={**os.environ, **path}).out)

    def link(self, program, compiler, *sources):
        run(*compiler, *STRICT, "-o", program, *sources, *self.flags("--cflags", "--libs"))
        return program

    def symbols(self, *options):
        """The letter that nm gives each symbol that is defined."""
        listing = run("nm", "--defined-only", *options, self.prefix / "lib/libsealwax.a").out
        return {name: kind for kind, name in re.findall(r"^\w+ (\w) (\S+)$", listing, re.M)}

    def declared(self, folder):
        """Found in another way than the build does it: from GCC's list of prototypes."""
        source, listing = folder / "all.c", folder / "all.aux"
        source.write_text("".join(f"#include <{header}>\n" for header in self.headers))
        run("gcc", "-fsyntax-only", "-aux-info", listing, *self.flags("--cflags"), source)
        names = set(re.findall(rf"^/\* {re.escape(str(self.include))}/\S+ \*/ extern .*?(\w+) \(",
                               listing.read_text(), re.M))
        for header in self.headers:
            for line in re.findall(r"^extern [^(;{]+;", (self.include / header).read_text(), re.M):
                names.update(re.findall(r"(\w+)[,;]", line))
        return names


class Program:
    """new_api.c. Options with a value name files, and the others are flags."""

    def __init__(self, path):
        self.path = path

    def __call__(self, operation, message, *flags, status=0, **files):
        words = [f"{kind}={path}" for kind, paths in files.items()
                 for path in (paths if isinstance(paths, list) else [paths])]
        return run(self.path, operation, *flags, *words, stdin=message, status=status)

    def result(self, message, ca, *flags, **files):
        return self("verify", message, *flags, anchors=ca.root.cert_file, **files).err.split()[0]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """Installs what is built, and builds nothing under the other tests."""
    return Library(tmp_path_factory.mktemp("prefix"), f"BUILD={BUILD}",
                   "-o", f"{BUILD}/libsealwax.a")


@pytest.fixture(scope="module")
def api(library, tmp_path_factory):
    return Program(library.link(tmp_path_factory.mktemp("api") / "new_api", LANGUAGES["c"],
                                FIXTURES / "new_api.c"))


def assert_signed(message, signer):
    assert "Pay 100" in openssl("cms", "-verify", "-CAfile", signer.root.cert_file,
                                stdin=message).out


def assert_all_operations_work(api, alice):
    signed = api("sign", FROM_ALICE, identity=alice.bundle_file).stdout
    encrypted = api("encrypt", signed, to=alice.cert_file).stdout
    assert open_message(encrypted, alice, alice).layers == ["encrypted", "signed"]
    decrypted = api("decrypt", encrypted, identity=alice.bundle_file).stdout
    assert api.result(decrypted, alice) == "pass"


def assert_no_call_is_diverted(library, compiler, folder, alice):
    """The program defines every name that the engine has, each as a function that traps."""
    names = {name for name in library.symbols()
             if re.fullmatch(r"(?!sealwax_)[a-z][a-z0-9]*_\w+", name)}
    assert RELEASED_SYMBOLS - names == {"sealwax_error_quark"}

    # new_api.c defines these itself.
    names -= {"base64_encode", "header_new", "file_read"}
    traps = folder / "traps.c"
    traps.write_text("".join(f"void {name}(void) {{ __builtin_trap(); }}\n" for name in names))
    assert_all_operations_work(Program(library.link(
        folder / "trapped", compiler, "-fvisibility=hidden", FIXTURES / "new_api.c", traps)), alice)


def assert_exports_what_is_declared(library, folder):
    exported = library.symbols("--extern-only")
    assert set(exported) == library.declared(folder)
    assert set(exported) >= RELEASED_SYMBOLS
    assert {name for name, kind in exported.items() if kind not in "WV"} == {
        name for name in exported if name.startswith("sealwax_")}


def test_the_headers_are_the_released_ones_and_sealwax_h(library):
    assert library.headers == RELEASED_HEADERS | {"sealwax/sealwax.h"}


def test_the_exports_are_what_the_headers_declare(library, tmp_path):
    assert run("ar", "t", library.prefix / "lib/libsealwax.a").out.split() == ["sealwax.o"]
    assert_exports_what_is_declared(library, tmp_path)


@pytest.mark.parametrize("language", LANGUAGES)
def test_each_header_compiles_alone_and_with_all_others(library, tmp_path, language):
    lines = [f"#include <{header}>\n" for header in sorted(library.headers)]
    sources = {tmp_path / f"{number}.c": text
               for number, text in enumerate([*lines, "".join(lines), "".join(reversed(lines))])}
    for source, text in sources.items():
        source.write_text(text)
    run(*LANGUAGES[language], *STRICT, "-fsyntax-only", *library.flags("--cflags"), *sources)


@pytest.mark.parametrize("language", LANGUAGES)
def test_sealwax_h_is_standard_and_needs_no_other_library(library, language):
    run(*LANGUAGES[language], *STRICT, "-pedantic", "-fsyntax-only",
        library.include / "sealwax/sealwax.h")


def test_sealwax_h_takes_no_name_without_the_prefix(library):
    """Each other word of the header is still free as a macro, a tag and an ordinary name."""
    text = re.sub(r"/\*.*?\*/", "", (library.include / "sealwax/sealwax.h").read_text(), flags=re.S)
    assert re.findall(r"#include (.*)", text) == ["<stdbool.h>", "<stddef.h>"]
    standard = {"bool", "char", "const", "enum", "extern", "size_t", "struct", "typedef",
                "unsigned", "void", "__cplusplus"}
    words = set(re.findall(r"\b(?!sealwax_|Sealwax|SEALWAX_)[A-Za-z_]\w*", text)) - standard
    probes = "".join(f"#ifdef {word}\n#error {word}\n#endif\nunion {word} {{ int a; }} {word};\n"
                     for word in words)
    run(*LANGUAGES["c"], "-fsyntax-only", *library.flags("--cflags"), "-",
        stdin=f"#include <sealwax/sealwax.h>\n{probes}".encode())


def test_every_released_symbol_links_from_cplusplus(library, tmp_path):
    source = tmp_path / "all.cc"
    source.write_text("".join(f"#include <{header}>\n" for header in RELEASED_HEADERS)
                      + "".join(f"auto *use_{name} = &{name};\n" for name in RELEASED_SYMBOLS)
                      + "int main() {}\n")
    run(library.link(tmp_path / "all", LANGUAGES["c++"], "-Wno-deprecated-declarations", source))


def test_the_released_example_signs(library, tmp_path, alice):
    program = library.link(tmp_path / "sign", ["cc"], FIXTURES / "sign.c")
    assert_signed(run(program, alice.bundle_file, stdin=FROM_ALICE).stdout, alice)


def test_cplusplus_uses_both_apis_in_one_file(library, tmp_path, alice):
    program = library.link(tmp_path / "old", LANGUAGES["c++"], FIXTURES / "old_api.cc")
    assert_signed(run(program, alice.bundle_file, alice.root.cert_file, stdin=FROM_ALICE).stdout,
                  alice)


def test_the_example_signs(library, tmp_path, alice):
    program = library.link(tmp_path / "sign", ["cc"],
                           library.prefix / "share/sealwax/example/sign.c")
    long = FROM_ALICE + b"A line.\r\n" * 2000
    assert_signed(run(program, alice.bundle_file, stdin=long).stdout, alice)
    assert "no private key" in run(program, alice.cert_file, stdin=long, status=1).err
    assert "No such file" in run(program, tmp_path / "missing", stdin=long, status=1).err


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_program_keeps_its_own_names(library, tmp_path, alice, language):
    program = library.link(tmp_path / "new_api", LANGUAGES[language], FIXTURES / "new_api.c")
    assert_all_operations_work(Program(program), alice)


def test_a_program_cannot_divert_the_calls_of_the_library(library, tmp_path, alice):
    assert_no_call_is_diverted(library, ["cc"], tmp_path, alice)


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_a_build_with_hardening_and_lto(tmp_path, alice, compiler):
    """-fexceptions adds a COMDAT section, and -ffunction-sections a section for each symbol."""
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    hardening = {**os.environ, "DEB_BUILD_MAINT_OPTIONS": "hardening=+all"}
    cppflags, cflags = (run("dpkg-buildflags", "--get", name, env=hardening).out.strip()
                        for name in ("CPPFLAGS", "CFLAGS"))
    library = Library(tmp_path / "prefix", f"-j{os.cpu_count()}", f"BUILD={tmp_path}/build",
                      f"CC={compiler}", "WERROR=", f"CPPFLAGS={cppflags}",
                      f"CFLAGS={cflags} -O1 -flto -fexceptions -ffunction-sections -fdata-sections")
    assert_exports_what_is_declared(library, tmp_path)
    assert_no_call_is_diverted(library, [compiler, "-O1", "-flto"], tmp_path, alice)
    program = library.link(tmp_path / "old", LANGUAGES["c++"], "-Wl,--gc-sections",
                           FIXTURES / "old_api.cc")
    assert_signed(run(program, alice.bundle_file, alice.root.cert_file, stdin=FROM_ALICE).stdout,
                  alice)


@pytest.mark.parametrize("kind, flags, content_type, algorithm", [
    ("rsa-2048", [], "multipart/signed", "rsassa_pkcs1v15"),
    ("rsa-2048", ["opaque", "pss"], "application/pkcs7-mime", "rsassa_pss"),
    ("p-256", ["pss"], "multipart/signed", "ecdsa")])
def test_openssl_verifies(api, our_ca, kind, flags, content_type, algorithm):
    signer = our_ca.issue("Alice", ALICE, kind=kind)
    text = f"From: {ALICE}\nSubject: Hi\nContent-Type: text/plain; charset=utf-8\n\nGrüße \n"
    signed = api("sign", text.encode(), *flags, identity=signer.bundle_file).stdout
    assert signed.isascii()
    assert (parse(signed).get_content_type(), parse(signed)["Subject"]) == (content_type, "Hi")
    opened = open_message(signed, our_ca)
    assert (opened.layers, opened.text) == (["signed"], "Grüße \n")
    info = opened.structure("signed")["signer_infos"][0]
    assert info["signature_algorithm"].signature_algo == algorithm


@pytest.mark.parametrize("age, has_time", [(0, True), (7200, False), (None, False)])
def test_the_signing_time_never_contradicts_the_date(api, alice, age, has_time):
    date = "" if age is None else f"Date: {email.utils.formatdate(time.time() - age)}\n"
    signed = api("sign", date.encode() + FROM_ALICE, identity=alice.bundle_file).stdout
    attributes = open_message(signed, alice).structure("signed")["signer_infos"][0]["signed_attrs"]
    assert ("signing_time" in [each["type"] for each in attributes.native]) == has_time


@pytest.mark.parametrize("flags, cipher, transport", [
    ([], "aes256_cbc", "rsaes_pkcs1v15"), (["gcm", "oaep"], "aes256_gcm", "rsaes_oaep")])
def test_openssl_decrypts(api, bob, partner_ca, flags, cipher, transport):
    carol = partner_ca.issue("Carol", "carol@partner.example", kind="p-256")
    encrypted = api("encrypt", FROM_ALICE, *flags, to=[bob.bundle_file, carol.bundle_file],
                    anchors=bob.root.cert_file).stdout
    assert b"Pay 100" not in encrypted and parse(encrypted)["Subject"] == "Payment"
    for recipient in (bob, carol):
        opened = open_message(encrypted, None, recipient)
        assert (opened.layers, opened.cipher, opened.data) == (["encrypted"], cipher, TEXT)
    ktri, _ = opened.structure("encrypted")["recipient_infos"].native
    assert ktri["key_encryption_algorithm"]["algorithm"] == transport


@pytest.mark.parametrize("options", [[], ["-nodetach"], ["-keyopt", "rsa_padding_mode:pss"]])
def test_verifies_what_openssl_signs(api, bob, options):
    verified = api("verify", mail(sign(TEXT, bob, *options)), anchors=bob.root.cert_file)
    assert verified.err.startswith(f"pass {BOB} signed by Bob Partner")
    content = parse(verified.stdout)
    assert (content["Subject"], content.get_content().strip()) == ("Payment", "Pay 100 to Carol.")


@pytest.mark.parametrize("kind", ["rsa-2048", "p-256"])
@pytest.mark.parametrize("cipher", ["aes-128-cbc", "aes-256-gcm"])
def test_decrypts_what_openssl_encrypts(api, our_ca, bob, kind, cipher):
    recipient = our_ca.issue("Alice", ALICE, kind=kind)
    message = mail(encrypt(sign(TEXT, bob), bob, recipient, cipher=cipher))
    decrypted = api("decrypt", message, identity=recipient.bundle_file).stdout
    assert_signed(decrypted, bob)
    assert api.result(decrypted, bob) == "pass"


def test_a_large_message(api, alice):
    """Past the size at which the engine moves content to a file."""
    text = TEXT + b"A line of a long message.\r\n" * 100000
    encrypted = api("encrypt", mail(text), to=alice.cert_file).stdout
    assert open_message(encrypted, None, alice).data == text
    assert api("decrypt", encrypted, identity=alice.bundle_file).stdout.endswith(text)


def test_identities_in_each_format(api, alice):
    pkcs12 = alice.write("p12", openssl("pkcs12", "-export", "-in", alice.bundle_file,
                                        "-passout", "pass:sésame").stdout)
    pem = alice.write("pem", openssl("pkey", "-in", alice.key_file, "-aes256", "-passout",
                                     "pass:sésame").stdout
                      + alice.cert_file.read_bytes() + alice.chain_file.read_bytes())
    der = alice.write("der", b"".join(
        openssl(command, "-in", alice.bundle_file, "-outform", "DER").stdout
        for command in ("pkey", "x509")))
    for path in (pkcs12, pem):
        assert_signed(api("sign", FROM_ALICE, "password=sésame", identity=path).stdout, alice)
    decrypted = api("decrypt", mail(encrypt(TEXT, alice)), identity=der).stdout
    assert decrypted.endswith(TEXT)


def test_only_the_whole_message_from_its_author_passes(api, alice, bob):
    signed = sign(TEXT, bob)
    for expected, message in [("none", mail(TEXT)),
                              ("fail", mail(signed.replace(b"Pay 100", b"Pay 900"))),
                              ("policy", mail(signed, author=ALICE)),
                              ("policy", mail(mixed(signed, TEXT))),
                              ("policy", mail(sign(TEXT, alice), author=ALICE)),
                              ("permerror", mail(signed, fields=f"From: {ALICE}\r\n")),
                              ("permerror", mail(encrypt(signed, alice)))]:
        verified = api("verify", message, anchors=bob.root.cert_file)
        assert (verified.err.split()[:2], verified.stdout) == ([expected, "-"], b"")


def test_intermediates_and_crls(api, tmp_path):
    root = Authority(tmp_path, "Root", kind="p-256")
    issuer = root.subordinate("Issuer", kind="p-256")
    bob = issuer.issue("Bob", BOB, kind="p-256")
    message = mail(openssl("cms", "-sign", "-signer", bob.cert_file, "-inkey", bob.key_file,
                           stdin=TEXT).stdout)
    chain = {"intermediates": issuer.cert_file}
    assert api.result(message, root) == "policy"
    assert api.result(message, root, **chain) == "pass"
    assert api.result(message, root, "require-crl", **chain) != "pass"
    assert api.result(message, root, "require-crl", **chain,
                      crls=[root.crl(), issuer.crl()]) == "pass"
    assert api.result(message, root, **chain, crls=issuer.crl(bob)) == "fail"


def test_legacy_algorithms_need_their_flag(api, our_ca, bob):
    message = mail(sign(TEXT, bob, "-md", "sha1"))
    assert (api.result(message, bob), api.result(message, bob, "legacy")) == ("policy", "pass")

    weak = our_ca.issue("Alice", ALICE, kind="rsa-1024")
    message = mail(encrypt(TEXT, weak))
    api("decrypt", message, identity=weak.bundle_file, status=1)
    assert api("decrypt", message, "legacy", identity=weak.bundle_file).stdout.endswith(TEXT)


@pytest.mark.parametrize("options, words", [
    ({"kind": "rsa-1024"}, "too weak"), ({"days": (-9, -1)}, "valid only from"),
    ({"usage": ["digital_signature"]}, "does not allow encrypting"),
    ({"purpose": ExtendedKeyUsageOID.SERVER_AUTH}, "does not allow encrypting")])
def test_one_unusable_recipient_stops_encryption(api, bob, partner_ca, options, words):
    carol = partner_ca.issue("Carol", "carol@partner.example", **options)
    both = bob.write("pem", bob.cert_file.read_bytes() + carol.cert_file.read_bytes())
    assert words in api("encrypt", FROM_ALICE, to=both, status=1).err
