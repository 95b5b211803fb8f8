"""A short track, and the files that hold it."""

import pyproj

from micrortk.gnss.solution import DGPS, FIXED, FLOAT, NONE, SINGLE, Solution
from micrortk.gnss.time import from_calendar
from micrortk_host.formats.solutions import writers

TO_ECEF = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")
START_NS = from_calendar(2024, 1, 1, 0, 0, 15)  # Three seconds before the UTC new year.


def solutions():
    for index, quality in enumerate((SINGLE, DGPS, NONE, FLOAT, FIXED, FIXED)):
        solution = Solution(START_NS + index * 10**9)
        solution.leap_s = 18
        if quality:
            solution.quality, solution.satellites, solution.dop = quality, range(1, 9), (2.5, 2.0, 1.1, 1.7)
            position_m = TO_ECEF.transform(-33.5 + index * 1e-4, -70.7, 500)
            solution.position_um = tuple(round(value * 1e6) for value in position_m)
            solution.velocity_mps = (1.0, -2.0, 3.0 + index)
        yield solution


def written(kind):
    return "".join(writers.FORMATS[kind](solutions(), writers.Details(("UTC latitude(d",)))).encode()
