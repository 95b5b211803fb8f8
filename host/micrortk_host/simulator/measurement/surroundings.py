"""What trees and buildings do to the signals that reach an antenna.

The canopy's figures are fitted to 45 minutes of a standing receiver in the Rosalia forest, less an open-sky
one 560 m away. The street's are fitted to two drives of UrbanNav in Hong Kong, against their inertial
reference. Where those recordings could not tell a figure, its comment says that it is assumed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from micrortk_host.simulator.earth import Array
from micrortk_host.simulator.faults import Canopy, Fault, Street

Mask = NDArray[np.bool_]


class Disturbance(NamedTuple):
    """For each signal."""

    loss_db: Array  # Infinite where nothing arrives.
    code_m: Array
    phase_m: Array
    range_rate_mps: Array
    slipped: Mask


class _Wander:
    """For each signal a smooth random function of time with unit variance.

    Its power is the same in each octave from `fastest_s` to `slowest_s`. As in the recordings, the
    correlation thus falls quickly at first, and then lingers for minutes.
    """

    _WAVES = 16

    def __init__(
        self,
        random: np.random.Generator,
        columns: NDArray[np.intp],
        fastest_s: float,
        slowest_s: float,
        shared: float,
    ) -> None:
        """`columns` has each signal's satellite, and `shared` is the correlation between its bands."""
        shape = (2, len(columns), self._WAVES)
        octaves = (np.arange(self._WAVES) + random.random(shape)) / self._WAVES
        self._rates_radps = (fastest_s / slowest_s) ** octaves / fastest_s
        self._phases_rad = random.uniform(0, 2 * np.pi, shape)
        self._rates_radps[0], self._phases_rad[0] = (
            self._rates_radps[0, columns],
            self._phases_rad[0, columns],
        )
        self._weights = np.sqrt(np.array([shared, 1 - shared]) * 2 / self._WAVES)

    def at(self, time_s: float) -> Array:
        return np.asarray(self._weights @ np.sin(self._rates_radps * time_s + self._phases_rad).sum(axis=2))


class _Trees:
    """Foliage weakens a signal, and the weaker it is, the more its echoes count."""

    _ZENITH_LOSS_DB, _HORIZON_LOSS_DB, _LOSS_SCATTER_DB, _GREATEST_GAIN_DB = 4.0, 13.0, 5.0, 2.0
    # The standard deviations without loss, and the loss that makes each ten times as large.
    _CODE_M, _CODE_DECADE_DB = 1.1, 40.0
    _PHASE_M, _PHASE_DECADE_DB = 0.013, 32.0
    # An echo takes over the code where a unit variable passes a threshold that falls with the loss.
    _ECHO_M, _ECHO_THRESHOLD, _ECHO_STEP_DB, _LOWEST_ECHO_THRESHOLD = 25.0, 2.4, 6.0, -0.1
    _MOVING_PACE = 6.0  # Assumed: all changes so much faster for an antenna that moves.

    def __init__(
        self, fault: Canopy, random: np.random.Generator, columns: NDArray[np.intp], moving: bool
    ) -> None:
        self._density, self._pace = fault.density, self._MOVING_PACE if moving else 1.0
        self._loss = _Wander(random, columns, 9, 5000, shared=0.5)
        self._code, self._echo = (_Wander(random, columns, 7, 5000, shared=0.4) for _ in range(2))
        self._phase = _Wander(random, columns, 13, 1000, shared=0.4)

    def at(self, tag_s: float, sines: Array, azimuths_rad: Array) -> Disturbance:
        time_s = tag_s * self._pace
        usual_db = self._HORIZON_LOSS_DB + (self._ZENITH_LOSS_DB - self._HORIZON_LOSS_DB) * sines
        loss_db = np.maximum(
            usual_db + self._LOSS_SCATTER_DB * self._loss.at(time_s), -self._GREATEST_GAIN_DB
        )
        loss_db *= self._density
        share = min(self._density, 1.0)
        code_m = self._CODE_M * 10 ** (loss_db / self._CODE_DECADE_DB) * self._code.at(time_s)
        threshold = np.maximum(
            self._ECHO_THRESHOLD - loss_db / self._ECHO_STEP_DB, self._LOWEST_ECHO_THRESHOLD
        )
        code_m += self._ECHO_M * np.maximum(self._echo.at(time_s) - threshold, 0)
        phase_m = self._PHASE_M * 10 ** (loss_db / self._PHASE_DECADE_DB) * self._phase.at(time_s)
        still = np.zeros_like(sines)
        return Disturbance(loss_db, share * code_m, share * phase_m, still, still > 0)


