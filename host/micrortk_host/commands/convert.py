"""`micrortk convert`: one receiver's recording as RINEX 3 observations and navigation data."""

import argparse
import contextlib
import itertools
import re
import sys
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from micrortk.gnss.observations import Station
from micrortk_host.errors import UserError, printable, warn
from micrortk_host.files import add_force_argument, check_outputs, safe_output
from micrortk_host.formats.encode import rinex
from micrortk_host.formats.encode.conversion import Conversion
from micrortk_host.formats.marks.reading import read_marks
from micrortk_host.formats.marks.ubx import EDGES
from micrortk_host.processing import options
from micrortk_host.processing.session.survey import Span
from micrortk_host.processing.single_receiver import SingleReceiver
from micrortk_host.processing.summary.notes import passed_over

_PROGRAM = "micrortk convert"
_PACKED = re.compile(r"\.(gz|bz2|xz|z|zip)$", re.IGNORECASE)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "logs",
        metavar="LOG",
        nargs="+",
        help="UBX, RTCM 3, NovAtel or RINEX of one receiver; parts are joined",
    )
    add("-o", "--output", metavar="FILE", help="the observations (LOG.obs, in the working folder)")
    add("--navigation", metavar="FILE", help="the ephemerides (beside the observations, as .nav)")
    add("--date", metavar="YYYY-MM-DD", type=options.date_ns, help="the first day of an RTCM log")
    add(
        "--systems",
        metavar="LETTERS",
        type=str.upper,
        default="GRECJS",
        help="the systems to keep (%(default)s)",
    )
    add(
        "--interval",
        metavar="SECONDS",
        type=options.positive,
        help="keep only the epochs at multiples of this interval",
    )
    add("--event-edge", choices=EDGES, help="the edge that is the camera mark in a u-blox log (falling)")
    add_force_argument(parser)
    add = parser.add_argument_group("header").add_argument
    add("--name", metavar="TEXT", help="the marker's name (from the log, else the log's name)")
    add("--antenna", metavar="TYPE", help="the antenna's IGS name")
    add(
        "--antenna-height",
        metavar="METRES",
        type=options.antenna_height_m,
        help="the antenna's height above the marker",
    )


def run(arguments: argparse.Namespace) -> int:
    _check_options(arguments)
    receiver = SingleReceiver(arguments.logs, arguments.systems, arguments.date, warn)
    stem = Path(_PACKED.sub("", Path(receiver.parts[0].name).name)).stem
    observations = arguments.output or stem + ".obs"
    navigation = arguments.navigation or _navigation_name(observations)
    outputs = [observations, navigation if receiver.may_have_ephemerides else None]
    check_outputs(outputs, receiver.paths, arguments.force, _is_converted)

    with tempfile.TemporaryFile() as spool, contextlib.ExitStack() as files:
        conversion = Conversion(spool, arguments.interval and round(arguments.interval * 1000) * 1_000_000)
        for epoch in receiver.epochs():
            conversion.add(epoch)
        if not conversion.epochs:
            raise UserError(f"{receiver.parts[0].name}: no epoch is left; check --systems and --interval")
        comments = [f"From {Path(part.name).name}" for part in receiver.parts]
        if not conversion.stations[0].position_um and receiver.single_position_um:
            conversion.stations[0].position_um = receiver.single_position_um
            comments.append("APPROX POSITION is a single position, good to metres only")
        for station in conversion.stations:
            _describe(station, stem, arguments)
        marks_ns = {
            mark.time_ns for part in receiver.parts for mark in read_marks(part, arguments.event_edge)
        }
        created = datetime.now(UTC)
        texts = {observations: conversion.lines(rinex.Origin(comments, _PROGRAM, created), marks_ns)}
        if navigation and receiver.ephemerides:
            origin = rinex.Origin(["Times of transmission are nominal"], _PROGRAM, created)
            texts[navigation] = rinex.navigation_lines(receiver.navigation(), receiver.leap_s, origin)
        # No file is replaced until both are complete.
        for path, lines in texts.items():
            files.enter_context(safe_output(path, receiver.paths)).writelines(f"{line}\n" for line in lines)

    for line in itertools.chain(
        _summary(conversion, len(marks_ns), list(texts), receiver),
        passed_over(receiver.reader, verbose=False),
    ):
        print(printable(line), file=sys.stderr)
    return 0


def _check_options(arguments: argparse.Namespace) -> None:
    if not arguments.systems or set(arguments.systems) - set("GRECJS"):
        raise UserError("--systems takes letters out of GRECJS")
    if arguments.interval and not 0.05 <= arguments.interval <= 3600:
        raise UserError("--interval must be from 0.05 to 3600 seconds")
    for option, text, width in (("--name", arguments.name, 60), ("--antenna", arguments.antenna, 20)):
        if text and not (text.isascii() and len(text) <= width):
            raise UserError(f"{option} takes up to {width} ASCII characters, which is all that RINEX allows")


def _navigation_name(observations: str) -> str | None:
    """By RINEX's own ways of naming, where the observations follow one."""
    if observations == "-" or (Path(observations).exists() and not Path(observations).is_file()):
        return None
    for pattern, replacement in (
        (r"(\.\d\d)o$", r"\1p"),
        (r"(\.\d\d)O$", r"\1P"),
        (r"(_\d\d[A-Z])?_MO(\.rnx)$", r"_MN\2"),
    ):
        if re.search(pattern, observations):
            return re.sub(pattern, replacement, observations)
    return str(Path(observations).with_suffix(".nav"))


def _is_converted(path: Path) -> bool:
    with path.open("rb") as stream:
        return f"\n{_PROGRAM} ".encode() in stream.read(200)


def _describe(station: Station, stem: str, arguments: argparse.Namespace) -> None:
    station.name = arguments.name or station.name or stem
    station.antenna = arguments.antenna or station.antenna
    if arguments.antenna_height is not None:
        station.antenna_offset_m = (0.0, 0.0, arguments.antenna_height)


def _summary(conversion: Conversion, marks: int, paths: list[str], receiver: SingleReceiver) -> Iterator[str]:
    events = f", {marks} camera mark{'s' * (marks > 1)}" if marks else ""
    span = Span(conversion.first_ns, conversion.last_ns)
    yield f"{paths[0]}: {conversion.epochs} epochs from {span} GPS time{events}"
    if len(paths) > 1:
        yield f"{paths[1]}: {len(receiver.ephemerides)} ephemerides"
    elif not receiver.ephemerides:
        yield "no navigation file, as the recording holds no ephemerides"
    if conversion.noisy_phases:
        yield f"left out: {conversion.noisy_phases} phases that the receiver calls noisy"
    if receiver.single_position_um and conversion.stations[0].position_um == receiver.single_position_um:
        yield "the header's position is a single-point one, metres off; as a base, this file needs --base-pos"
