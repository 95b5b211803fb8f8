"""What is left of a satellite's codes and phases once everything that can be modelled is taken off."""

from micrortk.gnss.geodesy import dot, norm
from micrortk.gnss.observations import Observation
from micrortk.gnss.signals import GLONASS
from micrortk.gnss.table import signal_code
from micrortk.models.earth.gravity import gravitational_delay_m
from micrortk.models.earth.sun_moon import sun
from micrortk.models.orbits.attitude import is_yaw_nominal, nominal_axes, wind_up_cycles
from micrortk.solve.error_models import CODE_VARIANCE_M2, PHASE_VARIANCE_M2, weakness
from micrortk.solve.ppp.arc import Arc
from micrortk.solve.ppp.signals import Choice
from micrortk.solve.ppp.track import Track
from micrortk.solve.satellites.lines_of_sight import LinesOfSight

# How a satellite is described when its source cannot: no block, a clock good to 1 cm, one product.
STREAMED = "", 0.01**2, None

_MOST_ORBIT_VARIANCE_M2 = 1.0
_LEAST_ORBIT_VARIANCE_M2 = 0.02**2
_EPOCHS_SHARING_A_CLOCK_ERROR = 4  # Between two samples of a clock, its error does not average out.
_UNMODELLED_VARIANCE_M2 = 0.003**2  # Air, orbit and antennas; alike on both bands.
_CODE_BIAS_VARIANCE_M2 = 0.1**2  # What antennas and correlators add to one code for a whole pass.
_UNKNOWN_BIAS_VARIANCE_M2 = 0.5**2
_CHANNEL_BIAS_VARIANCE_M2 = 2.0**2  # A receiver delays each GLONASS channel's code differently.


def strength_factor(observation: Observation) -> float:
    return weakness(signal_code(observation.signal), observation.strength_dbhz or 0) / 16


def code_variance_m2(track: Track, choice: Choice) -> float:
    return CODE_VARIANCE_M2 * (track.noise + strength_factor(choice.phases[0]))


class Ranges:
    """Observed less predicted, for each band, and less `clock_um`."""

    def __init__(self, arc: Arc, track: Track, choice: Choice, elapsed_s: float) -> None:
        self.arc, self.track, self.state = arc, track, track.state
        self.step_s = elapsed_s  # Since the satellite was last used; negative when solving backward.
        self.elapsed_s = abs(elapsed_s)
        self.orbit_variance_m2 = 0.0
        self.clock_um = (choice.codes[0].code_um or 0) - track.predicted_um
        self.codes_m: list[float] = []
        self.phases_m: list[float] = []
        self.code_variance_m2 = code_variance_m2(track, choice)
        self.code_bias_variance_m2 = _CODE_BIAS_VARIANCE_M2
        self.phase_variance_m2 = PHASE_VARIANCE_M2 * (track.noise + strength_factor(choice.phases[-1]))
        self.common_variance_m2 = _UNMODELLED_VARIANCE_M2 * track.noise
        self.is_whole = not arc.half_cycle and arc.satellite >> 6 != GLONASS and len(choice.phases) == 2
        self.ionosphere: tuple[float, float] | None = None  # A model's delay and variance, for a new arc.
        # Where a new product takes over: the steps of the satellite's clock and of each phase bias.
        self.steps_m: list[float] | None = None


