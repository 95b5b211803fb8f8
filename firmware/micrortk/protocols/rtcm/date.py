"""The date and the leap seconds of message 1013 (RTCM 10403.3, 3.5)."""

from micrortk.gnss.navigation import LeapSeconds
from micrortk.gnss.time import DAY_S, SECOND_NS, from_utc, leap_seconds
from micrortk.numeric.binary.bits import unsigned

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from micrortk.protocols.context import Context


def date_and_leap(payload: memoryview, context: "Context") -> "Iterator[LeapSeconds]":
    day = unsigned(payload, 24, 16) - 44244  # The modified Julian day of 1980-01-06.
    second, leap_s = unsigned(payload, 40, 17), unsigned(payload, 62, 8)
    if day < 7300 or second > DAY_S:
        return  # Before 2000: the sender has no date itself.
    time_ns = from_utc((day * DAY_S + second) * SECOND_NS)
    if context.time_ns is None:
        context.time_ns = time_ns
    # The table can only lag. A smaller count is stale, and 255 means "not given".
    if 0 <= leap_s - leap_seconds(time_ns) < 4 and leap_s != context.leap_s:
        context.leap_s = leap_s
        yield LeapSeconds(leap_s)
