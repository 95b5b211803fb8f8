"""Bit layouts of ephemerides as data, and the one reader of them all.

A layout lists the fields in the order of broadcast: a name plus its width in bits, or minus its width
if it is signed. A bare number is so many bits that are not used. A name that comes again adds low bits.
"""

from micrortk.gnss.navigation import KeplerEphemeris
from micrortk.gnss.signals import BEIDOU, GALILEO, QZSS
from micrortk.gnss.time import SECOND_NS, WEEK_S, from_week, nearest
from micrortk.numeric.binary.bits import unsigned
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.binary.bits import Buffer

# The elements of a KeplerEphemeris, in its order.
ROOT_A = const(1 << 8)
E = const(2 << 8)
M0 = const(3 << 8)
OMEGA0 = const(4 << 8)
I0 = const(5 << 8)
OMEGA = const(6 << 8)
DELTA_N = const(7 << 8)
OMEGA_DOT = const(8 << 8)
I_DOT = const(9 << 8)
CUC = const(10 << 8)
CUS = const(11 << 8)
CIC = const(12 << 8)
CIS = const(13 << 8)
CRC = const(14 << 8)
CRS = const(15 << 8)
AF0 = const(16 << 8)
AF1 = const(17 << 8)
AF2 = const(18 << 8)

# The elements of a GlonassEphemeris, in its order.
X = const(1 << 8)
Y = const(2 << 8)
Z = const(3 << 8)
VX = const(4 << 8)
VY = const(5 << 8)
VZ = const(6 << 8)
AX = const(7 << 8)
AY = const(8 << 8)
AZ = const(9 << 8)
TAU = const(10 << 8)
GAMMA = const(11 << 8)

TGD1 = const(19 << 8)
TGD2 = const(20 << 8)
TOE = const(21 << 8)
TOC = const(22 << 8)
ISSUE = const(23 << 8)
ACCURACY = const(24 << 8)  # The URA or SISA index.
HEALTH = const(25 << 8)
WEEK = const(26 << 8)
SECOND = const(27 << 8)  # Of the week, at transmission.
NUMBER = const(28 << 8)  # Of the satellite.

# By system, the shifts that bring the elements from cuc on to KeplerEphemeris's units.
_SHIFTS = (b"\2\2\2\2\1\1\3\7\13", b"", b"\2\2\2\2\1\1\0\4\7", b"\0\0\0\0\0\0\1\0\0", b"\2\2\2\2\1\1\3\7\13")
TIME_UNITS_S = (16, 0, 60, 8, 16)  # Of toe and toc.
_BEIDOU_DELAY_PS = const(100)
_LAST_SISA = const(125)  # Beyond it there is no accuracy prediction, which marks a signal as marginal.
_NO_URA = const(15)


def read_fields(
    buffer: "Buffer", bit_offset: int, layout: tuple[int, ...], sign_magnitude: bool
) -> dict[int, int]:
    """By name. Signed fields are two's complement, or as GLONASS has them. IndexError if bits are missing."""
    fields: dict[int, int] = {}
    for entry in layout:
        name = entry + 128 & ~255
        width = abs(entry - name)
        if name:
            value = unsigned(buffer, bit_offset, width)
            if entry < name and value >> width - 1:
                value = (1 << width - 1) - value if sign_magnitude else value - (1 << width)
            fields[name] = fields.get(name, 0) << width | value
        bit_offset += width
    return fields


def elements_of(fields: dict[int, int], last: int) -> list[int]:
    return [fields[name] for name in range(256, last + 1, 256)]


def kepler_from(satellite: int, fields: dict[int, int], near_ns: int, fnav: bool) -> KeplerEphemeris | None:
    """None for an impossible orbit. `near_ns` is within half a week of its reference time."""
    system = satellite >> 6
    elements = elements_of(fields, AF2)
    for index in range(9):
        elements[9 + index] <<= _SHIFTS[system][index]
    delays_ps = []
    for delay in fields[TGD1], fields.get(TGD2, 0):
        # From 2**-32 s for Galileo and 2**-31 s for GPS, rounded.
        scaled = (delay * 1000000000000 >> 30 + (system == GALILEO)) + 1 >> 1
        delays_ps.append(delay * _BEIDOU_DELAY_PS if system == BEIDOU else scaled)
    index, healthy = fields[ACCURACY], is_healthy(satellite, fields[HEALTH])
    if system != GALILEO:
        accuracy_cm = ura_cm(index)
    elif index > _LAST_SISA:
        accuracy_cm, healthy = ura_cm(_NO_URA), False
    else:
        accuracy_cm = sisa_cm(index)
    toe_s, toc_s = fields[TOE] * TIME_UNITS_S[system], fields[TOC] * TIME_UNITS_S[system]
    if fields[E] >> 31:
        return None
    ephemeris = KeplerEphemeris(
        satellite,
        fields[ISSUE],
        reference_time_ns(system, toe_s, near_ns),
        nearest(toc_s - toe_s, WEEK_S, 0),
        elements,
        delays_ps,
        accuracy_cm,
        healthy,
        fnav,
    )
    return ephemeris if max(toe_s, toc_s) < WEEK_S and ephemeris.is_plausible() else None


def reference_time_ns(system: int, toe_s: int, near_ns: int) -> int:
    return nearest(from_week(system, 0, toe_s), WEEK_S * SECOND_NS, near_ns)


def is_healthy(satellite: int, health: int) -> bool:
    # A QZSS satellite sends either L1 C/A or L1 C/B, and flags the other.
    return not (health & 0b101110 if satellite >> 6 == QZSS else health)


def ura_cm(index: int) -> int:
    """The nominal accuracy of a URA index (IS-GPS-200 20.3.3.3.1.3; BeiDou's is the same)."""
    return (200, 280, 400, 570, 800, 1130)[index] if index < 6 else 25 << index


def sisa_cm(index: int) -> int:
    """Galileo OS SIS ICD 5.1.12: steps of 1, 2, 4 and 16 cm from the indices 0, 50, 75 and 100."""
    return max(index, 2 * index - 50, 4 * index - 200, 16 * index - 1400)
