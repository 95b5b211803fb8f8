"""The accuracy fields of UBX's navigation messages."""

import math

from micrortk.numeric.compiler import const

UNKNOWN_ACCURACY = const(999999999)  # Large in every unit, and a small integer on a board.


def accuracy(variance: float, scale: int) -> int:
    """A standard deviation times `scale`. Never zero, which a consumer takes for "unknown" or "perfect"."""
    sigma = math.sqrt(abs(variance)) * scale
    return (round(sigma) or 1) if sigma < UNKNOWN_ACCURACY else UNKNOWN_ACCURACY
