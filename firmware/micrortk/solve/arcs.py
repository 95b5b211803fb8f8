"""Signals that rover and base both track, and the difference between their measurements."""

from micrortk.gnss.observations import Observation
from micrortk.gnss.signals import GLONASS, is_beidou_geostationary, scaled_wavelength

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from micrortk.solve.tracking import Track

# By system, the bands in order of preference; and the attributes, those that most satellites send first.
_BANDS = ("125", "12", "1756", "21657", "125", "")
_ATTRIBUTES = "CWIQXLSPDB"
BAND_SHIFT = 15  # An arc's group, shifted so far, is ten times the system plus the band.


class Arc:
    """One signal of one satellite. Differences are rover minus base, each less its predicted range."""

    def __init__(self, track: "Track", rover: Observation, base: Observation) -> None:
        self.track = track
        self.signal = rover.signal
        self.base_signal = base.signal
        self.wavelength_m = 299792458 / rover.carrier_hz
        # Receivers offset one way of tracking from another by fractions of a cycle, and some do
        # the same to geostationary BeiDou. Only within a group is a double difference an integer.
        band = (track.satellite >> 6) * 10 + int(rover.signal[0])
        geostationary = is_beidou_geostationary(track.satellite)
        self.group = band << BAND_SHIFT | ord(rover.signal[1]) << 8 | ord(base.signal[1]) << 1 | geostationary
        # The base's residuals, their time (negative: none yet), and how fast the phase's drifts.
        self.base_code_um: int | None = None
        self.base_phase_um: int | None = None
        self.base_ms = -1
        self.base_drift_umps = self.base_flags = self.base_weakness = 0

        # At the current epoch.
        self.rover: Observation | None = None
        self.predicted_um = 0
        self.phase_m: float | None = None
        self.phase_weight = 0.0
        self.whole = False  # Neither receiver doubts the half cycle.
        self.lock: Lock | None = None

    def residual_um(self, offset_m: tuple[float, ...]) -> int:
        """Of the phase, if the rover lies so far off the viewpoint."""
        x, y, z = self.track.sight.gradient
        return int(1e6 * ((self.phase_m or 0.0) - x * offset_m[0] - y * offset_m[1] - z * offset_m[2]))

    def restart(self) -> None:
        """Forget all that rests on an unbroken phase."""
        self.lock = None


class Lock:
    """An unbroken stretch of an arc's phase, and so one unknown integer. It is that state's key."""

    def __init__(self, arc: Arc, offset_um: int, now_ms: int) -> None:
        self.arc = arc
        self.offset_um = offset_um  # Whole cycles, taken off so that the rest is small.
        self.start_ms = self.seen_ms = now_ms
        self.residual_um = 0  # At the last epoch's position and clock.
        self.float_m: float | None = None  # The residual at the float filter's last position.
        self.atmosphere_m = 0.0  # Estimated, on a long baseline.
        self.integer: int | None = None  # Once fixed.
        self.found_ms = now_ms
        self.trusted = False
        self.strikes = 0  # Epochs in a row that spoke for taking or dropping an integer.

    def hold(self, integer: int | None, trusted: bool) -> None:
        self.integer, self.trusted, self.strikes = integer, trusted, 0


def whole_cycles_um(length_um: int, carrier_hz: int) -> int:
    wavelength = scaled_wavelength(carrier_hz)
    return ((length_um << 32) + (wavelength >> 1)) // wavelength * wavelength >> 32


def glonass_channel(arc: Arc) -> int | None:
    if arc.track.satellite >> 6 != GLONASS:
        return None
    carrier_mhz = 299.792458 / arc.wavelength_m
    return round((carrier_mhz - 1602) / 0.5625 if arc.signal[0] == "1" else (carrier_mhz - 1246) / 0.4375)


def find(observations: "Sequence[Observation]", signal: str) -> Observation | None:
    for observation in observations:
        if observation.signal == signal:
            return observation
    return None


def pair(track: "Track", at_base: list[Observation], most: int) -> None:
    """Give the track an arc on each of the best bands that both receivers have. Locked arcs stay."""
    arcs = [arc for arc in track.arcs if arc.lock]
    for band in _BANDS[track.satellite >> 6]:
        if len(arcs) < most and not any(arc.signal[0] == band for arc in arcs):
            rover, base = _best(track.observations, band), _best(at_base, band)
            if rover and base and rover.carrier_hz == base.carrier_hz:
                old = [
                    arc for arc in track.arcs if (arc.signal, arc.base_signal) == (rover.signal, base.signal)
                ]
                arcs.append(old[0] if old else Arc(track, rover, base))
    track.arcs = arcs


def _best(observations: "Sequence[Observation]", band: str) -> Observation | None:
    candidates = [one for one in observations if one.signal[0] == band and one.code_um]
    return min(candidates, key=lambda one: _ATTRIBUTES.find(one.signal[1]) & 31) if candidates else None
