"""Integer least squares: LAMBDA's decorrelation, then the shrinking search of MLAMBDA.

Teunissen 1995, J. Geodesy 70; Chang, Yang and Zhou 2005, J. Geodesy 79. Both work here on the
square-root information of the ambiguities, so no covariance is ever formed. The cost of a vector a is

    sum over i of  weights[i] * (row i of L . a - z[i]) ** 2

L has ones on its diagonal and is triangular in the variables' `order`. One matrix holds the rows of
[z L], and below them the rows that give each ambiguity in the decorrelated variables.
"""

import math

from micrortk.numeric.columns import add_run, clear, column, inner_run
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.information import Information, Work
    from micrortk.numeric.storage import Column

_MOST_MOVES = const(20000)
_SWAP_GAIN = 0.9  # Two variables change places only if it is worth this much (Lenstra, Lenstra and Lovasz).


def block_size(count: int) -> int:
    """The floats that an `Information`'s block needs for a search of so many ambiguities."""
    return 2 * count * (count + 1)


class Candidates:
    """The best and second-best integer vector, and their costs."""

    best: list[int]
    second: list[int]
    cost = second_cost = 1e30
    failure_rate = 1.0  # Of bootstrapping, by the model; the search does no worse.

    def ratio(self) -> float:
        return self.second_cost / max(self.cost, 1e-6)


def search(
    information: "Information", scale: float, most_failure_rate: float, most_steps: int
) -> "Work[Candidates | None]":
    """With all variances taken `scale` times. None if the model is too weak or the search too long."""
    count, matrix = len(information.states), information.block
    width, weights, order = count + 1, column(count), list(range(count))
    clear(matrix)
    for index in order:
        row = information.rows[index]
        add_run(matrix, index * width, 1 / row[index + 1], row, 0, index + 1, 1)
        matrix[index * width + index + 1] = matrix[(count + index) * width + index + 1] = 1
        weights[index] = row[index + 1] * row[index + 1] / scale
        yield 16
    yield from _decorrelate(matrix, weights, order)
    found = Candidates()
    success_rate = 1.0
    for weight in weights:
        success_rate *= math.erf(math.sqrt(weight / 8))
    found.failure_rate = 1 - success_rate
    if found.failure_rate > most_failure_rate:
        return None
    return found if (yield from _enumerate(matrix, weights, order, most_steps, found)) else None


def _decorrelate(matrix: "Column", weights: "Column", order: list[int]) -> "Work[None]":
    """Change variables until the first in the order are the best determined."""
    count = len(order)
    width, place = count + 1, count - 1
    for _ in range(_MOST_MOVES):
        if place < 1:
            break
        early, late = order[place - 1], order[place]
        link = matrix[late * width + early + 1]
        whole = round(link)
        link -= whole
        swapped_weight = weights[late] * link * link + weights[early]
        if swapped_weight > _SWAP_GAIN * weights[late]:
            place -= 1
            yield 10
            continue
        # The rest of the column is reduced only where it could grow enough to cost precision.
        for other in order[place : count if abs(whole) > 1 else place + 1]:
            multiple = round(matrix[other * width + early + 1])
            if multiple:
                add_run(matrix, early + 1, -multiple, matrix, other + 1, 2 * count, width)
            yield 8 if multiple else 2
        add_run(matrix, late * width, -link, matrix, early * width, width, 1)
        add_run(matrix, early * width, weights[late] * link / swapped_weight, matrix, late * width, width, 1)
        weights[early], weights[late] = swapped_weight, weights[early] * weights[late] / swapped_weight
        order[place - 1], order[place] = late, early
        yield 26
        place = min(place + 1, count - 1)


def _enumerate(
    matrix: "Column", weights: "Column", order: list[int], most_steps: int, found: Candidates
) -> "Work[bool]":
    """Depth first, nearest integers first, within the second-best cost so far. False if it was cut short."""
    count = len(order)
    vector, strides = column(count), [0] * count  # The vector is zero beyond the level that is reached.
    centres, costs = column(count), column(count + 1)
    level, descend = -1, True
    found.best = []
    for _ in range(most_steps):
        level += descend
        variable = order[level]
        if descend:
            start = variable * (count + 1)
            centres[level] = centre = matrix[start] - inner_run(matrix, start + 1, vector, count)
            vector[variable] = round(centre)
            strides[level] = 1 if centre > vector[variable] else -1
        else:
            stride = strides[level]
            vector[variable] += stride
            strides[level] = -stride - (1 if stride > 0 else -1)
        miss = vector[variable] - centres[level]
        costs[level + 1] = cost = costs[level] + weights[variable] * miss * miss
        yield 22 if descend else 14
        descend = cost < found.second_cost
        if not descend:
            if not level:
                return found.second_cost < Candidates.second_cost
            vector[variable] = 0
            level -= 1
        elif level == count - 1:
            descend = False
            integers = []
            for start in range(count * (count + 1), block_size(count), count + 1):
                integers.append(round(inner_run(matrix, start + 1, vector, count)))
            yield 6 * count
            if cost < found.cost:
                found.best, integers, found.cost, cost = integers, found.best, cost, found.cost
            found.second, found.second_cost = integers, cost
    return False
