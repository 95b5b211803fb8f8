"""`micrortk deploy`: compiles the firmware and copies to a board whatever differs from what it has."""

import argparse
import ast
import hashlib
import subprocess
import sys
import tempfile
from pathlib import Path, PurePosixPath
from typing import Any

from tqdm import tqdm

from micrortk.rover.settings import MOST_BYTES, Settings
from micrortk_host.board import firmware_files, heap, live
from micrortk_host.board.firmware_files import LIBRARY, SETTINGS
from micrortk_host.board.serial_ports import only_board, open_serial
from micrortk_host.errors import UserError, printable, warn

_OLDEST_MICROPYTHON = (1, 24)
_PATIENCE_S = 300
_SLOWEST_BYTES_PER_S = 20  # An emulator on a busy PC is not much faster.
_EMPTY = hashlib.sha256().digest()[:8]  # The digest of what an interrupted copy leaves.
# As sys.implementation._mpy numbers them.
_ARCHITECTURES = {"armv6m": 4, "armv7emsp": 7, "xtensawin": 10, "rv32imc": 11}

# Prints the interpreter's version and architecture, and a digest of each file; None for a folder.
_SURVEY = f"""
import hashlib, os, sys
found = dict()
def visit(path):
    if os.stat(path)[0] & 0x4000:
        found[path] = None
        if path.startswith({LIBRARY!r}):
            for name in os.listdir(path):
                visit(path + "/" + name)
    elif path.startswith(("lib/", "main.py", "board.py", {SETTINGS!r})):
        digest = hashlib.sha256()
        with open(path, "rb") as file:
            while block := file.read(1024):
                digest.update(block)
        found[path] = digest.digest()[:8]
for name in os.listdir():
    visit(name)
if "lib" in found and "micrortk" in os.listdir("lib"):
    visit({LIBRARY!r})
print((sys.implementation.version[:2], getattr(sys.implementation, "_mpy", 0) >> 10 & 15, found))
"""

# Imports the rover, and prints what is wrong with the settings. It leaves the pins alone.
_ROVER_CHECK = f"""
from micrortk.models.earth.geoid import separation_mm
from micrortk.rover.startup import read_settings
separation_mm(0, 0)
try:
    read_settings({SETTINGS!r})
    print(None)
except ValueError as error:
    print(repr(str(error)))
"""
_READ_SETTINGS = f"print(repr(open({SETTINGS!r}, 'rb').read({MOST_BYTES + 1})))"
_LIBRARY_CHECK = "from micrortk.solve.engine import Engine; print(None)"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--board", required=True, help=", ".join(firmware_files.board_names()))
    parser.add_argument("--port", help="the board's serial port (default: the only one on USB)")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--library-only", action="store_true", help="for a main.py of your own")
    choice.add_argument("--settings", type=Path, metavar="FILE", help=f"replace the board's {SETTINGS}")
    parser.add_argument("--unpacked", action="store_true", help="readable tracebacks; needs more heap")
    parser.add_argument("--no-start", action="store_true", help="leave the board at its prompt")
    parser.add_argument("--dry-run", action="store_true", help="show what would change, and change nothing")
    parser.add_argument(
        "--no-heap-check", action="store_true", help="deploy even if the heap seems too small"
    )


def run(arguments: argparse.Namespace) -> int:
    description = firmware_files.describe(arguments.board)
    settings = None
    if arguments.settings:
        live.read_settings(arguments.settings, description["DEFAULTS"], {})
        settings = arguments.settings.read_bytes()
    port = arguments.port or only_board()
    open_serial(port, 115200).close()  # For its clear errors.

    version, architecture, present = _evaluate(port, _SURVEY)
    if version < _OLDEST_MICROPYTHON:
        raise UserError(f"{port}: MicroPython {version[0]}.{version[1]} is too old; install 1.24 or later")
    if not architecture:
        warn("this MicroPython loads no machine code, so checksums will be slower")
    elif architecture != _ARCHITECTURES[description["ARCHITECTURE"]]:
        raise UserError(f"{port}: this is not the processor of a {arguments.board}; check --board")
    keeps_settings = settings is None and present.get(SETTINGS, _EMPTY) != _EMPTY
    if not (arguments.library_only or arguments.no_heap_check):
        content = _evaluate(port, _READ_SETTINGS) if keeps_settings else settings or b""
        _check_heap(port, content, description["DEFAULTS"], arguments.unpacked)

    with tempfile.TemporaryDirectory() as scratch:
        packed = not (arguments.unpacked or arguments.library_only)
        folder = firmware_files.compile_to(Path(scratch), arguments.board, settings, packed)
        wanted = {path.relative_to(folder).as_posix(): _digest(path) for path in sorted(folder.rglob("*"))}
        if arguments.library_only:
            wanted = {name: digest for name, digest in wanted.items() if name.startswith("lib")}
        elif keeps_settings:
            wanted[SETTINGS] = present[SETTINGS]
        changed = [name for name, digest in wanted.items() if digest and digest != present.get(name)]
        if arguments.dry_run:
            _show_plan(folder, present, wanted, changed)
            return 0
        _evaluate(port, _preparation(present, wanted, changed))
        for name, backup in _backups(present, changed).items():
            print(f"the board's {name} is kept as {backup}")
        _copy(port, folder, changed)

    present = _evaluate(port, _SURVEY)[2] if changed else present
    if damaged := [name for name in changed if present.get(name) != wanted[name]]:
        raise UserError(f"{port}: {damaged[0]} arrived damaged; run this again")
    kept = SETTINGS in present and SETTINGS not in changed
    print(f"{port}: {len(changed)} files copied" + (f", {SETTINGS} kept" if kept else ""))
    if mistake := _evaluate(port, _LIBRARY_CHECK if arguments.library_only else _ROVER_CHECK):
        raise UserError(f"{port}: {SETTINGS}: {mistake}; deploy a corrected file with --settings")
    print(f"{port}: micrortk imports")
    if not arguments.no_start:
        _mpremote(port, "reset")
    return 0


