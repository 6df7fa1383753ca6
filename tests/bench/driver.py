"""Milters under load: starting them, driving them, and rebuilding what they gave back."""

import base64
import contextlib
import email.parser
import random
import re
import struct
import subprocess
import threading
from pathlib import Path

from support.mta import TRUSTED
from support.programs import SEALWAX, run, wait_for

BUILD = Path(SEALWAX).parent
KB, MB = 1000, 1000 * 1000


def entity(size):
    """A line of text and a base64 attachment, of about `size` bytes in all."""
    attachment = base64.encodebytes(random.Random(size).randbytes((size - 250) * 57 // 78))
    return (b"Content-Type: multipart/mixed; boundary=part\n\n--part\n"
            b"Content-Type: text/plain; charset=utf-8\n\nThe figures are attached.\n--part\n"
            b"Content-Type: application/pdf\nContent-Transfer-Encoding: base64\n\n"
            + attachment + b"--part--\n").replace(b"\n", b"\r\n")


def heading(sender, to):
    return (f"From: {sender}\r\nTo: {to}\r\nSubject: Figures\r\nMessage-ID: <1@client.example>\r\n"
            "Date: Sun, 20 Dec 2026 09:00:00 +0000\r\nMIME-Version: 1.0\r\n").encode()


def drive(socket, files, client=TRUSTED, connections=4, seconds=0.5, sample=""):
    """Gives messages per second."""
    return float(run(BUILD / "bench-drive", socket, client, connections, seconds, sample,
                     *files).out)


def read_packets(data):
    offset = 0
    while offset < len(data):
        size, = struct.unpack_from(">I", data, offset)
        yield data[offset + 4:offset + 5], data[offset + 5:offset + 4 + size]
        offset += 4 + size


def result_of(socket, file, client=TRUSTED):
    """The message as an MTA would have it after the milter's edits, for names that occur once."""
    sample = file.with_suffix(".replies")
    drive(socket, [file], client, connections=1, seconds=0, sample=sample)
    head, _, body = file.read_bytes().partition(b"\r\n\r\n")
    fields = {name.lower().encode(): f" {value}".encode()
              for name, value in email.parser.BytesHeaderParser().parsebytes(head).items()}
    packets = list(read_packets(sample.read_bytes()))
    sample.unlink()
    for kind, data in packets:
        if kind in b"him":
            name, value, _ = data[0 if kind == b"h" else 4:].split(b"\0")
            fields[name.lower()] = re.sub(rb"\r?\n", b"\r\n", value)
    return (b"".join(name + b":" + value + b"\r\n" for name, value in fields.items() if value)
            + b"\r\n" + (b"".join(data for kind, data in packets if kind == b"b") or body))


@contextlib.contextmanager
def echo_milter(folder):
    socket = folder / "echo.sock"
    with subprocess.Popen([BUILD / "bench-echo", f"unix:{socket}"]) as process:
        try:
            wait_for(socket.exists, "the echo milter")
            yield socket
        finally:
            process.kill()


@contextlib.contextmanager
def anonymous_peak(pid):
    """Samples a process's anonymous memory. The list that it gives ends with the peak, in MB."""
    peaks, done = [0], threading.Event()

    def watch():
        while not done.wait(0.005):
            status = Path(f"/proc/{pid}/status").read_text()
            peaks.append(max(peaks[-1], int(re.search(r"RssAnon:\s*(\d+)", status)[1]) / 1000))

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield peaks
    finally:
        done.set()
        thread.join()
