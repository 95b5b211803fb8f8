"""`micrortk validate`: does a board's arithmetic give the PC's answer on this recording?"""

import argparse
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from micrortk.gnss.solution import Solution
from micrortk_host import replay
from micrortk_host.checking import interpreters
from micrortk_host.checking.interpreters import Interpreter, ScriptError
from micrortk_host.checking.validation import remote
from micrortk_host.checking.validation.differences import Differences
from micrortk_host.checking.validation.fixes import Fixes
from micrortk_host.errors import UserError, ignore, printable
from micrortk_host.files import add_force_argument, check_outputs
from micrortk_host.processing import options
from micrortk_host.processing.directions import DIRECTIONS, FORWARD
from micrortk_host.processing.summary import Summary, listing
from micrortk_host.replay import Session

_FULL, _ROUNDED = "full precision", "--float32"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input_arguments(parser)
    add = parser.add_argument_group("validation").add_argument
    add("--micropython", metavar="PATH", action="append",
        help="an executable or .wasm file to run, or none; may be repeated (all that are found)")  # fmt: skip
    add("--tolerance", metavar="FACTOR", type=float, default=1.0,
        help="multiply the limits of 1 mm when fixed, 10 mm otherwise, and 3 mm/s (1)")  # fmt: skip
    add("--direction", choices=DIRECTIONS, default=FORWARD,
        help="combined also checks the fixes against a run both ways with a PC's capacities")  # fmt: skip
    add("--report", metavar="FILE", help="write an HTML report of the run that differs most")
    add_force_argument(parser)


class _Outcome(NamedTuple):
    name: str
    solutions: list[Solution]
    reference: list[Solution]
    differences: Differences | Fixes | None  # None if the run failed.

    def lines(self) -> list[str]:
        return self.differences.lines() if self.differences else ["FAILED to run"]


def run(arguments: argparse.Namespace) -> int:
    if not 0 < arguments.tolerance < math.inf:
        raise UserError("--tolerance must be above zero")
    session = Session.from_arguments(arguments)
    check_outputs([arguments.report], session.paths, arguments.force)
    chosen = _interpreters(arguments.micropython, session)
    outcomes = list(_compare(session, chosen, arguments))
    passed = all(one.differences and one.differences.passed for one in outcomes)
    print("passed" if passed else "FAILED")

    if arguments.report:
        from micrortk_host.report import write_report

        furthest = max(
            outcomes, key=lambda one: one.differences.severity() if one.differences else (False, -1)
        )
        title = f"{Path(arguments.rover).name}: {furthest.name}"
        notes = [f"{one.name}: {'; '.join(one.lines())}" for one in outcomes]
        write_report(
            arguments.report, furthest.solutions, furthest.reference, title, notes, inputs=session.paths
        )
    return 0 if passed else 1


def _compare(
    session: Session, chosen: list[Interpreter], arguments: argparse.Namespace
) -> Iterator[_Outcome]:
    session.marker = False  # It would move every run alike.
    runs = {_FULL: _solve_in_full(session)}
    session.warn = ignore  # The first run has said it all.
    if arguments.direction != FORWARD:
        best, name = _solve_on_host(arguments), f"{_FULL} against the {arguments.direction} run"
        outcome = _Outcome(name, runs[_FULL], best, Fixes(runs[_FULL], best))
        print(outcome.name, *outcome.lines(), sep="\n  ", flush=True)
        yield outcome
    for name, solutions, references in _other_runs(session, chosen):
        if isinstance(solutions, ScriptError):
            print(f"{name}: FAILED\n{solutions}", flush=True)
            yield _Outcome(name, [], [], None)
            continue
        runs[name] = solutions
        for reference in references:
            differences = Differences(solutions, runs[reference], arguments.tolerance)
            outcome = _Outcome(f"{name} against {reference}", solutions, runs[reference], differences)
            print(outcome.name, *outcome.lines(), sep="\n  ", flush=True)
            yield outcome


def _interpreters(named: list[str] | None, session: Session) -> list[Interpreter]:
    if named == ["none"]:
        return []
    if session.needs_products:
        if named:
            raise UserError(
                "precise products and PPP's models are read only on a PC; leave out --micropython"
            )
        session.warn("precise products and PPP's models are read only on a PC, so no MicroPython is run")
        return []
    found = [] if named else [one for one in (interpreters.unix(), interpreters.wasm()) if one]
    for location in named or interpreters.named_locations():
        if (interpreter := interpreters.at(location)) is None:
            raise UserError(f"{location}: no such executable or .wasm file; name a MicroPython")
        found.append(interpreter)
    if not found:
        session.warn("no MicroPython found; name one with --micropython")
    return list({interpreter.path: interpreter for interpreter in found}.values())


def _solve_in_full(session: Session) -> list[Solution]:
    solutions, summary = list(replay.solve(session)), Summary()
    for solution in solutions:
        summary.add(solution)
    if not any(solution.quality for solution in solutions):
        raise UserError(
            f"{session.paths[0]}: nothing to compare, as no epoch could be solved: "
            f"{listing(summary.unsolved)}; see `micrortk solve`"
        )
    print(f"{_FULL}:", "\n".join(summary.lines()), flush=True)
    return solutions


def _solve_on_host(arguments: argparse.Namespace) -> list[Solution]:
    choices = options.config_choices(arguments) | {"profile": "host"}
    base = arguments.base or ()
    session = Session(arguments.rover, arguments.files, base, choices, arguments.date, warn=ignore)
    return list(replay.solve(session, direction=arguments.direction))


def _other_runs(
    session: Session, chosen: list[Interpreter]
) -> Iterator[tuple[str, list[Solution] | ScriptError, list[str]]]:
    """Each run's name, its solutions, and the names of the runs to compare it with."""
    yield _ROUNDED, list(replay.solve(session, float32=True)), [_FULL]
    if not chosen:
        return
    with tempfile.TemporaryDirectory() as scratch:
        records = Path(scratch, "records")
        remote.write_records(records, session.config_choices, session.span.first_ns, session.events())
        for interpreter in chosen:
            name = printable(interpreter.name)
            try:
                name += f" ({interpreter.float_bits}-bit floats, {'' if interpreter.has_ulab else 'no '}ulab)"
                references = [_FULL, _ROUNDED] if interpreter.float_bits == 32 else [_FULL]
                yield name, list(remote.solve(interpreter, records)), references
            except ScriptError as error:
                yield name, error, []
