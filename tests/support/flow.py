"""SMTP clients that send a Traffic through an MTA, and try again as a mail server would."""

import collections
import itertools
import smtplib
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from support.mta import TRUSTED, UNTRUSTED
from support.programs import wait_for
from support.traffic import Audit

PATIENCE = 300  # seconds without any progress
RETRY_PAUSE = 0.05


def transact(smtp, letter):
    """Gives the last reply's code. The envelope is pipelined, which makes a long run cheaper."""
    commands = [f"MAIL FROM:<{letter.sender}>", *(f"RCPT TO:<{to}>" for to in letter.forms), "DATA"]
    smtp.send("".join(f"{command}\r\n" for command in commands))
    codes = [smtp.getreply()[0] for _ in commands]
    refusals = [code for code in codes if code >= 400]
    if refusals:
        return refusals[0]
    smtp.send(letter.data.replace(b"\n.", b"\n..") + b".\r\n")
    return smtp.getreply()[0]


class Flow:
    """Mail flows during a `with` statement: the `numbers`, or else until the statement ends.

    At its end every message has had its last answer, and `counts` has the result of the audit.
    """

    def __init__(self, traffic, mta, connections, numbers=None):
        self.traffic, self.mta, self.connections = traffic, mta, connections
        self.numbers = numbers
        self.audit = Audit(traffic)
        self.counts = self.audit.counts
        self.answers, self.deferrals = {}, []
        self.arrivals = collections.deque()
        self.lock = threading.Lock()
        self.ending = self.abandoned = False
        self.watch(mta.sink)

    def watch(self, sink):
        sink.deliveries = self.arrivals

    def __enter__(self):
        outside = max(1, self.connections * 3 // 10)
        self.pool = ThreadPoolExecutor(self.connections)
        self.clients = []
        for address, count in (UNTRUSTED, outside), (TRUSTED, self.connections - outside):
            select = filter if address == UNTRUSTED else itertools.filterfalse
            numbers = select(self.traffic.is_inbound, self.numbers or itertools.count())
            self.clients += [self.pool.submit(self._send, address, numbers) for _ in range(count)]
        return self

    def __exit__(self, failure, *details):
        try:
            if not failure:
                self.ending = self.numbers is None
                self.wait_until(lambda: all(client.done() for client in self.clients), "the end")
                self.wait_until(self._is_delivered, "the queue to empty")
                self.audit.close(self.answers)
                self.counts["deferrals"] = len(self.deferrals)
        finally:
            self.abandoned = True
            self.pool.shutdown()

    def _is_delivered(self):
        """Listing a long queue is dear, so that waits for a lull."""
        return not self.arrivals and not any(
            self.mta.deferred() or self.mta.queued() for _ in range(2))

    def _next(self, numbers):
        with self.lock:
            while len(self.arrivals) > 3 * self.connections and not self.abandoned:
                time.sleep(0.005)  # for the audit to catch up
            return None if self.ending or self.abandoned else next(numbers, None)

    def _send(self, address, numbers):
        smtp = None
        while (number := self._next(numbers)) is not None:
            letter = self.traffic.letter(number)
            while not self.abandoned:
                try:
                    smtp = smtp or self.mta.connect(address)
                    code = transact(smtp, letter)
                except (smtplib.SMTPServerDisconnected, smtplib.SMTPConnectError):
                    code = 421
                if code // 100 != 4:
                    self.answers[number] = code, tuple(letter.forms)
                    break
                self.deferrals.append(number)
                smtp = smtp and smtp.close()
                time.sleep(RETRY_PAUSE)
        if smtp:
            smtp.close()

    def _keep_up(self):
        for _ in range(len(self.arrivals)):
            self.audit.check(self.arrivals.popleft())
        for client in self.clients:
            if client.done():
                client.result()

    def _progress(self):
        """An endless flow makes none, or it could wait for ever."""
        return self.counts["copies"] if self.numbers else 0

    def wait_until(self, condition, what):
        """Audits what arrives meanwhile."""
        def met():
            result = condition()
            self._keep_up()
            return result

        while not met():
            before = self._progress()
            wait_for(lambda: met() or self._progress() > before, what, PATIENCE)

    def advance(self, count):
        """Waits until so many more messages have had their last answer."""
        goal = len(self.answers) + count
        self.wait_until(lambda: len(self.answers) >= goal, "mail to flow")

    def stumble(self):
        """Waits until one more try has been deferred."""
        before = len(self.deferrals)
        self.wait_until(lambda: len(self.deferrals) > before, "a deferral")
