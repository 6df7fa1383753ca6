"""docs/howto/troubleshooting.md quotes the source, and must change with it."""

import re

import pytest

from support.programs import ROOT, sources

GAP = "…"
LITERAL = r'"(?:[^"\\\n]|\\.)*"'
TOKENS = re.compile(rf"/\*.*?\*/|'(?:[^'\\]|\\.)'|((?:{LITERAL}[\s\\]*)+)", re.DOTALL)
CONVERSION = re.compile(r"%[-0-9.*]*[lz]*[sdux]")


def texts_of(source):
    """Each run of string literals, joined, with a gap for each printf conversion."""
    for run in filter(None, TOKENS.findall(source)):
        joined = "".join(literal[1:-1] for literal in re.findall(LITERAL, run))
        yield CONVERSION.sub(GAP, joined.replace('\\"', '"'))


@pytest.fixture(scope="module")
def product():
    return "\n".join(text for path in sources() for text in texts_of(path.read_text("utf-8")))


@pytest.fixture(scope="module")
def rows():
    page = (ROOT / "docs/howto/troubleshooting.md").read_text("utf-8")
    found = [line[2:-2].split(" | ") for line in page.splitlines()
             if line.startswith("| ") and not line.startswith("| Words")]
    assert found
    return found


def test_only_literals_count():
    source = '/* "old words" */ f(\'"\', "no %s " \n "in \\"%.8s\\"", x);'
    assert list(texts_of(source)) == ['no … in "…"']


def test_every_row_quotes_the_source(product, rows):
    assert [row[0] for row in rows if row[0].strip("`") not in product] == []


def test_every_status_is_one_that_is_sent(product, rows):
    statuses = {status for row in rows for status in re.findall(r"\b[45]\.\d\.\d\b", row[1])}
    assert statuses and statuses <= set(product.splitlines())
