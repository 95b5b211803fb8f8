"""Position from code, by one receiver alone."""

import math

from micrortk.gnss.geodesy import dot, moved, norm, variance_along
from micrortk.gnss.signals import BEIDOU, SBAS
from micrortk.gnss.solution import FAILED_TEST, POOR_GEOMETRY, SINGLE, TOO_FEW_SATELLITES, Solution
from micrortk.gnss.table import BAND_SHIFT
from micrortk.models.atmosphere.ionosphere import scale_from_l1
from micrortk.numeric.columns import clear, column, index_column
from micrortk.numeric.compiler import const
from micrortk.numeric.least_squares import TOO_FEW, Fit
from micrortk.numeric.lengths import put_centred
from micrortk.numeric.storage import zeros
from micrortk.numeric.symmetric import scaled, times, trace
from micrortk.solve.error_models import (
    CODE_VARIANCE_M2,
    LATE_SIGMAS,
    MOST_HORIZONTAL_SIGMA_M,
    REFLECTIONS_SIGMA_M,
    STEP_VARIANCE_M2,
    TROPOSPHERE_VARIANCE_M2,
    UNMODELLED_IONOSPHERE_VARIANCE_M2,
    UNSEEN_REFLECTIONS,
    VarianceFactor,
    reflection_factor,
    weakness,
)
from micrortk.solve.single.velocity import Doppler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.solve.config import Config
    from micrortk.solve.satellites.lines_of_sight import LinesOfSight
    from micrortk.solve.single.dual_band import DualBand

_MOST_GDOP = const(30)
_DOP_LIFE_MS = const(5000)
_CORRECTED_MODEL_LIFE_MS = const(500)  # Corrections come and go by the second.
_LINEAR_WITHIN_M = const(50)  # A range is straight to 0.1 mm over this distance.
_ROUGH_BEYOND_M = const(100000)  # After a longer step the horizon is still in doubt.
_MOST_STEPS = const(10)
_REWEIGHTINGS = const(2)
_COMBINATION_FACTOR = const(9)  # Of the ionosphere-free code's variance over a single one's.


