"""RINEX observation files, epoch by epoch (RINEX 2.11 table A2, RINEX 4.01 table A3).

A field has 13 digits, so a double carries it to the micrometre without losing one.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from micrortk.gnss.observations import HALF_CYCLE, SLIP, Epoch, Observation
from micrortk.gnss.signals import SPEED_OF_LIGHT_MPS, SYSTEM_LETTERS, frequency_hz, satellite_id
from micrortk_host.formats.rinex import text
from micrortk_host.formats.rinex.header import Header

MAX_SATELLITES = 999  # In one epoch: what the count's three digits allow.
_FIELD = 16  # A value of 14 characters, the loss-of-lock indicator and a digit of signal strength.
_BLANK = " " * 14
_POWER_FAILURE, _REPAIRED_SLIPS = 1, 6  # Epoch flags. Those between them bring header records.
_LOCK_FLAGS = {" ": 0} | {str(bits): bits & (SLIP | HALF_CYCLE) for bits in range(10)}
# Under a wavelength factor of two, version 2 sets bit 1 for the exception: whole cycles.
_SQUARED_LOCK_FLAGS = {digit: flags ^ HALF_CYCLE for digit, flags in _LOCK_FLAGS.items()}
_NUMBERS = re.compile(r"[-+. 0-9]*")
_REMARK = re.compile(r"\W*[A-Za-z]{3}|.*COMMENT$")
_MEASUREMENTS = re.compile(r"[A-Z]?[-. 0-9]*\.\d{3}[ \d]{0,2}")
_VERSION_2_EPOCH = re.compile(r"(?:(?: [ \d]\d){5}[ \d]{3}\.[ \d]{7}  [ \d]| {28}[2-5])[ \d]{2}\d")


class _Signal(NamedTuple):
    """All that is needed to cut one signal out of a line, worked out once for each satellite."""

    satellite: int
    name: str
    carrier_hz: int
    code: slice
    phase: slice
    lock: int
    doppler: slice
    strength: slice
    code_unit_um: float
    phase_unit_um: float
    doppler_unit_mps: float
    strength_unit: float
    lock_flags: dict[str, int]


class _Record(NamedTuple):
    """An epoch's first line and the lines that follow it."""

    number: int
    opening: str
    body: list[str]
    is_last: bool = False


