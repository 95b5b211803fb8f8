"""NMEA's GGA sentence, which is all that an NTRIP caster needs, and the fields that others share with it.

Every number is rounded to an integer count of its last digit before it is split into fields, so
nothing prints as 60 minutes or 60 seconds, and no digit passes through a 32-bit float.
"""

from micrortk.numeric.binary.checksums import exclusive_or
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.solution import Solution

# By Solution.quality. NMEA has no code for PPP that autopilots know; RTK float is the nearest.
_QUALITIES = b"0452215"
_TALKER_CHECKSUM = const(0x09)  # Of "GN".
_LARGEST_MEASURE = const(9999)  # So that a sentence stays short.


def utc_ms(solution: "Solution") -> int:
    return (solution.time_ns + 500000) // 1000000 - solution.leap_s * 1000


def time_field(time_ms: int) -> bytes:
    day_ms = time_ms % 86400000
    return b"%02d%02d%02d.%03d" % (
        day_ms // 3600000,
        day_ms // 60000 % 60,
        day_ms // 1000 % 60,
        day_ms % 1000,
    )


def position_fields(latitude_nanodeg: int, longitude_nanodeg: int) -> bytes:
    fields = _angle(latitude_nanodeg, b"NS") + _angle(longitude_nanodeg, b"EW")
    return b"%02d%02d.%07d,%c,%03d%02d.%07d,%c" % fields


def gga(solution: "Solution", time: bytes, position: bytes, height_um: int, geoid_mm: int) -> bytes:
    base = b","
    if solution.age_s is not None:
        # A moving base may be a little ahead of the rover; the field has no sign.
        base = b"%s,%04d" % (measure(abs(solution.age_s), 100), solution.base_identifier)
    hdop = measure(solution.dop[2], 100) if solution.dop else b"99.99"
    altitude = _metres((height_um + 500) // 1000 - geoid_mm)
    quality, count = _QUALITIES[solution.quality], len(solution.satellites)
    fields = time, position, quality, count, hdop, altitude, _metres(geoid_mm), base
    return sentence(b"GGA,%s,%s,%c,%02d,%s,%s,M,%s,M,%s" % fields)


def measure(value: float, scale: int) -> bytes:
    """A value that is not negative, in hundredths or thousandths."""
    count = round(value * scale) if value < _LARGEST_MEASURE else _LARGEST_MEASURE * scale
    return (b"%d.%02d" if scale == 100 else b"%d.%03d") % divmod(count, scale)


def sentence(body: bytes) -> bytes:
    return b"$GN%s*%02X\r\n" % (body, exclusive_or(body) ^ _TALKER_CHECKSUM)


def _angle(nanodeg: int, hemispheres: bytes) -> tuple[int, ...]:
    degrees, count = divmod((abs(nanodeg) * 6 + 5) // 10, 600000000)  # Counts 1e-7 minute, or 0.2 mm.
    return degrees, count // 10000000, count % 10000000, hemispheres[nanodeg < 0]


def _metres(millimetres: int) -> bytes:
    return (b"-%d.%03d" if millimetres < 0 else b"%d.%03d") % divmod(abs(millimetres), 1000)
