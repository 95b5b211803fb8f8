"""Solutions in GPX: the points of its tracks that have a time, or else such waypoints."""

import math
from collections.abc import Callable, Iterator
from typing import BinaryIO
from xml.parsers import expat

from micrortk.gnss import time
from micrortk.gnss.solution import FIXED
from micrortk_host.formats.solutions import cells
from micrortk_host.formats.solutions.table import BY_EGM96, QUALITY_WORDS
from micrortk_host.formats.solutions.track import Point, to_ecef_m

_POINTS = ("trkpt", "rtept", "wpt")
_PIECE_BYTES = 1 << 16


class GpxReader:
    """`on_damage` gets a line's number and what is wrong there."""

    def __init__(self, near_ns: int | None, on_damage: Callable[[int, str], None]) -> None:
        self._near_ns, self._on_damage = near_ns, on_damage
        self._fields: dict[str, str] = {}
        self._text: list[str] = []
        self._track: list[Point] = []
        self._waypoints: list[Point] = []
        self.assumptions: set[str] = set()
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._text.append, _refuse_entity

    def points(self, stream: BinaryIO) -> Iterator[Point]:
        piece, has_track = stream.read(_PIECE_BYTES).lstrip(), False
        # The file has been turned into UTF-8, whatever it declares, and only ASCII matters here.
        piece = piece.partition(b"?>")[2] if piece.startswith(b"<?xml") else piece
        while piece:
            try:
                following = stream.read(_PIECE_BYTES)
                self._parser.Parse(piece.decode("latin-1"), not following)
            except (expat.ExpatError, ValueError) as error:
                self._on_damage(
                    self._parser.CurrentLineNumber, f"the XML ends here ({str(error).partition(':')[0]})"
                )
                following = b""
            has_track |= bool(self._track)
            yield from self._track
            piece, self._track = following, []
        if not has_track:
            yield from self._waypoints

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._text.clear()
        if tag.rpartition(":")[2] in _POINTS:
            self._fields = attributes

    def _end(self, tag: str) -> None:
        name = tag.rpartition(":")[2]
        if name not in _POINTS:
            self._fields.setdefault(name, "".join(self._text).strip())
            return
        try:
            (self._track if name == "trkpt" else self._waypoints).append(self._point(self._fields))
        except (ValueError, OverflowError) as error:
            if name == "trkpt" or "time" in self._fields:
                self._on_damage(self._parser.CurrentLineNumber, str(error))

    def _point(self, fields: dict[str, str]) -> Point:
        for name in ("time", "lat", "lon", "ele"):
            if not fields.get(name):
                raise ValueError(f"the point has no <{name}>")
        time_ns, scale = cells.moment_ns(fields["time"], self._near_ns)
        latitude_deg, longitude_deg, altitude_m, geoid_m = (
            cells.number(fields.get(name, "")) for name in ("lat", "lon", "ele", "geoidheight")
        )
        if math.isnan(geoid_m):
            geoid_m = cells.geoid_m(latitude_deg, longitude_deg)
            self.assumptions.add(f"{BY_EGM96}, with <geoidheight>")
        words = (fields[name].lower() for name in ("type", "fix") if fields.get(name))
        satellites, pdop, hdop = (cells.number(fields.get(name, "")) for name in ("sat", "pdop", "hdop"))
        return Point(
            time_ns if scale == "gps" else time.from_utc(time_ns),
            next((QUALITY_WORDS[word] for word in words if word in QUALITY_WORDS), FIXED),
            to_ecef_m(latitude_deg, longitude_deg, altitude_m + geoid_m),
            satellites,
            pdop,
            hdop,
        )


def _refuse_entity(*declaration: object) -> None:
    raise ValueError("GPX declares no entities")
