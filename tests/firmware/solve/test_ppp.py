"""PPP through the engine: on a simulated sky with known truth, on MicroPython, and on recordings."""

import copy
import itertools
import json
import math
import random

import numpy as np
import pytest

import product_samples as samples
from micrortk.gnss.geodesy import Place, difference_m
from micrortk.gnss.observations import HALF_CYCLE, Observation
from micrortk.gnss.signals import GALILEO, GPS, frequency_hz, system_of
from micrortk.gnss.solution import PPP, SINGLE
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
from micrortk.solve.ppp import solver as ppp
from micrortk.solve.ppp.arc import Arc
from micrortk.solve.ppp.signals import Choice
from micrortk_host import float32, replay
from micrortk_host.simulator import BlockedSky, ClockJump, Outlier, Slip
from ppp_sky import PreciseSky

LATE = slice(-10, None)  # The last five minutes of half an hour; faults strike at their start.


@pytest.fixture(scope="module")
def sky():
    return PreciseSky()


def sigmas_m(solutions):
    return np.sqrt([sum(solution.covariance_m2[:3]) for solution in solutions])


def fixed(solutions):
    return np.array([solution.ratio > 0 for solution in solutions])


@pytest.mark.parametrize("ionosphere", ["broadcast", "free"])
@pytest.mark.parametrize(("mode", "limit_m"), [("ppp-static", 0.015), ("ppp-kinematic", 0.04)])
def test_converges_and_fixes_without_a_navigation_file(sky, mode, limit_m, ionosphere):
    errors_m, solutions = sky.solve(mode=mode, ionosphere=ionosphere)
    assert {solution.quality for solution in solutions[2:]} == {PPP}
    assert fixed(solutions)[LATE].all()
    assert errors_m[LATE].max() < limit_m
    assert errors_m[fixed(solutions)].max() < 0.06
    assert (errors_m < 3 * sigmas_m(solutions)).all()


@pytest.mark.parametrize("choices", [{"resolution": "off"}, {"without": "%=BIA"}])
def test_stays_float_when_told_to_or_without_biases(sky, choices):
    errors_m, solutions = sky.solve(mode="ppp-static", **choices)
    assert not fixed(solutions).any()
    assert errors_m[-1] < 0.15


@pytest.mark.parametrize(
    "choices", [{"path": "drive"}, {"systems": "GCJ"}, {"troposphere": 1.08, "ionosphere": 4.0}]
)
def test_a_car_more_systems_and_bad_weather(choices):
    errors_m, solutions = PreciseSky(**choices).solve()
    assert fixed(solutions)[LATE].all()
    assert errors_m[LATE].max() < 0.05
    assert (errors_m < 3 * sigmas_m(solutions)).all()


def test_one_band_beats_the_single_position(sky):
    errors_m, solutions = sky.solve(mode="ppp-static", bands=1)
    assert solutions[-1].quality == PPP
    assert errors_m[LATE].mean() < min(1.0, sky.solve(mode="single")[0][LATE].mean())


@pytest.mark.parametrize(
    "fault",
    [
        Slip(1500, satellites=3),
        Slip(1500, satellites=3, flagged=False),
        Slip(1500, satellites=2, flagged=False, all_bands=True),
        Slip(1500, cycles=1000000, flagged=False),
        ClockJump(1500),
        ClockJump(1500, phase_too=False),
        ClockJump(1500, step_s=-0.001, phase_too=False),
        Outlier(1500, 30, satellites=2),
        Outlier(1500, 30, code_m=0, phase_m=0.08),
        BlockedSky(1500, 60, below_deg=30),
    ],
    ids=repr,
)
def test_the_fix_survives(fault):
    errors_m, solutions = PreciseSky(faults=(fault,)).solve()
    assert fixed(solutions)[LATE].all()
    assert errors_m[LATE].mean() < 0.04
    assert (errors_m < 3 * sigmas_m(solutions)).all()


def test_a_static_position_outlasts_the_loss_of_every_signal():
    errors_m, solutions = PreciseSky(faults=(BlockedSky(1500, 150),)).solve(mode="ppp-static")
    assert solutions[-8].position_um is None
    assert errors_m[-4:].max() < 0.15


def test_a_static_antenna_that_is_moved_starts_over(sky):
    moved = copy.copy(sky)
    elsewhere = PreciseSky(height_m=100)
    moved.epochs, moved.truth = sky.epochs[:30] + elsewhere.epochs[30:], elsewhere.truth
    errors_m, solutions = moved.solve(mode="ppp-static")
    assert (solutions[30].quality, solutions[30].reason) == (SINGLE, ppp.INCONSISTENT)
    assert errors_m[30:].max() < 10
    assert errors_m[-1] < 0.3


