"""Starting a program in a network namespace of its own, where the only interface is loopback.

The caller stays outside. It gets sockets that were made inside, which keep their namespace, and
they are the only way in or out. Ports are private to the namespace, so any number can be used.
"""

import ctypes
import fcntl
import os
import signal
import socket
import struct
import subprocess
import sys

SIOCSIFFLAGS, IFF_UP = 0x8914, 1  # netdevice(7)
PR_SET_PDEATHSIG = 1  # prctl(2)


def start(command, socket_count, **options):
    """Gives the process, and unconnected TCP sockets of its namespace. `options` are Popen's."""
    unshare = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() != 0 else [])]
    ours, theirs = socket.socketpair()
    with ours:
        with theirs:
            words = [*unshare, sys.executable, "-I", __file__, theirs.fileno(), socket_count,
                     *command]
            process = subprocess.Popen(map(str, words), pass_fds=[theirs.fileno()], **options)
        descriptors = socket.recv_fds(ours, 1, socket_count)[1]
    assert descriptors, f"`{' '.join(unshare)}` gave no network namespace: status {process.wait()}"
    return process, [socket.socket(fileno=descriptor) for descriptor in descriptors]


def run_inside(channel, socket_count, *command):
    interfaces = [name for _, name in socket.if_nameindex()]
    if interfaces != ["lo"]:
        sys.exit(f"the namespace has more than loopback: {interfaces}")
    sockets = [socket.socket() for _ in range(int(socket_count))]
    fcntl.ioctl(sockets[0], SIOCSIFFLAGS, struct.pack("16sh22x", b"lo", IFF_UP))
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)  # even if the caller is killed
    with socket.socket(fileno=int(channel)) as caller:
        socket.send_fds(caller, [b"."], [each.fileno() for each in sockets])
    os.execvp(command[0], command)


if __name__ == "__main__":
    run_inside(*sys.argv[1:])
