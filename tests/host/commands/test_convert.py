"""`micrortk convert`, against RTKLIB's convbin and rnx2rtkp."""

import gzip
import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from pyubx2 import GET, UBXMessage

from micrortk.gnss.observations import SLIP
from micrortk.gnss.solution import FIXED
from micrortk.gnss.time import from_calendar
from micrortk_host.cli import main
from micrortk_host.formats.inputs import is_epoch, read_records
from micrortk_host.formats.marks.reading import read_marks
from micrortk_host.formats.recognition import Input
from micrortk_host.formats.solutions.reading import read_track
from micrortk_host.report.comparison import Comparison

START_NS = from_calendar(2024, 6, 5, 3, 5)
MARKS_MS = (-500, 2250, 2750, 99000)  # Before the first epoch, two in one interval, and after the last.
RTK_OPTIONS = "pos1-posmode=kinematic\npos1-frequency=l1+l2\npos1-navsys=61\n"
RTK_OPTIONS += "pos2-gloarmode=off\nant2-postype=rinexhead\n"


def time_mark(count, after_ms):
    fields = {"newFallingEdge": 1, "timeBase": 1, "time": 1, "count": count, "wnF": 2317, "towSubMsF": 123400}
    return UBXMessage("TIM", "TIM-TM2", GET, towMsF=270300000 + after_ms, **fields).serialize()


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    assert main(["simulate", str(folder), "--duration=20", "--rate=1", "--fault=slip@12"]) == 0
    with (folder / "rover.ubx").open("ab") as log:
        log.writelines(time_mark(count, after_ms) for count, after_ms in enumerate(MARKS_MS))
    return folder


