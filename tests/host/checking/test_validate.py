"""`micrortk validate`, and through it the engine on real interpreters."""

import copy
import re

import pytest

from micrortk.gnss.solution import FIXED, FLOAT, SINGLE, Solution
from micrortk_host import cli
from micrortk_host.checking.validation.differences import Differences
from micrortk_host.checking.validation.fixes import Fixes


def run_of(quality, count=200):
    run = [Solution(index * 10**9) for index in range(count)]
    for solution in run:
        solution.quality, solution.position_um, solution.velocity_mps = (
            quality,
            (6 * 10**12, 0, 0),
            (1.0, 0, 0),
        )
    return run


@pytest.mark.parametrize(
    ("quality", "change", "epochs", "passes"),
    [
        (FIXED, {"position_um": (6 * 10**12, 900, 0)}, 200, True),
        (FIXED, {"position_um": (6 * 10**12, 1100, 0)}, 3, False),
        (FIXED, {"position_um": (6 * 10**12, 10**6, 0)}, 1, True),
        (SINGLE, {"position_um": (6 * 10**12, 9000, 0)}, 200, True),
        (SINGLE, {"position_um": (6 * 10**12, 11000, 0)}, 3, False),
        (SINGLE, {"velocity_mps": (1.0029, 0, 0)}, 200, True),
        (SINGLE, {"velocity_mps": (1.0031, 0, 0)}, 3, False),
        (SINGLE, {"velocity_mps": (float("nan"), 0, 0)}, 1, False),
        (SINGLE, {"velocity_mps": None}, 3, False),
        (FIXED, {"quality": FLOAT}, 2, True),
        (FIXED, {"quality": FLOAT}, 3, False),
    ],
)
def test_the_tolerances(quality, change, epochs, passes):
    reference = run_of(quality)
    run = copy.deepcopy(reference)
    for solution in run[:epochs]:
        vars(solution).update(change)
    differences = Differences(run, reference)
    assert differences.passed == passes == ("FAILED" not in "".join(differences.lines()))


def test_a_run_that_stops_early_fails():
    assert not Differences(run_of(FIXED, 190), run_of(FIXED)).passed


@pytest.mark.parametrize(
    ("quality", "offset_um", "passes"),
    [(FIXED, 140_000, True), (FIXED, 160_000, False), (FLOAT, 10**6, True)],
)
def test_against_a_reference_only_a_fix_in_another_place_fails(quality, offset_um, passes):
    run = run_of(FIXED)
    run[7].quality, run[7].position_um = quality, (6 * 10**12, offset_um, 0)
    fixes = Fixes(run, run_of(FIXED))
    assert fixes.passed == passes == ("FAILED" not in "".join(fixes.lines()))


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    folder = tmp_path_factory.mktemp("validate")
    assert cli.main(["simulate", str(folder), "--duration", "16", "--rate", "1", "--track", "GRE"]) == 0
    return [str(folder / "rover.ubx"), "--base", str(folder / "base.rtcm3")]


def fixed_figures(output, run):
    """The count of fixed epochs and their largest difference in millimetres."""
    found = re.search(
        rf"^{re.escape(run)}.*\n.*\n +fixed +(\d+) epochs.* at most ([\d.]+)", output, re.MULTILINE
    )
    return int(found[1]), float(found[2])


def test_a_simulated_drive_fixes_alike_on_each_interpreter(recording, micropython, capsys):
    assert (
        cli.main(["validate", *recording, "--profile", "pico", "--micropython", str(micropython.path)]) == 0
    )
    output = capsys.readouterr().out
    for run in ("--float32", micropython.path.name):
        epochs, largest_mm = fixed_figures(output, run)
        assert epochs >= 8 and largest_mm < 1
    assert ("against --float32" in output) == (micropython.float_bits == 32)


def test_the_profile_large_ulab_is_compared_with_or_without_ulab(recording, micropython, capsys):
    status = cli.main(
        ["validate", *recording, "--profile", "large-ulab", "--micropython", str(micropython.path)]
    )
    output = capsys.readouterr().out
    assert status == 0
    assert min(fixed_figures(output, run)[0] for run in ("--float32", micropython.path.name)) >= 8


def test_a_real_recording_fixes_alike_on_every_interpreter_found(data, unix_micropython, capsys, monkeypatch):
    monkeypatch.chdir(data / "rtk/fujisawa-static-5km")
    arguments = (
        "SEPT078M1.21O SEPT078M.21P --base 3034078M1.21O --base-pos -3959400.631 3385704.533 3667523.111"
    )
    assert cli.main(["validate", *arguments.split()]) == 0
    epochs, largest_mm = fixed_figures(capsys.readouterr().out, unix_micropython.name)
    assert epochs >= 55 and largest_mm < 1


def test_a_combined_run_serves_as_the_reference_for_a_board(recording, capsys):
    options = ["--profile", "pico", "--direction", "combined", "--micropython", "none"]
    assert cli.main(["validate", *recording, *options]) == 0
    found = re.search(
        r"against the combined run\n +fixed in both on (\d+) .* at most ([\d.]+)\n.* reference on (\d+)",
        capsys.readouterr().out,
    )
    assert int(found[1]) >= 8 and int(found[1]) + int(found[3]) == 16 and 0 < float(found[2]) < 50


def test_past_the_tolerance_it_fails_and_still_reports(recording, tmp_path, capsys):
    options = ["--micropython", "none", "--tolerance", "1e-6", "--report", str(tmp_path / "report.html")]
    assert cli.main(["validate", *recording, "--profile", "pico", *options]) == 1
    assert "FAILED: over" in capsys.readouterr().out
    assert "--float32 against full precision" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("name", "status"), [("false", 1), ("true", 1), ("no-such-micropython", 2)])
def test_a_broken_interpreter_does_not_pass(recording, name, status):
    assert cli.main(["validate", recording[0], "--systems", "G", "--micropython", name]) == status
