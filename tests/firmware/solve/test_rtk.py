"""RTK against the simulator's truth: every mode, and what receivers and bases do to it."""

import copy
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from engine_runs import Run, add_cycles, epochs, events, observations, strongest
from micrortk.gnss.navigation import KeplerEphemeris
from micrortk.gnss.observations import HALF_CYCLE, SLIP
from micrortk.gnss.signals import GLONASS, is_beidou_geostationary, system_of
from micrortk.gnss.solution import DGPS, FLOAT, NO_BASE, NO_BASE_POSITION, SINGLE, WRONG_BASE_POSITION
from micrortk.gnss.table import signal_name
from micrortk.solve.rtk.signals import HELD
from micrortk_host.simulator import BaseChange, Latency, LinkOutage, Scenario, Slip

DRIVE = Scenario(duration_s=26, path="drive", systems="GE")
STAND = replace(DRIVE, path="stand")
SETTLED_S = 12
QUIET, ACTIVE = 1, 4  # Times the usual ionosphere.
each_profile = pytest.mark.parametrize("profile", ["host", "pico"])


def slots(engine):
    """By satellite and signal, those that have an ambiguity."""
    signals = engine.solver.rtk.signals
    return {
        (signals.satellite(slot), signal_name(signals.rover_signal[slot])): slot
        for slot in range(signals.size)
        if signals.ambiguity[slot]
    }


def watched(scenario, stream=None, **choices):
    """A run, and for each of its epochs each signal's ambiguity and integer."""
    history = []

    def watch(engine, _):
        signals = engine.solver.rtk.signals
        history.append(
            {
                key: (signals.ambiguity[slot], signals.integer[slot] if signals.status[slot] else None)
                for key, slot in slots(engine).items()
            }
        )

    return Run(scenario, stream, watch=watch, **choices), history


def restate_base(stream, start_s=0, **changes):
    chosen = epochs(stream, "base", start_s)
    station = copy.copy(chosen[0].station)
    vars(station).update(changes)
    for epoch in chosen:
        epoch.station = station


@each_profile
def test_static_averages(profile):
    scenario = replace(STAND, noise=2, multipath=0, baseline_m=10, duration_s=120)
    static, kinematic = (Run(scenario, mode=mode, profile=profile) for mode in ("static", "kinematic"))
    static.assert_fixed_from(20)
    assert static.errors_m[80:].mean() < 0.6 * kinematic.errors_m[80:].mean()
    assert static.share_within_stated_bound() >= 0.9


@each_profile
def test_a_static_rover_that_is_moved_does_not_call_its_old_place_fixed(profile):
    stream = events(STAND)
    elsewhere = epochs(events(replace(STAND, height_m=STAND.height_m + 0.5)), "rover", 15)
    for epoch, lifted in zip(epochs(stream, "rover", 15), elsewhere, strict=True):
        epoch.observations = lifted.observations
    run = Run(STAND, stream, mode="static", profile=profile)
    assert run.fixed[14] and run.fixed[-1], run
    assert run.errors_m[15:][run.fixed[15:]] == pytest.approx(0.5, abs=0.05)


def test_dgps_removes_what_the_receivers_share():
    scenario = replace(DRIVE, duration_s=120, ionosphere=5, orbit_error=5)
    run = Run(scenario, mode="dgps")
    assert (run.qualities == DGPS).all() and run.share_within_stated_bound() >= 0.9
    assert run.errors_m.mean() < min(1, Run(scenario, mode="single").errors_m.mean() / 3)


@each_profile
def test_a_known_position_shows_the_residuals(profile):
    known_um = Run(replace(STAND, duration_s=1)).truths[0].position_um
    run = Run(STAND, mode="fixed", rover_position_um=known_um, diagnostics=True, profile=profile)
    run.assert_fixed_from(5)
    codes_m, phases_m = np.array(
        [(row.code_residual_m, row.phase_residual_m) for row in run.solutions[-1].sky]
    ).T
    assert run.solutions[-1].position_um == known_um
    assert 0.1 < codes_m.std() < 2 and 0.0005 < phases_m.std() < 0.015


