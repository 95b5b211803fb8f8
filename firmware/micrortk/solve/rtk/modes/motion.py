"""What the modes other than plain kinematic know of the rover's place, beyond its measurements."""

import math

from micrortk.gnss.geodesy import difference_m, norm
from micrortk.gnss.solution import DGPS, FIXED
from micrortk.numeric.symmetric import trace
from micrortk.solve.rtk.ambiguities.float_filter import POSITION
from micrortk.solve.rtk.modes.kinematic import Kinematic

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.solution import Solution
    from micrortk.solve.config import Config
    from micrortk.solve.rtk.ambiguities.slow_path import SlowPath
    from micrortk.solve.rtk.ambiguities.snapshot import Snapshot
    from micrortk.solve.rtk.interfaces import Prediction

_VELOCITY = ("vx", "vy", "vz")
_VELOCITY_WALK_M2PS3 = 9.0  # A car's or a drone's: 3 m/s in a second.
_UNKNOWN_VELOCITY_MPS = 100.0
_KNOWN_POSITION_SIGMA_M = 0.01
_MOVED_M = 0.03  # With four standard deviations: beyond it a static antenna has been moved.


def for_mode(config: "Config") -> Kinematic:
    if config.mode == "fixed" and config.rover_position_um:
        return KnownPosition(config.rover_position_um)
    return Static() if config.mode == "static" else ConstantVelocity()


class Static(Kinematic):
    """The position stays in the filter, whose average is the answer."""

    is_averaging = True
    _origin_um = (0, 0, 0)

    def predict(self, prediction: "Prediction", snapshot: "Snapshot", elapsed_s: float) -> None:
        if prediction.information.states:
            for state, step_m in zip(POSITION, difference_m(snapshot.code.origin_um, self._origin_um)):
                prediction.information.shift(state, step_m)
        self._origin_um = snapshot.code.origin_um

    def refine(self, solution: "Solution", slow: "SlowPath") -> None:
        average = slow.conditioned if solution.quality == FIXED else slow.floating
        if average and solution.quality != DGPS and solution.position_um and solution.covariance_m2:
            miss_m = norm(difference_m(average.position_um(), solution.position_um))
            variance_m2 = max(trace(solution.covariance_m2), trace(average.covariance_m2))
            if miss_m < _MOVED_M + 4 * math.sqrt(variance_m2):
                solution.position_um, solution.covariance_m2 = average.position_um(), average.covariance_m2
            else:
                slow.forget()


class ConstantVelocity(Kinematic):
    """Velocity states, driven by white acceleration."""

    _origin_um = (0, 0, 0)

    def predict(self, prediction: "Prediction", snapshot: "Snapshot", elapsed_s: float) -> None:
        information, ties = prediction.information, prediction.ties
        steps_m = difference_m(snapshot.code.origin_um, self._origin_um)
        self._origin_um = snapshot.code.origin_um
        for position, velocity, step_m in zip(POSITION, _VELOCITY, steps_m):
            prediction.states.append(velocity)
            if not information.states:
                ties.append(([(velocity, 1)], 0, _UNKNOWN_VELOCITY_MPS))
                continue
            former_position, former_velocity = (position,), (velocity,)
            information.rename(position, former_position)
            information.rename(velocity, former_velocity)
            prediction.passing += [former_velocity, former_position]
            sigma_mps = math.sqrt(_VELOCITY_WALK_M2PS3 * elapsed_s)
            ties.append(([(velocity, 1), (former_velocity, -1)], 0, sigma_mps))
            # The step less the mean of both velocities is independent of their difference.
            terms = [
                (position, 1),
                (former_position, -1),
                (velocity, elapsed_s / -2),
                (former_velocity, elapsed_s / -2),
            ]
            ties.append((terms, -step_m, sigma_mps * elapsed_s / math.sqrt(12)))


class KnownPosition(Kinematic):
    def __init__(self, position_um: tuple[int, int, int]) -> None:
        self._position_um = position_um

    def predict(self, prediction: "Prediction", snapshot: "Snapshot", elapsed_s: float) -> None:
        super().predict(prediction, snapshot, elapsed_s)
        for state, value_m in zip(POSITION, difference_m(self._position_um, snapshot.code.origin_um)):
            prediction.ties.append(([(state, 1)], value_m, _KNOWN_POSITION_SIGMA_M))

    def refine(self, solution: "Solution", slow: "SlowPath") -> None:
        solution.position_um = self._position_um
