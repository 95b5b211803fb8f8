"""The float solution: position and real-valued ambiguities, in a square-root information filter.

    phase = gradient . position + clock(group) + wavelength * ambiguity + atmosphere

It never takes in a fixed integer. So a wrong fix cannot spoil it, and it can audit the fix.
"""

import math

from micrortk.gnss.solution import FLOAT
from micrortk.numeric.columns import add_scaled
from micrortk.numeric.compiler import const
from micrortk.numeric.information import Information
from micrortk.numeric.symmetric import scaled, trace
from micrortk.solve.error_models import (
    CODE_MEMORY_S,
    DRIVING_MPS,
    DRIVING_PHASE_MEMORY_S,
    LONG_CODE_MEMORY_S,
    PHASE_MEMORY_S,
    float_memory_s,
)
from micrortk.solve.rtk.positions.estimate import Estimate
from micrortk.solve.rtk.signals import slot_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from micrortk.numeric.information import Equation, Work
    from micrortk.numeric.storage import Column
    from micrortk.solve.rtk.ambiguities.snapshot import Snapshot
    from micrortk.solve.rtk.interfaces import AtmosphereModel, Motion

# The states' keys. An ambiguity's is `Signals.ambiguity`, and a group's clock has the group's number.
POSITION = ["x", "y", "z"]
_LOOSE_CYCLES = const(500)  # A prior that only keeps a new ambiguity determined.
_ATTEMPTS = const(3)
_FAULT_SCORE = const(16)  # Four standard deviations, squared,
_FAULT_M = 0.03  # and at least so much.
_FARTHEST_FROM_CODES_M = const(20)  # With ten standard deviations: more than any reflection explains.


class FloatFilter:
    def __init__(self, block: "Column", motion: "Motion") -> None:
        self.information = Information(block)
        self.draft = Information(block)  # The result of a step until it is accepted; free between updates.
        self.estimates: dict[Any, float] = {}
        self.motion = motion
        self.atmosphere: AtmosphereModel | None = None
        # What `motion` and `atmosphere` predict: their states, the former ones, and the ties between them.
        self.states: list[Any] = []
        self.passing: list[Any] = []
        self.ties: list[Equation] = []
        self._last_ms = 0

    def reset(self) -> None:
        self.information.states, self._last_ms = [], 0

    def fade(self, factor: float) -> None:
        """Divide all standard deviations by the factor."""
        for row in self.information.rows[: len(self.information.states)]:
            add_scaled(row, factor - 1, row)

    def update(self, snapshot: "Snapshot") -> "Work[Estimate]":
        """Take in the snapshot. A phase that does not fit is taken out of it, and its signal restarted."""
        elapsed_s = (snapshot.now_ms - self._last_ms) / 1000
        self._last_ms = snapshot.now_ms
        self.states, self.passing, self.ties = [], [], []
        is_long = self.atmosphere and self.atmosphere.is_large
        if not (is_long or self.motion.is_averaging):
            self.fade(
                1 / math.sqrt(1 + elapsed_s / float_memory_s(snapshot.phase_factor, snapshot.mean_deficit_db))
            )
        self.motion.predict(self, snapshot, elapsed_s)
        if self.atmosphere:
            self.atmosphere.predict(self, snapshot, elapsed_s)
        code = snapshot.code
        memory_s = LONG_CODE_MEMORY_S if is_long else CODE_MEMORY_S
        code_factor = max(1, memory_s / elapsed_s)
        codes = self.atmosphere and self.atmosphere.code_equations(self, snapshot, code_factor)
        self.ties += codes or _as_equations(code.offset_m, scaled(code.covariance_m2, code_factor))
        memory_s = DRIVING_PHASE_MEMORY_S if snapshot.speed_mps > DRIVING_MPS else PHASE_MEMORY_S
        # An epoch is news as far as time has passed, or as its ambiguities are new.
        novelty = elapsed_s / memory_s
        for slot in snapshot.slots:
            novelty += (snapshot.ambiguity[slot] not in self.information.states) / len(snapshot.slots)
        # The learned factor also holds biases, which the ambiguities take up.
        phase_factor = math.sqrt(snapshot.phase_factor) / min(1, novelty)

        for attempt in range(_ATTEMPTS):
            states, clocks = [], []
            for state in self.information.states:
                if isinstance(state, int) and state > 0 and snapshot.ambiguity[slot_of(state)] == state:
                    states.append(state)
            for slot in snapshot.slots:
                if snapshot.ambiguity[slot] not in states:
                    states.append(snapshot.ambiguity[slot])
                if snapshot.group[slot] not in clocks:
                    clocks.append(snapshot.group[slot])
            states += self.states + POSITION
            equations = self._equations(snapshot, phase_factor)
            yield from self.draft.step(self.information, states + clocks, {}, equations, self.passing)
            self.estimates = yield from self.draft.estimates()
            worst = yield from self._worst(snapshot)
            if worst < 0 or attempt == _ATTEMPTS - 1:
                break
            snapshot.drop(worst)
        self.draft.states, self.ties = states, []
        self.information.take_over(self.draft)
        if self.atmosphere:
            self.atmosphere.learn(self.estimates, elapsed_s)
        return (yield from position(FLOAT, snapshot, self.information, self.estimates))

    def _equations(self, snapshot: "Snapshot", phase_factor: float) -> "Iterator[Equation]":
        yield from self.ties
        groups = set()
        for slot in snapshot.slots:
            # The prior fades like all else, so one ambiguity of each group gets it anew.
            if snapshot.ambiguity[slot] not in self.information.states or snapshot.group[slot] not in groups:
                groups.add(snapshot.group[slot])
                yield ((snapshot.ambiguity[slot], 1),), 0, _LOOSE_CYCLES
        for slot in snapshot.slots:
            yield (
                self._terms(snapshot, slot),
                snapshot.phase_m[slot],
                math.sqrt(phase_factor / snapshot.weight[slot]),
            )

    def _terms(self, snapshot: "Snapshot", slot: int) -> "list[tuple[Any, float]]":
        terms = self.atmosphere.terms(snapshot, slot) if self.atmosphere else []
        terms.append((snapshot.group[slot], 1))
        terms.append((snapshot.ambiguity[slot], snapshot.wavelength_m[slot]))
        for state, gradient in zip(POSITION, snapshot.gradients):
            terms.append((state, gradient[slot]))
        return terms

    def _worst(self, snapshot: "Snapshot") -> "Work[int]":
        """The slot whose phase is furthest from the filter's account of it, if that is clearly too far."""
        worst, worst_score = -1, _FAULT_SCORE * snapshot.phase_factor
        for slot in snapshot.slots:
            residual_m = snapshot.phase_m[slot]
            for state, coefficient in self._terms(snapshot, slot):
                residual_m -= coefficient * self.estimates[state]
            score = snapshot.weight[slot] * residual_m * residual_m
            if score > worst_score and abs(residual_m) > _FAULT_M:
                worst, worst_score = slot, score
            yield 24
        return worst


