"""`make bench`: the daemon against OpenDKIM, the floor, OpenSSL and itself.

Rivals take turns, round by round, so that a change in the machine's load falls on both.
"""

import contextlib
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench.driver import KB, MB, anonymous_peak, drive, echo_milter, entity, heading, result_of
from bench.population import populate
from support.daemon import Daemon
from support.far_end import open_message
from support.gateway import Gateway
from support.inbound import encrypt, sign
from support.mta import TRUSTED, UNTRUSTED
from support.opendkim import OpenDkim
from support.pki import Authority
from support.postfix import Postfix
from support.programs import openssl, wait_for

ROUNDS = 15
LONG_ROUNDS = 5  # where one takes seconds
ALICE, ERIN = "alice@example.com", "erin@example.com"
BOB, PLAIN = "bob@partner.example", "pat@plain.example"


def medians(*rivals, rounds=ROUNDS):
    results = [[rival() for rival in rivals] for _ in range(rounds + 1)][1:]
    return [statistics.median(column) for column in zip(*results)]


def report(work, ours, theirs, unit, rival, least=None, most=None):
    ratio = ours / theirs
    target = f"at least {least}" if least else f"at most {most}" if most else "none"
    missed = "" if (least or 0) <= ratio <= (most or ratio) else ": missed"
    print(f"| {work} | {ours:.4g} {unit} | {rival}: {theirs:.4g} | {ratio:.2f} "
          f"| {target}{missed} |", flush=True)


