"""Which satellites a board spends its time on, when more are in view than it can follow."""

from array import array

from micrortk.gnss.observations import Epoch
from micrortk.gnss.signals import BEIDOU

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from micrortk.solve.tracking import Track

# Merit is counted in decibels of signal strength.
_HANDICAPS = (0, 10, 1, 3, 5, 12)  # By system.
_JOINING_MS = 300
_MARGIN = 7  # A newcomer must be this much better, so that the choice does not thrash.


def _glimpses(epoch: Epoch) -> "Sequence[int]":
    """As much of each signal as it takes to choose satellites, in 16 bits."""
    signals = array("H")
    for one in epoch.observations:
        signals.append(one.satellite << 7 | (64 if one.phase_um else 0) | min(63, one.strength_dbhz or 40))
    return signals


class Selection:
    def __init__(self, capacity: int, systems: list[int], lowest_sine: float) -> None:
        self.capacity = self._two_band_capacity = capacity
        self._systems = systems
        self._lowest_sine = lowest_sine
        self._at_base: Sequence[int] = ()
        self.in_view: list[int] = []
        self._benched_until_ms: dict[int, int] = {}
        self._epoch_ms = self._revised_ms = self._joined_ms = -100000

    def shrink(self, count: int) -> None:
        self._two_band_capacity -= count

    def note_base(self, epoch: Epoch) -> None:
        self._at_base = _glimpses(epoch)

    def revise(
        self, tracks: "dict[int, Track]", epoch: Epoch, now_ms: int, has_orbit: "Callable[[int], object]"
    ) -> tuple[list[int], list[int]]:
        """Who joins and who leaves."""
        allowance = self._allowance(len(tracks), epoch, now_ms)
        if not allowance:
            return [], []
        self._revised_ms = now_ms
        merits = self._merits(_glimpses(epoch))
        self.in_view = [satellite for table in merits for satellite in table]

        benched, leaving = self._benched_until_ms, []
        for satellite, track in tracks.items():
            if track.sight and track.sight.sin_elevation < self._lowest_sine:
                benched[satellite] = now_ms + 120000
                leaving.append(satellite)
        for satellite in [satellite for satellite in benched if benched[satellite] <= now_ms]:
            del benched[satellite]
        waiting = [
            satellite for satellite in self.in_view if not (satellite in tracks or satellite in benched)
        ]

        def rank(satellite: int) -> int:
            return merits[satellite >> 6].get(satellite, 0) << 9 | satellite

        waiting.sort(key=rank)
        if len(tracks) > self.capacity and not leaving:
            return [], [min(tracks, key=rank)]
        joining: list[int] = []
        while waiting and len(joining) < allowance:
            satellite, weakest = waiting.pop(), None
            if len(tracks) + len(joining) - len(leaving) >= self.capacity:
                weakest = min(tracks, key=rank) if tracks else None
                if joining or not weakest or (rank(weakest) >> 9) + _MARGIN >= rank(satellite) >> 9:
                    break
            if not has_orbit(satellite):
                benched[satellite] = now_ms + 1000
                continue
            joining.append(satellite)
            if weakest:
                leaving.append(weakest)
        if joining:
            self._joined_ms = now_ms
        return joining, leaving

    def _allowance(self, followed: int, epoch: Epoch, now_ms: int) -> int:
        """How many may join now: a new satellite takes a Pico 50 ms to set up."""
        last_ms, self._epoch_ms = self._epoch_ms, now_ms
        if followed >= self.capacity and now_ms - self._revised_ms < 3000:
            return 0
        if followed >= 4 and now_ms - last_ms < _JOINING_MS and (epoch.time_ns // 1000000 + 50) % 1000 < 400:
            return 0  # Just after a whole second the base's epoch needs the time.
        return max(followed < 4, (now_ms - max(self._joined_ms, last_ms - _JOINING_MS)) // _JOINING_MS)

    def _merits(self, signals: "Sequence[int]") -> list[dict[int, int]]:
        """By system, as one table of all may not fit the heap. Also suits the capacity to the receiver."""
        # At first a byte each: the strength, the rover's phases, the base's.
        merits: list[dict[int, int]] = [{} for _ in _HANDICAPS]
        single_band = True
        for signal in signals:
            satellite, table = signal >> 7, merits[signal >> 13]
            if satellite >> 6 in self._systems:
                single_band &= satellite not in table
                table[satellite] = table.get(satellite, signal & 63) + ((signal & 64) << 2)
        for signal in self._at_base:
            table = merits[signal >> 13]
            if signal & 64 and signal >> 7 in table:
                table[signal >> 7] += 1 << 16
        for system, table in enumerate(merits):
            for satellite, counts in table.items():
                phases = min(2, counts >> 8 & 255, counts >> 16 if self._at_base else 2)
                # Each further system costs a satellite for its clock, GLONASS integers may not be fixable,
                # and the geosynchronous satellites, BeiDou's low numbers among them, crowd together.
                regional = system == BEIDOU and not 18 < satellite & 63 < 59
                # Above 42 dBHz stronger only means higher, and geometry needs low satellites too.
                table[satellite] = min(42, counts & 255) + 8 * phases - _HANDICAPS[system] - 3 * regional
        # Satellites with one signal each cost less, and a fix needs more of them.
        self.capacity = self._two_band_capacity * (5 if single_band else 4) // 4
        return merits
