"""Thin the EGM96 geoid to the grid that the firmware reads, and print what the thinning costs.

    python tools/make_geoid.py [egm96_15.gtx]

EGM96 is by NASA and the US National Imagery and Mapping Agency, and is in the public domain. Its
15-minute grid comes in PROJ's data (Debian: proj-data).
"""

import argparse
import struct
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

GRID = Path(__file__).resolve().parents[1] / "firmware/micrortk/models/earth/egm96.bin"
SOURCE_NODES_PER_DEGREE = 4


def read_gtx(path: Path) -> NDArray[np.float64]:
    """Metres, in rows from the south pole and columns from 180 degrees west to 180 east."""
    content = path.read_bytes()
    if content[:40] != struct.pack(">4d2i", -90, -180, 0.25, 0.25, 721, 1440):
        raise SystemExit(f"{path} is not a world-wide 15-minute GTX grid")
    heights_m = np.frombuffer(content, ">f4", offset=40).reshape(721, 1440).astype(np.float64)
    return np.hstack([heights_m, heights_m[:, :1]])


def interpolation(nodes: int) -> NDArray[np.float64]:
    """The matrix that interpolates linearly from whole degrees to `nodes` nodes of the source."""
    degrees = np.arange(nodes) / SOURCE_NODES_PER_DEGREE
    weights: NDArray[np.float64] = np.maximum(0.0, 1 - np.abs(degrees[:, None] - np.arange(degrees[-1] + 1)))
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source", nargs="?", type=Path, default=Path("/usr/share/proj/egm96_15.gtx"))
    source_m = read_gtx(parser.parse_args().source)
    grid_cm = np.round(source_m[::SOURCE_NODES_PER_DEGREE, ::SOURCE_NODES_PER_DEGREE] * 100)
    GRID.write_bytes(grid_cm.astype("<i2").tobytes())

    rows, columns = source_m.shape
    errors_m = interpolation(rows) @ grid_cm @ interpolation(columns).T / 100 - source_m
    area = np.cos(np.radians(np.linspace(-90, 90, rows)))
    rms_m = np.sqrt(np.average(np.mean(errors_m**2, axis=1), weights=area))
    print(f"{GRID.stat().st_size} bytes; error {rms_m:.2f} m RMS, {np.abs(errors_m).max():.1f} m at worst")


if __name__ == "__main__":
    main()
