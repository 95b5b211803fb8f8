"""A u-blox receiver's configuration interface, with pyubx2 reading and writing every message."""

import copy
import io
import struct
from dataclasses import dataclass, field

from pyubx2 import GET, SET, UBX_CONFIG_DATABASE, UBX_MSGIDS, UBXMessage, UBXReader

MODELS = {  # The protocol version, the factory baud rate, its raw measurements, its systems and those on.
    "NEO-M8T": ("22.00", 9600, True, "GSECJR", "GJR"),
    "NEO-M8P": ("20.30", 9600, True, "GCJR", "GJR"),
    "NEO-M8N": ("18.00", 9600, False, "GSECJR", "GSJR"),
    "ZED-F9P": ("27.31", 38400, True, "GSECJR", "GSECJR"),
    "NEO-M9N": ("32.01", 38400, False, "GSECJR", "GSECJR"),
    "ZED-X20P": ("50.02", 38400, True, "GSECJ", "GSECJ"),
}
RAW = {"RXM-RAWX", "RXM-SFRBX"}
_GNSS_IDS = {"G": 0, "S": 1, "E": 2, "C": 3, "J": 5, "R": 6}
_KEY_PARTS = {"GPS": "G", "SBAS": "S", "GAL": "E", "BDS": "C", "QZSS": "J", "GLO": "R"}
_SYSTEM_KEYS = {f"CFG_SIGNAL_{part}_ENA": letter for part, letter in _KEY_PARTS.items()}
_KEY_NAMES = {key: name for name, (key, _) in UBX_CONFIG_DATABASE.items()}
_NMEA = b"$GNGGA,,,,,,0,00,99.99,,,,,,*56\r\n"


@dataclass
class Choices:
    baud: int
    systems: set
    messages: set = field(default_factory=set)
    nmea: bool = True
    rtcm: bool = True
    interval_ms: int = 1000


