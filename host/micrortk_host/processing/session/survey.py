"""A quick look at both ends of a recording: when it starts and stops, and which station made it."""

from collections.abc import Iterator
from typing import NamedTuple

from micrortk.gnss import time
from micrortk.gnss.observations import Epoch, Station
from micrortk_host.errors import ignore
from micrortk_host.formats.inputs import Reader, is_epoch
from micrortk_host.formats.recognition import LOG, Input
from micrortk_host.processing.session.sequence import in_sequence

_TAIL_BYTES = 1 << 16
_HOPS = 8  # Through an RTCM log, each of under half a week, to count the weeks that it lasts.


class Span(NamedTuple):
    first_ns: int
    last_ns: int

    def overlap_ns(self, other: "Span") -> int:
        """Negative for the length of the gap between the two."""
        return min(self.last_ns, other.last_ns) - max(self.first_ns, other.first_ns)

    def mostly_overlaps(self, other: "Span") -> bool:
        """Consecutive files of one receiver often share an epoch or a minute; that does not count."""
        return 2 * self.overlap_ns(other) >= min(self.overlap_ns(self), other.overlap_ns(other))

    def widened(self, margin_ns: int) -> "Span":
        return Span(self.first_ns - margin_ns, self.last_ns + margin_ns)

    def holds(self, time_ns: int) -> bool:
        return self.first_ns <= time_ns <= self.last_ns

    def __str__(self) -> str:
        return f"{format_time(self.first_ns)} to {format_time(self.last_ns)}"


class Recording(NamedTuple):
    file: Input
    span: Span | None  # None without any epoch.
    station: Station
    protocols: frozenset[str] = frozenset()  # As in Station.protocol; a log may mix them.
    needs_date: bool = False
    other_messages: tuple[str, ...] = ()  # What a log without epochs holds instead,
    first_damage: str = ""  # and why a RINEX file has none.
    dated_by: str = ""  # For a log that holds no date: "--date", or the file that it was guessed from.


def survey(file: Input, time_ns: int | None, most_undated_frames: int | None = None) -> Recording:
    """`time_ns` is within half a week of the start, for a log that may hold no date."""
    damage: list[str] = []
    reader = _reader(file, time_ns)
    reader.warn, reader.most_undated_frames = damage.append, most_undated_frames
    first = next(_epochs(reader, file), None)
    if first is None:
        decoder = reader.decoder
        names = tuple(sorted(decoder.ignored)) if decoder else ()
        needs_date = bool(decoder and decoder.needs_date)
        return Recording(file, None, Station(), frozenset(), needs_date, names, next(iter(damage), ""))
    if time_ns is None and first.station.protocol == "rtcm":
        return survey(file, first.time_ns)  # It may have dated itself only after its first epochs.
    tail = _tail(file, first) or {(first.time_ns, first.station.protocol)}
    last_ns = max(tail)[0]
    if last_ns < first.time_ns:  # The first epochs may have a false date.
        first = next(_epochs(_reader(file, time_ns), file, suspicious=True))
    protocols = frozenset([first.station.protocol, *(protocol for _, protocol in tail)])
    return Recording(file, Span(first.time_ns, max(first.time_ns, last_ns)), first.station, protocols)


def time_at(file: Input, share: float, near_ns: int) -> int:
    """Of the first epoch after that share of the file's bytes; `near_ns` if there is none."""
    epochs = _epochs(_reader(file, near_ns), file, round(share * file.size()))
    return next((epoch.time_ns for epoch in epochs), near_ns)


def _tail(file: Input, first: Epoch) -> set[tuple[int, str]]:
    """The times and protocols of the last epochs."""
    tail_bytes = _TAIL_BYTES
    while True:
        start_byte, near_ns = max(0, file.size() - tail_bytes), first.time_ns
        for hop in range(1, _HOPS) if start_byte and first.station.protocol == "rtcm" else ():
            near_ns = time_at(file, hop / _HOPS * start_byte / file.size(), near_ns)
        epochs = _epochs(_reader(file, near_ns), file, start_byte, suspicious=True)
        tail = {(epoch.time_ns, epoch.station.protocol) for epoch in epochs}
        if tail or not start_byte:
            return tail
        tail_bytes *= 8


def _epochs(reader: Reader, file: Input, start_byte: int = 0, suspicious: bool = False) -> Iterator[Epoch]:
    """If `suspicious`, the first epoch must agree with many later ones, which takes longer."""
    records = reader.records([file], start_byte)
    return filter(is_epoch, in_sequence(records, lambda time_ns: None, 0 if suspicious else None))


def _reader(file: Input, time_ns: int | None) -> Reader:
    # RINEX is quickest with no system to parse; a log yields an epoch only for a wanted one.
    return Reader("GRECJS" if file.kind == LOG else "", time_ns, warn=ignore)


def format_time(time_ns: int) -> str:
    return "{:04d}-{:02d}-{:02d} {:02d}:{:02d}:{:02d}".format(
        *time.to_calendar(time_ns + time.SECOND_NS // 2)
    )


def format_day(time_ns: int) -> str:
    return format_time(time_ns).partition(" ")[0]
