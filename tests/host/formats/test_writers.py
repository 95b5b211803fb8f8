"""The output formats, read back by other people's parsers."""

import csv
import json
import subprocess
from xml.etree import ElementTree

import pytest
from pynmeagps import NMEAReader

from micrortk.gnss.geodesy import to_ecef
from micrortk.gnss.solution import FIXED, FLOAT, NO_EPHEMERIS, Solution
from micrortk.gnss.time import from_calendar
from micrortk_host.formats.solutions.writers import FORMATS, Details

KML = "{http://www.opengis.net/kml/2.2}"
GPX = "{http://www.topografix.com/GPX/1/1}"


def fixed(latitude_nanodeg=0, longitude_nanodeg=0):
    """By default at 0 N 0 E, where X is up, Y east and Z north."""
    solution = Solution(from_calendar(2024, 3, 1, 11, 59, 59) + 999_600_000)
    solution.quality, solution.leap_s, solution.age_s, solution.ratio = FIXED, 18, 1.5, 5000.0
    solution.position_um = to_ecef(latitude_nanodeg, longitude_nanodeg, 100_123_400)
    solution.covariance_m2 = (9e-4, 4e-4, 1e-4, 2.5e-5, -1.6e-5, 3.6e-5)
    solution.velocity_mps = (0.5, 2.0, -1.0)
    solution.satellites = (1, 2, 3, 4, 5, 130)
    solution.dop = (2.0, 1.8, 0.9, 1.5)
    return solution


def unsolved():
    solution = Solution(from_calendar(2024, 3, 1, 12, 0, 1))
    solution.reason = NO_EPHEMERIS
    return solution


def write(name, solutions, **details):
    return "".join(FORMATS[name](solutions, Details(**details)))


def test_pos_turns_covariance_and_velocity_to_north_east_up():
    titles, line = write("pos", [fixed(), unsolved()]).splitlines()[-2:]
    day, clock, *numbers = line.split()
    assert (day, clock) == ("2024/03/01", "12:00:00.000")
    assert dict(zip(titles.split()[2:], map(float, numbers), strict=True)) == {
        "latitude(deg)": 0, "longitude(deg)": 0, "height(m)": 100.1234, "Q": 1, "ns": 6,
        "sdn(m)": 0.01, "sde(m)": 0.02, "sdu(m)": 0.03, "sdne(m)": -0.004, "sdeu(m)": 0.005, "sdun(m)": 0.006,
        "age(s)": 1.5, "ratio": 999.9, "vn(m/s)": -1, "ve(m/s)": 2, "vu(m/s)": 0.5,
        "sdvn": 0, "sdve": 0, "sdvu": 0, "sdvne": 0, "sdveu": 0, "sdvun": 0,
    }  # fmt: skip


def test_pos_xyz_stays_in_ecef():
    numbers = list(map(float, write("pos-xyz", [fixed()]).splitlines()[-1].split()[2:]))
    assert numbers[:11] == [6378237.1234, 0, 0, 1, 6, 0.03, 0.02, 0.01, 0.005, -0.004, 0.006]
    assert numbers[13:16] == [0.5, 2, -1]


@pytest.mark.parametrize("name", ["pos", "pos-xyz"])
def test_rtklib_reads_both_layouts(program, tmp_path, name):
    (tmp_path / "track.pos").write_text(
        write(name, [fixed(-35_316_123_456, 149_010_987_654)], inputs=("a\nb",))
    )
    subprocess.run([program("pos2kml"), "-a", tmp_path / "track.pos"], check=True)
    point = (tmp_path / "track.kml").read_text().split("<Point>")[1].split("coordinates>")[1][:-2]
    assert [float(part) for part in point.split(",")] == pytest.approx(
        [149.010987654, -35.316123456, 100.123], abs=2e-9
    )


@pytest.mark.parametrize("name", ["pos", "pos-xyz"])
def test_rtklib_finds_the_bases_position_in_the_header(program, tmp_path, name):
    base_um = to_ecef(-35_300_000_000, 149_000_000_000, 50_000_000)
    details = {"facts": (("pos mode", "static"),), "base_position_um": base_um}
    (tmp_path / "track.pos").write_text(write(name, [fixed()], **details))
    subprocess.run([program("pos2kml"), "-a", tmp_path / "track.pos"], check=True)
    reference = (tmp_path / "track.kml").read_text().split("<name>Reference Position")[1]
    point = reference.split("coordinates>")[1][:-2]
    assert [float(part) for part in point.split(",")] == pytest.approx([149, -35.3, 50], abs=2e-9)


