"""Turns on a Unicore UM980's MSM7 and ephemerides, by its commands manual. Nothing is saved."""

from micrortk.numeric.compiler import const
from micrortk.rover.receivers.setup import Setup, msm7_numbers, printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

_EPHEMERIS_NUMBERS = (("G", 1019), ("R", 1020), ("E", 1046), ("C", 1042), ("J", 1044))
_EPHEMERIS_INTERVAL_S = const(10)


class UnicoreSetup(Setup):
    name = "UM980"
    factory_bauds = (115200,)
    version_request = b"\r\nVERSION\r\n"  # The first line end clears the noise of other baud rates.

    def read_version(self, received: bytes) -> bytes | None:
        """`#VERSION,...;UM980,R4.10Build7923,...`; some builds quote each field."""
        model, comma, _ = received.partition(b"#VERSION")[2].partition(b";")[2].partition(b",")
        return model.strip(b'"')[:16] if comma else None

    def configure(self) -> "Generator[None, bytes, None]":
        receiver = self.receiver
        self.name = printable((yield from self.find()))
        # Without a port's name, a log command is for the port that it comes by.
        self.require((yield from self._command("UNLOG")), "refuses UNLOG")
        if receiver.baud != receiver.asked_baud:
            port = yield from self.ask(b"LOGLIST\r\n", _read_port, 1)
            port = port or (2 if receiver.connector == "uart2" else 1)
            yield from self.change_baud(b"CONFIG COM%d %d\r\n" % (port, receiver.asked_baud))
        interval = "1" if receiver.rate_hz == 1 else ("0.%02d" % (100 // receiver.rate_hz)).rstrip("0")
        for number in msm7_numbers(receiver.systems):
            accepted = yield from self._command("RTCM%d %s" % (number, interval))
            self.require(accepted, "refuses RTCM %d at rate_hz = %d" % (number, receiver.rate_hz))
        for letter, number in _EPHEMERIS_NUMBERS:
            if letter in receiver.systems or letter == "E":  # Galileo's tell the week.
                accepted = yield from self._command("RTCM%d %d" % (number, _EPHEMERIS_INTERVAL_S))
                self.require(accepted, "gives no ephemerides")

    def _command(self, text: str) -> "Generator[None, bytes, bool | None]":
        def read(received: bytes) -> bool | None:
            verdict = received.partition(("$command,%s,response: " % text).encode())[2][:2]
            return verdict == b"OK" if len(verdict) == 2 else None

        return self.ask(text.encode() + b"\r\n", read, 3)


def _read_port(received: bytes) -> int | None:
    """The answer's header names the port that it leaves by."""
    digit = received.partition(b"<LOGLIST COM")[2][:1]
    return int(digit) if digit.isdigit() else None
