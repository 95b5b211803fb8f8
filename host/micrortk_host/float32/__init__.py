"""The unmodified firmware, run on the PC with every float rounded to 32 bits as on a board."""

from functools import cache
from types import ModuleType
from typing import Any, TypeVar

from micrortk.gnss.observations import Station
from micrortk_host.float32.arithmetic import rounded
from micrortk_host.float32.loader import RoundedFirmware

_Record = TypeVar("_Record")
_UNCHANGED = {int, str, bytes, bool, type(None)}


@cache
def _firmware(arrays: bool) -> RoundedFirmware:
    return RoundedFirmware(arrays)


def load(module_name: str, arrays: bool = False) -> ModuleType:
    """A module such as "micrortk.solve.engine" from the rounded copy.

    Without `arrays` the copy finds neither ulab nor numpy, like a stock board. With it, a second
    copy finds a numpy that works in 32 bits, like a board with ulab; that one is faster.
    """
    return _firmware(arrays).load(module_name)


def run(source: str, arrays: bool = False) -> dict[str, Any]:
    """Run a script in 32-bit floats against the rounded copy, and return its variables."""
    return _firmware(arrays).run(source)


def narrow(record: _Record) -> _Record:
    """A copy of a record with its floats rounded. A Station stays itself, as its identity matters."""
    value: Any = record
    if isinstance(value, float):
        value = rounded(value)
    elif (attributes := getattr(value, "__dict__", None)) is not None:
        if type(value).__name__ != Station.__name__:
            value = object.__new__(type(record))
            value.__dict__ = _narrow_values(attributes)
    elif isinstance(value, (list, tuple)):
        value = type(value)([narrow(item) for item in value])
    elif isinstance(value, dict):
        value = _narrow_values(value)
    narrowed: _Record = value
    return narrowed


def _narrow_values(table: dict[Any, Any]) -> dict[Any, Any]:
    copy = table.copy()
    for key, item in table.items():
        if type(item) not in _UNCHANGED:
            copy[key] = narrow(item)
    return copy