def test_kml_has_a_line_for_each_stretch_of_one_quality():
    track = [fixed(0, step * 1000) for step in range(4)]
    track[2].quality = FLOAT
    text = write("kml", [*track[:3], unsolved(), track[3]], inputs=("<&",), geoid=lambda *_: 17.0)
    root = ElementTree.fromstring(text.encode())
    lines = [
        (mark.findtext(KML + "styleUrl"), mark.findtext(f".//{KML}coordinates").split())
        for mark in root.iter(KML + "Placemark")
    ]
    at = [f"0.00000{step}000,0.000000000,83.1234" for step in range(4)]
    assert lines == [("#fixed", [at[0], at[0], at[1]]), ("#float", at[1:3]), ("#fixed", [at[3], at[3]])]
    assert {"fixed", "float"} <= {style.get("id") for style in root.iter(KML + "Style")}
    assert root.findtext(f"{KML}Document/{KML}name") == "<&"


def test_geojson_has_a_point_for_each_position():
    assert json.loads(write("geojson", [unsolved()]))["features"] == []
    collection = json.loads(
        write("geojson", [fixed(), unsolved(), fixed(10**9, -(10**10))], facts=(("a", '"'),))
    )
    first, second = collection["features"]
    assert second["geometry"] == {"type": "Point", "coordinates": pytest.approx([-10, 1, 100.1234], abs=2e-9)}
    assert first["properties"] == {
        "time": "2024-03-01T11:59:42.000Z", "quality": "fixed", "satellites": 6,
        "sigma_east_m": 0.02, "sigma_north_m": 0.01, "sigma_up_m": 0.03,
    }  # fmt: skip
    assert collection["description"].endswith('; a: "')


def test_csv_has_a_row_for_every_epoch():
    first, second = csv.DictReader(write("csv", [fixed(), unsolved()], geoid=lambda *_: 17.0).splitlines())
    assert first == {
        "time_gps": "2024-03-01T12:00:00.000", "week": "2303", "second": "475200.000", "quality": "fixed",
        "latitude_deg": "0.000000000", "longitude_deg": "0.000000000", "height_m": "100.1234",
        "altitude_m": "83.1234", "x_m": "6378237.1234", "y_m": "0.0000", "z_m": "0.0000",
        "sigma_east_m": "0.0200", "sigma_north_m": "0.0100", "sigma_up_m": "0.0300",
        "east_mps": "2.0000", "north_mps": "-1.0000", "up_mps": "0.5000", "satellites": "6", "hdop": "0.90",
        "age_s": "1.50", "ratio": "999.9", "heading_deg": "", "pitch_deg": "", "reason": "",
    }  # fmt: skip
    assert (second["quality"], second["x_m"], second["reason"]) == ("none", "", NO_EPHEMERIS)


def test_gpx_is_in_utc_above_sea_level_and_keeps_a_name_as_text():
    root = ElementTree.fromstring(
        write("gpx", [fixed(), unsolved()], inputs=("</name>&\0\udcff.obs",)).encode()
    )
    (point,) = root.iter(GPX + "trkpt")
    assert root.findtext(f"{GPX}trk/{GPX}name") == "</name>&??.obs"
    assert point.findtext(GPX + "time") == "2024-03-01T11:59:42.000Z"
    # EGM96 lies 17.16 m above the ellipsoid there.
    assert float(point.findtext(GPX + "ele")) == pytest.approx(100.1234 - 17.16, abs=0.02)


@pytest.mark.parametrize(("geoid", "separation_m"), [(None, 17.16), (lambda *_: 40.0, 40.0)])
def test_nmea(geoid, separation_m):
    gga = NMEAReader.parse(write("nmea", [fixed()], geoid=geoid).splitlines(keepends=True)[0].encode())
    assert (gga.quality, str(gga.time), gga.alt + gga.sep) == (4, "11:59:42", pytest.approx(100.123))
    assert gga.sep == pytest.approx(separation_m, abs=0.02)
