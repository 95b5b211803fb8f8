"""Galileo's I/NAV message on E1-B and E5b-I (OS SIS ICD sections 4.3 and 5.1)."""

from struct import unpack_from

from micrortk.gnss.navigation import LeapSeconds
from micrortk.gnss.signals import GALILEO
from micrortk.gnss.time import from_week
from micrortk.numeric.binary.bits import signed, unsigned
from micrortk.numeric.binary.checksums import crc24q
from micrortk.protocols.navigation.subframes import ANY_ISSUE, FIRST_BIT, Collector, leap_count

# isort: off
from micrortk.protocols.navigation.fields import (
    ROOT_A, E, M0, OMEGA0, I0, OMEGA, DELTA_N, OMEGA_DOT, I_DOT, CUC, CUS, CIC, CIS, CRC, CRS, AF0, AF1,
    AF2, TGD1, TGD2, TOE, TOC, ISSUE, ACCURACY, HEALTH, WEEK, SECOND, NUMBER, kepler_from, read_fields,
)  # fmt: skip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.protocols.context import Context

# Word types 1 to 5.
_LAYOUT = (
    6, ISSUE + 10, TOE + 14, M0 - 32, E + 32, ROOT_A + 32, 2,
    16, OMEGA0 - 32, I0 - 32, OMEGA - 32, I_DOT - 14, 2,
    16, OMEGA_DOT - 24, DELTA_N - 16, CUC - 16, CUS - 16, CRC - 16, CRS - 16, ACCURACY + 8,
    16, NUMBER + 6, CIC - 16, CIS - 16, TOC + 14, AF0 - 31, AF1 - 21, AF2 - 6, 2,
    47, TGD1 - 10, TGD2 - 10, HEALTH + 6, WEEK + 12, SECOND + 20,
)  # fmt: skip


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
    data = (even << 16 | odd >> 88 & 0xFFFF).to_bytes(16, "big")
    if kind == 6:
        if context.time_ns is None:
            return ()
        current_s, future_s = signed(data, 62, 8), signed(data, 97, 8)
        week, days = unsigned(data, 86, 8), unsigned(data, 94, 3)
        return (LeapSeconds(leap_count(GALILEO, context.time_ns, current_s, week, days, future_s)),)
    parts = collector.add(satellite, kind - 1, 5, data, ANY_ISSUE if kind == 5 else issue, 0, False)
    return _ephemeris(satellite, parts, collector) if parts else ()


def _ephemeris(satellite: int, parts: bytearray, collector: Collector) -> "Any":
    fields = read_fields(parts, FIRST_BIT, _LAYOUT, False)
    collector.known[satellite] = fields[ISSUE] << 6 | fields[HEALTH]
    if fields[NUMBER] != satellite & 63:
        return None
    return (kepler_from(satellite, fields, from_week(GALILEO, fields[WEEK], fields[SECOND]), False),)
