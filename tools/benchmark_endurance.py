#!/usr/bin/env python3
"""Hours of simulated driving through the deployed rover, on a MicroPython whose heap is capped.

tools/benchmark_endurance.py micropython --heap 480k --hours 12
"""

import argparse
import heapq
import io
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from micrortk_host.board_link import Link
from micrortk_host.firmware_files import compile_to
from micrortk_host.simulator import Scenario, Simulation
from micrortk_host.simulator.streams import base_bursts, rover_bursts

SERVE = "from micrortk.rover.link import serve; serve()"
WINDOW_S = 60  # The heap breathes with the slow path, so each figure is the least over this long.


def live_heaps(link: Link, simulation: Simulation, marks_s: list[float]) -> tuple[list[int], Counter[str]]:
    """The live heap just before each mark, and how often each GGA quality came."""
    base = ((burst.time_s - 0.05, "base", burst.data) for burst in base_bursts(simulation))
    rover = ((burst.time_s, "rover", burst.data) for burst in rover_bursts(simulation))
    heaps = [sys.maxsize] * len(marks_s)
    fixes: Counter[str] = Counter()
    for time_s, role, data in heapq.merge(base, rover):
        output = link.exchange(**{role: data}).output.decode()
        fixes.update(line.split(",")[6] for line in output.splitlines() if line[3:6] == "GGA")
        for index, mark_s in enumerate(marks_s):
            if mark_s - WINDOW_S < time_s <= mark_s:
                heaps[index] = min(heaps[index], link.status()["live_heap"])
    return heaps, fixes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("micropython")
    parser.add_argument("--heap", default="480k", help="twice a Pico's suits 64-bit words; else 240k")
    parser.add_argument("--hours", type=float, default=12)
    parser.add_argument("--rate", type=float, default=1)
    parser.add_argument("--track", default="GE")
    arguments = parser.parse_args()

    duration_s = arguments.hours * 3600
    scenario = Scenario(duration_s=duration_s, rate_hz=arguments.rate, path="circle", systems=arguments.track)
    marks_s = [600.0, *(duration_s * part / 6 for part in range(1, 7))]
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"MICROPYPATH": str(compile_to(Path(scratch), "pico") / "lib")}
        command = [arguments.micropython, "-X", f"heapsize={arguments.heap}", "-c", SERVE]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, env=environment, bufsize=0, stdin=pipe, stdout=pipe) as process:
            assert process.stdin and process.stdout
            lines = io.BufferedReader(process.stdout)  # type: ignore[type-var]
            link = Link(arguments.micropython, process.stdin.write, lines.readline, "profile = pico\n")
            heaps, fixes = live_heaps(link, Simulation(scenario), marks_s)
            status = link.status()
            process.kill()

    for mark_s, heap in zip(marks_s, heaps, strict=True):
        print(f"{mark_s / 3600:5.2f} h: {heap} bytes live, {100 * (heap / heaps[0] - 1):+.1f}%")
    print(
        f"{fixes['4']} of {fixes.total()} epochs fixed; faults: {status['faults']}",
        status.get("last_fault", ""),
    )
    return int(status["faults"] > 0 or abs(heaps[-1] / heaps[0] - 1) > 0.02)


if __name__ == "__main__":
    sys.exit(main())
