"""A square-root information filter (Bierman, Factorization Methods for Discrete Sequential Estimation).

All that is known of the states x is the triangular system R x = z, whose equations have unit
variance. Only orthogonal steps touch it, so it stays sound in 32-bit floats, where the textbook
covariance update does not. A state is any hashable key.
"""

from micrortk.numeric import kernels_plain
from micrortk.numeric.vectors import add_scaled, from_values, inner, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
    from typing import Any, TypeVar

    from micrortk.numeric.vectors import Vector

    Result = TypeVar("Result")
    Work = Generator[int, None, Result]
    Kernel = Callable[[list[Vector]], Iterator[int]]
    # (state, coefficient) pairs, what they add up to, and that value's standard deviation.
    Equation = tuple[Sequence[tuple[Any, float]], float, float]


def best_kernel(plain: bool) -> "Kernel":
    """That of ulab or numpy where one is present, unless the plain one is asked for."""
    for library in () if plain else ("ulab", "numpy"):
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
        self.rows: list[Vector] = []
        self.misfit = 0.0  # The squared residuals that the step which made this could not absorb.

    def step(
        self,
        states: "list[Any]",
        equations: "list[Equation] | None" = None,
        known: "Mapping[Any, float] | None" = None,
        spend: bool = False,
    ) -> "Work[Information]":
        """What is known of `states`, in that order, once the equations and known values are added.

        Every other state is marginalised, so one step is both prediction and update: `rename` a
        state that has wandered and tie its successor to it by an equation. Each state must be
        determined, if only by a loose prior. Steps are cheapest when states keep their order.
        The list of equations is used up, since they are as large as the rows that they turn into.
        With `spend`, so are this object's rows.
        """
        equations, known = equations or [], known or {}
        columns = {state: index for index, state in enumerate(states)}
        passing = []
        for terms, _, _ in equations:
            for state, _ in terms:
                if state not in columns and state not in known:
                    columns[state] = 0
                    passing.append(state)
        # To marginalise the first state is just to leave out its row.
        first = 0
        while first < len(self.states) and not (self.states[first] in columns or self.states[first] in known):
            first += 1
        passing += [state for state in self.states[first:] if state not in columns and state not in known]
        for index, state in enumerate(passing + states):
            columns[state] = index
        last = len(columns)
        yield 3 * len(equations) + last

        # Old columns that stay neighbours move together: their start, stop and new start.
        count = len(self.states)
        runs: list[list[int]] = []
        for index, state in enumerate(self.states):
            if index < first or state in known:
                continue
            if runs and runs[-1][1] == index and columns[state] == columns[self.states[index - 1]] + 1:
                runs[-1][1] += 1
            else:
                runs.append([index, index + 1, columns[state]])
        values = from_values([known.get(state, 0.0) for state in self.states])
        rows = []
        for index in range(first, count):
            old, row = self.rows[index], zeros(last + 1)
            if spend:
                self.rows[index] = values
            for start, stop, place in runs:
                if stop > index:
                    add_scaled(row, place, 1.0, old, start, stop)
            row[last] = old[count] - inner(old, values, index, count) if known else old[count]
            rows.append(row)
            yield 3 * len(runs) + 15
        equations.reverse()
        while equations:
            terms, value, sigma = equations.pop()
            row = zeros(last + 1)
            for state, coefficient in terms:
                if state in known:
                    value -= coefficient * known[state]
                else:
                    row[columns[state]] = coefficient / sigma
            row[last] = value / sigma
            rows.append(row)
            yield 10 + 2 * len(terms)

        result = Information(self.kernel)
        if rows:
            yield from self.kernel(rows)
        result.states = states
        result.misfit = sum(row[last] * row[last] for row in rows[last:])
        del rows[last:], rows[: len(passing)]
        for index in range(len(rows)):
            rows[index] = rows[index][len(passing) :]
        result.rows = rows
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
        values = zeros(count)
        for index in range(count - 1, -1, -1):
            row = self.rows[index]
            values[index] = (row[count] - inner(row, values, index + 1, count)) / row[index]
            yield 12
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
                add_scaled(root, index + 1, -root[index], self.rows[index], index + 1, count)
                yield 10
            roots.append(root)
        return [[inner(first, second, 0, count) for second in roots] for first in roots]
