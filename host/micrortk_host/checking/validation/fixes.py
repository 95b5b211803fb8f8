"""A board's fixes beside those of the best run that a PC can make of the same recording."""

import math
from collections.abc import Iterable

from micrortk.gnss.solution import FIXED, Solution

WRONG_BEYOND_M = 0.15  # Two right fixes from different satellites differ by a few centimetres.


class Fixes:
    """A board may fix less often than the reference, but not elsewhere."""

    def __init__(self, run: Iterable[Solution], reference: Iterable[Solution]) -> None:
        ours, theirs = (
            {one.tag_ns: one.position_um for one in solutions if one.quality == FIXED and one.position_um}
            for solutions in (run, reference)
        )
        self._distances_m = sorted(math.dist(ours[tag], theirs[tag]) / 1e6 for tag in ours.keys() & theirs)
        self._unchecked, self._missed = len(ours.keys() - theirs), len(theirs.keys() - ours)
        self.wrong = sum(distance_m > WRONG_BEYOND_M for distance_m in self._distances_m)
        self.passed = not self.wrong

    def severity(self) -> tuple[bool, float]:
        """As `Differences.severity`."""
        return not self.passed, max(self._distances_m, default=0.0) / WRONG_BEYOND_M

    def lines(self) -> list[str]:
        distances_m = self._distances_m
        line = f"fixed in both on {len(distances_m)} epochs"
        if distances_m:
            median_m = distances_m[len(distances_m) // 2]
            line += f", half within {median_m * 1000:.1f} mm, at most {distances_m[-1] * 1000:.1f}"
        if self.wrong:
            line += f"  FAILED: {self.wrong} over {WRONG_BEYOND_M * 1000:g} mm"
        return [line, f"fixed only in the reference on {self._missed}, and only here on {self._unchecked}"]
