"""What a perfect receiver would have answered."""

from dataclasses import dataclass
from math import dist

import numpy as np

from micrortk.gnss.solution import FIXED, Solution
from micrortk_host.simulator.earth import dot, horizon


@dataclass(frozen=True)
class Truth:
    """The rover at the instant of one of its epochs. Vectors are ECEF."""

    tag_ns: int  # The epoch's time by the rover's clock.
    time_ns: int  # The same instant in GPS time.
    position_um: tuple[int, int, int]
    velocity_mps: tuple[float, float, float]
    baseline_m: tuple[float, float, float]  # From the base to the rover.

    def error_m(self, position_um: tuple[int, int, int]) -> float:
        return dist(position_um, self.position_um) * 1e-6

    def attitude_deg(self) -> tuple[float, float]:
        """The baseline's heading and pitch."""
        axes = np.array(horizon(np.array(self.position_um) * 1e-6))
        east, north, up = dot(axes, np.array(self.baseline_m))
        return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arctan2(up, np.hypot(east, north)))

    def as_solution(self) -> Solution:
        """For whatever writes or compares solutions."""
        solution = Solution(self.tag_ns)
        solution.time_ns = self.time_ns
        solution.quality = FIXED
        solution.position_um = self.position_um
        solution.velocity_mps = self.velocity_mps
        solution.covariance_m2 = solution.velocity_covariance_m2ps2 = (0.0,) * 6
        return solution
