"""Collects garbage between epochs, and keeps a part of the heap in one piece."""

import gc

from micrortk.rover.heap.pages import open_page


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