class Bench:
    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.ca = Authority(folder, "Root").subordinate("CA")
        self.alice, self.bob = self.ca.issue("Alice", ALICE), self.ca.issue("Bob", BOB)
        self.erin = self.ca.issue("Erin", ERIN, kind="p-256")
        self.gateway = self.install("main")
        self.gateway.run("identity", "import", self.alice.bundle_file, self.erin.bundle_file)
        self.gateway.run("cert", "import", self.bob.cert_file)
        self.daemon, self.socket = self.serve(self.gateway)
        self.floor = stack.enter_context(echo_milter(folder))

    def install(self, name):
        gateway = Gateway(self.folder / name)
        gateway.set(trusted_networks=TRUSTED, message_size_limit="1G")
        gateway.run("trust", "add", self.ca.root.cert_file)
        gateway.run("cert", "import", self.ca.issue("Any", "any@x.example").cert_file,
                    self.ca.cert_file)
        gateway.run("crl", "import", self.ca.root.crl(), self.ca.crl())
        return gateway

    def serve(self, gateway):
        return self.stack.enter_context(Daemon(gateway)), gateway.folder / "sealwax.sock"

    def verified(self, message):
        return openssl("cms", "-verify", "-CAfile", self.ca.root.cert_file, stdin=message).stdout

    def decrypted(self, message):
        return openssl("cms", "-decrypt", "-inkey", self.bob.key_file, stdin=message).stdout

    def outbound(self, size, sender=ALICE, to=PLAIN):
        """Writes a message, and has OpenSSL check what the daemon makes of it."""
        content = entity(size)
        file = self.ca.write("eml", heading(sender, to) + content)
        result = result_of(self.socket, file)
        assert self.verified(result if to == PLAIN else self.decrypted(result)) == content
        return file

    def inbound(self, size, encrypted):
        content = entity(size)
        made = sign(content, self.bob)
        made = encrypt(made, self.alice) if encrypted else made
        made = made.removeprefix(b"MIME-Version: 1.0\r\n")
        file = self.ca.write("eml", heading(BOB, ALICE) + made)
        result = result_of(self.socket, file, UNTRUSTED)
        assert b"smime=pass" in result[:2000] and self.verified(result) == content
        return file

    def seconds(self, file, client):
        return 1 / drive(self.socket, [file], client, connections=1, seconds=0)

    def small(self):
        for work, file, client, least in [
            ("Sign, P-256, 4 KB", self.outbound(4 * KB, ERIN), TRUSTED, 0.5),
            ("Verify, known signer, 4 KB", self.inbound(4 * KB, False), UNTRUSTED, 0.4),
        ]:
            report(work, *medians(lambda: drive(self.socket, [file], client),
                                  lambda: drive(self.floor, [file])), "msg/s", "floor", least)

    def dkim(self):
        with OpenDkim(self.folder / "dkim") as dkim:
            for name, size, least in (("4 KB", 4 * KB, 1.8), ("100 KB", 100 * KB, 1.8),
                                      ("10 MB", 10 * MB, 1.0)):
                file = self.outbound(size)
                assert b"dkim-signature:" in result_of(dkim.path, file)
                report(f"Sign, RSA-2048, {name}",
                       *medians(lambda: drive(self.socket, [file]),
                                lambda: drive(dkim.path, [file])),
                       "msg/s", "OpenDKIM", least)

    def openssl(self):
        def commands(source, *steps):
            start = time.perf_counter()
            for number, step in enumerate(steps):
                result = self.folder / f"step{number}"
                openssl("cms", "-in", source, "-out", result, *step)
                source = result
            return time.perf_counter() - start

        alice = ("-inkey", self.alice.key_file)
        content = self.ca.write("entity", entity(25 * MB))
        outbound, inbound = self.outbound(25 * MB, to=BOB), self.inbound(25 * MB, True)
        report("Sign and encrypt, 25 MB", *medians(
            lambda: self.seconds(outbound, TRUSTED),
            lambda: commands(content, ("-sign", "-signer", self.alice.cert_file, *alice),
                             ("-encrypt", "-aes128", self.bob.cert_file)),
            rounds=LONG_ROUNDS), "s", "OpenSSL", most=0.5)
        report("Decrypt and verify, 25 MB", *medians(
            lambda: self.seconds(inbound, UNTRUSTED),
            lambda: commands(inbound, ("-decrypt", "-recip", self.alice.cert_file, *alice),
                             ("-verify", "-CAfile", self.ca.root.cert_file)),
            rounds=LONG_ROUNDS), "s", "OpenSSL", most=0.5)

    def postfix(self, count=1000):
        message = heading(ALICE, PLAIN) + entity(4 * KB)

        def rate(mta, port):
            def send(share):
                with mta.connect(port=port) as smtp:
                    assert all(smtp.transact(message, to=[PLAIN]).code == 250 for _ in range(share))

            start = time.perf_counter()
            with ThreadPoolExecutor(4) as pool:
                list(pool.map(send, [count // 4] * 4))
            wait_for(lambda: len(mta.sink.deliveries) == count, "delivery")
            seconds = time.perf_counter() - start
            assert bool(open_message(mta.collect()[0].data, self.ca).layers) == (port == mta.port)
            return count / seconds

        with Postfix() as mta:
            gateway = self.install("postfix")
            gateway.run("identity", "import", self.alice.bundle_file)
            gateway.set(**mta.settings())
            with Daemon(gateway):
                report("Through Postfix, RSA-2048, 4 KB", *medians(
                    lambda: rate(mta, mta.port), lambda: rate(mta, mta.reinject_port),
                    rounds=LONG_ROUNDS), "msg/s", "no milter")

    def scale(self):
        def rival(name, identities, correspondents):
            gateway = self.install(name)
            pairs = populate(gateway, self.ca, self.alice, self.bob, identities, correspondents)
            files = [self.ca.write("eml", heading(*pair) + entity(4 * KB)) for pair in pairs]
            socket = self.serve(gateway)[1]
            assert self.verified(self.decrypted(result_of(socket, files[-1]))) == entity(4 * KB)
            return lambda: drive(socket, files, seconds=1)

        report("Sign and encrypt, 4 KB; 100,000 correspondents, 10,000 identities and lines",
               *medians(rival("large", 10_000, 100_000), rival("small", 10, 10)), "msg/s",
               "10 of each", 0.85)

    def huge(self):
        for work, client, make in [
            ("Sign", TRUSTED, self.outbound),
            ("Sign and encrypt", TRUSTED, lambda size: self.outbound(size, to=BOB)),
            ("Verify", UNTRUSTED, lambda size: self.inbound(size, False)),
            ("Decrypt and verify", UNTRUSTED, lambda size: self.inbound(size, True)),
        ]:
            large, small = make(250 * MB), make(25 * MB)
            times = medians(lambda: self.seconds(large, client),
                            lambda: self.seconds(small, client), rounds=LONG_ROUNDS)
            with anonymous_peak(self.daemon.process.pid) as peaks:
                self.seconds(large, client)
            report(f"{work}, 250 MB, in {peaks[-1]:.0f} MB of anonymous memory", *times,
                   "s", "25 MB", most=12)
            large.unlink()


def main(parts):
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        bench = Bench(Path(folder), stack)
        print("| Work | Sealwax | Against | Ratio | Target |\n|---|---|---|---|---|")
        for part in parts or ("dkim", "small", "openssl", "postfix", "scale", "huge"):
            getattr(bench, part)()


if __name__ == "__main__":
    main(sys.argv[1:])
