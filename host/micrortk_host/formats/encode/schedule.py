"""Which ephemeris a satellite is broadcasting at a given time."""

from bisect import bisect_right
from collections.abc import Iterable

from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris, KlobucharParameters, LeapSeconds
from micrortk.gnss.observations import Epoch
from micrortk.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, system_of
from micrortk.gnss.time import SECOND_NS, leap_seconds
from micrortk_host.formats.encode.units import Ephemeris

# How long before its reference time an ephemeris goes on the air.
LEAD_S = {GPS: 7200, QZSS: 3600, GLONASS: 900, GALILEO: -60, BEIDOU: 0}


class Schedule:
    """Navigation records in any order, sorted into what is on the air when."""

    def __init__(self, records: Iterable[object]) -> None:
        self.klobuchar: KlobucharParameters | None = None
        self._leap_s: int | None = None
        by_time: dict[int, dict[int, Ephemeris]] = {}
        for record in records:
            if isinstance(record, KeplerEphemeris | GlonassEphemeris):
                known = by_time.setdefault(record.satellite, {})
                # Galileo sends each orbit twice; I/NAV is the one that every receiver reads.
                if record.time_ns not in known or not (
                    isinstance(record, KeplerEphemeris) and record.is_fnav()
                ):
                    known[record.time_ns] = record
            elif isinstance(record, KlobucharParameters) and (record.system == GPS or not self.klobuchar):
                self.klobuchar = record
            elif isinstance(record, LeapSeconds):
                self._leap_s = record.count
        self.ephemerides = {
            satellite: [known[time_ns] for time_ns in sorted(known)]
            for satellite, known in sorted(by_time.items())
            if system_of(satellite) in LEAD_S
        }

    def leap_s(self, time_ns: int) -> int:
        return leap_seconds(time_ns) if self._leap_s is None else self._leap_s

    def current(self, satellite: int, time_ns: int) -> Ephemeris | None:
        """The latest to have gone on the air, or the first where the records begin later."""
        ephemerides = self.ephemerides.get(satellite)
        if not ephemerides:
            return None
        horizon_ns = time_ns + LEAD_S[system_of(satellite)] * SECOND_NS
        return ephemerides[max(0, bisect_right(ephemerides, horizon_ns, key=lambda each: each.time_ns) - 1)]

    def news(self, epoch: Epoch, sent: dict[int, Ephemeris]) -> list[Ephemeris]:
        """The current ephemerides of an epoch's satellites that are not yet in `sent`, which is updated."""
        fresh = []
        for satellite in dict.fromkeys(observation.satellite for observation in epoch.observations):
            ephemeris = self.current(satellite, epoch.time_ns)
            if ephemeris and sent.get(satellite) is not ephemeris:
                sent[satellite] = ephemeris
                fresh.append(ephemeris)
        return fresh
