"""RINEX navigation files, back into the integers that the satellites broadcast (RINEX 4.01, section 8.3)."""

import struct
from collections.abc import Iterator
from functools import lru_cache

from micrortk.gnss import time
from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris, KlobucharParameters, LeapSeconds
from micrortk.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, SYSTEM_LETTERS, satellite_id
from micrortk_host.formats.rinex import text

Navigation = KeplerEphemeris | GlonassEphemeris | KlobucharParameters | LeapSeconds

_PI = 3.1415926535898  # The value that the interface specifications prescribe.
_FIELD_WIDTH = 19
_EXPONENTS = bytes.maketrans(b"Dd,", b"EE.")
_MAX_RECORD_LINES = 12
_VERSION_2_SYSTEMS = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J", "C": "C"}
_MESSAGES = ("LNAV", "FDMA", "INAV", "FNAV", "D1", "D2")
_LABELS = ("ION ALPHA", "ION BETA", "IONOSPHERIC CORR", "LEAP SECONDS")
_IONOSPHERE_SYSTEMS = {"GPS": GPS, "QZS": QZSS}

# In the order of KeplerEphemeris.elements: the field's place in the record, and its integer steps per unit.
_KEPLER_FIELDS = (
    (10, 2**19), (8, 2**33),
    (6, 2**31 / _PI), (13, 2**31 / _PI), (15, 2**31 / _PI), (17, 2**31 / _PI),
    (5, 2**43 / _PI), (18, 2**43 / _PI), (19, 2**43 / _PI),
    (7, 2**31), (9, 2**31), (12, 2**31), (14, 2**31),
    (16, 2**6), (4, 2**6),
    (0, 2**34), (1, 2**50), (2, 2**66),
)  # fmt: skip
_GLONASS_FIELDS = (
    (3, 2**11), (7, 2**11), (11, 2**11),
    (4, 2**20), (8, 2**20), (12, 2**20),
    (5, 2**30), (9, 2**30), (13, 2**30),
    (0, -(2**30)), (1, 2**40),
)  # fmt: skip


class NavigationReader:
    """Iterates over a file's records, less those of SBAS, NavIC and the CNAV family of messages.

    With `between_ns`, a first and a last time, ephemerides of other times are passed over unread. The file's
    first one still comes, to date it, and one of each GLONASS satellite, to give its channel.
    """

    def __init__(self, lines: text.Lines, between_ns: tuple[int, int] | None = None) -> None:
        self._between_ns = between_ns
        self._sampled: set[int] = set()  # GLONASS satellites, and zero for all others.
        self._lines = lines
        self._version, kind, system = text.read_version(lines)
        # Version 2 has one system a file. Its type tells which, or for the newer systems the next field.
        self._letter = (
            system if kind == "N" and system in ("E", "J", "C") else _VERSION_2_SYSTEMS.get(kind, "?")
        )
        self._leap_s: int | None = None

    def __iter__(self) -> Iterator[Navigation]:
        yield from self._read_header()
        first = True
        for number, record in self._records():
            try:
                parsed = self._parse(record)
            except (ValueError, IndexError, OverflowError, struct.error):
                self._lines.report_damage(number, "a damaged navigation record was skipped")
                continue
            if first and self._leap_s and isinstance(parsed, KeplerEphemeris | GlonassEphemeris):
                first = False
                # The engine's table knows every earlier count, and when it changed.
                count = text.leap_seconds_at(parsed.time_ns, self._leap_s)
                if count > time.leap_seconds(1 << 63):
                    yield LeapSeconds(count)
            if parsed:
                yield parsed

    def _read_header(self) -> Iterator[KlobucharParameters]:
        coefficients: dict[str, tuple[float, ...]] = {}
        for line in text.header_lines(self._lines):
            label, content = text.split_label(line, _LABELS)
            try:
                if label == "LEAP SECONDS":
                    self._leap_s = text.parse_leap_seconds(content)
                elif label:
                    name, start = (content[:4], 5) if label == "IONOSPHERIC CORR" else ("GPS" + label[4], 2)
                    coefficients[name] = tuple(_number(content[start + 12 * i :][:12]) for i in range(4))
            except ValueError:
                self._lines.report_damage(self._lines.number, f"{label} is unreadable and was ignored")
        for name, system in _IONOSPHERE_SYSTEMS.items():
            alpha, beta = coefficients.get(name + "A"), coefficients.get(name + "B")
            if alpha and beta and (parameters := _klobuchar(system, alpha, beta)):
                yield parameters

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each record's first line number and lines. All but the first line of a record are indented."""
        number = 0
        record: list[str] = []
        for line in self._lines:
            if line[:3] == "   " and 0 < len(record) < _MAX_RECORD_LINES and line[-1] <= "9":
                if line != record[-1]:  # A repeated line would shift all fields after it.
                    record.append(line)
                continue
            if "RINEX VERSION / TYPE" in line:  # Files joined end to end.
                for _ in text.header_lines(self._lines):
                    pass
                continue
            if line.startswith("END OF") or line.endswith("COMMENT"):
                continue
            if line[:1] == ">" if self._version >= 4 else line[:2].strip():
                if record:
                    yield number, record
                number, record = self._lines.number, [line]
            elif line and record and len(record) < _MAX_RECORD_LINES:
                record.append(line)
        if record:
            yield number, record

    def _parse(self, record: list[str]) -> Navigation | None:
        if self._version >= 4:
            kind, sender, message = record[0][1:].split()[:3]
            record = record[1:]
            if kind == "ION" and message == "LNAV" and sender[0] in "GJ":
                values = _fields(record, 3)
                return _klobuchar(SYSTEM_LETTERS.index(sender[0]), tuple(values[:4]), tuple(values[4:8]))
            if kind != "EPH" or message not in _MESSAGES:
                return None
        elif self._version < 3 and not record[0][0].isalpha():
            record = [self._letter + record[0], *(" " + line for line in record[1:])]
        letter = record[0][0]
        if letter in "SI":
            return None
        system, number = SYSTEM_LETTERS.index(letter), int(record[0][1:3])
        if not 0 < number < 64:
            raise ValueError("no such satellite")
        satellite, clock_ns = satellite_id(system, number), _parse_time(record[0][3:23])
        sample = satellite if system == GLONASS else 0
        first_ns, last_ns = self._between_ns or (clock_ns, clock_ns)
        if sample in self._sampled and not first_ns <= clock_ns <= last_ns:
            return None
        self._sampled.add(sample)
        # Blank fields count as zero, so a record must be seen to go on past the last one that matters.
        if len(record[3]) < 4 + 3 * _FIELD_WIDTH if system == GLONASS else len(record) < 8:
            raise ValueError("cut short")
        if system == GLONASS:
            return _glonass(satellite, clock_ns, _fields(record, 4), self._leap_s)
        return _kepler(system, satellite, clock_ns, _fields(record, 7))


