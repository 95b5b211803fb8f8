"""A solution as a u-blox receiver sends it, in the layouts of the ZED-F9P's interface description.

Autopilots publish when NAV-PVT comes, so most goes before it. But PX4 takes NAV-HPPOSLLH only after it, and
gpsd would put the last position under the time of an early NAV-TIMEGPS. gpsd needs NAV-VELNED for a climb.
"""

import math
from struct import pack

from micrortk.gnss.geodesy import Place, locate
from micrortk.gnss.time import to_calendar
from micrortk.models.earth.geoid import separation_mm
from micrortk.numeric.compiler import const
from micrortk.protocols.ubx.accuracy import UNKNOWN_ACCURACY, accuracy
from micrortk.protocols.ubx.frame import frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from micrortk.gnss.solution import Solution

_NAV_DOP = const(0x0104)
_NAV_PVT = const(0x0107)
_NAV_VELNED = const(0x0112)
_NAV_HPPOSLLH = const(0x0114)
_NAV_TIMEGPS = const(0x0120)

_WEEK_MS = const(604800000)
_FIX_3D = const(3)
_TIME_IS_VALID = const(7)  # All of date, time and leap seconds.
_TIME_ACCURACY_NS = const(100)  # That of a single position's clock, 30 m, with room to spare.
_UNKNOWN_DOP = const(9999)
_UNKNOWN_SPEED_MMPS = const(999000)
_HALF_TURN = const(18000000)  # Angles count 1e-5 degree.
_ANGLE_PER_RAD = const(5729578)

_AGE_LIMITS_S = b"\x01\x02\x05\x0a\x0f\x14\x1e\x2d\x3c\x5a\x78"  # 1, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120.

# By Solution.quality: gnssFixOK (1), diffSoln (2), and carrSoln float (64) or fixed (128). PPP goes as float.
_FLAGS = b"\x00\x83\x43\x03\x03\x01\x43"


