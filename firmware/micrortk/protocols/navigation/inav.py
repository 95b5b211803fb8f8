"""Galileo's I/NAV message on E1-B and E5b-I (OS SIS ICD sections 4.3 and 5.1)."""

from struct import unpack_from

from micrortk.gnss.navigation import KeplerEphemeris, LeapSeconds
from micrortk.gnss.signals import GALILEO
from micrortk.gnss.time import from_week
from micrortk.numeric.checksums import crc24q
from micrortk.protocols.navigation.subframes import (
    Collector,
    fields,
    kepler_ephemeris,
    leap_count,
    picoseconds,
    sisa_cm,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.protocols.context import Context


def read(words: memoryview, satellite: int, collector: Collector, context: "Context") -> "Any":
    """The records that a page completes, or None if it is damaged.

    `words` are eight little-endian 32-bit words: four for the even half of the page, four for the odd.
    """
    kind = words[3]  # The word type; more than 63 for an alert page or swapped halves.
    if not 0 < kind < 7 or (kind == 6 and context.leap_s is not None and satellite in collector.known):
        return ()
    # The fingerprint is the issue of words 1 to 4, and the health that word 5 may change at any time.
    issue = words[2] << 2 | words[1] >> 6
    health = (words[11] << 3 | words[10] >> 5) & 63
    known = collector.known.get(satellite)
    if known is not None and kind < 6 and (known & 63 == health if kind == 5 else known >> 6 == issue):
        return ()
    page = 0
    for word in unpack_from("<8I", words):
        page = page << 32 | word
    even, odd = page >> 142, page >> 22 & (1 << 106) - 1
    if odd >> 104 != 2 or crc24q((even << 106 | odd).to_bytes(28, "big"), 0, 28):
        return None
    bits = even << 16 | odd >> 88 & 0xFFFF
    if kind == 6:
        if context.time_ns is None:
            return ()
        current_s, _, week, days, future_s = fields(bits >> 23, -8, 16, 8, 3, -8)
        return (LeapSeconds(leap_count(GALILEO, context.time_ns, current_s, week, days, future_s)),)
    if kind == 5:
        parts = collector.add(satellite, 4, 5, bits, None, health)
    else:
        parts = collector.add(satellite, kind - 1, 5, bits, issue, None)
    if not parts:
        return ()
    collector.known[satellite] |= parts[5] << 6
    return (_ephemeris(satellite, parts),)


def _ephemeris(satellite: int, words: list[int]) -> KeplerEphemeris | None:
    toe, m0, e, root_a = fields(words[0] >> 2, 14, -32, 32, 32)
    omega0, i0, omega, i_dot = fields(words[1] >> 2, -32, -32, -32, -14)
    omega_dot, delta_n, cuc, cus, crc, crs, sisa = fields(words[2], -24, -16, -16, -16, -16, -16, 8)
    number, cic, cis, toc, af0, af1, af2 = fields(words[3] >> 2, 6, -16, -16, 14, -31, -21, -6)
    delay_e5a, delay_e5b, health, week, second = fields(words[4] >> 23, -10, -10, 6, 12, 20)
    if number != satellite & 63:
        return None
    elements = (
        root_a, e, m0, omega0, i0, omega, delta_n, omega_dot, i_dot,
        cuc << 2, cus << 2, cic << 2, cis << 2, crc << 1, crs << 1, af0, af1 << 4, af2 << 7,
    )  # fmt: skip
    sent_ns = from_week(GALILEO, week, second)
    delays_ps = picoseconds(delay_e5a, 32), picoseconds(delay_e5b, 32)
    healthy = not health and sisa != 255  # "No accuracy prediction" marks a signal as marginal.
    return kepler_ephemeris(
        satellite, words[5], sent_ns, (toe * 60, toc * 60), elements, delays_ps, sisa_cm(sisa), healthy
    )
