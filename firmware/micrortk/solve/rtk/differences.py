"""Rover minus base, signal by signal: the first step of every RTK epoch."""

from micrortk.gnss.signals import scaled_wavelength
from micrortk.gnss.table import BAND_SHIFT, HALF_CYCLE, HAS_CODE, HAS_PHASE, SLIP
from micrortk.numeric.columns import add_product, add_scaled, clear, column, gather, inner, multiply
from micrortk.numeric.compiler import const
from micrortk.numeric.lengths import put_centred

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from micrortk.numeric.least_squares import Fit
    from micrortk.numeric.storage import Column
    from micrortk.solve.rtk.signals import Signals
    from micrortk.solve.satellites.lines_of_sight import LinesOfSight

_LOCK_PATIENCE_MS = const(5000)  # A phase may be missing this long and still be tested for continuity.


class Differences:
    """Fills the signals' columns for the current epoch, and follows the clocks' difference."""

    def __init__(self, signals: "Signals", lines: "LinesOfSight", max_age_s: float) -> None:
        self.signals, self._lines = signals, lines
        self.rows: list[int] = []  # Of the rover's table, by slot.
        self.common: list[int] = []  # The slots that both receivers observe,
        self.phases: list[int] = []  # and those of them that have a phase.
        self.age_ms = self.last_ms = 0
        self.change_m = column(signals.size)  # See `find_changes`.
        self._max_age_ms = int(max_age_s * 1000)
        self._origin_um = 0  # What is taken off all phases to make them small,
        self._clock_m = 0.0  # and the rest of the clocks' difference.

    def match(self) -> None:
        """A slip flag counts even on an observation that this epoch will have no use for."""
        signals, flags = self.signals, self._lines.table.flags
        self.rows = signals.match(self._lines.table, signals.rover_signal)
        rows, seen_ms, oldest_ms = self.rows, signals.seen_ms, self.last_ms - _LOCK_PATIENCE_MS
        for slot in range(signals.size):
            is_lost = seen_ms[slot] < oldest_ms and signals.ambiguity[slot]
            if is_lost or (rows[slot] >= 0 and flags[rows[slot]] & SLIP):
                signals.restart(slot)

    def form(self) -> None:
        signals, lines, rows, flags = self.signals, self._lines, self.rows, self._lines.table.flags
        self.last_ms = now_ms = lines.now_ms
        self.common, self.phases, locked = [], [], []
        ages_ms, bands = signals.scratch, signals.bands
        least_ms = most_ms = self._max_age_ms
        clear(signals.locked)
        clear(ages_ms)
        for satellite in lines.visible:
            for slot in range(satellite * bands, (satellite + 1) * bands):
                row, age_ms = rows[slot], now_ms - signals.base_ms[slot]
                if row < 0 or not -most_ms <= age_ms <= most_ms:
                    continue
                if age_ms < least_ms:
                    least_ms = age_ms
                self.common.append(slot)
                own_flags, base_flags = flags[row], signals.base_flags[slot]
                if own_flags & base_flags & HAS_PHASE:
                    self.phases.append(slot)
                    signals.is_whole[slot] = not (own_flags | base_flags) & HALF_CYCLE
                    if signals.ambiguity[slot]:
                        signals.seen_ms[slot], signals.locked[slot], ages_ms[slot] = now_ms, 1, age_ms
                        locked.append(slot)
        self.age_ms = least_ms
        self._subtract_phases(locked)
        signals.deduct(locked, signals.whole_cycles_um)
        self._origin_um = put_centred(signals.phase_m, locked, signals.lengths_um)
        multiply(self.change_m, signals.base_drift_mps, ages_ms)
        add_scaled(signals.phase_m, -0.001, self.change_m)
        for axis in range(3):
            gather(signals.gradients[axis], lines.gradients[axis], signals.satellite_slot)

    def _subtract_phases(self, slots: list[int]) -> None:
        """Into `signals.lengths_um`, as the next."""
        self.signals.find_residuals(self._lines, self._lines.table.phase_um, self.rows, slots)
        self.signals.deduct(slots, self.signals.base_phase_um)

    def _subtract_codes(self, slots: list[int]) -> None:
        self.signals.find_residuals(self._lines, self._lines.table.code_um, self.rows, slots)
        self.signals.deduct(slots, self.signals.base_code_um)

    def fit_codes(self, fit: "Fit", weights: "Column", rounds: int, factor: float) -> None:
        signals, flags, slots = self.signals, self._lines.table.flags, []
        for slot in self.common:
            if flags[self.rows[slot]] & signals.base_flags[slot] & HAS_CODE:
                slots.append(slot)
        self._subtract_codes(slots)
        put_centred(signals.scratch, slots, signals.lengths_um)
        fit.solve(slots, signals.gradients, signals.scratch, weights, signals.group, rounds, factor)

    def find_changes(self, offset_m: "Sequence[float]", weights: "Column | None") -> None:
        """Set `change_m` to what each locked phase has changed by, if the rover lies so far off the
        linearisation point. With `weights`, their mean is first taken for the change of the clocks.
        """
        signals, scratch = self.signals, self.signals.scratch
        scratch[:] = signals.phase_m
        add_scaled(scratch, -1, signals.residual_m)
        for axis in range(3):
            add_scaled(scratch, -offset_m[axis], signals.gradients[axis])
        multiply(self.change_m, scratch, signals.locked)
        total = inner(weights, signals.locked) if weights else 0
        if weights and total:
            self._clock_m = inner(weights, self.change_m) / total
        add_scaled(self.change_m, -self._clock_m, signals.locked)

    def anchor(self) -> None:
        """Accept the changes, so that the next epoch looks for slips against this position."""
        add_product(self.signals.residual_m, self.change_m, self.signals.locked)

    def lock(
        self, offset_m: "Sequence[float]", code_slots: list[int], glonass_biases_m: dict[int, float]
    ) -> None:
        """Give each phase an ambiguity if it has none, which is about zero at that position."""
        signals, now_ms = self.signals, self.last_ms
        if code_slots and not inner(signals.locked, signals.locked):
            # No phase carries the clock on, and GLONASS integers need it to a metre or so.
            self._origin_um, self._clock_m = self._code_clock_um(offset_m, code_slots), 0
        for slot in self.phases:
            if not signals.ambiguity[slot]:
                drift_um = int(1000 * signals.base_drift_mps[slot] * (now_ms - signals.base_ms[slot]))
                self._subtract_phases([slot])
                phase_um = signals.lengths_um[slot] - drift_um - self._origin_um
                expected_um = self._along_um(slot, offset_m) + int(1e6 * self._clock_m)
                bias_m = glonass_biases_m.get(signals.rover_signal[slot] >> BAND_SHIFT, 0)
                bias_um = int(1e6 * bias_m * (signals.glonass_channel(slot) or 0))
                wavelength = scaled_wavelength(self._lines.table.carrier_hz[self.rows[slot]])
                cycles = ((phase_um - expected_um - bias_um << 32) + (wavelength >> 1)) // wavelength
                whole_um = (cycles * wavelength >> 32) + bias_um
                signals.lock(slot, whole_um, now_ms)
                signals.phase_m[slot] = (phase_um - whole_um) * 1e-6
                signals.residual_m[slot] = (phase_um - whole_um - expected_um) * 1e-6

    def _code_clock_um(self, offset_m: "Sequence[float]", slots: list[int]) -> int:
        """The median over the GLONASS codes on L1 if there are any, else over all."""
        clocks_um: tuple[list[int], list[int]] = [], []
        self._subtract_codes(slots)
        for slot in slots:
            is_glonass = (
                self.signals.glonass_channel(slot) is not None and self.signals.wavelength_m[slot] < 0.2
            )
            clocks_um[is_glonass].append(self.signals.lengths_um[slot] - self._along_um(slot, offset_m))
        chosen_um = sorted(clocks_um[True] or clocks_um[False])
        return chosen_um[len(chosen_um) >> 1]

    def _along_um(self, slot: int, offset_m: "Sequence[float]") -> int:
        xs, ys, zs = self.signals.gradients
        return int(1e6 * (xs[slot] * offset_m[0] + ys[slot] * offset_m[1] + zs[slot] * offset_m[2]))
