"""State-space corrections: RTCM 10403.3 section 3.5.13 with its drafts (1240-1270), and IGS SSR 1.00."""

from micrortk.gnss import ssr
from micrortk.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, SBAS, satellite_id
from micrortk.gnss.ssr import SsrMessage
from micrortk.gnss.time import (
    BEIDOU_BEHIND_GPS_S,
    DAY_S,
    GLONASS_AHEAD_OF_UTC_S,
    SECOND_NS,
    WEEK_S,
    leap_seconds,
    nearest,
)
from micrortk.numeric.binary.bits import signed, unsigned

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from micrortk.protocols.context import Context

_COMBINED = -1  # ORBIT and CLOCK in one message.
_RTCM_KINDS = (ssr.ORBIT, ssr.CLOCK, ssr.CODE_BIAS, _COMBINED, ssr.ACCURACY, ssr.HIGH_RATE_CLOCK)
_IGS_KINDS = (
    ssr.ORBIT, ssr.CLOCK, _COMBINED, ssr.HIGH_RATE_CLOCK, ssr.CODE_BIAS, ssr.PHASE_BIAS, ssr.ACCURACY,
)  # fmt: skip
_RTCM_SYSTEMS = (GPS, GLONASS, GALILEO, QZSS, SBAS, BEIDOU)
_IGS_SYSTEMS = (GPS, GLONASS, GALILEO, QZSS, BEIDOU, SBAS)
_INTERVALS_S = (1, 2, 5, 10, 15, 30, 60, 120, 240, 300, 600, 900, 1800, 3600, 7200, 10800)

# Signed fields: the width in bits, and the step in the unit of SsrMessage.rows.
_ORBIT_FIELDS = ((22, 100), (20, 400), (20, 400), (21, 1), (19, 4), (19, 4))
_CLOCK_FIELDS = ((22, 100), (21, 1), (27, 20))

# By system, then by the signal and tracking mode identifier. The formats agree but for GLONASS CDMA.
_SIGNALS = (
    "1C1P1W1S1L2C2D2S2L2X2P2W2Y2M5I5Q5X1S1L1X",
    "1C1P2C2P4A4B4X6A6B6X3I3Q3X",
    "1A1B1C1X1Z5I5Q5X7I7Q7X8I8Q8X6A6B6C6X6Z",
    "2I2Q2X6I6Q6X7I7Q7X1D1P1X5D5P5X1A    6A",
    "1C1S1L2S2L2X5I5Q5X6S6L6X1X1Z5D5P5Z6E6Z",
    "1C5I5Q5X",
)
_IGS_GLONASS_SIGNALS = "1C1P2C2P4A4B6A6B3I3Q"


def decode(payload: memoryview, context: "Context") -> "Iterator[SsrMessage]":
    """The records of one message, which starts at its number. Nothing while the week is unknown.

    A message that is cut short, of an unknown type or of an illegal time is a ValueError.
    """
    if context.time_ns is None:
        return
    try:
        records = _Reader(payload).records(context, context.time_ns)
    except IndexError:
        raise ValueError("SSR message is cut short")
    yield from records


