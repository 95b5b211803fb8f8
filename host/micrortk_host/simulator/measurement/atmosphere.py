"""The true ionosphere and troposphere. Like the real ones, they only resemble the receiver's models."""

import numpy as np

from micrortk.gnss.time import DAY_S, SECOND_NS
from micrortk_host.simulator.earth import MEAN_RADIUS_M, Array, dot, to_geodetic, unit
from micrortk_host.simulator.scenario import Scenario

_SHELL_M = MEAN_RADIUS_M + 350e3
# The coefficients of Niell's (1996) mapping functions at 45 degrees of latitude.
_DRY_MAPPING = (1.2465397e-3, 2.9288445e-3, 63.721774e-3)
_WET_MAPPING = (5.8118019e-4, 1.4572752e-3, 4.3908931e-2)


class _Waves:
    """A smooth random field of travelling plane waves: two places differ more the further apart they are."""

    _COUNT = 12

    def __init__(
        self, random: np.random.Generator, wavelength_m: float, speed_mps: float, slope: float
    ) -> None:
        """`slope` is the RMS change for each metre in any one direction."""
        numbers = 2 * np.pi / wavelength_m * random.uniform(0.5, 2, self._COUNT)
        self._vectors = unit(random.normal(size=(self._COUNT, 3))).T * numbers
        self._rates_radps = speed_mps * numbers
        self._phases_rad = random.uniform(0, 2 * np.pi, self._COUNT)
        self._amplitudes = slope / numbers * np.sqrt(6 / self._COUNT)

    def at(self, points_m: Array, times_s: Array) -> Array:
        angles = points_m @ self._vectors - times_s[..., None] * self._rates_radps + self._phases_rad
        return np.asarray(np.sin(angles) @ self._amplitudes)


class Atmosphere:
    """Delays in metres, by time and satellite."""

    def __init__(self, scenario: Scenario) -> None:
        random = np.random.default_rng([scenario.seed, 1])
        self._scenario = scenario
        self._disturbance = _Waves(random, 500e3, 120.0, 1e-6)
        self._weather = _Waves(random, 300e3, 10.0, 0.2e-6)
        # A medium-scale travelling disturbance has a wavelength and a speed of this order.
        self._ripples = _Waves(random, 200e3, 120.0, scenario.ionosphere_gradient_ppm * 1e-6)

    def ionosphere_m(self, times_s: Array, antennas_m: Array, directions: Array) -> Array:
        """Of a code on GPS L1, through a thin shell that is densest at two in the afternoon."""
        antennas_m = antennas_m[:, None]
        along_m = dot(antennas_m, directions)
        across_m = np.sqrt(along_m**2 + _SHELL_M**2 - dot(antennas_m, antennas_m))
        pierce_m = antennas_m + (across_m - along_m)[..., None] * directions
        day_s = self._scenario.start_ns // SECOND_NS % DAY_S + times_s[:, None]
        peak_rad = 2 * np.pi * (14 / 24 - day_s / DAY_S)
        daylight = (pierce_m[..., 0] * np.cos(peak_rad) + pierce_m[..., 1] * np.sin(peak_rad)) / _SHELL_M
        vertical_m = (
            1.7 + 3.8 * np.maximum(daylight, 0) ** 1.5 + self._disturbance.at(pierce_m, times_s[:, None])
        )
        vertical_m *= self._scenario.ionosphere
        if self._scenario.ionosphere_gradient_ppm:
            vertical_m = np.maximum(vertical_m + self._ripples.at(pierce_m, times_s[:, None]), 0)
        return np.asarray(vertical_m * _SHELL_M / across_m)

    def troposphere_m(self, times_s: Array, antennas_m: Array, sin_elevations: Array) -> Array:
        latitude, _, height_m = to_geodetic(antennas_m)
        # The standard atmosphere: it cools up to 11 km, and above that thins at one temperature.
        cooling = 1 - 2.25577e-5 * np.minimum(height_m, 11e3)
        pressure_hpa = 1013.25 * cooling**5.25588
        pressure_hpa *= np.exp(-np.maximum(height_m - 11e3, 0) / 6341.6)
        # Davis and others (1985), equation A11.
        dry_m = 0.0022768 * pressure_hpa / (1 - 0.00266 * np.cos(2 * latitude) - 2.8e-7 * height_m)
        wet_m = (0.13 + self._weather.at(antennas_m, times_s)) * np.exp(-height_m / 2300)
        sine = np.maximum(sin_elevations, 0.01)
        # The first coefficient is the air's scale height in Earth radii, which falls with the temperature.
        slant_m = dry_m[:, None] * _mapping(sine, _DRY_MAPPING[0] * cooling[:, None], *_DRY_MAPPING[1:])
        slant_m += wet_m[:, None] * _mapping(sine, *_WET_MAPPING)
        return np.asarray(self._scenario.troposphere * slant_m)


def _mapping(sine: Array, a: Array | float, b: float, c: float) -> Array:
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))
