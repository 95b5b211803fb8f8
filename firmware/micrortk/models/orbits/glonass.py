"""The GLONASS broadcast orbit: Runge-Kutta integration of its state vector (GLONASS ICD 5.1, A.3.1.2).

Positions are micrometres, velocities picometres a second, accelerations picometres a second squared.
"""

from micrortk.gnss.navigation import GlonassEphemeris
from micrortk.gnss.signals import SPEED_OF_LIGHT_MPS
from micrortk.gnss.time import SECOND_NS
from micrortk.numeric.fixed import square_root

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.models.orbits.interpolation import Evaluator

_GM = 3986004418 * 10**29 << 80  # 3.986004418e14 m**3/s**2, in these units times 2**80.
_OBLATENESS_UM2 = 66062828214 * 10**12  # 1.5 * J2 * radius**2, from 1082625.75e-9 and 6378136 m.
_EARTH_RATE = 7292115  # 1e-11 rad/s.
_CENTRIFUGAL = (_EARTH_RATE**2 << 80) // 10**16
_STAGES = ((1, 2), (2, 2), (2, 1), (1, 6))  # The weight of each slope, and the part of the step that follows.
_LONGEST_STEP_NS = 45 * SECOND_NS  # Keeps the error of half an hour under half a millimetre.
_REACH_NS = 2700 * SECOND_NS  # Half as much again as an ephemeris is used for.


def glonass_orbit(ephemeris: GlonassEphemeris) -> "Evaluator":
    """Goes on from the time last asked for, so following a satellite costs one step a call.

    Beyond its reach, where the result would mean nothing, the satellite stands still.
    """
    elements, reference_ns = ephemeris.elements(), ephemeris.time_ns
    tau, gamma = elements[9:]
    state = [
        elements[index] * 10 ** (15 if index > 2 else 9) >> (11, 20, 30)[index // 3] for index in range(9)
    ]
    reached_ns = [0]

    def position_and_clock_um(time_ns: int) -> tuple[int, int, int, int]:
        elapsed_ns = max(-_REACH_NS, min(_REACH_NS, time_ns - reference_ns))
        while reached_ns[0] != elapsed_ns:
            step_ns = max(-_LONGEST_STEP_NS, min(_LONGEST_STEP_NS, elapsed_ns - reached_ns[0]))
            _runge_kutta(state, step_ns)
            reached_ns[0] += step_ns
        # The broadcast clock has relativity in it already.
        clock = gamma * elapsed_ns - (tau << 10) * SECOND_NS
        return state[0], state[1], state[2], clock * SPEED_OF_LIGHT_MPS // 1000 >> 40

    return position_and_clock_um


def _runge_kutta(state: list[int], step_ns: int) -> None:
    """In place. A state is position, velocity and the lunisolar acceleration, which stays as it is."""
    start, sums = state[:6], [0] * 6
    for weight, parts in _STAGES:
        rates = _rates(state)
        for index in range(6):
            sums[index] += weight * rates[index]
            rate = sums[index] if parts == 6 else rates[index]
            state[index] = start[index] + rate * step_ns // (parts * (10**15 if index < 3 else SECOND_NS))


def _rates(state: list[int]) -> list[int]:
    x, y, z, vx, vy, vz, ax, ay, az = state
    square = x * x + y * y + z * z
    gravity = _GM // (square * square_root(square))
    oblateness = _OBLATENESS_UM2 * gravity // square
    polar = 5 * z * z * oblateness // square
    level = gravity + oblateness - polar - _CENTRIFUGAL
    return [
        vx,
        vy,
        vz,
        ax - (level * x >> 80) + 2 * _EARTH_RATE * vy // 10**11,
        ay - (level * y >> 80) - 2 * _EARTH_RATE * vx // 10**11,
        az - ((gravity + 3 * oblateness - polar) * z >> 80),
    ]
