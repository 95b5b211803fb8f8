"""IONEX 1.0 and 1.1 ionosphere maps (Schaer, Gurtner and Feltens 1998)."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from micrortk.gnss import time
from micrortk.gnss.signals import system_of
from micrortk_host.formats.products import fields
from micrortk_host.formats.products.bias_files import DCB_CODES, METRES_A_NANOSECOND, Bias
from micrortk_host.formats.rinex.text import Lines, header_lines, parse_time

_MISSING = 9999
_DAY_NS = time.DAY_S * time.SECOND_NS
Grid = list[list[float | None]]


@dataclass
class Axis:
    first_deg: float = 0.0
    step_deg: float = 0.0
    count: int = 0


@dataclass
class IonexFile:
    radius_km: float = 6371.0
    height_km: float = 0.0
    modified_mapping: bool = False
    latitudes: Axis = field(default_factory=Axis)
    longitudes: Axis = field(default_factory=Axis)
    # By GPS time: rows of one latitude, in TEC units.
    content: dict[int, Grid] = field(default_factory=dict)
    errors: dict[int, Grid] = field(default_factory=dict)
    biases: list[Bias] = field(default_factory=list)


def read_ionex(lines: Lines) -> IonexFile:
    result = IonexFile()
    try:
        exponent, differences_m = _read_header(lines, result)
    except ValueError:
        raise lines.error("a damaged IONEX header; get a sound copy") from None
    text = (line for line in lines if line)
    for line in text:
        if line.endswith(("START OF TEC MAP", "START OF RMS MAP")):
            try:
                time_ns = time.from_utc(parse_time(next(text)[:36]))
                grid, exponent = _read_map(text, result, exponent)
                (result.content if "TEC" in line else result.errors)[time_ns] = grid
            except (ValueError, StopIteration):
                lines.report_damage(lines.number, "skipped a damaged ionosphere map")
    if not result.content:
        raise lines.error("no map in this IONEX file; get a complete copy")
    span_ns = min(result.content) - _DAY_NS, max(result.content) + _DAY_NS
    for satellite, value_m in differences_m.items():
        codes = DCB_CODES[system_of(satellite)]
        result.biases.append(Bias(*span_ns, satellite, codes["P1"], codes["P2"], value_m))
    return result


def _read_header(lines: Lines, result: IonexFile) -> tuple[int, dict[int, float]]:
    exponent, differences_m, description = -1, {}, ""
    for line in header_lines(lines):
        if line.endswith("MAP DIMENSION") and int(line[:6]) != 2:
            raise lines.error("maps with several heights are not supported; use a single-layer product")
        if line.endswith("BASE RADIUS"):
            result.radius_km = fields.number(line[:8], 7000)
        elif line.endswith("DHGT"):
            result.height_km = fields.number(line[2:8], 3000)
        elif line.endswith("DLAT"):
            result.latitudes = _axis(line)
        elif line.endswith("DLON"):
            result.longitudes = _axis(line)
        elif line.endswith("EXPONENT"):
            exponent = round(fields.number(line[:6], 9))
        elif line.endswith("PRN / BIAS / RMS"):
            if (satellite := fields.satellite(line[3:6], "GR")) is not None:
                differences_m[satellite] = fields.number(line[6:16], 1e3) * METRES_A_NANOSECOND
        elif line.endswith(("DESCRIPTION", "COMMENT", "MAPPING FUNCTION")):
            description += " " + line[:60].strip().lower()
    if (
        result.radius_km < 6000
        or result.height_km < 50
        or not result.latitudes.count * result.longitudes.count
    ):
        raise ValueError("no grid")
    # The format has no code for the modified function; the centres that use it say so in words.
    result.modified_mapping = "modified single" in description or "mslm" in description
    return exponent, differences_m


def _axis(line: str) -> Axis:
    first_deg, last_deg, step_deg = (fields.number(line[start : start + 6], 360) for start in (2, 8, 14))
    if abs(step_deg) < 0.1 or (last_deg - first_deg) / step_deg < 1:
        raise ValueError("no grid")
    return Axis(first_deg, step_deg, round((last_deg - first_deg) / step_deg) + 1)


def _read_map(text: Iterator[str], result: IonexFile, exponent: int) -> tuple[Grid, int]:
    grid: Grid = []
    while not (line := next(text)).endswith("MAP"):
        if line.endswith("EXPONENT"):
            exponent = round(fields.number(line[:6], 9))
        elif line.endswith("DLON/H"):
            grid.append([])
        elif not grid:
            raise ValueError("values before their latitude")
        elif not line.endswith("COMMENT"):
            counts = (int(line[start : start + 5]) for start in range(0, len(line), 5))
            grid[-1] += [None if count == _MISSING else count * 10.0**exponent for count in counts]
    if [len(row) for row in grid] != [result.longitudes.count] * result.latitudes.count:
        raise ValueError("values are missing")
    return grid, exponent
