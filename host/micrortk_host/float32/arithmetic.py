"""MicroPython's arithmetic on a board, carried out on Python floats that hold 32-bit values.

Rounding a 64-bit sum, product, quotient or root once more gives the correctly rounded 32-bit
result, because 53 bits are more than twice 24 (Figueroa, "When is double rounding innocuous?", 1995).
"""

import builtins
import math
import operator
from array import array
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

EXACT_LIMIT = 1 << 24  # Integers up to here are floats as they are.
_DIGIT_BITS = 16  # Of a big integer on a 32-bit processor.
_MANTISSA_LIMIT = (1 << 32) // 10 - 1  # The parser takes no further digit from here on.

_cell = array("f", [0.0])


def rounded(value: float) -> float:
    _cell[0] = value
    return _cell[0]


def from_integer(value: int) -> float:
    """A board converts a big integer digit by digit, so digits past the 25th bit cannot tip the rounding."""
    spare_bits = value.bit_length() - 25
    if spare_bits < _DIGIT_BITS:
        _cell[0] = value
    else:
        dropped_bits = spare_bits - spare_bits % _DIGIT_BITS
        size = float(abs(value) >> dropped_bits << dropped_bits) if dropped_bits < 128 else math.inf
        _cell[0] = size if value > 0 else -size
    return _cell[0]


def from_text(text: str) -> float:
    """The board's parser (MicroPython 1.28) scales nine or ten digits in floats, and may miss by 2 ulp."""
    exact = float(text)
    if not 1e-28 < abs(exact) < 1e38:
        return rounded(exact)
    _, digits, exponent = Decimal(text).as_tuple()
    scale = int(exponent) + len(digits)
    mantissa = 0
    for digit in bytes(digits).rstrip(b"\0"):
        if mantissa < _MANTISSA_LIMIT:
            mantissa = mantissa * 10 + digit
            scale -= 1
    size = math.ldexp(rounded(mantissa), scale)
    size = size / 5**-scale if -10 <= scale < 0 else size * rounded(5.0**scale)
    return math.copysign(rounded(size), exact)


def to_float(value: Any = 0.0) -> float:
    if isinstance(value, int):
        return from_integer(value)
    if isinstance(value, (str, bytes, bytearray)):
        return from_text(value if isinstance(value, str) else value.decode())
    return rounded(value)


def settled(result: Any) -> Any:
    """What came out of numpy, as it would come out of ulab: 32-bit arrays and plain floats."""
    dtype = getattr(result, "dtype", None)
    if dtype is None or dtype.kind != "f":
        return result
    if not result.ndim:
        return rounded(result)
    return result if dtype.itemsize == 4 else result.astype("float32")


def _binary(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def apply(left: Any, right: Any) -> Any:
        if type(left) is int and type(right) is float:
            left = from_integer(left)
        elif type(left) is float and type(right) is int:
            right = from_integer(right)
        result = operation(left, right)
        if type(result) is not float:
            return settled(result)
        if type(left) is type(right) is int:  # A quotient, or a negative power.
            result = operation(from_integer(left), from_integer(right))
        _cell[0] = result
        return _cell[0]

    return apply


def _comparison(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def apply(left: Any, right: Any) -> Any:
        if type(left) is int and type(right) is float:
            left = from_integer(left)
        elif type(left) is float and type(right) is int:
            right = from_integer(right)
        return operation(left, right)

    return apply


def _power(base: Any, exponent: Any) -> Any:
    try:
        return base**exponent
    except OverflowError:  # MicroPython overflows quietly.
        return -math.inf if base < 0 and exponent % 2 else math.inf


def _floor_divide(left: Any, right: Any) -> Any:
    if type(left) is not float and type(right) is not float:
        return left // right
    if not right or not math.isfinite(left):
        return left // right
    # As CPython does it, but each step is rounded, which shows in large quotients.
    remainder = math.fmod(left, right)
    quotient = rounded(rounded(left - remainder) / right)
    if remainder and (remainder < 0) != (right < 0):
        quotient = rounded(quotient - 1)
    if not quotient or not math.isfinite(quotient):
        return math.copysign(quotient, left / right)
    whole = float(math.floor(quotient))
    return whole + 1 if quotient - whole > 0.5 else whole


# By the name of the operator's class in the `ast` module; "In" marks the augmented form.
OPERATIONS = {
    "Add": _binary(operator.add),
    "Sub": _binary(operator.sub),
    "Mult": _binary(operator.mul),
    "Div": _binary(operator.truediv),
    "FloorDiv": _binary(_floor_divide),
    "Mod": _binary(operator.mod),
    "Pow": _binary(_power),
    "Lt": _comparison(operator.lt),
    "LtE": _comparison(operator.le),
    "Gt": _comparison(operator.gt),
    "GtE": _comparison(operator.ge),
    "Eq": _comparison(operator.eq),
    "NotEq": _comparison(operator.ne),
}


def _in_place(name: str, operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    on_numbers = OPERATIONS[name]

    def apply(left: Any, right: Any) -> Any:
        return operation(left, right) if hasattr(left, "__len__") else on_numbers(left, right)

    return apply


OPERATIONS |= {
    "In" + name: _in_place(name, operation)
    for name, operation in (
        ("Add", operator.iadd),
        ("Sub", operator.isub),
        ("Mult", operator.imul),
        ("Div", operator.itruediv),
        ("FloorDiv", operator.ifloordiv),
        ("Mod", operator.imod),
        ("Pow", operator.ipow),
    )
}


def _sum(values: Iterable[Any], total: Any = 0) -> Any:
    for value in values:
        if type(value) is type(total) is float:
            _cell[0] = total + value
            total = _cell[0]
        elif type(value) is type(total) is int:
            total += value
        else:
            total = OPERATIONS["Add"](total, value)
    return total


def _round(value: Any, digits: int | None = None) -> Any:
    if digits is None or isinstance(value, int):
        return builtins.round(value, digits)
    scale = rounded(10.0**digits)
    return rounded(builtins.round(rounded(value * scale), 0) / scale)


def _divmod(left: Any, right: Any) -> Any:
    if type(left) is type(right) is int:
        return divmod(left, right)
    return OPERATIONS["FloorDiv"](left, right), OPERATIONS["Mod"](left, right)


def _pow(base: Any, exponent: Any, modulus: int | None = None) -> Any:
    return OPERATIONS["Pow"](base, exponent) if modulus is None else pow(base, exponent, modulus)


BUILTINS = {"sum": _sum, "round": _round, "divmod": _divmod, "pow": _pow}
