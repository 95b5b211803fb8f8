"""One rover epoch through the estimators that the mode calls for."""

import math

from micrortk.gnss.geodesy import difference_m, moved, norm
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
from micrortk.numeric.least_squares import TOO_FEW, Fit
from micrortk.numeric.symmetric import scaled
from micrortk.solve.satellites.lines_of_sight import LinesOfSight
from micrortk.solve.satellites.selection import Selection
from micrortk.solve.satellites.table import Satellites
from micrortk.solve.single.cold_start import locate_anew
from micrortk.solve.single.solver import SinglePoint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.table import ObservationTable
    from micrortk.solve.config import Config
    from micrortk.solve.models import Models
    from micrortk.solve.ppp.solver import Ppp
    from micrortk.solve.rtk.solver import Rtk
    from micrortk.solve.single.smoothing import Smoother

_LOCATING_GAP_MS = const(900)
_MOST_LEAP_M = const(25)
_LONGEST_PREDICTION_S = const(5)
_CLOSE_PREDICTION_S = 2.5  # For so long after a relative position, the prediction saves the single one.


class Solver:
    """Imports only what its mode needs: on a board, code takes heap."""

    def __init__(self, config: "Config", models: "Models") -> None:
        self._config, self._models = config, models
        profile, is_ppp = config.capacities(), config.mode.startswith("ppp")
        self.satellites = Satellites(profile.satellites)
        mask_sine = math.sin(math.radians(config.elevation_mask_deg))
        self.lines = LinesOfSight(
            self.satellites, models, mask_sine, 0 if is_ppp else profile.extrapolation_ms
        )
        self.selection = Selection(config, models, self.lines)
        self.single = SinglePoint(config, self.lines, Fit(profile.satellites))
        self.rtk: Rtk | None = None
        self._ppp: Ppp | None = None
        self._smoother: Smoother | None = None
        self._last: Solution | None = None  # With a position.
        self._located_ms = 0  # By its own codes.
        if is_ppp:
            from micrortk.solve.ppp import solver as ppp

            self._ppp = ppp.Ppp(config, self.single)
        elif config.mode != "single":
            from micrortk.solve.rtk import solver as rtk

            self.rtk = rtk.Rtk(config, self.single)
        if config.smoothing:
            from micrortk.solve.single import smoothing

            self._smoother = smoothing.Smoother()

    def reset(self) -> None:
        """In place, as a board has no room for a second set of tables."""
        self._last = self.satellites.near_um = None
        self.lines.searched_ms = 0
        for part in self.selection, self.single, self.rtk, self._ppp, self._smoother:
            if part:
                part.reset()

    def solve(self, table: "ObservationTable", solution: Solution, now_ms: int) -> None:
        lines, single, rtk, last, corrections = (
            self.lines,
            self.single,
            self.rtk,
            self._last,
            self._models.corrections,
        )
        if corrections:
            was_active = corrections.active
            corrections.prepare(table, lines.place if last else None)
            for slot in lines.slots if corrections.active != was_active else ():
                lines.forget(slot)  # Corrected and plain ranges must not meet in one fit.
                single.forget(slot)
        self.selection.revise(table, now_ms)
        lines.take(table, now_ms)
        if rtk:
            rtk.take_rover()
        step_s = (table.time_ns - last.tag_ns) * 1e-9 if last else 0
        predicted_um = last.position_um if last else None
        if last and predicted_um and last.velocity_mps:
            lead_s = max(-_LONGEST_PREDICTION_S, min(step_s, _LONGEST_PREDICTION_S))
            predicted_um = moved(predicted_um, scaled(last.velocity_mps, lead_s))

        is_predicted = (
            last
            and last.quality in (FIXED, FLOAT, DGPS)
            and abs(step_s) < _CLOSE_PREDICTION_S
            # A moving base's own error may lead anywhere.
            and (not last.baseline_m or now_ms - self._located_ms < _LOCATING_GAP_MS)
        )
        if is_predicted and predicted_um:
            lines.view(predicted_um, False)
            is_located = len(lines.visible) >= 4
        else:
            self._located_ms = now_ms
            base_um = rtk.base.position_um if rtk else None
            is_located = single.locate(predicted_um) if predicted_um else locate_anew(single, base_um)
        for slot in lines.slots:
            self.satellites.seen_ms[slot] = now_ms
        if not is_located:
            solution.reason = self._hindrance()
            return
        if not is_predicted:
            self._report_single(solution)
        single.doppler.find_velocity(solution)
        if last and last.velocity_mps and predicted_um and abs(step_s) < _LONGEST_PREDICTION_S:
            self._refuse_leap(solution, predicted_um, step_s)

        is_relative = rtk and rtk.update(solution, last)
        if is_predicted and not is_relative:
            single.fit_codes(0)
            self._report_single(solution)
        if self._ppp and solution.position_um and (not corrections or corrections.active):
            self._ppp.update(solution)
        elif self._smoother and not is_relative:
            self._smoother.update(solution, step_s)
        if solution.position_um:
            self._last = solution
            if self._config.diagnostics and not solution.sky:
                from micrortk.solve.diagnostics import describe_sky

                solution.sky = describe_sky(solution, single, rtk if is_relative else None)

    def _hindrance(self) -> str:
        """Why the codes lead to no position."""
        if len(self.lines.slots) < 4:
            return NO_EPHEMERIS if self.selection.heard >= 4 else TOO_FEW_SATELLITES
        self._last = None  # The horizon may be the wrong one.
        return TOO_FEW_SATELLITES if self.single.fit.redundancy == TOO_FEW else POOR_GEOMETRY

    def _report_single(self, solution: Solution) -> None:
        self.single.report(solution)
        if solution.quality == SINGLE and self._models.corrections:
            solution.quality = self._models.corrections.quality

    def _refuse_leap(self, solution: Solution, predicted_um: tuple[int, int, int], step_s: float) -> None:
        """Reflections can agree with each other, but hardly with Doppler as well."""
        if solution.position_um and solution.velocity_mps:
            east_m, north_m, _ = self.lines.place.to_enu(difference_m(solution.position_um, predicted_um))
            if norm((east_m, north_m, 0)) > _MOST_LEAP_M + 2 * step_s * step_s:
                solution.quality, solution.position_um, solution.reason = NONE, None, FAILED_TEST
