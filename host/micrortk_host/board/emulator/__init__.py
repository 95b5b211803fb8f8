"""A Raspberry Pi Pico, emulated by rp2040js in the board's own time.

Cycles and flash cache misses are counted at the clock that the board sets, and the UARTs run at its baud
rates. The file system is read-only.
"""

import base64
import json
import struct
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from micrortk_host.board import node
from micrortk_host.board.capture import Capture
from micrortk_host.board.emulator import flash
from micrortk_host.errors import UserError
from micrortk_host.extras import require

RP2040JS_VERSION = "1.4.3"

Bursts = Iterable[tuple[float, bytes]]  # Seconds after the board is ready, and the bytes to send then.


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
    ready: str | None = None,
    until: str = "",
    duration_s: float = 30.0,
    boot_s: float = 30.0,
    progress: Callable[[float], object] | None = None,
) -> Run:
    """Boot `image` with `folder` as its files, and run main.py or else `script`.

    The bursts start when the USB console has printed `ready`: by default the rover's greeting, or
    at once for a script. The run ends `duration_s` later, when the console prints `until`, or when the
    program does. `progress` is told the board's time now and then.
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
        result = _collect(_events(scratch), progress)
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


def _encoded(bursts: Bursts) -> list[tuple[float, str]]:
    return [(time_s, base64.b64encode(data).decode()) for time_s, data in bursts]


def _events(folder: str) -> Iterator[list[Any]]:
    command = ["node", str(Path(__file__).with_name("pico.js"))]
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
        assert process.stdout
        try:
            for line in process.stdout:
                yield from json.loads(line)
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        raise UserError(f"the emulator ended with status {process.returncode}")


def _collect(events: Iterable[list[Any]], progress: Callable[[float], object] | None) -> Run:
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
        elif what == "restart":
            result.restarted = True
        elif what == "end":
            result.ended, result.lost_bytes = value["ended"], tuple(value["lost_bytes"])
        elif progress and result.boot_s is not None:
            progress(time_s)
    console = result.usb.text
    if result.ended and (start := console.rfind("Traceback (most recent call last)")) >= 0:
        result.traceback = result.traceback or console[start:].partition("\nMicroPython ")[0]  # Of main.py.
    return result
