"""Another milter, such as a spam filter, that does what a message's envelope and subject say."""

import socketserver
import struct
import threading

VERSION, ALL_ACTIONS = 6, 0x3F
NO_REPLY = b"DAQK"


class Session(socketserver.StreamRequestHandler):
    def say(self, packet):
        self.wfile.write(struct.pack("!I", len(packet)) + packet)

    def handle(self):
        orders, body = [], b""
        while len(head := self.rfile.read(4)) == 4:
            packet = self.rfile.read(struct.unpack("!I", head)[0])
            kind, data = packet[:1], packet[1:]
            if kind == b"O":
                self.say(b"O" + struct.pack("!III", VERSION, ALL_ACTIONS, 0))
                continue
            if kind == b"C":
                self.server.clients.append(data.split(b"\0", 1)[1][3:-1].decode())
            elif kind == b"L" and data.startswith(self.server.field):
                orders.append(data.split(b"\0")[1])
            elif kind == b"B":
                body += data
            elif kind == b"E":
                self.server.bodies.append(body)
                for order in orders:
                    self.say(order + b"\0")
                orders, body = [], b""
            if kind not in NO_REPLY:
                self.say(b"r" if kind == b"R" and self.server.refused in data else b"c")


class Neighbour(socketserver.ThreadingTCPServer):
    """A field named X-`name` holds an edit in the milter protocol: "qREASON" quarantines,
    "+<ADDRESS>" adds a recipient and "-<ADDRESS>" removes one. It refuses `name`-refuses@."""

    daemon_threads = True

    def __init__(self, name):
        super().__init__(("127.0.0.1", 0), Session)
        self.endpoint = f"inet:127.0.0.1:{self.server_address[1]}"
        self.field, self.refused = f"X-{name}\0".encode(), f"<{name}-refuses@".encode()
        self.bodies, self.clients = [], []
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()
