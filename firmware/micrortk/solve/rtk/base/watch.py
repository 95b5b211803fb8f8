"""Holds a base's stated position against its own measurements, for as long as it is used."""

import math

from micrortk.gnss.geodesy import difference_m, norm
from micrortk.gnss.solution import WRONG_BASE_POSITION
from micrortk.numeric.compiler import const
from micrortk.numeric.symmetric import added, scaled, trace

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.solve.rtk.signals import Signals
    from micrortk.solve.single.solver import SinglePoint

_CHECK_GAP_MS = const(5000)
_MOST_ERROR_M = const(100)  # Further off, ranges are no longer linear and the base is not used at all.
_SIGMAS = const(3)
_LEAST_DOUBT_M = const(10)  # A single position's error that its scatter does not show.
_MEAN_CHECKS = const(12)  # The mean single position follows over a minute.
_LEAST_CHECKS = const(2)
_LEAST_STEP_M = 0.05  # Of the antenna between two epochs, for its phases to show it,
_STEP_PER_S = 0.01  # and more for each second between them, as clocks and air wander.
_LEAST_DISPLACEMENT_M = 0.1


class BaseWatch:
    """Codes show a wrong position to within metres, and phases a move of the antenna to a decimetre."""

    def __init__(self, single: "SinglePoint") -> None:
        self._single = single
        self.reset()

    def reset(self) -> None:
        self.warning: str | None = None
        self._problem: str | None = None
        self._mean_m: tuple[float, ...] = (0, 0, 0)  # Of its single position, from the stated one.
        self._displacement_m: tuple[float, ...] = (0, 0, 0)  # By its phases.
        self._checks = self._leaps = self._due_ms = 0

    def restate(self, former_um: tuple[int, int, int] | None, stated_um: tuple[int, int, int] | None) -> None:
        self.reset()
        if former_um and stated_um and former_um != stated_um:
            self.warning = "the base's stated position changed by %.3f m" % norm(
                difference_m(stated_um, former_um)
            )

    def has_moved(self) -> bool:
        return self._leaps >= _LEAST_CHECKS or norm(self._displacement_m) > _LEAST_DISPLACEMENT_M

    def check_codes(self) -> str | None:
        """Gives the reason why the base cannot be used, if there is one."""
        single, fit, now_ms = self._single, self._single.fit, self._single.lines.now_ms
        if 0 < self._due_ms - now_ms <= _CHECK_GAP_MS:
            return self._problem
        single.fit_codes(0)
        if fit.redundancy < 0:
            return self._problem
        factor = max(1, fit.chi_square / (fit.redundancy or 1))
        if not norm(fit.offset) < _MOST_ERROR_M + _SIGMAS * math.sqrt(trace(fit.covariance)):
            self._problem = WRONG_BASE_POSITION
            return self._problem
        self._problem, self._due_ms = None, now_ms + _CHECK_GAP_MS
        allowance_m = _SIGMAS * math.sqrt(factor * trace(fit.covariance))
        leap_m = added(fit.offset, scaled(self._mean_m, -1))
        if self._checks and norm(leap_m) > allowance_m and norm(fit.offset) > allowance_m:
            self._leaps += 1  # It has been set up elsewhere, and still states the old place.
            return None
        self._leaps, self._checks = 0, min(self._checks + 1, _MEAN_CHECKS)
        self._mean_m = added(self._mean_m, scaled(leap_m, 1 / self._checks))
        if (
            self._checks >= _LEAST_CHECKS
            and not self.warning
            and norm(self._mean_m) > max(allowance_m, _LEAST_DOUBT_M)
        ):
            self.warning = "the base's stated position is %d m from its mean single position" % norm(
                self._mean_m
            )
        return None

    def check_phases(self, signals: "Signals", slots: list[int]) -> None:
        """`signals.scratch` has the change of the base's phase in these slots, less the median."""
        lines, steps_m = self._single.lines, signals.scratch
        least_m = _LEAST_STEP_M + _STEP_PER_S * abs(lines.now_ms - signals.base_ms[slots[0]]) / 1000
        moving = 0
        for slot in slots:
            moving += abs(steps_m[slot]) > least_m / 4
        if 3 * moving < len(slots):
            return
        by_satellite = {}
        for slot in slots:
            by_satellite[slot // signals.bands] = steps_m[slot]
        fit = self._single.fit_steps(by_satellite)
        # Slips that no flag announced fit no displacement.
        if (
            fit.redundancy >= 2
            and fit.passes(1)
            and norm(fit.offset) > max(least_m, _SIGMAS * math.sqrt(trace(fit.covariance)))
        ):
            self._displacement_m = added(self._displacement_m, fit.offset)
