"""How much to trust a measurement. Variances are those of a strong signal overhead, times a factor."""

from micrortk.gnss.observations import Observation
from micrortk.numeric.least_squares import Fit

CODE_VARIANCE_M2 = 0.3**2
PHASE_VARIANCE_M2 = 0.0025**2
RANGE_RATE_VARIANCE_M2PS2 = 0.02**2
WEATHER_PER_CLIMB = 1e-5  # Refractivity strays from the standard atmosphere by some ten parts in a million.


def elevation_factor(sin_elevation: float) -> float:
    return 0.5 + 0.5 / (sin_elevation * sin_elevation + 0.003)


def weakness(observation: Observation) -> int:
    """Sixteenths to add to the elevation's factor: tracking noise doubles for every 3 dB lost."""
    strength_dbhz = observation.strength_dbhz
    if not strength_dbhz:
        return 4
    if observation.signal == "2W":
        strength_dbhz += 12  # Tracked without the code, so it reads low, but aided by L1.
    return 1 << (50 - strength_dbhz) // 3 if strength_dbhz < 50 else 1


def strength_factor(observation: Observation) -> float:
    return weakness(observation) / 16


def reflection_factor(observation: Observation) -> float:
    """For a lone receiver. A weak signal is often a reflection, whose error outgrows tracking noise."""
    sixteenths = weakness(observation)
    return sixteenths * (16 + sixteenths) / 64


class Scale:
    """The factor by which real residuals exceed the model's, followed over some tens of seconds."""

    def __init__(self, least: float, most: float) -> None:
        self.value = 1.0
        self._least, self._most = least, most
        self._freedom = 4.0
        self._last_ms = 0

    def learn(self, fit: Fit, now_ms: int) -> None:
        if fit.redundancy > 0 and fit.passes(10 * self._most):  # Beyond that it is a fault, not noise.
            self._freedom = (
                self._freedom * 10000 / (10000 + min(now_ms - self._last_ms, 2000)) + fit.redundancy
            )
            value = self.value + (fit.chi_square - fit.redundancy * self.value) / self._freedom
            self.value, self._last_ms = max(self._least, min(self._most, value)), now_ms
