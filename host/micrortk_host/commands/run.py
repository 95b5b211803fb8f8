"""`micrortk run`: the board's loop, live on the PC's serial ports or an NTRIP caster."""

import argparse
import contextlib
import sys
import time
from pathlib import Path
from typing import IO

from micrortk.rover import status
from micrortk.rover.assembly import assemble
from micrortk_host.board import live
from micrortk_host.board.serial_ports import SerialPort, clock_ms
from micrortk_host.errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    live.add_source_arguments(parser)
    parser.add_argument("--format", choices=("nmea", "mavlink"), help="(default: nmea)")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="instead of standard output")
    parser.add_argument("--output-port", metavar="PORT", help="instead of standard output")
    parser.add_argument("--log", type=Path, metavar="FILE", help="also record the receiver")
    parser.add_argument("--base-log", type=Path, metavar="FILE", help="also record the base")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="any key of the settings file"
    )


def run(arguments: argparse.Namespace) -> int:
    flags = {"output": arguments.format or "", "output_port": "uart" if arguments.output_port else "usb"}
    for choice in arguments.set:
        key, equals, value = choice.partition("=")
        if not equals:
            raise UserError(f"--set {key}: write it as KEY=VALUE")
        flags[key.strip().lower()] = value.strip()
    settings = live.settings_from(arguments, flags)

    with contextlib.ExitStack() as stack:
        output_file, log, base_log = (
            path and stack.enter_context(live.new_file(path))
            for path in (arguments.output, arguments.log, arguments.base_log)
        )
        destinations: list[SerialPort | _Flushed] = []
        port = None
        if arguments.output_port:
            port = stack.enter_context(
                contextlib.closing(SerialPort(arguments.output_port, settings.output_baud))
            )
            destinations.append(port)
        if output_file or not port:
            destinations.append(_Flushed(output_file or sys.stdout.buffer))
        receiver, base = live.open_sources(stack, arguments, settings, port)
        if base_log and not base:
            raise UserError("--base-log needs --base")
        receiver = live.Logged(receiver, log) if log else receiver
        base = live.Logged(base, base_log) if base_log else base
        rover = assemble(settings, clock_ms, receiver, base, destinations)
        printed_s = time.monotonic()

        def step() -> bool:
            nonlocal printed_s
            if 0 < settings.status_interval_s <= time.monotonic() - printed_s:
                printed_s = time.monotonic()
                print(status.line(rover), file=sys.stderr)
            return rover.step()

        streams = {"receiver": receiver, "base": base, "output port": port, "output": destinations[-1]}
        if destinations[-1] is port:
            del streams["output"]
        live.repeat(step, streams, arguments.seconds)
        print(status.line(rover), file=sys.stderr)
    return 0 if rover.epochs else 1


class _Flushed:
    def __init__(self, file: IO[bytes]) -> None:
        self.failure: OSError | None = None  # A closed pipe or a full disk ends the run.
        self._file = file

    def write(self, data: bytes) -> int:
        try:
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            self.failure = error
        return len(data)
