"""States for what no longer cancels between distant receivers: ionosphere and troposphere."""

import math

from micrortk.gnss.geodesy import dot
from micrortk.models.atmosphere.ionosphere import L1_WAVELENGTH_M, slant_factor
from micrortk.numeric.columns import column
from micrortk.numeric.compiler import const
from micrortk.solve.error_models import (
    QUIET_IONOSPHERE,
    WEATHER_PER_CLIMB,
    WEATHER_PER_METRE,
)
from micrortk.solve.rtk.signals import UNKNOWN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container
    from typing import Any

    from micrortk.numeric.information import Equation
    from micrortk.solve.rtk.ambiguities.snapshot import Snapshot
    from micrortk.solve.rtk.interfaces import Prediction
    from micrortk.solve.satellites.lines_of_sight import LinesOfSight

# Each state is a Gauss-Markov process: a standard deviation that grows with the baseline, and a memory.
_IONOSPHERE_MEMORY_S = const(3600)
_TROPOSPHERE_MEMORY_S = const(36000)
_LEAST_SIGMA_M = 0.005
_MOST_WEATHER_M = 0.06
_GRADIENT_SHARE = const(40)  # The zenith delay differs so many times more than its gradients.
_WEATHER_HEIGHT_M = const(3000)  # Most of the weather lies below.
_LEAST_ACTIVITY = 0.5  # Times the quiet ionosphere.
_MOST_ACTIVITY = const(10)
_ACTIVITY_MEMORY_S = const(200)
# The mean square of the estimates over their priors. Estimates are drawn towards zero, so it is well under
# one where the prior fits.
_FITTING_SCORE = 0.3
_SURPRISING_SCORE = const(2)
_TROPOSPHERE = ("zenith", "east", "north")


