"""RTK's fast path: each rover epoch, in time linear in the number of signals.

    differences -> slips -> position from the integers, else from float ambiguities, else from code

The slow path, which finds those integers, is handed a snapshot whenever it is idle.
"""

from micrortk.gnss.geodesy import difference_m, dot, moved, norm
from micrortk.gnss.observations import Epoch
from micrortk.gnss.signals import GLONASS
from micrortk.gnss.solution import DGPS, FIXED, FLOAT, NO_BASE, Solution
from micrortk.numeric.information import finish
from micrortk.numeric.least_squares import Fit, robust_fit, scaled
from micrortk.solve.arcs import Arc, Lock
from micrortk.solve.base import Base
from micrortk.solve.config import PROFILES, Config
from micrortk.solve.differences import Differences
from micrortk.solve.float_filter import Sample, Snapshot
from micrortk.solve.geometry import Viewpoint
from micrortk.solve.holding import MOST_VARIANCE_M2, Holding
from micrortk.solve.models import Models
from micrortk.solve.noise import Scale
from micrortk.solve.slips import find_slips
from micrortk.solve.slow_path import SlowPath
from micrortk.solve.tracking import Sky, Track

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.information import Work
    from micrortk.numeric.least_squares import Measurement
    from micrortk.solve.glonass_bias import Calibration

