"""Removing and adding subject tags in generated subjects, with Python as the reader."""

import re
from random import Random

import pytest

from support.subjects import encoded_subject, raw_subject, read, unfold

COUNT = 40  # Subject fields in one message, each of which is treated by itself
BAD_SIGNATURE = b"Content-Type: application/pkcs7-mime; smime-type=signed-data\r\n\r\nx\r\n"


def subjects_after(gateway, values, *arguments, content=b"\r\nText.\r\n"):
    message = (b"From: alice@example.com\r\nTo: bob@partner.example\r\n"
               + b"".join(b"Subject:%s\r\n" % value for value in values) + content)
    header = gateway.process(message, *arguments).stdout.partition(b"\r\n\r\n")[0]
    found = re.findall(rb"^Subject:(.*?)\r\n(?![ \t])", header + b"\r\n", re.M | re.S)
    assert len(found) == len(values)
    return found


@pytest.fixture
def requesting(gateway, bob, partner_ca):
    gateway.run("trust", "add", partner_ca.cert_file)
    gateway.run("cert", "import", bob.cert_file)
    gateway.policy("out * * sign=none encrypt=none")
    return gateway


@pytest.mark.parametrize("seed", range(10))
def test_raw_subjects_keep_their_bytes(requesting, seed):
    random = Random(seed)
    values, expected = zip(*(raw_subject(random) for _ in range(COUNT)))
    for value, rest, wanted in zip(values, subjects_after(requesting, values), expected):
        assert rest == wanted, value


@pytest.mark.parametrize("seed", range(10))
def test_encoded_subjects_keep_their_words_and_charsets(requesting, seed):
    random = Random(seed)
    cases = [encoded_subject(random) for _ in range(COUNT)]
    results = subjects_after(requesting, [value for value, *_ in cases])
    for (value, before, after, openings), rest in zip(cases, results):
        assert read(rest) == re.sub(r"(?i)\[encrypt\] ", "", read(value)), value
        words = unfold(rest).split()
        assert (words[:len(before)], words[-len(after):]) == (before, after), value
        assert all(word.startswith((*openings, b"=?UTF-8?Q?_?="))
                   for word in words[len(before):-len(after)]), value


@pytest.mark.parametrize("tag", ["[not verified]", "[nicht geprüft]"])
def test_an_added_tag_leaves_the_bytes_alone(gateway, tag):
    gateway.set(failure_tag=tag)
    gateway.policy("in * * tag_subject=yes")
    random = Random(tag)
    encoded = [encoded_subject(random)[0] for _ in range(COUNT)]
    values = encoded + [raw_subject(random)[0] for _ in range(COUNT)]
    results = subjects_after(gateway, values, "--inbound", content=BAD_SIGNATURE)
    for value, tagged in zip(values, results):
        assert tagged.endswith(value)
        assert read(tagged[:-len(value)]).strip() == tag
        assert value not in encoded or read(tagged) == f"{tag} {read(value)}"
