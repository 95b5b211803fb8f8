"""A quick look at both ends of a recording: when it starts and stops, and which station made it."""

from typing import NamedTuple

from micrortk.gnss import time
from micrortk.gnss.observations import Station
from micrortk_host.errors import ignore
from micrortk_host.formats.inputs import Reader, is_epoch
from micrortk_host.formats.recognition import LOG, Input
from micrortk_host.processing.session.sequence import in_sequence

_TAIL_BYTES = 1 << 16


class Span(NamedTuple):
    first_ns: int
    last_ns: int

    def overlap_ns(self, other: "Span") -> int:
        """Negative for the length of the gap between the two."""
        return min(self.last_ns, other.last_ns) - max(self.first_ns, other.first_ns)

    def mostly_overlaps(self, other: "Span") -> bool:
        """Consecutive files of one receiver often share an epoch or a minute; that does not count."""
        return 2 * self.overlap_ns(other) >= min(self.overlap_ns(self), other.overlap_ns(other))

    def __str__(self) -> str:
        return f"{format_time(self.first_ns)} to {format_time(self.last_ns)}"


class Recording(NamedTuple):
    file: Input
    span: Span | None  # None without any epoch.
    station: Station
    protocols: frozenset[str] = frozenset()  # As in Station.protocol; a log may mix them.
    needs_date: bool = False
    other_messages: tuple[str, ...] = ()  # What a log without epochs holds instead.


def survey(file: Input, time_ns: int | None) -> Recording:
    reader = _reader(file, time_ns)
    first = next(filter(is_epoch, in_sequence(reader.records([file]), lambda time_ns: None)), None)
    if first is None:
        decoder = reader.decoder
        names = tuple(sorted(decoder.ignored)) if decoder else ()
        return Recording(file, None, Station(), frozenset(), bool(decoder and decoder.needs_date), names)
    if time_ns is None and file.kind == LOG:
        return survey(file, first.time_ns)  # RTCM may have dated itself only after its first epochs.
    tail_bytes = _TAIL_BYTES
    while True:
        records = _reader(file, first.time_ns).records([file], tail_bytes)
        tail = {(record.time_ns, record.station.protocol) for record in records if is_epoch(record)}
        if tail or tail_bytes > file.size():
            break
        tail_bytes *= 8
    last_ns = max(tail)[0] if tail else first.time_ns
    if last_ns < first.time_ns and file.kind == LOG:  # RTCM of more than half a week.
        last_ns += time.WEEK_S * time.SECOND_NS
    protocols = frozenset([first.station.protocol, *(protocol for _, protocol in tail)])
    return Recording(file, Span(first.time_ns, max(first.time_ns, last_ns)), first.station, protocols)


def _reader(file: Input, time_ns: int | None) -> Reader:
    # RINEX is quickest with no system to parse; a log yields an epoch only for a wanted one.
    return Reader("GRECJS" if file.kind == LOG else "", time_ns, warn=ignore)


def format_time(time_ns: int) -> str:
    return "{:04d}-{:02d}-{:02d} {:02d}:{:02d}:{:02d}".format(
        *time.to_calendar(time_ns + time.SECOND_NS // 2)
    )
