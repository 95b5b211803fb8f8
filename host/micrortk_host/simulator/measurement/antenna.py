"""What reaches an antenna, before the receiver adds errors of its own."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from micrortk_host.simulator.earth import LIGHT_MPS, Array, dot, horizon
from micrortk_host.simulator.faults import ClockJump
from micrortk_host.simulator.measurement.atmosphere import Atmosphere
from micrortk_host.simulator.measurement.sky import Sky
from micrortk_host.simulator.paths import Path

_BATCH = 128  # Epochs worked out at once.
_STEP_S = 0.005  # Rates are differences over twice this, so that they share no formula with a solver's.
_WANDER_S, _WANDER_RADPS = 2e-8, 0.05


@dataclass(frozen=True)
class Clock:
    """A receiver's clock. Tags are its readings, in seconds from the scenario's start."""

    start_s: float
    drift: float
    jumps: tuple[ClockJump, ...]

    def running_s(self, tags_s: Array) -> Array:
        """How far it would be ahead of GPS time without its jumps."""
        return np.asarray(self.start_s + self.drift * tags_s + _WANDER_S * np.sin(_WANDER_RADPS * tags_s))

    def jumped_s(self, tags_s: Array, phase: bool = False) -> Array:
        steps_s = (
            jump.step_s * (tags_s >= jump.start_s) for jump in self.jumps if jump.phase_too or not phase
        )
        return sum(steps_s, np.zeros_like(tags_s))

    def true_times_s(self, tags_s: Array) -> Array:
        return tags_s - self.running_s(tags_s) - self.jumped_s(tags_s)


@dataclass(frozen=True)
class Arrival:
    """One epoch; the arrays run over the sky's satellites."""

    tag_s: float
    code_m: Array  # Range, clocks and troposphere.
    phase_m: Array
    range_rate_mps: Array
    ionosphere_m: Array  # Of a code on GPS L1.
    sin_elevation: Array
    azimuth_rad: Array


def arrivals(sky: Sky, atmosphere: Atmosphere, path: Path, clock: Clock, tags_s: Array) -> Iterator[Arrival]:
    def receive(tags_s: Array, shift_s: float) -> tuple[Array, Array, Array]:
        times_s = clock.true_times_s(tags_s) + shift_s
        antennas_m = path(times_s)
        ranges_m, directions = sky.ranges(times_s, antennas_m)
        sines = dot(directions, horizon(antennas_m)[2][:, None])
        ranges_m += atmosphere.troposphere_m(times_s, antennas_m, sines)
        return ranges_m + LIGHT_MPS * clock.running_s(tags_s + shift_s)[:, None], directions, sines

    for first in range(0, len(tags_s), _BATCH):
        batch_s = tags_s[first : first + _BATCH]
        ranges_m, directions, sines = receive(batch_s, 0.0)
        rates_mps = (receive(batch_s, _STEP_S)[0] - receive(batch_s, -_STEP_S)[0]) / (2 * _STEP_S)
        antennas_m = path(clock.true_times_s(batch_s))
        ionosphere_m = atmosphere.ionosphere_m(batch_s, antennas_m, directions)
        east, north, _ = horizon(antennas_m)
        azimuths_rad = np.arctan2(dot(directions, east[:, None]), dot(directions, north[:, None]))
        codes_m = ranges_m + LIGHT_MPS * clock.jumped_s(batch_s)[:, None]
        phases_m = ranges_m + LIGHT_MPS * clock.jumped_s(batch_s, phase=True)[:, None]
        columns = codes_m, phases_m, rates_mps, ionosphere_m, sines, azimuths_rad
        for row, tag_s in enumerate(batch_s.tolist()):
            yield Arrival(tag_s, *(column[row] for column in columns))
