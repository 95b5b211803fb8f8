"""The checksum of a MAVLink frame."""


def checksum(data: bytes, extra: int) -> int:
    """CRC-16/MCRF4XX, a byte at a time. `extra` sums up the message's layout, and goes last."""
    crc = 0xFFFF
    for byte in data + bytes((extra,)):
        byte ^= crc & 255
        byte ^= byte << 4 & 255
        crc = crc >> 8 ^ byte << 8 ^ byte << 3 ^ byte >> 4
    return crc
