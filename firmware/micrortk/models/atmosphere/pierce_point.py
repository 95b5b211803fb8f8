"""Where a line of sight crosses a thin shell above a spherical Earth."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.geodesy import Place


def pierce_point(
    place: "Place", azimuth_rad: float, elevation_rad: float, radius_ratio: float
) -> tuple[float, float, float]:
    """Latitude and longitude in radians, and the slant path through the shell over the vertical one.

    `radius_ratio` is the receiver's distance from the Earth's centre over the shell's, below 1.
    """
    sin_zenith = radius_ratio * math.cos(elevation_rad)
    angle = math.pi / 2 - elevation_rad - math.asin(sin_zenith)  # Seen from the Earth's centre.
    # As a vector, which needs no special case beyond a pole.
    across = math.sin(angle)
    x, y, z = place.from_enu(
        (across * math.sin(azimuth_rad), across * math.cos(azimuth_rad), math.cos(angle))
    )
    latitude_rad = math.atan2(z, math.sqrt(x * x + y * y))
    return latitude_rad, math.atan2(y, x), 1 / math.sqrt(1 - sin_zenith * sin_zenith)
