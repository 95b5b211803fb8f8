"""The base station: where it is, and its residuals for the rover to subtract."""

from micrortk.gnss.solution import NO_BASE, NO_BASE_POSITION
from micrortk.gnss.table import HAS_CODE, HAS_PHASE, SLIP
from micrortk.numeric.compiler import const
from micrortk.numeric.lengths import put_centred, subtract
from micrortk.numeric.storage import zeros
from micrortk.solve.rtk.base.watch import BaseWatch
from micrortk.solve.satellites.lines_of_sight import LinesOfSight
from micrortk.solve.single.solver import SinglePoint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.station import Station
    from micrortk.gnss.table import ObservationTable
    from micrortk.solve.config import Config
    from micrortk.solve.rtk.signals import Signals

_PATIENCE_MS = const(30000)  # With a protocol that has fallen silent, before a copy in another is taken.
_OVERTAKEN_MS = const(5000)  # Any further back, and it was the last epoch whose time was false.
_DRIFT_MEMORY_S = const(60)
# A step of phase that teaches the drift stays under a cycle, even after 30 s.
_MOST_SURPRISE_MM = const(50)
_SURPRISE_MM_PER_S = const(3)


class Base:
    """Residuals are kept less the base's clock, so those of different epochs can stand side by side."""

    drift_memory_s = _DRIFT_MEMORY_S

    def __init__(self, config: "Config", rover: SinglePoint, signals: "Signals") -> None:
        self.signals = signals
        self.lines = LinesOfSight(
            signals.satellites, rover.lines.models, -2, config.capacities().extrapolation_ms
        )
        self.single = SinglePoint(config, self.lines, rover.fit)
        self._given_um = self.position_um = config.base_position_um
        self.watch = BaseWatch(self.single)
        self._clock_um = zeros("q", 1)
        self.reset()

    def reset(self) -> None:
        """All but its position."""
        self.single.reset()
        self.watch.reset()
        self.station: Station | None = None
        self.problem: str | None = NO_BASE  # Why it cannot be used, if so.
        self.glonass_biases_m: dict[int, float] = {}  # Against the rover: by band, for each channel number.
        self.time_ms = self.time_ns = 0
        self._clock_um[0] = self._joins = 0

    def admits(self, station: "Station", time_ms: int) -> bool:
        """Notes a change of station. False for an epoch that is old, or a copy in a second protocol."""
        former, waited_ms = self.station or station, time_ms - self.time_ms
        other_protocol = station.protocol != former.protocol
        renamed = not other_protocol and station.identifier != former.identifier
        position_um = self._given_um or station.position_um or (None if renamed else self.position_um)
        if position_um == self.position_um and not renamed:
            if abs(waited_ms) < _PATIENCE_MS if other_protocol else -_OVERTAKEN_MS < waited_ms <= 0:
                return False
            if not other_protocol:
                return True
        self.watch.restate(self.position_um, position_um)
        is_first_position = not (self.position_um or renamed)
        self.position_um, self.glonass_biases_m, self._joins = position_um, {}, -1
        for slot in range(self.signals.satellites.capacity):
            self.signals.forget(slot)
        # RTCM may give the position for observations that are better taken from the receiver's own format.
        return not (is_first_position and other_protocol)

    def take(self, table: "ObservationTable", time_ms: int) -> None:
        self.station, self.time_ms, self.time_ns = table.station, time_ms, table.time_ns
        self.lines.table, self._joins = table, -1

    def intact_table(self) -> "ObservationTable | None":
        """The latest epoch, unless a decoder has written one over it that was not admitted."""
        table = self.lines.table if self.station else None
        return table if table and table.time_ns == self.time_ns and table.station is self.station else None

    def view(self) -> bool:
        """Find the latest epoch's lines of sight, also to satellites that joined since. False without."""
        table = self.intact_table()
        if table and self._joins != self.signals.satellites.joins:
            self._joins = self.signals.satellites.joins
            self.lines.take(table, self.time_ms)
            self.locate()
        return bool(table and self.position_um)

    def locate(self) -> None:
        """At the stated position."""
        if not self.position_um:
            self.problem = NO_BASE_POSITION
            return
        self.lines.view(self.position_um, False)
        self.problem = self.watch.check_codes()

    def store(self, is_new_epoch: bool) -> None:
        """Give signals the residuals of the latest epoch: all of them, or only those that have none."""
        signals, lines, table = self.signals, self.lines, self.lines.table
        rows, base_flags = signals.match(table, signals.base_signal), signals.base_flags
        fresh, phases, continued, codes = [], [], [], []
        for slot in range(signals.size):
            row = rows[slot]
            if row < 0 or (not is_new_epoch and signals.base_ms[slot]):
                continue
            flags = table.flags[row]
            if flags & SLIP:
                signals.restart(slot)
                base_flags[slot] &= ~HAS_PHASE
            if slot // signals.bands not in lines.slots:
                continue
            if flags & HAS_PHASE:
                phases.append(slot)
                if base_flags[slot] & HAS_PHASE:
                    continued.append(slot)
            elif signals.ambiguity[slot] and self.drift_memory_s:
                continue  # The last phase serves until it is too old.
            fresh.append(slot)
            if flags & HAS_CODE:
                codes.append(slot)
        if continued:
            signals.find_residuals(lines, table.phase_um, rows, continued)
            signals.deduct(continued, signals.base_phase_um)
            self._clock_um[0] = put_centred(signals.scratch, continued, signals.lengths_um)
            self.learn_drifts(continued)
        for slots, measured_um, stored_um in (
            (phases, table.phase_um, signals.base_phase_um),
            (codes, table.code_um, signals.base_code_um),
        ):
            signals.find_residuals(lines, measured_um, rows, slots)
            subtract(stored_um, slots, signals.lengths_um, None, self._clock_um, bytes(signals.size))
        for slot in fresh:
            signals.base_ms[slot], base_flags[slot] = self.time_ms, table.flags[rows[slot]]
            signals.base_strength_dbhz[slot] = table.strength_dbhz[rows[slot]]

    def learn_drifts(self, slots: list[int]) -> None:
        """Ionosphere and orbit errors drift steadily, so an old epoch can be carried along."""
        signals, surprises_m, drifts_mps = self.signals, self.signals.scratch, self.signals.base_drift_mps
        for slot in slots:
            surprises_m[slot] -= drifts_mps[slot] * (self.time_ms - signals.base_ms[slot]) / 1000
        self.watch.check_phases(signals, slots)
        for slot in slots:
            elapsed_ms, surprise_mm = self.time_ms - signals.base_ms[slot], 1000 * surprises_m[slot]
            if abs(surprise_mm) < _MOST_SURPRISE_MM + _SURPRISE_MM_PER_S * elapsed_ms // 1000:
                drifts_mps[slot] += surprise_mm / (1000 * self.drift_memory_s + elapsed_ms)
