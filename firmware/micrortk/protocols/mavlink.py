"""MAVLink 2 to and from an autopilot: GPS_INPUT and HEARTBEAT out, GPS_RTCM_DATA in.

Layouts and check values are those of MAVLink's common.xml, with fields in wire order.
"""

import math
import struct

from micrortk.gnss.geodesy import Place
from micrortk.models.earth.geoid import separation_mm
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from micrortk.gnss.solution import Solution
    from micrortk.numeric.bits import Buffer

# Each message's number, and the byte that sums up its layout and goes last into its checksum.
_HEARTBEAT = const(0)
_HEARTBEAT_EXTRA = const(50)
_GPS_INPUT = const(232)
_GPS_INPUT_EXTRA = const(151)
_GPS_RTCM_DATA_EXTRA = const(35)

_COMPONENT_GPS = const(220)
_FRAGMENT_BYTES = const(180)
_UNKNOWN_DOP = const(65535)
_GPS_EPOCH_UNIX_S = const(315964800)

# GPS_INPUT.ignore_flags.
_NO_ALTITUDE = const(1)
_NO_DOP = const(2 | 4)
_NO_VELOCITY = const(8 | 16)
_NO_SPEED_ACCURACY = const(32)
_NO_ACCURACY = const(64 | 128)

# GPS_FIX_TYPE by Solution.quality. PPP goes as RTK float: ArduPilot would rank its own 8 above RTK fixed.
_FIX_TYPES = b"\x01\x06\x05\x04\x04\x03\x05"


class Encoder:
    """Speaks as the GPS of the vehicle whose system identifier is `system`."""

    def __init__(self, system: int = 1) -> None:
        self._system = system
        self._sequence = 0
        self._heartbeat_s = -1

    def frames(self, solution: "Solution") -> "Iterator[bytes]":
        yield self._frame(_GPS_INPUT, _GPS_INPUT_EXTRA, _gps_input(solution))
        second = solution.time_ns // 1000000000
        if second != self._heartbeat_s:
            self._heartbeat_s = second
            # A GPS (41), no autopilot (8), active (4), and the protocol's version.
            yield self._frame(_HEARTBEAT, _HEARTBEAT_EXTRA, b"\x00\x00\x00\x00\x29\x08\x00\x04\x03")

    def _frame(self, message: int, extra: int, payload: bytes) -> bytes:
        payload = payload.rstrip(b"\x00")  # MAVLink 2 leaves trailing zeros out.
        header = (0xFD, len(payload), 0, 0, self._sequence, self._system, _COMPONENT_GPS, message, 0, 0)
        self._sequence = (self._sequence + 1) & 255
        frame = bytes(header) + payload
        return frame + struct.pack("<H", _checksum(frame[1:], extra))


