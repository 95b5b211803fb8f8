# mypy: ignore-errors
"""`plain.multiply_add` by ulab, for an image that has it but no viper."""

from ulab import numpy

from micrortk.numeric.backends import plain

if numpy.zeros(1).itemsize != 4:
    raise ImportError  # This ulab has doubles, and would misread the columns.

_FEWEST = 6  # Below it the views cost more than the loop.


def multiply_add(
    target, place, stride, groups, left, at_left, left_stride, right, at_right, right_stride, count
):
    if stride < 0 or count < _FEWEST:
        plain.multiply_add(
            target, place, stride, groups, left, at_left, left_stride, right, at_right, right_stride, count
        )
        return
    left, right = _run(left, at_left, left_stride, count), _run(right, at_right, right_stride, count)
    if stride:
        sums = _run(target, place, stride, count)
        sums += right * left
    else:
        target[place] += numpy.dot(left, right)


def _run(values, start, stride, count):
    return numpy.frombuffer(values)[start : start + count * stride : stride] if stride else values[start]
