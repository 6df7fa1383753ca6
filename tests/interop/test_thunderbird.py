"""Thunderbird reads what the gateway sends, and the gateway reads what Thunderbird sends."""

import email.message
import email.policy
import email.utils
import itertools
import re
import time
import warnings

import pytest

from interop import thunderbird_forms as forms
from interop.thunderbird_forms import KINDS, RESULTS, STOPPED_BY, WORST_FIRST, Form
from support import inbound
from support.checkup import findings
from support.far_end import open_message, parse, read_cms
from support.gateway import Gateway
from support.pki import Authority
from support.programs import ROOT, run, sealwax
from support.thunderbird import NotSent, Thunderbird

SUBJECT, TEXT = "Grüße", forms.NON_ASCII
FILE_NAME, FILE = "Übersicht.pdf", bytes(range(256)) * 4
BOB = "bob@partner.example"
KEY_KINDS = ["rsa-2048", "rsa-4096", "p-256", "p-384", "p-521"]  # those that Thunderbird imports
SHARED_KEY = "00112233445566778899aabbccddeeff"
EX_TEMPFAIL = 75


class World:
    """A gateway, with a user KIND@example.com for each kind of signing key.

    KIND@partner.example is Thunderbird's user, and it has no key of KIND@other.example.
    """

    def __init__(self, folder):
        self.folder = folder
        self.ca = Authority(folder, "Test Root").subordinate("Test CA")
        self.gateway = self.new_gateway("gateway", "example.com")
        self.password_file = self.ca.write("password", b"correct horse battery staple")
        self.ours = {kind: self.add_user(f"{kind}@example.com", kind=kind)
                     for kind in [*KEY_KINDS, "ed25519"]}
        self.theirs = {kind: self.add_partner(kind, "partner.example", BOB)
                       for kind in dict.fromkeys([*KEY_KINDS, *KINDS])}
        self.others = {kind: self.add_partner(kind, "other.example") for kind in KINDS}

    def new_gateway(self, name, domain):
        gateway = Gateway(self.folder / name, domain)
        gateway.run("trust", "add", self.ca.root.cert_file)
        return gateway

    def add_user(self, address, **options):
        holder = self.ca.issue(address, address, **options)
        self.gateway.run("identity", "import", holder.bundle_file)
        return holder

    def add_partner(self, kind, domain, *aliases):
        address = f"{kind}@{domain}"
        if kind in ("shared-key", "password"):
            secret = ["--password-file", self.password_file] if kind == "password" else [
                "--key-file", self.ca.write("key", SHARED_KEY.encode()), "--key-id", "01"]
            self.gateway.run("secret", "add", address, *secret)
            return None
        holder = self.ca.issue(address, address, *aliases, kind=kind.replace("oaep", "rsa-2048"))
        self.gateway.run("cert", "import", holder.write("pem", holder.cert_file.read_bytes()
                                                        + holder.chain_file.read_bytes()))
        return holder

    def send(self, settings, sender="rsa-2048@example.com", to=("rsa-2048@partner.example",),
             dates=None, **options):
        self.gateway.policy(*(f"out * oaep@{domain}.example {settings} key_transport=oaep"
                              for domain in ("partner", "other") if "transport" not in settings),
                            f"out * * {settings}")
        return self.gateway.process(letter(sender, to, dates), sender=sender, to=to, **options)

    def envelope(self, reader, other):
        """A message for one of Thunderbird's keys and another's, whether or not they conflict."""
        options = {"shared-key": ["--secret-key", SHARED_KEY, "--secret-key-id", "01"],
                   "password": ["--password-file", self.password_file]}.get(other)
        return sealwax("cms", "encrypt", "--format", "smime", "--to", self.theirs[reader].cert_file,
                       *(options or ["--to", self.others[other].cert_file]),
                       *["--oaep"] * (reader == "oaep"),
                       stdin=letter("a@example.com", [BOB])).stdout


def letter(sender, to, dates=None):
    message = email.message.EmailMessage(email.policy.SMTP)
    message["From"], message["To"], message["Subject"] = sender, ", ".join(to), SUBJECT
    message.set_content(TEXT, cte="8bit")
    message.add_attachment(FILE, "application", "pdf", filename=FILE_NAME)
    dates = [email.utils.formatdate()] if dates is None else dates
    return "".join(f"Date: {date}\r\n" for date in dates).encode() + message.as_bytes()


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return World(tmp_path_factory.mktemp("world"))


@pytest.fixture(scope="module")
def thunderbird(world):
    keys = [world.theirs[kind] for kind in [*KEY_KINDS, "oaep"]]
    with Thunderbird(world.folder / "thunderbird", BOB, keys, [world.ca.root]) as client:
        yield client


