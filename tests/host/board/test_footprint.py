"""Guards on what the rover takes of a board's flash and heap.

Each limit is a little above the value measured when it was set. Raise one only for a feature
that is worth the room, and lower it after a saving.
"""

import shutil

import pytest

from drive import drive
from micrortk_host.board import firmware_files
from micrortk_host.board import link as board_link

MOST_MPY_BYTES = 157_000
# At rest, and at the peak while the slow path holds its matrices. On the Unix port, whose 64-bit words
# make objects about twice as large as a board's.
MOST_LIVE_BYTES = {"pico": (209_900, 242_900), "esp32": (209_900, 237_900)}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return firmware_files.compile_to(tmp_path_factory.mktemp("pico"), "pico") / "lib"


def test_the_size_of_the_deployed_code(library):
    assert 0 < sum(path.stat().st_size for path in library.rglob("*.mpy")) <= MOST_MPY_BYTES


def test_the_heap_does_not_depend_on_where_the_library_lies(library, unix_micropython, tmp_path):
    live_bytes = []
    for folder in library, shutil.copytree(library, tmp_path / ("long" * 20)):
        with board_link.spawn(unix_micropython.path, library=folder) as link:
            live_bytes.append(link.status()["live_heap"])
    assert live_bytes[0] == live_bytes[1]


@pytest.mark.parametrize("profile", MOST_LIVE_BYTES)
def test_the_live_heap_of_a_fixed_rover(profile, library, unix_micropython):
    with board_link.spawn(unix_micropython.path, f"systems = GE\nprofile = {profile}", library) as link:
        statuses = []
        for rover, base in drive().epochs():
            link.exchange(base=base)
            link.exchange(rover=rover)
            statuses.append(link.status())
    assert (statuses[-1]["fix"], statuses[-1]["faults"]) == ("fixed", 0)
    live_bytes = [status["live_heap"] for status in statuses]
    most_at_rest, most_ever = MOST_LIVE_BYTES[profile]
    assert 0 < min(live_bytes[-50:]) <= most_at_rest
    assert max(live_bytes) <= most_ever
