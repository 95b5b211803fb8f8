"""What each signal broadcasts and when, in the 32-bit words of u-blox's RXM-SFRBX.

Ephemerides, time, leap seconds and GPS's ionosphere are real; almanacs and the like are sent empty.
"""

from collections.abc import Callable
from dataclasses import dataclass

from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris
from micrortk.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, is_beidou_geostationary, system_of
from micrortk.gnss.time import BEIDOU_BEHIND_GPS_S, DAY_S, GLONASS_AHEAD_OF_UTC_S
from micrortk_host.formats.encode import parity
from micrortk_host.formats.encode.fields import glonass_fields, kepler_fields, klobuchar_fields
from micrortk_host.formats.encode.layout import Layout, split
from micrortk_host.formats.encode.schedule import Schedule
from micrortk_host.formats.encode.units import Ephemeris, week_and_second

CYCLE_MS = 30000  # Every system repeats its ephemeris in this time.
IONOSPHERE_PAGE = 17  # Of the 25 that LNAV's fourth subframe goes through.

_KLOBUCHAR = "alpha0:8 alpha1:8 alpha2:8 alpha3:8 beta0:8 beta1:8 beta2:8 beta3:8"

# IS-GPS-200 figure 20-1: subframes 1 to 3, page 18 of subframe 4, and the page of a dummy satellite.
_LNAV_HEAD = Layout("0x8B:8 0:16 count:17 0:2 subframe:3 0:2")
_LNAV = Layout(
    f"""week:10 1:2 accuracy:4 health:6 issue:2:8 0:88 delay1:8 issue:8 toc:16 af2:8 af1:16 af0:22
    | issue:8 crs:16 delta_n:16 m0:32 cuc:16 e:32 cus:16 root_a:32 toe:16
    | cic:16 omega0:32 cis:16 i0:32 crc:16 omega:32 omega_dot:24 issue:8 i_dot:14
    | data_id:2 56:6 {_KLOBUCHAR} 0:64 week:8 leap:8 leap_week:8 7:8 leap:8
    | data_id:2""",
    192,
)
_CNAV_DEFAULT = Layout("0x8B:8 prn:6 0:6 count:17 0:1", 276)  # IS-GPS-200 30.3.3.

# Galileo OS SIS ICD 4.3.5: word types 0 to 6, and an almanac's without a satellite.
_INAV = Layout(
    """2:2 0:88 week:12 second:20
    | issue:10 toe:14 m0:32 e:32 root_a:32
    | issue:10 omega0:32 i0:32 omega:32 i_dot:14
    | issue:10 omega_dot:24 delta_n:16 cuc:16 cus:16 crc:16 crs:16 accuracy:8
    | issue:10 number:6 cic:16 cis:16 toc:14 af0:31 af1:21 af2:6
    | 0:41 delay1:10 delay2:10 health:4 0:2 week:12 second:20
    | 0:56 leap:8 0:8 week:8 leap_week:8 7:3 leap:8 second:20
    | 0:1""",
    122,
)
_E1_WORDS = (2, 4, 6, 7, 8, 0, 0, 0, 0, 0, 1, 3, 5, 0, 0)
_E5B_WORDS = (1, 3, 5, 7, 8, 0, 0, 0, 0, 0, 2, 4, 6, 0, 0)

# BeiDou B1I ICD figures 5-8 to 5-10 (D1 subframes 1 to 3) and 5-14 (the ten pages of D2 subframe 1).
_BEIDOU_HEAD = Layout("0x712:11 0:4 subframe:3 second:20")
_BEIDOU_CLOCK = "health:1 issue:5 accuracy:4 week:13 toc:17 delay1:10 delay2:10"
_D1 = Layout(
    f"""{_BEIDOU_CLOCK} 0:64 af2:11 af0:24 af1:22 issue:5
    | delta_n:16 cuc:18 m0:32 e:32 cus:18 crc:18 crs:18 root_a:32 toe:2:15
    | toe:15 i0:32 cic:18 omega_dot:24 cis:18 i_dot:14 omega0:32 omega:32""",
    186,
)
_D2 = Layout(
    f"""1:4 {_BEIDOU_CLOCK} | 2:4 | 3:4 0:38 af0:24 af1:4:18
    | 4:4 af1:18 af2:11 issue:5 delta_n:16 cuc:14:4 | 5:4 cuc:4 m0:32 cus:18 e:10:22
    | 6:4 e:22 root_a:32 cic:10:8 | 7:4 cic:8 cis:18 toe:17 i0:21:11
    | 8:4 i0:11 crc:18 crs:18 omega_dot:19:5 | 9:4 omega_dot:5 omega0:32 omega:27:5
    | 10:4 omega:5 i_dot:14""",
    186,
)

# GLONASS ICD 5.1 table 4.6: strings 1 to 5.
_GLONASS = Layout(
    """0:2 1:2 tk:12 vx:24 ax:5 x:27
    | health:1 0:2 1:1 tb:7 0:5 vy:24 ay:5 y:27
    | 0:1 gamma:11 0:4 vz:24 az:5 z:27
    | tau:22 0:25 1:4 0:3 day:11 number:5 1:2
    | day:11 0:33 four_years:5""",
    72,
)


