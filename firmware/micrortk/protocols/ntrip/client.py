"""An NTRIP client that reads like a UART: no call waits, and a lost connection is made anew."""

import errno
import select
import socket

from micrortk.numeric.compiler import const
from micrortk.protocols.ntrip.http import CasterError, Mount, Reply
from micrortk.protocols.ntrip.lookup import Lookup

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_FIRST_PAUSE_MS = const(1000)
_LONGEST_PAUSE_MS = const(30000)
_ANSWER_MS = const(10000)  # For the name server, and again for the caster.
_SILENCE_MS = const(35000)  # Some bases send only every 30 s.
_GGA_INTERVAL_MS = const(10000)
_TICKS_MASK = const(0x3FFFFFFF)  # time.ticks_ms wraps around.
_WINDOWS_WOULD_BLOCK = const(10035)


class NtripClient:
    """Call `readinto` often: it also does the connecting. A wrong address is a ValueError."""

    def __init__(
        self, url: str, clock_ms: "Callable[[], int]", name_server: tuple[str, int] | None = None
    ) -> None:
        self.status = "connecting"  # For the user; "connected" once the caster has accepted.
        self.failures = 0
        self._mount = Mount(url)
        self._clock_ms = clock_ms
        self._name_server = name_server
        self._version = 2
        self._lookup: Lookup | None = None
        self._socket: Any = None
        self._reply = Reply()
        self._outgoing = b""
        self._gga = b""
        self._gga_sent_ms: int | None = None
        self._since_ms = self._opened_ms = clock_ms()  # The last sign of progress, and the last connect.
        self._pause_ms = 0

    def set_position(self, gga: bytes) -> None:
        """A network makes its corrections for this place. All but a GGA with a fix is ignored."""
        line = bytes(gga).strip().split(b"\n")[0].strip()
        fields = line.split(b",")
        is_text = len(line) < 128 and min(line or b"\0") >= 32 and max(line) < 127
        if is_text and line[:1] == b"$" and line[3:7] == b"GGA," and len(fields) > 6 and fields[6] > b"0":
            self._gga = line

    def readinto(self, buffer: "bytearray | memoryview") -> int | None:
        """How many bytes of corrections were put in `buffer`; None if there are none now."""
        if self.status == "closed" or not len(buffer):
            return None
        try:
            if self._socket:
                return self._exchange(memoryview(buffer)) or None
            if self._lookup:
                self._connect(self._lookup)
            elif self._elapsed_ms(self._since_ms) >= self._pause_ms:
                self._since_ms = self._clock_ms()
                self._lookup = Lookup(self._mount.host, self._mount.port, self._name_server)
        except CasterError as error:
            self._give_up(error.args[0])
        except OSError:
            self._give_up("connection lost" if self._reply.is_open() else "cannot reach the caster")
        return None

    def close(self) -> None:
        self._disconnect()
        self.status = "closed"

    def _elapsed_ms(self, since_ms: int) -> int:
        return int(self._clock_ms() - since_ms) & _TICKS_MASK

    def _connect(self, lookup: Lookup) -> None:
        if lookup.socket and _is_ready(lookup.socket, False):
            lookup.receive()
        if not lookup.address:
            if lookup.failed or self._elapsed_ms(self._since_ms) > _ANSWER_MS:
                raise CasterError("host not found")
            return
        self._disconnect()
        self._outgoing = self._mount.request(self._version, self._gga)
        self._since_ms = self._opened_ms = self._clock_ms()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        self._socket.setblocking(False)
        try:
            self._socket.connect(lookup.address)
        except OSError as error:
            if error.args[0] not in (errno.EINPROGRESS, _WINDOWS_WOULD_BLOCK):
                raise

    def _exchange(self, view: memoryview) -> int:
        connection, reply = self._socket, self._reply
        if reply.failure:
            raise CasterError(reply.failure)
        # Reading comes first, so that nothing that has arrived is lost to a failing write or a time limit.
        if _is_ready(connection, False):
            count = (connection.recv_into if hasattr(connection, "recv_into") else connection.readinto)(view)
            if count == 0:
                raise CasterError("the caster closed the connection")
            count = reply.unwrap(view[: count or 0])
            if reply.is_open():
                self.status = "connected"
            if count:
                self._since_ms = self._clock_ms()
                if self._elapsed_ms(self._opened_ms) > _ANSWER_MS:
                    self._pause_ms = 0  # Only a connection that has lasted resets the back-off.
                try:
                    self._send()
                except OSError:
                    self._outgoing = b""  # The next read tells what became of the connection.
                return count
        if self._elapsed_ms(self._since_ms) > (_SILENCE_MS if reply.is_open() else _ANSWER_MS):
            raise CasterError("the caster sends nothing" if reply.is_open() else "no answer from the caster")
        self._send()
        return 0

    def _send(self) -> None:
        is_due = self._gga_sent_ms is None or self._elapsed_ms(self._gga_sent_ms) >= _GGA_INTERVAL_MS
        if is_due and self._gga and self._reply.is_open() and not self._outgoing:
            self._outgoing = self._gga + b"\r\n"
            self._gga_sent_ms = self._clock_ms()
        if self._outgoing and _is_ready(self._socket, True):
            self._outgoing = self._outgoing[self._socket.send(self._outgoing) :]

    def _give_up(self, reason: str) -> None:
        if self._socket and not self._outgoing and not self._reply.understood:
            self._version = 3 - self._version  # Some casters hang up on a request of the other version.
        self._disconnect()
        self.failures += 1
        self.status = reason
        self._since_ms = self._clock_ms()
        self._pause_ms = min(max(2 * self._pause_ms, _FIRST_PAUSE_MS), _LONGEST_PAUSE_MS)

    def _disconnect(self) -> None:
        for connection in self._socket, self._lookup and self._lookup.socket:
            if connection:
                connection.close()
        self._socket = self._lookup = self._gga_sent_ms = None
        self._reply = Reply()


def _is_ready(connection: "Any", to_write: bool) -> bool:
    """Also true after an error, which the read or write then raises."""
    if not hasattr(select, "poll"):  # Windows.
        watched = [connection]
        return any(select.select([] if to_write else watched, watched if to_write else [], watched, 0))
    poller = select.poll()
    poller.register(connection, select.POLLOUT if to_write else select.POLLIN)
    return bool(poller.poll(0))
