"""The row of titles in a table of positions: which column holds what."""

import csv
import re
from typing import NamedTuple

_DELIMITERS = ",;\t| "
_LONGEST_ROW = 8192

# Each quantity's titles, in lower case and without punctuation or unit. The earlier title goes first.
_NAMES = {
    "week": "week gpsweek gpstweek wn weeknumber",
    "second": "second seconds sow tow gpssecond gpsseconds gpssow gpstow secondsofweek timeofweek",
    "date": "date utcdate dateutc gpsdate dategps gpstdate",
    "time": "timegps gpstime timegpst gpst gpsttime timeutc utctime utc datetime time timestamp unixtime t",
    "x": "x ecefx xecef",
    "y": "y ecefy yecef",
    "z": "z ecefz zecef",
    "latitude": "latitude lat",
    "longitude": "longitude lon long lng",
    "height": "ellipsoidalheight ellipsoidheight heightellipsoid ellheight hell hae height h hgt",
    "altitude": "altitude alt elevation ele elev msl hmsl heightmsl altmsl altitudemsl orthometricheight",
    "geoid": "geoid geoidheight geoidseparation undulation",
    "quality": "q ggaquality quality solutionstatus fix status",
    "satellites": "satellites ns sats numsv",
    "sigma_east": "sigmaeast sde",
    "sigma_north": "sigmanorth sdn",
    "sigma_up": "sigmaup sdu",
    "ve": "eastmps ve",
    "vn": "northmps vn",
    "vu": "upmps vu",
    **{name: name for name in ("vx", "vy", "vz", "pdop", "hdop", "age", "ratio")},
}
_QUANTITIES = {
    name: (quantity, rank) for quantity, names in _NAMES.items() for rank, name in enumerate(names.split())
}
_UNITS = re.compile(
    r"(m|ms|mps|met(re|er)s|s|sec|seconds|us|ns|deg|degrees?|dd|n|e|wgs84|utc|gpst?|(?P<foreign>ft|feet|km|cm|mm|rad))"
)
_POSITIONS = (("x", "y", "z"), ("latitude", "longitude", "height"), ("latitude", "longitude", "altitude"))


class Titles(NamedTuple):
    delimiter: str
    texts: list[str]
    columns: dict[str, int]  # By quantity.

    def words(self, quantity: str) -> str:
        return "".join(_words(self.texts[self.columns[quantity]])) if quantity in self.columns else ""

    def fault(self) -> str | None:
        """Why no track can be read under these titles."""
        present, lacking = self.columns.keys(), []
        if not present & {"time", "second"}:
            lacking.append(
                "second" if "week" in present else "the time (time_gps, time_utc, or week and second)"
            )
        nearest = max(_POSITIONS, key=lambda names: len(present & set(names)))
        if present & set(nearest):
            lacking += [name for name in nearest if name not in present]
        else:
            lacking.append("the position (latitude, longitude and height, or x, y and z in ECEF)")
        if lacking:
            return f"no column for {' or for '.join(lacking)}; its titles are {', '.join(self.texts)[:200]}"
        for quantity in nearest:
            title = self.texts[self.columns[quantity]]
            if _meaning(title)[2]:
                return f"the column {title!r} must be in metres or degrees; convert it"
        return None


def split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]


def find_titles(lines: list[str]) -> Titles | None:
    """The row that looks most like titles, even if some are lacking."""
    candidates = (_titles(line[:_LONGEST_ROW], delimiter) for line in lines for delimiter in _DELIMITERS)
    plausible = [one for one in candidates if len(one.columns) >= (3 if one.delimiter == " " else 2)]
    return max(
        plausible, key=lambda one: (not one.fault(), one.delimiter != " ", len(one.columns)), default=None
    )


def _titles(line: str, delimiter: str) -> Titles:
    line = line.lstrip("#% ")
    texts = split(re.sub(r" +(?=[(\[])", "", line) if delimiter == " " else line, delimiter)
    ranked = [
        (foreign, rank, column, name)
        for column, text in enumerate(texts)
        for name, rank, foreign in [_meaning(text)]
    ]
    columns = {name: column for _, _, column, name in sorted(ranked, reverse=True) if name}
    return Titles(delimiter, texts, columns)


def _words(title: str) -> list[str]:
    return re.findall("[a-z0-9]+", title.lower())


def _meaning(title: str) -> tuple[str, int, bool]:
    """The quantity, the rank and whether the unit is foreign, of "Height (m)" and "height_m" alike."""
    words = _words(title)[:6]
    for count in range(len(words), 0, -1):
        units = [_UNITS.fullmatch(word) for word in words[count:]]
        if (known := _QUANTITIES.get("".join(words[:count]))) and all(units):
            return *known, any(unit and unit["foreign"] for unit in units)
    return "", 0, False
