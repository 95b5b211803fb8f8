"""The whole solid Earth tide of IERS Conventions 2010, section 7.1.1: the core's terms and the small ones."""

import math

import numpy as np

from micrortk.models.earth.solid_tide import EARTH_RADIUS_M, MOON_MASS, SUN_MASS, raised_by_m
from micrortk_host.precise.earth.astronomy import Array, doodson_arguments_rad

# Tables 7.3a and 7.3b (Mathews, Dehant and Gipson 1997), terms from 0.05 mm. Doodson's six multipliers,
# then millimetres: radial in and out of phase, transverse in and out of phase.
_DIURNAL = np.array(
    [
        [1, -2, 0, 1, 0, 0, -0.08, 0.00, -0.01, 0.01],
        [1, -1, 0, 0, -1, 0, -0.10, 0.00, 0.00, 0.00],
        [1, -1, 0, 0, 0, 0, -0.51, 0.00, -0.02, 0.03],
        [1, 0, 0, 1, 0, 0, 0.06, 0.00, 0.00, 0.00],
        [1, 1, -3, 0, 0, 1, -0.06, 0.00, 0.00, 0.00],
        [1, 1, -2, 0, 0, 0, -1.23, -0.07, 0.06, 0.01],
        [1, 1, 0, 0, -1, 0, -0.22, 0.01, 0.01, 0.00],
        [1, 1, 0, 0, 0, 0, 12.00, -0.80, -0.67, -0.03],
        [1, 1, 0, 0, 1, 0, 1.73, -0.12, -0.10, 0.00],
        [1, 1, 1, 0, 0, -1, -0.50, -0.01, 0.03, 0.00],
        [1, 1, 2, 0, 0, 0, -0.11, 0.01, 0.01, 0.00],
    ]
)
_LONG_PERIOD = np.array(
    [
        [0, 0, 0, 0, 1, 0, 0.47, 0.16, 0.23, 0.07],
        [0, 0, 2, 0, 0, 0, -0.20, -0.11, -0.12, -0.05],
        [0, 1, 0, -1, 0, 0, -0.11, -0.09, -0.08, -0.04],
        [0, 2, 0, 0, 0, 0, -0.13, -0.15, -0.11, -0.07],
        [0, 2, 0, 0, 1, 0, -0.05, -0.06, -0.05, -0.03],
    ]
)


def solid_tide_m(time_ns: int, station_m: Array, sun_m: Array, moon_m: Array) -> Array:
    """The displacement in ECEF, its permanent part included as the ITRF expects."""
    radial = station_m / np.linalg.norm(station_m)
    latitude, longitude = _spherical(radial)
    total_m = np.zeros(3)
    local_m = _frequency_dependence_m(time_ns, latitude, longitude)
    for body_m, mass in ((sun_m, SUN_MASS), (moon_m, MOON_MASS)):
        distance_m = float(np.linalg.norm(body_m))
        total_m += raised_by_m(tuple(radial), tuple(body_m / distance_m), distance_m, mass)
        declination, body_longitude = _spherical(body_m)
        scale_m = mass * EARTH_RADIUS_M**4 / distance_m**3
        local_m += scale_m * _lag_and_flattening(latitude, declination, longitude - body_longitude)
    east = np.array([-math.sin(longitude), math.cos(longitude), 0.0])
    total_m += local_m @ np.array([east, np.cross(radial, east), radial])
    return total_m


def _spherical(vector: Array) -> tuple[float, float]:
    return math.atan2(vector[2], math.hypot(vector[0], vector[1])), math.atan2(vector[1], vector[0])


def _lag_and_flattening(latitude: float, declination: float, hour_angle: float) -> Array:
    """Equations 7.8 to 7.11, east, north and up: the mantle's lag, and the Shida number l(1)."""
    sine, cosine = math.sin(latitude), math.cos(latitude)
    sin_twice, cos_twice = math.sin(2 * latitude), math.cos(2 * latitude)
    daily = math.sin(2 * declination) * complex(math.cos(hour_angle), math.sin(hour_angle))
    half_daily = math.cos(declination) ** 2 * complex(math.cos(2 * hour_angle), math.sin(2 * hour_angle))
    east = 1.5 * 0.0007 * (sine * daily.real + cosine * half_daily.real)
    east += 1.5 * sine * (0.0012 * cos_twice * daily.imag - 0.0024 * sine * cosine * half_daily.imag)
    north = 0.0007 * (1.5 * cos_twice * daily.imag - 0.75 * sin_twice * half_daily.imag)
    north -= 1.5 * sine * (0.0012 * sine * daily.real + 0.0024 * cosine * half_daily.real)
    up = 0.75 * (0.0025 * sin_twice * daily.imag + 0.0022 * cosine**2 * half_daily.imag)
    return np.array([east, north, up])


def _frequency_dependence_m(time_ns: int, latitude: float, longitude: float) -> Array:
    """Equations 7.12 and 7.13, east, north and up."""
    arguments = doodson_arguments_rad(time_ns)
    waves = np.exp(1j * (_DIURNAL[:, :6] @ arguments + longitude))
    radial, transverse = waves @ (_DIURNAL[:, 6::2] + 1j * _DIURNAL[:, 7::2])
    waves = np.exp(1j * (_LONG_PERIOD[:, :6] @ arguments))
    slow_radial, slow_transverse = (waves @ (_LONG_PERIOD[:, 6::2] - 1j * _LONG_PERIOD[:, 7::2])).real
    east = transverse.real * math.sin(latitude)
    north = transverse.imag * math.cos(2 * latitude) + slow_transverse * math.sin(2 * latitude)
    up = radial.imag * math.sin(2 * latitude) + slow_radial * (1.5 * math.sin(latitude) ** 2 - 0.5)
    return np.array([east / 1000, north / 1000, up / 1000])