@pytest.fixture(scope="module")
def cmsutil_reads(world, thunderbird):
    """Whether the system's NSS decrypts a message, with the same keys."""
    database = world.folder / "nss"
    database.mkdir()
    for name in ("cert9.db", "key4.db"):
        (database / name).write_bytes((thunderbird.folder / name).read_bytes())

    def reads(message):
        result = run("cmsutil", "-D", "-d", f"sql:{database}", status=None,
                     stdin=parse(message).get_payload(decode=True))
        return result.returncode == 0 and b"application/pdf" in result.stdout
    return reads


def result_of(shown, signed, encrypted):
    if TEXT not in shown.text:
        return forms.UNREADABLE
    assert shown.attachments == {FILE_NAME: FILE}
    assert shown.encryption == ("SUCCESS" if encrypted else None)
    if shown.signature != ("SUCCESS" if signed else None):
        return forms.NOT_VALID
    if shown.subject == "[...]" and shown.text.startswith(f"Subject: {SUBJECT}\n"):
        return forms.SUBJECT_IN_TEXT
    assert shown.subject == SUBJECT
    return forms.READS


def assert_result(thunderbird, result, expected):
    """A newer Thunderbird may read more than the manual says, but never less."""
    is_newer = int(thunderbird.version.partition(".")[0]) > forms.THUNDERBIRD
    if is_newer and WORST_FIRST.index(result) > WORST_FIRST.index(expected):
        warnings.warn(f"Thunderbird {thunderbird.version} reads more: update thunderbird_forms.py")
    else:
        assert result == expected, f"in Thunderbird {thunderbird.version}"


def test_thunderbird_has_only_loopback(thunderbird):
    with open(f"/proc/{thunderbird.process.pid}/net/dev") as interfaces:
        assert re.findall(r"(\S+):", interfaces.read()) == ["lo"]


@pytest.mark.parametrize("form", RESULTS, ids=str)
def test_thunderbird_reads(world, thunderbird, form):
    results = []
    for signed, encrypted in ((True, False), (False, True), (True, True)):
        levels = ["must" if wanted else "none" for wanted in (signed, encrypted)]
        sent = world.send("sign={} encrypt={} ".format(*levels) + form.settings,
                          f"{form.signer}@example.com", [f"{form.recipient}@partner.example"])
        results.append(result_of(thunderbird.read(sent.stdout), signed, encrypted))
    assert_result(thunderbird, min(results, key=WORST_FIRST.index), RESULTS[form])


def test_thunderbird_reads_what_the_template_sends(world, thunderbird):
    world.gateway.policy((ROOT / "conf/policy").read_text())
    sender = "rsa-2048@example.com"
    for to, encrypted in (("rsa-2048@partner.example", True), ("nobody@partner.example", False)):
        sent = world.gateway.process(letter(sender, [to]), sender=sender, to=[to])
        assert result_of(thunderbird.read(sent.stdout), True, encrypted) == forms.READS
    assert findings(world.gateway, "clients") == []


def test_thunderbird_notices_altered_content(world, thunderbird):
    """Otherwise its valid signatures would prove nothing."""
    altered = world.send("sign=must").stdout.replace(b"application/pdf", b"application/pdg")
    assert result_of(thunderbird.read(altered), True, False) == forms.NOT_VALID


@pytest.mark.parametrize("name", ["cipher", "digest", "key_transport", "signature", "format",
                                  "compress", "triple_wrap", "protect_headers"])
def test_every_value_is_tried(world, name):
    refusal = world.send(f"{name}=unknown", status=78).err
    offered = refusal.strip().partition("is not one of ")[2].split(", ")
    assert {Form(f"{name}={value}") for value in offered} <= RESULTS.keys(), refusal


def test_check_warns_of_just_the_unreadable_settings(world):
    tried = [form for form in RESULTS if form.settings]
    world.gateway.policy(*(f"out * {number}@partner.example encrypt=may {form.settings}"
                           for number, form in enumerate(tried)))
    warned = [re.match(r"warning: .*/policy:(\d+): Thunderbird cannot read mail with (\S+) => "
                       r"write (\S+),", text).groups()
              for text in findings(world.gateway, "clients")]
    assert [(int(line), setting) for line, setting, _ in warned] == [
        (line, form.settings) for line, form in enumerate(tried, 1)
        if WORST_FIRST.index(RESULTS[form]) <= WORST_FIRST.index(forms.NOT_VALID)]
    assert {RESULTS[Form(fix)] for _, _, fix in warned} == {forms.READS}


