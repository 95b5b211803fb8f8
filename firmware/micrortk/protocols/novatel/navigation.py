"""NovAtel's navigation logs. Their doubles are turned back into the integers that were broadcast."""

from struct import unpack_from

from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris, KlobucharParameters, LeapSeconds
from micrortk.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, SBAS, SYSTEM_LETTERS
from micrortk.gnss.time import SECOND_NS, WEEK_S, from_week, nearest
from micrortk.numeric.binary.bits import double_scaled
from micrortk.numeric.compiler import const
from micrortk.numeric.fixed import square_root
from micrortk.protocols.navigation.fields import is_healthy, reference_time_ns, sisa_cm
from micrortk.protocols.navigation.subframes import Collector, leap_count
from micrortk.protocols.novatel.numbers import satellite_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from micrortk.protocols.interfaces import Stream

_IONUTC = const(8)
_RAWGPSSUBFRAME = const(25)
_QZSSRAWSUBFRAME = const(1330)
_RAWWAASFRAME = const(287)
_RAWSBASFRAME = const(973)

# 2**64 over the interface documents' pi, 3.1415926535898.
_PER_SEMICIRCLE = (10**13 << 64) // 31415926535898
# For each element of a KeplerEphemeris, minus the power of two of its unit. The third to ninth are angles.
_UNIT_BITS = (19, 33, 31, 31, 31, 31, 43, 43, 43, 31, 31, 31, 31, 6, 6, 34, 50, 66)


def _elements(body: memoryview, *offsets: int) -> "list[Any]":
    """From the doubles at `offsets`, in the order of KeplerEphemeris. An absurd one gives None."""
    elements = []
    for index, offset in enumerate(offsets):
        if 2 <= index <= 8:
            value = double_scaled(body, offset, _PER_SEMICIRCLE, 64 - _UNIT_BITS[index])
            if value is not None and 1 << 31 <= abs(value) <= 1 << 32 and index < 6:
                value = (value + (1 << 31)) % (1 << 32) - (1 << 31)  # An angle beyond half a turn.
        else:
            value = double_scaled(body, offset, 1 << _UNIT_BITS[index])
        elements.append(value)
    return elements


def _whole(body: memoryview, offset: int, scale: int = 1) -> int:
    """-1 for a double that is negative or no number."""
    value = double_scaled(body, offset, scale)
    return -1 if value is None or value < 0 else value


def _picoseconds(body: memoryview, offset: int) -> int | None:
    return double_scaled(body, offset, 10**12)


def _fit_32_bits(values: "Any") -> bool:
    return all(value is not None and value >> 31 in (0, -1) for value in values)


def _kepler(
    satellite: int,
    issue: int,
    sent_ns: int,
    times_s: tuple[int, int],
    elements: "Any",
    group_delays_ps: "Any",
    accuracy_cm: int,
    healthy: bool,
    fnav: bool = False,
) -> KeplerEphemeris | None:
    """None for an impossible orbit. `times_s` are toe and toc, in seconds of the system's own week."""
    toe_s, toc_s = times_s
    if not (0 <= toe_s < WEEK_S and 0 <= toc_s < WEEK_S) or elements[0] is None or elements[0] >> 32:
        return None
    if not _fit_32_bits(tuple(elements[1:]) + group_delays_ps + (accuracy_cm,)):
        return None
    time_ns, clock_offset_s = (
        reference_time_ns(satellite >> 6, toe_s, sent_ns),
        nearest(toc_s - toe_s, WEEK_S, 0),
    )
    ephemeris = KeplerEphemeris(
        satellite, issue, time_ns, clock_offset_s, elements, group_delays_ps, accuracy_cm, healthy, fnav
    )
    return ephemeris if ephemeris.is_plausible() else None


