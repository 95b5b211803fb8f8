"""The header of an observation file: the station, and which column holds what."""

import copy
import re
from typing import NamedTuple

from micrortk.gnss import time
from micrortk.gnss.geodesy import Place, moved
from micrortk.gnss.observations import Station
from micrortk.gnss.signals import GLONASS, satellite_id
from micrortk_host.formats.rinex import text

# RINEX 2 names a band only. These are the signals that receivers of its day tracked; its letters
# A to D (version 2.12) are the civil signals.
_VERSION_2_SIGNALS = {
    "G": {"1": "1C", "2": "2X", "5": "5X", "A": "1C", "B": "1X", "C": "2X", "P1": "1W", "P2": "2W"},
    "R": {"1": "1C", "2": "2C", "3": "3X", "A": "1C", "D": "2C", "P1": "1P", "P2": "2P"},
    "E": {"1": "1X", "5": "5X", "6": "6X", "7": "7X", "8": "8X"},
    "C": {"1": "2I", "2": "2I", "6": "6I", "7": "7I"},
    "J": {"1": "1C", "2": "2X", "5": "5X", "6": "6X", "A": "1C", "B": "1X", "C": "2X"},
    "S": {"1": "1C", "5": "5X"},
}
_SIGNAL_NAME = re.compile(r"[1-8][A-Z]?")
_MAX_TYPES = 999
_POSITION = "APPROX POSITION XYZ"


class Columns(NamedTuple):
    """Where a signal's measurements stand among a satellite's fields."""

    signal: str
    code: int | None
    phase: int | None
    doppler: int | None
    strength: int | None


