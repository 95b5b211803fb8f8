"""A solution file of any known kind, recognised by its content and read a piece at a time."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from micrortk_host import errors
from micrortk_host.errors import UserError, Warn
from micrortk_host.formats.solutions import cells
from micrortk_host.formats.solutions.gpx import GpxReader
from micrortk_host.formats.solutions.nmea import NmeaReader
from micrortk_host.formats.solutions.pos import PosReader
from micrortk_host.formats.solutions.receiver import ReceiverReader
from micrortk_host.formats.solutions.table import TableReader
from micrortk_host.formats.solutions.titles import find_titles
from micrortk_host.formats.solutions.track import Point, Track
from micrortk_host.formats.unpack import PlainFile

_HEAD_BYTES = 1 << 14
_PIECE_BYTES = 1 << 18
_LONGEST_MESSAGE_BYTES = 512
_OPEN_EPOCHS = 4  # At the end of a piece, so many may still get further messages.
_MOST_UNDATED_BYTES = 16 << 20
# A byte-order mark, a zero-width space, DOS's end of file, and the typographer's minus.
_PLAIN = {0xFEFF: None, 0x200B: None, 0x1A: None, 0x2212: "-"}


class MissingDateError(UserError):
    """Such as NMEA with neither RMC nor ZDA."""


def read_track(path: str | Path, near_ns: int | None = None, warn: Warn = errors.warn) -> Track:
    """`near_ns` is roughly when the file starts, in case it holds no date."""
    file = PlainFile(path, warn)
    with file.path.open("rb") as stream:
        return _Reading(stream, file.name, near_ns, warn).track()


def parse(data: bytes, name: str, near_ns: int | None = None, warn: Warn = errors.warn) -> Track:
    return _Reading(io.BytesIO(data), name, near_ns, warn).track()


class _Reading:
    def __init__(self, stream: BinaryIO, name: str, near_ns: int | None, warn: Warn) -> None:
        self._stream, self._name, self._near_ns, self._warn = stream, name, near_ns, warn
        self._first_damage = ""
        self._damaged = self._rows = 0
        self._assumptions: set[str] = set()

    def track(self) -> Track:
        try:
            track = self._read()
        except cells.MissingDateError as error:
            raise MissingDateError(f"{self._name}: {error}; give it with --date YYYY-MM-DD") from None
        if not len(track.time_ns):
            raise UserError(
                f"{self._name}: {self._first_damage}"
                if self._damaged
                else f"{self._name}: no solution in it; give .pos, CSV with titles, GPX, NMEA, or a log with "
                "NAV-PVT or BESTPOS (`micrortk solve` computes one from raw measurements)"
            )
        if self._damaged:
            self._warn(f"{self._name}: {self._first_damage}; lines skipped: {self._damaged}")
        for assumption in sorted(self._assumptions):
            self._warn(f"{self._name}: {assumption}")
        return track

    def _read(self) -> Track:
        head = _plain(self._stream.read(_HEAD_BYTES).decode("utf-8", "replace"))
        self._stream.seek(0)
        lines = io.StringIO(head, newline=None).read().split("\n")
        if any("RINEX VERSION" in line for line in lines[:3]):
            raise UserError(f"{self._name}: RINEX holds no solution; use `micrortk solve ... --report FILE`")
        if head.lstrip().startswith("<") and "gpx" in head:
            gpx = GpxReader(self._near_ns, self._note_damage)
            self._assumptions = gpx.assumptions
            return Track.from_points(gpx.points(self._stream))
        titles = None if PosReader.has_titles(lines) else find_titles(lines)
        if titles and not titles.fault():
            return self._table(TableReader(titles, self._near_ns))
        if PosReader.has_titles(lines) or (not titles and PosReader.has_rows(lines)):
            pos = PosReader(self._name)
            track = Track.from_points(self._lines(pos))
            track.provenance = pos.provenance
            return track
        track = self._log()
        if titles and not len(track.time_ns):
            raise UserError(f"{self._name}: {titles.fault()}")
        return track

    def _table(self, reader: TableReader) -> Track:
        track = Track.from_points(self._lines(reader))
        track.may_be_utc, self._assumptions = reader.may_be_utc, reader.assumptions
        if repeated := self._rows - len(track.time_ns):
            self._assumptions.add(
                f"rows that repeat a time: {repeated}; the last counts. Did a spreadsheet drop the fractions?"
            )
        return track

    def _lines(self, reader: TableReader | PosReader) -> Iterator[Point]:
        with io.TextIOWrapper(self._stream, "utf-8", "replace") as text:
            for number, line in enumerate(text, 1):
                try:
                    if point := reader.read(_plain(line).rstrip("\n")):
                        self._rows += 1
                        yield point
                except (ValueError, OverflowError, csv.Error) as error:
                    self._note_damage(number, str(error))

    def _note_damage(self, line: int, cause: str) -> None:
        self._first_damage = self._first_damage or f"line {line}: {cause[:200]}"
        self._damaged += 1

    def _log(self) -> Track:
        """A receiver's own messages go before its NMEA, as they hold more digits and the vertical speed."""
        receiver, nmea = ReceiverReader(), NmeaReader()
        track = Track.from_points(receiver.points(self._pieces()))
        if not len(track.time_ns):
            track = Track.from_points(self._sentences(nmea))
        if damaged := receiver.damaged + nmea.damaged:
            self._warn(f"{self._name}: {damaged} damaged messages skipped")
        return track

    def _sentences(self, nmea: NmeaReader) -> Iterator[Point]:
        for piece in self._pieces():
            nmea.read(piece)
            if not nmea.needs_date:
                yield from nmea.points(None, keep=_OPEN_EPOCHS)
            elif self._stream.tell() > _MOST_UNDATED_BYTES:
                yield from nmea.points(self._near_ns, keep=_OPEN_EPOCHS)
        yield from nmea.points(self._near_ns)

    def _pieces(self) -> Iterable[bytes]:
        """Each ends with a line, if there are lines."""
        self._stream.seek(0)
        while piece := self._stream.read(_PIECE_BYTES):
            yield piece + self._stream.readline(_LONGEST_MESSAGE_BYTES)


def _plain(text: str) -> str:
    """NFKC makes plain ones of no-break spaces and full-width digits."""
    return (
        text.replace("\x1a", "") if text.isascii() else unicodedata.normalize("NFKC", text).translate(_PLAIN)
    )
