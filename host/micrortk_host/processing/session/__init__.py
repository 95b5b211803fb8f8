"""The files of one job: which is which, whether they fit together, and their records in feeding order."""

import argparse
import contextlib
import heapq
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from micrortk.gnss.time import SECOND_NS
from micrortk.solve.config import Config
from micrortk_host import errors
from micrortk_host.errors import UserError, Warn, ignore
from micrortk_host.formats.inputs import Reader, is_epoch
from micrortk_host.formats.recognition import LOG, OBSERVATIONS, SBAS_LOG, Input
from micrortk_host.processing import options
from micrortk_host.processing.session import dating, navigation, schedule
from micrortk_host.processing.session.base_position import BasePosition, PositionKeeper, first_stated
from micrortk_host.processing.session.parts import sort_parts, span_of, why_apart
from micrortk_host.processing.session.samples import Samples
from micrortk_host.processing.session.schedule import AT_START
from micrortk_host.processing.session.sequence import in_sequence
from micrortk_host.processing.session.sources import Sources, Words
from micrortk_host.processing.session.survey import Recording, Span, format_time

Event = tuple[str, Any]  # "navigation", "base" or "rover", and the record.
_Timed = tuple[int, str, Any]  # When an event is due, and the event.

_BASE_LEAD_NS = 50_000_000  # Two receivers tag the same instant up to this far apart.
_RELATIVE_MODES = ("kinematic", "static", "dgps", "fixed", "moving-base")


