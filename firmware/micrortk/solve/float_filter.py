"""The float solution: position and real-valued ambiguities, in a square-root information filter.

It never takes in a fixed integer. So a wrong fix cannot spoil it, and it can audit the fix.
"""

import math

from micrortk.gnss.geodesy import difference_m, dot
from micrortk.numeric.information import Information
from micrortk.solve.arcs import Arc, Lock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    from micrortk.numeric.information import Equation, Kernel, Work

    class Extension(Protocol):
        """Further states: motion, the atmosphere, a known baseline length."""

        def predict(
            self, information: Information, snapshot: "Snapshot", elapsed_s: float
        ) -> "tuple[list[Any], list[Equation]]": ...

        def terms(self, sample: "Sample", sign: int) -> "list[tuple[Any, float]]": ...


POSITION = ["x", "y", "z"]
FORMER_POSITION = ["x'", "y'", "z'"]
_LOOSE_M = 100.0

# Multipath keeps its value for this long, so epochs closer together say little that is new.
_CODE_MEMORY_S = 10.0
_PHASE_MEMORY_S = 3.0


class Sample:
    """An arc as it was at one epoch. The arc itself moves on while the slow path works."""

    def __init__(self, arc: Arc, lock: Lock, phase_m: float, fixable: bool) -> None:
        self.arc = arc
        self.lock = lock
        self.phase_m = phase_m
        self.weight = arc.phase_weight
        self.gradient = arc.track.sight.gradient
        self.fixable = fixable


class Snapshot:
    """One epoch for the slow path. `codes` are measurements as `Fit` takes them, outliers left out."""

    def __init__(
        self, now_ms: int, origin_um: tuple[int, int, int], samples: list[Sample], codes: "list[Any]"
    ) -> None:
        self.now_ms = now_ms
        self.origin_um = origin_um
        self.samples = samples
        self.codes = codes
        self.code_scale = self.phase_scale = 1.0
        self.locks: list[Lock] = []  # All that are unbroken, sampled or not.


class FloatFilter:
    def __init__(self, kernel: "Kernel", static: bool) -> None:
        self.information = Information(kernel)
        self.estimates: dict[Any, float] = {}
        self.extensions: list[Extension] = []
        self._static = static
        self.origin_um: tuple[int, int, int] | None = None
        self._last_ms = 0

    def reset(self) -> None:
        self.information = Information(self.information.kernel)
        self.origin_um = None

    def update(self, snapshot: Snapshot) -> "Work[None]":
        """Take in the snapshot. A phase that does not fit is taken out of it, and its arc restarted."""
        before = self.information
        elapsed_s = (snapshot.now_ms - self._last_ms) * 0.001 if self.origin_um else 1e6
        states, priors = self._predict(snapshot, elapsed_s)
        self.origin_um, self._last_ms = snapshot.origin_um, snapshot.now_ms
        code_scale = snapshot.code_scale * max(1.0, _CODE_MEMORY_S / elapsed_s)
        for gradient, value_m, weight, group, arc in snapshot.codes:
            terms = self._terms(gradient, ("code", group), arc, -1)
            priors.append((terms, value_m, math.sqrt(code_scale / weight)))
            yield 10
        phase_scale = snapshot.phase_scale * max(1.0, _PHASE_MEMORY_S / elapsed_s)

        for attempt in range(3):
            locks = [sample.lock for sample in snapshot.samples]
            new = [lock for lock in locks if lock not in before.states]
            equations = priors + [([(lock, 1.0)], 0.0, _LOOSE_M / 0.2) for lock in new]
            for sample in snapshot.samples:
                terms = self._terms(sample.gradient, sample.arc.group, sample.arc, 1)
                terms.append((sample.lock, sample.arc.wavelength_m))
                equations.append((terms, sample.phase_m, math.sqrt(phase_scale / sample.weight)))
                yield 10
            old = [state for state in before.states if state in snapshot.locks]
            self.information = yield from before.step(states + new + old, equations)
            self.estimates = yield from self.information.estimates()
            worst = self._worst(snapshot)
            yield 10 * len(locks)
            if not worst or attempt == 2:
                return
            snapshot.samples.remove(worst)
            snapshot.locks.remove(worst.lock)
            if worst.arc.lock is worst.lock:
                worst.arc.restart()

    def _predict(self, snapshot: Snapshot, elapsed_s: float) -> "tuple[list[Any], list[Equation]]":
        """The states other than ambiguities, and the equations that carry them to the snapshot."""
        information = self.information
        if self.origin_um:
            for state, former, step_m in zip(
                POSITION, FORMER_POSITION, difference_m(snapshot.origin_um, self.origin_um)
            ):
                if self._static or self.extensions:
                    information.shift(state, step_m)
                if not self._static:
                    information.rename(state, former)
        states: list[Any] = POSITION[:]
        equations: list[Equation] = []
        if not (self._static and self.origin_um):
            equations = [([(state, 1.0)], 0.0, 10 * _LOOSE_M) for state in POSITION]
        for extension in self.extensions:
            more_states, more_equations = extension.predict(information, snapshot, elapsed_s)
            states += more_states
            equations += more_equations
        return states, equations

    def _terms(
        self, gradient: tuple[float, ...], clock: "Any", arc: Arc, sign: int
    ) -> "list[tuple[Any, float]]":
        terms = [(clock, 1.0), ("x", gradient[0]), ("y", gradient[1]), ("z", gradient[2])]
        for extension in self.extensions:
            terms += extension.terms(arc, sign)
        return terms

    def atmosphere_m(self, arc: Arc, estimates: "dict[Any, float]") -> float:
        return sum(
            estimates[state] * factor
            for extension in self.extensions
            for state, factor in extension.terms(arc, 1)
        )

    def _worst(self, snapshot: Snapshot) -> Sample | None:
        """The phase furthest from the filter's account of it, if that is clearly too far."""
        estimates = self.estimates
        offset_m = estimates["x"], estimates["y"], estimates["z"]
        groups: dict[str, list[tuple[float, Sample]]] = {}
        for sample in snapshot.samples:
            residual_m = (
                sample.phase_m - dot(sample.gradient, offset_m) - self.atmosphere_m(sample.arc, estimates)
            )
            residual_m -= sample.arc.wavelength_m * estimates[sample.lock]
            groups.setdefault(sample.arc.group, []).append((residual_m, sample))
        worst, worst_score = None, 25 * snapshot.phase_scale
        for members in groups.values():
            clock_m = sum(value * one.weight for value, one in members) / sum(
                one.weight for _, one in members
            )
            for residual_m, sample in members:
                score = sample.weight * (residual_m - clock_m) ** 2
                if score > worst_score and abs(residual_m - clock_m) > 0.03:
                    worst, worst_score = sample, score
        return worst
