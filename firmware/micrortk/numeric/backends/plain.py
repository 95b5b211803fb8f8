"""The three loops that all column work is made of, for a Python with neither viper nor ulab nor numpy."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.storage import Column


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
