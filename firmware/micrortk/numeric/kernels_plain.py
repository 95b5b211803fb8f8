"""Matrix kernels for stock MicroPython. A matrix is a list of rows.

Long work is a generator that yields its cost, counted in multiply-adds (30 microseconds each on
a Pico), so that its caller can spread it between epochs without reading a clock.
"""

import math
import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, MutableSequence

    Row = MutableSequence[float]

# An array holds a number in a quarter of the memory that a list would take on a board.
_TYPE_CODE = "f" if sys.implementation.name == "micropython" else "d"


def from_values(values: list[float]) -> "Row":
    return array(_TYPE_CODE, values)


def zeros(count: int) -> "Row":
    return array(_TYPE_CODE, [0.0] * count)


def add_scaled(row: "Row", factor: float, other: "Row", start: int) -> None:
    for index in range(start, len(row)):
        row[index] += factor * other[index]


def triangularize(rows: "list[Row]") -> "Iterator[int]":
    """Make the rows upper triangular in all but their last column, by Householder reflections.

    A reflection touches only the rows that have something in its column, which in a filter is
    about half of them.
    """
    width = len(rows[0])
    for column in range(min(width - 1, len(rows))):
        active = [index for index in range(column, len(rows)) if rows[index][column]]
        yield len(rows) - column >> 1
        if not active:
            continue
        # The largest leads, or a heavy row would round the light ones away.
        leader = max(active, key=lambda index: abs(rows[index][column]))
        pivot = rows[leader]
        others = [rows[index] for index in active if index != leader]
        rows[leader], rows[column] = rows[column], pivot
        if not others:
            continue
        head = pivot[column]
        size = math.copysign(math.sqrt(head * head + sum(row[column] * row[column] for row in others)), head)
        blend = zeros(width)
        add_scaled(blend, (head + size) / size, pivot, column + 1)
        for row in others:
            add_scaled(blend, row[column] / size, row, column + 1)
            yield width - column + 4
        for row in others:
            add_scaled(row, -row[column] / (head + size), blend, column + 1)
            row[column] = 0.0
            yield width - column + 4
        add_scaled(pivot, -1.0, blend, column + 1)
        pivot[column] = -size
        yield 2 * (width - column) + 10
