"""Solutions made by hand, for the tests of what is sent to an autopilot."""

import math

from micrortk.gnss.geodesy import Place, to_ecef
from micrortk.gnss.solution import FIXED, Solution
from micrortk.gnss.time import from_calendar

NOON_NS = from_calendar(2024, 2, 29, 12, 0, 18)  # 12:00:00 UTC.


def sample(latitude=47.2852395, longitude=8.5652537, height=547.6, time_ns=NOON_NS, **attributes):
    """Moving 3 m/s east, 4 north and 1 up. Its error ellipse is 4 by 1 cm at 30 degrees, and 5 cm up."""
    solution = Solution(time_ns)
    solution.quality, solution.leap_s, solution.age_s, solution.base_identifier = FIXED, 18, 1.2, 37
    solution.position_um = to_ecef(round(latitude * 1e9), round(longitude * 1e9), round(height * 1e6))
    place = Place(solution.position_um)
    solution.velocity_mps = place.from_enu((3.0, 4.0, 1.0))
    sine, cosine = math.sin(math.radians(30)), math.cos(math.radians(30))
    local_axes = (0.04 * sine, 0.04 * cosine, 0), (0.01 * cosine, -0.01 * sine, 0), (0, 0, 0.05)
    axes = [place.from_enu(axis) for axis in local_axes]
    pairs = (0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0)
    solution.covariance_m2 = tuple(sum(axis[i] * axis[j] for axis in axes) for i, j in pairs)
    solution.velocity_covariance_m2ps2 = (0.0001, 0.0004, 0.0004, 0.0, 0.0, 0.0)
    solution.satellites = [2, 5, 31, 64 + 3, 128 + 7, 128 + 36, 192 + 59, 256 + 2]
    solution.dop = (2.1, 1.8, 0.9, 1.56)
    vars(solution).update(attributes)
    return solution


def as_source(solution):
    """Statements that build `solution` on a MicroPython."""
    lines = ["from micrortk.gnss.solution import Solution", "solution = Solution(0)"]
    return (
        "\n".join(lines + [f"solution.{name} = {value!r}" for name, value in vars(solution).items()]) + "\n"
    )
