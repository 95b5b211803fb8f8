"""The Sun to 0.02 degree and the Moon to 0.3 degree, in the Earth-fixed frame.

The low-precision series of the Astronomical Almanac, sections C and D.
"""

import math

_J2000_S = 630763218  # 2000-01-01 12:00 UTC in GPS seconds, with today's 18 leap seconds.
_DEGREE = math.pi / 180


def sidereal_angle_rad(time_ns: int) -> float:
    # The whole turns go first, in integers: a 32-bit float would keep a quarter of a degree of their sum.
    turn_deg = (time_ns // 1000000000 - _J2000_S) % 86400 / 240
    return _angle(280.4606 + turn_deg, 0.98564737, time_ns)


def sun(time_ns: int) -> tuple[tuple[float, float, float], float]:
    """The unit vector to the Sun, and its distance in metres."""
    anomaly = _angle(357.528, 0.9856003, time_ns)
    centre_deg = 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
    longitude = _angle(280.460 + centre_deg, 0.9856474, time_ns)
    return _earth_fixed(longitude, 0.0, time_ns), 1.49619e11 - 2.4998e9 * math.cos(anomaly)


def moon(time_ns: int) -> tuple[tuple[float, float, float], float]:
    """The unit vector to the Moon, and its distance in metres."""
    sin, cos = math.sin, math.cos
    anomaly = _angle(134.963, 13.064993, time_ns)
    from_node = _angle(93.272, 13.229350, time_ns)
    twice_phase = 2 * _angle(297.850, 12.190749, time_ns)
    ahead_deg = 6.289 * sin(anomaly) + 1.274 * sin(twice_phase - anomaly) + 0.658 * sin(twice_phase)
    ahead_deg += 0.214 * sin(2 * anomaly) - 0.114 * sin(2 * from_node)
    ahead_deg -= 0.186 * sin(_angle(357.528, 0.9856003, time_ns))
    latitude_deg = 5.128 * sin(from_node) + 0.281 * sin(anomaly + from_node)
    latitude_deg += 0.278 * sin(anomaly - from_node) + 0.173 * sin(twice_phase - from_node)
    distance_km = 385001 - 20905 * cos(anomaly) - 3699 * cos(twice_phase - anomaly)
    distance_km -= 2956 * cos(twice_phase) + 570 * cos(2 * anomaly)
    longitude = _angle(218.316 + ahead_deg, 13.176396, time_ns)
    return _earth_fixed(longitude, latitude_deg * _DEGREE, time_ns), distance_km * 1000


def _angle(at_j2000_deg: float, daily_deg: float, time_ns: int) -> float:
    days, second = divmod(time_ns // 1000000000 - _J2000_S, 86400)
    return (daily_deg * days % 360 + daily_deg * second / 86400 + at_j2000_deg) * _DEGREE


def _earth_fixed(longitude: float, latitude: float, time_ns: int) -> tuple[float, float, float]:
    """From the ecliptic to the equator (tilted by 23.436 degrees), then along with the Earth."""
    x, y = math.cos(latitude) * math.cos(longitude), math.cos(latitude) * math.sin(longitude)
    z = math.sin(latitude)
    y, z = 0.917505 * y - 0.397724 * z, 0.397724 * y + 0.917505 * z
    angle = sidereal_angle_rad(time_ns)
    sine, cosine = math.sin(angle), math.cos(angle)
    return cosine * x + sine * y, cosine * y - sine * x, z
