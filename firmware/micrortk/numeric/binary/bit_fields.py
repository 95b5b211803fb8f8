"""Many big-endian bit fields in one call, as the call costs a board more than the field."""

from micrortk.numeric.binary.bits import unsigned


def column(buffer: bytes, bit_offset: int, width: int, count: int) -> list[int]:
    """`count` consecutive fields of up to 24 bits each. A negative width means two's complement.

    IndexError if the bits are not all within the buffer. `viper_bit_fields` has a twin.
    """
    sign = 1 << (-width - 1) if width < 0 else 0
    width = abs(width)
    bits, mask = unsigned(buffer, bit_offset, width * count), (1 << width) - 1
    return [(bits >> later & mask ^ sign) - sign for later in range(width * (count - 1), -1, -width)]
