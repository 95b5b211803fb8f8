"""`micrortk report`: plots and figures of a solution, alone or against a reference."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from micrortk_host.errors import UserError, printable, warn
from micrortk_host.files import add_force_argument, check_outputs
from micrortk_host.processing import coordinates, options

if TYPE_CHECKING:
    from micrortk_host.formats.solutions.track import Track


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("solution", metavar="SOLUTION", help=".pos, CSV, GPX, NMEA, or a log with NAV-PVT or BESTPOS")
    add(
        "--reference",
        metavar="FILE|POINT",
        nargs="+",
        help="another solution, or one point: X Y Z in ECEF metres, or latitude, longitude and height",
    )
    add(
        "--date",
        metavar="YYYY-MM-DD",
        type=options.date_ns,
        help="the first day of a file that holds no date",
    )
    add("--title", help="the report's title (the solution's name)")
    add("--picture", metavar="FILE", help="also save the main plots as one PNG picture")
    add("-o", "--output", metavar="FILE", help="the HTML file (SOLUTION.html, in the working folder)")
    add_force_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    from micrortk_host.report import write_report

    words = arguments.reference or []
    is_file = len(words) == 1 and (Path(words[0]).exists() or not coordinates.could_be_part(words[0]))
    paths = [arguments.solution, *words] if is_file else [arguments.solution]
    point_um = _point_um(words) if words and not is_file else None
    name = Path(arguments.solution).name
    output = arguments.output or name + ".html"
    check_outputs([output, arguments.picture], paths, arguments.force)

    tracks = _read(paths, arguments.date)
    notes = []
    if is_file:
        tracks[1].forget_details()
        notes = [f"Reference: {Path(words[0]).name}.", *_match_times(paths, *tracks)]
    against = tracks[1] if is_file else point_um
    write_report(output, tracks[0], against, arguments.title or name, notes, arguments.picture, paths)
    print(printable(f"wrote {output}"), file=sys.stderr)
    return 0


def _read(paths: list[str], date_ns: int | None) -> "list[Track]":
    """A file without a date takes the other's."""
    from micrortk_host.formats.solutions.reading import MissingDateError, read_track

    try:
        track = read_track(paths[0], date_ns)
    except MissingDateError:
        if len(paths) == 1:
            raise
        reference = read_track(paths[1])
        return [read_track(paths[0], int(reference.time_ns[0])), reference]
    return [track, *(read_track(path, int(track.time_ns[0])) for path in paths[1:])]


def _match_times(paths: list[str], track: "Track", reference: "Track") -> list[str]:
    """Settles the time scale of a table that names none, and returns a note on that."""
    from micrortk_host.report.comparison import distance_m, settle_time_scale
    from micrortk_host.report.page import span

    notes = []
    if track.may_be_utc != reference.may_be_utc:
        path, *pair = (paths[0], track, reference) if track.may_be_utc else (paths[1], reference, track)
        scale = settle_time_scale(*pair)
        notes.append(f"{Path(path).name} names no time scale; it is read as {scale}, which fits better.")
        warn(f"{notes[0]} To be sure, name its column time_gps or time_utc")
    if distance_m(track, reference) is None:
        raise UserError(
            f"{paths[0]} ({span(track)}) and {paths[1]} ({span(reference)}) have no solved epoch in common "
            "to within 20 ms; give two of the same time"
        )
    return notes


def _point_um(words: list[str]) -> tuple[int, int, int]:
    try:
        return coordinates.position_um(" ".join(words))
    except ValueError as error:
        raise UserError(f"--reference takes one file or one point: {error}") from None
