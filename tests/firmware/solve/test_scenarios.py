"""The whole firmware, from receiver bytes to solutions in 32-bit floats, against the simulator's truth."""

import math
from dataclasses import replace

import numpy as np
import pytest

from micrortk.gnss.observations import Epoch
from micrortk.gnss.solution import FIXED
from micrortk.gnss.time import from_calendar
from micrortk.protocols.stream import Decoder
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
from micrortk_host import float32
from micrortk_host.checking.hil.playlist import from_simulation
from micrortk_host.simulator import (
    BaseChange,
    BlockedSky,
    ClockJump,
    CorruptBytes,
    Latency,
    LinkOutage,
    Outlier,
    Scenario,
    Simulation,
    Slip,
)

FIX_WITHIN_M = 0.10
RECOVERY_S = 10
FIRST_FIX_S = 20
CHI_SQUARE_95_OF_THREE = 7.815

DRIVE = Scenario(duration_s=40, path="drive")
PLACES = {
    "north pole": replace(DRIVE, latitude_deg=90),
    "south pole": replace(DRIVE, latitude_deg=-90, height_m=2835),
    "equator at Greenwich": replace(DRIVE, latitude_deg=0, longitude_deg=0),
    "date line": replace(DRIVE, latitude_deg=-16.8, longitude_deg=180),
    "10 km up with its base": replace(DRIVE, height_m=10e3, path="fly"),
    "10 km above its base": replace(DRIVE, height_m=10e3, base_height_m=60, path="fly"),
    "50 m/s": replace(DRIVE, speed_mps=50, rate_hz=5, duration_s=25),
    "20 km from the start": replace(DRIVE, path="line", speed_mps=50, duration_s=401, baseline_m=100),
    # Saturday into Sunday: GPS and Galileo first, BeiDou 14 s later.
    "week rollover": replace(DRIVE, start_ns=from_calendar(2024, 6, 8, 23, 59, 40)),
    "rollover of the 10-bit week": replace(DRIVE, start_ns=from_calendar(2019, 4, 6, 23, 59, 40)),
    "L1 and L5": replace(DRIVE, bands="L1L5"),
    "standing, three bands": replace(DRIVE, bands="L1L2L5", path="stand"),
}
FAULTS = {
    "flagged slips": Slip(25, satellites=3, cycles=7, all_bands=True),
    "all slip, flagged": Slip(25, satellites=64, cycles=-3, all_bands=True),
    "one cycle unflagged": Slip(25, flagged=False),
    "one cycle on both bands, unflagged": Slip(25, satellites=3, flagged=False, all_bands=True),
    "unflagged slips at the base": Slip(25, receiver="base", satellites=2, cycles=2, flagged=False),
    "code outliers": Outlier(25, satellites=3, code_m=40),
    "phase outliers": Outlier(25, satellites=2, code_m=0, phase_m=0.08),
    "Doppler outliers": Outlier(25, satellites=2, code_m=0, range_rate_mps=5),
    "bridge": BlockedSky(25),
    "street": BlockedSky(25, below_deg=40),
    "clock jump": ClockJump(25),
    "clock jump in the code alone": ClockJump(25, step_s=-0.001, phase_too=False),
    "clock jump at the base": ClockJump(25, receiver="base"),
    "base outage": LinkOutage(22),
    "rover outage": LinkOutage(25, 5, "rover"),
    "late base": Latency(22),
    "corrupt rover bytes": CorruptBytes(25, share=0.0005),
    "corrupt base bytes": CorruptBytes(25, receiver="base", share=0.01),
    "base change": BaseChange(25),
}
each_profile = pytest.mark.parametrize("profile", ["pico", "host"])


def solve(scenario, profile, **choices):
    """Each epoch's seconds from the start, solution and truth."""
    simulation = Simulation(scenario)
    playlist = from_simulation(simulation, {"profile": profile, **choices})
    config = float32.load("micrortk.solve.config").Config(**playlist.choices)
    engine = float32.load("micrortk.solve.engine", profile == "host").Engine(config)
    solutions = []
    for role, burst in playlist.in_order():
        if role == "base":
            solutions += engine.feed_base(burst.data)
        else:
            solutions += engine.feed_rover(burst.data)
    truths = list(playlist.truth.values())
    # RAWX holds the time as a double, which is good to a nanosecond.
    return [
        (time_s := simulation.elapsed_s(each.tag_ns), each, truths[round(time_s * scenario.rate_hz)])
        for each in solutions
    ]


