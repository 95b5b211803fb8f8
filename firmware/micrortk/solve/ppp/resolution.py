"""PPP's integers: wide lanes by rounding, then narrow lanes by search (Laurichesse et al. 2009).

They are found afresh at each epoch and never enter the float filter, so a wrong one cannot last.
"""

import math

from micrortk.numeric.compiler import const
from micrortk.numeric.information import Information, finish
from micrortk.numeric.integer_search import Candidates, search
from micrortk.solve.ppp.arc import Arc
from micrortk.solve.ppp.filter import PppFilter
from micrortk.solve.ppp.ranges import Ranges

_LEAST_SINE = 0.2
_MOST_WIDE_LANE_SIGMA = 0.15  # Cycles; with the next, a wrong wide lane needs five sigmas.
_MOST_WIDE_LANE_MISS = 0.25
_FEWEST_INTEGERS = const(4)
MOST_AMBIGUITIES = const(24)
_MOST_STEPS = const(20000)
_MOST_SEARCHES = const(5)
_MOST_FAILURE_RATE = 0.001
# The filter takes each epoch's errors for new ones, but reflections and moist air last for minutes.
_EPOCHS_SHARING_AN_ERROR = const(3)
_LEAST_RATIO = 3.0


class PhaseNoise:
    """By what factor the float ambiguities' variances are too small, judged by the recent phase residuals."""

    def __init__(self) -> None:
        self._squares, self._freedom = 3.0, 10.0

    def learn(self, float_filter: PppFilter) -> float:
        phases = [one for one in float_filter.used if one.is_phase]
        squares = sum([score * score for one in phases for score in one.scores(float_filter.estimates)])
        self._squares = 0.98 * self._squares + squares
        self._freedom = 0.98 * self._freedom + max(1, len(phases) - 4)
        return max(1.0, _EPOCHS_SHARING_AN_ERROR * self._squares / self._freedom)


def resolve(float_filter: PppFilter, seen: list[Ranges], noise: float) -> tuple[Information, float] | None:
    """What is known of the position once integers are applied, and the search's ratio."""
    estimates, position = float_filter.estimates, float_filter.position
    ready = [ranges for ranges in seen if _is_ready(ranges)]
    ready.sort(key=lambda ranges: -ranges.arc.wide_lane_information * ranges.track.sin_elevation)
    wide_lanes: dict[int, float] = {}
    for members in _by_group([ranges.arc for ranges in ready]):
        wide_lanes.update(_round_wide_lanes(members, estimates))
    arcs = [ranges.arc for ranges in ready if ranges.arc.wide_lane in wide_lanes][:MOST_AMBIGUITIES]
    if len(arcs) <= _FEWEST_INTEGERS:
        return None
    joint = _given(float_filter.information, position + [arc.ambiguity for arc in arcs], wide_lanes)
    # If all together fail, one system's biases or antennas may be at fault; then each tries alone.
    groups = _by_group(arcs)
    for chosen in [arcs] + (groups if len(groups) > 1 else []):
        found = _fix_narrow_lanes(joint, chosen, estimates, noise)
        if found:
            return _given(joint, position, found[0]), found[1]
    return None


def _given(information: Information, states: list[int], known: dict[int, float]) -> Information:
    result = Information(information.block)
    finish(result.step(information, states, known))
    return result


def _fix_narrow_lanes(
    joint: Information, arcs: list[Arc], estimates: dict[int, float], noise: float
) -> tuple[dict[int, float], float] | None:
    """The integers of as many arcs as will pass, and the ratio. The most trusted arcs come first."""
    for _ in range(_MOST_SEARCHES):
        groups = _by_group(arcs)
        # One ambiguity of a group may be any whole number: that only settles the receiver's fraction.
        integers: dict[int, float] = {
            members[0].ambiguity: round(estimates[members[0].ambiguity]) for members in groups
        }
        unknown = [arc.ambiguity for arc in arcs if arc.ambiguity not in integers]
        if len(unknown) < _FEWEST_INTEGERS:
            break
        found = finish(search(_given(joint, unknown, integers), noise, _MOST_FAILURE_RATE, _MOST_STEPS))
        if found and _is_convincing(found):
            integers.update(zip(unknown, found.best))
            return integers, found.ratio()
        doubtful = arcs[-1 - len(arcs) // 8 :]
        if found:
            changes = {state: a - b for state, a, b in zip(unknown, found.best, found.second)}
            doubtful = _lone_dissenter(groups, changes) or doubtful
        arcs = [arc for arc in arcs if arc not in doubtful]
    return None


def _is_convincing(found: Candidates) -> bool:
    """Far better than the next best, and as near to the float values as true integers are 19 times in 20."""
    count = len(found.best)
    return found.ratio() >= _LEAST_RATIO and found.cost < count + 2.6 * math.sqrt(count)


def _is_ready(ranges: Ranges) -> bool:
    is_settled = ranges.arc.wide_lane_information * _MOST_WIDE_LANE_SIGMA**2 > 1 and not ranges.arc.broken
    return ranges.is_whole and is_settled and ranges.track.sin_elevation > _LEAST_SINE


def _by_group(arcs: list[Arc]) -> list[list[Arc]]:
    """In the order given, which a MicroPython dictionary would not keep."""
    groups: list[list[Arc]] = []
    for arc in arcs:
        if not any(members[0].group == arc.group for members in groups):
            groups.append([other for other in arcs if other.group == arc.group])
    return groups


def _round_wide_lanes(arcs: list[Arc], estimates: dict[int, float]) -> dict[int, int]:
    """Those that lie near whole numbers, but for a fraction that they share."""
    angles = [2 * math.pi * estimates[arc.wide_lane] for arc in arcs]
    shared = math.atan2(sum(map(math.sin, angles)), sum(map(math.cos, angles))) / (2 * math.pi)
    lanes = [(arc.wide_lane, estimates[arc.wide_lane] - shared) for arc in arcs]
    return {state: round(lane) for state, lane in lanes if abs(lane - round(lane)) < _MOST_WIDE_LANE_MISS}


def _lone_dissenter(groups: list[list[Arc]], changes: dict[int, int]) -> list[Arc]:
    """The satellite in which the two best candidates differ, if there is just one: its bias is off."""
    dissenters = []
    for members in groups:
        steps = [changes.get(arc.ambiguity, 0) for arc in members]
        usual = sorted(steps)[len(steps) // 2]
        dissenters += [arc for arc, step in zip(members, steps) if step != usual]
    return dissenters if len(dissenters) == 1 else []
