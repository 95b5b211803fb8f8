"""RINEX observation files, epoch by epoch. Damage costs the rows that it touches, and no more."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from micrortk.gnss.observations import SLIP, Epoch, Observation
from micrortk_host.formats.rinex import records, text
from micrortk_host.formats.rinex.header import Header
from micrortk_host.formats.rinex.records import Record, Rows

_BATCH_ROWS = 200  # Read at once. More are no quicker.
_REMARK = re.compile(r"\W*[A-Za-z]{3}|.*COMMENT$")  # Such as "END OF FILE".
_MEASUREMENTS = re.compile(r"[A-Z]?[-., 0-9]*[.,]\d{3}[ \d]{0,2}")
_SATELLITE = re.compile(r"[A-Z][ \d]\d")
_LOST_EPOCH = "an epoch was skipped because its first line is damaged"

_Parsed = list[Observation] | None  # Of one row; None if it is damaged.
_ReadRows = Callable[[list[str]], list[_Parsed]]


class _Event(NamedTuple):
    lines: list[tuple[int, str]]  # Header records, each after the number of its line.
    is_new_site: bool


class _Unread(NamedTuple):
    """An epoch whose rows wait to be read."""

    number: int
    time_ns: int | None  # None if the epoch is lost.
    flag: int
    announced: int | None  # Rows.
    rows: Rows


class ObservationReader:
    """Iterates over a file's epochs. `ignored` counts satellites that could not be used, by cause.

    `glonass_channels` supplies the channels that the header lacks, and receives those that it has.
    """

    def __init__(
        self, lines: text.Lines, systems: str, glonass_channels: dict[int, int], ignored: Counter[str]
    ) -> None:
        self._ignored = ignored
        self._lines = lines
        self._systems = systems
        version, _, system = text.read_version(lines)
        self.header = Header(version, system, glonass_channels)
        for line in text.header_lines(lines):
            self.header.read(line, lines.number, lines)
        if not any(self.header.types.values()) or (version < 3 and not self.header.types_of("")):
            raise lines.error("the header lists no observation types; convert the recording again")
        self.new_sites_ns: set[int] = set()  # The first epoch after each event that moved the antenna.
        self._is_new_site = False
        # A lost row may have flagged a slip. After damage, these are the signals known to have kept lock.
        self._unbroken: set[tuple[int, str]] | None = None

    def __iter__(self) -> Iterator[Epoch]:
        read_rows = self._row_reader()
        batch: list[_Unread] = []
        row_count = 0
        for record in records.cut(self._lines, self.header.version):
            unread, event = self._split(record)
            if unread:
                batch.append(unread)
                row_count += len(unread.rows.texts) + 1
            if event or row_count >= _BATCH_ROWS:
                yield from self._epochs(batch, read_rows)
                batch, row_count = [], 0
            if event:
                self._read_event(event)
                read_rows = self._row_reader()
        yield from self._epochs(batch, read_rows)

    def _row_reader(self) -> _ReadRows:
        if not self._systems:  # Only the times are wanted.
            return lambda rows: [[] for _ in rows]
        from micrortk_host.formats.rinex.rows import RowReader  # It loads numpy.

        return RowReader(self.header, self._systems, self._ignored).read

    def _split(self, record: Record) -> tuple[_Unread | None, _Event | None]:
        """A record's measurements and its header records. It has both if an event's first line is lost."""
        try:
            date, flag, count = records.parse_opening(record.opening, self.header.version)
        except ValueError:
            date, flag, count = "", 0, None
        if flag == records.REPAIRED_SLIPS:
            return None, None
        event = None
        if flag > records.POWER_FAILURE or count != len(record.body):
            record, event = self._without_text(record, flag)
            has_rows = any(map(_MEASUREMENTS.fullmatch, record.body))
            if (flag > records.POWER_FAILURE or not record.opening) and not has_rows:
                return None, event
        try:
            time_ns = None if flag > records.POWER_FAILURE else self.header.to_gps_time(text.parse_time(date))
        except ValueError:
            time_ns = None
        if time_ns is None:
            self._lines.report_damage(record.number + (not record.opening), _LOST_EPOCH)
        try:
            return _Unread(record.number, time_ns, flag, count, self._rows(record)), event
        except ValueError:
            if time_ns is not None:
                self._lines.report_damage(
                    record.number, "an epoch was skipped because it lacks or gains lines"
                )
            return _Unread(record.number, None, flag, count, Rows([], [])), event

    def _without_text(self, record: Record, flag: int) -> tuple[Record, _Event | None]:
        """Takes out header records, and remarks at the end."""
        body, labelled = list(record.body), []
        for index, line in enumerate(body):
            if self.header.knows(line):
                labelled.append((record.number + 1 + index, line))
                body[index] = "COMMENT"
        for index in reversed(range(len(body))):
            if _REMARK.match(body[index]):
                del body[index:]
            elif body[index]:
                break
        is_new_site = flag in (records.MOVING, records.NEW_SITE) or flag <= records.POWER_FAILURE
        return record._replace(body=body), _Event(labelled, is_new_site) if labelled else None

    def _rows(self, record: Record) -> Rows:
        if self.header.version < 3:
            return records.version_2_rows(record, len(self.header.types_of("")))
        body, first = record.body, record.number + 1
        if all(body):
            return Rows(body, range(first, first + len(body)))
        return Rows(list(filter(None, body)), [number for number, line in enumerate(body, first) if line])

    def _read_event(self, event: _Event) -> None:
        self.header.read_event(event.lines, event.is_new_site, self._lines)
        self._is_new_site |= event.is_new_site

    def _epochs(self, batch: list[_Unread], read_rows: _ReadRows) -> Iterator[Epoch]:
        results = iter(read_rows([row for unread in batch for row in unread.rows.texts]))
        for unread in batch:
            texts = unread.rows.texts
            parsed = list(islice(results, len(texts)))
            is_sound = (
                len({row[:3] for row in texts}) == len(texts) == unread.announced
                and None not in parsed
                and unread.time_ns is not None
                and not unread.rows.lost_number
            )
            groups = filter(None, parsed) if is_sound else self._salvage(unread, parsed)
            observations = list(chain.from_iterable(groups))
            if self._unbroken is not None or unread.flag == records.POWER_FAILURE:
                unbroken = () if unread.flag == records.POWER_FAILURE else self._unbroken or ()
                for one in observations:
                    one.flags |= 0 if (one.satellite, one.signal) in unbroken else SLIP
            self._unbroken = None if is_sound else _kept_lock(unread, parsed, observations)
            if unread.time_ns is not None:
                if self._is_new_site:
                    self.new_sites_ns.add(unread.time_ns)
                self._is_new_site = False
                yield Epoch(unread.time_ns, observations, self.header.station)

    def _salvage(self, unread: _Unread, parsed: list[_Parsed]) -> Iterator[list[Observation]]:
        """The observations that can be trusted in an epoch that is not as it should be, by satellite."""
        rows, count = unread.rows, len(parsed)
        # A lost epoch has been reported, and is read only for its slips.
        report = self._lines.report_damage if unread.time_ns is not None else lambda number, message: None
        if _runs_into_next_epoch(unread, parsed):
            count = unread.announced or 0
        if lost_number := rows.numbers[count] if count < len(parsed) else rows.lost_number:
            report(lost_number, _LOST_EPOCH)
        by_satellite: dict[int, dict[str, Observation]] = {}
        disputed = set()
        for row, number, observations in zip(rows.texts[:count], rows.numbers, parsed, strict=False):
            if observations is None:
                what = f"the row of {row[:3]}" if _SATELLITE.match(row) else "a line"
                report(number, f"{what} is damaged and was skipped")
            for one in observations or ():
                # Some phones write a row for each signal.
                earlier = by_satellite.setdefault(one.satellite, {}).setdefault(one.signal, one)
                if vars(earlier) != vars(one) and one.satellite not in disputed:
                    disputed.add(one.satellite)
                    report(number, f"two rows of {row[:3]} disagree and were skipped")
        if len(parsed) < (unread.announced or 0) and None not in parsed:
            report(unread.number, "an epoch has fewer rows than it announces")
        return (list(signals.values()) for key, signals in by_satellite.items() if key not in disputed)


def _runs_into_next_epoch(unread: _Unread, parsed: list[_Parsed]) -> bool:
    """Whether the rows beyond the announced number measure the same signals anew."""
    if unread.announced is None or len(parsed) <= unread.announced:
        return False
    own, extra = parsed[: unread.announced], parsed[unread.announced :]
    known = {(one.satellite, one.signal): vars(one) for row in own for one in row or ()}
    firsts = (row[0] for row in extra if row)
    return sum(known.get((one.satellite, one.signal)) not in (None, vars(one)) for one in firsts) > 1


def _kept_lock(unread: _Unread, parsed: list[_Parsed], used: list[Observation]) -> set[tuple[int, str]]:
    """The signals that cannot have slipped unnoticed in a damaged epoch, or in a lost one after it."""
    if unread.rows.lost_number:
        return set()
    # A slip has reached the solver if the epoch is yielded and the observation is in it.
    told = set(map(id, used)) if unread.time_ns is not None else set()
    untold = (one for row in parsed for one in row or () if one.flags & SLIP and id(one) not in told)
    return {(one.satellite, one.signal) for one in used} - {(one.satellite, one.signal) for one in untold}
