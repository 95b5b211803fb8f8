"""Epochs as the bytes that a rover's receiver and a base's radio deliver, each piece with its time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from micrortk.gnss.observations import Epoch
from micrortk.gnss.time import SECOND_NS
from micrortk_host.formats.encode.rtcm import BaseEncoder
from micrortk_host.formats.encode.schedule import Schedule
from micrortk_host.formats.encode.ubx import RawxEncoder, SfrbxEncoder


@dataclass(frozen=True)
class Burst:
    """Bytes that are sent back to back."""

    time_s: float  # From the start of the stream.
    data: bytes
    tag_ns: int | None = None  # The time tag of the epoch that its last byte completes.


def as_ubx(epochs: Iterable[Epoch], schedule: Schedule, start_ns: int, warm: bool = True) -> Iterator[Burst]:
    """For each epoch a burst with its RAWX, then one with the SFRBX that are due, if any."""
    later = iter(epochs)
    first = list(islice(later, 2))
    is_fast = len(first) == 2 and first[1].time_ns - first[0].time_ns < 0.9 * SECOND_NS
    measurements, subframes = RawxEncoder(), SfrbxEncoder(schedule, warm, is_fast)
    for epoch in chain(first, later):
        time_s = (epoch.time_ns - start_ns) / SECOND_NS
        yield Burst(time_s, measurements.epoch(epoch, schedule.leap_s(epoch.time_ns)), epoch.time_ns)
        if frames := subframes.epoch(epoch):
            yield Burst(time_s, b"".join(frames))


def as_rtcm(
    epochs: Iterable[Epoch], schedule: Schedule, start_ns: int, msm: int = 4, ephemerides: bool = False
) -> Iterator[Burst]:
    encoder = BaseEncoder(schedule, msm, ephemerides)
    for epoch in epochs:
        yield Burst((epoch.time_ns - start_ns) / SECOND_NS, b"".join(encoder.epoch(epoch)), epoch.time_ns)
