"""Solution files of every kind, written by RTKLIB, pyubx2 and pynmeagps as well as by micrortk."""

import contextlib
import functools
import gzip
import math
import operator
import random
import re
import struct
import subprocess
import zlib

import numpy as np
import pytest
from pynmeagps import NMEAReader
from pyubx2 import GET, UBXMessage, UBXReader

from micrortk.gnss.solution import FIXED, FLOAT, NONE
from micrortk.gnss.time import from_calendar
from micrortk_host import cli
from micrortk_host.errors import UserError
from micrortk_host.formats.solutions.reading import MissingDateError, parse, read_track
from micrortk_host.formats.solutions.track import Track
from solution_files import START_NS, TO_ECEF, solutions, written


def with_checksums(data):
    def mend(sentence):
        return b"$%s*%02X" % (sentence[1], functools.reduce(operator.xor, sentence[1], 0))

    return re.sub(rb"\$([^$*]*)\*..", mend, data)


def novatel_crc(data):
    return zlib.crc32(data, 0xFFFFFFFF) ^ 0xFFFFFFFF


def nav_pvt(**fields):
    usual = {"year": 2023, "month": 12, "day": 30, "validDate": 1, "fixType": 3, "gnssFixOk": 1, "numSV": 21}
    return UBXMessage("NAV", "NAV-PVT", GET, **usual | fields).serialize()


@pytest.mark.parametrize("kind", ["pos", "pos-xyz", "csv", "nmea"])
@pytest.mark.parametrize("line_end", [b"\n", b"\r\n", b"\r"])
def test_our_own_formats_come_back(kind, line_end):
    track = parse(line_end.join(written(kind).splitlines()), kind, warn=pytest.fail)
    expected = Track.from_solutions(solutions())
    ours, theirs = track.solved, expected.solved
    assert list(track.time_ns[ours]) == list(expected.time_ns[theirs])
    assert list(track.quality[ours]) == list(expected.quality[theirs])
    assert list(track.satellites[ours]) == [8] * 5
    assert track.position_m[ours] == pytest.approx(expected.position_m[theirs], abs=1e-3, rel=0)
    axes = 2 if kind == "nmea" else 3
    assert track.velocity_mps[ours, :axes] == pytest.approx(expected.velocity_mps[theirs, :axes], abs=1e-3)


@pytest.fixture(scope="module")
def rtklib(program, tmp_path_factory):
    folder = tmp_path_factory.mktemp("rtklib")
    assert cli.main(["simulate", str(folder), "--rinex", "--duration", "4", "--rate", "1", "--track", "G",
                     "--place", "-0.4", "-60.2", "90"]) == 0  # fmt: skip

    def solve(*options, settings=""):
        (folder / "settings").write_text("pos1-posmode=single\nout-outvel=on\n" + settings)
        command = [program("rnx2rtkp"), "-k", "settings", *options, "rover.obs", "navigation.rnx"]
        return subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout

    return solve


@pytest.mark.parametrize(
    ("options", "settings", "within_m"),
    [
        ((), "", 0.001),
        (("-t",), "", 0.001),
        (("-t", "-u"), "", 0.001),
        (("-t", "-g"), "", 0.001),
        (("-t", "-s", ","), "", 0.001),
        (("-t",), "out-timesys=jst", 0.001),
        (("-t",), "out-outhead=off", 0.001),
        (("-n",), "", 0.002),
        ((), "out-height=geodetic", 2),  # Two coarse samplings of one geoid.
    ],
)
def test_each_layout_of_rtklib_gives_the_same_track(rtklib, options, settings, within_m):
    rows = np.loadtxt(rtklib("-e").decode().splitlines(), comments="%", usecols=range(-22, 0))
    in_ecef = parse(rtklib("-e"), "xyz", warn=pytest.fail)
    assert len(rows) >= 4 and in_ecef.position_m == pytest.approx(rows[:, :3], abs=1e-6, rel=0)
    track = parse(rtklib(*options, settings=settings), "other", warn=pytest.fail)
    assert np.abs(track.time_ns - in_ecef.time_ns).max() <= 5e6
    assert track.position_m == pytest.approx(in_ecef.position_m, abs=within_m, rel=0)
    assert track.velocity_mps[:, :2] == pytest.approx(in_ecef.velocity_mps[:, :2], abs=0.01)


def test_baselines_are_refused(rtklib):
    with pytest.raises(UserError, match="baselines"):
        parse(rtklib("-a").replace(b"%\r\n", b"") + b"2317 270300.000 1.0 2.0 3.0 5 8\n", "enu")


def test_nmea_among_other_bytes_agrees_with_pynmeagps():
    gga = with_checksums(b"$GPGGA,235959.50,4807.0380000,S,01131.0000000,W,5,08,0.9,545.4,M,46.9,M,,*00\r\n")
    warnings = []
    data = b"\x00\xff$GP" + gga + gga.replace(b"59.50", b"58.50")
    track = parse(data, "gga", from_calendar(2020, 2, 29, 12), warnings.append)
    message = NMEAReader.parse(gga)
    assert track.position_m[0] == pytest.approx(TO_ECEF.transform(message.lat, message.lon, 592.3), abs=1e-4)
    assert list(track.time_ns) == [from_calendar(2020, 3, 1, 0, 0, 17) + 500_000_000]
    assert (track.quality[0], warnings) == (FLOAT, ["gga: 1 damaged messages skipped"])
    with pytest.raises(MissingDateError, match="--date"):
        parse(gga, "gga")


