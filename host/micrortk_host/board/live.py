"""What `record` and `run` share: their sources, copies of them on disk, and ending on Ctrl-C."""

import argparse
import contextlib
import signal
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from micrortk.rover.assembly import corrections, managed_receiver
from micrortk.rover.settings import MOST_BYTES, Settings
from micrortk_host.board.serial_ports import SerialPort, clock_ms, is_ublox_usb
from micrortk_host.errors import UserError, printable

_IDLE_S = 0.003


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("port", metavar="PORT", help="the receiver's serial port")
    parser.add_argument("--baud", help="of that port (default: 230400)")
    parser.add_argument("--rate", metavar="HZ", help="of a u-blox receiver's epochs (default: 5)")
    parser.add_argument(
        "--no-configure", action="store_true", help="only listen; for receivers not by u-blox"
    )
    parser.add_argument("--base", metavar="SOURCE", help="a serial port, or ntrip://user:password@host/MOUNT")
    parser.add_argument("--base-baud", type=int, default=115200, metavar="BAUD", help="(default: 115200)")
    parser.add_argument("--settings", type=Path, metavar="FILE", help="as on a board; flags go before it")
    parser.add_argument("--seconds", type=float, help="stop after this long (default: at Ctrl-C)")


def read_settings(path: Path | None, defaults: dict[str, Any], flags: dict[str, str]) -> Settings:
    content = b""
    if path:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    try:
        return Settings(content, defaults, flags)
    except ValueError as error:
        raise UserError(f"{path}: {error}" if path else str(error)) from None


def settings_from(arguments: argparse.Namespace, flags: dict[str, str]) -> Settings:
    flags = {"receiver_baud": arguments.baud or "", "rate_hz": arguments.rate or ""} | flags
    if arguments.no_configure:
        flags["receiver"] = "other"
    if is_ublox_usb(arguments.port):
        flags["receiver_port"] = "usb"
    defaults = {"base_input": "uart" if arguments.base else "none"}
    if (arguments.base or "").lower().startswith(("ntrip://", "ntrips://", "http://", "https://")):
        flags |= {"base_input": "ntrip", "ntrip_url": arguments.base}
    settings = read_settings(arguments.settings, defaults, flags)
    if arguments.base and "ntrip_url" not in flags and settings.base_input in ("none", "ntrip"):
        return read_settings(arguments.settings, defaults, flags | {"base_input": "uart"})
    return settings


def open_sources(
    stack: contextlib.ExitStack,
    arguments: argparse.Namespace,
    settings: Settings,
    output: SerialPort | None = None,
) -> tuple[Any, Any]:
    """The receiver's stream, and the base's or None. As on a board, corrections may share `output`."""
    port = stack.enter_context(contextlib.closing(SerialPort(arguments.port, settings.receiver_baud)))
    base_port = output
    if settings.role == "rover" and settings.base_input in ("uart", "mavlink"):
        if arguments.base and not (output and output.name == arguments.base):
            base_port = stack.enter_context(
                contextlib.closing(SerialPort(arguments.base, arguments.base_baud))
            )
        if not base_port:
            raise UserError(f"base_input = {settings.base_input} needs a port; name it with --base")
    try:
        base = corrections(settings, clock_ms, base_port)
    except ValueError as error:
        raise UserError(str(error)) from None
    if hasattr(base, "client"):
        stack.callback(base.client.close)
    return managed_receiver(settings, clock_ms, port), base


@contextlib.contextmanager
def new_file(path: Path) -> Iterator[IO[bytes]]:
    """Unbuffered, so that whatever ends the program, all that was written is kept."""
    try:
        file = path.open("xb", buffering=0)
    except FileExistsError:
        raise UserError(f"{path}: this file exists and would be lost; choose another name") from None
    try:
        with file:
            yield file
    finally:
        if not path.stat().st_size:
            path.unlink()  # Or a failed start would stand in the way of the next.


class Logged:
    """Acts as `stream`, and copies what is read to `file`."""

    def __init__(self, stream: Any, file: IO[bytes]) -> None:
        self.logged_bytes = 0
        self.failure: OSError | None = None  # The loop would count it as one more fault, and go on.
        self._stream = stream
        self._file = file

    def readinto(self, buffer: memoryview) -> int:
        count: int = self._stream.readinto(buffer) or 0
        try:
            self.logged_bytes += self._file.write(buffer[:count]) if count else 0
        except OSError as error:
            self.failure = OSError(error.errno, error.strerror, self._file.name)
        return count

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def repeat(step: Callable[[], bool], streams: dict[str, Any], seconds: float | None) -> None:
    """Calls `step` until Ctrl-C, which never cuts one short, and tells when a stream's status changes."""
    stopped: list[int] = []
    handlers = {
        number: signal.signal(number, lambda received, _: stopped.append(received))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    end_s = time.monotonic() + (float("inf") if seconds is None else seconds)
    told = dict.fromkeys(streams, "")
    try:
        while not stopped and time.monotonic() < end_s:
            if not step():
                time.sleep(_IDLE_S)
            for name, stream in streams.items():
                if failure := getattr(stream, "failure", None):
                    raise failure
                status = getattr(stream, "status", "")
                if status != told[name]:
                    told[name] = status
                    print(f"{name}: {printable(status or 'back')}", file=sys.stderr)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
