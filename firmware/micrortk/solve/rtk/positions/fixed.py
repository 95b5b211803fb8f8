"""The position from the integers, and the watch that is kept on them."""

from micrortk.numeric.columns import add_scaled, multiply
from micrortk.numeric.compiler import const
from micrortk.numeric.least_squares import largest_first
from micrortk.numeric.symmetric import trace
from micrortk.solve.error_models import (
    IDLE_INTEGERS_MS,
    MOST_FIXED_MISS_CYCLES,
    MOST_FIXED_VARIANCE_M2,
    VarianceFactor,
)
from micrortk.solve.rtk.signals import HELD, UNKNOWN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.least_squares import Fit
    from micrortk.solve.rtk.differences import Differences

_STRIKES = const(3)  # Epochs in a row.
_TEST_MARGIN = const(2)  # Times the learned variance, for the residual test.
_SURE_REDUNDANCY = const(4)  # With so much, integers that all fit cannot have slipped.
# In cycles: the standard deviation that rounding needs; a miss that speaks for an integer,
# and one that speaks against the fix.
_ROUNDING_SIGMA = 0.25
_WARY_ROUNDING_SIGMA = 0.17  # Where the position is itself in doubt.
_NEAR_INTEGER = 0.2
_FAR_FROM_INTEGER = 0.25


class FixedSolution:
    def __init__(self, differences: "Differences", fit: "Fit", rounds: int) -> None:
        self._differences, self._fit, self._rounds = differences, fit, rounds
        self.factor = VarianceFactor(1, 16)
        self.reset()

    def reset(self) -> None:
        self.factor.reset()
        self.variance_m2 = 0.0  # Of its position, by the fit alone.
        self._good_ms = self._idle_epochs = 0
        self.doubt = 0  # Epochs in a row that spoke against the integers as a whole.
        self.is_good = False  # The last epoch's position came from the integers,
        self.is_precise = False  # is good to centimetres,
        self.is_held = False  # has nothing on probation,
        self.is_settled = False  # and both.

    def solve(self) -> bool:
        """Fit the phases that have integers. True if there are plenty and all agree."""
        signals, fit, values = self._differences.signals, self._fit, self._differences.signals.scratch
        slots = []
        for slot in self._differences.phases:
            if signals.status[slot] and signals.is_whole[slot]:
                slots.append(slot)
        known_m = self._differences.change_m
        multiply(known_m, signals.integer, signals.wavelength_m)
        values[:] = signals.phase_m
        add_scaled(values, -1, known_m)
        add_scaled(values, -1, signals.atmosphere_m)
        factor = _TEST_MARGIN * self.factor.value
        fit.solve(slots, signals.gradients, values, signals.weight, signals.group, self._rounds, factor)
        return fit.redundancy >= _SURE_REDUNDANCY and not fit.rejected and fit.passes(factor)

    def judge(self) -> bool:
        """The integers give the position if a wrong one would show, and none does."""
        signals, fit, factor = self._differences.signals, self._fit, self.factor.value
        self.is_good = self.is_settled = False
        if fit.redundancy < (2 if fit.rejected else 1):
            return False
        if 3 * len(fit.rejected) > fit.redundancy + 3 or not fit.passes(_TEST_MARGIN * factor):
            self.doubt += 1
            return False
        self.factor.learn(fit, self._differences.last_ms)
        are_held = True
        for slot in fit.members + fit.rejected:
            is_off = abs(fit.residuals[slot]) > MOST_FIXED_MISS_CYCLES * signals.wavelength_m[slot]
            if is_off or slot in fit.rejected:
                signals.strikes[slot] += 1
                if signals.strikes[slot] >= _STRIKES:
                    signals.hold(slot, UNKNOWN, 0)
            else:
                signals.strikes[slot] = 0
                are_held &= signals.status[slot] == HELD
        # Trouble shows in this epoch's residuals before the factor has learned of it.
        factor = max(factor, fit.chi_square / fit.redundancy)
        self.variance_m2 = factor * trace(fit.covariance)
        self.is_precise = self.variance_m2 < MOST_FIXED_VARIANCE_M2
        self.is_good = fit.redundancy >= 2 and (self.is_precise or are_held)
        self.is_held = self.is_good and are_held
        self.is_settled = self.is_held and self.is_precise
        return self.is_good

    def drop_if_refuted(self) -> None:
        signals, now_ms = self._differences.signals, self._differences.last_ms
        if self.is_good or not any(signals.status):
            self._good_ms, self._idle_epochs = now_ms, 0
        self._idle_epochs += 1
        if not self.is_good:
            self.factor.relax(now_ms)
        if self.doubt >= _STRIKES or (
            self._idle_epochs > _STRIKES and now_ms - self._good_ms > IDLE_INTEGERS_MS
        ):
            self.doubt = 0
            self.is_good = self.is_settled = False
            signals.drop_integers()

    def round_others(self, slots: list[int], checks: int) -> None:
        """Hold those that lie near an integer at the fixed position `checks` times running.

        At a wrong position most do not, and that counts against the fix. A group without any integer
        gets its best signal as a pivot.
        """
        signals, fit = self._differences.signals, self._fit
        anchored, dissent = set(), 0
        most_sigma = _ROUNDING_SIGMA if self.is_precise else _WARY_ROUNDING_SIGMA
        for slot in range(signals.size):
            if signals.status[slot]:
                anchored.add(signals.group[slot])
        for slot in largest_first(signals.weight, slots):
            if signals.group[slot] not in anchored:
                anchored.add(signals.group[slot])
                signals.hold(slot, HELD, 0)
            wavelength_m = signals.wavelength_m[slot]
            variance_m2 = self.factor.value * (1 / signals.weight[slot] + fit.predicted_variance(slot))
            if fit.predicts(slot) and variance_m2 < (most_sigma * wavelength_m) ** 2:
                cycles = fit.residuals[slot] / wavelength_m
                miss = abs(cycles - round(cycles))
                signals.strikes[slot] = signals.strikes[slot] + 1 if miss < _NEAR_INTEGER else 0
                dissent += miss > _FAR_FROM_INTEGER
                if signals.strikes[slot] >= checks:
                    signals.hold(slot, HELD, round(cycles))
        self.doubt = self.doubt + 1 if 2 * dissent > fit.redundancy + 3 else 0
