# mypy: ignore-errors
# ruff: noqa: F821, RUF046
"""Machine-code twins of the inner loops in `checksums`, which documents them.

Importing this fails on CPython and on a MicroPython without the viper emitter. Viper's integers are
machine words, so everything here must hold in 32 bits as well as in 64.
"""

import micropython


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