class Session:
    """`choices` are keyword arguments of Config; `config_choices` adds what the files imply.

    Each name may also be a folder, an archive or a wildcard.
    """

    def __init__(
        self,
        rover: str | Path,
        files: Words = (),
        base: Words = (),
        choices: dict[str, Any] | None = None,
        date_ns: int | None = None,
        marker: bool = False,
        warn: Warn = errors.warn,
    ) -> None:
        self.marker = marker
        self.warn = warn
        # What the latest replay met.
        self.readers: dict[str, Reader] = {}  # By role.
        self.samples = Samples()
        self.base_changes_m: list[float] = []

        self._sources = sources = Sources(rover, files, base, warn)
        self.paths: list[str | Path] = list(dict.fromkeys(str(file.origin) for file in sources.all))
        self.mark_files = sources.marks
        parts = sort_parts(sources.rover, sources.base, sources.further, date_ns, self._navigation_ns, warn)
        self.rover, self.base, self.span = parts.rover, parts.base, span_of(parts.rover)
        self.other_logs = parts.other_logs
        self.config_choices = {"mode": "kinematic" if self.base else "single", **(choices or {})}
        self._config = Config(**self.config_choices)

        self._broadcast = navigation.read_files(sources.navigation, self.span, warn)  # File by file.
        self.products, sbas_logs = sources.extras(self._needs_extras())
        self._streams: list[Input] = []  # Corrections.
        self._read_extras(parts.other_logs + sbas_logs)
        self._config = Config(**self.config_choices)
        used = {*_files(self.rover + self.base), *self.other_logs, *sources.navigation, *self.mark_files}
        self.unused_files = [file for file in sources.all if file not in {*used, *self.products, *sbas_logs}]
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

    @property
    def has_further_files(self) -> bool:
        """Whether any file but the rover's and the base's recordings brings navigation data."""
        return bool(self._broadcast)

    @property
    def uses_base(self) -> bool:
        return self._config.mode in _RELATIVE_MODES

    @cached_property
    def base_position(self) -> BasePosition | None:
        """Where a base at rest stands at the start; None if the run has none, or nothing tells."""
        config = self._config
        if not self.uses_base or config.mode == "moving-base":
            return None
        if config.base_position_um:
            return BasePosition(config.base_position_um, "--base-pos")
        return first_stated(self.base, self.span)

    def events(self, float32: bool = False, base_after: bool = False) -> Iterator[Event]:
        """Everything that had reached a live rover by each of its epochs, then that epoch.

        With `base_after`, the base's next epoch follows the rover's last.
        """
        self.readers, self.samples = {}, Samples()
        too_old_ns = self.span.first_ns - round(self._config.max_age_s * SECOND_NS)
        with contextlib.ExitStack() as open_files:
            rover, others = self._open(float32, open_files)
            waiting, base_epoch = next(others, None), None
            for _, role, record in rover:
                while role == "rover" and waiting and waiting[0] <= record.time_ns + _BASE_LEAD_NS:
                    due_ns, other_role, other = waiting
                    if other_role != "base" or (due_ns >= too_old_ns and self.uses_base):
                        base_epoch = other if other_role == "base" else base_epoch
                        yield other_role, other
                    waiting = next(others, None)
                if role == "rover":
                    self.samples.offer(record, base_epoch)
                yield role, record
            while base_after and waiting and self.uses_base:
                yield waiting[1], waiting[2]
                waiting = None if waiting[1] == "base" else next(others, None)

    def progress(self) -> float:
        """How much of the rover's recording has been read, from 0 to 1."""
        return min(1.0, self.readers["rover"].bytes_read / sum(file.size() for file in _files(self.rover)))

    def ephemerides(self) -> list[Any]:
        """Those of the navigation files that are near the rover's time, and all of the logs."""
        return navigation.ephemerides(self._broadcast + self._logged)

    def ephemeris_periods(self) -> str:
        """The times of all ephemerides, in words; empty if there are none."""
        everything = (
            navigation.ephemerides(navigation.read_files(self._sources.navigation)) + self.ephemerides()
        )
        return navigation.describe_periods((one.time_ns for one in everything), self.span.first_ns)

    def _open(
        self, float32: bool, open_files: contextlib.ExitStack
    ) -> tuple[Iterator[_Timed], Iterator[_Timed]]:
        """The rover's records, and all others in order of time."""
        config = self._config
        on_host = config.capacities().ephemerides is None
        # A PC need not wait half a minute for a log's first ephemerides, as a board must.
        by_file = self._broadcast + self._logged if on_host else self._broadcast
        ephemerides = schedule.in_order(navigation.ephemerides(by_file))
        channels = navigation.glonass_channels(ephemerides, self.span.first_ns)
        due = [(AT_START, one) for one in schedule.parameters(by_file, self.span.first_ns)]
        if on_host:
            due += [(AT_START, one) for one in ephemerides]
        else:
            due += schedule.as_broadcast(ephemerides, self.span.first_ns)

        def read(role: str, parts: list[Input], start_ns: int) -> Iterator[Any]:
            extras = config.corrections != "none"
            reader = self.readers[role] = Reader(
                config.systems, start_ns, channels, extras, float32, self.warn
            )
            records = open_files.enter_context(contextlib.closing(reader.records(parts)))
            return in_sequence(records, partial(_note_stray, parts, reader), start_ns)

        sources: list[Iterable[_Timed]] = [[(due_ns, "navigation", one) for due_ns, one in due]]
        for file in self._streams if config.corrections != "none" else ():
            sources.append(_timed(read(file.name, [file], self.span.first_ns), file.name))
        if self.base:  # Also in a mode without one, for its ephemerides.
            base = read("base", _files(self.base), span_of(self.base).first_ns)
            sources.append(_timed(self._placed(base, on_host), "base"))
        rover = _timed(read("rover", _files(self.rover), self.span.first_ns), "rover")
        return rover, iter(heapq.merge(*sources, key=lambda timed: timed[0]))

    def _placed(self, base: Iterator[Any], on_host: bool) -> Iterator[Any]:
        config = self._config
        if not self.uses_base or config.mode == "moving-base":
            return base
        is_given = bool(config.base_position_um)
        # A base may state its position only after surveying itself in. A PC need not wait for that.
        first = self.base_position if on_host and not is_given else None
        keeper = PositionKeeper(first, is_given, self.warn)
        self.base_changes_m = keeper.changes_m
        needed = Span(
            self.span.first_ns - round(config.max_age_s * SECOND_NS), self.span.last_ns + _BASE_LEAD_NS
        )
        return keeper.records(base, self.readers["base"].new_sites_ns, needed)

    @cached_property
    def _logged(self) -> list[list[Any]]:
        """The ephemerides and parameters in the rover's logs, and in the base's."""
        by_group = []
        for group in self._logs():
            reader = Reader(self._config.systems, span_of(group).first_ns, warn=ignore)
            by_group.append(
                navigation.read_logs([one for one in _files(group) if one.kind == LOG], reader)[0]
            )
        return by_group

    def _logs(self) -> list[list[Recording]]:
        return [group for group in (self.rover, self.base) if any(one.file.kind == LOG for one in group)]

    def _navigation_ns(self) -> int | None:
        return schedule.middle_ns(navigation.ephemerides(navigation.read_files(self._sources.navigation)))

    def _needs_extras(self) -> bool:
        has_ephemerides = self._broadcast or self._logs() or self.other_logs
        return (
            self._config.mode.startswith("ppp") or self._config.corrections != "none" or not has_ephemerides
        )

    def _read_extras(self, files: list[Input]) -> None:
        """Keeps the ephemerides of further logs, and finds which of them hold corrections."""
        kinds = set()
        for file in sorted(files, key=lambda file: (file.size(), file.head(4096))):
            reader = Reader(time_ns=self.span.first_ns, corrections=True, warn=ignore)
            broadcast, found = navigation.read_logs([file], reader)
            self._broadcast.append(broadcast)
            is_named = file not in self._sources.rover + self._sources.base
            # Many receivers log SBAS unasked, so only a file that holds nothing else asks for it.
            kinds |= (found if file.kind == SBAS_LOG else found - {"sbas"}) if is_named else set()
            if found:
                self._streams.append(file)
            elif is_named and not broadcast:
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
        if not self.uses_base:
            return
        if not self.base:
            raise UserError(f"the mode {config.mode} needs a base; give its recording with --base")
        first, span = self.base[0], span_of(self.base)
        aged = Span(span.first_ns - _BASE_LEAD_NS, span.last_ns + round(config.max_age_s * SECOND_NS))
        if aged.overlap_ns(self.span) < 0:
            raise UserError(f"{first.file.name}: {why_apart(self.rover, self.base)}")
        is_rinex = all(one.file.kind == OBSERVATIONS for one in self.base)
        if is_rinex and config.mode != "moving-base" and not self.base_position:
            raise UserError(
                f"{first.file.name}: its header gives no position; give the base's with --base-pos"
            )

    def _check_ephemerides(self) -> None:
        reach = self.span.widened(navigation.REACH_NS)
        known = navigation.ephemerides(self._broadcast)
        if any(reach.holds(one.time_ns) for one in known) or (self._logs() and not known):
            return
        name, has_orbits = self.rover[0].file.name, any(file.kind == "SP3" for file in self.products)
        if not known:
            if has_orbits:
                return
            raise UserError(f"{name}: no ephemerides are given; add a navigation file for {self.span}")
        files = navigation.ephemerides(navigation.read_files(self._sources.navigation)) + known
        periods = navigation.describe_periods((one.time_ns for one in files), self.span.first_ns)
        fault = (
            f"{name}: recorded {self.span}{dating.origin(self.rover[0])}, but the navigation data cover "
            f"{periods}; give a navigation file of the same day"
        )
        if not has_orbits and not self._logs():
            raise UserError(fault)
        self.warn(fault)


def _timed(records: Iterator[Any], role: str) -> Iterator[_Timed]:
    """Each record with when it is due and what it is. An ephemeris is due with what came before it."""
    due_ns = AT_START
    for record in records:
        if is_epoch(record):
            due_ns = record.time_ns
            if role in ("rover", "base"):
                yield due_ns, role, record
            continue
        if type(record).__name__ in navigation.CORRECTIONS:
            due_ns = record.time_ns + _BASE_LEAD_NS
        yield due_ns, "navigation", record


def _note_stray(parts: list[Input], reader: Reader, time_ns: int) -> None:
    cause = "epochs out of order"
    reader.ignored[cause] += 1
    if reader.ignored[cause] == 1 and len(parts) == 1:  # The parts of a recording may well overlap.
        reader.warn(f"{parts[0].name}: the epoch of {format_time(time_ns)} is out of order and skipped")


def _files(group: list[Recording]) -> list[Input]:
    return [one.file for one in group]
