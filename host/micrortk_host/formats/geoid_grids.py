"""Geoid grids in the files that their makers publish, told apart by content.

Binary grids are mapped, not read: EGM2008 at one minute is 890 MB, of which a survey touches a page or two.
"""

import math
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from micrortk_host.errors import UserError

_KNOWN = "PROJ .gtx, GeographicLib .pgm, NGA's WW15MGH or Und_min files, GSI .asc or ISG, uncompressed"
_LARGEST_TEXT_BYTES = 200_000_000  # GSI's grids are about 20 MB and 40 MB.
_LARGEST_HEIGHT_M = 150.0  # The geoid stays within 110 m; beyond lie the formats' marks for no data.
_EDGE = 1e-6  # Of a cell: a point this near the border counts as inside.
_NUMBER = r"[-+]?\d+\.?\d*"


@dataclass(frozen=True)
class GeoidGrid:
    """Rows run from south to north, columns from west to east."""

    path: Path
    values: NDArray[Any]
    south_deg: float
    west_deg: float
    row_step_deg: float
    column_step_deg: float
    scale_m: float = 1.0
    offset_m: float = 0.0
    no_data: float | None = None

    def height_m(self, latitude_deg: float, longitude_deg: float) -> float:
        """Of the geoid above the ellipsoid, bilinear between the four points around."""
        rows, columns = self.values.shape
        is_global = columns * self.column_step_deg > 360 - _EDGE
        y = (latitude_deg - self.south_deg) / self.row_step_deg
        x = (longitude_deg - self.west_deg + 1e-9) % 360 / self.column_step_deg
        if not (-_EDGE <= y <= rows - 1 + _EDGE and x <= (columns if is_global else columns - 1) + _EDGE):
            raise self._uncovered(latitude_deg, longitude_deg)
        row, column = min(int(y), rows - 2), min(int(x), columns - (1 if is_global else 2))
        height_m = 0.0
        for up, row_weight in enumerate((row + 1 - y, y - row)):
            for on, column_weight in enumerate((column + 1 - x, x - column)):
                if row_weight * column_weight < _EDGE:
                    continue  # On a grid line, a missing neighbour does not matter.
                stored = float(self.values[row + up, (column + on) % columns])
                corner_m = stored * self.scale_m + self.offset_m
                if stored == self.no_data or not abs(corner_m) < _LARGEST_HEIGHT_M:
                    raise self._uncovered(latitude_deg, longitude_deg)
                height_m += row_weight * column_weight * corner_m
        return height_m

    def _uncovered(self, latitude_deg: float, longitude_deg: float) -> UserError:
        return UserError(
            f"{self.path}: no geoid height at latitude {latitude_deg:.4f}, longitude {longitude_deg:.4f}; "
            "name a grid that covers the place, or none for the built-in EGM96"
        )


def load(path: Path) -> GeoidGrid:
    try:
        with path.open("rb") as file:
            head = file.read(16384)
        for reader in (_pgm, _isg, _gsi, _egm96_text, _gtx, _egm2008, _egm96_binary):
            if grid := reader(path, head):
                steps = (grid.row_step_deg, grid.column_step_deg)
                corner = grid.south_deg + grid.west_deg
                if min(grid.values.shape) < 2 or not (
                    all(1e-6 < s <= 180 for s in steps) and abs(corner) < 500
                ):
                    raise ValueError("its extent is impossible")
                return grid
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}; check the name of the geoid grid") from error
    except (ValueError, ArithmeticError) as error:
        raise UserError(f"{path}: damaged geoid grid ({error}); download it again") from error
    raise UserError(f"{path}: not a geoid grid, or cut short; use {_KNOWN}")


def _mapped(path: Path, kind: str, offset: int, rows: int, columns: int) -> NDArray[Any]:
    expected = offset + rows * columns * np.dtype(kind).itemsize
    if path.stat().st_size != expected:
        raise ValueError(f"{path.stat().st_size} bytes where {expected} are due")
    return np.memmap(path, kind, "r", offset, (rows, columns))


def _numbers(path: Path, offset: int, rows: int, columns: int) -> NDArray[Any]:
    if path.stat().st_size > _LARGEST_TEXT_BYTES:
        raise ValueError(f"over {_LARGEST_TEXT_BYTES // 1_000_000} MB of text")
    with path.open(encoding="latin-1", newline="") as file:
        file.read(offset)
        values = np.fromiter((float(word) for line in file for word in line.split()), np.float64)
    if values.size != rows * columns:
        raise ValueError(f"{values.size} heights where {rows * columns} are due")
    return values.reshape(rows, columns)


def _first_line(head: bytes, pattern: str) -> re.Match[str] | None:
    return re.match(r"(?:\xef\xbb\xbf)?\s*" + pattern + r"[\r\n]", head.decode("latin-1"), re.ASCII)


def _gtx(path: Path, head: bytes) -> GeoidGrid | None:
    """NOAA's and PROJ's format. It has no signature, so the header must be plausible."""
    if len(head) < 40:
        return None
    south, west, row_step, column_step, rows, columns = struct.unpack_from(">4d2i", head)
    if not (
        abs(south) <= 90 and 1e-6 < row_step <= 180 and 1e-6 < column_step <= 180 and min(rows, columns) > 1
    ):
        return None
    values = _mapped(path, ">f4", 40, rows, columns)
    return GeoidGrid(path, values, south, west, row_step, column_step, no_data=float(np.float32(-88.8888)))