@pytest.fixture
def here(simulated, tmp_path, monkeypatch):
    shutil.copytree(simulated, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def convert(*words):
    assert main(["convert", *map(str, words)]) == 0


def observations(path, **options):
    epochs = filter(is_epoch, read_records(path, **options))
    return {(epoch.time_ns, one.satellite, one.signal): one for epoch in epochs for one in epoch.observations}


def header(path):
    lines = Path(path).read_text().partition("END OF HEADER")[0].splitlines()
    return {line[60:]: line[:60].strip() for line in lines}


def rtklib_track(program, rover, base, navigation, options=RTK_OPTIONS):
    Path("rtk.conf").write_text(options)
    command = [program("rnx2rtkp"), "-k", "rtk.conf", "-o", "rtk.pos", rover, base, navigation]
    subprocess.run(command, capture_output=True, check=True)
    return read_track("rtk.pos")


def convbin(program, log, kind, name, *options):
    command = [program("convbin"), "-r", kind, "-v", "3.04", "-od", "-os", "-f", "3", "-scan", *options]
    subprocess.run([*command, "-o", f"{name}.obs", "-n", f"{name}.nav", log], capture_output=True, check=True)


def assert_fixes_alike(ours, theirs, least):
    comparison = Comparison(ours, theirs)
    assert (ours.quality == FIXED).sum() >= 0.99 * (theirs.quality == FIXED).sum() >= least
    assert np.abs(comparison.offset_m[comparison.fixed_in_both()]).max() < 0.002


def test_rnx2rtkp_fixes_from_it_as_from_convbin(here, program):
    convert("rover.ubx")
    convert("base.rtcm3", "--date=2024-06-05")
    convbin(program, "rover.ubx", "ubx", "their-rover")
    convbin(program, "base.rtcm3", "rtcm3", "their-base", "-tr", "2024/06/05", "03:00:00")
    ours = rtklib_track(program, "rover.obs", "base.obs", "rover.nav")
    assert_fixes_alike(
        ours, rtklib_track(program, "their-rover.obs", "their-base.obs", "their-rover.nav"), 15
    )
    assert Comparison(ours, read_track("truth.pos")).disagreeing_fixes() == 0


def test_and_so_it_does_from_real_novatel_logs(tmp_path, monkeypatch, program, data):
    monkeypatch.chdir(tmp_path)
    for name in ("rover", "base"):
        log = data / f"rtk/whu-oem719-2024-pair/{name}.gps.gz"
        convert(log)
        Path("plain.gps").write_bytes(gzip.decompress(log.read_bytes()))
        convbin(program, "plain.gps", "nov", f"their-{name}")
    options = RTK_OPTIONS + "ant2-postype=xyz\nant2-pos1=-2267335.6694\n"
    options += "ant2-pos2=5008649.1554\nant2-pos3=3222374.9736\n"
    # Both take GPS alone, and our ephemerides: convbin does not read this receiver's message for them.
    options = options.replace("navsys=61", "navsys=1")
    tracks = [
        rtklib_track(program, f"{by}rover.obs", f"{by}base.obs", "rover.nav", options)
        for by in ("", "their-")
    ]
    assert_fixes_alike(*tracks, 40)


def test_every_measurement_and_mark_comes_back(here, capsys):
    convert("rover.ubx")
    assert (
        "20 epochs from 2024-06-05 03:05:00 to 2024-06-05 03:05:19 GPS time, 4 camera"
        in capsys.readouterr().err
    )
    logged, written = observations("rover.ubx"), observations("rover.obs", warn=pytest.fail)
    assert logged.keys() == written.keys()
    for key, one in logged.items():
        other = written[key]
        assert abs(one.code_um - other.code_um) <= 501 and abs(one.phase_um - other.phase_um) <= 130
        assert (one.flags, one.strength_dbhz, one.carrier_hz) == (
            other.flags,
            other.strength_dbhz,
            other.carrier_hz,
        )
    marks = read_marks(Input("rover.obs", pytest.fail))
    assert [mark.time_ns for mark in marks] == [START_NS + ms * 10**6 + 123400 for ms in MARKS_MS]
    times = [line[:29] for line in Path("rover.obs").read_text().splitlines() if line[0] == ">"]
    assert times == sorted(times)


def test_a_phase_that_a_u_blox_calls_noisy_is_left_out(here, capsys):
    log = bytearray(Path("rover.ubx").read_bytes())
    start = log.index(b"\xb5\x62\x02\x15")
    end = start + 6 + int.from_bytes(log[start + 4 : start + 6], "little")
    log[start + 6 + 16 + 28] = 6  # The first signal's cpStdev.
    log[start : end + 2] = UBXMessage("RXM", "RXM-RAWX", GET, payload=bytes(log[start + 6 : end])).serialize()
    Path("rover.ubx").write_bytes(log)
    convert("rover.ubx")
    written = observations("rover.obs")
    [(time_ns, *signal)] = [key for key, one in written.items() if one.phase_um is None]
    assert written[time_ns + 10**9, *signal].phase_um and "left out: 1 " in capsys.readouterr().err


def test_the_header_serves_an_online_service(here, capsys):
    convert(
        "rover.ubx", "-o", "site1570.24o", "--name=SITE", "--antenna=TRM57971.00     NONE", "--systems=ge"
    )
    found = header("site1570.24o")
    assert (found["MARKER NAME"], found["ANT # / TYPE"], found["INTERVAL"]) == (
        "SITE",
        "TRM57971.00     NONE",
        "1.000",
    )
    position_m = np.array(found["APPROX POSITION XYZ"].split(), float)
    assert np.linalg.norm(read_track("truth.pos").position_m - position_m, axis=1).min() < 10
    assert "--base-pos" in capsys.readouterr().err
    satellites = {one.satellite >> 6 for one in read_records("site1570.24p") if hasattr(one, "satellite")}
    assert satellites == {0, 2}


def test_an_antenna_height_moves_the_marker_and_not_the_antenna(here):
    convert("base.rtcm3", "--date=2024-06-05", "--antenna-height=1.8")
    stations = [
        list(filter(is_epoch, read_records(name, time_ns=START_NS)))[-1].station
        for name in ("base.rtcm3", "base.obs")
    ]
    assert math.dist(*(station.position_um for station in stations)) < 200
    assert stations[1].antenna_offset_m == (0, 0, 1.8) and not Path("base.nav").exists()


def test_an_interval_keeps_the_slips_between_and_sets_the_clock(here):
    convert("rover.ubx")
    whole = observations("rover.obs")
    Path("late.obs").write_text(Path("rover.obs").read_text().replace(".0000000  0", ".0080000  0"))
    convert("late.obs", "--interval=5", "-o", "thin.obs")
    thin = observations("thin.obs")
    assert {(time_ns - START_NS) / 1e9 for time_ns, _, _ in thin} == {0, 5, 10, 15}
    slipped = [
        [key for key, one in each.items() if one.flags & SLIP and key[0] > START_NS] for each in (whole, thin)
    ]
    assert [[(time_ns - START_NS) / 1e9 for time_ns, _, _ in keys] for keys in slipped] == [[12], [15]]
    for key, one in thin.items():
        steps_um = whole[key].code_um - one.code_um, whole[key].phase_um - one.phase_um
        assert steps_um == pytest.approx([0.008 * 299792458e6] * 2, abs=1000, rel=0)


def test_parts_are_joined_and_a_new_station_is_an_event(here):
    assert main(["simulate", "two", "--duration=6", "--rate=1", "--fault=base-change@3"]) == 0
    convert("two/base.rtcm3", "--date=2024-06-05")
    places = [epoch.station.position_um for epoch in read_records("base.obs")]
    assert [place == places[0] for place in places] == [True] * 3 + [False] * 3
    log = Path("rover.ubx").read_bytes()
    Path("a.ubx").write_bytes(log[: len(log) // 2])
    Path("b.ubx").write_bytes(log[len(log) // 2 :])
    convert("b.ubx", "a.ubx")
    assert observations("a.obs").keys() == observations("rover.ubx").keys()


def test_it_replaces_only_its_own_files(here):
    assert main(["simulate", "other", "--duration=2", "--rinex"]) == 0
    before = {path: path.read_bytes() for path in [*Path("other").iterdir(), Path("base.rtcm3")]}
    for option in ("--output=other/rover.obs", "--navigation=other/navigation.rnx", "--output=base.rtcm3"):
        assert main(["convert", "rover.ubx", option]) == 2
    assert before == {path: path.read_bytes() for path in before}
    convert("rover.ubx")
    convert("rover.ubx")
    convert("rover.ubx", "--output=other/rover.obs", "--force")


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("base.rtcm3", "--date"),
        ("truth.csv", "truth.csv"),
        ("rover.ubx base.rtcm3", "convert each by itself"),
        ("rover.ubx --systems=X", "GRECJS"),
        ("rover.ubx --interval=3600", "no epoch is left"),
        ("rover.ubx --antenna=AN-ANTENNA-WITH-A-VERY-LONG-NAME", "up to 20"),
        ("rover.ubx -o a.nav", "two outputs"),
    ],
)
def test_bad_input_gets_one_line(here, capsys, words, complaint):
    assert main(["convert", *words.split()]) == 2
    message = capsys.readouterr().err
    assert complaint in message and message.count("\n") == 1 and not list(here.glob("*.obs"))
