"""What the float filter would know if it took the integers in: for static mode and for long baselines."""

from micrortk.solve.float_filter import FloatFilter, Snapshot, position

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.numeric.information import Work
    from micrortk.solve.float_filter import Estimate


def condition(float_filter: FloatFilter, snapshot: Snapshot) -> "Work[Estimate]":
    """Gives the position, and leaves the atmosphere's delay in each lock."""
    information = float_filter.information
    known: dict[Any, float] = {
        one.lock: one.lock.integer for one in snapshot.samples if one.fixable and one.lock.integer is not None
    }
    rest = [state for state in information.states if state not in known]
    information = yield from information.step(rest, known=known)
    estimates = yield from information.estimates()
    estimate = yield from position(snapshot, information, estimates)
    if float_filter.atmosphere:
        for lock in snapshot.locks:
            if lock not in known:
                lock.hold(None, False)  # Its delay is not known.
        for sample in snapshot.samples:
            sample.lock.atmosphere_m = float_filter.atmosphere.delay_m(sample.arc, estimates)
    return estimate
