"""Where an antenna is. A path turns an array of seconds from the start into rows of ECEF metres."""

from collections.abc import Callable

import numpy as np

from micrortk_host.simulator.earth import Array, displaced, dot, horizon, unit

Path = Callable[[Array], Array]
_Shape = Callable[[Array, float], tuple[Array, Array, Array]]  # Metres gone and speed to east, north, up.

_STEP_S = 0.005


def _line(gone_m: Array, speed_mps: float) -> tuple[Array, Array, Array]:
    return gone_m * 0.8, gone_m * -0.6, gone_m * 0


def _circle(gone_m: Array, speed_mps: float) -> tuple[Array, Array, Array]:
    radius_m = max(10.0, speed_mps**2 / 4)  # A turn of 4 m/s**2 at most.
    return radius_m * (1 - np.cos(gone_m / radius_m)), radius_m * np.sin(gone_m / radius_m), gone_m * 0


def _drive(gone_m: Array, speed_mps: float) -> tuple[Array, Array, Array]:
    """A figure of eight with a bridge at the crossing, slower in the bends."""
    size_m = max(10.0, speed_mps**2 * 0.8)
    angle = gone_m / size_m
    return size_m * np.sin(angle), size_m * 0.5 * np.sin(2 * angle), size_m * 0.03 * (1 - np.cos(angle))


def _fly(gone_m: Array, speed_mps: float) -> tuple[Array, Array, Array]:
    """Circles that climb to 120 m and sink again."""
    east_m, north_m, _ = _circle(gone_m, speed_mps)
    return east_m, north_m, 60 * (1 - np.cos(gone_m / 300))


SHAPES: dict[str, _Shape] = {
    "stand": lambda gone_m, _: (gone_m * 0, gone_m * 0, gone_m * 0),
    "line": _line,
    "circle": _circle,
    "drive": _drive,
    "fly": _fly,
}


def shaped(name: str, origin_m: Array, speed_mps: float) -> Path:
    return lambda times_s: displaced(origin_m, *SHAPES[name](times_s * speed_mps, speed_mps))


class Waypoints:
    """A smooth path through timed points, by cubic pieces. It goes straight on beyond both ends."""

    def __init__(self, times_s: Array, positions_m: Array) -> None:
        self.times_s = times_s
        self.positions_m = positions_m
        self._velocities_mps = np.gradient(positions_m, times_s, axis=0)

    def __call__(self, times_s: Array) -> Array:
        inside_s = np.clip(times_s, self.times_s[0], self.times_s[-1])
        after = np.clip(np.searchsorted(self.times_s, inside_s), 1, len(self.times_s) - 1)
        span_s = (self.times_s[after] - self.times_s[after - 1])[:, None]
        share = (inside_s - self.times_s[after - 1])[:, None] / span_s
        start_m, chord_m = self.positions_m[after - 1], self.positions_m[after] - self.positions_m[after - 1]
        leaving_m, arriving_m = self._velocities_mps[after - 1] * span_s, self._velocities_mps[after] * span_s
        bend_m = (1 - share) * (leaving_m - chord_m) - share * (arriving_m - chord_m)
        beyond_m = (times_s - inside_s)[:, None] * chord_m / span_s
        return np.asarray(start_m + share * (chord_m + (1 - share) * bend_m) + beyond_m)


def velocity_mps(path: Path, times_s: Array) -> Array:
    return (path(times_s + _STEP_S) - path(times_s - _STEP_S)) / (2 * _STEP_S)


def behind(path: Path, distance_m: float) -> Path:
    """A second antenna on the same vehicle, which points where it goes, or north while it stands."""
    _, north, _ = horizon(path(np.zeros(1))[0])

    def second_antenna(times_s: Array) -> Array:
        ahead_m = path(times_s + 0.5) - path(times_s - 0.5)
        standing = np.exp(-dot(ahead_m, ahead_m) / 0.1**2)[:, None]
        return path(times_s) - distance_m * unit(ahead_m + standing * north)

    return second_antenna
