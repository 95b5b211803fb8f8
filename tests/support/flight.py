"""A simulated mapping flight, and its camera marks as receivers and drones write them."""

import random
from collections import defaultdict
from math import radians

import numpy as np
from pyubx2 import GET, UBXMessage

from micrortk.gnss.signals import system_of
from micrortk.gnss.time import SECOND_NS, WEEK_S, to_calendar
from micrortk_host.formats.encode.rinex import navigation_lines, observation_lines
from micrortk_host.simulator import Scenario, Simulation, earth, paths
from micrortk_host.simulator.streams import rover_bursts

LEAP_NS = 18 * SECOND_NS


class Flight:
    """Climbing circles at 15 m/s, logged at 5 Hz, with marks at random times."""

    def __init__(self, duration_s=8, marks=12, **choices):
        self._path = paths.shaped("fly", earth.to_ecef(radians(35.68), radians(139.77), 60.0), 15.0)
        choices = {"rate_hz": 5, "systems": "GE", "baseline_m": 300, **choices}
        self.simulation = Simulation(Scenario(duration_s=duration_s, path=self._path, **choices))
        self.start_ns = self.simulation.scenario.start_ns
        times_us = random.Random(7).sample(range(1_000_000 * (duration_s - 1)), marks)
        self.marks_ns = [self.start_ns + 1000 * time_us for time_us in sorted(times_us)]

    def antenna_m(self, time_ns):
        return self._path(np.array([(time_ns - self.start_ns) / 1e9]))[0]

    def ubx(self):
        """The rover's log, with each mark after the next epoch."""
        pieces = [(burst.time_s, burst.data) for burst in rover_bursts(self.simulation)]
        for count, time_ns in enumerate(self.marks_ns):
            pieces.append(
                ((time_ns - self.start_ns) / 1e9 + 0.2, tim_tm2(count, falling_ns=time_ns - LEAP_NS))
            )
        return b"".join(data for _, data in sorted(pieces, key=lambda piece: piece[0]))

    def rinex(self, receiver, with_marks=False):
        epochs, signals = list(getattr(self.simulation, receiver + "_epochs")()), defaultdict(list)
        for system, signal in sorted({(system_of(o.satellite), o.signal) for o in epochs[0].observations}):
            signals[system].append(signal)
        header, *records = "\n".join(observation_lines(epochs, signals, self.simulation.schedule, "")).split(
            "\n>"
        )
        for time_ns in self.marks_ns if with_marks else ():
            year, *rest, second, nanosecond = to_calendar(time_ns)
            date = "".join(f" {part:02}" for part in rest)
            records.append(f" {year}{date}{second + nanosecond / 1e9:11.7f}  5  0")
        return "\n>".join([header, *sorted(records)]) + "\n"

    def navigation(self):
        return "\n".join(navigation_lines(self.simulation.navigation(), 18, "")) + "\n"

    def mrk(self, north_mm=0, east_mm=0, down_mm=0):
        lines = []
        for number, time_ns in enumerate(self.marks_ns, 1):
            week, rest_ns = divmod(time_ns, WEEK_S * SECOND_NS)
            lines.append(
                f"{number}\t{rest_ns / 1e9:.6f}\t[{week}]\t{north_mm:6},N\t{east_mm:6},E\t{down_mm:6},V\t"
                "35.68000000,Lat\t139.77000000,Lon\t60.000,Ellh\t1.104332, 1.019921, 2.410344\t16,Q\n"
            )
        return "".join(lines)


def tim_tm2(count, falling_ns=None, rising_ns=None, time_base=2, is_valid=True):
    """Encoded by pyubx2. Time base 0 is the receiver's clock, 1 GNSS time and 2 UTC."""
    fields = {"mode": 1, "timeBase": time_base, "utc": 1, "time": int(is_valid), "count": count}
    for letter, flag, time_ns in (("F", "newFallingEdge", falling_ns), ("R", "newRisingEdge", rising_ns)):
        if time_ns is not None:
            week, rest_ns = divmod(time_ns, WEEK_S * SECOND_NS)
            fields |= {flag: 1, "wn" + letter: week}
            fields["towMs" + letter], fields["towSubMs" + letter] = divmod(rest_ns, 1_000_000)
    return UBXMessage("TIM", "TIM-TM2", GET, **fields).serialize()