def test_nav_pvt_and_its_finer_position():
    place = {"lat": -33.1234567, "lon": 151.7654321, "height": 45678}
    fine = struct.pack("<4xI4i4b2I", 5000, 1517654321, -331234567, 45678, 0, -41, 37, 6, 0, 0, 0)
    # The UTC date is still Saturday when the GPS week has begun.
    log = nav_pvt(iTOW=4000, carrSoln=1, velN=1000, velE=-2000, velD=300, pDOP=1.25, **place)
    log += (
        nav_pvt(iTOW=5000, carrSoln=2, **place)
        + UBXMessage("NAV", "NAV-HPPOSLLH", GET, payload=fine).serialize()
    )
    log += nav_pvt(iTOW=6000, gnssFixOk=0, **place) + nav_pvt(iTOW=7000, validDate=0)
    track = parse(log, "ubx")
    assert list(track.time_ns) == [from_calendar(2023, 12, 31, 0, 0, second) for second in (4, 5, 6)]
    assert list(track.quality) == [FLOAT, FIXED, NONE]
    assert (list(track.velocity_mps[0]), track.pdop[0], track.satellites[0]) == ([-2, 1, -0.3], 1.25, 21)
    assert math.dist(track.position_m[0], TO_ECEF.transform(-33.1234567, 151.7654321, 45.678)) < 0.012
    assert math.dist(track.position_m[1], TO_ECEF.transform(-33.123456663, 151.765432059, 45.6786)) < 1e-5


def test_bestpos_as_text_and_binary():
    text = (
        b"BESTPOSA,COM1,0,50.0,FINESTEERING,2300,1234.500,02000000,b1f6,1;SOL_COMPUTED,NARROW_INT,"
        b'51.5,-114.25,1097.25,-17.0,WGS84,0.01,0.01,0.02,"7",1.000,0.000,20,18,18,18,00,01,11,01'
    )
    header = struct.pack("<3sBHBBHHBBHI8x", b"\xaa\x44\x12", 28, 42, 0, 0, 72, 0, 0, 180, 2300, 1234500)
    frame = header + struct.pack("<II3dfI3f", 0, 50, 51.5, -114.25, 1097.25, -17, 61, 0.01, 0.01, 0.02)
    frame += struct.pack("<4s2f8B", b"7", 1, 0, 20, 18, 18, 18, 0, 1, 17, 1)
    for log in (b"#%s*%08x\r\n" % (text, novatel_crc(text)), frame + struct.pack("<I", novatel_crc(frame))):
        track = parse(log, "novatel")
        assert list(track.time_ns) == [(2300 * 604800 + 1234) * 10**9 + 500_000_000]
        assert (track.quality[0], track.satellites[0]) == (FIXED, 18)
        assert math.dist(track.position_m[0], TO_ECEF.transform(51.5, -114.25, 1080.25)) < 1e-5


def test_a_real_u_blox_log_agrees_with_pyubx2(data):
    log = (data / "spp/ubx-x20-walk/gnss_1730.ubx").read_bytes()[:100000]
    frames = [found.start() for found in re.finditer(rb"\xb5\x62\x01\x07\x5c\x00", log[:-100])]
    messages = [UBXReader.parse(log[start : start + 100]) for start in frames]
    expected_m = [TO_ECEF.transform(one.lat, one.lon, one.height / 1000) for one in messages]
    assert len(messages) > 20
    assert np.abs(parse(log, "walk").position_m[: len(messages)] - expected_m).max() < 1e-5


def test_real_novatel_logs_are_where_their_measurements_say(data):
    track = read_track(data / "rtk/auburn-2013-range-pair/rover.gps.gz")
    surveyed_m = (423323.3513, -5361646.9441, 3417282.1005)
    assert math.dist(np.nanmedian(track.position_m, axis=0), surveyed_m) < 10
    assert np.nanmax(np.abs(track.velocity_mps)) < 1 and 6 <= np.nanmedian(track.satellites) <= 14


def test_a_damaged_line_is_named_and_the_rest_is_read(tmp_path):
    lines = written("pos").splitlines()
    lines[-2] = lines[-2][:40]
    (tmp_path / "cut").write_bytes(gzip.compress(b"\xef\xbb\xbf" + b"\n".join(lines)))
    warnings = []
    assert len(read_track(tmp_path / "cut", warn=warnings.append).time_ns) == 4
    assert len(warnings) == 1 and f"cut: line {len(lines) - 1}:" in warnings[0]


def test_a_spreadsheet_with_decimal_commas():
    track = parse(b"Week;Seconds;X;Y;Z\r\n2300;10,5;4027893,5;307045,25;4919474,75\r\n", "sheet")
    assert (list(track.position_m[0]), track.time_ns[0] % 10**11) == (
        [4027893.5, 307045.25, 4919474.75],
        105e8,
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["pos", "pos-xyz", "csv", "gpx", "nmea", "ubx"])
def test_mutated_files_raise_only_user_errors(kind):
    generator, read = random.Random(kind), 0
    sample = nav_pvt(iTOW=4000) * 3 if kind == "ubx" else written(kind)
    for _ in range(400):
        data = bytearray(sample)
        for _ in range(generator.randint(1, 12)):
            at = generator.randrange(len(data) + 1)
            junk = generator.choice(
                (b"", b"nan", b"inf", b"e308", b"-", b",", b"9" * 30, generator.randbytes(3))
            )
            data[at : at + generator.randrange(8)] = junk
        with contextlib.suppress(UserError):
            track = parse(with_checksums(bytes(data)), kind, START_NS, lambda _: None)
            assert np.isfinite(track.position_m[track.solved]).all() and (np.diff(track.time_ns) > 0).all()
            read += 1
    assert read > 20