def within_stated_bound(solution, truth):
    xx, yy, zz, xy, yz, zx = solution.covariance_m2
    error_m = np.subtract(solution.position_um, truth.position_um) * 1e-6
    squared = error_m @ np.linalg.solve([[xx, xy, zx], [xy, yy, yz], [zx, yz, zz]], error_m)
    return 0 <= squared <= CHI_SQUARE_95_OF_THREE


def check_honesty(epochs):
    wrong = [
        (time_s, round(truth.error_m(solution.position_um), 3))
        for time_s, solution, truth in epochs
        if solution.quality == FIXED and truth.error_m(solution.position_um) > FIX_WITHIN_M
    ]
    assert wrong == []
    held = [within_stated_bound(solution, truth) for _, solution, truth in epochs if solution.quality]
    assert np.mean(held) >= 0.9, "".join("-+"[int(each)] for each in held)


def check(epochs, fixed_from_s, scenario):
    check_honesty(epochs)
    fixed_s = [time_s for time_s, solution, _ in epochs if solution.quality == FIXED]
    timeline = "".join(".FfsDSP"[solution.quality] for _, solution, _ in epochs)  # F: fixed, f: float.
    assert min(fixed_s, default=math.inf) <= FIRST_FIX_S, timeline
    due = round((scenario.duration_s - fixed_from_s) * scenario.rate_hz)
    assert sum(time_s > fixed_from_s - 1e-6 for time_s in fixed_s) == due > 0, timeline


def place(name):
    return replace(PLACES[name], seed=list(PLACES).index(name))


@each_profile
@pytest.mark.parametrize("name", PLACES)
def test_it_fixes_anywhere(name, profile, request):
    if (name, profile) == ("10 km above its base", "pico"):
        reason = "ten satellites need a minute or more to tell the height from the air between"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
    scenario = place(name)
    check(solve(scenario, profile), FIRST_FIX_S, scenario)


def test_a_pico_far_above_its_base_claims_no_more_than_it_knows():
    check_honesty(solve(place("10 km above its base"), "pico"))


@each_profile
@pytest.mark.parametrize("name", FAULTS)
def test_the_fix_returns_after_a_fault(name, profile):
    fault = FAULTS[name]
    duration_s = fault.end_s + RECOVERY_S + 3
    scenario = replace(DRIVE, seed=100 + list(FAULTS).index(name), duration_s=duration_s, faults=[fault])
    check(solve(scenario, profile), fault.end_s + RECOVERY_S, scenario)


@pytest.mark.parametrize("rate_hz", [5, 1])
def test_satellites_that_the_decoders_pass_over_change_no_result(rate_hz):
    faults = [BlockedSky(8, below_deg=40), BaseChange(16)]
    scenario = replace(DRIVE, systems="GRECJ", rate_hz=rate_hz, duration_s=30, faults=faults)
    narrow, wide = Engine(Config(profile="pico")), Engine(Config(profile="pico"))
    decoders = {role: Decoder(wide.context) for role in ("rover", "base")}
    found, expected = [], []
    for role, burst in from_simulation(Simulation(scenario), {}).in_order():
        found += getattr(narrow, f"feed_{role}")(burst.data) or ()
        for record in decoders[role].feed(burst.data):
            add = getattr(wide, f"add_{role}") if isinstance(record, Epoch) else wide.add_navigation
            expected += filter(None, [add(record)])
    assert [np.count_nonzero(one.wanted) for one in (narrow.rover_decoder, narrow.base_decoder)] == [16, 16]
    assert found[-1].quality == FIXED
    assert [vars(each) for each in found] == [vars(each) for each in expected]


@each_profile
@pytest.mark.parametrize("known", [{}, {"baseline_length_m": 1.0}], ids=["free", "known length"])
def test_heading_on_a_turning_vehicle_with_clocks_2_ms_apart(profile, known):
    scenario = Scenario(
        duration_s=25,
        rate_hz=5,
        base_rate_hz=5,
        path="circle",
        speed_mps=20,
        moving_base_m=1.0,
        rover_clock_s=0.001,
        base_clock_s=-0.001,
    )
    epochs = solve(scenario, profile, **known)
    fixed = [(solution, truth) for _, solution, truth in epochs if solution.quality == FIXED]
    assert all(solution.quality == FIXED for time_s, solution, _ in epochs if time_s >= FIRST_FIX_S)
    errors_deg = [(each.attitude_deg[0] - truth.attitude_deg()[0] + 180) % 360 - 180 for each, truth in fixed]
    assert math.sqrt(np.mean(np.square(errors_deg))) <= 0.5
    # In 2 ms the vehicle goes 4 cm, all of it along the baseline, where the heading would not show it.
    lengths_m = [math.hypot(*each.baseline_m) for each, _ in fixed]
    assert np.mean(lengths_m) == pytest.approx(1.0, abs=0.01)