def test_a_wrong_known_position_is_not_called_fixed():
    x_um, y_um, z_um = Run(replace(STAND, duration_s=1)).truths[0].position_um
    run = Run(STAND, mode="fixed", rover_position_um=(x_um + 500000, y_um, z_um))
    run.assert_no_wrong_fix()


@each_profile
@pytest.mark.parametrize(
    "choices",
    [{"velocity_model": True}, {"resolution": "continuous"}, {"resolution": "single-epoch"}],
    ids=lambda choices: str(*choices.items()),
)
def test_each_way_of_fixing(choices, profile):
    run = Run(DRIVE, profile=profile, **choices)
    run.assert_no_wrong_fix()
    assert run.fixed[SETTLED_S:].mean() >= 0.9, run
    assert run.share_within_stated_bound() >= 0.9


@each_profile
def test_without_resolution_it_floats(profile):
    run = Run(DRIVE, resolution="off", profile=profile)
    assert (run.qualities[3:] == FLOAT).all(), run
    assert run.errors_m[-1] < 0.7 and run.share_within_stated_bound() >= 0.9


@each_profile
@pytest.mark.parametrize("delay_s", [0, 0.1, 0.5])
def test_a_moving_base_that_comes_late(delay_s, profile):
    scenario = replace(
        DRIVE,
        duration_s=12,
        rate_hz=5,
        base_rate_hz=5,
        path="circle",
        moving_base_m=2.0,
        faults=(Latency(0, 12, delay_s=delay_s),),
    )
    run = Run(scenario, mode="moving-base", profile=profile)
    assert run.fixed[-10:].all() and np.allclose(run.times_s, np.arange(60) / 5, atol=0.01), run
    errors_deg, sigmas_deg = np.array(
        [
            (abs((one.attitude_deg[0] - truth.attitude_deg()[0] + 180) % 360 - 180), one.attitude_deg[2])
            for (one, truth), fixed in zip(run, run.fixed, strict=True)
            if fixed
        ]
    ).T
    assert (errors_deg < 3 * sigmas_deg).all()
    assert delay_s > 0.2 or errors_deg.max() < 0.5


@each_profile
def test_a_moving_base_slower_than_the_rover_costs_no_epoch(profile):
    scenario = replace(DRIVE, duration_s=12, rate_hz=5, base_rate_hz=1, moving_base_m=2.0)
    run = Run(scenario, mode="moving-base", profile=profile)
    assert np.allclose(run.times_s, np.arange(60) / 5, atol=0.01) and run.fixed[-10:].all(), run


def test_a_moving_base_of_another_length_is_not_fixed():
    scenario = replace(DRIVE, duration_s=10, moving_base_m=2.0)
    run = Run(scenario, mode="moving-base", baseline_length_m=1.5)
    assert not run.fixed.any() and run.qualities.all(), run


@each_profile
@pytest.mark.parametrize("receiver", ["rover", "base"])
def test_a_doubtful_half_cycle_stays_out_of_the_integers(receiver, profile):
    stream = events(DRIVE)
    doubtful = [(satellite, "1C") for satellite in strongest(stream, 3)]
    for one in observations(stream, receiver, 0, 18):
        if (one.satellite, one.signal) in doubtful:
            add_cycles(one, 0.5)
            one.flags |= HALF_CYCLE
    for one in observations(stream, receiver, 18, 19):
        one.flags |= SLIP * ((one.satellite, one.signal) in doubtful)
    run, history = watched(DRIVE, stream, profile=profile)
    run.assert_fixed_from(SETTLED_S)
    for key in doubtful:
        assert history[17][key] == (history[5][key][0], None)  # No slip, and no integer.
        assert history[-1][key][1] is not None


