"""Puts a recording's epochs in the order that the engine needs: it never goes back, and takes each once."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from micrortk.gnss.observations import SLIP, Epoch, Observation
from micrortk.gnss.time import SECOND_NS
from micrortk_host.formats.inputs import is_epoch

_MOST_HELD = 2000
_SUSPECT_GAP_NS = 60 * SECOND_NS
_EPOCHS_AFTER_GAP = 64  # Most of so many must agree with the time after a gap.
_SAME_CODE_UM = 1000000  # Formats round a code differently; two instants differ by far more.


def in_sequence(
    records: Iterable[Any], on_skip: Callable[[int], None], start_ns: int | None = None
) -> Iterator[Any]:
    """The records, with epochs of one instant joined, and less those whose neighbours contradict their time.

    `on_skip` gets each such time. `start_ns` is when the first epoch is expected.
    """
    ahead = _Lookahead(records)
    # A log of two protocols is in order only within each: an RTCM epoch may close seconds late.
    passed: dict[str, Epoch] = {}
    slipped: set[tuple[int, str]] = set()
    for record in ahead:
        if not is_epoch(record):
            yield record
            continue
        protocol = record.station.protocol
        following = next(ahead.epochs(protocol), None)
        if following and _is_twin(record, following) and not _conflict(record, following):
            following.observations = _joined(record.observations, following.observations)
            continue
        if _is_stray(record, passed.get(protocol), following, ahead, start_ns):
            on_skip(record.time_ns)
            slipped.update((one.satellite, one.signal) for one in record.observations if one.flags & SLIP)
            continue
        for one in record.observations if slipped else ():
            if (one.satellite, one.signal) in slipped:
                one.flags |= SLIP
        slipped.clear()
        passed[protocol] = record
        yield record


class _Lookahead:
    def __init__(self, records: Iterable[Any]) -> None:
        self._source = iter(records)
        self._held: deque[Any] = deque()

    def __iter__(self) -> Iterator[Any]:
        while self._held or self._read():
            yield self._held.popleft()

    def epochs(self, protocol: str) -> Iterator[Epoch]:
        """Those still to come."""
        for index in range(_MOST_HELD):
            if index == len(self._held) and not self._read():
                return
            if is_epoch(record := self._held[index]) and record.station.protocol == protocol:
                yield record

    def _read(self) -> bool:
        count = len(self._held)
        self._held.extend(islice(self._source, 1))
        return len(self._held) > count


def _is_stray(
    epoch: Epoch, last: Epoch | None, following: Epoch | None, ahead: _Lookahead, start_ns: int | None
) -> bool:
    def times_ahead_ns(count: int) -> list[int]:
        return [one.time_ns for one in islice(ahead.epochs(epoch.station.protocol), count)]

    time_ns, last_ns = epoch.time_ns, last.time_ns if last else -1
    if last and (time_ns < last_ns or _is_twin(last, epoch)):
        return True
    if following and _is_twin(epoch, following):
        # Of two different epochs with one time, the false one has left a gap where it belongs.
        later_ns = times_ahead_ns(3)[1:]
        if len(later_ns) > (0 if last else 1):
            gap_before_ns = time_ns - last_ns if last else 3 * (later_ns[1] - later_ns[0]) // 2
            return gap_before_ns > later_ns[0] - time_ns
    if following and last_ns < following.time_ns < time_ns and (last or times_ahead_ns(2)[-1] <= time_ns):
        return True
    expected_ns = last_ns if last else start_ns
    if expected_ns is None or time_ns - expected_ns < _SUSPECT_GAP_NS:
        return False
    later_ns = times_ahead_ns(_EPOCHS_AFTER_GAP)
    return 2 * sum(last_ns < other_ns < time_ns for other_ns in later_ns) > len(later_ns)


def _is_twin(first: Epoch, second: Epoch) -> bool:
    return first.time_ns == second.time_ns and first.station.identifier == second.station.identifier


def _conflict(first: Epoch, second: Epoch) -> bool:
    """Whether they measured most of their common signals at different instants."""
    codes_um = {(one.satellite, one.signal): one.code_um for one in first.observations}
    differences_um = [
        abs(one.code_um - code_um)
        for one in second.observations
        if one.code_um and (code_um := codes_um.get((one.satellite, one.signal)))
    ]
    return 2 * sum(difference_um > _SAME_CODE_UM for difference_um in differences_um) > len(differences_um)


def _joined(first: list[Observation], second: list[Observation]) -> list[Observation]:
    """Satellite by satellite. Of a signal that both have, the first's measurement counts."""
    by_satellite: dict[int, dict[str, Observation]] = {}
    for one in first + second:
        by_satellite.setdefault(one.satellite, {}).setdefault(one.signal, one)
    return [one for signals in by_satellite.values() for one in signals.values()]
