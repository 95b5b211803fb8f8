"""A square-root information filter (Bierman, Factorization Methods for Discrete Sequential Estimation).

All that is known of the states x is the triangular system R x = z, whose equations have unit
variance. Only orthogonal steps touch it, so it stays sound in 32-bit floats, where the textbook
covariance update does not. A state is any hashable key.

Row i holds z[i] and then the coefficients of the states 0 to i. So the first rows say all that is
known of the first states, and to marginalise the last state is to leave out its row.
"""

from micrortk.numeric.columns import clear, column, index_column, inner, rearranged, reflect, substitute
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterable, Mapping, Sequence
    from typing import Any, TypeVar

    from micrortk.numeric.storage import Column

    Result = TypeVar("Result")
    Work = Generator[int, None, Result]
    # (state, coefficient) pairs, what they add up to, and that value's standard deviation.
    Equation = tuple[Sequence[tuple[Any, float]], float, float]

_LEAST_COST = const(80)  # Worth a yield, which passes through every generator above.


def finish(work: "Work[Result]") -> "Result":
    """Run sliced work to its end, and give what it returns."""
    try:
        while True:
            next(work)
    except StopIteration as end:
        result: Result = end.value
        return result


class Information:
    """What is known of `states`. The rows serve again at each step, so there may be more than states.

    `block` is where equations wait to be taken in, some at a time. Several objects may share it.
    """

    def __init__(self, block: "Column") -> None:
        self.block = block
        self.states: list[Any] = []
        self.rows: list[Column] = []
        self.misfit = 0.0  # The squared residuals that the last step could not absorb.
        self._waiting = 0  # Rows of the block.
        self._has_row = bytearray()  # By place, during a step.

    def reserve(self, count: int) -> None:
        while len(self.rows) < count:
            self.rows.append(column(len(self.rows) + 2))

    def step(
        self,
        before: "Information",
        states: "list[Any]",
        known: "Mapping[Any, float]",
        equations: "Iterable[Equation]" = (),
        passing: "Sequence[Any]" = (),
    ) -> "Work[None]":
        """Become what `before` knows of `states`, once the known values and the equations are added.

        Every other state is marginalised, so one step is both prediction and update: `rename` a state
        that has wandered, and tie its successor to it by an equation. `passing` are the equations' further
        states. Each state must be determined, if only by a loose prior. A step is
        cheapest when the old states come first and keep their order.
        """
        order = states + list(passing)
        old = before.states[:]
        while old and not (old[-1] in order or old[-1] in known):
            old.pop()
        for state in old:
            if state not in order and state not in known:
                order.append(state)
        width = len(order) + 1
        height = len(self.block) // width
        for row in self.rows[: width - 1]:
            clear(row)
        self.reserve(width - 1)
        clear(self.block)
        self.states, self.misfit, self._waiting, self._has_row = order, 0.0, 0, bytearray(width)
        places = dict(zip(order, range(1, width)))
        blend = column(2 * width)

        # A known state's term goes to the right-hand side, in place 0.
        targets, factors = index_column(len(old) + 1), column(len(old) + 1)
        factors[0] = 1
        for index, state in enumerate(old):
            targets[index + 1] = place = places.get(state, 0)
            factors[index + 1] = 1 if place else -known[state]
        lead, cost = 0, 6 * width
        for index, row in enumerate(rearranged(before.rows[: len(old)], targets, factors, width)):
            lead = max(lead, targets[index + 1])
            target, start = self._room(lead)
            target[start : start + lead + 1] = row[: lead + 1]
            cost += 18 + (index >> 2)
            if cost > _LEAST_COST:
                yield cost
                cost = 0
            if self._waiting == height:
                yield from self._make_room(blend)
        for terms, value, sigma in equations:
            lead = 0
            for state, _ in terms:
                if places[state] > lead:
                    lead = places[state]
            target, start = self._room(lead)
            target[start] = value / sigma
            for state, coefficient in terms:
                target[start + places[state]] = coefficient / sigma
            cost += 14 + 4 * len(terms)
            if cost > _LEAST_COST:
                yield cost
                cost = 0
            if self._waiting == height:
                yield from self._make_room(blend)
        yield from self._absorb(blend)
        self.states = states

    def _room(self, lead: int) -> "tuple[Column, int]":
        """For an equation that ends at place `lead`: that state's row if it is still free, else the block."""
        if lead and not self._has_row[lead]:
            self._has_row[lead] = 1
            return self.rows[lead - 1], 0
        self._waiting += 1
        return self.block, (self._waiting - 1) * len(self._has_row)

    def _make_room(self, blend: "Column") -> "Work[None]":
        yield from self._absorb(blend)
        clear(self.block)
        self._has_row = bytearray(b"\1" * len(self._has_row))  # Reflections may have filled any of them.

    def _absorb(self, blend: "Column") -> "Work[None]":
        """From the last state down, a Householder reflection moves the block's column into its row."""
        height, width, cost = self._waiting, len(self.states) + 1, 0
        if height:
            for state in range(width - 2, -1, -1):
                reflect(self.rows, state, self.block, height, width, blend)
                cost += 16 + height * (14 + state) // 5
                if cost > _LEAST_COST:
                    yield cost
                    cost = 0
            for start in range(0, height * width, width):
                self.misfit += self.block[start] * self.block[start]
            self._waiting = 0

    def take_over(self, other: "Information") -> None:
        """Become the other by exchanging rows with it. It then knows nothing."""
        count = len(other.states)
        self.reserve(count)
        self.rows[:count], other.rows[:count] = other.rows[:count], self.rows[:count]
        self.states, other.states = other.states, []

    def rename(self, state: "Any", new_name: "Any") -> None:
        self.states[self.states.index(state)] = new_name

    def shift(self, state: "Any", amount: float) -> None:
        """Count the state from an origin that lies `amount` further on."""
        index = self.states.index(state)
        for row in self.rows[index : len(self.states)]:
            row[0] -= row[index + 1] * amount

    def estimates(self) -> "Work[dict[Any, float]]":
        values = column(len(self.states))
        substitute(self.rows, values, False)
        yield _substitution_cost(len(values))
        return dict(zip(self.states, values))

    def covariance(self, states: "Sequence[Any]") -> "Work[tuple[float, ...]]":
        """Of three states, as (xx, yy, zz, xy, yz, zx), from their rows of the inverse of R."""
        roots = []
        for state in states:
            root = column(len(self.states))
            root[self.states.index(state)] = 1
            substitute(self.rows, root, True)
            yield _substitution_cost(len(root))
            roots.append(root)
        entries = []
        for index in range(6):
            entries.append(inner(roots[index % 3], roots[(index + index // 3) % 3]))
        return tuple(entries)


def _substitution_cost(count: int) -> int:
    return count * (70 + count) // 10