class _Buildings:
    """Two rows of buildings hide the sky to either side. Of what they hide, some arrives by a reflection."""

    _SKYLINE_SCATTER = 0.4  # Of the logarithm of the buildings' height.
    _DIRECT_LOSS_DB, _REFLECTED_LOSS_DB, _LOSS_SCATTER_DB = 3.0, 12.0, 4.0
    _REFLECTION_THRESHOLD = 0.3  # A unit variable passes this 38% of the time.
    _DETOUR_M, _DETOUR_SCATTER = 18.0, 0.9  # The median, and the deviation of the logarithm.
    _CODE_M, _CODE_DECADE_DB = 1.5, 25.0
    _PHASE_M, _PHASE_DECADE_DB = 0.008, 25.0  # Assumed: the reference is not good to a centimetre.
    _SLIPS_PER_S = 4 / 60
    _STANDING_PACE = 0.1  # Assumed: all changes so much more slowly for an antenna that stands.
    _STEP_S = 0.01

    def __init__(
        self, fault: Street, random: np.random.Generator, columns: NDArray[np.intp], moving: bool
    ) -> None:
        self._fault, self._random, self._pace = fault, random, 1.0 if moving else self._STANDING_PACE
        self._skyline, self._reflection = (_Wander(random, columns, 5, 300, shared=1) for _ in range(2))
        self._detour = _Wander(random, columns, 15, 1000, shared=1)
        self._loss = _Wander(random, columns, 1.5, 100, shared=0.5)
        self._code, self._phase = (_Wander(random, columns, 4, 300, shared=0.3) for _ in range(2))
        self._last: tuple[float, Mask] | None = None

    def at(self, tag_s: float, sines: Array, azimuths_rad: Array) -> Disturbance:
        time_s = tag_s * self._pace
        across = np.abs(np.sin(azimuths_rad - np.radians(self._fault.heading_deg)))
        heights = self._fault.height_ratio * np.exp(self._SKYLINE_SCATTER * self._skyline.at(time_s))
        hidden = np.arcsin(sines) < np.arctan(heights * across)
        loss_db = np.where(hidden, self._REFLECTED_LOSS_DB, self._DIRECT_LOSS_DB)
        loss_db = np.maximum(loss_db + self._LOSS_SCATTER_DB * self._loss.at(time_s), 0)
        detour_m, later_m = (
            hidden * self._DETOUR_M * np.exp(self._DETOUR_SCATTER * self._detour.at(time_s + ahead_s))
            for ahead_s in (0, self._STEP_S * self._pace)
        )
        code_m = detour_m + self._CODE_M * 10 ** (loss_db / self._CODE_DECADE_DB) * self._code.at(time_s)
        phase_m = detour_m + self._PHASE_M * 10 ** (loss_db / self._PHASE_DECADE_DB) * self._phase.at(time_s)
        loss_db[hidden & (self._reflection.at(time_s) < self._REFLECTION_THRESHOLD)] = np.inf

        last_s, was_hidden = self._last or (time_s, hidden)
        self._last = time_s, hidden
        by_chance = self._random.random(len(sines)) > np.exp(-self._SLIPS_PER_S * (time_s - last_s))
        rate_mps = (later_m - detour_m) / self._STEP_S
        return Disturbance(loss_db, code_m, phase_m, rate_mps, by_chance | (hidden != was_hidden))


class Surroundings:
    """Those of one receiver. Their random numbers are their own, so the other errors stay as they are."""

    def __init__(
        self, faults: Sequence[Fault], seed: Sequence[int], columns: NDArray[np.intp], moving: bool
    ) -> None:
        self._parts: list[tuple[Fault, _Trees | _Buildings]] = []
        for fault in faults:
            random = np.random.default_rng([*seed, len(self._parts)])
            if isinstance(fault, Canopy):
                self._parts.append((fault, _Trees(fault, random, columns, moving)))
            elif isinstance(fault, Street):
                self._parts.append((fault, _Buildings(fault, random, columns, moving)))

    def at(self, tag_s: float, sines: Array, azimuths_rad: Array) -> Disturbance | None:
        """None under an open sky."""
        parts = [part.at(tag_s, sines, azimuths_rad) for fault, part in self._parts if fault.lasts_at(tag_s)]
        if not parts:
            return None
        loss_db, code_m, phase_m, rate_mps, slips = np.sum(parts, axis=0)
        return Disturbance(loss_db, code_m, phase_m, rate_mps, slips > 0)
