"""Gives the heap back that a module's bytecode took, once its work is done."""

import sys


def forget(*names: str) -> None:
    if sys.implementation.name != "micropython":
        return
    for name in names:
        if sys.modules.pop(name, None):
            package, _, module = name.rpartition(".")
            if hasattr(sys.modules.get(package), module):
                delattr(sys.modules[package], module)
