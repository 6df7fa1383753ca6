"""A running `sealwax serve`, and its log."""

import os
import re
import signal
import subprocess

from support.programs import SEALWAX, wait_for

SANITIZER_REPORT = re.compile(r"^(==\d+==.*Sanitizer|\S+: runtime error: )", re.M)


def read_log_line(line):
    pairs = re.findall(r'(\w+)=(?:"((?:[^"\\]|\\.)*)"|(\S*))', line)
    return {name: re.sub(r"\\(.)", r"\1", quoted) or bare for name, quoted, bare in pairs}


class Daemon:
    """Use it in a `with` statement, which also checks that it ends well, and that no sanitizer
    reported anything, even if the test killed it."""

    def __init__(self, gateway, program=None, **environment):
        self.gateway, self.program = gateway, program or SEALWAX
        self.log_file = gateway.folder / "log"
        self.environment = {**os.environ, "G_DEBUG": "fatal-criticals", **environment}

    def __enter__(self):
        self.log_file.unlink(missing_ok=True)
        with self.log_file.open("wb") as log:
            self.process = subprocess.Popen(
                [self.program, "-c", self.gateway.conf, "serve"], env=self.environment,
                stdin=subprocess.DEVNULL, stderr=log, start_new_session=True)
        try:
            self.wait_for("ready")
        except BaseException:
            self.kill()
            raise
        self.own_log = self.log_file.open(errors="replace")  # the next daemon replaces the file
        return self

    def __exit__(self, *exception):
        with self.own_log:
            if self.process.returncode is None:
                self.stop()
            log = self.own_log.read()
        assert not SANITIZER_REPORT.search(log), log

    def stop(self):
        self.process.terminate()
        assert self.process.wait(120) == 0, self.log()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def log(self):
        return self.log_file.read_text()

    def events(self, name):
        """The log's lines with event=`name`, each as a dictionary."""
        lines = map(read_log_line, self.log().splitlines())
        return [line for line in lines if line.get("event") == name]

    def wait_for(self, name, count=1):
        """Waits until the event has been logged `count` times, and gives the last."""
        wait_for(lambda: self.process.poll() is not None or len(self.events(name)) >= count, name)
        assert len(self.events(name)) >= count, self.log()
        return self.events(name)[-1]

    def last(self):
        """The log line of the latest message."""
        return self.events("message")[-1]

    def reload(self):
        """Gives the log line that tells how it went."""
        count = len(self.events("reload"))
        self.process.send_signal(signal.SIGUSR1)
        return self.wait_for("reload", count + 1)
