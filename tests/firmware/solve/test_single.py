"""One receiver alone: position, velocity, and the geometry and least squares beneath them."""

import math
from dataclasses import replace

import numpy as np
import pytest

from engine_runs import Run, epochs, events, matrix, observations, squared_sigmas, strongest
from micrortk.gnss.geodesy import Place, moved
from micrortk.gnss.solution import FAILED_TEST, NO_EPHEMERIS, NONE, POOR_GEOMETRY, SINGLE, TOO_FEW_SATELLITES
from micrortk.numeric.least_squares import Fit, chi_square_limit, robust_fit
from micrortk.solve import coasting
from micrortk.solve.geometry import Viewpoint
from micrortk_host.simulator import Outlier, Scenario

LIGHT_MPS = 299792458
BRIEF = Scenario(duration_s=4, systems="GE", base_rate_hz=0.01)
DRIVE = replace(BRIEF, duration_s=20, path="drive")
EXACT = replace(BRIEF, noise=0, multipath=0, orbit_error=0)


def single(scenario, stream=None, **choices):
    return Run(scenario, stream, mode="single", **choices)


def keep(stream, satellites):
    for epoch in epochs(stream, "rover"):
        epoch.observations = [one for one in epoch.observations if one.satellite in satellites]


def velocity_errors_mps(run):
    return np.array([np.subtract(one.velocity_mps, truth.velocity_mps) for one, truth in run])


def true_drifts_mps(run):
    """The simulated oscillator: 0.1 parts in a million fast, with a slow wander."""
    return LIGHT_MPS * (1e-7 + 1e-9 * np.cos(0.05 * run.times_s))


