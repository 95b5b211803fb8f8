"""`micrortk run`: the board's loop, live on the PC's serial ports or an NTRIP caster."""

import argparse
import contextlib
import errno
import socket
import sys
import time
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

from micrortk.rover import status
from micrortk.rover.assembly import assemble, responder
from micrortk.rover.network.server import Server
from micrortk_host.board import live
from micrortk_host.board.serial_ports import SerialPort, clock_ms
from micrortk_host.errors import UserError
from micrortk_host.processing import options

_MOST_CLIENTS = 16
_CLIENT_BACKLOG_BYTES = 65536  # A client that is this far behind is dropped, as its positions are stale.
_MODES_WITH_BASE = ("kinematic", "static", "dgps", "fixed", "moving-base")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    live.add_source_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=("nmea", "ubx", "mavlink"), help="the output's protocol (default: nmea)")
    add("-o", "--output", type=Path, metavar="FILE", help="write to this file, not to standard output")
    add("--output-port", metavar="PORT", help="write to this serial port, not to standard output")
    add(
        "--listen", metavar="[HOST:]PORT", help="also serve TCP clients; without a host, only this computer's"
    )
    add("--log", type=Path, metavar="FILE", help="also record the receiver")
    add("--base-log", type=Path, metavar="FILE", help="also record the base")
    options.add_setting_arguments(parser)
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="any key of the settings file"
    )


def run(arguments: argparse.Namespace) -> int:
    settings = live.settings_from(arguments, _flags(arguments))
    if arguments.mode in _MODES_WITH_BASE and settings.base_input == "none":
        raise UserError(f"--mode {arguments.mode} needs a base; name it with --base")

    with contextlib.ExitStack() as stack:
        paths = arguments.output, arguments.log, arguments.base_log
        output_file, log, base_log = live.new_files(stack, arguments, *paths)
        port = arguments.output_port and SerialPort(arguments.output_port, settings.output_baud)
        if port:
            stack.callback(port.close)
        written = _Flushed(output_file or sys.stdout.buffer) if output_file or not port else None
        address = arguments.listen or (settings.tcp_port and str(settings.tcp_port))
        server = address and _serve(stack, address)

        # As on a board, the output's port may bring the corrections, and with UBX an autopilot's commands.
        commands = responder(settings, clock_ms, port)
        is_shared = settings.base_input in ("uart", "mavlink") and arguments.base in (
            None,
            arguments.output_port,
        )
        receiver, base = live.open_sources(stack, arguments, settings, is_shared and (commands or port))
        if base_log and not base:
            raise UserError("--base-log needs --base")
        receiver = live.Logged(receiver, log) if log else receiver
        base = live.Logged(base, base_log) if base_log else base
        destinations: list[Any] = list(filter(None, (commands or port, written, server)))
        rover = assemble(settings, clock_ms, receiver, base, destinations)
        rover.commands = None if is_shared else commands
        printed_s = time.monotonic()

        def step() -> bool:
            nonlocal printed_s
            if 0 < settings.status_interval_s <= time.monotonic() - printed_s:
                printed_s = time.monotonic()
                print(status.line(rover), file=sys.stderr)
            return rover.step()

        streams = {"receiver": receiver, "base": base, "output port": port, "output": written}
        live.repeat(step, streams, arguments.seconds)
        print(status.line(rover), file=sys.stderr)
    return 0 if rover.epochs else 1


def _flags(arguments: argparse.Namespace) -> dict[str, str]:
    """The options, as the keys and values of a settings file."""
    flags = {"output": arguments.format or "", "output_port": "uart" if arguments.output_port else "usb"}
    for name, value in options.config_choices(arguments).items():
        if name.endswith("_um"):
            flags[name.removesuffix("_um")] = " ".join(f"{Decimal(part).scaleb(-6):f}" for part in value)
        else:
            flags[name] = f"{value:.6f}" if isinstance(value, float) else str(value)
    for choice in arguments.set:
        key, equals, value = choice.partition("=")
        if not equals:
            raise UserError(f"--set {key}: write it as KEY=VALUE")
        flags[key.strip().lower()] = value.strip()
    return flags


def _serve(stack: contextlib.ExitStack, address: str) -> Server:
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdigit() and 0 < int(port) < 65536):
        raise UserError(f"--listen {address}: give a port from 1 to 65535, such as 10110 or 0.0.0.0:10110")
    host = host.strip("[]") or "127.0.0.1"
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = stack.enter_context(socket.create_server((host, int(port)), family=family))
    except OSError as error:
        reason = "the port is in use" if error.errno == errno.EADDRINUSE else "check the host and the port"
        raise UserError(f"cannot listen on {host}:{port}: {reason}") from None
    # Its clients inherit these.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _CLIENT_BACKLOG_BYTES)
    server = Server(listener, clock_ms, _MOST_CLIENTS)
    stack.callback(lambda: [client.close() for client in server.clients])
    return server


class _Flushed:
    def __init__(self, file: IO[bytes] | live.NewFile) -> None:
        self.failure: OSError | None = None  # A closed pipe or a full disk ends the run.
        self._file = file

    def write(self, data: bytes) -> int:
        try:
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            self.failure = error
        return len(data)
