"""A job's ephemerides and parameters, from its navigation files and its logs."""

from collections.abc import Iterable
from typing import Any

from micrortk.gnss.signals import GLONASS, system_of
from micrortk.gnss.time import SECOND_NS
from micrortk_host.errors import Warn, ignore
from micrortk_host.formats.inputs import Reader, is_epoch
from micrortk_host.formats.recognition import Input
from micrortk_host.processing.session import schedule
from micrortk_host.processing.session.survey import Span, format_time

REACH_NS = 4 * 3600 * SECOND_NS  # No ephemeris serves further from its time.
CORRECTIONS = {"SbasMessage": "sbas", "SsrMessage": "ssr"}  # By the name of their records.
_MOST_PERIODS = 3


def read_files(files: list[Input], span: Span | None = None, warn: Warn = ignore) -> list[list[Any]]:
    """The records of each navigation file; with `span`, little more than those that can serve in it."""
    reader = Reader(warn=warn)
    reader.navigation_between_ns = span and span.widened(REACH_NS + 60 * SECOND_NS)
    return [list(reader.records([file])) for file in files]


def read_logs(files: list[Input], reader: Reader) -> tuple[list[Any], set[str]]:
    """The ephemerides and parameters in the parts of a log, each once, and its kinds of corrections."""
    reader.open_decoder().skip_epochs = True
    broadcast, corrections = {}, set()
    for record in reader.records(files):
        if kind := CORRECTIONS.get(type(record).__name__):
            corrections.add(kind)
        elif not is_epoch(record):
            broadcast[schedule.content(record)] = record
    return list(broadcast.values()), corrections


def ephemerides(by_file: Iterable[list[Any]]) -> list[Any]:
    return [record for records in by_file for record in records if schedule.is_ephemeris(record)]


def glonass_channels(ephemerides: list[Any], start_ns: int) -> dict[int, int]:
    """By satellite, from its ephemeris that is nearest in time."""
    of_glonass = (one for one in ephemerides if system_of(one.satellite) == GLONASS)
    return {
        one.satellite: one.channel for one in sorted(of_glonass, key=lambda one: -abs(one.time_ns - start_ns))
    }


def describe_periods(times_ns: Iterable[int], near_ns: int) -> str:
    """The unbroken periods that the ephemerides' times lie in, or the few nearest of them."""
    periods: list[Span] = []
    for time_ns in sorted(times_ns):
        is_continued = periods and time_ns - periods[-1].last_ns <= REACH_NS
        periods.append(Span(periods.pop().first_ns if is_continued else time_ns, time_ns))
    nearest = sorted(periods, key=lambda period: -period.overlap_ns(Span(near_ns, near_ns)))[:_MOST_PERIODS]
    names = [str(one) if one.first_ns < one.last_ns else format_time(one.first_ns) for one in sorted(nearest)]
    return " and ".join(names) + (" and other times" if len(periods) > _MOST_PERIODS else "")
