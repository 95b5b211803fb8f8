"""The few vector operations that all matrix work is made of, over the elements from `start` to `stop`.

Long work on them is a generator that yields its cost, so that its caller can spread it between
epochs without reading a clock. The unit is one float operation in Python: 30 microseconds on a Pico.
"""

import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import MutableSequence

    Vector = MutableSequence[float]


# On a board an array takes a quarter of a list's memory; on a PC a list is faster.
_ON_MICROPYTHON = sys.implementation.name == "micropython"


def from_values(values: list[float]) -> "Vector":
    return array("f", values) if _ON_MICROPYTHON else values


_ZEROS = from_values([0.0] * 48)


def zeros(count: int) -> "Vector":
    return _ZEROS[:count] if count <= 48 else from_values([0.0] * count)


def add_scaled(target: "Vector", place: int, factor: float, source: "Vector", start: int, stop: int) -> None:
    """Add `factor` times the source's elements to the target's from `place` on."""
    for value in source[start:stop]:
        target[place] += factor * value
        place += 1


def inner(left: "Vector", right: "Vector", start: int, stop: int) -> float:
    total = 0.0
    for index in range(start, stop):
        total += left[index] * right[index]
    return total


def product(left: "Vector", right: "Vector") -> "Vector":
    return from_values([a * b for a, b in zip(left, right)])


if not TYPE_CHECKING:
    try:
        from micrortk.numeric.viper_floats import multiply_add
    except (ImportError, SyntaxError, ValueError):
        pass
    else:
        _scalar = zeros(1)

        def add_scaled(target, place, factor, source, start, stop):
            _scalar[0] = factor
            multiply_add(target, place, 1, _scalar, 0, source, start, stop)

        def inner(left, right, start, stop):
            _scalar[0] = 0
            multiply_add(_scalar, 0, 0, left, 1, right, start, stop)
            return _scalar[0]

        def product(left, right):
            result = zeros(len(left))
            multiply_add(result, 0, 1, left, 1, right, 0, len(left))
            return result
