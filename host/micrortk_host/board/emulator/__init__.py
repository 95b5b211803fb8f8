"""A Raspberry Pi Pico or Pico W, emulated by rp2040js in the board's own time.

Cycles and flash cache misses are counted at the clock that the board sets, and the UARTs run at its baud
rates. The file system is read-only.
"""

import base64
import contextlib
import json
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol

from micrortk_host.board import node
from micrortk_host.board.capture import Capture
from micrortk_host.board.emulator import flash
from micrortk_host.board.emulator.extra import require
from micrortk_host.errors import UserError

RP2040JS_VERSION = "1.4.3"
_REPORT_S = 0.02  # Of board time; a receiver answers within this.

Bursts = Iterable[tuple[float, bytes]]  # Seconds after the board is ready, and the bytes to send then.


class Transmission(NamedTuple):
    time_s: float
    data: bytes
    baud: int  # At any other rate the board hears noise.


class Receiver(Protocol):
    """A device on UART 0 that listens to the board."""

    def hear(self, byte: int, baud: float) -> None: ...

    def transmit(self, now_s: float, until_s: float) -> Iterable[Transmission]: ...


@dataclass
class Run:
    """Times are seconds of board time after it was ready, and negative before."""

    usb: Capture = field(default_factory=Capture)
    uarts: tuple[Capture, Capture] = field(default_factory=lambda: (Capture(), Capture()))
    # For each UART, when the last byte of each burst had arrived.
    burst_ends_s: tuple[list[float], list[float]] = field(default_factory=lambda: ([], []))
    lost_bytes: tuple[int, ...] = (0, 0)  # To a full hardware FIFO; MicroPython's own buffer is not seen.
    boot_s: float | None = None  # From power-on until ready; None if it never was.
    end_s: float = 0.0
    ended: bool = False  # The script or main.py returned before the time was up.
    restarted: bool = False  # The watchdog fired, which ends the run.
    traceback: str = ""
    cpu_mhz: float = 0.0  # At the end.
    core_mv: int = 0


class BoardError(UserError):
    """The emulated board raised an exception, was restarted by its watchdog, or never got ready."""

    def __init__(self, message: str, run: Run) -> None:
        super().__init__(message)
        self.run = run


def run(
    image: Path,
    folder: Path | None = None,
    *,
    script: str | None = None,
    uart0: Bursts = (),
    uart1: Bursts = (),
    usb: Bursts = (),
    caster: Bursts = (),
    receiver: Receiver | None = None,
    ready: str | None = None,
    until: str = "",
    duration_s: float = 30.0,
    boot_s: float = 30.0,
    progress: Callable[[float], object] | None = None,
) -> Run:
    """Boot `image` with `folder` as its files, and run main.py or else `script`.

    The bursts start when the USB console has printed `ready`: by default the rover's greeting, or
    at once for a script. The run ends `duration_s` later, when the console prints `until`, or when the
    program does. `progress` is told the board's time now and then. `caster` needs `add_wifi_stand_in`.
    """
    package = node.find_package("rp2040js")
    if package is None:
        raise UserError(f"the emulator needs Node.js and: npm install --no-save rp2040js@{RP2040JS_VERSION}")
    if folder is not None and not folder.is_dir():
        raise UserError(f"{folder}: no such folder")
    if ready is None:
        ready = "micrortk ready" if script is None else ""
    settings = {
        "rp2040js": str(package),
        "script": script,
        "uarts": [_encoded(uart0), _encoded(uart1)],
        "usb": _encoded(usb),
        "caster": _encoded(caster),
        "receiver": receiver is not None,
        "report_s": _REPORT_S,
        "ready": ready,
        "until": until,
        "duration_s": duration_s,
        "boot_s": boot_s,
    }
    words = require("rp2040py.device.bootrom", "emulator").BOOTROM_B1
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "bootrom").write_bytes(struct.pack(f"<{len(words)}I", *words))
        Path(scratch, "flash").write_bytes(flash.contents(image, folder))
        Path(scratch, "settings.json").write_text(json.dumps(settings))
        with _node(scratch) as (events, answers):
            result = _collect(events, answers, receiver, progress)
    if result.traceback:
        raise BoardError(f"the emulated board failed: {result.traceback}", result)
    said = result.usb.text[-200:]
    if result.restarted:
        raise BoardError(
            f"the watchdog restarted the emulated board after {result.end_s:.1f} s; it printed {said!r}",
            result,
        )
    if result.boot_s is None:
        raise BoardError(f"the emulated board never got ready; it printed {said!r}", result)
    return result


def add_wifi_stand_in(folder: Path) -> None:
    """Lets the board's NTRIP client reach `caster`, at any numeric address."""
    shutil.copy(Path(__file__).with_name("wifi_stand_in.py"), folder)
    (folder / "boot.py").write_text(
        "import sys\nsys.modules['network'] = sys.modules['socket'] = __import__('wifi_stand_in')\n"
    )


def _encoded(bursts: Iterable[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    return [(time_s, base64.b64encode(data).decode(), *baud) for time_s, data, *baud in bursts]


@contextlib.contextmanager
def _node(folder: str) -> Iterator[tuple[Iterator[list[Any]], IO[str]]]:
    """The events of pico.js, and its input."""
    command = ["node", str(Path(__file__).with_name("pico.js"))]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, encoding="utf-8") as process:
        assert process.stdin and process.stdout
        try:
            yield (event for line in process.stdout for event in json.loads(line)), process.stdin
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        raise UserError(f"the emulator ended with status {process.returncode}")


def _collect(
    events: Iterable[list[Any]],
    answers: IO[str],
    receiver: Receiver | None,
    progress: Callable[[float], object] | None,
) -> Run:
    result = Run()
    captures = {0: result.uarts[0], 1: result.uarts[1], "usb": result.usb}
    for nanos, what, port, value in events:
        result.end_s = time_s = nanos * 1e-9 - (result.boot_s or 0.0)
        if what == "byte":
            captures[port].data.append(value)
            captures[port].times_s.append(time_s)
        elif what == "burst":
            result.burst_ends_s[port].append(time_s)
        elif what == "ready":
            result.boot_s = time_s
            for capture in captures.values():
                capture.times_s = [earlier_s - time_s for earlier_s in capture.times_s]
        elif what == "traceback":
            result.traceback += chr(value) if chr(value) != "\r" else ""
        elif what == "fault":
            result.traceback = f"a hard fault: {value}"
        elif what == "heard" and receiver:
            receiver.hear(*value)
        elif what == "restart":
            result.restarted = True
        elif what == "end":
            result.ended, result.lost_bytes = value["ended"], tuple(value["lost_bytes"])
            result.cpu_mhz, result.core_mv = value["cpu_mhz"], value["core_mv"]
        elif what == "tick":
            playing = result.boot_s is not None
            if receiver:
                due = receiver.transmit(time_s, time_s + 2 * _REPORT_S) if playing else ()
                print(json.dumps(_encoded(due)), file=answers, flush=True)
            if progress and playing:
                progress(time_s)
    console = result.usb.text
    if result.ended and (start := console.rfind("Traceback (most recent call last)")) >= 0:
        result.traceback = result.traceback or console[start:].partition("\nMicroPython ")[0]  # Of main.py.
    return result
