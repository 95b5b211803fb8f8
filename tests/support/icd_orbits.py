"""Broadcast orbits in plain double precision, straight from the interface documents.

It shares nothing with the firmware but the records, and is what the fixed-point code is held to.
"""

import math

import numpy as np

from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris
from micrortk.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, satellite_id

LIGHT = 299792458.0
SECOND = 10**9
# GM, the Earth's rate and the relativistic constant F.
_CONSTANTS = {
    GPS: (3.986005e14, 7.2921151467e-5, -4.442807633e-10),
    QZSS: (3.986005e14, 7.2921151467e-5, -4.442807633e-10),
    GALILEO: (3.986004418e14, 7.2921151467e-5, -4.442807309e-10),
    BEIDOU: (3.986004418e14, 7.292115e-5, -4.442807309e-10),
}
_KEPLER_STEPS = 2.0 ** -np.repeat([19, 33, 31, 43, 31, 6, 34, 50, 66], [1, 1, 4, 3, 4, 2, 1, 1, 1])
_KEPLER_STEPS[2:9] *= math.pi  # Semicircles.
_GLONASS_STEPS = np.array(
    [*np.repeat([1e3 * 2.0**-11, 1e3 * 2.0**-20, 1e3 * 2.0**-30], 3), 2.0**-30, 2.0**-40]
)


def evaluate(ephemeris, time_ns):
    """x, y, z and the clock in metres, then their rates."""
    if ephemeris.satellite >> 6 == GLONASS:
        return _glonass(ephemeris, time_ns)
    before, now, after = (_kepler(ephemeris, time_ns + shift) for shift in (-SECOND // 10, 0, SECOND // 10))
    return np.concatenate([now, (after - before) / 0.2])


def _kepler(ephemeris, time_ns):
    """IS-GPS-200 table 20-IV; BDS-SIS-ICD-B1I table 5-11."""
    system, number = divmod(ephemeris.satellite, 64)
    gm, earth_rate, relativity = _CONSTANTS[system]
    values = ephemeris.elements() * _KEPLER_STEPS
    root_a, e, m0, omega0, i0, omega, delta_n, omega_dot, i_dot = values[:9]
    cuc, cus, cic, cis, crc, crs, af0, af1, af2 = values[9:]
    tk = (time_ns - ephemeris.time_ns) / SECOND
    toe = (ephemeris.time_ns // SECOND - (14 if system == BEIDOU else 0)) % 604800
    mean = eccentric = m0 + (math.sqrt(gm / root_a**6) + delta_n) * tk
    for _ in range(40):
        eccentric = mean + e * math.sin(eccentric)
    phi = math.atan2(math.sqrt(1 - e * e) * math.sin(eccentric), math.cos(eccentric) - e) + omega
    sine, cosine = math.sin(2 * phi), math.cos(2 * phi)
    u = phi + cus * sine + cuc * cosine
    r = root_a**2 * (1 - e * math.cos(eccentric)) + crs * sine + crc * cosine
    i = i0 + cis * sine + cic * cosine + i_dot * tk
    x, y = r * math.cos(u), r * math.sin(u)
    geostationary = system == BEIDOU and (number <= 5 or number >= 59)
    node = omega0 + (omega_dot - (0 if geostationary else earth_rate)) * tk - earth_rate * toe
    position = np.array(
        [
            x * math.cos(node) - y * math.cos(i) * math.sin(node),
            x * math.sin(node) + y * math.cos(i) * math.cos(node),
            y * math.sin(i),
        ]
    )
    if geostationary:
        s, c = math.sin(math.radians(-5)), math.cos(math.radians(-5))
        position = np.array([[1, 0, 0], [0, c, s], [0, -s, c]]) @ position
        s, c = math.sin(earth_rate * tk), math.cos(earth_rate * tk)
        position = np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]]) @ position
    tc = tk - ephemeris.clock_offset_s()
    clock_s = af0 + af1 * tc + af2 * tc * tc + relativity * e * root_a * math.sin(eccentric)
    return np.append(position, clock_s * LIGHT)