class RangeModel:
    """One epoch's models."""

    def __init__(self, lines: LinesOfSight) -> None:
        self._models = models = lines.models
        self._lines, self._time_ns = lines, lines.table.time_ns
        self._to_sun = sun(self._time_ns)[0]
        self._radius_m = norm(_metres(lines.position_um))
        # What models.precise_interfaces describes; any of it may be missing.
        self._describe, self._knows_code_bias, self._phase_bias_m, self._antenna_m = (
            getattr(models.orbits, name, None)
            for name in ("describe", "knows_code_bias", "phase_bias_m", "antenna_m")
        )
        self._tide_m: tuple[float, ...] = (0.0, 0.0, 0.0)
        if not models.site:
            from micrortk.models.earth.solid_tide import solid_tide_m

            self._tide_m = solid_tide_m(self._time_ns, lines.place)

    def describe(self, track: Track) -> tuple[str, float, object] | None:
        """As PreciseOrbits.describe; None also for a satellite whose attitude is not known."""
        state = track.state
        described: tuple[str, float, object] | None = STREAMED
        if self._describe:
            described = self._describe(track.satellite, self._time_ns)
        is_broadcast = isinstance(state.origin, bytearray) or hasattr(state.origin, "issue")
        if not described or is_broadcast or state.variance_m2 > _MOST_ORBIT_VARIANCE_M2:
            return None
        steady = is_yaw_nominal(_metres(state.position_um), state.velocity_mps, self._to_sun, described[0])
        return described if steady else None

    def fill(self, ranges: Ranges, choice: Choice, described: tuple[str, float, object]) -> None:
        arc, track, time_ns, place = ranges.arc, ranges.track, self._time_ns, self._lines.place
        position_m, direction = _metres(ranges.state.position_um), track.direction
        axes = nominal_axes(position_m, self._to_sun)
        arc.wind_up_cycles = wind_up_cycles(axes, place, direction, arc.wind_up_cycles)
        to_receiver = -dot(axes[0], direction), -dot(axes[1], direction), -dot(axes[2], direction)
        range_m = dot(position_m, direction) - self._radius_m * track.sin_elevation
        common_m = gravitational_delay_m(norm(position_m), self._radius_m, range_m) - dot(
            self._tide_m, direction
        )
        look = place.azimuth_elevation(direction)

        ranges.common_variance_m2 += _EPOCHS_SHARING_A_CLOCK_ERROR * described[1]
        ranges.orbit_variance_m2 = max(ranges.state.variance_m2 - described[1], _LEAST_ORBIT_VARIANCE_M2)
        if arc.satellite >> 6 == GLONASS:
            ranges.code_bias_variance_m2 += _CHANNEL_BIAS_VARIANCE_M2
        if not arc.ionosphere and len(choice.phases) == 1 and self._models.ionosphere:
            ranges.ionosphere = self._models.ionosphere.delay(time_ns, place, look[0], look[1])
        site, origin_um = self._models.site, track.predicted_um + ranges.clock_um
        biases_m = []
        for code, phase, phase_um, wavelength_m in zip(
            choice.codes, choice.phases, arc.phases_um, arc.wavelengths_m
        ):
            delay_m = common_m
            if site:
                delay_m += site.antenna_m(self._lines.table.station, phase, look[0], look[1])
            if self._antenna_m:
                delay_m += self._antenna_m(phase, time_ns, to_receiver)
            code_bias_m = self._models.orbits.code_bias_m(code, time_ns)
            if self._knows_code_bias and not self._knows_code_bias(code, time_ns):
                ranges.code_bias_variance_m2 += _UNKNOWN_BIAS_VARIANCE_M2
                ranges.is_whole = False
            ranges.codes_m.append(((code.code_um or 0) - origin_um) * 1e-6 - delay_m - code_bias_m)
            bias_m = self._phase_bias_m(phase, time_ns) if self._phase_bias_m else None
            biases_m.append(bias_m)
            delay_m += wavelength_m * arc.wind_up_cycles + (bias_m or 0.0)
            ranges.phases_m.append((phase_um - origin_um) * 1e-6 - delay_m)
        if None in biases_m:
            ranges.is_whole = False
        self._note_steps(ranges, described[2], biases_m)

    def _note_steps(self, ranges: Ranges, product: object, biases_m: list[float | None]) -> None:
        arc, state = ranges.arc, ranges.state
        if arc.state and (product != arc.product or biases_m != arc.phase_biases_m):
            steps_m = [(now or 0.0) - (then or 0.0) for now, then in zip(biases_m, arc.phase_biases_m)]
            if product != arc.product:
                clock_m = (state.clock_um - arc.state.clock_um) * 1e-6 - arc.state.drift_mps * ranges.step_s
                ranges.steps_m = [clock_m] + steps_m
            elif max([abs(step_m) for step_m in steps_m]) > 0.03:  # Less is a bias that drifts.
                ranges.steps_m = [0.0] + steps_m
        arc.state, arc.product, arc.phase_biases_m = state, product, biases_m


def _metres(position_um: tuple[int, int, int]) -> tuple[float, ...]:
    return position_um[0] * 1e-6, position_um[1] * 1e-6, position_um[2] * 1e-6