@pytest.mark.parametrize("seed", range(8))
def test_the_first_epoch_is_solved_anywhere(seed):
    random = np.random.default_rng(seed)
    scenario = replace(
        BRIEF,
        duration_s=1,
        systems="G" if seed % 2 else "GREC",
        latitude_deg=math.degrees(math.asin(random.uniform(-1, 1))),
        longitude_deg=random.uniform(-180, 180),
        height_m=(-400, 0, 9000, 40000)[seed // 2],
        rover_clock_s=random.uniform(-0.02, 0.02),
    )
    run = single(scenario, bits=32)
    assert run.errors_m[0] < 10
    assert abs(run.solutions[0].time_ns - run.truths[0].time_ns) < 100


@pytest.mark.parametrize("code_m", [300, 3e3, 3e5])
def test_a_cold_start_survives_a_wild_code(code_m):
    assert single(replace(BRIEF, faults=(Outlier(0, code_m=code_m),))).errors_m.max() < 6


@pytest.mark.parametrize("profile", ["host", "pico"])
def test_a_receiver_carried_off_while_asleep_finds_itself(profile):
    away = replace(
        BRIEF, duration_s=10, start_ns=BRIEF.start_ns + 60 * 10**9, latitude_deg=-33.9, longitude_deg=18.4
    )
    run = single(away, events(BRIEF) + events(away), profile=profile)
    assert run.errors_m[-1] < 6, run


@pytest.mark.parametrize(("profile", "count"), [("host", 1), ("host", 4), ("pico", 2)])
def test_faulty_codes_are_left_out(profile, count):
    scenario = replace(DRIVE, duration_s=8, systems="GEC")
    stream = events(scenario)
    used = single(scenario, profile=profile).solutions[-1].satellites
    faults_m = dict(zip(used[::3][:count], (40, -55, 70, 150), strict=False))
    for one in observations(stream, "rover", 5):
        one.code_um += faults_m.get(one.satellite, 0) * 10**6
    run = single(scenario, stream, profile=profile)
    assert run.errors_m[5:].max() < 6
    assert set(used) - set(run.solutions[-1].satellites) == set(faults_m)


def reasons(stream):
    run = single(BRIEF, stream)
    assert all(one.quality == NONE and one.position_um is None for one in run.solutions)
    return {one.reason for one in run.solutions}


def gps_satellites(stream, count):
    return [satellite for satellite in strongest(stream, 64) if satellite < 64][:count]


@pytest.mark.parametrize("count", [0, 3])
def test_too_few_satellites_is_a_reason(count):
    stream = events(BRIEF)
    keep(stream, gps_satellites(stream, count))
    assert reasons(stream) == {TOO_FEW_SATELLITES}


def test_a_second_system_needs_a_fifth_satellite():
    stream = events(BRIEF)
    keep(stream, [*gps_satellites(stream, 3), max(strongest(stream, 8))])
    assert reasons(stream) == {TOO_FEW_SATELLITES}


def test_no_ephemeris_is_a_reason():
    assert reasons([event for event in events(BRIEF) if event[0] != "navigation"]) == {NO_EPHEMERIS}


def test_a_fault_that_cannot_be_told_from_the_rest_is_a_reason():
    stream = events(BRIEF)
    five = gps_satellites(stream, 10)[::2]
    keep(stream, five)
    assert single(BRIEF, stream).errors_m.max() < 20
    for one in observations(stream, "rover"):
        one.code_um += 400 * 10**6 * (one.satellite == five[1])
    assert reasons(stream) == {FAILED_TEST}


def test_satellites_in_a_row_are_a_reason():
    scenario = replace(BRIEF, systems="C")
    stream = events(scenario)
    keep(stream, [3 * 64 + number for number in (1, 2, 3, 4)])  # All geostationary.
    assert reasons(stream) == {POOR_GEOMETRY}


@pytest.mark.parametrize("bands", ["L1L2", "L1L5"])
def test_the_ionosphere_free_combination_removes_a_storm(bands):
    storm = replace(EXACT, ionosphere=8, troposphere=0, bands=bands)
    assert single(storm, troposphere="off", ionosphere="off").errors_m.min() > 10
    assert single(storm, troposphere="off", ionosphere="free").errors_m.max() < 0.02


@pytest.mark.parametrize("model", ["saastamoinen", "hopfield"])
@pytest.mark.parametrize("height_m", [60, 3000])
def test_each_troposphere_model_removes_most_of_the_delay(model, height_m):
    scenario = replace(EXACT, ionosphere=0, height_m=height_m)
    assert single(scenario, ionosphere="off", troposphere="off").errors_m.min() > 3
    assert single(scenario, ionosphere="off", troposphere=model).errors_m.max() < 0.5


def test_covariances_hold_the_truth_and_are_not_idle():
    positions, velocities = [], []
    for seed in range(10):
        scenario = replace(DRIVE, duration_s=10, seed=seed, longitude_deg=36 * seed)
        for one, truth in single(scenario):
            error_m = np.subtract(one.position_um, truth.position_um) * 1e-6
            positions.append(squared_sigmas(error_m, one.covariance_m2))
            error_mps = np.subtract(one.velocity_mps, truth.velocity_mps)
            velocities.append(squared_sigmas(error_mps, one.velocity_covariance_m2ps2))
    for squares in positions, velocities:
        assert np.mean(np.less(squares, 7.815)) >= 0.9
        assert np.mean(squares) > 3 / 9  # Stated sigmas are under three times the real ones.


@pytest.mark.parametrize("rate_hz", [1, 5])
def test_smoothing_steadies_the_track_and_stays_honest(rate_hz):
    scenario = replace(DRIVE, duration_s=60 / rate_hz, rate_hz=rate_hz, noise=2, multipath=3)
    plain, smooth = single(scenario), single(scenario, smoothing=True)

    def jitter_m(run):
        errors_um = [np.subtract(one.position_um, truth.position_um) for one, truth in run]
        return np.diff(errors_um[10:], axis=0).std() * 1e-6

    assert jitter_m(smooth) < 0.4 * jitter_m(plain)
    assert smooth.errors_m[10:].mean() < plain.errors_m[10:].mean() + 0.3
    assert smooth.share_within_stated_bound() >= 0.9


def test_smoothing_coasts_on_doppler_for_ten_seconds_only():
    stream = events(DRIVE)
    random = np.random.default_rng(1)
    for one in observations(stream, "rover", 6):
        one.code_um += int(random.normal(0, 3e8))
    run = single(DRIVE, stream, smoothing=True)
    assert (run.qualities[:16] == SINGLE).all() and run.errors_m[:16].max() < 6, run
    assert run.share_within_stated_bound() >= 0.9 and not run.qualities[16:].any(), run


def test_doppler_gives_velocity_and_clock_drift():
    run = single(replace(EXACT, path="circle", speed_mps=30))
    assert np.abs(velocity_errors_mps(run)).max() < 0.01
    assert [one.clock_drift_mps for one in run.solutions] == pytest.approx(true_drifts_mps(run), abs=0.02)


def test_doppler_outliers_are_left_out():
    run = single(replace(DRIVE, faults=(Outlier(5, 10, satellites=3, code_m=0, range_rate_mps=2),)))
    assert np.abs(velocity_errors_mps(run)).max() < 0.15
    assert [one.clock_drift_mps for one in run.solutions] == pytest.approx(true_drifts_mps(run), abs=0.15)


@pytest.fixture(scope="module")
def sight_at():
    """The satellites in view, and their sights by time of reception and offset from the rover."""
    scenario = replace(EXACT, systems="GRECJ")
    run, epoch = single(scenario), epochs(events(scenario), "rover")[0]
    models = run.engine.models

    def sight(satellite, time_s, offset_m=(0, 0, 0), airless=False):
        viewpoint = Viewpoint(models, epoch, moved(run.truths[0].position_um, offset_m), airless)
        flight_ns = 0
        for _ in range(4):
            sent_ns = epoch.time_ns + round(time_s * 1e9) - flight_ns
            state = models.orbits.state(satellite, sent_ns)
            found = viewpoint.sight(state)
            flight_ns = (found.predicted_um + state.clock_um) * 1000 // LIGHT_MPS
        return found, viewpoint, sent_ns

    return run.solutions[0].satellites, sight


def test_the_range_rate_is_the_derivative_of_the_range(sight_at):
    satellites, sight = sight_at
    for satellite in satellites:
        before, now, after = (sight(satellite, time_s, airless=True)[0] for time_s in (0.5, 1, 1.5))
        # The Earth's rotation adds up to 6 mm/s, and the light's travel 2 mm/s.
        assert now.rate_mps == pytest.approx((after.predicted_um - before.predicted_um) * 1e-6, abs=1e-4)


@pytest.mark.parametrize(("speed_mps", "within_mm"), [(10, 0.4), (50, 2)])
def test_a_coasting_sight_stays_with_a_fresh_one(sight_at, speed_mps, within_mm):
    satellites, sight = sight_at
    misses_mm = []
    for satellite in satellites:
        coasted, viewpoint, last_ns = sight(satellite, 0)
        derivatives = coasting.derivatives(coasted, viewpoint)
        step_m = np.array(viewpoint.place.from_enu((0.6, 0.8, 0))) * speed_mps * 0.2
        for step in range(1, coasting.LIFE_MS // 200):
            fresh, _, sent_ns = sight(satellite, 0.2 * step, tuple(step * step_m))
            coasted = coasting.coast(coasted, derivatives, (sent_ns - last_ns) * 1e-9, tuple(step_m))
            last_ns = sent_ns
        misses_mm.append(abs(coasted.predicted_um - fresh.predicted_um) / 1000)
        assert coasted.rate_mps == pytest.approx(fresh.rate_mps, abs=0.001)
    assert max(misses_mm) < within_mm


def test_dop_is_that_of_the_satellites_used():
    solution = single(BRIEF, diagnostics=True).solutions[0]
    azimuths, elevations = np.radians(
        [(row.azimuth_deg, row.elevation_deg) for row in solution.sky if row.satellite in solution.satellites]
    ).T
    level = np.cos(elevations)
    design = np.array([level * np.sin(azimuths), level * np.cos(azimuths), np.sin(elevations), level**0])
    east, north, up, clock = np.diag(np.linalg.inv(design @ design.T))
    assert solution.dop == pytest.approx(
        np.sqrt([east + north + up + clock, east + north + up, east + north, up])
    )


def test_diagnostics_show_the_faulty_satellite():
    run = single(replace(BRIEF, faults=(Outlier(0, code_m=50),)), diagnostics=True)
    solution = run.solutions[-1]
    highest, *others = sorted([list(vars(one).values()) for one in solution.sky], key=lambda row: -row[2])
    assert highest[3] == pytest.approx(50, abs=3) and highest[0] not in solution.satellites
    assert all(abs(row[3]) < 5 and row[4] is None and 0 <= row[1] < 360 and row[2] >= 10 for row in others)
    state = run.engine.models.orbits.state(highest[0], solution.time_ns)
    line = np.subtract(state.position_um, solution.position_um) * 1e-6
    sine = line @ Place(solution.position_um).up / np.linalg.norm(line)
    assert highest[2] == pytest.approx(math.degrees(math.asin(sine)), abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_a_fit_is_weighted_least_squares(seed):
    random = np.random.default_rng(seed)
    rows = [
        (tuple(random.normal(size=3)), random.normal(), random.uniform(0.1, 9), index % 3, index)
        for index in range(9 + seed)
    ]
    fit = Fit(rows)
    design = np.array([[*row[0], *np.eye(3)[row[3]]] for row in fit.measurements])
    values, weights = np.array([row[1:3] for row in fit.measurements]).T
    covariance = np.linalg.inv(design.T * weights @ design)
    estimates = covariance @ (design.T * weights) @ values
    residuals = values - design @ estimates
    assert [*fit.offset, *map(fit.clock, range(3))] == pytest.approx(estimates)
    assert matrix(fit.covariance) == pytest.approx(covariance[:3, :3])
    assert (fit.chi_square, fit.redundancy) == pytest.approx((weights @ residuals**2, len(rows) - 6))
    spreads = np.maximum(1 / weights - np.diag(design @ covariance @ design.T), 0.01 / weights)
    assert fit.scores() == pytest.approx(residuals / np.sqrt(spreads))


def test_a_fit_in_one_plane_is_not_solved():
    rows = [((math.cos(index), math.sin(index), 0.5), 0.0, 1.0, 0, index) for index in range(8)]
    assert robust_fit(rows, 3).redundancy < 0


@pytest.mark.parametrize(("freedom", "tabled"), [(1, 10.828), (5, 20.515), (30, 59.703)])
def test_the_chi_square_limit_is_the_tables(freedom, tabled):
    assert chi_square_limit(freedom) == pytest.approx(tabled, rel=0.035)
