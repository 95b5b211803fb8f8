"""The heavy kernel of `kernels_plain` on ulab or numpy, in what both understand."""

import math

from micrortk.numeric.vectors import from_values

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    import numpy

    from micrortk.numeric.vectors import Vector
else:
    try:
        from ulab import numpy
    except ImportError:
        import numpy


def triangularize(rows: "list[Vector]") -> "Iterator[int]":
    """Make the rows upper triangular in all but their last column, by Householder reflections."""
    height, width = len(rows), len(rows[0])
    matrix = numpy.array(rows)
    steps = min(width - 1, height - 1)
    yield height * width >> 2
    if hasattr(numpy, "einsum") and matrix.itemsize == 8:
        # The same from LAPACK. ulab has none, and for 32-bit input it would work in 64.
        rows[:] = numpy.linalg.qr(matrix, mode="r").tolist()  # type: ignore[attr-defined]
        for column in range(steps):
            yield _cost(height - column, width - column)
        return
    for column in range(steps):
        block = matrix[column:, column:]
        # The largest leads, or a heavy row would round the light ones away.
        leader = int(numpy.argmax(abs(block[:, 0])))
        if leader:
            pivot = block[leader].copy()
            block[leader] = block[0]
            block[0] = pivot
        mirror = block[:, 0].copy()
        head = float(mirror[0])
        if head:
            size = math.copysign(math.sqrt(numpy.dot(mirror, mirror)), head)
            mirror[0] = head + size
            blend = numpy.dot(block.transpose(), mirror) / (size * (head + size))
            block -= mirror.reshape((height - column, 1)) * blend
            block[1:, 0] = 0.0
        yield _cost(height - column, width - column)
    for index in range(height):
        rows[index] = from_values(matrix[index].tolist())


def _cost(height: int, width: int) -> int:
    return 30 + height * width // 5
