"""The PC's end of micrortk.rover.link: sends a board its input over the console and takes the output."""

import base64
import contextlib
import io
import json
import os
import shlex
import shutil
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from micrortk_host.board import firmware_files
from micrortk_host.errors import UserError

_START = "from micrortk.rover.link import serve; serve()"
_LINE_BYTES = 180  # In base64 this fits the 260 bytes that an ESP32's console can hold.
_TURN_BYTES = 4096  # As much as the rover's UART holds.
_PATIENCE_S = 30


@dataclass
class Answer:
    """Times are by the board's clock, and start when it has all the bytes."""

    output: bytes = b""
    latency_ms: float | None = None  # To the first byte of output.
    busy_ms: float = 0.0


class Link:
    def __init__(
        self, name: str, send: Callable[[bytes], object], read_line: Callable[[], bytes], settings: str
    ) -> None:
        self._name = name
        self._send = send
        self._read_line = read_line
        self._output = b""
        self._await_answer()
        self._upload("s", settings.encode())
        self.status()  # Starts the rover, so that a mistake in the settings shows now.

    def exchange(self, rover: bytes = b"", base: bytes = b"") -> Answer:
        """Runs the board's loop on these bytes until it is idle. It takes the rover's first."""
        answer = Answer()
        for start in range(0, max(len(rover), len(base), 1), _TURN_BYTES):
            self._upload("r", rover[start : start + _TURN_BYTES])
            self._upload("b", base[start : start + _TURN_BYTES])
            times = self._ask("g")
            if answer.latency_ms is None and times["latency_us"] is not None:
                answer.latency_ms = answer.busy_ms + times["latency_us"] / 1000
            answer.busy_ms += times["busy_us"] / 1000
        answer.output, self._output = self._output, b""
        return answer

    def status(self) -> dict[str, Any]:
        """The fields of the status line. For load and latency, see `Answer`."""
        return {
            name: value
            for name, value in self._ask("?").items()
            if name not in ("load_percent", "latency_ms")
        }

    def _upload(self, command: str, data: bytes) -> None:
        for start in range(0, len(data), _LINE_BYTES):
            self._ask(command, data[start : start + _LINE_BYTES])

    def _ask(self, command: str, data: bytes = b"") -> dict[str, Any]:
        try:
            self._send(command.encode() + b" " + base64.b64encode(data) + b"\n")
        except OSError as error:
            raise UserError(f"{self._name}: the connection broke ({error})") from None
        return self._await_answer()

    def _await_answer(self) -> dict[str, Any]:
        last_words = ""
        while line := self._read_line():
            if line.startswith(b"o "):
                self._output += base64.b64decode(line[2:])
            elif line.startswith(b". "):
                answer: dict[str, Any] = json.loads(line[2:])
                if "error" in answer:
                    raise UserError(f"{self._name}: settings: {answer['error']}")
                return answer
            elif b"Error" in line:
                last_words = line.decode(errors="replace").strip()
                break
        if last_words.startswith("ImportError"):
            raise UserError(f"{self._name}: {last_words}; run `micrortk deploy` first")
        raise UserError(f"{self._name}: the board stopped answering {last_words}".strip())


@contextlib.contextmanager
def connect(port: str, settings: str = "") -> Iterator[Link]:
    """To a board that micrortk is deployed on. Its own settings.ini is neither read nor changed."""
    from mpremote.transport import TransportError
    from mpremote.transport_serial import SerialTransport

    from micrortk_host.board.serial_ports import open_serial

    open_serial(port, 115200).close()  # For its clear errors.
    console = SerialTransport(port, timeout=_PATIENCE_S)
    try:
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                console.enter_raw_repl(timeout_overall=_PATIENCE_S)
            console.exec_raw_no_follow(_START)
        except TransportError:
            raise UserError(f"{port}: MicroPython does not answer there; check the port") from None
        yield Link(port, console.serial.write, console.serial.readline, settings)
    finally:
        with contextlib.suppress(OSError):
            console.serial.write(b"\x03\x02\x04")  # Stop, leave the raw prompt, and start main.py again.
        with contextlib.suppress(OSError):
            console.close()


@contextlib.contextmanager
def spawn(
    executable: str | Path, settings: str = "", library: Path | None = None, heap: str = ""
) -> Iterator[Link]:
    """To a MicroPython executable. `library` is a folder that holds micrortk, such as one of .mpy files.

    `heap` caps its heap, as in "246k".
    """
    # MicroPython keeps each module's path on the heap. Relative paths make that the same in any folder.
    folder, environment = library or firmware_files.PACKAGE.parent, os.environ | {"MICROPYPATH": "."}
    program = os.path.abspath(shutil.which(executable) or executable)
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    try:
        cap = ["-X", f"heapsize={heap}"] if heap else []
        process = subprocess.Popen(
            [program, *cap, "-c", _START], cwd=folder, env=environment, bufsize=0, **pipes
        )
    except OSError as error:
        raise UserError(f"{executable}: cannot be run ({error.strerror}); name a MicroPython") from None
    with process:
        assert process.stdin and process.stdout
        try:
            lines = io.BufferedReader(process.stdout)  # type: ignore[type-var]
            yield Link(str(executable), process.stdin.write, lines.readline, settings)
        finally:
            process.kill()


def parse_status(line: str) -> dict[str, Any]:
    """The values of a status line, `# fix=fixed satellites=12 ...`."""
    return {name: _value(text) for name, _, text in (word.partition("=") for word in shlex.split(line)[1:])}


def _value(text: str) -> int | float | str | None:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return None if text == "-" else text
