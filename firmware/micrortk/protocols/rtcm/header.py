"""What a message of observations says before them: its system, format and time."""

from micrortk.gnss.signals import BEIDOU, GLONASS
from micrortk.gnss.time import BEIDOU_BEHIND_GPS_S, GLONASS_AHEAD_OF_UTC_S
from micrortk.numeric.binary.bits import unsigned
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.protocols.context import Context

DAY_MS = const(86400000)
WEEK_MS = const(604800000)
LAST_LEGACY = const(1012)

_MSM_SYSTEMS = b"\0\1\2\5\4\3"  # Of the types 107x, 108x, ... 112x.
_UNKNOWN_WEEKDAY = const(7)


class Message:
    """`time_ms` is GPS time modulo `period_ms`. `payload` stays empty unless the observations are needed."""

    def __init__(self, kind: int, payload: memoryview, context: "Context") -> None:
        self.kind = kind
        self.payload = b""
        if kind > LAST_LEGACY:
            self.system, self.rank = _MSM_SYSTEMS[kind // 10 - 107], kind % 10
        else:
            self.system, self.rank = int(kind > 1008), 1 if kind & 2 else 2  # Below any MSM, by its bands.
        time_ms, self.period_ms = unsigned(payload, 24, 30), WEEK_MS
        self.is_legal = time_ms < WEEK_MS
        if self.system == GLONASS:
            weekday, time_ms = (
                divmod(time_ms, 1 << 27) if kind > LAST_LEGACY else (_UNKNOWN_WEEKDAY, time_ms >> 3)
            )
            self.is_legal = time_ms < DAY_MS + 1000  # A day may have a leap second.
            if weekday == _UNKNOWN_WEEKDAY:
                self.period_ms = DAY_MS
            time_ms += weekday * DAY_MS + (context.leap_count() - GLONASS_AHEAD_OF_UTC_S) * 1000
        elif self.system == BEIDOU:
            time_ms += BEIDOU_BEHIND_GPS_S * 1000
        self.time_ms, self.day_ms = time_ms % self.period_ms, time_ms % DAY_MS
