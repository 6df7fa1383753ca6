"""An SMTP server that keeps what it is given: the next hop, or a stand-in for `reinject`."""

import email
import email.policy
import re
import socketserver
import ssl
import threading
from dataclasses import dataclass, field

ALL_EXTENSIONS = ("8BITMIME", "SMTPUTF8", "DSN")


@dataclass
class Delivery:
    sender: str
    parameters: list
    recipients: dict = field(default_factory=dict)  # each address with its parameters
    data: bytes = b""
    tls: bool = False

    @property
    def message(self):
        return email.message_from_bytes(self.data, policy=email.policy.default)


def read_path(command):
    address, parameters = re.fullmatch(r"[^:]*: ?<(.*?)>( .*|)", command).groups()
    return address, parameters.split()


class Conversation(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def say(self, reply):
        self.wfile.write(reply.encode() + b"\r\n")

    def handle(self):
        try:
            self.say("220 sink.example")
            while line := self.rfile.readline():
                command = line.decode().rstrip("\r\n")
                self.say(self.server.interfere(command) or self.answer(command))
                if command == "STARTTLS" and self.server.tls:
                    self.start_tls()
        except (ConnectionError, ssl.SSLError):
            pass

    def start_tls(self):
        self.request = self.server.tls.wrap_socket(self.request, server_side=True)
        self.setup()

    def answer(self, command):
        verb = command[:4].upper()
        if verb == "EHLO":
            lines = ["sink.example", *self.server.extensions, *["STARTTLS"] * bool(self.server.tls)]
            return "".join(f"250-{line}\r\n" for line in lines) + "250 HELP"
        if verb == "MAIL":
            self.delivery = Delivery(*read_path(command),
                                     tls=isinstance(self.request, ssl.SSLSocket))
        elif verb == "RCPT":
            self.delivery.recipients.update([read_path(command)])
        elif verb == "DATA":
            return self.take_data()
        return "221 bye" if verb == "QUIT" else "250 ok"

    def take_data(self):
        self.say("354 go on")
        lines = []
        while (line := self.rfile.readline()) != b".\r\n":
            if not line:
                raise ConnectionError
            lines.append(line.removeprefix(b"."))
        if refusal := self.server.interfere("."):
            return refusal
        self.delivery.data = b"".join(lines)
        self.server.deliveries.append(self.delivery)
        return "250 kept"


class Sink(socketserver.ThreadingTCPServer):
    """`extensions`, `tls` (an SSLContext) and `interfere` may be changed at any time.

    `interfere` sees each command, and "." for the end of data. It may give a reply to send instead.
    """

    daemon_threads = True
    request_queue_size = 128
    allow_reuse_address = True

    def __init__(self, port=0):
        super().__init__(("127.0.0.1", port), Conversation)
        self.port = self.server_address[1]
        self.endpoint = f"127.0.0.1:{self.port}"
        self.reset()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def reset(self):
        self.extensions = ALL_EXTENSIONS
        self.tls = None
        self.interfere = lambda command: None
        self.deliveries = []

    def take(self):
        taken, self.deliveries = self.deliveries, []
        return taken

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()
