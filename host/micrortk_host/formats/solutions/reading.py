"""A solution file of any known kind, recognised by its content."""

import csv
from collections.abc import Iterator
from pathlib import Path

from micrortk_host import errors
from micrortk_host.errors import UserError, Warn
from micrortk_host.formats.solutions.nmea import NmeaReader
from micrortk_host.formats.solutions.receiver import ReceiverReader
from micrortk_host.formats.solutions.tables import CsvReader, PosReader
from micrortk_host.formats.solutions.track import Point, Track
from micrortk_host.formats.unpack import PlainFile

_HEAD_BYTES = 1 << 14


class MissingDateError(UserError):
    """NMEA with neither RMC nor ZDA."""


def read_track(path: str | Path, near_ns: int | None = None, warn: Warn = errors.warn) -> Track:
    """`near_ns` is roughly when the file starts, in case it holds no date."""
    file = PlainFile(path, warn)
    return parse(file.path.read_bytes(), file.name, near_ns, warn)


def parse(data: bytes, name: str, near_ns: int | None = None, warn: Warn = errors.warn) -> Track:
    head = data[:_HEAD_BYTES].decode("latin-1").splitlines()
    if any("RINEX VERSION" in line for line in head[:3]):
        raise UserError(f"{name}: RINEX holds no solution; use `micrortk solve ... --report FILE`")
    table = next((kind for kind in (CsvReader, PosReader) if kind.recognises(head)), None)
    points = _table(table(name), data, name, warn) if table else _log(data, name, near_ns, warn)
    track = Track.from_points(points)
    if not len(track.time_ns):
        raise UserError(
            f"{name}: no solution in it; give .pos, CSV, NMEA, or a log with NAV-PVT or BESTPOS "
            "(`micrortk solve` computes one from raw measurements)"
        )
    return track


def _table(reader: CsvReader | PosReader, data: bytes, name: str, warn: Warn) -> Iterator[Point]:
    damaged = []
    for number, line in enumerate(data.splitlines(), 1):
        try:
            if line.strip() and (point := reader.read(line.strip().decode("latin-1"))):
                yield point
        except (ValueError, LookupError, OverflowError, csv.Error):
            damaged.append(number)
    if damaged:
        warn(f"{name}: line {damaged[0]}: unreadable; {len(damaged)} such lines skipped")


def _log(data: bytes, name: str, near_ns: int | None, warn: Warn) -> list[Point]:
    """A receiver's own messages go before its NMEA, as they hold more digits and the vertical speed."""
    receiver, nmea = ReceiverReader(), NmeaReader()
    receiver.read(data)
    points = list(receiver.points())
    if not points:
        nmea.read(data)
        if nmea.needs_date and near_ns is None:
            raise MissingDateError(f"{name}: its NMEA holds no date; give it with --date YYYY-MM-DD")
        points = list(nmea.points(near_ns))
    if damaged := receiver.damaged + nmea.damaged:
        warn(f"{name}: {damaged} damaged messages skipped")
    return points
