"""The points of a path from a CSV file, also as a spreadsheet saves one."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator

Point = tuple[str, dict[str, str]]  # Where in the file it stands, and its cells by quantity.

_DELIMITERS = ",;\t| "
# A column's title, in lower case and without its unit. The earlier name of a quantity goes first.
_TITLES = {
    "time": ("time", "t", "seconds", "timegps", "timeutc", "timestamp", "datetime", "elapsed", "utc", "gpst"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "height": ("height", "h", "ellipsoidalheight"),
    "altitude": ("altitude", "alt", "elevation", "ele"),
    "x": ("x", "ecefx", "xecef"),
    "y": ("y", "ecefy", "yecef"),
    "z": ("z", "ecefz", "zecef"),
}
_UNITS = {
    "time": ("s", "sec", "seconds", "utc", "gps", "gpst"),
    "latitude": ("deg", "degrees", "n"),
    "longitude": ("deg", "degrees", "e"),
}
_METRES = ("m", "metres", "meters")
_MOST_LINES_BEFORE_TITLES = 20
_COMMENT = re.compile(r"#(?!N/A$|#+$|\S+[!?]$)")  # But not a spreadsheet's error, such as #DIV/0!.


def read_table(content: bytes) -> Iterator[Point]:
    """A ValueError says what is wrong and where."""
    lines = io.StringIO(_decode(content), newline=None).readlines()
    start, delimiter, titles, columns = _find_titles(lines)
    rows = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
    marks: set[str] = set()
    try:
        for row in rows:
            cells = [cell.strip() for cell in row]
            if not any(cells) or _COMMENT.match(cells[0]) or cells == titles:
                continue
            where = f"line {start + 1 + rows.line_num}"
            if any(cells[len(titles) :]):
                raise ValueError(f"{where}: more cells than titles; quote numbers that have a decimal comma")
            if len(cells) <= max(columns.values()):
                raise ValueError(f"{where}: fewer cells than titles; complete the row or delete it")
            point = {quantity: cells[column] for quantity, column in columns.items()}
            marks |= {mark for cell in point.values() if ":" not in cell for mark in ".," if mark in cell}
            if len(marks) > 1:
                raise ValueError(
                    f"{where}: numbers have points and commas; save without thousands separators"
                )
            yield where, point
    except csv.Error as error:
        raise ValueError(f"line {start + 1 + rows.line_num}: {error}; save the file as CSV again") from None


def _decode(content: bytes) -> str:
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        text = content.decode("utf-16", "replace")
    elif b"\0" in content[:2]:
        text = content.decode("utf-16-le" if content[0] else "utf-16-be", "replace")
    else:
        # Only titles and numbers are read, so letters of an unknown code page do no harm.
        text = content.decode("utf-8", "replace")
    # NFKC makes plain ones of no-break spaces and full-width digits.
    return unicodedata.normalize("NFKC", text).translate(
        {0xFEFF: None, 0x200B: None, 0x1A: None, 0x2212: "-"}
    )


def _find_titles(lines: list[str]) -> tuple[int, str, list[str], dict[str, int]]:
    """Their line's index, the delimiter, the titles, and the column of each quantity."""
    for index, line in enumerate(lines[:_MOST_LINES_BEFORE_TITLES]):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line[:4096]], delimiter=delimiter, skipinitialspace=True), [])
            titles = [cell.strip() for cell in cells]
            columns = _columns(titles)
            if columns.keys() >= {"latitude", "longitude"}:
                columns = {name: column for name, column in columns.items() if name not in "xyz"}
            elif not columns.keys() >= {"x", "y", "z"}:
                continue
            for quantity, column in columns.items():
                _check_unit(quantity, titles[column])
            return index, delimiter, titles, columns
    raise ValueError("no row of titles; name the columns time, latitude, longitude, height, or time, x, y, z")


def _name_and_unit(title: str) -> tuple[str, str]:
    """Of "Height (m)", "height_m" and "height [m]" alike."""
    words = re.findall("[a-z0-9]+", title.lower())
    if len(words) < 2 or any("".join(words) in names for names in _TITLES.values()):
        return "".join(words), ""
    return "".join(words[:-1]), words[-1]


def _columns(titles: list[str]) -> dict[str, int]:
    parts = [_name_and_unit(title) for title in titles]
    columns = {}
    for quantity, names in _TITLES.items():
        found = [
            (unit not in ("", *_UNITS.get(quantity, _METRES)), names.index(name), column)
            for column, (name, unit) in enumerate(parts)
            if name in names
        ]
        if found:
            columns[quantity] = min(found)[2]
    return columns


def _check_unit(quantity: str, title: str) -> None:
    allowed = _UNITS.get(quantity, _METRES)
    if _name_and_unit(title)[1] not in ("", *allowed):
        raise ValueError(f"the column {title!r} must be in {allowed[0]}; convert it or rename it")
