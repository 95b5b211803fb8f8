"""Broadcast orbits and clocks of GPS, Galileo, BeiDou and QZSS, in fixed point.

IS-GPS-200 table 20-IV and section 20.3.3.3.3.1; BDS-SIS-ICD-B1I table 5-11 for the geostationary
satellites. Angles are 2**-48 turns, rates 2**-64 turns a second, ratios 2**-48.
"""

import math

from micrortk.gnss.navigation import KeplerEphemeris
from micrortk.gnss.signals import BEIDOU, GALILEO, SPEED_OF_LIGHT_MPS, is_beidou_geostationary, system_of
from micrortk.gnss.time import BEIDOU_BEHIND_GPS_S, SECOND_NS, WEEK_S
from micrortk.numeric.fixed import BITS, ONE, PI, sin_cos, square_root

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.models.orbits.interpolation import Evaluator

# sqrt(GM) / (2 pi) * 2**121, for GM = 3.986005e14 (GPS, QZSS) and 3.986004418e14 m**3/s**2.
_ROOT_GM = (8447311834339178948244004573065853545591029, 8447311217639542715348807199604502845944714)
_RAD_PER_STEP = 3.7450702829239286e-07  # 2**-24 turns.
# 7.2921151467e-5 rad/s, and BeiDou's 7.292115e-5.
_EARTH_RATE = (214088516080353, 214088511773402)


def kepler_orbit(ephemeris: KeplerEphemeris) -> "Evaluator":
    """Works out once all that does not depend on the time."""
    (
        root_a, e, m0, omega0, i0, omega, delta_n, omega_dot, i_dot,
        cuc, cus, cic, cis, crc, crs, af0, af1, af2,
    ) = ephemeris.elements()  # fmt: skip
    system = system_of(ephemeris.satellite)
    e <<= BITS - 33
    minor_axis = square_root((ONE << BITS) - e * e)
    motion = _ROOT_GM[system in (GALILEO, BEIDOU)] // root_a**3 + (delta_n << 20)
    perigee, plane = sin_cos(omega << 16), sin_cos(i0 << 16)
    earth_rate = _EARTH_RATE[system == BEIDOU]
    toe_s = (ephemeris.time_ns // SECOND_NS - (BEIDOU_BEHIND_GPS_S if system == BEIDOU else 0)) % WEEK_S
    first_node = (omega0 << 16) - (earth_rate * toe_s >> 16)
    is_geostationary = is_beidou_geostationary(ephemeris.satellite)

    def position_and_clock_um(time_ns: int) -> tuple[int, int, int, int]:
        elapsed = (time_ns - ephemeris.time_ns << 32) // SECOND_NS  # 2**-32 s.
        sin_e, cos_e = _eccentric_anomaly((m0 << 16) + (motion * elapsed >> 48), e)
        closeness = ONE - (e * cos_e >> BITS)
        cos_u, sin_u = _turn(((cos_e - e) << BITS) // closeness, minor_axis * sin_e // closeness, perigee)

        sin_2u, cos_2u = sin_u * cos_u >> BITS - 1, cos_u * cos_u - sin_u * sin_u >> BITS
        radius_um = (
            (root_a * root_a * closeness >> 38) + (crs * sin_2u + crc * cos_2u >> 6)
        ) * 1000000 >> BITS
        lead = _small_angle(cus * sin_2u + cuc * cos_2u >> 31)
        x_um, y_um = _turn(radius_um * cos_u >> BITS, radius_um * sin_u >> BITS, lead)
        tilt = _small_angle((i_dot * elapsed * PI >> 75) + (cis * sin_2u + cic * cos_2u >> 31))
        y_um, z_um = _turn(y_um * plane[1] >> BITS, y_um * plane[0] >> BITS, tilt)

        node = first_node + (omega_dot * elapsed >> 28)
        if is_geostationary:
            # Their elements refer to a plane 5 degrees off the equator.
            x_um, y_um = _turn(x_um, y_um, sin_cos(node))
            y_um, z_um = _turn(y_um, z_um, sin_cos(ONE // 72))
            node = 0
        x_um, y_um = _turn(x_um, y_um, sin_cos(node - (earth_rate * elapsed >> 48)))

        elapsed -= ephemeris.clock_offset_s() << 32
        clock = (af0 << 32) + (((af1 << 16) + (af2 * elapsed >> 32)) * elapsed >> 32)  # 2**-66 s.
        # Relativity: -2 sqrt(GM) / c * e sqrt(a) sin(E).
        relativity_um = -133192 * (e * sin_e >> BITS) * root_a >> BITS + 19
        return x_um, y_um, z_um, (clock * SPEED_OF_LIGHT_MPS * 1000000 >> 66) + relativity_um

    return position_and_clock_um


def _small_angle(angle: int) -> tuple[int, int]:
    """Sine and cosine of a correction in 2**-48 rad. Up to 2e-4 rad they are good to 50 micrometres."""
    return angle, ONE - (angle * angle >> BITS + 1)


def _turn(x: int, y: int, sine_and_cosine: tuple[int, int]) -> tuple[int, int]:
    sine, cosine = sine_and_cosine
    return x * cosine - y * sine >> BITS, x * sine + y * cosine >> BITS


def _eccentric_anomaly(mean_anomaly: int, e: int) -> tuple[int, int]:
    """Its sine and cosine. Newton's method in floats comes close; one step in fixed point finishes."""
    mean_anomaly &= ONE - 1
    mean_rad, eccentricity = (mean_anomaly >> 24) * _RAD_PER_STEP, (e >> 24) / 16777216
    lead_rad = 0.0
    for _ in range(4):
        angle_rad = mean_rad + lead_rad
        lead_rad += (eccentricity * math.sin(angle_rad) - lead_rad) / (1 - eccentricity * math.cos(angle_rad))
    lead = int(16 * lead_rad / _RAD_PER_STEP) << 20
    sine, cosine = sin_cos(mean_anomaly + lead)
    step = (e * sine - 2 * lead * PI) // (ONE - (e * cosine >> BITS))
    return sine + (step * cosine >> BITS), cosine - (step * sine >> BITS)
