"""RTK's fast path: each rover epoch, in time linear in the number of signals.

    differences -> slips -> fixed position from held integers, else float, else code

The slow path, which finds those integers, is handed a snapshot whenever it is idle.
"""

from micrortk.gnss.geodesy import difference_m, dot, moved, norm
from micrortk.gnss.observations import Epoch
from micrortk.gnss.signals import GLONASS
from micrortk.gnss.solution import DGPS, FIXED, FLOAT, NO_BASE, Solution
from micrortk.numeric.information import finish
from micrortk.numeric.least_squares import Fit, robust_fit
from micrortk.solve import holding
from micrortk.solve.arcs import Arc
from micrortk.solve.base import Base
from micrortk.solve.config import PROFILES, Config
from micrortk.solve.differences import Differences
from micrortk.solve.float_filter import Sample, Snapshot
from micrortk.solve.geometry import Viewpoint
from micrortk.solve.models import Models
from micrortk.solve.noise import Scale
from micrortk.solve.single import scaled
from micrortk.solve.slips import find_slips
from micrortk.solve.slow_path import SlowPath
from micrortk.solve.tracking import Sky, Track

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.information import Work
    from micrortk.numeric.least_squares import Measurement

_FIXED_UPDATE_GAP_MS = 5000  # While fixed, the float filter only keeps up, to audit and to fall back on.


