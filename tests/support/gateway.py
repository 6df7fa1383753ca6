"""One installation of Sealwax in a scratch folder."""

import contextlib
import json
import sqlite3

from support.programs import sealwax


class Gateway:
    def __init__(self, folder, domain="example.com", store=None):
        sealwax("init", folder, "--domain", domain, *(["-o", f"store={store}"] if store else []))
        self.uri = store
        self.store = store or folder / "store.db"
        self.folder = folder
        self.conf = folder / "sealwax.conf"
        self.set(authserv_id=f"mx.{domain}", system_trust="no", fetch="no")

    def set(self, **settings):
        """Adds settings, or replaces them."""
        kept = [line for line in self.conf.read_text().splitlines()
                if line.split("=")[0].strip() not in settings]
        added = [f"{name} = {value}" for name, value in settings.items()]
        self.conf.write_text("\n".join(kept + added) + "\n")

    def policy(self, *lines):
        (self.folder / "policy").write_text("\n".join(lines) + "\n")

    def run(self, *arguments, **options):
        return sealwax("-c", self.conf, *arguments, **options)

    def connect(self):
        """A connection to the store's database, for a `with` statement."""
        if self.uri:
            from support.postgres import connect  # the demo does without its module
            return connect(self.uri)
        return contextlib.closing(sqlite3.connect(self.store, timeout=60, isolation_level=None))

    def sql(self, statement):
        with self.connect() as connection:
            cursor = connection.cursor()
            cursor.execute(statement)
            return cursor.fetchall() if cursor.description else []

    @contextlib.contextmanager
    def locked(self):
        """Keeps the store's write lock during a `with` statement."""
        with self.connect() as connection:
            connection.cursor().execute("SELECT pg_advisory_lock(x'7365616c776178'::bigint)"
                                        if self.uri else "BEGIN IMMEDIATE")
            yield

    def jam(self, table):
        """Makes every INSERT into the table fail with "disk full"."""
        self.sql(f'ALTER TABLE {table} ADD CONSTRAINT "disk full" CHECK (false) NOT VALID'
                 if self.uri else f"CREATE TRIGGER jam BEFORE INSERT ON {table}"
                                  " BEGIN SELECT raise(ABORT, 'disk full'); END")

    def json(self, *arguments, **options):
        return json.loads(self.run(*arguments, "--json", **options).stdout)

    def process(self, message, *arguments, sender="alice@example.com",
                to=("bob@partner.example",), **options):
        recipients = [word for address in to for word in ("--to", address)]
        return self.run("process", "--from", sender, *recipients, *arguments, stdin=message,
                        **options)
