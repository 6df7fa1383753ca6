"""Debian's Thunderbird as a correspondent: headless, and driven through Marionette.

It runs in a network namespace that has only loopback. What it sends goes to a Sink of this process.
"""

import base64
import itertools
import json
import os
import socket
from dataclasses import dataclass
from pathlib import Path

from support import loopback_only
from support.programs import openssl, run, wait_for
from support.sink import Sink

MARIONETTE_PORT, SMTP_PORT = 2828, 2525
WIDTH, HEIGHT = 1400, 800
ACTIONS = Path(__file__).with_suffix(".js").read_text()

PREFERENCES = {
    "marionette.port": MARIONETTE_PORT,
    # A resolver's Unix socket would lead out of the namespace.
    "network.dns.disabled": True,
    "security.OCSP.enabled": 0,
    # With only loopback it would go offline, and queue what it should send.
    "network.manage-offline-status": False,
    "offline.autoDetect": False,
    # No first-run pages, notices or dialogs.
    "datareporting.policy.dataSubmissionEnabled": False,
    "mail.compose.attachment_reminder": False,
    "mail.inappnotifications.enabled": False,
    "mail.rights.version": 99,
    "mail.shell.checkDefaultClient": False,
    "mail.spotlight.firstRunDone": True,
    "mailnews.database.global.indexer.enabled": False,
    "mailnews.show_send_progress": False,
    "mailnews.start_page.enabled": False,
    "mailnews.start_page_override.mstone": "ignore",
    # One account, with local folders and an SMTP server.
    "mail.accountmanager.accounts": "account1",
    "mail.accountmanager.defaultaccount": "account1",
    "mail.accountmanager.localfoldersserver": "server1",
    "mail.account.account1.identities": "id1",
    "mail.account.account1.server": "server1",
    "mail.identity.id1.fcc": False,
    "mail.identity.id1.smtpServer": "smtp1",
    "mail.identity.id1.valid": True,
    "mail.server.server1.hostname": "Local Folders",
    "mail.server.server1.name": "Local Folders",
    "mail.server.server1.type": "none",
    "mail.server.server1.userName": "nobody",
    "mail.smtpservers": "smtp1",
    "mail.smtpserver.smtp1.authMethod": 1,  # none
    "mail.smtpserver.smtp1.hostname": "127.0.0.1",
    "mail.smtpserver.smtp1.port": SMTP_PORT,
}


class NotSent(Exception):
    """Thunderbird refused to send, for the reason given."""


@dataclass
class Display:
    """What the reader of a message is shown.

    `signature` and `encryption` are None, or names from nsICMSMessageErrors such as "SUCCESS".
    """

    signature: str
    encryption: str
    signer: str  # the common name
    subject: str
    text: str
    attachments: dict  # the bytes of each file name


class Marionette:
    """A client of Gecko's remote protocol, in which a packet is LENGTH:JSON."""

    def __init__(self, connection):
        self.stream = connection.makefile("rwb")
        self.numbers = itertools.count()
        self._receive()  # the greeting

    def _receive(self):
        length = b""
        while (byte := self.stream.read(1)) != b":":
            assert byte, "Thunderbird closed the connection"
            length += byte
        return json.loads(self.stream.read(int(length)))

    def call(self, command, **parameters):
        packet = json.dumps([0, next(self.numbers), command, parameters])
        self.stream.write(f"{len(packet)}:{packet}".encode())
        self.stream.flush()
        error, result = self._receive()[2:]
        assert error is None, f"{error['message']}\n{error['stacktrace']}"
        return result


class SinkOnSocket(Sink):
    def __init__(self, unbound, port):
        self.unbound = unbound
        super().__init__(port)

    def server_bind(self):
        self.socket.close()
        self.socket = self.unbound
        super().server_bind()


