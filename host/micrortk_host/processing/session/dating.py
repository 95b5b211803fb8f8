"""Finds the week of RTCM 3 logs, whose measurements state only the time within one."""

from collections.abc import Callable

from micrortk.gnss.time import DAY_S, SECOND_NS, WEEK_S
from micrortk_host.errors import UserError, Warn
from micrortk_host.formats.recognition import Input
from micrortk_host.processing.session.survey import Recording, Span, format_day, survey, time_at

BY_OPTION = "--date"
_BY_NAVIGATION = "the navigation data"

_WEEK_NS = WEEK_S * SECOND_NS
_HALF_DAY_NS = DAY_S * SECOND_NS // 2
# A log that states its date, in message 1013 or in ephemerides, does so within a minute or two.
_MOST_UNDATED_FRAMES = 600


def survey_all(
    files: list[Input], rover_count: int, date_ns: int | None, navigation_ns: Callable[[], int | None]
) -> list[Recording]:
    """The first `rover_count` files are the rover's. `date_ns` is noon of the day that the user gave.

    `navigation_ns` gives the middle of the navigation files, which takes reading them.
    """
    surveyed = [survey(file, None, _MOST_UNDATED_FRAMES) for file in files]
    for index, one in enumerate(surveyed):
        rover, others = surveyed[:rover_count], surveyed[rover_count:]
        # The rover must meet the base and the base the rover. Only failing that does a part meet its like.
        groups = (others, rover) if index < rover_count else (rover, others)
        dated = ([other for other in group if other.span and other is not one] for group in groups)
        partners = next(filter(None, dated), [])
        if one.needs_date or (date_ns is not None and _states_a_doubtful_date(one, partners)):
            surveyed[index] = one = _dated(one.file, partners, date_ns, navigation_ns)
        if one.span and one.protocols == {"rtcm"}:
            one.file.start_ns = one.span.first_ns
    return surveyed


def check_date(recordings: list[Recording], date_ns: int, warn: Warn) -> None:
    """Warns if none of them, the rover's first, is of the day that the user gave."""
    day, first = _day(date_ns), recordings[0]
    if first.span and not any(one.span and one.span.overlap_ns(day) >= 0 for one in recordings):
        evidence = "by its day of the week " if first.dated_by else ""
        warn(
            f"--date {format_day(date_ns)} does not agree with the data: "
            f"{evidence}{first.file.name} starts on {format_day(first.span.first_ns)} in GPS time"
        )


def origin(one: Recording) -> str:
    """Follows a recording's dates in a message, where they are not its own."""
    if one.dated_by == BY_OPTION:
        return ", by --date"
    return f", in a week guessed from {one.dated_by}" if one.dated_by else ""


def _day(noon_ns: int) -> Span:
    return Span(noon_ns - _HALF_DAY_NS, noon_ns + _HALF_DAY_NS - 1)


def _states_a_doubtful_date(one: Recording, partners: list[Recording]) -> bool:
    """A caster's clock may be wrong, and its ephemerides stale."""
    overlaps_ns = [one.span.overlap_ns(other.span) for other in partners if one.span and other.span]
    return one.protocols == {"rtcm"} and max(overlaps_ns, default=0) < -_WEEK_NS // 2


def _dated(
    file: Input, partners: list[Recording], date_ns: int | None, navigation_ns: Callable[[], int | None]
) -> Recording:
    by_option = None if date_ns is None else survey(file, date_ns)._replace(dated_by=BY_OPTION)
    if date_ns is not None and by_option and by_option.span and _day(date_ns).holds(by_option.span.first_ns):
        return by_option
    if partners:
        return _meeting(file, list(map(_credible_span, partners)))._replace(dated_by=partners[0].file.name)
    if (middle_ns := navigation_ns()) is not None:
        return _meeting(file, [Span(middle_ns, middle_ns)])._replace(dated_by=_BY_NAVIGATION)
    one = by_option or survey(file, None)  # It may yet state its date further on.
    if one.needs_date:
        raise UserError(f"{file.name}: RTCM 3 has no date; give its first day with --date YYYY-MM-DD")
    return one


def _meeting(file: Input, targets: list[Span]) -> Recording:
    """In the week in which it shares the most time with the targets, or else comes nearest to one."""
    one = survey(file, targets[0].first_ns)
    if not (span := one.span):
        return one

    def merit(weeks: int) -> tuple[int, int]:
        moved = Span(span.first_ns + weeks * _WEEK_NS, span.last_ns + weeks * _WEEK_NS)
        overlaps_ns = [moved.overlap_ns(target) for target in targets]
        return sum(max(0, overlap_ns) for overlap_ns in overlaps_ns), max(overlaps_ns)

    # For each target, the last week in which the log starts before it, and the next.
    before = [(target.first_ns - span.first_ns) // _WEEK_NS for target in targets]
    weeks = max((count + step for count in before for step in (0, 1)), key=merit)
    return survey(file, span.first_ns + weeks * _WEEK_NS) if weeks else one


def _credible_span(one: Recording) -> Span:
    """A false date at either end would make every week fit."""
    assert one.span
    if one.span.last_ns - one.span.first_ns < _WEEK_NS:
        return one.span
    middle_ns = time_at(one.file, 0.5, one.span.first_ns)
    return Span(middle_ns, middle_ns)