class SinglePoint:
    """`fit` is that of the last call, whichever it was. Receivers may share it."""

    def __init__(self, config: "Config", lines: "LinesOfSight", fit: Fit) -> None:
        self.lines, self.fit = lines, fit
        size = lines.satellites.capacity
        self.code_factor = VarianceFactor(1, 100)
        self.doppler = Doppler(lines, fit, config.capacities().rounds)
        self.dual_band: DualBand | None = None  # Only a receiver that has a second band pays for it.
        self._wants_dual_band = config.bands > 1 and config.corrections == "none" and "ppp" not in config.mode
        self._combine = config.ionosphere == "free"
        self._profile = config.capacities()
        self._model_life_ms = self._profile.code_model_ms
        if config.corrections != "none":
            self._model_life_ms = min(self._model_life_ms, _CORRECTED_MODEL_LIFE_MS)
        self._values, self._weights, self._groups = column(size), column(size), index_column(size)
        self._clock_um = 0
        # The model of each satellite's code: its signal, delay and variance, and when to renew them.
        self._model_signal, self._model_expiry_ms = zeros("B", size), zeros("i", size)
        self._delay_m, self._delay_variance_m2 = column(size), column(size)
        self._lower_share = column(size)  # Of the ionosphere-free combination.
        self._dop: tuple[float, float, float, float] | None = None
        self._dop_slots: list[int] = []
        self._dop_expiry_ms = 0
        lines.satellites.on_leave.append(self.forget)

    def reset(self) -> None:
        self.code_factor.reset()
        self.doppler.factor.reset()
        self.lines.now_ms = 0

    def forget(self, slot: int) -> None:
        self._model_signal[slot] = self._dop_expiry_ms = 0
        if self.dual_band:
            self.dual_band.forget(slot)

    def locate(self, position_um: tuple[int, int, int] | None) -> bool:
        """Move the linearisation point by the codes until ranges are linear around it, if they lead there."""
        lines, fit = self.lines, self.fit
        step_m = 0.0 if position_um else 1e7
        position_um = position_um or (0, 0, 0)
        for _ in range(_MOST_STEPS):
            rough = step_m > _ROUGH_BEYOND_M
            lines.view(position_um, rough)
            # The last step's curvature, about step**2 / range, is no fault of any code.
            self.fit_codes((100 + step_m * step_m * 1e-7) ** 2 if rough else 0)
            if fit.redundancy < 0 or not norm(fit.offset) < 1e8:
                break
            step_m = norm(fit.offset)
            if step_m < _LINEAR_WITHIN_M and not rough:
                return True
            position_um = moved(position_um, fit.offset)
            for slot in lines.slots:
                self.forget(slot)
        return False

    def fit_codes(self, rough_variance_m2: float) -> None:
        lines, table, satellites = self.lines, self.lines.table, self.lines.satellites
        slots, residuals_um, clocks = [], satellites.lengths_um, []
        for slot in lines.visible:
            row, lower_row = lines.rows[slot], lines.lower_rows[slot]
            signal, system = table.signal[row], table.satellite[row] >> 6
            if self._combine and lower_row in (-1, row):
                continue
            if not rough_variance_m2 and (
                self._model_signal[slot] != signal or lines.now_ms >= self._model_expiry_ms[slot]
            ):
                self._model_code(slot, row, lower_row)
            residual_um = table.code_um[row] - lines.predicted_um[slot] - satellites.jump_um[slot]
            noise = self._noise(slot, row)
            if self._combine:
                residual_um += int(self._lower_share[slot] * (table.code_um[lower_row] - table.code_um[row]))
                noise *= _COMBINATION_FACTOR
            variance_m2 = CODE_VARIANCE_M2 * noise + self._delay_variance_m2[slot]
            self._weights[slot] = 1 if rough_variance_m2 else 1 / (variance_m2 + satellites.variance_m2[slot])
            # Each system has a clock of its own in the receiver, and another for each band but its main one.
            band = signal >> BAND_SHIFT
            clock = system % SBAS + (0 if band == (system == BEIDOU) else 8 * band + 8)
            if clock not in clocks:
                clocks.append(clock)
            self._groups[slot] = clocks.index(clock)
            slots.append(slot)
            residuals_um[slot] = residual_um - int(1e6 * self._delay_m[slot])
        self._clock_um = put_centred(self._values, slots, residuals_um)
        self._solve(slots, self._profile.rounds, rough_variance_m2 or self.code_factor.value)

    def _discount_late(self) -> None:
        """Reweighted least squares, with Cauchy's loss for late codes and the usual one for early ones."""
        fit = self.fit
        variances_m2: dict[int, float] = {}
        for _ in range(_REWEIGHTINGS):
            for slot in fit.members if fit.redundancy > 0 else ():
                late_m = max(fit.residuals[slot], 0) / LATE_SIGMAS
                variance_m2 = variances_m2.setdefault(slot, 1 / self._weights[slot])
                self._weights[slot] = 1 / (variance_m2 + late_m * late_m / self.code_factor.value)
            self._solve(fit.members, 0, 1)

    def _noise(self, slot: int, row: int) -> float:
        table = self.lines.table
        noise: float = self.lines.noise[slot] + reflection_factor(
            weakness(table.signal[row], table.strength_dbhz[row])
        )
        return noise

    def fit_steps(self, steps_m: dict[int, float]) -> Fit:
        """The displacement that explains these changes of phase, by satellite slot."""
        for slot, step_m in steps_m.items():
            self._values[slot], self._weights[slot] = (
                step_m,
                1 / (STEP_VARIANCE_M2 * (1 + self.lines.noise[slot])),
            )
        clear(self._groups)
        self._solve(sorted(steps_m), 1, 1)
        return self.fit

    def _solve(self, slots: list[int], rounds: int, factor: float) -> None:
        self.fit.solve(slots, self.lines.gradients, self._values, self._weights, self._groups, rounds, factor)

    def _model_code(self, slot: int, row: int, lower_row: int) -> None:
        """The satellite's group delay and the ionosphere, which change by a centimetre in ten seconds."""
        lines, models, time_ns = self.lines, self.lines.models, self.lines.table.time_ns
        signal = lines.signal(row)
        delay_m = models.orbits.code_bias_m(signal, time_ns)
        variance_m2 = TROPOSPHERE_VARIANCE_M2 * lines.noise[slot]
        scale = scale_from_l1(signal.carrier_hz)
        if self._combine:
            lower = lines.signal(lower_row)
            self._lower_share[slot] = share = scale / (scale - scale_from_l1(lower.carrier_hz) or 1)
            delay_m += share * (models.orbits.code_bias_m(lower, time_ns) - delay_m)
        elif models.ionosphere:
            azimuth_rad, elevation_rad = lines.place.azimuth_elevation(lines.direction(slot))
            slant_m, slant_m2 = models.ionosphere.delay(time_ns, lines.place, azimuth_rad, elevation_rad)
            added_m, slant_m2 = 0.0, scale * scale * slant_m2
            if self.dual_band:
                code_m2 = CODE_VARIANCE_M2 * self._noise(slot, row) * self.code_factor.value
                added_m, slant_m2 = self.dual_band.correct(slot, slant_m, slant_m2, code_m2)
            delay_m += scale * slant_m + added_m
            variance_m2 += slant_m2
        else:
            variance_m2 += UNMODELLED_IONOSPHERE_VARIANCE_M2
        self._model_signal[slot] = lines.table.signal[row]
        self._delay_m[slot], self._delay_variance_m2[slot] = delay_m, variance_m2
        # The slot's number spreads the renewals over different epochs.
        self._model_expiry_ms[slot] = lines.now_ms + self._model_life_ms * (64 + slot) // 64

    def report(self, solution: Solution) -> None:
        """Put the fit of the codes into the solution, or the reason why it will not do."""
        fit, lines, factor = self.fit, self.lines, self.code_factor
        if fit.redundancy < 0:
            solution.reason = TOO_FEW_SATELLITES if fit.redundancy == TOO_FEW else POOR_GEOMETRY
            return
        if self._wants_dual_band and not self.dual_band and max(lines.lower_rows) >= 0:
            from micrortk.solve.single.dual_band import DualBand

            self.dual_band = DualBand(lines)
        passed = fit.passes(factor.value)
        if passed or fit.redundancy > 1:  # Else one fault would teach the test to let it pass.
            factor.learn(fit, lines.now_ms)
        covariance_m2 = scaled(fit.covariance, factor.value)
        horizontal_m2 = trace(covariance_m2) - variance_along(covariance_m2, lines.place.up)
        if horizontal_m2 > REFLECTIONS_SIGMA_M**2:
            self._discount_late()
            covariance_m2 = scaled(fit.covariance, factor.value * UNSEEN_REFLECTIONS)
        position_um = moved(lines.position_um, fit.offset)
        clock_um = self._clock_um + int(1e6 * fit.clock(fit.members[0], lines.gradients, self._values))
        self.describe(solution, fit.members)
        if not solution.dop or solution.dop[0] > _MOST_GDOP or horizontal_m2 > MOST_HORIZONTAL_SIGMA_M**2:
            solution.reason = POOR_GEOMETRY
        elif not passed:
            solution.reason = FAILED_TEST
        else:
            solution.quality, solution.position_um, solution.covariance_m2 = (
                SINGLE,
                position_um,
                covariance_m2,
            )
            solution.time_ns = solution.tag_ns - clock_um * 1000 // 299792458
            return
        solution.satellites = ()

    def describe(self, solution: Solution, slots: list[int]) -> None:
        """Give the solution these satellites, and their DOP: that of equal weights and one clock."""
        lines, fit = self.lines, self.fit
        satellites = []
        for slot in slots:
            satellites.append(lines.satellites.satellite[slot])
        if slots != self._dop_slots or lines.now_ms >= self._dop_expiry_ms:
            self._dop, self._dop_slots, self._dop_expiry_ms = None, slots, lines.now_ms + _DOP_LIFE_MS
            size, mean = lines.satellites.capacity, [0.0, 0.0, 0.0]
            directions = column(size), column(size), column(size)
            for slot in slots:
                self._weights[slot] = 1
                for axis, part in enumerate(lines.direction(slot)):
                    directions[axis][slot] = part
                    mean[axis] += part / len(slots)
            clear(self._groups)
            fit.solve(slots, directions, self._weights, self._weights, self._groups, 0, 1)
            if fit.redundancy >= 0:
                position, vertical = trace(fit.covariance), variance_along(fit.covariance, lines.place.up)
                clock = 1 / len(slots) + dot(mean, times(fit.covariance, mean))
                horizontal = math.sqrt(abs(position - vertical))
                self._dop = math.sqrt(position + clock), math.sqrt(position), horizontal, math.sqrt(vertical)
        solution.satellites, solution.dop = sorted(satellites), self._dop
