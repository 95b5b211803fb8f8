"""Runs the loop on bytes that a PC sends over the console, for `micrortk hil`.

The PC sends one line at a time and waits for the line that starts with ".", so no console can
overflow. Data are base64, which leaves Ctrl-C working.

    s DATA   more of the settings file         o DATA   from the board: output
    r DATA   more from the receiver            . JSON   from the board: done
    b DATA   more from the base
    g        go: run until idle; answers with latency and busy time
    ?        answers with the status
    q        quit
"""

import binascii
import gc
import json
import sys
from time import ticks_diff, ticks_us  # type: ignore[attr-defined]

from micrortk.rover.heap.collector import Collect
from micrortk.rover.modules import forget
from micrortk.rover.streams.queue import Queue

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.rover.loop import Rover


class _Session:
    def __init__(self, defaults: "dict[str, Any]") -> None:
        self._defaults = defaults
        self._settings = b""
        self._queues = {"r": Queue(), "b": Queue()}
        self._rover: Rover | None = None
        self._output: list[bytes] = []
        self._first_output_us = 0

    def obey(self, command: str, data: bytes) -> "Any":
        if command == "s":
            self._settings += data
        elif command in self._queues:
            self._queues[command].write(data)
        elif command == "g":
            return self._go(self._rover or self._start())
        elif command == "?":
            rover = self._rover or self._start()
            from micrortk.rover.status import gather

            return gather(rover)
        return {}

    def write(self, data: bytes) -> int:
        if not self._output:
            self._first_output_us = ticks_us()
        self._output.append(data)
        return len(data)

    def _start(self) -> "Rover":
        from micrortk.rover.assembly import assemble
        from micrortk.rover.settings import Settings

        settings = Settings(self._settings, self._defaults)
        if sys.platform in ("rp2", "esp32"):
            from micrortk.rover.cpu.clock import set_clock

            set_clock(settings.cpu_mhz)
        # The clock stands still, since the bytes wait for us: no epoch is ever late.
        self._rover = assemble(settings, int, self._queues["r"], self._queues["b"], (self,), Collect())
        self._settings = b""
        forget("micrortk.rover.cpu.clock", "micrortk.rover.cpu.viper_flash")
        forget("micrortk.rover.settings", "micrortk.rover.assembly")
        return self._rover

    def _go(self, rover: "Rover") -> "dict[str, Any]":
        gc.collect()  # The garbage of the transfer is not the rover's.
        started_us = ticks_us()
        while rover.step():
            pass
        busy_us = ticks_diff(ticks_us(), started_us)
        latency_us = ticks_diff(self._first_output_us, started_us) if self._output else None
        for piece in self._output:
            print("o", binascii.b2a_base64(piece).decode(), end="")
        self._output = []
        return {"latency_us": latency_us, "busy_us": busy_us}


def serve() -> None:
    try:
        from board import DEFAULTS
    except ImportError:
        DEFAULTS = {"profile": "pico"}  # noqa: N806
    session = _Session(DEFAULTS)
    print(". {}")
    while True:
        line = sys.stdin.readline()
        if not line or line[0] == "q":
            return
        if line.strip():
            try:
                answer = session.obey(line[0], binascii.a2b_base64(line[1:].strip()))
            except ValueError as error:
                answer = {"error": str(error)}
            print(".", json.dumps(answer))
