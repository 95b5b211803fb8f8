"""Broadcast ephemerides relayed as 1019, 1020, 1042, 1044, 1045 and 1046 (RTCM 10403.3, 3.5)."""

from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris
from micrortk.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, satellite_id
from micrortk.gnss.time import DAY_S, SECOND_NS, WEEK_S, from_week, nearest
from micrortk.numeric.binary.bits import unsigned
from micrortk.numeric.compiler import const

# isort: off
from micrortk.protocols.navigation.fields import (
    ROOT_A, E, M0, OMEGA0, I0, OMEGA, DELTA_N, OMEGA_DOT, I_DOT, CUC, CUS, CIC, CIS, CRC, CRS, AF0, AF1,
    AF2, X, Y, Z, VX, VY, VZ, AX, AY, AZ, TAU, GAMMA, TGD1, TGD2, TOE, TOC, ISSUE, ACCURACY, HEALTH,
    WEEK, NUMBER, TIME_UNITS_S, elements_of, kepler_from, read_fields,
)  # fmt: skip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from micrortk.protocols.context import Context
    from micrortk.protocols.interfaces import Stream

_FIT_S = const(14400)

# Fields that only 1020 has.
_HOUR = const(30 << 8)
_MINUTE = const(31 << 8)
_DAY = const(32 << 8)
_GENERATION = const(33 << 8)


def _orbit(harmonic_bits: int, time_bits: int) -> tuple[int, ...]:
    return (
        CRS - harmonic_bits, DELTA_N - 16, M0 - 32, CUC - harmonic_bits, E + 32, CUS - harmonic_bits,
        ROOT_A + 32, TOE + time_bits, CIC - harmonic_bits, OMEGA0 - 32, CIS - harmonic_bits, I0 - 32,
        CRC - harmonic_bits, OMEGA - 32, OMEGA_DOT - 24,
    )  # fmt: skip


# What comes before and after the orbit, from the end of the message's type.
_GPS_HEAD = (
    NUMBER + 6, WEEK + 10, ACCURACY + 4, 2, I_DOT - 14, ISSUE + 8, TOC + 16, AF2 - 8, AF1 - 16, AF0 - 22, 10,
)  # fmt: skip
_GPS_TAIL = (TGD1 - 8, HEALTH + 6)
_QZSS_HEAD = (NUMBER + 4, TOC + 16, AF2 - 8, AF1 - 16, AF0 - 22, ISSUE + 8)
_QZSS_TAIL = (I_DOT - 14, 2, WEEK + 10, ACCURACY + 4, HEALTH + 6, TGD1 - 8)
_BEIDOU_HEAD = (
    NUMBER + 6, WEEK + 13, ACCURACY + 4, I_DOT - 14, ISSUE + 5, TOC + 17, AF2 - 11, AF1 - 22, AF0 - 24, 5,
)  # fmt: skip
_BEIDOU_TAIL = (TGD1 - 10, TGD2 - 10, HEALTH + 1)
_GALILEO_HEAD = (
    NUMBER + 6, WEEK + 12, ISSUE + 10, ACCURACY + 8, I_DOT - 14, TOC + 14, AF2 - 6, AF1 - 21, AF0 - 31,
)  # fmt: skip
_FNAV_TAIL = (TGD1 - 10, HEALTH + 3)
_INAV_TAIL = (TGD1 - 10, TGD2 - 10, HEALTH + 6)
_GLONASS_LAYOUT = (
    15, _HOUR + 5, _MINUTE + 6, 1, HEALTH + 1, 1, ISSUE + 7,
    VX - 24, X - 27, AX - 5, VY - 24, Y - 27, AY - 5, VZ - 24, Z - 27, AZ - 5,
    1, GAMMA - 11, 3, TAU - 22, 15, _DAY + 11, _GENERATION + 2,
)  # fmt: skip


