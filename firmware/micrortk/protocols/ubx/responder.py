"""Answers an autopilot as a u-blox receiver would, on the port that also brings corrections.

Every setting is acknowledged, since the drivers give up otherwise, but only a baud rate is obeyed.
"""

from struct import pack, unpack_from

from micrortk.numeric.compiler import const
from micrortk.protocols.ubx.frame import frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_NAV_VELNED = const(0x0112)
_ACK_NAK = const(0x0500)
_ACK_ACK = const(0x0501)
_CFG_PRT = const(0x0600)
_CFG_MSG = const(0x0601)
_CFG_RATE = const(0x0608)
_CFG_VALSET = const(0x068A)
_CFG_VALGET = const(0x068B)
_MON_VER = const(0x0A04)
_UART1_BAUD_KEY = b"\x01\x00\x52\x40"

# NAV, CFG, MON and ESF. A base's raw measurements are RXM, and pass with the corrections.
_COMMAND_CLASSES = (0x01, 0x06, 0x0A, 0x10)
_LONGEST_PAYLOAD = const(520)
_MOST_RATES = const(16)
_SLOWEST_BAUD = const(38400)
_FASTEST_BAUD = const(921600)
_PAUSE_MS = const(50)  # After this, what looked like the start of a command is not one.
_TICKS_MASK = const(0x3FFFFFFF)


class Responder:
    """Reads and writes as `port` does, but keeps the commands. The port also has `baud` and `set_baud`."""

    def __init__(self, port: "Any", clock_ms: "Callable[[], int]", rate_hz: int) -> None:
        self._port = port
        self._clock_ms = clock_ms
        self._rate_hz = rate_hz
        self._waiting = b""
        self._heard_ms = 0
        self._is_driven = False
        self._rates: dict[int, int] = {}  # ArduPilot asks for each until it reads back what it has set.

    def write(self, data: bytes) -> int:
        # ArduPilot counts a receiver as not yet configured while NAV-VELNED comes beside NAV-PVT.
        if self._is_driven and data[2] << 8 | data[3] == _NAV_VELNED and not self._rates.get(_NAV_VELNED):
            return len(data)
        return self._port.write(data) or 0

    def readinto(self, buffer: memoryview) -> int:
        count = self._port.readinto(buffer) or 0
        waiting = self._waiting
        if count:
            waiting += bytes(buffer[:count])
            self._heard_ms = self._clock_ms()
        elif not waiting:
            return 0
        start = waiting.find(b"\xb5")
        while start >= 0:
            end = start + _command_bytes(waiting[start : start + 6])
            if end > len(waiting):
                if self._clock_ms() - self._heard_ms & _TICKS_MASK < _PAUSE_MS:
                    break
            elif end > start:
                message, payload = waiting[start + 2] << 8 | waiting[start + 3], waiting[start + 6 : end - 2]
                if frame(message, payload) == waiting[start:end]:
                    waiting = waiting[:start] + waiting[end:]
                    start -= 1
                    self._answer(message, payload)
            start = waiting.find(b"\xb5", start + 1)
        count = min(len(waiting) if start < 0 else start, len(buffer))
        buffer[:count] = waiting[:count]
        self._waiting = waiting[count:]
        return count

    def _answer(self, message: int, payload: bytes) -> None:
        port, reply, verdict, baud = self._port, b"", _ACK_ACK, 0
        if message == _MON_VER and not payload:
            # Software and hardware, then the extensions.
            reply = pack("30s10s30s30s", b"micrortk", b"micrortk", b"MOD=micrortk", b"PROTVER=27.00")
        elif message == _CFG_PRT and len(payload) <= 1:
            reply = pack("<IIIHHI", 1, 0x8C0, port.baud, 0x21, 1, 0)  # UART1, 8N1, UBX and RTCM in, UBX out.
        elif message == _CFG_PRT and len(payload) >= 20 and payload[0] == 1:
            baud = unpack_from("<I", payload, 8)[0]
        elif message == _CFG_RATE and not payload:
            reply = pack("<3H", 1000 // self._rate_hz, 1, 0)
        elif message == _CFG_MSG and len(payload) > 1:
            subject = payload[0] << 8 | payload[1]
            if len(payload) == 2:
                reply = payload + bytes((self._rates.get(subject, 0),)) * 6
            else:
                if len(self._rates) >= _MOST_RATES:
                    self._rates.clear()
                self._rates[subject] = payload[2 if len(payload) == 3 else 3]
        elif message == _CFG_VALSET and payload[4:8] == _UART1_BAUD_KEY and len(payload) >= 12:
            baud = unpack_from("<I", payload, 8)[0]
        elif message == _CFG_VALGET:
            verdict = _ACK_NAK
        if _SLOWEST_BAUD <= baud <= _FASTEST_BAUD:
            port.set_baud(baud)
        elif baud and baud != port.baud:
            verdict = _ACK_NAK
        if reply:
            port.write(frame(message, reply))
        if message >> 8 == _CFG_PRT >> 8:
            self._is_driven = True
            port.write(frame(verdict, pack(">H", message)))


def _command_bytes(header: bytes) -> int:
    """The length of the command that begins so, or as much as tells that; zero if none does."""
    if header[1:2] not in (b"", b"\x62"):
        return 0
    if len(header) < 6:
        return 6
    length = header[4] | header[5] << 8
    return length + 8 if header[2] in _COMMAND_CLASSES and length <= _LONGEST_PAYLOAD else 0
