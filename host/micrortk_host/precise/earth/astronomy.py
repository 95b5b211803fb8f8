"""The Sun, the Moon and the tidal arguments, from ERFA."""

import math

import erfa
import numpy as np
from numpy.typing import NDArray

from micrortk.gnss.time import DAY_S, SECOND_NS, leap_seconds

Array = NDArray[np.float64]

GPS_EPOCH_MJD = 44244
_TT_AHEAD_OF_GPS_S = 51.184


def modified_julian_date(time_ns: int) -> float:
    """In UTC, which stands in for UT1 here: their 0.9 s moves a tide by 0.04 mm."""
    return GPS_EPOCH_MJD + (time_ns / SECOND_NS - leap_seconds(time_ns)) / DAY_S


def sun_and_moon_m(time_ns: int) -> tuple[Array, Array]:
    """Their positions in the Earth-fixed frame."""
    terrestrial = _terrestrial_date(time_ns)
    to_earth_fixed = erfa.c2t00b(erfa.DJM0, terrestrial, erfa.DJM0, modified_julian_date(time_ns), 0.0, 0.0)
    earth_from_sun, _ = erfa.epv00(erfa.DJM0, terrestrial)
    moon = erfa.moon98(erfa.DJM0, terrestrial)
    return to_earth_fixed @ earth_from_sun["p"] * -erfa.DAU, to_earth_fixed @ moon["p"] * erfa.DAU


def doodson_arguments_rad(time_ns: int) -> Array:
    """Lunar time, then the longitudes of Moon, Sun, lunar perigee, node (negated) and solar perigee."""
    terrestrial = _terrestrial_date(time_ns)
    centuries = (terrestrial - erfa.DJM00) / erfa.DJC
    node = erfa.faom03(centuries)
    moon = erfa.faf03(centuries) + node
    sun = moon - erfa.fad03(centuries)
    sidereal = erfa.gmst06(erfa.DJM0, modified_julian_date(time_ns), erfa.DJM0, terrestrial)
    lunar_perigee, solar_perigee = moon - erfa.fal03(centuries), sun - erfa.falp03(centuries)
    return np.array([sidereal + math.pi - moon, moon, sun, lunar_perigee, -node, solar_perigee])


def _terrestrial_date(time_ns: int) -> float:
    return GPS_EPOCH_MJD + (time_ns / SECOND_NS + _TT_AHEAD_OF_GPS_S) / DAY_S
