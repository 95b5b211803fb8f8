#!/usr/bin/env python3
"""Hours of simulated driving through the deployed rover, on a MicroPython whose heap is capped.

tools/benchmark_endurance.py micropython32 --heap 220k --hours 12
"""

import argparse
import heapq
import math
import sys
import tempfile
from pathlib import Path

from micrortk_host.board import link as board_link
from micrortk_host.checking import footprint, interpreters
from micrortk_host.simulator import Scenario, Simulation
from micrortk_host.simulator.streams import base_bursts, rover_bursts

FIRST_MARK_S = 600
MARK_INTERVAL_S = 7200
WINDOW_S = 120  # The heap breathes with the slow path, so each figure is the least over this time.


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("micropython")
    parser.add_argument("--heap", default="400k", help="for 64-bit words; a Pico has 232k of 32-bit ones")
    parser.add_argument("--hours", type=float, default=12)
    parser.add_argument("--rate", type=float, default=1)
    parser.add_argument("--profile", default="pico")
    parser.add_argument("--track", default="GRECJ")
    arguments = parser.parse_args()
    interpreter = interpreters.at(arguments.micropython)
    if interpreter is None:
        parser.error(f"{arguments.micropython} is no executable")

    simulation = Simulation(
        Scenario(
            duration_s=arguments.hours * 3600 + 10,
            rate_hz=arguments.rate,
            base_rate_hz=min(arguments.rate, 1),
            path="circle",
            systems=arguments.track,
        )
    )
    rover = ((burst.time_s, "rover", burst.data) for burst in rover_bursts(simulation))
    base = ((burst.time_s - 0.05, "base", burst.data) for burst in base_bursts(simulation))
    fixed, least, mark_s = 0, math.inf, FIRST_MARK_S
    with tempfile.TemporaryDirectory() as scratch:
        library = footprint.deploy(interpreter, Path(scratch)) / "lib"
        settings = f"profile = {arguments.profile}"
        with board_link.spawn(arguments.micropython, settings, library, arguments.heap) as link:
            for time_s, role, data in heapq.merge(rover, base):
                sentences = link.exchange(**{role: data}).output.split()
                fixed += sum(one[3:6] == b"GGA" and one.split(b",")[6] == b"4" for one in sentences)
                if time_s >= mark_s - WINDOW_S:
                    status = link.status()
                    least = min(least, status["live_heap"])
                if time_s >= mark_s:
                    print(f"{time_s / 3600:.1f} h: {least} bytes live, {status['faults']} faults", flush=True)
                    least, mark_s = math.inf, (mark_s // MARK_INTERVAL_S + 1) * MARK_INTERVAL_S
            status = link.status()
    print(f"{fixed} of {status['epochs']} epochs fixed; {status['dropped_frames']} frames dropped")
    print(f"{status['faults']} faults {status.get('last_fault', '')}")
    return min(status["faults"], 1)


if __name__ == "__main__":
    sys.exit(main())
