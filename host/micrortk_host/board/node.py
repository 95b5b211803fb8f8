"""Finding Node.js and the npm packages that the emulator and the WebAssembly interpreter need."""

import os
import shutil
from pathlib import Path


def find_package(name: str) -> Path | None:
    """The package's folder, from NODE_PATH or a node_modules at or above the working folder."""
    if shutil.which("node") is None:
        return None
    folders = [Path(entry) for entry in os.environ.get("NODE_PATH", "").split(os.pathsep) if entry]
    folders += [parent / "node_modules" for parent in (Path.cwd(), *Path.cwd().parents)]
    return next(((folder / name).resolve() for folder in folders if (folder / name).is_dir()), None)
