"""The operations of `columns`, which documents them, on typed arrays."""

import math
from array import array

from micrortk.numeric.storage import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from micrortk.numeric.backends.plain import clear_words, gather_words, multiply_add
    from micrortk.numeric.storage import Column
else:
    try:
        from micrortk.numeric.backends.viper_floats import clear_words, gather_words, multiply_add
    except (ImportError, SyntaxError, ValueError):  # No viper emitter, or machine code of another processor.
        from micrortk.numeric.backends.plain import clear_words, gather_words

        try:
            from micrortk.numeric.backends.ulab_floats import multiply_add
        except ImportError:
            from micrortk.numeric.backends.plain import multiply_add

_scalar = zeros("f", 1)  # A factor on its way in, or a sum on its way out.


def column(count: int) -> "Column":
    values = array("f", range(count))  # `zeros` would need twice the room for a moment.
    clear(values)
    return values


def index_column(count: int) -> "Column":
    return zeros("i", count)


def clear(target: "Column") -> None:
    clear_words(target, len(target))


def add_scaled(target: "Column", factor: float, source: "Column") -> None:
    _scalar[0] = factor
    multiply_add(target, 0, 1, target, _scalar, 0, 0, source, 0, 1, len(target))


def add_product(target: "Column", left: "Column", right: "Column") -> None:
    multiply_add(target, 0, 1, target, left, 0, 1, right, 0, 1, len(target))


def multiply(target: "Column", left: "Column", right: "Column") -> None:
    clear(target)
    add_product(target, left, right)


def inner(left: "Column", right: "Column") -> float:
    return inner_run(left, 0, right, len(left))


def gather(target: "Column", source: "Column", indices: "Column") -> None:
    gather_words(target, source, indices, len(target))


def sum_by_group(sums: "Column", groups: "Column", left: "Column", right: "Column") -> None:
    clear(sums)
    multiply_add(sums, 0, -1, groups, left, 0, 1, right, 0, 1, len(left))


def add_run(
    target: "Column", place: int, factor: float, source: "Column", start: int, count: int, stride: int
) -> None:
    _scalar[0] = factor
    multiply_add(target, place, stride, target, _scalar, 0, 0, source, start, stride, count)


def inner_run(left: "Column", start: int, right: "Column", count: int) -> float:
    _scalar[0] = 0
    multiply_add(_scalar, 0, 0, left, left, start, 1, right, 0, 1, count)
    total: float = _scalar[0]
    return total


def rearranged(rows: "list[Column]", targets: "Column", factors: "Column", width: int) -> "Iterator[Column]":
    result = column(width)
    for row in rows:
        sum_by_group(result, targets, row, factors)
        yield result


def substitute(rows: "list[Column]", values: "Column", is_transposed: bool) -> None:
    if is_transposed:
        for index in range(len(values) - 1, -1, -1):
            values[index] /= rows[index][index + 1]
            add_run(values, 0, -values[index], rows[index], 1, index, 1)
    else:
        for index in range(len(values)):
            row = rows[index]
            values[index] = (row[0] - inner_run(row, 1, values, index)) / row[index + 1]


def reflect(
    rows: "list[Column]", state: int, block: "Column", height: int, width: int, blend: "Column"
) -> None:
    row, lead = rows[state], state + 1
    _scalar[0] = 0
    multiply_add(_scalar, 0, 0, block, block, lead, width, block, lead, width, height)
    if not _scalar[0]:
        return
    head = row[lead]
    size = math.copysign(math.sqrt(head * head + _scalar[0]), head)
    clear(blend)
    add_run(blend, 0, head + size, row, 0, lead, 1)
    for start in range(0, height * width, width):
        multiply_add(blend, 0, 1, block, block, start + lead, 0, block, start, 1, lead)
    add_run(row, 0, -1 / size, blend, 0, lead, 1)
    row[lead] = -size
    # The scaled blend needs a column of its own: scaling it in place would round most of it away.
    spread = len(blend) >> 1
    add_run(blend, spread, -1 / (size * (head + size)), blend, 0, lead, 1)
    for start in range(0, height * width, width):
        multiply_add(block, start, 1, block, block, start + lead, 0, blend, spread, 1, lead)


if not TYPE_CHECKING:
    try:
        import ulab  # noqa: F401  # First, as a file that fails to load leaves its names on the heap.

        from micrortk.numeric.backends.with_ulab import inner, reflect  # noqa: F401
    except ImportError:
        pass
