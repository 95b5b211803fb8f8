"""RTK's fast path: each rover epoch, in time linear in the number of signals.

    differences -> slips -> position from the integers, else from float ambiguities, else from code

The slow path, which finds those integers, is handed a snapshot whenever it is idle.
"""

from micrortk.gnss.geodesy import difference_m
from micrortk.gnss.solution import BASE_MOVED, FIXED, FLOAT, NO_BASE, Solution
from micrortk.numeric.columns import index_column
from micrortk.numeric.compiler import const
from micrortk.numeric.least_squares import Fit
from micrortk.numeric.symmetric import added, scaled, trace, widened
from micrortk.solve.error_models import (
    FEW_PHASES,
    FIRM_VARIANCE_M2,
    FLOAT_SIGMA_M_PER_DB,
    HARMLESS_MEAN_DEFICIT_DB,
    IMPRECISE_FIX_FACTOR,
    LOWEST_FIXED_SINE,
    phase_drift_m,
    prediction_error_m,
    unseen_phase_factor,
)
from micrortk.solve.rtk.ambiguities.slow_path import FEW_PHASES_GAP_MS, SlowPath
from micrortk.solve.rtk.base.station import Base
from micrortk.solve.rtk.baseline import Baseline
from micrortk.solve.rtk.differences import Differences
from micrortk.solve.rtk.glonass.bias import GlonassBias
from micrortk.solve.rtk.modes.kinematic import Kinematic
from micrortk.solve.rtk.positions.code import CodeSolution
from micrortk.solve.rtk.positions.estimate import Estimate, from_fit
from micrortk.solve.rtk.positions.fixed import FixedSolution
from micrortk.solve.rtk.positions.floating import bridged, carried, step_from_filter
from micrortk.solve.rtk.signals import Signals
from micrortk.solve.rtk.slips import fit_step, restart_slipped
from micrortk.solve.rtk.weights import Weights

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.table import ObservationTable
    from micrortk.solve.config import Config
    from micrortk.solve.single.solver import SinglePoint

_SETTLED_GAP_MS = const(10000)  # Once fixed, the float filter only keeps up: to audit, and to fall back on.
_ROUNDING_GAP_MS = const(900)
_SLOW_RATE_S = const(10)  # Epochs further apart have independent errors, so one check of a rounding will do.
_LONGEST_VELOCITY_STEP_S = 2.5