def test_check_is_silent_about_a_setting_that_has_no_effect(world):
    world.gateway.policy("out * * sign=none requests=no cipher=aes-128-gcm compress")
    assert findings(world.gateway, "clients") == []


def hours_ago(hours):
    return email.utils.formatdate(time.time() - 3600 * hours)


def in_zone(hours, zone):
    return time.strftime(f"%a, %d %b %Y %H:%M:%S {zone}", time.gmtime(time.time() + 3600 * hours))


# For each case, its Date fields, and whether the signature states its time.
DATES = {
    "now": (lambda: [hours_ago(0)], True),
    "half an hour ago": (lambda: [hours_ago(0.5)], True),
    "zone with a comment": (lambda: [in_zone(5.5, "+0530 (IST)")], True),
    "comment that contradicts": (lambda: [in_zone(0, "+0000 (EST)")], True),
    "western zone": (lambda: [in_zone(-3.5, "-0330")], True),
    "GMT": (lambda: [in_zone(0, "GMT")], True),
    "61 minutes ago": (lambda: [hours_ago(61 / 60)], False),
    "future": (lambda: [hours_ago(-2)], False),
    "missing": (lambda: [], False),
    "repeated": (lambda: [hours_ago(24), hours_ago(0)], False),
    "unparsable": (lambda: ["today"], False),
    "no zone": (lambda: [in_zone(0, "")], False),
    "unknown zone": (lambda: [in_zone(9, "KST")], False),
}


@pytest.mark.parametrize("case", DATES)
def test_the_signature_is_valid_whatever_the_date(world, thunderbird, case):
    make_dates, has_time = DATES[case]
    for settings in ("encrypt=none format=opaque", "encrypt=must protect_headers triple_wrap"):
        dates = make_dates()
        sent = world.send(f"sign=must {settings}", dates=dates).stdout
        assert thunderbird.read(sent).signature == "SUCCESS"
        assert re.findall("^Date: ([^\r\n]*)", sent.decode(), re.MULTILINE) == dates
        opened = open_message(sent, world.ca, world.theirs["rsa-2048"])
        stated = [any(attribute["type"] == "signing_time"
                      for attribute in structure["signer_infos"][0]["signed_attrs"].native)
                  for layer, structure in zip(opened.layers, opened.structures)
                  if layer == "signed"]
        assert stated == [has_time] * (1 + ("triple_wrap" in settings))


def test_thunderbird_does_compare_the_date(world, thunderbird):
    """The reason to leave the time out."""
    sent = re.sub(b"Date: .*", f"Date: {hours_ago(2)}\r".encode(), world.send("sign=must").stdout)
    assert_result(thunderbird, result_of(thunderbird.read(sent), True, False), forms.NOT_VALID)


@pytest.mark.parametrize("usages", [[None], [["digital_signature"], ["key_encipherment"]]],
                         ids=["one-key", "separate-keys"])
def test_a_signature_without_a_time_still_teaches_our_certificate(world, thunderbird, usages):
    sender = f"late{len(usages)}@example.com"
    *_, holder = [world.add_user(sender, usage=usage) for usage in usages]
    sent = world.send("sign=must", sender, [BOB], dates=[hours_ago(24)]).stdout
    thunderbird.use(world.theirs["rsa-2048"])
    with pytest.raises(NotSent):
        thunderbird.send(sender, "Too early", "Hello.", encrypt=True)
    thunderbird.read(sent)
    reply = thunderbird.reply("Thank you.", sign=False, encrypt=True)
    assert "Thank you." in open_message(reply, world.ca, holder).text

    partner = world.new_gateway(sender, "partner.example")
    partner.policy("out * * sign=none encrypt=must")
    partner.process(sent, "--inbound", sender=sender, to=[BOB])
    reply = partner.process(letter(BOB, [sender]), sender=BOB, to=[sender]).stdout
    assert open_message(reply, world.ca, holder).readers == {holder.cert.serial_number}


@pytest.mark.parametrize("html", [False, True], ids=["plain", "html"])
@pytest.mark.parametrize("signed, encrypted, kind, text", [row[1:] for row in forms.INBOUND],
                         ids=[row[0] for row in forms.INBOUND])
