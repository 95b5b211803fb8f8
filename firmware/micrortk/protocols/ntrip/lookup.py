"""Finds a caster's address without waiting for it: `getaddrinfo` can block for many seconds."""

import os
import socket

from micrortk.protocols.ntrip.http import CasterError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def socket_address(host: str, port: int) -> "Any":
    """In the form that this interpreter's sockets take. Immediate for a numeric host."""
    return socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_STREAM)[0][-1]


def board_name_server() -> tuple[str, int] | None:
    """None on a PC."""
    try:
        from network import STA_IF, WLAN  # type: ignore[import-not-found, unused-ignore]
    except ImportError:
        return None
    return WLAN(STA_IF).ifconfig()[3], 53


class Lookup:
    """A board asks its name server itself, as the Pico W's network is not safe in a second thread."""

    def __init__(self, host: str, port: int, name_server: tuple[str, int] | None) -> None:
        self.address: Any = None
        self.socket: Any = None  # While not None, call `receive` whenever it has something to read.
        self.failed = False
        self._port = port
        if host.replace(".", "").isdigit() and host.count(".") == 3:
            self.address = socket_address(host, port)
            return
        name_server = name_server or board_name_server()
        if not name_server:
            import _thread

            _thread.start_new_thread(self._ask_system, (host,))
            return
        # RFC 1035, 4.1: a random identifier, "recursion desired", and one question for an IPv4 address.
        name = b"".join(bytes([len(label)]) + label.encode() for label in host.split("."))
        self._query = os.urandom(2) + b"\1\0\0\1\0\0\0\0\0\0" + name + b"\0\0\1\0\1"
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self.socket.setblocking(False)
            self.socket.connect(socket_address(*name_server))
            self.socket.send(self._query)
        except OSError:
            self.socket.close()
            raise

    def receive(self) -> None:
        host = answered_host(self._query, self.socket.recv(512))
        if host:
            self.address = socket_address(host, self._port)

    def _ask_system(self, host: str) -> None:
        try:
            self.address = socket_address(host, self._port)
        except OSError:
            self.failed = True


def answered_host(query: bytes, reply: bytes) -> str | None:
    """The first IPv4 address in a name server's reply; None if it answers another query."""
    at = len(query)
    if reply[:2] != query[:2] or reply[12:at].lower() != query[12:].lower():
        return None
    try:
        for _ in range(reply[6] << 8 | reply[7]):
            while 0 < reply[at] < 192:  # A name is labels, then a zero or a two-byte pointer.
                at += reply[at] + 1
            at += 12 if reply[at] else 11  # Past the type, class, lifetime and length.
            length = reply[at - 2] << 8 | reply[at - 1]
            if reply[at - 10 : at - 6] == b"\0\1\0\1" and length == 4:
                return "%d.%d.%d.%d" % (reply[at], reply[at + 1], reply[at + 2], reply[at + 3])
            at += length
    except IndexError:
        pass  # Cut short.
    raise CasterError("host not found")
