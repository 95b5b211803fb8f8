"""The checksums of RTCM 3, UBX and NovAtel frames, each over `buffer[start:end]`, and of NMEA."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.binary.bits import Buffer

_crc24q_table: list[int] = []


def crc24q(buffer: "Buffer", start: int, end: int) -> int:
    """RTCM 3, Galileo and SBAS. Zero when the bytes end with their own checksum."""
    table = _crc24q_table
    if not table:
        for crc in range(0, 1 << 24, 1 << 16):
            for _ in range(8):
                crc = crc << 1 ^ (0x1864CFB if crc >> 23 else 0)
            table.append(crc)
    crc = 0
    for byte in buffer[start:end]:
        crc = (crc & 0xFFFF) << 8 ^ table[crc >> 16 ^ byte]
    return crc


def fletcher(buffer: "Buffer", start: int, end: int) -> int:
    """UBX: CK_A in the low byte and CK_B in the high one, as a little-endian read of the frame gives."""
    # Every fifth byte makes a number in base 2**40. Modulo the square of the base less one, such a number
    # is the sum of its digits, plus the base less one times their sum weighted by place.
    stride = 5
    largest_digit = (1 << 8 * stride) - 1
    data = int.from_bytes(buffer[start:end], "big")
    mask = int.from_bytes(b"\0\0\0\0\xff" * ((end - start) // stride + 1), "big")
    first = second = 0
    for place in range(stride):
        weighted, total = divmod((data >> 8 * place & mask) % largest_digit**2, largest_digit)
        first += total
        second += stride * weighted + (place + 1) * total
    return (second & 255) << 8 | first & 255


def crc32_novatel(buffer: "Buffer", start: int, end: int) -> int:
    """The CRC-32 of zlib without its two inversions. Zero when the bytes end with their own checksum."""
    from binascii import crc32

    return crc32(buffer[start:end], 0xFFFFFFFF) ^ 0xFFFFFFFF


def exclusive_or(data: bytes) -> int:
    checksum = 0
    for byte in data:
        checksum ^= byte
    return checksum


if not TYPE_CHECKING:
    try:
        from micrortk.numeric.binary.viper_checksums import crc24q, exclusive_or, fletcher  # noqa: F401
    except (ImportError, SyntaxError, ValueError):
        pass  # CPython, no viper emitter, or machine code of another processor.
