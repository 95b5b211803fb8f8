# mypy: ignore-errors
# ruff: noqa: F821, RUF046
"""The machine-code twin of `bit_fields.column`."""

import micropython


@micropython.viper
def column(buffer: object, bit_offset: int, width: int, count: int) -> object:
    sign = 0
    if width < 0:
        width = 0 - width
        sign = 1 << (width - 1)
    if bit_offset + width * count > int(len(buffer)) << 3:
        raise IndexError
    data = ptr8(buffer)
    values = []
    append = values.append
    while count:
        index = bit_offset >> 3
        bit_offset += width
        word = 0
        while index << 3 < bit_offset:
            word = word << 8 | data[index]
            index += 1
        append((word >> ((0 - bit_offset) & 7) & ((1 << width) - 1) ^ sign) - sign)
        count -= 1
    return values
