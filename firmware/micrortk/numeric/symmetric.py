"""Vectors of three, and symmetric 3 x 3 matrices as (xx, yy, zz, xy, yz, zx)."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_LEAST_DETERMINANT = 1e-5  # Of the diagonal's product. Below it, 32-bit floats leave two digits.


def scaled(values: "Sequence[float]", factor: float) -> tuple[float, ...]:
    result = []
    for value in values:
        result.append(factor * value)
    return tuple(result)


def added(first: "Sequence[float]", second: "Sequence[float]") -> tuple[float, ...]:
    return tuple(map(sum, zip(first, second)))


def trace(matrix: "Sequence[float]") -> float:
    return matrix[0] + matrix[1] + matrix[2]


def widened(covariance: "Sequence[float]", variance: float) -> tuple[float, ...]:
    """With an error of that variance added along every axis."""
    xx, yy, zz, xy, yz, zx = covariance
    return xx + variance, yy + variance, zz + variance, xy, yz, zx


def times(matrix: "Sequence[float]", vector: "Sequence[float]") -> tuple[float, float, float]:
    xx, yy, zz, xy, yz, zx = matrix
    x, y, z = vector
    return xx * x + xy * y + zx * z, xy * x + yy * y + yz * z, zx * x + yz * y + zz * z


def inverse(matrix: "Sequence[float]") -> tuple[float, ...] | None:
    """None if the matrix is not clearly positive definite."""
    xx, yy, zz, xy, yz, zx = matrix
    a, b, c = yy * zz - yz * yz, yz * zx - xy * zz, xy * yz - yy * zx
    determinant = xx * a + xy * b + zx * c
    if not (xx > 0 and a > 0 and determinant > _LEAST_DETERMINANT * xx * yy * zz > 0):
        return None
    return scaled((a, xx * zz - zx * zx, xx * yy - xy * xy, b, xy * zx - xx * yz, c), 1 / determinant)
