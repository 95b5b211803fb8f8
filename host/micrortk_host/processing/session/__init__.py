"""The files of one job: which is which, whether they fit together, and their records in feeding order."""

import argparse
import heapq
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

from micrortk.gnss.signals import GLONASS, system_of
from micrortk.gnss.time import SECOND_NS
from micrortk.solve.config import PROFILES, Config
from micrortk_host import errors
from micrortk_host.errors import UserError, Warn, ignore
from micrortk_host.files import same_file
from micrortk_host.formats.inputs import Reader, is_epoch
from micrortk_host.formats.recognition import LOG, MARKS, NAVIGATION, OBSERVATIONS, SBAS_LOG, Input
from micrortk_host.processing import options
from micrortk_host.processing.session import schedule
from micrortk_host.processing.session.base_position import BasePosition, first_stated
from micrortk_host.processing.session.parts import sort_parts, span_of
from micrortk_host.processing.session.schedule import AT_START, is_ephemeris
from micrortk_host.processing.session.sequence import in_sequence
from micrortk_host.processing.session.survey import Recording, Span, format_time

Event = tuple[str, Any]  # "navigation", "base" or "rover", and the record.

_MOST_UNPLACED_EPOCHS = 3600
_BASE_LEAD_NS = 50_000_000  # Two receivers tag the same instant up to this far apart.
_EPHEMERIS_REACH_NS = 4 * 3600 * SECOND_NS
_CORRECTIONS = {"SbasMessage": "sbas", "SsrMessage": "ssr"}
_RELATIVE_MODES = ("kinematic", "static", "dgps", "fixed", "moving-base")


