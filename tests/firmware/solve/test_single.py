"""One receiver alone: position, velocity, and the geometry and least squares beneath them."""

import math
from dataclasses import replace

import numpy as np
import pytest

from engine_runs import Run, epochs, events, observations, squared_sigmas, strongest
from micrortk.gnss.geodesy import Place, moved
from micrortk.gnss.solution import FAILED_TEST, NO_EPHEMERIS, NONE, POOR_GEOMETRY, SINGLE, TOO_FEW_SATELLITES
from micrortk.gnss.table import HAS_CODE, ObservationTable
from micrortk.solve.satellites.lines_of_sight import LinesOfSight
from micrortk.solve.satellites.table import Satellites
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


class Viewer:
    """Lines of sight to all satellites in view, by time of reception and offset from the rover."""

    def __init__(self, life_ms, troposphere="saastamoinen"):
        scenario = replace(EXACT, systems="GRECJ")
        run = single(scenario, troposphere=troposphere)
        self.start, self.position_um = epochs(events(scenario), "rover")[0], run.truths[0].position_um
        satellites, self.table = Satellites(64), ObservationTable()
        for satellite in run.solutions[0].satellites:
            satellites.join(satellite, 0)
            self.table.add(satellite, 3, HAS_CODE, 45)
        self.table.station = self.start.station
        self.lines = LinesOfSight(satellites, run.engine.models, 0, life_ms)

    def look(self, time_s, offset_m=(0, 0, 0), codes_um=None):
        """The ranges and their rates. Without codes, it finds those that a perfect receiver would measure."""
        lines, count = self.lines, self.table.count
        self.table.time_ns = self.start.time_ns + round(time_s * 1e9)
        for _ in range(1 if codes_um else 4):
            self.table.code_um[:count] = codes_um or lines.predicted_um[:count]
            lines.take(self.table, 2000 + round(1000 * time_s))
            lines.view(moved(self.position_um, offset_m), not codes_um)
        return lines.predicted_um[:count], np.array(lines.rate_mps[:count])


def test_the_range_rate_is_the_derivative_of_the_range():
    viewer = Viewer(0, "off")
    (before_um, _), (_, rates_mps), (after_um, _) = (viewer.look(time_s) for time_s in (0.5, 1, 1.5))
    # The Earth's rotation adds up to 6 mm/s, and the light's travel 2 mm/s.
    assert rates_mps == pytest.approx(np.subtract(after_um, before_um) * 1e-6, abs=1e-4)


@pytest.mark.parametrize(("speed_mps", "within_mm"), [(10, 0.4), (50, 2)])
def test_an_extrapolated_range_stays_with_an_exact_one(speed_mps, within_mm):
    perfect, exact, extrapolating = Viewer(0), Viewer(0), Viewer(2000)
    step_m = np.array(Place(exact.position_um).from_enu((0.6, 0.8, 0))) * speed_mps * 0.2
    misses_mm = []
    for step in range(25):
        view = 0.2 * step, tuple(step * step_m)
        codes_um, _ = perfect.look(*view)
        (ranges_um, rates_mps), expected = extrapolating.look(*view, codes_um), exact.look(*view, codes_um)
        misses_mm.append(np.abs(np.subtract(ranges_um, expected[0])).max() / 1000)
        assert rates_mps == pytest.approx(expected[1], abs=0.001)
    assert 0 < max(misses_mm) < within_mm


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