def _digest(path: Path) -> bytes | None:
    return None if path.is_dir() else hashlib.sha256(path.read_bytes()).digest()[:8]


def _check_heap(port: str, content: bytes, defaults: dict[str, Any], unpacked: bool) -> None:
    try:
        settings = Settings(content, defaults)
    except ValueError as error:
        raise UserError(f"{port}: {SETTINGS}: {error}; deploy a corrected file with --settings") from None
    rows, free_bytes = heap.choices(settings, unpacked), _evaluate(port, heap.probe(settings))
    heap.require(rows, free_bytes)
    print(f"{port}: {free_bytes // 1000} KB of heap; about {heap.needed_bytes(rows) // 1000} KB are needed")


def _leftovers(present: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """Deepest first. A .py file left by mip or by an older version would be imported before our .mpy."""
    return [
        name
        for name in sorted(present, reverse=True)
        if name.startswith(LIBRARY + "/") and name not in wanted
    ]


def _backups(present: dict[str, Any], changed: list[str]) -> dict[str, str]:
    """New names for the files in the root that are replaced, as they may be the user's own work."""
    backups = {}
    for name in changed:
        if "/" not in name and present.get(name, _EMPTY) != _EMPTY:
            candidates = (f"{name}.{number}.bak" for number in range(1, len(present) + 2))
            backups[name] = next(candidate for candidate in candidates if candidate not in present)
    return backups


def _show_plan(folder: Path, present: dict[str, Any], wanted: dict[str, Any], changed: list[str]) -> None:
    for name in _leftovers(present, wanted):
        print(f"would remove {printable(name)}")
    for name, backup in _backups(present, changed).items():
        print(f"would keep the board's {name} as {backup}")
    sizes = {name: (folder / name).stat().st_size for name in changed}
    for name, size in sizes.items():
        print(f"would copy {name} ({size} bytes)")
    print(f"{len(sizes)} files of {sum(sizes.values())} bytes would be copied; nothing was changed")


def _preparation(present: dict[str, Any], wanted: dict[str, Any], changed: list[str]) -> str:
    """A script that makes folders, and clears away what is in the way."""
    lines = ["import os"]
    lines += [
        f"os.{'remove' if present[name] else 'rmdir'}({name!r})" for name in _leftovers(present, wanted)
    ]
    lines += [f"os.mkdir({name!r})" for name, digest in wanted.items() if not digest and name not in present]
    lines += [f"os.rename({name!r}, {backup!r})" for name, backup in _backups(present, changed).items()]
    return "\n".join([*lines, "print(None)"])


def _copy(port: str, folder: Path, names: list[str]) -> None:
    """A folder at a time, and the root last: main.py arrives only when all that it imports is there."""
    batches: dict[str, list[Path]] = {}
    for name in sorted(names, key=lambda name: ("/" not in name, name == "main.py")):
        batches.setdefault(str(PurePosixPath(name).parent), []).append(folder / name)
    sizes = {target: sum(path.stat().st_size for path in paths) for target, paths in batches.items()}
    with tqdm(total=sum(sizes.values()), unit="B", unit_scale=True, leave=False, disable=None) as progress:
        for target, paths in batches.items():
            destination = ":" if target == "." else f":{target}/"
            _mpremote(
                port, "cp", "-f", *map(str, paths), destination, extra_s=sizes[target] / _SLOWEST_BYTES_PER_S
            )
            progress.update(sizes[target])


def _evaluate(port: str, script: str) -> Any:
    """The value that `script` prints last."""
    printed = _mpremote(port, "exec", script).strip().splitlines() or [""]
    try:
        return ast.literal_eval(printed[-1])
    except (SyntaxError, ValueError):
        raise UserError(f"{port}: the board's answer is garbled; run this again") from None


def _mpremote(port: str, *words: str, extra_s: float = 0) -> str:
    command = [sys.executable, "-m", "mpremote", "connect", port, *words]
    try:
        result = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_PATIENCE_S + extra_s
        )
    except subprocess.TimeoutExpired:
        raise UserError(f"{port}: the board stopped answering; reconnect it and run this again") from None
    if result.returncode:
        last_words = printable((result.stdout + result.stderr).strip().rpartition("\n")[2].strip())
        if "raw repl" in last_words:
            raise UserError(
                f"{port}: MicroPython does not answer there; check the port, and that it is installed"
            )
        raise UserError(f"{port}: {last_words}; it is safe to run this again")
    return result.stdout
