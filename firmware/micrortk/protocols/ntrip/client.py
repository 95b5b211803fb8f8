"""An NTRIP client that reads like a UART: no call waits, and a lost connection is made anew."""

from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

# Pauses double from the first to the longest. Public casters ban a client that keeps being refused.
_FIRST_PAUSE_MS = const(1000)
_LONGEST_PAUSE_MS = const(30000)
_FIRST_REFUSAL_PAUSE_MS = const(10000)
_LONGEST_REFUSAL_PAUSE_MS = const(300000)
_LASTING_MS = const(10000)  # A stream that ends sooner counts as a refusal.
_SILENCE_MS = const(35000)  # Some bases send only every 30 s.
_GGA_INTERVAL_MS = const(10000)
_TICKS_MASK = const(0x3FFFFFFF)  # time.ticks_ms wraps around.


class NtripClient:
    """Call `readinto` often: it also does the connecting. A wrong address is a ValueError.

    `certificate` names the file of the authority for `ntrips://`, which a board must be given.
    `forget` is called with the names of modules whose work is done.
    """

    def __init__(
        self,
        url: str,
        clock_ms: "Callable[[], int]",
        name_server: tuple[str, int] | None = None,
        certificate: str = "",
        forget: "Callable[..., None] | None" = None,
    ) -> None:
        from micrortk.protocols.ntrip.connection import prepare

        self.status = "connecting"  # For the user; "connected" once the caster has accepted.
        self.failures = 0
        # `connection.attempt` reads the first of these, and sets the last.
        self.url, self.clock_ms, self.name_server = url, clock_ms, name_server
        self.certificate, self.forget, self.gga = certificate, forget, b""
        self.is_secure, self.version = False, 2
        self.stream: Any = None
        self.chunks: Any = None
        self._attempt: Iterator[None] | None = None
        self._outgoing = b""
        self._gga_sent_ms: int | None = None
        self._since_ms = self._opened_ms = clock_ms()  # The last sign of progress, and the last connect.
        self._pause_ms = 0
        self._has_lasted = False
        prepare(self)

    def set_position(self, gga: bytes) -> None:
        """A network makes its corrections for this place. All but a GGA with a fix is ignored."""
        line = bytes(gga).strip().split(b"\n")[0].strip()
        fields = line.split(b",")
        is_text = len(line) < 128 and min(line or b"\0") >= 32 and max(line) < 127
        if is_text and line[:1] == b"$" and line[3:7] == b"GGA," and len(fields) > 6 and fields[6] > b"0":
            self.gga = line

    def readinto(self, buffer: "bytearray | memoryview") -> int | None:
        """How many bytes of corrections were put in `buffer`; None if there are none now."""
        if self._attempt:
            try:
                next(self._attempt)
            except StopIteration:
                self._attempt = None
                self._since_ms = self._opened_ms = self.clock_ms()
        elif self.stream:
            try:
                return (self._exchange(buffer) or None) if len(buffer) else None
            except OSError:
                self.give_up("connection lost", True)
        elif self._elapsed_ms(self._since_ms) >= self._pause_ms and self.status != "closed":
            from micrortk.protocols.ntrip.connection import attempt

            self._attempt = attempt(self)
        return None

    def close(self) -> None:
        if self._attempt:
            self._attempt.close()  # type: ignore[attr-defined]
            self._attempt = None
        self.give_up("closed", False)

    def give_up(self, reason: str, was_refused: bool) -> None:
        if self.stream:
            self.stream.close()
        if self._has_lasted:
            self._pause_ms = 0
        elif was_refused:
            self._pause_ms = min(max(2 * self._pause_ms, _FIRST_REFUSAL_PAUSE_MS), _LONGEST_REFUSAL_PAUSE_MS)
        else:
            self._pause_ms = min(max(2 * self._pause_ms, _FIRST_PAUSE_MS), _LONGEST_PAUSE_MS)
        self.stream = self.chunks = self._gga_sent_ms = None
        self._has_lasted, self._outgoing = False, b""
        self.failures += 1
        self.status = reason
        self._since_ms = self.clock_ms()

    def _elapsed_ms(self, since_ms: int) -> int:
        return int(self.clock_ms() - since_ms) & _TICKS_MASK

    def _exchange(self, buffer: "bytearray | memoryview") -> int:
        # Reading comes first, so that nothing that has arrived is lost to a failing write or a time limit.
        chunks = self.chunks
        count: int | None = 0 if chunks and chunks.failure else self.stream.readinto(buffer)
        if count == 0:
            self.give_up((chunks and chunks.failure) or "the caster closed the connection", True)
            return 0
        if count and chunks:
            count = chunks.unwrap(memoryview(buffer)[:count])
        if count:
            self._since_ms = self.clock_ms()
            self._has_lasted |= self._elapsed_ms(self._opened_ms) > _LASTING_MS
        elif self._elapsed_ms(self._since_ms) > _SILENCE_MS:
            self.give_up("the caster sends nothing", True)
            return 0
        is_due = self._gga_sent_ms is None or self._elapsed_ms(self._gga_sent_ms) >= _GGA_INTERVAL_MS
        if is_due and self.gga and not self._outgoing:
            self._outgoing, self._gga_sent_ms = self.gga + b"\r\n", self.clock_ms()
        if self._outgoing:
            try:
                self._outgoing = self._outgoing[self.stream.write(self._outgoing) or 0 :]
            except OSError:
                self._outgoing = b""  # The next read tells what became of the connection.
        return count or 0
