"""Made-up satellites in the nominal slots of the five systems, with ephemerides for any span of time.

Every element is a whole number of its system's broadcast unit, so that encoding loses nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import atan2, pi, radians, sqrt, tau
from random import Random

import numpy as np

from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris, KlobucharParameters, LeapSeconds
from micrortk.gnss.signals import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    QZSS,
    is_beidou_geostationary,
    satellite_id,
    system_of,
)
from micrortk.gnss.time import BEIDOU_BEHIND_GPS_S, DAY_S, GLONASS_AHEAD_OF_UTC_S, SECOND_NS, leap_seconds
from micrortk_host.formats.encode.schedule import LEAD_S
from micrortk_host.formats.encode.units import (
    GLONASS_UNITS,
    KEPLER_NAMES,
    KEPLER_UNITS,
    broadcast_steps,
    group_delay_step_ps,
    week_and_second,
)
from micrortk_host.simulator import orbits
from micrortk_host.simulator.earth import ROTATION_RADPS

# A moderately active ionosphere, in the broadcast units of IS-GPS-200 table 20-X.
_KLOBUCHAR = KlobucharParameters(
    GPS, (12 * 2**-30, 2**-27, -(2**-24), -(2**-24)), (44.0 * 2**11, 2.0**14, -3.0 * 2**16, -(2.0**16))
)
_UPDATE_S = {GPS: 7200, QZSS: 3600, GALILEO: 600, BEIDOU: 3600, GLONASS: 1800}
_GEOSYNCHRONOUS_M = 42164170.0
# Satellites opposite each other in a plane share a frequency.
_GLONASS_CHANNELS = (1, -4, 5, 6) * 2 + (-2, -7, 0, -1) * 2 + (4, -3, 3, 2) * 2


@dataclass(frozen=True)
class _Slot:
    """An orbit at the origin of GPS time."""

    satellite: int
    radius_m: float
    inclination_deg: float
    node_deg: float  # The longitude of the ascending node.
    phase_deg: float  # The mean angle from that node.
    eccentricity: float = 0.001


def built_in_navigation(start_ns: int, end_ns: int) -> list[object]:
    """The ephemerides that are on the air between two times, the ionosphere and the leap seconds."""
    records: list[object] = [_KLOBUCHAR, LeapSeconds(leap_seconds(start_ns))]
    for slot in _kepler_slots():
        times_s = _reference_times_s(system_of(slot.satellite), start_ns, end_ns)
        records += [_kepler_ephemeris(slot, time_s, time_s - times_s[0]) for time_s in times_s]
    return records + list(_glonass_ephemerides(_reference_times_s(GLONASS, start_ns, end_ns)))


def _reference_times_s(system: int, start_ns: int, end_ns: int) -> range:
    # Each system counts round hours in its own time; GLONASS takes a quarter past and a quarter to.
    offset_s = {BEIDOU: BEIDOU_BEHIND_GPS_S, GLONASS: leap_seconds(start_ns) + 900}.get(system, 0)
    first_s = start_ns // SECOND_NS + LEAD_S[system] - 60
    first_s -= (first_s - offset_s) % _UPDATE_S[system]
    return range(first_s, end_ns // SECOND_NS + LEAD_S[system] + 60, _UPDATE_S[system])


def _walker(
    system: int, numbers: range | list[int], planes: int, radius_m: float, inclination_deg: float, e: float
) -> Iterator[_Slot]:
    """Satellites spread evenly over evenly spread planes."""
    for index, number in enumerate(numbers):
        plane, place = divmod(index, len(numbers) // planes)
        node_deg = 360 * plane / planes + 37 * system
        phase_deg = 360 * (place * planes + plane) / len(numbers)
        yield _Slot(satellite_id(system, number), radius_m, inclination_deg, node_deg, phase_deg, e)


def _kepler_slots() -> Iterator[_Slot]:
    yield from _walker(GPS, range(1, 31), 6, 26559700.0, 55, 0.01)
    yield from _walker(GALILEO, range(1, 25), 3, 29600300.0, 56, 0.0003)
    yield from _walker(BEIDOU, [11, 12, *range(19, 38), 41, 42, 43], 3, 27906100.0, 55, 0.001)
    # A geosynchronous satellite hovers about the longitude that is its node plus its phase.
    for number, longitude_deg in ((1, 140.0), (2, 80.0), (3, 110.5), (4, 160.0), (60, 58.75)):
        yield _Slot(satellite_id(BEIDOU, number), _GEOSYNCHRONOUS_M, 1.2, longitude_deg - 50, 50, 0.0005)
    for number, phase_deg in ((6, 0), (7, 120), (38, 240)):
        yield _Slot(satellite_id(BEIDOU, number), _GEOSYNCHRONOUS_M, 55, 118 - phase_deg, phase_deg, 0.004)
    for number, phase_deg in ((2, 0), (3, 120), (4, 240)):
        yield _Slot(satellite_id(QZSS, number), _GEOSYNCHRONOUS_M, 41, 139 - phase_deg, phase_deg, 0.075)


def _kepler_ephemeris(slot: _Slot, time_s: int, since_first_s: int) -> KeplerEphemeris:
    system = system_of(slot.satellite)
    gravity, rotation_radps = orbits.EARTH_CONSTANTS[system]
    tilted = is_beidou_geostationary(slot.satellite)
    draw = Random(
        slot.satellite
    ).uniform  # A satellite keeps its peculiarities from one ephemeris to the next.

    omega_dot, i_dot = (0.0, 0.0) if tilted else (draw(-8e-9, -2e-9), draw(-4e-10, 4e-10))
    kepler_radps = sqrt(gravity / slot.radius_m**3)
    delta_n = draw(2e-9, 5e-9)
    if slot.radius_m == _GEOSYNCHRONOUS_M:
        delta_n = rotation_radps - omega_dot - kepler_radps
    omega = -pi / 2 if system == QZSS else draw(-pi, pi)
    m0 = radians(slot.phase_deg) - omega + (kepler_radps + delta_n) * time_s
    node = radians(slot.node_deg) + (omega_dot - rotation_radps) * time_s
    inclination = radians(slot.inclination_deg) + i_dot * since_first_s
    # Each pair of harmonic corrections is one complex number: the cosine's term, and i times the sine's.
    along, across, radial = (complex(draw(-size, size), draw(-size, size)) for size in (8e-6, 2e-7, 250))
    if tilted:
        node, inclination, shift = _tilted(node, inclination)
        omega += shift
        along, across, radial = along * np.exp(2j * shift), 0j, radial * np.exp(2j * shift)
    omega0 = node + rotation_radps * week_and_second(system, time_s * SECOND_NS)[1]
    af1 = draw(-1e-11, 1e-11)
    af0 = draw(-4e-4, 4e-4) + af1 * since_first_s

    values = [
        sqrt(slot.radius_m),
        slot.eccentricity,
        m0,
        omega0,
        inclination,
        omega,
        delta_n,
        omega_dot,
        i_dot,
    ]
    values += [along.real, along.imag, across.real, across.imag, radial.real, radial.imag, af0, af1, 0.0]
    steps = broadcast_steps(system)
    counts = [
        round(value / unit / step) * step
        for value, unit, step in zip(values, KEPLER_UNITS, steps, strict=True)
    ]
    for angle in map(KEPLER_NAMES.index, ("m0", "omega0", "omega")):
        counts[angle] = (counts[angle] + 2**31) % 2**32 - 2**31
    first_ps, second_ps = (round(round(draw(-20, 20)) * group_delay_step_ps(system)) for _ in range(2))
    delays_ps = (first_ps, 0 if system in (GPS, QZSS) else second_ps)
    # BeiDou's field is an age of data, which stays the same from hour to hour.
    issue = 1 if system == BEIDOU else time_s // _UPDATE_S[system] % 128
    accuracy_cm = 312 if system == GALILEO else 200
    return KeplerEphemeris(slot.satellite, issue, time_s * SECOND_NS, 0, counts, delays_ps, accuracy_cm)


def _tilted(node_rad: float, inclination_rad: float) -> tuple[float, float, float]:
    """Node and inclination over BeiDou's tilted plane, and the angle from that node to the equator's."""
    node, ahead = (axis @ orbits.GEOSTATIONARY_TILT for axis in orbits.orbit_plane(node_rad, inclination_rad))
    x, y, z = np.cross(node, ahead)
    return atan2(x, -y), atan2(sqrt(x * x + y * y), z), atan2(node[2], ahead[2])


def _glonass_ephemerides(times_s: range) -> Iterator[GlonassEphemeris]:
    slots = list(_walker(GLONASS, range(1, 25), 3, 25508200.0, 64.8, 0.0))
    motion = np.array([_circular_motion(slot, times_s[0]) for slot in slots])
    random = np.random.default_rng(GLONASS)
    lunisolar_mps2 = random.integers(-3, 4, (len(slots), 3)) * GLONASS_UNITS[6]
    tau_s = random.uniform(-2e-4, 2e-4, len(slots))
    gamma = random.integers(-3, 4, len(slots)) * GLONASS_UNITS[10]
    for time_s in times_s:
        values = np.column_stack([motion, lunisolar_mps2, tau_s - gamma * (time_s - times_s[0]), gamma])
        counts = np.rint(values / GLONASS_UNITS).astype(int).tolist()
        moscow_s = time_s - leap_seconds(times_s[0] * SECOND_NS) + GLONASS_AHEAD_OF_UTC_S
        for slot, channel, elements in zip(slots, _GLONASS_CHANNELS, counts, strict=True):
            yield GlonassEphemeris(
                slot.satellite, moscow_s % DAY_S // 900, time_s * SECOND_NS, channel, elements
            )
        motion = orbits.integrate_glonass(motion, lunisolar_mps2, np.full(len(slots), float(times_s.step)))


def _circular_motion(slot: _Slot, time_s: int) -> list[float]:
    """Position and velocity in the Earth-fixed frame."""
    rate_radps = sqrt(orbits.GLONASS_GRAVITY / slot.radius_m**3)
    phase = (radians(slot.phase_deg) + rate_radps * time_s) % tau
    node_rad = radians(slot.node_deg) - ROTATION_RADPS * time_s
    node, ahead = orbits.orbit_plane(node_rad, radians(slot.inclination_deg))
    position_m = slot.radius_m * (np.cos(phase) * node + np.sin(phase) * ahead)
    inertial_mps = slot.radius_m * rate_radps * (np.cos(phase) * ahead - np.sin(phase) * node)
    return [*position_m, *(inertial_mps - np.cross([0, 0, ROTATION_RADPS], position_m))]
