"""The wire or radio between a receiver and the solver."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from micrortk_host.simulator.faults import CorruptBytes, Fault, Latency, LinkOutage

_Message = TypeVar("_Message")


def delivered(
    sent: Iterable[tuple[float, _Message]], faults: Sequence[Fault]
) -> Iterator[tuple[float, _Message]]:
    """Messages with their times of sending become those that arrive, with their times of arrival."""
    arrival_s = -np.inf
    for time_s, message in sent:
        active = [fault for fault in faults if fault.lasts_at(time_s)]
        if not any(isinstance(fault, LinkOutage) for fault in active):
            delay_s = sum(fault.delay_s for fault in active if isinstance(fault, Latency))
            arrival_s = max(arrival_s, time_s + delay_s)
            yield arrival_s, message


def corrupted(
    sent: Iterable[tuple[float, bytes]], faults: Sequence[Fault], random: np.random.Generator
) -> Iterator[tuple[float, bytes]]:
    for time_s, data in sent:
        share = sum(
            fault.share for fault in faults if isinstance(fault, CorruptBytes) and fault.lasts_at(time_s)
        )
        if share:
            damaged = bytearray(data)
            for index in np.flatnonzero(random.random(len(data)) < share)[::-1].tolist():
                changed = bytes([data[index] ^ int(random.integers(1, 256))])
                damaged[index : index + 1] = (changed, b"", data[index : index + 1] * 2)[random.integers(3)]
            data = bytes(damaged)
        yield time_s, data
