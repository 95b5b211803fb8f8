"""Cycle slips that no receiver flagged: they show in the change of phase from one epoch to the next."""

from micrortk.numeric.columns import clear, inner
from micrortk.solve.error_models import SLIP_M, STEP_VARIANCE_M2

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.least_squares import Fit
    from micrortk.numeric.storage import Column
    from micrortk.solve.rtk.differences import Differences

_BETWEEN_BANDS = 0.8  # Of the limit: a cycle on each of two bands differs by a quarter of one.
_STEP_FACTOR = 4  # A step's residuals may be this much larger in variance before all phases are suspect.


def fit_step(
    differences: "Differences",
    fit: "Fit",
    one_clock: "Column",
    drift_m: float,
    surprise_m: float,
    rounds: int,
) -> bool:
    """The rover's position by the change of its phases, which may have drifted by `drift_m`.

    Two quick tests keep suspects out of the fit, so that many slips at once cannot outvote the rest:
    against Doppler, which has placed the linearisation point to within `surprise_m`, and between the bands
    of a satellite (the geometry-free combination). Where no fit can judge, the suspects are restarted.
    """
    signals, change_m = differences.signals, differences.change_m
    differences.find_changes((0, 0, 0), None)
    limit_m, floor_m2 = SLIP_M + 2 * drift_m, STEP_VARIANCE_M2 + drift_m * drift_m
    slots: list[int] = []
    suspects: set[int] = set()
    changes_m = []
    clear(signals.scratch)
    for slot in differences.phases:
        if signals.ambiguity[slot]:
            changes_m.append(change_m[slot])
            is_sibling = slots and slots[-1] // signals.bands == slot // signals.bands
            if is_sibling and abs(changes_m[-1] - changes_m[-2]) > _BETWEEN_BANDS * limit_m:
                suspects.update((slot, slots[-1]))
            slots.append(slot)
            signals.scratch[slot] = 1 / (1 / signals.weight[slot] + floor_m2)
    clock_m = sorted(changes_m)[len(slots) >> 1] if slots else 0
    trusted = []
    for slot, value_m in zip(slots, changes_m):
        if abs(value_m - clock_m) > limit_m + surprise_m:
            suspects.add(slot)
        elif slot not in suspects:
            trusted.append(slot)

    fit.solve(trusted, signals.gradients, change_m, signals.scratch, one_clock, rounds, 1)
    if fit.redundancy < 2 and suspects:
        fit.solve(slots, signals.gradients, change_m, signals.scratch, one_clock, rounds, 1)
    if fit.passes(_STEP_FACTOR):
        return True
    # With too many faults to tell apart, all are suspects.
    for slot in slots if fit.redundancy >= 0 else suspects:
        signals.restart(slot)
    return False


def restart_slipped(differences: "Differences", fit: "Fit", drift_m: float) -> None:
    """Judge every phase by a fit's position, which is known to be right, and anchor the rest there."""
    change_m, limit_m = differences.change_m, SLIP_M + 2 * drift_m
    differences.find_changes(fit.offset, fit.weights)
    if inner(change_m, change_m) > limit_m * limit_m:
        for slot in differences.phases:
            if abs(change_m[slot]) > limit_m:
                differences.signals.restart(slot)
    differences.anchor()
