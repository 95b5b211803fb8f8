"""RTK's fast path: each rover epoch, in time linear in the number of signals.

    differences -> slips -> position from the integers, else from float ambiguities, else from code

The slow path, which finds those integers, is handed a snapshot whenever it is idle.
"""

from micrortk.gnss.geodesy import difference_m, moved, norm
from micrortk.gnss.observations import Epoch
from micrortk.gnss.signals import GLONASS
from micrortk.gnss.solution import DGPS, FIXED, FLOAT, NO_BASE, Solution
from micrortk.numeric.information import finish
from micrortk.numeric.least_squares import Fit, largest_first, robust_fit, scaled
from micrortk.solve.arcs import Arc, Lock
from micrortk.solve.base import Base
from micrortk.solve.config import PROFILES, Config
from micrortk.solve.differences import Differences
from micrortk.solve.float_filter import Sample, Snapshot
from micrortk.solve.geometry import Viewpoint
from micrortk.solve.holding import MOST_VARIANCE_M2, Holding
from micrortk.solve.models import Models
from micrortk.solve.noise import WEATHER_PER_CLIMB, Scale
from micrortk.solve.slips import fit_step, restart_flagged, restart_slipped
from micrortk.solve.slow_path import FEW_PHASES, FEW_PHASES_GAP_MS, SlowPath
from micrortk.solve.tracking import Sky, Track

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.information import Work
    from micrortk.solve.glonass_bias import Calibration

    Answer = tuple[int, Fit, tuple[float, ...]]  # A quality, its fit, and the position's covariance.

_SETTLED_GAP_MS = 10000  # Once fixed, the float filter only keeps up: to audit, and to fall back on.
_ATMOSPHERE_GAP_MS = 2000  # It is learned over minutes, so a board need not hurry.
_SHORT_BASELINE_M = 2000.0
# Nearer, estimating the atmosphere costs centimetres of accuracy. Further, a restless one causes wrong fixes.
_LONG_BASELINE_M = 7000.0
_HIGH_CLIMB_M = 1500.0  # Half of the air's water lies below it.
_RESTLESS_IONOSPHERE = 2e-6  # For each metre of baseline.
_LOWEST_FIXED_SINE = 0.26  # 15 degrees, on a long baseline.


