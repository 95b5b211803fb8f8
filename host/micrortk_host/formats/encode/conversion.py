"""A recording as RINEX observations. The header lists what the epochs hold, so they wait in a file."""

import pickle
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from typing import IO

from micrortk.gnss.observations import SLIP, Epoch, Observation, Station
from micrortk.gnss.signals import GLONASS, SPEED_OF_LIGHT_MPS, system_of
from micrortk.gnss.time import SECOND_NS
from micrortk_host.formats.encode import rinex
from micrortk_host.formats.encode.units import glonass_channel

_MILLISECOND_NS = 1_000_000
_LARGEST_CLOCK_OFFSET_NS = 25 * _MILLISECOND_NS  # A u-blox tags epochs up to 20 ms off the whole second.
# A u-blox also reports phases that it has all but lost. RINEX has no place for the deviation that says so.
_NOISIEST_UBX_PHASE_CYCLES = 0.022


class Conversion:
    """With `interval_ns`, only the epochs at its multiples are kept, and are tagged exactly so."""

    def __init__(self, spool: IO[bytes], interval_ns: int | None = None) -> None:
        self._spool, self._interval_ns = spool, interval_ns
        self._signals: set[tuple[int, str]] = set()
        self._channels: dict[int, int] = {}
        self._slipped: set[tuple[int, str]] = set()
        self._steps_ms: Counter[int] = Counter()
        self.stations: list[Station] = []  # A stream may describe each only after its first epochs.
        self.epochs = self.first_ns = self.last_ns = self.noisy_phases = 0

    def add(self, epoch: Epoch) -> None:
        # A loss of lock in an epoch that is left out, or that has no phase, belongs on the next phase.
        self._slipped.update((one.satellite, one.signal) for one in epoch.observations if one.flags & SLIP)
        time_ns = epoch.time_ns
        if self._interval_ns:
            time_ns = (time_ns + self._interval_ns // 2) // self._interval_ns * self._interval_ns
        if abs(time_ns - epoch.time_ns) > _LARGEST_CLOCK_OFFSET_NS or time_ns <= self.last_ns:
            return
        rows: dict[int, dict[str, str]] = {}
        for one in sorted(epoch.observations, key=lambda one: one.satellite):
            columns = self._columns(one, time_ns - epoch.time_ns, epoch.station.protocol)
            rows.setdefault(one.satellite, {})[one.signal] = columns
        if not rows:
            return
        if not self.stations or epoch.station is not self.stations[-1]:
            self.stations.append(epoch.station)
        pickle.dump((time_ns, len(self.stations) - 1, rows), self._spool)
        if self.epochs:
            self._steps_ms[round((time_ns - self.last_ns) / _MILLISECOND_NS)] += 1
        self.epochs, self.first_ns, self.last_ns = self.epochs + 1, self.first_ns or time_ns, time_ns

    def lines(self, origin: rinex.Origin, marks_ns: Iterable[int]) -> Iterator[str]:
        signals: dict[int, list[str]] = {}
        for system, signal in sorted(self._signals):
            signals.setdefault(system, []).append(signal)
        interval_s = next((step_ms / 1000 for step_ms, _ in self._steps_ms.most_common(1)), None)
        biases_m = self.stations[0].glonass_biases_m
        contents = rinex.Contents(signals, self._channels, self.first_ns, self.last_ns, interval_s, biases_m)
        yield from rinex.observation_header(origin, self.stations[0], contents)

        sites = [rinex.station_lines(station) for station in self.stations]
        current_site, waiting_ns = sites[0], deque(sorted(marks_ns))
        self._spool.seek(0)
        for _ in range(self.epochs):
            time_ns, site, rows = pickle.load(self._spool)
            while waiting_ns and waiting_ns[0] < time_ns:
                yield from rinex.event(waiting_ns.popleft(), rinex.EVENT_MARK)
            if sites[site] != current_site:
                current_site = sites[site]
                yield from rinex.event(time_ns, rinex.EVENT_NEW_SITE, current_site)
            yield from rinex.epoch_record(time_ns, rows, signals)
        for mark_ns in waiting_ns:
            yield from rinex.event(mark_ns, rinex.EVENT_MARK)

    def _columns(self, one: Observation, clock_step_ns: int, protocol: str) -> str:
        key, flags, phase_um = (one.satellite, one.signal), one.flags, one.phase_um
        sigma_cycles = (one.phase_sigma_um or 0) * 1e-6 * one.carrier_hz / SPEED_OF_LIGHT_MPS
        if protocol == "ubx" and sigma_cycles > _NOISIEST_UBX_PHASE_CYCLES:
            self.noisy_phases += 1
            phase_um = None
        if phase_um is not None and key in self._slipped:
            self._slipped.remove(key)
            flags |= SLIP
        self._signals.add((system_of(one.satellite), one.signal))
        if system_of(one.satellite) == GLONASS and one.signal[0] in "12":
            self._channels[one.satellite] = glonass_channel(one)
        # Moving the tag, the code and the phase alike only sets the receiver's clock.
        step_um = clock_step_ns * SPEED_OF_LIGHT_MPS * 1_000_000 // SECOND_NS
        code_um, phase_um = (None if um is None else um + step_um for um in (one.code_um, phase_um))
        rate_mps, strength_dbhz = one.range_rate_mps, one.strength_dbhz
        return rinex.signal_columns(
            Observation(*key, one.carrier_hz, code_um, phase_um, rate_mps, strength_dbhz, flags)
        )
