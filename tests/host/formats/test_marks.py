"""Camera marks out of u-blox logs, RINEX and DJI's .MRK."""

import gzip

import pytest
from pyubx2 import UBXReader

from flight import LEAP_NS, Flight, tim_tm2
from micrortk.gnss.time import SECOND_NS, WEEK_S, from_calendar
from micrortk_host.formats.marks import Mark, dji
from micrortk_host.formats.marks.reading import read_marks
from micrortk_host.formats.recognition import Input

NOON_NS = from_calendar(2024, 6, 5, 12)
MRK_LINE = (
    "17\t302400.250001\t[2317]\t   -12,N\t    31,E\t   190,V\t35.68000000,Lat\t139.77000000,Lon\t50,Q\n"
)
MRK_MARK = Mark(NOON_NS + 250_001_000, number=17, camera_offset_m=(0.031, -0.012, -0.19))


@pytest.fixture
def read(tmp_path):
    """The marks of a file with this content, and the warnings."""

    def read(content, edge=None):
        (tmp_path / "input").write_bytes(content if isinstance(content, bytes) else content.encode())
        warnings = []
        return read_marks(Input(tmp_path / "input"), edge, warnings.append), warnings

    return read


@pytest.mark.parametrize(("edge", "letter"), [(None, "F"), ("falling", "F"), ("rising", "R")])
def test_real_marks_are_read_as_pyubx2_reads_them(data, edge, letter):
    path = data / "rtk/m8p-moving/rover-20181009-1221.ubx.gz"
    content, expected, at = gzip.decompress(path.read_bytes()), [], -1
    while (at := content.find(b"\xb5\x62\x0d\x03", at + 1)) >= 0:
        fields = vars(UBXReader.parse(content[at : at + 36]))
        if fields["newRisingEdge" if letter == "R" else "newFallingEdge"]:
            assert (fields["timeBase"], fields["time"]) == (2, 1)
            millisecond = fields["wn" + letter] * WEEK_S * 1000 + fields["towMs" + letter]
            expected.append(millisecond * 1_000_000 + fields["towSubMs" + letter] + LEAP_NS)
    assert len(expected) > 500
    assert [mark.time_ns for mark in read_marks(Input(path), edge)] == expected


@pytest.mark.parametrize(
    ("time_base", "mark"), [(0, Mark(NOON_NS, True)), (1, Mark(NOON_NS)), (2, Mark(NOON_NS + LEAP_NS))]
)
def test_a_u_blox_mark_is_dated_by_its_time_base(read, time_base, mark):
    assert read(tim_tm2(1, NOON_NS, time_base=time_base)) == ([mark], [])


def test_a_pulse_is_one_mark_whichever_edges_are_logged(read):
    both = tim_tm2(1, NOON_NS, NOON_NS + 5_000_000, time_base=1)
    assert read(both + both)[0] == [Mark(NOON_NS)]
    assert read(both, "rising")[0] == [Mark(NOON_NS + 5_000_000)]
    assert read(tim_tm2(1, rising_ns=NOON_NS, time_base=1))[0] == [Mark(NOON_NS)]


def test_marks_that_a_log_has_lost_are_counted(read):
    frames = [tim_tm2(65534 + n & 65535, NOON_NS + n * SECOND_NS, is_valid=n > 0) for n in range(5)]
    frames[2] = frames[2][:20] + b"?" + frames[2][21:]
    marks, (warning,) = read(b"".join(frames)[:-1])
    assert [(mark.time_ns - LEAP_NS - NOON_NS) / 1e9 for mark in marks] == [1, 3]
    assert "counted 2 camera marks for which the log has no time" in warning


@pytest.fixture(scope="module")
def observations():
    return Flight(duration_s=2, marks=0, rate_hz=1, systems="G").rinex("rover")


@pytest.mark.parametrize(
    "event",
    [
        "> 2024 06 05 12 00  0.3125000  5  0\n",
        "> 2024 06 05 12 00 00.3125000  5\r\n",
        "> 2024  6  5 12  0  0,3125000  5  1\nSHUTTER" + " " * 53 + "COMMENT\n",
        "> 2024 06 05 12 00  0.3125000  5  0       0.000000000000",
        " 24  6  5 12  0  0.3125000  5  0\n",
    ],
)
def test_a_rinex_event_is_found_as_converters_write_it(read, observations, event):
    decoy = "> 2024 06 05 12 00  1.0000000  0  5\n> 2024 06 05 12 00  2.0000000  4  5\n"
    assert read(observations + decoy + event) == ([Mark(NOON_NS + 312_500_000)], [])


def test_a_rinex_event_is_in_the_files_time_system(read, observations):
    assert observations.count("GPS         TIME OF FIRST") == 1
    in_utc = observations.replace("GPS         TIME OF FIRST", "GLO         TIME OF FIRST")
    events = "> 2024 06 05 12 00  0.0000000  5  0\n> 2024 13 05 12 00  0.0000000  5  0\n"
    marks, (warning,) = read(in_utc + events)
    assert marks == [Mark(NOON_NS + LEAP_NS)]
    assert "2024 13 05" in warning


@pytest.mark.parametrize(
    "content",
    [
        MRK_LINE.encode(),
        MRK_LINE.replace("\n", "\r\n").encode("utf-8-sig"),
        MRK_LINE.encode("utf-16"),
        MRK_LINE.replace("\t", " ").encode(),
        MRK_LINE.replace("\t", ";").replace(".", ",").encode(),
        ("Photo\tSecond\n\n" + '"' + MRK_LINE[:-1].replace("\t", '","') + '"').encode(),
    ],
)
def test_a_mrk_file_is_read_as_people_save_it(read, content):
    assert read(content) == ([MRK_MARK], [])


def test_a_mrk_line_without_a_time_costs_that_photo_only():
    lines = [MRK_LINE.replace("302400.250001\t[2317]", "-259200.000000\t[-522]"), MRK_LINE, MRK_LINE[:30]]
    warnings = []
    assert dji.read("".join(lines).encode(), "a.MRK", warnings.append) == [MRK_MARK]
    assert "lines 1, 3;" in warnings[0]


def test_a_mrk_file_with_spoilt_numbers_is_named_as_such(read):
    marks, (warning,) = read(MRK_LINE.replace("302400.250001", "302,400.25"))
    assert (marks, "no usable time and offset in line 1" in warning) == ([], True)
