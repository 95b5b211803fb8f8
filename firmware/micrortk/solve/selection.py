"""Which satellites a board spends its time on, when more are in view than it can follow."""

from micrortk.gnss.observations import Observation
from micrortk.gnss.signals import GLONASS, QZSS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.solve.tracking import Track

# Merit is counted in decibels of signal strength.
_MARGIN = 7  # A newcomer must be this much better, so that the choice does not thrash.


class Selection:
    def __init__(self, capacity: int, lowest_sine: float) -> None:
        self._capacity = capacity
        self._lowest_sine = lowest_sine
        self.at_base: dict[int, list[Observation]] = {}
        self._benched_until_ms: dict[int, int] = {}
        self._joined: list[int] = []
        self._epoch_ms = self._revised_ms = -100000

    def revise(
        self, tracks: "dict[int, Track]", heard: dict[int, list[Observation]], now_ms: int
    ) -> tuple[list[int], list[int]]:
        """Who joins and who leaves."""
        benched = self._benched_until_ms
        for satellite in self._joined:
            if satellite not in tracks:  # It had no ephemeris.
                benched[satellite] = now_ms + 1000
        # A new orbit takes a Pico 20 ms to set up, so a fast receiver adds few at each epoch.
        allowance = 1 + (now_ms - self._epoch_ms) // 150
        self._epoch_ms = now_ms
        self._joined = []
        full = len(tracks) >= self._capacity
        if full and now_ms - self._revised_ms < 2000:
            return [], []
        self._revised_ms = now_ms

        leaving = []
        for satellite, track in tracks.items():
            if track.sight.sin_elevation < self._lowest_sine:
                benched[satellite] = now_ms + 120000
                leaving.append(satellite)
        for satellite in [satellite for satellite in benched if benched[satellite] <= now_ms]:
            del benched[satellite]
        waiting = sorted(
            (self._merit(satellite, heard[satellite]), satellite)
            for satellite in heard
            if satellite not in tracks and satellite not in benched
        )
        if waiting and full and not leaving:
            merit, weakest = min((self._merit(key, heard.get(key, [])), key) for key in tracks)
            if merit + _MARGIN < waiting[-1][0]:
                leaving.append(weakest)
        for _ in range(min(self._capacity - len(tracks) + len(leaving), allowance, len(waiting))):
            self._joined.append(waiting.pop()[1])
        return self._joined, leaving

    def _merit(self, satellite: int, observations: list[Observation]) -> int:
        if not observations:
            return 0
        # Above 44 dBHz stronger only means higher, and geometry needs low satellites too.
        merit = min(44, observations[0].strength_dbhz or 40)
        phases = sum(1 for observation in observations if observation.phase_um)
        if self.at_base:
            phases = min(phases, len(self.at_base.get(satellite, ())))
        # GLONASS integers may not be fixable, and each further system costs a satellite for its clock.
        return merit + 8 * min(phases, 2) - {GLONASS: 8, QZSS: 3}.get(satellite >> 6, 0)
