# mypy: ignore-errors
"""The operations of `columns`, which documents them, by numpy.

A column is a memoryview, whose single elements are quick and are Python's own floats.
Its `obj` is the array.
"""

import numpy

from micrortk.numeric.storage import FLOAT


def column(count):
    return memoryview(numpy.zeros(count, dtype=FLOAT))


def index_column(count):
    return memoryview(numpy.zeros(count, dtype=numpy.intp))


def clear(target):
    target.obj.fill(0)


def add_scaled(target, factor, source):
    values = target.obj
    values += factor * source.obj


def add_product(target, left, right):
    values = target.obj
    values += left.obj * right.obj


def multiply(target, left, right):
    numpy.multiply(left.obj, right.obj, target.obj)


def inner(left, right):
    return float(left.obj.dot(right.obj))


def gather(target, source, indices):
    target.obj[:] = source.obj[indices.obj]


def sum_by_group(sums, groups, left, right):
    count = len(left)
    sums.obj[:] = numpy.bincount(groups.obj[:count], left.obj * right.obj[:count], len(sums))


def add_run(target, place, factor, source, start, count, stride):
    values = target.obj[place : place + count * stride : stride]
    values += factor * source.obj[start : start + count * stride : stride]


def inner_run(left, start, right, count):
    return float(left.obj[start : start + count].dot(right.obj[:count]))


def reflect(rows, state, block, height, width, blend):
    """LAPACK does the reflections of all states at once, when it is asked for the first."""
    if state != width - 2:
        return
    stacked = numpy.zeros((width - 1 + height, width), dtype=FLOAT)
    for index in range(width - 1):
        stacked[state - index, : index + 2] = rows[index].obj
    stacked[width - 1 :] = block.obj[: height * width].reshape(height, width)
    triangle = numpy.linalg.qr(stacked[:, ::-1], mode="r")[:, ::-1]
    for index in range(width - 1):
        rows[index].obj[:] = triangle[state - index, : index + 2]
    block.obj[: height * width] = 0
    block.obj[0] = triangle[-1, 0]
