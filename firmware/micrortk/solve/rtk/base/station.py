"""The base station: where it is, and its residuals for the rover to subtract."""

from micrortk.gnss.solution import NO_BASE, NO_BASE_POSITION
from micrortk.gnss.table import HAS_CODE, HAS_PHASE, SLIP
from micrortk.numeric.compiler import const
from micrortk.numeric.least_squares import put_centred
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
        self.reset()

    def reset(self) -> None:
        """All but its position."""
        self.single.reset()
        self.watch.reset()
        self.station: Station | None = None
        self.problem: str | None = NO_BASE  # Why it cannot be used, if so.
        self.glonass_biases_m: dict[int, float] = {}  # Against the rover: by band, for each channel number.
        self.time_ms = self.time_ns = 0
        self._clock_um = self._joins = 0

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
        rows = signals.match(table, signals.base_signal)
        fresh, continued, steps_um = [], [], []
        for slot, row in enumerate(rows):
            if row < 0 or (signals.base_ms[slot] and not is_new_epoch):
                continue
            if table.flags[row] & SLIP:
                signals.restart(slot)
                signals.base_flags[slot] &= ~HAS_PHASE
            if slot // signals.bands in lines.slots:
                fresh.append(slot)
                if table.flags[row] & signals.base_flags[slot] & HAS_PHASE:
                    drift_um = int(
                        1000 * signals.base_drift_mps[slot] * (self.time_ms - signals.base_ms[slot])
                    )
                    continued.append(slot)
                    steps_um.append(self._phase_um(slot, row) - signals.base_phase_um[slot] - drift_um)
        if continued:
            self._clock_um += put_centred(signals.scratch, continued, steps_um)
            self.learn_drifts(continued)
        for slot in fresh:
            row, flags = rows[slot], table.flags[rows[slot]]
            if flags & HAS_PHASE:
                signals.base_phase_um[slot] = self._phase_um(slot, row)
            elif signals.ambiguity[slot] and self.drift_memory_s:
                continue  # The last phase serves until it is too old.
            if flags & HAS_CODE:
                range_um = lines.range_um(slot // signals.bands, row)
                signals.base_code_um[slot] = table.code_um[row] - range_um - self._clock_um
            signals.base_ms[slot], signals.base_flags[slot] = self.time_ms, flags
            signals.base_strength_dbhz[slot] = table.strength_dbhz[row]

    def _phase_um(self, slot: int, row: int) -> int:
        signals, lines = self.signals, self.lines
        phase_um: int = lines.table.phase_um[row] + signals.whole_cycles_um[slot]
        return phase_um - lines.range_um(slot // signals.bands, row) - self._clock_um

    def learn_drifts(self, slots: list[int]) -> None:
        """Ionosphere and orbit errors drift steadily, so an old epoch can be carried along."""
        signals = self.signals
        self.watch.check_phases(signals, slots)
        for slot in slots:
            elapsed_s, surprise_m = (self.time_ms - signals.base_ms[slot]) / 1000, signals.scratch[slot]
            if abs(surprise_m) < 0.05 + 0.003 * elapsed_s:  # Under a cycle, even after 30 s.
                signals.base_drift_mps[slot] += surprise_m / (self.drift_memory_s + elapsed_s)