@pytest.mark.parametrize("receiver", ["rover", "base"])
@pytest.mark.parametrize("lacking", ["phase", "code", "other satellites"])
def test_a_slip_flagged_on_an_unused_measurement_is_remembered(lacking, receiver):
    stream = events(DRIVE)
    satellite = strongest(stream, 1)[0]
    (epoch,) = epochs(stream, receiver, 15, 16)
    own = [one for one in epoch.observations if one.satellite == satellite]
    # The phase stays as it is, so only the flag can tell.
    own[0].flags |= SLIP
    if lacking == "phase":
        own[0].phase_um = None
    elif lacking == "code":
        for one in own:
            one.code_um = None
    else:
        epoch.observations = own
    run, history = watched(DRIVE, stream)
    run.assert_fixed_from(16)
    assert history[17][satellite, "1C"][0] != history[14][satellite, "1C"][0]
    assert history[17][satellite, own[1].signal] == history[14][satellite, own[1].signal]


@each_profile
def test_the_fix_survives_as_satellites_rise_and_the_best_set(profile):
    scenario = replace(DRIVE, systems="GEC", duration_s=32)
    stream = events(scenario)
    ranked = strongest(stream, 64)
    rises_s = {satellite: 13 + index for index, satellite in enumerate(ranked[1:12:2])}
    sets_s = {satellite: 15 + 2 * index for index, satellite in enumerate(ranked[0:12:2])}
    for time_s, epoch in enumerate(epochs(stream, "rover")):
        epoch.observations = [
            one
            for one in epoch.observations
            if rises_s.get(one.satellite, 0) <= time_s < sets_s.get(one.satellite, math.inf)
        ]
    run = Run(scenario, stream, profile=profile)
    run.assert_fixed_from(SETTLED_S)
    assert set(rises_s) & set(run.solutions[-1].satellites)


@each_profile
def test_quarter_and_half_cycle_offsets_do_not_reach_the_integers(profile):
    scenario = replace(DRIVE, systems="GC")
    stream = events(scenario)
    for one in observations(stream, "base"):
        if one.signal == "2L" and one.satellite % 2:
            one.signal = "2W"
            add_cycles(one, 0.25)
        elif is_beidou_geostationary(one.satellite):
            add_cycles(one, 0.5)
    run, history = watched(scenario, stream, profile=profile)
    run.assert_fixed_from(SETTLED_S)
    assert run.errors_m[SETTLED_S:].max() < 0.03
    held = [key for key, (_, integer) in history[-1].items() if integer is not None]
    assert {satellite % 2 for satellite, signal in held if signal == "2L"} == {0, 1}


@each_profile
def test_time_tags_off_the_second(profile):
    scenario = replace(DRIVE, rover_clock_s=0.008, base_clock_s=-0.004, speed_mps=30)
    base = events(replace(scenario, start_ns=scenario.start_ns + 7 * 10**6, orbit_error=0))
    stream = events(replace(scenario, orbit_error=0))
    for epoch, later in zip(epochs(stream, "base"), epochs(base, "base"), strict=True):
        vars(epoch).update(vars(later))
    Run(scenario, stream, profile=profile).assert_fixed_from(SETTLED_S)


@each_profile
@pytest.mark.parametrize("faults", [(), (Slip(59, receiver="base", flagged=False),)], ids=["clean", "slip"])
def test_a_base_every_thirty_seconds(faults, profile):
    run = Run(replace(DRIVE, duration_s=100, base_rate_hz=1 / 30, faults=faults), profile=profile)
    run.assert_no_wrong_fix()
    assert run.fixed[30:].mean() > 0.9 and run.share_within_stated_bound() >= 0.9, run
    assert [one.age_s for one in run.solutions[58:62]] == pytest.approx([28, 29, 0, 1])


def test_a_base_too_old_is_a_reason():
    run = Run(replace(DRIVE, faults=(LinkOutage(10),)), max_age_s=5)
    assert run.fixed[14] and run.fixed[-1], run
    assert {(one.quality, one.reason) for one in run.solutions[15:20]} == {(SINGLE, NO_BASE)}


