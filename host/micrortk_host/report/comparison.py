"""A track set against a reference, and the figures that sum it up."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from micrortk.gnss.solution import DGPS, FIXED, FLOAT, PPP, SBAS, SINGLE
from micrortk_host.formats.solutions.track import Array, Track, Vector, to_local

BEST_FIRST = (FIXED, PPP, FLOAT, DGPS, SBAS, SINGLE)
PAIRING_NS = 20_000_000  # Two programs stamp one epoch a few milliseconds apart; NMEA rounds to ten.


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
        self.velocity_offset_mps = np.full_like(track.velocity_mps, np.nan)
        if isinstance(reference, tuple):
            self.origin_m = np.array(reference)
            self.velocity_offset_mps = track.velocity_mps
        elif self.qualities:
            self.origin_m = _median(track.position_m[track.quality == self.qualities[0]])
        else:
            self.origin_m = np.full(3, np.nan)
        expected_m = self.origin_m
        if isinstance(reference, Track):
            expected_m = _paired(track, reference, reference.position_m)
            self.velocity_offset_mps = track.velocity_mps - _paired(track, reference, reference.velocity_mps)
        self.offset_m = to_local(track.position_m - expected_m, expected_m)
        self.compared = ~np.isnan(self.offset_m[:, 0])

    def on_map(self, track: Track) -> Array:
        return to_local(track.position_m - self.origin_m, self.origin_m)

    def fix_rate(self) -> float:
        return float(np.mean(self.track.quality == FIXED)) if len(self.track.quality) else 0.0

    def time_to_first_fix_s(self) -> float | None:
        fixed_ns = self.track.time_ns[self.track.quality == FIXED]
        return float(fixed_ns[0] - self.track.time_ns[0]) / 1e9 if len(fixed_ns) else None


def statistics(vectors: Array) -> Iterator[Statistics]:
    """Of each component that is known somewhere, and of the horizontal and whole length."""
    east, north, up = vectors.T
    horizontal = np.hypot(east, north)
    columns = {
        "east": east,
        "north": north,
        "up": up,
        "horizontal": horizontal,
        "3D": np.hypot(horizontal, up),
    }
    for name, column in columns.items():
        if len(values := column[~np.isnan(column)]):
            sizes = np.abs(values)
            rms = np.sqrt(np.mean(values**2))
            yield Statistics(name, values.mean(), values.std(), rms, np.percentile(sizes, 95), sizes.max())


def _median(positions_m: Array) -> Array:
    """Taken along east, north and up: along the ECEF axes it would leave the ground of a moving rover."""
    axes = to_local(np.eye(3), positions_m[0])
    return np.asarray(positions_m[0] + axes @ np.median((positions_m - positions_m[0]) @ axes, axis=0))


def _paired(track: Track, reference: Track, values: Array) -> Array:
    """The reference's values at the track's epochs."""
    paired = np.full((len(track.time_ns), 3), np.nan)
    if len(reference.time_ns):
        midpoints_ns = reference.time_ns[:-1] + np.diff(reference.time_ns) // 2
        nearest = np.searchsorted(midpoints_ns, track.time_ns)
        close = np.abs(reference.time_ns[nearest] - track.time_ns) <= PAIRING_NS
        paired[close] = values[nearest[close]]
    return paired
