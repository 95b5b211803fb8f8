# mypy: ignore-errors
# ruff: noqa: F821
"""The machine-code twin of `doubles.store_scaled`: long multiplication in digits of 16 bits."""

import micropython

_product = bytearray(26)  # Eight digits, and zeros to shift in.


@micropython.viper
def store_scaled(column: ptr16, row: int, buffer: ptr8, byte_offset: int, scale: ptr16) -> int:
    product = ptr16(_product)
    place = 0
    while place < 4:
        digit = buffer[byte_offset] | buffer[byte_offset + 1] << 8
        byte_offset += 2
        top = digit
        if place == 3:
            digit = digit & 15 | 16
        carry = 0
        index = 0
        while index < 4:
            carry += digit * scale[index]
            if place:
                carry += product[place + index]
            product[place + index] = carry
            carry = carry >> 16 & 0xFFFF
            index += 1
        product[place + 4] = carry
        place += 1
    shift = 1074 + 32 - (top >> 4 & 0x7FF)
    if shift < 44 or shift > 112:
        shift = 112  # Too large or too small: only zeros are left.
    # The first bit that is shifted out rounds, and a negative result is inverted plus one.
    negative = top >> 15
    carry = (product[shift >> 4] >> (shift & 15) & 1) ^ negative
    shift += 1
    sign = 0
    index = 0
    while index < 4:
        place = index + (shift >> 4)
        carry += ((product[place] | product[place + 1] << 16) >> (shift & 15) ^ 0 - negative) & 0xFFFF
        column[(row << 2) + index] = carry
        if carry & 0xFFFF:
            sign = 1 - negative - negative
        carry >>= 16
        index += 1
    return sign
