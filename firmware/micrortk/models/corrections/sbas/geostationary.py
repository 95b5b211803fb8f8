"""The orbit and clock of an SBAS satellite, from its message 9 (RTCA DO-229, A.4.4.11)."""

from micrortk.gnss.signals import SPEED_OF_LIGHT_MPS
from micrortk.gnss.time import DAY_S, SECOND_NS, nearest
from micrortk.models.orbits.state import SatelliteState
from micrortk.numeric.binary.bits import signed, unsigned

# For x, y and z: bit offset, width and step of the position (um), velocity (um/s), acceleration (nm/s**2).
_AXES = (
    ((39, 30, 80000), (124, 17, 625), (176, 10, 12500)),
    ((69, 30, 80000), (141, 17, 625), (186, 10, 12500)),
    ((99, 25, 400000), (158, 18, 4000), (196, 10, 62500)),
)
_NOT_FOR_RANGING = 15


def issue(data: bytes) -> int:
    return unsigned(data, 14, 8)


def state(data: bytes, received_s: int, time_ns: int) -> SatelliteState | None:
    """None for a satellite that only relays corrections."""
    accuracy = unsigned(data, 35, 4)
    if accuracy == _NOT_FOR_RANGING:
        return None
    age_ns = time_ns - nearest(16 * unsigned(data, 22, 13), DAY_S, received_s) * SECOND_NS
    position_um, velocity_mps = [], []
    for axis in _AXES:
        start_um, speed_umps, acceleration = [signed(data, at, width) * step for at, width, step in axis]
        gained_umps = acceleration * age_ns // (1000 * SECOND_NS)
        position_um.append(start_um + (2 * speed_umps + gained_umps) * age_ns // (2 * SECOND_NS))
        velocity_mps.append((speed_umps + gained_umps) * 1e-6)
    x, y, z = position_um
    if not 41000 < int((x * x + y * y + z * z) ** 0.5 * 1e-9) < 43500:
        return None  # Kilometres from the Earth's centre: not geostationary, so only a placeholder.
    offset, drift = signed(data, 206, 12), signed(data, 218, 8)  # In 2**-31 s and 2**-40.
    clock_um = ((offset << 9) * SECOND_NS + drift * age_ns) * SPEED_OF_LIGHT_MPS // 1000 >> 40
    # The accuracy index is that of GPS (IS-GPS-200 20.3.3.3.1.3).
    variance_m2 = 2.0 ** (2 + accuracy if accuracy <= 6 else 2 * accuracy - 4)
    velocity = (velocity_mps[0], velocity_mps[1], velocity_mps[2])
    return SatelliteState(
        (x, y, z), velocity, clock_um, drift * 2.0**-40 * SPEED_OF_LIGHT_MPS, variance_m2, data
    )
