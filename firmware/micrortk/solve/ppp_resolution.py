"""PPP's integers: wide lanes by rounding, then narrow lanes by search (Laurichesse et al. 2009).

They are found afresh at each epoch and never enter the float filter, so a wrong one cannot last.
"""

import math

from micrortk.numeric.compiler import const
from micrortk.numeric.information import Information, finish
from micrortk.numeric.integer_search import search
from micrortk.solve.ppp_filter import PppFilter
from micrortk.solve.ppp_ranges import Ranges

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LEAST_SINE = 0.2
_MOST_WIDE_LANE_SIGMA = 0.15  # Cycles; with the next, a wrong wide lane needs five sigmas.
_MOST_WIDE_LANE_MISS = 0.25
_FEWEST_INTEGERS = const(4)
_MOST_INTEGERS = const(24)
_MOST_FAILURE_RATE = 0.001
_LEAST_RATIO = 3.0


def resolve(float_filter: PppFilter, seen: list[Ranges]) -> tuple[Information, float] | None:
    """What is known of the position once integers are applied, and the search's ratio."""
    estimates, position = float_filter.estimates, float_filter.position
    groups: dict[Any, list[Ranges]] = {}
    for ranges in sorted(seen, key=lambda ranges: -ranges.arc.wide_lane_information):
        arc = ranges.arc
        is_settled = arc.wide_lane_information * _MOST_WIDE_LANE_SIGMA**2 > 1 and not arc.broken
        if ranges.is_whole and is_settled and ranges.sight.sin_elevation > _LEAST_SINE:
            groups.setdefault(arc.group, []).append(ranges)

    known: dict[int, float] = {}
    candidates = []
    for members in groups.values():
        members = _fix_wide_lanes(members, estimates, known)
        if members:
            # One ambiguity of a group may be any whole number: that only settles the receiver's fraction.
            datum = max(members, key=lambda ranges: ranges.sight.sin_elevation)
            known[datum.arc.ambiguity] = round(estimates[datum.arc.ambiguity])
            candidates += [ranges for ranges in members if ranges is not datum]
    if len(candidates) < _FEWEST_INTEGERS:
        return None
    candidates.sort(key=lambda ranges: ranges.arc.wide_lane_information * ranges.sight.sin_elevation)
    ambiguities = [ranges.arc.ambiguity for ranges in candidates[-_MOST_INTEGERS:]]
    joint = finish(float_filter.information.step(position + ambiguities, (), known))

    # The least trusted come first, and a lower corner of the triangle is the rest on its own.
    for start in range(3, len(joint.states) - max(_FEWEST_INTEGERS, len(ambiguities) // 2) + 1):
        found = finish(search([row[start:] for row in joint.rows[start:]], _MOST_FAILURE_RATE))
        if found and found.ratio >= _LEAST_RATIO:
            return finish(joint.step(position, (), dict(zip(joint.states[start:], found.best)))), found.ratio
    return None


def _fix_wide_lanes(
    members: list[Ranges], estimates: dict[int, float], known: dict[int, float]
) -> list[Ranges]:
    """Those whose wide lanes lie near whole numbers, but for a fraction that they share."""
    angles = [2 * math.pi * estimates[ranges.arc.wide_lane] for ranges in members]
    shared = math.atan2(sum(map(math.sin, angles)), sum(map(math.cos, angles))) / (2 * math.pi)
    fixed = []
    for ranges in members:
        cycles = estimates[ranges.arc.wide_lane] - shared
        if abs(cycles - round(cycles)) < _MOST_WIDE_LANE_MISS:
            known[ranges.arc.wide_lane] = round(cycles)
            fixed.append(ranges)
    return fixed
