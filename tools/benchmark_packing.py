#!/usr/bin/env python3
"""The heap of a fixed RTK rover, and the bytes that it allocates for each epoch, unpacked and packed.

A 32-bit Unix port with 32-bit floats gives a board's figures, less its machine code.
"""

import argparse
import tempfile
from pathlib import Path

from micrortk_host.checking import footprint, interpreters


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--micropython", help="an executable of the Unix port; by default that of the tests")
    parser.add_argument("--board", default="pico")
    parser.add_argument(
        "--files", type=Path, help="measure this copy of a board's files, such as a release's"
    )
    options = parser.parse_args()
    micropython = interpreters.at(options.micropython) if options.micropython else interpreters.unix()
    if not micropython:
        parser.error("no MicroPython found")
    inputs = footprint.streams(footprint.DRIVE)

    def report(name: str, folder: Path) -> None:
        found = footprint.measure(micropython, folder, inputs)
        print(
            f"{name}: {found.live_bytes} bytes live, {found.peak_bytes} at the peak, "
            f"{found.allocated_bytes} allocated for each fixed epoch"
        )

    if options.files:
        return report(str(options.files), options.files)
    for name in ("unpacked", "packed"):
        with tempfile.TemporaryDirectory() as scratch:
            report(name, footprint.deploy(micropython, Path(scratch), options.board, packed=name == "packed"))


if __name__ == "__main__":
    main()
