"""Where each satellite stood and how well it fitted, for reports."""

import math

from micrortk.gnss.diagnostics import SatelliteReport
from micrortk.gnss.geodesy import difference_m
from micrortk.gnss.solution import FIXED
from micrortk.gnss.table import SLIP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from micrortk.gnss.solution import Solution
    from micrortk.numeric.least_squares import Fit
    from micrortk.numeric.storage import Column
    from micrortk.solve.rtk.solver import Rtk
    from micrortk.solve.satellites.lines_of_sight import LinesOfSight
    from micrortk.solve.single.solver import SinglePoint


def satellite_report(lines: "LinesOfSight", slot: int) -> SatelliteReport:
    azimuth_rad, elevation_rad = lines.place.azimuth_elevation(lines.direction(slot))
    report = SatelliteReport(
        lines.satellites.satellite[slot], math.degrees(azimuth_rad), math.degrees(elevation_rad)
    )
    report.strength_dbhz = lines.table.strength_dbhz[lines.rows[slot]] or None
    report.slipped = bool(lines.table.flags[lines.rows[slot]] & SLIP)
    return report


def describe_sky(solution: "Solution", single: "SinglePoint", rtk: "Rtk | None") -> list[SatelliteReport]:
    """As `Solution.sky`."""
    assert solution.position_um
    lines = single.lines
    reports = {slot: satellite_report(lines, slot) for slot in lines.visible}
    if not rtk:
        single.fit_codes(0)
        for slot in _checked(single.fit):
            reports[slot].code_residual_m = single.fit.residuals[slot]
    else:
        signals, offset_m = rtk.signals, difference_m(solution.position_um, lines.position_um)
        if solution.quality == FIXED:
            for slot, residual_m in _residuals_m(rtk.fit, signals.gradients, signals.group, offset_m):
                reports[slot // signals.bands].phase_residual_m = residual_m
        rtk.differences.fit_codes(rtk.fit, rtk.weights.code, 0, 1)
        for slot, residual_m in _residuals_m(rtk.fit, signals.gradients, signals.group, offset_m):
            reports[slot // signals.bands].code_residual_m = residual_m
        for slot in rtk.differences.phases:
            # A signal whose pairing is older than its lock has had one before.
            if signals.paired_ms[slot] < signals.locked_ms[slot] == lines.now_ms:
                reports[slot // signals.bands].slipped = True
    return sorted(reports.values(), key=lambda report: report.satellite)


def _checked(fit: "Fit") -> list[int]:
    return [slot for slot in fit.members + fit.rejected if fit.predicts(slot)] if fit.redundancy >= 0 else []


def _residuals_m(
    fit: "Fit", gradients: "Sequence[Column]", groups: "Column", offset_m: "Sequence[float]"
) -> list[tuple[int, float]]:
    """Moved to the position reported. A satellite's first signal comes last, and so has the last word."""
    residuals_m = {}
    for slot in _checked(fit):
        shift_m = sum([gradient[slot] * (a - b) for gradient, a, b in zip(gradients, offset_m, fit.offset)])
        residuals_m[slot] = fit.residuals[slot] - shift_m
    centred = []
    for slot in sorted(residuals_m, reverse=True):
        fellows = [other for other in fit.members if groups[other] == groups[slot]]
        total_m = sum([fit.weights[other] * residuals_m[other] for other in fellows])
        centred.append((slot, residuals_m[slot] - total_m / sum([fit.weights[other] for other in fellows])))
    return centred
