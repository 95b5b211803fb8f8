"""The wire or radio between a receiver and the solver."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from micrortk_host.simulator.faults import Fault, Latency, LinkOutage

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


def corrupted(data: bytes, share: float, random: np.random.Generator) -> bytes:
    """With that share of the bytes changed, dropped or doubled."""
    damaged = bytearray(data)
    for index in np.flatnonzero(random.random(len(data)) < share)[::-1].tolist():
        changed = bytes([data[index] ^ int(random.integers(1, 256))])
        damaged[index : index + 1] = (changed, b"", data[index : index + 1] * 2)[random.integers(3)]
    return bytes(damaged)
