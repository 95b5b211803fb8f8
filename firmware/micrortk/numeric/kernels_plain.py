"""The heavy matrix kernel, for stock MicroPython. A matrix is a list of rows."""

import math

from micrortk.numeric.vectors import add_scaled, from_values, inner, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from micrortk.numeric.vectors import Vector


def triangularize(rows: "list[Vector]") -> "Iterator[int]":
    """Make the rows upper triangular in all but their last column, by Householder reflections.

    A reflection touches only the rows that have something in its column, which in a filter is
    about half of them.
    """
    width = len(rows[0])
    for column in range(min(width - 1, len(rows))):
        heads = [rows[index][column] for index in range(column, len(rows))]
        # The largest leads, or a heavy row would round the light ones away.
        head, lowest = max(heads), min(heads)
        if -lowest > head:
            head = lowest
        leader = heads.index(head)
        pivot = rows[column + leader]
        rows[column + leader], rows[column] = rows[column], pivot
        heads[leader], heads[0] = heads[0], head
        active = [index for index in range(1, len(heads)) if heads[index]]
        yield len(heads) + 15
        if not active:
            continue
        mirror = from_values(heads)
        size = math.copysign(math.sqrt(inner(mirror, mirror, 0, len(heads))), head)
        rest, cost = column + 1, 5 + (width - column >> 3)
        blend = zeros(width)
        add_scaled(blend, rest, head + size, pivot, rest, width)
        for index in active:
            add_scaled(blend, rest, heads[index], rows[column + index], rest, width)
        yield cost * len(active) + 20
        spread = -1 / (size * (head + size))
        for index in active:
            row = rows[column + index]
            add_scaled(row, rest, heads[index] * spread, blend, rest, width)
            row[column] = 0.0
        add_scaled(pivot, rest, -1 / size, blend, rest, width)
        pivot[column] = -size
        yield (cost + 1) * len(active) + 10
