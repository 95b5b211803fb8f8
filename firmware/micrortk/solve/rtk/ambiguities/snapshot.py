"""One epoch as the slow path sees it. The signals move on while it works."""

import math

from micrortk.gnss.geodesy import norm
from micrortk.numeric.columns import column, index_column
from micrortk.numeric.least_squares import largest_first
from micrortk.numeric.storage import zeros
from micrortk.numeric.symmetric import trace
from micrortk.solve.error_models import HARMLESS_MEAN_DEFICIT_DB
from micrortk.solve.rtk.signals import HELD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.solution import Solution
    from micrortk.solve.rtk.positions.estimate import Estimate
    from micrortk.solve.rtk.signals import Signals

# A signal's merit grows with the age of its ambiguity, from the first of these to their sum.
_YOUNG_MS = 5000
_MATURE_MS = 30000
_SPEED_MEMORY_MS = 5000


class Snapshot:
    """Its columns are copies of those of `signals`."""

    code: "Estimate"  # The position by the codes alone, at the linearisation point of the phases.
    bridge: "Estimate | None"  # A fix that was lost of late, carried on by the phases.

    def __init__(self, signals: "Signals") -> None:
        self.signals, size = signals, signals.size
        self.now_ms = 0
        self.phase_factor = 1.0
        self.speed_mps = 0.0  # At least, and of late: a walker stops at every other step.
        self.is_firm = False  # The last epoch was fixed, with good geometry.
        self.mean_deficit_db = 0.0
        self.slots: list[int] = []  # Those that the filter takes, the best first,
        self.fixable: list[int] = []  # and those of them that may get an integer.
        self.ambiguity, self.satellite = zeros("i", size), zeros("H", signals.satellites.capacity)
        self.phase_m, self.weight, self.wavelength_m = column(size), column(size), column(size)
        self.gradients = column(size), column(size), column(size)
        self.group = index_column(size)
        self.held: dict[int, float] = {}  # The integers, by slot.

    def take(self, phases: list[int], fixable: list[int], most: int, now_ms: int) -> None:
        signals, merits = self.signals, self.signals.scratch
        self.now_ms = now_ms
        self.ambiguity[:], self.satellite[:], self.group[:] = (
            signals.ambiguity,
            signals.satellites.satellite,
            signals.group,
        )
        self.phase_m[:], self.weight[:], self.wavelength_m[:] = (
            signals.phase_m,
            signals.weight,
            signals.wavelength_m,
        )
        for target, source in zip(self.gradients, signals.gradients):
            target[:] = source
        for slot in phases:
            # Age counts, both because it tells of a clean signal and so that the filter keeps what it has.
            age_ms = _YOUNG_MS + min(now_ms - signals.locked_ms[slot], _MATURE_MS)
            merits[slot] = signals.weight[slot] * age_ms * (3 if slot in fixable else 1)
        self.slots, self.fixable, self.held = largest_first(merits, phases)[:most], [], {}
        for slot in self.slots:
            if slot in fixable:
                self.fixable.append(slot)
                if signals.status[slot] == HELD:
                    self.held[slot] = signals.integer[slot]

    def note_speed(self, solution: "Solution", now_ms: int) -> None:
        """Before `take`."""
        self.speed_mps *= _SPEED_MEMORY_MS / (_SPEED_MEMORY_MS + abs(now_ms - self.now_ms))
        if solution.velocity_mps and solution.velocity_covariance_m2ps2:
            least_mps = norm(solution.velocity_mps) - 2 * math.sqrt(trace(solution.velocity_covariance_m2ps2))
            self.speed_mps = max(self.speed_mps, least_mps)

    def is_under_trees(self) -> bool:
        return self.mean_deficit_db > HARMLESS_MEAN_DEFICIT_DB

    def satellite_of(self, slot: int) -> int:
        satellite: int = self.satellite[slot // self.signals.bands]
        return satellite

    def is_current(self, slot: int) -> bool:
        """Whether the slot has an ambiguity, and still the same."""
        return bool(0 < self.ambiguity[slot] == self.signals.ambiguity[slot])

    def drop(self, slot: int) -> None:
        """A phase that the filter has found broken."""
        if self.is_current(slot):
            self.signals.restart(slot)
        self.ambiguity[slot] = 0
        self.slots.remove(slot)
        if slot in self.fixable:
            self.fixable.remove(slot)
            self.held.pop(slot, None)
