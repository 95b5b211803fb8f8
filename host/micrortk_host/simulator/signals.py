"""The signals that a simulated receiver tracks."""

from dataclasses import dataclass

from micrortk.gnss.navigation import GlonassEphemeris
from micrortk.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, frequency_hz, number_of, system_of
from micrortk_host.formats.encode.units import Ephemeris
from micrortk_host.simulator.earth import LIGHT_MPS

L1_HZ = 1575420000

# The first three are those of u-blox's M8T, ZED-F9P and NEO-F9P.
BAND_PLANS = {
    "L1": {GPS: "1C", GLONASS: "1C", GALILEO: "1C", BEIDOU: "2I", QZSS: "1C"},
    "L1L2": {GPS: "1C 2L", GLONASS: "1C 2C", GALILEO: "1C 7Q", BEIDOU: "2I 7I", QZSS: "1C 2L"},
    "L1L5": {GPS: "1C 5Q", GLONASS: "1C", GALILEO: "1C 5Q", BEIDOU: "2I 5P", QZSS: "1C 5Q"},
    "L1L2L5": {GPS: "1C 2L 5Q", GLONASS: "1C 2C", GALILEO: "1C 7Q 5Q", BEIDOU: "2I 7I 5P", QZSS: "1C 2L 5Q"},
}


@dataclass(frozen=True)
class Signal:
    satellite: int
    name: str
    carrier_hz: int
    channel: int  # Zero but for GLONASS.
    group_delay_m: float  # What the satellite adds to this code.
    first: bool  # The satellite's first band.

    @property
    def carries_data(self) -> bool:
        """A receiver tracks such a phase to half a cycle until it has read a preamble."""
        return self.name[1] in "CI" and system_of(self.satellite) != GALILEO


def signals_of(ephemeris: Ephemeris, plan: str) -> list[Signal]:
    system = system_of(ephemeris.satellite)
    channel = ephemeris.channel if isinstance(ephemeris, GlonassEphemeris) else 0
    signals: list[Signal] = []
    for name in BAND_PLANS[plan][system].split():
        carrier_hz = frequency_hz(system, name, channel)
        if carrier_hz and (system != BEIDOU or _beidou_sends(number_of(ephemeris.satellite), name)):
            delay_m = _group_delay_ps(ephemeris, name, carrier_hz) * 1e-12 * LIGHT_MPS
            signals.append(Signal(ephemeris.satellite, name, carrier_hz, channel, delay_m, not signals))
    return signals


def _beidou_sends(number: int, name: str) -> bool:
    """B2I comes from the second generation only, B2a from the third but for its geostationary satellites."""
    return {"7I": number < 19, "5P": 19 <= number < 59}.get(name, True)


def _group_delay_ps(ephemeris: Ephemeris, name: str, carrier_hz: int) -> float:
    if isinstance(ephemeris, GlonassEphemeris):
        return 0.0
    first_ps, second_ps = ephemeris.group_delays_ps()
    system = system_of(ephemeris.satellite)
    dispersion = (L1_HZ / carrier_hz) ** 2
    if system == BEIDOU:  # B1I ICD 5.2.4.10. B2a's own delay is not in these messages.
        return first_ps if name == "2I" else second_ps
    if system == GALILEO:  # OS SIS ICD 5.1.5.
        e1_ps = first_ps if ephemeris.is_fnav() else second_ps
        return e1_ps + (dispersion - 1) * (first_ps if name[0] == "5" else second_ps)
    return dispersion * first_ps  # IS-GPS-200 20.3.3.3.3.2.
