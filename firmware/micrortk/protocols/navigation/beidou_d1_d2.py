"""BeiDou's navigation messages on B1I, B2I and B3I (BDS-SIS-ICD-B1I section 5).

Geostationary satellites send D2, with the ephemeris in ten pages of subframe 1; the others send D1, with
the ephemeris in subframes 1 to 3. Neither has an issue number in each part, so all must be of one frame.
"""

from struct import unpack_from

from micrortk.gnss.navigation import LeapSeconds
from micrortk.gnss.signals import BEIDOU, is_beidou_geostationary
from micrortk.gnss.time import BEIDOU_BEHIND_GPS_S, from_week
from micrortk.numeric.binary.bits import signed, unsigned
from micrortk.numeric.binary.checksums import crc24q
from micrortk.protocols.navigation.subframes import FIRST_BIT, Collector, leap_count

# isort: off
from micrortk.protocols.navigation.fields import (
    ROOT_A, E, M0, OMEGA0, I0, OMEGA, DELTA_N, OMEGA_DOT, I_DOT, CUC, CUS, CIC, CIS, CRC, CRS, AF0, AF1,
    AF2, TGD1, TGD2, TOE, TOC, ISSUE, ACCURACY, HEALTH, WEEK, kepler_from, read_fields,
)  # fmt: skip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.protocols.context import Context

# The last 192 bits of subframes 1 to 3, without parity.
_D1_LAYOUT = (
    6, HEALTH + 1, 5, ACCURACY + 4, WEEK + 13, TOC + 17, TGD1 - 10, TGD2 - 10, 64,
    AF2 - 11, AF0 - 24, AF1 - 22, ISSUE + 5,
    6, DELTA_N - 16, CUC - 18, M0 - 32, E + 32, CUS - 18, CRC - 18, CRS - 18, ROOT_A + 32, TOE + 2,
    6, TOE + 15, I0 - 32, CIC - 18, OMEGA_DOT - 24, CIS - 18, I_DOT - 14, OMEGA0 - 32, OMEGA - 32,
)  # fmt: skip
# The 72 bits after the number of each page.
_D2_LAYOUT = (
    HEALTH + 1, 5, ACCURACY + 4, WEEK + 13, TOC + 17, TGD1 - 10, TGD2 - 10, 12,
    72,
    38, AF0 - 24, AF1 - 4, 6,
    AF1 + 18, AF2 - 11, ISSUE + 5, DELTA_N - 16, CUC - 14, 8,
    CUC + 4, M0 - 32, CUS - 18, E + 10, 8,
    E + 22, ROOT_A + 32, CIC - 10, 8,
    CIC + 8, CIS - 18, TOE + 17, I0 - 21, 8,
    I0 + 11, CRC - 18, CRS - 18, OMEGA_DOT - 19, 6,
    OMEGA_DOT + 5, OMEGA0 - 32, OMEGA - 27, 8,
    OMEGA + 5, I_DOT - 14,
)  # fmt: skip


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
    fingerprint = 0 if index else crc24q(words, 8, 16) ^ after_time | 1 << 24  # Health, week and toc.
    if not has_utc and satellite in collector.known and fingerprint in (0, collector.known[satellite]):
        return ()
    bits = _without_parity(unpack_from("<5I" if is_d2 else "<10I", words))
    if bits is None:
        return None
    data = bits.to_bytes(28, "big")
    if has_utc:
        return _leap_seconds(data, context.time_ns)
    frame_s = unsigned(data, 128 if is_d2 else 18, 20) - index * (3 if is_d2 else 6)
    parts = collector.add(
        satellite, index, 10 if is_d2 else 3, data[19 if is_d2 else 4 :], frame_s, fingerprint, False
    )
    return _ephemeris(satellite, parts, is_d2, frame_s) if parts else ()


def _ephemeris(satellite: int, parts: bytearray, is_d2: bool, frame_s: int) -> "Any":
    fields = read_fields(parts, FIRST_BIT, _D2_LAYOUT if is_d2 else _D1_LAYOUT, False)
    if fields[TOE] != fields[TOC]:  # They come from different parts, and are equal within one set of data.
        return None
    return (kepler_from(satellite, fields, from_week(BEIDOU, fields[WEEK], frame_s), False),)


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


def _leap_seconds(data: bytes, time_ns: int | None) -> "Any":
    if time_ns is None:
        return ()
    current_s, future_s, week = signed(data, 46, 8), signed(data, 54, 8), unsigned(data, 62, 8)
    days = unsigned(data, 126, 8) + 1  # BeiDou numbers the days of the week from 0, and the others from 1.
    return (LeapSeconds(leap_count(BEIDOU, time_ns, current_s, week, days, future_s) + BEIDOU_BEHIND_GPS_S),)
