"""A square-root information filter (Bierman, Factorization Methods for Discrete Sequential Estimation).

All that is known of the states x is the triangular system R x = z, whose equations have unit
variance. Only orthogonal steps touch it, so it stays sound in 32-bit floats, where the textbook
covariance update does not. A state is any hashable key.
"""

import sys

from micrortk.numeric import kernels_plain
from micrortk.numeric.kernels_plain import add_scaled, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
    from typing import Any, TypeVar

    from micrortk.numeric.kernels_plain import Row

    Result = TypeVar("Result")
    Work = Generator[int, None, Result]
    Kernel = Callable[[list[Row]], Iterator[int]]
    # (state, coefficient) pairs, what they add up to, and that value's standard deviation.
    Equation = tuple[Sequence[tuple[Any, float]], float, float]


def best_kernel(as_on_board: bool) -> "Kernel":
    """ulab or numpy where present. A PC that replays a stock board keeps to that board's arithmetic."""
    if not as_on_board or sys.implementation.name == "micropython":
        for library in ("ulab", "numpy"):
            try:
                __import__(library)
            except ImportError:
                continue
            from micrortk.numeric.kernels_array import triangularize

            return triangularize
    return kernels_plain.triangularize


def finish(work: "Work[Result]") -> "Result":
    """Run sliced work to its end, and give what it returns."""
    try:
        while True:
            next(work)
    except StopIteration as end:
        result: Result = end.value
        return result


class Information:
    """What is known of `states`. Row i is row i of R, then z[i]."""

    def __init__(self, kernel: "Kernel") -> None:
        self.kernel = kernel
        self.states: list[Any] = []
        self.rows: list[Row] = []
        self.misfit = 0.0  # The squared residuals that the step which made this could not absorb.

    def step(
        self,
        states: "list[Any]",
        equations: "Sequence[Equation]" = (),
        known: "Mapping[Any, float] | None" = None,
    ) -> "Work[Information]":
        """What is known of `states`, in that order, once the equations and known values are added.

        Every other state is marginalised, so one step is both prediction and update: `rename` a
        state that has wandered and tie its successor to it by an equation. Each state must be
        determined, if only by a loose prior. Steps are cheapest when states keep their order.
        """
        known = known or {}
        columns = {state: index for index, state in enumerate(states)}
        passing = []
        for terms, _, _ in equations:
            for state, _ in terms:
                if state not in columns and state not in known:
                    columns[state] = 0
                    passing.append(state)
        passing += [state for state in self.states if state not in columns and state not in known]
        for index, state in enumerate(passing + states):
            columns[state] = index
        last = len(columns)
        yield 3 * len(equations) + last

        rows = []
        targets = [columns.get(state, -1) for state in self.states]
        for start, old in enumerate(self.rows):
            row = zeros(last + 1)
            value = old[-1]
            for index in range(start, len(targets)):
                if targets[index] >= 0:
                    row[targets[index]] = old[index]
                else:
                    value -= old[index] * known[self.states[index]]
            row[last] = value
            rows.append(row)
            yield len(targets) - start + 5
        for terms, value, sigma in equations:
            row = zeros(last + 1)
            for state, coefficient in terms:
                if state in known:
                    value -= coefficient * known[state]
                else:
                    row[columns[state]] = coefficient / sigma
            row[last] = value / sigma
            rows.append(row)
            yield 12

        result = Information(self.kernel)
        if rows:
            yield from self.kernel(rows)
        result.states = states
        result.misfit = sum(row[last] * row[last] for row in rows[last:])
        result.rows = [row[len(passing) :] for row in rows[len(passing) : last]]
        return result

    def rename(self, state: "Any", new_name: "Any") -> None:
        self.states = [new_name if other == state else other for other in self.states]

    def shift(self, state: "Any", amount: float) -> None:
        """Count the state from an origin that lies `amount` further on."""
        column = self.states.index(state)
        for row in self.rows[: column + 1]:
            row[-1] -= row[column] * amount

    def estimates(self) -> "Work[dict[Any, float]]":
        count = len(self.states)
        values = [0.0] * count
        for index in range(count - 1, -1, -1):
            row = self.rows[index]
            value = row[count]
            for other in range(index + 1, count):
                value -= row[other] * values[other]
            values[index] = value / row[index]
            yield count - index + 2
        return dict(zip(self.states, values))

    def covariance(self, states: "Sequence[Any]") -> "Work[list[list[float]]]":
        """Of a few states, from their rows of the inverse of R."""
        count = len(self.states)
        roots = []
        for state in states:
            start = self.states.index(state)
            root = zeros(count)
            root[start] = 1.0
            for index in range(start, count):
                root[index] /= self.rows[index][index]
                add_scaled(root, -root[index], self.rows[index], index + 1)
                yield count - index + 3
            roots.append(root)
        yield count * len(states) ** 2 >> 1
        return [[sum(a * b for a, b in zip(first, second)) for second in roots] for first in roots]
