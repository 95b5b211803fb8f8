"""`micrortk deploy` against a folder, with MicroPython's Unix port running its scripts there."""

import os
import platform
import shutil
import subprocess
from pathlib import Path

import pytest

from micrortk_host.board import firmware_files
from micrortk_host.cli import main
from micrortk_host.commands import deploy
from micrortk_host.errors import UserError

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="compiles machine code for x86-64")


class FolderBoard:
    """Stands in for mpremote and the board behind it."""

    def __init__(self, root, interpreter):
        self.root = root
        self.resets = 0
        self.copies_until_unplugged = None
        self._interpreter = interpreter

    def run(self, script):
        command, environment = [self._interpreter.path, "-c", script], os.environ | {"MICROPYPATH": ".:lib"}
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
