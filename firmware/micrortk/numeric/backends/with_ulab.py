# mypy: ignore-errors
"""What ulab does faster than `loops`, on views of the same arrays.

The columns stay plain arrays, as a single element of ulab's takes six times as long. On a Pico, ulab
saves a third of a tall reflection and a quarter of an inner product; the rest is as quick in viper.
"""

import math

from ulab import numpy

_outer = numpy.zeros(512)  # Room for some rows of an outer product, so that no matrix is ever allocated.
if _outer.itemsize != 4:
    raise ImportError  # This ulab has doubles, and would misread the columns.


def inner(left, right):
    return numpy.dot(numpy.frombuffer(left), numpy.frombuffer(right))


def reflect(rows, state, block, height, width, blend):
    lead = state + 1
    equations = numpy.frombuffer(block, count=height * width).reshape((height, width))[:, : lead + 1]
    blend = numpy.dot(equations[:, lead], equations)
    if not blend[lead]:
        return
    row = numpy.frombuffer(rows[state])
    head = row[lead]
    size = math.copysign(math.sqrt(head * head + blend[lead]), head)
    blend += row * (head + size)
    row -= blend * (1 / size)
    row[lead] = -size
    blend *= 1 / (size * (head + size))
    at_once = len(_outer) // len(blend)
    for start in range(0, height, at_once):
        some = equations if height <= at_once else equations[start : start + at_once, :]
        product = _outer[: some.size].reshape(some.shape)
        product[:, :] = blend
        product *= some[:, lead : lead + 1]
        some -= product
