"""Write package.json, the list of files for `mpremote mip install`. Run it after adding a firmware module."""

import json
from importlib.metadata import version
from pathlib import Path

from micrortk_host.board.firmware_files import library_files

names = [f"micrortk/{path.as_posix()}" for path in library_files()]
rows = ",\n".join("    " + json.dumps([name, f"firmware/{name}"]) for name in names)
text = f'{{\n  "version": "{version("micrortk")}",\n  "urls": [\n{rows}\n  ]\n}}\n'
(Path(__file__).resolve().parents[1] / "package.json").write_text(text, newline="\n")
