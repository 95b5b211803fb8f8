"""Typed arrays: a board keeps their numbers side by side, and not each as an object on its heap."""

import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Column = array[Any]

# A PC keeps doubles, unless it rounds as a board does.
FLOAT = "f" if sys.implementation.name == "micropython" or float(16777217) == 16777216 else "d"


def zeros(typecode: str, count: int) -> "Column":
    size = 8 if typecode in "qd" else 4 if typecode in "fiI" else 2 if typecode in "hH" else 1
    return array(typecode, bytearray(size * count))
