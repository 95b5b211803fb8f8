"""Trees, streets and a rippled ionosphere: their errors against the figures of real recordings."""

import hashlib
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from checkout import ROOT
from micrortk.gnss.observations import SLIP
from micrortk_host.cli import main
from micrortk_host.simulator import BlockedSky, Canopy, Outlier, Scenario, Simulation, Slip, Street

QUIET = Scenario(noise=0, multipath=0, systems="GEC", duration_s=1500, rate_hz=0.2)


def changes(scenario, **choices):
    """By epoch and signal of the open sky: code, phase, rate and loss of strength, slips, and wavelength."""
    plain, changed = (
        list(Simulation(one).rover_epochs()) for one in (scenario, replace(scenario, **choices))
    )
    keys = [(one.satellite, one.signal) for one in plain[0].observations]
    table = np.full((6, len(plain), len(keys)), np.nan)
    for row, epochs in enumerate(zip(plain, changed, strict=True)):
        before, after = ({(one.satellite, one.signal): one for one in each.observations} for each in epochs)
        for column, key in enumerate(keys):
            if (old := before.get(key)) and (new := after.get(key)):
                table[:, row, column] = (
                    (new.code_um - old.code_um) / 1e6,
                    (new.phase_um - old.phase_um) / 1e6 if new.phase_um else np.nan,
                    new.range_rate_mps - old.range_rate_mps,
                    old.strength_dbhz - new.strength_dbhz,
                    new.flags & SLIP,
                    299792458 / new.carrier_hz,
                )
    return table


def correlation(values, lag):
    pairs = np.array([values[lag:].ravel(), values[:-lag].ravel()])
    return np.corrcoef(pairs[:, ~np.isnan(pairs).any(axis=0)])[0, 1]


def test_the_canopy_has_the_errors_of_the_rosalia_forest():
    code_m, phase_m, _, loss_db, slips, wavelength_m = changes(QUIET, faults=[Canopy(0)])
    phase_m = (phase_m + wavelength_m / 4) % (wavelength_m / 2) - wavelength_m / 4
    assert np.nanmean(loss_db) == pytest.approx(7, abs=1.5)
    # Measured there for each range of loss: the median size of the code's error, and the share with a phase.
    for least_db, most_db, median_m, with_phase in ((1, 3, 1.0, 1.0), (6, 10, 1.7, 0.9), (10, 15, 3.8, 0.65)):
        chosen = (loss_db >= least_db) & (loss_db < most_db)
        assert np.median(np.abs(code_m[chosen])) == pytest.approx(median_m, rel=0.4)
        assert np.mean(~np.isnan(phase_m[chosen])) == pytest.approx(with_phase, abs=0.15)
    assert np.mean(code_m[loss_db > 10]) > 5 and 0.008 < np.nanmedian(np.abs(phase_m)) < 0.025
    code_m = np.clip(code_m, -10, 10)
    assert correlation(code_m, 1) > 0.85 and correlation(code_m, 24) == pytest.approx(0.45, abs=0.2)
    assert 0.03 < np.nanmean(slips) * 12 < 0.3  # In a minute.


def test_a_phase_changes_its_ambiguity_only_with_a_flag():
    _, phase_m, _, _, slips, wavelength_m = changes(
        replace(QUIET, duration_s=200, rate_hz=1), faults=[Canopy(0)]
    )
    steps = np.abs(np.diff(phase_m, axis=0) / wavelength_m[1:])
    returned = np.isnan(phase_m[:-1]) & ~np.isnan(phase_m[1:])
    assert returned.any() and slips[1:][returned].all() and np.nanmax(steps[slips[1:] == 0]) < 0.1


def test_a_street_hides_satellites_and_reflects_some_in_code_phase_and_doppler():
    drive = replace(QUIET, duration_s=200, rate_hz=1, path="drive")
    code_m, phase_m, rate_mps, loss_db, slips, _ = changes(drive, faults=[Street(0)])
    assert 0.2 < np.isnan(code_m).mean() < 0.6
    reflected = code_m > 10
    assert 0.1 < reflected.sum() / (~np.isnan(code_m)).sum() < 0.4
    assert np.mean(loss_db[reflected]) > 9 and np.nanpercentile(code_m, 1) > -10
    held = reflected[1:] & (slips[1:] == 0) & ~np.isnan(np.diff(phase_m, axis=0))
    steps_m, rates_mps = np.diff(phase_m, axis=0)[held], (rate_mps[1:] + rate_mps[:-1])[held] / 2
    assert np.std(steps_m) > 0.1 and np.median(np.abs(steps_m - rates_mps)) < 0.01


def test_the_open_sky_returns_when_the_trees_end():
    code_m = changes(replace(QUIET, duration_s=30), faults=[Canopy(10, 10)])[0]
    assert [bool(np.all(row == 0)) for row in code_m] == [True, True, False, False, True, True]


def test_ripples_delay_the_code_and_advance_the_phase_by_their_gradient():
    here = replace(QUIET, duration_s=3000, rate_hz=0.01, bands="L1", elevation_mask_deg=50)
    code_m, phase_m, *_ = changes(here, ionosphere_gradient_ppm=8)
    north_m = changes(replace(here, latitude_deg=here.latitude_deg + 0.045), ionosphere_gradient_ppm=8)[0]
    assert np.nanmax(np.abs(code_m + phase_m)) < 1e-5
    assert np.nanstd(north_m - code_m) == pytest.approx(8e-6 * 5000, rel=0.5)


def test_scenarios_without_them_give_what_version_0_1_gave():
    scenario = Scenario(duration_s=20, path="drive", faults=[BlockedSky(3, 2), Slip(9), Outlier(12)])
    last = list(Simulation(scenario).rover_epochs())[-1].observations
    assert len(last) == 69
    assert [(one.code_um, one.phase_um) for one in last[::40]] == [
        pytest.approx(pair, abs=10)
        for pair in [(24359638733215, 24359621557374), (27241060595152, 27241046068942)]
    ]


def test_they_are_options_of_simulate(tmp_path, capsys):
    def rover(*options):
        assert main(["simulate", str(tmp_path), "--duration=2", "--rate=1", "--rinex", *options]) == 0
        return hashlib.sha256((tmp_path / "rover.obs").read_bytes()).digest()

    options = "--seed=1", "--fault=canopy@0,density=0.5", "--fault=street@1", "--ionosphere-gradient=8"
    assert len({rover(option) for option in options}) == 4
    assert main(["simulate", str(tmp_path), "--fault=canopy@0,density=-1"]) == 2
    assert "density must be from 0 to 3" in capsys.readouterr().err


def test_the_tool_counts_starts_and_reuses_its_cache(tmp_path):
    tool = [sys.executable, ROOT / "tools/simulated_starts.py", "open", "--seeds=1", "--signals=GPS"]
    runs = []
    for _ in range(2):
        output = subprocess.run(
            [*tool, "--cache", tmp_path], capture_output=True, text=True, check=True
        ).stdout
        runs.append((output, [path.stat().st_mtime_ns for path in tmp_path.iterdir()]))
    assert runs[0] == runs[1] and len(runs[0][1]) == 1
    assert output.splitlines()[1].split()[:6] == ["open", "host", "GPS", "1", "1", "0"]
