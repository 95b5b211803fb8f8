"""`micrortk solve` for surveyors: parts of a recording, antenna heights, and how a result was made."""

import csv
import math
import shutil
import subprocess
import sys
import tomllib

import pytest
from pyubx2 import UBXReader

import micrortk_host
from checkout import ROOT
from micrortk.gnss.geodesy import Place
from micrortk.gnss.time import SECOND_NS, from_calendar
from micrortk.solve.engine import Engine
from micrortk_host import cli
from micrortk_host.processing.session.survey import Span
from micrortk_host.processing.window import Window, moment

LOGS = "rover.ubx --base base.rtcm3"
RINEX = "rover.obs navigation.rnx --base base.obs"
BASE_DEG = "35.673626778 139.762189650"  # Where the simulator puts it, 60 m up.


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    words = "--duration 12 --rate 1 --path stand --track GE"
    for form in ([], ["--rinex"]):
        assert cli.main(["simulate", str(folder), *words.split(), *form]) == 0
    return folder


@pytest.fixture
def solve(originals, tmp_path, monkeypatch, capsys):
    """The output and the messages."""
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def solve(words, status=0):
        capsys.readouterr()
        assert cli.main(["solve", *words.split()]) == status
        return capsys.readouterr()

    return solve


def rows(result):
    return list(csv.DictReader(result.out.splitlines()))


def last_height_m(solve, words):
    return float(rows(solve(words + " --format csv"))[-1]["height_m"])


@pytest.mark.parametrize(
    ("words", "seconds"),
    [
        ("--from 03:05:09", [9, 10, 11]),
        ("--until 2024-06-05T03:05:01", [0, 1]),
        ("--from 03:04:45Z --until 2024/06/05,03:05:04.5", [3, 4]),
        ("--from 03:05:03 --until 03:05:05 --direction backward", [3, 4, 5]),
        ("--from 02:00 --until 03:05:00 --direction combined", [0]),
    ],
)
def test_a_part_of_a_recording_has_the_base_from_its_first_epoch(solve, words, seconds):
    found = rows(solve(f"{LOGS} --format csv {words}"))
    assert [round(float(row["second"])) % 60 for row in found] == seconds
    assert {row["quality"] for row in found} <= {"fixed", "float"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--from 04:00", "lies after the recording"),
        ("--until 2024-06-04", "lies before the recording"),
        ("--from 03:05:05 --until 03:05:04", "lies before --from"),
        ("--from 03:05:05.3 --until 03:05:05.6", "no epoch between --from and --until"),
        ("--from 25:00", "is not a time such as"),
        ("--restart-every 0", "is not above zero"),
        ("--base-antenna-height 1.5", "gives the antenna's own position"),
        ("--base-antenna-height 150", "is too much"),
    ],
)
def test_a_mistake_is_named(solve, words, cause):
    assert cause in solve(f"{LOGS} {words}", status=2).err


def test_a_time_of_day_may_lie_after_midnight():
    midnight_ns = from_calendar(2024, 6, 6)
    span = Span(midnight_ns - 600 * SECOND_NS, midnight_ns + 600 * SECOND_NS)
    window = Window.of(span, moment("23:55"), moment("00:05"), None)
    assert window[:2] == (midnight_ns - 300 * SECOND_NS, midnight_ns + 300 * SECOND_NS)


def test_a_tag_just_before_the_whole_second_opens_the_next_period():
    window = Window(restart_every_ns=60 * SECOND_NS)
    assert [window.period(ms * 1_000_000) for ms in (59_800, 59_992, 60_008, 119_900)] == [0, 1, 1, 1]


def test_the_solver_restarts_before_the_first_epoch_of_each_period(solve, monkeypatch):
    calls = []
    for call, letter in ((Engine.restart, "|"), (Engine.add_rover, ".")):

        def noted(*arguments, call=call, letter=letter):
            calls.append(letter)
            return call(*arguments)

        monkeypatch.setattr(Engine, call.__name__, noted)
    solve(f"{LOGS} --restart-every 5")
    assert "".join(calls) == ".....|.....|.."


def test_antenna_heights_lead_from_marker_to_marker(solve, tmp_path):
    antenna_m = last_height_m(solve, LOGS)
    heights = "--base-antenna-height 1.75 --rover-antenna-height 2m"
    assert last_height_m(solve, f"{LOGS} --base-pos {BASE_DEG} 58.25 {heights}") == pytest.approx(
        antenna_m - 2, abs=1e-3
    )

    header = (tmp_path / "base.obs").read_text()
    (tmp_path / "base.obs").write_text(header.replace(f"{0:14.4f}" * 3, f"{0.5:14.4f}" + f"{0:14.4f}" * 2))
    assert last_height_m(solve, RINEX) == pytest.approx(antenna_m + 0.5, abs=0.01)
    assert last_height_m(solve, f"{RINEX} {heights}") == pytest.approx(antenna_m + 1.75 - 2, abs=0.01)
    assert "add --base-antenna-height 0.5" in solve(f"{RINEX} --base-pos {BASE_DEG} 60").err


