"""The GLONASS broadcast orbit: Runge-Kutta integration of its state vector (GLONASS ICD 5.1, A.3.1.2).

Positions are micrometres, velocities picometres a second, accelerations picometres a second squared.
"""

from micrortk.gnss.navigation import GlonassEphemeris
from micrortk.gnss.signals import SPEED_OF_LIGHT_MPS
from micrortk.gnss.time import SECOND_NS
from micrortk.numeric.fixed import square_root

_GM = 3986004418 * 10**29  # 3.986004418e14 m**3/s**2, in these units.
_OBLATENESS_UM2 = 66062828214 * 10**12  # 1.5 * J2 * radius**2, from 1082625.75e-9 and 6378136 m.
_EARTH_RATE = 7292115  # 1e-11 rad/s.
_LONGEST_STEP_NS = 45 * SECOND_NS  # Keeps the error of half an hour under half a millimetre.
_REACH_NS = 2700 * SECOND_NS  # Half as much again as an ephemeris is used for.


class GlonassOrbit:
    """Goes on from the time last asked for, so following a satellite costs one step a call."""

    def __init__(self, ephemeris: GlonassEphemeris) -> None:
        self._ephemeris = ephemeris
        self._time_ns = ephemeris.time_ns
        elements = ephemeris.elements()
        self._state = [value * 10**9 >> 11 for value in elements[:3]]
        self._state += [value * 10**15 >> 20 for value in elements[3:6]]

    def position_and_clock_um(self, time_ns: int) -> tuple[int, int, int, int]:
        """Beyond its reach, where the result would mean nothing, the satellite stands still."""
        elements, reference_ns = self._ephemeris.elements(), self._ephemeris.time_ns
        time_ns = max(reference_ns - _REACH_NS, min(reference_ns + _REACH_NS, time_ns))
        lunisolar = [value * 10**15 >> 30 for value in elements[6:9]]
        state = self._state
        while self._time_ns != time_ns:
            step_ns = max(-_LONGEST_STEP_NS, min(_LONGEST_STEP_NS, time_ns - self._time_ns))
            state = _runge_kutta(state, lunisolar, step_ns)
            self._time_ns += step_ns
        self._state = state
        # The broadcast clock has relativity in it already.
        clock = elements[10] * (time_ns - reference_ns) - (elements[9] << 10) * SECOND_NS
        return state[0], state[1], state[2], clock * SPEED_OF_LIGHT_MPS // 1000 >> 40


def _runge_kutta(state: list[int], lunisolar: list[int], step_ns: int) -> list[int]:
    def advanced(rates: list[int], parts: int) -> list[int]:
        return [
            value + rate * step_ns // (parts * (10**15 if index < 3 else SECOND_NS))
            for index, (value, rate) in enumerate(zip(state, rates))
        ]

    first = _rates(state, lunisolar)
    second = _rates(advanced(first, 2), lunisolar)
    third = _rates(advanced(second, 2), lunisolar)
    fourth = _rates(advanced(third, 1), lunisolar)
    return advanced([a + 2 * (b + c) + d for a, b, c, d in zip(first, second, third, fourth)], 6)


def _rates(state: list[int], lunisolar: list[int]) -> list[int]:
    x, y, z, vx, vy, vz = state
    square = x * x + y * y + z * z
    gravity = (_GM << 80) // (square * square_root(square))
    oblateness = _OBLATENESS_UM2 * gravity // square
    polar = 5 * z * z * oblateness // square
    level = gravity + oblateness - polar - (_EARTH_RATE**2 << 80) // 10**16
    return [
        vx,
        vy,
        vz,
        lunisolar[0] - (level * x >> 80) + 2 * _EARTH_RATE * vy // 10**11,
        lunisolar[1] - (level * y >> 80) - 2 * _EARTH_RATE * vx // 10**11,
        lunisolar[2] - ((gravity + 3 * oblateness - polar) * z >> 80),
    ]
