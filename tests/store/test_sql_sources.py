"""Rules for the SQL in the C sources."""

import re

import pytest

from support.programs import ROOT

LAYERS = ["cli", "milter", "admin", "policy", "pki", "net", "store", "smime"]
COMMENT_OR_LITERALS = re.compile(r"""/\*.*?\*/|'(?:\\.|[^'\\])'|((?:"(?:\\.|[^"\\])*"[\s\\]*)+)""",
                                 re.S)


def sources(layers):
    return [file for layer in layers for file in sorted((ROOT / layer).rglob("*.[ch]"))]


def strings(code):
    """The string constants, with adjacent literals joined as the compiler joins them."""
    return ["".join(re.findall(r'"((?:\\.|[^"\\])*)"', literals))
            for literals in COMMENT_OR_LITERALS.findall(code) if literals]


def inserts_without_columns(code):
    return [text for text in strings(code)
            if re.search(r"\bINSERT\s+(OR\s+\w+\s+)?INTO\b(?!\s+\S+\s*\((?!\s*SELECT\b))",
                         text, re.I)]


@pytest.mark.parametrize("code, count", [
    ('"INSERT INTO meta VALUES ($1, $2)"', 1),
    ('"INSERT INTO meta"\n    " VALUES ($1, $2)"', 1),
    ('"INSERT INTO %s VALUES"', 1),
    ('"INSERT INTO meta SELECT * FROM other"', 1),
    ('"INSERT INTO meta"\n    " (name, value) VALUES ($1, $2)"', 0),
    ('/* "INSERT INTO meta VALUES" */', 0),
])
def test_the_search_finds_an_insert_without_columns(code, count):
    assert len(inserts_without_columns(code)) == count


def test_every_insert_names_its_columns():
    """Otherwise a migration that adds a column breaks the statement, or shifts its values."""
    files = sources(LAYERS)
    assert any("INSERT INTO" in file.read_text() for file in files)
    assert [(file.name, text) for file in files
            for text in inserts_without_columns(file.read_text())] == []


def test_only_the_store_runs_sql():
    """store/backend.h, certs.h and pool.h include store/sql.h."""
    assert [str(file.relative_to(ROOT)) for file in sources(set(LAYERS) - {"store"})
            if re.search(r'"store/(sql|backend|certs|pool)\.h"', file.read_text())] == []
