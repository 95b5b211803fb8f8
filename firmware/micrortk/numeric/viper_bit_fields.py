# mypy: ignore-errors
# ruff: noqa: F821, RUF046
"""Machine-code twins of the functions in `bit_fields`, which documents them."""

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


@micropython.viper
def ones(buffer: object, bit_offset: int, count: int) -> object:
    if bit_offset + count > int(len(buffer)) << 3:
        raise IndexError
    data = ptr8(buffer)
    places = []
    place = 0
    while place < count:
        if data[bit_offset >> 3] << (bit_offset & 7) & 128:
            places.append(place)
        place += 1
        bit_offset += 1
    return places
