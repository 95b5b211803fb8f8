"""A satellite's unbroken run of phase, and the tests that end it."""

import math

from micrortk.gnss.observations import HALF_CYCLE
from micrortk.gnss.signals import (
    BEIDOU,
    L1_KHZ,
    SPEED_OF_LIGHT_MPS,
    WAVELENGTH_BITS,
    scaled_wavelength,
)
from micrortk.numeric.compiler import const
from micrortk.solve.ppp.signals import Choice

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.models.orbits.state import SatelliteState

_MILLISECOND_UM = 299792458000
_MOST_CODE_STEP_UM = const(30000000)


class Arc:
    """Its phases count from whole cycles, chosen at the start so that they agree with the codes."""

    def __init__(self, choice: Choice, time_ns: int, before: "Arc | None") -> None:
        phases = choice.phases
        self.satellite = satellite = phases[0].satellite
        self.names, self.merit = choice.names, choice.merit
        # A receiver delays each set of signals by its own amount, and BeiDou's two generations unequally.
        is_third = satellite >> 6 == BEIDOU and satellite & 63 > 18
        self.group = (satellite >> 6, is_third) + choice.names
        self.clock_group = (satellite >> 6, is_third) + tuple([phase.signal[0] for phase in phases])
        self.wavelengths_m = [SPEED_OF_LIGHT_MPS / phase.carrier_hz for phase in phases]
        self.dispersions = [(L1_KHZ * 1000 / phase.carrier_hz) ** 2 for phase in phases]
        self.half_cycle = _half_cycles(choice)
        self.time_ns = time_ns
        self.broken = False

        codes_um = [code.code_um or 0 for code in choice.codes]
        self.ionosphere_m = 0.0  # On L1; where the filter counts its state from.
        if len(phases) == 2:
            spread = self.dispersions[1] - self.dispersions[0]
            self.ionosphere_m = (codes_um[1] - codes_um[0]) * 1e-6 / spread
        self._offsets_um = []
        for phase, code_um, dispersion in zip(phases, codes_um, self.dispersions):
            wavelength = scaled_wavelength(phase.carrier_hz)
            # The ionosphere delays the code by as much as it advances the phase.
            ahead_um = (phase.phase_um or 0) - code_um + round(2e6 * dispersion * self.ionosphere_m)
            cycles = ((ahead_um << WAVELENGTH_BITS) + wavelength // 2) // wavelength
            self._offsets_um.append(cycles * wavelength >> WAVELENGTH_BITS)
        self.phases_um = self._phases_um(choice)
        self._code_lead_um = codes_um[0] - self.phases_um[0]

        self.free_change_m = 0.0  # Of the geometry-free combination, since the last epoch.
        self._free_rate_mps: float = before._free_rate_mps if before else 0.0
        # How far that combination strays from its trend in a second; it tells of the ionosphere's unrest.
        self._free_unrest_m2ps: float = before._free_unrest_m2ps if before else 2e-5
        self._wide_lane_m = self._wide_lane_weight = 0.0
        self.code_suspect = False

        # Kept by the range model.
        self.wind_up_cycles = 0.0
        self.product: Any = None
        self.phase_biases_m: list[float | None] = []
        self.state: SatelliteState | None = None
        # Kept by the filter: its states' names, and the codes' summed weights in 1 / m**2 and 1 / cycles**2.
        self.ambiguity = self.wide_lane = self.ionosphere = 0
        self.code_information = self.wide_lane_information = 0.0

    def continues(self, choice: Choice, time_ns: int, code_variance_m2: float) -> bool:
        """Take in an epoch with the arc's own signals. False if they have slipped."""
        if self.broken or _half_cycles(choice) != self.half_cycle:
            return False
        elapsed_s = abs(time_ns - self.time_ns) * 1e-9
        before_um, phases_um = self.phases_um, self._phases_um(choice)
        step_um = (choice.codes[0].code_um or 0) - phases_um[0] - self._code_lead_um
        # Some receivers step their clock by milliseconds in the code alone, or in the phase alone.
        jump_um = (step_um + _MILLISECOND_UM // 2) // _MILLISECOND_UM * _MILLISECOND_UM
        if jump_um:
            self._offsets_um = [offset_um - jump_um for offset_um in self._offsets_um]
            phases_um = self._phases_um(choice)
        self.time_ns, self.phases_um = time_ns, phases_um
        astray = abs(step_um - jump_um) > _MOST_CODE_STEP_UM
        if len(phases_um) == 2:
            self.free_change_m = (phases_um[0] - phases_um[1] - before_um[0] + before_um[1]) * 1e-6
            if not self._is_geometry_free_smooth(elapsed_s):
                return False
            astray = astray or not self._is_wide_lane_steady(choice, code_variance_m2)
        if not astray:
            self._code_lead_um += step_um - jump_um
        # A wild code looks like a slip for one epoch; a slip stays.
        slipped, self.code_suspect = astray and self.code_suspect, astray
        return not slipped

    def _phases_um(self, choice: Choice) -> list[int]:
        return [
            (phase.phase_um or 0) - offset_um for phase, offset_um in zip(choice.phases, self._offsets_um)
        ]

    def _is_geometry_free_smooth(self, elapsed_s: float) -> bool:
        surprise_m = self.free_change_m - self._free_rate_mps * elapsed_s
        # A cycle on both bands shows as 5 cm.
        limit_m = max(0.04, 5 * math.sqrt(self._free_unrest_m2ps * elapsed_s))
        share = min(0.2, elapsed_s / 30)
        bounded_m = max(-limit_m, min(surprise_m, limit_m))
        self._free_unrest_m2ps += share * (bounded_m * bounded_m / elapsed_s - self._free_unrest_m2ps)
        self._free_rate_mps += 2 * share * bounded_m / elapsed_s
        return abs(surprise_m) < limit_m

    def _is_wide_lane_steady(self, choice: Choice, code_variance_m2: float) -> bool:
        """The Melbourne-Wuebbena combination: wide-lane phase less narrow-lane code."""
        upper_um, lower_um = self.phases_um
        upper_m, lower_m = self.wavelengths_m
        codes_m = [((code.code_um or 0) - upper_um) * 1e-6 for code in choice.codes]
        value_m = (upper_um - lower_um) * 1e-6 * upper_m / (lower_m - upper_m)
        value_m -= (codes_m[0] * lower_m + codes_m[1] * upper_m) / (upper_m + lower_m)
        variance_m2, weight = 0.5 * code_variance_m2, self._wide_lane_weight
        surprise_m = value_m - self._wide_lane_m
        if weight and surprise_m * surprise_m > 16 * (variance_m2 + 1 / weight):
            return False
        self._wide_lane_weight += 1 / variance_m2
        self._wide_lane_m += surprise_m / (variance_m2 * self._wide_lane_weight)
        return True


def _half_cycles(choice: Choice) -> int:
    return choice.phases[0].flags & HALF_CYCLE | (choice.phases[-1].flags & HALF_CYCLE) << 1
