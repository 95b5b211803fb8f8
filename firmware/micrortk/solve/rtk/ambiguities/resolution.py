"""From float ambiguities to integers that can be trusted."""

import math

from micrortk.gnss.geodesy import norm
from micrortk.numeric.compiler import const
from micrortk.numeric.integer_search import search
from micrortk.numeric.symmetric import added, scaled, trace
from micrortk.solve.error_models import (
    BEST_FIXED_SIGMA_M,
    CANDIDATE_ODDS,
    CONVINCING_ODDS,
    EXTENDING_ODDS,
    LEAST_MISFIT,
    MOST_FAILURE_RATE,
    PENALTY_PER_ATTEMPT,
    PENALTY_PER_DEFICIT_DB,
    PENALTY_PER_FAILURE_RATE,
    PENALTY_PER_LOG_MISFIT,
    PRIOR_FREEDOM,
    USUAL_FIXED_SIGMA_M,
    bridge_odds,
)
from micrortk.solve.rtk.ambiguities.candidate import Candidate
from micrortk.solve.rtk.signals import slot_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from micrortk.numeric.information import Work
    from micrortk.numeric.integer_search import Candidates
    from micrortk.numeric.least_squares import Fit
    from micrortk.solve.config import Profile
    from micrortk.solve.rtk.ambiguities.float_filter import FloatFilter
    from micrortk.solve.rtk.ambiguities.snapshot import Snapshot

_FAULTY_COST = const(20)  # For each ambiguity: even the best integers fit so badly only if a phase is faulty.
_MOST_SHARPNESS = 0.9  # No single phase may rule a fix out.


def evidence(found: "Candidates", open_directions: int) -> float:
    """The ratio test, adapted to the model's strength: the log odds of the best vector over the second.

    The true noise may differ from the model's by an unknown factor, so the costs are compared as
    Student's t would: few ambiguities need a larger ratio than many. Each direction in which the
    position is open absorbs one of them. Where the model itself expects to fail, more vectors
    crowd behind the second (Verhagen and Teunissen 2013, GPS Solutions 17).
    """
    freedom = len(found.best) - open_directions + PRIOR_FREEDOM
    ratio = (found.second_cost + PRIOR_FREEDOM) / (found.cost + PRIOR_FREEDOM)
    return freedom * math.log(ratio) / 2 - PENALTY_PER_FAILURE_RATE * found.failure_rate


def _misfit(found: "Candidates") -> float:
    """By how much the best vector's cost exceeds what the noise model expects."""
    return (found.cost + PRIOR_FREEDOM) / (len(found.best) + PRIOR_FREEDOM)


