"""The climate's troposphere: GPT pressure and temperature, and the Global Mapping Function.

IERS Conventions 2010, section 9.2.
"""

import functools
import math
from pathlib import Path

import numpy as np

from micrortk.gnss.geodesy import Place
from micrortk.models.atmosphere.niell import NiellTroposphere, air_height_m, zenith_delays_m
from micrortk_host.precise.earth.astronomy import modified_julian_date

_HARMONICS = np.loadtxt(Path(__file__).with_name("gmf_gpt.txt"))
_WINTER_MJD = 44266  # 28 January 1980.


def pressure_and_temperature(
    mjd: float, latitude_rad: float, longitude_rad: float, height_m: float
) -> tuple[float, float, float]:
    """GPT: hectopascals, degrees Celsius, and the model's own geoid height in metres."""
    pressure, pressure_swing, celsius, celsius_swing, geoid_m = _fields(latitude_rad, longitude_rad)[4:]
    season, above_sea_m = _season(mjd), height_m - geoid_m
    return (
        (pressure + pressure_swing * season) * (1 - 2.26e-5 * above_sea_m) ** 5.225,
        celsius + celsius_swing * season - 0.0065 * above_sea_m,
        geoid_m,
    )


def mapping_coefficients(mjd: float, latitude_rad: float, longitude_rad: float) -> tuple[float, ...]:
    """GMF: the a, b and c of the hydrostatic continued fraction, then of the wet one."""
    hydrostatic, hydrostatic_swing, wet, wet_swing = _fields(latitude_rad, longitude_rad)[:4]
    season = _season(mjd)
    poleward = 0.002 + 0.0035 * (1 - season) if latitude_rad < 0 else 0.001 + 0.0025 * (1 + season)
    c = 0.062 + poleward * (1 - math.cos(latitude_rad))
    a, wet_a = (hydrostatic + hydrostatic_swing * season) * 1e-5, (wet + wet_swing * season) * 1e-5
    return a, 0.0029, c, wet_a, 0.00146, 0.04391


class GlobalTroposphere(NiellTroposphere):
    """A Troposphere. GMF keeps the form and the height term of Niell's functions."""

    def locate(self, time_ns: int, place: Place) -> tuple[float, ...]:
        # The fields change over a thousand kilometres; rounding to 600 m lets epochs share the sums.
        where = modified_julian_date(time_ns), round(place.latitude_rad, 4), round(place.longitude_rad, 4)
        height_m = air_height_m(place)
        pressure_hpa, celsius, _ = pressure_and_temperature(*where, height_m)
        zenith_m = zenith_delays_m(place, pressure_hpa, max(celsius + 273.15, 216.65))
        return *zenith_m, height_m / 1000, *mapping_coefficients(*where)


def _season(mjd: float) -> float:
    return math.cos(2 * math.pi * (mjd - _WINTER_MJD) / 365.25)


@functools.lru_cache(maxsize=8)
def _fields(latitude_rad: float, longitude_rad: float) -> tuple[float, ...]:
    """The table's nine quantities at a place."""
    sine, cosine = math.sin(latitude_rad), math.cos(latitude_rad)
    legendre = np.zeros((10, 10))
    for order in range(10):
        before, value = 0.0, math.prod(range(1, 2 * order, 2)) * cosine**order
        for degree in range(order, 10):
            legendre[degree, order] = value
            following = ((2 * degree + 1) * sine * value - (degree + order) * before) / (degree + 1 - order)
            before, value = value, following
    degrees, orders = _HARMONICS[:, :2].astype(int).T
    terms = legendre[degrees, orders] * np.exp(1j * orders * longitude_rad)
    return tuple((terms.real @ _HARMONICS[:, 2::2] + terms.imag @ _HARMONICS[:, 3::2]).tolist())