class MockUblox:
    """We are wired to its `connector`. Bytes at the wrong baud rate are noise in both directions.

    It starts with `saved`, and works by `now`. Under `slowest_ms` it accepts a rate and does not keep it.
    """

    def __init__(self, model, connector="UART1", epochs=(), shortest_interval_ms=50):
        self.model, self.connector, self.shortest_interval_ms = model, connector, shortest_interval_ms
        self.protocol, baud, self.has_raw, self.possible, systems = MODELS[model]
        self.saved = Choices(baud, set(systems))
        self.epochs = iter(epochs)
        self.slowest_ms = self.restarts = 0
        self.power_on()

    def power_on(self):
        self.now = copy.deepcopy(self.saved)
        self.tracked = set(self.now.systems)
        self._input, self._next_ms = b"", 0

    def receive(self, data, baud):
        """Returns the answer."""
        self._input = self._input + data if self._in_tune(baud) else b""
        answer = b""
        while (start := self._input.find(b"\xb5\x62")) >= 0:
            end = start + 8 + int.from_bytes(self._input[start + 4 : start + 6], "little")
            if end > len(self._input):
                break
            frame, self._input = self._input[start:end], self._input[end:]
            answer += self._obey(frame)
        return self._as_heard(answer, baud)

    def send(self, now_ms, baud):
        if now_ms < self._next_ms:
            return b""
        self._next_ms = now_ms + max(self.now.interval_ms, self.slowest_ms)
        data = _NMEA if self.now.nmea else b""
        for name in self.now.messages - RAW:
            data += UBXMessage(name[:3], name, GET, unnamed=0).serialize()  # All its fields are zero.
        if self.now.messages >= RAW:
            data += next(self.epochs, None) or UBXMessage("RXM", "RXM-RAWX", GET, numMeas=0).serialize()
        return self._as_heard(data, baud)

    def _in_tune(self, baud):
        return self.connector == "USB" or baud == self.now.baud

    def _as_heard(self, data, baud):
        return data if self._in_tune(baud) else bytes(byte * 7 & 0xF8 for byte in data)

    def _obey(self, frame):
        if frame[2:6] == b"\x0a\x04\x00\x00":
            texts = "FWVER=TEST 1.0", f"PROTVER={self.protocol}", f"MOD={self.model}", "GPS;GLO;GAL;BDS"
            payload = struct.pack(
                "30s10s" + "30s" * 4, b"EXT CORE 1.00", b"00190000", *map(str.encode, texts)
            )
            return UBXMessage("MON", "MON-VER", GET, payload=payload).serialize()
        has_keys, reply = float(self.protocol) >= 27, b""
        if frame[2:4] == b"\x06\x8b":
            accepted = reply = self._get_key(frame[6:-2]) if has_keys else b""
        elif frame[2:6] == b"\x06\x3e\x00\x00":
            accepted = reply = b"" if has_keys else self._get_systems()
        else:
            _, message = UBXReader(io.BytesIO(frame), msgmode=SET, quitonerror=2).read()
            if message.identity == "CFG-RST":
                assert message.payload == bytes(4)  # A hardware reset that keeps the ephemerides.
                self.power_on()
                return b""
            if message.identity == "CFG-VALSET":
                accepted = has_keys and self._set_keys(message)
            else:
                accepted = not has_keys and self._set_legacy(message)
        verdict = "ACK-ACK" if accepted else "ACK-NAK"
        return reply + UBXMessage("ACK", verdict, GET, clsID=frame[2], msgID=frame[3]).serialize()

    def _get_key(self, payload):
        letter = _SYSTEM_KEYS[_KEY_NAMES[int.from_bytes(payload[4:], "little")]]
        if letter not in self.possible:
            return b""
        answer = b"\x01" + payload[1:] + bytes([letter in self.now.systems])
        return UBXMessage("CFG", "CFG-VALGET", GET, payload=answer).serialize()

    def _get_systems(self):
        fields = {"numTrkChHw": 32, "numTrkChUse": 32, "numConfigBlocks": len(self.possible)}
        for index, letter in enumerate(self.possible, 1):
            block = {
                "gnssId": _GNSS_IDS[letter],
                "maxTrkCh": 8,
                "enable": letter in self.now.systems,
                "sigCfMask": 1,
            }
            fields |= {f"{name}_{index:02}": int(value) for name, value in block.items()}
        return UBXMessage("CFG", "CFG-GNSS", GET, **fields).serialize()

    def _set_keys(self, message):
        assert (message.ram, message.bbr, message.flash) == (1, 0, 0)
        keys = {name: value for name, value in vars(message).items() if name.startswith("CFG_")}
        rates = {
            "-".join(name.split("_")[3:5]): value
            for name, value in keys.items()
            if name.startswith("CFG_MSGOUT_UBX_") and name.endswith("_" + self.connector)
        }
        systems = {_SYSTEM_KEYS[name] for name in keys if name in _SYSTEM_KEYS}
        too_fast = keys.get("CFG_RATE_MEAS", 1000) < self.shortest_interval_ms
        if (RAW & rates.keys() and not self.has_raw) or too_fast or systems - set(self.possible):
            return False
        for name, rate in rates.items():
            self._set_rate(name, rate)
        self.restarts += bool(systems)
        self.now.systems |= systems
        self.tracked |= systems
        now = self.now
        now.interval_ms = keys.get("CFG_RATE_MEAS", now.interval_ms) * keys.get("CFG_RATE_NAV", 1)
        now.baud = keys.get(f"CFG_{self.connector}_BAUDRATE", now.baud)
        now.nmea = keys.get(f"CFG_{self.connector}OUTPROT_NMEA", now.nmea)
        now.rtcm = keys.get(f"CFG_{self.connector}OUTPROT_RTCM3X", now.rtcm)
        return True

    def _set_rate(self, name, rate):
        (self.now.messages.add if rate else self.now.messages.discard)(name)

    def _set_legacy(self, message):
        if message.identity == "CFG-PRT":
            assert (message.inUBX, message.outUBX) == (1, 1)
            if self.connector == {1: "UART1", 2: "UART2", 3: "USB"}[message.portID]:
                assert message.portID == 3 or (message.charLen, message.parity, message.nStopBits) == (
                    3,
                    4,
                    0,
                )
                self.now.baud, self.now.nmea, self.now.rtcm = (
                    message.baudRate,
                    message.outNMEA,
                    message.outRTCM3,
                )
        elif message.identity == "CFG-RATE":
            if message.measRate < self.shortest_interval_ms:
                return False
            self.now.interval_ms = message.measRate * message.navRate
        elif message.identity == "CFG-MSG":
            # The short form has one rate, for the port in use; pyubx2 names it as the first port's.
            name = UBX_MSGIDS[bytes((message.msgClass, message.msgID))]
            if message.length != 3 or (name in RAW and not self.has_raw):
                return False
            self._set_rate(name, message.rateDDC)
        elif message.identity == "CFG-GNSS":
            return self._set_systems(message)
        elif message.identity == "CFG-CFG":
            assert (message.devBBR, message.devFlash, message.devEEPROM) == (1, 0, 0)
            if message.saveMask[0] & 0x10:  # The receiver manager's section.
                self.saved.systems = set(self.now.systems)
        else:
            return False
        return True

    def _set_systems(self, message):
        fields = vars(message)
        on = [
            fields[f"gnssId_{i:02}"]
            for i in range(1, message.numConfigBlocks + 1)
            if fields[f"enable_{i:02}"]
        ]
        systems = {letter for letter, number in _GNSS_IDS.items() if number in on}
        if {"G", "R", "C"} <= systems:  # It has two radios.
            return False
        self.restarts += 1
        self.now.systems = systems
        self.tracked = systems - ({"E"} - self.tracked)  # Galileo starts only at a reset.
        return True
