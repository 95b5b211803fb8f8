"""The small adjustment behind every fast solution: three coordinates, and a clock for each group.

A measurement is a tuple (gradient, value, weight, group, owner), and says that
value = gradient . offset + clocks[group], with variance 1 / weight. Taking each group's mean out
leaves a 3 x 3 system, so the cost is linear in the measurements.
"""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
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

    def __init__(self, measurements: "list[Measurement]") -> None:
        self.measurements = measurements
        self.rejected: list[Measurement] = []
        self.redundancy = -1
        groups: dict[Any, list[Measurement]] = {}
        for measurement in measurements:
            groups.setdefault(measurement[3], []).append(measurement)
        if len(measurements) - len(groups) < 3:
            return

        xx = yy = zz = xy = yz = zx = xv = yv = zv = 0.0
        self._means = means = {}
        for group, members in groups.items():
            # Differences from one member keep the sums small, and that member needs no arithmetic.
            (x0, y0, z0), v0, total, _, _ = members[0]
            sum_x = sum_y = sum_z = sum_v = 0.0
            for (x, y, z), v, weight, _, _ in members[1:]:
                x, y, z, v = x - x0, y - y0, z - z0, v - v0
                wx, wy, wz = weight * x, weight * y, weight * z
                total += weight
                sum_x, sum_y, sum_z, sum_v = sum_x + wx, sum_y + wy, sum_z + wz, sum_v + weight * v
                xx, yy, zz = xx + wx * x, yy + wy * y, zz + wz * z
                xy, yz, zx = xy + wx * y, yz + wy * z, zx + wz * x
                xv, yv, zv = xv + wx * v, yv + wy * v, zv + wz * v
            x, y, z, v = sum_x / total, sum_y / total, sum_z / total, sum_v / total
            xx, yy, zz = xx - sum_x * x, yy - sum_y * y, zz - sum_z * z
            xy, yz, zx = xy - sum_x * y, yz - sum_y * z, zx - sum_z * x
            xv, yv, zv = xv - sum_x * v, yv - sum_y * v, zv - sum_z * v
            means[group] = (x + x0, y + y0, z + z0, v + v0, total)

        covariance = inverse((xx, yy, zz, xy, yz, zx))
        if covariance is None:
            return
        self.covariance = xx, yy, zz, xy, yz, zx = covariance
        dx, dy, dz = xx * xv + xy * yv + zx * zv, xy * xv + yy * yv + yz * zv, zx * xv + yz * yv + zz * zv
        self.offset = dx, dy, dz
        self.clocks = clocks = {g: v - x * dx - y * dy - z * dz for g, (x, y, z, v, _) in means.items()}
        self.residuals = residuals = []
        chi_square = 0.0
        for (x, y, z), v, weight, group, _ in measurements:
            v -= clocks[group] + x * dx + y * dy + z * dz
            residuals.append(v)
            chi_square += weight * v * v
        self.chi_square = chi_square
        self.redundancy = len(measurements) - len(groups) - 3

    def passes(self, scale: float = 1.0) -> bool:
        """The chi-square test, with all variances taken `scale` times."""
        redundancy = self.redundancy
        return redundancy == 0 or (redundancy > 0 and self.chi_square < scale * chi_square_limit(redundancy))

    def predicted_variance(self, gradient: tuple[float, ...], group: "Any") -> float:
        """Of the value that the fit predicts for a measurement."""
        mean_x, mean_y, mean_z, _, total = self._means[group]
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


def inverse(matrix: tuple[float, ...]) -> tuple[float, ...] | None:
    """Of a symmetric 3 x 3 matrix; None if it is not clearly positive definite in 32 bits."""
    xx, yy, zz, xy, yz, zx = matrix
    a, b, c = yy * zz - yz * yz, yz * zx - xy * zz, xy * yz - yy * zx
    determinant = xx * a + xy * b + zx * c
    if not (xx > 0 and a > 0 and determinant > 1e-5 * xx * yy * zz):
        return None
    cofactors = a, xx * zz - zx * zx, xx * yy - xy * xy, b, xy * zx - xx * yz, c
    return tuple([cofactor / determinant for cofactor in cofactors])


def robust_fit(measurements: "list[Measurement]", rounds: int, scale: float = 1.0) -> Fit:
    """Leave out the worst until the test passes, `rounds` run out, or the faulty could not be told."""
    rejected: list[Measurement] = []
    fit = Fit(measurements)
    for _ in range(rounds):
        if fit.redundancy < 2 or fit.passes(scale):
            break
        scores = [abs(score) for score in fit.scores()]
        worst = max(scores)
        order = sorted(range(len(scores)), key=lambda index: -scores[index])
        # With much to spare, several can go in one round.
        leaving = [index for index in order[: 1 + fit.redundancy // 8] if scores[index] >= 0.7 * worst]
        rejected += [measurements[index] for index in leaving]
        measurements = [one for index, one in enumerate(measurements) if index not in leaving]
        fit = Fit(measurements)
    fit.rejected = rejected
    return fit
