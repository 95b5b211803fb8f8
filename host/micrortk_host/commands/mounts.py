"""`micrortk mounts`: lists the streams of an NTRIP caster, from its source table."""

import argparse
import math
import time
from collections import namedtuple
from dataclasses import dataclass

from micrortk.protocols.ntrip.chunks import Chunks
from micrortk.protocols.ntrip.connection import Connection
from micrortk.protocols.ntrip.http import CasterError, Mount
from micrortk_host.board.serial_ports import clock_ms
from micrortk_host.errors import UserError, printable, warn

_POLL_S = 0.005
_SILENCE_S = 10.0
_MOST_BYTES = 20_000_000  # The largest public tables have a few hundred kilobytes.
_EARTH_RADIUS_KM = 6371.0
_COLUMN_WIDTH = 32


@dataclass(frozen=True)
class Stream:
    """A STR record of the table (RTCM 10410.1)."""

    mount: str
    place: str
    format: str
    systems: str
    latitude_deg: float  # NaN where the table gives no usable position.
    longitude_deg: float
    needs_position: bool  # A network's virtual base, which wants the rover's GGA.
    needs_login: bool

    def distance_km(self, latitude_deg: float, longitude_deg: float) -> float:
        """On a sphere; infinite if unknown."""
        here, there = math.radians(latitude_deg), math.radians(self.latitude_deg)
        across = math.sin(math.radians(self.longitude_deg - longitude_deg) / 2)
        haversine = math.sin((there - here) / 2) ** 2 + math.cos(here) * math.cos(there) * across**2
        return (
            math.inf if math.isnan(haversine) else 2 * _EARTH_RADIUS_KM * math.asin(min(haversine, 1) ** 0.5)
        )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("url", metavar="URL", help="the caster, as ntrip://host:port or ntrips://host:port")
    add("--near", nargs=2, metavar=("LATITUDE", "LONGITUDE"), help="in degrees; lists the nearest first")
    add("--count", type=int, metavar="N", help="list only the first N streams")
    add("--certificate", default="", metavar="FILE", help="the authority to trust for ntrips://")


def run(arguments: argparse.Namespace) -> int:
    near = arguments.near and _position(*arguments.near)
    if arguments.count is not None and arguments.count < 1:
        raise UserError("--count must be 1 or more")
    try:
        mount = Mount(arguments.url, for_table=True)
        streams = parse_table(_download(mount, arguments.certificate))
    except (ValueError, CasterError) as error:
        raise UserError(str(error).replace("ntrip_certificate", "--certificate")) from None
    if not streams:
        raise UserError(f"{mount.host} lists no streams; its operator can name a mount point")
    if near:
        streams.sort(key=lambda stream: stream.distance_km(*near))
    rows = [["mount", "km" if near else "", "format", "systems", "needs", "place"]]
    for stream in streams[: arguments.count]:
        distance = f"{stream.distance_km(*near):.1f}".replace("inf", "-") if near else ""
        needs = ",".join(["login"] * stream.needs_login + ["position"] * stream.needs_position)
        rows.append([stream.mount, distance, stream.format, stream.systems, needs or "-", stream.place])
    widths = [min(max(map(len, column)), _COLUMN_WIDTH) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True) if width).rstrip())
    return 0


# The fields of a source table's STR line, as far as they are read.
_StreamRecord = namedtuple(
    "_StreamRecord",
    "mount_point identifier format format_details carrier systems network country latitude longitude "
    "nmea solution generator compression authentication",
)


def parse_table(table: bytes) -> list[Stream]:
    streams = []
    for line in table.splitlines():
        try:
            text = line.decode()
        except UnicodeError:
            text = line.decode("latin-1")
        fields = [printable(field.strip()) for field in text.split(";")]
        if fields[0].upper() == "STR" and len(fields) > 1 and fields[1]:
            count = len(_StreamRecord._fields)
            record = _StreamRecord(*(fields + [""] * count)[1 : 1 + count])
            latitude_deg, longitude_deg = _degrees(record.latitude, 90), _degrees(record.longitude, 360)
            if latitude_deg == longitude_deg == 0:  # What casters write for "unknown".
                latitude_deg = math.nan
            place = " ".join(filter(None, (record.identifier, record.country)))
            needs = record.nmea == "1", record.authentication.upper() in ("B", "D")
            streams.append(
                Stream(
                    record.mount_point,
                    place,
                    record.format,
                    record.systems,
                    latitude_deg,
                    longitude_deg,
                    *needs,
                )
            )
    return streams


def _degrees(text: str, most: int) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if abs(value) <= most else math.nan


def _position(latitude: str, longitude: str) -> tuple[float, float]:
    position = _degrees(latitude.rstrip(","), 90), _degrees(longitude, 360)
    if math.isnan(sum(position)):
        raise UserError("--near takes latitude and longitude in decimal degrees, such as 47.37 8.54")
    return position


def _download(mount: Mount, certificate: str) -> bytes:
    connection = _open(mount, certificate)
    chunks = Chunks() if connection.reply.is_chunked else None
    table, buffer, heard_s = bytearray(), memoryview(bytearray(65536)), time.monotonic()
    try:
        while b"ENDSOURCETABLE" not in table[-64:] and not (chunks and chunks.failure):
            count = connection.stream.readinto(buffer)
            if count == 0:
                break
            if count:
                table += buffer[: chunks.unwrap(buffer[:count]) if chunks else count]
                heard_s = time.monotonic()
            else:
                time.sleep(_POLL_S)
            if time.monotonic() - heard_s > _SILENCE_S or len(table) > _MOST_BYTES:
                raise CasterError("the caster does not finish its list of streams")
    except OSError:
        raise CasterError("the connection was lost before the end of the list") from None
    finally:
        connection.stream.close()
    if table and b"ENDSOURCETABLE" not in table[-64:]:
        warn("the list has no end mark, so it may be cut short")
    return bytes(table)


def _open(mount: Mount, certificate: str) -> Connection:
    for version in 2, 1:
        connection = Connection(mount, clock_ms, certificate)
        try:
            for _ in connection.open(mount.request(version, b""), None):
                time.sleep(_POLL_S)
            break
        except CasterError:
            # Some casters hang up on a request of version 2.
            if version == 1 or connection.reply.understood or not connection.has_asked:
                raise
    return connection
