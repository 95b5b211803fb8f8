"""The navigation message on L1 C/A of GPS and QZSS (IS-GPS-200 section 20.3; IS-QZSS-PNT section 4.1.2)."""

from math import ldexp
from struct import unpack_from

from micrortk.gnss.navigation import KeplerEphemeris, KlobucharParameters, LeapSeconds
from micrortk.gnss.time import SECOND_NS, WEEK_S, nearest
from micrortk.numeric.binary.checksums import crc24q
from micrortk.numeric.compiler import const
from micrortk.protocols.navigation.subframes import FIRST_BIT, Collector, leap_count

# isort: off
from micrortk.protocols.navigation.fields import (
    ROOT_A, E, M0, OMEGA0, I0, OMEGA, DELTA_N, OMEGA_DOT, I_DOT, CUC, CUS, CIC, CIS, CRC, CRS, AF0, AF1,
    AF2, TGD1, TOE, TOC, ISSUE, ACCURACY, HEALTH, WEEK, SECOND, kepler_from, read_fields,
)  # fmt: skip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.numeric.binary.bits import Buffer
    from micrortk.protocols.context import Context

_PREAMBLE = const(0x8B)
_IONOSPHERE_PAGE = const(56)
_ODD_NIBBLES = const(0x6996)  # Bit n is the parity of n.
_PARITY_MASKS = (0xEC7CD2, 0x763E69, 0xBB1F34, 0x5D8F9A, 0xAEC7CD, 0x2DEA27)  # Table 20-XIV.
_KLOBUCHAR_POWERS = (-30, -27, -24, -24, 11, 14, 16, 16)

# Figure 20-1: subframes 1 to 3, each from its second word on, without parity.
_LAYOUT = (
    SECOND + 17, 7, WEEK + 10, 2, ACCURACY + 4, HEALTH + 6, 90, TGD1 - 8, ISSUE + 8,
    TOC + 16, AF2 - 8, AF1 - 16, AF0 - 22, 2,
    32, CRS - 16, DELTA_N - 16, M0 - 32, CUC - 16, E + 32, CUS - 16, ROOT_A + 32, TOE + 16, 8,
    24, CIC - 16, OMEGA0 - 32, CIS - 16, I0 - 32, CRC - 16, OMEGA - 32, OMEGA_DOT - 24, 8, I_DOT - 14,
)  # fmt: skip


def read(words: memoryview, satellite: int, collector: Collector, context: "Context") -> "Any":
    """The records that a subframe completes, or None if it is damaged.

    `words` are ten little-endian 32-bit words, each ending in 24 bits of data and 6 of parity.
    """
    subframe = words[5] & 7
    fingerprint = crc24q(words, 8, 40) | 1 if subframe == 1 else 0
    if subframe > 3:
        if (words[10] >> 6 | words[11] << 2) & 63 != _IONOSPHERE_PAGE:
            return ()
    elif satellite in collector.known and fingerprint in (0, collector.known[satellite]):
        return ()
    checked = b""
    for word in unpack_from("<10I", words):
        data = word >> 6 & 0xFFFFFF
        syndrome = 0
        for mask in _PARITY_MASKS:
            folded = data & mask
            folded ^= folded >> 12
            folded ^= folded >> 8 ^ folded >> 4
            syndrome = syndrome << 1 | _ODD_NIBBLES >> (folded & 15) & 1
        # The receiver has undone the inversion by the previous word, whose last two bits then leave one
        # of two patterns. No single wrong bit gives either.
        if syndrome ^ word & 63 not in (0, 0b101001):
            return None
        checked += data.to_bytes(3, "big")
    return read_checked(checked, satellite, collector, context.time_ns, fingerprint)


def read_checked(
    data: "Buffer", satellite: int, collector: Collector, time_ns: int | None, fingerprint: int
) -> "Any":
    """The same for the 30 bytes of a subframe whose parity has been checked and removed."""
    subframe = number_of(data)
    if data[0] != _PREAMBLE or not 0 < subframe < 6:
        return None
    if subframe > 3:
        if time_ns and data[6] & 63 == _IONOSPHERE_PAGE:
            return _ionosphere_and_utc(satellite >> 6, data, time_ns)
        return ()
    # After a cold start the first subframes come before the receiver knows which 1024 weeks these are.
    parts = collector.add(satellite, subframe - 1, 3, data[3:], issue_of(data), fingerprint, not time_ns)
    return (ephemeris(satellite, parts, FIRST_BIT, time_ns),) if parts and time_ns else ()


def number_of(data: "Buffer") -> int:
    return data[5] >> 2 & 7


def issue_of(data: "Buffer") -> int:
    """IODE, or in subframe 1 the low byte of IODC, which equals it within one set of data."""
    return data[(21, 6, 27)[number_of(data) - 1]]


def ephemeris(satellite: int, parts: "Buffer", bit_offset: int, near_ns: int) -> KeplerEphemeris | None:
    """From subframes 1 to 3 of one issue, each without its first word."""
    fields = read_fields(parts, bit_offset, _LAYOUT, False)
    sent_s = nearest(fields[WEEK] * WEEK_S + fields[SECOND] * 6, 1024 * WEEK_S, near_ns // SECOND_NS)
    return kepler_from(satellite, fields, sent_s * SECOND_NS, False)


def _ionosphere_and_utc(system: int, data: "Buffer", time_ns: int) -> "Any":
    terms: tuple[float, ...] = ()
    for term, power in zip(unpack_from("8b", data, 7), _KLOBUCHAR_POWERS):
        terms += (ldexp(term, power),)
    count = leap_count(system, time_ns, *unpack_from("bBBb", data, 24))
    return KlobucharParameters(system, terms[:4], terms[4:]), LeapSeconds(count)
