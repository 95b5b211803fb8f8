"""A receiver's doubles, scaled straight into a column of integers without ever becoming floats."""

from struct import unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.binary.bits import Buffer
    from micrortk.numeric.storage import Column


def store_scaled(column: "Column", row: int, buffer: "Buffer", byte_offset: int, scale: "Column") -> int:
    """Puts a little-endian double times `scale[0]` over 2**32 into `column[row]`, and gives its sign.

    Both columns are of type "q", and the scale is below 2**52. Halves round away from zero. NaN, an infinity
    and a double of 2**40 or more give zero. The caller makes sure that the row and all 8 bytes exist.
    """
    bits = unpack_from("<Q", buffer, byte_offset)[0]
    shift = 1074 + 32 - (bits >> 52 & 0x7FF)
    magnitude = ((bits & 0xFFFFFFFFFFFFF | 1 << 52) * scale[0] >> shift) + 1 >> 1 if shift >= 44 else 0
    sign = -1 if bits >> 63 else 1
    column[row] = sign * magnitude
    return sign if magnitude else 0


if not TYPE_CHECKING:
    try:
        from micrortk.numeric.binary.viper_doubles import store_scaled  # noqa: F401
    except (ImportError, SyntaxError, ValueError):
        pass  # CPython, no viper emitter, or machine code of another processor.