@pytest.mark.parametrize("ionosphere", ["broadcast", "free"])
def test_the_next_days_products_take_over_without_a_new_convergence(ionosphere):
    errors_m, solutions = PreciseSky(before_midnight_s=1500, duration_s=2100).solve(ionosphere=ionosphere)
    assert errors_m[50:].max() < 0.1
    assert fixed(solutions)[[49, -1]].all()


@pytest.mark.parametrize("ionosphere", ["broadcast", "free"])
def test_absurd_observations_give_no_confident_wrong_answer(sky, ionosphere):
    chance, spoilt = random.Random(ionosphere), copy.deepcopy(sky)
    for epoch in spoilt.epochs:
        for one in chance.sample(epoch.observations, chance.choice([0, 0, 1, 3])):
            name = chance.choice(["code_um", "phase_um"])
            wild = getattr(one, name) + round(chance.uniform(-1, 1) * 10 ** chance.uniform(6, 13))
            setattr(one, name, chance.choice([None, 0, wild, wild, wild]))
    errors_m, solutions = spoilt.solve(ionosphere=ionosphere)
    precise = [index for index, solution in enumerate(solutions) if solution.quality == PPP]
    assert len(precise) > 50
    assert (errors_m[precise] < 4 * sigmas_m([solutions[index] for index in precise])).all()


def with_wrong_biases(sky, systems):
    """Alike on both bands, so that the wide lanes stay whole."""
    spoilt = copy.deepcopy(sky)
    for epoch in spoilt.epochs:
        for one in epoch.observations:
            if system_of(one.satellite) in systems:
                one.phase_um += round(one.satellite * 0.618 % 1 * 299792458e6 / one.carrier_hz)
    return spoilt


def test_wrong_phase_biases_give_no_fix(sky):
    errors_m, solutions = with_wrong_biases(sky, (GPS, GALILEO)).solve()
    assert not fixed(solutions).any()
    assert errors_m[-1] < 0.15


def test_one_systems_wrong_biases_do_not_keep_the_other_from_fixing(sky):
    errors_m, solutions = with_wrong_biases(sky, (GALILEO,)).solve(mode="ppp-static")
    assert fixed(solutions)[LATE].all()
    assert errors_m[LATE].max() < 0.03


def test_a_phase_that_may_be_half_a_cycle_off_is_not_fixed(sky):
    doubtful = copy.deepcopy(sky)
    for epoch in doubtful.epochs:
        for one in epoch.observations:
            one.flags |= HALF_CYCLE
    assert not fixed(doubtful.solve()[1]).any()


def test_broadcast_orbits_give_single_positions_and_the_reason(sky):
    engine = Engine(Config(mode="ppp-static"))
    for record in sky.scenario.navigation:
        engine.add_navigation(record)
    solution = engine.add_rover(sky.epochs[0])
    assert (solution.quality, solution.reason) == (SINGLE, ppp.TOO_FEW_PRECISE)


def test_diagnostics_list_the_residuals(sky):
    solution = sky.solve(diagnostics=True)[1][-1]
    assert [row.satellite for row in solution.sky] == solution.satellites
    assert all(
        elevation >= 10 and abs(code) < 3 and abs(phase) < 0.03
        for elevation, code, phase in [
            (one.elevation_deg, one.code_residual_m, one.phase_residual_m) for one in solution.sky
        ]
    )


def gps(signal, code_um=20e12, cycles=0.0):
    carrier_hz = frequency_hz(0, signal)
    phase_um = None if cycles is None else round(20e12 + cycles * 299792458e6 / carrier_hz)
    return Observation(1, signal, carrier_hz, round(code_um), phase_um, None, 45)


def test_the_clocks_own_signals_are_preferred():
    everything = [gps("5Q"), gps("2L"), gps("1C"), gps("1W", cycles=None), gps("2W")]
    assert Choice(everything, 2).names == ("1W", "1C", "2W", "2W")
    assert Choice(everything[:3], 2).names == ("1C", "1C", "2L", "2L")
    assert Choice(everything[:2], 2).names == ()
    assert Choice([gps("1C", code_um=0), everything[3]], 2).names == ("1W", "1C")


def test_melbourne_wuebbena_finds_the_slip_that_the_geometry_free_phase_hides():
    def follow(*epochs):
        choices = [
            Choice([gps("1C", code_um, first), gps("2W", cycles=second)], 2)
            for code_um, first, second in epochs
        ]
        arc = Arc(choices[0], 0, None)
        return [
            arc.continues(choice, index * 30 * 10**9, 0.09) for index, choice in enumerate(choices[1:], 1)
        ]

    calm = [(20e12, 0, 0)] * 10
    assert follow(*calm, (20e12, 9, 7), (20e12, 9, 7))[-2:] == [True, False]
    assert all(follow(*calm, (20e12 + 5e6, 0, 0), *calm))
    assert not follow(*calm, (20e12, 1, 0))[-1]


