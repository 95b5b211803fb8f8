"""Where the camera was at each mark, from the solutions on either side of it."""

from collections import deque
from collections.abc import Sequence

from micrortk.gnss.geodesy import Place, difference_m, moved
from micrortk.gnss.solution import Solution
from micrortk.gnss.time import SECOND_NS
from micrortk_host.formats.marks import Mark
from micrortk_host.processing.directions.combination import BEST_FIRST

OUTSIDE = "outside the solved time"
IN_A_GAP = "in a gap between positions"

_LONGEST_GAP_NS = 5_100_000_000  # Beyond five seconds a drone may have turned round.
_SAME_INSTANT_NS = 1_000_000  # A mark this near the first or last epoch counts as at it.
# What the interpolation may miss. These are assumed for a multicopter in gusts, not fitted to a recording.
_ACCELERATION_DENSITY_M2PS3 = 0.25  # Of white noise, where both velocities are known.
_ACCELERATION_MPS2 = 2.0  # Steady, where they are not.


class Interpolation:
    """Takes solutions in order of time. `solutions` has one for each mark: a position, or else a reason."""

    def __init__(self, marks: Sequence[Mark], is_static: bool = False) -> None:
        self.solutions = [_unplaced(mark, OUTSIDE) for mark in marks]
        self._is_static = is_static
        self._waiting = deque(sorted(enumerate(marks), key=lambda pair: pair[1].time_ns))
        self._before: Solution | None = None

    def add(self, solution: Solution) -> None:
        if not (self._waiting and solution.quality and solution.position_um):
            return
        before, self._before = self._before, solution
        is_near = before and (self._is_static or solution.time_ns - before.time_ns <= _LONGEST_GAP_NS)
        while self._waiting:
            index, mark = self._waiting[0]
            clock_ns = solution.tag_ns - solution.time_ns if mark.by_receiver_clock else 0
            time_ns = mark.time_ns - clock_ns
            if time_ns > solution.time_ns + _SAME_INSTANT_NS:
                break
            self._waiting.popleft()
            if before and is_near and before.time_ns <= time_ns < solution.time_ns:
                self.solutions[index] = _at_camera(_between(before, solution, time_ns, self._is_static), mark)
            elif time_ns >= solution.time_ns - _SAME_INSTANT_NS:
                self.solutions[index] = _at_camera(_carried(solution, time_ns), mark)
            elif before:
                self.solutions[index] = _unplaced(mark, IN_A_GAP)


def _unplaced(mark: Mark, reason: str) -> Solution:
    solution = Solution(mark.time_ns)
    solution.reason = reason
    return solution


def _at_camera(solution: Solution, mark: Mark) -> Solution:
    if mark.camera_offset_m and solution.position_um:
        offset_m = Place(solution.position_um).from_enu(mark.camera_offset_m)
        solution.position_um = moved(solution.position_um, offset_m)
    return solution


def _carried(epoch: Solution, time_ns: int) -> Solution:
    assert epoch.position_um
    step_m = _weighted_sum([((time_ns - epoch.time_ns) / SECOND_NS, epoch.velocity_mps or (0, 0, 0))])
    solution = Solution(time_ns)
    solution.quality, solution.covariance_m2 = epoch.quality, epoch.covariance_m2
    solution.position_um = moved(epoch.position_um, step_m)
    return solution


def _between(before: Solution, after: Solution, time_ns: int, is_static: bool) -> Solution:
    """By the cubic through both positions and both velocities (Hermite), or else by the straight line."""
    assert before.position_um and after.position_um
    span_s = (after.time_ns - before.time_ns) / SECOND_NS
    share = (time_ns - before.time_ns) / (after.time_ns - before.time_ns)
    bulge = share * (1 - share)
    chord_m = difference_m(after.position_um, before.position_um)
    # Each term is a factor and a vector of the step from `before`, or a factor and a covariance.
    steps: list[tuple[float, Sequence[float]]]
    if before.velocity_mps and after.velocity_mps and not is_static:
        weight = share * share * (3 - 2 * share)
        leaving_s, arriving_s = span_s * bulge * (1 - share), -span_s * bulge * share
        steps = [(weight, chord_m), (leaving_s, before.velocity_mps), (arriving_s, after.velocity_mps)]
        spreads = [
            (leaving_s**2, before.velocity_covariance_m2ps2),
            (arriving_s**2, after.velocity_covariance_m2ps2),
        ]
        motion_m2 = _ACCELERATION_DENSITY_M2PS3 * (span_s * bulge) ** 3 / 3
    else:
        weight, steps, spreads = share, [(share, chord_m)], []
        motion_m2 = 0.0 if is_static else (_ACCELERATION_MPS2 * span_s**2 * bulge / 2) ** 2
    # Neighbouring epochs share most of their error, so their mean is no better than either.
    spreads += [(1 - weight, before.covariance_m2), (weight, after.covariance_m2)]
    spreads.append((motion_m2, (1, 1, 1, 0, 0, 0)))

    solution = Solution(time_ns)
    solution.quality = max(before.quality, after.quality, key=BEST_FIRST.index)
    solution.position_um = moved(before.position_um, _weighted_sum(steps))
    solution.covariance_m2 = _weighted_sum([(factor, one) for factor, one in spreads if one])
    return solution


def _weighted_sum(terms: Sequence[tuple[float, Sequence[float]]]) -> tuple[float, ...]:
    scaled = ([factor * value for value in values] for factor, values in terms)
    return tuple(map(sum, zip(*scaled, strict=True)))