@pytest.mark.parametrize("bits", [64, 32])
@pytest.mark.parametrize("place", ["unknown", "zero", "3 km off", "far side", "in space"])
def test_a_bad_base_position_is_named_and_a_good_one_ends_it(place, bits):
    scenario = replace(DRIVE, duration_s=8)
    stream = events(scenario)
    x_um, y_um, z_um = true_um = epochs(stream, "base")[0].station.position_um
    stated_um = {
        "unknown": None,
        "zero": (0, 0, 0),
        "3 km off": (x_um + 3 * 10**9, y_um, z_um),
        "far side": (-x_um, -y_um, -z_um),
        "in space": (2 * x_um, 2 * y_um, 2 * z_um),
    }[place]
    restate_base(stream, position_um=stated_um)
    restate_base(stream, 3, position_um=true_um)
    run = Run(scenario, stream, bits)
    reason = WRONG_BASE_POSITION if stated_um else NO_BASE_POSITION
    assert {(one.quality, one.reason) for one in run.solutions[:3]} == {(SINGLE, reason)}
    run.assert_fixed_from(6)


@each_profile
def test_a_change_of_station_restarts_the_ambiguities(profile):
    run, history = watched(replace(DRIVE, faults=(BaseChange(13),)), profile=profile)
    run.assert_fixed_from(23)
    assert [one.base_identifier for one in run.solutions[12:14]] == [1, 2]
    assert not {lock for lock, _ in history[12].values()} & {lock for lock, _ in history[13].values()}


def test_a_new_station_is_checked_against_its_own_position():
    scenario = replace(DRIVE, faults=(BaseChange(13),))
    stream = events(scenario)
    given_um = epochs(stream, "base")[0].station.position_um
    run = Run(scenario, stream, base_position_um=given_um)
    assert run.fixed[12] and {one.reason for one in run.solutions[13:]} == {WRONG_BASE_POSITION}


def reissued(ephemeris, **steps):
    """The next issue, with steps added to elements named by their index: _2=100."""
    elements = list(ephemeris.elements())
    for index, step in steps.items():
        elements[int(index[1:])] += step
    return KeplerEphemeris(
        ephemeris.satellite,
        ephemeris.issue + 1,
        ephemeris.time_ns,
        ephemeris.clock_offset_s(),
        elements,
        ephemeris.group_delays_ps(),
        ephemeris.accuracy_cm(),
    )


def with_new_issues(stream, time_s, satellites, **steps):
    news = [
        ("navigation", None, reissued(record, **steps))
        for _, _, record in stream
        if isinstance(record, KeplerEphemeris) and record.satellite in satellites
    ]
    place = next(index for index, event in enumerate(stream) if event[1] == time_s)
    return stream[:place] + news + stream[place:]


@pytest.mark.parametrize(("profile", "rate_hz"), [("host", 1), ("pico", 1), ("pico", 5)])
def test_a_new_ephemeris_is_no_slip(profile, rate_hz):
    scenario = replace(DRIVE, duration_s=34, rate_hz=rate_hz, base_rate_hz=0.2)
    stream = events(scenario)
    changed = strongest(stream, 6)
    # 2 m along the track, and 1 m of clock.
    run, history = watched(scenario, with_new_issues(stream, 12, changed, _2=50, _15=60), profile=profile)
    run.assert_fixed_from(SETTLED_S)
    for satellite in changed:
        satellites = run.engine.solver.satellites
        assert satellites.jump_um[satellites.place_of[satellite] - 1]
        assert history[-1][satellite, "1C"][0] == history[11 * rate_hz][satellite, "1C"][0]


def glonass_integers(history):
    return sum(system_of(key[0]) == GLONASS and integer is not None for key, (_, integer) in history.items())


