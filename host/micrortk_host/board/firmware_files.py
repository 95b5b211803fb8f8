"""The files that go onto a board, laid out as they are there."""

import runpy
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import micrortk
from micrortk_host.board.packing.rover import pack_rover
from micrortk_host.errors import UserError

PACKAGE = Path(micrortk.__file__).parent
LIBRARY = "lib/micrortk"  # On the board.
SETTINGS = "settings.ini"

# A wheel carries main.py, settings.ini and boards/ in this package; a checkout has them beside the source.
_BUNDLED = Path(__file__).parent.with_name("board_files")
_FIRMWARE, _BOARDS = (
    (_BUNDLED, _BUNDLED / "boards")
    if _BUNDLED.is_dir()
    else (PACKAGE.parent, PACKAGE.parent.parent / "boards")
)


def board_names() -> list[str]:
    return sorted(path.stem for path in _BOARDS.glob("*.py"))


def board_file(board: str) -> Path:
    """Takes "ESP32-S3" and "Pico W" too."""
    for name in board_names():
        if name.replace("_", "") == "".join(filter(str.isalnum, board.lower())):
            return _BOARDS / f"{name}.py"
    raise UserError(f"no board named {board!r}; choose from {', '.join(board_names())}")


def describe(board: str) -> dict[str, Any]:
    """The names that the board's file defines."""
    return runpy.run_path(str(board_file(board)))


def library_files() -> list[Path]:
    """Relative to the package. The interfaces are for type checkers, and a board could not import them."""
    paths = [*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.bin")]
    return sorted(path.relative_to(PACKAGE) for path in paths if not path.stem.endswith("interfaces"))


def compile_to(
    folder: Path, board: str, settings: str | bytes | None = None, packed: bool = True, architecture: str = ""
) -> Path:
    """Fills `folder` as the board's root and returns it. Only unpacked can the files serve as a library.

    `architecture`, one of mpy-cross's, takes the place of the board's.
    """
    architecture = architecture or describe(board)["ARCHITECTURE"]
    library = folder / LIBRARY
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(4) as pool:
        root, paths = PACKAGE, library_files()
        if packed:
            root, paths = Path(scratch), pack_rover(PACKAGE, paths, _FIRMWARE / "main.py", Path(scratch))
        list(pool.map(lambda path: _install(root, path, library, architecture), paths))
    shutil.copyfile(_FIRMWARE / "main.py", folder / "main.py")
    shutil.copyfile(board_file(board), folder / "board.py")
    if settings is None:
        settings = (_FIRMWARE / SETTINGS).read_bytes()
    (folder / SETTINGS).write_bytes(settings.encode() if isinstance(settings, str) else settings)
    return folder


def _install(root: Path, path: Path, library: Path, architecture: str) -> None:
    target = (library / path).absolute()
    target.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix != ".py":
        shutil.copyfile(root / path, target)
        return
    import mpy_cross

    # -O3 drops the line numbers, which would take heap; so would any name but the module's own.
    options = [f"-march={architecture}", "-O3", "-s", path.stem, "-o", str(target.with_suffix(".mpy"))]
    process = mpy_cross.run(*options, str(root / path), stderr=subprocess.PIPE, text=True)
    complaint = process.communicate()[1]
    if process.returncode:
        raise UserError(f"mpy-cross cannot compile {path}: {' '.join(complaint.split())}")
