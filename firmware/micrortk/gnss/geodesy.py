"""The WGS 84 ellipsoid: ECEF in micrometres, latitude and longitude, and the local horizon."""

import math

from micrortk.numeric.fixed import BITS, ONE, length, sin_cos, square_root

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

EQUATOR_UM = 6378137000000
EARTH_ROTATION_RADPS = 7.2921151467e-5
_ECCENTRICITY_SQUARED = 0.00669437999014
_ECCENTRICITY_SQUARED_FIXED = 1884300451817  # Times 2**48.
_TURN_NANODEGREES = 360000000000
_HALF_TURN_NANODEGREES = 180000000000
_QUARTER_TURN_NANODEGREES = 90000000000


def to_ecef(latitude_nanodeg: int, longitude_nanodeg: int, height_um: int) -> tuple[int, int, int]:
    sin_latitude, cos_latitude = sin_cos((latitude_nanodeg << BITS) // _TURN_NANODEGREES)
    sin_longitude, cos_longitude = sin_cos((longitude_nanodeg << BITS) // _TURN_NANODEGREES)
    flattened = (ONE << BITS) - (_ECCENTRICITY_SQUARED_FIXED * sin_latitude * sin_latitude >> BITS)
    normal_um = (EQUATOR_UM << BITS) // square_root(flattened)
    from_axis_um = (normal_um + height_um) * cos_latitude >> BITS
    polar_um = normal_um - (normal_um * _ECCENTRICITY_SQUARED_FIXED >> BITS) + height_um
    return (
        from_axis_um * cos_longitude >> BITS,
        from_axis_um * sin_longitude >> BITS,
        polar_um * sin_latitude >> BITS,
    )


def moved(position_um: tuple[int, int, int], offset_m: "tuple[float, ...]") -> tuple[int, int, int]:
    x, y, z = position_um
    return x + round(offset_m[0] * 1e6), y + round(offset_m[1] * 1e6), z + round(offset_m[2] * 1e6)


def difference_m(to_um: tuple[int, int, int], from_um: tuple[int, int, int]) -> tuple[float, float, float]:
    # Subtract first: either coordinate alone would lose half a metre in a 32-bit float.
    return (to_um[0] - from_um[0]) * 1e-6, (to_um[1] - from_um[1]) * 1e-6, (to_um[2] - from_um[2]) * 1e-6


def dot(a: "Sequence[float]", b: "Sequence[float]") -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def norm(vector: "Sequence[float]") -> float:
    return math.sqrt(dot(vector, vector))


def variance_along(covariance: tuple[float, ...], direction: tuple[float, ...]) -> float:
    xx, yy, zz, xy, yz, zx = covariance
    x, y, z = direction
    return x * (xx * x + 2 * xy * y) + y * (yy * y + 2 * yz * z) + z * (zz * z + 2 * zx * x)


class Place:
    """A point and its horizon. The float angles are good to a metre, the height to 6 parts in a million."""

    def __init__(self, position_um: tuple[int, int, int]) -> None:
        self.position_um = position_um
        x, y, z = position_um[0] * 1e-6, position_um[1] * 1e-6, position_um[2] * 1e-6
        self.from_axis_m = from_axis_m = math.sqrt(x * x + y * y)
        # Exact on the ellipsoid, and the height below corrects it to first order.
        latitude = math.atan2(z, from_axis_m * (1 - _ECCENTRICITY_SQUARED))
        # The surface lies this far inside the equator's radius; written so that nothing large cancels.
        bulge = 0.00673949674228 * z * z / (from_axis_m * from_axis_m + z * z + 1e-6)
        root = math.sqrt(1 + bulge)
        self.height_m = (length(*position_um) - EQUATOR_UM) * 1e-6 + 6378137.0 * bulge / (root + root * root)
        rise = self.height_m / (6378137.0 + abs(self.height_m))
        self.latitude_rad = latitude = latitude - 0.5 * _ECCENTRICITY_SQUARED * rise * math.sin(2 * latitude)
        self.longitude_rad = longitude = math.atan2(y, x)
        sin_latitude, cos_latitude = math.sin(latitude), math.cos(latitude)
        sin_longitude, cos_longitude = math.sin(longitude), math.cos(longitude)
        self.east = (-sin_longitude, cos_longitude, 0.0)
        self.north = (-sin_latitude * cos_longitude, -sin_latitude * sin_longitude, cos_latitude)
        self.up = (cos_latitude * cos_longitude, cos_latitude * sin_longitude, sin_latitude)

    def to_enu(self, vector: "Sequence[float]") -> tuple[float, float, float]:
        return dot(self.east, vector), dot(self.north, vector), dot(self.up, vector)

    def from_enu(self, local: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(dot(axis, local) for axis in zip(self.east, self.north, self.up))

    def enu_variances(self, covariance: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(variance_along(covariance, axis) for axis in (self.east, self.north, self.up))

    def azimuth_elevation(self, vector: "Sequence[float]") -> tuple[float, float]:
        """In radians; the azimuth runs from north through east, 0 to 2 pi."""
        east, north, up = self.to_enu(vector)
        return math.atan2(east, north) % (2 * math.pi), math.atan2(up, math.sqrt(east * east + north * north))

    def geodetic(self) -> tuple[int, int, int]:
        """Latitude and longitude in 1e-9 degree and height in micrometres, right to the last digit or so."""
        angles = int(self.latitude_rad * 57295779513.0), int(self.longitude_rad * 57295779513.0)
        geodetic = angles + (int(self.height_m * 1e6),)
        # Newton's method: go back exactly, and spread the miss. One step does, below orbit height.
        for _ in range(4):
            miss_m = difference_m(self.position_um, to_ecef(*geodetic))
            geodetic = self.step(geodetic, miss_m)
            if abs(dot(self.north, miss_m)) < 3:
                break
        return geodetic

    def step(self, geodetic: tuple[int, int, int], step_m: tuple[float, ...]) -> tuple[int, int, int]:
        """Coordinates near this place, moved by a step so short that the Earth is flat."""
        latitude, longitude, height_um = geodetic
        east_m, north_m, up_m = self.to_enu(step_m)
        meridian_m = 6335439.3 * (1 - _ECCENTRICITY_SQUARED * self.up[2] ** 2) ** -1.5 + self.height_m
        latitude += round(north_m / meridian_m * 57295779513.0)
        longitude += round(east_m / self.from_axis_m * 57295779513.0) if self.from_axis_m else 0
        if abs(latitude) > _QUARTER_TURN_NANODEGREES:
            latitude = _QUARTER_TURN_NANODEGREES if latitude > 0 else -_QUARTER_TURN_NANODEGREES
        if abs(longitude) >= _HALF_TURN_NANODEGREES:
            longitude = _HALF_TURN_NANODEGREES - (_HALF_TURN_NANODEGREES - longitude) % _TURN_NANODEGREES
        return latitude, longitude, height_um + round(up_m * 1e6)


# The last cube, and its centre's horizon and coordinates: a rover stays in one for some epochs.
_landmark: "list[tuple[tuple[int, int, int], Place, tuple[int, int, int]]]" = []


def locate(position_um: tuple[int, int, int]) -> tuple[Place, int, int, int]:
    """A horizon nearby, and `Place.geodetic` to 0.1 mm: by a step from the centre of a cube of 17 m."""
    x, y, z = position_um
    cube = x >> 24, y >> 24, z >> 24
    if not _landmark or _landmark[0][0] != cube:
        place = Place((2 * cube[0] + 1 << 23, 2 * cube[1] + 1 << 23, 2 * cube[2] + 1 << 23))
        if place.from_axis_m < 2e6:  # Near a pole the parallels curve too much.
            place = Place(position_um)
            return (place,) + place.geodetic()
        _landmark[:] = [(cube, place, place.geodetic())]
    _, place, geodetic = _landmark[0]
    return (place,) + place.step(geodetic, difference_m(position_um, place.position_um))
