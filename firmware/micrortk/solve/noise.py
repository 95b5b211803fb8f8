"""How much to trust a measurement. Variances are those of a strong signal overhead, times a factor."""

from micrortk.gnss.observations import Observation

CODE_VARIANCE_M2 = 0.3**2
PHASE_VARIANCE_M2 = 0.0025**2
RANGE_RATE_VARIANCE_M2PS2 = 0.02**2


def elevation_factor(sin_elevation: float) -> float:
    return 0.5 + 0.5 / (sin_elevation * sin_elevation + 0.003)


def strength_factor(observation: Observation) -> float:
    """To be added to the elevation's: tracking noise doubles for every 3 dB lost."""
    strength_dbhz = observation.strength_dbhz
    if not strength_dbhz:
        return 0.25
    if observation.signal == "2W":
        strength_dbhz += 12  # Tracked without the code, so it reads low, but aided by L1.
    return (1 << max(0, 50 - strength_dbhz) // 3) * 0.0625


class Scale:
    """The factor by which real residuals exceed the model's, followed over some tens of seconds."""

    def __init__(self, least: float, most: float) -> None:
        self.value = 1.0
        self._least, self._most = least, most
        self._freedom = 4.0

    def learn(self, chi_square: float, redundancy: int, elapsed_s: float) -> None:
        if redundancy > 0:
            self._freedom = self._freedom / (1 + 0.1 * min(elapsed_s, 2.0)) + redundancy
            value = self.value + (chi_square - redundancy * self.value) / self._freedom
            self.value = max(self._least, min(self._most, value))
