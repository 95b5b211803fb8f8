"""Cycle slips, above all those that no receiver flagged: they show in the change of phase."""

from micrortk.gnss.geodesy import dot
from micrortk.gnss.observations import SLIP
from micrortk.numeric.least_squares import Fit, robust_fit
from micrortk.solve.arcs import Arc, find

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from micrortk.numeric.least_squares import Measurement
    from micrortk.solve.tracking import Track

_SLIP_M = 0.06  # Under half of the shortest cycle, over the noise of a poor signal.


def fit_step(arcs: list[Arc], drift_m: float, surprise_m: float, rounds: int) -> Fit | None:
    """The rover's position by the change of its phases, which may have drifted by `drift_m`.

    Two quick tests keep suspects out of the fit, so that many slips at once cannot outvote the rest:
    against Doppler, which has placed the viewpoint to within `surprise_m`, and between the bands of
    a satellite (the geometry-free combination). Where no fit can judge, the suspects are restarted.
    """
    limit_m = _SLIP_M + 2 * drift_m
    floor_m2 = 2.5e-5 + drift_m * drift_m
    changes: list[Measurement] = []
    suspects = []
    for arc in arcs:
        if arc.lock and arc.phase_m is not None:
            change_m = arc.phase_m - arc.lock.residual_um * 1e-6
            if abs(change_m) > limit_m + surprise_m:
                suspects.append(arc)
            if (
                changes
                and changes[-1][4].track is arc.track
                and abs(change_m - changes[-1][1]) > 0.8 * limit_m
            ):
                suspects += [arc, changes[-1][4]]
            changes.append(
                (arc.track.sight.gradient, change_m, 1 / (1 / arc.phase_weight + floor_m2), 0, arc)
            )

    fit = robust_fit(
        [change for change in changes if change[4] not in suspects] if suspects else changes, rounds
    )
    if fit.redundancy < 2 and suspects:
        fit = robust_fit(changes, rounds)
    if fit.passes(4.0):
        return fit
    # With too many faults to tell apart, all are suspects.
    for arc in arcs if fit.redundancy >= 0 else suspects:
        arc.restart()
    return None


def restart_slipped(arcs: list[Arc], offset_m: tuple[float, ...], drift_m: float) -> int:
    """Judge every phase by the position known to be right, and anchor the rest there.

    Gives what they changed by in common.
    """
    locks, changes_um = [], []
    track, shift_um = None, 0
    for arc in arcs:
        if arc.lock and arc.phase_m is not None:
            if arc.track is not track:
                track = arc.track
                shift_um = int(1e6 * dot(track.sight.gradient, offset_m))
            locks.append(arc.lock)
            changes_um.append(int(1e6 * arc.phase_m) - shift_um - arc.lock.residual_um)
    clock_um = sorted(changes_um)[len(changes_um) // 2]
    limit_um = int(1e6 * (_SLIP_M + 2 * drift_m))
    for index in range(len(locks)):
        lock, change_um = locks[index], changes_um[index] - clock_um
        lock.residual_um += change_um
        if abs(change_um) > limit_um:
            lock.arc.restart()
    return clock_um


def restart_flagged(tracks: "Iterable[Track]") -> None:
    """A flag counts even on an observation that this epoch had no use for."""
    for track in tracks:
        for arc in track.arcs:
            unused = not arc.rover and find(track.observations, arc.signal)
            if unused and unused.flags & SLIP:
                arc.restart()
