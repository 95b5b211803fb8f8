# mypy: ignore-errors
# ruff: noqa: F821
"""The one loop behind `vectors` on a board: 32-bit floating point, done in machine integers.

MicroPython puts every float result on the heap, which with the collections costs a Pico 27
microseconds an operation. This makes no garbage and takes 3 for a multiplication and an addition.
"""

import micropython


@micropython.viper
def multiply_add(
    target: ptr32, place: int, stride: int, left: ptr32, left_stride: int, right: ptr32, index: int, stop: int
):
    """target[place] += left[index] * right[index] up to `stop`, rounded once; nothing checks the bounds.

    `place` moves on by `stride`. With a `left_stride` of zero, left[0] serves throughout.
    What is too small for a normal number becomes zero, and what is too large infinite.
    """
    at_left = index * left_stride
    while index < stop:
        a = left[at_left]
        b = right[index]
        exponent = a >> 23 & 255
        other = b >> 23 & 255
        if exponent != 0 and other != 0:
            # The product's top 30 bits, from halves whose products fit a word.
            high_a = a >> 9 & 0x3FFF | 0x4000
            high_b = b >> 9 & 0x3FFF | 0x4000
            total = high_a * high_b + (high_a * (b & 511) + high_b * (a & 511) >> 9)
            if (a ^ b) >> 31 & 1:
                total = 0 - total
            exponent += other - 126

            b = target[place]
            other = b >> 23 & 255
            if other:
                a = (b & 0x7FFFFF | 0x800000) << 6
                if b >> 31 & 1:
                    a = 0 - a
                if other > exponent:
                    b = total
                    total = a
                    a = b
                    b = other - exponent
                    exponent = other
                else:
                    b = exponent - other
                if b < 31:
                    total += a >> b

            sign = 0
            if total < 0:
                sign = 1
                total = 0 - total
            if total >> 30:
                total >>= 1
                exponent += 1
            while total != 0 and total >> 29 == 0:
                total <<= 1
                exponent -= 1
            if total == 0 or exponent < 1:
                target[place] = 0
            elif exponent > 254:
                target[place] = (sign << 8 | 255) << 23
            else:
                # A carry out of the rounding runs on into the exponent, as it should.
                target[place] = sign << 31 | (exponent - 1 << 23) + (total + 31 + (total >> 6 & 1) >> 6)
        index += 1
        at_left += left_stride
        place += stride
