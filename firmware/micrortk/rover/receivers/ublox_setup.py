"""Finds a u-blox receiver's baud rate and turns on its raw measurements.

The M8 takes CFG-PRT, CFG-MSG and CFG-RATE; the F9 and later take keys in CFG-VALSET. Only the
receiver's RAM is written, so switching it off undoes everything.
"""

import struct

from micrortk.numeric.binary.checksums import fletcher
from micrortk.numeric.compiler import const
from micrortk.rover.loop import elapsed_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from micrortk.rover.receivers.ublox import UbloxReceiver

# The factory rates first: the F9's, then the M8's.
BAUD_RATES = (38400, 9600, 115200, 230400, 460800, 921600, 57600, 19200, 4800)

_MON_VER = b"\x0a\x04"
_ACK = b"\x05\x01"
_NAK = b"\x05\x00"
_RAWX = b"\x02\x15"
_SFRBX = b"\x02\x13"
_CFG_PRT = b"\x06\x00"
_CFG_MSG = b"\x06\x01"
_CFG_RATE = b"\x06\x08"
_CFG_VALSET = b"\x06\x8a"

_FIRST_PROTOCOL_WITH_KEYS = const(27)
_ANSWER_MS = const(1200)  # The receiver promises an answer within a second.
_LONGEST_ANSWER = const(520)  # MON-VER with 16 extensions.


class Setup:
    """`run` is a generator: send it the bytes that arrive, or none, until it ends."""

    def __init__(self, receiver: "UbloxReceiver") -> None:
        self._receiver = receiver
        self._connector = ("uart1", "uart2", "usb").index(receiver.connector)
        self._received = b""
        self._saw_raw = False

    def run(self) -> "Generator[None, bytes, None]":
        receiver = self._receiver
        receiver.outcome = yield from self._find_and_configure()
        receiver.port.set_baud(receiver.baud)

    def _find_and_configure(self) -> "Generator[None, bytes, str]":
        receiver = self._receiver
        likely = tuple(baud for baud in (receiver.found_baud, receiver.baud) if baud)
        for baud in likely + tuple(other for other in BAUD_RATES if other not in likely):
            receiver.port.set_baud(baud)
            version = yield from self._ask(_MON_VER, b"", baud, 2 if baud == receiver.baud else 1)
            if version:
                break
            if self._saw_raw and baud == receiver.baud:
                return "sends raw data but does not answer: check the wire to its RX"
        else:
            return "no u-blox receiver answers: check its power and wires"

        name = _extension(version, b"MOD=") or "u-blox"
        protocol = _extension(version, b"PROTVER").lstrip("= ").split(".")[0]
        with_keys = protocol.isdigit() and int(protocol) >= _FIRST_PROTOCOL_WITH_KEYS
        if self._connector < 2:
            # The acknowledgement is lost in the change of rate, so an answer at the new rate is the proof.
            self._send(*self._port_message(with_keys))
            if baud != receiver.baud:
                yield from self._wait(_ANSWER_MS // 4)
                receiver.port.set_baud(receiver.baud)
            if not (yield from self._ask(_MON_VER, b"", receiver.baud, 3)):
                return "%s does not change to %d baud: check receiver_port" % (name, receiver.baud)
        for message, payload, refusal in self._measurement_messages(with_keys):
            answer = yield from self._ask(message, payload, receiver.baud, 3)
            if answer != _ACK:
                return "%s %s" % (name, refusal if answer else "does not acknowledge its settings")
        return "%s at %d Hz" % (name, receiver.rate_hz)

    def _port_message(self, with_keys: bool) -> tuple[bytes, bytes]:
        """Our baud rate, and UBX as the only output."""
        connector, baud = self._connector, self._receiver.baud
        if not with_keys:
            # 8 data bits, no parity, one stop bit; UBX, NMEA and RTCM 2 in, as from the factory.
            return _CFG_PRT, struct.pack("<BBHIIHHHH", 1 + connector, 0, 0, 0x8D0, baud, 7, 1, 0, 0)
        output = 0x10740000 + connector * 0x20000
        return _CFG_VALSET, _values(
            (output + 1, 1), (output + 2, 0), (0x40520001 + connector * 0x10000, baud)
        )

    def _measurement_messages(self, with_keys: bool) -> tuple[tuple[bytes, bytes, str], ...]:
        interval_ms = round(1000 / self._receiver.rate_hz)
        no_raw = "gives no raw measurements"
        too_fast = "refuses rate_hz = %d" % self._receiver.rate_hz
        if with_keys:
            raw = _values((0x209102A5 + self._connector, 1), (0x20910232 + self._connector, 1))
            rate = _values((0x30210001, interval_ms), (0x30210002, 1), (0x20210003, 1))
            return (_CFG_VALSET, raw, no_raw), (_CFG_VALSET, rate, too_fast)
        return (
            (_CFG_MSG, _RAWX + b"\x01", no_raw),
            (_CFG_MSG, _SFRBX + b"\x01", no_raw),
            (_CFG_RATE, struct.pack("<3H", interval_ms, 1, 1), too_fast),  # Every epoch, on GPS time.
        )

    def _ask(
        self, message: bytes, payload: bytes, baud: int, attempts: int = 1
    ) -> "Generator[None, bytes, bytes | None]":
        """MON-VER's payload, or for any other message _ACK or _NAK. None without an answer."""
        clock_ms = self._receiver.clock_ms
        for _ in range(attempts):
            self._received = b""
            self._send(message, payload)
            sent_ms = clock_ms()
            while elapsed_ms(clock_ms(), sent_ms) < _ANSWER_MS + _LONGEST_ANSWER * 10000 // baud:
                data = yield
                if not data:
                    continue
                self._received = received = self._received[-_LONGEST_ANSWER - 8 :] + data
                self._saw_raw = self._saw_raw or b"\xb5\x62" + _RAWX in received
                if message == _MON_VER:
                    version = _find_payload(received, _MON_VER)
                    if version:
                        return version
                for verdict in (_ACK, _NAK):
                    if _frame(verdict, message) in received and message != _MON_VER:
                        return verdict
        return None

    def _wait(self, duration_ms: int) -> "Generator[None, bytes, None]":
        start_ms = self._receiver.clock_ms()
        while elapsed_ms(self._receiver.clock_ms(), start_ms) < duration_ms:
            yield

    def _send(self, message: bytes, payload: bytes) -> None:
        self._receiver.port.write(_frame(message, payload))


def _frame(message: bytes, payload: bytes) -> bytes:
    body = message + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + struct.pack("<H", fletcher(body, 0, len(body)))


def _find_payload(data: bytes, message: bytes) -> bytes | None:
    start = data.rfind(b"\xb5\x62" + message)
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
            return "".join(chr(byte) for byte in text[len(prefix) :].split(b"\x00")[0] if 32 <= byte < 127)
    return ""
