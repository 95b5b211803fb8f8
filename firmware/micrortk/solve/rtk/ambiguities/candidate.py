"""The best integer vector from one search to the next. A wrong one seldom outlasts a change of multipath."""

from micrortk.numeric.compiler import const
from micrortk.solve.error_models import CONTRADICTING_ODDS, lasting_odds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.solve.rtk.ambiguities.snapshot import Snapshot

# Two vectors mean the same place if they share so many integers, and so many more for each that differs.
_FEWEST_SHARED = const(4)
_SAME_PER_DIFFERENT = const(4)
_MOST_MISSES = const(2)  # Every other search may be a trial of GLONASS.


class Candidate:
    def __init__(self, snapshot: "Snapshot") -> None:
        self._snapshot = snapshot
        self.forget()

    def forget(self) -> None:
        self._integers: dict[int, float] = {}  # By ambiguity.
        self._odds = self._lasting_odds = 0.0  # What a rival must beat, and what time has added.
        self._misses = self._confirmed_ms = 0
        self.convinced_ms = 0  # When it first convinced, if it has.
        self.is_confirmed = False  # By the last comparison.

    def begin(self) -> None:
        """Once for each snapshot. One that has not convinced goes if the last searches missed it."""
        if self._misses >= _MOST_MISSES and not self.convinced_ms:
            self.forget()
        if self._misses:
            self._odds = CONTRADICTING_ODDS if self.convinced_ms else 0
        self._misses += 1

    def compare(self, integers: dict[int, float], odds: float) -> float:
        """Gives the log odds that these integers have gained by lasting. Better ones take its place."""
        snapshot = self._snapshot
        self.is_confirmed = self._agrees(integers)
        if self.is_confirmed:
            elapsed_s = (snapshot.now_ms - self._confirmed_ms) / 1000
            self._lasting_odds = lasting_odds(self._lasting_odds, elapsed_s, snapshot.speed_mps)
        elif odds > self._odds:
            self.forget()
        else:
            return 0
        self._integers, self._misses, self._confirmed_ms = {}, 0, snapshot.now_ms
        self._odds = max(odds, CONTRADICTING_ODDS) if self.convinced_ms else odds
        for slot, integer in integers.items():
            self._integers[snapshot.ambiguity[slot]] = integer
        return self._lasting_odds

    def _agrees(self, integers: dict[int, float]) -> bool:
        snapshot = self._snapshot
        offsets: dict[int, float] = {}  # By group, as the pivots may differ.
        same = different = 0
        for slot in sorted(integers):
            if snapshot.ambiguity[slot] in self._integers:
                offset = integers[slot] - self._integers[snapshot.ambiguity[slot]]
                if snapshot.group[slot] in offsets:
                    same += offset == offsets[snapshot.group[slot]]
                    different += offset != offsets[snapshot.group[slot]]
                offsets.setdefault(snapshot.group[slot], offset)
        return same >= _FEWEST_SHARED + _SAME_PER_DIFFERENT * different
