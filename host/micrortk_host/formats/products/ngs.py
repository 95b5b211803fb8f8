"""The US National Geodetic Survey's antenna files: GPS L1 and L2, by elevation alone."""

import re
from itertools import islice

from micrortk.gnss.signals import GPS, frequency_hz
from micrortk_host.formats.products import fields
from micrortk_host.formats.products.antenna import Antenna, Pattern, receiver_type
from micrortk_host.formats.rinex.text import Lines

_TITLE = re.compile(r"\S.*\( *\d+\) +\d\d/\d\d/\d\d")
_RELATIVE_TO = receiver_type("AOAD/M_T")


def read_ngs(lines: Lines) -> list[Antenna]:
    antennas = []
    text = (line for line in lines if line)
    for line in text:
        if not _TITLE.fullmatch(line):
            continue
        antenna = Antenna(receiver_type(line[:20]))
        try:
            for band in "12":
                antenna.patterns[frequency_hz(GPS, band) or 0] = _read_pattern(list(islice(text, 3)))
        except ValueError:
            lines.report_damage(lines.number, f"skipped the damaged antenna {antenna.name}")
            continue
        # Both kinds of file have the same header; in a relative one the reference antenna is all zeros.
        if antenna.name == _RELATIVE_TO and not any(
            any(p.variations_m[0]) for p in antenna.patterns.values()
        ):
            raise lines.error("these calibrations are relative; use an absolute file")
        antennas.append(antenna)
    if not antennas:
        raise lines.error("no antenna in this NGS file; get a complete copy")
    return antennas


def _read_pattern(text: list[str]) -> Pattern:
    offsets, high, low = text
    offset_m = tuple(fields.number(offsets[start : start + 10], 1e4) / 1000 for start in (0, 10, 20))
    values = high.ljust(60)[:60] + low
    variations_m = [fields.number(values[start : start + 6], 1e3) / 1000 for start in range(0, 114, 6)]
    # Field calibrations end at 10 degrees of elevation and are padded with zeros.
    return Pattern(offset_m, 0.0, 5.0, [variations_m if any(variations_m[17:]) else variations_m[:17]])
