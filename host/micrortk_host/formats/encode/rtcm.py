"""Writes what a base sends: the core's MSM and station messages, and ephemerides (RTCM 10403.3, 3.5)."""

from micrortk.gnss.navigation import GlonassEphemeris
from micrortk.gnss.observations import Epoch, Station
from micrortk.gnss.signals import BEIDOU, GALILEO, GPS, QZSS, system_of
from micrortk.gnss.time import SECOND_NS
from micrortk.protocols.rtcm.encode import BitWriter, RtcmEncoder
from micrortk_host.formats.encode.fields import glonass_fields, kepler_fields
from micrortk_host.formats.encode.layout import Layout
from micrortk_host.formats.encode.schedule import Schedule
from micrortk_host.formats.encode.units import Ephemeris

_STATION_INTERVAL_NS = 10 * SECOND_NS
_EPHEMERIS_INTERVAL_NS = 60 * SECOND_NS

_GALILEO = """number:6 week:12 issue:10 accuracy:8 i_dot:14 toc:14 af2:6 af1:21 af0:31 crs:16 delta_n:16
    m0:32 cuc:16 e:32 cus:16 root_a:32 toe:14 cic:16 omega0:32 cis:16 i0:32 crc:16 omega:32 omega_dot:24"""
_LAYOUTS = {
    1019: Layout(
        """number:6 week:10 accuracy:4 1:2 i_dot:14 issue:8 toc:16 af2:8 af1:16 af0:22 issue:10 crs:16
        delta_n:16 m0:32 cuc:16 e:32 cus:16 root_a:32 toe:16 cic:16 omega0:32 cis:16 i0:32 crc:16 omega:32
        omega_dot:24 delay1:8 health:6 0:2"""
    ),
    1020: Layout(
        """number:6 channel:5 0:2 1:2 tk:12 health:1 1:1 tb:7 vx:24 x:27 ax:5 vy:24 y:27 ay:5 vz:24 z:27 az:5
        0:1 gamma:11 0:3 tau:22 0:11 1:4 day:11 1:2 1:1 day:11 0:32 four_years:5 0:30"""
    ),
    1042: Layout(
        """number:6 week:13 accuracy:4 i_dot:14 issue:5 toc:17 af2:11 af1:22 af0:24 issue:5 crs:18 delta_n:16
        m0:32 cuc:18 e:32 cus:18 root_a:32 toe:17 cic:18 omega0:32 cis:18 i0:32 crc:18 omega:32 omega_dot:24
        delay1:10 delay2:10 health:1"""
    ),
    1044: Layout(
        """number:4 toc:16 af2:8 af1:16 af0:22 issue:8 crs:16 delta_n:16 m0:32 cuc:16 e:32 cus:16 root_a:32
        toe:16 cic:16 omega0:32 cis:16 i0:32 crc:16 omega:32 omega_dot:24 i_dot:14 2:2 week:10 accuracy:4
        health:6 delay1:8 issue:10 0:1"""
    ),
    1045: Layout(f"{_GALILEO} delay1:10 health:2 0:8"),
    1046: Layout(f"{_GALILEO} delay1:10 delay2:10 health:2 0:1 health:2 0:3"),
}


def ephemeris_frame(ephemeris: Ephemeris, leap_s: int) -> bytes:
    if isinstance(ephemeris, GlonassEphemeris):
        kind, fields = 1020, glonass_fields(ephemeris, ephemeris.time_ns // SECOND_NS - 900, leap_s)
    else:
        kinds = {GPS: 1019, BEIDOU: 1042, QZSS: 1044, GALILEO: 1045 if ephemeris.is_fnav() else 1046}
        kind, fields = kinds[system_of(ephemeris.satellite)], kepler_fields(ephemeris)
    message = BitWriter(kind)
    message.put(_LAYOUTS[kind].width(), _LAYOUTS[kind].pack(fields))
    return message.frame()


class BaseEncoder:
    """Each epoch, the station every ten seconds, and if wanted the ephemerides every minute."""

    def __init__(self, schedule: Schedule, msm: int = 4, ephemerides: bool = False) -> None:
        self._schedule = schedule
        self._with_ephemerides = ephemerides
        self._encoder = RtcmEncoder(0, msm)
        self._station: Station | None = None
        self._station_due_ns = self._ephemerides_due_ns = 0
        self._sent: dict[int, Ephemeris] = {}

    def epoch(self, epoch: Epoch) -> list[bytes]:
        if epoch.station is not self._station:
            self._station, self._station_due_ns = epoch.station, 0
            self._encoder = RtcmEncoder(epoch.station.identifier % 4096, self._encoder.msm)
        self._encoder.leap_s = leap_s = self._schedule.leap_s(epoch.time_ns)
        frames = []
        if epoch.time_ns >= self._station_due_ns:
            self._station_due_ns = epoch.time_ns + _STATION_INTERVAL_NS
            frames += self._encoder.station(epoch.station)
        if self._with_ephemerides:
            if epoch.time_ns >= self._ephemerides_due_ns:
                self._ephemerides_due_ns, self._sent = epoch.time_ns + _EPHEMERIS_INTERVAL_NS, {}
            frames += [ephemeris_frame(each, leap_s) for each in self._schedule.news(epoch, self._sent)]
        return frames + self._encoder.epoch(epoch)