@dataclass(frozen=True)
class Moment:
    """One message's place in the broadcast of one satellite."""

    ephemeris: Ephemeris
    schedule: Schedule
    start_ms: int  # GPS time.
    cycle: int
    index: int  # Within the cycle.

    @property
    def leap_s(self) -> int:
        return self.schedule.leap_s(self.start_ms * 1000000)

    def fields(self) -> dict[str, int]:
        assert isinstance(self.ephemeris, KeplerEphemeris)
        week, second = week_and_second(system_of(self.ephemeris.satellite), self.start_ms * 1000000)
        # The latest leap second is said to lie in the past week, so none is announced.
        times = {"week": week, "second": second, "leap": self.leap_s, "leap_week": week - 1}
        return kepler_fields(self.ephemeris) | times


@dataclass(frozen=True)
class Broadcast:
    """The navigation message of one signal."""

    signal_id: int  # u-blox's number of the component that carries it.
    length_ms: int
    words: Callable[[Moment], list[int]]
    ephemeris_indexes: tuple[int, ...] = ()
    offset_ms: int = 0  # When, in GPS time, its cycles begin.

    def moment(self, satellite: int, schedule: Schedule, start_ms: int) -> Moment | None:
        cycle, within_ms = divmod(start_ms - self.offset_ms, CYCLE_MS)
        ephemeris = schedule.current(satellite, (start_ms - within_ms) * 1000000)
        if ephemeris is None:
            return None
        return Moment(ephemeris, schedule, start_ms, cycle, within_ms // self.length_ms)


def broadcast_on(satellite: int, band: str, leap_s: int) -> Broadcast | None:
    """None for a band whose message is not simulated."""
    system = system_of(satellite)
    if system in (GPS, QZSS):
        cnav = {"2": Broadcast(4, 12000, _cnav), "5": Broadcast(6 if system == GPS else 8, 6000, _cnav)}
        return Broadcast(0, 6000, _lnav, (0, 1, 2)) if band == "1" else cnav.get(band)
    if system == GLONASS and band in "12":
        return Broadcast(0 if band == "1" else 2, 2000, _glonass, (0, 1, 2, 3, 4), leap_s * 1000)
    if system == GALILEO and band == "1":
        return Broadcast(1, 2000, lambda moment: _inav(moment, _E1_WORDS), (0, 1, 10, 11, 12), 1000)
    if system == GALILEO and band == "7":
        return Broadcast(5, 2000, lambda moment: _inav(moment, _E5B_WORDS))
    if system == BEIDOU and band in "27":
        signal_id, offset_ms = 0 if band == "2" else 2, BEIDOU_BEHIND_GPS_S * 1000
        if is_beidou_geostationary(satellite):
            return Broadcast(signal_id + 1, 600, _d2, tuple(range(0, 50, 5)), offset_ms)
        return Broadcast(signal_id, 6000, _d1, (0, 1, 2), offset_ms)
    return None


def _lnav(moment: Moment) -> list[int]:
    fields = moment.fields() | klobuchar_fields(moment.schedule.klobuchar)
    fields |= {"count": (fields["second"] // 6 + 1) % 100800, "subframe": moment.index + 1}
    fields["data_id"] = 1 if system_of(moment.ephemeris.satellite) == GPS else 0
    has_ionosphere = moment.cycle % 25 == IONOSPHERE_PAGE and moment.schedule.klobuchar
    page = moment.index if moment.index < 3 or (moment.index == 3 and has_ionosphere) else 4
    return parity.lnav_words(split(_LNAV_HEAD.pack(fields) << 192 | _LNAV.pack(fields, page), 10, 24))


def _cnav(moment: Moment) -> list[int]:
    fields = moment.fields()
    bits = _CNAV_DEFAULT.pack({"prn": fields["number"], "count": (fields["second"] // 6 + 1) % 100800})
    return split((bits << 24 | parity.crc24(bits, 276)) << 20, 10, 32)


def _inav(moment: Moment, word_types: tuple[int, ...]) -> list[int]:
    """A page: an even and an odd half of 120 bits, each padded to four words (OS SIS ICD 4.3.2.3)."""
    word_type = word_types[moment.index]
    word = word_type << 122 | _INAV.pack(moment.fields(), min(word_type, 7))
    even = word >> 16
    odd = (2 << 16 | word & 0xFFFF) << 64
    odd = odd << 24 | parity.crc24(even << 82 | odd, 196)
    return split(even << 14, 4, 32) + split(odd << 22, 4, 32)


def _d1(moment: Moment) -> list[int]:
    fields = moment.fields() | {"subframe": moment.index + 1}
    body = _D1.pack(fields, moment.index) if moment.index < 3 else 0
    return parity.beidou_words(_BEIDOU_HEAD.pack(fields) << 186 | body)


def _d2(moment: Moment) -> list[int]:
    page, subframe = divmod(moment.index, 5)
    fields = moment.fields() | {"subframe": subframe + 1}
    fields["second"] -= fields["second"] % 3  # All five subframes bear the time of the first.
    return parity.beidou_words(_BEIDOU_HEAD.pack(fields) << 186 | (0 if subframe else _D2.pack(fields, page)))


def _glonass(moment: Moment) -> list[int]:
    """A string in three words. The fourth holds the receiver's count of superframes and frames."""
    assert isinstance(moment.ephemeris, GlonassEphemeris)
    frame_s = moment.start_ms // 1000 - 2 * moment.index
    body = 0
    if moment.index < 5:
        body = _GLONASS.pack(glonass_fields(moment.ephemeris, frame_s, moment.leap_s), moment.index)
    superframe, frame = divmod((frame_s - moment.leap_s + GLONASS_AHEAD_OF_UTC_S) % DAY_S // 30, 5)
    string = parity.glonass_string((moment.index + 1) << 72 | body)
    return [*split(string << 11, 3, 32), (superframe + 1) << 16 | frame + 1]
