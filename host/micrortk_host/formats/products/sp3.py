"""SP3 orbit files, versions a to d (Hilla 2016, The Extended Standard Product 3 Orbit Format)."""

import math
from dataclasses import dataclass, field

from micrortk_host.formats.products import fields
from micrortk_host.formats.rinex.text import Lines, parse_time


@dataclass
class Sp3File:
    """By satellite and GPS time: the centre of mass in ECEF, and the clock without relativity."""

    positions_m: dict[int, dict[int, tuple[float, ...]]] = field(default_factory=dict)
    clocks_s: dict[int, dict[int, float]] = field(default_factory=dict)


def read_sp3(lines: Lines, systems: str) -> Sp3File:
    """The header's list of satellites is not needed, so their number has no limit."""
    result = Sp3File()
    scale: str | None = None
    time_ns: int | None = None
    has_orbits = False
    for line in lines:
        try:
            if line.startswith("%c") and scale is None:
                scale = line[9:12].strip()
                if scale not in fields.TIME_SCALES:
                    raise lines.error(f"unknown time system {scale!r}; use a product in GPS time")
            elif line.startswith("* "):
                time_ns = None
                time_ns = fields.to_gps_time(parse_time(line[2:31]), scale or "")
            elif line.startswith("P") and time_ns is not None:
                _read_position(line, time_ns, systems, result)
                has_orbits = True
        except ValueError:
            lines.report_damage(lines.number, "skipped a damaged SP3 record")
    if not has_orbits:
        raise lines.error("no orbit in this SP3 file; get a complete copy")
    return result


def _read_position(line: str, time_ns: int, systems: str, result: Sp3File) -> None:
    satellite = fields.satellite(line[1:4], systems)
    if satellite is None:
        return
    if len(line) < 46 or 46 < len(line) < 60:
        raise ValueError("cut short")
    position_m = tuple(fields.number(line[start : start + 14], 1e6) * 1000 for start in (4, 18, 32))
    # Zeros stand for a missing orbit. Leaving out a manoeuvre (M) keeps interpolation from crossing it.
    if any(position_m) and line[78:79] != "M":
        if not 1e7 < math.hypot(*position_m) < 6e7:
            raise ValueError("no orbit")
        result.positions_m.setdefault(satellite, {})[time_ns] = position_m
    clock_us = fields.number(line[46:60] or "999999", 1e7)
    if abs(clock_us) < 999999 and line[74:75] != "E":  # E: the clock jumped since the epoch before.
        result.clocks_s.setdefault(satellite, {})[time_ns] = clock_us * 1e-6
