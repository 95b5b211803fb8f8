"""Satellite biases: Bias-SINEX 1.00 (Schaer 2016), and the DCB files of the Bernese software."""

import re
from dataclasses import dataclass

from micrortk.gnss import time
from micrortk.gnss.signals import GLONASS, GPS, SPEED_OF_LIGHT_MPS, frequency_hz, system_of
from micrortk_host.formats.products import fields
from micrortk_host.formats.rinex.text import Lines

METRES_A_NANOSECOND = SPEED_OF_LIGHT_MPS / 1e9
_DCB_TITLE = re.compile(r"DIFFERENTIAL \((\w\w)-(\w\w)\)")
_DCB_MONTH = re.compile(r"YEAR (\d{4}), MONTH (0[1-9]|1[0-2])")
DCB_CODES = {
    GPS: {"P1": "C1W", "P2": "C2W", "C1": "C1C", "C2": "C2X"},
    GLONASS: {"P1": "C1P", "P2": "C2P", "C1": "C1C", "C2": "C2C"},
}
# Code biases drift by centimetres a month; a month's file serves until its successor is out.
_DCB_LIFE_NS = 92 * time.DAY_S * time.SECOND_NS


@dataclass(frozen=True, order=True)
class Bias:
    """What an observable, such as "C1C" or "L2W", reads too much: absolutely, or more than `other`."""

    start_ns: int
    end_ns: int
    satellite: int
    observable: str
    other: str
    value_m: float
    per_band_antenna: bool = False  # Found with each band at its own phase centre, not at their common one.


def read_bias_sinex(lines: Lines) -> list[Bias]:
    biases = []
    scale, per_band_antenna = "", False
    for line in lines:
        words = line.split()
        if words[:1] == ["TIME_SYSTEM"] and len(words) > 1:
            scale = words[1]
            if scale not in fields.TIME_SCALES:
                raise lines.error(f"unknown time system {scale!r}; use a product in GPS time")
        elif words[:1] in (["APC_MODEL"], ["SATELLITE_ANTENNA_PCC_APPLIED_TO_MW_LC"]):
            per_band_antenna = words[1:2] not in ([], ["NO"], ["NONE"])
        elif line[:5] in (" OSB ", " DSB ") and not line[15:24].strip():  # A station's bias has its name.
            try:
                biases += _read_record(line, scale, per_band_antenna)
            except ValueError:
                lines.report_damage(lines.number, "skipped a damaged bias")
    if not biases:
        raise lines.error("no satellite bias in this Bias-SINEX file; get one that has them")
    return biases


def read_dcb(lines: Lines) -> list[Bias]:
    biases = []
    names = None
    start_ns, end_ns = -fields.FOREVER_NS, fields.FOREVER_NS
    for line in lines:
        if month := _DCB_MONTH.search(line):
            first_ns = time.from_calendar(int(month[1]), int(month[2]), 1)
            start_ns, end_ns = first_ns - _DCB_LIFE_NS // 3, first_ns + _DCB_LIFE_NS
        elif title := _DCB_TITLE.search(line):
            names = title[1], title[2]
        elif names and re.match(r"[GR]\d\d ", line) and not line[4:22].strip():
            try:
                satellite = fields.satellite(line[:3])
                if satellite is not None:
                    first, second = (DCB_CODES[system_of(satellite)][name] for name in names)
                    value_m = fields.number(line[26:35], 1e3) * METRES_A_NANOSECOND
                    biases.append(Bias(start_ns, end_ns, satellite, first, second, value_m))
            except (ValueError, KeyError):
                lines.report_damage(lines.number, "skipped a damaged bias")
    if not biases:
        raise lines.error("no satellite bias in this DCB file; get one that has them")
    return biases


def _read_record(line: str, scale: str, per_band_antenna: bool) -> list[Bias]:
    satellite = fields.satellite(line[11:14])
    if satellite is None:
        return []
    observable, other, unit = line[25:29].strip(), line[30:34].strip(), line[65:69].strip()
    if len(line) < 91 or len(observable) != 3 or len(other) != (3 if line[1] == "D" else 0):
        raise ValueError("cut short")
    carrier_hz = frequency_hz(system_of(satellite), observable[1:])
    if unit == "cyc" and carrier_hz:
        unit_m = SPEED_OF_LIGHT_MPS / carrier_hz
    elif unit == "ns":
        unit_m = METRES_A_NANOSECOND
    else:
        raise ValueError("unknown unit")
    start_ns = _sinex_time(line[35:49], scale, -fields.FOREVER_NS)
    end_ns = _sinex_time(line[50:64], scale, fields.FOREVER_NS)
    value_m = fields.number(line[70:91], 1e4) * unit_m
    return [Bias(start_ns, end_ns, satellite, observable, other, value_m, per_band_antenna)]


def _sinex_time(text: str, scale: str, open_ended_ns: int) -> int:
    year, day, second = map(int, text.split(":"))
    if not (year or day):
        return open_ended_ns
    if year < 100:
        year += 2000 if year < 50 else 1900
    return fields.to_gps_time(time.from_calendar(year, 1, day, 0, 0, second), scale)
