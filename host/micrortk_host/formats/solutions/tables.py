"""Solutions in tables: RTKLIB's .pos files, and CSV with ECEF columns such as micrortk writes."""

import csv
import datetime
import math
import re
from collections.abc import Callable

from micrortk.gnss import time
from micrortk.gnss.solution import FIXED, NONE, QUALITY_NAMES
from micrortk.models.earth.geoid import separation_mm
from micrortk_host.errors import UserError
from micrortk_host.formats.solutions.track import UNKNOWN, Point, Vector, to_ecef_m

_GPS_EPOCH = datetime.datetime(1980, 1, 6)
_HOURS_AHEAD_OF_UTC = {"UTC": 0, "JST": 9}
_SEPARATORS = str.maketrans(",;/:", "    ")
_POS_ROW = re.compile(r"\s*(\d{4}/\d\d/\d\d[\s,;]+\d\d:\d\d:|\d{3,4}[\s,;]+)[\d.]+([\s,;]+-?[\d.]+){5}")


def week_time_ns(week: int, second: float) -> int:
    if not (0 <= week < 8192 and 0 <= second <= time.WEEK_S):
        raise ValueError("no such time")
    return week * time.WEEK_S * time.SECOND_NS + round(second * 1e9)


def calendar_time_ns(year: int, month: int, day: int, hour: int, minute: int, second: float) -> int:
    elapsed = datetime.datetime(year, month, day, hour, minute) - _GPS_EPOCH
    return week_time_ns(elapsed.days // 7, elapsed.days % 7 * time.DAY_S + elapsed.seconds + second)


def _vector(cells: list[str]) -> Vector:
    first, second, third = (float(cell or "nan") for cell in cells)
    return first, second, third


class PosReader:
    """The layout comes from the comments, or else from the size of the values."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._hours_ahead_of_utc: int | None = None
        self._in_minutes = self._above_geoid = False

    @staticmethod
    def recognises(lines: list[str]) -> bool:
        return any(_POS_ROW.match(line) or "latitude(d" in line or "x-ecef(m)" in line for line in lines)

    def read(self, line: str) -> Point | None:
        if line.startswith("%"):
            self._read_comment(line)
            return None
        cells = line.translate(_SEPARATORS).split()
        if line[4:5] == "/":
            year, month, day, hour, minute = map(int, cells[:5])
            time_ns, cells = calendar_time_ns(year, month, day, hour, minute, float(cells[5])), cells[6:]
        else:
            time_ns, cells = week_time_ns(int(cells[0]), float(cells[1])), cells[2:]
        if self._hours_ahead_of_utc is not None:
            time_ns = time.from_utc(time_ns - self._hours_ahead_of_utc * 3600 * time.SECOND_NS)
        if self._in_minutes:
            cells[:6] = [_degrees(cells[:3]), _degrees(cells[3:6])]
        position, quality, satellites = _vector(cells[:3]), int(float(cells[3])), float(cells[4])
        if not 0 <= quality < len(QUALITY_NAMES):
            raise ValueError("unknown quality")
        # All zero, with its deviations, is how the format says that there is no velocity.
        velocity_mps = _vector(cells[13:16]) if any(map(float, cells[13:19])) else UNKNOWN
        if math.hypot(*position) > 1e6:
            return Point(time_ns, quality, position, satellites, ecef_velocity_mps=velocity_mps)
        latitude_deg, longitude_deg, height_m = position
        if self._above_geoid and abs(latitude_deg) <= 90:
            height_m += separation_mm(round(latitude_deg * 1e9), round(longitude_deg * 1e9)) / 1000
        north_mps, east_mps, up_mps = velocity_mps
        position_m = to_ecef_m(latitude_deg, longitude_deg, height_m)
        return Point(
            time_ns, quality, position_m, satellites, local_velocity_mps=(east_mps, north_mps, up_mps)
        )

    def _read_comment(self, line: str) -> None:
        if line.startswith("% inp file"):
            return
        if "e-baseline(m)" in line or "height=Tokyo" in line:
            raise UserError(
                f"{self._name}: baselines and the Tokyo datum are not read; write WGS 84 positions"
            )
        self._above_geoid |= "/geodetic" in line
        if "latitude(d" in line or "x-ecef(m)" in line:
            self._in_minutes = "latitude(d'" in line
            self._hours_ahead_of_utc = _HOURS_AHEAD_OF_UTC.get(line[1:].lstrip()[:3])


def _degrees(cells: list[str]) -> str:
    degrees, minutes, seconds = _vector(cells)
    return repr(math.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees))


class CsvReader:
    """Needs the GPS week and second and ECEF metres. Without a quality column, rows count as fixed."""

    _OTHER_NAMES = (
        ("seconds", "second"), ("x", "x_m"), ("y", "y_m"), ("z", "z_m"),
        ("vx", "vx_mps"), ("vy", "vy_mps"), ("vz", "vz_mps"),
    )  # fmt: skip

    def __init__(self, _name: str) -> None:
        self._titles: list[str] = []
        self._split: Callable[[str], list[str]] = lambda line: next(csv.reader([line]))

    @classmethod
    def _titles_in(cls, line: str) -> list[str]:
        titles = [title.strip('#" ').lower() for title in re.split("[,;]", line)]
        titles = [dict(cls._OTHER_NAMES).get(title, title) for title in titles]
        return titles if {"week", "second", "x_m", "y_m", "z_m"} <= set(titles) else []

    @classmethod
    def recognises(cls, lines: list[str]) -> bool:
        return any(map(cls._titles_in, lines))

    def read(self, line: str) -> Point | None:
        if "week" in line.lower() and (titles := self._titles_in(line)):
            self._titles = titles
            if ";" in line:  # A spreadsheet that writes decimal commas.
                self._split = lambda line: line.replace(",", ".").split(";")
            return None
        if line.startswith("#"):
            return None
        row = dict(zip(self._titles, self._split(line), strict=True))

        def vector(*titles: str) -> Vector:
            return _vector([row.get(title, "") for title in titles])

        quality = QUALITY_NAMES.index(row["quality"]) if "quality" in row else FIXED
        return Point(
            week_time_ns(int(row["week"]), float(row["second"])),
            quality if row["x_m"] else NONE,
            vector("x_m", "y_m", "z_m"),
            *vector("satellites", "pdop", "hdop"),
            vector("vx_mps", "vy_mps", "vz_mps"),
            vector("east_mps", "north_mps", "up_mps"),
        )
