"""Cycle slips that no receiver flagged, found in the change of phase since the last epoch."""

from micrortk.gnss.geodesy import dot
from micrortk.numeric.least_squares import Fit, robust_fit
from micrortk.solve.arcs import Arc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.least_squares import Measurement

_SLIP_M = 0.06  # Under half of the shortest cycle, over the noise of a poor signal.


def find_slips(
    arcs: list[Arc], elapsed_s: float, surprise_m: float, rounds: int, drift_mps: float
) -> Fit | None:
    """Restart the arcs that slipped, and give the fit of the rover's step if the phases determine one.

    Two quick tests keep suspects out of the fit, so that many slips at once cannot outvote the rest:
    against Doppler, which has placed the viewpoint to within `surprise_m`, and between the bands of
    a satellite (the geometry-free combination). The fit then judges every arc.
    """
    drift_m = drift_mps * elapsed_s
    limit_m = _SLIP_M + 2 * drift_m
    floor_m2 = 0.005**2 + drift_m * drift_m
    changes: list[Measurement] = []
    suspects = set()
    for arc in arcs:
        if arc.lock and arc.phase_m is not None:
            change_m = arc.phase_m - arc.lock.residual_m
            if abs(change_m) > limit_m + surprise_m:
                suspects.add(arc)
            if (
                changes
                and changes[-1][4].track is arc.track
                and abs(change_m - changes[-1][1]) > 0.8 * limit_m
            ):
                suspects.add(arc)
                suspects.add(changes[-1][4])
            changes.append(
                (arc.track.sight.gradient, change_m, 1 / (1 / arc.phase_weight + floor_m2), 0, arc)
            )

    fit = robust_fit([change for change in changes if change[4] not in suspects], rounds)
    if fit.redundancy < 2 and suspects:
        fit = robust_fit(changes, rounds)
    if fit.redundancy < 0 or not fit.passes(4.0):
        # Too few to judge by: only the suspects go. Too many faults to tell apart: all do.
        for change in changes:
            if fit.redundancy >= 0 or change[4] in suspects:
                change[4].restart()
        return None
    for gradient, change_m, _, _, arc in changes:
        if not abs(change_m - fit.clocks[0] - dot(gradient, fit.offset)) < limit_m:
            arc.restart()
    return fit
