"""From float ambiguities to integers that can be trusted."""

from micrortk.numeric.information import Information
from micrortk.numeric.integer_search import Candidates, search
from micrortk.numeric.least_squares import Fit
from micrortk.solve.arcs import Lock
from micrortk.solve.float_filter import Sample

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.information import Work

_MOST_FAILURE_RATE = 0.5
_MOST_SEARCHED = 24


def least_ratio(found: Candidates) -> float:
    """The weaker the model, the further the best vector must stand out (Verhagen and Teunissen 2013)."""
    return 1.5 + 6 / len(found.best) + 8 * found.failure_rate


def is_convincing(found: Candidates) -> bool:
    return found.ratio > least_ratio(found) and found.second_cost - found.cost > 8


class Outcome:
    """Integers by lock, pivots included; empty where no search convinced."""

    def __init__(self, integers: dict[Lock, int], ratio: float) -> None:
        self.integers = integers
        self.ratio = ratio


def search_once(
    information: Information, samples: list[Sample], held: list[Sample], most_steps: int
) -> "Work[tuple[Candidates | None, list[Lock], dict[Lock, int]]]":
    """Search `samples`, given the held integers. Returns the candidates, their locks, and the givens.

    Only differences within a group are integers, so where a group has none held, its best is taken
    as given: the others then count from it.
    """
    given = {sample.lock: sample.lock.integer or 0 for sample in held}
    anchored = [sample.arc.group for sample in held]
    free = []
    for sample in samples:
        if sample.arc.group in anchored:
            free.append(sample.lock)
        elif any(other.arc.group == sample.arc.group and other is not sample for other in samples):
            anchored.append(sample.arc.group)
            given[sample.lock] = 0
    locks = [state for state in information.states if state in free]
    if not locks:
        return None, locks, given
    marginal = yield from information.step(locks, known=given)  # type: ignore[arg-type]
    found = yield from search(marginal.rows, _MOST_FAILURE_RATE, most_steps)
    return found, locks, given


def resolve(
    information: Information, samples: list[Sample], held: list[Sample], attempts: int, most_steps: int
) -> "Work[Outcome]":
    """Fix as many of `samples`, which come best first, as pass the tests."""
    samples = samples[:_MOST_SEARCHED]
    ratio = 0.0
    for _ in range(attempts):
        if not held and independent_directions(samples) < 4:
            break
        found, locks, integers = yield from search_once(information, samples, held, most_steps)
        if not locks:
            break
        doubtful: list[Lock] = []
        if found:
            ratio = max(ratio, found.ratio)
            for lock, integer in zip(locks, found.best):
                integers[lock] = integer
            if is_convincing(found):
                return Outcome(integers, found.ratio)
            doubtful = [lock for lock, best, second in zip(locks, found.best, found.second) if best != second]
        # Partial fixing: leave out what the two best vectors disagree on if that is little, else the worst.
        if 0 < 3 * len(doubtful) <= len(locks):
            samples = [sample for sample in samples if sample.lock not in doubtful]
        else:
            samples = samples[: len(samples) - 1 - len(samples) // 5]
    return Outcome({}, ratio)


def independent_directions(samples: list[Sample]) -> int:
    """Double differences between satellites, a second band not counted."""
    satellites = {sample.arc.track.satellite for sample in samples}
    return len(satellites) - len({satellite >> 6 for satellite in satellites})
