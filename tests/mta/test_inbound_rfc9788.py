"""The 31 messages of RFC 9788 appendix C, through `process --inbound` and through the MTA."""

import email
import email.policy
import re

from support.inbound import ByMta, ByProcess, Copy
from support.mta import crlf
from support.programs import openssl

READER = "bob@smime.example"
LEGACY_HTML = re.compile(rb'(?s)<div class="header-protection-legacy.*?</div>')
FIELDS = ("From", "To", "Subject", "Date", "Message-ID", "In-Reply-To", "References")


def parse(data):
    return email.message_from_bytes(crlf(data), policy=email.policy.default)


def expected_message(path):
    """The payload as the RFC prints it, and the header that a reader should show."""
    outer = parse(path.read_bytes())
    if path.with_suffix(".payload").exists():
        payload = parse(path.with_suffix(".payload").read_bytes())
    else:
        payload = outer.get_payload(0) if "multipart" in path.name else outer
    if "rfc8551hp" in path.name:
        payload = payload.get_payload(0)
    return payload, payload if "hp" in path.name else outer


def leaves(message, remove_legacy_display=False):
    for part in message.walk():
        if part.is_multipart():
            continue
        content = part.get_payload(decode=True)
        if remove_legacy_display and part.get_param("hp-legacy-display"):
            content = (content.partition(b"\r\n\r\n")[2] if part.get_content_subtype() == "plain"
                       else LEGACY_HTML.sub(b"", content))
        yield part.get_content_type(), content.strip()


def signed_content(data):
    return openssl("cms", "-verify", "-noverify", stdin=data).stdout


class HeaderProtection:
    def test_appendix_c(self, inbox, vectors):
        keys, gateway = vectors / "rfc9216", inbox.gateway
        gateway.set(domains="example.com smime.example")
        gateway.run("trust", "add", keys / "ca.rsa.crt")
        gateway.run("identity", "import", keys / "bob.encrypt.key", keys / "bob.encrypt.crt")
        gateway.policy(f"in * {READER} remove_signature=yes")
        (gateway.folder / "aliases").write_text(f"kept@example.com {READER}\n")
        gateway.set(key_aliases="aliases")
        paths = sorted((vectors / "rfc9788").glob("*.eml"))
        assert len(paths) == 31
        for path in paths:
            payload, header = expected_message(path)
            copies = inbox.offer(crlf(path.read_bytes()), READER, "kept@example.com").copies
            for got in copies.values():
                assert got.result == ("none" if "no-crypto" in path.name else "pass"), path.name
                assert [got.message[name] for name in FIELDS] == [header[name] for name in FIELDS]
                assert "HP-Outer" not in got.message
            assert list(leaves(copies[READER].message)) == list(leaves(payload, True)), path.name

            signed = path.with_suffix(".decrypted") if "enc" in path.name else path
            sent, kept = crlf(signed.read_bytes()), copies["kept@example.com"]
            if parse(sent).get_content_type() != "application/pkcs7-mime":
                assert kept.body == Copy(sent).body
            elif "rfc8551hp" in path.name:  # the signed content has bare LFs
                assert kept.leaves == copies[READER].leaves
            else:
                assert kept.message.get_content_type() == "multipart/signed"
                assert signed_content(kept.data) == signed_content(sent)

    def test_a_changed_outer_subject_is_put_right(self, inbox, vectors):
        inbox.gateway.run("trust", "add", vectors / "rfc9216/ca.rsa.crt")
        message = crlf((vectors / "rfc9788/smime-multipart-hp.eml").read_bytes())
        got = inbox.take(message.replace(b"Subject: ", b"Reply-To: e@x.example\r\nSubject: X", 1))
        assert (got.result, got.message["Subject"]) == ("pass", "[verified] smime-multipart-hp")
        assert "Reply-To" not in got.message and got.body == Copy(message).body


class TestByProcess(HeaderProtection, ByProcess):
    pass


class TestByMta(HeaderProtection, ByMta):
    pass
