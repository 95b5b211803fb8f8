"""A receiver's own solution in its log: u-blox NAV-PVT and NAV-HPPOSLLH, NovAtel BESTPOS and BESTXYZ."""

import re
import struct
from collections.abc import Iterable, Iterator

from micrortk.gnss import time
from micrortk.gnss.solution import DGPS, FIXED, FLOAT, NONE, PPP, SBAS, SINGLE
from micrortk.numeric.binary.checksums import crc32_novatel
from micrortk.protocols import stream
from micrortk.protocols.context import Context
from micrortk_host.formats.solutions.cells import calendar_time_ns, week_time_ns
from micrortk_host.formats.solutions.track import UNKNOWN, Point, to_ecef_m

_NAV_PVT, _NAV_HPPOSLLH = b"\x01\x07", b"\x01\x14"
_BESTPOS, _BESTXYZ = 42, 241
_BESTPOS_TEXT = re.compile(rb"#(BESTPOSA,[ -)+-~]{0,400})\*([0-9a-fA-F]{8})")
_TIME_UNKNOWN = 20

# NovAtel's position types, by number and name. Any other is taken as a single position.
_POSITION_TYPES = (
    (NONE, {0: "NONE"}),
    (DGPS, {17: "PSRDIFF", 54: "INS_PSRDIFF"}),
    (SBAS, {18: "WAAS", 52: "INS_SBAS"}),
    (FLOAT, {32: "L1_FLOAT", 33: "IONOFREE_FLOAT", 34: "NARROW_FLOAT", 55: "INS_RTKFLOAT"}),
    (FIXED, {48: "L1_INT", 49: "WIDE_INT", 50: "NARROW_INT", 56: "INS_RTKFIXED"}),
    (PPP, {68: "PPP_CONVERGING", 69: "PPP", 73: "INS_PPP_CONVERGING", 74: "INS_PPP"}),
    (PPP, {77: "PPP_BASIC_CONVERGING", 78: "PPP_BASIC", 79: "INS_PPP_BASIC_CONVERGING", 80: "INS_PPP_BASIC"}),
)
_QUALITIES = {key: quality for quality, types in _POSITION_TYPES for key in (*types, *types.values())}


class ReceiverReader:
    def __init__(self) -> None:
        self.damaged = 0
        self._points: list[Point] = []
        self._fine_positions_m: dict[int, tuple[float, float, float]] = {}  # By millisecond of the week.

    def points(self, pieces: Iterable[bytes]) -> Iterator[Point]:
        """No piece may end within a log in text."""
        decoder = stream.Decoder(Context(), systems="")
        decoder.skip_epochs, decoder.on_frame = True, self._read_frame
        binary = False
        for piece in pieces:
            binary = binary or any(sync in piece for sync in (b"\xb5\x62", b"\xaa\x44\x12"))
            if binary:
                list(decoder.feed(piece))
            self._read_text(piece)
            yield from self._refined(self._points[:-1])  # The last may still get its finer position.
            del self._points[:-1]
        list(decoder.flush())
        yield from self._refined(self._points)

    def _read_text(self, data: bytes) -> None:
        for body, checksum in _BESTPOS_TEXT.findall(data):
            try:
                if crc32_novatel(body, 0, len(body)) != int(checksum, 16):
                    raise ValueError("wrong checksum")
                self._points += _best_position_text(body.decode())
            except (ValueError, IndexError):
                self.damaged += 1

    def _refined(self, points: list[Point]) -> Iterator[Point]:
        for point in points:
            fine_m = self._fine_positions_m.pop(point.time_ns // 1_000_000 % (time.WEEK_S * 1000), None)
            yield point._replace(position_m=fine_m) if fine_m else point

    def _read_frame(self, protocol: int, frame: memoryview) -> None:
        try:
            if protocol == stream.NOVATEL:
                self._points += _best_position(frame)
            elif protocol == stream.UBX and frame[2:4] == _NAV_PVT:
                self._points += _position_velocity_time(frame[6:-2])
            elif protocol == stream.UBX and frame[2:4] == _NAV_HPPOSLLH:
                self._read_fine_position(frame[6:-2])
        except (ValueError, struct.error):
            self.damaged += 1

    def _read_fine_position(self, body: memoryview) -> None:
        """NAV-PVT alone steps by a centimetre."""
        invalid, of_week_ms, longitude, latitude, height_mm, *fine = struct.unpack_from("<3xBI3i4x3b", body)
        if not invalid & 1:
            self._fine_positions_m[of_week_ms] = to_ecef_m(
                latitude * 1e-7 + fine[1] * 1e-9,
                longitude * 1e-7 + fine[0] * 1e-9,
                height_mm / 1e3 + fine[2] / 1e4,
            )


def _position_velocity_time(body: memoryview) -> Iterator[Point]:
    of_week_ms, year, month, day, valid, fix, flags, satellites = struct.unpack_from("<IHBB3xB8xBBxB", body)
    longitude, latitude, height_mm, north, east, down, pdop = struct.unpack_from("<3i12x3i16xH", body, 24)
    if not valid & 1:
        return
    day_ns = calendar_time_ns(year, month, day, 12, 0, 0)
    time_ns = time.nearest(of_week_ms * 1_000_000, time.WEEK_S * time.SECOND_NS, day_ns)
    if not (flags & 1 and 2 <= fix <= 4):
        yield Point(time_ns)
        return
    quality = {1: FLOAT, 2: FIXED}.get(flags >> 6, DGPS if flags & 2 else SINGLE)
    position_m = to_ecef_m(latitude * 1e-7, longitude * 1e-7, height_mm / 1e3)
    velocity_mps = east / 1e3, north / 1e3, -down / 1e3
    yield Point(time_ns, quality, position_m, satellites, pdop / 100, local_velocity_mps=velocity_mps)


def _best_position(frame: memoryview) -> Iterator[Point]:
    message, kind, time_status, week, of_week_ms = struct.unpack_from("<4xHB6xBHI", frame)
    if message not in (_BESTPOS, _BESTXYZ) or kind & 0xE0 or time_status == _TIME_UNKNOWN:
        return
    body, velocity_mps = frame[frame[3] : -4], UNKNOWN
    if message == _BESTPOS:
        failed, how, latitude, longitude, altitude_m, geoid_m, used = struct.unpack_from("<II3df29xB", body)
        position_m = to_ecef_m(latitude, longitude, altitude_m + geoid_m)
    else:
        failed, how, x, y, z, velocity_failed, vx, vy, vz, used = struct.unpack_from(
            "<II3d12xI4x3d29xB", body
        )
        position_m, velocity_mps = (x, y, z), UNKNOWN if velocity_failed else (vx, vy, vz)
    quality = NONE if failed else _QUALITIES.get(how, SINGLE)
    yield Point(
        week_time_ns(week, of_week_ms / 1e3), quality, position_m, used, ecef_velocity_mps=velocity_mps
    )


def _best_position_text(log: str) -> Iterator[Point]:
    header, fields = (part.split(",") for part in log.split(";"))
    if header[4] != "UNKNOWN":
        quality = _QUALITIES.get(fields[1], SINGLE) if fields[0] == "SOL_COMPUTED" else NONE
        latitude_deg, longitude_deg, altitude_m, geoid_m = map(float, fields[2:6])
        position_m = to_ecef_m(latitude_deg, longitude_deg, altitude_m + geoid_m)
        yield Point(week_time_ns(int(header[5]), float(header[6])), quality, position_m, int(fields[14]))