class Resolver:
    """After `resolve`: `integers` by slot, their `odds` and `ratio`, and whether a phase `is_faulty`."""

    def __init__(
        self, float_filter: "FloatFilter", snapshot: "Snapshot", fit: "Fit", profile: "Profile"
    ) -> None:
        self._filter, self._snapshot, self._fit, self._profile = float_filter, snapshot, fit, profile
        self.integers: dict[int, float] = {}
        self.searched: list[int] = []  # The slots of the last search's candidates.
        self.odds = self.ratio = self.float_variance_m2 = 0.0
        self.worst_misfit = 0.0  # Of the last searches; the caller lets it fade.
        self.is_faulty = False
        self.candidate = Candidate(snapshot)

    def resolve(self, fixable: list[int], given: dict[int, float], attempts: int) -> "Work[bool]":
        """Fix as many as convince, on the strength of the `given` integers. `fixable` comes best first."""
        slots: list[int] = []
        for slot in fixable:
            if slot not in given and len(slots) < self._profile.searched:
                slots.append(slot)
        open_directions = max(0, 3 - self._directions(given))
        # Until a fix is firm, further integers may trade its height against the troposphere.
        is_loose = self._estimates_troposphere() and not self._snapshot.is_firm
        self.ratio, self.is_faulty = 0, False
        for attempt in range(attempts):
            if self._directions(slots + list(given)) < 4:
                break
            found = yield from self.search(slots, given)
            if not self.searched:
                break
            doubtful = []
            if found:
                self.ratio = max(self.ratio, found.ratio())
                if not given:
                    self.worst_misfit = max(self.worst_misfit, _misfit(found))
                self.is_faulty |= found.cost > _FAULTY_COST * len(self.searched)
                odds = evidence(found, open_directions) - PENALTY_PER_ATTEMPT * attempt
                if odds > 0:
                    odds += self._validate(fixable)
                    yield 200 + 20 * len(fixable)
                needed = CONVINCING_ODDS if open_directions else EXTENDING_ODDS
                if odds > CANDIDATE_ODDS and not given:
                    odds = self._weigh_first_fix(found, odds)
                    if self.candidate.convinced_ms and self.candidate.is_confirmed:
                        needed = EXTENDING_ODDS
                if odds > (CONVINCING_ODDS if is_loose else needed):
                    self.odds = odds
                    self.ratio, self.is_faulty = found.ratio(), False
                    return True
                for slot, best, second in zip(self.searched, found.best, found.second):
                    if best != second:
                        doubtful.append(slot)
            # Partial fixing leaves out what the two best vectors disagree on, if little; else the worst.
            if not 0 < 3 * len(doubtful) <= len(self.searched):
                doubtful = slots[-1 - len(slots) // 5 :]
            for slot in doubtful:
                slots.remove(slot)
        self.integers = {}
        return False

    def search(self, slots: list[int], given: dict[int, float]) -> "Work[Candidates | None]":
        """Only differences within a group are integers. So where a group has none given, its best is
        taken as a pivot that the others count from.
        """
        snapshot, information, draft = self._snapshot, self._filter.information, self._filter.draft
        self.integers, self.searched = dict(given), []
        anchored, groups, free = [], [], []
        for slot in given:
            anchored.append(snapshot.group[slot])
        for slot in slots:
            groups.append(snapshot.group[slot])
        for slot, group in zip(slots, groups):
            if group in anchored:
                free.append(snapshot.ambiguity[slot])
            elif groups.count(group) > 1:
                anchored.append(group)
                self.integers[slot] = snapshot.signals.integer[slot]
        states = []
        for state in information.states:
            if state in free:
                states.append(state)
                self.searched.append(slot_of(state))
        if not states:
            return None
        yield from draft.step(information, states, self.known(self.integers))
        found = yield from search(draft, 1, MOST_FAILURE_RATE, self._profile.search_steps)
        if found:
            self.integers.update(zip(self.searched, found.best))
        return found

    def _weigh_first_fix(self, found: "Candidates", odds: float) -> float:
        """Add what else tells a right place from a wrong one. `_validate` has fitted the integers."""
        sigma_m = math.sqrt(trace(self._fit.covariance)) if self._fit.redundancy >= 0 else 1
        # Under trees a subset fits by luck more often than because it is sound.
        misfit = self.worst_misfit if self._snapshot.is_under_trees() else _misfit(found)
        odds += self.candidate.compare(self.integers, odds)
        odds -= PENALTY_PER_DEFICIT_DB * self._snapshot.mean_deficit_db
        odds -= math.log(max(sigma_m, BEST_FIXED_SIGMA_M) / USUAL_FIXED_SIGMA_M)
        odds -= PENALTY_PER_LOG_MISFIT * math.log(max(LEAST_MISFIT, misfit))
        bridge = self._snapshot.bridge
        if bridge and self._fit.redundancy >= 0:
            miss_m = norm(added(self._fit.offset, scaled(bridge.offset_m, -1)))
            odds += bridge_odds(miss_m, trace(bridge.covariance_m2), self.float_variance_m2)
        return odds

    def known(self, integers: dict[int, float]) -> dict[int, float]:
        """By the filter's keys."""
        known = {}
        for slot, integer in integers.items():
            known[self._snapshot.ambiguity[slot]] = integer
        return known

    def _validate(self, fixable: list[int]) -> float:
        """What the phases left out of a search say of its integers, as log odds.

        At the right position they lie near whole cycles too; at a wrong one they lie anywhere.
        """
        snapshot, fit, values = self._snapshot, self._fit, self._snapshot.signals.scratch
        values[:] = snapshot.phase_m
        for slot, integer in self.integers.items():
            values[slot] -= integer * snapshot.wavelength_m[slot]
        fit.solve(sorted(self.integers), snapshot.gradients, values, snapshot.weight, snapshot.group, 0, 1)
        odds = 0.0
        for slot in () if self._estimates_troposphere() else fixable:
            if fit.redundancy >= 0 and slot not in self.integers and fit.predicts(slot):
                radians_per_m = 2 * math.pi / snapshot.wavelength_m[slot]
                variance_m2 = snapshot.phase_factor * (
                    1 / snapshot.weight[slot] + fit.predicted_variance(slot)
                )
                sharpness = min(
                    _MOST_SHARPNESS, 2 * math.exp(variance_m2 * radians_per_m * radians_per_m / -2)
                )
                odds += math.log(1 + sharpness * math.cos(fit.residuals[slot] * radians_per_m))
        return odds

    def _estimates_troposphere(self) -> bool:
        return bool(self._filter.atmosphere and self._filter.atmosphere.is_large)

    def _directions(self, slots: "Iterable[int]") -> int:
        """Double differences between satellites, further bands not counted."""
        satellites, systems = set(), set()
        for slot in slots:
            satellites.add(self._snapshot.satellite_of(slot))
            systems.add(self._snapshot.satellite_of(slot) >> 6)
        return len(satellites) - len(systems)