def test_the_gateway_reads(world, thunderbird, tmp_path, signed, encrypted, kind, text, html):
    user = f"{kind}@example.com"
    (tmp_path / FILE_NAME).write_bytes(FILE)
    thunderbird.read(world.send("sign=must", user).stdout)  # which gives it the user's certificate
    thunderbird.use(world.theirs[kind])
    sent = thunderbird.send(user, SUBJECT, f"<p><b>{text}</b></p>" if html else text,
                            [tmp_path / FILE_NAME], html, signed, encrypted)
    assert read_cms(parse(sent))["content_type"].native == (
        "enveloped_data" if encrypted else "signed_data")

    world.gateway.policy("in * * decrypt=must")
    got = parse(world.gateway.process(sent, "--inbound", sender=BOB, to=[user]).stdout)
    assert ("smime=pass" in got.get("Authentication-Results", "")) == signed
    assert got["Subject"] == SUBJECT
    assert text in got.get_body(["html" if html else "plain"]).get_content()
    assert [part.get_content() for part in got.walk() if part.get_filename() == FILE_NAME] == [FILE]


def test_our_user_reads_what_the_gateway_delivers(world, thunderbird):
    user, signer = "rsa-2048@example.com", world.theirs["rsa-2048"]
    stranger = Authority(world.folder, "Unknown CA").issue("Bob", BOB)
    eight_bit = b"Content-Transfer-Encoding: 8bit\r\n" + inbound.TEXT
    notice = b'Content-Type: text/html\r\n\r\n<div style="display: none">A legal notice.'

    def sealed(*arguments):
        return inbound.encrypt(inbound.sign(*arguments), world.ours["rsa-2048"])

    world.gateway.policy((ROOT / "conf/policy").read_text())
    for entity, tag, signature, files in [
        (sealed(inbound.TEXT, signer, "-nodetach"), "[verified]", "SUCCESS", []),
        (sealed(eight_bit, signer), "[verified]", None, []),
        (sealed(eight_bit, stranger), "[NOT verified]", None, ["smime.p7m"]),
        (inbound.mixed(notice, sealed(inbound.TEXT, signer)), "[NOT verified]", None,
         ["added-1.txt"]),
    ]:
        message = inbound.mail(entity, fields=f"Date: {hours_ago(0)}\r\n")
        shown = thunderbird.read(
            world.gateway.process(message, "--inbound", sender=BOB, to=[user]).stdout)
        assert shown.text.startswith("Pay 100 to Carol.")
        assert shown.subject == f"{tag} [decrypted] Payment"
        assert (shown.signature, list(shown.attachments)) == (signature, files)


def test_thunderbird_reads_the_cipher_that_it_announces(world, thunderbird):
    gateway = world.new_gateway("learner", "example.com")
    gateway.policy("out * * sign=none encrypt=must")
    thunderbird.use(world.theirs["rsa-2048"])
    gateway.process(thunderbird.send("alice@example.com", "Hello", "Hello.", sign=True),
                    "--inbound", sender=BOB, to=["alice@example.com"])
    sent = gateway.process(letter("alice@example.com", [BOB])).stdout
    assert result_of(thunderbird.read(sent), False, True) == forms.READS


@pytest.mark.parametrize("reader", STOPPED_BY["Thunderbird"])
def test_which_other_recipient_stops_a_reader(world, thunderbird, cmsutil_reads, reader):
    """An NSS that decrypts with OAEP is newer than 3.87, and must do as well as Thunderbird."""
    nss = "Thunderbird" if cmsutil_reads(world.envelope("oaep", "oaep")) else "NSS 3.87"
    for other in KINDS:
        message = world.envelope(reader, other)
        reads = TEXT in thunderbird.read(b"From: a@example.com\r\n" + message).text
        stops = other in STOPPED_BY["Thunderbird"][reader]
        assert_result(thunderbird, forms.READS if reads else forms.UNREADABLE,
                      forms.UNREADABLE if stops else forms.READS)
        expected = other not in STOPPED_BY[nss].get(reader, KINDS)
        assert cmsutil_reads(message) == expected or (nss == "Thunderbird" and stops), other


@pytest.mark.parametrize("first, second", itertools.product(KINDS, KINDS))
def test_recipients_share_an_envelope_unless_they_conflict(world, thunderbird, cmsutil_reads, first,
                                                           second):
    to = [f"{first}@partner.example", f"{second}@other.example"]
    sent = world.send("sign=none encrypt=must", to=to,
                      status=EX_TEMPFAIL if forms.conflict(first, second) else 0).stdout
    if sent and first in STOPPED_BY["Thunderbird"]:
        assert result_of(thunderbird.read(sent), False, True) == forms.READS
    if sent and first in STOPPED_BY["NSS 3.87"]:
        assert cmsutil_reads(sent)


def test_the_manual_shows_these_results():
    """To fix it, run `python3 -m interop.thunderbird_forms` in tests/."""
    page = (ROOT / "docs/reference/interop.md").read_text()
    assert [table for table in forms.markdown() if f"\n{table}\n" not in page] == []
