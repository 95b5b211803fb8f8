"""The WGS 84 ellipsoid in double precision. Vectors lie along the last axis of an array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]

LIGHT_MPS = 299792458.0
ROTATION_RADPS = 7.2921151467e-5
EQUATOR_M = 6378137.0
MEAN_RADIUS_M = 6371000.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


def length(vectors: Array) -> Array:
    return np.asarray(np.sqrt(dot(vectors, vectors)))


def dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", first, second))


def unit(vectors: Array) -> Array:
    return vectors / length(vectors)[..., None]


def turned(vectors: Array, angle_rad: Array | float) -> Array:
    """The same vectors, seen from a frame that has turned eastward about the polar axis."""
    sine, cosine = np.sin(angle_rad), np.cos(angle_rad)
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.stack([cosine * x + sine * y, cosine * y - sine * x, z], axis=-1)


def to_ecef(latitude_rad: Array | float, longitude_rad: Array | float, height_m: Array | float) -> Array:
    normal_m = EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude_rad) ** 2)
    from_axis_m = (normal_m + height_m) * np.cos(latitude_rad)
    z_m = (normal_m * (1 - _ECCENTRICITY_SQUARED) + height_m) * np.sin(latitude_rad)
    return np.stack([from_axis_m * np.cos(longitude_rad), from_axis_m * np.sin(longitude_rad), z_m], axis=-1)


def to_geodetic(positions_m: Array) -> tuple[Array, Array, Array]:
    """Latitude and longitude in radians, and height."""
    x, y, z = np.moveaxis(positions_m, -1, 0)
    from_axis_m = np.hypot(x, y)
    latitude = np.arctan2(z, from_axis_m * (1 - _ECCENTRICITY_SQUARED))
    for _ in range(5):
        normal_m = EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
        latitude = np.arctan2(z + _ECCENTRICITY_SQUARED * normal_m * np.sin(latitude), from_axis_m)
    height_m = from_axis_m * np.cos(latitude) + z * np.sin(latitude) - EQUATOR_M**2 / normal_m
    return latitude, np.arctan2(y, x), height_m


def horizon(positions_m: Array) -> tuple[Array, Array, Array]:
    """The unit vectors east, north and up."""
    latitude, longitude, _ = to_geodetic(positions_m)
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], axis=-1)
    level = np.cos(latitude)
    up = np.stack([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)], axis=-1)
    return east, np.cross(up, east), up


def displaced(origin_m: Array, east_m: Array | float, north_m: Array | float, up_m: Array | float) -> Array:
    """Points given from an origin, with `up_m` counted from the curved surface. It holds at the poles too."""
    east, north, _ = horizon(origin_m)
    level_m = np.multiply.outer(east_m, east) + np.multiply.outer(north_m, north)
    latitude, longitude, _ = to_geodetic(origin_m + level_m)
    return to_ecef(latitude, longitude, to_geodetic(origin_m)[2] + up_m + np.zeros_like(latitude))


def micrometres(position_m: Array) -> tuple[int, int, int]:
    x, y, z = position_m.tolist()
    return round(x * 1e6), round(y * 1e6), round(z * 1e6)
