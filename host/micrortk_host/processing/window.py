"""Which part of a recording is solved, and when the solver starts afresh."""

import argparse
import datetime
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from micrortk.gnss import time
from micrortk.gnss.time import DAY_S, SECOND_NS
from micrortk_host.errors import UserError
from micrortk_host.processing.session.survey import Span, format_time

TAG_SLACK_NS = 50_000_000  # A receiver's clock tags a whole second up to this early or late.

_END_SLACK_NS = 20_000_000  # For the ends of a window: under half the interval of a 20 Hz recording.
_DAY_NS = DAY_S * SECOND_NS
_MOMENT = re.compile(
    r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?))?[T ,]*(?:(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?)? *(Z|UTC|GPST?)?",
    re.IGNORECASE,
)


class Moment(NamedTuple):
    """A time as the user typed it."""

    day_ns: int | None  # None if only the time of day is given.
    time_of_day_ns: int
    is_utc: bool

    def gps_ns(self, span: Span) -> int:
        """A time of day is taken on the first day on which it falls in `span`, or else nearest to it."""
        if self.day_ns is not None:
            time_ns = self.day_ns + self.time_of_day_ns
            return time.from_utc(time_ns) if self.is_utc else time_ns
        leap_ns = time.leap_seconds(span.first_ns) * SECOND_NS if self.is_utc else 0
        start_ns = span.first_ns - TAG_SLACK_NS
        later_ns = start_ns + (self.time_of_day_ns + leap_ns - start_ns) % _DAY_NS
        earlier_ns = later_ns - _DAY_NS
        return later_ns if later_ns - span.last_ns <= span.first_ns - earlier_ns else earlier_ns


def moment(words: str) -> Moment:
    match = _MOMENT.fullmatch(words.strip())
    try:
        if not match or not (match[1] or match[4]):
            raise ValueError
        hour, minute, second = int(match[4] or 0), int(match[5] or 0), float(match[6] or 0)
        datetime.time(hour, minute, int(second))
        day = datetime.date(*map(int, match.group(1, 2, 3))) if match[1] else None
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{words!r} is not a time such as 08:20:30 or 2024-06-24T08:20:30"
        ) from None
    return Moment(
        time.from_calendar(day.year, day.month, day.day) if day else None,
        (hour * 3600 + minute * 60) * SECOND_NS + round(second * SECOND_NS),
        (match[7] or "").upper() in ("Z", "UTC"),
    )


class Window(NamedTuple):
    """Both ends are included. Times are GPS time."""

    first_ns: int | None = None
    last_ns: int | None = None
    restart_every_ns: int | None = None

    @classmethod
    def of(cls, span: Span, start: Moment | None, end: Moment | None, restart_s: float | None) -> "Window":
        """What `--from`, `--until` and `--restart-every` mean for a recording of this span."""
        first_ns = start.gps_ns(span) if start else None
        last_ns = end.gps_ns(span) if end else None
        if first_ns is not None and last_ns is not None and last_ns < first_ns:
            raise UserError(f"--until ({format_time(last_ns)}) lies before --from ({format_time(first_ns)})")
        covered = f"the recording, which runs from {span} GPS time"
        if first_ns is not None and first_ns > span.last_ns + TAG_SLACK_NS:
            raise UserError(f"--from ({format_time(first_ns)}) lies after {covered}")
        if last_ns is not None and last_ns < span.first_ns - TAG_SLACK_NS:
            raise UserError(f"--until ({format_time(last_ns)}) lies before {covered}")
        return cls(first_ns, last_ns, max(1, round(restart_s * SECOND_NS)) if restart_s else None)

    def period(self, tag_ns: int) -> int:
        """Equal for two epochs if the solver does not restart between them."""
        return (tag_ns + TAG_SLACK_NS) // self.restart_every_ns if self.restart_every_ns else 0

    def holds(self, time_ns: int) -> bool:
        return not (self._starts_after(time_ns) or self._ends_before(time_ns))

    def select(self, events: Iterable[tuple[str, Any]], base_wait_ns: int = 0) -> Iterator[tuple[str, Any]]:
        """The events that bear on the window. Of the base's epochs before it, that is only the last.

        The base's first epoch after it is included if it comes within `base_wait_ns`.
        """
        held_base, has_started, has_ended = None, self.first_ns is None, False
        for event in events:
            role, record = event
            if role == "rover" and self._ends_before(record.time_ns):
                has_ended = True
                if self._ends_before(record.time_ns - base_wait_ns):
                    return
            elif role == "rover" and not self._starts_after(record.time_ns):
                if held_base:
                    yield held_base
                held_base, has_started = None, True
                yield event
            elif role == "base" and not has_started:
                held_base = event
            elif role != "rover":
                yield event
                if role == "base" and has_ended:
                    return

    def _starts_after(self, time_ns: int) -> bool:
        return self.first_ns is not None and time_ns < self.first_ns - _END_SLACK_NS

    def _ends_before(self, time_ns: int) -> bool:
        return self.last_ns is not None and time_ns > self.last_ns + _END_SLACK_NS