def _gps(satellite: int, body: memoryview, _: int) -> "Any":
    health, issue, issue_again, _, week = unpack_from("<5I", body, 12)
    elements = _elements(
        body, 40, 64, 56, 144, 128, 72, 48, 152, 136, 80, 88, 112, 120, 96, 104, 180, 188, 196
    )
    elements[0] = (square_root(max(_whole(body, 40, 1 << 54), 0)) + 128) >> 8  # The log has A, not its root.
    times_s = _whole(body, 32), _whole(body, 164)
    if issue != issue_again or issue != body[160] or week > 8191:
        return None
    accuracy_cm = square_root(max(_whole(body, 216, 10000), 0))  # From a variance.
    delays_ps = _picoseconds(body, 172), 0
    sent_ns = from_week(GPS, week, times_s[0])  # The Z count week is that of toe.
    healthy = is_healthy(satellite, health)
    return _kepler(satellite, issue, sent_ns, times_s, elements, delays_ps, accuracy_cm, healthy)


def _raw_gps(satellite: int, body: memoryview, time_ns: int) -> "Any":
    from micrortk.protocols.navigation.lnav import ephemeris, issue_of, number_of

    subframes = [bytes(body[start : start + 30]) for start in (12, 42, 72)]
    for number, data in enumerate(subframes, 1):
        if number_of(data) != number or issue_of(data) != issue_of(subframes[0]):
            return None
    return ephemeris(satellite, b"".join(data[3:] for data in subframes), 0, time_ns)


def _beidou(satellite: int, body: memoryview, _: int) -> "Any":
    week, health, toc_s = (unpack_from("<I", body, offset)[0] for offset in (4, 16, 40))
    issue, toe_s = unpack_from("<II", body, 68)
    if week > 8191 or issue > 31:
        return None
    elements = _elements(
        body, 76, 84, 108, 116, 132, 92, 100, 124, 140, 148, 156, 180, 188, 164, 172, 44, 52, 60
    )
    delays_ps = _picoseconds(body, 20), _picoseconds(body, 28)
    sent_ns = from_week(BEIDOU, week, toe_s)
    return _kepler(
        satellite, issue, sent_ns, (toe_s, toc_s), elements, delays_ps, abs(_whole(body, 8, 100)), not health
    )


def _galileo(satellite: int, body: memoryview, time_ns: int) -> "Any":
    """GALEPHEMERIS has the clocks of both messages. That of I/NAV is taken where it was received."""
    has_fnav, has_inav, e1b, e5a, e5b, e1b_data, e5a_data, e5b_data, sisa, _, issue, toe_s = unpack_from(
        "<II8BII", body, 4
    )
    if not (has_inav or has_fnav) or issue > 1023:
        return None
    clock = 176 if has_inav else 148
    elements = _elements(
        body,
        28,
        52,
        44,
        132,
        116,
        60,
        36,
        140,
        124,
        68,
        76,
        100,
        108,
        84,
        92,
        clock + 4,
        clock + 12,
        clock + 20,
    )
    times_s = toe_s, unpack_from("<I", body, clock)[0]
    delays_ps = _picoseconds(body, 204), _picoseconds(body, 212)
    healthy = not (e1b | e5b | e1b_data | e5b_data if has_inav else e5a | e5a_data) and sisa != 255
    return _kepler(
        satellite, issue, time_ns, times_s, elements, delays_ps, sisa_cm(sisa), healthy, not has_inav
    )


def _galileo_inav(satellite: int, body: memoryview, time_ns: int) -> "Any":
    """GALINAVEPHEMERIS, which replaces GALEPHEMERIS in later firmware."""
    e5b, _, e1b, _, issue, sisa, _, toe_s, toc_s = unpack_from("<5HBBII", body, 4)
    elements = _elements(body, 48, 40, 24, 72, 56, 80, 32, 88, 64, 96, 104, 128, 136, 112, 120, 144, 152, 160)
    delays_ps = _picoseconds(body, 168), _picoseconds(body, 176)
    healthy = not (e1b or e5b) and sisa != 255
    return _kepler(satellite, issue, time_ns, (toe_s, toc_s), elements, delays_ps, sisa_cm(sisa), healthy)


