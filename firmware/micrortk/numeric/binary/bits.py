"""Fields of binary messages: big-endian bit fields, and doubles read without becoming floats."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    Buffer = bytes | bytearray | memoryview


def unsigned(buffer: "Buffer", bit_offset: int, width: int) -> int:
    """`width` bits, most significant first. IndexError if they are not all within the buffer."""
    end = bit_offset + width
    if bit_offset < 0 or end > len(buffer) << 3:
        raise IndexError
    return int.from_bytes(buffer[bit_offset >> 3 : (end + 7) >> 3], "big") >> (-end & 7) & (1 << width) - 1


def signed(buffer: "Buffer", bit_offset: int, width: int) -> int:
    """Two's complement."""
    value = unsigned(buffer, bit_offset, width)
    return value - (1 << width) if value >> (width - 1) else value


def double_scaled(buffer: "Buffer", byte_offset: int, scale: int, shift: int = 0) -> int | None:
    """A little-endian IEEE 754 double times `scale` over 2**`shift`, rounded half away from zero.

    None for NaN, an infinity, or a double of 2**40 or more, which nothing in GNSS reaches.
    """
    top = buffer[byte_offset + 7]
    exponent = (top & 127) << 4 | buffer[byte_offset + 6] >> 4
    if exponent >= 1023 + 40:
        return None
    mantissa = int.from_bytes(buffer[byte_offset : byte_offset + 7], "little") & 0xFFFFFFFFFFFFF | 1 << 52
    magnitude = ((mantissa * scale >> (1074 + shift - exponent)) + 1) >> 1
    return -magnitude if top & 128 else magnitude
