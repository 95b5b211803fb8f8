"""Broadcast orbits and clocks as the interface control documents state them, in double precision."""

from collections.abc import Sequence

import numpy as np

from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris
from micrortk.gnss.signals import BEIDOU, GALILEO, GPS, QZSS, is_beidou_geostationary, system_of
from micrortk_host.formats.encode.units import GLONASS_UNITS, KEPLER_UNITS, week_and_second
from micrortk_host.simulator.earth import LIGHT_MPS, Array, dot, turned

# The gravitational constant in m**3/s**2 and the Earth's rotation in rad/s, as each system defines them.
EARTH_CONSTANTS = {
    GPS: (3.986005e14, 7.2921151467e-5),
    QZSS: (3.986005e14, 7.2921151467e-5),
    GALILEO: (3.986004418e14, 7.2921151467e-5),
    BEIDOU: (3.986004418e14, 7.2921150e-5),
}

# BeiDou B1I ICD table 5-11: geostationary elements refer to a plane 5 degrees off the equator.
_SINE, _COSINE = np.sin(np.radians(-5)), np.cos(np.radians(-5))
GEOSTATIONARY_TILT = np.array([[1, 0, 0], [0, _COSINE, _SINE], [0, -_SINE, _COSINE]])

# PZ-90, from the GLONASS ICD 5.1 table 3.2.
GLONASS_GRAVITY = 3.986004418e14
GLONASS_ROTATION_RADPS = 7.292115e-5
_GLONASS_OBLATENESS_M2 = 1.5 * 1082625.75e-9 * 6378136.0**2
_GLONASS_STEP_S = 30.0


def orbit_plane(node_rad: Array | float, inclination_rad: Array | float) -> tuple[Array, Array]:
    """The unit vectors to the ascending node, and to a quarter turn further along the orbit."""
    sine, cosine = np.sin(node_rad), np.cos(node_rad)
    level = np.cos(inclination_rad)
    return (
        np.stack([cosine, sine, np.zeros_like(sine)], axis=-1),
        np.stack([-sine * level, cosine * level, np.sin(inclination_rad)], axis=-1),
    )


def kepler_states(ephemerides: Sequence[KeplerEphemeris], ages_s: Array) -> Array:
    """A row of x, y, z and clock in metres for each ephemeris at its age (IS-GPS-200 table 20-IV)."""
    elements = np.array([ephemeris.elements() for ephemeris in ephemerides]) * KEPLER_UNITS
    root_a, e, m0, omega0, i0, omega, delta_n, omega_dot, i_dot = elements.T[:9]
    cuc, cus, cic, cis, crc, crs, af0, af1, af2 = elements.T[9:]
    systems = [system_of(ephemeris.satellite) for ephemeris in ephemerides]
    gravity, rotation = np.array([EARTH_CONSTANTS[system] for system in systems]).T
    toe_s = np.array(
        [week_and_second(s, each.time_ns)[1] for s, each in zip(systems, ephemerides, strict=True)]
    )
    tilted = np.array([is_beidou_geostationary(ephemeris.satellite) for ephemeris in ephemerides])

    eccentric = mean = m0 + (np.sqrt(gravity) / root_a**3 + delta_n) * ages_s
    for _ in range(6):
        eccentric = eccentric + (mean - eccentric + e * np.sin(eccentric)) / (1 - e * np.cos(eccentric))
    latitude = omega + np.arctan2(np.sqrt(1 - e * e) * np.sin(eccentric), np.cos(eccentric) - e)
    sine, cosine = np.sin(2 * latitude), np.cos(2 * latitude)
    latitude += cus * sine + cuc * cosine
    radius_m = root_a**2 * (1 - e * np.cos(eccentric)) + crs * sine + crc * cosine
    inclination = i0 + i_dot * ages_s + cis * sine + cic * cosine

    # First in the frame that the Earth had at toe, then turned with the Earth.
    node, ahead = orbit_plane(omega0 + omega_dot * ages_s - rotation * toe_s, inclination)
    position_m = (radius_m * np.cos(latitude))[:, None] * node + (radius_m * np.sin(latitude))[
        :, None
    ] * ahead
    position_m[tilted] = position_m[tilted] @ GEOSTATIONARY_TILT.T

    clock_ages_s = ages_s - np.array([ephemeris.clock_offset_s() for ephemeris in ephemerides])
    relativity_m = -2 * np.sqrt(gravity) * root_a * e * np.sin(eccentric) / LIGHT_MPS
    clock_m = LIGHT_MPS * (af0 + af1 * clock_ages_s + af2 * clock_ages_s**2) + relativity_m
    return np.column_stack([turned(position_m, rotation * ages_s), clock_m])


def glonass_states(ephemerides: Sequence[GlonassEphemeris], ages_s: Array) -> Array:
    """A row of x, y, z and clock in metres for each ephemeris at its age."""
    elements = np.array([ephemeris.elements() for ephemeris in ephemerides]) * GLONASS_UNITS
    motion = integrate_glonass(elements[:, :6], elements[:, 6:9], ages_s)
    return np.column_stack([motion[:, :3], LIGHT_MPS * (elements[:, 10] * ages_s - elements[:, 9])])


def integrate_glonass(motion: Array, lunisolar_mps2: Array, spans_s: Array) -> Array:
    """Rows of position and velocity carried forward by Runge-Kutta (GLONASS ICD 5.1, A.3.1.2)."""

    def rate(state: Array) -> Array:
        position, velocity = state[:, :3], state[:, 3:]
        square = dot(position, position)[:, None]
        oblate = _GLONASS_OBLATENESS_M2 / square * ((1, 1, 3) - 5 * position[:, 2:] ** 2 / square)
        gravity = -GLONASS_GRAVITY / square**1.5 * (1 + oblate) * position
        centrifugal = GLONASS_ROTATION_RADPS**2 * position * (1, 1, 0)
        coriolis = 2 * GLONASS_ROTATION_RADPS * velocity[:, (1, 0, 2)] * (1, -1, 0)
        return np.hstack([velocity, gravity + centrifugal + coriolis + lunisolar_mps2])

    steps = int(np.abs(spans_s).max() // _GLONASS_STEP_S) + 1
    step_s = spans_s[:, None] / steps
    for _ in range(steps):
        first = rate(motion)
        second = rate(motion + first * step_s / 2)
        third = rate(motion + second * step_s / 2)
        fourth = rate(motion + third * step_s)
        motion = motion + (first + 2 * second + 2 * third + fourth) * step_s / 6
    return motion
