"""Position from code and velocity from Doppler, by one receiver alone."""

import math

from micrortk.gnss.geodesy import moved, norm, variance_along
from micrortk.gnss.observations import Epoch, Observation
from micrortk.gnss.signals import BEIDOU, SBAS
from micrortk.gnss.solution import FAILED_TEST, POOR_GEOMETRY, SINGLE, TOO_FEW_SATELLITES, Solution
from micrortk.models.ionosphere import ionosphere_free, scale_from_l1
from micrortk.numeric.least_squares import Fit, robust_fit, scaled
from micrortk.solve.config import PROFILES, Config
from micrortk.solve.geometry import Viewpoint
from micrortk.solve.models import Models
from micrortk.solve.noise import CODE_VARIANCE_M2, RANGE_RATE_VARIANCE_M2PS2, Scale, strength_factor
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
        self.clock_um = 0  # The receiver's, to some metres.

    def fit_position(self, epoch: Epoch, tracks: list[Track], viewpoint: Viewpoint, now_ms: int) -> Fit:
        measurements: list[Measurement] = []
        for track in tracks:
            measured = self._code(track)
            if not measured:
                continue
            observation, code_um, amplification = measured
            model = track.code_model
            if not model or model[0] != observation.signal or now_ms >= model[3]:
                model = track.code_model = self._model(epoch, track, observation, viewpoint, now_ms)
            sight = track.sight
            residual_um = code_um - sight.predicted_um
            if not measurements:
                self.clock_um = residual_um
            strength = strength_factor(observation)
            # A weak signal is often a reflection, whose error grows faster than tracking noise does.
            noise_m2 = amplification * CODE_VARIANCE_M2 * (track.noise + strength * (4 + 4 * strength))
            variance_m2 = noise_m2 + model[2] + sight.state.variance_m2
            value_m = (residual_um - self.clock_um) * 1e-6 - model[1]
            measurements.append((sight.gradient, value_m, 1 / variance_m2, _clock_of(observation), track))
        return robust_fit(measurements, self._rounds, self._code_scale.value)

    def _code(self, track: Track) -> tuple[Observation, int, float] | None:
        """The code of the highest carrier, or its combination with one well below; and its variance factor."""
        first = second = None
        for observation in track.observations:
            if observation.code_um and (not first or observation.signal[0] == "1" != first.signal[0]):
                first = first if first and _clock_of(first) == BEIDOU else observation
        if not (first and first.code_um):
            return None
        if not self._combine:
            return first, first.code_um, 1.0
        for second in track.observations:
            if second.code_um and abs(first.carrier_hz - second.carrier_hz) > 200000000:
                return (
                    first,
                    ionosphere_free(first.code_um, first.carrier_hz, second.code_um, second.carrier_hz),
                    9.0,
                )
        return None

    def _model(
        self, epoch: Epoch, track: Track, observation: Observation, viewpoint: Viewpoint, now_ms: int
    ) -> tuple[str, float, float, int]:
        models, sight = self._models, track.sight
        delay_m = models.orbits.code_bias_m(observation, epoch.time_ns)
        variance_m2 = 0.02 * track.noise  # The troposphere's.
        if self._combine:
            for second in track.observations:
                if second.code_um and abs(observation.carrier_hz - second.carrier_hz) > 200000000:
                    ratio = scale_from_l1(second.carrier_hz) / scale_from_l1(observation.carrier_hz)
                    delay_m += (delay_m - models.orbits.code_bias_m(second, epoch.time_ns)) / (ratio - 1)
                    break
        elif models.ionosphere:
            azimuth_rad, elevation_rad = viewpoint.place.azimuth_elevation(sight.direction)
            slant_m, slant_m2 = models.ionosphere.delay(
                epoch.time_ns, viewpoint.place, azimuth_rad, elevation_rad
            )
            scale = scale_from_l1(observation.carrier_hz)
            delay_m += scale * slant_m
            variance_m2 += scale * scale * slant_m2
        else:
            variance_m2 += 25.0
        # The satellite's number spreads the renewals over different epochs.
        life_ms = self._model_life_ms and self._model_life_ms + 200 * (track.satellite % 13)
        return observation.signal, delay_m, variance_m2, now_ms + life_ms

    def report(self, fit: Fit, viewpoint: Viewpoint, solution: Solution, elapsed_s: float) -> None:
        """Put the fit into the solution, or the reason why it will not do."""
        if fit.redundancy < 0:
            few = len(fit.measurements) - len({measurement[3] for measurement in fit.measurements}) < 3
            solution.reason = TOO_FEW_SATELLITES if few else POOR_GEOMETRY
            return
        passed = fit.passes(self._code_scale.value)
        self._code_scale.learn(fit.chi_square, fit.redundancy, elapsed_s)
        solution.dop = dilution([measurement[4] for measurement in fit.measurements], viewpoint)
        if not solution.dop or solution.dop[0] > _MOST_GDOP:
            solution.reason = POOR_GEOMETRY
        elif not passed:
            solution.reason = FAILED_TEST
        else:
            solution.quality = SINGLE
            solution.position_um = moved(viewpoint.position_um, fit.offset)
            solution.covariance_m2 = scaled(fit.covariance, self._code_scale.value)
            solution.satellites = [measurement[4].satellite for measurement in fit.measurements]
            self.clock_um += round(1e6 * fit.clocks[fit.measurements[0][3]])
            solution.time_ns = solution.tag_ns - self.clock_um * 1000 // 299792458

    def find_velocity(
        self, tracks: list[Track], viewpoint: Viewpoint, solution: Solution, elapsed_s: float
    ) -> None:
        measurements: list[Measurement] = []
        for track in tracks:
            for observation in track.observations:
                if observation.range_rate_mps is not None:
                    value_mps = observation.range_rate_mps - track.sight.range_rate_mps(viewpoint)
                    strength = strength_factor(observation)
                    variance = RANGE_RATE_VARIANCE_M2PS2 * (track.noise + strength * (4 + 4 * strength))
                    measurements.append((track.sight.gradient, value_mps, 1 / variance, 0, track))
                    break
        scale = self._rate_scale
        # A jolt of the antenna or the oscillator is not a fault, hence the wide margin.
        fit = robust_fit(measurements, self._rounds, 4 * scale.value)
        passed = fit.redundancy > 0 and fit.passes(4 * scale.value)
        if fit.redundancy > 0:
            scale.learn(fit.chi_square, fit.redundancy, elapsed_s)
        if passed and norm(fit.offset) < 10000:
            solution.velocity_mps = fit.offset
            solution.velocity_covariance_m2ps2 = scaled(fit.covariance, scale.value)
            solution.clock_drift_mps = fit.clocks[0]


def _clock_of(observation: Observation) -> int:
    """Each system has a clock of its own in the receiver, and on another band another one."""
    system = observation.satellite >> 6
    usual_band = "2" if system == BEIDOU else "1"
    return (0 if system == SBAS else system) + (
        0 if observation.signal[0] == usual_band else 8 * ord(observation.signal[0])
    )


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
