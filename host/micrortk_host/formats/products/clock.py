"""RINEX clock files, versions 2 to 3.04: the satellites' clocks, and wide-lane biases in the header."""

from dataclasses import dataclass, field
from functools import cache

from micrortk_host.formats.products import fields
from micrortk_host.formats.rinex.text import Lines, header_lines, parse_time


@dataclass
class ClockFile:
    clocks_s: dict[int, dict[int, float]] = field(default_factory=dict)  # By satellite and GPS time.
    # Of integer clocks (Loyer et al. 2012): add to the Melbourne-Wuebbena combination to get whole cycles.
    wide_lane_cycles: dict[int, float] = field(default_factory=dict)


def read_clock(lines: Lines, systems: str) -> ClockFile:
    result = ClockFile()
    scale = _read_header(lines, systems, result)
    satellite_of = cache(lambda text: fields.satellite(text, systems))
    time_of = cache(lambda text: fields.to_gps_time(parse_time(text), scale))
    has_satellites = False
    for line in lines:
        if not line.startswith("AS "):
            continue
        has_satellites = True
        try:
            satellite = satellite_of(line[3:6])
            if satellite is None:
                continue
            # Version 3.04 widened the name, so the rest is found from its first digit on.
            rest = line[6:].lstrip()
            count, value = rest[26:].split()[:2]
            if not count.isdigit() or value[-3:-2] not in ("+", "-"):
                raise ValueError("cut short")
            time_ns, clock_s = time_of(rest[:26]), fields.number(value, 1.0)
            result.clocks_s.setdefault(satellite, {})[time_ns] = clock_s
        except ValueError:
            lines.report_damage(lines.number, "skipped a damaged clock record")
    if not has_satellites:
        raise lines.error("no satellite clock in this file; get one that has them")
    return result


def _read_header(lines: Lines, systems: str, result: ClockFile) -> str:
    scale = ""
    for line in header_lines(lines):
        if line.endswith("TIME SYSTEM ID"):
            scale = line[:60].strip()
            if scale not in fields.TIME_SCALES:
                raise lines.error(f"unknown time system {scale!r}; use a product in GPS time")
        elif line.startswith("WL ") and line.endswith("COMMENT"):
            try:
                satellite = fields.satellite(line[3:6], systems)
                if satellite is not None:
                    result.wide_lane_cycles[satellite] = fields.number(line[:60].split()[9], 100)
            except (ValueError, IndexError):
                lines.report_damage(lines.number, "skipped a damaged wide-lane bias")
    return scale
