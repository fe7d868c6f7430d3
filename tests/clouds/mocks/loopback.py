"""Keeps this process, and so every SDK in it, from reaching anything but 127.0.0.1."""

import sys

LOOPBACK = {"127.0.0.1", b"127.0.0.1"}


def confine():
    def check(event, arguments):
        if event in ("socket.connect", "socket.sendto"):
            host = arguments[1][0]
        elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
            host = arguments[0]
        else:
            return
        if host not in LOOPBACK:
            raise RuntimeError(f"a test tried to reach {host!r}")

    sys.addaudithook(check)