class _Reader:
    def __init__(self, payload: memoryview) -> None:
        self._payload = payload
        self._offset = 0
        number = self._take(12)
        self._igs = number == 4076
        if self._igs:
            self._take(3)  # The version: 0 is experimental, and has the layout of 1.
            self._system, self._kind = _igs_type(self._take(8))
        else:
            self._system, self._kind = _rtcm_type(number)

    def _take(self, width: int) -> int:
        self._offset += width
        return unsigned(self._payload, self._offset - width, width) if width else 0

    def _scaled(self, width: int, step: int) -> int:
        self._offset += width
        return signed(self._payload, self._offset - width, width) * step

    def _fields(self, layout: tuple[tuple[int, int], ...]) -> tuple[int, ...]:
        return tuple(self._scaled(width, step) for width, step in layout)

    def records(self, context: "Context", near_ns: int) -> list[SsrMessage]:
        kind = self._kind
        has_orbit = kind in (ssr.ORBIT, _COMBINED)
        time_ns = self._time_ns(near_ns, context.leap_s)
        interval_s = _INTERVALS_S[self._take(4)]
        self._take(1)  # More messages follow; each is complete for its own satellites.
        self._take(1 if has_orbit and not self._igs else 0)  # Global or regional datum.
        source = (self._take(4), self._take(16), self._take(4))
        self._take(1 if has_orbit and self._igs else 0)  # The same, where the IGS format has it.
        self._take(2 if kind == ssr.PHASE_BIAS else 0)  # Consistency flags.
        kinds = (ssr.ORBIT, ssr.CLOCK) if kind == _COMBINED else (kind,)
        records = [SsrMessage(part, time_ns, interval_s, source) for part in kinds]
        if kind == ssr.IONOSPHERE:
            self._read_layers(records[0])
        else:
            self._read_satellites(records)
        # In a stream without observations, only the clocks can keep the date for GLONASS's time of day.
        has_week = self._igs or self._system != GLONASS
        if has_week and ssr.CLOCK in kinds and abs(time_ns - near_ns) > 3600 * SECOND_NS:
            context.time_ns = time_ns
        return records

    def _time_ns(self, near_ns: int, leap_s: int | None) -> int:
        # The IGS format counts GPS seconds of the week for every system.
        system = GPS if self._igs else self._system
        width, period_s = (17, DAY_S) if system == GLONASS else (20, WEEK_S)
        second = self._take(width)
        if second > period_s:
            raise ValueError("SSR message has an illegal time")
        if system == GLONASS:
            second += (leap_seconds(near_ns) if leap_s is None else leap_s) - GLONASS_AHEAD_OF_UTC_S
        elif system == BEIDOU:
            second += BEIDOU_BEHIND_GPS_S
        return nearest(second, period_s, near_ns // SECOND_NS) * SECOND_NS

    def _read_satellites(self, records: list[SsrMessage]) -> None:
        system = self._system
        count = self._take(6)
        number_width = 6 if self._igs else {GLONASS: 5, QZSS: 4}.get(system, 6)
        issue_layout = self._issue_layout(count, records[0]) if records[0].kind == ssr.ORBIT else ()
        for _ in range(count):
            number = self._take(number_width)
            rinex_number = number + 19 if system == SBAS else number
            for record in records:
                row = self._row(record.kind, issue_layout)
                if number and rinex_number < 64:
                    record.rows[satellite_id(system, rinex_number)] = row

    def _issue_layout(self, count: int, orbit: SsrMessage) -> tuple[int, ...]:
        """The widths of what comes before the ephemeris issue, of the issue, and of what follows it."""
        if self._system == BEIDOU:
            orbit.toe_rule = (720, 240)
        if self._igs:
            return 0, 8, 0
        if self._system == BEIDOU:
            # An earlier draft, which MADOCA follows, has toe / 8 and a 24-bit CRC. Only the length tells.
            earlier_width = 231 if self._kind == _COMBINED else 161
            if self._offset + count * earlier_width <= len(self._payload) * 8:
                orbit.toe_rule = (8, 256)
                return 2, 8, 24
            return 10, 8, 0
        if self._system == SBAS:
            return 0, 9, 24
        return 0, 10 if self._system == GALILEO else 8, 0

    def _row(self, kind: int, issue_layout: tuple[int, ...]) -> tuple[object, ...]:
        if kind == ssr.ORBIT:
            _, issue, _ = [self._take(width) for width in issue_layout]
            return (issue,) + self._fields(_ORBIT_FIELDS)
        if kind == ssr.CLOCK:
            return self._fields(_CLOCK_FIELDS)
        if kind == ssr.HIGH_RATE_CLOCK:
            return (self._scaled(22, 100),)
        if kind == ssr.ACCURACY:
            return (self._take(6),)
        count = self._take(5)
        row: list[object] = [self._take(9), self._scaled(8, 1)] if kind == ssr.PHASE_BIAS else []
        for _ in range(count):
            signal = self._signal()
            if kind == ssr.PHASE_BIAS:
                row.append((signal, self._take(1), self._take(2), self._take(4), self._scaled(20, 100)))
            else:
                row += (signal, self._scaled(14, 10000))
        return tuple(row)

    def _signal(self) -> str:
        """A RINEX signal; a reserved identifier keeps its number, as in "?25"."""
        names = _IGS_GLONASS_SIGNALS if self._igs and self._system == GLONASS else _SIGNALS[self._system]
        identifier = self._take(5)
        return names[2 * identifier : 2 * identifier + 2].strip() or "?%d" % identifier

    def _read_layers(self, record: SsrMessage) -> None:
        quality = self._take(9) * 50
        for layer in range(self._take(2) + 1):
            height_km, degree, order = self._take(8) * 10, self._take(4) + 1, self._take(4) + 1
            if order > degree:
                raise ValueError("SSR ionosphere has an order above its degree")
            count = (order + 1) * (2 * degree + 2 - order) // 2
            cosines = tuple(self._scaled(16, 5) for _ in range(count))
            sines = tuple(self._scaled(16, 5) for _ in range(count - degree - 1))  # Order 0 has none.
            record.rows[layer] = (height_km, degree, order, cosines, sines, quality)


def _rtcm_type(number: int) -> tuple[int, int]:
    """The system and the kind."""
    if 1057 <= number <= 1068 or 1240 <= number <= 1263:
        system, kind = divmod(number - 1057 if number < 1240 else number - 1240 + 12, 6)
        return _RTCM_SYSTEMS[system], _RTCM_KINDS[kind]
    if number == 1264:
        return GPS, ssr.IONOSPHERE
    if 1265 <= number <= 1270:
        return _RTCM_SYSTEMS[number - 1265], ssr.PHASE_BIAS
    raise ValueError("RTCM %d is not SSR" % number)


def _igs_type(number: int) -> tuple[int, int]:
    if number == 201:
        return GPS, ssr.IONOSPHERE
    system, kind = divmod(number - 21, 20)
    if 0 <= system < len(_IGS_SYSTEMS) and kind < len(_IGS_KINDS):
        return _IGS_SYSTEMS[system], _IGS_KINDS[kind]
    raise ValueError("unknown IGS SSR type %d" % number)
