"""Numbers and times as programs and spreadsheets write them. What cannot be read is a ValueError."""

import datetime
import math
import re

from micrortk.gnss import time
from micrortk.models.earth.geoid import separation_mm

DAY_NS = time.DAY_S * time.SECOND_NS
_GPS_EPOCH = datetime.datetime(1980, 1, 6)
_EMPTY = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_GROUPED = re.compile(r"[-+]?\d{1,3}([., '’])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")  # noqa: RUF001
_ANGLE = re.compile(
    r"([NSEW]?) ?([-+]?[\d.,]+)(?:[°\ufffd :]+([\d.,]+)(?:\W+?([\d.,]+))?)?[^\w.,()-]*([NSEW]?)"
)
_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})[T,\s]*")
_NAMED_MONTH = re.compile(r"(\d\d?)[- ]([A-Z]{3})[A-Z]*[- ]")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_CLOCK = re.compile(
    r"(\d\d?):(\d\d):(\d\d?(?:[.,]\d+)?) ?([AP]M)? ?(Z|UTC|GMT|GPST?)?(?:([-+]\d\d):?(\d\d)?)?"
)


class MissingDateError(Exception):
    """The file does not tell its date, and no other file has."""


def number(cell: str) -> float:
    """NaN for an empty cell. A single point or comma is the decimal mark."""
    try:
        return float(cell)
    except ValueError:
        text = cell.strip("' ")  # A leading apostrophe is a spreadsheet's mark for text.
    if text.lower() in _EMPTY:
        return math.nan
    if (grouped := _GROUPED.fullmatch(text)) and (grouped[2] or grouped[3] or grouped[1] not in ".,"):
        text = text.replace(grouped[1], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"{cell[:40]!r} is no number") from None


def angle_deg(cell: str) -> float:
    """Degrees, perhaps with minutes and seconds, and with a sign or a hemisphere."""
    try:
        return number(cell)
    except ValueError:
        parts = _ANGLE.fullmatch(cell.upper().lstrip("'"))
        if not parts:
            raise
    degrees, minutes, seconds = (number(part or "0") for part in parts.group(2, 3, 4))
    if max(minutes, seconds) >= 60:
        raise ValueError(f"{cell[:40]!r} is no angle")
    negative = parts[2].startswith("-") or (parts[1] or parts[5]) in ("S", "W")
    return (abs(degrees) + minutes / 60 + seconds / 3600) * (-1 if negative else 1)


def geoid_m(latitude_deg: float, longitude_deg: float) -> float:
    if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 360):
        raise ValueError("no such latitude and longitude")
    return separation_mm(round(latitude_deg * 1e9), round(longitude_deg * 1e9)) / 1000


def week_time_ns(week: float, second: float) -> int:
    if not (0 <= week < 8192 and week % 1 == 0 and 0 <= second <= time.WEEK_S):
        raise ValueError("no such GPS week and second")
    return int(week) * time.WEEK_S * time.SECOND_NS + round(second * 1e9)


def calendar_time_ns(year: int, month: int, day: int, hour: int, minute: int, second: float) -> int:
    elapsed = datetime.datetime(year, month, day, hour, minute) - _GPS_EPOCH
    return week_time_ns(elapsed.days // 7, elapsed.days % 7 * time.DAY_S + elapsed.seconds + second)


def moment_ns(cell: str, near_ns: int | None) -> tuple[int, str | None]:
    """A date and a time of day, and their scale if the text names it: "utc" or "gps".

    `near_ns` gives the date where there is none, and tells 5 June from 6 May in 06/05/2024.
    """
    text = cell.upper().strip("' ")
    if (named := _NAMED_MONTH.match(text)) and named[2] in _MONTHS:
        text = f"{named[1]}.{_MONTHS.index(named[2]) + 1}.{text[named.end() :]}"
    date = _DATE.match(text)
    clock = _CLOCK.fullmatch(text, date.end() if date else 0)
    if not clock:
        raise ValueError(f"{cell[:40]!r} is no time such as 2024-06-05 12:00:00.2")
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "PM") if clock[4] else int(clock[1])
    time_ns = calendar_time_ns(1980, 1, 6, hour, int(clock[2]), number(clock[3]))
    if clock[6]:
        ahead_s = int(clock[6]) * 3600 + int(clock[6][0] + (clock[7] or "0")) * 60
        time_ns -= ahead_s * time.SECOND_NS
    scale = "gps" if (clock[5] or "").startswith("GPS") else "utc" if clock[5] or clock[6] else None
    if not date:
        if near_ns is None:
            raise MissingDateError("its times have no date")
        return time.nearest(time_ns, DAY_NS, near_ns), scale
    days_ns = _days_ns(date)
    if near_ns is None and len(days_ns) > 1:
        raise MissingDateError(f"its date {date[0].strip()} could have the day or the month first")
    return time_ns + min(days_ns, key=lambda day_ns: abs(day_ns - (near_ns or 0))), scale


def _days_ns(date: re.Match[str]) -> set[int]:
    """Each day that the text could mean."""
    first, second, third = map(int, date.group(1, 3, 4))
    if len(date[1]) == 4:
        return {calendar_time_ns(first, second, third, 0, 0, 0)}
    year = third if len(date[4]) == 4 else 1980 + (third - 80) % 100
    orders = [(second, first)] if date[2] == "." or first > 12 else [(first, second), (second, first)]
    months = [order for order in orders if order[0] <= 12] or orders
    return {calendar_time_ns(year, month, day, 0, 0, 0) for month, day in months}
