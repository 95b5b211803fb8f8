"""The small adjustment behind every fast solution: three coordinates, and a clock for each group.

Each slot says that  value = gradient . offset + clock(group),  with variance 1 / weight. Taking each
group's mean out leaves a 3 x 3 system, so the cost is linear in the slots.
"""

import math

from micrortk.numeric.columns import add_scaled, clear, column, gather, inner, multiply, sum_by_group
from micrortk.numeric.symmetric import inverse, times

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from micrortk.numeric.storage import Column

# Fit.redundancy, where there is no solution.
TOO_FEW = -1
SINGULAR = -2

_NORMAL_QUANTILE = 3.09  # Passed by chance once in a thousand.
_LEAST_REDUNDANCY_SHARE = 0.01  # A measurement that the others hardly check must not score by rounding.
_COMPANION_SCORE = 0.7  # Of the worst score: such measurements leave together, where there are plenty.


def chi_square_limit(freedom: int) -> float:
    """Wilson and Hilferty's approximation (1931)."""
    spread = 2 / (9 * freedom)
    root = 1 - spread + _NORMAL_QUANTILE * math.sqrt(spread)
    return freedom * root * root * root


def largest_first(scores: "Column | Sequence[float]", slots: "Sequence[int]") -> list[int]:
    """Of equal scores the lower slot comes first, which MicroPython's own sort does not promise."""
    return sorted(slots, key=lambda slot: (-scores[slot], slot))


class Fit:
    """A workspace that serves for one fit after another. It is solved if `redundancy` is zero or more.

    `residuals` are also those of the slots that took no part, as far as `predicts` says.
    """

    offset: tuple[float, float, float]
    covariance: tuple[float, ...] = ()
    chi_square = 0.0
    redundancy = TOO_FEW

    def __init__(self, size: int) -> None:
        self.members: list[int] = []
        self.rejected: list[int] = []
        self.weights = column(size)  # Zero but for the members.
        self.residuals = column(size)
        self._centred = column(size), column(size), column(size)  # The gradients, less their group's mean.
        self._clock_variances = column(size)  # Minus one over the total weight of the slot's group.
        self._sums = column(size)
        self._scratch = column(size)

    def solve(
        self,
        members: list[int],
        gradients: "Sequence[Column]",
        values: "Column",
        weights: "Column",
        groups: "Column",
        rounds: int,
        scale: float,
    ) -> None:
        """Leaves the worst members out until the test passes, for so many `rounds` at most.

        All values must be finite, and groups are numbered below the size.
        """
        self.members, self.rejected = members, []
        while True:
            self._adjust(gradients, values, weights, groups)
            if not rounds or self.redundancy < 2 or self.passes(scale):
                return
            rounds -= 1
            self._reject_worst()

    def _adjust(
        self, gradients: "Sequence[Column]", values: "Column", weights: "Column", groups: "Column"
    ) -> None:
        scratch, sums, residuals = self._scratch, self._sums, self.residuals
        clocks = set()
        clear(scratch)
        for slot in self.members:
            scratch[slot] = 1
            clocks.add(groups[slot])
        self.redundancy = TOO_FEW
        if len(self.members) - len(clocks) < 3:
            return
        self.redundancy = SINGULAR
        multiply(self.weights, weights, scratch)
        weights = self.weights
        sum_by_group(sums, groups, weights, scratch)
        for group in clocks:
            sums[group] = -1 / sums[group]
        gather(self._clock_variances, sums, groups)
        multiply(scratch, weights, self._clock_variances)
        for axis in range(4):
            centred, source = (self._centred[axis], gradients[axis]) if axis < 3 else (residuals, values)
            sum_by_group(sums, groups, scratch, source)
            gather(centred, sums, groups)
            add_scaled(centred, 1, source)

        normal, right_side = [0.0] * 6, []
        for axis in range(3):
            centred = self._centred[axis]
            multiply(scratch, weights, centred)
            normal[axis] = inner(scratch, centred)
            normal[axis + 3] = inner(scratch, self._centred[axis - 2])
            right_side.append(inner(scratch, residuals))
        covariance = inverse(normal)
        if covariance:
            self.covariance, self.offset = covariance, times(covariance, right_side)
            for axis in range(3):
                add_scaled(residuals, -self.offset[axis], self._centred[axis])
            multiply(scratch, weights, residuals)
            self.chi_square = inner(scratch, residuals)
            self.redundancy = len(self.members) - len(clocks) - 3

    def _reject_worst(self) -> None:
        """By each residual over its own standard deviation (Baarda's w test)."""
        scores = self._scratch
        for slot in self.members:
            variance = 1 / self.weights[slot]
            variance = max(variance - self.predicted_variance(slot), _LEAST_REDUNDANCY_SHARE * variance)
            scores[slot] = abs(self.residuals[slot]) / math.sqrt(variance)
        order = largest_first(scores, self.members)
        self.members = self.members[:]
        for slot in order[: 1 + self.redundancy // 8]:
            if not scores[slot] < _COMPANION_SCORE * scores[order[0]]:
                self.members.remove(slot)
                self.rejected.append(slot)

    def passes(self, scale: float) -> bool:
        """The chi-square test, with all variances taken `scale` times."""
        redundancy = self.redundancy
        return redundancy == 0 or (redundancy > 0 and self.chi_square < scale * chi_square_limit(redundancy))

    def clock(self, slot: int, gradients: "Sequence[Column]", values: "Column") -> float:
        """Of the slot's group, from the columns that were fitted."""
        clock: float = values[slot] - self.residuals[slot]
        for axis in range(3):
            clock -= gradients[axis][slot] * self.offset[axis]
        return clock

    def predicts(self, slot: int) -> bool:
        """Whether the slot's group has a member."""
        return bool(self._clock_variances[slot])

    def predicted_variance(self, slot: int) -> float:
        """Of the value that the fit predicts for a slot."""
        xs, ys, zs = self._centred
        x, y, z = xs[slot], ys[slot], zs[slot]
        a, b, c = times(self.covariance, (x, y, z))
        variance: float = a * x + b * y + c * z - self._clock_variances[slot]
        return variance
