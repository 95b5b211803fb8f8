"""The ionosphere of an SSR stream: thin layers in spherical harmonics (IGS SSR 1.00)."""

import math

from micrortk.gnss.time import DAY_S, SECOND_NS
from micrortk.models.atmosphere.pierce_point import pierce_point

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.geodesy import Place
    from micrortk.gnss.ssr import SsrMessage

_L1_METRES_A_MILLITECU = 1.623724e-4  # 40.3e13 / 1575.42e6**2.
_EARTH_RADIUS_KM = 6370
_LEAST_SIGMA_MILLITECU = 3000  # A global model is seldom better, and many streams state no quality.


def slant_delay(
    message: "SsrMessage", time_ns: int, place: "Place", azimuth_rad: float, elevation_rad: float
) -> tuple[float, float]:
    """In metres on L1, and its variance."""
    # The model turns with the Sun, and its prime meridian is where it is two in the afternoon.
    turn_rad = (time_ns // SECOND_NS % DAY_S - 50400) * math.pi / 43200
    content = sigma = 0.0
    for height_km, degree, order, cosines, sines, quality in message.rows.values():
        ratio = min((_EARTH_RADIUS_KM + place.height_m * 1e-3) / (_EARTH_RADIUS_KM + height_km), 0.999)
        latitude_rad, longitude_rad, obliquity = pierce_point(
            place, azimuth_rad, elevation_rad, max(ratio, 0.0)
        )
        vertical = _harmonic_sum(degree, order, cosines, sines, latitude_rad, longitude_rad + turn_rad)
        content += max(vertical, 0.0) * obliquity
        sigma = max(quality, _LEAST_SIGMA_MILLITECU) * obliquity
    return content * _L1_METRES_A_MILLITECU, (sigma * _L1_METRES_A_MILLITECU) ** 2


def _harmonic_sum(
    degree: int,
    order: int,
    cosines: tuple[int, ...],
    sines: tuple[int, ...],
    latitude_rad: float,
    longitude_rad: float,
) -> float:
    """With fully normalised Legendre functions, by recursion down each column of one order."""
    sin_latitude, cos_latitude = math.sin(latitude_rad), math.cos(latitude_rad)
    total, diagonal, index = 0.0, 1.0, 0
    for m in range(order + 1):
        if m:
            diagonal *= cos_latitude * math.sqrt(3 if m == 1 else 1 + 0.5 / m)
        cosine, sine = math.cos(m * longitude_rad), math.sin(m * longitude_rad)
        legendre, before = diagonal, 0.0
        for n in range(m, degree + 1):
            total += legendre * (cosines[index] * cosine + (sines[index - degree - 1] * sine if m else 0))
            index += 1
            factor = math.sqrt((2 * n + 1) * (2 * n + 3) / ((n + 1 - m) * (n + 1 + m)))
            legendre, before = factor * (sin_latitude * legendre - before), legendre / factor
    return total