class ObservationReader:
    """Iterates over a file's epochs. `ignored` counts satellites that could not be used, by cause.

    `glonass_channels` supplies the channels that the header lacks, and receives those that it has.
    """

    def __init__(
        self, lines: text.Lines, systems: str, glonass_channels: dict[int, int], ignored: Counter[str]
    ) -> None:
        self._ignored = ignored
        self._lines = lines
        self._systems = systems
        version, _, system = text.read_version(lines)
        self.header = Header(version, system, glonass_channels)
        self._default_letter = system if system in ("R", "E", "C", "J", "S") else "G"
        self._layouts: dict[str, tuple[int, list[_Signal]]] = {}
        for line in text.header_lines(lines):
            self.header.read(line, lines)
        if not any(self.header.types.values()) or (version < 3 and not self.header.types_of("")):
            raise lines.error("the header lists no observation types; get a sound copy of the file")

    def __iter__(self) -> Iterator[Epoch]:
        # A skipped epoch may have flagged a slip. These are the signals known to have kept lock.
        unbroken: set[tuple[int, str]] | None = None
        for record in self._records():
            observations: list[Observation] = []
            try:
                epoch = self._parse(record, observations)
            except (ValueError, KeyError, OverflowError):
                self._lines.report_damage(record.number, "damaged epoch skipped")
                locked = {(o.satellite, o.signal) for o in observations if not o.flags & SLIP}
                unbroken = locked if unbroken is None else unbroken & locked
                continue
            if epoch is None:
                continue
            if unbroken is not None:
                for observation in observations:
                    if (observation.satellite, observation.signal) not in unbroken:
                        observation.flags |= SLIP
                unbroken = None
            yield epoch

    def _records(self) -> Iterator[_Record]:
        """Cut at every line that looks like an epoch's first, so that damage never reaches the next."""
        lines, modern = self._lines, self.header.version >= 3
        record = _Record(lines.number + 1, "", [])
        body, room = record.body, self._room()
        for line in lines:
            if line[:1] == ">" if modern else _VERSION_2_EPOCH.match(line):
                if line.endswith("COMMENT"):
                    body.append("COMMENT")
                    continue
                if record.opening or any(body):
                    yield record
                record = _Record(lines.number, line, [])
                body, room = record.body, self._room()
            elif line.endswith("RINEX VERSION / TYPE"):  # Files joined end to end.
                if record.opening or any(body):
                    yield record
                for header_line in text.header_lines(lines):
                    self.header.read(header_line, lines)
                self._layouts.clear()
                record = _Record(lines.number + 1, "", [])
                body, room = record.body, self._room()
            elif room and (line or not modern):  # In version 2 a blank line may be five missing values.
                room -= 1
                body.append(line)
        if record.opening or any(body):
            yield record._replace(is_last=True)

    def _room(self) -> int:
        """More lines than an epoch can have, yet few enough to hold."""
        return (MAX_SATELLITES + 1) * (1 if self.header.version >= 3 else 4)

    def _parse(self, record: _Record, observations: list[Observation]) -> Epoch | None:
        """None for an event. After an error, `observations` holds what could be read."""
        modern = self.header.version >= 3
        opening = record.opening
        date, flag, count = (
            (opening[1:29], opening[29:32], opening[32:35])
            if modern
            else (opening[:26], opening[26:29], opening[29:32])
        )
        event = int(flag.strip() or 0)
        if event == _REPAIRED_SLIPS:
            return None
        if event > _POWER_FAILURE:
            self._read_event(record.body)
            return None
        while record.body and _REMARK.match(record.body[-1]):  # Such as "END OF FILE".
            record.body.pop()
        time_ns = self.header.to_gps_time(text.parse_time(date))
        rows = record.body if modern else self._join_version_2(record, int(count))
        sound = len(rows) == int(count)
        for row in rows:
            try:
                self._parse_row(row, observations)
            except (ValueError, KeyError, OverflowError):
                sound = False
        if event == _POWER_FAILURE:
            for observation in observations:
                observation.flags |= SLIP
        if not sound or len({row[:3] for row in rows}) < len(rows):
            raise ValueError("damaged epoch")
        return Epoch(time_ns, observations, self.header.station)

    def _read_event(self, body: list[str]) -> None:
        for line in body:
            self.header.read(line, self._lines)
        self._layouts.clear()
        if any(map(_MEASUREMENTS.fullmatch, body)):
            raise ValueError("an epoch whose first line is damaged")

    def _join_version_2(self, record: _Record, count: int) -> list[str]:
        """Rewrite an epoch as version 3 has it: one row a satellite, with its name in front."""
        name_lines = max(0, count - 1) // 12
        lines_each = -(-len(self.header.types_of("")) // 5)
        expected = name_lines + count * lines_each
        body = record.body
        if record.is_last and 0 < expected - len(body) < lines_each:
            body = body + [""] * (expected - len(body))  # Editors trim blank lines off a file's end.
        if len(body) < expected or any(body[expected:]):
            body = _without_stray_blanks(body, expected)
        names = "".join(line[32:68].ljust(36) for line in (record.opening, *body[:name_lines]))
        values = [line[:80].ljust(80) for line in body[name_lines:expected]]
        return [
            (names[3 * i : 3 * i + 3] + "".join(values[i * lines_each : (i + 1) * lines_each])).rstrip()
            for i in range(count)
        ]

    def _parse_row(self, row: str, observations: list[Observation]) -> None:
        width, signals = self._layouts.get(row[:3]) or self._layout(row[:3])
        if not signals:
            return
        # A lost or extra character moves the decimal points, or ends the line inside a value.
        if row[13::_FIELD].strip(". ") or (0 < (len(row) - 3) % _FIELD < 14 and len(row) < width):
            raise ValueError("out of its columns")
        if not _NUMBERS.fullmatch(row, 3, width):  # float() would also take "nan" and exponents.
            raise ValueError("not a number")
        row = row[:width].ljust(width + _FIELD)
        for (
            satellite, name, carrier_hz, code, phase, lock, doppler, strength,
            code_unit_um, phase_unit_um, doppler_unit_mps, strength_unit, lock_flags,
        ) in signals:  # fmt: skip
            # What is missing is written as blanks or as zero.
            code_um = None if (field := row[code]) == _BLANK else round(float(field) * code_unit_um) or None
            phase_um = (
                None if (field := row[phase]) == _BLANK else round(float(field) * phase_unit_um) or None
            )
            flags = lock_flags[row[lock]]
            if code_um is None and phase_um is None and not flags & SLIP:
                continue
            rate_mps = None if (field := row[doppler]) == _BLANK else float(field) * doppler_unit_mps or None
            dbhz = (
                None
                if (field := row[strength]) == _BLANK
                else int(float(field) * strength_unit + 0.5) or None
            )
            observations.append(
                Observation(satellite, name, carrier_hz, code_um, phase_um, rate_mps, dbhz, flags)
            )

    def _layout(self, name: str) -> tuple[int, list[_Signal]]:
        letter, number = name[:1].strip() or self._default_letter, int(name[1:])
        if not "A" <= letter <= "Z" or number < 0:
            raise ValueError("not a satellite")
        if letter not in SYSTEM_LETTERS or not 0 < number < 64:
            self._ignored["NavIC" if letter == "I" else "unknown satellites"] += 1
            return 0, []
        header, system = self.header, SYSTEM_LETTERS.index(letter)
        satellite = satellite_id(system, number)
        width = 3 + _FIELD * len(header.types_of(letter))
        channel = header.glonass_channels.get(satellite)
        if letter == "R" and channel is None and letter in self._systems:
            self._ignored["GLONASS without a channel number"] += 1
            return 0, []  # Not remembered: an ephemeris may yet bring the channel.
        squared = header.squared_bands.get(f"G{number:02d}", header.squared_bands.get("", "")) * (
            letter == "G"
        )
        signals = []
        for signal, *places in header.columns(letter) if letter in self._systems else ():
            carrier_hz = frequency_hz(system, signal, channel)
            if carrier_hz is None:
                continue
            wavelength_m = SPEED_OF_LIGHT_MPS / carrier_hz
            # A measurement that the file lacks is read from a blank field past the row's end.
            starts = [-_FIELD if place is None else 3 + _FIELD * place for place in places]
            code, phase, doppler, strength = (slice(start, start + 14) for start in starts)
            scales = [self._scale(letter, place) for place in places]
            signals.append(
                _Signal(
                    satellite, signal, carrier_hz, code, phase, starts[1] + 14, doppler, strength,
                    1e6 / scales[0], wavelength_m * 1e6 / scales[1], -wavelength_m / scales[2], 1 / scales[3],
                    _SQUARED_LOCK_FLAGS if signal[0] in squared else _LOCK_FLAGS,
                )
            )  # fmt: skip
        self._layouts[name] = width, signals
        return width, signals

    def _scale(self, letter: str, place: int | None) -> int:
        scales = self.header.scales
        name = "" if place is None else self.header.types_of(letter)[place]
        return scales.get((letter, name), scales.get((letter, ""), 1))


def _without_stray_blanks(body: list[str], expected: int) -> list[str]:
    """Version 2 lines, where blank ones were added and it is plain which: all, or every other one."""
    if len(body) >= 2 * expected and not any(body[::2]) and not any(body[2 * expected :]):
        return body[1::2]
    filled = [line for line in body if line]
    if len(filled) != expected:
        raise ValueError("too few or too many lines")
    return filled
