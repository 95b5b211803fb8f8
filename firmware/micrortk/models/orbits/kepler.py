"""Broadcast orbits and clocks of GPS, Galileo, BeiDou and QZSS, in fixed point.

IS-GPS-200 table 20-IV and section 20.3.3.3.3.1; BDS-SIS-ICD-B1I table 5-11 for the geostationary
satellites. Angles are 2**-48 turns, rates 2**-64 turns a second, ratios 2**-48.
"""

import math

from micrortk.gnss.navigation import KeplerEphemeris
from micrortk.gnss.signals import BEIDOU, GALILEO, SPEED_OF_LIGHT_MPS, is_beidou_geostationary, system_of
from micrortk.gnss.time import BEIDOU_BEHIND_GPS_S, SECOND_NS, WEEK_S
from micrortk.numeric.fixed import BITS, ONE, PI, sin_cos, square_root

# sqrt(GM) / (2 pi) * 2**121, for GM = 3.986005e14 (GPS, QZSS) and 3.986004418e14 m**3/s**2.
_ROOT_GM = (8447311834339178948244004573065853545591029, 8447311217639542715348807199604502845944714)
# 7.2921151467e-5 rad/s, and BeiDou's 7.292115e-5.
_EARTH_RATE = (214088516080353, 214088511773402)


def position_and_clock_um(ephemeris: KeplerEphemeris, time_ns: int) -> tuple[int, int, int, int]:
    (
        root_a, e, m0, omega0, i0, omega, delta_n, omega_dot, i_dot,
        cuc, cus, cic, cis, crc, crs, af0, af1, af2,
    ) = ephemeris.elements()  # fmt: skip
    system = system_of(ephemeris.satellite)
    elapsed = (time_ns - ephemeris.time_ns << 32) // SECOND_NS  # 2**-32 s.
    e <<= BITS - 33

    motion = _ROOT_GM[system in (GALILEO, BEIDOU)] // root_a**3 + (delta_n << 20)
    sin_e, cos_e = _eccentric_anomaly((m0 << 16) + (motion * elapsed >> 48), e)
    closeness = ONE - (e * cos_e >> BITS)
    true_anomaly = ((cos_e - e) << BITS) // closeness, square_root((ONE << BITS) - e * e) * sin_e // closeness
    cos_u, sin_u = _turn(true_anomaly, omega << 16)

    sin_2u, cos_2u = sin_u * cos_u >> BITS - 1, cos_u * cos_u - sin_u * sin_u >> BITS
    radius_um = ((root_a * root_a * closeness >> 38) + (crs * sin_2u + crc * cos_2u >> 6)) * 1000000 >> BITS
    # The correction to the argument of latitude is under 2e-4 rad, so two terms turn by it.
    sine = cus * sin_2u + cuc * cos_2u >> 31
    cosine = ONE - (sine * sine >> BITS + 1)
    x_um = radius_um * (cos_u * cosine - sin_u * sine) >> 2 * BITS
    y_um = radius_um * (sin_u * cosine + cos_u * sine) >> 2 * BITS
    inclination = (i0 << 16) + (i_dot * elapsed >> 28) + (cis * sin_2u + cic * cos_2u << 16) // PI
    y_um, z_um = _turn((y_um, 0), inclination)

    earth_rate = _EARTH_RATE[system == BEIDOU]
    toe_s = (ephemeris.time_ns // SECOND_NS - (BEIDOU_BEHIND_GPS_S if system == BEIDOU else 0)) % WEEK_S
    node = (omega0 << 16) + (omega_dot * elapsed >> 28) - (earth_rate * toe_s >> 16)
    if is_beidou_geostationary(ephemeris.satellite):
        # Their elements refer to a plane 5 degrees off the equator.
        x_um, y_um = _turn((x_um, y_um), node)
        y_um, z_um = _turn((y_um, z_um), ONE // 72)
        node = 0
    x_um, y_um = _turn((x_um, y_um), node - (earth_rate * elapsed >> 48))

    elapsed -= ephemeris.clock_offset_s() << 32
    clock = (af0 << 32) + (((af1 << 16) + (af2 * elapsed >> 32)) * elapsed >> 32)  # 2**-66 s.
    # Relativity: -2 sqrt(GM) / c * e sqrt(a) sin(E).
    relativity_um = -133192 * (e * sin_e >> BITS) * root_a >> BITS + 19
    return x_um, y_um, z_um, (clock * SPEED_OF_LIGHT_MPS * 1000000 >> 66) + relativity_um


def _turn(vector: tuple[int, int], angle: int) -> tuple[int, int]:
    sine, cosine = sin_cos(angle)
    x, y = vector
    return x * cosine - y * sine >> BITS, x * sine + y * cosine >> BITS


def _eccentric_anomaly(mean_anomaly: int, e: int) -> tuple[int, int]:
    """Its sine and cosine. Newton's method in floats comes close; one step in fixed point finishes."""
    mean_anomaly &= ONE - 1
    mean_rad, eccentricity = (mean_anomaly >> 24) * (math.pi / 8388608), (e >> 24) / 16777216
    lead_rad = 0.0
    for _ in range(4):
        angle_rad = mean_rad + lead_rad
        lead_rad += (eccentricity * math.sin(angle_rad) - lead_rad) / (1 - eccentricity * math.cos(angle_rad))
    lead = int(lead_rad * (134217728 / math.pi)) << 20
    sine, cosine = sin_cos(mean_anomaly + lead)
    step = (e * sine - 2 * lead * PI) // (ONE - (e * cosine >> BITS))
    return sine + (step * cosine >> BITS), cosine - (step * sine >> BITS)
