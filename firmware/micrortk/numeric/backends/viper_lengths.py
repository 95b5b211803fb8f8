# mypy: ignore-errors
# ruff: noqa: F821
"""The loops of `plain` for `lengths` in machine code. A length is two words, the low one first."""

import micropython


@micropython.viper
def subtract(target: ptr32, slots, left: ptr32, left_places, right: ptr32, right_places):
    for slot in slots:
        a = int(left_places[slot] if left_places else slot) << 1
        b = int(right_places[slot] if right_places else slot) << 1
        high = left[a + 1] - right[b + 1]
        a = left[a]
        b = right[b]
        if uint(a) < uint(b):
            high -= 1
        place = int(slot) << 1
        target[place] = a - b
        target[place + 1] = high


@micropython.viper
def centre(target: ptr32, slots: ptr8, count: int, lengths: ptr32) -> int:
    """The median is the greatest length that has no more than half of all below it."""
    median = -1
    most = -1
    index = count
    while index != 0 and most != count >> 1:
        index -= 1
        a = slots[index] << 1
        below = 0
        other = count
        while other:
            other -= 1
            b = slots[other] << 1
            high = lengths[b + 1] - lengths[a + 1]
            if uint(lengths[b]) < uint(lengths[a]):
                high -= 1
            below += high >> 31 & 1
        if below > most and below <= count >> 1:
            median = a
            most = below

    while count:
        count -= 1
        a = slots[count] << 1
        low = lengths[a] - lengths[median]
        high = lengths[a + 1] - lengths[median + 1]
        if uint(lengths[a]) < uint(lengths[median]):
            high -= 1
        sign = high >> 31 & 1
        if sign:
            high ^= -1
            if low == 0:
                high += 1
            low = 0 - low
        high = (high << 2 | low >> 30 & 3) & 0x3FFFFFFF
        low &= 0x3FFFFFFF
        if high | low:
            exponent = 134
            while high | low >> 29:
                low = low >> 1 | (high & 1) << 29
                high >>= 1
                exponent += 1
            while low >> 28 == 0:
                low <<= 1
                exponent -= 1
            # A millionth is 2**-20 times 1.048576, and that is 1 + (25468 - 191 / 1024) / 2**19.
            low += ((low >> 15) * 25468 >> 4) + ((low & 32767) * 25468 >> 19) - ((low >> 19) * 191 >> 10)
            if low >> 29:
                low >>= 1
                exponent += 1
            target[a >> 1] = sign << 31 | (exponent << 23) + (low + 16 >> 5)
    return median >> 1
