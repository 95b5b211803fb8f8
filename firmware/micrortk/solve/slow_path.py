"""RTK's slow path: one snapshot through the float filter and the integer search, in slices."""

from micrortk.gnss.geodesy import dot, moved
from micrortk.numeric.information import Information, best_kernel
from micrortk.solve.config import PROFILES, Config
from micrortk.solve.float_filter import POSITION, FloatFilter, Sample, Snapshot
from micrortk.solve.resolution import resolve, search_once

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.numeric.information import Work

_LONGEST_AUDIT_GAP_MS = 30000


class SlowPath:
    """Leaves its results in the locks: `float_m`, `integer` and `atmosphere_m`."""

    def __init__(self, config: Config) -> None:
        on_board = PROFILES[config.profile].slices is not None
        self.filter = FloatFilter(best_kernel(on_board), config.mode == "static")
        self._resolution = config.resolution
        self._static = config.mode == "static"
        self._attempts, self._most_steps = (3, 1500) if on_board else (5, 6000)
        self.ratio = 0.0
        self.float_covariance_m2: tuple[float, ...] = ()
        # Static mode: the position over all epochs and its covariance, without and with the integers.
        self.averages: list[tuple[tuple[int, int, int], tuple[float, ...]] | None] = [None, None]
        self._fixed_ms = self._audited_ms = 0

    def run(self, snapshot: Snapshot, fixed: bool, searching: bool) -> "Work[None]":
        """`fixed`: the held integers give a fix now. `searching`: look for more of them even so."""
        if self._resolution == "single-epoch":
            self.filter.reset()
        yield from self.filter.update(snapshot)
        information, estimates = self.filter.information, self.filter.estimates
        offset_m = estimates["x"], estimates["y"], estimates["z"]
        self.float_covariance_m2 = yield from _position_covariance(information)
        self.averages[0] = moved(snapshot.origin_um, offset_m), self.float_covariance_m2
        for lock in snapshot.locks:
            lock.float_m = None
        for sample in snapshot.samples:
            sample.lock.float_m = sample.phase_m - dot(sample.gradient, offset_m)

        fixable = [sample for sample in snapshot.samples if sample.fixable]
        if self._resolution == "hold":
            if _held(fixable) and snapshot.now_ms - self._audited_ms >= min(
                self._audited_ms - self._fixed_ms + 1000, _LONGEST_AUDIT_GAP_MS
            ):
                self._audited_ms = snapshot.now_ms
                fixed &= yield from self._audit(snapshot, fixable)
            if searching or not fixed:
                yield from self._add_integers(snapshot, fixable, _held(fixable), fixed)
        elif self._resolution != "off":
            yield from self._add_integers(snapshot, fixable, [], False)
        if self._static or self.filter.extensions:
            yield from self._condition(snapshot, _held(fixable))

    def _add_integers(
        self, snapshot: Snapshot, fixable: list[Sample], held: list[Sample], fixed: bool
    ) -> "Work[None]":
        free = [sample for sample in fixable if sample not in held]
        outcome = yield from resolve(self.filter.information, free, held, self._attempts, self._most_steps)
        if not fixed:
            self.ratio = outcome.ratio
            self._fixed_ms = self._audited_ms = snapshot.now_ms
        if outcome.integers or self._resolution != "hold":
            # Integers count from their group's pivot, so those that took no part cannot stay.
            for lock in snapshot.locks:
                if not fixed or lock in outcome.integers:
                    lock.hold(outcome.integers.get(lock))

    def _audit(self, snapshot: Snapshot, fixable: list[Sample]) -> "Work[bool]":
        """Search the held integers afresh, and drop them if the float filter now clearly prefers others."""
        held = _held(fixable)[:20]
        integers = {sample.lock: sample.lock.integer or 0 for sample in held}
        information = self.filter.information
        found, locks, pivots = yield from search_once(information, held, [], self._most_steps)
        if not found:
            return True
        starts = {sample.arc.group: integers[sample.lock] for sample in held if sample.lock in pivots}
        claimed = {sample.lock: integers[sample.lock] - starts.get(sample.arc.group, 0) for sample in held}
        if [claimed[lock] for lock in locks] == found.best:
            self.ratio = found.ratio
            return True
        cost = (yield from information.step([], known=claimed)).misfit
        if cost < 2 * found.cost + 8:
            return True
        for lock in snapshot.locks:
            lock.hold(None)
        return False

    def _condition(self, snapshot: Snapshot, held: list[Sample]) -> "Work[None]":
        """Position and atmosphere, given the held integers."""
        information = self.filter.information
        known: dict[Any, float] = {sample.lock: sample.lock.integer or 0 for sample in held}
        information = yield from information.step(
            [state for state in information.states if state not in known], known=known
        )
        estimates = yield from information.estimates()
        for sample in snapshot.samples:
            sample.lock.atmosphere_m = self.filter.atmosphere_m(sample.arc, estimates)
        offset_m = estimates["x"], estimates["y"], estimates["z"]
        self.averages[1] = moved(snapshot.origin_um, offset_m), (yield from _position_covariance(information))


def _held(samples: list[Sample]) -> list[Sample]:
    return [sample for sample in samples if sample.lock.integer is not None]


def _position_covariance(information: Information) -> "Work[tuple[float, ...]]":
    x, y, z = yield from information.covariance(POSITION)
    return x[0], y[1], z[2], x[1], y[2], z[0]
