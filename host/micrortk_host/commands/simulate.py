"""`micrortk simulate`: a rover's and a base's data with the truth, into files or live into serial ports."""

import argparse
import contextlib
import hashlib
import sys
from collections.abc import Iterable
from pathlib import Path

from micrortk.gnss.signals import SYSTEM_LETTERS
from micrortk_host.board import serial_play
from micrortk_host.board.serial_ports import open_serial
from micrortk_host.errors import UserError, printable
from micrortk_host.files import add_force_argument, check_outputs, safe_output
from micrortk_host.formats.encode import rinex
from micrortk_host.formats.solutions import writers
from micrortk_host.simulator import CorruptBytes, Latency, Simulation, options
from micrortk_host.simulator.link import delivered
from micrortk_host.simulator.signals import BAND_PLANS
from micrortk_host.simulator.streams import base_bursts, rover_bursts

_COMMENT = "SIMULATED DATA"
# A log has no header to say who made it, so this file lists the digests of what a run wrote.
_DIGESTS = ".micrortk-simulated"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    output = parser.add_argument_group("output")
    add = output.add_argument
    add("folder", metavar="FOLDER", nargs="?", type=Path, help="for rover.ubx, base.rtcm3 and the truth")
    add("--rinex", action="store_true", help="write rover.obs, base.obs and navigation.rnx instead")
    add("--msm", type=int, choices=(4, 7), help="the base's messages (4, but 7 from a moving base)")
    add("--base-ephemerides", action="store_true", help="the base sends ephemerides too")
    add("--rover-port", metavar="PORT", help="play the rover's UBX to this serial port in real time")
    add("--base-port", metavar="PORT", help="the same for the base's RTCM 3")
    add(
        "--rover-baud",
        metavar="BAUD",
        type=int,
        default=230400,
        help="the rover port's baud rate (%(default)s)",
    )
    add(
        "--base-baud",
        metavar="BAUD",
        type=int,
        default=115200,
        help="the base port's baud rate (%(default)s)",
    )
    add_force_argument(output)
    options.add_scenario_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    if not (arguments.folder or arguments.rover_port or arguments.base_port):
        raise UserError("name a folder to write to, or a port with --rover-port or --base-port")
    if min(arguments.rover_baud, arguments.base_baud) <= 0:
        raise UserError("a baud rate must be above zero")
    simulation = options.make_simulation(arguments)
    if arguments.folder:
        _write(simulation, arguments)
    if arguments.rover_port or arguments.base_port:
        _play(simulation, arguments)
    return 0


def _write(simulation: Simulation, arguments: argparse.Namespace) -> None:
    contents = _as_rinex(simulation) if arguments.rinex else _as_streams(simulation, arguments)
    truth = [each.as_solution() for each in simulation.truth().values()]
    for name, write in (("truth.pos", writers.pos_xyz), ("truth.csv", writers.csv)):
        contents[name] = map(str.encode, write(truth, writers.Details((_COMMENT,))))
    if arguments.folder.is_file():
        raise UserError(f"{arguments.folder}: this is a file; name a folder")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    paths, earlier = [arguments.folder / name for name in contents], _earlier_digests(arguments.folder)
    inputs = options.input_files(arguments)
    check_outputs(paths, inputs, arguments.force, lambda path: earlier.get(path.name) == _digest(path))
    # No file is replaced until all are complete, so a folder never mixes two runs.
    with contextlib.ExitStack() as outputs:
        for path in paths:
            outputs.enter_context(safe_output(path, binary=True)).writelines(contents[path.name])
    digests = earlier | {path.name: _digest(path) for path in paths if path.is_file()}
    with safe_output(arguments.folder / _DIGESTS) as listing:
        listing.writelines(f"{digest}  {name}\n" for name, digest in digests.items())
    print(
        printable(f"{len(truth)} simulated epochs in {arguments.folder}: {', '.join(contents)}"),
        file=sys.stderr,
    )


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _earlier_digests(folder: Path) -> dict[str, str]:
    """By file name."""
    listing = folder / _DIGESTS
    words = listing.read_text("latin-1").split() if listing.is_file() else []
    return dict(zip(words[1::2], words[::2], strict=False))


def _as_streams(simulation: Simulation, arguments: argparse.Namespace) -> dict[str, Iterable[bytes]]:
    base = base_bursts(simulation, arguments.msm, arguments.base_ephemerides)
    return {
        "rover.ubx": (burst.data for burst in rover_bursts(simulation, not arguments.cold)),
        "base.rtcm3": (burst.data for burst in base),
    }


def _as_rinex(simulation: Simulation) -> dict[str, Iterable[bytes]]:
    scenario = simulation.scenario
    if any(isinstance(fault, CorruptBytes | Latency) for fault in scenario.faults):
        raise UserError("RINEX shows neither latency nor corrupt bytes; leave out --rinex or those faults")
    plan = BAND_PLANS[scenario.bands]
    signals = {system: plan[system].split() for system in plan if SYSTEM_LETTERS[system] in scenario.systems}
    leap_s = simulation.schedule.leap_s(scenario.start_ns)
    texts = {"navigation.rnx": rinex.navigation_lines(simulation.navigation(), leap_s, _COMMENT)}
    for receiver, epochs in (("rover", simulation.rover_epochs()), ("base", simulation.base_epochs())):
        sent = ((simulation.elapsed_s(epoch.time_ns), epoch) for epoch in epochs)
        arrived = (epoch for _, epoch in delivered(sent, simulation.faults(receiver)))
        texts[f"{receiver}.obs"] = rinex.observation_lines(arrived, signals, simulation.schedule, _COMMENT)
    return {name: (f"{line}\n".encode() for line in lines) for name, lines in texts.items()}


def _play(simulation: Simulation, arguments: argparse.Namespace) -> None:
    base = base_bursts(simulation, arguments.msm, arguments.base_ephemerides)
    lines = (
        (arguments.rover_port, arguments.rover_baud, rover_bursts(simulation, not arguments.cold)),
        (arguments.base_port, arguments.base_baud, base),
    )
    with contextlib.ExitStack() as ports:
        wires = [
            serial_play.Wire(ports.enter_context(open_serial(name, baud)), bursts)
            for name, baud, bursts in lines
            if name
        ]
        print(f"playing {simulation.scenario.duration_s:g} simulated seconds", file=sys.stderr)
        serial_play.play(wires)