def _gps_input(solution: "Solution") -> bytes:
    week, week_ms = divmod((solution.time_ns + 500000) // 1000000, 604800000)
    unix_us = solution.time_ns // 1000 + (_GPS_EPOCH_UNIX_S - solution.leap_s) * 1000000
    ignore = _NO_ALTITUDE | _NO_DOP | _NO_VELOCITY | _NO_SPEED_ACCURACY | _NO_ACCURACY
    latitude_nanodeg = longitude_nanodeg = quality = yaw_cdeg = 0
    altitude_m = east_mps = north_mps = up_mps = speed_sigma_mps = horizontal_sigma_m = vertical_sigma_m = 0.0
    dop: tuple[float, ...] = (_UNKNOWN_DOP, _UNKNOWN_DOP)
    if solution.position_um and solution.quality:
        quality = solution.quality
        place = Place(solution.position_um)
        latitude_nanodeg, longitude_nanodeg, height_um = place.geodetic()
        altitude_m = (height_um - separation_mm(latitude_nanodeg, longitude_nanodeg) * 1000) * 1e-6
        ignore ^= _NO_ALTITUDE
        if solution.dop:
            dop = solution.dop[2:]
            ignore ^= _NO_DOP
        if solution.velocity_mps:
            east_mps, north_mps, up_mps = place.to_enu(solution.velocity_mps)
            ignore ^= _NO_VELOCITY
            if solution.velocity_covariance_m2ps2:
                speed_sigma_mps = math.sqrt(abs(sum(solution.velocity_covariance_m2ps2[:3])))
                ignore ^= _NO_SPEED_ACCURACY
        if solution.covariance_m2:
            east_m2, north_m2, up_m2 = place.enu_variances(solution.covariance_m2)
            horizontal_sigma_m, vertical_sigma_m = math.sqrt(abs(east_m2 + north_m2)), math.sqrt(abs(up_m2))
            ignore ^= _NO_ACCURACY
        if solution.attitude_deg:
            yaw_cdeg = round(solution.attitude_deg[0] * 100) % 36000 or 36000  # Zero means "no yaw".
    return struct.pack(
        "<QIii9fHHBBBH",
        unix_us, week_ms, (latitude_nanodeg + 50) // 100, (longitude_nanodeg + 50) // 100, altitude_m,
        dop[0], dop[1], north_mps, east_mps, -up_mps, speed_sigma_mps, horizontal_sigma_m, vertical_sigma_m,
        ignore, week, 0, _FIX_TYPES[quality], len(solution.satellites), yaw_cdeg,
    )  # fmt: skip


class RtcmUnwrapper:
    """Takes the corrections out of whatever an autopilot or a ground station sends, in MAVLink 1 or 2.

    Fragments are passed on as soon as they are in order: RTCM has its own checksum, so a lost
    fragment costs only the RTCM frames that it was part of.
    """

    def __init__(self) -> None:
        self.bad_frames = 0
        self._waiting = b""
        self._sequence = -1
        self._next_fragment = 0
        self._early: dict[int, bytes] = {}

    def feed(self, data: "Buffer") -> bytes:
        """The RTCM bytes that `data` completes."""
        waiting = self._waiting + bytes(data)
        rtcm = b""
        while True:
            start, header_bytes = _find_header(waiting)
            if start < 0:
                self._waiting = waiting[-9:]  # A header may have begun.
                return rtcm
            end = start + header_bytes + waiting[start + 1]
            if end + 2 > len(waiting):
                self._waiting = waiting[start:]
                return rtcm
            if (
                _checksum(waiting[start + 1 : end], _GPS_RTCM_DATA_EXTRA)
                == waiting[end] | waiting[end + 1] << 8
            ):
                payload = waiting[start + header_bytes : end] + bytes(2 + _FRAGMENT_BYTES)
                rtcm += self._in_order(payload[0], payload[2 : 2 + min(payload[1], _FRAGMENT_BYTES)])
                waiting = waiting[end + 2 :]
            else:
                self.bad_frames += 1
                waiting = waiting[start + 1 :]

    def _in_order(self, flags: int, data: bytes) -> bytes:
        fragmented, fragment, sequence = flags & 1, flags >> 1 & 3, flags >> 3
        ready = b""
        if not fragmented or sequence != self._sequence or fragment < self._next_fragment:
            # A new message. What came after a gap in the last one may still hold whole RTCM frames.
            ready = b"".join(self._early.pop(index) for index in sorted(self._early))
            self._sequence, self._next_fragment = sequence, 0
        if not fragmented:
            return ready + data
        self._early[fragment] = data
        while self._next_fragment in self._early:
            ready += self._early.pop(self._next_fragment)
            self._next_fragment += 1
        return ready


def _find_header(data: bytes) -> tuple[int, int]:
    """Where the first GPS_RTCM_DATA starts, or -1, and the length of its header.

    Other messages cannot be checked without a table of them all, so their lengths are never trusted.
    """
    at = data.find(b"\xe9")
    while at >= 0:
        if at >= 7 and data[at - 7] == 0xFD and data[at + 1 : at + 3] == b"\x00\x00":
            if data[at - 6] <= 2 + _FRAGMENT_BYTES:
                return at - 7, 10
        elif at >= 5 and data[at - 5] == 0xFE and data[at - 4] == 2 + _FRAGMENT_BYTES:
            return at - 5, 6
        at = data.find(b"\xe9", at + 1)
    return -1, 0


def _checksum(data: bytes, extra: int) -> int:
    """CRC-16/MCRF4XX, a byte at a time."""
    crc = 0xFFFF
    for byte in data + bytes((extra,)):
        byte ^= crc & 255
        byte ^= byte << 4 & 255
        crc = crc >> 8 ^ byte << 8 ^ byte << 3 ^ byte >> 4
    return crc
