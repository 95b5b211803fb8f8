"""Integer least squares: LAMBDA's decorrelation, then the shrinking search of MLAMBDA.

Teunissen 1995, J. Geodesy 70; Chang, Yang and Zhou 2005, J. Geodesy 79. Both work here on the
square-root information of the ambiguities, so no covariance is ever formed. The cost of a vector a is

    sum over i of  weights[i] * (a[i] + sum over j > i of rows[i][j] * a[j] - rows[i][-1]) ** 2
"""

import math

from micrortk.numeric.compiler import const
from micrortk.numeric.vectors import add_scaled, inner, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.information import Work
    from micrortk.numeric.vectors import Vector

_MOST_MOVES = const(20000)


class Candidates:
    """The best and second-best integer vector, and their costs."""

    def __init__(self, found: list[tuple[float, list[int]]], failure_rate: float) -> None:
        (self.cost, self.best), (self.second_cost, self.second) = found
        self.failure_rate = failure_rate  # Of bootstrapping, by the model; the search does no worse.
        self.ratio = self.second_cost / max(self.cost, 1e-6)


def search(
    information: "list[Vector]", most_failure_rate: float = 1.0, most_steps: int = 20000
) -> "Work[Candidates | None]":
    """Search the states of an `Information`'s rows. None if the model is too weak or the search too long."""
    count = len(information)
    rows, weights = [], []
    for index, source in enumerate(information):
        row = zeros(count + 1)
        add_scaled(row, index + 1, 1 / source[index], source, index + 1, count + 1)
        rows.append(row)
        weights.append(source[index] * source[index])
        yield 20
    basis = yield from _decorrelate(rows, weights)
    success_rate = 1.0
    for weight in weights:
        success_rate *= math.erf(math.sqrt(weight / 8))
    if 1 - success_rate > most_failure_rate:
        return None
    found = yield from _enumerate(rows, weights, most_steps)
    if len(found) < 2:
        return None
    for index, (cost, vector) in enumerate(found):
        found[index] = cost, [sum([a * b for a, b in zip(row, vector)]) for row in zip(*basis)]
        yield count * count >> 1
    return Candidates(found, 1 - success_rate)


def _decorrelate(rows: "list[Vector]", weights: list[float]) -> "Work[list[list[int]]]":
    """Change variables until the last are the best determined. Gives each new one in the old ones."""
    basis = [[int(row == column) for row in range(len(rows))] for column in range(len(rows))]

    def reduce(first: int, second: int) -> int:
        multiple = round(rows[first][second])
        if not multiple:
            return 2
        rows[first][second] -= multiple
        for index in range(first):
            rows[index][second] -= multiple * rows[index][first]
        target, source = basis[second], basis[first]
        for index in range(len(source)):
            target[index] -= multiple * source[index]
        return 4 * first + len(source) // 2 + 6

    second = 1
    for _ in range(_MOST_MOVES):
        if second >= len(rows):
            break
        first = second - 1
        upper, lower = rows[first], rows[second]
        whole = round(upper[second])
        link = upper[second] - whole
        swapped_weight = weights[first] * link * link + weights[second]
        if swapped_weight > 0.9 * weights[first]:
            second += 1
            yield 9
            continue
        # The rest of the column is reduced only where it could grow enough to cost precision.
        for index in range(first, -1 if abs(whole) > 1 else first - 1, -1):
            yield reduce(index, second)
        swapped_link = weights[first] * link / swapped_weight
        weights[first], weights[second] = swapped_weight, weights[first] * weights[second] / swapped_weight
        add_scaled(upper, second + 1, -link, lower, second + 1, len(upper))
        add_scaled(lower, second + 1, swapped_link, upper, second + 1, len(upper))
        lower[second] = swapped_link
        rows[first], rows[second] = lower, upper
        for row in rows[:first]:
            row[first], row[second] = row[second], row[first]
        basis[first], basis[second] = basis[second], basis[first]
        yield 2 * first + 28
        second = max(1, first)
    return basis


def _enumerate(
    rows: "list[Vector]", weights: list[float], most_steps: int
) -> "Work[list[tuple[float, list[int]]]]":
    """Depth first from the last variable, nearest integers first, within the second-best cost so far."""
    count = len(rows)
    vector, strides = zeros(count), [0] * count
    centres, costs = zeros(count), zeros(count + 1)
    found: list[tuple[float, list[int]]] = []
    bound = 1e30
    level, descend = count, True
    for _ in range(most_steps):
        if descend:
            level -= 1
            row = rows[level]
            centre = row[count] - inner(row, vector, level + 1, count)
            centres[level] = centre
            vector[level] = round(centre)
            strides[level] = 1 if centre > vector[level] else -1
            yield 22
        else:
            stride = strides[level]
            vector[level] += stride
            strides[level] = -stride - (1 if stride > 0 else -1)
            yield 14
        miss = vector[level] - centres[level]
        cost = costs[level] = costs[level + 1] + weights[level] * miss * miss
        descend = cost < bound and level > 0
        if cost >= bound:
            level += 1
            if level == count:
                return found
        elif not level:
            found = sorted(found + [(cost, [int(value) for value in vector])])[:2]
            if len(found) == 2:
                bound = found[1][0]
    return []
