"""BeiDou's navigation messages on B1I, B2I and B3I (BDS-SIS-ICD-B1I section 5).

Geostationary satellites send D2, with the ephemeris in ten pages of subframe 1; the others send D1, with
the ephemeris in subframes 1 to 3. Neither has an issue number in each part, so all must be of one frame.
"""

from struct import unpack_from

from micrortk.gnss.navigation import KeplerEphemeris, LeapSeconds
from micrortk.gnss.signals import BEIDOU, is_beidou_geostationary
from micrortk.gnss.time import BEIDOU_BEHIND_GPS_S, from_week
from micrortk.numeric.checksums import crc24q
from micrortk.protocols.navigation.subframes import Collector, fields, kepler_ephemeris, leap_count, ura_cm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.protocols.context import Context

_D2_PAGE_BITS = b"\x3c\x40\x42\x40\x40\x40\x40\x42\x40\x13"  # What each page holds before its spare bits.


def read(words: memoryview, satellite: int, collector: Collector, context: "Context") -> "Any":
    """The records that a subframe completes, or None if it is damaged.

    `words` are ten little-endian 32-bit words, de-interleaved: data first and parity last.
    """
    is_d2 = is_beidou_geostationary(satellite)
    subframe = words[1] >> 4 & 7
    after_time = (words[6] << 8 | words[5]) & 1023  # The ten bits that follow the second of the week.
    index = (after_time >> 6 if is_d2 else subframe) - 1
    has_utc = not is_d2 and subframe == 5 and after_time >> 2 & 127 == 10
    if not has_utc and not (subframe == 1 and 0 <= index < 10 if is_d2 else 0 <= index < 3):
        return ()
    fingerprint = None if index else crc24q(words, 8, 16) ^ after_time  # Health, week and toc.
    if not has_utc and satellite in collector.known and fingerprint in (None, collector.known[satellite]):
        return ()
    bits = _without_parity(unpack_from("<5I" if is_d2 else "<10I", words))
    if bits is None:
        return None
    if has_utc:
        return _leap_seconds(bits, context.time_ns)
    second = bits >> (76 if is_d2 else 186) & 0xFFFFF
    frame_s = second - index * (3 if is_d2 else 6)
    parts = collector.add(satellite, index, 10 if is_d2 else 3, bits, frame_s, fingerprint)
    return (_ephemeris(satellite, parts, is_d2),) if parts else ()


def _without_parity(words: tuple[int, ...]) -> int | None:
    first = words[0] & 0x3FFFFFFF
    if first >> 19 != 0x712 or _bch_remainder(first & 0x7FFF):
        return None
    bits = first >> 4
    for word in words[1:]:
        data = word >> 8 & 0x3FFFFF
        if _bch_remainder(data >> 11 << 4 | word >> 4 & 15) or _bch_remainder((data & 2047) << 4 | word & 15):
            return None
        bits = bits << 22 | data
    return bits


def _bch_remainder(block: int) -> int:
    """Of 11 bits of data and 4 of parity, by x**4 + x + 1: each fold replaces x**4 with x + 1."""
    while block > 15:
        block = block & 15 ^ block >> 4 ^ block >> 4 << 1
    return block


def _ephemeris(satellite: int, parts: list[int], is_d2: bool) -> KeplerEphemeris | None:
    health, _, ura, week, toc, tgd1, tgd2 = fields(
        parts[0] >> (12 if is_d2 else 126), 1, 5, 4, 13, 17, -10, -10
    )
    bits = 0
    if is_d2:
        for page, width in zip(parts, _D2_PAGE_BITS):
            bits = bits << width | page >> (72 - width) & (1 << width) - 1
        af0, af1, af2, issue, delta_n, cuc, m0, cus, e = fields(
            bits >> 255, -24, -22, -11, 5, -16, -18, -32, -18, 32
        )
        root_a, cic, cis, toe, i0, crc, crs, omega_dot, omega0, omega, i_dot = fields(
            bits, 32, -18, -18, 17, -32, -18, -18, -24, -32, -32, -14
        )
    else:
        af2, af0, af1, issue = fields(parts[0], -11, -24, -22, 5)
        delta_n, cuc, m0, e, cus, crc, crs, root_a, toe_high = fields(
            parts[1], -16, -18, -32, 32, -18, -18, -18, 32, 2
        )
        toe, i0, cic, omega_dot, cis, i_dot, omega0, omega = fields(
            parts[2] >> 1, 15, -32, -18, -24, -18, -14, -32, -32
        )
        toe |= toe_high << 15
    if toe != toc:  # They come from different parts, and are equal within one set of data.
        return None
    elements = (
        root_a, e, m0, omega0, i0, omega, delta_n, omega_dot, i_dot,
        cuc, cus, cic, cis, crc, crs, af0 << 1, af1, af2,
    )  # fmt: skip
    sent_ns = from_week(BEIDOU, week, parts[-1])
    return kepler_ephemeris(
        satellite,
        issue,
        sent_ns,
        (toe * 8, toc * 8),
        elements,
        (tgd1 * 100, tgd2 * 100),
        ura_cm(ura),
        not health,
    )


def _leap_seconds(bits: int, time_ns: int | None) -> "Any":
    if time_ns is None:
        return ()
    current_s, future_s, week, _, day = fields(bits >> 90, -8, -8, 8, 56, 8)
    # BeiDou numbers the days of the week from 0, where the others start from 1.
    return (
        LeapSeconds(leap_count(BEIDOU, time_ns, current_s, week, day + 1, future_s) + BEIDOU_BEHIND_GPS_S),
    )
