"""Sorts recordings into the rover's consecutive parts, the base's, and logs that belong to neither."""

import math
from difflib import SequenceMatcher
from typing import NamedTuple

from micrortk_host.errors import UserError, Warn
from micrortk_host.formats.recognition import LOG, OBSERVATIONS, RAW_REMEDY, Input
from micrortk_host.processing.session.survey import Recording, Span, survey


class Parts(NamedTuple):
    rover: list[Recording]  # In order of time.
    base: list[Recording]
    other_logs: list[Input]


def sort_parts(
    rover: Input,
    base: list[Input],
    further: list[Input],
    date_ns: int | None,
    fallback_ns: int | None,
    warn: Warn,
) -> Parts:
    """RTCM is dated by `date_ns`, else by the first recording that has a date, else by `fallback_ns`."""
    _require_recording(rover, "the first file must be the rover's recording")
    for file in base:
        _require_recording(file, "--base takes the base's recording")
    surveyed = _survey_all([rover, *base, *further], date_ns, fallback_ns)
    parts = Parts(_with_epochs(surveyed[:1], warn), _with_epochs(surveyed[1 : 1 + len(base)], warn), [])
    for one in sorted(surveyed[1 + len(base) :], key=_order):
        groups = [group for group in (parts.rover, parts.base) if group and _continues(one, group)]
        if groups:
            min(groups, key=lambda group: _unlikeness(one, group[0])).append(one)
        elif one.file.kind == LOG:
            parts.other_logs.append(one.file)
        elif one.span is None:
            warn(_why_empty(one))
        else:
            raise UserError(
                f"{one.file.name}: it does not continue {rover.name}, being of the same time "
                "or another marker; if it is the base's, give it with --base"
            )
    parts.rover.sort(key=_order)
    parts.base.sort(key=_order)
    return parts


def span_of(group: list[Recording]) -> Span:
    spans = [one.span for one in group if one.span]
    return Span(min(span.first_ns for span in spans), max(span.last_ns for span in spans))


def _require_recording(file: Input, remedy: str) -> None:
    if file.kind not in (OBSERVATIONS, LOG):
        raise UserError(f"{file.name}: it holds {file.kind}, not measurements; {remedy}")


def _survey_all(files: list[Input], date_ns: int | None, fallback_ns: int | None) -> list[Recording]:
    surveyed = []
    for file in files:
        surveyed.append(one := survey(file, date_ns))
        if date_ns is None and one.span:
            date_ns = one.span.first_ns
    date_ns = fallback_ns if date_ns is None else date_ns
    undated = [one.file.name for one in surveyed if one.needs_date]
    if undated and date_ns is None:
        raise UserError(f"{undated[0]}: RTCM 3 has no date; give its first day with --date YYYY-MM-DD")
    return [survey(one.file, date_ns) if one.needs_date else one for one in surveyed]


def _with_epochs(group: list[Recording], warn: Warn) -> list[Recording]:
    kept = [one for one in group if one.span]
    if group and not kept:
        raise UserError(_why_empty(group[0]))
    for one in group:
        if one.span is None:
            warn(_why_empty(one))
    return kept


def _why_empty(one: Recording) -> str:
    if one.file.kind != LOG:
        return f"{one.file.name}: no readable epoch after the header; get a complete copy"
    found = f" (only {', '.join(one.other_messages[:8])})" if one.other_messages else ""
    return f"{one.file.name}: no raw measurements{found}; {RAW_REMEDY}"


def _continues(one: Recording, group: list[Recording]) -> bool:
    alike = one.protocols & group[0].protocols and one.station.name.upper() == group[0].station.name.upper()
    if one.span is None or not alike:
        return False
    return not any(other.span and one.span.mostly_overlaps(other.span) for other in group)


def _unlikeness(one: Recording, other: Recording) -> tuple[bool, bool, float, float]:
    """For a file that could continue either. Only where its content does not tell does its name."""
    here, there = one.station, other.station
    other_receiver, distance_um = False, 0.0
    if one.file.kind == OBSERVATIONS:  # At its first epoch a log has seldom described its station.
        other_receiver = here.receiver != there.receiver
        distance_um = math.dist(here.position_um or (0, 0, 0), there.position_um or (0, 0, 0))
    likeness = SequenceMatcher(None, one.file.name, other.file.name).ratio()
    return one.protocols != other.protocols, other_receiver, distance_um, -likeness


def _order(one: Recording) -> Span:
    return one.span or Span(0, 0)
