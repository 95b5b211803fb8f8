"""Where the satellites truly are.

Successive ephemerides disagree by decimetres, but a satellite does not jump. The truth therefore fades
from each ephemeris into the next, and lies a seeded error away from them all.
"""

from bisect import bisect_right
from typing import cast

import numpy as np
from numpy.polynomial import polynomial

from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris
from micrortk.gnss.signals import GLONASS, SYSTEM_LETTERS, system_of
from micrortk.gnss.time import SECOND_NS
from micrortk_host.formats.encode.schedule import Schedule
from micrortk_host.formats.encode.units import Ephemeris
from micrortk_host.simulator.earth import LIGHT_MPS, ROTATION_RADPS, Array, length, turned, unit
from micrortk_host.simulator.orbits import glonass_states, kepler_states
from micrortk_host.simulator.scenario import Scenario

# A polynomial through these nodes follows an orbit to a micrometre over an arc. Arcs share their ends.
_ARC_S = 600.0
_NODES = -np.cos(np.linspace(0, np.pi, 8))
_ORBIT_ERROR_M = 0.4  # On each axis, and on the clock.
_LONGEST_REACH_S = 7500  # A satellite is left out where no ephemeris is this near the scenario.


class Sky:
    """Times are seconds of GPS time from the scenario's start."""

    def __init__(self, schedule: Schedule, scenario: Scenario) -> None:
        self._schedule = schedule
        self._start_ns = scenario.start_ns
        self.satellites = [
            satellite
            for satellite, ephemerides in schedule.ephemerides.items()
            if SYSTEM_LETTERS[system_of(satellite)] in scenario.systems
            and any(self._covers(ephemeris, scenario.duration_s) for ephemeris in ephemerides)
        ]
        random = np.random.default_rng([scenario.seed, 0])
        self._errors_m = random.normal(0, _ORBIT_ERROR_M * scenario.orbit_error, (len(self.satellites), 4))
        self._arcs: dict[int, Array] = {}

    def ranges(self, times_s: Array, antennas_m: Array) -> tuple[Array, Array]:
        """By time of reception and satellite: the range less the satellite's clock, and its direction."""
        arcs = np.floor(times_s / _ARC_S).astype(int)
        ranges_m = np.empty((len(times_s), len(self.satellites)))
        directions = np.empty((*ranges_m.shape, 3))
        for arc in set(arcs.tolist()):
            rows = arcs == arc
            ranges_m[rows], directions[rows] = self._trace(arc, times_s[rows], antennas_m[rows])
        return ranges_m, directions

    def _trace(self, arc: int, times_s: Array, antennas_m: Array) -> tuple[Array, Array]:
        """Follows each signal back to its transmission, while the Earth turns under it."""
        if arc not in self._arcs:
            self._arcs[arc] = self._fit(arc)
        coefficients = self._arcs[arc]
        powers = polynomial.polyvander(2 * (times_s / _ARC_S - arc) - 1, len(_NODES) - 1)
        state, rate, change = (
            np.tensordot(
                powers[:, : len(_NODES) - order], polynomial.polyder(coefficients, order, 2 / _ARC_S), 1
            )
            for order in range(3)
        )
        flight_s = np.full((*state.shape[:2], 1), 0.08)
        for _ in range(3):
            sent = state - flight_s * (rate - flight_s * change / 2)
            sight_m = turned(sent[..., :3], ROTATION_RADPS * flight_s[..., 0]) - antennas_m[:, None]
            flight_s = length(sight_m)[..., None] / LIGHT_MPS
        return length(sight_m) - sent[..., 3], unit(sight_m)

    def _fit(self, arc: int) -> Array:
        """Polynomial coefficients by power, satellite, and x, y, z and clock."""
        times_s = (arc + (_NODES + 1) / 2) * _ARC_S
        states = np.zeros((len(times_s), len(self.satellites), 4))
        for glonass in (False, True):
            shares = [
                (node, column, weight, time_s - self._time_s(ephemeris), ephemeris)
                for column, satellite in enumerate(self.satellites)
                if (system_of(satellite) == GLONASS) == glonass
                for node, time_s in enumerate(times_s.tolist())
                for weight, ephemeris in self._blend(satellite, time_s)
            ]
            if not shares:
                continue
            nodes, columns, weights, ages_s, ephemerides = zip(*shares, strict=True)
            if glonass:
                parts = glonass_states(cast(tuple[GlonassEphemeris], ephemerides), np.array(ages_s))
            else:
                parts = kepler_states(cast(tuple[KeplerEphemeris], ephemerides), np.array(ages_s))
            np.add.at(states, (nodes, columns), parts * np.array(weights)[:, None])
        flat = (states + self._errors_m).reshape(len(_NODES), -1)
        return np.linalg.solve(polynomial.polyvander(_NODES, len(_NODES) - 1), flat).reshape(states.shape)

    def _blend(self, satellite: int, time_s: float) -> list[tuple[float, Ephemeris]]:
        """The ephemerides on either side of a time, each with its weight."""
        ephemerides = self._schedule.ephemerides[satellite]
        index = bisect_right(ephemerides, time_s, key=self._time_s)
        if index in (0, len(ephemerides)):
            return [(1.0, ephemerides[max(0, index - 1)])]
        before, after = ephemerides[index - 1 : index + 1]
        since_s, until_s = time_s - self._time_s(before), self._time_s(after) - time_s
        if since_s + until_s > 2 * _LONGEST_REACH_S:  # A station's file lacks the hours between two passes.
            return [(1.0, before if since_s < until_s else after)]
        return [(until_s / (since_s + until_s), before), (since_s / (since_s + until_s), after)]

    def _covers(self, ephemeris: Ephemeris, duration_s: float) -> bool:
        reach_s = 1800 if isinstance(ephemeris, GlonassEphemeris) else _LONGEST_REACH_S
        return -reach_s <= self._time_s(ephemeris) <= duration_s + reach_s

    def _time_s(self, ephemeris: Ephemeris) -> float:
        return (ephemeris.time_ns - self._start_ns) / SECOND_NS