def test_a_known_rover_position_is_its_markers_if_a_height_is_given(solve):
    words = f"{LOGS} --mode fixed --rover-pos 35.68 139.77 58 --rover-antenna-height 2 --format csv"
    last = rows(solve(words))[-1]
    assert (last["quality"], float(last["height_m"])) == ("fixed", pytest.approx(58, abs=0.005))


@pytest.mark.parametrize(
    ("words", "source"),
    [
        (LOGS, "from RTCM 1005/1006 in base.rtcm3"),
        (RINEX, "from the RINEX header of base.obs"),
        (f"{LOGS} --base-pos {BASE_DEG} 60", "from --base-pos"),
    ],
)
def test_the_header_the_report_and_the_summary_say_how_a_result_was_made(solve, tmp_path, words, source):
    output, messages = solve(f"{words} --elevation-mask 12 --direction combined --bands 2 --report run.html")
    header = {line[1:11].strip(): line[13:].strip() for line in output.splitlines() if line[12:13] == ":"}
    assert header["program"] == f"micrortk {micrortk_host.__version__}"
    assert [header[label] for label in ("pos mode", "solution", "elev mask", "settings")] == [
        "kinematic", "combined", "12 deg", "bands = 2"
    ]  # fmt: skip
    assert list(map(float, header["ref pos"].split())) == pytest.approx(
        [*map(float, BASE_DEG.split()), 60], abs=2e-4
    )
    report = (tmp_path / "run.html").read_text(encoding="utf-8")
    assert all(source in text for text in (header["base"], messages, report))
    assert all(header[label] in report for label in ("program", "solution", "elev mask"))


def test_the_version_is_the_packages():
    assert (
        micrortk_host.__version__
        == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    )


@pytest.mark.parametrize("direction", ["forward", "backward", "combined"])
def test_a_static_run_ends_with_one_coordinate_and_its_accuracy(solve, tmp_path, direction):
    position, ecef, accuracy = solve(f"{LOGS} --mode static --direction {direction}").err.splitlines()[-3:]
    truth = next(csv.DictReader((tmp_path / "truth.csv").read_text().splitlines()))
    position_m = [float(word) for word in ecef.split()[2:5]]
    sigma_m = math.hypot(*(float(word) for word in accuracy.split()[4::3]))
    assert math.dist(position_m, [float(truth[axis + "_m"]) for axis in "xyz"]) < min(0.02, 3 * sigma_m)
    latitude_nanodeg = Place(tuple(round(value_m * 1e6) for value_m in position_m)).geodetic()[0]
    assert float(position.split()[2]) == pytest.approx(latitude_nanodeg / 1e9, abs=2e-9)
    assert position.endswith("(fixed)")


def test_a_ubx_result_is_read_by_pyubx2_and_may_be_written_again(solve, tmp_path):
    for _ in range(2):
        solve(f"{LOGS} -o result.ubx")
    with open(tmp_path / "result.ubx", "rb") as stream:
        messages = [message for _, message in UBXReader(stream, quitonerror=2)]
    positions = [one for one in messages if one.identity == "NAV-PVT"]
    assert (messages[0].identity, len(positions), positions[-1].carrSoln) == ("INF-NOTICE", 12, 2)
    assert "--force" in solve(f"{RINEX} -o rover.ubx", status=2).err


def test_a_warning_of_the_solver_is_shown_once(solve, monkeypatch):
    def warning(*arguments, call=Engine.add_rover):
        solution = call(*arguments)
        solution.warning = f"trouble {solution.tag_ns // SECOND_NS % 2}"
        return solution

    monkeypatch.setattr(Engine, "add_rover", warning)
    assert solve(f"{LOGS} -q").err == "micrortk: warning: trouble 0\nmicrortk: warning: trouble 1\n"


def test_a_plain_run_imports_nothing_heavy_that_it_does_not_need(solve):
    words = f"solve {RINEX} -o a.pos".split()
    script = f"import sys; from micrortk_host import cli; cli.main({words}); print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "micrortk.solve.engine" in output.split()
    assert not {"matplotlib", "tqdm", "pyubx2", "erfa", "hatanaka", "importlib.metadata"} & set(
        output.split()
    )
