"""Fixed-point arithmetic in big integers, for what a 32-bit float cannot hold."""

import math

BITS = 48
ONE = 1 << BITS
PI = 884279719003555  # pi * 2**48, rounded.


def sin_cos(turns: int) -> tuple[int, int]:
    """Sine and cosine, to a few parts in 2**48, of an angle in 2**-48 of a full turn."""
    quadrant = (turns + (ONE >> 3)) >> (BITS - 2)
    angle = (turns - (quadrant << (BITS - 2))) * PI >> (BITS - 1)
    square = angle * angle >> BITS
    # Taylor's series by Horner's rule, within 45 degrees of zero: 2**48 / 15!, 13!, ... 1!.
    series = 215
    for term in (45202, 7051542, 775669579, 55848209665, 2345624805922, 46912496118443, ONE):
        series = term - (series * square >> BITS)
    sine = series * angle >> BITS
    cosine = square_root((ONE << BITS) - sine * sine)
    if quadrant & 1:
        sine, cosine = cosine, -sine
    return (-sine, -cosine) if quadrant & 2 else (sine, cosine)


def square_root(square: int) -> int:
    """Of an integer below 2**120, to a part in 2**46: a float's guess, then one Newton step."""
    guess = int(math.sqrt(square))
    return (guess + square // guess) >> 1 if guess else 0


def length(x: int, y: int, z: int) -> int:
    return square_root(x * x + y * y + z * z)
