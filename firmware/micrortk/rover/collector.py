"""Halves the marking in each garbage collection, which saves a Pico 10 ms of 25.

MicroPython marks depth first, with a stack of 64 entries. If that overflows, as it does on a module
with more globals, the whole heap is scanned a second time. So the large modules are led up to in small
steps. On a MicroPython that marks otherwise, this is merely of no use.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_LARGE_MODULE = 48
_STEP = 9


def call(function: "Callable[..., None]", *arguments: "Any") -> None:
    """Collections are quick while `function` runs, as far as its modules are loaded already."""
    # Marking starts at the local names, and only `eval` can choose those.
    eval("held[0](*held[1])", {"held": (function, arguments) + _marking_order()})


def _marking_order() -> "tuple[Any, ...]":
    """Taken from its end: the large modules' globals while all modules wait, marked; then the modules."""
    modules = sorted(sys.modules.values(), key=lambda module: -len(module.__dict__))
    chain: tuple[Any, ...] = ()
    for module in modules:
        values = tuple(module.__dict__.values())
        for start in range(0, len(values) if len(values) > _LARGE_MODULE else 0, _STEP):
            chain = (chain,) + values[start : start + _STEP]
    return tuple(modules) + (chain,)