@pytest.mark.parametrize("bias_m", [0.025, -0.012])
@pytest.mark.parametrize("given", [False, True], ids=["calibrated", "given"])
def test_glonass_between_unlike_receivers(given, bias_m):
    scenario = replace(DRIVE, systems="GR", duration_s=15 if given else 55, glonass_bias_m=bias_m)
    stream = events(scenario)
    restate_base(stream, receiver="TRIMBLE NETR9", glonass_biases_m=None)
    run, history = watched(scenario, stream, glonass_bias_m=bias_m if given else None)
    run.assert_fixed_from(SETTLED_S)
    assert given or glonass_integers(history[30]) == 0
    assert glonass_integers(history[-1]) >= 10 and run.errors_m[-1] < 0.03
    assert run.engine.solver.rtk.base.glonass_biases_m == pytest.approx({0: bias_m, 1: bias_m}, abs=0.003)


@pytest.mark.parametrize("receiver", ["TRIMBLE NETR9", "U-BLOX"])
def test_glonass_alone_with_an_unknown_bias_stays_float(receiver):
    scenario = replace(DRIVE, systems="R", glonass_bias_m=0.025)
    stream = events(scenario)
    restate_base(stream, receiver=receiver, glonass_biases_m=None)
    run = Run(scenario, stream)
    assert (run.qualities == FLOAT).all(), run


@each_profile
@pytest.mark.parametrize("rank", [0, 1, 4])
def test_a_strong_satellite_half_a_cycle_off_unflagged_does_not_bar_the_fix(rank, profile):
    scenario = replace(DRIVE, duration_s=40)
    stream = events(scenario)
    faulty = strongest(stream, 5)[rank]
    for one in observations(stream, "rover"):
        add_cycles(one, 0.5 * (one.satellite == faulty))
    Run(scenario, stream, profile=profile).assert_fixed_from(35)


@each_profile
@pytest.mark.parametrize(("systems", "bands"), [("GE", "L1L2"), ("G", "L1")])
def test_a_held_fix_made_wrong_is_dropped_within_seconds(systems, bands, profile):
    scenario = replace(DRIVE, systems=systems, bands=bands, duration_s=90)
    spoiled = []

    def spoil(engine, solution):
        """Gives the phases the integers of the wrong place that suits them best."""
        if solution.tag_ns == scenario.start_ns + 60 * 10**9:
            signals = engine.solver.rtk.signals
            spoiled.extend(slot for slot in slots(engine).values() if signals.status[slot])
            slopes = np.array(
                [[axis[slot] / signals.wavelength_m[slot] for axis in signals.gradients] for slot in spoiled]
            )
            shifts_m = np.random.default_rng(1).uniform(-1, 1, (50000, 3))
            cycles = shifts_m[np.linalg.norm(shifts_m, axis=1) > 0.3] @ (slopes - slopes[0]).T
            best = cycles[np.std(cycles - cycles.round(), axis=1).argmin()]
            for slot, step in zip(spoiled, best, strict=True):
                signals.hold(slot, HELD, signals.integer[slot] + round(step))

    run = Run(scenario, watch=spoil, profile=profile)
    assert run.fixed[60] and len(spoiled) >= 7, run
    # With few phases the wrong place fits them all, and only the float filter's audit can tell.
    assert repr(run).count("X") <= (0 if len(spoiled) > 12 else 5) and run.fixed[-1], run


@each_profile
def test_six_kilometres_fix_under_twice_the_usual_ionosphere(profile):
    scenario = replace(DRIVE, duration_s=60, baseline_m=6000, ionosphere=2, systems="GEC", seed=53)
    Run(scenario, profile=profile).assert_fixed_from(30)


def test_a_board_never_falls_back_to_codes_while_a_long_baseline_converges():
    run = Run(
        replace(DRIVE, duration_s=50, rate_hz=5, baseline_m=15000, systems="GRE", seed=1), profile="pico"
    )
    assert run.qualities[-1] and DGPS not in run.qualities[75:], run


@cache
def long_run(baseline_km, ionosphere):
    slow = replace(STAND, duration_s=1500, rate_hz=1 / 30, base_rate_hz=1 / 30)
    return Run(replace(slow, baseline_m=1000 * baseline_km, ionosphere=ionosphere))


