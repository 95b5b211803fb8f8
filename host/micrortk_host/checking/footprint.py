"""Measures the heap of deployed files: `main.py` runs on MicroPython's Unix port, with mock hardware.

The clock moves only while the rover sleeps, so the figures repeat and no epoch is ever late.
"""

import statistics
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from micrortk_host.board import firmware_files
from micrortk_host.checking.interpreters import Interpreter, ScriptError
from micrortk_host.simulator import Scenario, Simulation
from micrortk_host.simulator.streams import base_bursts, rover_bursts

DRIVE = Scenario(duration_s=20, rate_hz=5, path="drive")  # Five systems, 1 km from a base that sends MSM4.

_STEADY_EPOCHS = 50
_HEAP_BYTES = 2 << 20  # So much that no collection goes uncounted.
_SET_UP_MS = 2000  # The receiver's first epoch comes after this.
_GGA_FIXED = 4
_ARCHITECTURES = {1: "x86", 2: "x64"}  # By their numbers in an .mpy file's header.

# One class stands in for `machine`, `time` and `gc`. It prints a line for each GGA sentence.
_BENCH = """
import gc, struct, sys, time

class Stream:
    IN = OUT = PULL_UP = 0
    def __init__(self, *arguments, rxbuf=0, txbuf=0, **options):
        self.buffers = bytearray(rxbuf), bytearray(txbuf)  # An RP2040 takes them from the heap.
        self.file = Bench.files.pop(0) if rxbuf else None
        self.due_ms = self.left = 0
        self.reply = b""
    def any(self):
        if not self.left:
            if self.file.readinto(Bench.header) < 8:
                raise KeyboardInterrupt
            self.due_ms, self.left = Bench.words[0], Bench.words[1]
        return len(self.reply) or (self.left if Bench.now_ms >= self.due_ms else 0)
    def readinto(self, buffer, count):
        if self.reply:
            buffer[:count], self.reply = self.reply[:count], self.reply[count:]
            return count
        self.left -= count
        return self.file.readinto(buffer, count)
    def write(self, data):
        Bench.count()
        text = bytes(data)
        if text.startswith(b"\\xb5\\x62"):
            body = b"\\x0a\\x04\\x28\\0" + bytes(40) if text[2] == 10 else b"\\5\\1\\2\\0" + text[2:4]
            sums = [sum(body[: end + 1]) & 255 for end in range(len(body))]
            self.reply += b"\\xb5\\x62" + body + bytes((sums[-1], sum(sums) & 255))
        elif b"GGA," in text:
            Bench.quality = int(text.split(b"GGA,")[1].split(b",")[5])
        Bench.counted = gc.mem_alloc()
        return len(data)
    def value(self, *arguments, **options):
        pass
    init = feed = value

class Bench:
    files = [open("rover.bin", "rb"), open("base.bin", "rb")]
    words = __import__("array").array("I", (0, 0))
    header = memoryview(words)
    now_ms = allocated = counted = 0
    quality = None
    UART = Pin = WDT = Stream
    mem_alloc, mem_free, ticks_diff, ticks_add = gc.mem_alloc, gc.mem_free, time.ticks_diff, time.ticks_add
    def threshold(*amount):
        return -1
    def freq(*hertz):
        return 125000000
    def ticks_ms():
        return Bench.now_ms
    def count():
        Bench.allocated += gc.mem_alloc() - Bench.counted
    def collect():
        Bench.count()
        gc.collect()
        Bench.counted = gc.mem_alloc()
    def sleep_ms(duration_ms):
        Bench.now_ms += duration_ms
        if Bench.quality is not None:
            Bench.collect()
            print("epoch", Bench.quality, Bench.counted - bench_bytes, Bench.allocated)
            Bench.quality, Bench.allocated = None, 0

sys.modules["machine"] = sys.modules["time"] = sys.modules["gc"] = Bench
gc.collect()
bench_bytes = Bench.counted = gc.mem_alloc()
execfile("main.py", {})
"""


@dataclass(frozen=True)
class Summary:
    """The heap is read after a collection, whenever the rover has answered and has nothing left to do."""

    live_bytes: int  # The median, once it is fixed.
    peak_bytes: int  # From the start.
    allocated_bytes: int  # For each fixed epoch; less what is freed at once, such as the frames of calls.


def streams(scenario: Scenario) -> dict[str, bytes]:
    """The files from which the mock UARTs read."""
    simulation = Simulation(scenario)
    rover = [(burst.time_s, burst.data) for burst in rover_bursts(simulation)]
    base = [(burst.time_s, burst.data) for burst in base_bursts(simulation)]
    # The run ends with the first file that does, so each gets a last byte that comes late.
    return {
        "rover.bin": _timed([*rover, (scenario.duration_s + 0.5, b"\0")]),
        "base.bin": _timed([*base, (scenario.duration_s + 1, b"\0")]),
    }


def deploy(interpreter: Interpreter, folder: Path, board: str = "pico", packed: bool = True) -> Path:
    """With machine code for the interpreter's processor, as the plain twins make far more garbage."""
    number = int(interpreter.run("import sys; print(sys.implementation._mpy >> 10 & 15)"))
    return firmware_files.compile_to(
        folder, board, packed=packed, architecture=_ARCHITECTURES.get(number, "")
    )


def measure(interpreter: Interpreter, folder: Path, inputs: dict[str, bytes]) -> Summary:
    """`folder` is a board's root, set to NMEA and corrections on the UART; `inputs` are from `streams`."""
    files = inputs | {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    package = folder / firmware_files.LIBRARY
    return summarise(interpreter.run(_BENCH, files=files, package=package, heap_bytes=_HEAP_BYTES))


def summarise(printed: str) -> Summary:
    rows = [line.split()[1:] for line in printed.splitlines() if line.startswith("epoch ")]
    qualities, live, allocated = ([int(row[column]) for row in rows] for column in range(3))
    if qualities[-_STEADY_EPOCHS:] != [_GGA_FIXED] * _STEADY_EPOCHS:
        raise ScriptError(f"the rover did not end with {_STEADY_EPOCHS} fixed epochs: {qualities}")
    steady = slice(-_STEADY_EPOCHS, None)
    return Summary(statistics.median_low(live[steady]), max(live), sum(allocated[steady]) // _STEADY_EPOCHS)


def _timed(bursts: Iterable[tuple[float, bytes]]) -> bytes:
    return b"".join(
        struct.pack("<II", _SET_UP_MS + round(time_s * 1000), len(data)) + data
        for time_s, data in bursts
        if data
    )
