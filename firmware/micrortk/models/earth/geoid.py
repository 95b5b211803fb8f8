"""The height of sea level above the ellipsoid, from an EGM96 grid that stays in flash.

tools/make_geoid.py writes the grid: centimetres as little-endian 16-bit integers at whole degrees,
in rows from the south pole, each from 180 degrees west to 180 east.
"""

import struct

from micrortk.numeric.compiler import const

_COLUMNS = const(361)
_DEGREE = const(10000)  # Angles are in steps of 11 m, within which the geoid moves a few millimetres at most.


class _Cell:
    """The grid square last asked for: a rover reads the file once in a hundred kilometres."""

    index = -1
    corners_cm: tuple[int, ...] = ()


def _read_corners_cm(index: int) -> tuple[int, ...]:
    with open(__file__[: __file__.rindex("geoid.")] + "egm96.bin", "rb") as grid:
        grid.seek(2 * index)
        southern = grid.read(4)
        grid.seek(2 * (index + _COLUMNS))
        return struct.unpack("<4h", southern + grid.read(4))


def separation_mm(latitude_nanodeg: int, longitude_nanodeg: int) -> int:
    """Height above the ellipsoid minus height above sea level."""
    row, north = divmod(min(latitude_nanodeg // 100000 + 90 * _DEGREE, 180 * _DEGREE - 1), _DEGREE)
    column, east = divmod((longitude_nanodeg // 100000 + 180 * _DEGREE) % (360 * _DEGREE), _DEGREE)
    index = row * _COLUMNS + column
    if index != _Cell.index:
        _Cell.corners_cm = _read_corners_cm(index)
        _Cell.index = index
    south_west, south_east, north_west, north_east = _Cell.corners_cm
    southern_mm = south_west * 10 + (south_east - south_west) * east // (_DEGREE // 10)
    northern_mm = north_west * 10 + (north_east - north_west) * east // (_DEGREE // 10)
    return southern_mm + (northern_mm - southern_mm) * north // _DEGREE
