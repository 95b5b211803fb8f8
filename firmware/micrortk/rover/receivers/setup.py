"""What the set-up of every receiver does: finds its baud rate, awaits answers, and measures its rate."""

from micrortk.numeric.compiler import const
from micrortk.rover.loop import elapsed_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any

BAUD_RATES = (38400, 9600, 115200, 230400, 460800, 921600, 57600, 19200, 4800)

_ANSWER_MS = const(1200)  # u-blox promises an answer within a second.
_LONGEST_ANSWER = const(520)  # UBX-MON-VER with 16 extensions.
_BAUD_CHANGE_MS = const(300)
_SHORTEST_MEASUREMENT_MS = const(950)
_LONGEST_MEASUREMENT_MS = const(3000)


class SetupError(Exception):
    """Why the receiver is not set up, in words for the user."""


class Setup:
    """Its generators are sent the bytes that arrive, or none. A make's class fills in the rest."""

    name = ""  # The model's, once it has answered.
    factory_bauds: tuple[int, ...] = ()
    version_request = b""
    marker_bytes = 5  # How much of a frame's start `count_epochs` must see.

    def __init__(self, receiver: "Any") -> None:
        self.receiver = receiver
        self.remark = ""  # For the end of the status.
        self._tail = b""
        self._epochs = 0

    def configure(self) -> "Generator[None, bytes, None]":
        raise NotImplementedError

    def read_version(self, received: bytes) -> bytes | None:
        raise NotImplementedError

    def count_epochs(self, data: bytes) -> int:
        """By the MSM7 of the first system in use."""
        number, count = msm7_numbers(self.receiver.systems)[0], 0
        at = data.find(b"\xd3")
        while 0 <= at <= len(data) - 5:
            count += data[at + 1] < 4 and (data[at + 3] << 4 | data[at + 4] >> 4) == number
            at = data.find(b"\xd3", at + 1)
        return count

    def tidy_up(self) -> "Generator[None, bytes, None]":
        """Once the output has been listened to."""
        yield

    def run(self) -> "Generator[None, bytes, None]":
        receiver = self.receiver
        receiver.outcome = "searching"
        while True:
            try:
                yield from self.configure()
                if not receiver.outcome.startswith(self.name + " is set up"):
                    receiver.outcome = self.name + " is set up"
                rate_hz = yield from self._measure_hz()
                yield from self.tidy_up()
                if 0 < rate_hz < receiver.rate_hz:  # Other output, or a busy start, may have been in the way.
                    rate_hz = yield from self._measure_hz()
                if rate_hz:
                    short = ", not rate_hz = %d" % receiver.rate_hz if rate_hz < receiver.rate_hz else ""
                    receiver.outcome = "%s at %d Hz%s%s" % (self.name, rate_hz, short, self.remark)
                else:
                    receiver.outcome = self.name + " is set up, but sends no raw measurements"
            except SetupError as error:
                receiver.outcome = error.args[0]
                receiver.port.set_baud(receiver.baud)
                rate_hz = yield from self._measure_hz()
            receiver.arriving_hz = rate_hz
            while rate_hz:
                if receiver.epochs:
                    return
                if 3 * (yield from self._measure_hz()) <= 2 * rate_hz:
                    receiver.outcome, rate_hz = "searching", 0

    def find(self) -> "Generator[None, bytes, bytes]":
        """Leaves the port at the receiver's baud rate, and returns its version."""
        receiver = self.receiver
        tried: list[int] = []
        for baud in (receiver.baud, receiver.asked_baud) + self.factory_bauds + BAUD_RATES:
            if baud not in tried:
                tried.append(baud)
                receiver.baud, self._epochs = baud, 0
                receiver.port.set_baud(baud)
                version = yield from self.ask(self.version_request, self.read_version, 2 - (len(tried) > 1))
                if version:
                    return bytes(version)
                if self._epochs > 1 and baud == receiver.asked_baud:
                    raise SetupError("sends raw data but does not answer: check the wire to its RX")
        receiver.baud = receiver.asked_baud
        raise SetupError("no %s receiver answers: check its power and wires" % self.name)

    def change_baud(self, request: bytes) -> "Generator[None, bytes, None]":
        """The acknowledgement is lost in the change, so an answer at the new rate is the proof."""
        receiver = self.receiver
        receiver.port.write(request)
        if receiver.baud != receiver.asked_baud:
            yield from self.wait(_BAUD_CHANGE_MS)
            receiver.baud = receiver.asked_baud
            receiver.port.set_baud(receiver.baud)
        if not (yield from self.ask(self.version_request, self.read_version, 3)):
            raise SetupError(
                "%s does not change to %d baud: check receiver_port" % (self.name, receiver.baud)
            )

    def require(self, accepted: bool | None, refusal: str) -> None:
        if not accepted:
            raise SetupError(
                "%s %s" % (self.name, "does not acknowledge its settings" if accepted is None else refusal)
            )

    def ask(
        self, request: bytes, read: "Callable[[bytes], Any]", attempts: int
    ) -> "Generator[None, bytes, Any]":
        """What `read` makes of the bytes that follow, once that is not None. None without an answer."""
        receiver = self.receiver
        for _ in range(attempts):
            received = b""
            receiver.port.write(request)
            sent_ms = receiver.clock_ms()
            while self._since_ms(sent_ms) < _ANSWER_MS + _LONGEST_ANSWER * 10000 // receiver.baud:
                data = yield
                if data:
                    self._listen(data)
                    received = received[-_LONGEST_ANSWER - 8 :] + data
                    answer = read(received)
                    if answer is not None:
                        return answer
        return None

    def wait(self, duration_ms: int) -> "Generator[None, bytes, None]":
        start_ms = self.receiver.clock_ms()
        while self._since_ms(start_ms) < duration_ms:
            yield

    def _measure_hz(self) -> "Generator[None, bytes, int]":
        """Zero if no epoch comes. From five sixths of the rate that was asked for, it is that rate."""
        asked_hz = self.receiver.rate_hz
        start_ms = self.receiver.clock_ms()
        first_ms = before_first = span_ms = self._epochs = 0
        while self._since_ms(start_ms) < _LONGEST_MEASUREMENT_MS:
            if self._listen((yield)):
                if not before_first:
                    first_ms, before_first = self.receiver.clock_ms(), self._epochs
                span_ms = self._since_ms(first_ms)
                if (
                    span_ms > _SHORTEST_MEASUREMENT_MS
                    and (self._epochs - before_first) * 1200 > asked_hz * span_ms
                ):
                    return int(asked_hz)
        if not span_ms:
            return min(self._epochs, 1)
        return max(1, round((self._epochs - before_first) * 1000 / span_ms))

    def _listen(self, data: bytes) -> int:
        if not data:
            return 0
        data = self._tail + data
        self._tail = data[1 - self.marker_bytes :]
        count = self.count_epochs(data)
        self._epochs += count
        return count

    def _since_ms(self, then_ms: int) -> int:
        return elapsed_ms(self.receiver.clock_ms(), then_ms)


def msm7_numbers(systems: str) -> list[int]:
    """RTCM's, for those of GPS, GLONASS, Galileo, BeiDou, QZSS and SBAS that are in use."""
    numbers = zip("GRECJS", (1077, 1087, 1097, 1127, 1117, 1107))
    return [number for letter, number in numbers if letter in systems]


def printable(text: bytes) -> str:
    return "".join(chr(byte) for byte in text if 32 <= byte < 127)
