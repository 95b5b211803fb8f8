"""A scenario, worked out into the core's own records and the truth behind them."""

import heapq
from collections.abc import Iterator
from math import ceil, radians, sqrt
from typing import Any

import numpy as np

from micrortk.gnss.navigation import LeapSeconds
from micrortk.gnss.observations import Epoch, Station
from micrortk.gnss.time import SECOND_NS
from micrortk_host.formats.encode.schedule import Schedule
from micrortk_host.formats.encode.units import Ephemeris
from micrortk_host.simulator import earth, link, paths
from micrortk_host.simulator.earth import Array
from micrortk_host.simulator.faults import BaseChange, ClockJump, Fault
from micrortk_host.simulator.measurement.antenna import Clock, arrivals
from micrortk_host.simulator.measurement.atmosphere import Atmosphere
from micrortk_host.simulator.measurement.constellation import built_in_navigation
from micrortk_host.simulator.measurement.receiver import Receiver
from micrortk_host.simulator.measurement.sky import Sky
from micrortk_host.simulator.scenario import Scenario
from micrortk_host.simulator.signals import signals_of
from micrortk_host.simulator.truth import Truth

_RECEIVER_NAME = "U-BLOX SIMULATED"
_DRIFT = {"rover": 1e-7, "base": -2e-9}


