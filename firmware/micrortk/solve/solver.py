"""One rover epoch through the estimators that the mode calls for."""

from micrortk.gnss.geodesy import Place, difference_m, moved, norm
from micrortk.gnss.observations import Epoch
from micrortk.gnss.solution import (
    DGPS,
    FAILED_TEST,
    FIXED,
    FLOAT,
    NO_EPHEMERIS,
    NONE,
    POOR_GEOMETRY,
    SINGLE,
    TOO_FEW_SATELLITES,
    Solution,
)
from micrortk.numeric.compiler import const
from micrortk.numeric.least_squares import Fit, scaled
from micrortk.solve.cold_start import rough_position_um
from micrortk.solve.config import Config
from micrortk.solve.geometry import Viewpoint
from micrortk.solve.models import Models
from micrortk.solve.single import Single
from micrortk.solve.tracking import Sky, Track, first_code_um

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.solve.moving_base import MovingBase
    from micrortk.solve.ppp.solver import Ppp
    from micrortk.solve.rtk import Rtk
    from micrortk.solve.smoothing import Smoother

_LINEAR_WITHIN_M = const(50)  # A range is straight to 0.1 mm over this distance.
_MOST_LEAP_M = const(25)


class Solver:
    """Imports only what its mode needs: on a board, code takes heap."""

    def __init__(self, config: Config, models: Models) -> None:
        self._config, self._models = config, models
        self.sky = Sky(config, models)
        self._single = Single(config, models)
        self.rtk: Rtk | None = None
        self.moving_base: MovingBase | None = None
        self._ppp: Ppp | None = None
        self._smoother: Smoother | None = None
        self._last: Solution | None = None  # With a position.
        self._last_ms = 0
        self._place: Place | None = None
        if config.mode.startswith("ppp"):
            from micrortk.solve.ppp import solver as ppp

            self._ppp = ppp.Ppp(config, models)
        elif config.mode != "single":
            self._set_up_rtk()
        if config.smoothing:
            from micrortk.solve import smoothing

            self._smoother = smoothing.Smoother()

    def _set_up_rtk(self) -> None:
        from micrortk.solve import base, rtk

        config, models, sky = self._config, self._models, self.sky
        if config.mode == "moving-base":
            from micrortk.solve import moving_base

            self.moving_base = moving_base.MovingBase(models, sky, None)
            self.moving_base.length_m = config.baseline_length_m
        self.rtk = rtk.Rtk(
            config, models, sky, self.moving_base or base.Base(models, sky, config.base_position_um)
        )
        if self.moving_base:
            self.rtk.slow.filter.priors.append(self.moving_base.known_length)

    def solve(self, epoch: Epoch, solution: Solution, now_ms: int) -> None:
        try:
            self._solve(epoch, solution, now_ms)
        finally:
            # What only this epoch needed is a tenth of a board's heap.
            if self.rtk:
                self.rtk.end_epoch()
            self.sky.end_epoch(solution.position_um is not None)

    def _solve(self, epoch: Epoch, solution: Solution, now_ms: int) -> None:
        if self._models.corrections:
            self._models.corrections.prepare(epoch, self._place)
        self.sky.follow(epoch, now_ms)
        if len(self.sky.states) < 4:
            lacking = len(self.sky.states) < self.sky.heard >= 4
            solution.reason = NO_EPHEMERIS if lacking else TOO_FEW_SATELLITES
            return
        last, elapsed_s = self._last, (now_ms - self._last_ms) * 0.001
        position_um = last.position_um if last else None
        if position_um and last and last.velocity_mps:
            step_s = max(-5.0, min(5.0, (epoch.time_ns - last.tag_ns) * 1e-9))
            position_um = moved(position_um, scaled(last.velocity_mps, step_s))

        single = None
        # After a relative position the prediction is close enough and a board saves the single position.
        if (
            position_um
            and last
            and last.quality in (FIXED, FLOAT, DGPS)
            and elapsed_s < 2.5
            and not self.moving_base
        ):
            viewpoint = Viewpoint(self._models, epoch, position_um)
            tracks = self.sky.view(viewpoint)
        else:
            located = self._locate(epoch, position_um, now_ms)
            if not located:
                solution.reason = POOR_GEOMETRY
                return
            viewpoint, tracks, single = located
            self._report_single(single, viewpoint, solution, now_ms)
        self._single.find_velocity(tracks, solution, now_ms)
        if position_um and last and last.velocity_mps and solution.position_um and solution.velocity_mps:
            # Reflections can agree with each other, but hardly with Doppler as well.
            east_m, north_m, _ = viewpoint.place.to_enu(difference_m(solution.position_um, position_um))
            if elapsed_s < 5 and norm((east_m, north_m, 0.0)) > _MOST_LEAP_M + 2 * elapsed_s * elapsed_s:
                solution.quality, solution.position_um, solution.reason = NONE, None, FAILED_TEST

        relative = (not single or single.redundancy >= 0) and self._relative(
            epoch, tracks, viewpoint, solution, now_ms
        )
        if not (relative or single):
            single = self._single.fit_position(epoch, tracks, viewpoint, now_ms)
            self._report_single(single, viewpoint, solution, now_ms)
        corrections = self._models.corrections
        if self._ppp and solution.position_um and (not corrections or corrections.active):
            self._ppp.update(epoch, tracks, solution, viewpoint)
        elif self._smoother and not relative:
            self._smoother.update(solution, elapsed_s)
        if solution.position_um:
            self._last, self._last_ms, self._place = solution, now_ms, viewpoint.place
            if self._config.diagnostics and not solution.sky:
                from micrortk.solve.diagnostics import sky

                code, phase = (
                    (self.rtk.differential()[1], self.rtk.phase) if relative and self.rtk else (single, None)
                )
                offset_m = difference_m(solution.position_um, viewpoint.position_um)
                solution.sky = sky(tracks, viewpoint.place, code, phase, offset_m)

    def _locate(
        self,
        epoch: Epoch,
        position_um: tuple[int, int, int] | None,
        now_ms: int,
    ) -> tuple[Viewpoint, list[Track], Fit] | None:
        """Move the viewpoint by the codes until ranges are linear around it."""
        for _ in range(4):
            position_um = position_um or rough_position_um(self._models, epoch, self.sky)
            if not position_um:
                break
            viewpoint = Viewpoint(self._models, epoch, position_um)
            tracks = self.sky.view(viewpoint)
            fit = self._single.fit_position(epoch, tracks, viewpoint, now_ms)
            if fit.redundancy < 0:
                self._last = None  # The horizon may be the wrong one.
            if fit.redundancy < 0 or norm(fit.offset) < _LINEAR_WITHIN_M:
                return viewpoint, tracks, fit
            position_um = moved(position_um, fit.offset) if norm(fit.offset) < 1e5 else None
            for track in tracks:
                track.code_model = None
        return None

    def _report_single(self, fit: Fit, viewpoint: Viewpoint, solution: Solution, now_ms: int) -> None:
        self._single.report(fit, viewpoint, solution, now_ms)
        if solution.quality == SINGLE and self._models.corrections:
            solution.quality = self._models.corrections.quality

    def _relative(
        self, epoch: Epoch, tracks: list[Track], viewpoint: Viewpoint, solution: Solution, now_ms: int
    ) -> bool:
        rtk, last, reason = self.rtk, self._last, solution.reason
        if not (rtk and rtk.update(epoch, tracks, viewpoint, solution, now_ms)):
            solution.reason = reason or solution.reason
            return False
        used = [track for track in tracks if track.satellite in solution.satellites]
        solution.dop = self._single.dop(used, viewpoint, now_ms)
        if solution.time_ns == solution.tag_ns:
            # Any one code gives the clock to a tenth of a microsecond.
            code_um = first_code_um(used[0].observations)
            solution.time_ns -= (code_um - used[0].sight.predicted_um) * 1000 // 299792458
        if self.moving_base:
            if not self.moving_base.describe(solution, viewpoint.place):
                rtk.drop_integers()
        elif (
            not solution.velocity_mps
            and rtk.step
            and last
            and last.position_um
            and now_ms - self._last_ms < 2500
        ):
            # No Doppler: the mean velocity since the last epoch, by the change of phase.
            rate_hz = 1e9 / (solution.time_ns - last.time_ns)
            x, y, z = difference_m(moved(viewpoint.position_um, rtk.step.offset), last.position_um)
            solution.velocity_mps = x * rate_hz, y * rate_hz, z * rate_hz
            solution.velocity_covariance_m2ps2 = scaled(rtk.step.covariance, rate_hz * rate_hz)
        return True