class EphemerisReader:
    def __init__(self, stream: "Stream") -> None:
        self._stream = stream
        self._clue: KeplerEphemeris | GlonassEphemeris | None = None  # The last, while there is no date.

    def read(
        self, kind: int, payload: memoryview, has_epochs: bool
    ) -> "Iterator[KeplerEphemeris | GlonassEphemeris]":
        stream = self._stream
        context = stream.context
        # The week of GPS and QZSS repeats every 20 years, and GLONASS has none.
        if kind in (1019, 1020, 1044):
            stream.needs_date = context.time_ns is None
            if stream.needs_date:
                if kind == 1020:
                    _read_channel(context, payload)
                return
        ephemeris = (
            _glonass(context, payload, has_epochs) if kind == 1020 else _kepler(context, kind, payload)
        )
        if not ephemeris:
            stream.ignore("RTCM %d with an impossible orbit" % kind)
            return
        if context.time_ns is None and ephemeris.healthy:
            # Two satellites must agree on the date, as casters go on repeating those long out of service.
            clue, self._clue = self._clue, ephemeris
            is_other = clue and clue.satellite != ephemeris.satellite
            if clue and is_other and abs(clue.time_ns - ephemeris.time_ns) < _FIT_S * SECOND_NS:
                context.time_ns = ephemeris.time_ns
        if "GRECJ"[ephemeris.satellite >> 6] in stream.systems:
            yield ephemeris


def _kepler(context: "Context", kind: int, payload: memoryview) -> KeplerEphemeris | None:
    if kind == 1019:
        system, layout = GPS, _GPS_HEAD + _orbit(16, 16) + _GPS_TAIL
    elif kind == 1044:
        system, layout = QZSS, _QZSS_HEAD + _orbit(16, 16) + _QZSS_TAIL
    elif kind == 1042:
        system, layout = BEIDOU, _BEIDOU_HEAD + _orbit(18, 17) + _BEIDOU_TAIL
    else:
        system, layout = (
            GALILEO,
            _GALILEO_HEAD + _orbit(16, 14) + (_FNAV_TAIL if kind == 1045 else _INAV_TAIL),
        )
    fields = read_fields(payload, 12, layout, False)
    time_ns = _reference_time_ns(system, fields[WEEK], fields[TOE] * TIME_UNITS_S[system], context.time_ns)
    satellite = satellite_id(system, fields[NUMBER])
    return kepler_from(satellite, fields, time_ns, kind == 1045) if fields[NUMBER] else None


def _reference_time_ns(system: int, week: int, toe_s: int, now_ns: int | None) -> int:
    time_ns = from_week(system, week, toe_s)
    if now_ns is None:
        return time_ns
    week_ns = WEEK_S * SECOND_NS
    if system in (GPS, QZSS):
        time_ns = nearest(time_ns, 1024 * week_ns, now_ns)
    # Around Saturday midnight some senders give the week of toe, and others the week they sent it in.
    closest_ns = nearest(time_ns, week_ns, now_ns)
    if abs(nearest(toe_s, WEEK_S, 0)) <= _FIT_S and abs(closest_ns - time_ns) == week_ns:
        return closest_ns if abs(closest_ns - now_ns) < 2 * DAY_S * SECOND_NS else time_ns
    return time_ns


def _satellite_and_channel(payload: memoryview) -> tuple[int, int]:
    return satellite_id(GLONASS, unsigned(payload, 12, 6)), unsigned(payload, 18, 5) - 7


def _read_channel(context: "Context", payload: memoryview) -> bool:
    """MSM4 and MSM6 need it and lack it. False if there is no such satellite or channel."""
    satellite, channel = _satellite_and_channel(payload)
    if not satellite & 63 or channel > 6:
        return False
    context.glonass_channels[satellite] = channel
    return True


def _glonass(context: "Context", payload: memoryview, has_epochs: bool) -> GlonassEphemeris | None:
    fields = read_fields(payload, 12, _GLONASS_LAYOUT, True)
    quarter_hours = fields[ISSUE]
    # Everything below is in Moscow time, counted from 1980-01-06.
    ahead_of_gps_s = 10800 - context.leap_count()
    now_s = (context.time_ns or 0) // SECOND_NS + ahead_of_gps_s
    if not has_epochs and fields[_GENERATION] and fields[_DAY]:
        # Without epochs the date is too rough to choose a day. NT is 1 on 1 January of a leap year.
        sent_s = (fields[_DAY] - 6) * DAY_S + fields[_HOUR] * 3600 + fields[_MINUTE] * 60
        sent_s = nearest(sent_s, 1461 * DAY_S, now_s)
        if abs(sent_s - now_s) < WEEK_S // 2:
            now_s = sent_s
    time_s = nearest(quarter_hours * 900, DAY_S, now_s) - ahead_of_gps_s
    satellite, channel = _satellite_and_channel(payload)
    elements = elements_of(fields, GAMMA)
    ephemeris = GlonassEphemeris(
        satellite, quarter_hours, time_s * SECOND_NS, channel, elements, not fields[HEALTH]
    )
    return (
        ephemeris
        if quarter_hours < 96 and ephemeris.is_plausible() and _read_channel(context, payload)
        else None
    )
