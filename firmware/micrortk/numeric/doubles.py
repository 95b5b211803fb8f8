"""Pseudorange, phase and Doppler as u-blox lays them out; the two doubles never become floats."""

from struct import unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.bits import Buffer


def measurements(buffer: "Buffer", byte_offset: int, scales: bytes) -> tuple[int, int, float]:
    """Two little-endian doubles, each times its scale over 2**32, and the 32-bit float after them.

    `scales` are two integers below 2**52, packed as "<QQ". Halves round away from zero. NaN, an infinity
    and a double of 2**40 or more give zero. The caller makes sure that the buffer holds all 20 bytes.
    """
    first, second, third = unpack_from("<QQf", buffer, byte_offset)
    first_scale, second_scale = unpack_from("<QQ", scales)
    return _scaled(first, first_scale), _scaled(second, second_scale), third


def _scaled(bits: int, scale: int) -> int:
    shift = 1074 + 32 - (bits >> 52 & 0x7FF)
    magnitude = ((bits & 0xFFFFFFFFFFFFF | 1 << 52) * scale >> shift) + 1 >> 1 if shift >= 44 else 0
    return -magnitude if bits >> 63 else magnitude


if not TYPE_CHECKING:
    try:
        from micrortk.numeric.viper_doubles import measurements  # noqa: F401
    except (ImportError, SyntaxError, ValueError):
        pass  # CPython, no viper emitter, or machine code of another processor.
