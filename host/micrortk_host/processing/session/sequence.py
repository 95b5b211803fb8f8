"""Keeps one epoch with a wrong time from hiding all that follow it: the engine never goes back."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from micrortk.gnss.observations import SLIP, Epoch
from micrortk.gnss.time import SECOND_NS
from micrortk_host.formats.inputs import is_epoch

_MOST_HELD = 1000


def in_sequence(records: Iterable[Any], on_skip: Callable[[int], None]) -> Iterator[Any]:
    """The records, less epochs whose neighbours contradict their time; `on_skip` gets each such time."""
    passed_ns: int | None = None
    held: list[Any] = []  # An epoch that waits for the next, and the records that came after it.
    slipped: set[tuple[int, str]] = set()
    for record in records:
        if not is_epoch(record):
            if 0 < len(held) < _MOST_HELD:
                held.append(record)
                continue
            yield from (*held, record)
            held = []
            continue
        if held and _contradict(held[0], record):
            held_is_wrong = passed_ns is None or record.time_ns > passed_ns
            stray = held.pop(0) if held_is_wrong else record
            on_skip(stray.time_ns)
            slipped.update((one.satellite, one.signal) for one in stray.observations if one.flags & SLIP)
            if not held_is_wrong:
                continue
        elif held:
            passed_ns = held[0].time_ns
        for one in record.observations if slipped else ():
            if (one.satellite, one.signal) in slipped:
                one.flags |= SLIP
        slipped.clear()
        yield from held
        held = [record]
    yield from held


def _contradict(first: Epoch, second: Epoch) -> bool:
    """A log of two protocols is in order only within each: an RTCM epoch may close seconds late."""
    return first.station.protocol == second.station.protocol and second.time_ns < first.time_ns - SECOND_NS
