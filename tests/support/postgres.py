"""A private PostgreSQL server on loopback.

As a program, it runs a command with the URI of a new database in SEALWAX_TEST_POSTGRESQL.
"""

import contextlib
import itertools
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import psycopg2

from support.mta import environment, unpack
from support.programs import free_port, run, wait_for

PASSWORD = "hush-7f3a"
ACCOUNT = {"user": "nobody", "group": "nogroup", "extra_groups": []} if os.geteuid() == 0 else {}
SETTINGS = {"listen_addresses": "127.0.0.1", "unix_socket_directories": "", "fsync": "off",
            "shared_buffers": "32MB", "autovacuum": "off", "dynamic_shared_memory_type": "mmap",
            "jit": "off"}
UNUSED = ("bitcode", "libLLVM*", "llvm*", "libz3*", "locale", "man", "doc")


def connect(uri):
    connection = psycopg2.connect(uri)
    connection.autocommit = True
    return contextlib.closing(connection)


def query(uri, statement):
    with connect(uri) as connection, connection.cursor() as cursor:
        cursor.execute(statement)
        return cursor.fetchall() if cursor.description else []


class Postgres:
    """Use it in a `with` statement."""

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self.folder = Path(tempfile.mkdtemp(prefix="sealwax-", dir="/tmp"))
            stack.callback(shutil.rmtree, self.folder)
            self.port, self.numbers = free_port(), itertools.count()
            self._set_up()
            self.start()
            stack.callback(self.stop, signal.SIGQUIT)
            self._cleanup = stack.pop_all()
        query(self.admin, f"CREATE ROLE sealwax LOGIN PASSWORD '{PASSWORD}'")
        return self

    def __exit__(self, *exception):
        self._cleanup.close()

    def _set_up(self):
        """The server refuses to run as root, and another account cannot enter root's cache."""
        root = shutil.copytree(unpack("postgresql"), self.folder / "root", symlinks=True,
                               ignore=shutil.ignore_patterns(*UNUSED))
        [self.programs] = root.glob("usr/lib/postgresql/*/bin")
        self.options = {"cwd": self.folder, "env": environment(root), **ACCOUNT}
        (self.folder / "password").write_text(PASSWORD)
        if ACCOUNT:
            shutil.chown(self.folder, ACCOUNT["user"])
        run(self.programs / "initdb", "-D", "data", "-U", "postgres", "--pwfile=password",
            "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C", "--locale-provider=icu",
            "--icu-locale=en-US", "--no-sync", **self.options)
        self.admin = self.uri("postgres", "postgres")

    def uri(self, database, user="sealwax"):
        return f"postgresql://{user}:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self, options=""):
        """Gives its URI."""
        name = f"store{next(self.numbers)}"
        query(self.admin, f"CREATE DATABASE {name} OWNER sealwax {options}")
        return self.uri(name)

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with contextlib.suppress(psycopg2.OperationalError):
            return query(self.admin, "SELECT 1")

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [self.programs / "postgres", "-D", "data", "-p", str(self.port),
                 *(f"--{name}={value}" for name, value in SETTINGS.items())],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self.options)
        wait_for(self._answers, "PostgreSQL to start")

    def stop(self, how=signal.SIGINT):
        """SIGINT is an orderly stop, and SIGQUIT is like a crash."""
        self.process.send_signal(how)
        self.process.wait(120)

    @contextlib.contextmanager
    def stopped(self, how=signal.SIGINT):
        self.stop(how)
        try:
            yield
        finally:
            self.start()

    @contextlib.contextmanager
    def frozen(self):
        """The server keeps its connections open, and answers nothing."""
        sessions = query(self.admin, "SELECT pid FROM pg_stat_activity WHERE usename = 'sealwax'")

        def send(number):
            for pid in [self.process.pid, *(pid for pid, in sessions)]:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, number)
        send(signal.SIGSTOP)
        try:
            yield
        finally:
            send(signal.SIGCONT)


if __name__ == "__main__":
    with Postgres() as server:
        os.environ["SEALWAX_TEST_POSTGRESQL"] = server.new_database()
        sys.exit(subprocess.call(sys.argv[1:]))
