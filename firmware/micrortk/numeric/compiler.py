"""What makes MicroPython's compiler and heap work less, written so that CPython runs it too."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    Record = TypeVar("Record")


def const(value: int) -> int:
    """MicroPython folds `_NAME = const(...)` into the bytecode, wherever `const` came from."""
    return value


def light(record: "type[Record]", fields: str) -> "type[Record]":
    """On MicroPython, a named tuple in place of a class that only holds `fields`.

    A Pico builds one five times faster, in less memory. So give every argument, and change none later.
    """
    if sys.implementation.name != "micropython":
        return record
    return __import__("collections").namedtuple(record.__name__, fields)  # type: ignore[no-any-return]
