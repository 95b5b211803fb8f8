#!/usr/bin/env python3
"""Heap of an RTK rover on an emulated Pico before its first byte, unpacked and packed.

MICRORTK_PICO_UF2=RPI_PICO.uf2 tools/benchmark_packing.py
"""

import os
import sys
import tempfile
from pathlib import Path

from micrortk_host.board import emulator
from micrortk_host.board.firmware_files import compile_to

# What GPS, Galileo and BeiDou from a u-blox receiver, and MSM from a base, would load.
DECODERS = "ubx", "lnav", "inav", "beidou_d1_d2", "rtcm", "rtcm_msm"

LOAD = """
import gc
gc.threshold(8192)  # Or garbage spreads the code over the heap, and the unpacked rover's names find no room.
for name in %r:
    __import__(name)
"""

REPORT = """
import micropython, sys
gc.collect()
print("%.1f KB of heap, %d modules" % (gc.mem_alloc() / 1024, len(sys.modules)))
micropython.qstr_info()
"""


def module_name(library: Path, stem: str) -> str:
    """Packing may have moved it."""
    (path,) = library.rglob(f"{stem}.mpy")
    return ".".join(path.relative_to(library).with_suffix("").parts)


def main() -> None:
    image = os.environ.get("MICRORTK_PICO_UF2") or sys.exit("MICRORTK_PICO_UF2 must name a Pico image")
    for packed in (False, True):
        with tempfile.TemporaryDirectory() as name:
            folder = compile_to(Path(name), "pico", packed=packed)
            size_kb = sum(path.stat().st_size for path in folder.rglob("*.mpy")) / 1024
            start = "\n".join((folder / "main.py").read_text().splitlines()[:-1])  # The last runs the loop.
            (folder / "main.py").unlink()
            script = LOAD % [module_name(folder / "lib", stem) for stem in DECODERS] + start + REPORT
            printed = emulator.run(Path(image), folder, script=script).usb.text.strip()
        print(f"{'packed' if packed else 'unpacked'}: {size_kb:.1f} KB of .mpy files, {printed}")


if __name__ == "__main__":
    main()
