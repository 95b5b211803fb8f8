"""Satellite states and biases from precise products."""

import math
from collections.abc import Iterable
from typing import TypeVar

from micrortk.gnss.geodesy import EARTH_ROTATION_RADPS
from micrortk.gnss.observations import Observation
from micrortk.gnss.signals import SPEED_OF_LIGHT_MPS, satellite_name, system_of
from micrortk.models.interfaces import Orbits
from micrortk.models.orbits.state import SatelliteState
from micrortk_host.errors import Warn
from micrortk_host.formats.message_names import SYSTEM_NAMES
from micrortk_host.formats.products.clock import ClockFile
from micrortk_host.formats.products.fields import date_text
from micrortk_host.formats.products.series import MARGIN_NS
from micrortk_host.formats.products.sp3 import Sp3File
from micrortk_host.precise.biases import Biases, clock_observations
from micrortk_host.precise.ephemeris import Clock, ClockState, Orbit

_ORBIT_VARIANCE_M2 = 0.03**2
_BIAS_SLOT_NS = 900 * 10**9  # Biases are looked up once in each quarter of an hour.
_GRAVITY_M3PS2 = 3.986004418e14
Samples = TypeVar("Samples")


class Coverage:
    """The times for which a set of files has each system."""

    def __init__(self, files: Iterable[dict[int, dict[int, Samples]]]) -> None:
        self.spans_ns: dict[int, list[tuple[int, int]]] = {}
        for file in files:
            for system in {system_of(satellite) for satellite in file}:
                own = [samples for satellite, samples in file.items() if system_of(satellite) == system]
                self.spans_ns.setdefault(system, []).append((min(map(min, own)), max(map(max, own))))
        for spans_ns in self.spans_ns.values():
            spans_ns.sort()
            # One day's file stops a step, 15 minutes at most, before the next one starts.
            for index in range(len(spans_ns) - 1):
                if 0 < spans_ns[index + 1][0] - spans_ns[index][1] <= 900e9:
                    spans_ns[index] = spans_ns[index][0], spans_ns[index + 1][0]

    def has(self, satellite: int, time_ns: int) -> bool:
        for first_ns, last_ns in self.spans_ns.get(system_of(satellite), ()):
            if first_ns - MARGIN_NS <= time_ns <= last_ns + MARGIN_NS:
                return True
        return False