class Session:
    """`choices` are keyword arguments of Config; `config_choices` adds what the files imply."""

    def __init__(
        self,
        rover: str | Path,
        files: Sequence[str | Path] = (),
        base: Sequence[str | Path] = (),
        choices: dict[str, Any] | None = None,
        date_ns: int | None = None,
        marker: bool = False,
        warn: Warn = errors.warn,
    ) -> None:
        self.paths = [rover, *base, *files]
        self.marker = marker
        self.warn = warn
        self.readers: dict[str, Reader] = {}  # Of the latest replay, by role.
        self._channels: dict[int, int] = {}
        self._broadcast: list[list[Any]] = []  # Ephemerides and parameters, file by file.
        self._streams: list[Input] = []  # Corrections.

        rover_file, base_files = Input(rover, warn), [Input(path, warn) for path in _once(base)]
        further = [Input(path, warn) for path in _once(files, [rover, *base])]

        def of_kind(*kinds: str) -> list[Input]:
            return [file for file in further if file.kind in kinds]

        self.mark_files = of_kind(MARKS)
        self.products = [
            file for file in further if file not in of_kind(OBSERVATIONS, NAVIGATION, LOG, SBAS_LOG, MARKS)
        ]
        self._broadcast += [list(Reader(warn=warn).records([file])) for file in of_kind(NAVIGATION)]
        middle_ns = schedule.middle_ns(self._ephemerides())
        parts = sort_parts(rover_file, base_files, of_kind(OBSERVATIONS, LOG), date_ns, middle_ns, warn)
        self.rover, self.base, self.span = parts.rover, parts.base, span_of(parts.rover)
        self.config_choices = {"mode": "kinematic" if base else "single", **(choices or {})}
        self.other_logs = parts.other_logs
        self._read_extras(parts.other_logs + of_kind(SBAS_LOG))
        self._config = Config(**self.config_choices)
        self._check_base()
        self._check_ephemerides()

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace) -> "Session":
        choices = options.config_choices(arguments)
        return cls(
            arguments.rover, arguments.files, arguments.base or (), choices, arguments.date, arguments.marker
        )

    @property
    def needs_products(self) -> bool:
        """Whether the run takes precise products or models, which only a PC has."""
        config = self._config
        return bool(self.products) or config.mode.startswith("ppp") or config.corrections == "ssr-mass-centre"

    @cached_property
    def base_position(self) -> BasePosition | None:
        """Where a base at rest stands at the start; None if the run has none, or nothing tells."""
        config = self._config
        if config.mode not in _RELATIVE_MODES or config.mode == "moving-base":
            return None
        if config.base_position_um:
            return BasePosition(config.base_position_um, "--base-pos")
        return first_stated(self.base)

    def events(self, float32: bool = False, base_after: bool = False) -> Iterator[Event]:
        """Everything that had reached a live rover by each of its epochs, then that epoch.

        With `base_after`, the base's next epoch follows the rover's last.
        """
        config = self._config
        on_host = PROFILES[config.profile].slices is None
        navigation = self._navigation(on_host)  # First, as it finds the GLONASS channels.
        channels = dict(self._channels)
        self.readers = {}

        def read(role: str, parts: list[Input], start_ns: int) -> Iterator[tuple[int, str, Any]]:
            reader = Reader(
                config.systems, start_ns, channels, config.corrections != "none", float32, self.warn
            )
            self.readers[role] = reader
            return _timed(in_sequence(reader.records(parts), partial(_note_stray, parts, reader)), role)

        sources: list[Iterable[tuple[int, str, Any]]] = [
            [(due_ns, "navigation", one) for due_ns, one in navigation]
        ]
        if config.corrections != "none":
            sources += [read(file.name, [file], self.span.first_ns) for file in self._streams]
        if self.base:  # Also in a mode without one, for its ephemerides.
            base = read("base", _files(self.base), span_of(self.base).first_ns)
            unplaced = (
                not config.base_position_um and config.mode in _RELATIVE_MODES and self.base in self._logs()
            )
            sources.append(self._placed_from_start(base) if on_host and unplaced else base)
        others = heapq.merge(*sources, key=lambda timed: timed[0])
        waiting = next(others, None)
        too_old_ns = self.span.first_ns - round(config.max_age_s * SECOND_NS)
        for _, role, record in read("rover", _files(self.rover), self.span.first_ns):
            while role == "rover" and waiting and waiting[0] <= record.time_ns + _BASE_LEAD_NS:
                due_ns, other_role, other = waiting
                if other_role != "base" or (due_ns >= too_old_ns and config.mode in _RELATIVE_MODES):
                    yield other_role, other
                waiting = next(others, None)
            yield role, record
        while base_after and waiting and config.mode in _RELATIVE_MODES:
            yield waiting[1], waiting[2]
            waiting = None if waiting[1] == "base" else next(others, None)

    def _placed_from_start(self, base: Iterable[tuple[int, str, Any]]) -> Iterator[tuple[int, str, Any]]:
        """A base may state its position only after surveying itself in. A PC need not wait for that."""
        records = Reader(time_ns=span_of(self.base).first_ns, warn=ignore).records(_files(self.base))
        stations = (record.station for record in islice(filter(is_epoch, records), _MOST_UNPLACED_EPOCHS))
        placed = next((station for station in stations if station.position_um), None)
        for timed in base:
            station = timed[2].station if is_epoch(timed[2]) else None
            if (
                placed
                and station
                and (station.protocol, station.identifier) == (placed.protocol, placed.identifier)
            ):
                station.position_um, placed = station.position_um or placed.position_um, None
            yield timed

    def progress(self) -> float:
        """How much of the rover's recording has been read, from 0 to 1."""
        return min(1.0, self.readers["rover"].bytes_read / sum(file.size() for file in _files(self.rover)))

    def _read_extras(self, files: list[Input]) -> None:
        """Keeps the ephemerides of further logs, and finds which of them hold corrections."""
        kinds = set()
        for file in sorted(files, key=lambda file: (file.size(), file.head(4096))):
            broadcast, found = {}, set()
            for record in Reader(time_ns=self.span.first_ns, corrections=True, warn=ignore).records([file]):
                if kind := _CORRECTIONS.get(type(record).__name__):
                    found.add(kind)
                elif not is_epoch(record):
                    broadcast[schedule.content(record)] = record
            self._broadcast.append(list(broadcast.values()))
            # Many receivers log SBAS unasked, so only a file that holds nothing else asks for it.
            kinds |= found if file.kind == SBAS_LOG else found - {"sbas"}
            if found:
                self._streams.append(file)
            elif not broadcast:
                self.warn(
                    f"{file.name}: no ephemerides or corrections in it, so it is not used; "
                    "a base's recording goes after --base"
                )
        if len(kinds) > 1 and "corrections" not in self.config_choices:
            raise UserError("both SBAS and SSR data are given; choose one with --corrections")
        if kinds:
            self.config_choices.setdefault("corrections", kinds.pop())

    def _check_base(self) -> None:
        config = self._config
        if config.mode not in _RELATIVE_MODES:
            return
        if not self.base:
            raise UserError(f"the mode {config.mode} needs a base; give its recording with --base")
        name, span = self.base[0].file.name, span_of(self.base)
        if same_file(name, self.rover[0].file.name):
            raise UserError(f"{name}: given as both rover and base; name the other receiver's file")
        aged = Span(span.first_ns - _BASE_LEAD_NS, span.last_ns + round(config.max_age_s * SECOND_NS))
        if aged.overlap_ns(self.span) < 0:
            raise UserError(
                f"{name}: the base ({span}) and the rover ({self.span}) do not overlap; "
                "give a base recording of the same time"
            )
        positioned = config.base_position_um or config.mode == "moving-base"
        if not positioned and self.base[0].file.kind == OBSERVATIONS and not self.base[0].station.position_um:
            raise UserError(f"{name}: its header gives no position; give the base's with --base-pos X Y Z")

    def _check_ephemerides(self) -> None:
        times_ns = [one.time_ns for one in self._ephemerides()]
        reach = Span(self.span.first_ns - _EPHEMERIS_REACH_NS, self.span.last_ns + _EPHEMERIS_REACH_NS)
        if any(reach.first_ns <= time_ns <= reach.last_ns for time_ns in times_ns):
            return
        name = self.rover[0].file.name
        if times_ns:
            fault = (
                f"{name}: recorded {self.span}, but the navigation data cover "
                f"{Span(min(times_ns), max(times_ns))}; give a navigation file of the same day"
            )
        else:
            fault = f"{name}: no ephemerides are given; add a navigation file for {self.span}"
        has_orbits = any(file.kind == "SP3" for file in self.products)
        if not has_orbits and not self._logs():
            raise UserError(fault)
        if times_ns:
            self.warn(fault)

    def _ephemerides(self) -> list[Any]:
        return [record for records in self._broadcast for record in records if is_ephemeris(record)]

    def _logs(self) -> list[list[Recording]]:
        return [group for group in (self.rover, self.base) if any(one.file.kind == LOG for one in group)]

    def _navigation(self, on_host: bool) -> list[tuple[int, Any]]:
        """Parameters and ephemerides, each with the time at which it is due."""
        by_file = list(self._broadcast)
        if on_host:
            # A PC need not wait half a minute for the first ephemerides, as a board must.
            by_file += [self._look_ahead(group) for group in self._logs()]
        ephemerides = schedule.in_order(one for records in by_file for one in records if is_ephemeris(one))
        for one in sorted(ephemerides, key=lambda one: -abs(one.time_ns - self.span.first_ns)):
            if system_of(one.satellite) == GLONASS:
                self._channels[one.satellite] = one.channel
        timed = [(AT_START, one) for one in schedule.parameters(by_file, self.span.first_ns)]
        if on_host:
            return timed + [(AT_START, one) for one in ephemerides]
        return timed + schedule.as_broadcast(ephemerides, self.span.first_ns)

    def _look_ahead(self, group: list[Recording]) -> list[Any]:
        reader = Reader(self._config.systems, span_of(group).first_ns, warn=ignore)
        reader.open_decoder().skip_epochs = True
        logs = [file for file in _files(group) if file.kind == LOG]
        return list(
            {schedule.content(one): one for one in reader.records(logs) if not is_epoch(one)}.values()
        )


