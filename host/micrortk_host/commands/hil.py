"""`micrortk hil`: plays a simulation or a recording into a board, and judges what comes back."""

import argparse
import dataclasses
import json
import math
import sys
from pathlib import Path

from micrortk_host.board import link as board_link
from micrortk_host.board.emulator import flash
from micrortk_host.board.firmware_files import describe
from micrortk_host.checking.hil import figures, targets
from micrortk_host.checking.hil.comparison import Comparison, compare
from micrortk_host.checking.hil.playlist import Playlist, from_session, from_simulation
from micrortk_host.commands.progress import progress_bar
from micrortk_host.errors import UserError, printable
from micrortk_host.files import add_force_argument, check_outputs, safe_output
from micrortk_host.processing import options
from micrortk_host.processing.session import Session
from micrortk_host.simulator import options as scenario_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("target, one of").add_mutually_exclusive_group(required=True).add_argument
    add("--port", help="a deployed board, over its one USB cable")
    add(
        "--uarts",
        nargs=2,
        metavar=("RECEIVER", "OUTPUT"),
        help="a running board, through two serial adapters",
    )
    add("--emulate", metavar="IMAGE.uf2", type=Path, help="an emulated Pico or Pico W with this MicroPython")
    add("--micropython", metavar="PROGRAM", help="a MicroPython executable")
    add = parser.add_argument_group("lines").add_argument
    add("--console", metavar="PORT", help="with --uarts: the board's USB port, for load and heap")
    add(
        "--rover-baud",
        metavar="BAUD",
        type=int,
        default=230400,
        help="the receiver's baud rate (%(default)s)",
    )
    add(
        "--base-baud",
        metavar="BAUD",
        type=int,
        default=115200,
        help="the baud rate of base and output (%(default)s)",
    )
    add("--format", choices=("nmea", "ubx"), default="nmea", help="the board's output (%(default)s)")
    add = parser.add_argument_group("with --emulate").add_argument
    add("--board", choices=flash.FILE_SYSTEM_KB, help="the board that the image must be for")
    add("--cpu-mhz", metavar="MHZ", type=int, help="the board's clock (its highest rated one)")
    add("--ntrip", action="store_true", help="on a Pico W: the base comes through the NTRIP client")
    add("--factory-receiver", action="store_true", help="the board must first set up a new ZED-F9P")
    add(
        "--power-cycle",
        metavar="SECONDS",
        type=float,
        action="append",
        help="switch that receiver off for a second at this time; implies --factory-receiver",
    )

    add = parser.add_argument_group("a recording, in place of a simulation").add_argument
    add("files", metavar="ROVER [FILE]", nargs="*", help="as for `micrortk solve`; --duration cuts it short")
    add("--base", metavar="FILE", action="append", help="the base's recording")
    add("--date", metavar="YYYY-MM-DD", type=options.date_ns, help="when an RTCM log starts")
    scenario_options.add_scenario_arguments(parser)
    options.add_setting_arguments(parser, profile="pico")

    add = parser.add_argument_group("limits; past any, the exit status is 1").add_argument
    for limit in figures.LIMITS:
        default = "" if limit.default is None else f" ({limit.default:g})"
        add(limit.option, dest=limit.option, metavar="N", type=float, help=limit.text + default)
    add = parser.add_argument_group("output").add_argument
    add("--json", metavar="FILE", help="the figures as JSON; - is standard output")
    add("--log", metavar="FILE", help="each line that the board sent, after its time; then its status")
    add("--report", metavar="FILE", help="an HTML report of the board against the truth, or else the PC")
    add_force_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    playlist = _playlist(arguments)
    trial = _play(arguments, playlist)
    if trial.rover:
        playlist = dataclasses.replace(playlist, rover=trial.rover)
    comparison = compare(playlist, trial)
    measured = figures.measure(playlist, trial, comparison)
    failures = list(figures.failures(measured, vars(arguments)))
    lines = [f"{label + ':':24} {text}" for label, text in figures.table(measured).items()]
    lines += [f"FAILED: {failure}" for failure in failures] or ["passed"]
    screen = sys.stderr if "-" in (arguments.json, arguments.log, arguments.report) else sys.stdout
    print(*map(printable, lines), sep="\n", file=screen)
    if arguments.json:
        with safe_output(arguments.json) as output:
            print(
                json.dumps(measured | {"passed": not failures, "failures": failures}, indent=2), file=output
            )
    if arguments.log:
        with safe_output(arguments.log) as output:
            output.writelines(f"{time_s:9.4f} {printable(line)}\n" for time_s, line in trial.lines)
            output.writelines(f"{time_s:9.4f} {frame.hex()}\n" for time_s, frame in trial.frames)
            output.writelines(f"# {json.dumps(status)}\n" for status in trial.statuses)
    if arguments.report:
        _write_report(arguments.report, playlist, trial, comparison, lines)
    return 1 if failures else 0