class ProductOrbits:
    """PreciseOrbits of the centres of mass. A system or time that the products lack is left to `fallback`.

    A single missing satellite is not: its broadcast clock would not match the others' precise ones.
    """

    def __init__(
        self, orbits: list[Sp3File], clocks: list[ClockFile], biases: Biases, fallback: Orbits, warn: Warn
    ) -> None:
        self._biases, self._fallback, self._warn = biases, fallback, warn
        positions = [file.positions_m for file in orbits]
        self._coverage = Coverage(positions)
        self._orbits = {satellite: Orbit(own) for satellite, own in _by_satellite(positions).items()}
        fine, coarse = [file.clocks_s for file in clocks], [file.clocks_s for file in orbits]
        self._clock_coverage = Coverage(fine)
        self._clocks = {satellite: Clock(own) for satellite, own in _by_satellite(fine).items()}
        self._sp3_clocks = {satellite: Clock(own) for satellite, own in _by_satellite(coarse).items()}
        # By satellite and the token of its clock's file.
        self._wide_lanes = {
            (satellite, min(file.clocks_s[satellite])): cycles
            for file in clocks
            for satellite, cycles in file.wide_lane_cycles.items()
            if satellite in file.clocks_s
        }
        self.names_missing_biases = True
        self._described: dict[int, tuple[str, float, object] | None] = {}
        self._delays_m: dict[int, list[float]] = {}
        self._slot = 0
        self._signals: dict[tuple[int, str], tuple[float, bool, float | None]] = {}

    def state(self, satellite: int, time_ns: int) -> SatelliteState | None:
        self._described[satellite] = None
        if not self._coverage.has(satellite, time_ns):
            self._warn_uncovered(system_of(satellite))
            return self._fallback.state(satellite, time_ns)
        orbit = self._orbits.get(satellite)
        motion, clock = orbit.at(time_ns) if orbit else None, self._clock(satellite, time_ns)
        if motion is None or clock is None:
            self._warn(
                f"{satellite_name(satellite)} lacks a precise orbit or clock: it is left out meanwhile"
            )
            return None
        (x, y, z), (vx, vy, vz) = motion
        clock_m, drift_mps, variance_m2, file = clock
        self._described[satellite] = "", variance_m2, file
        # Products leave out the relativistic effect of the orbit's eccentricity.
        clock_m -= 2 * (x * vx + y * vy + z * vz) / SPEED_OF_LIGHT_MPS
        inertial_m2ps2 = (vx - EARTH_ROTATION_RADPS * y) ** 2 + (vy + EARTH_ROTATION_RADPS * x) ** 2 + vz * vz
        drift_mps -= 2 * (inertial_m2ps2 - _GRAVITY_M3PS2 / math.hypot(x, y, z)) / SPEED_OF_LIGHT_MPS
        position_um = round(x * 1e6), round(y * 1e6), round(z * 1e6)
        variance_m2 += _ORBIT_VARIANCE_M2
        return SatelliteState(position_um, motion[1], round(clock_m * 1e6), drift_mps, variance_m2, self)

    def describe(self, satellite: int, time_ns: int) -> tuple[str, float, object] | None:
        return self._described.get(satellite)

    def code_bias_m(self, observation: Observation, time_ns: int) -> float:
        return self._signal(observation, time_ns)[0]

    def knows_code_bias(self, observation: Observation, time_ns: int) -> bool:
        return self._signal(observation, time_ns)[1]

    def phase_bias_m(self, observation: Observation, time_ns: int) -> float | None:
        return self._signal(observation, time_ns)[2]

    def _signal(self, observation: Observation, time_ns: int) -> tuple[float, bool, float | None]:
        slot, key = (time_ns + MARGIN_NS) // _BIAS_SLOT_NS, (observation.satellite, observation.signal)
        if slot != self._slot:
            self._slot, self._signals = slot, {}
        if key not in self._signals:
            self._signals[key] = *self._code_bias(observation, time_ns), self._phase_bias_m(*key, time_ns)
        return self._signals[key]

    def _code_bias(self, observation: Observation, time_ns: int) -> tuple[float, bool]:
        satellite, signal = observation.satellite, observation.signal
        biases, is_precise = self._biases.at(satellite, time_ns), self._coverage.has(satellite, time_ns)
        if is_precise and (bias_m := biases.code_m(signal)) is not None:
            return bias_m, True
        # The broadcast group delays stand in for the links that the files lack.
        broadcast_m = self._group_delays_m(satellite, time_ns)
        if is_precise and self.names_missing_biases and not any(broadcast_m):
            self._warn(
                f"no group delays of some {SYSTEM_NAMES[system_of(satellite)]} satellites: ranges on one "
                "band can be off by 3 m, but PPP on two is not affected; add a P1-P2 DCB or Bias-SINEX file"
            )
        shift_m = biases.first_code_m(broadcast_m[1] - broadcast_m[0]) - broadcast_m[0] if is_precise else 0.0
        for index in (0, 1):
            if (difference_m := biases.difference_m(signal, index)) is not None:
                return shift_m + broadcast_m[index] + difference_m, True
        if is_precise and self.names_missing_biases:
            self._warn(
                f"no bias of the {SYSTEM_NAMES[system_of(satellite)]} code {signal}: such ranges can be off "
                "by 1 m, which slows PPP; add a DCB or Bias-SINEX file of these days"
            )
        return shift_m + self._fallback.code_bias_m(observation, time_ns), False

    def _group_delays_m(self, satellite: int, time_ns: int) -> list[float]:
        # Wide lanes rest on the code biases, which must then not come and go with the ephemerides.
        if satellite not in self._delays_m or not self._wide_lanes:
            pair = clock_observations(satellite)
            self._delays_m[satellite] = [self._fallback.code_bias_m(one, time_ns) for one in pair]
        return self._delays_m[satellite]

    def _phase_bias_m(self, satellite: int, signal: str, time_ns: int) -> float | None:
        biases = self._biases.at(satellite, time_ns)
        bias_m = biases.phase_m(signal)
        if bias_m is not None or not self._clock_coverage.has(satellite, time_ns):
            return bias_m
        clock = self._clock(satellite, time_ns)
        cycles = self._wide_lanes.get((satellite, clock.file)) if clock else None
        if cycles is None:
            return None
        first_code_m, _ = self._code_bias(clock_observations(satellite)[0], time_ns)
        return biases.phase_from_wide_lane_m(signal, cycles, first_code_m)

    def has_antenna_per_band(self, satellite: int, time_ns: int) -> bool:
        """Wide-lane biases hold only with the phase centres that they were found with."""
        return not self._wide_lanes and self._biases.at(satellite, time_ns).per_band_antenna

    def _clock(self, satellite: int, time_ns: int) -> ClockState | None:
        if self._clock_coverage.has(satellite, time_ns):
            clock = self._clocks.get(satellite)
        else:
            clock = self._sp3_clocks.get(satellite)
            if self._clocks:
                self._warn(
                    "the clock files miss some systems or times: there the SP3's coarser clocks are used"
                )
        return clock.at(time_ns) if clock else None

    def _warn_uncovered(self, system: int) -> None:
        effect = "broadcast orbits are used, and there is no PPP"
        if system in self._coverage.spans_ns:
            spans_ns = self._coverage.spans_ns[system]
            span = f"{date_text(spans_ns[0][0])} to {date_text(max(last_ns for _, last_ns in spans_ns))}"
            self._warn(
                f"some epochs lie outside the SP3 orbits ({span}): there {effect}; add the missing day"
            )
        elif self._orbits:
            self._warn(f"the SP3 files have no {SYSTEM_NAMES[system]}: for it {effect}")


def _by_satellite(files: list[dict[int, Samples]]) -> dict[int, list[Samples]]:
    return {
        satellite: [file[satellite] for file in files if satellite in file]
        for satellite in set().union(*files)
    }
