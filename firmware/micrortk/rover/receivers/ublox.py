"""Keeps a u-blox receiver sending raw measurements: sets it up at the start, and again when they stop."""

from micrortk.numeric.compiler import const
from micrortk.rover.loop import elapsed_ms
from micrortk.rover.modules import forget

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator

    from micrortk.rover.interfaces import Port

_SILENCE_MS = const(4000)


class UbloxReceiver:
    """Reads as `port` does, and never waits: the set-up goes one step further with each read.

    `connector` is the receiver's own port that we are wired to: "uart1", "uart2" or "usb".
    `found_baud`, if known, is the rate that the receiver is at now, and is tried first.
    """

    def __init__(
        self,
        port: "Port",
        clock_ms: "Callable[[], int]",
        baud: int,
        rate_hz: int,
        connector: str = "uart1",
        found_baud: int = 0,
    ) -> None:
        self.port = port
        self.clock_ms = clock_ms
        self.baud = baud
        self.rate_hz = rate_hz
        self.connector = connector
        self.found_baud = found_baud
        self.outcome = "searching"  # Of the last set-up.
        self._heard_ms = clock_ms()
        self._tail = b""
        self._bytes_since_heard = 0
        self._wire_is_full = False
        self._setup: Generator[None, bytes, None] | None = None
        self._begin_setup()

    @property
    def status(self) -> str:
        return "fills the wire: raise receiver_baud or lower rate_hz" if self._wire_is_full else self.outcome

    @property
    def busy(self) -> bool:
        """While the set-up runs."""
        return self._setup is not None

    def readinto(self, buffer: memoryview) -> int:
        count = self.port.readinto(buffer) or 0
        now_ms = self.clock_ms()
        quiet_ms = elapsed_ms(now_ms, self._heard_ms)
        self._bytes_since_heard += count
        if self._setup:
            try:
                self._setup.send(bytes(buffer[:count]))
            except StopIteration:
                self._setup = None
                self._heard_ms, self._bytes_since_heard = now_ms, 0
                forget("micrortk.rover.receivers.ublox_setup")
        elif quiet_ms > _SILENCE_MS // 4:
            # Looking for a RAWX header takes time, so it is done only once a second.
            recent = self._tail + bytes(buffer[:count])
            self._tail = recent[-3:]
            if b"\xb5\x62\x02\x15" in recent:
                # A byte takes ten bits; past nine tenths of the wire, the receiver starts to drop messages.
                crowded = self._bytes_since_heard * 11 // quiet_ms * 1000 > self.baud
                self._wire_is_full = crowded and self.connector != "usb"
                self._heard_ms, self._bytes_since_heard = now_ms, 0
            elif quiet_ms > _SILENCE_MS and count < len(buffer):
                self._begin_setup()
        return count

    def _begin_setup(self) -> None:
        from micrortk.rover.receivers.ublox_setup import Setup

        self._wire_is_full = False
        self._setup = Setup(self).run()
        next(self._setup)
