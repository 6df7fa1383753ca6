"""`init`, `process` and `explain`, and what every command has in common."""

import pytest

from support.far_end import letter, open_message
from support.programs import sealwax

BOB, NOBODY = "bob@partner.example", "nobody@partner.example"


@pytest.fixture
def ready(gateway, alice, bob, partner_ca):
    gateway.run("identity", "import", alice.bundle_file)
    gateway.run("trust", "add", partner_ca.cert_file)
    gateway.run("cert", "import", bob.cert_file)
    gateway.policy("# partners", f"out * {BOB} encrypt=must", "out * *@bank.example encrypt=must")
    return gateway


def test_help_version_and_mistakes(gateway):
    assert sealwax("--version").out.startswith("sealwax 0.")
    assert "explain" in sealwax("--help").out
    assert "--inbound" in sealwax("process", "--help").out
    assert 'did you mean "verify"' in sealwax("verfy", status=64).err
    assert "--bogus" in gateway.run("explain", "--bogus", status=64).err
    assert "usage: sealwax explain --from" in gateway.run("explain", status=64).err
    assert 'did you mean "fetch"' in gateway.run("-o", "fetsh=no", "cert", "list", status=78).err
    assert "cannot read" in sealwax("-c", gateway.folder / "none", "cert", "list", status=78).err


def test_init_keeps_what_exists_and_guards_its_key(ready):
    files = [ready.folder / name for name in ("sealwax.conf", "policy", "store.key")]
    before = [file.read_bytes() for file in files]
    assert "has no effect" in sealwax("init", ready.folder, "--domain", "other.example").err
    assert "not saved" in sealwax("init", ready.folder, "-o", "reinject=127.0.0.1:10026").err
    assert before == [file.read_bytes() for file in files]
    assert len(ready.json("identity", "list")) == 1
    for name in ("store.key", "sealwax.conf" if ready.uri else "store.db"):
        assert (ready.folder / name).stat().st_mode & 0o77 == 0


def test_init_refuses_a_bad_domain_before_it_writes(tmp_path):
    for domain in ("a@b", "https://example.com"):
        refusal = sealwax("init", tmp_path / "a", "--domain", domain, status=64).err
        assert refusal == f'sealwax: --domain: "{domain}" is not a domain name\n'
    assert "--domain" in sealwax("init", tmp_path / "a", status=64).err
    assert not (tmp_path / "a").exists()


def test_explain_gives_the_line_the_keys_and_the_result(ready):
    text = ready.run("explain", "--from", "alice@example.com", "--to", BOB).out
    for words in (f"policy line 2: out * {BOB} encrypt=must", "signing key: Alice Example",
                  "encryption key: Bob Partner, issued by Partner CA", "encrypted (aes-128-cbc)"):
        assert words in text
    report = ready.json("explain", "--from", "alice@example.com", "--to", NOBODY, "a@bank.example")
    assert report["action"] == "reject" and "a@bank.example" in report["reason"]
    assert [recipient["line"] for recipient in report["recipients"]] == [None, 3]


def test_process_writes_one_file_per_copy(ready, tmp_path, our_ca, bob):
    result = ready.process(letter(), "--out", tmp_path / "out", to=[BOB, NOBODY])
    first, second = sorted((tmp_path / "out").iterdir())
    assert open_message(first.read_bytes(), our_ca, bob).layers == ["encrypted", "signed"]
    assert open_message(second.read_bytes(), our_ca).layers == ["signed"]
    assert f"file: {second}" in result.out.split(NOBODY)[1]


def test_process_prints_nothing_unless_it_accepts(ready):
    for to, status in ((["a@bank.example"], 69), ([BOB, NOBODY], 75)):
        assert ready.process(letter(), to=to, status=status).stdout == b""
    assert "not a mail message" in ready.process(b"Hello there.\n", status=65).err


@pytest.mark.parametrize("end", [b"\n", b"\r\n"])
def test_process_returns_untouched_mail_as_it_came(ready, end):
    message = letter(sender="dave@example.com", fields="X: a\n\tb\n").replace(b"\n", end)
    assert ready.process(message, to=[NOBODY]).stdout == message


def test_a_stale_inbound_mark_does_not_silence_a_request(ready, bob, our_ca):
    ready.policy("out * * sign=may")
    asking = letter(subject="[encrypt] Figures")
    received = ready.process(letter(sender=NOBODY), "--inbound", sender=NOBODY).stdout
    mark = received[:received.index(b"\n") + 1]
    assert mark.startswith(b"X-Sealwax-Inbound:")
    assert open_message(ready.process(mark + asking).stdout, our_ca, bob).layers == ["encrypted"]

    to = ["dave@example.com"]
    forged = ready.process(asking, "--inbound", to=to).stdout
    assert ready.process(forged, to=to).stdout == forged


def test_a_size_limit_of_0_is_no_limit(ready):
    ready.set(message_size_limit=0)
    assert b"The secret" in ready.process(letter(), to=[NOBODY]).stdout


@pytest.mark.parametrize("command", [("cert", "export", "--out"), ("ca", "export", "--out"),
                                     ("cms", "certs", "--out"), ("backup",),
                                     ("identity", "export", "--pkcs12", "--out")])
def test_no_output_replaces_what_the_gateway_needs(ready, command):
    password = ready.folder / "password"
    password.write_text("correct horse\n")
    (ready.folder / "link").symlink_to("store.key")
    options = ("--password-file", password) if command[0] in ("backup", "identity") else ()
    names = ["store.key", "link", "sealwax.conf", "policy"] + ["store.db"] * (not ready.uri)
    for file in [ready.folder / name for name in names] + [password] * bool(options):
        before = file.read_bytes()
        more = ["alice@example.com"] * (command[0] in ("identity", "cms"))
        assert "name another file" in ready.run(*command, file, *options, *more, status=64).err
        assert file.read_bytes() == before


def test_surprising_arguments_and_results_are_pointed_out(ready, tmp_path):
    ready.policy("out * * encrypt=may")
    assert "not as a file" in ready.process(letter(), ready.conf, to=[BOB]).err
    assert "one recipient" in ready.process(letter(), to=[f"{BOB},{NOBODY}"]).err
    assert "one form" in ready.process(letter(), to=[BOB, NOBODY]).err
    assert "earlier run" not in ready.process(letter(), "--out", tmp_path, to=[BOB, NOBODY]).err
    assert "2.eml" in ready.process(letter(), "--out", tmp_path, to=[BOB]).err
