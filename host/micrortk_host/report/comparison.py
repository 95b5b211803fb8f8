"""A track set against a reference, and the figures that sum it up."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from micrortk.gnss.solution import DGPS, FIXED, FLOAT, NONE, PPP, SBAS, SINGLE
from micrortk.gnss.time import from_utc
from micrortk_host.formats.solutions.track import Array, Track, Vector, to_local

BEST_FIRST = (FIXED, PPP, FLOAT, DGPS, SBAS, SINGLE)
PAIRING_NS = 20_000_000  # Two programs stamp one epoch a few milliseconds apart; NMEA rounds to ten.
DISAGREEMENT_M = 0.15  # Two right fixes are nearer than this; one wrong cycle of L1 is 19 cm.

# A standing rover's positions of each quality stay this near their median, and its speed below a mower's.
_STANDING_SCATTER_M = {FIXED: 0.25, PPP: 3.0, FLOAT: 3.0, DGPS: 5.0, SBAS: 10.0, SINGLE: 15.0}
_STANDING_SPEED_MPS = 0.2
_WALKING_SPEED_MPS = 0.5
_SPEED_EPOCHS = 10  # Averaged, so that one bad Doppler is no motion.

_BLOCK = 1 << 15  # Epochs worked on at once, which bounds the memory of a long run.
_MOST_SAMPLES = 100_000


class Statistics(NamedTuple):
    name: str
    mean: float
    deviation: float
    rms: float
    bound_95: float  # Of the absolute values, as is the maximum.
    maximum: float


class Comparison:
    """`offset_m` is the track less the reference in east, north and up; NaN where either has no position.

    The reference is another track, one ECEF point, or None for the median of the best epochs.
    """

    def __init__(self, track: Track, reference: Track | Vector | None) -> None:
        self.track, self.reference = track, reference
        self.qualities = [quality for quality in BEST_FIRST if (track.quality == quality).any()]
        unknown = np.broadcast_to(np.nan, track.position_m.shape)
        self.velocity_offset_mps = track.velocity_mps if isinstance(reference, tuple) else unknown
        self.reference_quality = np.full_like(track.quality, FIXED if isinstance(reference, tuple) else NONE)
        if isinstance(reference, tuple):
            self.origin_m = np.array(reference)
        elif self.qualities:
            self.origin_m = _median(track.position_m[self._best_sample()])
        else:
            self.origin_m = np.full(3, np.nan)
        if isinstance(reference, Track):
            self._pair(reference)
        else:
            self.offset_m = in_blocks(self.on_map, track.position_m)
        self.compared = ~np.isnan(self.offset_m[:, 0])

    def on_map(self, positions_m: Array) -> Array:
        return to_local(positions_m - self.origin_m, self.origin_m)

    def fix_rate(self) -> float:
        return float(np.mean(self.track.quality == FIXED)) if len(self.track.quality) else 0.0

    def time_to_first_fix_s(self) -> float | None:
        fixed = self.track.quality == FIXED
        return (
            float(self.track.time_ns[fixed.argmax()] - self.track.time_ns[0]) / 1e9 if fixed.any() else None
        )

    def fixed_in_both(self) -> Array:
        return np.asarray((self.track.quality == FIXED) & (self.reference_quality == FIXED))

    def disagreeing_fixes(self) -> int:
        distances_m2 = np.einsum("ij,ij->i", self.offset_m, self.offset_m)
        return int(np.count_nonzero(self.fixed_in_both() & (distances_m2 > DISAGREEMENT_M**2)))

    @functools.cached_property
    def shows_errors(self) -> bool:
        """Without a reference, the offsets of a moving rover are only the shape of its track."""
        return bool(self.compared.any()) and not (self.reference is None and self._moves())

    def _moves(self) -> bool:
        distances_m = np.linalg.norm(self.offset_m[self._best_sample()], axis=1)
        scattered = bool(np.percentile(distances_m, 99) > _STANDING_SCATTER_M[self.qualities[0]])
        velocities_mps = self.track.velocity_mps[:, :2]
        count = min(_SPEED_EPOCHS, len(velocities_mps))
        groups = velocities_mps[: len(velocities_mps) // count * count].reshape(-1, count, 2)
        speeds_mps = np.linalg.norm(groups.mean(axis=1), axis=1)
        speeds_mps = speeds_mps[~np.isnan(speeds_mps)]
        if not len(speeds_mps):
            return scattered
        return bool(
            (scattered and speeds_mps.max() > _STANDING_SPEED_MPS)
            or np.median(speeds_mps) > _WALKING_SPEED_MPS
        )

    def _best_sample(self) -> Array:
        best = np.flatnonzero(self.track.quality == self.qualities[0])
        return best[:: len(best) // _MOST_SAMPLES + 1]

    def _pair(self, reference: Track) -> None:
        track = self.track
        self.offset_m = np.full(track.position_m.shape, np.nan)
        if not len(reference.time_ns):
            return
        self.velocity_offset_mps = np.full(track.position_m.shape, np.nan, np.float32)
        for ours, theirs in _pairs(track, reference):
            expected_m = reference.position_m[theirs]
            self.offset_m[ours] = to_local(track.position_m[ours] - expected_m, expected_m)
            self.velocity_offset_mps[ours] = track.velocity_mps[ours] - reference.velocity_mps[theirs]
            self.reference_quality[ours] = reference.quality[theirs]


def distance_m(track: Track, reference: Track) -> float | None:
    """The mean over the epochs that both have solved, or None if there are none."""
    total_m, count = 0.0, 0
    for ours, theirs in _pairs(track, reference):
        distances_m = np.linalg.norm(track.position_m[ours] - reference.position_m[theirs], axis=1)
        total_m, count = (
            total_m + np.nansum(distances_m),
            count + int(np.count_nonzero(~np.isnan(distances_m))),
        )
    return total_m / count if count else None


def settle_time_scale(track: Track, other: Track) -> str:
    """Takes the track's times for UTC if that brings it nearer to the other, and names the scale."""
    first_ns = int(track.time_ns[0])
    as_utc = dataclasses.replace(track, time_ns=track.time_ns + (from_utc(first_ns) - first_ns))
    gps_m, utc_m = distance_m(track, other), distance_m(as_utc, other)
    if utc_m is None or (gps_m is not None and gps_m <= utc_m):
        return "GPS time"
    track.time_ns = as_utc.time_ns
    return "UTC"


