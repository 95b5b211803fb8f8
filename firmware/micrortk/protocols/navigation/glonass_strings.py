"""The navigation strings of GLONASS L1OF and L2OF (GLONASS ICD 5.1 sections 4.4 and 4.7)."""

from struct import unpack_from

from micrortk.gnss.navigation import GlonassEphemeris
from micrortk.gnss.time import DAY_S, GLONASS_AHEAD_OF_UTC_S, SECOND_NS, nearest
from micrortk.protocols.navigation.subframes import FIRST_BIT, Collector

# isort: off
from micrortk.protocols.navigation.fields import (
    X, Y, Z, VX, VY, VZ, AX, AY, AZ, TAU, GAMMA, ISSUE, HEALTH, NUMBER, elements_of, read_fields,
)  # fmt: skip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.protocols.context import Context

# Strings 1 to 4, between their numbers and their check bits. The issue is tb.
_LAYOUT = (
    16, VX - 24, AX - 5, X - 27,
    HEALTH + 1, 3, ISSUE + 7, 5, VY - 24, AY - 5, Y - 27,
    1, GAMMA - 11, 3, HEALTH + 1, VZ - 24, AZ - 5, Z - 27,
    TAU - 22, 43, NUMBER + 5,
)  # fmt: skip


def read(words: memoryview, satellite: int, collector: Collector, context: "Context") -> "Any":
    """The records that a string completes, or None if it is damaged.

    `words` are four little-endian 32-bit words: 85 bits of string, then the receiver's counts of frames.
    """
    number = words[3] >> 3
    fingerprint = words[3] << 8 | words[2] if number == 2 else 0  # Health and tb.
    if not 0 < number < 5 or context.time_ns is None:
        return ()
    if satellite in collector.known and fingerprint in (0, collector.known[satellite]):
        return ()
    high, middle, low, frame_count = unpack_from("<4I", words)
    bits = high << 53 | middle << 21 | low >> 11
    if not _hamming_holds(bits):
        return None
    leap_s = context.leap_count()
    utc_s = context.time_ns // SECOND_NS - leap_s
    # No string but the second tells its issue, which changes between superframes. Where the receiver does
    # not count those, the four must be of one frame: they fill the first 8 s of each half minute of UTC.
    issue = frame_count >> 16 or (utc_s + 15) // 30
    parts = collector.add(satellite, number - 1, 4, bits.to_bytes(11, "big")[1:10], issue, fingerprint, False)
    return _ephemeris(satellite, parts, utc_s, leap_s, context.glonass_channels[satellite]) if parts else ()


def _ephemeris(satellite: int, parts: bytearray, utc_s: int, leap_s: int, channel: int) -> "Any":
    fields = read_fields(parts, FIRST_BIT, _LAYOUT, True)
    tb = fields[ISSUE]
    time_s = nearest(tb * 900 - GLONASS_AHEAD_OF_UTC_S, DAY_S, utc_s) + leap_s
    elements = elements_of(fields, GAMMA)
    ephemeris = GlonassEphemeris(satellite, tb, time_s * SECOND_NS, channel, elements, not fields[HEALTH])
    # Two satellites share each channel, and the receiver may have guessed the wrong one.
    return (
        (ephemeris,) if fields[NUMBER] == satellite & 63 and tb <= 96 and ephemeris.is_plausible() else None
    )


def _hamming_holds(bits: int) -> bool:
    """Seven check bits are the exclusive-or of the set data bits' positions; the eighth makes all even."""
    syndrome = bits & 127
    position = 2
    for byte in (bits >> 8).to_bytes(10, "little"):
        for _ in range(8):
            position += 1 if position & position + 1 else 2  # The powers of two belong to the check bits.
            if byte & 1:
                syndrome ^= position
            byte >>= 1
    return not syndrome and not bin(bits).count("1") & 1
