"""Solutions in RTKLIB's .pos files."""

import math
import re

from micrortk.gnss import time
from micrortk.gnss.solution import QUALITY_NAMES
from micrortk_host.errors import UserError
from micrortk_host.formats.solutions.cells import calendar_time_ns, geoid_m, number, week_time_ns
from micrortk_host.formats.solutions.track import UNKNOWN, Point, Vector, to_ecef_m

_HOURS_AHEAD_OF_UTC = {"UTC": 0, "JST": 9}
_SEPARATORS = str.maketrans(',;/:"', "     ")
_ROW = re.compile(r"\s*(\d{4}[/-]\d\d[/-]\d\d[\s,;]+\d\d:\d\d:|\d{3,4}[\s,;]+)[\d.]+([\s,;]+-?[\d.]+){5}")
_TITLES = re.compile(r"\W*%.*(latitude\(d|x-ecef\(m\)|e-baseline\(m\))")
_FACT = re.compile(r"%\s*(\w[\w .,/-]{0,30}?)\s*: +(\S.*)")
_MOST_FACTS = 60
# Where the optional groups start, among the cells that follow the time.
_DEVIATIONS, _AGE, _VELOCITY, _END = 5, 11, 13, 19


class PosReader:
    """The layout comes from the comments, or else from the size of the values."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._hours_ahead_of_utc: int | None = None
        self._in_minutes = self._above_geoid = False
        self.provenance: list[tuple[str, str]] = []

    @staticmethod
    def has_titles(lines: list[str]) -> bool:
        return any(map(_TITLES.match, lines))

    @staticmethod
    def has_rows(lines: list[str]) -> bool:
        return any(map(_ROW.match, lines))

    def read(self, line: str) -> Point | None:
        line = line.strip().lstrip('"')
        if line.startswith(("%", "#")):
            self._read_comment(line)
            return None
        if "." not in line:
            line = line.replace(",", ".")
        if not (texts := line.translate(_SEPARATORS).split()):
            return None
        if line[4:5] == "-":
            texts[:1] = texts[0].split("-")
        try:
            return self._point(list(map(number, texts)), dated=line[4:5] in ("/", "-"))
        except IndexError:
            raise ValueError("it is cut short") from None

    def _point(self, values: list[float], dated: bool) -> Point:
        if dated:
            year, month, day, hour, minute = (int(values[index]) for index in range(5))
            time_ns, values = calendar_time_ns(year, month, day, hour, minute, values[5]), values[6:]
        else:
            time_ns, values = week_time_ns(values[0], values[1]), values[2:]
        if self._hours_ahead_of_utc is not None:
            time_ns = time.from_utc(time_ns - self._hours_ahead_of_utc * 3600 * time.SECOND_NS)
        if self._in_minutes:
            values[:6] = [_degrees(_vector(values, 0)), _degrees(_vector(values, 3))]
        position, quality, satellites = _vector(values, 0), int(values[3]), values[4]
        if not 0 <= quality < len(QUALITY_NAMES):
            raise ValueError("its quality is unknown")
        # All zero, with its deviations, is how the format says that there is no velocity.
        velocity_mps = _vector(values, _VELOCITY) if any(values[_VELOCITY:_END]) else UNKNOWN
        values += [math.nan] * (_VELOCITY - len(values))
        age_s, ratio = values[_AGE:_VELOCITY]
        if math.hypot(*position) > 1e6:
            covariance_m2 = [root * abs(root) for root in values[_DEVIATIONS:_AGE]]
            return Point(
                time_ns, quality, position, satellites,
                ecef_velocity_mps=velocity_mps, ecef_covariance_m2=covariance_m2, age_s=age_s, ratio=ratio,
            )  # fmt: skip
        latitude_deg, longitude_deg, height_m = position
        if self._above_geoid:
            height_m += geoid_m(latitude_deg, longitude_deg)
        return Point(
            time_ns,
            quality,
            to_ecef_m(latitude_deg, longitude_deg, height_m),
            satellites,
            local_velocity_mps=_east_first(velocity_mps),
            local_sigma_m=_east_first(_vector(values, _DEVIATIONS)),
            age_s=age_s,
            ratio=ratio,
        )

    def _read_comment(self, line: str) -> None:
        if fact := _FACT.fullmatch(line):
            if len(self.provenance) < _MOST_FACTS:
                self.provenance.append((fact[1], " ".join(fact[2].split())))
            return
        if "e-baseline(m)" in line or "height=Tokyo" in line:
            raise UserError(
                f"{self._name}: baselines and the Tokyo datum are not read; write WGS 84 positions"
            )
        self._above_geoid |= "/geodetic" in line
        if _TITLES.match(line):
            self._in_minutes = "latitude(d'" in line
            self._hours_ahead_of_utc = _HOURS_AHEAD_OF_UTC.get(line.lstrip('%," ;\t')[:3])


def _vector(values: list[float], start: int) -> Vector:
    return values[start], values[start + 1], values[start + 2]


def _east_first(north_east_up: Vector) -> Vector:
    north, east, up = north_east_up
    return east, north, up


def _degrees(parts: Vector) -> float:
    degrees, minutes, seconds = parts
    return math.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees)