def test_32_bit_floats_give_the_same(sky):
    config = float32.load("micrortk.solve.config").Config(mode="ppp-static")
    engine = float32.load("micrortk.solve.engine", arrays=True).Engine(config)
    rounded, full = sky.solve(engine, narrow=float32.narrow)[1], sky.solve(mode="ppp-static")[1]
    assert rounded[-1].ratio > 0
    assert max(math.dist(a.position_um, b.position_um) for a, b in zip(rounded, full, strict=True)) < 1000


ON_A_BOARD = """
import json
from micrortk.gnss.observations import Epoch, Observation, Station
from micrortk.models.orbits.state import SatelliteState
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine

class Table:
    def state(self, satellite, time_ns):
        return SatelliteState(*(states[str(satellite)] + [None]))
    def code_bias_m(self, observation, time_ns):
        return biases[str(observation.satellite) + observation.signal][0]
    def phase_bias_m(self, observation, time_ns):
        return biases[str(observation.satellite) + observation.signal][1]

engine = Engine(Config(mode="ppp-static", profile="pico", ionosphere="free"))
engine.models.orbits = Table()
lines, station = open("epochs"), Station()

def step():
    global states, biases
    line = lines.readline()
    if line:
        time_ns, rows, states, biases = json.loads(line)
        solution = engine.add_rover(Epoch(time_ns, [Observation(*row) for row in rows], station))
        print(solution.quality, solution.ratio, *(solution.position_um or ()))
    return bool(line)
"""


def test_fixes_on_micropython(micropython, sky):
    orbits = samples.install(*sky.products)[0].orbits
    lines = []
    for epoch in sky.epochs[:45]:
        states, biases = {}, {}
        for one in epoch.observations:
            sent_ns = epoch.time_ns - one.code_um * 1000 // 299792458
            state = orbits.state(
                one.satellite, sent_ns - orbits.state(one.satellite, sent_ns).clock_um * 1000 // 299792458
            )
            states[one.satellite] = (
                state.position_um,
                state.velocity_mps,
                state.clock_um,
                state.drift_mps,
                0.0009,
            )
            biases[f"{one.satellite}{one.signal}"] = (
                orbits.code_bias_m(one, sent_ns),
                orbits.phase_bias_m(one, sent_ns),
            )
        rows = [list(vars(one).values()) for one in epoch.observations]
        lines.append(json.dumps([epoch.time_ns, rows, states, biases]) + "\n")
    printed = micropython.run(ON_A_BOARD, files={"epochs": "".join(lines).encode()}, repeat="step")
    quality, ratio, *position_um = map(float, printed.splitlines()[-1].split())
    assert quality == PPP
    assert ratio >= 3
    assert sky.truth[sky.epochs[44].time_ns].error_m(position_um) < 0.02


def solve_recording(folder, patterns, truth_m, count, **choices):
    """East, north and up errors of the antenna less its height, and whether each epoch is fixed."""
    rover, *files = [path for pattern in patterns.split() for path in sorted(folder.glob(pattern))]
    solutions = list(itertools.islice(replay.solve(replay.Session(rover, files, choices=choices)), count))
    place = Place(tuple(round(axis * 1e6) for axis in truth_m))
    return np.array([place.to_enu(difference_m(s.position_um, place.position_um)) for s in solutions]), fixed(
        solutions
    )


@pytest.mark.parametrize("mode", ["ppp-static", "ppp-kinematic"])
def test_an_hour_with_phase_biases_and_no_navigation_file(data, mode):
    truth_m = -4490605.0986, 3483895.0679, 2884928.3343
    folder = data / "ppp/ccj2-2021-210-osb"
    errors_m, is_fixed = solve_recording(folder, "*.21o.gz WUM* *.atx *.blq", truth_m, 120, mode=mode)
    assert math.hypot(*errors_m[-1, :2]) < 0.05
    assert is_fixed.any()
    assert np.hypot(*errors_m[is_fixed, :2].T).max() < 0.06


def test_three_hours_with_integer_clocks(data):
    truth_m = 3582104.7657, 532590.1785, 5232755.1390
    patterns = "*.crx.gz *.SP3.gz *.CLK.gz *.atx"
    folder = data / "ppp/esbc-2020-177"
    errors_m, is_fixed = solve_recording(folder, patterns, truth_m, 360, mode="ppp-kinematic", systems="G")
    assert is_fixed.mean() > 0.5
    assert (np.abs(errors_m[is_fixed] - (0, 0, 0.216)).max(axis=0) < (0.03, 0.03, 0.07)).all()
