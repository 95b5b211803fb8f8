"""Which satellites a board spends its time on, when more are in view than it can follow."""

from micrortk.gnss.observations import Observation
from micrortk.gnss.signals import BEIDOU

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from micrortk.solve.tracking import Track

# Merit is counted in decibels of signal strength.
_HANDICAPS = (0, 10, 1, 3, 5, 12)  # By system.
_JOINING_MS = 300
_MARGIN = 7  # A newcomer must be this much better, so that the choice does not thrash.


class Selection:
    def __init__(self, capacity: int, lowest_sine: float) -> None:
        self._capacity = self._two_band_capacity = capacity
        self._lowest_sine = lowest_sine
        self.at_base: dict[int, int] = {}  # How many signals the base has of each satellite.
        self.surveying = True  # Whether the next epoch's other satellites will be looked at.
        self.millisecond = 0  # Of the current epoch's second.
        self._benched_until_ms: dict[int, int] = {}
        self._epoch_ms = self._revised_ms = self._joined_ms = -100000

    def revise(
        self,
        tracks: "dict[int, Track]",
        heard: dict[int, list[Observation]],
        now_ms: int,
        has_orbit: "Callable[[int], object]",
    ) -> tuple[list[int], list[int]]:
        """Who joins and who leaves."""
        benched = self._benched_until_ms
        # A new satellite takes a Pico 50 ms to set up, so they join at a pace.
        allowance = max(
            len(tracks) < 4, (now_ms - max(self._joined_ms, self._epoch_ms - _JOINING_MS)) // _JOINING_MS
        )
        if (
            len(tracks) >= 4
            and now_ms - self._epoch_ms < _JOINING_MS
            and (self.millisecond + 50) % 1000 < 400
        ):
            allowance = 0  # Just after a whole second the base's epoch needs the time.
        self._epoch_ms = now_ms
        if not self.surveying:
            self.surveying = now_ms - self._revised_ms >= 3000 or len(tracks) < self._capacity
            return [], []
        if not allowance:
            return [], []
        self._revised_ms = now_ms

        # Satellites with one signal each cost less, and a fix needs more of them.
        single_band = all(len(observations) == 1 for observations in heard.values())
        self._capacity = self._two_band_capacity * (5 if single_band else 4) // 4

        leaving = []
        for satellite, track in tracks.items():
            if track.sight and track.sight.sin_elevation < self._lowest_sine:
                benched[satellite] = now_ms + 120000
                leaving.append(satellite)
        for satellite in [satellite for satellite in benched if benched[satellite] <= now_ms]:
            del benched[satellite]
        waiting = sorted(
            (self._merit(satellite, heard[satellite]), satellite)
            for satellite in heard
            if satellite not in tracks and satellite not in benched
        )
        joining: list[int] = []
        while waiting and len(joining) < allowance:
            merit, satellite = waiting.pop()
            weakest = None
            if len(tracks) + len(joining) - len(leaving) >= self._capacity:
                weakest = (
                    min((self._merit(key, heard.get(key, [])), key) for key in tracks) if tracks else None
                )
                if joining or not weakest or weakest[0] + _MARGIN >= merit:
                    break
            if not has_orbit(satellite):
                benched[satellite] = now_ms + 1000
                continue
            joining.append(satellite)
            if weakest:
                leaving.append(weakest[1])
        if joining:
            self._joined_ms = now_ms
        self.surveying = len(tracks) + len(joining) - len(leaving) < self._capacity
        return joining, leaving

    def _merit(self, satellite: int, observations: list[Observation]) -> int:
        if not observations:
            return 0
        # Above 42 dBHz stronger only means higher, and geometry needs low satellites too.
        merit = min(42, observations[0].strength_dbhz or 40)
        phases = sum(1 for observation in observations if observation.phase_um)
        if self.at_base:
            phases = min(phases, self.at_base.get(satellite, 0))
        # Each further system costs a satellite for its clock, GLONASS integers may not be fixable,
        # and the geosynchronous satellites, BeiDou's low numbers among them, crowd together.
        system = satellite >> 6
        regional = system == BEIDOU and not 18 < satellite & 63 < 59
        return merit + 8 * min(phases, 2) - _HANDICAPS[system] - 3 * regional
