"""How far measurements are trusted, and what it takes to call an integer right: each number, and its reason.

"Recordings" are the public ones of docs/recordings.md, and "starts" are cold starts in those and in
simulated canopy and streets (tools/starts.py, tools/simulated_starts.py).
"""

import math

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
# By system: what the broadcast group delays leave in the ionosphere from two codes. GPS and QZSS send none
# for their civil signals, GLONASS none at all, and BeiDou's are for B1I, B2I and B3I only.
GROUP_DELAY_SIGMAS_DM = b"\x0e\x1e\x03\x0a\x0e\x1e"
IONOSPHERE_MISS_MEMORY_S = const(200)  # What the broadcast model misses changes over some minutes.
# A reflected code is late: in the street recordings hardly any is 10 m early, and a third are 10 m late.
REFLECTIONS_SIGMA_M = const(4)  # Open sky gives better horizontally. From here on, late codes lose weight,
LATE_SIGMAS = 0.5  # beyond so many standard deviations.
UNSEEN_REFLECTIONS = const(2)  # Reflections that agree show in no residual: so much more variance is stated.
MOST_HORIZONTAL_SIGMA_M = const(30)  # A single position that is less certain misleads.

# Foliage and edges weaken a signal at one receiver, and delay it. Its deficit is the decibels that it has
# lost against the other receiver. The errors that go with it were measured in the forest recordings.
HARMLESS_DEFICIT_DB = const(3)  # Antennas differ by so much.
PHASE_SIGMA_M_PER_DB = 0.0015
CODE_FACTOR_PER_DB2 = 0.2
# Under a canopy even the strong signals are disturbed, so the mean deficit of all adds to each phase.
HARMLESS_MEAN_DEFICIT_DB = const(2)
MOST_COUNTED_DEFICIT_DB = const(12)
CANOPY_SIGMA_M_PER_DB = 0.003
FLOAT_SIGMA_M_PER_DB = 0.8  # Delays that last bias a float position, however long it is averaged.

# Multipath keeps its value for this long, so epochs closer together say little that is new. Under trees the
# autocorrelation falls to a half in 100 s for codes and 45 s for phases, in the open sooner.
CODE_MEMORY_S = const(40)
LONG_CODE_MEMORY_S = const(100)  # Where a fix takes minutes, the slowest part of it is what counts.
PHASE_MEMORY_S = const(10)
DRIVING_PHASE_MEMORY_S = const(3)  # A fast antenna passes through reflections, and only the base's last.
WALKING_MPS = 0.3
DRIVING_MPS = const(3)
# Diffracted phases drift by decimetres with no slip, so what the float filter knows fades. This is its
# memory in the open, and it shrinks as the phases' variance factor and the mean deficit grow.
FLOAT_MEMORY_S = const(1000)
# Errors that a satellite's bands share, or that move the position, show in no residual. With this much more
# variance, nine in ten code positions in the recordings lie within their 95% ellipsoid.
UNSEEN_CODE_FACTOR = const(2)

# What does not cancel between two receivers, for each metre of baseline or of height between them.
USUAL_ATMOSPHERE = 0.7e-6
QUIET_IONOSPHERE = 1e-6
# The ionosphere's slope grows with its delay, which in the broadcast model is 1.5 m overhead at night and
# over 10 m on a tropical afternoon. Its activity is that slope over the quiet one. To expect at first, for
# each metre of delay, and where the model's parameters are lacking:
ACTIVITY_PER_METRE = 0.3
USUAL_ACTIVITY = 1.5
RESTLESS_IONOSPHERE = 2e-6
WEATHER_PER_METRE = 0.4e-6
WEATHER_PER_CLIMB = 1e-5  # Refractivity strays from the standard atmosphere by some ten parts in a million.
ANTENNA_SIGMA_M = 0.003  # Phase centres that no model covers.
# From here on the float filter estimates the ionosphere, and from the next also the troposphere.
MEDIUM_BASELINE_M = const(2000)
LONG_BASELINE_M = const(7000)
FAR_BASELINE_M = const(25000)  # Beyond it the ionosphere also shows in the codes.
HIGH_CLIMB_M = const(1500)  # Half of the air's water lies below it.
LOWEST_FIXED_SINE = 0.26  # 15 degrees, on a long baseline.

