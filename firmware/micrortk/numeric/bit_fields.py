"""Many big-endian bit fields in one call, as the call costs a board more than the field.

Both functions raise IndexError if the bits are not all within the buffer. `viper_bit_fields` has twins.
"""

from micrortk.numeric.bits import unsigned


def column(buffer: bytes, bit_offset: int, width: int, count: int) -> list[int]:
    """`count` consecutive fields of up to 24 bits each. A negative width means two's complement."""
    sign = 1 << (-width - 1) if width < 0 else 0
    width = abs(width)
    bits, mask = unsigned(buffer, bit_offset, width * count), (1 << width) - 1
    return [(bits >> (width * later) & mask ^ sign) - sign for later in range(count - 1, -1, -1)]


def ones(buffer: bytes, bit_offset: int, count: int) -> list[int]:
    """The places of the set bits in a mask, counted from its first."""
    bits = unsigned(buffer, bit_offset, count)
    return [place for place in range(count) if bits >> (count - 1 - place) & 1]
