"""A standard atmosphere with Niell's mapping functions, for long baselines and PPP.

Niell (1996), Global mapping functions for the atmosphere delay at radio wavelengths, JGR 101(B2).
"""

import math

from micrortk.gnss.geodesy import Place

# Tables 3 and 4, in thousandths, at latitudes 15, 30, 45, 60 and 75 degrees.
_COEFFICIENTS = (
    (1.2769934, 1.2683230, 1.2465397, 1.2196049, 1.2045996),  # Hydrostatic a, b and c.
    (2.9153695, 2.9152299, 2.9288445, 2.9022565, 2.9024912),
    (62.610505, 62.837393, 63.721774, 63.824265, 64.258455),
    (0.0, 0.012709626, 0.026523662, 0.034000452, 0.041202191),  # Their yearly amplitudes.
    (0.0, 0.021414979, 0.030160779, 0.072562722, 0.11723375),
    (0.0, 0.090128400, 0.043497037, 0.84795348, 1.7037206),
    (0.58021897, 0.56794847, 0.58118019, 0.59727542, 0.61641693),  # Wet a, b and c.
    (1.4275268, 1.5138625, 1.4572752, 1.5007428, 1.7599082),
    (43.472961, 46.729510, 43.908931, 44.626982, 54.736038),
)


def continued_fraction(sin_elevation: float, a: float, b: float, c: float) -> float:
    """Marini's mapping function, scaled to 1 at the zenith."""
    return (1 + a / (1 + b / (1 + c))) / (sin_elevation + a / (sin_elevation + b / (sin_elevation + c)))


def zenith_delays_m(place: Place, pressure_hpa: float, temperature_k: float) -> tuple[float, float]:
    """Saastamoinen's hydrostatic (IERS Conventions 2010, equation 9.11) and wet delay, at 50% humidity."""
    gravity = 1 - 0.00266 * math.cos(2 * place.latitude_rad) - 2.8e-7 * air_height_m(place)
    vapour_hpa = 0.5 * 6.108 * math.exp((17.15 * temperature_k - 4684) / (temperature_k - 38.45))
    return 0.0022768 * pressure_hpa / gravity, 0.002277 * (1255 / temperature_k + 0.05) * vapour_hpa


def air_height_m(place: Place) -> float:
    """The height, kept within what the pressure formulas can take."""
    return max(-1000.0, min(place.height_m, 40000.0))


class NiellTroposphere:
    """A Troposphere. `locate` gives both zenith delays, the height in km, then each delay's a, b and c."""

    def locate(self, time_ns: int, place: Place) -> tuple[float, ...]:
        column = max(0.0, min(abs(place.latitude_rad) * (12 / math.pi) - 1, 4.0))
        left = min(int(column), 3)
        table = [(row[left] + (row[left + 1] - row[left]) * (column - left)) * 1e-3 for row in _COEFFICIENTS]
        # Hours since 28 January, which is 22 days after the start of GPS time. The south lags half a year.
        season = math.cos((time_ns // 3600000000000 - 528) % 8766 * (2 * math.pi / 8766))
        if place.latitude_rad < 0:
            season = -season
        hydrostatic = [table[index] - table[index + 3] * season for index in range(3)]
        height_m = air_height_m(place)
        pressure_hpa = 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568
        zenith_m = zenith_delays_m(place, pressure_hpa, max(288.15 - 0.0065 * height_m, 216.65))
        return zenith_m + (height_m * 1e-3,) + tuple(hydrostatic + table[6:])

    def delay(self, located: tuple[float, ...], sin_elevation: float) -> tuple[float, float]:
        hydrostatic_m, wet_m, height_km, a, b, c, wet_a, wet_b, wet_c = located
        sine = max(sin_elevation, 0.035)  # The height term has a pole at the horizon.
        hydrostatic = continued_fraction(sine, a, b, c)
        hydrostatic += (1 / sine - continued_fraction(sine, 2.53e-5, 5.49e-3, 1.14e-3)) * height_km
        wet = continued_fraction(sine, wet_a, wet_b, wet_c)
        return hydrostatic_m * hydrostatic + wet_m * wet, wet