SLIP_M = 0.06  # Under half of the shortest cycle, over the noise of a poor signal.
STEP_VARIANCE_M2 = 2.5e-5  # What multipath adds to the change of a phase between two epochs.

# Evidence for an integer vector is in log odds; `ambiguities.resolution` adds it up. The terms are those that
# best told right from wrong in 20,000 searches of the starts, and their sizes are rounded from that fit.
CONVINCING_ODDS = const(8)
EXTENDING_ODDS = const(5)  # For further signals, and to keep a vector that has convinced.
FIRM_VARIANCE_M2 = 0.0009  # 3 cm. A looser fix is not built on: further signals could pull it astray.
HOLDING_ODDS = const(15)  # An integer with so much is held without probation.
PROBATION_MS = const(10000)  # Else no search may prefer another place for so long.
CANDIDATE_ODDS = const(2)  # A vector with so much is remembered; see `lasting_odds`.
CONTRADICTING_ODDS = const(4)  # A rival with so much ends a probation.
PENALTY_PER_ATTEMPT = 0.5  # Each further subset tried is a further chance to be lucky.
PENALTY_PER_FAILURE_RATE = const(6)
# Where even the best vector costs more than it should, the noise model is false.
PENALTY_PER_LOG_MISFIT = 1.5
LEAST_MISFIT = 0.5  # A better fit than this is chance, and earns nothing more.
MISFIT_MEMORY_MS = const(20000)  # Under trees the worst misfit of so long counts, as diffraction lasts.
PENALTY_PER_DEFICIT_DB = 0.3  # Of the mean deficit: under trees, large errors are commoner than modelled.
USUAL_FIXED_SIGMA_M = 0.015  # Poorer geometry leaves room for more wrong places, and better for fewer,
BEST_FIXED_SIGMA_M = 0.008  # down to this.
PRIOR_FREEDOM = const(4)  # The noise model is trusted as much as this many residuals.
MOST_FAILURE_RATE = 0.5
# A wrong place can suit so few phases as well as the right one, and only an audit tells them apart.
FEW_PHASES = const(12)
IDLE_INTEGERS_MS = const(5000)  # Integers that give no position for so long are unchecked, and go.
# A bridge is a lost fix, carried on by the phases. Diffracted ones drift by decimetres in a minute.
BRIDGE_DRIFT_M2PS = 0.0008  # Along each axis.
MOST_BRIDGE_ODDS = const(4)  # Half of what convinces, as the lost fix may have been wrong.
MOST_FIXED_MISS_CYCLES = 0.3  # However little it weighs, a phase this far from its integer has drifted off.
MOST_FIXED_VARIANCE_M2 = 0.003025  # 5.5 cm, of a position that may be called fixed.
IMPRECISE_FIX_FACTOR = const(4)  # Beyond it the integers are less sure too: so much more variance is stated.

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


def float_memory_s(phase_factor: float, mean_deficit_db: float) -> float:
    return FLOAT_MEMORY_S / max(phase_factor, 1 + mean_deficit_db * mean_deficit_db / 2)


def lasting_odds(odds: float, elapsed_s: float, speed_mps: float) -> float:
    """What a vector has gained by staying the best, so much later.

    At rest multipath changes slowly, and wrong vectors may last a minute. In motion they soon go.
    """
    if speed_mps > WALKING_MPS:
        return min(odds + 0.45 * elapsed_s, 7)
    return max(odds, min(odds + 0.2 * elapsed_s, 4))


def bridge_odds(miss_m: float, bridge_m2: float, float_m2: float) -> float:
    """How much likelier a bridge makes a place than the float position does. Both variances are traces."""
    return max(0, min(1.5 * (math.log(float_m2 / bridge_m2) - miss_m * miss_m / bridge_m2), MOST_BRIDGE_ODDS))


def unseen_phase_factor(factor: float) -> float:
    """Noise beyond the model's is mostly multipath and air, which a satellite's bands share."""
    return min(factor, 3)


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

    def relax(self, now_ms: int) -> None:
        """With nothing to learn from, return towards the model."""
        elapsed_ms, self._last_ms = min(now_ms - self._last_ms, 2000), now_ms
        self.value += (1 - self.value) * elapsed_ms / _FACTOR_MEMORY_MS
