"""Time is an integer: nanoseconds of GPS time since 1980-01-06. Other scales convert at the edges."""

from micrortk.gnss.signals import BEIDOU, GALILEO

SECOND_NS = 1000000000
DAY_S = 86400
WEEK_S = 604800
BEIDOU_BEHIND_GPS_S = 14
GLONASS_AHEAD_OF_UTC_S = 10800

# Days from 0000-03-01, where the calendar arithmetic below starts, to 1980-01-06.
_GPS_EPOCH_DAY = 723125

# IERS Bulletin C: the UTC days since 1980-01-06 that began just after a leap second.
_LEAP_DAYS = (
    542, 907, 1272, 2003, 2917, 3648, 4013, 4560, 4925,
    5290, 5839, 6386, 6935, 9492, 10588, 11865, 12960, 13510,
)  # fmt: skip


def from_calendar(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: int = 0) -> int:
    # A year that starts in March ends with its leap day, and its months repeat every 153 days.
    year -= month < 3
    days = year * 365 + year // 4 - year // 100 + year // 400 + ((month + 9) % 12 * 153 + 2) // 5 + day - 1
    return ((days - _GPS_EPOCH_DAY) * DAY_S + hour * 3600 + minute * 60 + second) * SECOND_NS


def to_calendar(time_ns: int) -> tuple[int, int, int, int, int, int, int]:
    """Year, month, day, hour, minute, second and nanosecond, in the scale that `time_ns` is in."""
    seconds, nanosecond = divmod(time_ns, SECOND_NS)
    days, second = divmod(seconds, DAY_S)
    century, quarter_days = divmod((days + _GPS_EPOCH_DAY) * 4 + 3, 146097)
    year, quarter_days = divmod(quarter_days | 3, 1461)
    month, fifth_days = divmod(quarter_days // 4 * 5 + 2, 153)
    year += century * 100 + (month > 9)
    month = (month + 2) % 12 + 1
    return year, month, fifth_days // 5 + 1, second // 3600, second // 60 % 60, second % 60, nanosecond


def from_week(system: int, week: int, second: int) -> int:
    """GPS time of a full week number and second of the week, both as `system` counts them."""
    if system == GALILEO:
        week += 1024
    elif system == BEIDOU:
        week += 1356
        second += BEIDOU_BEHIND_GPS_S
    return (week * WEEK_S + second) * SECOND_NS


def nearest(value: int, period: int, near: int) -> int:
    """Of the numbers that equal `value` modulo `period`, the closest to `near`: undoes a rollover."""
    return near + (value - near + period // 2) % period - period // 2


def leap_seconds(time_ns: int) -> int:
    """GPS time minus UTC by the table; a count from the data, where there is one, goes first."""
    time_s = time_ns // SECOND_NS
    count = len(_LEAP_DAYS)
    while count and time_s - count < _LEAP_DAYS[count - 1] * DAY_S:
        count -= 1
    return count


def from_utc(utc_ns: int, leap_s: int | None = None) -> int:
    if leap_s is None:
        leap_s = sum(1 for day in _LEAP_DAYS if utc_ns >= day * DAY_S * SECOND_NS)
    return utc_ns + leap_s * SECOND_NS


def seconds(duration_ns: int) -> float:
    """A difference of two times. A time itself does not fit a 32-bit float."""
    return duration_ns * 1e-9
