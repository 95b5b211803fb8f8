"""Keeps a receiver sending raw measurements: sets it up at the start, and again when they thin out."""

from micrortk.numeric.compiler import const
from micrortk.rover.loop import elapsed_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator

    from micrortk.rover.settings import Settings
    from micrortk.rover.streams.interfaces import Port

_CHECK_MS = const(4000)


class ManagedReceiver:
    """Reads as `port` does, and never waits: the set-up goes one step further with each read.

    The set-up watches the rate, and leaves that to this class and the heap once `note_epoch` is called.
    """

    def __init__(
        self, port: "Port", clock_ms: "Callable[[], int]", settings: "Settings", found_baud: int
    ) -> None:
        self.port = port
        self.clock_ms = clock_ms
        self.make = settings.receiver
        self.connector = settings.receiver_port
        self.systems = settings.config.systems
        self.rate_hz = settings.rate_hz
        self.asked_baud = settings.receiver_baud
        self.baud = found_baud  # Where the receiver is, or is sought first.
        self.outcome = "searching"  # Of the set-up.
        self.arriving_hz: int | None = None  # As the set-up has measured it.
        self.epochs = self._bytes = 0  # Since the last check.
        self._checked_ms = clock_ms()
        self._wire_is_full = False
        self._setup: Generator[None, bytes, None] | None = None
        self._begin_setup()

    @property
    def status(self) -> str:
        return "fills the wire: raise receiver_baud or lower rate_hz" if self._wire_is_full else self.outcome

    def note_epoch(self) -> None:
        self.epochs += 1

    def readinto(self, buffer: memoryview) -> int:
        count = self.port.readinto(buffer) or 0
        self._bytes += count
        if self._setup:
            try:
                self._setup.send(bytes(buffer[:count]) if count else b"")
            except StopIteration:
                self._setup = None
                self._checked_ms, self.epochs, self._bytes = self.clock_ms(), 0, 0
        passed_ms = elapsed_ms(self.clock_ms(), self._checked_ms)
        if passed_ms > _CHECK_MS:
            # A byte takes ten bits; past nine tenths of the wire, a receiver starts to drop messages.
            self._wire_is_full = self.connector != "usb" and self._bytes * 11 // passed_ms * 1000 > self.baud
            # No more than two epochs in three.
            if not self._setup and self.epochs * 1500 <= (self.arriving_hz or 0) * passed_ms:
                self._begin_setup()
            self._checked_ms, self.epochs, self._bytes = self.clock_ms(), 0, 0
        return count

    def _begin_setup(self) -> None:
        from micrortk.rover.receivers.makes import set_up

        self._setup = set_up(self)
