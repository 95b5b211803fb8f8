"""What `record` and `run` share: their sources, copies of them on disk, and ending on Ctrl-C."""

import argparse
import contextlib
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from micrortk.rover.assembly import corrections, managed_receiver
from micrortk.rover.settings import MOST_BYTES, Settings
from micrortk_host.board.serial_ports import SerialPort, clock_ms, is_ublox_usb
from micrortk_host.board.tcp_port import TcpPort, is_tcp
from micrortk_host.errors import UserError, printable
from micrortk_host.files import add_force_argument, check_outputs

MAKES = ("ublox", "lc29h", "um980")
_IDLE_S = 0.003


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("port", metavar="PORT", help="the receiver's serial port, or tcp://host:port")
    parser.add_argument(
        "--receiver", choices=(*MAKES, "other"), help="the receiver to set up (default: ublox)"
    )
    parser.add_argument("--baud", help="the baud rate to set it to (default: 230400)")
    parser.add_argument("--rate", metavar="HZ", help="the epochs a second to set it to (default: 5)")
    parser.add_argument("--no-configure", action="store_true", help="only listen, as other receivers need")
    parser.add_argument(
        "--base", metavar="SOURCE", help="a serial port, tcp://host:port, or ntrip://user:password@host/MOUNT"
    )
    parser.add_argument(
        "--base-baud",
        type=int,
        default=115200,
        metavar="BAUD",
        help="the base port's baud rate (default: 115200)",
    )
    parser.add_argument(
        "--settings", type=Path, metavar="FILE", help="a board's settings; flags override them"
    )
    parser.add_argument("--seconds", type=float, help="stop after this long (default: at Ctrl-C)")
    add_force_argument(parser)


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
    if arguments.receiver:
        if is_tcp(arguments.port) and arguments.receiver in MAKES:
            raise UserError("a receiver behind tcp:// cannot be set up; leave out --receiver")
        flags["receiver"] = arguments.receiver
    if arguments.no_configure or is_tcp(arguments.port):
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
    output: Any = None,
) -> tuple[Any, Any]:
    """The receiver's stream, and the base's or None. `output` is a port that the base shares."""
    port = _open(stack, arguments.port, settings.receiver_baud)
    base_port = output
    if settings.role == "rover" and settings.base_input in ("uart", "mavlink") and not output:
        if not arguments.base:
            raise UserError(f"base_input = {settings.base_input} needs a port; name it with --base")
        base_port = _open(stack, arguments.base, arguments.base_baud)
    try:
        base = corrections(settings, clock_ms, base_port)
    except ValueError as error:
        raise UserError(str(error)) from None
    if hasattr(base, "client"):
        stack.callback(base.client.close)
    return managed_receiver(settings, clock_ms, port), base


def _open(stack: contextlib.ExitStack, name: str, baud: int) -> SerialPort | TcpPort:
    port = TcpPort(name) if is_tcp(name) else SerialPort(name, baud)
    stack.callback(port.close)
    return port


class NewFile:
    """Unbuffered, so that whatever ends the program, all that was written is kept.

    With `force` an old file is replaced, but only when the first bytes come.
    """

    def __init__(self, path: Path, force: bool) -> None:
        self.name = path
        self._is_new, self._is_written = not path.exists(), False
        try:
            self._file = path.open("ab" if force else "xb", buffering=0)
        except FileExistsError:
            raise UserError(
                f"{path}: this file exists and would be lost; choose another name, or add --force"
            ) from None

    def write(self, data: "bytes | memoryview") -> int:
        if not self._is_written and self.name.is_file():
            self._file.truncate(0)
        self._is_written = True
        return self._file.write(data)

    def flush(self) -> None:
        pass

    def close(self) -> None:
        self._file.close()
        if self._is_new and not self._is_written:
            self.name.unlink()  # Or a failed start would stand in the way of the next.


def new_files(
    stack: contextlib.ExitStack, arguments: argparse.Namespace, *paths: Path | None
) -> list[NewFile | None]:
    check_outputs(paths, [arguments.settings], force=True)
    return [
        stack.enter_context(contextlib.closing(NewFile(path, arguments.force))) if path else None
        for path in paths
    ]


class Logged:
    """Acts as `stream`, and copies what is read to `file`."""

    def __init__(self, stream: Any, file: NewFile) -> None:
        self.logged_bytes = 0
        self.failure: OSError | None = None  # The loop would count it as one more fault, and go on.
        self._stream = stream
        self._file = file

    def readinto(self, buffer: memoryview) -> int:
        count: int = self._stream.readinto(buffer) or 0
        try:
            self.logged_bytes += self._file.write(buffer[:count]) if count else 0
        except OSError as error:
            self.failure = OSError(error.errno, error.strerror, str(self._file.name))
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