def _glonass(ephemeris, time_ns):
    """GLONASS ICD 5.1, A.3.1.2, in steps short enough for their error not to count."""
    values = ephemeris.elements() * _GLONASS_STEPS
    gm, radius, j2, rate = 3.986004418e14, 6378136.0, 1082625.75e-9, 7.292115e-5
    ax, ay, az, tau, gamma = values[6:].tolist()

    def slope(state):
        x, y, z, vx, vy, vz = state.tolist()
        r = math.hypot(x, y, z)
        central, oblate, polar = gm / r**3, 1.5 * j2 * gm * radius**2 / r**5, 5 * z * z / r**2
        level = -central - oblate * (1 - polar) + rate**2
        vertical = -central - oblate * (3 - polar)
        return np.array(
            [vx, vy, vz, level * x + 2 * rate * vy + ax, level * y - 2 * rate * vx + ay, vertical * z + az]
        )

    elapsed = (time_ns - ephemeris.time_ns) / SECOND
    count = int(abs(elapsed) / 15) + 1
    state, h = values[:6], elapsed / count
    for _ in range(count):
        k1 = slope(state)
        k2 = slope(state + h / 2 * k1)
        k3 = slope(state + h / 2 * k2)
        state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(state + h * k3))
    return np.array([*state[:3], (gamma * elapsed - tau) * LIGHT, *state[3:], gamma * LIGHT])


# A satellite of each kind of orbit: its semi-major axis in km, largest eccentricity and inclination.
ORBITS = {
    "G07": (26560, 0.03, 55),
    "E11": (29600, 0.001, 56),
    "E14": (27978, 0.17, 50),
    "C21": (27906, 0.003, 55),
    "C06": (42164, 0.01, 55),
    "C58": (27906, 0.003, 55),
    "C01": (42164, 0.001, 5),
    "C05": (42164, 0.001, 5),
    "C59": (42164, 0.001, 5),
    "C63": (42164, 0.001, 5),
    "J02": (42164, 0.08, 41),
    "R09": (25510, 0.0, 64.8),
}


def random_ephemeris(generator, name, time_ns, issue=7, **choices):
    """With every element drawn from the range that real ones span."""
    satellite = satellite_id("GRECJ".index(name[0]), int(name[1:]))
    axis_km, eccentricity, inclination_deg = ORBITS.get(name) or ORBITS["G07"]
    inclination = math.radians(inclination_deg + generator.uniform(-1, 1))

    def within(*limits):
        return [generator.uniform(-limit, limit) for limit in limits]

    if name[0] == "R":
        node, u = within(math.pi, math.pi)
        line = np.array([math.cos(node), math.sin(node), 0])
        ahead = np.array(
            [-line[1] * math.cos(inclination), line[0] * math.cos(inclination), math.sin(inclination)]
        )
        position = axis_km * 1e3 * (line * math.cos(u) + ahead * math.sin(u))
        velocity = 3953 * (ahead * math.cos(u) - line * math.sin(u)) - np.cross([0, 0, 7.292115e-5], position)
        values = [*position, *velocity, *within(5e-6, 5e-6, 5e-6, 1e-3, 1e-11)]
        elements = [round(value) for value in values / _GLONASS_STEPS]
        return GlonassEphemeris(satellite, issue, time_ns, -2, elements, **choices)
    m0, omega0, omega = within(3.14, 3.14, 3.14)
    values = [math.sqrt(axis_km * 1e3), eccentricity * generator.random(), m0, omega0, inclination, omega]
    values += within(6e-9, 9e-9, 9e-10, 3e-5, 3e-5, 5e-7, 5e-7, 900, 900, 9e-4, 1e-10, 1e-17)
    elements = [round(value) for value in values / _KEPLER_STEPS]
    delays_ps = choices.pop("group_delays_ps", (-9000, 4000))
    clock_offset_s = generator.choice((0, 0, 16, -3600))
    return KeplerEphemeris(satellite, issue, time_ns, clock_offset_s, elements, delays_ps, 200, **choices)


def as_source(ephemeris):
    """An expression that makes the same record on another interpreter."""
    start = (ephemeris.satellite, ephemeris.issue, ephemeris.time_ns)
    if ephemeris.satellite >> 6 == GLONASS:
        return f"GlonassEphemeris{(*start, ephemeris.channel, ephemeris.elements(), ephemeris.healthy)}"
    middle = (ephemeris.clock_offset_s(), ephemeris.elements(), ephemeris.group_delays_ps())
    return (
        f"KeplerEphemeris{(*start, *middle, ephemeris.accuracy_cm(), ephemeris.healthy, ephemeris.is_fnav())}"
    )
