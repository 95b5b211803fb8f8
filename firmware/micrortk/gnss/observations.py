"""What a receiver measured, and who measured it."""

from micrortk.numeric.compiler import light

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# Observation.flags. The first two are RINEX's loss-of-lock bits.
SLIP = 1  # Lock was lost since this signal was last reported; may be set with no phase.
HALF_CYCLE = 2  # The phase may be off by half a cycle.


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


def glimpse(satellite: int, has_phase: object, strength_dbhz: int | None) -> int:
    """As much of a signal as it takes to choose satellites, in 16 bits."""
    return satellite << 7 | (64 if has_phase else 0) | min(63, strength_dbhz or 40)


class Station:
    """A receiver and its antenna, as far as the stream or the file's header tells."""

    def __init__(self, identifier: int = 0, receiver: str = "", antenna: str = "") -> None:
        self.identifier = identifier
        self.receiver = receiver  # The IGS name, which starts with the maker: "SEPT POLARX5", "U-BLOX".
        self.antenna = antenna  # The 20-character IGS name, radome included.
        self.name = ""
        self.protocol = ""  # "ubx", "rtcm" or "novatel": one receiver's phases differ between them.
        # The antenna reference point in ECEF, and its east, north and up offset from the marker.
        self.position_um: tuple[int, int, int] | None = None
        self.antenna_offset_m = (0.0, 0.0, 0.0)
        # By signal: what to add to a GLONASS phase to align it with the code (RTCM 1230).
        self.glonass_biases_m: dict[str, float] | None = None


class Epoch:
    """The observations of one instant, tagged by the receiver's own clock."""

    passed_over: "Sequence[int]" = ()  # A `glimpse` of each signal that the decoder was asked to leave out.

    def __init__(self, time_ns: int, observations: list[Observation], station: Station) -> None:
        self.time_ns = time_ns
        self.observations = observations
        self.station = station
