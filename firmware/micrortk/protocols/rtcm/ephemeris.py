"""Broadcast ephemerides relayed as 1019, 1020, 1042, 1044, 1045 and 1046 (RTCM 10403.3, 3.5)."""

from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris
from micrortk.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, satellite_id
from micrortk.gnss.time import DAY_S, SECOND_NS, WEEK_S, from_week, nearest
from micrortk.numeric.bits import sign_magnitude, signed, unsigned
from micrortk.numeric.compiler import const
from micrortk.protocols.navigation.subframes import sisa_cm, ura_cm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from micrortk.protocols.context import Context
    from micrortk.protocols.interfaces import Stream

_FIT_S = const(14400)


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


def _fields(payload: memoryview, at: int, widths: tuple[int, ...]) -> list[int]:
    """Consecutive fields; a negative width marks a signed one."""
    values = []
    for width in widths:
        values.append(unsigned(payload, at, width) if width > 0 else signed(payload, at, -width))
        at += abs(width)
    return values


def _kepler(context: "Context", kind: int, payload: memoryview) -> KeplerEphemeris | None:
    # What differs between the systems. The shifts bring each value to KeplerEphemeris's unit.
    harmonic_bits, second_delay = 16, 0
    if kind == 1042:
        system, orbit_at, harmonic_bits, time_bits, time_unit_s = BEIDOU, 133, 18, 17, 8
        number, week, ura, i_dot, issue, toc, af2, af1, af0 = _fields(
            payload, 12, (6, 13, 4, -14, 5, 17, -11, -22, -24)
        )
        delay, second_delay, health = _fields(payload, 490, (-10, -10, 1))
        af0 <<= 1
    elif kind > 1044:
        system, orbit_at, time_bits, time_unit_s = GALILEO, 134, 14, 60
        number, week, issue, ura, i_dot, toc, af2, af1, af0 = _fields(
            payload, 12, (6, 12, 10, 8, -14, 14, -6, -21, -31)
        )
        if kind == 1045:
            delay, health = _fields(payload, 476, (-10, 3))
        else:
            delay, second_delay, health = _fields(payload, 476, (-10, -10, 6))
        health |= ura > 125  # No accuracy prediction: the signal is marginal.
        af1, af2 = af1 << 4, af2 << 7
    else:
        time_bits, time_unit_s = 16, 16
        if kind == 1019:
            system, orbit_at = GPS, 128
            number, week, ura, _, i_dot, issue, toc, af2, af1, af0 = _fields(
                payload, 12, (6, 10, 4, 2, -14, 8, 16, -8, -16, -22)
            )
            delay, health = _fields(payload, 472, (-8, 6))
        else:
            system, orbit_at = QZSS, 86
            number, toc, af2, af1, af0, issue = _fields(payload, 12, (4, 16, -8, -16, -22, 8))
            i_dot, _, week, ura, health, delay = _fields(payload, 430, (-14, 2, 10, 4, 6, -8))
            health &= 0b101110  # One of L1 C/A and L1 C/B is always marked as absent.
        af0, af1, af2, delay = af0 << 3, af1 << 7, af2 << 11, delay << 1

    wave = -harmonic_bits
    crs, delta_n, m0, cuc, e, cus, root_a, toe, cic, omega0, cis, i0, crc, omega, omega_dot = _fields(
        payload,
        orbit_at,
        (wave, -16, -32, wave, 32, wave, 32, time_bits, wave, -32, wave, -32, wave, -32, -24),
    )
    toe_s, toc_s = toe * time_unit_s, toc * time_unit_s
    if not number or max(toe_s, toc_s) >= WEEK_S or e >> 31 or not 4000 < root_a >> 19 < 7000:
        return None
    if system == BEIDOU:
        delays_ps = delay * 100, second_delay * 100
    else:
        delays_ps = _picoseconds(delay), _picoseconds(second_delay)
        cuc, cus, cic, cis, crc, crs = cuc << 2, cus << 2, cic << 2, cis << 2, crc << 1, crs << 1
    orbit = root_a, e, m0, omega0, i0, omega, delta_n, omega_dot, i_dot, cuc, cus, cic, cis, crc, crs
    return KeplerEphemeris(
        satellite_id(system, number),
        issue,
        _reference_time_ns(system, week, toe_s, context.time_ns),
        nearest(toc_s - toe_s, WEEK_S, 0),
        orbit + (af0, af1, af2),
        delays_ps,
        ura_cm(ura) if system != GALILEO else sisa_cm(ura) if ura <= 125 else ura_cm(15),
        not health,
        kind == 1045,
    )


def _picoseconds(delay: int) -> int:
    """From units of 2**-32 s."""
    return (delay * 1000000000000 + (1 << 31)) >> 32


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


def _read_channel(context: "Context", payload: memoryview) -> tuple[int, int] | None:
    """The satellite and its channel, which MSM4 and MSM6 need and lack."""
    number, channel = unsigned(payload, 12, 6), unsigned(payload, 18, 5) - 7
    if not number or channel > 6:
        return None
    satellite = satellite_id(GLONASS, number)
    context.glonass_channels[satellite] = channel
    return satellite, channel


def _glonass(context: "Context", payload: memoryview, has_epochs: bool) -> GlonassEphemeris | None:
    hour, minute, _, unhealthy, _, quarter_hours = _fields(payload, 27, (5, 6, 1, 1, 1, 7))
    elements = [
        sign_magnitude(payload, at + 56 * axis, width)
        for at, width in ((72, 27), (48, 24), (99, 5))
        for axis in range(3)
    ] + [sign_magnitude(payload, 231, 22), sign_magnitude(payload, 217, 11)]
    day, generation = _fields(payload, 268, (11, 2))
    radius_squared_km2 = sum((coordinate >> 11) ** 2 for coordinate in elements[:3])
    found = (
        20000**2 < radius_squared_km2 < 30000**2 and quarter_hours < 96 and _read_channel(context, payload)
    )
    if not found:
        return None

    # Everything below is in Moscow time, counted from 1980-01-06.
    ahead_of_gps_s = 10800 - context.leap_count()
    now_s = (context.time_ns or 0) // SECOND_NS + ahead_of_gps_s
    if not has_epochs and generation and day:
        # Without epochs the date is too rough to choose a day. NT is 1 on 1 January of a leap year.
        sent_s = nearest((day - 6) * DAY_S + hour * 3600 + minute * 60, 1461 * DAY_S, now_s)
        if abs(sent_s - now_s) < WEEK_S // 2:
            now_s = sent_s
    time_s = nearest(quarter_hours * 900, DAY_S, now_s) - ahead_of_gps_s
    return GlonassEphemeris(found[0], quarter_hours, time_s * SECOND_NS, found[1], elements, not unhealthy)
