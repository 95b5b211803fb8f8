# mypy: ignore-errors
"""The operations of `columns`, which documents them, by numpy.

A column is a memoryview, whose single elements are quick and are Python's own floats.
Its `obj` is the array.
"""

from functools import cache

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
    values += source.obj if factor == 1 else factor * source.obj


def add_product(target, left, right):
    values = target.obj
    values += left.obj * right.obj


def multiply(target, left, right):
    numpy.multiply(left.obj, right.obj, target.obj)


def inner(left, right):
    return float(left.obj.dot(right.obj))


def gather(target, source, indices):
    source.obj.take(indices.obj, None, target.obj, "clip")


def sum_by_group(sums, groups, left, right):
    sums.obj[:] = numpy.bincount(groups.obj, left.obj * right.obj, len(sums))


def add_run(target, place, factor, source, start, count, stride):
    values = target.obj[place : place + count * stride : stride]
    values += factor * source.obj[start : start + count * stride : stride]


def inner_run(left, start, right, count):
    return float(left.obj[start : start + count].dot(right.obj[:count]))


def rearranged(rows, targets, factors, width):
    moves = numpy.zeros((len(targets), width), dtype=FLOAT)
    moves[numpy.arange(len(targets)), targets.obj] = factors.obj
    result = memoryview(_dense(rows, len(rows), 0).dot(moves).ravel())
    return [result[start : start + width] for start in range(0, len(result), width)]


def substitute(rows, values, is_transposed):
    system = _dense(rows, len(values), 0)
    if is_transposed:
        values.obj[:] = numpy.linalg.solve(system[:, 1:].T, values.obj)
    else:  # Reversed, so that LAPACK finds an upper triangle and does not pivot.
        values.obj[::-1] = numpy.linalg.solve(system[::-1, :0:-1], system[::-1, 0])


def reflect(rows, state, block, height, width, blend):
    """LAPACK does the reflections of all states at once, when it is asked for the first."""
    if state != width - 2:
        return
    stacked = _dense(rows, width - 1, height)
    stacked[height:] = stacked[: width - 1]
    stacked[:height] = block.obj[: height * width].reshape(height, width)
    result = numpy.linalg.qr(stacked[::-1, ::-1], mode="raw")[0].T[width - 1 :: -1, ::-1]
    packed, start = memoryview(result[1:][_triangle(width - 1)]), 0
    for row in rows[: width - 1]:
        row[:] = packed[start : start + len(row)]
        start += len(row)
    block.obj[: height * width] = 0
    block.obj[0] = result[0, 0]


def _dense(rows, count, spare):
    """The first rows as a matrix, with `spare` more of zeros."""
    matrix = numpy.zeros((count + spare, count + 1), dtype=FLOAT)
    matrix[:count][_triangle(count)] = numpy.frombuffer(b"".join(rows[:count]), dtype=FLOAT)
    return matrix


@cache
def _triangle(count):
    return numpy.tri(count, count + 1, 1, dtype=bool)