_SETTLED_GAP_MS = 5000  # Once fixed, the float filter only keeps up: to audit, and to fall back on.
_LONG_BASELINE_M = 10000.0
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
        self.step: Fit | None = None  # The last epoch's change of phase, if that gave one.
        self._snapshot_ms = self._rounded_ms = 0
        if config.mode == "fixed" or (config.velocity_model and config.mode == "kinematic"):
            from micrortk.solve.motion import ConstantVelocity, KnownPosition

            known_um = config.mode == "fixed" and config.rover_position_um
            self.slow.filter.priors.append(KnownPosition(known_um) if known_um else ConstantVelocity())

    def update(
        self, epoch: Epoch, tracks: list[Track], viewpoint: Viewpoint, solution: Solution, now_ms: int
    ) -> Fit | None:
        """Improve on the single solution and give the fit used, or put in the reason why not."""
        base, differences = self.base, self._differences
        base.check_position()
        self.step = None
        if base.problem or not (base.epoch and base.position_um):
            solution.reason = solution.reason or base.problem
            return None
        elapsed_s = (now_ms - differences.last_ms) * 0.001
        baseline_m = norm(difference_m(viewpoint.position_um, base.position_um))
        if baseline_m > _LONG_BASELINE_M and not self.slow.filter.atmosphere:
            self._lengthen(viewpoint)
        # Unless it is estimated, the atmosphere differs by about a part in a million.
        spread_m = (0.05e-6 if self.slow.filter.atmosphere else 0.7e-6) * baseline_m
        arcs = differences.form(tracks, viewpoint, now_ms, spread_m * spread_m)
        code = self._fit_codes(arcs, elapsed_s)
        if code.redundancy < 0:
            solution.reason = solution.reason or NO_BASE
            return None
        quality, fit, covariance = DGPS, code, scaled(code.covariance, self._code_scale.value)

        if self._config.mode != "dgps":
            surprise_m = 0.1 + 3 * elapsed_s * elapsed_s if solution.velocity_mps else 1e9
            self.step = step = find_slips(arcs, elapsed_s, surprise_m, self._rounds, 5e-4 + 5e-9 * baseline_m)
            differences.lock((step or code).offset, now_ms, self._glonass_biases_m(epoch))
            phases = [arc for arc in arcs if arc.phase_m is not None]
            self._start_slow_path(phases, code, viewpoint, now_ms)
            quality, fit, covariance = (
                self._fixed(phases, now_ms, elapsed_s) or self._floating(phases) or (quality, fit, covariance)
            )
            differences.anchor(phases, fit.offset, step, now_ms)

        solution.quality, solution.reason = quality, None
        solution.position_um, solution.covariance_m2 = moved(viewpoint.position_um, fit.offset), covariance
        average = self.slow.conditioned if quality == FIXED else self.slow.floating
        if self._config.mode == "static" and average and quality != DGPS:
            solution.position_um, solution.covariance_m2 = average
        elif self._config.mode == "fixed":
            solution.position_um = self._config.rover_position_um
        solution.satellites = sorted({measurement[4].track.satellite for measurement in fit.measurements})
        solution.age_s = differences.age_ms * 0.001
        solution.base_identifier = base.epoch.station.identifier
        solution.ratio = min(self.slow.ratio, 999.9)
        return fit

    def _lengthen(self, viewpoint: Viewpoint) -> None:
        from micrortk.models.niell import NiellTroposphere
        from micrortk.solve.long_baseline import Atmosphere

        self.job = None
        self.slow.filter.reset()  # Its ambiguities have soaked up the atmosphere.
        self.slow.filter.atmosphere = atmosphere = Atmosphere(self.base, viewpoint.place)
        self.slow.filter.priors.append(atmosphere)
        self.slow.has_memory = True
        if type(self._models.troposphere).__name__ == "Saastamoinen":
            self._models.troposphere = NiellTroposphere()

    def _glonass_biases_m(self, epoch: Epoch) -> dict[str, float]:
        """By band, where the bias between the receivers is known: given, nil, or calibrated."""
        assert self.base.epoch
        known = self.base.glonass_biases_m
        rover, base, bias_m = epoch.station, self.base.epoch.station, self._config.glonass_bias_m
        if bias_m is None and rover.receiver and rover.receiver[:3].upper() == base.receiver[:3].upper():
            bias_m = 0.0
        if bias_m is not None and not known:
            known["1"] = known["2"] = bias_m
        return known

    def _fit_codes(self, arcs: list[Arc], elapsed_s: float) -> Fit:
        measurements: list[Measurement] = [
            (arc.track.sight.gradient, arc.code_m, arc.code_weight, arc.code_group, arc)
            for arc in arcs
            if arc.code_m is not None
        ]
        fit = robust_fit(measurements, self._rounds, self._code_scale.value)
        if fit.redundancy > 0:
            self._code_scale.learn(fit.chi_square, fit.redundancy, elapsed_s)
        return fit

    def _is_fixable(self, arc: Arc) -> bool:
        track = arc.track
        if self.slow.filter.atmosphere and track.sight.sin_elevation < _LOWEST_FIXED_SINE:
            return False
        return arc.whole and (track.satellite >> 6 != GLONASS or arc.signal[0] in self.base.glonass_biases_m)

    def _locks(self) -> list[Lock]:
        return [arc.lock for track in self._sky.tracks.values() for arc in track.arcs if arc.lock]

    def _start_slow_path(self, phases: list[Arc], code: Fit, viewpoint: Viewpoint, now_ms: int) -> None:
        searching = not self._holding.settled or self.slow.filter.atmosphere is not None
        if self.job or not phases or not (searching or now_ms - self._snapshot_ms >= _SETTLED_GAP_MS):
            return
        self._snapshot_ms = now_ms
        snapshot = Snapshot(
            now_ms, viewpoint.position_um, (self._code_scale.value, self._holding.scale.value)
        )
        snapshot.codes = code.measurements
        snapshot.locks = self._locks()
        samples = [Sample(arc, self._is_fixable(arc)) for arc in phases]
        # Age counts, both because it tells of a clean signal and so that the filter keeps what it has.
        samples.sort(
            key=lambda one: (
                -one.weight * (1 + 2 * one.fixable) * (5 + min(now_ms - one.lock.start_ms, 30000) // 1000)
            )
        )
        snapshot.samples = samples[: self._profile.ambiguities]
        for sample in samples[self._profile.ambiguities :]:
            sample.lock.float_m = None
        self.job = self.slow.run(snapshot, searching)
        if not self._profile.slices:
            finish(self.job)
            self.job = None

    def _fixed(
        self, phases: list[Arc], now_ms: int, elapsed_s: float
    ) -> tuple[int, Fit, tuple[float, ...]] | None:
        holding, slow = self._holding, self.slow
        fit = holding.fit(phases, elapsed_s)
        if fit and (slow.filter.atmosphere or not holding.settled):
            holding.doubt = 0
        elif fit and now_ms - self._rounded_ms >= 900:
            self._rounded_ms = now_ms
            self._add_others(fit, phases, elapsed_s)
        if holding.is_refuted():
            for lock in self._locks():
                lock.hold(None, False)
            return None
        if not fit or holding.doubt:
            return None
        covariance = scaled(fit.covariance, holding.scale.value)
        if slow.filter.atmosphere:
            # The fit takes the atmosphere as known; the filter knows better.
            if not slow.conditioned or sum(slow.conditioned[1][:3]) > 4 * MOST_VARIANCE_M2:
                return None
            covariance = max(covariance, slow.conditioned[1])
        return FIXED, fit, covariance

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

    def _floating(self, phases: list[Arc]) -> tuple[int, Fit, tuple[float, ...]] | None:
        """The float filter's last position, carried on by the change of phase since."""
        fit = Fit(
            [
                (arc.track.sight.gradient, arc.phase_m - arc.lock.float_m, arc.phase_weight, 0, arc)
                for arc in phases
                if arc.lock and arc.lock.float_m is not None and arc.phase_m is not None
            ]
        )
        if fit.redundancy < 0 or sum(fit.covariance[:3]) > 0.25 or not self.slow.floating:
            return None
        return FLOAT, fit, tuple([a + b for a, b in zip(fit.covariance, self.slow.floating[1])])
