"""The commands of docs/guides/ppk.md, on a simulated flight and a base's download."""

import csv
import gzip
import math
import re
import shlex
import zipfile

import pytest
from pyproj import Transformer

from checkout import ROOT
from flight import Flight
from micrortk_host import cli

GUIDE = (ROOT / "docs/guides/ppk.md").read_text(encoding="utf-8")
OWN_DRONE, DJI_DRONE = (shlex.split(line) for line in re.findall(r"^    micrortk (.*)", GUIDE, re.M))
to_ecef_m = Transformer.from_crs("EPSG:4979", "EPSG:4978").transform


@pytest.fixture(scope="module")
def flight():
    return Flight()


@pytest.fixture(autouse=True)
def download(flight, tmp_path, monkeypatch):
    """Its header is metres off, as headers are."""
    monkeypatch.chdir(tmp_path)
    x_m = flight.simulation.base_position_um[0] / 1e6
    observations = flight.rinex("base")
    assert f"{x_m:.4f}" in observations
    with zipfile.ZipFile("cors.zip", "w") as archive:
        archive.writestr(
            "cors/base1570.24o.gz",
            gzip.compress(observations.replace(f"{x_m:.4f}", f"{x_m + 3:.4f}").encode()),
        )
        archive.writestr("cors/base1570.24p", flight.navigation())
        archive.writestr("cors/readme.txt", "Thank you for your order.\n")


def test_from_a_log_and_a_zip_to_photo_positions(flight, tmp_path, capsys):
    (tmp_path / "flight.ubx").write_bytes(flight.ubx())
    (tmp_path / "photos").mkdir()
    names = [f"DSC{number:05}.JPG" for number in range(len(flight.marks_ns))]
    for name in names:
        (tmp_path / "photos" / name).write_bytes(b"\xff\xd8\xff")
    assert cli.main(OWN_DRONE) == 0

    shown = re.search(r"```text\n(.*?)```", GUIDE, re.S)[1].splitlines()
    assert set(shown) <= set(capsys.readouterr().err.splitlines())
    lines = [line.split() for line in (tmp_path / "geo.txt").read_text().splitlines()[1:]]
    assert [line[0] for line in lines] == names
    for (_, longitude, latitude, height, *_), time_ns in zip(lines, flight.marks_ns, strict=True):
        position_m = to_ecef_m(float(latitude), float(longitude), float(height))
        assert math.dist(position_m, flight.antenna_m(time_ns)) < 0.03
    assert names[-1] in (tmp_path / "flight.html").read_text(encoding="utf-8")


def test_from_a_dji_flights_folder(flight, tmp_path):
    folder = tmp_path / DJI_DRONE[1]
    folder.mkdir()
    (folder / f"{folder.name}_PPKOBS.obs").write_text(flight.rinex("rover"))
    (folder / f"{folder.name}_Timestamp.MRK").write_text(flight.mrk(down_mm=190))
    names = [f"DJI_20240605120501_{number:04}_V.JPG" for number in range(1, 13)]
    for name in names:
        (folder / name).write_bytes(b"\xff\xd8\xff\xe1" + bytes(100))
    assert cli.main(DJI_DRONE) == 0

    rows = list(csv.DictReader((tmp_path / "photos.csv").read_text().splitlines()))
    assert [row["name"] for row in rows] == names
    for row, time_ns in zip(rows, flight.marks_ns, strict=True):
        antenna_m = to_ecef_m(
            float(row["latitude_deg"]), float(row["longitude_deg"]), float(row["height_m"]) + 0.19
        )
        assert math.dist(antenna_m, flight.antenna_m(time_ns)) < 0.03
