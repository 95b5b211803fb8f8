"""A solution as NMEA 0183 (version 4.11): GGA, RMC, GST, a GSA for each system, and HDT with a heading.

Every number is rounded to an integer count of its last digit before it is split into fields, so
nothing prints as 60 minutes or 60 seconds, and no digit passes through a 32-bit float.
"""

import math

from micrortk.gnss.geodesy import Place, locate, variance_along
from micrortk.gnss.time import to_calendar
from micrortk.models.earth.geoid import separation_mm
from micrortk.numeric.checksums import exclusive_or

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from micrortk.gnss.solution import Solution

# By Solution.quality. NMEA has no code for PPP that autopilots know; RTK float is the nearest.
_GGA_QUALITIES = b"0452215"
_RMC_MODES = b"NRFDDAF"

# By system: GSA's system identifier, and what it adds to a satellite's number. SBAS goes with GPS.
_GSA_SYSTEMS = b"\x01\x02\x03\x04\x05\x01"
_GSA_OFFSETS = b"\x00\x40\x00\x00\x00\x0d"


def sentences(solution: "Solution", geoid_mm: int | None = None) -> "Iterator[bytes]":
    """One epoch's sentences. Each is built when asked for, so GGA can be on the wire before the rest.

    `geoid_mm` replaces EGM96 as the height of sea level above the ellipsoid.
    """
    utc_ms = (solution.time_ns + 500000) // 1000000 - solution.leap_s * 1000
    year, month, day, hour, minute, second, nanosecond = to_calendar(utc_ms * 1000000)
    time = b"%02d%02d%02d.%03d" % (hour, minute, second, nanosecond // 1000000)
    date = (day, month, year % 100)
    if solution.position_um is None or not solution.quality:
        yield _sentence(b"GGA,%s,,,,,0,00,99.99,,M,,M,," % time)
        yield _sentence(b"RMC,%s,V,,,,,,,%02d%02d%02d,,,N,V" % ((time,) + date))
        yield _sentence(b"GST,%s,,,,,,," % time)
        yield _sentence(b"GSA,A,1,,,,,,,,,,,,,99.99,99.99,99.99,1")
        return

    place, latitude_nanodeg, longitude_nanodeg, height_um = locate(solution.position_um)
    position = b"%s,%s" % (_angle(latitude_nanodeg, 2, b"NS"), _angle(longitude_nanodeg, 3, b"EW"))
    if geoid_mm is None:
        geoid_mm = separation_mm(latitude_nanodeg, longitude_nanodeg)
    dop = solution.dop or (99.99, 99.99, 99.99, 99.99)
    hdop = _measure(dop[2], 100)
    yield _gga(solution, time, position, hdop, (height_um + 500) // 1000, geoid_mm)

    motion = _motion(place, solution.velocity_mps)
    mode = _RMC_MODES[solution.quality]
    yield _sentence(b"RMC,%s,A,%s,%s,%02d%02d%02d,,,%c,V" % ((time, position, motion) + date + (mode,)))
    yield _sentence(b"GST,%s,,%s" % (time, _errors(place, solution.covariance_m2)))
    yield from _gsa(solution.satellites, b"%s,%s,%s" % (_measure(dop[1], 100), hdop, _measure(dop[3], 100)))
    if solution.attitude_deg:
        yield _sentence(b"HDT,%s,T" % _bearing(solution.attitude_deg[0]))


def _gga(
    solution: "Solution", time: bytes, position: bytes, hdop: bytes, height_mm: int, geoid_mm: int
) -> bytes:
    base = b","
    if solution.age_s is not None:
        # A moving base may be a little ahead of the rover; the field has no sign.
        base = b"%s,%04d" % (_measure(abs(solution.age_s), 100), solution.base_identifier)
    quality = _GGA_QUALITIES[solution.quality]
    heights = b"%s,M,%s,M" % (_metres(height_mm - geoid_mm), _metres(geoid_mm))
    return _sentence(
        b"GGA,%s,%s,%c,%02d,%s,%s,%s"
        % (time, position, quality, len(solution.satellites), hdop, heights, base)
    )


def _motion(place: Place, velocity_mps: tuple[float, float, float] | None) -> bytes:
    """Ground speed in knots, and course."""
    if velocity_mps is None:
        return b","
    east_mps, north_mps, _ = place.to_enu(velocity_mps)
    speed_knots = math.sqrt(east_mps * east_mps + north_mps * north_mps) * (3600 / 1852)
    return b"%s,%s" % (_measure(speed_knots, 1000), _bearing(math.degrees(math.atan2(east_mps, north_mps))))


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


def _gsa(satellites: "tuple[int, ...] | list[int]", dops: bytes) -> "Iterator[bytes]":
    by_system: dict[int, list[int]] = {}
    for satellite in sorted(satellites):
        system = satellite >> 6
        by_system.setdefault(_GSA_SYSTEMS[system], []).append((satellite & 63) + _GSA_OFFSETS[system])
    for identifier in sorted(by_system) or (1,):
        numbers = by_system.get(identifier, [])
        for start in range(0, len(numbers) or 1, 12):
            listed = tuple(numbers[start : start + 12])
            fields = b"%02d," * len(listed) % listed + b"," * (12 - len(listed))
            yield _sentence(b"GSA,A,3,%s%s,%d" % (fields, dops, identifier))


def _angle(nanodeg: int, degree_digits: int, hemispheres: bytes) -> bytes:
    degrees, count = divmod((abs(nanodeg) * 6 + 5) // 10, 600000000)  # Counts 1e-7 minute, or 0.2 mm.
    minutes, decimals = divmod(count, 10000000)
    return b"%0*d%02d.%07d,%c" % (degree_digits, degrees, minutes, decimals, hemispheres[nanodeg < 0])


def _metres(millimetres: int) -> bytes:
    return (b"-%d.%03d" if millimetres < 0 else b"%d.%03d") % divmod(abs(millimetres), 1000)


def _measure(value: float, scale: int) -> bytes:
    """A value that is not negative, in hundredths or thousandths; capped so that a sentence stays short."""
    count = round(value * scale) if value < 9999 else 9999 * scale
    return (b"%d.%02d" if scale == 100 else b"%d.%03d") % divmod(count, scale)


def _deviation(variance_m2: float) -> bytes:
    # Never zero, which a consumer takes for "unknown" or for a perfect measurement.
    return _measure(math.sqrt(1e-6 if variance_m2 < 1e-6 else variance_m2), 1000)


def _bearing(degrees: float) -> bytes:
    return b"%d.%02d" % divmod(round(degrees * 100) % 36000, 100)


def _sentence(body: bytes) -> bytes:
    return b"$GN%s*%02X\r\n" % (body, exclusive_or(body) ^ 0x09)  # With that of the talker, "GN".
