"""The delay of a signal in the Earth's gravity."""

import math


def gravitational_delay_m(satellite_radius_m: float, receiver_radius_m: float, range_m: float) -> float:
    """IERS Conventions 2010, equation 11.17. The factor is 2 GM / c**2."""
    both_m = satellite_radius_m + receiver_radius_m
    return 0.008870056 * math.log((both_m + range_m) / (both_m - range_m))
