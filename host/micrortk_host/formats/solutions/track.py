"""A series of positions from any source, as columns."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from micrortk.gnss.solution import NONE, Solution

Array = NDArray[Any]
Vector = tuple[float, float, float]

UNKNOWN = (math.nan, math.nan, math.nan)
_EQUATOR_M = 6378137.0
_ECCENTRICITY_SQUARED = 0.00669437999014


class Point(NamedTuple):
    """What is unknown is NaN. A velocity is given either in ECEF or as east, north and up."""

    time_ns: int
    quality: int = NONE
    position_m: Vector = UNKNOWN
    satellites: float = math.nan
    pdop: float = math.nan
    hdop: float = math.nan
    ecef_velocity_mps: Vector = UNKNOWN
    local_velocity_mps: Vector = UNKNOWN


@dataclass
class Track:
    """One row an epoch, in time order."""

    time_ns: Array
    quality: Array
    position_m: Array  # ECEF.
    velocity_mps: Array  # East, north, up.
    satellites: Array
    pdop: Array
    hdop: Array
    # One row a satellite and epoch: time in seconds, then the five values of Solution.sky.
    sky: Array = field(default_factory=lambda: np.empty((0, 6)))

    @classmethod
    def from_points(cls, points: Iterable[Point]) -> "Track":
        ordered = sorted({point.time_ns: point for point in points}.values())

        def column(name: str, *shape: int, kind: type = float) -> Array:
            return np.array([getattr(point, name) for point in ordered], kind).reshape(len(ordered), *shape)

        position_m, quality = column("position_m", 3), column("quality", kind=int)
        quality[~(np.abs(position_m) < 1e9).all(axis=1)] = NONE
        position_m[quality == NONE] = np.nan
        ecef_mps, local_mps = column("ecef_velocity_mps", 3), column("local_velocity_mps", 3)
        for velocity_mps in (ecef_mps, local_mps):
            velocity_mps[np.abs(velocity_mps) > 1e6] = np.nan
        velocity_mps = np.where(np.isnan(ecef_mps), local_mps, to_local(ecef_mps, position_m))
        velocity_mps[quality == NONE] = np.nan
        time_ns = column("time_ns", kind=np.int64)
        return cls(time_ns, quality, position_m, velocity_mps, *map(column, ("satellites", "pdop", "hdop")))

    @classmethod
    def from_solutions(cls, solutions: Iterable[Solution]) -> "Track":
        solutions = list(solutions)
        track = cls.from_points(map(_point, solutions))
        sky = [
            (one.time_ns / 1e9, *list(vars(seen).values())[:5]) for one in solutions for seen in one.sky or ()
        ]
        track.sky = np.array(sky, float).reshape(-1, 6)
        return track

    @property
    def solved(self) -> Array:
        solved: Array = self.quality != NONE
        return solved


def _point(solution: Solution) -> Point:
    if solution.position_um is None:
        return Point(solution.time_ns)
    x_um, y_um, z_um = solution.position_um
    return Point(
        solution.time_ns,
        solution.quality,
        (x_um / 1e6, y_um / 1e6, z_um / 1e6),
        len(solution.satellites) or math.nan,
        *(solution.dop[1:3] if solution.dop else UNKNOWN[:2]),
        ecef_velocity_mps=solution.velocity_mps or UNKNOWN,
    )


def to_ecef_m(latitude_deg: float, longitude_deg: float, height_m: float) -> Vector:
    """In plain doubles, as a day of positions is too many for the core's big integers."""
    if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 360):
        raise ValueError("no such latitude and longitude")
    latitude, longitude = math.radians(latitude_deg), math.radians(longitude_deg)
    normal_m = _EQUATOR_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)
    from_axis_m = (normal_m + height_m) * math.cos(latitude)
    polar_m = (normal_m * (1 - _ECCENTRICITY_SQUARED) + height_m) * math.sin(latitude)
    return from_axis_m * math.cos(longitude), from_axis_m * math.sin(longitude), polar_m


def to_local(vectors: Array, places_m: Array) -> Array:
    """ECEF vectors as east, north and up, each at its own place or all at one."""
    x, y, z = places_m.T
    latitude, longitude = np.arctan2(z, np.hypot(x, y) * (1 - _ECCENTRICITY_SQUARED)), np.arctan2(y, x)
    dx, dy, dz = vectors.T
    outward = np.cos(longitude) * dx + np.sin(longitude) * dy
    east = np.cos(longitude) * dy - np.sin(longitude) * dx
    north = np.cos(latitude) * dz - np.sin(latitude) * outward
    return np.column_stack([east, north, np.cos(latitude) * outward + np.sin(latitude) * dz])
