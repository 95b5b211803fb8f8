"""A ZED-F9P as it leaves the factory, which gives a playlist's epochs only once the board has set it up.

pyubx2 reads and writes its messages. Like the real one, it forgets its settings when it loses power.
"""

import io
import struct
from collections import deque
from collections.abc import Iterator, Sequence
from math import inf

from pyubx2 import GET, SET, UBXMessage, UBXReader

from micrortk_host.board.emulator import Transmission
from micrortk_host.formats.encode.bursts import Burst

_FACTORY_SETTINGS = {"CFG_UART1_BAUDRATE": 38400, "CFG_UART1OUTPROT_NMEA": 1, "CFG_RATE_MEAS": 1000}
_VERSION = ("EXT CORE 1.00", "00190000", "FWVER=HPG 1.32", "PROTVER=27.31", "MOD=ZED-F9P", "GPS;GLO;GAL;BDS")
_NMEA = b"$GNGGA,,,,,,0,00,99.99,,,,,,*56\r\n"
_SYNC = b"\xb5\x62"
_FRAMING_BYTES = 8
_BAUD_TOLERANCE = 0.03
_POWER_OFF_S = 1.0
_EARLY_S = 0.005  # An epoch's time may fall this much short of a whole interval after the last.


class FactoryUblox:
    """The board is wired to its UART1."""

    def __init__(self, bursts: Sequence[Burst], power_cycles_s: Sequence[float] = ()) -> None:
        self.sent: list[Burst | None] = []  # Each transmission in order; None for one of its own making.
        self.set_up_s: list[float | None] = [None]  # When its first epoch went, after each power-on.
        self._bursts = deque(bursts)
        self._power_cycles_s = deque(sorted(power_cycles_s))
        self._power_on(-inf)

    def hear(self, byte: int, baud: float) -> None:
        if abs(baud / self._settings["CFG_UART1_BAUDRATE"] - 1) < _BAUD_TOLERANCE:
            self._heard.append(byte)

    def transmit(self, now_s: float, until_s: float) -> Iterator[Transmission]:
        if self._power_cycles_s and self._power_cycles_s[0] <= now_s:
            self._power_on(self._power_cycles_s.popleft() + _POWER_OFF_S)
            self.set_up_s.append(None)
        if now_s < self._on_s:
            self._heard.clear()
        while frame := self._next_frame():
            baud = self._settings["CFG_UART1_BAUDRATE"]
            yield self._send(now_s, self._obey(frame), baud)
        while self._bursts and self._bursts[0].time_s < until_s:
            burst = self._bursts.popleft()
            if burst.time_s >= self._on_s:
                yield from self._output(burst)

    def _power_on(self, time_s: float) -> None:
        self._on_s = self._next_epoch_s = time_s
        self._settings = dict(_FACTORY_SETTINGS)
        self._heard = bytearray()

    def _output(self, burst: Burst) -> Iterator[Transmission]:
        settings = self._settings
        baud = settings["CFG_UART1_BAUDRATE"]
        if burst.tag_ns is None:
            if settings.get("CFG_MSGOUT_UBX_RXM_SFRBX_UART1"):
                yield self._send(burst.time_s, burst.data, baud, burst)
        elif burst.time_s >= self._next_epoch_s - _EARLY_S:
            self._next_epoch_s = burst.time_s + settings["CFG_RATE_MEAS"] / 1000
            if settings["CFG_UART1OUTPROT_NMEA"]:
                yield self._send(burst.time_s, _NMEA, baud)
            if settings.get("CFG_MSGOUT_UBX_RXM_RAWX_UART1"):
                if self.set_up_s[-1] is None:
                    self.set_up_s[-1] = round(burst.time_s, 3)
                yield self._send(burst.time_s, burst.data, baud, burst)

    def _send(self, time_s: float, data: bytes, baud: int, burst: Burst | None = None) -> Transmission:
        self.sent.append(burst)
        return Transmission(time_s, data, baud)

    def _next_frame(self) -> bytes:
        """Empty until one is complete."""
        start = self._heard.find(_SYNC)
        end = start + _FRAMING_BYTES + int.from_bytes(self._heard[start + 4 : start + 6], "little")
        if start < 0 or len(self._heard) < end:
            return b""
        frame = bytes(self._heard[start:end])
        del self._heard[:end]
        return frame

    def _obey(self, frame: bytes) -> bytes:
        """Returns the answer. A damaged frame gets none, and a message that it does not know is refused."""
        if frame[2:6] == b"\x0a\x04\x00\x00":
            payload = struct.pack("30s10s" + "30s" * 4, *map(str.encode, _VERSION))
            return bytes(UBXMessage("MON", "MON-VER", GET, payload=payload).serialize())
        _, message = UBXReader(io.BytesIO(frame), msgmode=SET, quitonerror=0).read()
        if message is None:
            return b""
        accepted = message.identity == "CFG-VALSET"
        if accepted:
            self._settings |= {name: value for name, value in vars(message).items() if name[:4] == "CFG_"}
        verdict = "ACK-ACK" if accepted else "ACK-NAK"
        return bytes(UBXMessage("ACK", verdict, GET, clsID=frame[2], msgID=frame[3]).serialize())
