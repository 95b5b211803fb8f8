"""A solution as MAVLink 2: GPS_INPUT and HEARTBEAT, with their fields in wire order."""

import math
import struct

from micrortk.gnss.geodesy import locate
from micrortk.models.earth.geoid import separation_mm
from micrortk.numeric.compiler import const
from micrortk.protocols.mavlink.checksum import checksum

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from micrortk.gnss.solution import Solution

# Each message's number, and the byte that sums up its layout and goes last into its checksum.
_HEARTBEAT = const(0)
_HEARTBEAT_EXTRA = const(50)
_GPS_INPUT = const(232)
_GPS_INPUT_EXTRA = const(151)

_COMPONENT_GPS = const(220)
_FRAMES_PER_IDLE_S = const(6)  # Without a receiver the loop gives five epochs a second.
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
    """Speaks as GPS number `gps_id`, from 0, of the vehicle whose system identifier is `system`."""

    def __init__(self, system: int = 1, gps_id: int = 0) -> None:
        self._system = system
        self._gps_id = gps_id
        self._sequence = 0
        self._heartbeat_s = -1

    def frames(self, solution: "Solution") -> "Iterator[bytes]":
        yield self._frame(_GPS_INPUT, _GPS_INPUT_EXTRA, _gps_input(solution, self._gps_id))
        # While the time is unknown, the sequence number stands in for it.
        second = solution.time_ns // 1000000000 or self._sequence // _FRAMES_PER_IDLE_S
        if second != self._heartbeat_s:
            self._heartbeat_s = second
            # A GPS (41), no autopilot (8), active (4), and the protocol's version.
            yield self._frame(_HEARTBEAT, _HEARTBEAT_EXTRA, b"\x00\x00\x00\x00\x29\x08\x00\x04\x03")

    def _frame(self, message: int, extra: int, payload: bytes) -> bytes:
        payload = payload.rstrip(b"\x00")  # MAVLink 2 leaves trailing zeros out.
        header = (0xFD, len(payload), 0, 0, self._sequence, self._system, _COMPONENT_GPS, message, 0, 0)
        self._sequence = (self._sequence + 1) & 255
        frame = bytes(header) + payload
        return frame + struct.pack("<H", checksum(frame[1:], extra))


def _gps_input(solution: "Solution", gps_id: int) -> bytes:
    week, week_ms = divmod((solution.time_ns + 500000) // 1000000, 604800000)
    unix_us = solution.time_ns and solution.time_ns // 1000 + (_GPS_EPOCH_UNIX_S - solution.leap_s) * 1000000
    ignore = _NO_ALTITUDE | _NO_DOP | _NO_VELOCITY | _NO_SPEED_ACCURACY | _NO_ACCURACY
    latitude_nanodeg = longitude_nanodeg = quality = yaw_cdeg = 0
    altitude_m = east_mps = north_mps = up_mps = speed_sigma_mps = horizontal_sigma_m = vertical_sigma_m = 0.0
    dop: tuple[float, ...] = (_UNKNOWN_DOP, _UNKNOWN_DOP)
    if solution.position_um and solution.quality:
        quality = solution.quality
        place, latitude_nanodeg, longitude_nanodeg, height_um = locate(solution.position_um)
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
        ignore, week, gps_id, _FIX_TYPES[quality], len(solution.satellites), yaw_cdeg,
    )  # fmt: skip
