"""The measurements in satellites' rows (RINEX 4.01 table A3), read many rows at a time for speed.

A field has 13 digits, so a double carries it to the micrometre without losing one.
"""

import re
from collections import Counter
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from micrortk.gnss.observations import HALF_CYCLE, SLIP, Observation
from micrortk.gnss.signals import SPEED_OF_LIGHT_MPS, SYSTEM_LETTERS, frequency_hz, satellite_id
from micrortk.gnss.table import signal_code, signal_name
from micrortk_host.formats.rinex.header import Header

_NAME = 3
_FIELD = 16  # A value of 14 characters, the loss-of-lock indicator and a digit of signal strength.
_POINT, _LOCK = 10, 14  # Their places in a field.
_THOUSANDTHS = np.array([*(10.0**power for power in range(12, 2, -1)), 0, 100, 10, 1, 0, 0])
_DIGIT_VALUES = bytes(code - 48 if 48 <= code <= 57 else 0 for code in range(256))
_SHAPES = bytes.maketrans(b"012345678,+", b"999999999.-")
# A lost or extra character moves the decimal point, or ends the row inside a value.
_SOUND_FIELD = re.compile(rb"(?:(?=.{10}\.) *-?9*\.(?:999|99 |9  |   )| {11}(?:   |  9| 99|999))[ 9]{0,2}")

_SIGNAL_NAMES = np.array([signal_name(code) for code in range(256)], object)
_SIGNAL = np.dtype(
    [
        ("satellite", int),
        ("code", int),  # See `signal_code`.
        ("carrier_hz", int),
        ("fields", int, 4),  # Of code, phase, Doppler and strength, counted from the row's first.
        ("units", float, 4),  # Of a thousandth in each field: um, um, m/s and dB-Hz.
        ("inverted_flags", int),
    ]
)


class _Layout(NamedTuple):
    """Of one satellite's row."""

    width: int
    signals: range  # Places in the table of signals.


_UNUSED = _Layout(0, range(0))


