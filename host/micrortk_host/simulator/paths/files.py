"""A user's own path, from a GPX or CSV file."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from math import isfinite, radians
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from micrortk.models.earth.geoid import separation_mm
from micrortk_host.errors import UserError
from micrortk_host.simulator.earth import Array, length, to_ecef, to_geodetic
from micrortk_host.simulator.paths import Waypoints
from micrortk_host.simulator.paths.table import Point, read_table

MOST_BYTES = 64 << 20
_FASTEST_MPS = 1000
_CLOCK = re.compile(r"(?:(.{1,30}) )?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?([AP]M)?", re.IGNORECASE)


def load_path(file: str | Path, speed_mps: float) -> Waypoints:
    with open(file, "rb") as stream:
        content = stream.read(MOST_BYTES + 1)
    try:
        return parse_path(content, speed_mps)
    except ValueError as error:
        raise UserError(f"{file}: {error}") from None


def parse_path(content: bytes, speed_mps: float) -> Waypoints:
    """Times count from the first point's. Points without times are passed at `speed_mps`."""
    if len(content) > MOST_BYTES:
        raise ValueError(f"a path has at most {MOST_BYTES >> 20} MB; thin it out")
    is_xml = content[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")
    points = list(_read_gpx(content) if is_xml else read_table(content))
    if len(points) < 2:
        raise ValueError("a path needs two points or more")
    positions_m = np.array([_position_m(*point) for point in points])
    steps_m = length(np.diff(positions_m, axis=0))
    if any("time" in cells for _, cells in points):
        steps_s = np.diff(list(_times_s(points)))
    elif speed_mps > 0:
        steps_s = steps_m / speed_mps
    else:
        raise ValueError("its points have no times, so the speed must be above zero")

    for (where, _), step_m, step_s in zip(points[1:], steps_m, steps_s, strict=True):
        if step_s < 0 or (step_m and not step_s):
            raise ValueError(f"{where}: its time is not after the previous point's; sort the points by time")
        if step_m > _FASTEST_MPS * step_s:
            raise ValueError(
                f"{where}: {step_m:.0f} m further in {step_s:g} s; check it, and that times are seconds"
            )
    times_s, kept = np.unique(np.cumsum([0, *steps_s]).round(6), return_index=True)
    if len(kept) < 2:
        raise ValueError("all its points are the same; a path needs two or more")
    return Waypoints(times_s, positions_m[kept])


def _read_gpx(content: bytes) -> Iterator[Point]:
    """The track, or else the route, or else the waypoints."""
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise ValueError("GPX has no XML entities; export it again")
    try:
        root = ElementTree.fromstring(content.lstrip(b" \t\r\n"))
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise ValueError(f"not readable as GPX ({error}); export it again") from None
    found = (root.findall(f".//{{*}}{tag}") for tag in ("trkpt", "rtept", "wpt"))
    for number, element in enumerate(next(filter(None, found), []), 1):
        cells = {"latitude": element.get("lat", ""), "longitude": element.get("lon", "")}
        for quantity, tag in (("time", "time"), ("altitude", "ele"), ("geoid", "geoidheight")):
            if text := element.findtext(f"{{*}}{tag}", "").strip():
                cells[quantity] = text
        yield f"point {number}", cells


def _position_m(where: str, cells: dict[str, str]) -> Array:
    def number(quantity: str, limit: float = 1e7) -> float:
        value = _number(cells[quantity])
        if value is None or abs(value) > limit:
            raise ValueError(
                f"{where}: {cells[quantity][:40]!r} is no {quantity}; write a decimal up to {limit:.0f}"
            )
        return value

    if "latitude" not in cells:
        position_m = np.array([number(axis) for axis in "xyz"])
        if not -1e3 < to_geodetic(position_m)[2] < 100e3:
            raise ValueError(f"{where}: x, y and z are not near the Earth's surface; give ECEF metres")
        return position_m
    latitude_deg, longitude_deg = number("latitude", 90), number("longitude", 360)
    if "height" in cells:
        height_m = number("height", 100e3)
    else:
        height_m = number("altitude", 100e3) if "altitude" in cells else 0.0
        if "geoid" in cells:
            height_m += number("geoid", 200)
        else:
            height_m += separation_mm(round(latitude_deg * 1e9), round(longitude_deg * 1e9)) / 1000
    if height_m < -1e3:
        raise ValueError(f"{where}: {height_m:.0f} m is underground; check its height")
    return to_ecef(radians(latitude_deg), radians(longitude_deg), height_m)


def _number(text: str) -> float | None:
    """With a decimal point or comma. A leading apostrophe is a spreadsheet's mark for text."""
    try:
        value = float(text.strip("'°\ufffd ").replace(",", "."))
    except ValueError:
        return None
    return value if isfinite(value) and abs(value) < 1e12 else None


def _times_s(points: Iterable[Point]) -> Iterator[float]:
    """Seconds, ISO 8601, or a time of day, which may follow a date in any form as long as that stays."""
    dates: set[str | None] = set()
    previous_s = days = 0.0
    for where, cells in points:
        text = cells.get("time", "")
        if (seconds := _number(text)) is not None:
            yield seconds
        elif moment := _iso_time(text):
            yield moment.timestamp()
        elif (clock := _CLOCK.fullmatch(text)) and len(dates := dates | {clock[1]}) == 1:
            hour = int(clock[2]) % 12 + 12 * (clock[5].upper() == "PM") if clock[5] else int(clock[2])
            seconds = hour * 3600 + int(clock[3]) * 60 + float(clock[4].replace(",", "."))
            days += seconds < previous_s - 43200  # Past midnight.
            previous_s = seconds
            yield seconds + days * 86400
        else:
            raise ValueError(f"{where}: {text[:40]!r} is no time; write seconds, or 2024-06-05T12:00:00")


def _iso_time(text: str) -> datetime | None:
    try:
        moment = datetime.fromisoformat(text.replace("/", "-").removesuffix(" UTC"))
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
