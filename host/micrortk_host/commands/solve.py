"""`micrortk solve`: positions from recordings."""

import argparse
import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from micrortk.gnss.solution import Solution
from micrortk_host.errors import UserError, printable
from micrortk_host.files import add_force_argument, check_outputs, safe_output
from micrortk_host.formats.marks import dji
from micrortk_host.formats.marks import writers as mark_writers
from micrortk_host.formats.marks.ubx import EDGES
from micrortk_host.formats.solutions import writers
from micrortk_host.processing import antennas, options, provenance
from micrortk_host.processing.directions import DIRECTIONS, FORWARD
from micrortk_host.processing.events.camera import Camera, MarksByFile, find_marks
from micrortk_host.processing.run import Run
from micrortk_host.processing.session import Session
from micrortk_host.processing.session.base_position import BasePosition
from micrortk_host.processing.summary import Summary
from micrortk_host.processing.summary.advice import require_a_position, warn_of_causes
from micrortk_host.processing.summary.notes import input_notes
from micrortk_host.processing.window import Window, moment


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input_arguments(parser)
    add = parser.add_argument_group("post-processing").add_argument
    add("--direction", choices=DIRECTIONS, default=FORWARD,
        help="combined solves both ways and joins the results; a board solves forward (forward)")  # fmt: skip
    add("--base-antenna-height", metavar="METRES", type=options.antenna_height_m,
        help="the base's antenna is this far over its marker; --base-pos is then the marker")  # fmt: skip
    add("--rover-antenna-height", metavar="METRES", type=options.antenna_height_m,
        help="give the position of the point this far under the rover's antenna reference point")  # fmt: skip
    add("--from", dest="start", metavar="TIME", type=moment,
        help="start at this GPS time: 08:20:30 or 2024-06-24T08:20:30, with a final Z for UTC")  # fmt: skip
    add("--until", dest="end", metavar="TIME", type=moment, help="end with the epoch at this time")
    add("--restart-every", metavar="SECONDS", type=options.positive,
        help="start the solver afresh at each whole multiple of this much GPS time")  # fmt: skip
    add("--float32", action="store_true", help="round every float operation to 32 bits, as a board does")

    add = parser.add_argument_group("camera marks").add_argument
    add("--events", metavar="FILE", help="write a position for each camera mark to this file")
    add("--events-format", choices=mark_writers.FORMATS,
        help="for Metashape, OpenDroneMap or Pix4D (odm if FILE ends in .txt, else csv)")  # fmt: skip
    add("--photos", metavar="FOLDER", help="name the marks after the photos in this folder")
    add("--event-edge", choices=EDGES, help="the edge that is the exposure in a u-blox log (falling)")

    output = parser.add_argument_group("output")
    add = output.add_argument
    add("-o", "--output", metavar="FILE", help="write the positions to this file (standard output)")
    add("--format", choices=writers.FORMATS, help="the format of the positions (by FILE's ending, else pos)")
    add("--geoid", metavar="FILE", help="a geoid grid for heights above sea level, in place of EGM96")
    add("--report", metavar="FILE", help="also write an HTML report with plots")
    add_force_argument(output)
    add("-q", "--quiet", action="store_true", help="show no progress bar and no summary")
    add("-v", "--verbose", action="store_true", help="also list the harmless messages that were not used")


def run(arguments: argparse.Namespace) -> int:
    _check_event_options(arguments)
    outputs = [arguments.output or "-", arguments.report, arguments.events]
    named = [arguments.rover, *arguments.files, *(arguments.base or ())]
    check_outputs(outputs, named, arguments.force, writers.is_own_ubx)  # Before any file is unpacked.
    job = _Job(arguments)
    check_outputs(outputs, job.inputs, arguments.force, writers.is_own_ubx)
    job.write_positions()
    job.write_events()
    job.write_report()
    warn_of_causes(job.summary, job.session)
    if not arguments.quiet:
        for line in job.summary_lines():
            print(printable(line), file=sys.stderr)
    return 0


