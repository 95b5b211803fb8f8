"""A cubic through four exact evaluations of an orbit, moved along one node at a time.

An evaluation costs a Pico some milliseconds and a point on the cubic a tenth of that. Over nodes
17 seconds apart the cubic stays within 0.1 mm.
"""

from micrortk.models.state import SatelliteState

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
        # For x, y, z and the clock: the value at the start, and its first, second and third difference.
        self._axes = [(b, c - b, c - 2 * b + a, d - a - 3 * (c - b)) for a, b, c, d in zip(*nodes)]

    def advance(self) -> None:
        self.start_ns += SPACING_NS
        node = self._evaluate(self.start_ns + 2 * SPACING_NS)
        for axis, (value, first, second, third) in enumerate(self._axes):
            value += first
            second += third
            first += second
            self._axes[axis] = value, first, second, node[axis] - value - 2 * first - second

    def state(self, elapsed_ns: int) -> SatelliteState:
        """Newton's formula. Only its straight part is too large for a float."""
        s = elapsed_ns * _PER_SPACING
        square = s * s
        bend, twist = 0.5 * (square - s), s * (square - 1) / 6
        bend_rate, twist_rate = s - 0.5, 0.5 * square - 1 / 6
        values, rates = [], []
        for value, first, second, third in self._axes:
            values.append(value + (first * elapsed_ns >> SPACING_BITS) + int(bend * second + twist * third))
            rates.append((bend_rate * second + twist_rate * third + first) * _UM_PER_SPACING_MPS)
        x, y, z, clock_um = values
        vx, vy, vz, drift_mps = rates
        return SatelliteState((x, y, z), (vx, vy, vz), clock_um, drift_mps, self._variance_m2, self.origin)
