# mypy: ignore-errors
# ruff: noqa: F821, RUF046
"""Machine-code twins of the inner loops in `bits` and `checksums`, which document them.

Importing this fails on CPython and on a MicroPython without the viper emitter. Viper's integers are
machine words, so everything here must hold in 32 bits as well as in 64.
"""

import micropython


@micropython.viper
def unsigned(buffer: object, bit_offset: int, width: int) -> object:
    end = bit_offset + width
    if bit_offset < 0 or end > int(len(buffer)) << 3:
        raise IndexError
    # abs() is here only to turn a machine word into the object that a wide field needs.
    if width > 30:
        return unsigned(buffer, bit_offset, width - 24) << abs(24) | unsigned(buffer, end - 24, 24)
    if width <= 0:
        return abs(0)
    data = ptr8(buffer)
    index = bit_offset >> 3
    last = (end - 1) >> 3
    spare = (0 - end) & 7
    value = data[index] & (255 >> (bit_offset & 7))
    if index == last:
        return abs(value >> spare)
    index += 1
    while index < last:
        value = value << 8 | data[index]
        index += 1
    return abs(value << (8 - spare) | data[last] >> spare)


@micropython.viper
def crc24q(buffer: object, start: int, end: int) -> int:
    data = ptr8(buffer)
    crc = 0
    while start < end:
        crc ^= data[start] << 16
        bit = 8
        while bit:
            crc <<= 1
            if crc >> 24:
                crc ^= 0x1864CFB
            bit -= 1
        start += 1
    return crc


@micropython.viper
def fletcher(buffer: object, start: int, end: int) -> int:
    data = ptr8(buffer)
    first = 0
    second = 0
    while start < end:
        first += data[start]
        second += first
        start += 1
    return (second & 255) << 8 | first & 255


@micropython.viper
def exclusive_or(data: object) -> int:
    pointer = ptr8(data)
    index = int(len(data))
    checksum = 0
    while index:
        index -= 1
        checksum ^= pointer[index]
    return checksum