_parse_time = lru_cache(maxsize=1024)(text.parse_time)  # Many records share a time.


def _number(field: str) -> float:
    value = float(field.encode().translate(_EXPONENTS).strip() or 0)
    if not abs(value) < 1e30:
        raise ValueError("not a number")
    return value


def _fields(record: list[str], line_count: int) -> list[float]:
    """The numbers on the first lines: three after the time, then four a line. A blank field is zero."""
    lines = record[:line_count]
    if len(lines) < line_count or any((len(line[:81].rstrip()) - 4) % _FIELD_WIDTH for line in lines):
        raise ValueError("cut short, or out of its columns")
    joined = "".join([line[4:80].ljust(76) for line in lines]).encode("latin-1").translate(_EXPONENTS)
    starts = range(_FIELD_WIDTH, len(joined), _FIELD_WIDTH)
    values = [float(joined[start : start + _FIELD_WIDTH].strip() or 0) for start in starts]
    if not sum(map(abs, values)) < 1e30:
        raise ValueError("not a number")
    return values


def _klobuchar(system: int, alpha: tuple[float, ...], beta: tuple[float, ...]) -> KlobucharParameters | None:
    """None for the zeros that stand in for missing parameters, and for what eight bits cannot hold."""
    sound = any(alpha) and max(map(abs, alpha)) < 1e-5 and max(map(abs, beta)) < 1e7
    return KlobucharParameters(system, alpha, beta) if sound else None


def _kepler(system: int, satellite: int, clock_ns: int, values: list[float]) -> KeplerEphemeris:
    elements = [round(values[index] * steps) for index, steps in _KEPLER_FIELDS]
    elements[2:6] = [time.nearest(angle, 1 << 32, 0) for angle in elements[2:6]]
    issue, eccentricity, root_axis, toe_s = values[3], values[8], values[10], values[11]
    if not (4000 < root_axis < 8000 and eccentricity >= 0 and 0 <= toe_s <= time.WEEK_S):
        raise ValueError("impossible orbit")
    # The week field is left alone: writers disagree on its origin, and on the week at a week's end.
    clock_s = clock_ns // time.SECOND_NS
    orbit_s = time.nearest(round(toe_s), time.WEEK_S, clock_s)
    accuracy_m, health = values[23], int(values[24])
    if system == QZSS:
        health &= 0b101110  # A satellite sends L1C/A or L1C/B, and flags the other (IS-QZSS-PNT 4.1.2.3).
    # Galileo's data sources: bit 1 is F/NAV, bit 8 a clock for E5a, bit 9 one for E5b.
    sources = int(values[20]) if system == GALILEO else 0
    second_delay_s = values[26] if system in (GALILEO, BEIDOU) else 0.0
    return KeplerEphemeris(
        satellite,
        int(issue),
        (orbit_s + (time.BEIDOU_BEHIND_GPS_S if system == BEIDOU else 0)) * time.SECOND_NS,
        clock_s - orbit_s,
        elements,
        (round(values[25] * 1e12), round(second_delay_s * 1e12)),
        round(min(accuracy_m, 8192) * 100) if accuracy_m >= 0 else 819200,
        healthy=health == 0 and accuracy_m >= 0,  # Galileo's "no accuracy prediction" is written as -1.
        fnav=bool(sources & 0x102) and not sources & 0x200,
    )


def _glonass(satellite: int, utc_ns: int, values: list[float], leap_s: int | None) -> GlonassEphemeris:
    channel = time.nearest(int(values[10]), 256, 0)  # Some writers print the byte without its sign.
    radius_km = sum(values[index] ** 2 for index in (3, 7, 11)) ** 0.5
    if not (-7 <= channel <= 13 and 20000 < radius_km < 30000):
        raise ValueError("impossible orbit")
    return GlonassEphemeris(
        satellite,
        (utc_ns // time.SECOND_NS + time.GLONASS_AHEAD_OF_UTC_S) % time.DAY_S // 900,
        time.from_utc(utc_ns, text.leap_seconds_at(utc_ns, leap_s)),
        channel,
        [round(values[index] * steps) for index, steps in _GLONASS_FIELDS],
        healthy=values[6] == 0,
    )
