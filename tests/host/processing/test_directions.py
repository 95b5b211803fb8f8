"""The backward pass, and its combination with the forward one."""

import math
import tracemalloc

import numpy as np
import pytest

from micrortk.gnss.observations import HALF_CYCLE, SLIP, Epoch, Observation, Station
from micrortk.gnss.solution import FIXED, FLOAT, NONE, SINGLE, Solution
from micrortk_host import replay
from micrortk_host.errors import UserError
from micrortk_host.processing.directions import backward
from micrortk_host.processing.directions.combination import Combination
from micrortk_host.processing.directions.spool import EpochSpool, SolutionSpool
from micrortk_host.simulator import Scenario, Simulation, Slip
from micrortk_host.simulator.streams import base_bursts, rover_bursts

EQUATOR_UM = 6378137_000000
STATION = Station()


def epoch(second, flags=0, phase_um=1, station=STATION):
    return Epoch(
        round(second * 1e9), [Observation(1, "1C", 1575420000, 2, phase_um, 0.5, 40, flags)], station
    )


@pytest.mark.parametrize(
    ("forward", "moved"),
    [
        ("..S.", ".S.."),
        ("S..S", "..S."),
        (".SS.", "SS.."),
        (".H.S", ".HS."),
        ("._S.", "Ss.."),  # Across an epoch without phase.
        ("..s.", ".S_."),
    ],
)
def test_a_slip_flag_moves_to_the_phase_before_the_slip(forward, moved):
    kinds = {".": (0, 1), "S": (SLIP, 1), "H": (HALF_CYCLE, 1), "_": (0, None), "s": (SLIP, None)}
    epochs = [epoch(second, *kinds[letter]) for second, letter in enumerate(forward)]
    list(backward.with_slips_moved(reversed(epochs)))
    found = [(one.observations[0].flags, one.observations[0].phase_um) for one in epochs]
    assert found == [kinds[letter] for letter in moved]


def test_each_rover_epoch_follows_the_base_epochs_of_its_time_and_later():
    events = backward.events(map(epoch, (3.004, 2.004, 1.004, 0.004)), map(epoch, (4, 2, 0, -2)))
    order = [f"{role[0]}{round(one.time_ns / 1e9)}" for role, one in events]
    assert order == ["b4", "r3", "b2", "r2", "r1", "b0", "r0"]


def test_a_spool_gives_epochs_back_with_their_station_as_it_was():
    spool, station = EpochSpool(), Station()
    for second, position_um in enumerate([None, (1, 1, 1), (2, 2, 2)]):
        station.position_um = position_um
        spool.add(epoch(second, SLIP, station=station))
    seen = [
        (one.time_ns, one.station, station.position_um, one.observations[0]) for one in spool.last_first()
    ]
    spool.close()
    assert [row[:3] for row in seen] == [
        (2 * 10**9, station, (2, 2, 2)), (10**9, station, (1, 1, 1)), (0, station, (1, 1, 1))
    ]  # fmt: skip
    assert vars(seen[0][3]) == vars(epoch(0, SLIP).observations[0])


def solution(quality, east_m=0.0, covariance_m2=(1e-4, 1e-4, 1e-4, 0, 0, 0), tag_ns=0):
    made = Solution(tag_ns)
    if quality:
        made.quality, made.covariance_m2 = quality, covariance_m2
        made.position_um = EQUATOR_UM, round(east_m * 1e6), 0
    return made


def test_memory_does_not_grow_with_the_number_of_epochs():
    def peak_bytes(count):
        tracemalloc.start()
        epochs, forward, joined = EpochSpool(), SolutionSpool(), SolutionSpool()
        for second in range(count):
            epochs.add(epoch(second, SLIP))
            forward.add(solution(FIXED, tag_ns=second * 10**9))
        others = (solution(FLOAT, tag_ns=one.time_ns) for _, one in backward.events(epochs.last_first(), ()))
        for one in Combination().last_first(forward.last_first(), others):
            joined.add(one)
        assert sum(one.quality == FIXED for one in joined.last_first()) == count
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        for spool in (epochs, forward, joined):
            spool.close()
        return peak

    peak_bytes(2000)  # Fills CPython's lists of free tuples.
    assert peak_bytes(1500) < peak_bytes(150) + 30_000


@pytest.mark.parametrize(("better", "worse"), [(FIXED, SINGLE), (FLOAT, SINGLE), (SINGLE, NONE)])
def test_the_better_quality_is_taken_as_it_is(better, worse):
    pair = solution(better, 0.01), solution(worse, 0.02)
    for joined in (Combination().join(*pair), Combination().join(*pair[::-1])):
        assert (joined.quality, joined.position_um) == (better, pair[0].position_um)


def test_equal_fixes_give_their_mean_and_no_smaller_sigma():
    joined = Combination().join(solution(FIXED, 0.0), solution(FIXED, 0.02))
    assert (joined.quality, joined.position_um[1]) == (FIXED, pytest.approx(10_000, abs=1))
    assert joined.covariance_m2 == pytest.approx((1e-4, 1e-4, 1e-4, 0, 0, 0), rel=1e-4)