class Header:
    """Takes header records one by one, from the top of the file or from an event within it."""

    def __init__(self, version: float, system: str, glonass_channels: dict[int, int]) -> None:
        self.version = version
        self.station = Station()
        self.default_letter = system if system in ("R", "E", "C", "J", "S") else "G"
        self.types: dict[str, list[str]] = {}  # By system letter; version 2 has one list, under "".
        self.scales: dict[tuple[str, str], int] = {}  # By system letter and type; "" for all types.
        # Version 2: the bands on which a squaring receiver left half cycles, by satellite; "" for all.
        self.squared_bands: dict[str, str] = {}
        self.glonass_channels = glonass_channels
        self._time_system = {"R": "GLO", "C": "BDT"}.get(system, "GPS")
        self._leap_s: int | None = None
        self._marker_um: tuple[int, int, int] | None = None
        self._continued = ("", 1)  # The system and scale of a record that goes on in the next line.
        self._readers = {
            "MARKER NAME": self._read_marker,
            "REC # / TYPE / VERS": self._read_receiver,
            "ANT # / TYPE": self._read_antenna,
            _POSITION: self._read_position,
            "ANTENNA: DELTA H/E/N": self._read_antenna_offset,
            "# / TYPES OF OBSERV": self._read_version_2_types,
            "SYS / # / OBS TYPES": self._read_types,
            "SYS / SCALE FACTOR": self._read_scale,
            "WAVELENGTH FACT L1/2": self._read_wavelength_factors,
            "TIME OF FIRST OBS": self._read_time_system,
            "LEAP SECONDS": self._read_leap_seconds,
            "GLONASS SLOT / FRQ #": self._read_glonass_channels,
            "GLONASS COD/PHS/BIS": self._read_glonass_biases,
        }
        self._labels = tuple(self._readers)

    def knows(self, line: str) -> bool:
        """Whether the line is a header record that matters."""
        return line[50:].upper().endswith(self._labels)

    def read_event(self, numbered: list[tuple[int, str]], is_new_site: bool, lines: text.Lines) -> None:
        before, marker_um = self.station, self._marker_um
        for number, line in numbered:
            self.read(line, number, lines)
        states_position = any(line.upper().endswith(_POSITION) for _, line in numbered)
        is_unplaced = not self._marker_um if states_position else self.station.name != before.name
        if is_new_site and marker_um and is_unplaced:
            # The last site's position would shift every fix. A new number makes the solver forget it.
            self._marker_um = self.station.position_um = None
            self.station.identifier += 1

    def read(self, line: str, number: int, lines: text.Lines) -> None:
        label, content = text.split_label(line, self._labels)
        if not label or not content.strip():
            return
        # Epochs already read keep their station; a record that only repeats itself makes no new one.
        before = self.station
        self.station = copy.copy(before)
        try:
            self._readers[label](content)
        except (ValueError, OverflowError):
            lines.report_damage(number, f"{label} is unreadable and was ignored")
        if self._marker_um:
            offset_m = Place(self._marker_um).from_enu(self.station.antenna_offset_m)
            self.station.position_um = moved(self._marker_um, offset_m)
        if vars(self.station) == vars(before):
            self.station = before

    def to_gps_time(self, time_ns: int) -> int:
        if self._time_system in ("GLO", "UTC"):
            return time.from_utc(time_ns, text.leap_seconds_at(time_ns, self._leap_s))
        return time_ns + (time.BEIDOU_BEHIND_GPS_S * time.SECOND_NS if self._time_system == "BDT" else 0)

    def types_of(self, letter: str) -> list[str]:
        return self.types.get(letter if self.version >= 3 else "", [])

    def columns(self, letter: str) -> list[Columns]:
        places: dict[str, dict[str, int]] = {}
        for index, name in enumerate(self.types_of(letter)):
            if name[0] in "CPLDS" and (signal := self._signal(letter, name)):
                places.setdefault(signal, {}).setdefault(name[0].replace("P", "C"), index)
        return [
            Columns(signal, *(place.get(kind) for kind in "CLDS"))
            for signal, place in places.items()
            if "C" in place or "L" in place
        ]

    def scale(self, letter: str, place: int | None) -> int:
        """What the values of the type in that place have been multiplied by."""
        name = "" if place is None else self.types_of(letter)[place]
        return self.scales.get((letter, name), self.scales.get((letter, ""), 1))

    def _signal(self, letter: str, name: str) -> str | None:
        if self.version >= 3:
            # BeiDou's B1I was band 1 in version 3.02, before B1C took that number.
            if letter == "C" and name[1:2] == "1" and (self.version < 3.03 or name[2:] in ("I", "Q")):
                name = name[0] + "2" + name[2:]
            return name[1:].ljust(2, "X") if _SIGNAL_NAME.fullmatch(name, 1) else None
        signals, types, band = _VERSION_2_SIGNALS[letter], self.types[""], name[1:]
        # A phase goes with the civil code on L1 and with the P code on L2, where the file has that code.
        precise = "P" + band in types and (band == "2" or "C" + band not in types)
        if name[0] == "P" and "C" + band in types:
            return signals.get(name)
        if name[0] != "C" and precise:
            return signals.get("P" + band, signals.get(band))
        return signals.get(band)

    def _read_marker(self, content: str) -> None:
        self.station.name = content.strip()

    def _read_receiver(self, content: str) -> None:
        self.station.receiver = content[20:40].strip()

    def _read_antenna(self, content: str) -> None:
        self.station.antenna = content[20:40].rstrip()

    def _read_position(self, content: str) -> None:
        self._marker_um = self.station.position_um = None
        x, y, z = (round(value * 1e6) for value in _triple(content, 1e8))
        self._marker_um = (x, y, z) if x or y or z else None  # Zeros stand for unknown.

    def _read_antenna_offset(self, content: str) -> None:
        up_m, east_m, north_m = _triple(content, 1e4)
        self.station.antenna_offset_m = (east_m, north_m, up_m)

    def _read_version_2_types(self, content: str) -> None:
        self._add_types("", content[:6], content[6:60])

    def _read_types(self, content: str) -> None:
        self._continued = (content[0].strip() or self._continued[0], 1)
        self._add_types(self._continued[0], content[:6], content[6:60])

    def _add_types(self, letter: str, opening: str, names: str) -> None:
        earlier = [] if opening.strip() else self.types.get(letter, [])
        self.types[letter] = (earlier + names.upper().split())[:_MAX_TYPES]

    def _read_scale(self, content: str) -> None:
        if content[0] != " ":
            self._continued = (content[0], int(content[1:6]))
        letter, scale = self._continued
        if scale not in (1, 10, 100, 1000):
            raise ValueError("no such scale")
        for name in content[10:60].split() or [""]:
            self.scales[letter, name] = scale

    def _read_wavelength_factors(self, content: str) -> None:
        bands = "1" * (content[:6].strip() == "2") + "2" * (content[6:12].strip() == "2")
        names = [content[start : start + 3] for start in range(21, 60, 6)]
        for name in [f"G{int(name[1:]):02d}" for name in names if name.strip()] or [""]:
            self.squared_bands[name] = bands

    def _read_time_system(self, content: str) -> None:
        self._time_system = content[48:51].strip() or self._time_system

    def _read_leap_seconds(self, content: str) -> None:
        self._leap_s = text.parse_leap_seconds(content)

    def _read_glonass_channels(self, content: str) -> None:
        for start in range(4, 60, 7):
            if content[start] == "R":
                number, channel = int(content[start + 1 : start + 3]), int(content[start + 3 : start + 6])
                if 0 < number < 64 and -7 <= channel <= 13:
                    self.glonass_channels[satellite_id(GLONASS, number)] = channel

    def _read_glonass_biases(self, content: str) -> None:
        entries = (content[start : start + 13].split() for start in range(0, 52, 13))
        biases_m = {entry[0][1:]: text.parse_number(entry[1]) for entry in entries if len(entry) == 2}
        if not all(abs(bias_m) < 1000 for bias_m in biases_m.values()):
            raise ValueError("out of range")
        self.station.glonass_biases_m = biases_m or None


def _triple(content: str, limit: float) -> list[float]:
    try:
        values = [text.parse_number(content[start : start + 14]) for start in (0, 14, 28)]
    except ValueError:  # Typed in by hand, and out of its columns.
        values = [text.parse_number(word.rstrip(",")) for word in content.split()]
    if len(values) != 3 or not all(abs(value) < limit for value in values):
        raise ValueError("out of range")
    return values
