"""Stand-ins for the modules through which a 64-bit float could enter the firmware."""

import array
import json
import math
import struct
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

from micrortk_host.float32.arithmetic import OPERATIONS, from_text, rounded, settled, to_float

# Only what MicroPython's math has: there is no hypot, dist or fsum on a board.
_ONE_ARGUMENT = (
    "acos", "acosh", "asin", "asinh", "atan", "atanh", "cos", "cosh", "erf", "erfc", "exp", "expm1",
    "fabs", "gamma", "lgamma", "log10", "log2", "sin", "sinh", "sqrt", "tan", "tanh",
)  # fmt: skip
_TWO_ARGUMENTS = ("atan2", "copysign", "fmod", "pow")
_EXACT = ("ceil", "floor", "frexp", "isfinite", "isinf", "isnan", "modf", "trunc")
_ARRAY_MAKERS = ("array", "asarray", "empty", "eye", "full", "linspace", "ones", "zeros")


def _module(name: str, members: dict[str, Any]) -> ModuleType:
    module = ModuleType(name)
    vars(module).update(members)
    return module


def _checked(function: Callable[..., float], *arguments: float) -> float:
    """MicroPython reports an overflow in a math function as a domain error."""
    try:
        result = rounded(function(*arguments))
    except OverflowError:
        result = math.inf
    if math.isinf(result) and all(map(math.isfinite, arguments)):
        raise ValueError("math domain error")
    return result


def _of_one(function: Callable[[float], float]) -> Callable[[float], float]:
    cell = array.array("f", [0.0])

    def apply(value: float) -> float:
        if type(value) is float and -30.0 < value < 30.0:  # No overflow is possible: the usual, fast case.
            cell[0] = function(value)
            return cell[0]
        return _checked(function, to_float(value))

    return apply


def _of_two(function: Callable[[float, float], float]) -> Callable[[float, float], float]:
    return lambda first, second: _checked(function, to_float(first), to_float(second))


def _exact(function: Callable[[float], Any]) -> Callable[[float], Any]:
    return lambda value: function(to_float(value))


def _math() -> ModuleType:
    multiply, divide, log = OPERATIONS["Mult"], OPERATIONS["Div"], _of_one(math.log)
    pi = rounded(math.pi)
    members: dict[str, Any] = {
        "factorial": math.factorial,
        "isclose": math.isclose,
        "ldexp": lambda value, exponent: rounded(math.ldexp(to_float(value), exponent)),
        "log": lambda value, base=None: log(value) if base is None else divide(log(value), log(base)),
        "degrees": lambda value: multiply(value, rounded(180 / pi)),
        "radians": lambda value: multiply(value, rounded(pi / 180)),
    }
    members |= {name: rounded(getattr(math, name)) for name in ("e", "inf", "nan", "pi", "tau")}
    members |= {name: _of_one(getattr(math, name)) for name in _ONE_ARGUMENT}
    members |= {name: _of_two(getattr(math, name)) for name in _TWO_ARGUMENTS}
    members |= {name: _exact(getattr(math, name)) for name in _EXACT}
    return _module("math", members)


def _narrowed(values: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple([rounded(value) if type(value) is float else value for value in values])


def _unpacking(function: Callable[..., tuple[Any, ...]]) -> Callable[..., tuple[Any, ...]]:
    def unpack(layout: str, *arguments: Any) -> tuple[Any, ...]:
        values = function(layout, *arguments)
        return _narrowed(values) if "d" in layout else values

    return unpack


class _Array(array.array):  # type: ignore[type-arg]  # Not subscriptable before Python 3.12.
    def __new__(cls, code: str, *items: Any) -> "_Array":
        # A board stores doubles in an array("d"), but what goes in and comes out is a float.
        return super().__new__(cls, "f" if code == "d" else code, *items)


def standard_modules() -> dict[str, ModuleType]:
    unpackers = {"unpack": _unpacking(struct.unpack), "unpack_from": _unpacking(struct.unpack_from)}
    readers = {
        "load": lambda stream: json.load(stream, parse_float=from_text),
        "loads": lambda text: json.loads(text, parse_float=from_text),
    }
    return {
        "array": _module("array", {"array": _Array}),
        "json": _module("json", vars(json) | readers),
        "math": _math(),
        "struct": _module("struct", vars(struct) | unpackers),
    }


def _in_32_bits(source: ModuleType) -> ModuleType:
    @cache
    def member(name: str) -> Any:
        value = getattr(source, name)
        if isinstance(value, ModuleType):
            return _in_32_bits(value)
        if name in _ARRAY_MAKERS:
            return lambda *items, dtype="float32", **options: settled(value(*items, dtype=dtype, **options))
        if callable(value) and not isinstance(value, type):
            return lambda *items, **options: settled(value(*items, **options))
        return rounded(value) if isinstance(value, float) else value

    return _module(source.__name__, {"__getattr__": member})


def numpy_module() -> ModuleType:
    """numpy as a board's ulab behaves: arrays are float32 unless told otherwise, and stay so."""
    import numpy

    return _in_32_bits(numpy)
