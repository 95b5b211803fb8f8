"""Turns on a u-blox receiver's raw measurements and the satellite systems in use, and other output off.

The M8 takes CFG-PRT, CFG-MSG, CFG-RATE and CFG-GNSS; the F9 and later take keys in CFG-VALSET.
No flash is written.
"""

import struct

from micrortk.numeric.binary.checksums import fletcher
from micrortk.numeric.compiler import const
from micrortk.rover.receivers.setup import Setup, printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

_SYNC = b"\xb5\x62"
_MON_VER = b"\x0a\x04"
_ACK = b"\x05\x01"
_NAK = b"\x05\x00"
_RAWX = b"\x02\x15"
_SFRBX = b"\x02\x13"
_CFG_PRT = b"\x06\x00"
_CFG_MSG = b"\x06\x01"
_CFG_RST = b"\x06\x04"
_CFG_RATE = b"\x06\x08"
_CFG_CFG = b"\x06\x09"
_CFG_GNSS = b"\x06\x3e"
_CFG_VALSET = b"\x06\x8a"
_CFG_VALGET = b"\x06\x8b"

_FIRST_PROTOCOL_WITH_KEYS = const(27)
_GNSS_CHANGE_MS = const(500)  # As the manuals ask, after the acknowledgement.
_RESET_MS = const(1500)
_MOST_UNWANTED = const(24)

_GNSS_IDS = "GSEC JR"  # u-blox numbers the systems so.
_ENABLE_KEYS = 0x1031001F  # CFG-SIGNAL-GPS_ENA; the others follow in that order.

# NAV, RXM, MON, ESF, SEC and NAV2. TIM stays on, since it holds a camera's events.
_UNWANTED_CLASSES = (0x01, 0x02, 0x0A, 0x10, 0x27, 0x29)

# Later models lack CFG-MSG. For each message that is often left on, the end of its CFG-MSGOUT key for I2C.
_OUTPUT_KEYS = {
    b"\x01\x01": 0x024, b"\x01\x02": 0x029, b"\x01\x03": 0x01A, b"\x01\x04": 0x038, b"\x01\x07": 0x006,
    b"\x01\x11": 0x03D, b"\x01\x12": 0x042, b"\x01\x13": 0x02E, b"\x01\x14": 0x033, b"\x01\x20": 0x047,
    b"\x01\x21": 0x05B, b"\x01\x22": 0x065, b"\x01\x34": 0x010, b"\x01\x35": 0x015, b"\x01\x36": 0x083,
    b"\x01\x3b": 0x088, b"\x01\x3c": 0x08D, b"\x01\x43": 0x345, b"\x01\x61": 0x15F, b"\x02\x14": 0x204,
    b"\x02\x32": 0x268, b"\x0a\x09": 0x1B4, b"\x0a\x31": 0x38B, b"\x0a\x36": 0x34F, b"\x0a\x38": 0x359,
}  # fmt: skip


