"""A simulated receiver with the precise products that go with it.

The simulator knows no tide, wind-up or gravity, so those are added from the models, which
test_earth_models.py holds against outside values.
"""

import math
from dataclasses import replace

import numpy as np

import product_samples as samples
from micrortk.gnss.geodesy import Place, difference_m, dot
from micrortk.gnss.navigation import KeplerEphemeris
from micrortk.gnss.signals import satellite_name
from micrortk.gnss.time import SECOND_NS, from_calendar
from micrortk.models.earth.gravity import gravitational_delay_m
from micrortk.models.earth.solid_tide import solid_tide_m
from micrortk.models.earth.sun_moon import sun
from micrortk.models.orbits.attitude import nominal_axes, unit, wind_up_cycles
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
from micrortk_host.simulator import Scenario, Simulation
from micrortk_host.simulator.orbits import kepler_states

LIGHT_MPS = 299792458
MIDNIGHT_NS = from_calendar(2024, 6, 5)


class PreciseSky:
    """The day changes after `before_midnight_s`; the new day's clocks and biases start with steps."""

    def __init__(self, before_midnight_s=-3600, **choices):
        start_ns = MIDNIGHT_NS - before_midnight_s * SECOND_NS
        usual = {
            "start_ns": start_ns,
            "duration_s": 1800,
            "rate_hz": 1 / 30,
            "systems": "GE",
            "orbit_error": 0,
        }
        scenario = Scenario(**usual | choices)
        records = Simulation(scenario).navigation()
        # One ephemeris a satellite, so that the truth is a single smooth orbit.
        kepler = [record for record in records if isinstance(record, KeplerEphemeris)]
        nearest_last = sorted(kepler, key=lambda ephemeris: -abs(ephemeris.time_ns - start_ns))
        self.ephemerides = list({ephemeris.satellite: ephemeris for ephemeris in nearest_last}.values())
        self.scenario = replace(scenario, navigation=records[:2] + self.ephemerides)
        simulation = Simulation(self.scenario)
        self.truth, self.epochs = simulation.truth(), list(simulation.rover_epochs())
        self._add_small_effects()
        self.products = (
            [*self._day(-1, 0.0), *self._day(0, 1.0)] if before_midnight_s > 0 else self._day(0, 0.0)
        )

    def solve(self, engine=None, without=(), narrow=lambda epoch: epoch, **choices):
        """Each solution's error in metres, and the solutions."""
        engine = engine or Engine(Config(**{"mode": "ppp-kinematic"} | choices))
        texts = [text for text in self.products if not text.startswith(without)]
        samples.install(*texts, models=engine.models, config=engine.config)
        solutions = [engine.add_rover(narrow(epoch)) for epoch in self.epochs]
        errors_m = [
            self.truth[s.tag_ns].error_m(s.position_um) if s.position_um else math.inf for s in solutions
        ]
        return np.array(errors_m), solutions

    def _states(self, time_ns):
        return kepler_states(
            self.ephemerides, np.array([(time_ns - e.time_ns) / SECOND_NS for e in self.ephemerides])
        )

    def _add_small_effects(self):
        turns = {}
        for epoch in self.epochs:
            place = Place(self.truth[epoch.time_ns].position_um)
            tide_m, to_sun = solid_tide_m(epoch.time_ns, place), sun(epoch.time_ns)[0]
            satellites = [ephemeris.satellite for ephemeris in self.ephemerides]
            positions_m = dict(zip(satellites, self._states(epoch.time_ns)[:, :3].tolist(), strict=True))
            for one in epoch.observations:
                position_m = positions_m[one.satellite]
                sight_m = difference_m([axis * 1e6 for axis in position_m], place.position_um)
                direction = unit(sight_m)
                turn = wind_up_cycles(
                    nominal_axes(position_m, to_sun), place, direction, turns.get(one.satellite, 0)
                )
                turns[one.satellite] = turn
                delay_m = gravitational_delay_m(math.hypot(*position_m), 6371e3, math.hypot(*sight_m))
                delay_m -= dot(tide_m, direction)
                one.code_um += round(delay_m * 1e6)
                one.phase_um += round((delay_m + turn * LIGHT_MPS / one.carrier_hz) * 1e6)

    def _day(self, day, step):
        start_s = (self.scenario.start_ns - MIDNIGHT_NS) // SECOND_NS
        first_s, last_s = max(start_s - 3600, day * 86400), min(start_s + 7200, day * 86400 + 86399)
        names = [satellite_name(ephemeris.satellite) for ephemeris in self.ephemerides]
        # Besides a new datum for all, each clock has a step of its own, which that day's biases allow for.
        steps_m = step * np.random.default_rng(1).uniform(-0.4, 0.4, len(names))
        orbits, clocks = {}, {}
        for second in range(first_s, last_s, 30):
            time_ns = MIDNIGHT_NS + second * SECOND_NS
            if second % 300 and not -60 <= second - start_s <= self.scenario.duration_s + 60:
                continue
            states = self._states(time_ns)
            velocities = self._states(time_ns + SECOND_NS // 2) - self._states(time_ns - SECOND_NS // 2)
            relativity_m = -2 * (states * velocities)[:, :3].sum(axis=1) / LIGHT_MPS
            clocks_s = (states[:, 3] - relativity_m + 5 * step + steps_m) / LIGHT_MPS
            clocks[time_ns] = list(zip(names, clocks_s, strict=True))
            if second % 300 == 0:
                orbits[time_ns] = list(zip(names, states[:, :3], clocks_s, strict=True))
        span = f"2024:{157 + day}:00000 2024:{158 + day}:00000"
        return [
            samples.sp3(orbits),
            samples.clock(clocks),
            samples.bias_sinex(self._biases(step, steps_m), span),
        ]

    def _biases(self, step, clock_steps_m):
        """Read off a receiver without noise or ionosphere."""
        quiet = replace(self.scenario, noise=0, multipath=0, ionosphere=0, faults=(), rate_hz=1 / 300)
        seen = {}
        for epoch in Simulation(quiet).rover_epochs():
            for satellite in {one.satellite for one in epoch.observations}:
                seen[satellite] = [one for one in epoch.observations if one.satellite == satellite]
        rows = []
        for ephemeris, clock_step_m in zip(self.ephemerides, clock_steps_m, strict=True):
            signals = seen.get(ephemeris.satellite, [])
            if len(signals) == 2:
                gain = 1 / ((signals[0].carrier_hz / signals[1].carrier_hz) ** 2 - 1)
                range_um = signals[0].code_um + gain * (signals[0].code_um - signals[1].code_um)
                if satellite_name(ephemeris.satellite)[0] == "C":  # Its clock is that of a third signal.
                    first_ps, second_ps = ephemeris.group_delays_ps()
                    range_um -= (first_ps + gain * (first_ps - second_ps)) * 1e-6 * LIGHT_MPS
                for one in signals:
                    code_ns = (one.code_um - range_um + clock_step_m * 1e6) * 1e3 / LIGHT_MPS
                    cycles = (one.phase_um - range_um) * 1e-6 * one.carrier_hz / LIGHT_MPS % 1
                    phase_ns = (
                        (cycles - step * (one.satellite % 3) * (one is signals[0])) * 1e9 / one.carrier_hz
                    )
                    phase_ns += clock_step_m * 1e9 / LIGHT_MPS
                    rows += [
                        (one.satellite, "C" + one.signal, code_ns),
                        (one.satellite, "L" + one.signal, phase_ns),
                    ]
        return rows
