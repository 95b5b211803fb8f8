"""Keeps MicroPython's garbage collector quick, and a part of the heap in one piece."""

import gc
import sys

from micrortk.numeric.compiler import const
from micrortk.rover.pages import open_page

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_LARGE_MODULE = const(48)
_STEP = const(9)


class Collect:
    """Collects when called, and otherwise before garbage has reached the end of the heap.

    What survives a collection stays where it was made. If that could be anywhere, a Pico's largest free
    piece would shrink to 300 bytes.
    """

    def __init__(self) -> None:
        self._count = 0

    def __call__(self) -> None:
        open_page("")
        gc.collect()
        self._count = self._count + 1 & 7
        if self._count == 1:  # Counting the free bytes takes time.
            # A quarter of what counts towards the threshold are frames of calls, which are freed at once.
            gc.threshold(gc.mem_free() * 105 // 100)  # type: ignore[attr-defined]


def call(function: "Callable[..., None]", *arguments: "Any") -> None:
    """While `function` runs, a collection takes a Pico 16 ms in place of 27.

    MicroPython marks depth first, with a stack of 64 entries. If that overflows, as it does on a module
    with more globals, the whole heap is scanned a second time. So the large modules are led up to in small
    steps. On a MicroPython that marks otherwise, this is merely of no use.
    """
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