class Atmosphere:
    """Rover minus base: a slant delay on L1 for each satellite, whose key is minus the satellite.

    If it `is_large`, also a zenith delay and its two gradients, and fixes are corrected for it.
    """

    def __init__(self, lines: "LinesOfSight", is_large: bool, activity: float) -> None:
        self._lines, self.is_large = lines, is_large
        size = lines.satellites.capacity
        self._sigma_m = column(size)
        self._mappings = (column(size), column(size), column(size)) if is_large else ()
        self._sigmas_m: dict[int, float] = {}
        self.codes: list[tuple[int, float, float]] = []  # See `CodeSolution.one_by_one`.
        self._weather_m = self._climb_m = self._gain = 0.0
        self.activity = max(_LEAST_ACTIVITY, min(activity, _MOST_ACTIVITY))
        self._assumed = self.activity  # What the filter's knowledge rests on.

    def note(self, baseline_m: float, climb_m: float) -> None:
        """The geometry, at the time of the snapshot."""
        lines = self._lines
        self._weather_m = min(_LEAST_SIGMA_M + WEATHER_PER_METRE * baseline_m, _MOST_WEATHER_M)
        self._climb_m = climb_m
        for slot in lines.visible:
            sine = lines.sin_elevation[slot]
            # What a climb adds along the line of sight does not part the two receivers' rays.
            apart_m = math.sqrt(abs(baseline_m * baseline_m - (climb_m * sine) ** 2))
            self._sigma_m[slot] = _LEAST_SIGMA_M + self.activity * QUIET_IONOSPHERE * apart_m * slant_factor(
                sine
            )
            if self._mappings:
                # Chen and Herring's gradient mapping (1997); the dot products carry the cosine.
                tilt, direction = (
                    1 / (sine * sine + 0.0032 * math.sqrt(abs(1 - sine * sine))),
                    lines.direction(slot),
                )
                self._mappings[0][slot] = lines.wet_mapping[slot]
                self._mappings[1][slot] = tilt * dot(direction, lines.place.east)
                self._mappings[2][slot] = tilt * dot(direction, lines.place.north)

    def predict(self, prediction: "Prediction", snapshot: "Snapshot", elapsed_s: float) -> None:
        if self.activity > self._assumed:
            # All that was inferred under too tight a prior is that much less certain.
            prediction.fade(self._assumed / self.activity)
            self._assumed = self.activity
        self._assumed += (self.activity - self._assumed) * min(elapsed_s / _IONOSPHERE_MEMORY_S, 1)
        self._sigmas_m = {}
        for slot in snapshot.slots:
            self._sigmas_m[-snapshot.satellite_of(slot)] = self._sigma_m[slot // snapshot.signals.bands]
        sigma_m = self._weather_m + WEATHER_PER_CLIMB * min(self._climb_m, _WEATHER_HEIGHT_M)
        for name in _TROPOSPHERE[: len(self._mappings)]:
            _wander(prediction, name, sigma_m, elapsed_s / _TROPOSPHERE_MEMORY_S)
            sigma_m = self._weather_m / _GRADIENT_SHARE
        for state in sorted(self._sigmas_m):
            _wander(prediction, state, self._sigmas_m[state], elapsed_s / _IONOSPHERE_MEMORY_S)

    def terms(self, snapshot: "Snapshot", slot: int) -> "list[tuple[Any, float]]":
        terms: list[tuple[Any, float]] = [
            (-snapshot.satellite_of(slot), -((snapshot.wavelength_m[slot] / L1_WAVELENGTH_M) ** 2))
        ]
        for name, mapping in zip(_TROPOSPHERE, self._mappings):
            terms.append((name, mapping[slot // snapshot.signals.bands]))
        return terms

    def code_equations(
        self, prediction: "Prediction", snapshot: "Snapshot", factor: float
    ) -> "list[Equation]":
        """None unless `codes` were given. The ionosphere delays a code as much as it advances its phase."""
        equations: list[Equation] = []
        for slot, code_m, variance_m2 in self.codes:
            clock = "code clock", snapshot.group[slot]
            if clock not in prediction.passing:
                prediction.passing.append(clock)
            terms = self.terms(snapshot, slot)
            terms[0] = terms[0][0], -terms[0][1]
            terms.append((clock, 1))
            for state, gradient in zip("xyz", snapshot.gradients):
                terms.append((state, gradient[slot]))
            equations.append((terms, code_m, math.sqrt(factor * variance_m2)))
        self.codes = []
        return equations

    def learn(self, estimates: "dict[Any, float]", elapsed_s: float) -> None:
        """Widen the ionosphere's prior while estimates press against it. Small ones may be uninformed."""
        self._gain = min(elapsed_s / _ACTIVITY_MEMORY_S, 0.2)
        self._adapt(max(0, self._mean_score(estimates) / _FITTING_SCORE - 1))

    def _adapt(self, excess: float) -> None:
        self.activity = max(
            _LEAST_ACTIVITY, min(self.activity * (1 + self._gain * min(excess, 2)), _MOST_ACTIVITY)
        )

    def _mean_score(self, estimates: "dict[Any, float]") -> float:
        score = 0.0
        for state, sigma_m in self._sigmas_m.items():
            score += (estimates[state] / sigma_m) ** 2
        return score / len(self._sigmas_m)

    def apply(self, snapshot: "Snapshot", estimates: "dict[Any, float]", known: "Container[int]") -> None:
        """Give the signals their delays, as estimated with the `known` ambiguities."""
        signals, score = snapshot.signals, self._mean_score(estimates)
        if known and score > _SURPRISING_SCORE:  # Integers show the ionosphere at once.
            self.activity = min(self.activity * math.sqrt(score), _MOST_ACTIVITY)
        elif known:
            self._adapt(score / _FITTING_SCORE - 1)
        for slot in range(signals.size if self.is_large else 0):
            if not snapshot.is_current(slot):
                continue
            if snapshot.ambiguity[slot] not in known:
                signals.hold(slot, UNKNOWN, 0)  # Its delay is not known.
            elif slot in snapshot.slots:
                delay_m = 0.0
                for state, factor in self.terms(snapshot, slot):
                    delay_m += factor * estimates[state]
                signals.atmosphere_m[slot] = delay_m


def _wander(prediction: "Prediction", state: "Any", sigma_m: float, fading: float) -> None:
    """`fading` is the time since the last update, over the state's memory."""
    terms = [(state, 1.0)]
    if state in prediction.information.states:
        fading = min(fading, 0.5)
        prediction.information.rename(state, (state,))
        prediction.passing.append((state,))
        terms.append(((state,), fading - 1))
        sigma_m *= math.sqrt(fading * (2 - fading))
    prediction.states.append(state)
    prediction.ties.append((terms, 0, sigma_m))
