"""Where the base says that it stands, and what to do when it says otherwise later."""

import copy
import math
from collections.abc import Container, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from micrortk.gnss.observations import Epoch, Station
from micrortk.gnss.time import SECOND_NS
from micrortk_host.errors import Warn, ignore
from micrortk_host.formats.inputs import Reader, is_epoch
from micrortk_host.formats.recognition import OBSERVATIONS
from micrortk_host.processing.session.survey import Recording, Span, format_time

_MOST_UNPLACED_EPOCHS = 3600  # A survey-in is over within an hour.
# Converters put a single-point position into each file's header. Two of one place differ by less.
_SAME_SITE_M = 15.0
_SAME_SETUP_NS = 2 * 3600 * SECOND_NS  # After a longer pause, a portable base may have been set up anew.
_LEAST_CHANGE_M = 0.0005
_MOST_WARNINGS = 3


class BasePosition(NamedTuple):
    position_um: tuple[int, int, int]  # Of the antenna reference point.
    source: str  # Completes "from ...".
    station: Station | None = None  # The one that states it; None if the user gave it.


def first_stated(parts: list[Recording], rover: Span) -> BasePosition | None:
    """From the parts of the rover's time, if any of them tells."""
    for part in sorted(parts, key=lambda part: not (part.span and part.span.overlap_ns(rover) >= 0)):
        station: Station | None = part.station
        if part.file.kind != OBSERVATIONS and part.span and "rtcm" in part.protocols:
            records = Reader(time_ns=part.span.first_ns, warn=ignore).records([part.file])
            epochs = islice(filter(is_epoch, records), _MOST_UNPLACED_EPOCHS)
            station = next((epoch.station for epoch in epochs if epoch.station.position_um), None)
        if station and station.position_um:
            place = "the RINEX header of" if part.file.kind == OBSERVATIONS else "RTCM 1005/1006 in"
            return BasePosition(station.position_um, f"{place} {part.file.name}", station)
    return None


def is_same_site(first: Station, second: Station) -> bool:
    """By two RINEX headers."""
    if (first.name.upper(), first.antenna_offset_m) != (second.name.upper(), second.antenna_offset_m):
        return False
    here_um, there_um = first.position_um, second.position_um
    return not (here_um and there_um) or math.dist(here_um, there_um) < _SAME_SITE_M * 1e6


class PositionKeeper:
    """Gives the parts of one station's recording one position, and reports each change with its size.

    `first` also serves the epochs before it is stated. `is_given` says that --base-pos overrides them all.
    """

    def __init__(self, first: BasePosition | None, is_given: bool, warn: Warn) -> None:
        self.changes_m: list[float] = []
        self._is_given = is_given
        self._warn = warn
        self._placed = first.station if first else None  # The latest station with a position, as it is used,
        self._stated_um = first.position_um if first else None  # and the position that it stated.
        self._last_ns: int | None = None

    def records(self, records: Iterable[Any], new_sites_ns: Container[int], needed: Span) -> Iterator[Any]:
        """Only epochs within `needed` are placed."""
        is_new_site = False
        for record in records:
            if is_epoch(record):
                is_new_site |= record.time_ns in new_sites_ns
                if needed.holds(record.time_ns):
                    self._place(record, is_new_site)
                    self._last_ns, is_new_site = record.time_ns, False
            yield record

    def _place(self, epoch: Epoch, is_new_site: bool) -> None:
        station, placed = epoch.station, self._placed
        stated_um = station.position_um
        if not (placed and placed.position_um):
            if stated_um:
                self._placed, self._stated_um = copy.copy(station), stated_um
            return
        if stated_um == placed.position_um:
            self._stated_um = stated_um
            return
        if stated_um in (None, self._stated_um) and not is_new_site:
            is_kept = (station.protocol, station.identifier) == (placed.protocol, placed.identifier)
            is_kept = is_kept and station.name.upper() == placed.name.upper()
        else:
            is_continued = epoch.time_ns - (self._last_ns or epoch.time_ns) < _SAME_SETUP_NS
            is_kept = not (station.protocol or is_new_site) and is_continued and is_same_site(station, placed)
            if stated_um:
                self._report(epoch.time_ns, math.dist(stated_um, placed.position_um) / 1e6, is_kept)
                self._placed, self._stated_um = placed if is_kept else copy.copy(station), stated_um
        if is_kept:
            epoch.station = copy.copy(station)
            epoch.station.position_um = placed.position_um

    def _report(self, time_ns: int, change_m: float, is_kept: bool) -> None:
        if change_m < _LEAST_CHANGE_M or (is_kept and self._is_given):
            return
        self.changes_m.append(change_m)
        if len(self.changes_m) > _MOST_WARNINGS:
            return
        if is_kept:
            outcome = "the first header's position is used for all parts; --base-pos gives the true one"
        elif self._is_given:
            outcome = "--base-pos is used throughout, which is wrong if the base has moved or is another"
        else:
            outcome = (
                "the new position is used from then on, which shifts the track unless the base has moved"
            )
        self._warn(
            f"the base's stated position changes by {change_m:.3f} m at {format_time(time_ns)}; {outcome}"
        )
