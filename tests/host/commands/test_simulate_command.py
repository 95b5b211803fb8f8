"""`micrortk simulate`: its options, the user's own path, and play in real time."""

import contextlib
import csv
import os
import random
import sys
import threading
import time

import numpy as np
import pytest

from micrortk_host.cli import main
from micrortk_host.simulator import BlockedSky, Slip
from micrortk_host.simulator.earth import to_geodetic
from micrortk_host.simulator.options import parse_fault
from micrortk_host.simulator.paths.files import parse_path

CSV = "time,latitude,longitude,height\n0,47.0,8.0,500.5\n10,47.001,8.0,501\n20,47.001,8.001,502\n"
GPX = """<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>
<trkpt lat="47.0" lon="8.0"><ele>452.5</ele><time>2024-06-05T23:59:50Z</time>
<geoidheight>48</geoidheight></trkpt>
<trkpt lat="47.001" lon="8.0"><ele>453</ele><time>2024-06-06T00:00:00Z</time>
<geoidheight>48</geoidheight></trkpt>
</trkseg><trkseg>
<trkpt lat="47.001" lon="8.001"><ele>454</ele><time>2024-06-06T02:00:10+02:00</time>
<geoidheight>48</geoidheight></trkpt>
</trkseg></trk></gpx>"""
SEMICOLONS = CSV.replace(",", ";").replace(".", ",")
SAME_PATH = {
    "Excel's UTF-8": CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "Excel's Unicode text": CSV.replace(",", "\t").encode("utf-16"),
    "decimal commas": ("sep=;\n" + SEMICOLONS + ";;;\n").encode(),
    "a title in a code page": ("Fahrt über Land\r\r" + CSV.replace("\n", ",,\r")).encode("cp1252"),
    "units and another order": b'"Height (m)", Lon [deg], Lat, Time (s), Note\n'
    b'500.5, 8, 47, 5, start\n501, 8, "47.001", 15,\n502, 8.001, 47.001, 25,',
    "times of day": b"time,lat,lon,h\n11:59:50 PM,47,8,500.5\n0:00:00,47.001,8,501\n0:00:10,47.001,8.001,502",
    "a repeated row": CSV.replace("\n10,", "\n10,47.001,8.0,501\n10,").encode(),
    "GPX": GPX.encode(),
    "GPX in UTF-16": GPX.replace("UTF-8", "UTF-16").encode("utf-16"),
}


@pytest.mark.parametrize("name", SAME_PATH)
def test_a_path_reads_alike_however_it_was_saved(name):
    path, expected = parse_path(SAME_PATH[name], 1), parse_path(CSV.encode(), 1)
    assert list(path.times_s) == [0, 10, 20]
    assert path.positions_m == pytest.approx(expected.positions_m, abs=1e-6)


def test_a_route_without_times_is_driven_at_the_speed_and_its_heights_are_above_sea_level():
    route = b'<gpx><rte><rtept lat="0" lon="0"><ele>10</ele></rtept><rtept lat="0" lon="0.01"><ele>10</ele>'
    path = parse_path(route + b"</rtept></rte></gpx>", 5)
    assert path.times_s[1] == pytest.approx(1113.2 / 5, abs=0.01)
    assert to_geodetic(path.positions_m)[2] == pytest.approx(10 + 17.16, abs=0.5)  # EGM96 at 0, 0.


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row of titles"),
        ("0,47,8,500\n1,47,8,500", "no row of titles"),
        (CSV.replace("height", "height (ft)"), "must be in m"),
        (CSV.replace("47.001,8.0,", "97.001,8.0,"), "line 3: '97.001' is no latitude"),
        (CSV.replace("47.001,8.0,", "47,001,8.0,"), "line 3: more cells than titles"),
        (CSV.replace("502", '"1,502"'), "line 4: numbers have points and commas"),
        (CSV.replace("\n10,", "\n#DIV/0!,"), "line 3: '#DIV/0!' is no time"),
        (CSV.replace(",502", ""), "line 4: fewer cells than titles"),
        (CSV.replace("\n20,", "\n5,"), "line 4: its time is not after"),
        (CSV.replace("47.001,8.0,", "8.0,47.001,"), "line 3: 5[0-9]+ m further in 10 s"),
        ("time,lat,lon\n1/2/24 0:00:00,0,0\n2/2/24 0:00:00,0,0", "line 3: .* is no time"),
        ("t,x,y,z\n0,1,2,3\n1,2,2,3", "line 2: x, y and z are not near the Earth"),
        (GPX[:300], "not readable as GPX"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><gpx/>', "no XML entities"),
    ],
)
def test_a_faulty_path_is_refused_with_the_place_and_cause(text, message):
    with pytest.raises(ValueError, match=message):
        parse_path(text.encode(), 1)


