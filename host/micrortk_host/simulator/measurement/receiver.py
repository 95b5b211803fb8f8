"""A receiver's tracking loops: strengths, noise, multipath, biases, ambiguities, and their faults."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from micrortk.gnss.observations import HALF_CYCLE, SLIP, Epoch, Observation, Station
from micrortk.gnss.signals import GPS, QZSS, system_of
from micrortk_host.simulator.earth import LIGHT_MPS, Array
from micrortk_host.simulator.faults import BlockedSky, Fault, Outlier, Slip
from micrortk_host.simulator.measurement.antenna import Arrival
from micrortk_host.simulator.measurement.surroundings import Disturbance, Surroundings
from micrortk_host.simulator.scenario import Scenario
from micrortk_host.simulator.signals import L1_HZ, Signal

# Standard deviations of code, phase and range rate at 45 dB-Hz; they double with every 6 dB less.
_NOISE = np.array([[0.2], [0.001], [0.02]])
_MULTIPATH = np.array([[0.3], [0.002], [0.0]])
# Reflections change slowly at a standing antenna, and quickly at a moving one.
_STANDING_CORRELATION_S, _MOVING_CORRELATION_S = 60.0, 5.0
_STRENGTH_OFFSET_DB = {"2L": -4.0, "2C": -3.0, "5Q": 1.0, "5P": 1.0}
# Among trees and buildings: the strengths below which a code and a phase were lost in the forest recordings.
_WEAKEST_CODE_DBHZ, _WEAKEST_PHASE_DBHZ = 25.0, 28.5
_RELOCK_MARGIN_DB = 2.0  # Fitted to their number of slips.
_PREAMBLE_WAIT_S = (
    3.0  # Half a GPS subframe: so long a regained phase with data bits may be half a cycle off.
)


class Receiver:
    """Every array runs over all signals of the sky, in view or not."""

    def __init__(
        self,
        scenario: Scenario,
        station: Station,
        signals: Sequence[Signal],
        faults: Sequence[Fault],
        moving: bool,
        glonass_bias_m: float = 0.0,
    ) -> None:
        self._scenario, self._station, self._signals, self._faults = scenario, station, signals, faults
        self._random = random = np.random.default_rng([scenario.seed, 2, station.identifier])
        self._correlation_s = _MOVING_CORRELATION_S if moving else _STANDING_CORRELATION_S
        count = len(signals)
        self._columns = np.unique([signal.satellite for signal in signals], return_inverse=True)[1]
        self._first = np.array([signal.first for signal in signals])
        self._carries_data = np.array([signal.carries_data for signal in signals])
        carriers_hz = np.array([signal.carrier_hz for signal in signals])
        self._wavelengths_m = LIGHT_MPS / carriers_hz
        self._dispersion = (L1_HZ / carriers_hz) ** 2

        # The satellites' share of strength and phase bias is the same in every receiver.
        satellites = np.random.default_rng([scenario.seed, 3])
        offsets_db = [_STRENGTH_OFFSET_DB.get(signal.name, 0.0) for signal in signals]
        self._zenith_dbhz = 49 + satellites.normal(0, 1, count) + offsets_db
        # QZSS's signals are GPS's, and take the same way through a receiver.
        systems = [
            GPS if system_of(each.satellite) == QZSS else system_of(each.satellite) for each in signals
        ]
        ways = [f"{system}{signal.name}" for system, signal in zip(systems, signals, strict=True)]
        kinds = np.unique(ways, return_inverse=True)[1]
        self._code_bias_m = random.normal(0, 0.5, count)[kinds] + [signal.group_delay_m for signal in signals]
        self._phase_bias_m = (satellites.random(count) + random.random(count)[kinds]) * self._wavelengths_m
        self._phase_bias_m += glonass_bias_m * np.array([signal.channel for signal in signals])

        self._cycles = random.integers(-50, 50, count).astype(float)
        self._multipath = random.normal(size=(3, count))
        self._tracked = np.ones(count, bool)
        self._doubtful_until_s = np.full(count, -np.inf)  # Until when a phase may be half a cycle off.
        self._locked = np.ones(count, bool)  # A tracked signal without this has no phase.
        self._surroundings = Surroundings(
            faults, [scenario.seed, 5, station.identifier], self._columns, moving
        )
        self._victims: dict[int, Array] = {}
        self._last_tag_s: float | None = None

    def measure(self, time_ns: int, arrival: Arrival) -> Epoch:
        sines = arrival.sin_elevation[self._columns]
        disturbance = self._surroundings.at(arrival.tag_s, sines, arrival.azimuth_rad[self._columns])
        open_sky_dbhz = self._zenith_dbhz - 14 * (1 - np.clip(sines, 0, 1)) ** 1.5
        strengths_dbhz = np.maximum(open_sky_dbhz - (disturbance.loss_db if disturbance else 0), 0)
        flags = self._track(arrival.tag_s, sines, strengths_dbhz, disturbance)
        noise_gain = 10 ** ((open_sky_dbhz - strengths_dbhz) / 20)
        errors = self._errors(arrival.tag_s, noise_gain) * 10 ** ((45 - open_sky_dbhz) / 20)
        if disturbance:
            errors += disturbance.code_m, disturbance.phase_m, disturbance.range_rate_mps
        errors += self._strike(arrival.tag_s, sines, flags)
        self._last_tag_s = arrival.tag_s

        ionosphere_m = arrival.ionosphere_m[self._columns] * self._dispersion
        codes_m = arrival.code_m[self._columns] + ionosphere_m + self._code_bias_m + errors[0]
        phases_m = arrival.phase_m[self._columns] - ionosphere_m + self._phase_bias_m + errors[1]
        phases_m += self._cycles * self._wavelengths_m
        rates_mps = arrival.range_rate_mps[self._columns] + errors[2]
        strengths_dbhz += self._random.normal(0, 0.4, len(sines))

        integers = np.rint([codes_m * 1e6, phases_m * 1e6, strengths_dbhz, flags]).astype(np.int64).T
        observations = []
        for index in np.flatnonzero(self._tracked).tolist():
            signal, (code_um, phase_um, strength_dbhz, flag) = self._signals[index], integers[index].tolist()
            measured = (
                code_um,
                phase_um if self._locked[index] else None,
                float(rates_mps[index]),
                strength_dbhz,
                flag,
            )
            observations.append(Observation(signal.satellite, signal.name, signal.carrier_hz, *measured))
        return Epoch(time_ns, observations, self._station)

    def _track(
        self, tag_s: float, sines: Array, strengths_dbhz: Array, disturbance: Disturbance | None
    ) -> NDArray[np.int64]:
        """Loses and acquires signals, and returns the flags that this raises."""
        visible = sines > np.sin(np.radians(self._scenario.elevation_mask_deg))
        for fault in self._faults:
            if isinstance(fault, BlockedSky) and fault.lasts_at(tag_s):
                blocked = sines <= np.sin(np.radians(fault.below_deg))
                visible &= ~blocked
                self._doubtful_until_s[blocked & self._carries_data] = fault.end_s + fault.half_cycle_s
        locked = visible.copy()
        if disturbance:
            visible &= strengths_dbhz >= _WEAKEST_CODE_DBHZ
            locked &= strengths_dbhz >= _WEAKEST_PHASE_DBHZ + _RELOCK_MARGIN_DB * ~self._locked
            self._locked &= ~disturbance.slipped
            self._doubtful_until_s[locked & ~self._locked & self._carries_data] = tag_s + _PREAMBLE_WAIT_S
        doubtful = tag_s < self._doubtful_until_s
        acquired = locked & ~self._locked
        if acquired.any():
            halves = self._random.integers(-100, 100, len(sines)) / 2
            self._cycles[acquired] = np.where(doubtful, halves, np.floor(halves))[acquired]
        settled = ~doubtful & (self._cycles % 1 != 0)
        self._cycles[settled] += 0.5
        self._tracked, self._locked = visible, locked
        return np.asarray(SLIP * (acquired | settled) + HALF_CYCLE * doubtful)

    def _errors(self, tag_s: float, noise_gain: Array) -> Array:
        """White noise, and multipath as a first-order Gauss-Markov process."""
        kept = 1.0 if self._last_tag_s is None else np.exp((self._last_tag_s - tag_s) / self._correlation_s)
        white, fresh = self._random.normal(size=(2, *self._multipath.shape))
        self._multipath = kept * self._multipath + np.sqrt(1 - kept * kept) * fresh
        scenario = self._scenario
        noise = scenario.noise * _NOISE * white * noise_gain
        return np.asarray(noise + scenario.multipath * _MULTIPATH * self._multipath)

    def _strike(self, tag_s: float, sines: Array, flags: NDArray[np.int64]) -> Array:
        """Applies the slips that are due, and returns the outliers of code, phase and range rate."""
        outliers = np.zeros_like(self._multipath)
        for index, fault in enumerate(self._faults):
            if not isinstance(fault, Slip | Outlier) or tag_s < fault.start_s:
                continue
            begins = index not in self._victims
            if begins:
                self._victims[index] = self._ranks(sines)
            ranks = self._victims[index]
            struck = ranks < fault.satellites
            if isinstance(fault, Slip) and begins:
                struck &= self._first | fault.all_bands
                self._cycles[struck] += fault.cycles
                flags[struck] |= SLIP * fault.flagged
            elif isinstance(fault, Outlier) and (begins or fault.lasts_at(tag_s)):
                struck &= self._first
                sizes = (fault.code_m, fault.phase_m, fault.range_rate_mps)
                outliers[:, struck] += np.outer(sizes, (-1.3) ** ranks[struck])
        return outliers

    def _ranks(self, sines: Array) -> Array:
        """For each signal, how many satellites stand higher than its own."""
        return np.asarray(np.unique(-sines, return_inverse=True)[1], float)