class _Job:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments = arguments
        self.session = session = Session.from_arguments(arguments)
        self.inputs = [*session.paths, *filter(None, [arguments.geoid])]
        if arguments.report:
            session.config_choices["diagnostics"] = True
        self._base = antennas.raise_base(session, arguments.base_antenna_height)
        antennas.raise_rover(session, arguments.rover_antenna_height)
        window = Window.of(session.span, arguments.start, arguments.end, arguments.restart_every)
        self._run = Run(
            session, arguments.float32, arguments.direction, window, arguments.rover_antenna_height
        )
        self._details = writers.Details(
            tuple(map(str, session.paths)),
            _geoid(arguments.geoid),
            tuple(provenance.facts(self._run, self._base, arguments.base_antenna_height)),
            self._base.position_um if self._base else None,
        )
        self.summary = Summary()
        self._listeners: list[Callable[[Solution], object]] = [self.summary.add, self._warn_once]
        self._warnings: set[str] = set()
        self._marks = find_marks(session, window, arguments.event_edge, quietly=not arguments.events)
        self._camera = self._make_camera() if arguments.events or (arguments.report and self._marks) else None
        if self._camera:
            self._listeners.append(self._camera.add)
        if arguments.report:
            from micrortk_host.formats.solutions.track import TrackBuilder

            self._track = TrackBuilder()
            self._listeners.append(self._track.add)

    def _make_camera(self) -> Camera:
        arguments, session = self._arguments, self.session
        if not self._marks:
            part = " between --from and --until" if arguments.start or arguments.end else ""
            raise UserError(
                f"{arguments.rover}: no camera marks{part} (RINEX flag 5 or UBX-TIM-TM2); "
                "for a DJI drone, add its .MRK file to the files"
            )
        if arguments.events and session.mark_files and (arguments.rover_antenna_height or arguments.marker):
            raise UserError(
                f"{session.mark_files[0].name}: it gives the camera's offset from the antenna; "
                "leave out --rover-antenna-height and --marker"
            )
        return Camera(self._marks, arguments.photos, self._run.is_static)

    def _warn_once(self, solution: Solution) -> None:
        warning = solution.warning
        if warning and warning not in self._warnings:
            self._warnings.add(warning)
            self.session.warn(warning)

    def _solutions(self) -> Iterator[Solution]:
        for solution in self._run:
            for listener in self._listeners:
                listener(solution)
            yield solution

    def write_positions(self) -> None:
        arguments = self._arguments
        name = arguments.format or self._format_by_ending()
        with contextlib.ExitStack() as stack:
            output = stack.enter_context(safe_output(arguments.output, self.inputs, binary=name == "ubx"))
            if name == "ubx" and output.isatty():
                raise UserError("UBX is binary and cannot be shown; name a file with -o")
            # A bar between lines of results would only garble them.
            if sys.stderr.isatty() and not output.isatty() and not arguments.quiet:
                from micrortk_host.commands.progress import progress_bar

                self._run.on_progress = stack.enter_context(progress_bar("solving"))
            output.writelines(writers.FORMATS[name](self._solutions(), self._details))
            if not self.summary.qualities:
                raise UserError(f"{arguments.rover}: it has no epoch between --from and --until")
            require_a_position(self.summary, self.session)

    def _format_by_ending(self) -> str:
        path = self._arguments.output
        ending = Path(path or "").suffix.lower()
        if ending and ending not in writers.ENDINGS:
            self.session.warn(
                f"{path}: no format ends in {ending}, so it gets the format pos; choose another with --format"
            )
        return writers.ENDINGS.get(ending, "pos")

    def write_events(self) -> None:
        path, camera = self._arguments.events, self._camera
        if not (path and camera):
            return
        if not any(solution.quality for _, solution in camera.positions()):
            raise UserError(
                f"{next(iter(self._marks))}: no camera mark could be placed ({camera.outcome()}); "
                f"the recording runs from {self.session.span}"
            )
        name = self._arguments.events_format or ("odm" if path.lower().endswith(".txt") else "csv")
        with safe_output(path, self.inputs) as output:
            output.writelines(mark_writers.FORMATS[name](camera.positions(), self._details))
        unnamed = camera.marks_without_photo
        if unnamed and (name != "csv" or unnamed < _count(self._marks)):
            self.session.warn(
                f"{path}: {unnamed} of {_count(self._marks)} marks have a number in place of a photo's name; "
                "give the folder of the photos with --photos"
            )

    def write_report(self) -> None:
        if not self._arguments.report:
            return
        from micrortk_host import report

        static = self._run.static_solution
        facts = [("program", writers.PROGRAM), *(("input", name) for name in self._details.inputs)]
        facts += [*self._details.facts, *(provenance.static_facts(static) if static else ())]
        positions = self._camera.positions() if self._camera else ()
        report.write_report(
            self._arguments.report,
            self._track.track(),
            title=Path(self._arguments.rover).name,
            inputs=self.inputs,
            provenance=facts,
            marks=[report.Mark(name, one.time_ns, one.position_um) for name, one in positions],
        )

    def summary_lines(self) -> Iterator[str]:
        arguments = self._arguments
        yield from self.summary.lines()
        if self._run.disagreements:
            yield f"  {self._run.disagreements} epochs are float because the two passes' fixes disagree"
        yield from input_notes(self.session, self._run.engine.models, arguments.verbose)
        if self._base:
            yield from self._base_lines(self._base)
        if self._camera and arguments.events:
            yield f"camera marks: {self._camera.outcome()}; written to {arguments.events}"
        elif self._marks:
            yield f"camera marks: {_count(self._marks)}; add --events FILE to write their positions"
        if self._run.static_solution:
            yield from (
                f"{label}: {text}" for label, text in provenance.static_facts(self._run.static_solution)
            )

    def _base_lines(self, base: BasePosition) -> Iterator[str]:
        height_m = self._arguments.base_antenna_height
        yield f"base: {provenance.describe_base(base, height_m)}"
        stated_m = self.session.base[0].station.antenna_offset_m[2]
        if stated_m and height_m is None and not base.station:
            yield (
                f"  its file gives an antenna height of {stated_m:g} m; "
                f"if --base-pos is the marker, add --base-antenna-height {stated_m:g}"
            )


def _check_event_options(arguments: argparse.Namespace) -> None:
    if not arguments.events:
        for option in ("events_format", "photos"):
            if getattr(arguments, option):
                raise UserError(f"--{option.replace('_', '-')} needs --events, which names the file to write")
    elif Path(arguments.events).is_file():
        with open(arguments.events, "rb") as stream:
            if dji.recognise(stream.read(dji.HEAD_BYTES)):
                raise UserError(
                    f"{arguments.events}: --events names the file to write, and this one would be lost; "
                    "give the .MRK file after the rover's recording"
                )


def _count(marks_by_file: MarksByFile) -> int:
    return sum(map(len, marks_by_file.values()))


def _geoid(path: str | None) -> writers.Geoid | None:
    if path is None:
        return None
    from micrortk_host.formats import geoid_grids

    return geoid_grids.load(Path(path)).height_m