def test_floats_are_weighted_by_their_whole_covariances():
    first, second = (0.04, 0.09, 0.01, 0.03, -0.01, 0.005), (0.25, 0.02, 0.15, -0.04, 0.01, 0.1)
    joined = Combination().join(solution(FLOAT, 0.0, first), solution(FLOAT, 0.3, second))
    matrices = [np.array(one)[[[0, 3, 5], [3, 1, 4], [5, 4, 2]]] for one in (first, second)]
    weights = (
        0.75 * np.linalg.inv(matrices[0]),
        0.25 * np.linalg.inv(matrices[1]),
    )  # The traces are as 1 to 3.
    expected_m = np.linalg.solve(sum(weights), weights[1] @ [0, 0.3, 0])
    assert (np.array(joined.position_um) - [EQUATOR_UM, 0, 0]) / 1e6 == pytest.approx(expected_m, abs=1e-5)
    assert joined.covariance_m2[:3] == pytest.approx(np.diag(np.linalg.inv(sum(weights))), rel=1e-5)


def test_a_float_position_hardly_moves_a_fix_however_far_it_lies():
    fix, far = solution(FIXED, 0, (1e-4,) * 3 + (0, 0, 0)), solution(FLOAT, 3, (0.04,) * 3 + (0, 0, 0))
    combination = Combination()
    for joined in combination.join(fix, far), combination.join(far, fix):
        assert (joined.quality, combination.disagreements) == (FIXED, 0)
        assert math.dist(joined.position_um, fix.position_um) < 100 and joined.covariance_m2[0] < 1.01e-4


@pytest.mark.parametrize(("gap_m", "variance_m2"), [(0.16, 1e-4), (0.25, 1e-2), (3.0, 1e-4)])
def test_of_two_fixes_that_disagree_neither_is_fixed_and_the_sigma_reaches_both(gap_m, variance_m2):
    combination, covariance_m2 = Combination(), (variance_m2,) * 3 + (0, 0, 0)
    joined = combination.join(solution(FIXED, 0, covariance_m2), solution(FIXED, gap_m, covariance_m2))
    assert (joined.quality, combination.disagreements) == (FLOAT, 1)
    assert joined.covariance_m2[1] >= (gap_m / 2) ** 2


def test_an_epoch_that_one_pass_lacks_is_joined_with_no_other():
    forward = [solution(FLOAT, tag_ns=tag_ns) for tag_ns in (4, 2, 1)]
    others = [solution(FIXED, tag_ns=tag_ns) for tag_ns in (5, 4, 3, 1)]
    joined = Combination().last_first(forward, others)
    assert [(one.tag_ns, one.quality) for one in joined] == [(4, FIXED), (2, FLOAT), (1, FIXED)]


def recorded(folder, choices=None, base_from_s=0, **scenario):
    simulation = Simulation(Scenario(path="circle", baseline_m=300, **scenario))
    for name, bursts, from_s in (
        ("rover.ubx", rover_bursts, -1),
        ("base.rtcm3", base_bursts, base_from_s - 1),
    ):
        (folder / name).write_bytes(b"".join(one.data for one in bursts(simulation) if one.time_s > from_s))
    return replay.Session(
        folder / "rover.ubx", base=[folder / "base.rtcm3"], choices=choices
    ), simulation.truth()


def right_fixes(session, truth, direction, float32=False):
    solutions = list(replay.solve(session, float32, direction=direction))
    assert [one.tag_ns for one in solutions] == list(truth)
    fixes = [one for one in solutions if one.quality == FIXED]
    assert max(truth[one.tag_ns].error_m(one.position_um) for one in fixes) < 0.1
    return {one.tag_ns for one in fixes}


def test_combined_fixes_whatever_either_pass_fixes(tmp_path):
    slips = [Slip(10, satellites=4, cycles=7), Slip(15, receiver="base", satellites=4, cycles=-3)]
    session, truth = recorded(tmp_path, base_from_s=5, duration_s=25, systems="GE", faults=slips)
    forward, back, combined = (
        right_fixes(session, truth, one) for one in ("forward", "backward", "combined")
    )
    assert back - forward
    assert combined == forward | back


@pytest.mark.parametrize(
    ("choices", "scenario", "float32"),
    [
        ({"diagnostics": True}, {}, True),
        ({}, {"base_rate_hz": 0.2}, False),
        ({"mode": "moving-base"}, {"moving_base_m": 2.0}, False),
    ],
    ids=["32 bits", "slow base", "moving base"],
)
def test_backward_has_a_base_from_its_first_epoch(tmp_path, choices, scenario, float32):
    session, truth = recorded(tmp_path, choices, duration_s=11, systems="GE", **scenario)
    solutions = list(replay.solve(session, float32, direction="backward"))
    assert {one.quality for one in solutions} <= {FIXED, FLOAT}
    first = solutions[0]
    assert (len(solutions), first.quality, bool(first.sky)) == (len(truth), FIXED, "diagnostics" in choices)
    if first.baseline_m:
        assert first.baseline_m == pytest.approx(truth[first.tag_ns].baseline_m, abs=0.03)
    else:
        assert truth[first.tag_ns].error_m(first.position_um) < 0.05
    assert first.velocity_mps == pytest.approx(truth[first.tag_ns].velocity_mps, abs=0.3)


@pytest.mark.parametrize("choices", [{"profile": "pico"}, {"corrections": "sbas"}])
def test_what_runs_only_forward_is_refused(tmp_path, choices):
    session, _ = recorded(tmp_path, choices, duration_s=2, systems="G")
    with pytest.raises(UserError, match="forward"):
        replay.solve(session, direction="combined")
