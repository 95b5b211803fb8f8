"""For a rover without a base: a Kalman filter that joins code positions with Doppler velocities."""

from micrortk.gnss.geodesy import difference_m, moved, variance_along
from micrortk.gnss.solution import SINGLE, Solution
from micrortk.numeric.symmetric import added, inverse, scaled, times, widened

_CODE_MEMORY_S = 10.0  # Reflections last this long, so positions closer together count for less.
_LONGEST_STEP_S = 3.0
_LONGEST_COAST_S = 10.0
_JERK_MPS3 = 2.0  # What the mean of two velocities misses of a step.


class Smoother:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._last: Solution | None = None
        self._covariance_m2: tuple[float, ...] = ()
        self._stated_m2: tuple[float, ...] = ()  # The last code position's own.
        self._coasted_s = 0.0

    def update(self, solution: Solution, elapsed_s: float) -> None:
        last, self._last = self._last, solution
        measured_um, measured_m2 = solution.position_um, solution.covariance_m2
        if not (
            last and last.position_um and last.velocity_mps and solution.velocity_covariance_m2ps2
            and solution.velocity_mps and abs(elapsed_s) <= _LONGEST_STEP_S
            and self._coasted_s < _LONGEST_COAST_S
        ):  # fmt: skip
            self._covariance_m2 = self._stated_m2 = measured_m2 or ()
            self._coasted_s = 0.0
            return
        position_um = moved(
            last.position_um, scaled(added(last.velocity_mps, solution.velocity_mps), 0.5 * elapsed_s)
        )
        elapsed_s = abs(elapsed_s)  # It is negative in a backward run.
        missed_m2 = (_JERK_MPS3 * elapsed_s**3 / 12) ** 2 + 0.01 * elapsed_s
        covariance_m2 = added(
            self._covariance_m2, scaled(solution.velocity_covariance_m2ps2, 4 * elapsed_s * elapsed_s)
        )
        covariance_m2 = widened(covariance_m2, missed_m2)

        self._coasted_s += elapsed_s
        if measured_um and measured_m2:
            surprise_m = difference_m(measured_um, position_um)
            spread = inverse(added(covariance_m2, measured_m2))
            weight = inverse(scaled(measured_m2, max(1.0, _CODE_MEMORY_S / elapsed_s)))
            prior = inverse(covariance_m2)
            after = prior and weight and inverse(added(prior, weight))
            if spread and weight and after and variance_along(spread, surprise_m) < 16:
                covariance_m2, self._stated_m2, self._coasted_s = after, measured_m2, 0.0
                position_um = moved(position_um, times(after, times(weight, surprise_m)))
        self._covariance_m2 = covariance_m2
        solution.position_um, solution.quality, solution.reason = (
            position_um,
            solution.quality or SINGLE,
            None,
        )
        # Orbit and ionosphere errors do not average out.
        solution.covariance_m2 = added(covariance_m2, scaled(self._stated_m2, 0.5))
        solution.satellites, solution.dop = solution.satellites or last.satellites, solution.dop or last.dop