class Rtk:
    def __init__(self, config: Config, models: Models, sky: Sky) -> None:
        self._config, self._sky = config, sky
        self._profile = profile = PROFILES[config.profile]
        self._rounds = 3 if profile.slices else 10
        self.base = Base(models, sky, config.base_position_um)
        self._differences = Differences(self.base, min(config.bands, profile.bands), config.max_age_s)
        self._slow = SlowPath(config)
        self.job: Work[None] | None = None  # The slow path's, while it is unfinished.
        self._code_scale = Scale(0.25, 400.0)
        self._phase_scale = Scale(1.0, 9.0)
        self._glonass_biases_m: dict[str, float] = {}
        self._last_ms = self._snapshot_ms = self._rounded_ms = 0
        self._fixed = False
        self._doubt = 0

    def update(
        self, epoch: Epoch, tracks: list[Track], viewpoint: Viewpoint, solution: Solution, now_ms: int
    ) -> None:
        """Improve on the single solution if the base allows, else give the reason why not."""
        base = self.base
        base.check_position()
        if base.problem or not (base.epoch and base.position_um):
            solution.reason = solution.reason or base.problem
            return
        elapsed_s = (now_ms - self._last_ms) * 0.001
        baseline_m = norm(difference_m(viewpoint.position_um, base.position_um))
        self._compare_receivers(epoch)
        arcs = self._differences.form(tracks, viewpoint, now_ms, (0.7e-6 * baseline_m) ** 2)
        self._last_ms = now_ms
        code = self._fit_codes(arcs, elapsed_s)
        if code.redundancy < 0:
            solution.reason = solution.reason or NO_BASE
            return
        quality, fit, covariance = DGPS, code, scaled(code.covariance, self._code_scale.value)

        if self._config.mode != "dgps":
            surprise_m = 0.1 + 3 * elapsed_s * elapsed_s if solution.velocity_mps else 1e9
            step = find_slips(arcs, elapsed_s, surprise_m, self._rounds, 0.0005 + 1e-8 * baseline_m)
            self._differences.lock((step or code).offset, now_ms, self._glonass_biases_m)
            phases = [arc for arc in arcs if arc.phase_m is not None]
            self._start_slow_path(phases, code, viewpoint, now_ms)
            held = self._fit_fixed(phases, now_ms, elapsed_s)
            if held:
                quality, fit, covariance = FIXED, held, scaled(held.covariance, self._phase_scale.value)
            else:
                carried = self._fit_float(phases)
                if carried:
                    quality, fit = FLOAT, carried
                    covariance = tuple(
                        [a + b for a, b in zip(carried.covariance, self._slow.float_covariance_m2)]
                    )
            self._anchor(phases, fit.offset, step, now_ms)

        solution.quality, solution.reason = quality, None
        solution.position_um = moved(viewpoint.position_um, fit.offset)
        solution.covariance_m2 = covariance
        solution.satellites = sorted({measurement[4].track.satellite for measurement in fit.measurements})
        solution.age_s = self._differences.age_ms * 0.001
        solution.base_identifier = base.epoch.station.identifier
        solution.ratio = min(self._slow.ratio, 999.9)

    def _compare_receivers(self, epoch: Epoch) -> None:
        assert self.base.epoch
        rover, base = epoch.station, self.base.epoch.station
        if not self._glonass_biases_m and rover.receiver and rover.receiver[:3] == base.receiver[:3]:
            self._glonass_biases_m = {"1": 0.0, "2": 0.0}

    def _fit_codes(self, arcs: list[Arc], elapsed_s: float) -> Fit:
        measurements: list[Measurement] = [
            (arc.track.sight.gradient, arc.code_m, arc.code_weight, arc.group[:2], arc)
            for arc in arcs
            if arc.code_m is not None
        ]
        fit = robust_fit(measurements, self._rounds, self._code_scale.value)
        if fit.redundancy > 0:
            self._code_scale.learn(fit.chi_square, fit.redundancy, elapsed_s)
        return fit

    def _is_fixable(self, arc: Arc) -> bool:
        return arc.whole and (arc.track.satellite >> 6 != GLONASS or arc.signal[0] in self._glonass_biases_m)

    def _start_slow_path(self, phases: list[Arc], code: Fit, viewpoint: Viewpoint, now_ms: int) -> None:
        resting = self._fixed and self._config.resolution == "hold"
        if self.job or (resting and now_ms - self._snapshot_ms < _FIXED_UPDATE_GAP_MS):
            return
        self._snapshot_ms = now_ms
        inside = self._slow.filter.information.states
        # The best are searched first. Those in the filter keep their place against slightly better ones.
        ranked = sorted(
            phases,
            key=lambda arc: -arc.phase_weight * (1 + 2 * self._is_fixable(arc)) * (1 + (arc.lock in inside)),
        )
        samples = [
            Sample(arc, arc.lock, arc.phase_m, self._is_fixable(arc))
            for arc in ranked[: self._profile.ambiguities]
        ]
        snapshot = Snapshot(now_ms, viewpoint.position_um, samples, code.measurements)
        snapshot.code_scale, snapshot.phase_scale = self._code_scale.value, self._phase_scale.value
        snapshot.locks = [arc.lock for track in self._sky.tracks.values() for arc in track.arcs if arc.lock]
        self.job = self._slow.run(snapshot, self._fixed, False)
        if not self._profile.slices:
            finish(self.job)
            self.job = None

    def _fit_fixed(self, phases: list[Arc], now_ms: int, elapsed_s: float) -> Fit | None:
        scale = self._phase_scale
        fit = holding.fit_held(phases, self._rounds, 2 * scale.value)
        self._fixed = holding.is_fix(fit, scale.value)
        if not self._fixed:
            if fit.redundancy >= 2 and (fit.rejected or not fit.passes(2 * scale.value)):
                self._doubt += 1
                if self._doubt >= 3:
                    self._release_all()
            return None
        scale.learn(fit.chi_square, fit.redundancy, elapsed_s)
        holding.release_outliers(fit)
        if self._config.resolution == "hold" and now_ms - self._rounded_ms >= 900:
            self._rounded_ms = now_ms
            others = [
                arc for arc in phases if arc.lock and arc.lock.integer is None and self._is_fixable(arc)
            ]
            others.sort(key=lambda arc: -arc.phase_weight)
            dissent = holding.round_others(fit, others, scale.value, 1 if elapsed_s > 10 else 2)
            self._doubt = self._doubt + 1 if 2 * dissent > fit.redundancy + 3 else 0
            if self._doubt >= 3:
                self._release_all()
        return None if self._doubt else fit

    def _release_all(self) -> None:
        self._doubt = 0
        for track in self._sky.tracks.values():
            for arc in track.arcs:
                if arc.lock:
                    arc.lock.hold(None)

    def _fit_float(self, phases: list[Arc]) -> Fit | None:
        """The float filter's last position, carried on by the change of phase since."""
        fit = Fit(
            [
                (arc.track.sight.gradient, arc.phase_m - arc.lock.float_m, arc.phase_weight, 0, arc)
                for arc in phases
                if arc.lock and arc.lock.float_m is not None and arc.phase_m is not None
            ]
        )
        return fit if fit.redundancy >= 0 and sum(fit.covariance[:3]) < 0.25 else None

    def _anchor(self, phases: list[Arc], offset_m: tuple[float, ...], step: Fit | None, now_ms: int) -> None:
        """Keep each phase's residual, for the next epoch to look for slips against."""
        clock_m = step.clocks[0] if step else 0.0
        for arc in phases:
            if arc.lock and arc.phase_m is not None:
                arc.lock.residual_m = arc.phase_m - clock_m - dot(arc.track.sight.gradient, offset_m)
                arc.lock.seen_ms = now_ms