def test_any_bytes_give_a_finite_path_or_a_value_error():
    chance, read = random.Random(1), 0
    for _ in range(1500):
        content = bytearray(chance.choice(list(SAME_PATH.values())))
        for _ in range(chance.randrange(1, 4)):
            at = chance.randrange(len(content))
            content[at : at + chance.randrange(3)] = chance.choice(
                [chance.randbytes(2), b"e9", b'"', b"\n", b""]
            )
        with contextlib.suppress(ValueError):
            assert np.isfinite(parse_path(bytes(content), 1)(np.linspace(-1, 21, 5))).all()
            read += 1
    assert 100 < read < 1400


def test_the_truth_passes_through_the_users_points_and_serves_as_a_path_itself(tmp_path):
    (tmp_path / "path.csv").write_text(CSV)
    for folder, path in (("first", "path.csv"), ("again", "first/truth.csv")):
        assert (
            main(["simulate", str(tmp_path / folder), "--rate=1", "--track=G", f"--path={tmp_path / path}"])
            == 0
        )
        with (tmp_path / folder / "truth.csv").open() as stream:
            row = list(csv.DictReader(stream))[10]
        found = [float(row[name]) for name in ("latitude_deg", "longitude_deg")]
        assert found == pytest.approx([47.001, 8.0], abs=1e-7)


def test_faults_are_written_as_kind_time_and_keys():
    assert parse_fault("slip@20,flagged=no,satellites=3") == Slip(20, satellites=3, flagged=False)
    assert parse_fault("Blocked-Sky@1.5, duration_s=2, receiver=base") == BlockedSky(1.5, 2, "base")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "name a folder"),
        ("out --fault slip", "is not KIND@SECONDS"),
        ("out --fault slip@3,size=2", "slip has no key 'size'"),
        ("out --fault slip@3,cycles=nan", "'nan' is no value for cycles"),
        ("out --fault slip@3,receiver=both", "receiver must be rover or base"),
        ("out --fault slip@61", "outside the 60 s simulated"),
        ("out --rinex --fault latency@3", "RINEX shows neither latency"),
        ("out --rate 0", "rate_hz must be from"),
        ("out --duration nan", "must be a finite number"),
        ("out --place 139 35 0", "latitude_deg must be from -90 to 90"),
        ("out --start yesterday", "is not a time such as"),
        ("out --path walk", "walk: no such file; --path takes one, or stand"),
        ("out --track GPS", "letters out of GRECJ"),
        ("out --navigation absent.rnx", "absent.rnx: no such file"),
        ("--rover-port absent", "absent: no such port"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(words, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert list(tmp_path.iterdir()) == []


def test_an_input_is_not_overwritten_and_the_earlier_run_stays_whole(tmp_path):
    words = ["simulate", str(tmp_path), "--duration=2", "--track=G"]
    assert main(words) == 0
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main([*words, "--seed=2", f"--path={tmp_path / 'truth.csv'}"]) == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_navigation_data_of_another_day_are_refused(tmp_path, capsys):
    assert main(["simulate", str(tmp_path), "--rinex", "--duration=1"]) == 0
    words = ["simulate", str(tmp_path / "out"), "--duration=1", f"--navigation={tmp_path / 'navigation.rnx'}"]
    assert main(words) == 0
    assert main([*words, "--start=2024-06-07"]) == 2
    assert "no satellite of the chosen systems at that time" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_it_plays_the_files_bytes_to_a_port_no_faster_than_real_time(tmp_path):
    far, near = os.openpty()
    pieces = []

    def listen():
        with contextlib.suppress(OSError):
            while piece := os.read(far, 4096):
                pieces.append(piece)

    listener = threading.Thread(target=listen)
    listener.start()
    started_s = time.monotonic()
    status = main(
        ["simulate", str(tmp_path), "--duration=1.5", "--track=G", "--rover-port", os.ttyname(near)]
    )
    elapsed_s = time.monotonic() - started_s
    os.close(near)
    listener.join()
    os.close(far)
    assert (status, b"".join(pieces)) == (0, (tmp_path / "rover.ubx").read_bytes())
    assert elapsed_s > 1.4
