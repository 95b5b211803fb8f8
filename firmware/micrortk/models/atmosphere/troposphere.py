"""The neutral atmosphere from a standard profile: 1013.25 hPa and 15 C at sea level, half saturated."""

import math

from micrortk.gnss.geodesy import Place


def standard_weather(height_m: float) -> tuple[float, float, float]:
    """Pressure in hPa, temperature in kelvin and vapour pressure in hPa."""
    height_m = max(-1000.0, min(40000.0, height_m))
    kelvin = 288.15 - 0.0065 * min(height_m, 11000.0)
    pressure_hpa = 1013.25 * math.pow(1 - 2.2557e-5 * height_m, 5.2568)
    return pressure_hpa, kelvin, 0.5 * 6.108 * math.exp((17.15 * kelvin - 4684) / (kelvin - 38.45))


class Saastamoinen:
    """Saastamoinen's zenith delays (IERS Conventions 2010, 9.4), with Chao's mapping functions."""

    def locate(self, time_ns: int, place: Place) -> tuple[float, ...]:
        """The hydrostatic and the wet zenith delay."""
        pressure_hpa, kelvin, vapour_hpa = standard_weather(place.height_m)
        gravity = 1 - 0.00266 * math.cos(2 * place.latitude_rad) - 2.8e-7 * min(place.height_m, 40000.0)
        return 0.0022768 * pressure_hpa / gravity, 0.002277 * (1255 / kelvin + 0.05) * vapour_hpa

    def delay(self, located: tuple[float, ...], sin_elevation: float) -> tuple[float, float]:
        sine = max(sin_elevation, 0.02)
        tangent = sine / math.sqrt(1.00001 - sine * sine)
        wet_mapping = 1 / (sine + 0.00035 / (tangent + 0.017))
        return located[0] / (sine + 0.00143 / (tangent + 0.0445)) + located[1] * wet_mapping, wet_mapping
