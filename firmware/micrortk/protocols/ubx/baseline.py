"""UBX NAV-RELPOSNED, version 1: the vector from a moving base to the rover, and its heading."""

from struct import pack

from micrortk.gnss.geodesy import norm
from micrortk.numeric.compiler import const
from micrortk.protocols.ubx.accuracy import UNKNOWN_ACCURACY, accuracy
from micrortk.protocols.ubx.frame import frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.geodesy import Place
    from micrortk.gnss.solution import Solution

_NAV_RELPOSNED = const(0x013C)
_POSITION_IS_VALID = const(4)
_IS_MOVING = const(32)
_HEADING_IS_VALID = const(256)


def relative_position(solution: "Solution", place: "Place", week_ms: int, fix_flags: int) -> bytes:
    """`fix_flags` are NAV-PVT's."""
    baseline_m = solution.baseline_m or (0, 0, 0)
    east_m, north_m, up_m = place.to_enu(baseline_m)
    length_m = norm(baseline_m)
    centimetres, rests = [], []
    for metres in north_m, east_m, -up_m, length_m:
        whole, rest = divmod(round(metres * 10000) + 50, 100)
        centimetres.append(whole)
        rests.append(rest - 50)
    flags = fix_flags & 3 | fix_flags >> 6 << 3 | _POSITION_IS_VALID | _IS_MOVING
    heading, sigmas = 0, [UNKNOWN_ACCURACY] * 5
    if solution.attitude_deg:
        heading_deg, _, heading_sigma_deg, pitch_sigma_deg = solution.attitude_deg
        flags |= _HEADING_IS_VALID
        heading = round(heading_deg * 100000) % 36000000
        # The solution's covariance holds the base's own error too; the angles' deviations do not.
        metres_per_deg = length_m / 57.29578
        across = accuracy((heading_sigma_deg * metres_per_deg) ** 2, 10000)
        upward = accuracy((pitch_sigma_deg * metres_per_deg) ** 2, 10000)
        sigmas = [across, across, upward, across, accuracy(heading_sigma_deg**2, 100000)]
    head = pack("<BBHI4i", 1, 0, solution.base_identifier, week_ms, *centimetres)
    body = pack("<iI4b", heading, 0, *rests) + pack("<5I", *sigmas)
    return frame(_NAV_RELPOSNED, head + body + pack("<II", 0, flags))
