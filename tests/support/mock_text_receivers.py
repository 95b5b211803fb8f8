"""Receivers that take commands as text and send RTCM 3, each as its maker's manual describes it."""

import functools
import operator
import re

from pyrtcm import calc_crc24q


def _checked(body):
    return b"$%s*%02X\r\n" % (body, functools.reduce(operator.xor, body, 0))


def _empty_message(number):
    frame = b"\xd3\x00\x16" + (number << 4).to_bytes(2, "big") + bytes(20)
    return frame + calc_crc24q(frame).to_bytes(3, "big")


class _TextReceiver:
    """Bytes at the wrong baud rate are noise in both directions. `epochs` replace the empty MSM."""

    def __init__(self, baud, epochs):
        self.saved_baud, self.epochs, self.flash_writes = baud, iter(epochs), 0
        self.power_on()

    def power_on(self):
        self.baud, self._input, self._next_ms = self.saved_baud, b"", 0

    def receive(self, data, baud):
        *lines, self._input = (self._input + self._as_heard(data, baud)).split(b"\r\n")
        in_tune = baud == self.baud
        return b"".join(map(self._obey, filter(None, lines))) if in_tune else b""

    def send(self, now_ms, baud):
        if now_ms < self._next_ms:
            return b""
        self._next_ms = now_ms + self.interval_ms
        data = _checked(b"GNGGA,,,,,,0,00,99.99,,,,,,") if self.nmea else b""
        if self.msm:
            data += next(self.epochs, None) or b"".join(map(_empty_message, self.msm))
        return self._as_heard(data, baud)

    def _as_heard(self, data, baud):
        return data if baud == self.baud else bytes(byte * 7 & 0xF8 for byte in data)


class MockLc29h(_TextReceiver):
    """Its raw data come at 1 Hz whatever the fix interval, and a baud rate holds from the next start."""

    interval_ms = 1000

    def __init__(self, variant="DA", epochs=()):
        self.variant = variant
        super().__init__(460800 if variant == "EA" else 115200, epochs)

    def power_on(self):
        super().power_on()
        self.nmea = set() if self.variant == "BS" else set(range(6))
        self.msm = (1074, 1084) if self.variant == "BS" else ()
        self.ephemerides, self._next_baud = False, self.baud

    def _obey(self, line):
        line = line[line.rfind(b"$") :]
        body = line[1:-3]
        if _checked(body) != line + b"\r\n":
            return b""
        if body == b"PQTMVERNO":
            return _checked(b"PQTMVERNO,LC29H%sNR11A03S_RSA,2024/03/19,13:55:31" % self.variant.encode())
        if body == b"PQTMSAVEPAR":
            self.saved_baud, self.flash_writes = self._next_baud, self.flash_writes + 1
            return _checked(b"PQTMSAVEPAR,OK")
        number, *values = map(int, body.removeprefix(b"PAIR").split(b","))
        result = self._set(number, values)
        return _checked(b"PAIR001,%03d,1" % number) + _checked(b"PAIR001,%03d,%d" % (number, result))

    def _set(self, number, values):
        """0 is success, 3 an unknown command, and 4 a wrong parameter."""
        match number, values:
            case 50 | 62, _ if self.variant == "BS":
                return 3
            case 50, [interval_ms]:
                return (
                    0 if 100 <= interval_ms <= 1000 and (self.variant != "DA" or interval_ms == 1000) else 4
                )
            case 62, [kind, 0] if kind < 6:
                self.nmea.discard(kind)
            case 432, [1]:
                self.msm = 1077, 1087, 1097, 1117, 1127
            case 436, [1]:
                self.ephemerides = True
            case 864, [0, 0, baud]:
                self._next_baud = baud
            case _:
                return 4
        return 0


class MockUm980(_TextReceiver):
    """We are wired to `connector`. From the factory it is silent."""

    def __init__(self, connector="COM1", epochs=()):
        self.connector, self.saved_logs = connector, {}
        super().__init__(115200, epochs)

    def power_on(self):
        super().power_on()
        self.logs = dict(self.saved_logs)  # The period of each, in seconds.

    @property
    def nmea(self):
        return "GPGGA" in self.logs

    @property
    def msm(self):
        return [int(name[4:]) for name in self.logs if re.fullmatch(r"RTCM1(0[7-9]|1[0-2])[4-7]", name)]

    @property
    def interval_ms(self):
        return round(1000 * min([self.logs[f"RTCM{number}"] for number in self.msm], default=1))

    def _obey(self, line):
        verdict, more = "OK", ""
        match line.decode("latin-1").split():
            case ["VERSION"]:
                more = "#VERSION,98,GPS,UNKNOWN,1,711000,0,0,18,144;UM980,R4.10Build7923,-,-,-,-*55f61e51\r\n"
            case ["LOGLIST"]:
                more = f"<LOGLIST {self.connector} 17548 95.000000 FINE 2413 3196.000000 42155794 830 18\r\n"
            case ["UNLOG"]:
                self.logs.clear()
            case ["CONFIG", "COM1" | "COM2" | "COM3" as port, baud]:
                self.baud = int(baud) if port == self.connector else self.baud
            case [name, period] if name[:4] == "RTCM" and (
                period.isdigit() or period in ("0.5", "0.2", "0.1", "0.05")
            ):
                self.logs[name] = float(period)
            case _:
                verdict = "PARSING FAILD NO MATCHING FUNC"
        body = b"$command,%s,response: %s" % (line, verdict.encode())
        return b"%s*%02X\r\n%s" % (body, functools.reduce(operator.xor, body), more.encode())