class Rtk:
    def __init__(self, config: "Config", single: "SinglePoint") -> None:
        self._config, self._profile = config, config.capacities()
        self._single, self._lines = single, single.lines
        self.signals = signals = Signals(single.lines.satellites, min(config.bands, self._profile.bands))
        self.differences = Differences(signals, single.lines, config.max_age_s)
        self.weights = Weights(self.differences, single.lines)
        self.fit = Fit(signals.size)  # For codes and phases in turn.
        self._one_clock = index_column(signals.size)
        self._fixed = FixedSolution(self.differences, self.fit, self._profile.rounds)
        self._motion = Kinematic()
        if config.mode == "moving-base":
            from micrortk.solve.rtk.modes.moving_base import MovingBase, TwoAntennas

            moving = MovingBase(config, single, signals)
            self.base: Base = moving
            self._motion = TwoAntennas(moving, config.baseline_length_m)
        else:
            self.base = Base(config, single, signals)
            if config.mode in ("static", "fixed") or config.velocity_model:
                from micrortk.solve.rtk.modes.motion import for_mode

                self._motion = for_mode(config)
        self._glonass = GlonassBias(signals, self.base, config.glonass_bias_m)
        self.slow = SlowPath(config, signals, self.fit, self._motion)
        self.code = CodeSolution(self.weights, self.fit, self.slow, self._profile.rounds)
        self.baseline = Baseline(
            single.lines, self.base.lines, self.slow, config.troposphere == "saastamoinen"
        )
        self.reset()

    def reset(self) -> None:
        for part in self.base, self._fixed, self.code, self._glonass, self.slow, self.baseline:
            part.reset()
        self.differences.last_ms = 0
        self._step: Estimate | None = None  # The last position, carried to this epoch by the phases.
        self._covariance_m2: tuple[float, ...] = ()  # Of the last position.
        self._carried: Estimate | None = None  # The filter's estimate that the last position came from.
        # The last position's covariance, if it came from held integers or bridged them.
        self._held_m2: tuple[float, ...] = ()
        self._was_fixed = False
        self._snapshot_ms = self._rounded_ms = 0

    def take_base(self, table: "ObservationTable", time_ms: int) -> None:
        self.base.take(table, time_ms)
        if self.base.view():
            if self._lines.now_ms:
                self.signals.pair(self._lines, self.base.lines)
            self.base.store(True)

    def take_rover(self) -> None:
        """Every epoch, also one that will have no position."""
        if self.base.view() and self.signals.pair(self._lines, self.base.lines):
            self.base.store(False)
        self.differences.match()

    def update(self, solution: Solution, last: Solution | None) -> bool:
        """Put a relative position into the solution, or else the reason why there is none."""
        base, lines, differences = self.base, self._lines, self.differences
        solution.warning = base.watch.warning
        if base.watch.has_moved():
            solution.reason = solution.reason or BASE_MOVED
            return False
        if base.problem or not (base.position_um and base.station and base.lines.slots):
            solution.reason = solution.reason or base.problem or NO_BASE
            return False
        elapsed_s = (lines.now_ms - differences.last_ms) / 1000
        self.baseline.measure()
        differences.form()
        self.weights.renew(self.baseline.length_m, self.baseline.atmosphere_m())
        self._glonass.compare(lines.table.station, base.station)
        self.code.estimate = self._step = None
        estimate = None if self._config.mode == "dgps" else self._follow_phases(solution, elapsed_s)
        estimate = estimate or self.code.solve()
        if not estimate:
            solution.reason = solution.reason or NO_BASE
            return False
        self._report(estimate, solution, last)
        self.code.estimate = self._step = None  # No need to hold their heap.
        return True

    def is_settled(self) -> bool:
        return self._fixed.is_settled and not self.baseline.is_long

    def _follow_phases(self, solution: Solution, elapsed_s: float) -> Estimate | None:
        differences, fixed, fit = self.differences, self._fixed, self.fit
        drift_m = phase_drift_m(self.baseline.length_m, elapsed_s)
        surprise_m = prediction_error_m(elapsed_s) if solution.velocity_mps else 1e9
        # Integers that all still fit have had no slip, and give the position to judge the other phases by.
        is_held = fixed.is_good and fixed.solve()
        if is_held or fit_step(differences, fit, self._one_clock, drift_m, surprise_m, self._profile.rounds):
            restart_slipped(differences, fit, drift_m)
            start = self._step = from_fit(FLOAT, self._lines.position_um, fit, 1)
            differences.lock(start.offset_m, [], self.base.glonass_biases_m)
        else:
            code = self.code.solve()
            if not code:
                return None
            differences.find_changes(code.offset_m, self.signals.weight)
            differences.lock(code.offset_m, code.slots, self.base.glonass_biases_m)

        bridge = None if is_held else bridged(self._step, self._held_m2, elapsed_s)
        has_news = self._run_slow_path(solution, not (is_held and fixed.is_settled), bridge)
        if has_news or self.code.estimate or not is_held:
            fixed.solve()
        estimate = self._judge_fix(elapsed_s)
        self._held_m2 = estimate.covariance_m2 if estimate and fixed.is_held else ()
        if estimate and is_held and not has_news:
            return estimate  # The phases are anchored there already.
        if not estimate:
            fixed.is_good = False  # The phases get anchored elsewhere, and would all seem to slip.
            estimate = self._float(None if is_held else self._step) or self.code.solve()
            if bridge and not (estimate and trace(estimate.covariance_m2) < trace(bridge.covariance_m2)):
                estimate, self._held_m2 = bridge, bridge.covariance_m2
        if estimate:
            differences.find_changes(estimate.offset_m, None)
            differences.anchor()
        return estimate

    def _fixable(self, slots: list[int]) -> list[int]:
        signals, fixable = self.signals, []
        for slot in slots:
            is_low = (
                self.baseline.is_long and self._lines.sin_elevation[slot // signals.bands] < LOWEST_FIXED_SINE
            )
            if signals.is_whole[slot] and not is_low and self._glonass.allows(slot):
                fixable.append(slot)
        return fixable

    def _run_slow_path(self, solution: Solution, is_searching: bool, bridge: Estimate | None) -> bool:
        """Hand it a snapshot if it is idle and one is due. True if it has already finished."""
        now_ms, slow, phases = self._lines.now_ms, self.slow, self.differences.phases
        if slow.job:
            self._snapshot_ms = now_ms  # The rest counts from the end of the work.
        if self.baseline.is_long:
            is_searching, gap_ms = True, self._profile.atmosphere_gap_ms if self._was_fixed else 0
        else:
            gap_ms = _SETTLED_GAP_MS if len(phases) > FEW_PHASES else FEW_PHASES_GAP_MS
            gap_ms = 0 if is_searching else gap_ms
        code = None if slow.job or not phases or now_ms - self._snapshot_ms < gap_ms else self.code.solve()
        if not code:
            return False
        self.code.check(self._step, self._fixed.is_settled)
        self._snapshot_ms = now_ms
        self._glonass.choose_trial()
        slow.snapshot.note_speed(solution, now_ms)
        slow.snapshot.take(phases, self._fixable(phases), self._profile.ambiguities, now_ms)
        slow.snapshot.code, slow.snapshot.phase_factor = code, self._fixed.factor.value
        slow.snapshot.bridge = bridge
        slow.snapshot.mean_deficit_db = self.weights.mean_deficit_db
        slow.snapshot.is_firm = self._was_fixed and self._fixed.variance_m2 < FIRM_VARIANCE_M2
        step = self._step if self._covariance_m2 else None
        self._motion.note(
            slow.snapshot, step and Estimate(FLOAT, step.origin_um, step.offset_m, self._covariance_m2, [])
        )
        if self.baseline.atmosphere:
            self.baseline.atmosphere.note(self.baseline.length_m, self.baseline.climb_m)
            if self.baseline.biases_codes():
                self.baseline.atmosphere.codes = self.code.one_by_one(slow.snapshot.slots)
        slow.start(is_searching)
        return bool(self._profile.prompt_slices) and slow.work(self._profile.prompt_slices)

    def _judge_fix(self, elapsed_s: float) -> Estimate | None:
        fixed, baseline, now_ms = self._fixed, self.baseline, self._lines.now_ms
        if fixed.judge() and (baseline.is_long or not fixed.is_held):
            fixed.doubt = 0
        elif fixed.is_good and now_ms - self._rounded_ms >= _ROUNDING_GAP_MS:
            self._rounded_ms = now_ms
            self._add_others(1 if elapsed_s > _SLOW_RATE_S else 2)
        fixed.drop_if_refuted()
        if fixed.doubt or not fixed.is_good:
            return None
        factor = fixed.factor.value
        estimate = from_fit(FIXED, self._lines.position_um, self.fit, factor * unseen_phase_factor(factor))
        if baseline.is_long and self.slow.conditioned:  # Only the filter knows how well it knows the air.
            estimate.covariance_m2 = added(estimate.covariance_m2, self.slow.conditioned.covariance_m2)
        if not (fixed.is_precise and baseline.allows_fix(fixed.variance_m2, self.signals.bands)):
            estimate.quality = FLOAT  # Still better than the float filter's, but no centimetres.
            estimate.covariance_m2 = scaled(estimate.covariance_m2, IMPRECISE_FIX_FACTOR)
        return estimate

    def _add_others(self, checks: int) -> None:
        signals, others = self.signals, []
        for slot in self.differences.phases:
            if signals.ambiguity[slot] and signals.is_whole[slot] and not signals.status[slot]:
                others.append(slot)
        fixable = self._fixable(others)
        self._fixed.round_others(fixable, checks)
        self._glonass.calibrate(others, self.fit.offset)

    def _float(self, step: Estimate | None) -> Estimate | None:
        floating = self.slow.floating
        # Where the last epoch was that same position carried on, the step from it is all there is to add.
        if floating and not (step and floating is self._carried):
            step = step_from_filter(self.slow, self._lines.position_um, self.fit, self._one_clock)
        return floating and carried(floating, step)

    def _report(self, estimate: Estimate, solution: Solution, last: Solution | None) -> None:
        lines, step = self._lines, self._step
        assert self.base.station
        solution.quality, solution.reason = estimate.quality, None
        solution.position_um, solution.covariance_m2 = estimate.position_um(), estimate.covariance_m2
        self._motion.refine(solution, self.slow)
        self._covariance_m2 = solution.covariance_m2
        self._was_fixed = estimate.quality == FIXED
        is_floating = estimate.quality == FLOAT and not (self._fixed.is_good or self._held_m2)
        self._carried = self.slow.floating if is_floating else None
        unseen_m = self.baseline.unseen_m(self._was_fixed)
        if is_floating:
            unseen_m += FLOAT_SIGMA_M_PER_DB * max(0, self.weights.mean_deficit_db - HARMLESS_MEAN_DEFICIT_DB)
        solution.covariance_m2 = widened(solution.covariance_m2, unseen_m * unseen_m)
        solution.age_s = self.differences.age_ms / 1000
        solution.base_identifier = self.base.station.identifier
        solution.ratio = min(self.slow.ratio, 999.9)
        slots: list[int] = []
        for slot in estimate.slots:
            if slot // self.signals.bands not in slots:
                slots.append(slot // self.signals.bands)
        self._single.describe(solution, slots)
        if solution.time_ns == solution.tag_ns:
            # Any one code gives the clock to a tenth of a microsecond.
            clock_um = lines.table.code_um[lines.rows[slots[0]]] - lines.predicted_um[slots[0]]
            solution.time_ns -= clock_um * 1000 // 299792458
        self._motion.finish(solution)
        if step and last and last.position_um and not (solution.velocity_mps or solution.baseline_m):
            # No Doppler: the mean velocity since the last epoch, by the change of phase.
            step_s = (solution.time_ns - last.time_ns) * 1e-9
            if 0 < abs(step_s) < _LONGEST_VELOCITY_STEP_S:
                x, y, z = difference_m(step.position_um(), last.position_um)
                solution.velocity_mps = x / step_s, y / step_s, z / step_s
                solution.velocity_covariance_m2ps2 = scaled(step.covariance_m2, 1 / (step_s * step_s))
