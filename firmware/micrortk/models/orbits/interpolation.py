"""A cubic through four exact evaluations of an orbit, moved along one node at a time.

An evaluation costs a Pico some milliseconds and a point on the cubic a tenth of that. Over nodes
17 seconds apart the cubic stays within 0.1 mm.
"""

from array import array

from micrortk.models.orbits.state import SatelliteState

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

SPACING_BITS = 34
SPACING_NS = 1 << SPACING_BITS
_PER_SPACING = 1 / 17179869184
_UM_PER_SPACING_MPS = 1e3 * _PER_SPACING


class OrbitWindow:
    """Good from one spacing before `start_ns` to two after it."""

    def __init__(
        self, evaluate: "Callable[[int], tuple[int, ...]]", start_ns: int, variance_m2: float, origin: object
    ) -> None:
        self._evaluate = evaluate
        self.start_ns = start_ns
        self.origin = origin
        self._variance_m2 = variance_m2
        nodes = [evaluate(start_ns + index * SPACING_NS) for index in range(-1, 3)]
        # For x, y, z and the clock: the value at the start and its first difference, then the second and
        # the third. In an array the large ones are not each an object that splits a board's heap.
        self._line, self._curve = array("q", [0] * 8), [0] * 8
        for axis, (a, b, c, d) in enumerate(zip(*nodes)):
            at = 2 * axis
            self._line[at], self._line[at + 1] = b, c - b
            self._curve[at], self._curve[at + 1] = c - 2 * b + a, d - a - 3 * (c - b)

    def advance(self) -> None:
        self.start_ns += SPACING_NS
        line, curve = self._line, self._curve
        for axis, node in enumerate(self._evaluate(self.start_ns + 2 * SPACING_NS)):
            at = 2 * axis
            line[at] += line[at + 1]
            curve[at] += curve[at + 1]
            line[at + 1] += curve[at]
            curve[at + 1] = node - line[at] - 2 * line[at + 1] - curve[at]

    def state(self, elapsed_ns: int) -> SatelliteState:
        """Newton's formula. Only its straight part is too large for a float."""
        s = elapsed_ns * _PER_SPACING
        square = s * s
        bend, twist = 0.5 * (square - s), s * (square - 1) / 6
        bend_rate, twist_rate = s - 0.5, 0.5 * square - 1 / 6
        values, rates = [], []
        line, curve = self._line, self._curve
        for at in 0, 2, 4, 6:
            value, first = line[at], line[at + 1]
            second, third = curve[at], curve[at + 1]
            values.append(value + (first * elapsed_ns >> SPACING_BITS) + int(bend * second + twist * third))
            rates.append((bend_rate * second + twist_rate * third + first) * _UM_PER_SPACING_MPS)
        x, y, z, clock_um = values
        vx, vy, vz, drift_mps = rates
        return SatelliteState((x, y, z), (vx, vy, vz), clock_um, drift_mps, self._variance_m2, self.origin)
