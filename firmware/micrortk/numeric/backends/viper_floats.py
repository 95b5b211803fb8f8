# mypy: ignore-errors
# ruff: noqa: F821
"""The loops of `plain` in machine code: 32-bit floating point, done in machine integers.

MicroPython puts every float result on the heap, which with the collections costs a Pico 27
microseconds an operation. This makes no garbage and takes 3 for a multiplication and an addition.
Nothing checks the bounds.
"""

import micropython


@micropython.viper
def multiply_add(
    target: ptr32, place: int, stride: int, groups: ptr32,
    left: ptr32, at_left: int, left_stride: int,
    right: ptr32, at_right: int, right_stride: int, count: int,
):  # fmt: skip
    """Each sum is rounded once. Too small for a normal number becomes zero, and too large infinite."""
    while count:
        if stride < 0:
            place = groups[at_left]
        a = left[at_left]
        b = right[at_right]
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
        count -= 1
        at_left += left_stride
        at_right += right_stride
        place += stride


@micropython.viper
def gather_words(target: ptr32, source: ptr32, indices: ptr32, count: int):
    while count:
        count -= 1
        target[count] = source[indices[count]]


@micropython.viper
def clear_words(target: ptr32, count: int):
    while count:
        count -= 1
        target[count] = 0
