"""One solution out of the forward and the backward pass's solutions of an epoch."""

import copy
import math
from collections.abc import Iterable, Iterator

from micrortk.gnss.geodesy import difference_m, dot, moved, norm
from micrortk.gnss.solution import DGPS, FIXED, FLOAT, NONE, PPP, SBAS, SINGLE, Solution

BEST_FIRST = (FIXED, FLOAT, PPP, DGPS, SBAS, SINGLE, NONE)

_CHI_SQUARE_LIMIT = 16.27  # Three degrees of freedom, 99.9%.
# Right fixes of one epoch differ by their choice of satellites, by a decimetre where one is diffracted.
# Those further apart cannot both be good to the 7.5 cm that half of this is.
_FIXES_DISAGREE_M = 0.15
_LEAST_VARIANCE_M2 = 1e-10  # Keeps the covariance of a known position invertible.

Covariance = tuple[float, ...]  # As in Solution: xx, yy, zz, xy, yz, zx.


class Combination:
    def __init__(self) -> None:
        self.disagreements = 0  # Epochs at which both passes fixed, in different places.

    def last_first(self, forward: Iterable[Solution], backward: Iterable[Solution]) -> Iterator[Solution]:
        """Both come last first. The epochs are those of the forward pass."""
        others = iter(backward)
        other = next(others, None)
        for solution in forward:
            while other and other.tag_ns > solution.tag_ns:
                other = next(others, None)
            yield self.join(solution, other) if other and other.tag_ns == solution.tag_ns else solution

    def join(self, forward: Solution, backward: Solution) -> Solution:
        better = min(forward, backward, key=rank)
        joined = copy.copy(better)
        joined.sky, joined.warning = forward.sky or backward.sky, forward.warning
        is_mixed = {forward.quality, backward.quality} == {FIXED, FLOAT}
        if not (is_mixed or forward.quality == backward.quality) or not (
            forward.position_um and forward.covariance_m2 and backward.position_um and backward.covariance_m2
        ):
            return joined
        gap_m = difference_m(backward.position_um, forward.position_um)
        step_m, covariance_m2 = _intersection(gap_m, forward.covariance_m2, backward.covariance_m2)
        # A float position that is far from a fix is the one in error, and hardly moves it.
        is_consistent = is_mixed or _is_consistent(gap_m, forward.covariance_m2, backward.covariance_m2)
        if forward.quality == backward.quality == FIXED and norm(gap_m) > _FIXES_DISAGREE_M:
            joined.quality, is_consistent = FLOAT, False
            self.disagreements += 1
        if not is_consistent:
            # Either may be the right one, so the accuracy must reach the further.
            rest_m = tuple(gap - step for gap, step in zip(gap_m, step_m, strict=True))
            x, y, z = max(step_m, rest_m, key=norm)
            covariance_m2 = _sum(1, covariance_m2, 1, (x * x, y * y, z * z, x * y, y * z, z * x))
        joined.position_um, joined.covariance_m2 = moved(forward.position_um, step_m), covariance_m2
        return joined


def rank(solution: Solution) -> tuple[int, float]:
    """Orders solutions from the best."""
    return BEST_FIRST.index(solution.quality), sum((solution.covariance_m2 or (math.inf,))[:3])


def _intersection(
    gap_m: tuple[float, ...], first: Covariance, second: Covariance
) -> tuple[tuple[float, ...], Covariance]:
    """The step from the first position to the joint one, and its covariance.

    Both passes used this epoch's measurements, so their errors are correlated. Covariance intersection
    (Julier and Uhlmann, 1997) holds for any correlation; here the shares go inversely to the traces.
    """
    first_m2, second_m2 = (sum(one[:3]) + _LEAST_VARIANCE_M2 for one in (first, second))
    share = first_m2 / (first_m2 + second_m2)  # Of the second.
    second_weight = _inverse(second)
    covariance = _inverse(_sum(1 - share, _inverse(first), share, second_weight), floor=0.0)
    return tuple(share * value for value in _times(covariance, _times(second_weight, gap_m))), covariance


def _is_consistent(gap_m: tuple[float, ...], first: Covariance, second: Covariance) -> bool:
    return dot(gap_m, _times(_inverse(_sum(1, first, 1, second)), gap_m)) <= _CHI_SQUARE_LIMIT


def _sum(first_factor: float, first: Covariance, second_factor: float, second: Covariance) -> Covariance:
    return tuple(first_factor * one + second_factor * other for one, other in zip(first, second, strict=True))


def _times(matrix: Covariance, vector: tuple[float, ...]) -> tuple[float, float, float]:
    xx, yy, zz, xy, yz, zx = matrix
    return dot((xx, xy, zx), vector), dot((xy, yy, yz), vector), dot((zx, yz, zz), vector)


def _inverse(matrix: Covariance, floor: float = _LEAST_VARIANCE_M2) -> Covariance:
    xx, yy, zz = (value + floor for value in matrix[:3])
    xy, yz, zx = matrix[3:]
    cofactors = (
        yy * zz - yz * yz, zz * xx - zx * zx, xx * yy - xy * xy,
        yz * zx - xy * zz, zx * xy - yz * xx, xy * yz - zx * yy,
    )  # fmt: skip
    determinant = xx * cofactors[0] + xy * cofactors[3] + zx * cofactors[5]
    if determinant <= 0:  # By rounding, for a very flat ellipsoid.
        return 1 / xx, 1 / yy, 1 / zz, 0.0, 0.0, 0.0
    return tuple(value / determinant for value in cofactors)
