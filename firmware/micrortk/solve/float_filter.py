"""The float solution: position and real-valued ambiguities, in a square-root information filter.

It never takes in a fixed integer. So a wrong fix cannot spoil it, and it can audit the fix.
"""

import math

from micrortk.gnss.geodesy import difference_m, dot, moved
from micrortk.numeric.information import Information
from micrortk.numeric.least_squares import Fit, scaled
from micrortk.solve.arcs import Arc, Lock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from micrortk.numeric.information import Equation, Kernel, Work
    from micrortk.numeric.least_squares import Measurement
    from micrortk.solve.long_baseline import Atmosphere

    Estimate = tuple[tuple[int, int, int], tuple[float, ...]]  # A position and its covariance.
    # What else is known at a snapshot: further states, and equations among them and the position.
    Prior = Callable[[Information, "Snapshot", float], tuple[list[Any], list[Equation]]]

POSITION = ["x", "y", "z"]
FORMER_POSITION = ["x'", "y'", "z'"]
_LOOSE_CYCLES = 500.0  # A prior that only keeps a new ambiguity determined.

# Multipath keeps its value for this long, so epochs closer together say little that is new.
_CODE_MEMORY_S = 20.0
_PHASE_MEMORY_S = 3.0
_LONG_CODE_MEMORY_S = 200.0  # Where a fix takes many minutes, the slowest part of it is what counts.


class Sample:
    """An arc as it was at one epoch. The arc itself moves on while the slow path works."""

    def __init__(self, arc: Arc, fixable: bool) -> None:
        assert arc.lock and arc.phase_m is not None
        self.arc = arc
        self.lock = arc.lock
        self.phase_m = arc.phase_m
        self.weight = arc.phase_weight
        self.gradient = arc.track.sight.gradient
        self.fixable = fixable


class Snapshot:
    """One epoch for the slow path."""

    def __init__(
        self, now_ms: int, origin_um: tuple[int, int, int], code: Fit, scales: tuple[float, float]
    ) -> None:
        self.now_ms = now_ms
        self.origin_um = origin_um
        self.code_scale, self.phase_scale = scales
        # The codes' own position says all that they know, unless the atmosphere is estimated.
        self.code_offset_m, self.code_covariance_m2 = code.offset, code.covariance
        self.codes: list[Measurement] = []
        self.samples: list[Sample] = []  # The best first.
        self.locks: list[Lock] = []  # All that are unbroken, sampled or not.
        self.ionosphere_m = 0.0  # How much it may differ overhead on L1, if that is not estimated.
        self.climb_m = 0.0  # Between the heights of base and rover.
        self.base_um: tuple[int, int, int] | None = None
        self.guess: tuple[tuple[float, ...], tuple[float, ...]] | None = None  # An offset and its covariance.


