"""Sends the output to TCP clients, such as gpsd or a phone. It never waits, and obeys nothing."""

import errno

from micrortk.numeric.compiler import const
from micrortk.rover.loop import elapsed_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from micrortk.rover.network.wifi import Wifi

_CHECK_MS = const(150)
_LINGER_MS = const(12000)  # MicroPython's lwIP keeps a closed connection's unsent bytes for 10 s.


class Server:
    """A client that has no room for a piece is dropped. `listener` is a socket that listens."""

    def __init__(
        self, listener: "Any", clock_ms: "Callable[[], int]", most_clients: int, wifi: "Wifi | None" = None
    ) -> None:
        listener.setblocking(False)
        self.clients: list[Any] = []
        self.wifi = wifi
        self._listener = listener
        self._clock_ms = clock_ms
        self._most_clients = most_clients
        self._checked_ms, self._pause_ms = clock_ms(), 0

    def write(self, data: bytes) -> int:
        if not 0 <= elapsed_ms(self._clock_ms(), self._checked_ms) < self._pause_ms:
            self._checked_ms, self._pause_ms = self._clock_ms(), _CHECK_MS
            if not self.wifi or self.wifi.is_up():
                self._check()
        for client in self.clients[:]:
            try:
                if client.send(data) == len(data):
                    continue
                stalled = True
            except OSError as error:
                stalled = error.args[0] == errno.EAGAIN
            self.clients.remove(client)
            client.close()
            if stalled and self._most_clients == 1:
                self._pause_ms = _LINGER_MS  # There is room for one only, and this one still fills it.
        return len(data)

    def _check(self) -> None:
        for client in self.clients:
            try:
                client.recv(256)  # Unread, it would take up the network's memory.
            except OSError:
                pass
        try:
            client = self._listener.accept()[0]
            if len(self.clients) < self._most_clients:
                client.setblocking(False)
                self.clients.append(client)
            else:
                client.close()
        except OSError:
            pass  # Nobody is waiting.
