"""RTK's slow path: one snapshot through the float filter and the integer search, in slices."""

from micrortk.gnss.solution import FIXED
from micrortk.numeric.columns import add_scaled, column
from micrortk.numeric.compiler import const
from micrortk.numeric.integer_search import block_size
from micrortk.numeric.symmetric import trace
from micrortk.solve.error_models import FEW_PHASES, HOLDING_ODDS, MISFIT_MEMORY_MS, PROBATION_MS
from micrortk.solve.rtk.ambiguities.float_filter import FloatFilter, has_strayed, position
from micrortk.solve.rtk.ambiguities.resolution import Resolver
from micrortk.solve.rtk.ambiguities.snapshot import Snapshot
from micrortk.solve.rtk.signals import HELD, ON_PROBATION, UNKNOWN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.information import Work
    from micrortk.numeric.least_squares import Fit
    from micrortk.solve.config import Config
    from micrortk.solve.rtk.interfaces import Motion
    from micrortk.solve.rtk.positions.estimate import Estimate
    from micrortk.solve.rtk.signals import Signals

FEW_PHASES_GAP_MS = const(2000)
_LONGEST_AUDIT_GAP_MS = const(30000)
_SLICE_COST = const(300)  # See numeric.columns.
_MOST_SUSPECTS = const(12)
_GROUPS = const(8)  # Usually at most; the filter's rows grow if there are more.
_AUDIT_MARGIN = const(8)  # The held integers may cost twice the best ones, and this much more.