def _check(arguments: argparse.Namespace) -> None:
    """So that a mistake shows before a long run and not after it."""
    if arguments.console and not arguments.uarts:
        raise UserError("--console goes with --uarts; for one USB cable alone, use --port")
    for name in ("board", "cpu_mhz", "ntrip", "factory_receiver", "power_cycle"):
        if not arguments.emulate and vars(arguments)[name] not in (None, False):
            raise UserError(f"--{name.replace('_', '-')} goes with --emulate")
    if min(arguments.rover_baud, arguments.base_baud) < 4800:
        raise UserError("a baud rate must be 4800 or more")
    if any(math.isnan(vars(arguments)[limit.option] or 0) for limit in figures.LIMITS):
        raise UserError("a limit must be a number")
    inputs = [*arguments.files, *(arguments.base or ()), *scenario_options.input_files(arguments)]
    inputs += [arguments.emulate, arguments.micropython]
    check_outputs([arguments.json, arguments.log, arguments.report], inputs, arguments.force)


def _playlist(arguments: argparse.Namespace) -> Playlist:
    board = flash.board_of(arguments.emulate) if arguments.emulate else "pico"
    choices = {"profile": describe(board)["DEFAULTS"]["profile"]} | options.config_choices(arguments)
    if not arguments.files:
        if arguments.base or arguments.date:
            raise UserError("--base and --date go with a rover's recording; a simulation takes --start")
        return from_simulation(scenario_options.make_simulation(arguments), choices, not arguments.cold)
    given = scenario_options.scenario_choices(arguments)
    duration_s = given.pop("duration_s", math.inf)
    if given:
        raise UserError("of the simulation's options, only --duration and --cold go with a recording")
    if not duration_s >= 0.01:
        raise UserError("--duration must be above zero")
    session = Session(arguments.files[0], arguments.files[1:], arguments.base or (), choices, arguments.date)
    return from_session(session, duration_s, not arguments.cold)


def _play(arguments: argparse.Namespace, playlist: Playlist) -> targets.Trial:
    with progress_bar("playing", playlist.duration_s) as progress:
        bauds = arguments.rover_baud, arguments.base_baud
        if arguments.emulate:
            return targets.on_emulator(_bench(arguments, playlist), playlist, bauds, progress)
        if arguments.uarts:
            return targets.over_uarts(arguments.uarts, arguments.console, playlist, bauds, progress)
        settings = playlist.settings(output=arguments.format)
        if arguments.port:
            connection = board_link.connect(arguments.port, settings)
        else:
            connection = board_link.spawn(arguments.micropython, settings)
        with connection as link:
            return targets.over_link(link, playlist, progress)


def _bench(arguments: argparse.Namespace, playlist: Playlist) -> targets.Bench:
    board, power_cycles_s = flash.board_of(arguments.emulate), arguments.power_cycle or ()
    if arguments.board not in (None, board):
        raise UserError(f"{arguments.emulate}: this image is for --board {board}")
    if arguments.ntrip and board != "pico_w":
        raise UserError("--ntrip needs the image for the Pico W (RPI_PICO_W)")
    if not all(0 < time_s < playlist.duration_s for time_s in power_cycles_s):
        raise UserError(f"--power-cycle must lie within the {playlist.duration_s:g} s that are played")
    return targets.Bench(
        arguments.emulate,
        board,
        arguments.format,
        arguments.cpu_mhz,
        arguments.ntrip,
        arguments.factory_receiver or bool(power_cycles_s),
        power_cycles_s,
    )


def _write_report(
    path: str, playlist: Playlist, trial: targets.Trial, comparison: Comparison, notes: list[str]
) -> None:
    from micrortk_host.formats.solutions.nmea import NmeaReader
    from micrortk_host.formats.solutions.track import Track
    from micrortk_host.report import write_report

    if playlist.truth:
        against, reference = "the truth", [truth.as_solution() for truth in playlist.truth.values()]
    else:
        against, reference = "the PC", [pair.computer for pair in comparison.pairs if pair.computer]
    output = NmeaReader()
    output.read("\n".join(line for _, line in trial.lines).encode())
    track = Track.from_points(output.points(playlist.start_ns))
    answers = [pair.board for pair in comparison.pairs if pair.board] if trial.frames else track
    write_report(path, answers, reference, f"The board against {against}: {playlist.name}", notes)
