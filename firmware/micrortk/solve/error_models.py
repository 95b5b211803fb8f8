"""How far measurements are trusted, and what it takes to call an integer right: each number, and its reason.

"Recordings" are the public ones of docs/recordings.md, and "starts" are cold starts in those and in
simulated canopy and streets (tools/starts.py, tools/simulated_starts.py).
"""

from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.least_squares import Fit

# Noise of a strong signal overhead: the usual figures of a receiver. `VarianceFactor` learns the rest.
CODE_VARIANCE_M2 = 0.09
PHASE_VARIANCE_M2 = 6.25e-6
RANGE_RATE_VARIANCE_M2PS2 = 4e-4
TROPOSPHERE_VARIANCE_M2 = 0.02  # Of a standard atmosphere overhead (RTCA DO-229 has 0.12 m).
UNMODELLED_IONOSPHERE_VARIANCE_M2 = const(25)

# Multipath keeps its value for this long, so epochs closer together say little that is new.
CODE_MEMORY_S = const(20)
LONG_CODE_MEMORY_S = const(200)  # Where a fix takes minutes, the slowest part of it is what counts.
PHASE_MEMORY_S = const(3)

# What does not cancel between two receivers, for each metre of baseline or of height between them.
USUAL_ATMOSPHERE = 0.7e-6
QUIET_IONOSPHERE = 1e-6
RESTLESS_IONOSPHERE = 2e-6
WEATHER_PER_METRE = 0.4e-6
WEATHER_PER_CLIMB = 1e-5  # Refractivity strays from the standard atmosphere by some ten parts in a million.
ANTENNA_SIGMA_M = 0.003  # Phase centres that no model covers.
# From here on the float filter estimates the ionosphere, and from the next also the troposphere.
MEDIUM_BASELINE_M = const(2000)
LONG_BASELINE_M = const(7000)
HIGH_CLIMB_M = const(1500)  # Half of the air's water lies below it.
LOWEST_FIXED_SINE = 0.26  # 15 degrees, on a long baseline.

SLIP_M = 0.06  # Under half of the shortest cycle, over the noise of a poor signal.
STEP_VARIANCE_M2 = 2.5e-5  # What multipath adds to the change of a phase between two epochs.

# Evidence for an integer vector is in log odds; see `ambiguity_resolution.evidence`. Set by the starts.
CONVINCING_ODDS = const(5)
HOLDING_ODDS = const(15)  # An integer with so much is held without probation.
PROBATION_MS = const(10000)  # Else it must be found at every search for so long.
LONG_PROBATION_MS = const(200000)
ODDS_WORTH_VALIDATING = const(1)
UNUSED_PHASES_WEIGHT = 0.6  # Their errors are not independent.
PENALTY_PER_ATTEMPT = 0.5  # Each further subset tried is a further chance to be lucky.
PENALTY_PER_FAILURE_RATE = const(6)
PRIOR_FREEDOM = const(4)  # The noise model is trusted as much as this many residuals.
MOST_FAILURE_RATE = 0.5
# A wrong place can suit so few phases as well as the right one, and only an audit tells them apart.
FEW_PHASES = const(12)
MOST_FIXED_VARIANCE_M2 = 0.003025  # 5.5 cm, of a position that may be called fixed.

_SEMICODELESS_SIGNAL = const(0x37)  # "2W"
_FACTOR_MEMORY_MS = const(10000)


def elevation_factor(sin_elevation: float) -> float:
    return 0.5 + 0.5 / (sin_elevation * sin_elevation + 0.003)


def weakness(signal: int, strength_dbhz: int) -> int:
    """Sixteenths to add to the elevation's factor: tracking noise doubles for every 3 dB lost."""
    if not strength_dbhz:
        return 4
    if signal == _SEMICODELESS_SIGNAL:
        strength_dbhz += 12  # Tracked without the code, so it reads low, but aided by L1.
    return 1 << (50 - strength_dbhz) // 3 if strength_dbhz < 50 else 1


def reflection_factor(sixteenths: int) -> float:
    """For a lone receiver. A weak signal is often a reflection, whose error outgrows tracking noise."""
    return sixteenths * (16 + sixteenths) / 64


def phase_drift_m(baseline_m: float, elapsed_s: float) -> float:
    """How far multipath and the atmosphere may move a difference of phases. After a minute they turn back."""
    return (5e-4 + 5e-9 * baseline_m) * min(elapsed_s, 60)


def prediction_error_m(elapsed_s: float) -> float:
    """How far from the truth Doppler may have led, at 6 m/s**2."""
    return 0.1 + 3 * elapsed_s * elapsed_s


class VarianceFactor:
    """By how much real residuals exceed the model's, followed over some tens of seconds."""

    def __init__(self, least: float, most: float) -> None:
        self._least, self._most = least, most
        self.reset()

    def reset(self) -> None:
        self.value: float = 1
        self._freedom: float = PRIOR_FREEDOM
        self._last_ms = 0

    def learn(self, fit: "Fit", now_ms: int) -> None:
        if fit.redundancy > 0 and fit.passes(10 * self._most):  # Beyond that it is a fault, not noise.
            fading = _FACTOR_MEMORY_MS / (_FACTOR_MEMORY_MS + min(now_ms - self._last_ms, 2000))
            self._freedom = self._freedom * fading + fit.redundancy
            value = self.value + (fit.chi_square - fit.redundancy * self.value) / self._freedom
            self.value, self._last_ms = max(self._least, min(self._most, value)), now_ms
