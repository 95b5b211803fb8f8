"""A series of positions from any source, as columns."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from micrortk.gnss.solution import NONE, Solution
from micrortk_host.formats.solutions.sky_log import SkyLog

Array = NDArray[Any]
Vector = tuple[float, float, float]

UNKNOWN = (math.nan, math.nan, math.nan)
_EQUATOR_M = 6378137.0
_ECCENTRICITY_SQUARED = 0.00669437999014
_FARTHEST_M = 1e9  # Any larger number comes from a damaged file.
_FASTEST_MPS = 1e6
_BATCH = 4096  # Epochs that are held as Python objects at once.

# Each column of a Track: its type, and the shape of a row.
_COLUMNS: dict[str, tuple[type, tuple[int, ...]]] = {
    "time_ns": (np.int64, ()),
    "quality": (np.int8, ()),
    "position_m": (np.float64, (3,)),
    "velocity_mps": (np.float64, (3,)),
    "sigma_m": (np.float32, (3,)),
    **dict.fromkeys(("satellites", "pdop", "hdop", "age_s", "ratio"), (np.float32, ())),
}


class Point(NamedTuple):
    """What is unknown is NaN. Velocity and accuracy are given either in ECEF or as east, north and up."""

    time_ns: int
    quality: int = NONE
    position_m: Vector = UNKNOWN
    satellites: float = math.nan
    pdop: float = math.nan
    hdop: float = math.nan
    ecef_velocity_mps: Vector = UNKNOWN
    local_velocity_mps: Vector = UNKNOWN
    ecef_covariance_m2: Sequence[float] = UNKNOWN * 2  # xx, yy, zz, xy, yz, zx.
    local_sigma_m: Vector = UNKNOWN
    age_s: float = math.nan
    ratio: float = math.nan


@dataclass
class Track:
    """One row an epoch, in time order."""

    time_ns: Array
    quality: Array
    position_m: Array  # ECEF.
    velocity_mps: Array  # East, north, up.
    sigma_m: Array  # The stated standard deviations: east, north, up.
    satellites: Array
    pdop: Array
    hdop: Array
    age_s: Array
    ratio: Array
    sky: SkyLog = field(default_factory=SkyLog)
    provenance: list[tuple[str, str]] = field(default_factory=list)  # How its file says that it was made.
    may_be_utc: bool = False  # Its file names no time scale, and was read as GPS time.

    @staticmethod
    def from_points(points: Iterable[Point]) -> "Track":
        builder = TrackBuilder()
        for point in points:
            builder.add_point(point)
        return builder.track()

    @staticmethod
    def from_solutions(solutions: Iterable[Solution]) -> "Track":
        builder = TrackBuilder()
        for solution in solutions:
            builder.add(solution)
        return builder.track()

    def forget_details(self) -> None:
        """Frees the columns that nothing asks of a reference."""
        for name in ("sigma_m", "satellites", "pdop", "hdop", "age_s", "ratio"):
            setattr(self, name, np.broadcast_to(np.nan, getattr(self, name).shape))

    @property
    def solved(self) -> Array:
        solved: Array = self.quality != NONE
        return solved


class TrackBuilder:
    """Takes epochs in any order, and keeps 89 bytes of each. Of two with one time, the later counts."""

    def __init__(self) -> None:
        self._points: list[Point] = []
        self._columns = {name: bytearray() for name in _COLUMNS}
        self._sky = SkyLog()

    def add(self, solution: Solution) -> None:
        self.add_point(_point(solution))
        self._sky.add(solution)

    def add_point(self, point: Point) -> None:
        self._points.append(point)
        if len(self._points) == _BATCH:
            self._store()

    def track(self) -> Track:
        """Hands over all that was added, and leaves the builder empty."""
        self._store()
        columns: dict[str, Array] = {
            name: np.frombuffer(self._columns.pop(name), kind).reshape(-1, *shape)
            for name, (kind, shape) in _COLUMNS.items()
        }
        time_ns = columns["time_ns"]
        if (time_ns[1:] <= time_ns[:-1]).any():
            order = len(time_ns) - 1 - np.unique(time_ns[::-1], return_index=True)[1]
            for name in columns:
                columns[name] = columns[name][order]
        sky, self._sky = self._sky, SkyLog()
        self._columns = {name: bytearray() for name in _COLUMNS}
        return Track(**columns, sky=sky, provenance=[], may_be_utc=False)

    def _store(self) -> None:
        if not self._points:
            return
        fields = zip(Point._fields, zip(*self._points, strict=True), strict=True)
        batch: dict[str, Array] = {
            name: np.array(values, _COLUMNS[name][0] if name in ("time_ns", "quality") else float)
            for name, values in fields
        }
        self._points = []
        position_m, quality = batch["position_m"], batch["quality"]
        quality[~(np.abs(position_m) < _FARTHEST_M).all(axis=1)] = NONE
        for name, values in batch.items():
            if values.dtype == float:
                values[np.abs(values) > (_FASTEST_MPS if name.endswith("mps") else _FARTHEST_M)] = np.nan
                if name != "satellites":
                    values[quality == NONE] = np.nan
        turned_mps = to_local(batch["ecef_velocity_mps"], position_m)
        batch["velocity_mps"] = np.where(np.isnan(turned_mps), batch["local_velocity_mps"], turned_mps)
        turned_m = _local_sigmas_m(batch["ecef_covariance_m2"], position_m)
        batch["sigma_m"] = np.where(np.isnan(turned_m), batch["local_sigma_m"], turned_m)
        for name in ("sigma_m", "ratio"):  # Files write zero where there is none.
            batch[name][batch[name] <= 0] = np.nan
        for name, (kind, _) in _COLUMNS.items():
            self._columns[name] += batch[name].astype(kind).tobytes()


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
        ecef_covariance_m2=solution.covariance_m2 or UNKNOWN * 2,
        age_s=math.nan if solution.age_s is None else solution.age_s,
        ratio=solution.ratio,
    )


def _local_sigmas_m(covariances_m2: Array, places_m: Array) -> Array:
    matrices_m2 = covariances_m2[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    axes = np.stack([to_local(np.broadcast_to(axis, places_m.shape), places_m) for axis in np.eye(3)], axis=1)
    return np.asarray(np.sqrt(np.abs(np.einsum("nik,nij,njk->nk", axes, matrices_m2, axes))))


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


def heights_m(positions_m: Array) -> Array:
    """Above the ellipsoid. The latitude's small error has no first-order effect on this form."""
    from_axis_m, z_m = np.hypot(positions_m[:, 0], positions_m[:, 1]), positions_m[:, 2]
    latitude = np.arctan2(z_m, from_axis_m * (1 - _ECCENTRICITY_SQUARED))
    surface_m = _EQUATOR_M * np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    return np.asarray(from_axis_m * np.cos(latitude) + z_m * np.sin(latitude) - surface_m)
