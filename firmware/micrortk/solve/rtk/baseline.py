"""How far apart rover and base are, and so how much of the atmosphere does not cancel between them."""

import math

from micrortk.gnss.geodesy import difference_m, norm
from micrortk.numeric.symmetric import trace
from micrortk.solve.error_models import (
    ACTIVITY_PER_METRE,
    ANTENNA_SIGMA_M,
    FAR_BASELINE_M,
    HIGH_CLIMB_M,
    LONG_BASELINE_M,
    MEDIUM_BASELINE_M,
    MOST_FIXED_VARIANCE_M2,
    RESTLESS_IONOSPHERE,
    USUAL_ACTIVITY,
    USUAL_ATMOSPHERE,
    WEATHER_PER_CLIMB,
    WEATHER_PER_METRE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.solve.rtk.ambiguities.atmosphere import Atmosphere
    from micrortk.solve.rtk.ambiguities.slow_path import SlowPath
    from micrortk.solve.satellites.lines_of_sight import LinesOfSight

_CHANGEOVER = 1.1  # So far past the limit of a long baseline, a fix lasts until the filter has caught up.
_MOST_LENIENCY = 4  # Times the variance that a fix may otherwise have.


class Baseline:
    """On a short one the atmosphere only lowers the weights. On a medium one the float filter estimates the
    ionosphere. On a long one it also estimates the troposphere, and fixes are corrected for both.

    An active ionosphere makes a baseline count as longer than it is.
    """

    def __init__(
        self, rover: "LinesOfSight", base: "LinesOfSight", slow: "SlowPath", may_remap: bool
    ) -> None:
        self._rover, self._base, self._slow = rover, base, slow
        self._may_remap = (
            may_remap  # The troposphere's model is the default, which is poor at low elevations.
        )
        self.reset()

    def reset(self) -> None:
        self.length_m = self.climb_m = 0.0
        self.is_long = False
        self.atmosphere: Atmosphere | None = None
        self._activity = (
            0.0  # What to expect until it is estimated; zero until the model's parameters have come.
        )

    def measure(self) -> None:
        """At each epoch. From the first that calls for it, more of the atmosphere is estimated."""
        rover, models = self._rover, self._rover.models
        self.length_m = norm(difference_m(rover.position_um, self._base.position_um))
        self.climb_m = abs(rover.place.height_m - self._base.place.height_m)
        if not self._activity and models.klobuchar.parameters:
            self._activity = (
                ACTIVITY_PER_METRE
                * models.klobuchar.delay(rover.table.time_ns, rover.place, 0, math.pi / 2)[0]
            )
        if self.is_long or not (
            self._seems_long() or (not self.atmosphere and self._reach_m() > MEDIUM_BASELINE_M)
        ):
            return
        from micrortk.solve.rtk.ambiguities.atmosphere import Atmosphere

        is_long = self._seems_long()
        if is_long and self._may_remap and not models.site:
            from micrortk.models.atmosphere.niell import NiellTroposphere

            models.troposphere = NiellTroposphere()
        self._slow.forget()  # Its ambiguities have soaked up the atmosphere.
        self._slow.filter.atmosphere = self.atmosphere = Atmosphere(rover, is_long, self._current_activity())
        self.is_long = is_long

    def _current_activity(self) -> float:
        return self.atmosphere.activity if self.atmosphere else self._activity or USUAL_ACTIVITY

    def _reach_m(self) -> float:
        """The length over which a usual ionosphere would differ as much."""
        return self.length_m * max(1, self._current_activity() / USUAL_ACTIVITY)

    def _seems_long(self, margin: float = 1) -> bool:
        return self._reach_m() > margin * LONG_BASELINE_M or self.climb_m > margin * HIGH_CLIMB_M

    def biases_codes(self) -> bool:
        return self._reach_m() > FAR_BASELINE_M

    def atmosphere_m(self) -> float:
        """How much of it, overhead, is left in a difference of phases."""
        return 0 if self.is_long and self._slow.conditioned else USUAL_ATMOSPHERE * self._reach_m()

    def allows_fix(self, variance_m2: float, bands: int) -> bool:
        """`variance_m2` is that of the fit, which takes the atmosphere as known."""
        conditioned = self._slow.conditioned
        if not (self.is_long and conditioned):
            return not self._seems_long(_CHANGEOVER)
        # Distance excuses a larger error, and height does not.
        leniency = min(1 + 3 * (self._reach_m() - self.climb_m) / LONG_BASELINE_M, _MOST_LENIENCY)
        # The air is common to a satellite's bands, so they do not check each other.
        return max(bands * variance_m2, trace(conditioned.covariance_m2) / leniency) < MOST_FIXED_VARIANCE_M2

    def unseen_m(self, is_fixed: bool) -> float:
        """A slope of the atmosphere goes wholly into the position and shows in no residual.

        So does the weather in the air between the two heights.
        """
        if not self.is_long:
            atmosphere_m = USUAL_ATMOSPHERE * self._reach_m() + WEATHER_PER_CLIMB * self.climb_m
        else:  # Without integers it is learned only slowly.
            atmosphere_m = (WEATHER_PER_METRE if is_fixed else RESTLESS_IONOSPHERE) * self.length_m
        return ANTENNA_SIGMA_M + 2 * atmosphere_m
