"""A TCP server's stream, read as a serial port is: a receiver or a base behind `tcp://host:port`."""

import errno
import socket
import time
from urllib.parse import urlsplit

from micrortk_host.errors import UserError

_CONNECT_S = 5.0
_RECONNECT_S = 1.0
_SILENCE_S = 65.0  # A link can die without a word; some bases send only every 30 s.


def is_tcp(name: str) -> bool:
    return name.lower().startswith("tcp://")


class TcpPort:
    """Only the first connection is waited for. A lost one is made anew while reads give nothing."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.status = ""
        try:
            address = urlsplit(name)
            if not (address.hostname and address.port) or address.username or address.path.strip("/"):
                raise ValueError
            connection = socket.create_connection((address.hostname, address.port), _CONNECT_S)
        except ValueError:
            raise UserError("a TCP address is tcp://host:port, with nothing more") from None
        except OSError as error:
            raise UserError(f"{name}: {error.strerror or 'no answer'}; check the host and the port") from None
        connection.setblocking(False)
        self._family, self._address = connection.family, connection.getpeername()
        self._socket: socket.socket | None = connection
        self._heard_s = time.monotonic()

    def readinto(self, buffer: memoryview) -> int:
        quiet_s = time.monotonic() - self._heard_s
        if not self._socket:
            if quiet_s > _RECONNECT_S:
                self._reconnect()
            return 0
        try:
            count = self._socket.recv_into(buffer)
        except OSError as error:
            is_waiting = isinstance(error, BlockingIOError) or error.errno == errno.ENOTCONN
            if is_waiting and quiet_s < _SILENCE_S:
                return 0
            count = 0
        if count:
            self.status, self._heard_s = "", time.monotonic()
        else:
            self.close()
        return count

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self._heard_s = None, time.monotonic()
        self.status = f"the connection to {self.name} is lost"

    def _reconnect(self) -> None:
        self._socket, self._heard_s = socket.socket(self._family), time.monotonic()
        self._socket.setblocking(False)
        self._socket.connect_ex(self._address)  # The next read tells how it went.
