"""The signals that rover and base both track. Satellite slot s has the `bands` slots from s * bands on."""

from micrortk.gnss.signals import GLONASS, is_beidou_geostationary
from micrortk.gnss.table import BAND_SHIFT, HAS_CODE
from micrortk.numeric.columns import column, index_column
from micrortk.numeric.compiler import const
from micrortk.numeric.lengths import subtract
from micrortk.numeric.storage import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.table import ObservationTable
    from micrortk.numeric.storage import Column
    from micrortk.solve.satellites.lines_of_sight import LinesOfSight
    from micrortk.solve.satellites.table import Satellites

# Signals.status: what is known of the ambiguity.
UNKNOWN = const(0)
ON_PROBATION = const(1)  # Its integer is used, but searched for again at every update.
HELD = const(2)

# By system, the bands (less one) in order of preference.
# Then the attributes, those that most satellites send first.
_BANDS = (b"\0\1\4", b"\0\1", b"\0\6\4\5", b"\1\0\5\4\6", b"\0\1\4", b"")
_ATTRIBUTES = "CWIQXLSPDB"
_SLOT_MASK = const(255)


def slot_of(ambiguity: int) -> int:
    return ambiguity & _SLOT_MASK


class Signals:
    """Differences are rover minus base, each less its predicted range."""

    def __init__(self, satellites: "Satellites", bands: int) -> None:
        self.satellites, self.bands = satellites, bands
        self.size = size = satellites.capacity * bands
        self.satellite_slot = index_column(size)
        for slot in range(size):
            self.satellite_slot[slot] = slot // bands
        self.rover_signal, self.base_signal = zeros("B", size), zeros("B", size)  # Zero in a free slot.
        self.paired_ms = zeros("i", size)
        self.wavelength_m = column(size)
        # Receivers offset one way of tracking from another by fractions of a cycle, and some do
        # the same to geostationary BeiDou. Only within a group is a double difference an integer.
        self.group = index_column(size)

        # The base's residuals less its clock, their time (zero: none yet), and how fast the phase's drifts.
        self.base_code_um = zeros("q", size)
        self.base_phase_um = zeros("q", size)
        self.base_ms = zeros("i", size)
        self.base_drift_mps = column(size)
        self.base_flags, self.base_strength_dbhz = zeros("B", size), zeros("B", size)

        # An unbroken stretch of phase has one unknown integer, and a key for it that is never used again.
        self.ambiguity = zeros("i", size)  # Zero without one.
        self.whole_cycles_um = zeros("q", size)  # Taken off, so that the rest is small.
        self.locked_ms, self.seen_ms = zeros("i", size), zeros("i", size)
        self.status = zeros("B", size)
        self.integer = column(size)
        self.strikes = zeros("B", size)  # Epochs in a row that spoke for taking or dropping an integer.
        self.residual_m = column(size)  # At the last epoch's position and clock.
        self.atmosphere_m = column(size)  # Estimated, on a long baseline.

        # At the current epoch.
        self.gradients = column(size), column(size), column(size)
        self.phase_m, self.weight = column(size), column(size)
        self.locked = column(size)  # One where there are both a phase and an ambiguity, else zero.
        self.is_whole = zeros("B", size)  # Neither receiver doubts the half cycle.
        self.scratch, self.lengths_um = column(size), zeros("q", size)

        self._pairings = zeros("i", satellites.capacity)  # The signals that were on offer.
        self._locks = 0
        satellites.on_leave.append(self.forget)

    def forget(self, satellite_slot: int) -> None:
        for slot in range(satellite_slot * self.bands, (satellite_slot + 1) * self.bands):
            self.restart(slot)
            self.rover_signal[slot] = self.base_signal[slot] = 0

    def restart(self, slot: int) -> None:
        """Forget all that rests on an unbroken phase."""
        self.ambiguity[slot] = self.locked[slot] = self.atmosphere_m[slot] = self._pairings[
            slot // self.bands
        ] = 0
        self.hold(slot, UNKNOWN, 0)

    def lock(self, slot: int, whole_cycles_um: int, now_ms: int) -> None:
        self._locks = self._locks % 0x3FFFFF + 1
        self.ambiguity[slot], self.locked[slot] = self._locks << 8 | slot, 1
        self.locked_ms[slot] = self.seen_ms[slot] = now_ms
        self.whole_cycles_um[slot] = whole_cycles_um

    def hold(self, slot: int, status: int, integer: float) -> None:
        self.status[slot], self.integer[slot], self.strikes[slot] = status, integer, 0

    def drop_integers(self) -> None:
        for slot in range(self.size):
            self.hold(slot, UNKNOWN, 0)

    def satellite(self, slot: int) -> int:
        satellite: int = self.satellites.satellite[slot // self.bands]
        return satellite

    def glonass_channel(self, slot: int) -> int | None:
        if self.satellite(slot) >> 6 != GLONASS:
            return None
        carrier_mhz = 299.792458 / self.wavelength_m[slot]
        channel: int = round(
            (carrier_mhz - 1602) / 0.5625 if carrier_mhz > 1400 else (carrier_mhz - 1246) / 0.4375
        )
        return channel

    def match(self, table: "ObservationTable", signals: "Column") -> list[int]:
        """For each slot, the table's row that has its signal, or -1."""
        rows, bands, place_of = [-1] * self.size, self.bands, self.satellites.place_of
        satellites, offered = table.satellite, table.signal
        for row in range(table.count - 1, -1, -1):
            stop = place_of[satellites[row]] * bands
            if stop:
                for slot in range(stop - bands, stop):
                    if signals[slot] == offered[row]:
                        rows[slot] = row
        return rows

    def find_residuals(
        self, lines: "LinesOfSight", measured_um: "Column", rows: list[int], slots: list[int]
    ) -> None:
        """Set `lengths_um` to a column of one receiver's table, less the predicted ranges."""
        subtract(self.lengths_um, slots, measured_um, rows, lines.predicted_um, self.satellite_slot)
        if lines.models.site:
            for slot in slots:
                self.lengths_um[slot] -= lines.antenna_um(slot // self.bands, rows[slot])

    def deduct(self, slots: list[int], source_um: "Column") -> None:
        """From `lengths_um`."""
        subtract(self.lengths_um, slots, self.lengths_um, None, source_um, None)

    def pair(self, rover: "LinesOfSight", base: "LinesOfSight") -> bool:
        """Fill the slots anew where either receiver's signals have changed. True if any has a new signal."""
        is_news = False
        for satellite_slot, satellite in enumerate(self.satellites.satellite):
            at_rover, at_base = rover.signal_sums[satellite_slot], base.signal_sums[satellite_slot]
            pairing = at_rover + 4099 * at_base & 0x3FFFFFFF
            if at_rover and at_base and pairing != self._pairings[satellite_slot]:
                is_news |= self._pair_satellite(satellite_slot, satellite, rover, base)
                self._pairings[satellite_slot] = pairing
        return is_news

    def _pair_satellite(
        self, satellite_slot: int, satellite: int, rover: "LinesOfSight", base: "LinesOfSight"
    ) -> bool:
        """Slots with an ambiguity stay. The others get the best bands that both receivers have."""
        free, taken = [], []
        for slot in range(satellite_slot * self.bands, (satellite_slot + 1) * self.bands):
            if self.ambiguity[slot]:
                taken.append(self.rover_signal[slot] >> BAND_SHIFT)
            else:
                free.append(slot)
        if not free:
            return False
        is_news = False
        rover_rows, base_rows = _best_rows(rover.table, satellite), _best_rows(base.table, satellite)
        for band in _BANDS[satellite >> 6]:
            if free and band in rover_rows and band in base_rows and band not in taken:
                carrier_hz = rover.table.carrier_hz[rover_rows[band]]
                if carrier_hz == base.table.carrier_hz[base_rows[band]]:
                    slot, pair = (
                        free.pop(0),
                        (rover.table.signal[rover_rows[band]], base.table.signal[base_rows[band]]),
                    )
                    if pair != (self.rover_signal[slot], self.base_signal[slot]):
                        is_news = True
                        self.rover_signal[slot], self.base_signal[slot] = pair
                        self.wavelength_m[slot], self.paired_ms[slot] = 299792458 / carrier_hz, rover.now_ms
                        self.base_ms[slot] = self.base_flags[slot] = self.base_drift_mps[slot] = 0
                        self._join_group(slot)
        for slot in free:
            if self.rover_signal[slot] >> BAND_SHIFT in rover_rows:  # Another slot may have taken its band.
                self.rover_signal[slot] = self.base_signal[slot] = 0
        return is_news

    def _join_group(self, slot: int) -> None:
        kind, used = self._kind(slot), []
        for other in range(self.size):
            if self.rover_signal[other] and other != slot:
                if self.rover_signal[other] == self.rover_signal[slot] and self._kind(other) == kind:
                    self.group[slot] = self.group[other]
                    return
                used.append(self.group[other])
        self.group[slot] = 0
        while self.group[slot] in used:
            self.group[slot] += 1

    def _kind(self, slot: int) -> tuple[int, int, bool]:
        satellite = self.satellite(slot)
        return satellite >> 6, self.base_signal[slot], is_beidou_geostationary(satellite)


def _best_rows(table: "ObservationTable", satellite: int) -> dict[int, int]:
    """By band."""
    rows: dict[int, int] = {}
    for row in range(table.count):
        if table.satellite[row] == satellite and table.flags[row] & HAS_CODE:
            band = table.signal[row] >> BAND_SHIFT
            if band not in rows or _rank(table.signal[row]) < _rank(table.signal[rows[band]]):
                rows[band] = row
    return rows


def _rank(signal: int) -> int:
    return _ATTRIBUTES.find(chr(64 + (signal & 31))) & 31
