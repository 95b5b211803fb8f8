"""A u-blox receiver's configuration interface, with pyubx2 reading and writing every message."""

import io
import struct

from pyubx2 import GET, SET, UBXMessage, UBXReader

MODELS = {  # The protocol version, the factory baud rate, and whether it has raw measurements.
    "NEO-M8T": ("22.00", 9600, True),
    "NEO-M8N": ("18.00", 9600, False),
    "ZED-F9P": ("27.31", 38400, True),
    "NEO-M9N": ("32.01", 38400, False),
    "ZED-X20P": ("50.02", 38400, True),
}
_NMEA = b"$GNGGA,,,,,,0,00,99.99,,,,,,*56\r\n"


class MockUblox:
    """We are wired to its `connector`. Bytes at the wrong baud rate are noise in both directions."""

    def __init__(self, model, connector="UART1", epochs=(), shortest_interval_ms=50):
        self.model, self.connector, self.shortest_interval_ms = model, connector, shortest_interval_ms
        self.epochs = iter(epochs)
        self.power_on()

    def power_on(self):
        self.protocol, self.baud, self.has_raw = MODELS[self.model]
        self.enabled, self.nmea, self.interval_ms = set(), True, 1000
        self._input, self._next_ms = b"", 0

    def receive(self, data, baud):
        """Returns the answer."""
        self._input = self._input + data if self._in_tune(baud) else b""
        answer = b""
        while len(self._input) >= (length := 8 + int.from_bytes(self._input[4:6], "little")):
            frame, self._input = self._input[:length], self._input[length:]
            answer += self._obey(frame)
        return self._as_heard(answer, baud)

    def send(self, now_ms, baud):
        if now_ms < self._next_ms:
            return b""
        self._next_ms = now_ms + self.interval_ms
        data = _NMEA if self.nmea else b""
        if self.enabled == {"RAWX", "SFRBX"}:
            data += next(self.epochs, None) or UBXMessage("RXM", "RXM-RAWX", GET, numMeas=0).serialize()
        return self._as_heard(data, baud)

    def _in_tune(self, baud):
        return self.connector == "USB" or baud == self.baud

    def _as_heard(self, data, baud):
        return data if self._in_tune(baud) else bytes(byte * 7 & 0xF8 for byte in data)

    def _obey(self, frame):
        if frame[2:6] == b"\x0a\x04\x00\x00":
            texts = "FWVER=TEST 1.0", f"PROTVER={self.protocol}", f"MOD={self.model}", "GPS;GLO;GAL;BDS"
            payload = struct.pack(
                "30s10s" + "30s" * 4, b"EXT CORE 1.00", b"00190000", *map(str.encode, texts)
            )
            return UBXMessage("MON", "MON-VER", GET, payload=payload).serialize()
        _, message = UBXReader(io.BytesIO(frame), msgmode=SET, quitonerror=2).read()
        has_keys = float(self.protocol) >= 27
        if message.identity == "CFG-VALSET":
            accepted = has_keys and self._set_keys(message)
        else:
            accepted = not has_keys and self._set_legacy(message)
        verdict = "ACK-ACK" if accepted else "ACK-NAK"
        return UBXMessage("ACK", verdict, GET, clsID=frame[2], msgID=frame[3]).serialize()

    def _set_keys(self, message):
        assert (message.ram, message.bbr, message.flash) == (1, 0, 0)
        keys = {name: value for name, value in vars(message).items() if name.startswith("CFG_")}
        raw = {
            name for name in ("RAWX", "SFRBX") if keys.get(f"CFG_MSGOUT_UBX_RXM_{name}_{self.connector}") == 1
        }
        if (raw and not self.has_raw) or keys.get("CFG_RATE_MEAS", 1000) < self.shortest_interval_ms:
            return False
        self.enabled |= raw
        self.interval_ms = keys.get("CFG_RATE_MEAS", self.interval_ms) * keys.get("CFG_RATE_NAV", 1)
        self.baud = keys.get(f"CFG_{self.connector}_BAUDRATE", self.baud)
        self.nmea = keys.get(f"CFG_{self.connector}OUTPROT_NMEA", self.nmea)
        return True

    def _set_legacy(self, message):
        if message.identity == "CFG-PRT":
            assert (message.charLen, message.parity, message.nStopBits, message.inUBX, message.outUBX) == (
                3,
                4,
                0,
                1,
                1,
            )
            if self.connector == f"UART{message.portID}":
                self.baud, self.nmea = message.baudRate, message.outNMEA
        elif message.identity == "CFG-RATE":
            if message.measRate < self.shortest_interval_ms:
                return False
            self.interval_ms = message.measRate * message.navRate
        elif message.identity == "CFG-MSG" and self.has_raw:
            # The short form has one rate, for the port in use; pyubx2 names it as the first port's.
            assert (message.msgClass, message.rateDDC, message.length) == (2, 1, 3)
            self.enabled.add({0x15: "RAWX", 0x13: "SFRBX"}[message.msgID])
        else:
            return False
        return True