class SlowPath:
    """Leaves its results in the signals.

    A new integer is on probation: it is used, but goes if a search prefers another place. Only when it
    has earned trust is it held, and are others searched on the strength of it.
    """

    def __init__(self, config: "Config", signals: "Signals", fit: "Fit", motion: "Motion") -> None:
        self._profile = profile = config.capacities()
        self._signals, self._resolution = signals, config.resolution
        self.snapshot = Snapshot(signals)
        self.filter = FloatFilter(column(max(profile.block_floats, block_size(profile.searched))), motion)
        self.filter.information.reserve(profile.ambiguities + 3)
        self.filter.draft.reserve(profile.ambiguities + 3 + _GROUPS)
        self._resolver = Resolver(self.filter, self.snapshot, fit, profile)
        # The phases' residuals at the `floating` position, and the ambiguities that they belong to.
        self.float_residual_m = column(signals.size)
        self.float_ambiguities: list[int] = []
        self.reset()

    def reset(self) -> None:
        self.forget()
        self.filter.atmosphere = None
        self.ratio = 0.0
        self._searched_ms = self._audited_ms = self._turn = 0

    def forget(self) -> None:
        """All that the filter has gathered."""
        self.filter.reset()
        self._resolver.candidate.forget()
        self._resolver.worst_misfit = 0
        self.job: Work[None] | None = None  # While it is unfinished.
        self.floating: Estimate | None = None
        self.conditioned: Estimate | None = (
            None  # Given the integers, where the filter's memory adds to them.
        )

    def start(self, is_searching: bool) -> None:
        """On the snapshot, which must stay as it is until `job` is None."""
        self.job = self._run(is_searching)

    def work(self, slices: int) -> bool:
        """False if there was nothing to do."""
        job, self.job = self.job, None
        cost = 0
        for step_cost in job or ():
            cost += step_cost + 1
            if cost >= slices * _SLICE_COST:
                self.job = job
                break
        return bool(job)

    def _run(self, is_searching: bool) -> "Work[None]":
        snapshot, float_filter = self.snapshot, self.filter
        if self._resolution == "single-epoch":
            float_filter.reset()
            self._resolver.candidate.forget()
        floating = yield from float_filter.update(snapshot)
        if has_strayed(floating, snapshot.code):
            float_filter.reset()
            floating = yield from float_filter.update(snapshot)
        float_filter.estimates = {}  # No need to hold their heap.
        self.floating, self.float_ambiguities = floating, []
        self._resolver.float_variance_m2 = trace(floating.covariance_m2)
        self.float_residual_m[:] = snapshot.phase_m
        for gradient, step_m in zip(snapshot.gradients, floating.offset_m):
            add_scaled(self.float_residual_m, -step_m, gradient)
        for slot in snapshot.slots:
            self.float_ambiguities.append(snapshot.ambiguity[slot])

        # Audits thin out as a fix ages.
        longest_ms = _LONGEST_AUDIT_GAP_MS if len(snapshot.fixable) > FEW_PHASES else FEW_PHASES_GAP_MS
        gap_ms = min(self._audited_ms - self._searched_ms + FEW_PHASES_GAP_MS, longest_ms)
        if snapshot.now_ms - self._audited_ms >= gap_ms:
            self._audited_ms = snapshot.now_ms
            is_searching |= yield from self._audit()
        if is_searching and self._resolution != "off":
            if not snapshot.is_firm:
                snapshot.held = {}  # A loose fix is no ground to build on.
            yield from self._search()
        if float_filter.motion.is_averaging or float_filter.atmosphere:
            yield from self._condition()

    def _search(self) -> "Work[None]":
        snapshot, resolver, given = self.snapshot, self._resolver, self.snapshot.held
        candidate = resolver.candidate
        if not any(self._signals.status):
            candidate.convinced_ms = 0  # The fast path has refuted or lost its integers.
        candidate.begin()
        resolver.worst_misfit *= MISFIT_MEMORY_MS / (MISFIT_MEMORY_MS + snapshot.now_ms - self._searched_ms)
        if (yield from resolver.resolve(snapshot.fixable, given, self._profile.attempts)):
            self._turn = 0
        elif resolver.is_faulty and not snapshot.is_under_trees():
            # Under trees no fault is single, and some place always suits the rest.
            self._turn += not (yield from resolver.resolve(self._without_suspect(), given, 1))
        if not given or len(resolver.integers) > 2 * len(given):
            self.ratio = resolver.ratio
            self._searched_ms = self._audited_ms = snapshot.now_ms
        integers, odds = resolver.integers, resolver.odds if resolver.integers else 0
        if integers and not (given or candidate.convinced_ms):
            candidate.convinced_ms = snapshot.now_ms
        # The best signals are all high, so a first fix takes in those that its search had no room for.
        is_first = integers and not given and len(snapshot.fixable) > self._profile.searched
        if is_first and (yield from resolver.resolve(snapshot.fixable, integers, self._profile.attempts)):
            integers = resolver.integers
        is_holding = self._resolution == "hold" and (given or candidate.convinced_ms)
        if integers or not is_holding:  # A search that decides nothing leaves a probation running.
            self._adopt(integers)
        if is_holding and (
            given or odds > HOLDING_ODDS or snapshot.now_ms - candidate.convinced_ms >= PROBATION_MS
        ):
            for slot, status in enumerate(self._signals.status):
                self._signals.status[slot] = status and HELD
        resolver.integers = {}

    def _without_suspect(self) -> list[int]:
        """Partial fixing leaves out only weak signals. This leaves out each strong satellite in turn."""
        snapshot, suspects, slots = self.snapshot, [], []
        for slot in snapshot.fixable:
            if slot not in snapshot.held and snapshot.satellite_of(slot) not in suspects:
                suspects.append(snapshot.satellite_of(slot))
        suspect = suspects[self._turn % min(len(suspects), _MOST_SUSPECTS)]
        for slot in snapshot.fixable:
            if slot in snapshot.held or snapshot.satellite_of(slot) != suspect:
                slots.append(slot)
        return slots

    def _adopt(self, integers: dict[int, float]) -> None:
        snapshot, signals = self.snapshot, self._signals
        # A held integer that the filter lacks cannot stay if its group now counts from another pivot.
        refounded = set()
        for slot in integers:
            refounded.add(snapshot.group[slot])
        for slot in snapshot.held:
            refounded.discard(snapshot.group[slot])
        for slot in range(signals.size):
            status = signals.status[slot]
            if not snapshot.is_current(slot) or (status == HELD and snapshot.group[slot] not in refounded):
                continue
            signals.hold(slot, ON_PROBATION if slot in integers else UNKNOWN, integers.get(slot, 0))

    def _audit(self) -> "Work[bool]":
        """Search the held integers afresh. If the float filter clearly prefers others, drop them: True."""
        snapshot, resolver = self.snapshot, self._resolver
        slots: list[int] = []
        held = {}
        for slot in snapshot.fixable:
            if slot in snapshot.held and len(slots) < self._profile.searched:
                slots.append(slot)
                held[slot] = snapshot.held[slot]
        found = yield from resolver.search(slots, {})
        if not found:
            return False
        if all(held[slot] == integer for slot, integer in resolver.integers.items()):
            self.ratio = found.ratio()
            return False
        yield from self.filter.draft.step(self.filter.information, [], resolver.known(held))
        if self.filter.draft.misfit < 2 * found.cost + _AUDIT_MARGIN:
            return False
        self._signals.drop_integers()
        snapshot.held = {}
        return True

    def _condition(self) -> "Work[None]":
        """What the float filter would know if it took the integers in: for static mode and the atmosphere."""
        snapshot, signals, information, draft = (
            self.snapshot,
            self._signals,
            self.filter.information,
            self.filter.draft,
        )
        known, rest = {}, []
        for slot in snapshot.fixable:
            if signals.status[slot] and snapshot.is_current(slot):
                known[snapshot.ambiguity[slot]] = signals.integer[slot]
        for state in information.states:
            if state not in known:
                rest.append(state)
        yield from draft.step(information, rest, known)
        estimates = yield from draft.estimates()
        self.conditioned = yield from position(FIXED, snapshot, draft, estimates)
        if self.filter.atmosphere:
            self.filter.atmosphere.apply(snapshot, estimates, known)
