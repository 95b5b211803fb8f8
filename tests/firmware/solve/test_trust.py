"""What keeps "fixed" and the stated accuracy honest: the base's watch, trees, streets, unnamed receivers."""

import copy
import math
from dataclasses import replace

import numpy as np
import pytest

from engine_runs import Run, epochs, events, observations
from micrortk.gnss.observations import HALF_CYCLE
from micrortk.gnss.solution import BASE_MOVED, FLOAT, SINGLE
from micrortk_host.simulator import Canopy, Scenario, Slip, Street

STAND = Scenario(duration_s=40, path="stand", systems="GE", base_height_m=60)
each_profile = pytest.mark.parametrize("profile", ["host", "pico"])


def restate(stream, start_s, **changes):
    chosen = epochs(stream, "base", start_s)
    station = copy.copy(chosen[0].station)
    vars(station).update(changes)
    for epoch in chosen:
        epoch.station = station


def shifted(stream, metres):
    x_um, y_um, z_um = epochs(stream, "base")[0].station.position_um
    return x_um + round(metres * 1e6), y_um, z_um


def with_base_from(start_s, elsewhere):
    """The base measures at another place, and states the old one."""
    stream = events(STAND)
    moved = epochs(events(elsewhere), "base", start_s)
    for epoch, other in zip(epochs(stream, "base", start_s), moved, strict=True):
        epoch.observations = other.observations
    return stream


@each_profile
@pytest.mark.parametrize("lift_m", [0.3, 2])
def test_a_base_antenna_that_is_lifted_gives_no_fix_and_a_reason(lift_m, profile):
    run = Run(STAND, with_base_from(20, replace(STAND, base_height_m=60 + lift_m)), profile=profile)
    run.assert_no_wrong_fix()
    assert run.fixed[19], run
    assert {(one.quality, one.reason) for one in run.solutions[20:]} == {(SINGLE, BASE_MOVED)}


@each_profile
def test_a_base_set_up_elsewhere_with_its_old_position_is_found_by_its_codes(profile):
    elsewhere = replace(STAND, baseline_m=1040, faults=(Slip(20, receiver="base", satellites=64),))
    run = Run(STAND, with_base_from(20, elsewhere), profile=profile)
    assert run.fixed[19], run
    assert {(one.quality, one.reason) for one in run.solutions[31:]} == {(SINGLE, BASE_MOVED)}
    run.assert_no_wrong_fix()


@each_profile
def test_unflagged_slips_at_the_base_are_no_move(profile):
    scenario = replace(STAND, faults=(Slip(20, receiver="base", satellites=6, flagged=False),))
    run = Run(scenario, profile=profile)
    run.assert_fixed_from(32)
    assert not any(one.warning for one in run.solutions)


@each_profile
def test_a_change_of_the_stated_position_is_reported_with_its_size(profile):
    stream = events(STAND)
    restate(stream, 20, position_um=shifted(stream, 1.25))
    run = Run(STAND, stream, profile=profile)
    assert run.solutions[19].warning is None
    assert run.solutions[20].warning == "the base's stated position changed by 1.250 m"


@each_profile
@pytest.mark.parametrize("error_m", [30, 95])
def test_a_stated_position_far_from_the_mean_single_position_gets_a_warning(error_m, profile):
    stream = events(STAND)
    restate(stream, 0, position_um=shifted(stream, error_m))
    warning = Run(STAND, stream, profile=profile).solutions[-1].warning
    assert "from its mean single position" in warning
    assert int(warning.split(" m ")[0].split()[-1]) == pytest.approx(error_m, abs=5)


@each_profile
def test_a_moving_base_gives_a_heading_only_when_fixed(profile):
    scenario = replace(STAND, duration_s=12, path="circle", moving_base_m=2.0, base_height_m=None)
    floating = Run(scenario, mode="moving-base", resolution="off", profile=profile)
    assert (floating.qualities[3:] == FLOAT).all()
    assert all(one.attitude_deg is None for one in floating.solutions)
    run = Run(scenario, mode="moving-base", profile=profile)
    assert run.fixed[-1] and [bool(one.attitude_deg) for one in run.solutions] == list(run.fixed)


@each_profile
def test_a_moving_bases_own_error_is_in_the_stated_accuracy(profile):
    scenario = replace(STAND, duration_s=20, path="circle", moving_base_m=2.0, base_height_m=None)
    run = Run(scenario, mode="moving-base", profile=profile)
    assert run.fixed[-1] and run.errors_m[-1] > 0.2
    assert run.share_within_stated_bound() >= 0.9


@each_profile
def test_like_receivers_that_nothing_names_fix_glonass_on_one_band(profile):
    scenario = replace(STAND, systems="GR", bands="L1", path="drive", baseline_m=100)
    stream = events(scenario)
    restate(stream, 0, receiver="", glonass_biases_m=None)
    run = Run(scenario, stream, profile=profile)
    run.assert_fixed_from(30)
    assert run.engine.solver.rtk.base.glonass_biases_m == {0: 0, 1: 0}


@each_profile
@pytest.mark.parametrize("seed", range(1, 5))
@pytest.mark.parametrize("fault", [Canopy, Street])
def test_no_wrong_fix_in_hard_places(fault, seed, profile):
    scenario = replace(STAND, seed=seed, systems="GEC", duration_s=90, baseline_m=200, faults=(fault(0, 90),))
    run = Run(scenario, profile=profile)
    assert (run.qualities > 0).mean() > 0.9
    assert not (run.errors_m[run.fixed] > 0.15).any(), run


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_float_position_under_trees_states_its_error(seed):
    scenario = replace(STAND, seed=seed, duration_s=90, baseline_m=200, faults=(Canopy(0, 90),))
    assert Run(scenario, resolution="off").share_within_stated_bound() >= 0.9


@each_profile
def test_a_lost_fix_is_carried_on_by_the_phases(profile):
    scenario = replace(STAND, path="drive", multipath=3, baseline_m=200)
    stream = events(scenario)
    for observation in observations(stream, "rover", 25, 35):
        observation.flags |= HALF_CYCLE  # No integer can be used, but the phases go on.
    run = Run(scenario, stream, profile=profile)
    floating = Run(scenario, resolution="off", profile=profile)
    assert run.fixed[24] and (run.qualities[25:35] == FLOAT).all() and run.fixed[-1], run
    assert run.errors_m[25:35].max() < 0.1 < floating.errors_m[25:35].min()
    sigmas_m = [math.sqrt(sum(one.covariance_m2[:3])) for one in run.solutions[25:35]]
    assert (run.errors_m[25:35] < 2 * np.array(sigmas_m)).all()


def test_a_second_band_improves_a_single_position_under_an_active_ionosphere():
    scenario = replace(STAND, duration_s=120, ionosphere=4, systems="GEC")
    one, two = (Run(scenario, mode="single", bands=bands) for bands in (1, 2))
    assert np.mean(two.errors_m[60:]) < 0.8 * np.mean(one.errors_m[60:])
    assert math.fsum(two.solutions[-1].covariance_m2[:3]) < math.fsum(one.solutions[-1].covariance_m2[:3])