class UbloxSetup(Setup):
    name = "u-blox"
    version_request = b"\xb5\x62\x0a\x04\x00\x00\x0e\x34"
    marker_bytes = 4

    def __init__(self, receiver: "Any") -> None:
        super().__init__(receiver)
        self._connector = ("uart1", "uart2", "usb").index(receiver.connector)
        self._with_keys = self._was_reset = False
        self._unwanted: set[bytes] = set()

    def read_version(self, received: bytes) -> bytes | None:
        return _find_payload(received, _MON_VER) or None

    def count_epochs(self, data: bytes) -> int:
        count = 0
        at = data.find(_SYNC)
        while 0 <= at <= len(data) - 4:
            message = data[at + 2 : at + 4]
            count += message == _RAWX
            is_unwanted = message[0] in _UNWANTED_CLASSES and message not in (_RAWX, _SFRBX, _MON_VER)
            if is_unwanted and len(self._unwanted) < _MOST_UNWANTED:
                self._unwanted.add(message)
            at = data.find(_SYNC, at + 2)
        return count

    def configure(self) -> "Generator[None, bytes, None]":
        version = yield from self.find()
        self.name = _extension(version, b"MOD=") or "u-blox"
        protocol = _extension(version, b"PROTVER").lstrip("= ").split(".")[0]
        self._with_keys = protocol.isdigit() and int(protocol) >= _FIRST_PROTOCOL_WITH_KEYS
        # First, since an M8 may be reset for it; an F9 can wait until its measurements are on.
        if not self._with_keys:
            yield from self._enable_systems_by_blocks()
        yield from self._set_port()
        yield from self._set_measurements()
        if self._with_keys:
            yield from self._enable_systems_by_keys()

    def tidy_up(self) -> "Generator[None, bytes, None]":
        for message in list(self._unwanted):
            if self._with_keys and message in _OUTPUT_KEYS:
                yield from self._set((0x20910001 + _OUTPUT_KEYS[message] + self._connector, 0))
            else:
                yield from self._command(_CFG_MSG, message + b"\x00", 1)
        self._unwanted.clear()

    def _set_port(self) -> "Generator[None, bytes, None]":
        """Our baud rate, and UBX as the only output."""
        connector, baud = self._connector, self.receiver.asked_baud
        if self._with_keys:
            output = 0x10740000 + connector * 0x20000  # The port's group of CFG-...OUTPROT.
            yield from self._set((output + 1, 1), (output + 2, 0))
            yield from self._set((output + 4, 0))  # RTCM 3, which not every model has.
            if connector < 2:
                yield from self.change_baud(
                    _frame(_CFG_VALSET, _values((0x40520001 + connector * 0x10000, baud)))
                )
        elif connector < 2:
            # 8 data bits, no parity, one stop bit; UBX, NMEA and RTCM 2 in, as from the factory.
            payload = struct.pack("<BBHIIHHHH", 1 + connector, 0, 0, 0x8D0, baud, 7, 1, 0, 0)
            yield from self.change_baud(_frame(_CFG_PRT, payload))
        else:
            yield from self._command(_CFG_PRT, struct.pack("<BBHIIHHHH", 3, 0, 0, 0, 0, 7, 1, 0, 0), 1)

    def _set_measurements(self) -> "Generator[None, bytes, None]":
        interval_ms = round(1000 / self.receiver.rate_hz)
        if self._with_keys:
            raw = yield from self._set((0x209102A5 + self._connector, 1), (0x20910232 + self._connector, 1))
        else:
            raw = yield from self._command(_CFG_MSG, _RAWX + b"\x01", 3)
            raw = raw and (yield from self._command(_CFG_MSG, _SFRBX + b"\x01", 3))
        self.require(raw, "gives no raw measurements")
        # A solution for every measurement, on GPS time.
        if self._with_keys:
            rate = yield from self._set((0x30210001, interval_ms), (0x30210002, 1), (0x20210003, 1))
        else:
            rate = yield from self._command(_CFG_RATE, struct.pack("<3H", interval_ms, 1, 1), 3)
        self.require(rate, "refuses rate_hz = %d" % self.receiver.rate_hz)

    def _enable_systems_by_keys(self) -> "Generator[None, bytes, None]":
        """Singly, as a model refuses a system that it lacks; and only if off, as tracking restarts."""
        for letter in self.receiver.systems:
            key = _ENABLE_KEYS + _GNSS_IDS.find(letter)
            values = yield from self._poll(_CFG_VALGET, struct.pack("<II", 0, key))
            if values and values[8:9] == b"\x00" and (yield from self._set((key, 1))):
                yield from self.wait(_GNSS_CHANGE_MS)

    def _enable_systems_by_blocks(self) -> "Generator[None, bytes, None]":
        before = yield from self._poll(_CFG_GNSS, b"")
        if not before:
            return
        # After four bytes, a block of eight for each system, with its number first and its switch fifth.
        switches = {
            _GNSS_IDS[before[at]]: at + 4
            for at in range(4, len(before) - 7, 8)
            if before[at] < len(_GNSS_IDS)
        }
        after = bytearray(before)
        wanted = [letter for letter in self.receiver.systems if letter in switches]
        if "R" in wanted and "C" in wanted:  # An M8 cannot add both to GPS: keep the one that it has.
            wanted.remove("R" if before[switches["C"]] & 1 else "C")
        for letter in wanted:
            after[switches[letter]] |= 1
            rival = {"R": "C", "C": "R"}.get(letter)
            if rival in switches:
                after[switches[rival]] &= 0xFE
        if after == before or self._was_reset:
            return
        # A model that is of no use is left as it is.
        self.require((yield from self._command(_CFG_MSG, _RAWX + b"\x00", 3)), "gives no raw measurements")
        if not (yield from self._command(_CFG_GNSS, bytes(after), 1)):
            return
        yield from self.wait(_GNSS_CHANGE_MS)
        if "E" in wanted and not before[switches["E"]] & 1:
            # For Galileo the manual asks for a hardware reset, with the choice saved in battery-backed RAM.
            yield from self._command(_CFG_CFG, struct.pack("<IIIB", 0, 0x18, 0, 1), 1)
            self.receiver.port.write(_frame(_CFG_RST, bytes(4)))
            self._was_reset = True
            yield from self.wait(_RESET_MS)
            yield from self.find()

    def _set(self, *items: tuple[int, int]) -> "Generator[None, bytes, bool | None]":
        return self._command(_CFG_VALSET, _values(*items), 3)

    def _command(
        self, message: bytes, payload: bytes, attempts: int
    ) -> "Generator[None, bytes, bool | None]":
        """Whether it was acknowledged; None without an answer."""
        return self.ask(_frame(message, payload), lambda received: _verdict(received, message), attempts)

    def _poll(self, message: bytes, payload: bytes) -> "Generator[None, bytes, bytes | None]":
        """The answer comes before the acknowledgement."""

        def read(received: bytes) -> bytes | None:
            return None if _verdict(received, message) is None else _find_payload(received, message) or b""

        return self.ask(_frame(message, payload), read, 1)


def _frame(message: bytes, payload: bytes) -> bytes:
    body = message + struct.pack("<H", len(payload)) + payload
    return _SYNC + body + struct.pack("<H", fletcher(body, 0, len(body)))


def _verdict(received: bytes, message: bytes) -> bool | None:
    if _frame(_NAK, message) in received:
        return False
    return _frame(_ACK, message) in received or None


def _find_payload(data: bytes, message: bytes) -> bytes | None:
    start = data.rfind(_SYNC + message)
    if start < 0 or len(data) < start + 8:
        return None
    payload = data[start + 6 : start + 6 + (data[start + 4] | data[start + 5] << 8)]
    return payload if _frame(message, payload) in data else None


def _values(*items: tuple[int, int]) -> bytes:
    """A CFG-VALSET for the RAM layer. A key's top digit tells the size of its value."""
    return b"\x00\x01\x00\x00" + b"".join(
        struct.pack("<I" + " BBHI"[key >> 28], key, value) for key, value in items
    )


def _extension(version: bytes, prefix: bytes) -> str:
    """MON-VER has 40 bytes of versions, then texts of 30 bytes each."""
    for start in range(40, len(version), 30):
        text = version[start : start + 30]
        if text.startswith(prefix):
            return printable(text[len(prefix) :].split(b"\x00")[0])
    return ""
