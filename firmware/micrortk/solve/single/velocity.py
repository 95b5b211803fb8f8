"""Velocity from Doppler."""

from micrortk.gnss.geodesy import norm
from micrortk.gnss.table import HAS_RATE
from micrortk.numeric.columns import column, index_column
from micrortk.numeric.compiler import const
from micrortk.numeric.symmetric import scaled
from micrortk.solve.error_models import RANGE_RATE_VARIANCE_M2PS2, VarianceFactor, reflection_factor, weakness

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.solution import Solution
    from micrortk.numeric.least_squares import Fit
    from micrortk.solve.satellites.lines_of_sight import LinesOfSight

_MOST_SPEED_MPS = const(10000)
_MOST_RANGE_RATE_MPS = const(200000)
_JOLT_FACTOR = const(4)  # A jolt of the antenna or the oscillator is not a fault, hence a wide margin.


class Doppler:
    def __init__(self, lines: "LinesOfSight", fit: "Fit", rounds: int) -> None:
        self._lines, self._fit, self._rounds = lines, fit, rounds
        self.factor = VarianceFactor(0.25, 100)
        size = lines.satellites.capacity
        self._values, self._weights, self._one_clock = column(size), column(size), index_column(size)

    def find_velocity(self, solution: "Solution") -> None:
        lines, table, fit, factor = self._lines, self._lines.table, self._fit, self.factor
        slots = []
        for slot in lines.visible:
            row = lines.rows[slot]
            if not table.flags[row] & HAS_RATE:
                row = lines.lower_rows[slot]
            if row >= 0 and table.flags[row] & HAS_RATE:
                rate_mps = table.range_rate_mps[row] - lines.rate_mps[slot]
                if abs(rate_mps) < _MOST_RANGE_RATE_MPS:
                    noise = lines.noise[slot] + reflection_factor(
                        weakness(table.signal[row], table.strength_dbhz[row])
                    )
                    self._values[slot], self._weights[slot] = (
                        rate_mps,
                        1 / (RANGE_RATE_VARIANCE_M2PS2 * noise),
                    )
                    slots.append(slot)
        fit.solve(
            slots,
            lines.gradients,
            self._values,
            self._weights,
            self._one_clock,
            self._rounds,
            _JOLT_FACTOR * factor.value,
        )
        passed = fit.redundancy > 0 and fit.passes(_JOLT_FACTOR * factor.value)
        factor.learn(fit, lines.now_ms)
        if passed and norm(fit.offset) < _MOST_SPEED_MPS:
            solution.velocity_mps = fit.offset
            solution.velocity_covariance_m2ps2 = scaled(fit.covariance, factor.value)
            solution.clock_drift_mps = fit.clock(fit.members[0], lines.gradients, self._values)