class FloatFilter:
    def __init__(self, kernel: "Kernel", static: bool) -> None:
        self.information = Information(kernel)
        self.estimates: dict[Any, float] = {}
        self.priors: list[Prior] = []
        self.atmosphere: Atmosphere | None = None
        self._static = static
        self._origin_um: tuple[int, int, int] | None = None
        self._last_ms = 0

    def reset(self) -> None:
        self.information = Information(self.information.kernel)
        self._origin_um = None

    def update(self, snapshot: Snapshot) -> "Work[None]":
        """Take in the snapshot. A phase that does not fit is taken out of it, and its arc restarted."""
        elapsed_s = (snapshot.now_ms - self._last_ms) * 0.001 if self._origin_um else 1e6
        states, common = self._predict(snapshot, elapsed_s)
        memory_s = _LONG_CODE_MEMORY_S if self.atmosphere else _CODE_MEMORY_S
        code_scale = snapshot.code_scale * max(1.0, memory_s / elapsed_s)
        if self.atmosphere:
            predicting = self.information
            self.reset()  # In case this is abandoned halfway.
            self.information = yield from self.atmosphere.take_codes(
                predicting, snapshot, states, common, code_scale
            )
        else:
            common += _as_equations(snapshot.code_offset_m, scaled(snapshot.code_covariance_m2, code_scale))
        self._origin_um, self._last_ms = snapshot.origin_um, snapshot.now_ms
        before = self.information
        phase_scale = snapshot.phase_scale * max(1.0, _PHASE_MEMORY_S / elapsed_s)

        for attempt in range(3):
            new = [sample.lock for sample in snapshot.samples if sample.lock not in before.states]
            old = [state for state in before.states if state in snapshot.locks]
            equations = common[:]
            for lock in new:
                equations.append(([(lock, 1.0)], 0.0, _LOOSE_CYCLES))
            for sample in snapshot.samples:
                arc = sample.arc
                terms = [(arc.group, 1.0), (sample.lock, arc.wavelength_m)] + along(sample.gradient)
                if self.atmosphere:
                    terms += self.atmosphere.terms(arc, -1.0)
                equations.append((terms, sample.phase_m, math.sqrt(phase_scale / sample.weight)))
                yield 10
            self.information = yield from before.step(states + new + old, equations)
            self.estimates = yield from self.information.estimates()
            worst = self._worst(snapshot)
            yield 20 * len(snapshot.samples)
            if not worst or attempt == 2:
                break
            snapshot.samples.remove(worst)
            snapshot.locks.remove(worst.lock)
            if worst.arc.lock is worst.lock:
                worst.arc.restart()
        if self.atmosphere:
            self.atmosphere.learn(self.estimates, elapsed_s)

    def has_strayed(self, snapshot: Snapshot) -> bool:
        """From the codes, by more than any reflection explains. A false epoch would take hours to fade."""
        miss_m2 = sum(
            [(self.estimates[axis] - code_m) ** 2 for axis, code_m in zip(POSITION, snapshot.code_offset_m)]
        )
        return miss_m2 > 400 + 100 * snapshot.code_scale * sum(snapshot.code_covariance_m2[:3])

    def _predict(self, snapshot: Snapshot, elapsed_s: float) -> "tuple[list[Any], list[Equation]]":
        """The states other than ambiguities, and the equations that carry them to the snapshot."""
        information = self.information
        if self._origin_um:
            step_m = difference_m(snapshot.origin_um, self._origin_um)
            for axis, state in enumerate(POSITION):
                if self._static:
                    information.shift(state, step_m[axis])
                else:
                    information.rename(state, FORMER_POSITION[axis])
        states: list[Any] = POSITION[:]
        equations: list[Equation] = []
        for prior in self.priors:
            more_states, more_equations = prior(information, snapshot, elapsed_s)
            states += more_states
            equations += more_equations
        return states, equations

    def _worst(self, snapshot: Snapshot) -> Sample | None:
        """The phase furthest from the filter's account of it, if that is clearly too far."""
        estimates = self.estimates
        offset_m = estimates["x"], estimates["y"], estimates["z"]
        groups: dict[int, list[tuple[float, Sample]]] = {}
        for sample in snapshot.samples:
            residual_m = sample.phase_m - dot(sample.gradient, offset_m)
            residual_m -= sample.arc.wavelength_m * estimates[sample.lock]
            if self.atmosphere:
                residual_m -= self.atmosphere.delay_m(sample.arc, estimates)
            groups.setdefault(sample.arc.group, []).append((residual_m, sample))
        worst, worst_score = None, 16 * snapshot.phase_scale
        for members in groups.values():
            clock_m = sum(value * one.weight for value, one in members) / sum(
                one.weight for _, one in members
            )
            for residual_m, sample in members:
                score = sample.weight * (residual_m - clock_m) ** 2
                if score > worst_score and abs(residual_m - clock_m) > 0.03:
                    worst, worst_score = sample, score
        return worst


def position(snapshot: Snapshot, information: Information, estimates: "dict[Any, float]") -> "Work[Estimate]":
    x, y, z = yield from information.covariance(POSITION)
    position_um = moved(snapshot.origin_um, (estimates["x"], estimates["y"], estimates["z"]))
    return position_um, (x[0], y[1], z[2], x[1], y[2], z[0])


def along(gradient: tuple[float, ...]) -> "list[tuple[Any, float]]":
    """The position's terms in the equation of a range."""
    return list(zip(POSITION, gradient))


def _as_equations(offset_m: tuple[float, ...], covariance_m2: tuple[float, ...]) -> "list[Equation]":
    """Three independent equations for a position: x; y given x; z given both."""
    x, y, z = offset_m
    xx, yy, zz, xy, yz, zx = covariance_m2
    y_on_x = xy / xx
    yy, yz = yy - y_on_x * xy, yz - y_on_x * zx
    z_on_y = yz / yy
    z_on_x = zx / xx - z_on_y * y_on_x
    return [
        ([("x", 1.0)], x, math.sqrt(xx)),
        ([("x", -y_on_x), ("y", 1.0)], y - y_on_x * x, math.sqrt(yy)),
        (
            [("x", -z_on_x), ("y", -z_on_y), ("z", 1.0)],
            z - z_on_x * x - z_on_y * y,
            math.sqrt(zz - zx * zx / xx - z_on_y * yz),
        ),
    ]
