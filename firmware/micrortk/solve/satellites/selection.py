"""Which satellites to follow, when more are in view than there are slots."""

from micrortk.gnss.signals import BEIDOU, SYSTEM_LETTERS
from micrortk.gnss.table import HAS_PHASE
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.table import ObservationTable
    from micrortk.solve.config import Config
    from micrortk.solve.models import Models
    from micrortk.solve.satellites.lines_of_sight import LinesOfSight

# Merit is counted in decibels of signal strength.
# By system: each further one costs a satellite for its clock, and GLONASS integers may not be fixable.
_HANDICAPS = b"\x00\x10\x01\x03\x05\x0c"
_REGIONAL_HANDICAP = const(3)  # BeiDou's geosynchronous satellites crowd together.
_PER_PHASE = const(8)
_STRONG_DBHZ = const(42)  # Beyond it stronger only means higher, and geometry needs low satellites too.
_MARGIN = const(12)  # A newcomer must be better by more than a phase, which often returns within seconds.

_HURRIED_JOINING = const(2)  # Times the usual gap, at a rate that leaves no time for all slots.
_FIRST_GAP_MS = const(1000)
_FORGET_AFTER_MS = const(10000)
_LOW_PAUSE_MS = const(120000)  # Before a satellite that was under the mask is tried again.
_NO_ORBIT_PAUSE_MS = const(1000)
_FLIGHT_NS = const(80000000)  # Roughly, from any satellite.
# While a satellite is tallied, these count its phases at the rover and the base, above its strength.
_ROVER_PHASE = const(0x100)
_BASE_PHASE = const(0x10000)


class Selection:
    def __init__(self, config: "Config", models: "Models", lines: "LinesOfSight") -> None:
        self._systems = config.systems
        self._joining_ms = config.capacities().joining_ms
        self._models, self._lines = models, lines
        self.reset()

    def reset(self) -> None:
        for slot, satellite in enumerate(self._lines.satellites.satellite):
            if satellite:
                self._leave(slot)
        self.heard = 0  # Satellites of the chosen systems, with an orbit or not.
        self.base_table: ObservationTable | None = None
        self._paused_until_ms: dict[int, int] = {}
        self._last_ms = self._gap_ms = self._due_ms = 0

    def revise(self, table: "ObservationTable", now_ms: int) -> None:
        satellites, joining_ms = self._lines.satellites, self._joining_ms
        last_ms, self._last_ms = self._last_ms, now_ms
        # One long gap may be epochs that an overloaded board lost, and then it has no time to spare.
        spare_ms = min(now_ms - last_ms, self._gap_ms) if last_ms else _FORGET_AFTER_MS
        self._gap_ms = now_ms - last_ms if last_ms else _FIRST_GAP_MS
        if now_ms < self._due_ms:
            return
        merits = self._merits(table)
        if satellites.limit < satellites.capacity:
            joining_ms *= _HURRIED_JOINING
        if satellites.count > satellites.limit:
            self._leave(satellites.place_of[self._weakest(merits) & 511] - 1)
        self.heard = len(merits)
        self._models.broadcast.in_view = list(merits)
        paused = self._paused_until_ms
        for satellite in list(paused):
            if paused[satellite] <= now_ms:
                del paused[satellite]
        for slot, satellite in enumerate(satellites.satellite):
            is_low = satellites.is_full() and slot in self._lines.slots and slot not in self._lines.visible
            if is_low:
                paused[satellite] = now_ms + _LOW_PAUSE_MS
            unseen_ms = (last_ms if satellite in merits else now_ms) - satellites.seen_ms[slot]
            if satellite and (is_low or unseen_ms > _FORGET_AFTER_MS):
                self._leave(slot)

        # Each newcomer's orbit takes a board some time to set up.
        allowance = max(1, min(spare_ms, _FORGET_AFTER_MS) // joining_ms) if joining_ms else len(merits)
        joins = satellites.joins
        for merit in sorted(merits.values(), reverse=True):
            satellite = merit & 511
            if satellites.place_of[satellite] or satellite in paused:
                continue
            weakest = satellites.is_full() and self._weakest(merits)
            if satellites.joins - joins >= allowance or (weakest and weakest + (_MARGIN + 1 << 9) > merit):
                break
            if not self._models.orbits.state(satellite, table.time_ns - _FLIGHT_NS):
                paused[satellite] = now_ms + _NO_ORBIT_PAUSE_MS
                continue
            if weakest:
                self._leave(satellites.place_of[weakest & 511] - 1)
                allowance = 1
            satellites.join(satellite, now_ms)
        # Ranking takes time too, so it is rare while nothing changes.
        turns = 2 if satellites.joins > joins or satellites.count > satellites.limit else 5
        turns = 15 if satellites.count == satellites.limit else 1 if satellites.count < 4 else turns
        self._due_ms = now_ms + turns * joining_ms

    def postpone(self, wait_ms: int) -> None:
        """Until so long after the last epoch."""
        self._due_ms = max(self._due_ms, self._last_ms + wait_ms)

    def _weakest(self, merits: dict[int, int]) -> int:
        weakest = 1 << 20
        for satellite in self._lines.satellites.satellite:
            if satellite:
                weakest = min(weakest, merits.get(satellite, 0) | satellite)
        return weakest

    def _leave(self, slot: int) -> None:
        self._models.broadcast.release(self._lines.satellites.satellite[slot])
        self._lines.satellites.leave(slot)

    def _merits(self, table: "ObservationTable") -> dict[int, int]:
        """By satellite: its merit above nine bits that hold the satellite, so that no two are equal."""
        merits: dict[int, int] = {}
        for row in range(table.count):
            satellite = table.satellite[row]
            if SYSTEM_LETTERS[satellite >> 6] in self._systems:
                tally = merits.get(satellite) or table.strength_dbhz[row] or _STRONG_DBHZ
                merits[satellite] = tally + (_ROVER_PHASE if table.flags[row] & HAS_PHASE else 0)
        base = self.base_table
        for row in range(base.count if base else 0):
            assert base
            if base.flags[row] & HAS_PHASE and base.satellite[row] in merits:
                merits[base.satellite[row]] += _BASE_PHASE
        for satellite, tally in merits.items():
            phases = min(2, tally >> 8 & 255, tally >> 16 if base else 2)
            merit = min(_STRONG_DBHZ, tally & 255) + _PER_PHASE * phases - _HANDICAPS[satellite >> 6]
            if satellite >> 6 == BEIDOU and not 18 < satellite & 63 < 59:
                merit -= _REGIONAL_HANDICAP
            merits[satellite] = max(merit, 0) << 9 | satellite
        return merits
