"""Geoid grids: PROJ's EGM96 in each publisher's layout must give PROJ's heights."""

import random
import struct
from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

from absent import missing
from micrortk_host.errors import UserError
from micrortk_host.formats import geoid_grids

EGM96 = Path("/usr/share/proj/egm96_15.gtx")


def text_rows(rows, per_line):
    return "".join(
        " ".join(f"{value:.4f}" for value in row[start : start + per_line]) + "\r\n"
        for row in rows
        for start in range(0, len(row), per_line)
    )


def fortran(order, world):
    marker = struct.pack(order + "i", 4 * world.shape[1])
    return b"".join(marker + row.astype(order + "f4").tobytes() + marker for row in world)


def isg(limits, step, japan):
    names = ("lat min", "lat max", "lon min", "lon max", "delta lat", "delta lon", "nrows", "ncols", "nodata")
    values = (*limits, step, step, *japan.shape, -9999.0)
    head = "".join(f"{name:15}= {value}\n" for name, value in zip(names, values, strict=True))
    head = f"a comment\nbegin_of_head ====\ndata units     : meters\n{head}end_of_head ====\n"
    return (head + text_rows(japan, 999)).encode()


def gsi(japan):
    return f"  20.00000 120.00000 0.250000 0.250000 121 121 1 ver2.2\r\n{text_rows(japan[::-1], 28)}".encode()


# `world` runs from the north pole and Greenwich; `japan` from 50 N and 120 E to 20 N and 150 E.
WORLD_LAYOUTS = {
    "dac": lambda world: np.rint(world * 100).astype(">i2").tobytes(),
    "und-little": lambda world: fortran("<", world),
    "und-big": lambda world: fortran(">", world),
    "pgm": lambda world: (
        b"P5\n# Geoid file\n# Offset -108\n# Scale 0.003\n1440 721\n65535\n"
        + np.rint((world + 108) / 0.003).astype(">u2").tobytes()
    ),
}
JAPAN_LAYOUTS = {
    "gsi": gsi,
    "grd": lambda japan: (
        f" 20.000000 50.000000 120.000000 150.000000 .250000 .250000\n\n{text_rows(japan, 8)}".encode()
    ),
    "isg-points": lambda japan: isg(
        [f"{degree}°00'00\"" for degree in (20, 50, 120, 150)], "0°15'00\"", japan
    ),
    "isg-cells": lambda japan: isg((19.875, 50.125, 119.875, 150.125), 0.25, japan),
    "gtx": lambda japan: (
        struct.pack(">4d2i", 20, 120, 0.25, 0.25, 121, 121) + japan[::-1].astype(">f4").tobytes()
    ),
}


@pytest.fixture(scope="module")
def world():
    if not EGM96.exists():
        missing("PROJ's EGM96 grid is not installed; .ci/run lists its package")
    return np.roll(np.fromfile(EGM96, ">f4", offset=40).reshape(721, 1440)[::-1], 720, axis=1).astype(float)


def loaded(folder, content):
    (folder / "grid").unlink(missing_ok=True)
    (folder / "grid").write_bytes(content)
    return geoid_grids.load(folder / "grid")


def check_against_proj(grid, south, north, west, east, tolerance_m):
    generator = random.Random(1)
    places = [(generator.uniform(south, north), generator.uniform(west, east)) for _ in range(500)]
    places += [(south, west), (north, east), (north - 0.1, east - 0.1), (south + 0.1, max(west, -0.1))]
    proj = Transformer.from_pipeline(f"+proj=vgridshift +grids={EGM96} +multiplier=1")
    for latitude, longitude in places:
        expected_m = proj.transform(longitude, latitude, 0.0)[2]
        assert grid.height_m(latitude, longitude) == pytest.approx(expected_m, abs=tolerance_m)


def test_projs_own_file(world):
    check_against_proj(geoid_grids.load(EGM96), -90, 90, -180, 180, 1e-5)


@pytest.mark.parametrize("layout", WORLD_LAYOUTS)
def test_global_layouts(world, tmp_path, layout):
    tolerance_m = {"dac": 0.0051, "pgm": 0.0016}.get(layout, 1e-5)  # Half the file's own step.
    check_against_proj(loaded(tmp_path, WORLD_LAYOUTS[layout](world)), -90, 90, -180, 180, tolerance_m)


@pytest.mark.parametrize("layout", JAPAN_LAYOUTS)
def test_regional_layouts(world, tmp_path, layout):
    grid = loaded(tmp_path, JAPAN_LAYOUTS[layout](world[160:281, 480:601]))
    check_against_proj(grid, 20, 50, 120, 150, 1e-4)
    for place in ((19.99, 130), (50.01, 130), (30, 119.99), (30, 150.01), (float("nan"), 130)):
        with pytest.raises(UserError, match="no geoid height at"):
            grid.height_m(*place)


def test_gsis_rounded_step_and_its_mark_for_the_sea(tmp_path):
    rows = [[index / 100, index / 100, 999.0] for index in range(1801)]
    grid = loaded(
        tmp_path, f"20.00000 120.00000 0.016667 0.025000 1801 3 1 ver2.2\n{text_rows(rows, 28)}".encode()
    )
    assert grid.height_m(50, 120.025) == pytest.approx(18, abs=1e-6)
    with pytest.raises(UserError, match="no geoid height at"):
        grid.height_m(35, 120.03)


def test_a_missing_cut_or_foreign_file_is_named(tmp_path):
    with pytest.raises(UserError, match=r"absent.*No such file"):
        geoid_grids.load(tmp_path / "absent")
    japan = np.zeros((121, 121))
    for layout in JAPAN_LAYOUTS.values():
        with pytest.raises(UserError, match="damaged geoid grid"):
            loaded(tmp_path, layout(japan)[:-100])
    for content in (b"", b"II*\0" + bytes(100), b"<html>"):
        with pytest.raises(UserError, match="not a geoid grid"):
            loaded(tmp_path, content)


def test_mutated_files_raise_only_user_errors(tmp_path):
    generator = random.Random(2)
    small = np.arange(9.0).reshape(3, 3)
    sound = [
        b"20.0 120.0 15.0 15.0 3 3 1 v\n" + text_rows(small, 3).encode(),
        b"20.0 50.0 120.0 150.0 15.0 15.0\n" + text_rows(small, 3).encode(),
        isg((20, 50, 120, 150), 15, small),
        struct.pack(">4d2i", 20, 120, 15, 15, 3, 3) + small.astype(">f4").tobytes(),
        b"P5\n# Offset -108\n# Scale 0.003\n4 3\n65535\n" + bytes(range(100, 124)),
        fortran("<", np.ones((3, 4))),
    ]
    answers = 0
    for _ in range(1500):
        content = bytearray(generator.choice(sound))
        for _ in range(generator.randrange(3)):
            content[generator.randrange(len(content))] = generator.choice(b"0019-. \n\0\x7f\xff")
        try:
            assert abs(loaded(tmp_path, content).height_m(35.5, 139.5)) < 150
            answers += 1
        except UserError:
            pass
    assert 500 < answers < 1400