class RowReader:
    """Serves for as long as the header stays the same. `ignored` counts rows that are of no use, by cause."""

    def __init__(self, header: Header, systems: str, ignored: Counter[str]) -> None:
        self._header = header
        self._systems = systems
        self._ignored = ignored
        self._layouts: dict[str, _Layout] = {}
        self._signals = np.zeros(0, _SIGNAL)
        self._field_count = max(map(len, header.types.values())) + 1  # The last is always blank.

    def read(self, rows: list[str]) -> list[list[Observation] | None]:
        """The observations of each row; None for a row that is damaged."""
        results: list[list[Observation] | None] = [None] * len(rows)
        places, texts, counts, signals = [], [], [], list[int]()
        padded_length = self._field_count * _FIELD
        for place, row in enumerate(rows):
            layout = self._layouts.get(row[:_NAME]) or self._layout(row[:_NAME])
            if layout is _UNUSED:
                results[place] = []
            elif layout:
                text = row[_NAME : layout.width].encode("latin-1")
                if _is_sound(text.translate(_SHAPES)):
                    places.append(place)
                    texts.append(text.ljust(padded_length))
                    counts.append(len(layout.signals))
                    signals += layout.signals
        if places:
            row_of = np.repeat(np.arange(len(places)), counts)
            observations, row_of = self._observations(
                b"".join(texts), self._signals.take(np.array(signals, int)), row_of
            )
            bounds = np.searchsorted(row_of, np.arange(len(places) + 1)).tolist()
            for place, (start, stop) in zip(places, pairwise(bounds), strict=True):
                results[place] = observations[start:stop]
        return results

    def _observations(self, text: bytes, signals: Any, row_of: Any) -> tuple[list[Observation], Any]:
        """Those of `signals` that were measured, and the row of each."""
        characters = np.frombuffer(text, np.uint8).reshape(-1, _FIELD)
        digits = np.frombuffer(text.translate(_DIGIT_VALUES), np.uint8).reshape(-1, _FIELD)
        thousandths = np.einsum("ij,j->i", digits, _THOUSANDTHS)
        thousandths[np.flatnonzero(characters == ord("-")) // _FIELD] *= -1
        thousandths[characters[:, _POINT] == ord(" ")] *= 1000  # A whole number without a point.

        fields = row_of[:, None] * self._field_count + signals["fields"]
        values = thousandths[fields] * signals["units"]
        flags = digits[fields[:, 1], _LOCK] & (SLIP | HALF_CYCLE) ^ signals["inverted_flags"]
        kept = np.flatnonzero((values[:, 0] != 0) | (values[:, 1] != 0) | flags & SLIP)
        code_um, phase_um, rate_mps, strength_dbhz = values.take(kept, axis=0).T
        observations = map(
            Observation,
            signals["satellite"][kept].tolist(),
            _SIGNAL_NAMES[signals["code"][kept]].tolist(),
            signals["carrier_hz"][kept].tolist(),
            _or_none(np.rint(code_um).astype(np.int64)),
            _or_none(np.rint(phase_um).astype(np.int64)),
            _or_none(rate_mps),
            _or_none((strength_dbhz + 0.5).astype(np.int64)),
            flags[kept].tolist(),
        )
        return list(observations), row_of[kept]

    def _layout(self, name: str) -> _Layout | None:
        """None if the name is no satellite's."""
        header = self._header
        letter, digits = name[:1].strip() or header.default_letter, name[1:].strip()
        if not ("A" <= letter <= "Z" and digits.isascii() and digits.isdigit()):
            return None
        if letter not in SYSTEM_LETTERS or not 0 < int(digits) < 64:
            self._ignored["NavIC" if letter == "I" else "unknown satellites"] += 1
            return _UNUSED
        if letter not in self._systems:
            return self._layouts.setdefault(name, _UNUSED)
        if not header.types_of(letter):
            self._ignored[f"rows of system {letter}, for which the header lists no observation types"] += 1
            return _UNUSED
        satellite = satellite_id(SYSTEM_LETTERS.index(letter), int(digits))
        if letter == "R" and satellite not in header.glonass_channels:
            self._ignored["GLONASS without a channel number"] += 1
            return _UNUSED  # Not remembered: an ephemeris may yet bring the channel.
        start = len(self._signals)
        self._signals = np.append(self._signals, np.array(self._describe(letter, int(digits)), _SIGNAL))
        width = _NAME + _FIELD * len(header.types_of(letter))
        return self._layouts.setdefault(name, _Layout(width, range(start, len(self._signals))))

    def _describe(self, letter: str, number: int) -> list[tuple[object, ...]]:
        """A satellite's entries in the table of signals."""
        header, system = self._header, SYSTEM_LETTERS.index(letter)
        satellite = satellite_id(system, number)
        squared = header.squared_bands.get(f"G{number:02d}", header.squared_bands.get("", ""))
        entries: list[tuple[object, ...]] = []
        for signal, *places in header.columns(letter):
            carrier_hz = frequency_hz(system, signal, header.glonass_channels.get(satellite))
            if carrier_hz is None:
                continue
            wavelength_m = SPEED_OF_LIGHT_MPS / carrier_hz
            units = 1000, SPEED_OF_LIGHT_MPS * 1000 / carrier_hz, -wavelength_m / 1000, 0.001
            scaled = [unit / header.scale(letter, place) for unit, place in zip(units, places, strict=True)]
            # Under a wavelength factor of two, version 2 sets bit 1 for the exception: whole cycles.
            inverted = HALF_CYCLE if letter == "G" and signal[0] in squared else 0
            fields = [self._field_count - 1 if place is None else place for place in places]
            entries.append((satellite, signal_code(signal), carrier_hz, fields, scaled, inverted))
        return entries


@lru_cache(maxsize=2048)
def _is_sound(shape: bytes) -> bool:
    """`shape` is a row with 9 for every digit. Few shapes occur, so each is examined once."""
    return all(_is_sound_field(shape[start : start + _FIELD]) for start in range(0, len(shape), _FIELD))


@lru_cache(maxsize=256)
def _is_sound_field(shape: bytes) -> bool:
    return bool(_SOUND_FIELD.fullmatch(shape)) or not shape.strip()


def _or_none(values: Any) -> list[Any]:
    """What is missing is written as blanks or as zero."""
    if not values.any():
        return [None] * len(values)
    listed: list[Any] = values.tolist()
    for place in np.flatnonzero(values == 0).tolist():
        listed[place] = None
    return listed
