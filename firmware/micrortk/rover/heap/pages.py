"""Holds at most one page on the heap: a file of seldom-used code, which packing makes and calls."""

_open = [""]


def open_page(name: str) -> None:
    """Before that module is imported. The page before it is garbage once its functions have returned."""
    if name != _open[0]:
        from micrortk.rover.modules import forget

        forget(_open[0])
        _open[0] = name
