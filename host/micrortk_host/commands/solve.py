"""`micrortk solve`: positions from recordings."""

import argparse
import itertools
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from micrortk.gnss import solution as reasons
from micrortk.gnss.solution import NONE, Solution
from micrortk_host import replay
from micrortk_host.errors import UserError, printable
from micrortk_host.files import check_outputs, safe_output
from micrortk_host.formats.solutions import writers
from micrortk_host.processing import options
from micrortk_host.processing.summary import Summary, listing, reader_lines
from micrortk_host.processing.window import Window
from micrortk_host.replay import Session

_REMEDIES = {
    reasons.NO_EPHEMERIS: "add a navigation file of that day, and check any --date",
    reasons.TOO_FEW_SATELLITES: "check --systems and --elevation-mask, or add navigation files",
}
_ADVICE = {
    reasons.NO_BASE_POSITION: "the base's log does not say where it is; give --base-pos X Y Z",
    reasons.WRONG_BASE_POSITION: "the base is not where it is said to be; check --base-pos or its header",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    replay.add_input_arguments(parser)
    options.add_window_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    add("--float32", action="store_true", help="round every float operation to 32 bits, as a board does")
    add("--format", choices=writers.FORMATS, help="(by the ending of -o FILE, else pos)")
    add("--geoid", metavar="FILE", help="a geoid grid for heights above sea level, in place of EGM96")
    add("--report", metavar="FILE", help="also write an HTML report with plots")
    add("-o", "--output", metavar="FILE", help="(standard output)")
    add("-q", "--quiet", action="store_true", help="no progress bar and no summary")


def run(arguments: argparse.Namespace) -> int:
    session = Session.from_arguments(arguments)
    window = Window.of(session.span, arguments.start, arguments.end, arguments.restart_every_s)
    inputs = [*session.paths, *filter(None, [arguments.geoid])]
    check_outputs([arguments.output or "-", arguments.report], inputs)
    if arguments.report:
        session.config_choices["diagnostics"] = True
    details = writers.Details(tuple(map(str, session.paths)), _geoid(arguments.geoid))
    ending = Path(arguments.output or "").suffix[1:].lower()
    write = writers.FORMATS[arguments.format or (ending if ending in writers.FORMATS else "pos")]

    summary, kept = Summary(), []

    def noted(solutions: Iterable[Solution]) -> Iterator[Solution]:
        for solution in solutions:
            summary.add(solution)
            if arguments.report:
                kept.append(solution)
            yield solution

    with safe_output(arguments.output, inputs) as output:
        engine = replay.make_engine(session, arguments.float32)
        solutions = noted(replay.solve(session, arguments.float32, engine, window))
        # A bar between lines of results would only garble them.
        if sys.stderr.isatty() and not output.isatty() and not arguments.quiet:
            solutions = _with_progress_bar(solutions, session)
        output.writelines(write(solutions, details))
        _require_a_position(summary, session)
    if arguments.report:
        from micrortk_host.report import write_report

        write_report(arguments.report, kept, title=Path(arguments.rover).name)

    for reason in _ADVICE.keys() & summary.fallen_back.keys():
        if summary.fallen_back[reason] > summary.qualities.total() / 2:
            session.warn(_ADVICE[reason])
    if not arguments.quiet:
        corrections = getattr(engine.models, "corrections", None)
        for line in itertools.chain(
            summary.lines(), _input_notes(session), corrections.notes() if corrections else ()
        ):
            print(printable(line), file=sys.stderr)
    return 0


def _geoid(path: str | None) -> writers.Geoid | None:
    if path is None:
        return None
    from micrortk_host.formats import geoid_grids

    return geoid_grids.load(Path(path)).height_m


def _with_progress_bar(solutions: Iterable[Solution], session: Session) -> Iterator[Solution]:
    from micrortk_host.commands.progress import progress_bar

    with progress_bar("solving") as show:
        for solution in solutions:
            show(session.progress())
            yield solution


def _require_a_position(summary: Summary, session: Session) -> None:
    if summary.qualities.total() > summary.qualities[NONE]:
        return
    commonest = next((reason for reason, _ in summary.unsolved.most_common(1)), reasons.TOO_FEW_SATELLITES)
    remedy = _REMEDIES.get(commonest, "check that the navigation data and --date belong to this recording")
    raise UserError(
        f"{session.rover[0].file.name}: no epoch from {session.span} could be solved: "
        f"{listing(summary.unsolved) or 'none has a chosen system'}; {remedy}"
    )


def _input_notes(session: Session) -> Iterator[str]:
    for role, parts in (("rover", session.rover), ("base", session.base)):
        if len(parts) > 1:
            yield f"{role}: {len(parts)} files joined, from {parts[0].file.name} to {parts[-1].file.name}"
    for file in session.other_logs:
        yield f"{file.name}: read for ephemerides and corrections only"
    stated_um = session.base[0].station.position_um if "base" in session.readers else None
    if stated_um and "base_position_um" not in session.config_choices:
        yield f"base: at {' '.join(f'{value / 1e6:.4f}' for value in stated_um)} by its own word"
    for role, reader in sorted(session.readers.items()):
        yield from reader_lines(role, reader)
