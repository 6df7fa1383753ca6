"""Generated Subject fields with a tag, and how Python's email.header reads them."""

import base64
import re
from email.header import decode_header

TEXTS = {
    "iso-8859-1": ["Köln", "Grüße", "café"], "koi8-r": ["Привет", "отчёт"],
    "gbk": ["报告", "乕乚", "盃燶"], "shift_jis": ["データー", "ゾーン", "評望"],
    "iso-2022-jp": ["日本語", "ボーナス"], "utf-8": ["Grüße", "日本語", "📈"],
    "windows-1258": ["café", "đông"], "euc-kr": ["보고서"], "big5": ["也包", "報告"],
    "utf-16": ["Grüße", "📈", "孛崀"], "utf-16be": ["Köln", "孛崀"], "utf-7": ["Köln", "日本語"],
}
RAW_CHARSETS = [name for name in TEXTS if name not in ("utf-16", "utf-16be", "utf-7")]
BLANKS = [b" ", b" ", b"  ", b"\t", b" \t ", b"\r\n ", b"\r\n\t"]
SPELLINGS = ["[encrypt]", "[ENCRYPT]", "[Encrypt]"]


def unfold(value):
    return value.replace(b"\r\n", b"")


def subject_of(message):
    """All after the colon, with its folds."""
    return re.search(rb"^Subject:(.*?)\r\n(?![ \t])", message, re.M | re.S)[1]


def read(value):
    """The displayed text. A word in an unknown charset, or invalid in its own, shows as Latin-1."""
    def decode(data, charset):
        try:
            return data.decode(charset or "ascii").replace("\ufeff", "")
        except (LookupError, UnicodeError):
            return data.decode("latin-1")

    return "".join(data if isinstance(data, str) else decode(data, charset)
                   for data, charset in decode_header(unfold(value).decode("ascii")))


def encoded_word(random, data, label):
    if random.random() < 0.5:
        return b"=?%s?B?%s?=" % (label.encode(), base64.b64encode(data))
    text = "".join(chr(byte) if bytes([byte]).isalnum() else f"={byte:02X}" for byte in data)
    return f"=?{label}?q?{text}?=".encode()


def raw_subject(random):
    """A value with the tag, and the same without it and one blank."""
    charset = random.choice(RAW_CHARSETS)
    words = [random.choice(TEXTS[charset] + ["Re:", "[Q3]"]).encode(charset)
             + random.choice([b"", b"", b"", b"\xff"]) for _ in range(random.randint(1, 6))]
    parts = [(random.choice(BLANKS) if index else b" ") + word for index, word in enumerate(words)]
    place = random.randint(0, len(parts))
    tag = b" " + random.choice(SPELLINGS).encode()
    if place < len(parts) and not parts[place].startswith((b" ", b"\r\n")):
        parts[place] = b" " + parts[place]
    return b"".join(parts[:place] + [tag] + parts[place:]), b"".join(parts)


def other_word(random):
    """An encoded word without any of the tag. Its label may be unknown or wrong."""
    charset = random.choice(RAW_CHARSETS)
    label = random.choice([charset, charset, f"x-{random.randrange(10**6)}", "US-ASCII"])
    return encoded_word(random, random.choice(TEXTS[charset]).encode(charset), label)


def tag_words(random):
    """The tag between other text: in one encoded word, across several, or outside them."""
    tag = random.choice(SPELLINGS)
    cuts = sorted(random.sample(range(1, len(tag)), random.choice([0, 0, 1, 2])))
    pieces = [tag[start:end] for start, end in zip([0] + cuts, cuts + [len(tag)])]
    if random.random() < 0.2:
        return [tag.encode()], set()
    words, charsets = [], random.sample(list(TEXTS), len(pieces))
    for index, (piece, charset) in enumerate(zip(pieces, charsets)):
        if index == 0:
            piece = random.choice(["", random.choice(TEXTS[charset])]) + " " + piece
        if index == len(pieces) - 1:
            piece += " " + random.choice(["", random.choice(TEXTS[charset])])
        unknown = charset in ("iso-8859-1", "koi8-r") and random.random() < 0.5
        label = f"x-{charset}-like" if unknown else charset
        words.append(encoded_word(random, piece.encode(charset), label))
    return words, {word[:word.index(b"?", 2) + 3] for word in words}


def encoded_subject(random):
    """A value, its words before and after the tag, and the openings of those that hold it."""
    before, after = ([other_word(random) for _ in range(random.randint(1, 2))] for _ in range(2))
    words, openings = tag_words(random)
    value = b"".join(random.choice([b" ", b"\r\n "]) + word for word in before + words + after)
    return value, before, after, openings
