"""The loops that all column work is made of, for a Python without viper."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from micrortk.numeric.storage import Column

    Places = Sequence[int] | None

_SAME_PLACES = bytes(range(256))


def multiply_add(
    target: "Column", place: int, stride: int, groups: "Column",
    left: "Column", at_left: int, left_stride: int,
    right: "Column", at_right: int, right_stride: int, count: int,
) -> None:  # fmt: skip
    """target[place] += left[at_left] * right[at_right], `count` times, each index moving on by its stride.

    With a negative `stride`, the place is groups[at_left].
    """
    for _ in range(count):
        if stride < 0:
            place = groups[at_left]
        target[place] += left[at_left] * right[at_right]
        place += stride
        at_left += left_stride
        at_right += right_stride


def gather_words(target: "Column", source: "Column", indices: "Column", count: int) -> None:
    for index in range(count):
        target[index] = source[indices[index]]


def clear_words(target: "Column", count: int) -> None:
    for index in range(count):
        target[index] = 0


def subtract(
    target: "Column",
    slots: list[int],
    left: "Column",
    left_places: "Places",
    right: "Column",
    right_places: "Places",
) -> None:
    left_places, right_places = left_places or _SAME_PLACES, right_places or _SAME_PLACES
    for slot in slots:
        target[slot] = left[left_places[slot]] - right[right_places[slot]]


def centre(target: "Column", slots: bytes, count: int, lengths_um: "Column") -> int:
    """See `lengths.put_centred`. Gives the median's slot."""
    median = sorted(slots, key=lambda slot: lengths_um[slot])[count >> 1]
    median_um = lengths_um[median]
    for slot in slots:
        target[slot] = (lengths_um[slot] - median_um) * 1e-6
    return median
