"""`const` for both interpreters.

MicroPython's compiler folds `_NAME = const(...)` into the bytecode, wherever the name `const`
came from, so a private constant costs no memory on a board.
"""


def const(value: int) -> int:
    return value
