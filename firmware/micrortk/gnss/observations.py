"""What a receiver measured, as records that a program can keep. A board's rover needs only `table`."""

from micrortk.gnss.station import Station
from micrortk.gnss.table import (
    HALF_CYCLE,
    HAS_CODE,
    HAS_PHASE,
    HAS_RATE,
    SLIP,
    ObservationTable,
    signal_code,
    signal_name,
)
from micrortk.numeric.compiler import light

__all__ = ["HALF_CYCLE", "SLIP", "Epoch", "Observation", "Station"]


class Observation:
    """One signal of one satellite. What the receiver did not measure is None. See `light`."""

    def __init__(
        self,
        satellite: int,
        signal: str,
        carrier_hz: int,
        code_um: int | None,
        phase_um: int | None,
        range_rate_mps: float | None,
        strength_dbhz: int | None,
        flags: int = 0,
        phase_sigma_um: int | None = None,
    ) -> None:
        self.satellite = satellite
        self.signal = signal
        self.carrier_hz = carrier_hz
        self.code_um = code_um
        self.phase_um = phase_um  # Cycles times the wavelength; grows with the range.
        self.range_rate_mps = range_rate_mps  # Doppler times minus the wavelength.
        self.strength_dbhz = strength_dbhz
        self.flags = flags
        self.phase_sigma_um = phase_sigma_um  # The receiver's own estimate.


_FIELDS = "satellite signal carrier_hz code_um phase_um range_rate_mps strength_dbhz flags phase_sigma_um"
Observation = light(Observation, _FIELDS)  # type: ignore[misc]


class Epoch:
    """The observations of one instant, tagged by the receiver's own clock."""

    def __init__(self, time_ns: int, observations: list[Observation], station: Station) -> None:
        self.time_ns = time_ns
        self.observations = observations
        self.station = station


_LONGEST_UM = 1 << 58
_codes: dict[str, int] = {}
_names: dict[int, str] = {}  # By signal code, so that observations share their strings.


def to_epoch(table: ObservationTable, wanted: bytearray | None = None) -> Epoch:
    """Satellite by satellite: from a u-blox in the order in which they first appear, else by number."""
    groups: dict[int, list[Observation]] = {}
    order = []
    for _, satellite, signal, flags, strength_dbhz, carrier_hz, code_um, phase_um, rate_mps, sigma_um in zip(
        range(table.count), table.satellite, table.signal, table.flags, table.strength_dbhz,
        table.carrier_hz, table.code_um, table.phase_um, table.range_rate_mps, table.phase_sigma_um,
    ):  # fmt: skip
        if wanted is not None and not wanted[satellite]:
            continue
        if satellite not in groups:
            groups[satellite] = []
            order.append(satellite)
        groups[satellite].append(
            Observation(
                satellite,
                _names.get(signal) or _names.setdefault(signal, signal_name(signal)),
                carrier_hz,
                code_um if flags & HAS_CODE else None,
                phase_um if flags & HAS_PHASE else None,
                rate_mps if flags & HAS_RATE else None,
                strength_dbhz or None,
                flags & (SLIP | HALF_CYCLE),
                (sigma_um or None) if flags & HAS_PHASE else None,
            )
        )
    if table.station.protocol != "ubx":
        order.sort()
    return Epoch(table.time_ns, [one for satellite in order for one in groups[satellite]], table.station)


def fill(table: ObservationTable, epoch: Epoch) -> ObservationTable:
    """A length that no receiver could measure counts as not measured."""
    table.count = 0
    table.reserve(len(epoch.observations))
    table.time_ns, table.station, table.count = epoch.time_ns, epoch.station, len(epoch.observations)
    satellites, signals, all_flags, strengths, carriers, codes, phases, rates, sigmas = table.columns()
    for row, one in enumerate(epoch.observations):
        flags = one.flags
        if one.code_um and 0 < one.code_um < _LONGEST_UM:
            codes[row] = one.code_um
            flags |= HAS_CODE
        if one.phase_um is not None and -_LONGEST_UM < one.phase_um < _LONGEST_UM:
            phases[row] = one.phase_um
            sigmas[row] = min(one.phase_sigma_um, 65535) if one.phase_sigma_um else 0
            flags |= HAS_PHASE
        if one.range_rate_mps is not None:
            rates[row] = one.range_rate_mps
            flags |= HAS_RATE
        satellites[row], all_flags[row], carriers[row] = one.satellite, flags, one.carrier_hz
        signals[row] = _codes.get(one.signal) or _codes.setdefault(one.signal, signal_code(one.signal))
        strengths[row] = (one.strength_dbhz or 0) & 255
    return table
