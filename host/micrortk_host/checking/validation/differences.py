"""How far one run's solutions are from another's, and whether that is too far."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from micrortk.gnss.solution import FIXED, NONE, QUALITY_NAMES, Solution

LEAST_SAME_QUALITY = 0.99
# At the 99th percentile.
FIXED_TOLERANCE_MM = 1.0
OTHER_TOLERANCE_MM = 10.0
VELOCITY_TOLERANCE_MMPS = 3.0


class Spread(NamedTuple):
    name: str
    unit: str
    epochs: int
    percentile_99: float
    maximum: float
    tolerance: float

    @property
    def passed(self) -> bool:
        return self.percentile_99 <= self.tolerance


class Differences:
    """An epoch or a velocity that only one run has counts as a different quality."""

    def __init__(self, run: Iterable[Solution], reference: Iterable[Solution], leniency: float = 1.0) -> None:
        ours, theirs = ({one.tag_ns: one for one in solutions} for solutions in (run, reference))
        pairs = [(one, theirs[tag]) for tag, one in ours.items() if _alike(one, theirs.get(tag))]
        self.epochs, self.same_quality = len(ours.keys() | theirs.keys()), len(pairs)
        self.spreads: list[Spread] = []
        for quality, name in enumerate(QUALITY_NAMES):
            distances_mm = [
                math.dist(one.position_um, other.position_um) / 1000
                for one, other in pairs
                if one.quality == quality != NONE and one.position_um and other.position_um
            ]
            tolerance_mm = FIXED_TOLERANCE_MM if quality == FIXED else OTHER_TOLERANCE_MM
            self._add(name, "mm", distances_mm, tolerance_mm * leniency)
        speeds_mmps = [
            math.dist(one.velocity_mps, other.velocity_mps) * 1000
            for one, other in pairs
            if one.velocity_mps and other.velocity_mps
        ]
        self._add("velocity", "mm/s", speeds_mmps, VELOCITY_TOLERANCE_MMPS * leniency)

    def _add(self, name: str, unit: str, values: list[float], tolerance: float) -> None:
        if values:
            self.spreads.append(
                Spread(name, unit, len(values), float(np.percentile(values, 99)), max(values), tolerance)
            )

    @property
    def quality_passed(self) -> bool:
        return self.same_quality >= LEAST_SAME_QUALITY * self.epochs

    @property
    def passed(self) -> bool:
        return self.quality_passed and all(spread.passed for spread in self.spreads)

    def severity(self) -> tuple[bool, float]:
        """Orders runs from the closest to the furthest."""
        return not self.passed, max((one.percentile_99 / one.tolerance for one in self.spreads), default=0.0)

    def lines(self) -> list[str]:
        def verdict(passed: bool, limit: str) -> str:
            return "" if passed else f"  FAILED: {limit}"

        share = self.same_quality / max(1, self.epochs)
        lines = [
            f"same quality on {self.same_quality} of {self.epochs} epochs ({share:.1%})"
            + verdict(self.quality_passed, f"under {LEAST_SAME_QUALITY:.0%}")
        ]
        for one in self.spreads:
            lines.append(
                f"{one.name:<8} {one.epochs:6d} epochs, 99% within {one.percentile_99:.3f} {one.unit}, "
                f"at most {one.maximum:.3f}" + verdict(one.passed, f"over {one.tolerance:g} {one.unit}")
            )
        return lines


def _alike(one: Solution, other: Solution | None) -> bool:
    if other is None or one.quality != other.quality:
        return False
    return one.quality == NONE or (one.velocity_mps is None) == (other.velocity_mps is None)
