"""References as people, spreadsheets and other programs save them."""

import math
import subprocess
import tracemalloc

import numpy as np
import pytest

from micrortk.gnss.solution import FIXED, FLOAT, NONE
from micrortk.gnss.time import from_calendar
from micrortk_host.errors import UserError
from micrortk_host.formats.solutions import reading, writers
from micrortk_host.formats.solutions.reading import MissingDateError, parse, read_track
from micrortk_host.formats.solutions.track import Track
from solution_files import TO_ECEF, solutions, written
from solution_samples import sample

TIME_NS = from_calendar(2024, 6, 5, 3, 5, 0) + 200_000_000  # Week 2317, second 270300.2; UTC is 18 s less.
PLACE_M = TO_ECEF.transform(-33.51, 151.25, 40.5)
X, Y, Z = (f"{value_m:.4f}" for value_m in PLACE_M)
GROUPED = ",".join(f'"{value_m:,.4f}"' for value_m in PLACE_M)
GPX = '<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>\n{}\n</trkseg></trk></gpx>'
GPX_POINT = (
    '<trkpt lat="-33.51" lon="151.25"><ele>18.5</ele><time>2024-06-05T03:04:42.2Z</time>'
    "<geoidheight>22</geoidheight></trkpt>"
)


@pytest.mark.parametrize(
    "text",
    [
        f"week\tsecond\tx\ty\tz\n2317\t270300.2\t{X}\t{Y}\t{Z}",
        f"week, second, x, y, z\n2317, 270300.2, {X}, {Y}, {Z}",
        f"# week seconds x y z\n 2317  270300.2 {X} {Y}  {Z}",
        f'Day 2, a\n\n"GPS Week","GPS TOW (s)",ECEF X (m),ECEF Y (m),ECEF Z (m)\n2317,270300.2,{GROUPED}',
        "sep=;\nWeek;SOW;Lat;Lon;Height [m];\n2317;270300,2;-33,51;151,25;40,5;\n;;;;;",
        "week;second;lat;lon;height\n2.317;270.300,2;-33,51;151,25;40,5",
        "time_gps,lat,lon,height\n5 Jun 2024 03:05:00.2,-33.51,151.25,40.5",
        "tow|lon|lat|h\n270300.2|151.25|-33.51|40.5",
        "time_gps,latitude_deg,longitude_deg,height_m\n2024-06-05T03:05:00.2,-33.51,151.25,40.5",
        "UTC latitude (deg) longitude (deg) height (m)\n2024/06/05 03:04:42.2 -33.51 151.25 40.5",
        "time,lat,lng,height\n2024-06-05T13:04:42.2+10:00,33.51 S,151.25E,40.5",
        "Date,Time (UTC),Lat,Long,Height\n05.06.2024,03:04:42.2,33°30'36.0\"S,151°15'E,40.5",
        "UTC time,lat,lon,height\n6/5/2024 3:04:42.2 AM,\N{MINUS SIGN}33.51,151.25,40.5",
        "utc,lat,lon,altitude,geoid\n03:04:42.2,-33.51,151.25,18.5,22",
        "timestamp,lat,lon,height\n1717556682200,-33.51,151.25,40.5",
        "gps_time,x,y,z,lat,lon,height\n1401591900.2,1,2,3,-33.51,151.25,40.5",
        "%  GPST  latitude(deg) longitude(deg) height(m) Q ns\n2317 270300,2 -33,51 151,25 40,5 1 9",
        "%  UTC,latitude(deg),longitude(deg),height(m),Q,ns\n2024-06-05 03:04:42.2,-33.51,151.25,40.5,1,9",
        '\n<?xml version="1.0" encoding="UTF-16"?>' + GPX.format(GPX_POINT),
        '<gpx><wpt lat="1" lon="2"><name>Café</name></wpt>' + GPX_POINT.replace("trkpt", "wpt") + "</gpx>",
    ],
)
def test_each_form_gives_the_same_point(text):
    track = parse(text.encode(), "reference", TIME_NS + 10**13, warn=pytest.fail)
    assert list(track.time_ns) == [pytest.approx(TIME_NS, abs=1000)] and not track.may_be_utc
    assert math.dist(track.position_m[0], PLACE_M) < 1e-3 and track.quality[0] == FIXED


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("week,second,x,y\n1,2,3,4", "no column for z; its titles are week, second, x, y"),
        ("week,second,lat,lon\n2317,270300.2,-33.51,151.25", "no column for height"),
        ("lat\tlon\theight\n-33.51\t151.25\t40.5", "no column for the time"),
        ("week;second;easting;northing\n1;2;3;4", "no column for the position"),
        ("week,second,lat,lon,height (ft)\n1,2,3,4,5", "'height (ft)' must be in metres"),
        ("week,second,x,y,z\n2317,1,337000,6290000,40", "line 2: x, y and z are not ECEF"),
        ("week,second,lat,lon,height\n2317,1,151.25,-33.51,40", "line 2: no such latitude"),
        ("week,second,lat,lon,height\n2317,1,-33,51,151,25,40", "line 2: it has more cells"),
        ("week,second,lat,lon,height\n2317,1,33.51-,151.25,40", "'33.51-' is no number"),
        ("time,lat,lon,height\n0.2,-33.51,151.25,40.5", "tells no date"),
        ("utc,lat,lon,height\n06/05/2024 03:04:42,-33.51,151.25,40.5", "the day or the month first"),
        (GPX.format('<trkpt lat="1" lon="2"><ele>3</ele></trkpt>'), "line 2: the point has no <time>"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]>' + GPX.format(GPX_POINT), "no entities"),
    ],
)
def test_what_is_lacking_is_named(text, complaint):
    with pytest.raises(UserError) as caught:
        parse(text.encode(), "reference")
    assert complaint in str(caught.value)
    assert isinstance(caught.value, MissingDateError) == ("month" in complaint)


