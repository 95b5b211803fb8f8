"""UBX-TIM-TM2: the times of the last rising and falling edge at a u-blox receiver's EXTINT pin."""

import mmap
import re
import struct

from micrortk.gnss import time
from micrortk.numeric.binary.checksums import fletcher
from micrortk_host.errors import Warn
from micrortk_host.formats.marks import Mark

EDGES = ("falling", "rising")  # A camera's hot shoe pulls the pin low, so the first is the usual one.

_FRAME_START = re.compile(rb"\xb5\x62\x0d\x03\x1c\x00")
_FRAME = struct.Struct("<6xBBHHHIIII4xH")
_NEW_FALLING_EDGE, _TIME_IS_VALID, _NEW_RISING_EDGE = 0x04, 0x40, 0x80
_TIME_BASE_SHIFT = 3
_RECEIVER_TIME, _UTC = 0, 2
_MILLISECOND_NS = 1_000_000
_COUNT_PERIOD = 1 << 16
_MOST_COUNT_STEP = 1000  # A larger one means that the receiver has restarted.


def read(content: bytes | mmap.mmap, name: str, edge: str | None, warn: Warn) -> list[Mark]:
    """Without an `edge`, the falling ones; or the rising ones, if the log has no others."""
    marks: dict[str, list[Mark]] = {one: [] for one in EDGES}
    counts: dict[int, int] = {}  # Of rising edges, by pin.
    lost = 0
    for match in _FRAME_START.finditer(content):
        frame = content[match.start() : match.start() + _FRAME.size]
        if len(frame) < _FRAME.size:
            break
        pin, flags, count, rising_week, falling_week, *times, checksum = _FRAME.unpack(frame)
        if checksum != fletcher(frame, 2, len(frame) - 2):
            continue
        # A message has room for one edge of each kind, so pulses within one epoch show only in the count.
        step = (count - counts.get(pin, count)) % _COUNT_PERIOD
        counts[pin] = count
        lost += step - 1 if 1 < step <= _MOST_COUNT_STEP else 0
        if not flags & _TIME_IS_VALID:
            lost += bool(flags & (_NEW_RISING_EDGE if edge == "rising" else _NEW_FALLING_EDGE))
            continue
        if flags & _NEW_RISING_EDGE:
            marks["rising"].append(_mark(flags, rising_week, *times[:2]))
        if flags & _NEW_FALLING_EDGE:
            marks["falling"].append(_mark(flags, falling_week, *times[2:]))
    if lost:
        warn(
            f"{name}: the receiver counted {lost} camera mark{'s' * (lost > 1)} for which the log has no time"
        )
    return marks[edge] if edge else marks["falling"] or marks["rising"]


def _mark(flags: int, week: int, millisecond: int, nanosecond: int) -> Mark:
    time_ns = week * time.WEEK_S * time.SECOND_NS + millisecond * _MILLISECOND_NS + nanosecond
    time_base = flags >> _TIME_BASE_SHIFT & 3
    return Mark(time.from_utc(time_ns) if time_base == _UTC else time_ns, time_base == _RECEIVER_TIME)
