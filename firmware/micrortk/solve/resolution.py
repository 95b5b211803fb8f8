"""From float ambiguities to integers that can be trusted."""

import math

from micrortk.gnss.geodesy import dot
from micrortk.numeric.information import Information
from micrortk.numeric.integer_search import Candidates, search
from micrortk.numeric.least_squares import Fit
from micrortk.solve.arcs import Lock
from micrortk.solve.float_filter import Sample

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.information import Work

# Evidence is in log odds. These values gave no wrong fix over a hundred cold starts on the
# recordings, cut down to one band or one system; with CONVINCING at 4 the first ones appeared.
CONVINCING = 5.0
_WORTH_WITNESSES = 1.0
_WITNESS_WEIGHT = 0.6  # Their errors are not independent.
_PENALTY_PER_ATTEMPT = 0.5
_PENALTY_PER_FAILURE_RATE = 6.0
_PRIOR_FREEDOM = 4.0  # The noise model is trusted as much as this many residuals.
_MOST_FAILURE_RATE = 0.5
_MOST_SEARCHED = 24


def evidence(found: Candidates, open_directions: int) -> float:
    """The ratio test, adapted to the model's strength: the log odds of the best vector over the second.

    The true noise may differ from the model's by an unknown factor, so the costs are compared as
    Student's t would: few ambiguities need a larger ratio than many. Each direction in which the
    position is open absorbs one of them. Where the model itself expects to fail, more vectors
    crowd behind the second (Verhagen and Teunissen 2013, GPS Solutions 17).
    """
    freedom = len(found.best) - open_directions + _PRIOR_FREEDOM
    ratio = (found.second_cost + _PRIOR_FREEDOM) / (found.cost + _PRIOR_FREEDOM)
    return 0.5 * freedom * math.log(ratio) - _PENALTY_PER_FAILURE_RATE * found.failure_rate


def support(integers: dict[Lock, int], witnesses: list[Sample], scale: float) -> float:
    """What the phases left out of a search say of its integers, as log odds.

    At the right position they lie near whole cycles too; at a wrong one they lie anywhere.
    """
    fit = Fit(
        [
            (
                one.gradient,
                one.phase_m - integers[one.lock] * one.arc.wavelength_m,
                one.weight,
                one.arc.group,
                one,
            )
            for one in witnesses
            if one.lock in integers
        ]
    )
    odds = 0.0
    for one in witnesses if fit.redundancy >= 0 else ():
        group = one.arc.group
        if one.lock not in integers and group in fit.groups:
            radians_per_m = 2 * math.pi / one.arc.wavelength_m
            miss_m = one.phase_m - dot(one.gradient, fit.offset) - fit.clock(group)
            variance_m2 = scale * (1 / one.weight + fit.predicted_variance(one.gradient, group))
            sharpness = min(0.9, 2 * math.exp(-0.5 * variance_m2 * radians_per_m * radians_per_m))
            odds += math.log(1 + sharpness * math.cos(miss_m * radians_per_m))
    return odds


def search_once(
    information: Information, samples: list[Sample], given: list[Sample], most_steps: int
) -> "Work[tuple[Candidates | None, list[Lock], dict[Lock, int]]]":
    """Search `samples`, taking the integers of `given` as known.

    Only differences within a group are integers, so where a group has none given, its best is
    taken as a pivot that the others count from. Returns the candidates, their locks, and the
    integers that were not searched.
    """
    known = {sample.lock: sample.lock.integer or 0 for sample in given}
    anchored = [sample.arc.group for sample in given]
    groups = [sample.arc.group for sample in samples]
    free = []
    for sample, group in zip(samples, groups):
        if group in anchored:
            free.append(sample.lock)
        elif groups.count(group) > 1:
            anchored.append(group)
            known[sample.lock] = sample.lock.integer or 0
    locks = [state for state in information.states if state in free]
    if not locks:
        return None, locks, known
    marginal = yield from information.step(locks, known=known)
    found = yield from search(marginal.rows, _MOST_FAILURE_RATE, most_steps)
    return found, locks, known


def resolve(
    information: Information,
    fixable: list[Sample],
    given: list[Sample],
    effort: tuple[int, int],
    scale: float | None,
) -> "Work[tuple[dict[Lock, int], float, float, bool]]":
    """Fix as many as convince, on the strength of those `given`: their integers, evidence and ratio,
    and whether even the best integers fitted so badly that some phase must be faulty.

    `fixable` comes best first. `effort` is how many subsets to try and how many steps each may take.
    `scale` is the phases' variance factor, or None where the atmosphere keeps them from being witnesses.
    """
    attempts, most_steps = effort
    samples = [sample for sample in fixable if sample not in given][:_MOST_SEARCHED]
    open_directions = max(0, 3 - directions(given))
    ratio, faulty = 0.0, False
    for attempt in range(attempts):
        if directions(samples + given) < 4:
            break
        found, locks, integers = yield from search_once(information, samples, given, most_steps)
        if not locks:
            break
        doubtful: list[Lock] = []
        if found:
            ratio = max(ratio, found.ratio)
            faulty |= found.cost > 20 * len(locks)
            # Each further subset tried is a further chance to be lucky.
            odds = evidence(found, open_directions) - _PENALTY_PER_ATTEMPT * attempt
            integers.update(zip(locks, found.best))
            if scale and odds > _WORTH_WITNESSES:
                odds += _WITNESS_WEIGHT * support(integers, fixable, scale)
                yield 30 * len(fixable)
            if odds > CONVINCING:
                return integers, odds, found.ratio, False
            doubtful = [lock for lock, best, second in zip(locks, found.best, found.second) if best != second]
        # Partial fixing: leave out what the two best vectors disagree on if that is little, else the worst.
        if 0 < 3 * len(doubtful) <= len(locks):
            samples = [sample for sample in samples if sample.lock not in doubtful]
        else:
            samples = samples[: len(samples) - 1 - len(samples) // 5]
    return {}, 0.0, ratio, faulty


def directions(samples: list[Sample]) -> int:
    """Double differences between satellites, further bands not counted."""
    satellites = {sample.arc.track.satellite for sample in samples}
    return len(satellites) - len({satellite >> 6 for satellite in satellites})
