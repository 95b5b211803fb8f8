"""Turns on a Quectel LC29H's MSM7 and ephemerides, by its GNSS protocol specification."""

from micrortk.numeric.binary.checksums import exclusive_or
from micrortk.numeric.compiler import const
from micrortk.rover.receivers.setup import Setup, printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

_FIX_INTERVAL = const(50)
_NMEA_RATE = const(62)
_MSM = const(432)
_EPHEMERIDES = const(436)
_BAUD = const(864)
_NMEA_TYPES = const(6)  # GGA, GLL, GSA, GSV, RMC and VTG.


class QuectelSetup(Setup):
    name = "LC29H"
    factory_bauds = (115200, 460800)  # The second is the EA's.
    version_request = b"$PQTMVERNO*58\r\n"

    def read_version(self, received: bytes) -> bytes | None:
        at = received.find(b"$PQTMVERNO,")
        return received[at + 11 : at + 18] if 0 <= at <= len(received) - 18 else None

    def configure(self) -> "Generator[None, bytes, None]":
        receiver = self.receiver
        self.name = printable((yield from self.find()))  # With its variant, as LC29HDA.
        for kind in range(_NMEA_TYPES):
            if not (yield from self._command(_NMEA_RATE, "%d,0" % kind, 1)):
                break  # The BS sends none.
        self.require((yield from self._command(_MSM, "1", 3)), "gives no raw measurements")
        self.require((yield from self._command(_EPHEMERIDES, "1", 3)), "gives no ephemerides")
        # Not every variant has this command. The rate that arrives is measured in any case.
        yield from self._command(_FIX_INTERVAL, "%d" % (1000 // receiver.rate_hz), 1)
        # A baud rate takes a write to flash and a restart, so a faster one than was asked for stays.
        if receiver.baud >= receiver.asked_baud:
            self.remark = ""
        elif not self.remark and (yield from self._command(_BAUD, "0,0,%d" % receiver.asked_baud, 3)):
            receiver.port.write(_sentence("PQTMSAVEPAR"))
            self.remark = "; switch it off and on for %d baud" % receiver.asked_baud

    def _command(self, number: int, fields: str, attempts: int) -> "Generator[None, bytes, bool | None]":
        def read(received: bytes) -> bool | None:
            at = received.rfind(b"$PAIR001,%03d," % number)
            result = received[at + 13 : at + 14] if at >= 0 else b""
            return None if result in (b"", b"1", b"5") else result == b"0"  # Under way, or busy.

        return self.ask(_sentence("PAIR%03d,%s" % (number, fields)), read, attempts)


def _sentence(body: str) -> bytes:
    return ("$%s*%02X\r\n" % (body, exclusive_or(body.encode()))).encode()
