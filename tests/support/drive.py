"""One simulated drive as bytes, and a check of positions against its truth."""

import functools
import io

from pynmeagps import ERR_RAISE, NMEAReader

from micrortk.gnss.geodesy import to_ecef
from micrortk_host.simulator import Scenario, Simulation
from micrortk_host.simulator.streams import base_bursts, rover_bursts

LEAP_S = 18


class Drive:
    """`rover` and `base` are lists of (seconds, bytes)."""

    def __init__(self, **choices):
        self.simulation = Simulation(Scenario(**{"rate_hz": 5, "path": "drive", "systems": "GE"} | choices))
        self.rover = [(burst.time_s, burst.data) for burst in rover_bursts(self.simulation)]
        self.base = [(burst.time_s, burst.data) for burst in base_bursts(self.simulation)]
        self.truth = self.simulation.truth()

    def epochs(self):
        """The rover's bytes of each epoch, with the base's that come just before."""
        times_s = sorted({time_s for time_s, _ in self.rover})
        for last_s, time_s in zip([-1, *times_s], times_s, strict=False):
            rover = b"".join(data for at_s, data in self.rover if at_s == time_s)
            yield rover, b"".join(data for at_s, data in self.base if last_s < at_s <= time_s)

    def error_m(self, utc_day_s, latitude, longitude, height_m):
        tag_ns = min(self.truth, key=lambda tag_ns: abs((tag_ns / 1e9 - LEAP_S) % 86400 - utc_day_s))
        position_um = to_ecef(round(latitude * 1e9), round(longitude * 1e9), round(height_m * 1e6))
        return self.truth[tag_ns].error_m(position_um)

    def fixed_errors_m(self, nmea):
        return [
            self.error_m(day_seconds(gga.time), gga.lat, gga.lon, gga.alt + gga.sep)
            for gga in ggas(nmea)
            if gga.quality == 4
        ]


@functools.cache
def drive(duration_s=20, **choices):
    return Drive(duration_s=duration_s, **choices)


def ggas(nmea):
    """Every line must be a sentence that pynmeagps accepts."""
    messages = [message for _, message in NMEAReader(io.BytesIO(nmea), quitonerror=ERR_RAISE)]
    assert len(messages) == nmea.count(b"\n")
    return [message for message in messages if message.msgID == "GGA"]


def day_seconds(time):
    return time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6
