"""A base on the move: placed by its own codes at every epoch, so that only the baseline is precise."""

import math

from micrortk.gnss.geodesy import Place, difference_m, dot, moved, norm, variance_along
from micrortk.gnss.observations import Epoch
from micrortk.gnss.solution import FIXED, FLOAT, NO_BASE, Solution
from micrortk.numeric.compiler import const
from micrortk.numeric.information import Information
from micrortk.numeric.least_squares import robust_fit, scaled, times
from micrortk.solve.base import Base
from micrortk.solve.float_filter import POSITION, Snapshot
from micrortk.solve.geometry import Viewpoint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.numeric.information import Equation
    from micrortk.numeric.least_squares import Measurement

_ACCELERATION_MPS2 = 3.0  # What carrying an old base epoch forward may miss.
_LENGTH_SIGMA_M = 0.01
_SAME_INSTANT_NS = const(50000000)


class MovingBase(Base):
    still = False
    length_m: float | None = None
    waiting: Epoch | None = None  # The rover's, for the base's of the same instant.
    _placed = True
    _velocity_mps: tuple[float, ...] | None = None
    _time_ns = 0  # Of the latest epoch, in GPS time.

    def add(self, epoch: Epoch, time_ms: int) -> None:
        if self.epoch and 0 <= self.epoch.time_ns - epoch.time_ns < 10**10:
            return
        sparing = self.is_sparing()
        if self.position_um:
            self.prepare(self.position_um)  # An epoch that no rover epoch used may yet flag a slip.
        self._keep(epoch, time_ms, sparing)
        self._placed = False

    def pace(self, rover: Epoch) -> Epoch | None:
        """The rover epoch to solve now: this one, or the one before if this one has to wait in its turn.

        An old base on a turning vehicle would cost degrees of heading.
        """
        before, self.waiting = self.waiting, rover
        return self.release() or before

    def release(self, early: bool = False) -> Epoch | None:
        """The waiting epoch, once the base has caught up with it."""
        rover = self.waiting
        if rover and self.epoch and rover.time_ns - self.epoch.time_ns >= _SAME_INSTANT_NS and not early:
            return None
        self.waiting = None
        return rover

    def prepare(self, rover_um: tuple[int, int, int]) -> None:
        if self._placed or not self.epoch:
            return
        self._placed = True
        self.viewpoint = viewpoint = Viewpoint(self._models, self.epoch, self.position_um or rover_um)
        codes: list[Measurement] = []
        rates: list[Measurement] = []
        first_um = 0
        for track in self._sky.tracks.values():
            sight = self._sight(track)
            if not sight or sight.sin_elevation < 0.1:
                continue
            observation = next(one for one in self.observations[track.satellite] if one.code_um)
            residual_um = (observation.code_um or 0) - sight.predicted_um
            first_um = first_um or residual_um
            model = track.code_model
            value_m = (residual_um - first_um) * 1e-6 - (model[1] if model else 0.0)
            codes.append((sight.gradient, value_m, 0.1 / track.noise, track.satellite >> 6, track))
            if observation.range_rate_mps is not None:
                value_mps = observation.range_rate_mps - sight.rate_mps
                rates.append((sight.gradient, value_mps, 100 / track.noise, 0, track))
        fit, motion = robust_fit(codes, 3), robust_fit(rates, 3)
        self._checked = fit.redundancy >= 0
        self.problem = None if self._checked else NO_BASE
        if self.problem:
            return
        self._velocity_mps = motion.offset if motion.passes() else None
        clock_um = first_um + int(1e6 * fit.clock())
        self._time_ns = self.epoch.time_ns - clock_um * 1000 // 299792458
        self.position_um = moved(viewpoint.position_um, fit.offset)
        self.viewpoint = Viewpoint(self._models, self.epoch, self.position_um)
        self.renew([track for track in self._sky.tracks.values() if track.arcs], True)

    def known_length(
        self, information: Information, snapshot: Snapshot, elapsed_s: float
    ) -> "tuple[list[Any], list[Equation]]":
        """A prior for the float filter. The sphere is taken as flat around the best guess of the baseline."""
        if not (self.length_m and snapshot.guess and snapshot.base_um):
            return [], []
        offset_m, covariance_m2 = snapshot.guess
        from_base_m = difference_m(snapshot.origin_um, snapshot.base_um)
        baseline_m = tuple(a + b for a, b in zip(from_base_m, offset_m))
        # How far the sphere curves away from that plane over the guess's uncertainty.
        curvature_m = 4 * sum(covariance_m2[:3]) / self.length_m
        if curvature_m > self.length_m or not norm(baseline_m):
            return [], []
        direction = scaled(baseline_m, 1 / norm(baseline_m))
        value_m = self.length_m - dot(direction, from_base_m)
        return [], [(list(zip(POSITION, direction)), value_m, _LENGTH_SIGMA_M + 2 * curvature_m)]

    def carried_um(self, solution: Solution) -> tuple[int, int, int]:
        """Where the base is at the rover's time. Without a Doppler of its own, it moves as the rover does."""
        assert self.position_um
        velocity_mps = self._velocity_mps or solution.velocity_mps or (0.0, 0.0, 0.0)
        return moved(self.position_um, scaled(velocity_mps, (solution.time_ns - self._time_ns) * 1e-9))

    def describe(self, solution: Solution, place: Place) -> bool:
        """Add the baseline, and its heading and pitch. False if a fix has not the known length."""
        assert solution.position_um and solution.covariance_m2
        baseline_m = difference_m(solution.position_um, self.carried_um(solution))
        age_s = (solution.time_ns - self._time_ns) * 1e-9
        stale_m2 = (0.5 * _ACCELERATION_MPS2 * age_s * age_s) ** 2
        covariance_m2 = solution.covariance_m2
        if self.length_m and solution.quality == FIXED:
            slack_m = 0.03 + 4 * math.sqrt(sum(covariance_m2[:3]) + stale_m2)
            if abs(norm(baseline_m) - self.length_m) > slack_m:
                solution.quality = FLOAT
                return False
            baseline_m = _on_sphere(baseline_m, covariance_m2, self.length_m)
        solution.baseline_m = baseline_m
        heading, pitch = place.azimuth_elevation(baseline_m)
        across = place.from_enu((math.cos(heading), -math.sin(heading), 0.0))
        upward = place.from_enu(
            (-math.sin(pitch) * math.sin(heading), -math.sin(pitch) * math.cos(heading), math.cos(pitch))
        )
        length_m = norm(baseline_m)
        heading_sigma = math.atan2(
            math.sqrt(variance_along(covariance_m2, across) + stale_m2), length_m * math.cos(pitch)
        )
        pitch_sigma = math.atan2(math.sqrt(variance_along(covariance_m2, upward) + stale_m2), length_m)
        degree = 180 / math.pi
        solution.attitude_deg = heading * degree, pitch * degree, heading_sigma * degree, pitch_sigma * degree
        return True


def _on_sphere(
    baseline_m: tuple[float, float, float], covariance_m2: tuple[float, ...], length_m: float
) -> tuple[float, float, float]:
    """An iterated update by the known length: each pass linearises at the last result."""
    result_m = baseline_m
    for _ in range(3):
        direction = scaled(result_m, 1 / (norm(result_m) or 1.0))
        pull = times(covariance_m2, direction)
        gain = (length_m - dot(direction, baseline_m)) / (dot(direction, pull) + 0.003**2)
        result_m = (
            baseline_m[0] + gain * pull[0],
            baseline_m[1] + gain * pull[1],
            baseline_m[2] + gain * pull[2],
        )
    return result_m