@pytest.mark.parametrize(("baseline_km", "ionosphere"), [(30, QUIET), (30, ACTIVE), (100, QUIET)])
def test_a_long_baseline_fixes(baseline_km, ionosphere):
    run = long_run(baseline_km, ionosphere)
    run.assert_fixed_from(1200)
    assert run.share_within_stated_bound() >= 0.9


def test_a_hundred_kilometres_of_active_ionosphere_yield_no_wrong_fix():
    run = long_run(100, ACTIVE)
    run.assert_no_wrong_fix()
    assert run.qualities.all() and run.errors_m[-1] < 2 * math.sqrt(sum(run.solutions[-1].covariance_m2[:3]))


def test_a_hundred_kilometres_of_active_ionosphere_keep_the_stated_bound():
    assert long_run(100, ACTIVE).share_within_stated_bound() >= 0.9


@each_profile
def test_velocity_without_doppler_comes_from_the_phases(profile):
    scenario = replace(DRIVE, path="line", speed_mps=30)
    stream = events(scenario)
    for one in observations(stream, "rover"):
        one.range_rate_mps = None
    run = Run(scenario, stream, profile=profile)
    run.assert_fixed_from(SETTLED_S)
    for one, truth in list(run)[SETTLED_S:]:
        assert math.dist(one.velocity_mps, truth.velocity_mps) < 0.05


@each_profile
@pytest.mark.parametrize("mode", ["kinematic", "moving-base"])
def test_a_replay_that_starts_again_fixes_again(mode, profile):
    scenario = replace(DRIVE, duration_s=14)
    run = Run(scenario, events(scenario) + events(scenario), mode=mode, profile=profile)
    assert len(run.solutions) >= 27 and run.fixed[13] and run.fixed[-1], run


def test_repeated_and_overtaken_epochs_change_nothing():
    stream = events(DRIVE)
    timed = [event for event in stream if event[0] != "navigation"]
    noisy = [event for event in stream if event[0] == "navigation"]
    for index, event in enumerate(timed):
        noisy += [event, event, timed[max(0, index - 4)]]
    assert [vars(one) for one in Run(DRIVE, noisy).solutions] == [vars(one) for one in Run(DRIVE).solutions]


@each_profile
@pytest.mark.parametrize("receiver", ["rover", "base"])
@pytest.mark.parametrize("step_s", [1, 20, 3600, -3600, 7 * 86400])
def test_one_epoch_with_a_false_time(step_s, receiver, profile):
    stream = events(DRIVE)
    epochs(stream, receiver, 10)[0].time_ns += step_s * 10**9
    run = Run(DRIVE, stream, profile=profile)
    run.assert_no_wrong_fix()
    assert run.fixed[-3:].all() and run.solutions[-1].age_s == 0, run


ABSURD = {
    "range_rate_mps": [math.nan, math.inf, 3e38, -1e9, 0.0],
    "code_um": [0, 1, -(2 * 10**13), 10**15, 10**30, None],
    "phase_um": [0, -(10**18), 10**30, None],
    "strength_dbhz": [0, 1, 255, None],
    "phase_sigma_um": [0, 10**9],
}


def spoil_epoch(epoch, field, value, random):
    """In one signal, in some, or in all."""
    count = random.choice([1, 6, len(epoch.observations)])
    for index in random.permutation(len(epoch.observations))[:count]:
        setattr(epoch.observations[index], field, value)


@pytest.mark.parametrize(
    "choices",
    [{"profile": "host"}, {"profile": "pico", "bits": 32}, {"mode": "moving-base", "smoothing": True}],
    ids=["host", "pico in 32 bits", "moving base"],
)
@pytest.mark.parametrize("receiver", ["rover", "base"])
@pytest.mark.parametrize("field", ABSURD)
def test_absurd_values_neither_raise_nor_fix_wrongly(field, receiver, choices):
    random = np.random.default_rng(len(field))
    stream = events(DRIVE)
    for index, epoch in enumerate(epochs(stream, receiver, 0, 18)):
        if not 1 < index < 8:
            spoil_epoch(epoch, field, ABSURD[field][index % len(ABSURD[field])], random)
    run = Run(DRIVE, stream, **choices)
    assert_right_baselines(run)
    assert run.fixed[-1] and run.solutions[-1].velocity_mps, run


