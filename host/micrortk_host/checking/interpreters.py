"""Real MicroPython interpreters on the PC, and running a script on them with the firmware importable."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import micrortk
from micrortk_host.board import node

WASM_PACKAGE = "@micropython/micropython-webassembly-pyscript"
WASM_VERSION = "1.29.0-6"
_WASM_FILE = "micropython-ulab.wasm"
_DEFAULT_HEAP_BYTES = 32 << 20

_PROBE = """
try:
    import ulab
except ImportError:
    ulab = None
print(32 if float(2**24 + 1) == float(2**24) else 64, ulab is not None)
"""


class ScriptError(Exception):
    """The script raised, or the interpreter did not run it to the end."""


@dataclass(frozen=True)
class Interpreter:
    """An executable of the Unix port, or a .wasm file of the WebAssembly port."""

    name: str
    path: Path

    @property
    def is_wasm(self) -> bool:
        return self.path.suffix == ".wasm"

    @property
    def float_bits(self) -> int:
        return int(self._traits[0])

    @property
    def has_ulab(self) -> bool:
        return self._traits[1] == "True"

    @cached_property
    def _traits(self) -> list[str]:
        traits = self.run(_PROBE, timeout_s=60).split()
        if len(traits) != 2 or not traits[0].isdigit():
            raise ScriptError(f"{self.path} does not answer as MicroPython does")
        return traits

    def run(
        self,
        source: str,
        *,
        files: Mapping[str, bytes | Path] | None = None,
        package: Path | None = None,
        repeat: str = "",
        heap_bytes: int = _DEFAULT_HEAP_BYTES,
        timeout_s: float | None = 300,
    ) -> str:
        """Run a script in an empty folder that holds `files`, and return what it prints.

        `package` is the folder to import as micrortk, such as one of .mpy files. `repeat` names a
        function of the script to call until it returns False: the WebAssembly port collects garbage
        only between such calls, and for the same reason it cannot be held to `heap_bytes`.
        """
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(package or Path(micrortk.__file__).parent, folder / "micrortk", ignore=ignore)
            for name, content in (files or {}).items():
                if isinstance(content, Path):
                    shutil.copyfile(content, folder / name)
                else:
                    (folder / name).write_bytes(content)
            if self.is_wasm:
                command = ["node", str(Path(__file__).with_name("run_wasm.mjs")), str(self.path), repeat]
            else:
                command = [str(self.path), "-X", f"heapsize={heap_bytes}", "script.py"]
                source += f"\nwhile {repeat}():\n    pass\n" if repeat else ""
            (folder / "script.py").write_text(source, encoding="utf-8")
            return self._execute(command, folder, timeout_s)

    def _execute(self, command: list[str], folder: Path, timeout_s: float | None) -> str:
        try:
            result = subprocess.run(
                command,
                cwd=folder,
                env=os.environ | {"MICROPYPATH": ".frozen"},  # Not the user's own libraries.
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=timeout_s,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise ScriptError(f"{self.name}: {error}") from error
        if result.returncode:
            output = (result.stdout[-1000:] + result.stderr).strip()
            raise ScriptError(f"{self.name} ended with status {result.returncode}:\n{output}")
        return result.stdout


def at(location: str) -> Interpreter | None:
    """The interpreter with this path or command name."""
    found = location if location.endswith(".wasm") and Path(location).is_file() else shutil.which(location)
    return Interpreter(Path(found).name, Path(found).absolute()) if found else None


def unix() -> Interpreter | None:
    """`micropython` from this Python environment, or else from PATH."""
    return at(str(Path(sys.executable).with_name("micropython"))) or at("micropython")


def wasm() -> Interpreter | None:
    """The WebAssembly build with ulab, under Node.js."""
    folder = node.find_package(WASM_PACKAGE)
    return (
        Interpreter("wasm-ulab", folder / _WASM_FILE) if folder and (folder / _WASM_FILE).exists() else None
    )


def named_locations() -> list[str]:
    """The entries of MICRORTK_MICROPYTHON, which is a list like PATH."""
    return [entry for entry in os.environ.get("MICRORTK_MICROPYTHON", "").split(os.pathsep) if entry]
