"""RTK's slow path: one snapshot through the float filter and the integer search, in slices."""

from micrortk.gnss.geodesy import dot
from micrortk.numeric.information import Information, best_kernel
from micrortk.solve.arcs import Lock
from micrortk.solve.config import PROFILES, Config
from micrortk.solve.float_filter import FloatFilter, Sample, Snapshot, position
from micrortk.solve.resolution import CONVINCING, resolve, search_once

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.information import Work
    from micrortk.solve.float_filter import Estimate

_TRUST = 3.0  # Times the evidence that is enough to use an integer: enough to hold it.
_TRUST_AFTER_MS = 10000  # Or so long without a search that failed to find it; longer on a long baseline.
_LONGEST_AUDIT_GAP_MS = 30000
# A wrong place can suit so few phases as well as the right one, and only an audit tells them apart.
FEW_PHASES = 12
FEW_PHASES_GAP_MS = 2000


class SlowPath:
    """Leaves its results in the locks.

    A new integer is on probation: it is used, but searched for again at every update. Only when it
    has earned trust is it held, and are others searched on the strength of it.
    """

    def __init__(self, config: Config) -> None:
        profile = PROFILES[config.profile]
        self.filter = FloatFilter(best_kernel(not profile.arrays), config.mode == "static")
        self._resolution = config.resolution
        self._effort = (3, 1500) if profile.slices else (5, 6000)
        self._unhurried = not profile.slices
        self.ratio = 0.0
        self.floating: Estimate | None = None
        self.conditioned: Estimate | None = None  # Given the integers; only if the filter has a memory.
        self.has_memory = config.mode == "static"
        self._searched_ms = self._audited_ms = self._turn = 0

    def forget(self, locks: list[Lock]) -> None:
        """All that the filter has gathered, and these locks. An unfinished `run` must be abandoned."""
        self.filter.reset()
        self.floating = self.conditioned = None
        for lock in locks:
            lock.arc.restart()

    def run(self, snapshot: Snapshot, searching: bool) -> "Work[None]":
        if self._resolution == "single-epoch":
            self.filter.reset()
        yield from self.filter.update(snapshot)
        if self.filter.has_strayed(snapshot):
            self.filter.reset()
            yield from self.filter.update(snapshot)
        estimates, self.filter.estimates = self.filter.estimates, {}  # No need to hold their heap.
        self.floating = yield from position(snapshot, self.filter.information, estimates)
        offset_m = estimates["x"], estimates["y"], estimates["z"]
        for lock in snapshot.locks:
            lock.float_m = None
        for sample in snapshot.samples:
            sample.lock.float_m = sample.phase_m - dot(sample.gradient, offset_m)

        fixable = [sample for sample in snapshot.samples if sample.fixable]
        # Audits thin out as a fix ages.
        longest_ms = _LONGEST_AUDIT_GAP_MS if len(fixable) > FEW_PHASES else FEW_PHASES_GAP_MS
        gap_ms = min(self._audited_ms - self._searched_ms + 2000, longest_ms)
        auditing = snapshot.now_ms - self._audited_ms >= gap_ms
        information = self.filter.information
        if snapshot.ionosphere_m and (auditing or searching):
            from micrortk.solve.medium_baseline import allow_for_ionosphere

            information = yield from allow_for_ionosphere(information, snapshot)
        if auditing:
            self._audited_ms = snapshot.now_ms
            held = [one for one in fixable if one.lock.trusted]
            searching |= yield from self._audit(information, snapshot, held)
        if searching and self._resolution != "off":
            afresh = not any(one.lock.trusted for one in fixable)
            yield from self._search(information, snapshot, fixable)
            if afresh and self._unhurried:
                yield from self._widen(information, snapshot, fixable)
        if self.has_memory:
            from micrortk.solve.conditioning import condition

            self.conditioned = yield from condition(self.filter, snapshot)

    def _search(self, information: Information, snapshot: Snapshot, fixable: list[Sample]) -> "Work[None]":
        given = [sample for sample in fixable if sample.lock.trusted]
        scale = None if self.filter.atmosphere else snapshot.phase_scale
        integers, odds, ratio, faulty = yield from resolve(information, fixable, given, self._effort, scale)
        if faulty:
            # Partial fixing leaves out only the weakest, so go without each strong satellite in turn.
            tracks = [sample.arc.track for sample in fixable if sample not in given]
            strong = sorted(set(tracks), key=tracks.index)[:12]
            suspect = strong[self._turn % len(strong)]
            others = [sample for sample in fixable if sample in given or sample.arc.track is not suspect]
            integers, odds, ratio, _ = yield from resolve(
                information, others, given, (1, self._effort[1]), scale
            )
            self._turn += not integers
        elif integers:
            self._turn = 0
        if not given or len(integers) > 2 * len(given):
            self.ratio = ratio
            self._searched_ms = self._audited_ms = snapshot.now_ms
        patience_ms = _TRUST_AFTER_MS * (20 if self.filter.atmosphere else 1)
        anchored = [sample.arc.group for sample in given]
        refounded = [lock.arc.group for lock in integers if lock.arc.group not in anchored]
        for lock in snapshot.locks:
            # A trusted integer that the filter lacks cannot stay if its group now counts from another pivot.
            if lock.trusted and lock.arc.group not in refounded:
                continue
            integer = integers.get(lock)
            if integer is None or integer != lock.integer or lock.trusted:
                lock.hold(integer, False)
                lock.found_ms = snapshot.now_ms
            if integer is not None and self._resolution == "hold":
                lock.trusted = odds > _TRUST * CONVINCING or snapshot.now_ms - lock.found_ms >= patience_ms

    def _widen(self, information: Information, snapshot: Snapshot, fixable: list[Sample]) -> "Work[None]":
        """Add to a first fix the signals that its search had no room for. The best alone are all high."""
        given = [one for one in fixable if one.lock.integer is not None]
        if any(one.lock.trusted for one in given):
            yield from self._search(information, snapshot, fixable)
        elif given and self.filter.atmosphere:  # Probation lasts minutes there.
            found = yield from resolve(information, fixable, given, self._effort, None)
            for lock, integer in found[0].items():
                lock.hold(integer, False)

    def _audit(self, information: Information, snapshot: Snapshot, held: list[Sample]) -> "Work[bool]":
        """Search the held integers afresh. If the float filter clearly prefers others, drop them: True."""
        held = held[:20]
        found, locks, _ = yield from search_once(information, held, [], self._effort[1])
        if not found:
            return False
        if [lock.integer for lock in locks] == found.best:
            self.ratio = found.ratio
            return False
        claimed = yield from information.step([], known={one.lock: one.lock.integer or 0 for one in held})
        if claimed.misfit < 2 * found.cost + 8:
            return False
        for lock in snapshot.locks:
            lock.hold(None, False)
        return True