def has_strayed(estimate: Estimate, code: Estimate) -> bool:
    """From the codes. A false epoch would otherwise take hours to fade."""
    miss_m2 = 0.0
    for own_m, code_m in zip(estimate.offset_m, code.offset_m):
        miss_m2 += (own_m - code_m) ** 2
    return not miss_m2 < _FARTHEST_FROM_CODES_M**2 + 100 * trace(code.covariance_m2)


def position(
    quality: int, snapshot: "Snapshot", information: Information, estimates: "dict[Any, float]"
) -> "Work[Estimate]":
    covariance_m2 = yield from information.covariance(POSITION)
    offset_m = estimates["x"], estimates["y"], estimates["z"]
    return Estimate(quality, snapshot.code.origin_um, offset_m, covariance_m2, snapshot.slots)


def _as_equations(offset_m: tuple[float, ...], covariance_m2: tuple[float, ...]) -> "list[Equation]":
    """Three independent equations for a position: x; y given x; z given both."""
    x, y, z = offset_m
    xx, yy, zz, xy, yz, zx = covariance_m2
    y_on_x = xy / xx
    yy, yz = yy - y_on_x * xy, yz - y_on_x * zx
    z_on_y = yz / yy
    z_on_x = zx / xx - z_on_y * y_on_x
    zz -= zx * zx / xx + z_on_y * yz
    return [
        ((("x", 1),), x, math.sqrt(xx)),
        ((("x", -y_on_x), ("y", 1)), y - y_on_x * x, math.sqrt(yy)),
        ((("x", -z_on_x), ("y", -z_on_y), ("z", 1)), z - z_on_x * x - z_on_y * y, math.sqrt(zz)),
    ]
