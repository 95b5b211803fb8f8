"""Solutions in a table with titles: CSV as micrortk writes it, or as a person or a spreadsheet saves it."""

import math
import re

from micrortk.gnss import time
from micrortk.gnss.solution import DGPS, FIXED, NONE, QUALITY_NAMES, SBAS, SINGLE
from micrortk_host.formats.solutions import cells
from micrortk_host.formats.solutions.cells import MissingDateError, number
from micrortk_host.formats.solutions.nmea import GGA_QUALITIES
from micrortk_host.formats.solutions.titles import Titles, split
from micrortk_host.formats.solutions.track import Point, Vector, to_ecef_m

QUALITY_WORDS = {name: quality for quality, name in enumerate(QUALITY_NAMES)} | {
    **dict.fromkeys(("", "nofix", "invalid"), NONE),
    **dict.fromkeys(("autonomous", "standalone", "2d", "3d", "pps"), SINGLE),
    "fix": FIXED,
    "dgnss": DGPS,
    "waas": SBAS,
}
BY_EGM96 = (
    "its heights are taken as above sea level by EGM96, which can be a metre off; ellipsoidal ones are exact"
)

_LEAST_RADIUS_M = 6.3e6
_UNIX_TO_GPS_S = 315964800
_LATEST_UNIX_S = 4e9
_THOUSANDS_MARK = re.compile(r"(?<=^\d)[.,](?=\d{3}$)")


class TableReader:
    """Without a column of qualities, rows count as fixed. `assumptions` gathers what the user should know."""

    def __init__(self, titles: Titles, near_ns: int | None) -> None:
        self._titles, self._near_ns = titles, near_ns
        self._last_column = max(titles.columns.values())
        self._started = False
        named = titles.words("date") + titles.words("time")
        self._scale = "utc" if "utc" in named else "gps" if "gps" in named else None
        self._quality_title = titles.words("quality")
        self.assumptions: set[str] = set()
        self.may_be_utc = False

    def read(self, line: str) -> Point | None:
        titles = self._titles
        texts = split(line.lstrip("#% "), titles.delimiter)
        if len(texts) > self._last_column and self._is_titles(texts):
            self._started = True
            return None
        if not self._started or not any(texts) or line.lstrip('" ').startswith(("#", "%")):
            return None
        if titles.delimiter == " " and len(texts) == len(titles.texts) + 1 and "time" in titles.columns:
            at = titles.columns["time"]
            texts[at : at + 2] = [" ".join(texts[at : at + 2])]  # A date and its time of day.
        if any(texts[len(titles.texts) :]):
            raise ValueError("it has more cells than there are titles")
        if len(texts) <= self._last_column:
            raise ValueError("it has fewer cells than there are titles")
        return self._point({quantity: texts[column] for quantity, column in titles.columns.items()})

    def _is_titles(self, texts: list[str]) -> bool:
        last = self._titles.texts[self._last_column]
        if self._titles.delimiter == " ":  # A unit may stand apart from its name.
            return last in "".join(texts)
        return texts[self._last_column] == last

    def _point(self, row: dict[str, str]) -> Point:
        time_ns = self._near_ns = self._time_ns(row)
        position_m = self._position_m(row)
        if position_m is None:
            return Point(time_ns)
        return Point(
            time_ns,
            self._quality(row["quality"]) if "quality" in row else FIXED,
            position_m,
            *_optional(row, "satellites", "pdop", "hdop"),
            _optional(row, "vx", "vy", "vz"),
            _optional(row, "ve", "vn", "vu"),
            local_sigma_m=_optional(row, "sigma_east", "sigma_north", "sigma_up"),
            age_s=_or_unknown(row.get("age")),
            ratio=_or_unknown(row.get("ratio")),
        )

    def _time_ns(self, row: dict[str, str]) -> int:
        text = row.get("time", "")
        if "week" in row and ("second" in row or ":" not in text):
            week = _THOUSANDS_MARK.sub("", row["week"])
            return cells.week_time_ns(number(week), number(row.get("second", text)))
        if ":" not in text:
            return self._counted_ns(number(row.get("time", row.get("second", ""))))
        if "date" in row and len(text.partition(":")[0]) <= 3:
            text = f"{row['date']} {text}"
        time_ns, scale = cells.moment_ns(text, self._near_ns)
        self.may_be_utc |= not (scale or self._scale)
        return time.from_utc(time_ns) if (scale or self._scale) == "utc" else time_ns

    def _counted_ns(self, count: float) -> int:
        """Seconds of the GPS week, GPS seconds since 1980, or Unix time in seconds or smaller units."""
        if 0 <= count <= time.WEEK_S and (self._scale == "gps" or "time" not in self._titles.columns):
            if self._near_ns is None:
                raise MissingDateError("it has no column for the week")
            return time.nearest(round(count * 1e9), time.WEEK_S * time.SECOND_NS, self._near_ns)
        if not _UNIX_TO_GPS_S < count < _LATEST_UNIX_S * 1e9:
            raise ValueError(f"{count:g} tells no date; give a date and time, or the columns week and second")
        while count > _LATEST_UNIX_S:
            count /= 1000
        if self._scale == "gps":
            return round(count * 1e6) * 1000
        return time.from_utc(cells.week_time_ns(*divmod(round(count - _UNIX_TO_GPS_S, 6), time.WEEK_S)))

    def _position_m(self, row: dict[str, str]) -> Vector | None:
        x_m, y_m, z_m = (number(row.get(axis, "")) for axis in "xyz")
        if math.hypot(x_m, y_m, z_m) > _LEAST_RADIUS_M:
            return x_m, y_m, z_m
        latitude_deg, longitude_deg = (
            cells.angle_deg(row.get(name, "")) for name in ("latitude", "longitude")
        )
        height_m = number(row.get("height", row.get("altitude", "")))
        if math.isnan(latitude_deg + longitude_deg + height_m):
            if math.hypot(x_m, y_m, z_m) > 0:
                raise ValueError(
                    "x, y and z are not ECEF metres; give those, or latitude, longitude and height"
                )
            return None
        if "height" not in row and "geoid" in row:
            height_m += number(row["geoid"])
        elif "height" not in row:
            height_m += cells.geoid_m(latitude_deg, longitude_deg)
            self.assumptions.add(f"{BY_EGM96}, in a column named height")
        return to_ecef_m(latitude_deg, longitude_deg, height_m)

    def _quality(self, cell: str) -> int:
        word = cell.lower().replace("rtk", "").replace(" ", "").strip("'_-").removesuffix(".0")
        if word in QUALITY_WORDS:
            return QUALITY_WORDS[word]
        if self._quality_title == "ggaquality":
            return GGA_QUALITIES.get(word, NONE)
        if self._quality_title == "q" and word.isdecimal() and int(word) < len(QUALITY_NAMES):
            return int(word)
        if not word.isdecimal():
            self.assumptions.add("rows with an unknown word for their quality count as single")
            return SINGLE
        self.assumptions.add(
            "rows with a number for their quality count as fixed; "
            "name that column Q if 1 is fixed, or gga_quality if 4 is"
        )
        return FIXED


def _optional(row: dict[str, str], first: str, second: str, third: str) -> Vector:
    return _or_unknown(row.get(first)), _or_unknown(row.get(second)), _or_unknown(row.get(third))


def _or_unknown(cell: str | None) -> float:
    """A bad cell beside the position costs only itself."""
    try:
        return number(cell) if cell else math.nan
    except ValueError:
        return math.nan
