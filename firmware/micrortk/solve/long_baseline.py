"""States for what no longer cancels between distant receivers: ionosphere and troposphere."""

import math

from micrortk.gnss.geodesy import Place, difference_m, dot, norm
from micrortk.models.atmosphere.ionosphere import L1_WAVELENGTH_M, slant_factor
from micrortk.models.atmosphere.niell import NiellTroposphere
from micrortk.numeric.information import Information
from micrortk.numeric.vectors import add_scaled
from micrortk.solve.arcs import Arc
from micrortk.solve.base import Base
from micrortk.solve.float_filter import Snapshot, along
from micrortk.solve.noise import WEATHER_PER_CLIMB

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.numeric.information import Equation, Work
    from micrortk.solve.models import Models
    from micrortk.solve.slow_path import SlowPath
    from micrortk.solve.tracking import Sky

# Each state is a Gauss-Markov process: a standard deviation that grows with the baseline, and a memory.
_QUIET_IONOSPHERE = 1e-6  # For each metre of baseline. A restless one is learned from the estimates.
_IONOSPHERE_MEMORY_S = 3600.0
_TROPOSPHERE_MEMORY_S = 36000.0
_WEATHER_HEIGHT_M = 3000.0  # Most of the weather lies below.


def lengthen(slow: "SlowPath", sky: "Sky", models: "Models", base: Base, place: Place) -> None:
    """Estimate the atmosphere from now on. An unfinished run of the slow path must be abandoned."""
    slow.filter.reset()  # Its ambiguities have soaked up the atmosphere.
    slow.filter.atmosphere = atmosphere = Atmosphere(base, place)
    slow.filter.priors.append(atmosphere)
    slow.has_memory, slow.conditioned = True, None
    if sky.selection:
        sky.selection.shrink(2)  # Each satellite now has a state more, and the heap has not grown.
    if type(models.troposphere).__name__ == "Saastamoinen":
        models.troposphere = NiellTroposphere()


class Atmosphere:
    """Rover minus base: a slant delay on L1 for each satellite, a zenith delay, and its two gradients."""

    def __init__(self, base: Base, place: Place) -> None:
        self._base = base
        self._place = place
        self._activity = self._assumed = 1.5  # The second is what the filter's knowledge rests on.
        self._sigmas_m: dict[int, float] = {}

    def __call__(
        self, information: Information, snapshot: Snapshot, elapsed_s: float
    ) -> "tuple[list[Any], list[Equation]]":
        self._place = Place(snapshot.origin_um)
        if self._activity > self._assumed:
            # All that was inferred under too tight a prior is that much less certain.
            for row in information.rows:
                add_scaled(row, 0, self._assumed / self._activity - 1, row, 0, len(row))
            self._assumed = self._activity
        self._assumed += (self._activity - self._assumed) * min(elapsed_s / _IONOSPHERE_MEMORY_S, 1.0)
        baseline_m = norm(difference_m(snapshot.origin_um, self._base.position_um or snapshot.origin_um))
        weather_m = min(0.005 + 0.4e-6 * baseline_m, 0.06)
        processes: dict[Any, tuple[float, float]] = {
            "zenith": (
                weather_m + WEATHER_PER_CLIMB * min(snapshot.climb_m, _WEATHER_HEIGHT_M),
                _TROPOSPHERE_MEMORY_S,
            ),
            "east": (weather_m / 40, _TROPOSPHERE_MEMORY_S),
            "north": (weather_m / 40, _TROPOSPHERE_MEMORY_S),
        }
        for arc in [code[4] for code in snapshot.codes] + [sample.arc for sample in snapshot.samples]:
            sine = arc.track.sight.sin_elevation
            # What a climb adds along the line of sight does not part the two receivers' rays.
            apart_m = math.sqrt(abs(baseline_m**2 - (snapshot.climb_m * sine) ** 2))
            sigma_m = 0.005 + self._activity * _QUIET_IONOSPHERE * apart_m * slant_factor(sine)
            processes[arc.track.satellite] = sigma_m, _IONOSPHERE_MEMORY_S

        self._sigmas_m = {state: process[0] for state, process in processes.items() if isinstance(state, int)}
        states: list[Any] = ["zenith", "east", "north"]
        states += sorted(self._sigmas_m)
        equations: list[Equation] = []
        for state in states:
            sigma_m, memory_s = processes[state]
            terms = [(state, 1.0)]
            if state in information.states:
                information.rename(state, (state, "former"))
                fading = min(elapsed_s / memory_s, 0.5)
                terms.append(((state, "former"), fading - 1))
                sigma_m *= math.sqrt(fading * (2 - fading))
            equations.append((terms, 0.0, sigma_m))
        return states, equations

    def take_codes(
        self,
        information: Information,
        snapshot: Snapshot,
        states: "list[Any]",
        equations: "list[Equation]",
        scale: float,
    ) -> "Work[Information]":
        """After the prediction's `equations`, which are used up. In one step, all would not fit a Pico."""
        states = states + [state for state in information.states if state in snapshot.locks]
        tied = information.states + [state for terms, _, _ in equations for state, _ in terms]
        predicted = [state for state in states if state in tied]
        information = yield from information.step(predicted, equations, spend=True)
        for gradient, value_m, weight, clock, arc in snapshot.codes:
            terms = along(gradient) + self.terms(arc, 1.0)
            terms.append((("code", clock), 1.0))
            equations.append((terms, value_m, math.sqrt(scale / weight)))
            yield 10
        return (yield from information.step(states, equations, spend=True))

    def learn(self, estimates: "dict[Any, float]", elapsed_s: float) -> None:
        """Widen the ionosphere's prior while the estimates press against it, and narrow it again after."""
        scores = [estimates[satellite] / sigma_m for satellite, sigma_m in self._sigmas_m.items()]
        # Estimates are drawn towards zero, so a fitting prior leaves them well under one sigma.
        excess = sum([score * score for score in scores]) / len(scores) - 0.3
        self._activity = max(
            1.0, min(10.0, self._activity * (1 + min(excess, 2.0) * min(elapsed_s / 200, 0.2)))
        )

    def delay_m(self, arc: Arc, estimates: "dict[Any, float]") -> float:
        """Of an arc's phase."""
        return sum([estimates[state] * factor for state, factor in self.terms(arc, -1.0)])

    def terms(self, arc: Arc, ionosphere_sign: float) -> "list[tuple[Any, float]]":
        sight = arc.track.sight
        # Chen and Herring's gradient mapping (1997); the dot products carry a cosine of the elevation.
        sine = sight.sin_elevation
        tilt = 1 / (sine * sine + 0.0032 * math.sqrt(abs(1 - sine * sine)))
        return [
            (arc.track.satellite, ionosphere_sign * (arc.wavelength_m / L1_WAVELENGTH_M) ** 2),
            ("zenith", sight.wet_mapping),
            ("east", tilt * dot(sight.direction, self._place.east)),
            ("north", tilt * dot(sight.direction, self._place.north)),
        ]
