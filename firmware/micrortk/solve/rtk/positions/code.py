"""The position by the differences of the codes. It needs no history, so it also keeps the phases honest."""

import math

from micrortk.gnss.geodesy import norm
from micrortk.gnss.solution import DGPS
from micrortk.numeric.compiler import const
from micrortk.numeric.symmetric import added, scaled, trace
from micrortk.solve.error_models import UNSEEN_CODE_FACTOR, VarianceFactor
from micrortk.solve.rtk.positions.estimate import Estimate, from_fit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.least_squares import Fit
    from micrortk.solve.rtk.ambiguities.slow_path import SlowPath
    from micrortk.solve.rtk.weights import Weights

# Codes that miss their own position by so much in variance, or the prediction by so many metres, are false.
_FALSE_FACTOR = const(2500)
_FALSE_M = const(500)
# Phases have diverged if they lead so far from the codes, and five standard deviations, time after time.
_DIVERGENCE_M = const(10)
_SETTLED_DIVERGENCE_M = const(50)
_MOST_DIVERGENCES = const(3)


class CodeSolution:
    def __init__(self, weights: "Weights", fit: "Fit", slow: "SlowPath", rounds: int) -> None:
        self._weights, self._fit, self._slow, self._rounds = weights, fit, slow, rounds
        self.factor = VarianceFactor(0.25, 400)
        self.reset()

    def reset(self) -> None:
        self.factor.reset()
        self.estimate: Estimate | None = None  # Of the current epoch; the caller clears it.
        self._divergences = 0

    def solve(self) -> Estimate | None:
        """Once an epoch at most, and only if it is asked for."""
        differences, lines, fit = self._weights.differences, self._weights.lines, self._fit
        if not self.estimate:
            differences.fit_codes(fit, self._weights.code, self._rounds, self.factor.value)
            if fit.redundancy < 0:
                return None
            if not (fit.passes(_FALSE_FACTOR) and norm(fit.offset) < _FALSE_M):
                # Far beyond noise or motion: this epoch is false, or one that led here was.
                self._slow.forget()
                for slot in range(differences.signals.size):
                    differences.signals.restart(slot)
                return None
            self.factor.learn(fit, lines.now_ms)
            self.estimate = from_fit(DGPS, lines.position_um, fit, UNSEEN_CODE_FACTOR * self.factor.value)
        return self.estimate

    def one_by_one(self, slots: list[int]) -> list[tuple[int, float, float]]:
        """For each of the slots whose code fits: the slot, its difference and that one's variance."""
        differences, fit, codes = self._weights.differences, self._fit, []
        differences.fit_codes(fit, self._weights.code, self._rounds, self.factor.value)
        for slot in fit.members:
            if slot in slots:
                variance_m2 = self.factor.value / self._weights.code[slot]
                codes.append((slot, differences.signals.scratch[slot], variance_m2))
        return codes

    def check(self, by_phases: Estimate | None, is_settled: bool) -> None:
        """Start the float filter anew if the phases have diverged."""
        if self.estimate and by_phases:
            gap_m = norm(added(self.estimate.offset_m, scaled(by_phases.offset_m, -1)))
            gap_m -= 5 * math.sqrt(trace(self.estimate.covariance_m2))
            is_far = gap_m > (_SETTLED_DIVERGENCE_M if is_settled else _DIVERGENCE_M)
            self._divergences = self._divergences + 1 if is_far else 0
        if self._divergences >= _MOST_DIVERGENCES:
            self._divergences = 0
            self._slow.filter.reset()
            self._weights.differences.signals.drop_integers()
