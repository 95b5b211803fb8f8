"""Guards on what the rover takes of a board's flash and heap.

Each figure is what was last measured, and may grow by a twentieth. Raise one only for a feature
that is worth the room, and lower it after a saving. `tools/benchmark_packing.py` prints them.
"""

import shutil

import pytest

from micrortk_host.board import firmware_files
from micrortk_host.board import link as board_link
from micrortk_host.checking import footprint

SLACK = 1.05
MPY_BYTES = 169_000
# By the bits of the Unix port's floats and words. With 64, objects are twice as large as a board's.
HEAP_BYTES = {
    64: footprint.Summary(live_bytes=215_700, peak_bytes=221_600, allocated_bytes=104_300),
    32: footprint.Summary(live_bytes=160_800, peak_bytes=164_200, allocated_bytes=59_200),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return firmware_files.compile_to(tmp_path_factory.mktemp("pico"), "pico")


def test_the_size_of_the_deployed_code(folder):
    assert 0 < sum(path.stat().st_size for path in folder.rglob("*.mpy")) <= SLACK * MPY_BYTES


def test_the_heap_does_not_depend_on_where_the_library_lies(folder, unix_micropython, tmp_path):
    live_bytes = []
    for library in folder / "lib", shutil.copytree(folder / "lib", tmp_path / ("long" * 20)):
        with board_link.spawn(unix_micropython.path, library=library) as link:
            live_bytes.append(link.status()["live_heap"])
    assert live_bytes[0] == live_bytes[1]


@pytest.mark.parametrize("interpreter", ["unix_micropython", "micropython32"])
def test_the_heap_and_the_garbage_of_a_fixed_rover(interpreter, request, tmp_path):
    micropython = request.getfixturevalue(interpreter)
    if micropython.float_bits == 32 and micropython.run("import sys; print(sys.maxsize >> 31)") != "0\n":
        pytest.skip("with 32-bit floats, the figures are for 32-bit words")
    found = footprint.measure(
        micropython, footprint.deploy(micropython, tmp_path), footprint.streams(footprint.DRIVE)
    )
    before = HEAP_BYTES[micropython.float_bits]
    assert 0 < found.live_bytes <= SLACK * before.live_bytes
    assert found.live_bytes <= found.peak_bytes <= SLACK * before.peak_bytes
    assert 0 < found.allocated_bytes <= SLACK * before.allocated_bytes
