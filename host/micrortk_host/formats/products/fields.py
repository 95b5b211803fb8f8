"""Fields that several product formats share. A bad one is a ValueError."""

import re

from micrortk.gnss import time
from micrortk.gnss.signals import SYSTEM_LETTERS, satellite_id

FOREVER_NS = 1 << 63
_SATELLITE = re.compile(r"([A-Z ])([ 0-9][0-9])")
# Seconds to add to reach GPS time, by the names of SP3 and of Bias-SINEX. Older files leave the field out.
_BEHIND_GPS_S = dict.fromkeys(("", "ccc", "GPS", "GAL", "QZS", "IRN", "G", "E", "J"), 0)
_BEHIND_GPS_S |= {"TAI": -19} | dict.fromkeys(("BDT", "BDS", "C"), time.BEIDOU_BEHIND_GPS_S)
_UTC_NAMES = ("UTC", "GLO", "R")
TIME_SCALES = (*_BEHIND_GPS_S, *_UTC_NAMES)


def number(text: str, limit: float) -> float:
    """A finite number no larger than `limit`; Fortran's D exponent will do."""
    try:
        value = float(text)
    except ValueError:
        value = float(text.upper().replace("D", "E"))
    if not -limit <= value <= limit:
        raise ValueError("out of range")
    return value


def satellite(text: str, systems: str = SYSTEM_LETTERS) -> int | None:
    """From three characters such as "E05"; a blank letter is GPS. None for one outside `systems`."""
    match = _SATELLITE.fullmatch(text)
    if not match:
        raise ValueError("no satellite")
    letter, count = match[1].strip() or "G", int(match[2])
    return satellite_id(SYSTEM_LETTERS.index(letter), count) if letter in systems and 0 < count < 64 else None


def to_gps_time(time_ns: int, scale: str) -> int:
    return time.from_utc(time_ns) if scale in _UTC_NAMES else time_ns + _BEHIND_GPS_S[scale] * time.SECOND_NS


def date_text(time_ns: int) -> str:
    return "{:04}-{:02}-{:02} {:02}:{:02}".format(*time.to_calendar(time_ns + time.SECOND_NS))
