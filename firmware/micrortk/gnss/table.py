"""One receiver's measurements at one epoch, as columns that serve again at the next."""

from micrortk.numeric.compiler import const
from micrortk.numeric.storage import FLOAT, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.station import Station
    from micrortk.numeric.storage import Column

# ObservationTable.flags. The first two are RINEX's loss-of-lock bits.
SLIP = const(1)  # Lock was lost since this signal was last reported; may be set with no phase.
HALF_CYCLE = const(2)  # The phase may be off by half a cycle.
HAS_CODE = const(4)
HAS_PHASE = const(8)
HAS_RATE = const(16)

BAND_SHIFT = const(5)


def signal_code(name: str) -> int:
    """A RINEX signal such as "1C" in one byte, never zero: its band less one, above its attribute."""
    return ord(name[0]) - 49 << BAND_SHIFT | ord(name[1]) - 64


def signal_codes(names: str) -> bytes:
    """Of a vendor's numbered list of signals, two characters each. Blanks give zero."""
    return bytes(names[at] != " " and signal_code(names[at : at + 2]) for at in range(0, len(names), 2))


def signal_name(code: int) -> str:
    return "%d%c" % ((code >> BAND_SHIFT) + 1, (code & 31) + 64)


class ObservationTable:
    """A row for each signal, in any order, up to `count`. `flags` say which measurements a row has.

    Of a satellite that the solver does not follow, a decoder may leave out all from `carrier_hz` on.
    """

    station: "Station"

    def __init__(self) -> None:
        self.time_ns = 0  # By the receiver's own clock.
        self.count = 0
        self.satellite = zeros("H", 0)
        self.reserve(8)

    def reserve(self, rows: int) -> None:
        """Make room for so many rows. The columns are then new objects."""
        if rows > len(self.satellite):
            old = self.columns() if self.count else ()
            self.satellite = zeros("H", rows)
            self.signal = zeros("B", rows)  # See `signal_code`.
            self.flags = zeros("B", rows)
            self.strength_dbhz = zeros("B", rows)  # Zero if unknown.
            self.carrier_hz = zeros("I", rows)
            self.code_um = zeros("q", rows)
            self.phase_um = zeros("q", rows)  # Cycles times the wavelength; grows with the range.
            self.range_rate_mps = zeros(FLOAT, rows)  # Doppler times minus the wavelength.
            self.phase_sigma_um = zeros("H", rows)  # The receiver's own estimate; zero if it gives none.
            for source, target in zip(old, self.columns()):
                target[: len(source)] = source

    def add(self, satellite: int, signal: int, flags: int, strength_dbhz: int) -> int:
        """Gives the new row, for the caller to put the measurements in."""
        row = self.count
        if row == len(self.satellite):
            self.reserve(row + 16)
        self.satellite[row] = satellite
        self.signal[row] = signal
        self.flags[row] = flags
        self.strength_dbhz[row] = strength_dbhz
        self.count = row + 1
        return row

    def copy(self, other: "ObservationTable") -> None:
        self.count = 0
        self.reserve(len(other.satellite))
        self.time_ns, self.station, self.count = other.time_ns, other.station, other.count
        for source, target in zip(other.columns(), self.columns()):
            target[: len(source)] = source

    def columns(self) -> "tuple[Column, ...]":
        return (
            self.satellite, self.signal, self.flags, self.strength_dbhz, self.carrier_hz,
            self.code_um, self.phase_um, self.range_rate_mps, self.phase_sigma_um,
        )  # fmt: skip
