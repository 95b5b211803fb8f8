"""A board's GGA sentence, read by a parser that is not ours."""

from math import radians

import pynmeagps

from micrortk.gnss.solution import DGPS, FIXED, FLOAT, NONE, PPP, SBAS, SINGLE, Solution
from micrortk.gnss.time import SECOND_NS
from micrortk_host.simulator.earth import micrometres, to_ecef

_QUALITIES = {1: SINGLE, 2: DGPS, 4: FIXED, 5: FLOAT}
_DAMAGE = (pynmeagps.NMEAMessageError, pynmeagps.NMEAParseError, pynmeagps.NMEATypeError)


def as_gga_tells(quality: int) -> int:
    return {PPP: FLOAT, SBAS: DGPS}.get(quality, quality)


def read_gga(line: str) -> Solution | None:
    """None for any other or a damaged line. The time is UTC's time of day; satellites are only counted."""
    if line[3:7] != "GGA,":
        return None
    try:
        gga = pynmeagps.NMEAReader.parse(line.encode("ascii"))
        seconds = gga.time.hour * 3600 + gga.time.minute * 60 + gga.time.second
        solution = Solution(seconds * SECOND_NS + gga.time.microsecond * 1000)
        solution.quality = _QUALITIES.get(gga.quality, NONE)
        if solution.quality:
            solution.position_um = micrometres(to_ecef(radians(gga.lat), radians(gga.lon), gga.alt + gga.sep))
            solution.satellites = (0,) * gga.numSV
            solution.age_s = None if gga.diffAge == "" else float(gga.diffAge)
    except (*_DAMAGE, AttributeError, TypeError, ValueError, OverflowError):
        return None
    return solution
