"""For each satellite that is followed, a cubic through four exact evaluations of its orbit.

An evaluation costs a Pico some milliseconds and a point on the cubic a tenth of that. Over nodes
17 seconds apart the cubic stays within 0.1 mm.
"""

from micrortk.models.orbits.state import SatelliteState
from micrortk.numeric.storage import FLOAT, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Evaluator = Callable[[int], tuple[int, int, int, int]]  # From a time to x, y, z and clock in micrometres.

SPACING_BITS = 34
SPACING_NS = 1 << SPACING_BITS
_PER_SPACING = 5.820766091346741e-11  # 2**-34
_UM_PER_SPACING_MPS = 5.820766091346741e-8


class OrbitWindows:
    """Columns with a slot for each window. Its nodes lie from one spacing before its start to two after."""

    def __init__(self, slots: int = 0) -> None:
        self.origins: list[Any] = [None] * slots  # None marks a free slot.
        self.start_ns = zeros("q", slots)
        self.variance_m2 = zeros(FLOAT, slots)
        # For x, y, z and the clock: the value at the start and its first difference; the second and third.
        self._lines = zeros("q", 8 * slots)
        self._curves = zeros("i", 8 * slots)

    def free_slot(self) -> int:
        if None not in self.origins:
            # The slot counts last, so that a MemoryError leaves no column too short for it.
            self._lines.extend(zeros("q", 8))
            self._curves.extend(zeros("i", 8))
            self.start_ns.append(0)
            self.variance_m2.append(0)
            self.origins.append(None)
        return self.origins.index(None)

    def move(self, slot: int, start_ns: int, evaluate: "Evaluator", origin: object) -> bool:
        """Either way, and keeps the nodes that still serve. False for an acceleration that no orbit has."""
        lines, curves = self._lines, self._curves
        shift = start_ns - self.start_ns[slot] >> SPACING_BITS if origin is self.origins[slot] else 4
        self.start_ns[slot], self.origins[slot] = start_ns, origin
        by_axis = []
        for at in range(8 * slot, 8 * slot + 8, 2):
            value, first, second = lines[at], lines[at + 1], curves[at]
            by_axis.append(
                (value - first + second, value, value + first, value + 2 * first + second + curves[at + 1])
            )
        former, nodes = list(zip(*by_axis)), []
        for index in range(4):
            is_known = 0 <= index + shift < 4
            nodes.append(former[index + shift] if is_known else evaluate(start_ns + (index - 1) * SPACING_NS))
        at = 8 * slot
        for a, b, c, d in zip(*nodes):
            second, third = c - 2 * b + a, d - a - 3 * (c - b)
            if (abs(second) | abs(third)) >> 30 or abs(b) >> 62:
                return False
            lines[at], lines[at + 1], curves[at], curves[at + 1] = b, c - b, second, third
            at += 2
        return True

    def state(self, slot: int, elapsed_ns: int) -> SatelliteState:
        """Newton's formula. Only its straight part is too large for a float."""
        s = elapsed_ns * _PER_SPACING
        square = s * s
        bend, twist = (square - s) / 2, s * (square - 1) / 6
        bend_rate, twist_rate = s - 0.5, (3 * square - 1) / 6
        values, rates = [], []
        lines, curves = self._lines, self._curves
        for at in range(8 * slot, 8 * slot + 8, 2):
            first, second, third = lines[at + 1], curves[at], curves[at + 1]
            values.append(
                lines[at] + (first * elapsed_ns >> SPACING_BITS) + int(bend * second + twist * third)
            )
            rates.append((bend_rate * second + twist_rate * third + first) * _UM_PER_SPACING_MPS)
        x, y, z, clock_um = values
        vx, vy, vz, drift_mps = rates
        return SatelliteState(
            (x, y, z), (vx, vy, vz), clock_um, drift_mps, self.variance_m2[slot], self.origins[slot]
        )