def _timed(records: Iterator[Any], role: str) -> Iterator[tuple[int, str, Any]]:
    """Each record with when it is due and what it is. An ephemeris is due with what came before it."""
    due_ns = AT_START
    for record in records:
        if is_epoch(record):
            due_ns = record.time_ns
            if role in ("rover", "base"):
                yield due_ns, role, record
            continue
        if type(record).__name__ in _CORRECTIONS:
            due_ns = record.time_ns + _BASE_LEAD_NS
        yield due_ns, "navigation", record


def _note_stray(parts: list[Input], reader: Reader, time_ns: int) -> None:
    cause = "epochs out of order"
    reader.ignored[cause] += 1
    if reader.ignored[cause] == 1 and len(parts) == 1:  # The parts of a recording may well overlap.
        reader.warn(f"{parts[0].name}: the epoch of {format_time(time_ns)} is out of order and skipped")


def _once(paths: Sequence[str | Path], known: Sequence[str | Path] = ()) -> list[str | Path]:
    """Without the repeats that a shell's wildcard brings."""
    kept: list[str | Path] = []
    for path in paths:
        if not any(same_file(path, other) for other in (*known, *kept)):
            kept.append(path)
    return kept


def _files(group: list[Recording]) -> list[Input]:
    return [one.file for one in group]