class Thunderbird:
    """One user's Thunderbird, with its profile in `folder`, for a `with` statement.

    `keys` are the Holders whose private keys it has; it signs with the first. `anchors` are the
    Authorities that it trusts for mail.
    """

    def __init__(self, folder, address, keys=(), anchors=(), preferences=None):
        self.folder = folder
        self._write_profile(keys, anchors, {**PREFERENCES, "mail.identity.id1.useremail": address,
                                            **(preferences or {})})
        self._start()
        try:
            self._connect()
            if keys:
                self.use(keys[0])
        except BaseException:
            self.__exit__()
            raise

    def _write_profile(self, keys, anchors, preferences):
        self.folder.mkdir(exist_ok=True)
        (self.folder / "user.js").write_text("".join(
            f"user_pref({json.dumps(name)}, {json.dumps(value)});\n"
            for name, value in preferences.items()))
        database = ("-d", f"sql:{self.folder}")
        run("certutil", "-N", *database, "--empty-password")
        for anchor in anchors:
            run("certutil", "-A", *database, "-n", anchor.fingerprint, "-t", ",C,",
                "-i", anchor.cert_file)
        for holder in keys:
            bundle = self.folder / "key.p12"
            openssl("pkcs12", "-export", "-in", holder.bundle_file, "-name", holder.fingerprint,
                    "-passout", "pass:test", "-out", bundle)
            run("pk12util", "-i", bundle, *database, "-W", "test")

    def _start(self):
        command = ["/usr/lib/thunderbird/thunderbird", "--headless", "--no-remote", "--marionette",
                   "--remote-allow-system-access", "--profile", self.folder]
        # Not the caller's environment, which may name a proxy, a display or a session bus.
        environment = {"PATH": os.environ["PATH"], "HOME": self.folder, "LANG": "C.UTF-8",
                       "MOZ_CRASHREPORTER_DISABLE": "1", "MOZ_HEADLESS_WIDTH": str(WIDTH),
                       "MOZ_HEADLESS_HEIGHT": str(HEIGHT)}
        self.log = self.folder / "thunderbird.log"
        with self.log.open("w") as log:
            self.process, (self.connection, smtp) = loopback_only.start(
                command, 2, env=environment, stdout=log, stderr=log)
        self.sink = SinkOnSocket(smtp, SMTP_PORT)

    def _try_to_connect(self):
        assert self.process.poll() is None, f"Thunderbird ended:\n{self.log.read_text()}"
        return self.connection.connect_ex(("127.0.0.1", MARIONETTE_PORT)) == 0

    def _connect(self):
        wait_for(self._try_to_connect, "Thunderbird to start", seconds=180)
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connection.settimeout(300)
        self.marionette = Marionette(self.connection)
        session = self.marionette.call("WebDriver:NewSession", unhandledPromptBehavior="ignore",
                                       timeouts={"script": 240_000})
        self.version = session["capabilities"]["browserVersion"]
        self.marionette.call("Marionette:SetContext", value="chrome")
        self._act("showInbox", width=WIDTH, height=HEIGHT)

    def evaluate(self, script, *arguments):
        """Runs the body of a function after thunderbird.js, and gives its result."""
        return self.marionette.call("WebDriver:ExecuteScript", script=ACTIONS + script,
                                    args=arguments, sandbox="system")["value"]

    def _act(self, action, **arguments):
        return self.evaluate(f"return actions.{action}(arguments[0]);", arguments)

    def _submit(self, action, **arguments):
        if refusal := self._act(action, **arguments):
            raise NotSent(refusal)
        [delivery] = self.sink.take()
        return delivery.data

    def use(self, signing, encryption=None):
        """Chooses the user's own certificates among `keys`."""
        self._act("useCertificates", signing=signing.fingerprint,
                  encryption=(encryption or signing).fingerprint)

    def read(self, message):
        """Puts the message in the inbox, selects it, and gives the Display."""
        shown = self._act("read", message=message.decode("latin-1"))
        files = {name: data.encode("latin-1") for name, data in shown.pop("attachments")}
        return Display(**shown, attachments=files)

    def send(self, to, subject, body, files=(), html=False, sign=False, encrypt=False):
        """Writes a message and presses Send. Gives the bytes that the SMTP server got."""
        return self._submit("send", to=to, subject=subject, body=body, html=html, sign=sign,
                            encrypt=encrypt,
                            files=[{"url": path.as_uri(), "name": path.name} for path in files])

    def reply(self, body, sign=None, encrypt=None):
        """As send(), to the message last read. None keeps the protection that is offered."""
        return self._submit("reply", body=body, sign=sign, encrypt=encrypt)

    def screenshot(self, path):
        """Writes the main window as PNG."""
        image = self.marionette.call("WebDriver:TakeScreenshot", full=False)["value"]
        Path(path).write_bytes(base64.b64decode(image))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.wait()
        self.connection.close()
        self.sink.__exit__()
