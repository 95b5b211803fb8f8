"""The float filter's last position or the last fix, carried on by the change of phase since."""

from micrortk.gnss.solution import FLOAT
from micrortk.numeric.columns import add_scaled
from micrortk.numeric.symmetric import added, trace, widened
from micrortk.solve.error_models import BRIDGE_DRIFT_M2PS
from micrortk.solve.rtk.positions.estimate import Estimate, from_fit
from micrortk.solve.rtk.signals import slot_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.least_squares import Fit
    from micrortk.numeric.storage import Column
    from micrortk.solve.rtk.ambiguities.slow_path import SlowPath

_MOST_STEP_VARIANCE_M2 = 0.25


def step_from_filter(
    slow: "SlowPath", origin_um: tuple[int, int, int], fit: "Fit", one_clock: "Column"
) -> Estimate | None:
    """By the phases that are unbroken since the filter's last update."""
    signals, slots = slow.snapshot.signals, []
    for ambiguity in slow.float_ambiguities:
        if signals.ambiguity[slot_of(ambiguity)] == ambiguity and signals.locked[slot_of(ambiguity)]:
            slots.append(slot_of(ambiguity))
    signals.scratch[:] = signals.phase_m
    add_scaled(signals.scratch, -1, slow.float_residual_m)
    fit.solve(sorted(slots), signals.gradients, signals.scratch, signals.weight, one_clock, 0, 1)
    return from_fit(FLOAT, origin_um, fit, 1) if fit.redundancy >= 0 else None


def carried(floating: Estimate, step: Estimate | None) -> Estimate | None:
    if not step or trace(step.covariance_m2) > _MOST_STEP_VARIANCE_M2:
        return None
    covariance_m2 = added(step.covariance_m2, floating.covariance_m2)
    return Estimate(FLOAT, step.origin_um, step.offset_m, covariance_m2, step.slots)


def bridged(step: Estimate | None, last_m2: tuple[float, ...], elapsed_s: float) -> Estimate | None:
    """`step` leads on from a position that held integers gave, and `last_m2` is that one's covariance."""
    if not (step and last_m2) or trace(last_m2) > _MOST_STEP_VARIANCE_M2:
        return None
    covariance_m2 = widened(added(step.covariance_m2, last_m2), BRIDGE_DRIFT_M2PS * elapsed_s)
    return Estimate(FLOAT, step.origin_um, step.offset_m, covariance_m2, step.slots)
