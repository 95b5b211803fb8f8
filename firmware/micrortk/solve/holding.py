"""The fixed position from the held integers, and the watch that is kept on them."""

from micrortk.gnss.geodesy import dot
from micrortk.numeric.least_squares import Fit, robust_fit
from micrortk.solve.arcs import Arc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.least_squares import Measurement

_MOST_VARIANCE_M2 = 0.05**2


def fit_held(arcs: list[Arc], rounds: int, scale: float) -> Fit:
    measurements: list[Measurement] = []
    for arc in arcs:
        lock = arc.lock
        if lock and lock.integer is not None and arc.phase_m is not None and arc.whole:
            value_m = arc.phase_m - lock.integer * arc.wavelength_m - lock.atmosphere_m
            measurements.append((arc.track.sight.gradient, value_m, arc.phase_weight, arc.group, arc))
    return robust_fit(measurements, rounds, scale)


def is_fix(fit: Fit, scale: float) -> bool:
    """Enough satellites that a wrong integer would show, none does, and the geometry gives centimetres."""
    if fit.redundancy < 2 or 3 * len(fit.rejected) > fit.redundancy + 3 or not fit.passes(2 * scale):
        return False
    return scale * sum(fit.covariance[:3]) < _MOST_VARIANCE_M2


def miss_cycles(fit: Fit, arc: Arc) -> float:
    """The arc's ambiguity, as the fixed position has it."""
    assert arc.lock and arc.phase_m is not None
    value_m = arc.phase_m - arc.lock.atmosphere_m - dot(arc.track.sight.gradient, fit.offset)
    return (value_m - fit.clocks[arc.group]) / arc.wavelength_m


def release_outliers(fit: Fit) -> None:
    """Let go of an integer whose phase has been rejected three epochs running."""
    for measurement in fit.measurements:
        measurement[4].lock.evidence = 0
    for measurement in fit.rejected:
        lock = measurement[4].lock
        lock.evidence += 1
        if lock.evidence >= 3:
            lock.hold(None)


def round_others(fit: Fit, arcs: list[Arc], scale: float, checks: int) -> int:
    """Hold the arcs that lie near an integer at the fixed position `checks` times running.

    Returns how many clearly do not, though they are precise enough to.
    """
    dissent = 0
    for arc in arcs:
        lock = arc.lock
        assert lock
        if arc.group not in fit.clocks:
            if not any(
                other.group == arc.group and other.lock and other.lock.integer is not None for other in arcs
            ):
                lock.hold(0)  # The group's pivot.
            continue
        cycles = miss_cycles(fit, arc)
        miss = abs(cycles - round(cycles))
        variance_m2 = 1 / arc.phase_weight + fit.predicted_variance(arc.track.sight.gradient, arc.group)
        if scale * variance_m2 > (0.2 * arc.wavelength_m) ** 2:
            continue
        lock.evidence = lock.evidence + 1 if miss < 0.2 else 0
        dissent += miss > 0.25
        if lock.evidence >= checks:
            lock.hold(round(cycles))
    return dissent