def _glonass(satellite: int, body: memoryview, _: int) -> "Any":
    slot, _, week, of_week_ms, _, _, issue, health = unpack_from("<3H5I", body, 2)
    # Metres become 2**-11, 2**-20 and 2**-30 km.
    elements: Any = [
        double_scaled(body, 28 + 8 * index, (1 << 64) // 1000, (53, 44, 34)[index // 3]) for index in range(9)
    ]
    elements += [double_scaled(body, 100, 1 << 30), double_scaled(body, 116, 1 << 40)]
    time_ns = (week * WEEK_S + (of_week_ms + 500) // 1000) * SECOND_NS
    if not _fit_32_bits(elements) or slot > 13:
        return None
    ephemeris = GlonassEphemeris(satellite, issue & 127, time_ns, slot - 7, elements, health < 4)
    return ephemeris if ephemeris.is_plausible() else None


def _ionosphere_and_utc(body: memoryview, time_ns: int) -> "Any":
    terms = unpack_from("<8d", body)
    if not all(abs(term) < (1e-5, 1e7)[index >> 2] for index, term in enumerate(terms)):
        return (None,)  # More than the broadcast fields can hold.
    if not any(terms):
        return ()  # The receiver has not yet read them.
    week, days, current_s, future_s = unpack_from("<IIii", body, 88)
    count = leap_count(GPS, time_ns, current_s, week, days, future_s)
    return KlobucharParameters(GPS, terms[:4], terms[4:]), LeapSeconds(count)


def _sbas(body: memoryview, time_ns: int) -> "Any":
    from micrortk.gnss.sbas import SbasMessage

    # The receiver has checked the parity, and logs the 226 bits before it.
    data = bytes(body[12:40]) + bytes((body[40] & 0xC0, 0, 0, 0))
    return (SbasMessage(satellite_of(SBAS, body[4]), time_ns, data),) if 119 < body[4] < 164 else ()


# By message ID: the system, the length of the body, and its reader.
_EPHEMERIDES = {
    7: (GPS, 224, _gps),  # GPSEPHEM
    41: (GPS, 102, _raw_gps),  # RAWEPHEM
    723: (GLONASS, 144, _glonass),  # GLOEPHEMERIS
    1122: (GALILEO, 220, _galileo),  # GALEPHEMERIS
    1309: (GALILEO, 184, _galileo_inav),  # GALINAVEPHEMERIS
    1336: (QZSS, 228, _gps),  # QZSSEPHEMERIS
    1696: (BEIDOU, 196, _beidou),  # BDSEPHEMERIS
}


class NavigationLogs:
    def __init__(self, stream: "Stream") -> None:
        self._stream = stream
        self._collector = Collector()
        self._leap_s: int | None = None

    def decode(self, message: int, body: memoryview, time_ns: int) -> "Iterator[Any]":
        stream = self._stream
        for record in self._records(message, body, time_ns):
            if record is None:
                raise IndexError
            if isinstance(record, LeapSeconds):
                if record.count == self._leap_s or not 0 <= record.count < 64:
                    continue
                stream.context.leap_s = self._leap_s = record.count
            elif isinstance(record, GlonassEphemeris):
                stream.context.glonass_channels[record.satellite] = record.channel
            yield record

    def _records(self, message: int, body: memoryview, time_ns: int) -> "Any":
        """None stands for a record that is damaged."""
        stream = self._stream
        if message in _EPHEMERIDES:
            system, length, read = _EPHEMERIDES[message]
            if SYSTEM_LETTERS[system] not in stream.systems:
                return ()
            satellite = satellite_of(system, body[0] | body[1] << 8)
            return (read(satellite, body, time_ns) if satellite and len(body) >= length else None,)
        if message in (_RAWGPSSUBFRAME, _QZSSRAWSUBFRAME):
            system, start = (GPS, 4) if message == _RAWGPSSUBFRAME else (QZSS, 0)
            return (
                self._subframe(system, body[start:], time_ns)
                if SYSTEM_LETTERS[system] in stream.systems
                else ()
            )
        if message == _IONUTC:
            return _ionosphere_and_utc(body, time_ns) if len(body) >= 108 else (None,)
        if message in (_RAWWAASFRAME, _RAWSBASFRAME) and stream.extras:
            return _sbas(body, time_ns)
        stream.ignore("NovAtel %d" % message)
        return ()

    def _subframe(self, system: int, body: memoryview, time_ns: int) -> "Any":
        from micrortk.protocols.navigation.lnav import read_checked

        satellite = satellite_of(system, body[0])
        if not satellite or len(body) < 38:
            return (None,)
        self._collector.expire(time_ns)
        records = read_checked(body[8:38], satellite, self._collector, time_ns, 0)
        return (None,) if records is None else records
