"""`micrortk solve --events`: from a flight's marks to positions of photos."""

import csv
import math
import shutil

import numpy as np
import pytest
from pyproj import Transformer

from flight import Flight
from micrortk.gnss.solution import FIXED, FLOAT, NONE, Solution
from micrortk_host import cli
from micrortk_host.formats.marks import Mark
from micrortk_host.processing.events.interpolation import IN_A_GAP, OUTSIDE, Interpolation

to_ecef_m = Transformer.from_crs("EPSG:4979", "EPSG:4978").transform
EQUATOR_UM = 6378137_000000


@pytest.fixture(scope="module")
def flight():
    return Flight(rover_clock_s=0.008)  # As far off as a u-blox gets: 12 cm at this speed.


@pytest.fixture(scope="module")
def originals(flight, tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    (folder / "rover.ubx").write_bytes(flight.ubx())
    (folder / "marked.obs").write_text(flight.rinex("rover", with_marks=True))
    (folder / "rover.obs").write_text(flight.rinex("rover"))
    (folder / "base.obs").write_text(flight.rinex("base"))
    (folder / "day.nav").write_text(flight.navigation())
    (folder / "zero.MRK").write_text(flight.mrk())
    (folder / "dji").mkdir()
    (folder / "dji/100_0001_Timestamp.MRK").write_text(flight.mrk(north_mm=120, east_mm=-80, down_mm=190))
    (folder / "photos").mkdir()
    for number in range(1, 13):
        (folder / f"photos/IMG_{number + 94}.JPG").write_bytes(b"\xff\xd8\xff")
        for camera in "TV" if number != 3 else "":
            (folder / f"dji/DJI_202406051205{number:02}_{number:04}_{camera}.JPG").write_bytes(
                b"\xff\xd8\xff"
            )
    return folder


@pytest.fixture
def solve(originals, tmp_path, monkeypatch, capsys):
    """The exit status and the messages."""
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def solve(words):
        status = cli.main(["solve", *words.split(), "day.nav", "--base", "base.obs", "-o", "track.pos"])
        return status, capsys.readouterr().err

    return solve


def rows(name="marks.csv"):
    with open(name, newline="") as stream:
        return list(csv.DictReader(stream))


def position_m(row):
    return np.array(to_ecef_m(*(float(row[name]) for name in ("latitude_deg", "longitude_deg", "height_m"))))


@pytest.mark.parametrize("files", ["rover.ubx", "marked.obs", "rover.obs zero.MRK"])
def test_marks_at_15_metres_a_second_lie_within_3_cm(solve, flight, files):
    status, messages = solve(f"{files} --direction combined --events marks.csv")
    assert (status, "camera marks: 12 fixed; written to marks.csv" in messages) == (0, True)
    for number, (row, time_ns) in enumerate(zip(rows(), flight.marks_ns, strict=True), 1):
        assert (row["name"], row["quality"]) == (str(number), "fixed")
        assert float(row["second"]) == pytest.approx(time_ns % (604800 * 10**9) / 1e9, abs=1e-6)
        sigma_m = math.hypot(*(float(row[f"sigma_{axis}_m"]) for axis in ("north", "east", "up")))
        assert math.dist(position_m(row), flight.antenna_m(time_ns)) < min(0.03, 3 * sigma_m)


def test_a_dji_flight_gets_its_offsets_and_the_names_of_its_photos(solve):
    solve("rover.obs zero.MRK --events antenna.csv")
    _, messages = solve("marked.obs dji/100_0001_Timestamp.MRK --events marks.csv")
    assert [row["name"] for row in rows()][1:4] == [
        "DJI_20240605120502_0002_V.JPG",
        "3",
        "DJI_20240605120504_0004_V.JPG",
    ]
    assert "1 of 12 marks have a number in place of a photo's name" in messages
    for camera, antenna in zip(rows(), rows("antenna.csv"), strict=True):
        origin = " ".join(f"+{axis}_0={antenna[axis.lower() + '_m']}" for axis in "XYZ")
        local = Transformer.from_pipeline(f"+proj=topocentric +ellps=WGS84 {origin}")
        assert local.transform(*position_m(camera)) == pytest.approx((-0.08, 0.12, -0.19), abs=5e-4)


def test_opendronemap_and_pix4d_get_their_own_layouts(solve, tmp_path):
    for output in ("marks.csv", "geo.txt", "pix.csv --events-format pix4d"):
        assert solve(f"rover.ubx --photos photos --events {output}")[0] == 0
    projection, *odm = (line.split() for line in (tmp_path / "geo.txt").read_text().splitlines())
    pix4d = list(csv.reader((tmp_path / "pix.csv").read_text().splitlines()))
    assert projection == ["EPSG:4326"]
    assert [row["name"] for row in rows()] == [f"IMG_{number}.JPG" for number in range(95, 107)]
    for row, odm_row, pix4d_row in zip(rows(), odm, pix4d, strict=True):
        rest = [
            row["height_m"],
            "0",
            "0",
            "0",
            max(row["sigma_east_m"], row["sigma_north_m"]),
            row["sigma_up_m"],
        ]
        assert odm_row == [row["name"], row["longitude_deg"], row["latitude_deg"], *rest]
        assert pix4d_row == [row["name"], row["latitude_deg"], row["longitude_deg"], *rest]


def test_without_the_option_the_summary_counts_the_marks(solve):
    assert "camera marks: 12; add --events FILE" in solve("rover.ubx")[1]
    assert "mark" not in solve("rover.obs")[1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("rover.obs --events marks.csv", "no camera marks"),
        ("rover.obs --events zero.MRK", "give the .MRK file after the rover's recording"),
        ("rover.ubx --events marks.csv --photos photos --from 03:05:03", "there are 12 photos for"),
        ("rover.ubx --events marks.csv --photos absent", "absent: no such folder"),
        ("rover.ubx --photos photos", "--photos needs --events"),
        (
            "rover.obs zero.MRK --events marks.csv --rover-antenna-height 0.2",
            "leave out --rover-antenna-height",
        ),
        (
            "rover.obs old.MRK --events marks.csv",
            "no camera mark could be placed (12 outside the solved time)",
        ),
    ],
)
def test_a_mistake_is_named_and_no_positions_of_photos_are_written(solve, flight, tmp_path, words, cause):
    (tmp_path / "old.MRK").write_text(flight.mrk().replace("[2317]", "[2316]"))
    status, messages = solve(words)
    assert (status, cause in messages) == (2, True), messages
    assert not (tmp_path / "marks.csv").exists()
    assert (tmp_path / "zero.MRK").read_text() == flight.mrk()