class Simulation:
    """Every method gives the same again when called again, and epochs are made as they are asked for."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        end_ns = scenario.start_ns + round(scenario.duration_s * SECOND_NS)
        records = scenario.navigation
        self.schedule = Schedule(
            built_in_navigation(scenario.start_ns, end_ns) if records is None else records
        )
        self._sky = Sky(self.schedule, scenario)
        if not self._sky.satellites:
            raise ValueError("the navigation data hold no satellite of the chosen systems at that time")
        self._atmosphere = Atmosphere(scenario)
        ephemerides = (
            self.schedule.current(satellite, scenario.start_ns) for satellite in self._sky.satellites
        )
        self._signals = [
            signal for each in ephemerides if each for signal in signals_of(each, scenario.bands)
        ]

        if isinstance(scenario.path, str):
            origin_m = earth.to_ecef(
                radians(scenario.latitude_deg), radians(scenario.longitude_deg), scenario.height_m
            )
            self._rover_path = paths.shaped(scenario.path, origin_m, scenario.speed_mps)
        else:
            self._rover_path = scenario.path
        self._bases = self._place_bases()

    @property
    def base_position_um(self) -> tuple[int, int, int]:
        """Of the first base, at the start."""
        return earth.micrometres(self._bases[0][1](np.zeros(1))[0])

    def navigation(self) -> list[object]:
        """All the navigation records at once, as a file would hold them."""
        ephemerides = [
            each for satellite in self._sky.satellites for each in self.schedule.ephemerides[satellite]
        ]
        return [*self._parameters(), *sorted(ephemerides, key=lambda ephemeris: ephemeris.time_ns)]

    def rover_epochs(self) -> Iterator[Epoch]:
        """As measured, before any fault of the link."""
        scenario = self.scenario
        station = Station(0, _RECEIVER_NAME)
        station.name = "ROVER"
        moving = scenario.path != "stand"
        receiver = Receiver(
            scenario, station, self._signals, self.faults("rover"), moving, scenario.glonass_bias_m
        )
        return self._measure(receiver, self._rover_path, self._clock("rover"), self._tags_s(scenario.rate_hz))

    def base_epochs(self) -> Iterator[Epoch]:
        """As measured, before any fault of the link. A moving base's station has no position."""
        scenario = self.scenario
        tags_s = self._tags_s(scenario.base_rate_hz)
        for index, (_, path) in enumerate(self._bases):
            station = Station(index + 1, _RECEIVER_NAME)
            station.name = f"BASE{index + 1}"
            station.glonass_biases_m = {"1C": 0.0, "2C": 0.0}
            if scenario.moving_base_m is None:
                station.position_um = earth.micrometres(path(np.zeros(1))[0])
            moving = scenario.moving_base_m is not None and scenario.path != "stand"
            receiver = Receiver(scenario, station, self._signals, self.faults("base"), moving)
            yield from self._measure(
                receiver, path, self._clock("base"), tags_s[self._base_at(tags_s) == index]
            )

    def events(self) -> Iterator[tuple[str, Any]]:
        """("navigation" | "base" | "rover", record) in the order in which they reach a solver."""
        for record in self._parameters():
            yield "navigation", record
        sent: dict[int, Ephemeris] = {}
        streams = (self._arriving("base", self.base_epochs()), self._arriving("rover", self.rover_epochs()))
        for _, (kind, epoch) in heapq.merge(*streams, key=lambda timed: timed[0]):
            if kind == "rover":
                for ephemeris in self.schedule.news(epoch, sent):
                    yield "navigation", ephemeris
            yield kind, epoch

    def truth(self) -> dict[int, Truth]:
        """By the time tag of each rover epoch, which is a Solution's `tag_ns`."""
        tags_s = self._tags_s(self.scenario.rate_hz)
        times_s = self._clock("rover").true_times_s(tags_s)
        positions_m = self._rover_path(times_s)
        bases_m = np.array([path(times_s) for _, path in self._bases])[
            self._base_at(tags_s), range(len(tags_s))
        ]
        velocities_mps = paths.velocity_mps(self._rover_path, times_s)
        rows = zip(
            tags_s,
            times_s,
            positions_m,
            velocities_mps.tolist(),
            (positions_m - bases_m).tolist(),
            strict=True,
        )
        truths = (
            Truth(
                self._time_ns(tag_s),
                self._time_ns(time_s),
                earth.micrometres(at_m),
                tuple(velocity),
                tuple(baseline),
            )
            for tag_s, time_s, at_m, velocity, baseline in rows
        )
        return {truth.tag_ns: truth for truth in truths}

    def faults(self, receiver: str) -> list[Fault]:
        return [fault for fault in self.scenario.faults if fault.receiver == receiver]

    def elapsed_s(self, time_ns: int) -> float:
        return (time_ns - self.scenario.start_ns) / SECOND_NS

    def _time_ns(self, elapsed_s: float) -> int:
        return self.scenario.start_ns + round(elapsed_s * SECOND_NS)

    def _tags_s(self, rate_hz: float) -> Array:
        # Whole milliseconds, which is all that RTCM can state.
        return np.round(np.arange(ceil(self.scenario.duration_s * rate_hz - 1e-9)) / rate_hz, 3)

    def _parameters(self) -> list[object]:
        leap = LeapSeconds(self.schedule.leap_s(self.scenario.start_ns))
        return [self.schedule.klobuchar, leap] if self.schedule.klobuchar else [leap]

    def _clock(self, receiver: str) -> Clock:
        start_s = self.scenario.rover_clock_s if receiver == "rover" else self.scenario.base_clock_s
        jumps = tuple(fault for fault in self.faults(receiver) if isinstance(fault, ClockJump))
        return Clock(start_s, _DRIFT[receiver], jumps)

    def _place_bases(self) -> list[tuple[float, paths.Path]]:
        """Each base's path, with the time from which it serves."""
        scenario = self.scenario
        if scenario.moving_base_m is not None:
            return [(0.0, paths.behind(self._rover_path, scenario.moving_base_m))]
        start_m = self._rover_path(np.zeros(1))[0]
        up_m = (
            0.0 if scenario.base_height_m is None else scenario.base_height_m - earth.to_geodetic(start_m)[2]
        )

        def standing(baseline_m: float, northward: int) -> paths.Path:
            side_m = baseline_m / sqrt(2)
            # On RTCM's grid of 0.1 mm, so that the stream states the position exactly.
            position_m = np.round(earth.displaced(start_m, -side_m, northward * side_m, up_m), 4)
            return lambda times_s: np.tile(position_m, (len(times_s), 1))

        changes = sorted(
            (each.start_s, each.baseline_m) for each in scenario.faults if isinstance(each, BaseChange)
        )
        later = [(start_s, standing(baseline_m, 1)) for start_s, baseline_m in changes]
        return [(0.0, standing(scenario.baseline_m, -1)), *later]

    def _base_at(self, tags_s: Array) -> Any:
        return np.searchsorted([start_s for start_s, _ in self._bases], tags_s, side="right") - 1

    def _measure(self, receiver: Receiver, path: paths.Path, clock: Clock, tags_s: Array) -> Iterator[Epoch]:
        for arrival in arrivals(self._sky, self._atmosphere, path, clock, tags_s):
            yield receiver.measure(self._time_ns(arrival.tag_s), arrival)

    def _arriving(self, kind: str, epochs: Iterator[Epoch]) -> Iterator[tuple[float, tuple[str, Epoch]]]:
        return link.delivered(
            ((self.elapsed_s(epoch.time_ns), (kind, epoch)) for epoch in epochs), self.faults(kind)
        )