class Rtk:
    def __init__(self, config: Config, models: Models, sky: Sky, base: Base) -> None:
        self._config, self._models, self._sky, self.base = config, models, sky, base
        self._profile = profile = PROFILES[config.profile]
        self._rounds = 3 if profile.slices else 10
        self._differences = Differences(base, min(config.bands, profile.bands), config.max_age_s)
        self._holding = Holding(self._rounds)
        self._code_scale = Scale(0.25, 400.0)
        self._calibration: Calibration | None = None
        self.slow = SlowPath(config)
        self.job: Work[None] | None = None  # The slow path's, while it is unfinished.
        # Until `end_epoch`: the fits of its codes, of its phases, and of their change.
        self.code: Fit | None = None
        self.phase: Fit | None = None
        self.step: Fit | None = None
        self._covariance_m2: tuple[float, ...] | None = None
        self._carried: object = None  # The filter's estimate that the last position came from.
        self._baseline_m = self._climb_m = 0.0
        self._snapshot_ms = self._rounded_ms = self._strays = 0
        if config.mode == "fixed" or (config.velocity_model and config.mode == "kinematic"):
            from micrortk.solve.motion import ConstantVelocity, KnownPosition

            known_um = config.mode == "fixed" and config.rover_position_um
            self.slow.filter.priors.append(KnownPosition(known_um) if known_um else ConstantVelocity())

    def update(
        self, epoch: Epoch, tracks: list[Track], viewpoint: Viewpoint, solution: Solution, now_ms: int
    ) -> bool:
        """Put a relative position into the solution, or else the reason why there is none."""
        base, differences = self.base, self._differences
        base.prepare(viewpoint.position_um)
        if base.problem or not (base.epoch and base.position_um):
            solution.reason = base.problem
            return False
        elapsed_s = (now_ms - differences.last_ms) * 0.001
        self._baseline_m = baseline_m = norm(difference_m(viewpoint.position_um, base.position_um))
        if base.viewpoint:
            self._climb_m = abs(viewpoint.place.height_m - base.viewpoint.place.height_m)
        if (
            baseline_m > _LONG_BASELINE_M or self._climb_m > _HIGH_CLIMB_M
        ) and not self.slow.filter.atmosphere:
            try:
                from micrortk.solve.long_baseline import lengthen
            except MemoryError:
                pass  # A board's heap may have no large piece just now, so try again at the next epoch.
            else:
                self.job = None
                lengthen(self.slow, self._sky, self._models, base, viewpoint.place)
        # Unless it is estimated, the atmosphere differs by about a part in a million.
        spread_m = (0.0 if self.slow.filter.atmosphere and self.slow.conditioned else 0.7e-6) * baseline_m
        arcs = differences.form(tracks, viewpoint, now_ms, baseline_m, spread_m)
        self._compare_receivers(epoch)

        answer = None
        if self._config.mode != "dgps":
            drift_m = (5e-4 + 5e-9 * baseline_m) * min(elapsed_s, 60.0)
            surprise_m = 0.1 + 3 * elapsed_s * elapsed_s if solution.velocity_mps else 1e9
            answer = self._follow_phases(arcs, viewpoint, elapsed_s, drift_m, surprise_m)
        quality, fit, covariance = answer or self.differential()
        if fit.redundancy < 0:
            solution.reason = NO_BASE
            return False

        solution.quality, solution.reason = quality, None
        solution.position_um = moved(viewpoint.position_um, fit.offset)
        average = self.slow.conditioned if quality == FIXED else self.slow.floating
        if self._config.mode == "static" and average and quality != DGPS:
            if norm(difference_m(average[0], solution.position_um)) < 0.03 + 4 * sum(covariance[:3]) ** 0.5:
                solution.position_um, covariance = average
            else:  # The antenna has been moved.
                self.job = None
                self.slow.forget([])
        elif self._config.mode == "fixed":
            solution.position_um = self._config.rover_position_um
        # A slope of the atmosphere goes wholly into the position and shows in no residual.
        # So does the weather in the air between the two heights.
        if not self.slow.filter.atmosphere:
            spread_m += WEATHER_PER_CLIMB * self._climb_m
        elif quality != FIXED:
            spread_m = _RESTLESS_IONOSPHERE * baseline_m  # Without integers it is learned only slowly.
        unseen_m2 = (0.003 + 2 * spread_m) ** 2
        solution.covariance_m2 = tuple([entry + unseen_m2 for entry in covariance[:3]]) + covariance[3:]
        solution.satellites = sorted({measurement[4].track.satellite for measurement in fit.measurements})
        self._covariance_m2 = covariance
        self._carried = self.slow.floating if quality == FLOAT else None
        solution.age_s = differences.age_ms * 0.001
        solution.base_identifier = base.epoch.station.identifier
        solution.ratio = min(self.slow.ratio, 999.9)
        return True

    def _follow_phases(
        self, arcs: list[Arc], viewpoint: Viewpoint, elapsed_s: float, drift_m: float, surprise_m: float
    ) -> "Answer | None":
        holding = self._holding
        # Integers that all still fit have had no slip, and give the position to judge the other phases by.
        held = holding.fit(arcs) if holding.good else None
        if not (held and held.redundancy >= 4 and not held.rejected and held.passes(2 * holding.scale.value)):
            held = None
        by_change = not held
        step = held or fit_step(arcs, drift_m, surprise_m, self._rounds)
        clock_um = restart_slipped(arcs, step.offset, drift_m) if step else 0
        start = step or self.differential()[1]
        if start.redundancy < 0:
            return None
        self.step = step
        if not step:
            self.job = None  # It works on phases that are no more.
        phases = self._differences.lock(start, not step, clock_um)

        if self._run_slow_path(phases, viewpoint, not (held and holding.settled)) or not held:
            held = holding.fit(phases)
        answer = self._fixed(held, phases, elapsed_s)
        if not answer:
            holding.good = False  # The phases get anchored elsewhere, and would all seem to slip.
            answer = self._floating(phases, step if by_change else None)
        self.phase = answer and answer[1]
        fit = self.phase or self.differential()[1]
        if fit is not step and fit.redundancy >= 0:
            self._differences.anchor(phases, fit.offset, clock_um)
        return answer

    def is_settled(self) -> bool:
        return self._holding.settled and not self.slow.filter.atmosphere

    def end_epoch(self) -> None:
        self.code = self.phase = self.step = None
        restart_flagged(self._sky.tracks.values())
        self._differences.end_epoch()
        if self.base.is_sparing():
            self.base.observations = {}

    def _compare_receivers(self, epoch: Epoch) -> None:
        """The GLONASS bias is known if given, and nil between receivers of one make or one declared bias."""
        if self.base.glonass_biases_m or not self.base.epoch:
            return
        rover, base, bias_m = epoch.station, self.base.epoch.station, self._config.glonass_bias_m
        maker = rover.receiver[:3].upper()
        same_make = maker == base.receiver[:3].upper() and len(maker) == 3 and maker not in "UNK NON N/A ---"
        if bias_m is None and (
            same_make or (rover.glonass_biases_m and rover.glonass_biases_m == base.glonass_biases_m)
        ):
            bias_m = 0.0
        if bias_m is not None:
            self.base.glonass_biases_m = {"1": bias_m, "2": bias_m}

    def differential(self) -> "Answer":
        """By the codes; fitted once an epoch, and only if needed."""
        scale = self._code_scale
        if not self.code:
            self.code = robust_fit(self._differences.codes(), self._rounds, scale.value)
            if self.code.redundancy >= 0 and not (self.code.passes(2500.0) and norm(self.code.offset) < 500):
                # Far beyond noise or motion: this epoch is false, or one that led here was.
                self.code.redundancy, self.job = -1, None
                self.slow.forget(self._locks())
            scale.learn(self.code, self._differences.last_ms)
        return DGPS, self.code, scaled(self.code.covariance, scale.value)

    def _is_fixable(self, arc: Arc) -> bool:
        track = arc.track
        if self.slow.filter.atmosphere and track.sight.sin_elevation < _LOWEST_FIXED_SINE:
            return False
        return arc.whole and (track.satellite >> 6 != GLONASS or arc.signal[0] in self.base.glonass_biases_m)

    def _locks(self) -> list[Lock]:
        return [arc.lock for track in self._sky.tracks.values() for arc in track.arcs if arc.lock]

    def _run_slow_path(self, phases: list[Arc], viewpoint: Viewpoint, searching: bool) -> bool:
        """Hand it a snapshot if it is idle and one is due. True if it has already finished."""
        now_ms, slow = self._differences.last_ms, self.slow
        if self.job:
            self._snapshot_ms = now_ms  # The rest counts from the end of the work.
        gap_ms = _SETTLED_GAP_MS if len(phases) > FEW_PHASES else FEW_PHASES_GAP_MS
        if slow.filter.atmosphere:
            searching, gap_ms = True, _ATMOSPHERE_GAP_MS if self._profile.slices else 0
        elif searching:
            gap_ms = 0
        if self.job or not phases or now_ms - self._snapshot_ms < gap_ms:
            return False
        _, code, covariance = self.differential()
        if code.redundancy < 0:
            return False
        self._check_against_codes(code, covariance)
        self._snapshot_ms = now_ms
        scales = self._code_scale.value, self._holding.scale.value
        snapshot = Snapshot(now_ms, viewpoint.position_um, code, scales)
        snapshot.locks, snapshot.base_um = self._locks(), self.base.position_um
        if slow.filter.atmosphere:
            snapshot.codes, snapshot.climb_m = code.measurements, self._climb_m
        elif self._baseline_m > _SHORT_BASELINE_M:
            snapshot.ionosphere_m = _RESTLESS_IONOSPHERE * self._baseline_m
        if self.step and self._covariance_m2:
            snapshot.guess = self.step.offset, self._covariance_m2
        samples = [Sample(arc, self._is_fixable(arc)) for arc in phases]
        # Age counts, both because it tells of a clean signal and so that the filter keeps what it has.
        merits = [
            one.weight * (1 + 2 * one.fixable) * (5000 + min(now_ms - one.lock.start_ms, 30000))
            for one in samples
        ]
        snapshot.samples = [samples[index] for index in largest_first(merits)[: self._profile.ambiguities]]
        self.job = slow.run(snapshot, searching)
        if self._profile.slices:
            return False
        finish(self.job)
        self.job = None
        return True

    def _check_against_codes(self, code: Fit, covariance: tuple[float, ...]) -> None:
        """Start the filter anew if the phases have led far from the codes several times running."""
        gap_m = norm(tuple([a - b for a, b in zip(code.offset, (self.step or code).offset)]))
        limit_m = (50 if self._holding.settled else 10) + 5 * sum(covariance[:3]) ** 0.5
        self._strays = self._strays + 1 if gap_m > limit_m else 0
        if self._strays >= 3:
            self._strays = 0
            self.slow.filter.reset()
            self.drop_integers()

    def _fixed(self, fit: Fit, phases: list[Arc], elapsed_s: float) -> "Answer | None":
        holding, slow, now_ms = self._holding, self.slow, self._differences.last_ms
        good = holding.judge(fit, now_ms)
        if good and (slow.filter.atmosphere or not holding.settled):
            holding.doubt = 0
        elif good and now_ms - self._rounded_ms >= 900:
            self._rounded_ms = now_ms
            self._add_others(fit, phases, elapsed_s)
            if not self._profile.slices and len(phases) > 2 * len(fit.measurements):
                fit = holding.fit(phases)  # The strongest alone are all overhead, and give a poor height.
                good = holding.judge(fit, now_ms)
        if holding.is_refuted():
            self.drop_integers()
            return None
        if not good or holding.doubt:
            return None
        covariance = scaled(fit.covariance, holding.scale.value)
        if slow.filter.atmosphere and slow.conditioned:
            # The fit takes the atmosphere as known; the filter knows better. Distance excuses, height not.
            leniency = min(1 + 3 * (self._baseline_m - self._climb_m) / _LONG_BASELINE_M, 4.0)
            if sum(slow.conditioned[1][:3]) > leniency * MOST_VARIANCE_M2:
                return None
            covariance = max(covariance, slow.conditioned[1])
        return FIXED, fit, covariance

    def drop_integers(self) -> None:
        for lock in self._locks():
            lock.hold(None, False)

    def _add_others(self, fit: Fit, phases: list[Arc], elapsed_s: float) -> None:
        others = [arc for arc in phases if arc.lock and arc.lock.integer is None and arc.whole]
        anchored = [lock.arc.group for lock in self._locks() if lock.integer is not None]
        fixable = [arc for arc in others if self._is_fixable(arc)]
        self._holding.round_others(fit, fixable, anchored, 1 if elapsed_s > 10 else 2)
        if len(others) - len(fixable) >= 4:
            from micrortk.solve.glonass_bias import Calibration

            self._calibration = self._calibration or Calibration()
            self._calibration.add(
                [arc for arc in others if arc not in fixable], fit.offset, self.base.glonass_biases_m
            )

    def _floating(self, phases: list[Arc], step: Fit | None) -> "Answer | None":
        """The float filter's last position, carried on by the change of phase since."""
        estimate = self.slow.floating
        if not estimate:
            return None
        # Where the last epoch was that same position carried on, the step from it is all there is to add.
        fit = step if estimate is self._carried else None
        fit = fit or Fit(
            [
                (arc.track.sight.gradient, arc.phase_m - arc.lock.float_m, arc.phase_weight, 0, arc)
                for arc in phases
                if arc.lock and arc.lock.float_m is not None and arc.phase_m is not None
            ]
        )
        if fit.redundancy < 0 or sum(fit.covariance[:3]) > 0.25:
            return None
        return FLOAT, fit, tuple([a + b for a, b in zip(fit.covariance, estimate[1])])
