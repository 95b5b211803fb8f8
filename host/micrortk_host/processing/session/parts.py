"""Sorts recordings into the rover's consecutive parts, the base's, and logs that belong to neither."""

import math
from collections.abc import Callable
from typing import NamedTuple

from micrortk.gnss.time import DAY_S, SECOND_NS
from micrortk_host.errors import UserError, Warn
from micrortk_host.formats import message_names
from micrortk_host.formats.recognition import LOG, OBSERVATIONS, RAW_REMEDY, Input
from micrortk_host.processing.session import dating
from micrortk_host.processing.session.base_position import is_same_site
from micrortk_host.processing.session.survey import Recording, Span

# Where a download holds one recording in several formats, the first of these serves. RINEX has no protocol.
# A base's RTCM states its position, and the RTCM beside a rover's log is often its base's.
_ROVER_FORMATS = ("", "ubx", "novatel", "rtcm")
_BASE_FORMATS = ("", "rtcm", "ubx", "novatel")
_MOST_NAMED_MESSAGES = 8


class Parts(NamedTuple):
    rover: list[Recording]  # In order of time.
    base: list[Recording]
    other_logs: list[Input]
    duplicates: list[Input]  # RINEX files that repeat a part.


def sort_parts(
    rover: list[Input],
    base: list[Input],
    further: list[Input],
    date_ns: int | None,
    navigation_ns: Callable[[], int | None],
    warn: Warn,
) -> Parts:
    """All are recordings. See `dating.survey_all` for the times."""
    surveyed = dating.survey_all([*rover, *base, *further], len(rover), date_ns, navigation_ns)
    parts, further_start = Parts([], [], [], []), len(rover) + len(base)
    _choose(surveyed[: len(rover)], parts.rover, _ROVER_FORMATS, parts, warn)
    _choose(surveyed[len(rover) : further_start], parts.base, _BASE_FORMATS, parts, warn)
    for one in sorted(surveyed[further_start:], key=_order):
        groups = [group for group in (parts.rover, parts.base) if group and _continues(one, group)]
        if groups:
            min(groups, key=lambda group: _dissimilarity(one, group[0])).append(one)
        elif one.file.kind == LOG:
            parts.other_logs.append(one.file)
        elif one.span is None:
            warn(_why_empty(one))
        else:
            raise UserError(
                f"{one.file.name}: it does not continue {parts.rover[0].file.name}, being of the same time "
                "or another marker; if it is the base's, give it with --base"
            )
    parts.rover.sort(key=_order)
    parts.base.sort(key=_order)
    if date_ns is not None:
        dating.check_date(parts.rover + parts.base, date_ns, warn)
    return parts


def span_of(group: list[Recording]) -> Span:
    spans = [one.span for one in group if one.span]
    return Span(min(span.first_ns for span in spans), max(span.last_ns for span in spans))


def why_apart(rover: list[Recording], base: list[Recording]) -> str:
    """For a base that has no time in common with the rover."""
    rover_span, base_span = span_of(rover), span_of(base)
    days = round(-base_span.overlap_ns(rover_span) / (DAY_S * SECOND_NS))
    side = "earlier" if base_span < rover_span else "later"
    distance = f", as the base is {days} day{'s' * (days > 1)} {side}" if days else ""
    is_rtcm = any(one.protocols == {"rtcm"} for one in (rover[0], base[0]))
    return (
        f"the base ({base_span}{dating.origin(base[0])}) and the rover "
        f"({rover_span}{dating.origin(rover[0])}) do not overlap{distance}; "
        "give a base recording of the same time"
        + (", or the RTCM log's first day with --date" if is_rtcm and days > 3 else "")
    )


def _choose(
    offered: list[Recording], chosen: list[Recording], formats: tuple[str, ...], parts: Parts, warn: Warn
) -> None:
    """Fills `chosen` with one receiver's parts. A file that the user named is always among them."""

    def rank(one: Recording) -> int:
        return min(formats.index(protocol) for protocol in one.protocols)

    measured = [one for one in offered if one.span]
    if offered and not measured:
        raise UserError(_why_empty(offered[0]))
    for one in offered:
        if not one.span and one.file.collection and one.file.kind == LOG:
            parts.other_logs.append(one.file)
        elif not one.span:
            warn(_why_empty(one))
    for one in sorted(measured, key=lambda one: (bool(one.file.collection), rank(one), -one.file.size())):
        rival = next((other for other in chosen if _order(one).mostly_overlaps(_order(other))), None)
        if not (rival and one.file.collection):
            chosen.append(one)
        elif rank(one) == rank(rival) and not _is_copy(one, rival):
            names = " and ".join(sorted([rival.file.name, one.file.name]))
            raise UserError(
                f"{one.file.collection}: {names} are different recordings of the same time; "
                "name the rover's first and the base's after --base"
            )
        else:
            (parts.other_logs if one.file.kind == LOG else parts.duplicates).append(one.file)


def _is_copy(one: Recording, other: Recording) -> bool:
    """RINEX may be a copy in another version or at another rate."""
    if one.file.kind == LOG:
        return one.file.head(1 << 16) == other.file.head(1 << 16)
    return is_same_site(one.station, other.station) and one.station.receiver == other.station.receiver


def _why_empty(one: Recording) -> str:
    if one.file.kind == LOG:
        names = [message_names.describe(name).words for name in one.other_messages[:_MOST_NAMED_MESSAGES]]
        found = f" (only {', '.join(dict.fromkeys(names))})" if names else ""
        return f"{one.file.name}: no raw measurements{found}; {RAW_REMEDY}"
    if one.first_damage:
        return f"{one.first_damage}, and no other epoch is readable; convert the recording again"
    return f"{one.file.name}: the file ends after its header; check the times that it was made or ordered for"


def _continues(one: Recording, group: list[Recording]) -> bool:
    alike = one.protocols & group[0].protocols and one.station.name.upper() == group[0].station.name.upper()
    if one.span is None or not alike:
        return False
    return not any(other.span and one.span.mostly_overlaps(other.span) for other in group)


def _dissimilarity(one: Recording, other: Recording) -> tuple[bool, bool, float, float]:
    """A sort key, for a file that could continue either receiver. Its content counts before its name."""
    from difflib import SequenceMatcher

    here, there = one.station, other.station
    other_receiver, distance_um = False, 0.0
    if one.file.kind == OBSERVATIONS:  # At its first epoch a log has seldom described its station.
        other_receiver = here.receiver != there.receiver
        distance_um = math.dist(here.position_um or (0, 0, 0), there.position_um or (0, 0, 0))
    likeness = SequenceMatcher(None, one.file.name, other.file.name).ratio()
    return one.protocols != other.protocols, other_receiver, distance_um, -likeness


def _order(one: Recording) -> Span:
    return one.span or Span(0, 0)
