"""An HTTP or HTTPS server on loopback, for web.py and est_server.py to build on."""

import contextlib
import ipaddress
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from cryptography import x509
from cryptography.x509.oid import ExtendedKeyUsageOID


class Handler(BaseHTTPRequestHandler):
    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, fields, content = self.server.owner.respond(self, body)
        with contextlib.suppress(OSError):
            self.send_response(status)
            for name, value in fields.items():
                if value is not None:
                    self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

    do_GET = do_POST = answer

    def log_message(self, *arguments):
        pass


class WebServer:
    """Use it in a `with` statement. With `ca`, an Authority, it speaks HTTPS by `context`.

    A subclass has respond(handler, body), which gives (status, fields, bytes). That records the
    request in `requests`, and then waits while `gate` is clear.
    """

    def __init__(self, ca=None):
        self.ca, self.requests, self.gate = ca, [], threading.Event()
        self.gate.set()
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.server.owner = self
        self.url = f"{'https' if ca else 'http'}://127.0.0.1:{self.server.server_port}"
        if ca:
            name = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
            self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            self.context.load_cert_chain(ca.issue(
                "Web server", kind="p-256", extensions=[(name, False)],
                purpose=ExtendedKeyUsageOID.SERVER_AUTH).bundle_file)
            self.server.socket = self.context.wrap_socket(self.server.socket, server_side=True)

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=(0.02,)).start()
        return self

    def __exit__(self, *exception):
        self.gate.set()
        self.server.shutdown()
        self.server.server_close()