def interpolated(marks, epochs, has_velocity=True, is_static=False):
    """Along a path that gains 4 m/s eastward each second, with a receiver's clock 10 ms ahead."""
    interpolation = Interpolation(marks, is_static)
    for second, quality in epochs:
        solution = Solution(second * 10**9 + 10_000_000)
        solution.time_ns, solution.quality = second * 10**9, quality
        if quality:
            solution.position_um = EQUATOR_UM, 2_000_000 * second**2, 0
            solution.covariance_m2 = (1e-4, 1e-4, 1e-4, 0, 0, 0)
            solution.velocity_mps = (0, 4 * second, 0) if has_velocity else None
        interpolation.add(solution)
    return interpolation.solutions


def test_velocity_follows_a_curve_and_its_lack_shows_in_the_sigma():
    marks, epochs = (
        [Mark(1_500_000_000), Mark(1_510_000_000, by_receiver_clock=True)],
        [(1, FIXED), (2, FIXED)],
    )
    assert [one.position_um[1] for one in interpolated(marks, epochs)] == [4_500_000] * 2
    straight = interpolated(marks, epochs, has_velocity=False)[0]
    assert straight.position_um[1] == 5_000_000
    assert straight.covariance_m2[1] > 0.2**2


def test_a_mark_is_no_better_than_its_worse_neighbour_and_none_is_guessed():
    epochs = [(1, FIXED), (2, FLOAT), (3, NONE), (4, FIXED), (20, FIXED)]
    marks = [Mark(round(second * 1e9)) for second in (0.9, 1, 1.1, 3, 10, 20, 20.1)]
    found = [one.reason or one.quality for one in interpolated(marks, epochs)]
    assert found == [OUTSIDE, FIXED, FLOAT, FLOAT, IN_A_GAP, FIXED, OUTSIDE]
    assert interpolated(marks, epochs, is_static=True)[4].quality == FIXED
