"""`micrortk record`: a receiver's bytes, and a base's, into files that `micrortk solve` reads."""

import argparse
import contextlib
import sys
from pathlib import Path

from micrortk.rover.loop import Rover
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
from micrortk_host.board import live
from micrortk_host.board.serial_ports import clock_ms
from micrortk_host.errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    live.add_source_arguments(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="for the receiver")
    parser.add_argument("--base-output", type=Path, metavar="FILE", help="for the base")


def run(arguments: argparse.Namespace) -> int:
    settings = live.settings_from(arguments, {"output_port": "usb"})
    if (settings.base_input != "none") != bool(arguments.base_output):
        raise UserError("--base and --base-output go together")
    with contextlib.ExitStack() as stack:
        paths = [path for path in (arguments.output, arguments.base_output) if path]
        files = list(filter(None, live.new_files(stack, arguments, *paths)))
        sources = live.open_sources(stack, arguments, settings)
        if files[1:] and not sources[1]:
            raise UserError("role = base has no base to record; leave out --base-output")
        logs = [live.Logged(source, file) for source, file in zip(sources, files, strict=False)]
        # A network's caster sends nothing until it is told where the rover is, so solve for that.
        outputs = [sources[1].report_position] if hasattr(sources[1], "report_position") else []
        locator = Rover(Engine(Config(mode="single"), settings.date), logs[0], clock_ms, outputs)
        chunk = memoryview(bytearray(4096))

        def step() -> bool:
            busy = locator.step() if outputs else logs[0].readinto(chunk) > 0
            return any([busy, *(log.readinto(chunk) for log in logs[1:])])

        live.repeat(step, dict(zip(("receiver", "base"), logs, strict=False)), arguments.seconds)
    for path, log in zip(paths, logs, strict=True):
        print(
            f"{path}: {log.logged_bytes} bytes" if log.logged_bytes else f"{path}: nothing came",
            file=sys.stderr,
        )
    return 0 if all(log.logged_bytes for log in logs) else 1
