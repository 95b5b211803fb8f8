"""The broadcast ionosphere (Klobuchar), and the combination of two bands that cancels it."""

import math

from micrortk.gnss.geodesy import Place
from micrortk.gnss.navigation import KlobucharParameters
from micrortk.gnss.signals import GPS, QZSS
from micrortk.gnss.time import DAY_S, SECOND_NS

L1_WAVELENGTH_M = 0.19029367


def slant_factor(sin_elevation: float) -> float:
    """Through a shell 350 km up."""
    return 1 / math.sqrt(0.1 + 0.9 * sin_elevation * sin_elevation)


def scale_from_l1(carrier_hz: int) -> float:
    """The delay on this carrier, for each metre on GPS L1."""
    ratio = 1575.42e6 / carrier_hz
    return ratio * ratio


class Klobuchar:
    """IS-GPS-200 figure 20-4. Until parameters arrive it gives the model's night-time delay."""

    def __init__(self) -> None:
        self.parameters: dict[int, KlobucharParameters] = {}

    def delay(
        self, time_ns: int, place: Place, azimuth_rad: float, elevation_rad: float
    ) -> tuple[float, float]:
        elevation = max(elevation_rad, 0.0) / math.pi  # Angles are semicircles from here on.
        slant = 1 + 16 * (0.53 - elevation) ** 3
        # QZSS fits its parameters to Asia and Oceania alone.
        regional = QZSS in self.parameters and 1.0 < place.longitude_rad < 3.2
        parameters = self.parameters.get(GPS) or (self.parameters[QZSS] if regional else None)
        if not parameters:
            return 1.49896229 * slant, 2.25 * slant * slant

        earth_angle = 0.0137 / (elevation + 0.11) - 0.022
        latitude = place.latitude_rad / math.pi + earth_angle * math.cos(azimuth_rad)
        latitude = max(-0.416, min(0.416, latitude))
        longitude = place.longitude_rad / math.pi
        longitude += earth_angle * math.sin(azimuth_rad) / math.cos(latitude * math.pi)
        magnetic = latitude + 0.064 * math.cos((longitude - 1.617) * math.pi)
        local_time_s = (43200 * longitude + time_ns // SECOND_NS % DAY_S) % DAY_S
        amplitude_s = period_s = 0.0
        for power in (3, 2, 1, 0):
            amplitude_s = amplitude_s * magnetic + parameters.alpha[power]
            period_s = period_s * magnetic + parameters.beta[power]
        phase = 2 * math.pi * (local_time_s - 50400) / max(period_s, 72000.0)
        vertical_s = 5e-9
        if abs(phase) < 1.57 and amplitude_s > 0:
            vertical_s += amplitude_s * (1 - phase * phase * (0.5 - phase * phase / 24))
        delay_m = 299792458.0 * slant * vertical_s
        return delay_m, 0.16 * delay_m * delay_m
