"""The navigation strings of GLONASS L1OF and L2OF (GLONASS ICD 5.1 sections 4.4 and 4.7)."""

from struct import unpack_from

from micrortk.gnss.navigation import GlonassEphemeris
from micrortk.gnss.time import DAY_S, GLONASS_AHEAD_OF_UTC_S, SECOND_NS, leap_seconds, nearest
from micrortk.numeric.checksums import exclusive_or
from micrortk.protocols.navigation.subframes import Collector, fields, fit_32_bits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.protocols.context import Context


def read(words: memoryview, satellite: int, collector: Collector, context: "Context") -> "Any":
    """The records that a string completes, or None if it is damaged.

    `words` are four little-endian 32-bit words: 85 bits of string, then the receiver's counts of frames.
    """
    number = words[3] >> 3
    fingerprint = (words[3] << 8 | words[2]) & 0x7FF if number == 2 else None  # Health and tb.
    if not 0 < number < 5 or context.time_ns is None:
        return ()
    if satellite in collector.known and fingerprint in (None, collector.known[satellite]):
        return ()
    high, middle, low, frame_count = unpack_from("<4I", words)
    bits = high << 53 | middle << 21 | low >> 11
    if not _hamming_holds(bits):
        return None
    leap_s = leap_seconds(context.time_ns) if context.leap_s is None else context.leap_s
    utc_s = context.time_ns // SECOND_NS - leap_s
    # No string but the second tells its issue, which changes between superframes. Where the receiver does
    # not count those, the four must be of one frame: they fill the first 8 s of each half minute of UTC.
    issue = frame_count >> 16 or (utc_s + 15) // 30
    parts = collector.add(satellite, number - 1, 4, bits >> 8, issue, fingerprint)
    if not parts:
        return ()
    return (_ephemeris(satellite, parts, utc_s, leap_s, context.glonass_channels[satellite]),)


def glonass_ephemeris(
    satellite: int, issue: int, time_ns: int, channel: int, elements: "Any", healthy: bool
) -> GlonassEphemeris | None:
    """None for an impossible orbit: the satellites fly 25,500 km from the Earth's centre."""
    if not fit_32_bits(elements) or not -7 <= channel <= 6:
        return None
    if not 24000**2 < sum((value >> 11) ** 2 for value in elements[:3]) < 27000**2:
        return None
    return GlonassEphemeris(satellite, issue, time_ns, channel, elements, healthy)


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
    return not syndrome and not bin(exclusive_or(bits.to_bytes(11, "little"))).count("1") & 1


def _signed(field: int, width: int) -> int:
    sign = 1 << width - 1
    return sign - field if field & sign else field


def _ephemeris(
    satellite: int, strings: list[int], utc_s: int, leap_s: int, channel: int
) -> GlonassEphemeris | None:
    elements = [0] * 11
    for axis in range(3):
        velocity, acceleration, position = fields(strings[axis], 24, 5, 27)
        elements[axis] = _signed(position, 27)
        elements[axis + 3] = _signed(velocity, 24)
        elements[axis + 6] = _signed(acceleration, 5)
    malfunction, _, tb = fields(strings[1] >> 61, 1, 3, 7)
    gamma, _, unhealthy = fields(strings[2] >> 56, 11, 3, 1)
    tau, _, slot = fields(strings[3] >> 2, 22, 43, 5)
    # Two satellites share each channel, and the receiver may have guessed the wrong one.
    if slot != satellite & 63 or tb > 96:
        return None
    elements[9], elements[10] = _signed(tau, 22), _signed(gamma, 11)
    time_s = nearest(tb * 900 - GLONASS_AHEAD_OF_UTC_S, DAY_S, utc_s) + leap_s
    return glonass_ephemeris(
        satellite, tb, time_s * SECOND_NS, channel, elements, not (malfunction or unhealthy)
    )