def assert_right_baselines(run):
    for (one, truth), fixed in zip(run, run.fixed, strict=True):
        assert np.isfinite([*(one.covariance_m2 or ()), *(one.velocity_mps or ())]).all()
        if fixed and one.baseline_m:
            assert math.dist(one.baseline_m, truth.baseline_m) < 0.1 + 2 * abs(one.age_s), run
        elif fixed:
            assert truth.error_m(one.position_um) < 0.1, run


@each_profile
@pytest.mark.parametrize("receiver", ["rover", "base"])
def test_repeated_signals_count_once(receiver, profile):
    stream = events(DRIVE)
    for epoch in epochs(stream, receiver):
        epoch.observations += epoch.observations[::-1] * 3
    run, clean = Run(DRIVE, stream, profile=profile), Run(DRIVE, profile=profile)
    run.assert_fixed_from(SETTLED_S)
    assert run.solutions[-1].covariance_m2 == pytest.approx(clean.solutions[-1].covariance_m2, rel=0.5)


@pytest.mark.parametrize(("profile", "bits"), [("host", 64), ("pico", 32)])
@pytest.mark.parametrize("time_s", [0, 5])
@pytest.mark.parametrize(
    "steps",
    [{"_0": -(2**31)}, {"_1": 2**30}, {"_2": 10**8}, {"_2": 10**5}, {"_16": 2**30}],
    ids=["inside the Earth", "eccentric", "4000 km on", "4 km on", "racing clock"],
)
def test_an_impossible_orbit_yields_no_wrong_fix(steps, time_s, profile, bits):
    stream = events(DRIVE)
    stream = with_new_issues(stream, time_s + 1, strongest(stream, 1), **steps)
    if not time_s:
        stream = [event for event in stream if event[0] == "navigation" or event[1] >= 1]
    run = Run(DRIVE, stream, bits, profile=profile)
    run.assert_no_wrong_fix()
    assert run.fixed[-1] and np.nanmax(run.errors_m) < 10, (run, run.errors_m.round(1))


@pytest.mark.parametrize(("profile", "count"), [("pico", 16), ("esp32", 12)])
def test_a_board_fills_its_slots_on_two_bands_and_keeps_to_those_satellites(profile, count):
    scenario = replace(DRIVE, systems="GRECJ", duration_s=60)
    run, history = watched(scenario, profile=profile)
    run.assert_fixed_from(20)
    assert all(len(one.satellites) >= count - 1 for one in run.solutions[20:])
    assert len(run.solutions[-1].satellites) == count and len(history[-1]) == 2 * count
    assert len({satellite for signals in history[10:] for satellite, _ in signals}) <= count + 2


def test_a_board_follows_fewer_satellites_at_a_high_rate():
    run = Run(replace(DRIVE, systems="GRECJ", duration_s=20, rate_hz=10), profile="pico")
    assert run.fixed[-1] and len(run.solutions[-1].satellites) == 13


@pytest.mark.parametrize("rate_hz", [1, 5])
def test_results_do_not_depend_on_when_work_is_done(rate_hz):
    faults = (Slip(6, satellites=4), Slip(3, receiver="base", satellites=3), BaseChange(9))
    scenario = replace(DRIVE, duration_s=16, rate_hz=rate_hz, faults=faults)
    random = np.random.default_rng(1)

    def answers(slices):
        def work(engine, _):
            for _ in range(slices()):
                engine.work()

        return [vars(one) for one in Run(scenario, watch=work, profile="pico").solutions]

    assert answers(lambda: 0) == answers(lambda: 100) == answers(lambda: random.integers(6))