def _pairs(track: Track, reference: Track) -> Iterator[tuple[Array, Array]]:
    """Block by block, the rows of each that are of the same instants."""
    for start in range(0, len(track.time_ns), _BLOCK):
        times_ns = track.time_ns[start : start + _BLOCK]
        after = np.searchsorted(reference.time_ns, times_ns)
        neighbours = np.clip([after - 1, after], 0, len(reference.time_ns) - 1)
        gaps_ns = np.abs(reference.time_ns[neighbours] - times_ns)
        close = gaps_ns.min(axis=0) <= PAIRING_NS
        yield start + np.flatnonzero(close), np.choose(gaps_ns.argmin(axis=0), neighbours)[close]


def in_blocks(convert: Callable[[Array], Array], rows: Array) -> Array:
    """The same as `convert(rows)`, without its intermediate arrays at full length."""
    result = np.empty((len(rows), *convert(rows[:0]).shape[1:]))
    for start in range(0, len(rows), _BLOCK):
        result[start : start + _BLOCK] = convert(rows[start : start + _BLOCK])
    return result


def statistics(vectors: Array, chosen: Array | bool = True) -> Iterator[Statistics]:
    """Of each component that is known in a chosen row, and of the horizontal and whole length."""
    components = {"east": [0], "north": [1], "up": [2], "horizontal": [0, 1], "3D": [0, 1, 2]}
    for name, axes in components.items():
        known = chosen & functools.reduce(np.logical_and, (~np.isnan(vectors[:, axis]) for axis in axes))
        if not known.any():
            continue
        values = vectors[:, axes[0]][known].astype(float, copy=False)
        for axis in axes[1:]:
            np.hypot(values, vectors[:, axis][known], out=values)
        mean, deviation = values.mean(), values.std()
        sizes = np.abs(values, out=values)
        bound_95 = np.percentile(sizes, 95, overwrite_input=True)
        yield Statistics(name, mean, deviation, np.hypot(mean, deviation), bound_95, sizes.max())


def _median(positions_m: Array) -> Array:
    """Taken along east, north and up: along the ECEF axes it would leave the ground of a moving rover."""
    axes = to_local(np.eye(3), positions_m[0])
    return np.asarray(positions_m[0] + axes @ np.median((positions_m - positions_m[0]) @ axes, axis=0))
