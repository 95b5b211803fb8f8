"""The units in which the core's ephemerides count, and each system's weeks."""

from math import pi

from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris
from micrortk.gnss.observations import Observation
from micrortk.gnss.signals import BEIDOU, GALILEO, GLONASS, frequency_hz
from micrortk.gnss.time import SECOND_NS, WEEK_S, from_week

Ephemeris = KeplerEphemeris | GlonassEphemeris

KEPLER_NAMES = (
    "root_a", "e", "m0", "omega0", "i0", "omega", "delta_n", "omega_dot", "i_dot",
    "cuc", "cus", "cic", "cis", "crc", "crs", "af0", "af1", "af2",
)  # fmt: skip

# What one count of each element is worth in metres, radians and seconds.
KEPLER_UNITS = ((2**-19, 2**-33) + (pi * 2**-31,) * 4 + (pi * 2**-43,) * 3 + (2**-31,) * 4 + (2**-6,) * 2) + (
    2**-34,
    2**-50,
    2**-66,
)
GLONASS_UNITS = (1e3 * 2**-11,) * 3 + (1e3 * 2**-20,) * 3 + (1e3 * 2**-30,) * 3 + (2**-30, 2**-40)


def week_and_second(system: int, time_ns: int) -> tuple[int, int]:
    """The full week number and the whole second of the week, both as `system` counts them."""
    return divmod((time_ns - from_week(system, 0, 0)) // SECOND_NS, WEEK_S)


def broadcast_steps(system: int) -> tuple[int, ...]:
    """The step in which `system` broadcasts each element, in counts of the core's finer unit."""
    if system == BEIDOU:
        return (1,) * 15 + (2, 1, 1)
    return (1,) * 9 + (4,) * 4 + (2, 2) + ((1, 16, 128) if system == GALILEO else (8, 128, 2048))


def group_delay_step_ps(system: int) -> float:
    return {GALILEO: 1e12 * 2**-32, BEIDOU: 100.0}.get(system, 1e12 * 2**-31)


def glonass_channel(observation: Observation) -> int:
    """The channel number behind an observation on G1 or G2."""
    centre_hz, next_hz = (frequency_hz(GLONASS, observation.signal, channel) or 0 for channel in (0, 1))
    return (observation.carrier_hz - centre_hz) // (next_hz - centre_hz)
