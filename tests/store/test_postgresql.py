"""What only PostgreSQL can get wrong: our SQL, and the password in its URI."""

import itertools
import re
from pathlib import Path

import psycopg2
import pytest

from support.postgres import PASSWORD
from support.programs import SEALWAX, free_port, sealwax

pytestmark = pytest.mark.parametrize("store", ["postgresql"], indirect=True)

NUMERIC = 1700  # the type of a sum, which the back end does not read
TYPES = ("bigint", "text", "bytea")
STATEMENT = re.compile(rb"(?<=\0)(?:SELECT|INSERT|UPDATE|DELETE|WITH|REPLACE) [ -~]+(?=\0)")
NOT_SHARED = re.compile(r"%[sdu]|sqlite_master|pragma_")


def statements():
    """Taken from the program, where the macros are expanded."""
    texts = {match.decode() for match in STATEMENT.findall(Path(SEALWAX).read_bytes())}
    return sorted(text for text in texts if not NOT_SHARED.search(text))


def typings(statement):
    """The program states each parameter's type. Here the server infers them, and where it cannot,
    each choice is tried for those that stand several times or in a function."""
    numbers = [int(number) for number in re.findall(r"\$(\d+)", statement)]
    yield ["unknown"] * max(numbers, default=0)
    yield from itertools.product(*(
        TYPES if numbers.count(number) > 1 or re.search(rf"\w\(\${number}\b", statement)
        else ["unknown"] for number in range(1, max(numbers, default=0) + 1)))


def fault(cursor, statement):
    faults = []
    for types in typings(statement):
        try:
            cursor.execute(f"DEALLOCATE ALL; PREPARE s {'(%s)' % ', '.join(types) if types else ''}"
                           f" AS {statement}")
        except psycopg2.ProgrammingError as error:
            faults.append(error.diag.message_primary)
            continue
        if not statement.startswith("SELECT"):
            return None
        cursor.execute(f"EXECUTE s ({', '.join(['NULL'] * len(types))})" if types else "EXECUTE s")
        return "NUMERIC" if any(each.type_code == NUMERIC for each in cursor.description) else None
    return faults[0]


def test_the_server_accepts_every_statement_of_the_program(gateway):
    with gateway.connect() as connection, connection.cursor() as cursor:
        assert fault(cursor, "UPDATE meta SET value = max(value, $1)")
        assert fault(cursor, "SELECT sum(value) FROM meta")
        assert len(statements()) > 50
        assert {text: why for text in statements() if (why := fault(cursor, text))} == {}


@pytest.mark.parametrize("old, new, status, words", [
    (PASSWORD, PASSWORD + "x", 75, "password authentication failed"),
    ("/store", "/missing", 75, "does not exist"),
    ("127.0.0.1:[0-9]+", f"127.0.0.1:{free_port()}", 75, "Connection refused"),
    (PASSWORD, f"{PASSWORD}%zz", 78, "%25"),
    (PASSWORD, f"x@{PASSWORD}", 78, "%40"),
    (PASSWORD, f"{PASSWORD}/x", 78, "%2F"),
    ("postgresql", "postgre", 78, "must look like"),
    ("$", "?sslmod=require", 78, "parameters"),
], ids=["password", "database", "port", "percent", "at", "slash", "scheme", "parameter"])
def test_no_error_shows_the_password(gateway, old, new, status, words):
    gateway.set(store=re.sub(old, new, gateway.uri))
    for command in (["cert", "list"], ["serve"]):
        result = gateway.run(*command, status=status)
        assert words in result.err and PASSWORD not in result.out + result.err


def test_init_guards_the_password(store, tmp_path):
    result = sealwax("init", tmp_path, "--domain", "example.com", "-o", f"store={store}")
    assert PASSWORD not in result.out + result.err
    assert [file.name for file in tmp_path.iterdir() if file.stat().st_mode & 0o4] == ["policy"]


def test_a_database_that_will_not_do(gateway, postgres):
    latin = postgres.new_database("TEMPLATE template0 ENCODING LATIN1")
    assert "UTF8" in gateway.run("store", "copy", latin, status=78).err
    gateway.sql("ALTER TABLE meta RENAME TO other")
    assert "not a Sealwax store" in gateway.run("cert", "list", status=78).err