def _pgm(path: Path, head: bytes) -> GeoidGrid | None:
    """GeographicLib's: a 16-bit image of the world from the north pole and Greenwich."""
    header = re.match(rb"P5\n((?:#.*\n)*)(\d+) +(\d+)\n65535\n", head)
    if not header:
        return None
    offset, scale = (re.search(rb"# %b +(\S+)" % name, header[1]) for name in (b"Offset", b"Scale"))
    if not (offset and scale):
        raise ValueError("an image without Offset and Scale")
    columns, rows = int(header[2]), int(header[3])
    values = _mapped(path, ">u2", header.end(), rows, columns)[::-1]
    return GeoidGrid(path, values, -90, 0, 180 / (rows - 1), 360 / columns, float(scale[1]), float(offset[1]))


def _egm96_binary(path: Path, head: bytes) -> GeoidGrid | None:
    """NGA's WW15MGH.DAC: centimetres without a header. The first row is the pole, so it has one value."""
    if path.stat().st_size != 721 * 1440 * 2 or head[:2880] != head[:2] * 1440:
        return None
    return GeoidGrid(path, _mapped(path, ">i2", 0, 721, 1440)[::-1], -90, 0, 0.25, 0.25, 0.01)


def _egm96_text(path: Path, head: bytes) -> GeoidGrid | None:
    """NGA's WW15MGH.GRD: south, north, west, east and the two steps, then rows from the north."""
    header = _first_line(head, r"[ \t]+".join([r"([-+]?\d*\.\d+)"] * 6) + r"[ \t]*")
    if not header:
        return None
    south, north, west, east, row_step, column_step = map(float, header.groups())
    rows, columns = round((north - south) / row_step) + 1, round((east - west) / column_step) + 1
    return GeoidGrid(
        path, _numbers(path, header.end(), rows, columns)[::-1], south, west, row_step, column_step
    )


def _egm2008(path: Path, head: bytes) -> GeoidGrid | None:
    """NGA's Und_min files: Fortran records from the north pole, each between two copies of its length."""
    for order in "<>":
        columns = struct.unpack(order + "I", head[:4].ljust(4))[0] // 4
        rows = columns // 2 + 1
        if columns >= 4 and path.stat().st_size == 4 * rows * (columns + 2):
            values = _mapped(path, order + "f4", 0, rows, columns + 2)[::-1, 1:-1]
            return GeoidGrid(path, values, -90, 0, 360 / columns, 360 / columns)
    return None


def _gsi(path: Path, head: bytes) -> GeoidGrid | None:
    """Japan's GSIGEO2000 and 2011: south, west, the steps, rows and columns, then rows from the south."""
    header = _first_line(head, r"[ \t]+".join([f"({_NUMBER})"] * 4 + [r"(\d+)"] * 2) + r"[ \t]+\d[^\r\n]*")
    if not header:
        return None
    south, west, row_step, column_step = map(float, header.groups()[:4])
    values = _numbers(path, header.end(), int(header[5]), int(header[6]))
    # The header rounds one minute to 0.016667, which would be 67 m off at the far edge.
    return GeoidGrid(
        path, values, south, west, round(row_step * 3600) / 3600, round(column_step * 3600) / 3600
    )


def _isg(path: Path, head: bytes) -> GeoidGrid | None:
    """The International Service for the Geoid's format, in which GSI publishes JPGEO2024."""
    header = re.search(r"begin_of_head(.*)end_of_head[^\r\n]*", head.decode("latin-1"), re.DOTALL)
    if not header:
        return None
    lines = (re.split("[:=]", line, maxsplit=1) for line in header[1].splitlines())
    fields = {parts[0].strip(): parts[-1].strip() for parts in lines}
    needed = (
        "lat min",
        "lat max",
        "delta lat",
        "lon min",
        "lon max",
        "delta lon",
        "nrows",
        "ncols",
        "nodata",
    )
    if any(name not in fields for name in needed) or not fields.get("data units", "meters").startswith("m"):
        raise UserError(f"{path}: not an ISG grid of metres by latitude and longitude; use one that is")
    rows, columns = int(fields["nrows"]), int(fields["ncols"])
    south, row_step = _isg_axis(fields, "lat", rows)
    west, column_step = _isg_axis(fields, "lon", columns)
    values = _numbers(path, header.end(), rows, columns)[::-1]
    return GeoidGrid(path, values, south, west, row_step, column_step, no_data=float(fields["nodata"]))


def _isg_axis(fields: dict[str, str], axis: str, count: int) -> tuple[float, float]:
    """The first point and the step. The limits are those of the points, or else of cells round them."""
    low, high, step = (_degrees(fields[name]) for name in (f"{axis} min", f"{axis} max", f"delta {axis}"))
    if round((high - low) / step) == count:
        return low + (high - low) / count / 2, (high - low) / count
    return low, (high - low) / (count - 1)


def _degrees(text: str) -> float:
    """Of decimal degrees, or of degrees, minutes and seconds."""
    size = sum(float(part) / 60**index for index, part in enumerate(re.findall(r"[0-9.]+", text)))
    return math.copysign(size, -1 if text.startswith("-") else 1)
