"""The navigation message on L1 C/A of GPS and QZSS (IS-GPS-200 section 20.3; IS-QZSS-PNT section 4.1.2)."""

from struct import unpack_from

from micrortk.gnss.navigation import KeplerEphemeris, KlobucharParameters, LeapSeconds
from micrortk.gnss.signals import QZSS
from micrortk.gnss.time import SECOND_NS, WEEK_S, nearest
from micrortk.numeric.checksums import crc24q
from micrortk.numeric.compiler import const
from micrortk.protocols.navigation.subframes import (
    Collector,
    fields,
    kepler_ephemeris,
    leap_count,
    picoseconds,
    ura_cm,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.protocols.context import Context

_IONOSPHERE_PAGE = const(56)
_ODD_NIBBLES = const(0x6996)  # Bit n is the parity of n.


def read(words: memoryview, satellite: int, collector: Collector, context: "Context") -> "Any":
    """The records that a subframe completes, or None if it is damaged.

    `words` are ten little-endian 32-bit words, each ending in 24 bits of data and 6 of parity.
    """
    subframe = words[5] & 7
    fingerprint = crc24q(words, 8, 40) if subframe == 1 else None
    if subframe > 3:
        if (words[10] >> 6 | words[11] << 2) & 63 != _IONOSPHERE_PAGE:
            return ()
    elif satellite in collector.known and fingerprint in (None, collector.known[satellite]):
        return ()
    bits = 0
    for word in unpack_from("<10I", words):
        data = word >> 6 & 0xFFFFFF
        syndrome = 0
        for mask in (0xEC7CD2, 0x763E69, 0xBB1F34, 0x5D8F9A, 0xAEC7CD, 0x2DEA27):  # Table 20-XIV.
            folded = data & mask
            folded ^= folded >> 12
            folded ^= folded >> 8 ^ folded >> 4
            syndrome = syndrome << 1 | _ODD_NIBBLES >> (folded & 15) & 1
        # The receiver has undone the inversion by the previous word, whose last two bits then leave one
        # of two patterns. No single wrong bit gives either.
        if syndrome ^ word & 63 not in (0, 0b101001):
            return None
        bits = bits << 24 | data
    return read_checked(bits, satellite, collector, context.time_ns, fingerprint)


def read_checked(
    bits: int, satellite: int, collector: Collector, time_ns: int | None, fingerprint: int | None = 0
) -> "Any":
    """The same for the 240 bits of a subframe whose parity has been checked and removed."""
    subframe = bits >> 194 & 7
    if bits >> 232 != 0x8B or not 0 < subframe < 6:
        return None
    if subframe > 3:
        if time_ns and bits >> 184 & 63 == _IONOSPHERE_PAGE:
            return _ionosphere_and_utc(satellite >> 6, bits, time_ns)
        return ()
    # After a cold start the first subframes come before the receiver knows which 1024 weeks these are.
    parts = collector.add(
        satellite, subframe - 1, 3, bits, issue_of(subframe, bits), fingerprint, not time_ns
    )
    return (ephemeris(satellite, parts, time_ns),) if parts and time_ns else ()


def issue_of(subframe: int, bits: int) -> int:
    """IODE, or in subframe 1 the low byte of IODC, which equals it within one set of data."""
    return bits >> (64, 184, 16)[subframe - 1] & 255


def is_healthy(satellite: int, health: int) -> bool:
    # A QZSS satellite sends either L1 C/A or L1 C/B, and flags the other.
    return not (health & 0b101110 if satellite >> 6 == QZSS else health)


def ephemeris(satellite: int, subframes: list[int], near_ns: int) -> KeplerEphemeris | None:
    """From subframes 1 to 3 of one issue, each as its 240 bits without parity."""
    count, _, week, _, ura, health = fields(subframes[0] >> 170, 17, 7, 10, 2, 4, 6)
    tgd, issue, toc, af2, af1, af0 = fields(subframes[0] >> 2, -8, 8, 16, -8, -16, -22)
    crs, delta_n, m0, cuc, e, cus, root_a, toe = fields(
        subframes[1] >> 8, -16, -16, -32, -16, 32, -16, 32, 16
    )
    cic, omega0, cis, i0, crc, omega, omega_dot, _, i_dot = fields(
        subframes[2] >> 2, -16, -32, -16, -32, -16, -32, -24, 8, -14
    )
    sent_ns = nearest((week * WEEK_S + count * 6) * SECOND_NS, 1024 * WEEK_S * SECOND_NS, near_ns)
    elements = (
        root_a, e, m0, omega0, i0, omega, delta_n, omega_dot, i_dot,
        cuc << 2, cus << 2, cic << 2, cis << 2, crc << 1, crs << 1, af0 << 3, af1 << 7, af2 << 11,
    )  # fmt: skip
    delays_ps = (picoseconds(tgd, 31), 0)
    healthy = is_healthy(satellite, health)
    return kepler_ephemeris(
        satellite, issue, sent_ns, (toe * 16, toc * 16), elements, delays_ps, ura_cm(ura), healthy
    )


def _ionosphere_and_utc(system: int, bits: int, time_ns: int) -> "Any":
    terms = fields(bits >> 120, -8, -8, -8, -8, -8, -8, -8, -8)
    scaled = tuple(term * 2.0**power for term, power in zip(terms, (-30, -27, -24, -24, 11, 14, 16, 16)))
    current_s, week, days, future_s = fields(bits >> 16, -8, 8, 8, -8)
    count = leap_count(system, time_ns, current_s, week, days, future_s)
    return KlobucharParameters(system, scaled[:4], scaled[4:]), LeapSeconds(count)
