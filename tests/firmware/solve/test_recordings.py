"""RTK on real recordings, judged without a reference track. `pytest -s` shows the figures."""

import argparse
import math
from itertools import pairwise

import numpy as np
import pytest

from micrortk.gnss.solution import FIXED
from micrortk_host import replay
from micrortk_host.checking.validation import remote

# As the recordings' authors state them.
MOSAIC_BASE_M = (-3817681.1213, 3562839.4311, 3650159.1593)
MOSAIC_ROVER_M = (-3817681.3807, 3562839.9785, 3650158.376)
FUJISAWA_ROVER_M = (-3962108.673, 3381309.574, 3668678.638)


@pytest.fixture
def session(data, monkeypatch):
    def opened(folder, arguments):
        monkeypatch.chdir(data / "rtk" / folder)
        parser = argparse.ArgumentParser()
        replay.add_input_arguments(parser)
        return replay.Session.from_arguments(parser.parse_args(arguments.split()))

    return opened


@pytest.mark.parametrize("profile", ["host", "pico"])
def test_in_a_city_it_keeps_answering_and_fixes_move_as_doppler_says(session, profile):
    files = "20210610.klt1.ublox.f9p.obs hksc1610.nav --base hksc1610.obs"
    solutions = list(replay.solve(session("hk-f9p-urban-4km", f"{files} --profile {profile}")))
    solved = np.mean([one.position_um is not None for one in solutions])
    misses_m = []
    for before, after in pairwise(solutions):
        if before.quality == after.quality == FIXED:
            elapsed_s = (after.time_ns - before.time_ns) * 1e-9
            step_m = np.subtract(after.position_um, before.position_um) * 1e-6
            misses_m.append(
                math.dist(step_m, np.add(before.velocity_mps, after.velocity_mps) * elapsed_s / 2)
            )
            # Among buildings Doppler is good to about 0.2 m/s, and says so.
            assert misses_m[-1] < 2 * elapsed_s * math.sqrt(sum(after.velocity_covariance_m2ps2[:3]))
    print(f"\n{profile}: {solved:.1%} of {len(solutions)} epochs solved; {len(misses_m)} fixed steps")
    if misses_m:
        print(f"they miss Doppler's by {np.median(misses_m):.3f} m (median), {max(misses_m):.3f} m at most")
    # A board's twelve satellites seldom fix here.
    assert solved >= 0.95 and (profile == "pico" or len(misses_m) >= 10)


@pytest.mark.parametrize("profile", ["host", "pico"])
def test_a_standing_pair_as_a_moving_base_gives_its_baseline(session, profile):
    arguments = f"rover.obs base.nav --base base.obs --mode moving-base --profile {profile}"
    solutions = list(replay.solve(session("mosaic-static-1m", arguments)))
    true_m = np.subtract(MOSAIC_ROVER_M, MOSAIC_BASE_M)
    fixed = [one for one in solutions if one.quality == FIXED]
    errors_mm = [1000 * math.dist(one.baseline_m, true_m) for one in fixed]
    print(
        f"\n{profile}: {len(fixed)} of {len(solutions)} epochs fixed; baseline off by "
        f"{np.median(errors_mm):.1f} mm (median), {max(errors_mm):.1f} mm at most"
    )
    assert len(fixed) >= 0.95 * len(solutions) and max(errors_mm) < 10


def test_five_kilometres_fix_on_each_interpreter(session, micropython, tmp_path):
    files = "SEPT078M1.21O SEPT078M.21P --base 3034078M1.21O"
    position = "--base-pos -3959400.631 3385704.533 3667523.111"
    opened = session("fujisawa-static-5km", f"{files} {position} --profile large-ulab")
    remote.write_records(tmp_path / "records", opened.config_choices, opened.span.first_ns, opened.events())
    errors_mm = [
        math.dist(np.divide(one.position_um, 1000), np.multiply(FUJISAWA_ROVER_M, 1000))
        for one in remote.solve(micropython, tmp_path / "records")
        if one.quality == FIXED
    ]
    print(f"\n{micropython.name}: {len(errors_mm)} of 60 epochs fixed, {max(errors_mm):.1f} mm off at most")
    assert len(errors_mm) >= 50 and max(errors_mm) < 30