def test_what_is_assumed_is_said():
    text, warnings = "week,second,lat,lon,alt,fix\n2317,1,0,0,10,4\n2317,1,0,0,10,4", []
    track = parse(text.encode(), "sheet", warn=warnings.append)
    assert track.position_m[0, 0] - 6378137 == pytest.approx(10 + 17.16, abs=0.3)  # NGA's value for EGM96.
    assert [any(word in one for one in warnings) for word in ("EGM96", "quality", "repeat")] == [True] * 3


@pytest.mark.parametrize(
    ("title", "cells"), [("Q", "120"), ("GGA quality", "450"), ("fix", ["RTK Fix", "FLOAT", ""])]
)
def test_qualities_in_numbers_and_words(title, cells):
    rows = (f"2317,{second},{X},{Y},{Z},{cell}" for second, cell in enumerate(cells))
    track = parse("\n".join([f"week,second,x,y,z,{title}", *rows]).encode(), "sheet", warn=pytest.fail)
    assert list(track.quality) == [FIXED, FLOAT, NONE]


def test_our_gpx_comes_back_and_a_cut_one_up_to_the_cut():
    expected, warnings = Track.from_solutions(one for one in solutions() if one.quality), []
    track = parse(written("gpx"), "gpx", warn=pytest.fail)
    assert (list(track.time_ns), list(track.quality)) == (list(expected.time_ns), list(expected.quality))
    assert np.abs(track.position_m - expected.position_m).max() < 1e-3
    assert len(parse(written("gpx")[:-80], "gpx", warn=warnings.append).time_ns) == 4
    assert len(warnings) == 1 and "the XML ends here" in warnings[0]


def test_gpx_of_rtklib_agrees_with_its_source(tmp_path, program):
    (tmp_path / "a.pos").write_bytes(written("pos"))
    subprocess.run([program("pos2kml"), "-gpx", "-ag", "-tu", "a.pos"], cwd=tmp_path, check=True)
    source, track = read_track(tmp_path / "a.pos"), read_track(tmp_path / "a.gpx")
    assert list(track.time_ns) == list(source.time_ns)
    assert np.abs(track.position_m - source.position_m).max() < 1e-3


@pytest.mark.parametrize("kind", ["pos", "pos-xyz", "csv", "nmea"])
def test_the_stated_accuracy_and_age_come_back(kind):
    track = parse("".join(writers.FORMATS[kind]([sample()], writers.Details())).encode(), kind)
    # An ellipse of 4 by 1 cm at 30 degrees.
    assert track.sigma_m[0] == pytest.approx((0.0218, 0.035, 0.05), abs=6e-4)
    assert track.age_s[0] == pytest.approx(1.2)


def test_nmea_is_the_same_in_small_pieces(monkeypatch):
    whole = parse(written("nmea"), "nmea")
    monkeypatch.setattr(reading, "_PIECE_BYTES", 50)
    pieces = parse(written("nmea"), "nmea", warn=pytest.fail)
    assert list(pieces.time_ns) == list(whole.time_ns)
    assert np.array_equal(pieces.velocity_mps, whole.velocity_mps, equal_nan=True)


def test_a_long_file_is_not_held_in_memory(tmp_path):
    row = f" {X} {Y} {Z} 1 9{' ' * 1000}\n"
    (tmp_path / "long.pos").write_text("".join(f"2317 {second}{row}" for second in range(12000)))
    tracemalloc.start()
    count = len(read_track(tmp_path / "long.pos").time_ns)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 12000 and peak_bytes < (tmp_path / "long.pos").stat().st_size / 2
