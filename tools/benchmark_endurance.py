#!/usr/bin/env python3
"""Hours of simulated driving through the rover's loop, on a MicroPython whose heap is capped.

tools/benchmark_endurance.py micropython --heap 400k --hours 12
"""

import argparse
import heapq
import os
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from micrortk_host.firmware_files import compile_to
from micrortk_host.simulator import Scenario, Simulation
from micrortk_host.simulator.streams import base_bursts, rover_bursts

PIECE_BYTES = 200

# The heap breathes with the slow path, so each figure is the least over two minutes.
SCRIPT = """
import gc, struct, sys
from micrortk.protocols.nmea import sentences
from micrortk.rover.loop import Rover
from micrortk.rover.streams import Queue
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine

queues = Queue(), Queue()
fixed = 0
def output(solution):
    global fixed
    fixed += solution.quality == 1
    for _ in sentences(solution):
        pass

rover = Rover(Engine(Config(profile="pico")), queues[0], int, [output], queues[1], gc.collect)
least, mark_s = 1 << 29, 600
while True:
    head = sys.stdin.buffer.read(6)
    if not head:
        break
    time_s, role, size = struct.unpack("<IBB", head)
    queues[role].write(sys.stdin.buffer.read(size))
    while rover.step():
        pass
    if time_s >= mark_s - 120:
        gc.collect()
        least = min(least, gc.mem_alloc())
    if time_s >= mark_s:
        print("%.1f h: %d bytes live" % (time_s / 3600, least))
        least, mark_s = 1 << 29, mark_s // 7200 * 7200 + 7200
print(fixed, "of", rover.epochs, "epochs fixed;", rover.faults, "faults", rover.last_fault)
sys.exit(min(rover.faults, 1))
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("micropython")
    parser.add_argument("--heap", default="400k", help="for 64-bit words; with 32-bit words 240k is a Pico's")
    parser.add_argument("--hours", type=float, default=12)
    parser.add_argument("--rate", type=float, default=1)
    parser.add_argument("--track", default="GE")
    arguments = parser.parse_args()

    duration_s = arguments.hours * 3600 + 10
    simulation = Simulation(
        Scenario(
            duration_s=duration_s,
            rate_hz=arguments.rate,
            base_rate_hz=min(arguments.rate, 1),
            path="circle",
            systems=arguments.track,
        )
    )
    rover = ((burst.time_s, 0, burst.data) for burst in rover_bursts(simulation))
    base = ((burst.time_s - 0.05, 1, burst.data) for burst in base_bursts(simulation))
    with tempfile.TemporaryDirectory() as scratch:
        library = compile_to(Path(scratch), "pico", packed=False) / "lib"
        command = [arguments.micropython, "-X", f"heapsize={arguments.heap}", "-c", SCRIPT]
        environment = os.environ | {"MICROPYPATH": str(library)}
        with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE) as process:
            assert process.stdin
            for time_s, role, data in heapq.merge(rover, base):
                for start in range(0, len(data), PIECE_BYTES):
                    piece = data[start : start + PIECE_BYTES]
                    process.stdin.write(struct.pack("<IBB", int(max(time_s, 0)), role, len(piece)) + piece)
    return process.returncode


if __name__ == "__main__":
    sys.exit(main())
