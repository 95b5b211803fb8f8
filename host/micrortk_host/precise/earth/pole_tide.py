"""The Earth's yielding to polar motion (IERS Conventions 2010, section 7.1.4, as updated in 2018)."""

import math

from micrortk.gnss.geodesy import Place


def pole_tide_m(mjd: float, pole_arcsec: tuple[float, float], place: Place) -> tuple[float, float, float]:
    """East, north and up."""
    years = (mjd - 51544.5) / 365.25
    # The wobble about the secular pole. The pole's y points to 90 degrees west.
    wobble_x = pole_arcsec[0] - (0.0550 + 0.001677 * years)
    wobble_y = (0.3205 + 0.003460 * years) - pole_arcsec[1]
    sine, cosine = math.sin(place.longitude_rad), math.cos(place.longitude_rad)
    toward = wobble_x * cosine + wobble_y * sine
    return (
        0.009 * math.sin(place.latitude_rad) * (wobble_x * sine - wobble_y * cosine),
        -0.009 * math.cos(2 * place.latitude_rad) * toward,
        -0.033 * math.sin(2 * place.latitude_rad) * toward,
    )
