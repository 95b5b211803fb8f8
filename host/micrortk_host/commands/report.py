"""`micrortk report`: plots and figures of a solution, alone or against a reference."""

import argparse
import sys
from pathlib import Path

from micrortk_host.errors import UserError, printable
from micrortk_host.processing import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("solution", metavar="SOLUTION", help=".pos, CSV, NMEA, or a log with NAV-PVT or BESTPOS")
    add("--reference", metavar="FILE|X Y Z", nargs="+", help="another solution, or one point in ECEF metres")
    add("--date", metavar="YYYY-MM-DD", type=options.date_ns, help="when NMEA with no RMC or ZDA starts")
    add("--title", help="(the solution's name)")
    add("--picture", metavar="FILE", help="also save the main plots as one PNG picture")
    add("-o", "--output", metavar="FILE", help="(SOLUTION.html, in the working folder)")


def run(arguments: argparse.Namespace) -> int:
    from micrortk_host.formats.solutions.reading import MissingDateError, read_track
    from micrortk_host.report import write_report
    from micrortk_host.report.comparison import Comparison

    words = arguments.reference or []
    paths = [arguments.solution, *words] if len(words) == 1 else [arguments.solution]
    point_um = _point_um(words) if len(words) > 1 else None
    try:
        tracks = [read_track(paths[0], arguments.date)]
    except MissingDateError:
        if len(paths) == 1:
            raise
        reference = read_track(paths[1])
        tracks = [read_track(paths[0], int(reference.time_ns[0])), reference]
    tracks += [read_track(path, int(tracks[0].time_ns[0])) for path in paths[len(tracks) :]]
    if len(tracks) > 1 and not Comparison(*tracks).compared.any():
        raise UserError(
            f"{paths[0]} and {paths[1]} have no solved epoch in common; give two of the same time"
        )

    name = Path(arguments.solution).name
    output = arguments.output or name + ".html"
    notes = [f"Reference: {Path(words[0]).name}."] if len(tracks) > 1 else []
    against = tracks[1] if len(tracks) > 1 else point_um
    write_report(output, tracks[0], against, arguments.title or name, notes, arguments.picture, paths)
    print(printable(f"wrote {output}"), file=sys.stderr)
    return 0


def _point_um(words: list[str]) -> tuple[int, int, int]:
    try:
        x, y, z = (float(word.rstrip(",")) for word in words)
        return options.position_um([x, y, z], "--reference")
    except (ValueError, OverflowError):
        raise UserError("--reference takes one file, or X Y Z in ECEF metres") from None
