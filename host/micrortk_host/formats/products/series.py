"""One satellite's samples from several files, joined into one series."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import pairwise
from statistics import median_low
from typing import Any, Generic, NamedTuple, TypeVar

from micrortk.gnss.time import SECOND_NS

Value = TypeVar("Value", float, tuple[float, ...])

# A signal received at a product's first epoch left the satellite a tenth of a second before it.
MARGIN_NS = SECOND_NS // 4


class _Sample(NamedTuple):
    time_ns: int
    value: Any
    step_ns: int  # The usual spacing in its file.
    file: int  # A token for its file.


class Series(Generic[Value]):
    """Where files overlap, the one that starts later wins, then the denser one; never a mixture."""

    def __init__(self, files: Iterable[dict[int, Value]], gap_ns: int = 0) -> None:
        self._gap_ns = gap_ns  # Missing samples are bridged up to this span.
        self._latest: int | None = None
        rows: list[_Sample] = []
        ranked = sorted(
            (min(samples), len(samples), sorted(samples.items())) for samples in files if len(samples) > 1
        )
        for first_ns, _, samples in ranked:
            step_ns = median_low(after[0] - before[0] for before, after in pairwise(samples))
            rows = (
                [row for row in rows if row.time_ns < first_ns]
                + [_Sample(time_ns, value, step_ns, first_ns) for time_ns, value in samples]
                + [row for row in rows if row.time_ns > samples[-1][0]]
            )
        self.times_ns = [row.time_ns for row in rows]
        self.values: list[Value] = [row.value for row in rows]
        self.steps_ns = [row.step_ns for row in rows]
        self.files = [row.file for row in rows]

    def interval(self, time_ns: int) -> int | None:
        """The index of the sample before this time. None beyond the ends, or in a gap."""
        times_ns = self.times_ns
        if self._latest is not None and times_ns[self._latest] <= time_ns < times_ns[self._latest + 1]:
            return self._latest
        for near_ns in (time_ns, time_ns + MARGIN_NS, time_ns - MARGIN_NS):
            index = bisect_right(times_ns, near_ns) - 1
            if 0 <= index < len(times_ns) - 1 and self.is_joined(index):
                self._latest = index
                return index
        return None

    def is_joined(self, index: int) -> bool:
        """Whether the next sample follows this one with none missing, or soon enough."""
        span_ns = self.times_ns[index + 1] - self.times_ns[index]
        return span_ns <= self._gap_ns or span_ns <= 1.5 * max(self.steps_ns[index], self.steps_ns[index + 1])
