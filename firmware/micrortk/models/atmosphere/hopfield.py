"""Hopfield's troposphere (1969, J. Geophys. Res. 74): two layers whose refractivity falls as a quartic."""

import math

from micrortk.gnss.geodesy import Place
from micrortk.models.atmosphere.troposphere import standard_weather


class Hopfield:
    def locate(self, time_ns: int, place: Place) -> tuple[float, ...]:
        """The dry and the wet zenith delay: a fifth of each layer's height times its refractivity."""
        pressure_hpa, kelvin, vapour_hpa = standard_weather(place.height_m)
        dry_m = 1e-6 / 5 * 77.64 * pressure_hpa / kelvin * (40136 + 148.72 * (kelvin - 273.16))
        return dry_m, 1e-6 / 5 * (3.718e5 / kelvin - 12.96) * vapour_hpa / kelvin * 11000

    def delay(self, located: tuple[float, ...], sin_elevation: float) -> tuple[float, float]:
        elevation_deg = math.degrees(math.asin(max(0.0, min(1.0, sin_elevation))))
        dry_mapping, wet_mapping = (
            1 / math.sin(math.radians(math.sqrt(elevation_deg * elevation_deg + bend)))
            for bend in (6.25, 2.25)
        )
        return located[0] * dry_mapping + located[1] * wet_mapping, wet_mapping
