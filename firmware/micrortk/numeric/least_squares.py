"""The small adjustment behind every fast solution: three coordinates, and a clock for each group.

A measurement is a tuple (gradient, value, weight, group, owner), and says that
value = gradient . offset + clock(group), with variance 1 / weight. Taking each group's mean out
leaves a 3 x 3 system, so the cost is linear in the measurements.
"""

import math

from micrortk.numeric.vectors import add_scaled, inner, product, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    Measurement = tuple[tuple[float, ...], float, float, Any, Any]


def chi_square_limit(freedom: int) -> float:
    """Passed by chance once in a thousand (Wilson and Hilferty 1931)."""
    spread = 2 / (9 * freedom)
    root = 1 - spread + 3.09 * math.sqrt(spread)
    return freedom * root * root * root


class Fit:
    """Solved if `redundancy` is zero or more. `covariance` is (xx, yy, zz, xy, yz, zx)."""

    covariance: tuple[float, ...] = ()

    def __init__(self, measurements: "Sequence[Measurement]") -> None:
        self.measurements = list(measurements)  # Group by group, as are `residuals`.
        self.rejected: list[Measurement] = []
        self.redundancy = -1
        groups: dict[Any, list[Measurement]] = {}
        in_order = []  # MicroPython's dictionaries keep none.
        for measurement in measurements:
            if measurement[3] in groups:
                groups[measurement[3]].append(measurement)
            else:
                in_order.append([measurement])
                groups[measurement[3]] = in_order[-1]
        count = len(measurements)
        if count - len(groups) < 3:
            return
        if len(groups) > 1:
            self.measurements = [one for members in in_order for one in members]
        measurements = self.measurements
        xs, ys, zs, values, weights, ones = [zeros(count) for _ in range(6)]
        for index in range(count):
            gradient, values[index], weights[index], _, _ = measurements[index]
            xs[index], ys[index], zs[index] = gradient
            ones[index] = 1.0

        self.groups: dict[Any, list[float]] = {}  # Each one's total weight, mean gradient and mean value.
        start = 0
        for members in in_order:
            stop = start + len(members)
            total = inner(weights, ones, start, stop)
            means = self.groups[members[0][3]] = [total]
            for column in xs, ys, zs, values:
                means.append(inner(weights, column, start, stop) / total)
                add_scaled(column, start, -means[-1], ones, start, stop)
            start = stop

        wx, wy, wz = product(weights, xs), product(weights, ys), product(weights, zs)
        pairs = (wx, xs), (wy, ys), (wz, zs), (wx, ys), (wy, zs), (wz, xs)
        covariance = inverse([inner(left, right, 0, count) for left, right in pairs])
        if covariance is None:
            return
        self.covariance = covariance
        self.offset = offset = times(covariance, [inner(column, values, 0, count) for column in (wx, wy, wz)])
        for column, step in zip((xs, ys, zs), offset):
            add_scaled(values, 0, -step, column, 0, count)
        self.residuals = values
        self.chi_square = inner(product(weights, values), values, 0, count)
        self.redundancy = count - len(groups) - 3

    def clock(self, group: "Any" = None) -> float:
        """Of a group in `groups`; by default the first measurement's."""
        _, x, y, z, value = self.groups[self.measurements[0][3] if group is None else group]
        return value - x * self.offset[0] - y * self.offset[1] - z * self.offset[2]

    def passes(self, scale: float = 1.0) -> bool:
        """The chi-square test, with all variances taken `scale` times."""
        redundancy = self.redundancy
        return redundancy == 0 or (redundancy > 0 and self.chi_square < scale * chi_square_limit(redundancy))

    def predicted_variance(self, gradient: tuple[float, ...], group: "Any") -> float:
        """Of the value that the fit predicts for a measurement."""
        total, mean_x, mean_y, mean_z, _ = self.groups[group]
        x, y, z = gradient[0] - mean_x, gradient[1] - mean_y, gradient[2] - mean_z
        xx, yy, zz, xy, yz, zx = self.covariance
        return 1 / total + x * (xx * x + 2 * xy * y) + y * (yy * y + 2 * yz * z) + z * (zz * z + 2 * zx * x)

    def scores(self) -> list[float]:
        """Each residual over its own standard deviation (Baarda's w test)."""
        return [
            residual / math.sqrt(max(1 / weight - self.predicted_variance(gradient, group), 0.01 / weight))
            for (gradient, _, weight, group, _), residual in zip(self.measurements, self.residuals)
        ]


def scaled(values: tuple[float, ...], factor: float) -> tuple[float, ...]:
    return tuple([factor * value for value in values])


def largest_first(scores: "Sequence[float]") -> list[int]:
    """Their indices. Equal scores keep their order, which MicroPython's own sort does not promise."""
    return [index for _, index in sorted([(-score, index) for index, score in enumerate(scores)])]


def times(matrix: tuple[float, ...], vector: "Sequence[float]") -> tuple[float, float, float]:
    xx, yy, zz, xy, yz, zx = matrix
    x, y, z = vector
    return xx * x + xy * y + zx * z, xy * x + yy * y + yz * z, zx * x + yz * y + zz * z


def inverse(matrix: "Sequence[float]") -> tuple[float, ...] | None:
    """Of a symmetric 3 x 3 matrix; None if it is not clearly positive definite in 32 bits."""
    xx, yy, zz, xy, yz, zx = matrix
    a, b, c = yy * zz - yz * yz, yz * zx - xy * zz, xy * yz - yy * zx
    determinant = xx * a + xy * b + zx * c
    if not (xx > 0 and a > 0 and determinant > 1e-5 * xx * yy * zz):
        return None
    cofactors = a, xx * zz - zx * zx, xx * yy - xy * xy, b, xy * zx - xx * yz, c
    return tuple([cofactor / determinant for cofactor in cofactors])


def robust_fit(measurements: "Sequence[Measurement]", rounds: int, scale: float = 1.0) -> Fit:
    """Leave out the worst until the test passes, `rounds` run out, or the faulty could not be told."""
    rejected: list[Measurement] = []
    fit = Fit(measurements)
    for _ in range(rounds):
        if fit.redundancy < 2 or fit.passes(scale):
            break
        scores = [abs(score) for score in fit.scores()]
        worst = max(scores)
        order = largest_first(scores)
        # With much to spare, several can go in one round.
        leaving = [index for index in order[: 1 + fit.redundancy // 8] if scores[index] >= 0.7 * worst]
        measurements = fit.measurements
        rejected += [measurements[index] for index in leaving]
        measurements = [one for index, one in enumerate(measurements) if index not in leaving]
        fit = Fit(measurements)
    fit.rejected = rejected
    return fit
