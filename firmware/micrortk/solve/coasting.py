"""Carries a sight from one epoch to the next by its derivatives, for a sixth of the work of a new one.

Over the two seconds that a sight may coast, it strays by 0.4 mm at 10 m/s and by 2 mm at 50 m/s.
"""

import math

from micrortk.gnss.geodesy import EARTH_ROTATION_RADPS, difference_m, dot
from micrortk.solve.geometry import SCALE_HEIGHT_M, Sight, Viewpoint, make_sight

LONGEST_STEP_M = 15.0
LONGEST_STEP_MS = 260
LIFE_MS = 2000
_GM_M3PS2 = 3.986005e14


def derivatives(sight: Sight, viewpoint: Viewpoint) -> tuple[float, ...]:
    """How fast the gradient turns (x, y, z), the range's acceleration, and what the rate lacks."""
    assert sight.state
    x, y, z = sight.direction
    vx, vy, vz = velocity = sight.state.velocity_mps
    px, py, pz = position = difference_m(sight.state.position_um, (0, 0, 0))
    closeness = -1e6 / (sight.predicted_um + sight.state.clock_um)
    rate_mps = dot(sight.direction, velocity)
    turn = (vx - rate_mps * x) * closeness, (vy - rate_mps * y) * closeness, (vz - rate_mps * z) * closeness

    # In the Earth's turning frame: gravity, the centrifugal force and Coriolis's.
    square = dot(position, position)
    gravity = _GM_M3PS2 / (square * math.sqrt(square))
    spin = EARTH_ROTATION_RADPS
    acceleration_mps2 = (spin * spin - gravity) * (x * px + y * py) - gravity * z * pz
    acceleration_mps2 += 2 * spin * (x * vy - y * vx) - dot(turn, velocity)

    # The gradient holds the troposphere's delay, which shrinks as the satellite rises.
    up = viewpoint.place.up
    delay_m = -SCALE_HEIGHT_M * (dot(sight.gradient, up) + sight.sin_elevation)
    rising_mps = delay_m * sight.wet_mapping * dot(turn, up)
    # Steps are timed at the satellite, so the light-time term of the Doppler rate comes off again.
    return turn + (acceleration_mps2, rising_mps + rate_mps * rate_mps * 3.33564e-9)


def coast(sight: Sight, derivatives: tuple[float, ...], elapsed_s: float, step_m: tuple[float, ...]) -> Sight:
    """The sight `elapsed_s` later, from a viewpoint `step_m` further on."""
    turn_x, turn_y, turn_z, acceleration_mps2, lacking_mps = derivatives
    x, y, z = sight.gradient
    dx, dy, dz = step_m
    speeding_mps = acceleration_mps2 * elapsed_s
    rate_mps = sight.rate_mps + turn_x * dx + turn_y * dy + turn_z * dz
    change_m = x * dx + y * dy + z * dz + (rate_mps + lacking_mps + 0.5 * speeding_mps) * elapsed_s
    return make_sight(
        None,
        sight.direction,
        (x + turn_x * elapsed_s, y + turn_y * elapsed_s, z + turn_z * elapsed_s),
        sight.sin_elevation,
        sight.predicted_um + int(1e6 * change_m),
        rate_mps + speeding_mps,
        sight.wet_mapping,
    )
