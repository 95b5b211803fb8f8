"""`micrortk demo`: the product at work, with no receiver and no download."""

import argparse
from pathlib import Path

import numpy as np

from micrortk.gnss.solution import FIXED, NONE, QUALITY_NAMES, Solution
from micrortk_host import float32
from micrortk_host.checking.hil.playlist import Playlist, from_simulation
from micrortk_host.commands.progress import progress_bar
from micrortk_host.errors import UserError, printable
from micrortk_host.files import add_force_argument, check_outputs
from micrortk_host.simulator import BlockedSky, Scenario, Simulation, Truth

_BRIDGE = BlockedSky(start_s=35.0, duration_s=3.0)
_TITLE = "micrortk demo: a simulated drive"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--report", metavar="FILE", default="micrortk-demo.html", help="the HTML report (%(default)s)")
    add("--picture", metavar="FILE", help="also save the report's main plots as PNG")
    add("--seed", metavar="N", type=int, default=1, help="the seed of the simulated errors (%(default)s)")
    add_force_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    from micrortk_host.report import write_report

    check_outputs([arguments.report, arguments.picture], (), arguments.force)
    try:
        scenario = Scenario(
            arguments.seed, duration_s=60, rate_hz=5, path="drive", systems="GEJ", faults=[_BRIDGE]
        )
    except ValueError as error:
        raise UserError(str(error)) from None
    simulation = Simulation(scenario)
    truth = simulation.truth()
    notes = [
        f"These data are simulated: a {scenario.duration_s:g} s drive at {scenario.rate_hz:g} Hz, "
        f"{scenario.baseline_m / 1000:g} km from the base, with {_BRIDGE.duration_s:g} s under a bridge.",
        "The firmware's own loop solves the receivers' bytes, in 32-bit floats and with the Pico's profile.",
    ]
    print(*notes, "", sep="\n", flush=True)
    solutions = _run_firmware(from_simulation(simulation, {"profile": "pico", "diagnostics": True}))
    print(*_results(simulation, solutions, truth), "", sep="\n", flush=True)
    reference = [each.as_solution() for each in truth.values()]
    write_report(arguments.report, solutions, reference, _TITLE, notes, arguments.picture)
    if arguments.report != "-":
        print("Report:", printable(str(Path(arguments.report).resolve())))
    return 0


def _run_firmware(playlist: Playlist) -> list[Solution]:
    def load(module: str, name: str) -> type:
        found: type = getattr(float32.load(f"micrortk.{module}"), name)
        return found

    engine = load("solve.engine", "Engine")(load("solve.config", "Config")(**playlist.choices))
    streams = {role: load("rover.streams.queue", "Queue")() for role in ("rover", "base")}
    solutions: list[Solution] = []
    # A clock that stands still: no epoch is ever late.
    rover = load("rover.loop", "Rover")(
        engine, streams["rover"], lambda: 0, [solutions.append], streams["base"]
    )
    with progress_bar("solving", playlist.duration_s) as show:
        for role, burst in playlist.in_order():
            streams[role].write(burst.data)
            while rover.step():
                pass
            show(burst.time_s)
    if rover.faults:
        raise RuntimeError(f"the firmware's loop caught {rover.faults} faults, the last: {rover.last_fault}")
    return solutions


def _results(simulation: Simulation, solutions: list[Solution], truth: dict[int, Truth]) -> list[str]:
    lines = [f"{'quality':10}{'epochs':>7}{'error against the truth: RMS':>31}{'maximum':>11}"]
    for quality in sorted({solution.quality for solution in solutions} - {NONE}):
        errors_cm = np.array(
            [
                100 * truth[each.tag_ns].error_m(each.position_um)
                for each in solutions
                if each.quality == quality and each.position_um
            ]
        )
        rms_cm = np.sqrt(np.mean(errors_cm**2))
        lines.append(
            f"{QUALITY_NAMES[quality]:10}{len(errors_cm):7}{rms_cm:28.1f} cm{errors_cm.max():8.1f} cm"
        )
    lines.append(f"{'none':10}{sum(not solution.quality for solution in solutions):7}")
    fixed_s = [simulation.elapsed_s(solution.tag_ns) for solution in solutions if solution.quality == FIXED]
    for event, since_s in (("the start", 0.0), ("the bridge", _BRIDGE.end_s)):
        wait_s = next((time_s - since_s for time_s in fixed_s if time_s >= since_s), None)
        lines.append(f"No fix after {event}." if wait_s is None else f"Fixed {wait_s:.1f} s after {event}.")
    return lines
