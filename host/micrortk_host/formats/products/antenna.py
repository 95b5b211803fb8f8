"""Antenna calibrations: a phase centre's offset, and its variation with direction."""

import math
from dataclasses import dataclass, field

from micrortk_host.formats.products.fields import FOREVER_NS


@dataclass
class Pattern:
    """One frequency. The offset is north, east and up for a receiver; x, y and z for a satellite."""

    offset_m: tuple[float, ...]
    first_deg: float  # The first column's angle from the antenna's axis.
    step_deg: float
    # One row for all azimuths, or rows evenly spread from 0 to 360 degrees inclusive.
    variations_m: list[list[float]]

    def variation_m(self, azimuth_rad: float, off_axis_rad: float) -> float:
        """To be added to the range. Beyond the table's last angle, its last value."""
        rows = self.variations_m
        last = len(rows[0]) - 1
        column = max(0.0, min((math.degrees(off_axis_rad) - self.first_deg) / self.step_deg, last - 1e-9))
        left = int(column)
        position = azimuth_rad / math.tau % 1.0 * (len(rows) - 1 - 1e-9) if len(rows) > 1 else 0.0
        index = int(position)
        row = rows[index]
        value_m = row[left] + (row[left + 1] - row[left]) * (column - left)
        if position == index:
            return value_m
        row = rows[index + 1]
        next_m = row[left] + (row[left + 1] - row[left]) * (column - left)
        return value_m + (next_m - value_m) * (position - index)


@dataclass
class Antenna:
    name: str  # A receiver antenna's type and radome, or a satellite's block.
    satellite: int | None = None
    serial: str = ""
    start_ns: int = -FOREVER_NS
    end_ns: int = FOREVER_NS
    patterns: dict[int, Pattern] = field(default_factory=dict)  # By carrier frequency in hertz.

    def nearest_hz(self, carrier_hz: int) -> int:
        return min(self.patterns, key=lambda calibrated_hz: abs(calibrated_hz - carrier_hz))


def receiver_type(name: str) -> str:
    """The IGS spelling: 16 characters of antenna and 4 of radome, which is NONE if not given."""
    words = name.upper().split()
    radome = words.pop() if len(words) > 1 and len(words[-1]) == 4 else "NONE"
    return " ".join(words).ljust(16) + radome
