"""The satellites that are followed. Each has a slot, and every column about satellites is indexed by it."""

from micrortk.gnss.table import HAS_CODE
from micrortk.numeric.columns import column
from micrortk.numeric.compiler import const
from micrortk.numeric.storage import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from micrortk.gnss.table import ObservationTable

_SATELLITE_NUMBERS = const(384)  # 64 in each of six systems.


class Satellites:
    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.count = 0
        self.limit = capacity  # How many there is time for.
        self.is_hurried = False  # The rover's epochs come as fast as satellites can join.
        self.joins = 0  # Since the start.
        self.near_um: tuple[int, int, int] | None = None  # From where they are seen; see `cold_start`.
        self.satellite = zeros("H", capacity)  # Zero in a free slot.
        self.place_of = bytearray(_SATELLITE_NUMBERS)  # By satellite: its slot plus one, or zero.
        self.seen_ms = zeros("i", capacity)
        self.clock_ns = zeros("q", capacity)
        self.ephemerides: list[Any] = [None] * capacity  # As `SatelliteState.origin`.
        self.jump_um = zeros("q", capacity)  # What changes of ephemeris have added to the predicted range.
        self.variance_m2 = column(capacity)  # Of orbit and clock.
        self.doubt_m2 = column(capacity)  # If an ephemeris contradicts the last, one of them is false.
        # Workspace, for whoever needs some within one call.
        self.lengths_um = zeros("q", capacity)
        self.scratch = column(capacity), column(capacity), column(capacity)
        self.on_leave: list[Callable[[int], None]] = []  # For those who have further columns.

    def join(self, satellite: int, now_ms: int) -> None:
        slot = list(self.satellite).index(0)
        self.satellite[slot], self.place_of[satellite], self.seen_ms[slot] = satellite, slot + 1, now_ms
        self.ephemerides[slot] = None
        self.clock_ns[slot] = self.jump_um[slot] = self.doubt_m2[slot] = 0
        self.count += 1
        self.joins += 1

    def leave(self, slot: int) -> None:
        self.place_of[self.satellite[slot]] = 0
        self.satellite[slot] = 0
        self.count -= 1
        for forget in self.on_leave:
            forget(slot)

    def is_full(self) -> bool:
        return self.count >= self.limit

    def wanted(self, is_base: bool) -> bytearray | None:
        """For `Decoder.wanted`. With it, a satellite that joins waits for that receiver's next epoch."""
        is_short_of_time = self.limit < self.capacity if is_base else self.is_hurried
        return self.place_of if is_short_of_time or self.is_full() else None

    def hide_unwanted(self, table: "ObservationTable", is_base: bool) -> None:
        """So that it makes no difference whether a decoder has left them out."""
        if self.wanted(is_base):
            place_of, satellites, flags = self.place_of, table.satellite, table.flags
            for row in range(table.count):
                if not place_of[satellites[row]]:
                    flags[row] &= ~HAS_CODE
