"""A solution as NMEA 0183 (version 4.11).

PX4 publishes a position when RMC comes, so its accuracy and heading go before that.
"""

import math

from micrortk.gnss.geodesy import Place, locate, variance_along
from micrortk.gnss.time import to_calendar
from micrortk.models.earth.geoid import separation_mm
from micrortk.numeric.compiler import const
from micrortk.protocols.gga import gga, measure, position_fields, sentence, time_field, utc_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from micrortk.gnss.solution import Solution

USUAL = "GGA GST HDT RMC GSA"  # All but VTG, which confuses PX4.

_NO_FIX = (
    b"GGA,%s,,,,,0,00,99.99,,M,,M,, GST,%s,,,,,,, RMC,%s,V,,,,,,,%s,,,N,V VTG,,T,,M,,N,,K,N "
    b"GSA,A,1,,,,,,,,,,,,,99.99,99.99,99.99,1"
)
_MODES = b"NRFDDAF"  # By Solution.quality.
_KNOTS_PER_MPS = 1.9438445

# By system: GSA's system identifier, and what it adds to a satellite's number. SBAS goes with GPS.
_GSA_SYSTEMS = b"\x01\x02\x03\x04\x05\x01"
_GSA_FIELDS = const(12)
_GSA_OFFSETS = b"\x00\x40\x00\x00\x00\x0d"


def sentences(solution: "Solution", geoid_mm: int | None = None, names: str = USUAL) -> "Iterator[bytes]":
    """One epoch's sentences. Each is built when asked for, so GGA can be on the wire before the rest.

    `geoid_mm` replaces EGM96 as the height of sea level above the ellipsoid.
    """
    time_ms = utc_ms(solution)
    time = time_field(time_ms) if solution.time_ns else b""
    if solution.position_um is None or not solution.quality:
        for body in (_NO_FIX % (time, time, time, time and _date(time_ms))).split():
            if body[:3].decode() in names:
                yield sentence(body)
        return

    place, latitude_nanodeg, longitude_nanodeg, height_um = locate(solution.position_um)
    position = position_fields(latitude_nanodeg, longitude_nanodeg)
    if "GGA" in names:
        if geoid_mm is None:
            geoid_mm = separation_mm(latitude_nanodeg, longitude_nanodeg)
        yield gga(solution, time, position, height_um, geoid_mm)
    if "GST" in names:
        yield sentence(b"GST,%s,,%s" % (time, _errors(place, solution.covariance_m2)))
    if solution.attitude_deg and "HDT" in names:
        yield sentence(b"HDT,%s,T" % _bearing(solution.attitude_deg[0]))
    if solution.velocity_mps:
        east_mps, north_mps, _ = place.to_enu(solution.velocity_mps)
        speed_mps = math.sqrt(east_mps * east_mps + north_mps * north_mps)
        knots = measure(speed_mps * _KNOTS_PER_MPS, 1000)
        course, mode = _bearing(math.degrees(math.atan2(east_mps, north_mps))), _MODES[solution.quality]
        if "RMC" in names:
            yield sentence(
                b"RMC,%s,A,%s,%s,%s,%s,,,%c,V" % (time, position, knots, course, _date(time_ms), mode)
            )
        if "VTG" in names:
            yield sentence(
                b"VTG,%s,T,,M,%s,N,%s,K,%c" % (course, knots, measure(speed_mps * 3.6, 1000), mode)
            )
    elif "RMC" in names:
        # An autopilot would take RMC's empty speed for zero, so the date goes alone.
        year, month, day = to_calendar(time_ms * 1000000)[:3]
        yield sentence(b"ZDA,%s,%02d,%02d,%d,00,00" % (time, day, month, year))
    if "GSA" in names:
        yield from _gsa(solution)


def chosen(names: str) -> "Callable[[Solution], Iterator[bytes]]":
    return lambda solution: sentences(solution, None, names)


def _date(time_ms: int) -> bytes:
    year, month, day = to_calendar(time_ms * 1000000)[:3]
    return b"%02d%02d%02d" % (day, month, year % 100)


def _errors(place: Place, covariance_m2: tuple[float, ...] | None) -> bytes:
    """The error ellipse's half axes and bearing, then the north, east and up standard deviations."""
    if covariance_m2 is None:
        return b",,,,,"
    east, north, up = place.enu_variances(covariance_m2)
    mean = (east + north) / 2
    # The variance along the diagonal, which is sqrt(2) long, is east + north + 2 * their covariance.
    diagonal = (place.east[0] + place.north[0], place.east[1] + place.north[1], place.north[2])
    cross = variance_along(covariance_m2, diagonal) / 2 - mean
    radius = math.sqrt((north - mean) * (north - mean) + cross * cross)
    bearing = _bearing(math.degrees(math.atan2(cross, north - mean)) / 2 % 180)
    major, minor = _deviation(mean + radius), _deviation(mean - radius)
    return b",".join((major, minor, bearing, _deviation(north), _deviation(east), _deviation(up)))


def _gsa(solution: "Solution") -> "Iterator[bytes]":
    dop = solution.dop
    dops = b"99.99,99.99,99.99"
    if dop:
        dops = b"%s,%s,%s" % (measure(dop[1], 100), measure(dop[2], 100), measure(dop[3], 100))
    keys = []  # The system's identifier above the satellite's number.
    for satellite in solution.satellites:
        # Only a GLONASS slot that does not exist would have three digits.
        number = min((satellite & 63) + _GSA_OFFSETS[satellite >> 6], 99)
        keys.append(_GSA_SYSTEMS[satellite >> 6] << 8 | number)
    keys.sort()
    numbers = b"%02d," * len(keys) % tuple([key & 255 for key in keys])
    first = 0
    for end in range(1, len(keys) + 1) or (0,):
        if end == len(keys) or end - first == _GSA_FIELDS or keys[end] >> 8 != keys[first] >> 8:
            listed, empty = numbers[3 * first : 3 * end], b"," * (_GSA_FIELDS - end + first)
            yield sentence(b"GSA,A,3,%s%s%s,%d" % (listed, empty, dops, keys[first] >> 8 if keys else 1))
            first = end


def _deviation(variance_m2: float) -> bytes:
    # Never zero, which a consumer takes for "unknown" or for a perfect measurement.
    return measure(math.sqrt(1e-6 if variance_m2 < 1e-6 else variance_m2), 1000)


def _bearing(degrees: float) -> bytes:
    return b"%d.%02d" % divmod(round(degrees * 100) % 36000, 100)
