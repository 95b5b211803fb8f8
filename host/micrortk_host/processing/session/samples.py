"""A few epochs from all over a run, kept to explain afterwards what was left out."""

from typing import NamedTuple

from micrortk.gnss.observations import Epoch

_MOST_SAMPLES = 24


class Sample(NamedTuple):
    rover: Epoch
    base: Epoch | None  # The latest before it.


class Samples:
    """Evenly spread however long the run gets, for one count an epoch."""

    def __init__(self) -> None:
        self.kept: list[Sample] = []
        self._count = 0
        self._stride = 1

    def offer(self, rover: Epoch, base: Epoch | None) -> None:
        if self._count % self._stride == 0:
            self.kept.append(Sample(rover, base))
            if len(self.kept) > _MOST_SAMPLES:
                del self.kept[1::2]
                self._stride *= 2
        self._count += 1
