"""Position from code and velocity from Doppler, by one receiver alone."""

import math

from micrortk.gnss.geodesy import moved, norm, variance_along
from micrortk.gnss.observations import Epoch, Observation
from micrortk.gnss.signals import BEIDOU, GPS, SBAS
from micrortk.gnss.solution import FAILED_TEST, POOR_GEOMETRY, SINGLE, TOO_FEW_SATELLITES, Solution
from micrortk.models.atmosphere.ionosphere import ionosphere_free, scale_from_l1
from micrortk.numeric.least_squares import Fit, robust_fit, scaled
from micrortk.solve.config import PROFILES, Config
from micrortk.solve.geometry import Viewpoint
from micrortk.solve.models import Models
from micrortk.solve.noise import CODE_VARIANCE_M2, RANGE_RATE_VARIANCE_M2PS2, Scale, reflection_factor
from micrortk.solve.tracking import Track

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.least_squares import Measurement

_MOST_GDOP = 30.0
_MODEL_LIFE_MS = 10000  # Ionosphere and group delay change by a centimetre or so in this time.


class Single:
    def __init__(self, config: Config, models: Models) -> None:
        self._models = models
        self._combine = config.ionosphere == "free"
        on_board = PROFILES[config.profile].slices is not None
        self._rounds = 3 if on_board else 12
        self._model_life_ms = _MODEL_LIFE_MS if on_board else 0
        self._code_scale = Scale(1.0, 100.0)
        self._rate_scale = Scale(0.25, 100.0)
        self._clock_um = 0  # Taken off the residuals to keep them small.
        self._dop: tuple[float, float, float, float] | None = None
        self._dop_ms = self._dop_fingerprint = 0

    def fit_position(self, epoch: Epoch, tracks: list[Track], viewpoint: Viewpoint, now_ms: int) -> Fit:
        measurements: list[Measurement] = []
        for track in tracks:
            observation, second = self._codes(track)
            if not (observation and observation.code_um):
                continue
            code_um, amplification = observation.code_um, 1
            if second and second.code_um:
                code_um = ionosphere_free(code_um, observation.carrier_hz, second.code_um, second.carrier_hz)
                amplification = 9
            model = track.code_model
            if not model or model[0] != observation.signal or now_ms >= model[3]:
                model = track.code_model = self._model(epoch, track, viewpoint, now_ms)
            sight = track.sight
            residual_um = code_um - sight.predicted_um
            if not measurements:
                self._clock_um = residual_um
            noise_m2 = amplification * CODE_VARIANCE_M2 * (track.noise + reflection_factor(observation))
            variance_m2 = noise_m2 + model[2] + track.variance_m2
            value_m = (residual_um - self._clock_um) * 1e-6 - model[1]
            measurements.append((sight.gradient, value_m, 1 / variance_m2, _clock_of(observation), track))
        return robust_fit(measurements, self._rounds, self._code_scale.value)

    def _codes(self, track: Track) -> "tuple[Observation | None, Observation | None]":
        """The satellite's main code and, where they are to be combined, one from a band well below it."""
        first = None
        for observation in track.observations:
            if observation.code_um and (not first or _clock_of(observation) < 8 <= _clock_of(first)):
                first = observation
        if first and self._combine:
            for second in track.observations:
                if second.code_um and first.carrier_hz - second.carrier_hz > 200000000:
                    return first, second
            return None, None
        return first, None

    def _model(
        self, epoch: Epoch, track: Track, viewpoint: Viewpoint, now_ms: int
    ) -> tuple[str, float, float, int]:
        """As `Track.code_model`."""
        models = self._models
        first, second = self._codes(track)
        assert first
        delay_m = models.orbits.code_bias_m(first, epoch.time_ns)
        variance_m2 = 0.02 * track.noise  # The troposphere's.
        scale = scale_from_l1(first.carrier_hz)
        if second:
            difference_m = delay_m - models.orbits.code_bias_m(second, epoch.time_ns)
            delay_m += difference_m / (scale_from_l1(second.carrier_hz) / scale - 1)
        elif models.ionosphere:
            azimuth_rad, elevation_rad = viewpoint.place.azimuth_elevation(track.sight.direction)
            slant_m, slant_m2 = models.ionosphere.delay(
                epoch.time_ns, viewpoint.place, azimuth_rad, elevation_rad
            )
            delay_m += scale * slant_m
            variance_m2 += scale * scale * slant_m2
        else:
            variance_m2 += 25.0
        # The satellite's number spreads the renewals over different epochs.
        life_ms = self._model_life_ms and self._model_life_ms + 200 * (track.satellite % 13)
        return first.signal, delay_m, variance_m2, now_ms + life_ms

    def report(self, fit: Fit, viewpoint: Viewpoint, solution: Solution, now_ms: int) -> None:
        """Put the fit into the solution, or the reason why it will not do."""
        if fit.redundancy < 0:
            few = len(fit.measurements) - len({measurement[3] for measurement in fit.measurements}) < 3
            solution.reason = TOO_FEW_SATELLITES if few else POOR_GEOMETRY
            return
        passed = fit.passes(self._code_scale.value)
        if passed or fit.redundancy > 1:  # Else one fault would teach the test to let it pass.
            self._code_scale.learn(fit, now_ms)
        solution.dop = self.dop([measurement[4] for measurement in fit.measurements], viewpoint, now_ms)
        if not solution.dop or solution.dop[0] > _MOST_GDOP:
            solution.reason = POOR_GEOMETRY
        elif not passed:
            solution.reason = FAILED_TEST
        else:
            solution.quality = SINGLE
            solution.position_um = moved(viewpoint.position_um, fit.offset)
            solution.covariance_m2 = scaled(fit.covariance, self._code_scale.value)
            solution.satellites = [measurement[4].satellite for measurement in fit.measurements]
            clock_um = self._clock_um + round(1e6 * fit.clock())
            solution.time_ns = solution.tag_ns - clock_um * 1000 // 299792458

    def dop(
        self, tracks: list[Track], viewpoint: Viewpoint, now_ms: int
    ) -> tuple[float, float, float, float] | None:
        """Worked out anew when the satellites change, and every five seconds."""
        fingerprint = sum([track.satellite * track.satellite for track in tracks])
        if fingerprint != self._dop_fingerprint or not 0 <= now_ms - self._dop_ms < 5000:
            self._dop, self._dop_fingerprint, self._dop_ms = dilution(tracks, viewpoint), fingerprint, now_ms
        return self._dop

    def find_velocity(self, tracks: list[Track], solution: Solution, now_ms: int) -> None:
        measurements: list[Measurement] = []
        for track in tracks:
            for observation in track.observations:
                if observation.range_rate_mps is not None:
                    value_mps = observation.range_rate_mps - track.sight.rate_mps
                    variance = RANGE_RATE_VARIANCE_M2PS2 * (track.noise + reflection_factor(observation))
                    measurements.append((track.sight.gradient, value_mps, 1 / variance, 0, track))
                    break
        scale = self._rate_scale
        # A jolt of the antenna or the oscillator is not a fault, hence the wide margin.
        fit = robust_fit(measurements, self._rounds, 4 * scale.value)
        passed = fit.redundancy > 0 and fit.passes(4 * scale.value)
        scale.learn(fit, now_ms)
        if passed and norm(fit.offset) < 10000:
            solution.velocity_mps = fit.offset
            solution.velocity_covariance_m2ps2 = scaled(fit.covariance, scale.value)
            solution.clock_drift_mps = fit.clock()


def _clock_of(observation: Observation) -> int:
    """Each system has a clock of its own in the receiver, and off its main band (8 and up) another one."""
    system, band = observation.satellite >> 6, observation.signal[0]
    if band != ("2" if system == BEIDOU else "1"):
        return system + 8 * ord(band)
    return GPS if system == SBAS else system


def dilution(tracks: list[Track], viewpoint: Viewpoint) -> tuple[float, float, float, float] | None:
    """GDOP, PDOP, HDOP and VDOP, by their definition: equal weights and one clock."""
    fit = Fit([(track.sight.direction, 0.0, 1.0, 0, track) for track in tracks])
    if fit.redundancy < 0:
        return None
    position = sum(fit.covariance[:3])
    vertical = variance_along(fit.covariance, viewpoint.place.up)
    clock = fit.predicted_variance((0.0, 0.0, 0.0), 0)
    return (
        math.sqrt(position + clock),
        math.sqrt(position),
        math.sqrt(abs(position - vertical)),
        math.sqrt(vertical),
    )