def messages(solution: "Solution", geoid_mm: int | None = None) -> "Iterator[bytes]":
    """One epoch's frames. `geoid_mm` replaces EGM96 as the height of sea level above the ellipsoid."""
    # As a u-blox, give the nearest millisecond and the nanoseconds from there.
    time_ms, past_ns = divmod(solution.time_ns + 500000, 1000000)
    past_ns -= 500000
    week, week_ms = divmod(time_ms, _WEEK_MS)
    valid = _TIME_IS_VALID if time_ms else 0
    time_accuracy_ns = _TIME_ACCURACY_NS if solution.quality else UNKNOWN_ACCURACY
    time = pack("<IihbBI", week_ms, past_ns, week, solution.leap_s, valid, time_accuracy_ns)

    dops = [_UNKNOWN_DOP] * 4
    for index, dop in enumerate(solution.dop or ()):
        dops[index] = round(dop * 100) if dop < 99 else _UNKNOWN_DOP
    geometric, position_dop, horizontal, vertical = dops
    time_dop = round(math.sqrt(abs(geometric * geometric - position_dop * position_dop))) or _UNKNOWN_DOP
    # North and east DOP are not computed.
    dop_fields = geometric, position_dop, time_dop, vertical, horizontal, _UNKNOWN_DOP, _UNKNOWN_DOP
    yield frame(_NAV_DOP, pack("<I7H", week_ms, *dop_fields))

    utc = to_calendar((time_ms - solution.leap_s * 1000) * 1000000)
    head = pack("<IH6BIi", week_ms, *(utc[:6] + (valid, time_accuracy_ns, utc[6] + past_ns)))
    if solution.position_um is None or not solution.quality:
        accuracies = pack("<II", UNKNOWN_ACCURACY, UNKNOWN_ACCURACY)
        invalid = pack("<IIHH", _UNKNOWN_SPEED_MMPS, _HALF_TURN, _UNKNOWN_DOP, 1)  # With invalidLlh.
        yield frame(_NAV_PVT, head + bytes(20) + accuracies + bytes(20) + invalid + bytes(12))
        yield frame(_NAV_TIMEGPS, time)
        return

    place, latitude_nanodeg, longitude_nanodeg, height_um = locate(solution.position_um)
    if solution.baseline_m:
        from micrortk.protocols.ubx.baseline import relative_position

        yield relative_position(solution, place, week_ms, _FLAGS[solution.quality])

    motion = _motion(solution, place)
    if solution.velocity_mps:
        north, east, down, ground_speed, course, sigma, course_sigma = motion
        speed = round(math.sqrt(ground_speed * ground_speed + down * down))
        speeds = [(mmps + 5) // 10 for mmps in (north, east, down, speed, ground_speed)]
        yield frame(
            _NAV_VELNED, pack("<I6iII", week_ms, *(speeds + [course, (sigma + 9) // 10, course_sigma]))
        )

    if geoid_mm is None:
        geoid_mm = separation_mm(latitude_nanodeg, longitude_nanodeg)
    # Each is a coarse part, in 1e-7 degree or millimetres, and a remainder.
    longitude, longitude_rest = divmod(longitude_nanodeg + 50, 100)
    latitude, latitude_rest = divmod(latitude_nanodeg + 50, 100)
    height_mm, height_rest = divmod((height_um + 550) // 100, 10)
    position = pack("<4i", longitude, latitude, height_mm, height_mm - geoid_mm)
    across = upward = UNKNOWN_ACCURACY  # In 0.1 mm.
    if solution.covariance_m2:
        east_m2, north_m2, up_m2 = place.enu_variances(solution.covariance_m2)
        across, upward = accuracy(east_m2 + north_m2, 10000), accuracy(up_m2, 10000)
    fix = pack("<4B", _FIX_3D, _FLAGS[solution.quality], 0, len(solution.satellites))
    accuracies = pack("<II", (across + 5) // 10 or 1, (upward + 5) // 10 or 1)
    tail = pack("<5iII", *motion) + pack("<HH", position_dop, _age_class(solution.age_s) << 1) + bytes(12)
    yield frame(_NAV_PVT, head + fix + position + accuracies + tail)

    rests = longitude_rest - 50, latitude_rest - 50, height_rest - 5, height_rest - 5
    yield frame(
        _NAV_HPPOSLLH, pack("<II", 0, week_ms) + position + pack("<4bII", *(rests + (across, upward)))
    )
    yield frame(_NAV_TIMEGPS, time)


def _age_class(age_s: float | None) -> int:
    """NAV-PVT's lastCorrectionAge: zero without corrections, else one more than the limits reached."""
    if age_s is None:
        return 0
    count = 0
    while count < len(_AGE_LIMITS_S) and age_s >= _AGE_LIMITS_S[count]:
        count += 1
    return count + 1


def _motion(solution: "Solution", place: Place) -> tuple[int, ...]:
    """NAV-PVT from velN to headAcc. It has no flag for an unknown velocity, only the accuracy."""
    east_mps, north_mps, up_mps = place.to_enu(solution.velocity_mps or (0, 0, 0))
    covariance = solution.velocity_covariance_m2ps2 if solution.velocity_mps else None
    sigma_mmps = accuracy(sum(covariance[:3]), 1000) if covariance else _UNKNOWN_SPEED_MMPS
    speed_mmps = round(math.sqrt(east_mps * east_mps + north_mps * north_mps) * 1000)
    course = round(math.atan2(east_mps, north_mps) * _ANGLE_PER_RAD) % (2 * _HALF_TURN)
    course_sigma = min(round(sigma_mmps / (speed_mmps or 1) * _ANGLE_PER_RAD), _HALF_TURN)
    velocity_mmps = round(north_mps * 1000), round(east_mps * 1000), round(up_mps * -1000)
    return velocity_mmps + (speed_mmps, course, sigma_mmps, course_sigma)
