"""Wraps a payload as a UBX frame."""

from struct import pack

from micrortk.numeric.binary.checksums import fletcher


def frame(message: int, payload: bytes) -> bytes:
    """`message` is the class above the identifier, as 0x0107 for NAV-PVT."""
    data = pack("<HBBH", 0x62B5, message >> 8, message & 255, len(payload)) + payload
    return data + pack("<H", fletcher(data, 2, len(data)))
