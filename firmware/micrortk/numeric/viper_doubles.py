# mypy: ignore-errors
# ruff: noqa: F821
"""The machine-code twin of `doubles.measurements`: long multiplication in digits of 16 bits."""

from struct import unpack_from

import micropython

# Eight digits of results and two of the float; then eight of a product, and zeros to shift in.
_digits = bytearray(46)


@micropython.viper
def measurements(buffer: object, byte_offset: int, scales: object) -> object:
    double = ptr8(int(ptr8(buffer)) + byte_offset)
    scale = ptr16(scales)
    result = ptr16(_digits)
    product = ptr16(int(result) + 20)
    while int(result) + 4 != int(product):
        row = 0
        while row < 4:
            digit = double[row + row] | double[row + row + 1] << 8
            top = digit
            if row == 3:
                digit = digit & 15 | 16
            carry = 0
            column = 0
            while column < 4:
                carry += digit * scale[column]
                if row:
                    carry += product[row + column]
                product[row + column] = carry
                carry = carry >> 16 & 0xFFFF
                column += 1
            product[row + 4] = carry
            row += 1
        shift = 1074 + 32 - (top >> 4 & 0x7FF)
        if shift < 44 or shift > 112:
            shift = 112  # Too large or too small: only zeros are left.
        # The first bit that is shifted out rounds, and a negative result is inverted plus one.
        negative = top >> 15
        carry = (product[shift >> 4] >> (shift & 15) & 1) ^ negative
        shift += 1
        column = 0
        while column < 4:
            row = column + (shift >> 4)
            carry += ((product[row] | product[row + 1] << 16) >> (shift & 15) ^ 0 - negative) & 0xFFFF
            result[column] = carry
            carry >>= 16
            column += 1
        double = ptr8(int(double) + 8)
        scale = ptr16(int(scale) + 8)
        result = ptr16(int(result) + 8)
    result[0] = double[0] | double[1] << 8
    result[1] = double[2] | double[3] << 8
    return unpack_from("<qqf", _digits)
