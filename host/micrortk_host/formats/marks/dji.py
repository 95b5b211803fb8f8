"""DJI's .MRK file, with a line for each photo (Zenmuse P1 user manual, "Image Log File").

    1  357163.425624  [2087]  -2,N  11,E  189,V  22.53974306,Lat  113.94255764,Lon  17.522,Ellh  ...

These are the photo's number, the second and week of GPS time, and the millimetres from the antenna's phase
centre to the camera, north, east and down. The rest is the drone's own position, which is not used.
"""

import re
from collections.abc import Iterable

from micrortk.gnss.time import SECOND_NS, WEEK_S
from micrortk_host.errors import Warn
from micrortk_host.formats.marks import Mark

HEAD_BYTES = 4096  # Enough to recognise the format.

_GAP = r"""[\s,;|"']+"""  # Tabs, or whatever a spreadsheet made of them.
_NUMBER = r"([-+]?\d{1,9}(?:[.,]\d{1,12})?)"
_LINE = re.compile(
    r"""[\s"']*"""
    + _GAP.join(
        [r"(\d{1,9})(?:\.0*)?", _NUMBER, r"\[ *(-?\d{1,5}) *\]"] + [_NUMBER + _GAP + a for a in "NEV"]
    )
    + r"\b",
    re.IGNORECASE,
)
# Looser, so that a file whose numbers a spreadsheet has spoilt is still called what it is.
_SIGNATURE = re.compile(r"\[ *-?\d+ *\]" + "".join(rf"[^a-z]+{axis}\b" for axis in "NEV"), re.IGNORECASE)
_LONGEST_LINE = 400
_MOST_OFFSET_M = 10.0
_LAST_WEEK = 11_000  # In the year 2190.
_MOST_LINES_NAMED = 5


def recognise(head: bytes) -> bool:
    return any(_SIGNATURE.search(line[:_LONGEST_LINE]) for line in _lines(head)[:20])


def read(content: bytes, name: str, warn: Warn) -> list[Mark]:
    marks, skipped = [], []
    for number, line in enumerate(_lines(content), 1):
        if mark := _parse(line):
            marks.append(mark)
        elif re.search(r"\d", line):
            skipped.append(number)
    if skipped:
        warn(f"{name}: no usable time and offset in {_name_lines(skipped)}; no position is given for that")
    return marks


def _lines(content: bytes) -> list[str]:
    return re.split(r"\r\n|\r|\n", content.decode("utf-8-sig", "replace"))


def _parse(line: str) -> Mark | None:
    match = _LINE.match(line[:_LONGEST_LINE])
    if not match:
        return None
    second, week, north_mm, east_mm, down_mm = (float(word.replace(",", ".")) for word in match.groups()[1:])
    offset_m = east_mm / 1000, north_mm / 1000, -down_mm / 1000
    # A drone that lacks the time writes a negative week.
    if not (0 < week <= _LAST_WEEK and 0 <= second <= WEEK_S and max(map(abs, offset_m)) <= _MOST_OFFSET_M):
        return None
    time_ns = int(week) * WEEK_S * SECOND_NS + round(second * SECOND_NS)
    return Mark(time_ns, number=int(match[1]), camera_offset_m=offset_m)


def _name_lines(numbers: Iterable[int]) -> str:
    words = [str(number) for number in numbers]
    more = f" and {len(words) - _MOST_LINES_NAMED} more" if words[_MOST_LINES_NAMED:] else ""
    return f"line{'s' * (len(words) > 1)} {', '.join(words[:_MOST_LINES_NAMED])}{more}"
