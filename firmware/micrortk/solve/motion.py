"""What the float filter may be told of the rover's place beyond its measurements."""

import math

from micrortk.gnss.geodesy import difference_m
from micrortk.numeric.information import Information
from micrortk.solve.float_filter import FORMER_POSITION, POSITION, Snapshot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.numeric.information import Equation

_VELOCITY = ["vx", "vy", "vz"]
_VELOCITY_WALK_M2PS3 = 9.0  # A car's or a drone's: 3 m/s in a second.


class ConstantVelocity:
    """Velocity states, driven by white acceleration."""

    def __init__(self) -> None:
        self._origin_um = (0, 0, 0)

    def __call__(
        self, information: Information, snapshot: Snapshot, elapsed_s: float
    ) -> "tuple[list[Any], list[Equation]]":
        step_m = difference_m(snapshot.origin_um, self._origin_um)
        self._origin_um = snapshot.origin_um
        equations: list[Equation] = []
        for axis, velocity in enumerate(_VELOCITY):
            if velocity not in information.states or FORMER_POSITION[axis] not in information.states:
                information.rename(velocity, velocity + "'")
                equations.append(([(velocity, 1.0)], 0.0, 100.0))
                continue
            former = velocity + "'"
            information.rename(velocity, former)
            sigma_mps = math.sqrt(_VELOCITY_WALK_M2PS3 * elapsed_s)
            equations.append(([(velocity, 1.0), (former, -1.0)], 0.0, sigma_mps))
            # The step less the mean of both velocities is independent of their difference.
            terms = [(POSITION[axis], 1.0), (FORMER_POSITION[axis], -1.0)]
            terms += [(velocity, -0.5 * elapsed_s), (former, -0.5 * elapsed_s)]
            equations.append((terms, -step_m[axis], sigma_mps * elapsed_s / math.sqrt(12)))
        return _VELOCITY, equations


class KnownPosition:
    def __init__(self, position_um: tuple[int, int, int]) -> None:
        self._position_um = position_um

    def __call__(
        self, information: Information, snapshot: Snapshot, elapsed_s: float
    ) -> "tuple[list[Any], list[Equation]]":
        offset_m = difference_m(self._position_um, snapshot.origin_um)
        return [], [([(state, 1.0)], value_m, 0.01) for state, value_m in zip(POSITION, offset_m)]
