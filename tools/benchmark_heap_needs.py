#!/usr/bin/env python3
"""Measures the table of heap needs that `micrortk deploy` checks, and prints it for board/heap.py.

tools/benchmark_heap_needs.py RPI_PICO.uf2 micropython32

The default rover and the NTRIP client run on an emulated Pico. What the other choices add is measured
on a Unix MicroPython with 32-bit words, as some of them do not fit a Pico.
"""

import argparse
import json
import tempfile
from pathlib import Path

from micrortk_host.board import heap
from micrortk_host.board import link as board_link
from micrortk_host.board.firmware_files import compile_to
from micrortk_host.checking.hil import targets
from micrortk_host.checking.hil.playlist import Playlist, from_simulation
from micrortk_host.simulator import Scenario, Simulation

DURATION_S = 16
BAUDS = (230400, 115200)
NTRIP = "base_input = ntrip"


def playlist_for(row: str) -> Playlist:
    key, _, value = row.partition(" = ")
    moving_base_m = 1.0 if value == "moving-base" else None
    scenario = Scenario(duration_s=DURATION_S, rate_hz=5, path="drive", moving_base_m=moving_base_m)
    choices = {"profile": "pico"} | ({key: value} if key in ("profile", "mode") else {})
    return from_simulation(Simulation(scenario), choices)


def live_bytes(trial: targets.Trial) -> int:
    if len(trial.statuses) < 2 or trial.statuses[-1].get("faults") != 0:
        raise SystemExit(f"the rover did not run soundly: {trial.statuses}")
    return int(max(status["live_heap"] for status in trial.statuses))


def on_unix(program: str, library: Path, row: str = "") -> int:
    playlist = playlist_for(row)
    settings = playlist.settings() + (row if row.startswith("output") else "")
    with board_link.spawn(program, settings, library) as link:
        return live_bytes(targets.over_link(link, playlist, lambda played_s: None))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("image", type=Path)
    parser.add_argument("micropython")
    arguments = parser.parse_args()

    def emulated(ntrip: bool) -> int:
        bench = targets.Bench(arguments.image, ntrip=ntrip)
        return live_bytes(targets.on_emulator(bench, playlist_for(""), BAUDS, lambda played_s: None))

    table = {"default": emulated(False)}
    table[NTRIP] = emulated(True) - table["default"]
    with tempfile.TemporaryDirectory() as scratch:
        packed, unpacked = (
            compile_to(Path(scratch, name), "pico", packed=name == "packed", architecture="x86") / "lib"
            for name in ("packed", "unpacked")
        )
        default = on_unix(arguments.micropython, packed)
        for row in heap.LIVE_BYTES:
            if row not in table:
                library = unpacked if row == "--unpacked" else packed
                table[row] = on_unix(arguments.micropython, library, row) - default
    print("LIVE_BYTES =", json.dumps({row: round(size, -2) for row, size in table.items()}, indent=4))


if __name__ == "__main__":
    main()
