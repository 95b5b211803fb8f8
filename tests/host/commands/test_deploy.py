"""`micrortk deploy` against a folder, with MicroPython's Unix port running its scripts there."""

import os
import platform
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from micrortk.rover.settings import Settings
from micrortk_host.board import firmware_files, heap
from micrortk_host.cli import main
from micrortk_host.commands import deploy
from micrortk_host.errors import UserError

PICO_W_HEAP_BYTES = 205_000  # MicroPython 1.28.

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="compiles machine code for x86-64")


class FolderBoard:
    """Stands in for mpremote and the board behind it."""

    def __init__(self, root, interpreter):
        self.root = root
        self.resets = 0
        self.copies_until_unplugged = None
        self.heap_bytes = 2_000_000
        self._interpreter = interpreter

    def run(self, script):
        command = [self._interpreter.path, "-X", f"heapsize={self.heap_bytes}", "-c", script]
        environment = os.environ | {"MICROPYPATH": ".:lib"}
        done = subprocess.run(command, cwd=self.root, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def mpremote(self, port, action, *words, extra_s=0):
        if action == "exec":
            return self.run(*words)
        self.resets += action == "reset"
        for source in map(Path, words[1:-1]):
            target = self.root / words[-1].removeprefix(":") / source.name
            if self.copies_until_unplugged == 0:
                self.copies_until_unplugged = None
                target.write_bytes(source.read_bytes()[:10])
                raise UserError("unplugged")
            if self.copies_until_unplugged:
                self.copies_until_unplugged -= 1
            shutil.copy(source, target)
        return ""

    def files(self):
        paths = filter(Path.is_file, self.root.rglob("*"))
        return {path.relative_to(self.root).as_posix(): path.read_bytes() for path in paths}


@pytest.fixture
def board(unix_micropython, tmp_path, monkeypatch):
    board, describe = FolderBoard(tmp_path, unix_micropython), firmware_files.describe
    monkeypatch.setattr(deploy, "_mpremote", board.mpremote)
    monkeypatch.setitem(deploy._ARCHITECTURES, "x64", 2)
    monkeypatch.setattr(firmware_files, "describe", lambda name: describe(name) | {"ARCHITECTURE": "x64"})
    return board


def deploy_with(*words):
    return main(["deploy", "--board", "pico", "--port", "loop://", *map(str, words)])


def test_an_interrupted_deploy_is_finished_by_the_next(board, capsys):
    board.copies_until_unplugged = 20
    assert deploy_with() == 2
    assert "main.py" not in board.files()
    assert deploy_with() == 0
    assert f" {len(board.files()) - 20} files copied" in capsys.readouterr().out
    assert board.resets == 1


def test_library_only_leaves_the_users_files_and_keeps_the_public_names(board):
    (board.root / "main.py").write_text("print('my own')")
    assert deploy_with("--library-only", "--no-start") == 0
    outside = {name: content for name, content in board.files().items() if not name.startswith("lib/")}
    assert (outside, board.resets) == ({"main.py": b"print('my own')"}, 0)
    script = "from micrortk.solve.engine import Engine; print(list(Engine().feed_rover(b'noise')))"
    assert board.run(script) == "[]\n"


def test_unpacked_replaces_a_packed_rover_and_keeps_the_old_settings_aside(board, tmp_path_factory):
    assert deploy_with() == 0
    packed = board.files()
    settings = tmp_path_factory.mktemp("settings") / "mine.ini"
    settings.write_bytes("rate_hz = 2\r\n".encode("utf-8-sig"))
    assert deploy_with("--unpacked", "--settings", settings) == 0
    files = board.files()
    modules = {Path(name).with_suffix("") for name in files if name.startswith("lib/")}
    assert modules == {
        firmware_files.LIBRARY / path.with_suffix("") for path in firmware_files.library_files()
    }
    assert files["settings.ini"] == settings.read_bytes()
    assert files["settings.ini.1.bak"] == packed["settings.ini"]


def test_a_dry_run_tells_what_the_real_one_then_does(board, capsys):
    (board.root / "main.py").write_text("print('my own')")
    (board.root / firmware_files.LIBRARY).mkdir(parents=True)
    (board.root / firmware_files.LIBRARY / "old.py").write_text("left = 'by mip'")
    before = board.files()
    assert deploy_with("--dry-run") == 0
    assert (board.files(), board.resets) == (before, 0)
    plan = capsys.readouterr().out
    assert "would remove lib/micrortk/old.py\nwould keep the board's main.py as main.py.1.bak\n" in plan
    assert deploy_with() == 0
    sizes = {name: str(len(content)) for name, content in board.files().items() if name != "main.py.1.bak"}
    assert dict(re.findall(r"would copy (\S+) \((\d+) bytes", plan)) == sizes


def test_settings_that_the_heap_cannot_hold_are_refused_with_a_remedy(board, capsys, monkeypatch):
    # The Unix port's words are twice a board's, so the needs are made up to leave it room to import.
    table = {"default": 500_000, "profile = large": 300_000, "output = mavlink": 9000, "mode = single": -9000}
    monkeypatch.setattr(heap, "LIVE_BYTES", table)
    board.heap_bytes = 700_000
    (board.root / "settings.ini").write_text("profile = large\noutput = mavlink")
    before = board.files()
    assert deploy_with() == 2
    refusal = capsys.readouterr().err
    assert re.search(r"the board has 6\d\d KB; set `profile = pico`, or use a board with more", refusal)
    assert (board.files(), board.resets) == (before, 0)
    assert deploy_with("--no-heap-check", "--dry-run") == 0
    (board.root / "settings.ini").write_text("profile = pico\noutput = mavlink")
    assert deploy_with() == 0


def test_a_pico_w_has_room_for_ntrip_in_its_own_profile():
    heap.require(["base_input = ntrip", "profile = pico-w"], PICO_W_HEAP_BYTES)
    with pytest.raises(UserError, match="set `profile = pico-w`"):
        heap.require(["base_input = ntrip"], PICO_W_HEAP_BYTES)


def test_a_mistake_in_the_boards_own_settings_stops_before_anything_is_copied(board, capsys):
    (board.root / "settings.ini").write_text("rate_hz = 99")
    assert deploy_with() == 2
    assert "settings.ini: line 1: rate_hz must be" in capsys.readouterr().err
    assert list(board.files()) == ["settings.ini"]


@pytest.mark.parametrize("row", [row for row in heap.LIVE_BYTES if " = " in row])
def test_each_row_of_the_heap_table_is_a_setting(row):
    address = "\nntrip_url = ntrip://127.0.0.1/BASE" * row.endswith("ntrip")
    assert row in heap.choices(Settings((row + address).encode()))
