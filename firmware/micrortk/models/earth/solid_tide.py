"""The solid Earth tide, to a few millimetres: the main terms of IERS Conventions 2010, section 7.1.1."""

import math

from micrortk.gnss.geodesy import Place, dot
from micrortk.models.earth.sun_moon import moon, sidereal_angle_rad, sun
from micrortk.models.orbits.attitude import unit

EARTH_RADIUS_M = 6378136.6
SUN_MASS = 332946.0482  # In Earth masses.
MOON_MASS = 0.0123000371


def raised_by_m(
    radial: tuple[float, ...], body: tuple[float, ...], distance_m: float, mass: float
) -> list[float]:
    """Equations 7.5 and 7.6: the in-phase tide of degrees 2 and 3. `radial` and `body` are unit vectors."""
    parallax = EARTH_RADIUS_M / distance_m
    cosine = dot(radial, body)
    square = cosine * cosine
    zonal = 1.5 * radial[2] * radial[2] - 0.5
    love, shida = 0.6078 - 0.0006 * zonal, 0.0847 + 0.0002 * zonal
    upward = love * (1.5 * square - 0.5) + parallax * 0.292 * cosine * (2.5 * square - 1.5)
    sideways = 3 * shida * cosine + parallax * 0.015 * (7.5 * square - 1.5)
    scale_m = mass * EARTH_RADIUS_M * parallax**3
    return [scale_m * (upward * up + sideways * (to - cosine * up)) for up, to in zip(radial, body)]


def solid_tide_m(time_ns: int, place: Place) -> tuple[float, ...]:
    """The displacement in ECEF, its permanent part included as the ITRF expects."""
    radial = unit(tuple([axis_um * 1e-6 for axis_um in place.position_um]))
    by_sun = raised_by_m(radial, *sun(time_ns), SUN_MASS)
    by_moon = raised_by_m(radial, *moon(time_ns), MOON_MASS)
    # The core's resonance weakens the daily tide K1; the one frequency-dependent term over 2 mm.
    hour_angle = sidereal_angle_rad(time_ns) + place.longitude_rad
    resonance_m = -0.012 * math.sin(2 * place.latitude_rad) * math.sin(hour_angle)
    return tuple(a + b + resonance_m * up for a, b, up in zip(by_sun, by_moon, radial))
