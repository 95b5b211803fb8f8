"""Columns of lengths in micrometres, of type "q". On a board, each one that Python reads is garbage.

    subtract(target, slots, left, left_places, right, right_places)

does `target[slot] = left[left_places[slot]] - right[right_places[slot]]` for the slots. Without places,
a column is read at the slot itself.
"""

from micrortk.numeric.columns import clear

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.backends.plain import centre, subtract
    from micrortk.numeric.storage import Column
else:
    try:
        from micrortk.numeric.backends.viper_lengths import centre, subtract
    except (ImportError, SyntaxError, ValueError):  # No viper emitter, or machine code of another processor.
        from micrortk.numeric.backends.plain import centre, subtract

__all__ = ["put_centred", "subtract"]


def put_centred(target: "Column", slots: list[int], lengths_um: "Column") -> int:
    """Put the slots' lengths into `target` in metres, less their median, which is returned.

    A receiver's clock makes them all far too large for a 32-bit float. The other slots become zero.
    """
    clear(target)
    median_um: int = lengths_um[centre(target, bytes(slots), len(slots), lengths_um)] if slots else 0
    return median_um
