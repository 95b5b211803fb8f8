"""Velocity from Doppler."""

from micrortk.gnss.geodesy import norm
from micrortk.gnss.table import HAS_RATE
from micrortk.numeric.columns import add_scaled, clear, column, index_column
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
_WEIGHTS_LIFE_MS = const(900)  # Signal strength changes little in this time.
_JOLT_FACTOR = const(4)  # A jolt of the antenna or the oscillator is not a fault, hence a wide margin.


class Doppler:
    def __init__(self, lines: "LinesOfSight", fit: "Fit", rounds: int) -> None:
        self._lines, self._fit, self._rounds = lines, fit, rounds
        self.factor = VarianceFactor(0.25, 100)
        size = lines.satellites.capacity
        self._weights, self._one_clock = column(size), index_column(size)
        self._weighed_slots: list[int] = []
        self._weighed_ms = 0

    def find_velocity(self, solution: "Solution") -> None:
        lines, table, fit, factor = self._lines, self._lines.table, self._fit, self.factor
        slots, rows, values = [], [], lines.satellites.scratch[0]
        clear(values)
        for slot in lines.visible:
            row = lines.rows[slot]
            if not table.flags[row] & HAS_RATE:
                row = lines.lower_rows[slot]
            if row >= 0 and table.flags[row] & HAS_RATE:
                rate_mps = table.range_rate_mps[row]
                if -_MOST_RANGE_RATE_MPS < rate_mps < _MOST_RANGE_RATE_MPS:
                    values[slot] = rate_mps
                    slots.append(slot)
                    rows.append(row)
        if not slots:
            return
        add_scaled(values, -1, lines.rate_mps)
        if slots != self._weighed_slots or not 0 <= lines.now_ms - self._weighed_ms < _WEIGHTS_LIFE_MS:
            self._weighed_slots, self._weighed_ms = slots, lines.now_ms
            for slot, row in zip(slots, rows):
                noise = lines.noise[slot] + reflection_factor(
                    weakness(table.signal[row], table.strength_dbhz[row])
                )
                self._weights[slot] = 1 / (RANGE_RATE_VARIANCE_M2PS2 * noise)
        fit.solve(
            slots,
            lines.gradients,
            values,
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
            solution.clock_drift_mps = fit.clock(fit.members[0], lines.gradients, values)
