import datetime
import itertools
import random
import struct
from pathlib import Path

import pytest
from pynmeagps import VALCKSUM, NMEAReader

from absent import missing
from micrortk.gnss import solution as qualities
from micrortk.gnss.solution import Solution
from micrortk.gnss.time import from_calendar
from micrortk.models.earth.geoid import separation_mm
from micrortk.protocols.nmea import sentences
from solution_samples import NOON_NS, as_source, sample


def parsed(solution, *options):
    return [NMEAReader.parse(line, validate=VALCKSUM) for line in sentences(solution, *options)]


def test_pynmeagps_reads_every_field():
    gga, gst, rmc, *gsa = parsed(sample())
    assert (gga.identity, rmc.identity, gst.identity) == ("GNGGA", "GNRMC", "GNGST")
    assert gga.time == rmc.time == gst.time == datetime.time(12)
    assert rmc.date == datetime.date(2024, 2, 29)
    for message in gga, rmc:
        assert (message.lat, message.lon) == pytest.approx((47.2852395, 8.5652537), abs=2e-9)
    assert gga.alt + gga.sep == pytest.approx(547.6, abs=1e-6)
    assert gga.sep == pytest.approx(48, abs=1)
    assert (gga.quality, gga.numSV, gga.HDOP, gga.diffAge, gga.diffStation) == (4, 8, 0.9, 1.2, 37)
    assert (rmc.status, rmc.posMode, rmc.spd, rmc.cog) == ("A", "R", 9.719, 36.87)
    assert (gst.stdMajor, gst.stdMinor, gst.orient) == (0.04, 0.01, 30)
    assert (gst.stdLat, gst.stdLong, gst.stdAlt) == (0.035, 0.022, 0.05)
    used = [(int(each.systemId), each.svid_01, each.svid_02, each.svid_03) for each in gsa]
    assert used == [(1, 2, 5, 31), (2, 67, "", ""), (3, 7, 36, ""), (4, 59, "", ""), (5, 2, "", "")]
    assert {(each.PDOP, each.HDOP, each.VDOP) for each in gsa} == {(1.8, 0.9, 1.56)}


@pytest.mark.parametrize(
    ("quality", "code", "mode"),
    [
        ("FIXED", 4, "R"),
        ("FLOAT", 5, "F"),
        ("SBAS", 2, "D"),
        ("DGPS", 2, "D"),
        ("SINGLE", 1, "A"),
        ("PPP", 5, "F"),
    ],
)
def test_quality(quality, code, mode):
    gga, _, rmc, *_ = parsed(sample(quality=getattr(qualities, quality)))
    assert (gga.quality, rmc.posMode) == (code, mode)


def test_an_epoch_without_a_position_is_still_answered():
    gga, gst, rmc, gsa = parsed(Solution(NOON_NS))
    assert (gga.quality, gga.lat, rmc.status, gst.stdLat, gsa.navMode) == (0, "", "V", "", 1)


def test_before_the_time_is_known_there_is_none():
    gga, gst, rmc, vtg, gsa = parsed(Solution(0), None, "GGA GST HDT RMC VTG GSA")
    assert (gga.time, gst.time, rmc.time, rmc.date, vtg.sogk) == ("",) * 5
    assert (gga.quality, rmc.status, vtg.posMode, gsa.navMode) == (0, "V", "N", 1)


def test_what_is_unknown_stays_empty():
    gga, gst, _, gsa = parsed(sample(covariance_m2=None, dop=None, age_s=None, satellites=()))
    assert (gga.diffAge, gga.diffStation, gst.stdAlt, gsa.svid_01) == ("",) * 4


def test_without_a_velocity_the_date_goes_alone():
    gga, zda = parsed(sample(velocity_mps=None), None, "GGA RMC VTG")
    assert (gga.quality, zda.msgID, zda.time, zda.year, zda.month, zda.day) == (
        4,
        "ZDA",
        gga.time,
        2024,
        2,
        29,
    )


def test_the_sentences_are_chosen():
    gga, vtg = parsed(sample(attitude_deg=(1, 0, 1, 1)), None, "VTG GGA")
    assert (gga.msgID, vtg.cogt, vtg.sogn, vtg.sogk, vtg.posMode) == ("GGA", 36.87, 9.719, 18, "R")


def test_rounding_carries_into_degrees_and_into_the_date():
    last_instant_ns = from_calendar(2024, 1, 1, 0, 0, 18) - 1000
    solution = sample(-34.0, -71.0, -0.25, last_instant_ns, attitude_deg=(359.999, 0, 1, 1))
    x, y, z = solution.position_um
    solution.position_um = x, y, z + 20  # A hair north of 34 degrees south.
    gga, _, heading, rmc, *_ = sentences(solution, 0)
    assert gga.startswith(b"$GNGGA,000000.000,3400.0000000,S,07100.0000000,W,")
    assert b",-0.250,M,0.000,M," in gga
    assert b",010124," in rmc
    assert heading == b"$GNHDT,0.00,T*1B\r\n"


def test_heading():
    assert parsed(sample(attitude_deg=(123.456, 0, 1, 1)))[2].headingT == 123.46


def test_thirteen_satellites_of_a_system_take_two_sentences_and_sbas_goes_with_gps():
    first, second = parsed(sample(satellites=[*range(1, 13), 320 + 23]))[3:]
    assert (first.svid_12, second.svid_01, int(second.systemId)) == (12, 123 - 87, 1)


def test_absurd_accuracies_keep_the_sentence_whole():
    gst = parsed(sample(covariance_m2=(1e30, 1e30, 1e30, 0, 0, 0)))[1]
    assert gst.stdAlt == 9999
    assert parsed(sample(covariance_m2=(0.0,) * 6))[1].stdAlt == 0.001


def test_positions_everywhere_survive_to_a_fifth_of_a_millimetre():
    chance = random.Random(1)
    corners = itertools.product((-89.9, 0.0, 89.9), (-179.99999999, 0.0, 179.99999999))
    for latitude, longitude in [
        *corners,
        *((chance.uniform(-89, 89), chance.uniform(-180, 180)) for _ in range(200)),
    ]:
        height = round(chance.uniform(-400, 12000), 3)
        gga = parsed(sample(latitude, longitude, height))[0]
        assert gga.lat == pytest.approx(latitude, abs=2e-9)
        assert gga.lon == pytest.approx(longitude, abs=2e-9 if abs(latitude) < 89 else 1e-7)
        assert gga.alt + gga.sep == pytest.approx(height, abs=1e-6)


def test_micropython_writes_the_same_bytes(micropython):
    solution = sample(-33.123456789, 151.987654321, 8848.123, attitude_deg=(12.5, 0, 1, 1))
    source = "from micrortk.protocols.nmea import sentences\nprint(list(sentences(solution)))"
    assert micropython.run(as_source(solution) + source).strip() == repr(list(sentences(solution)))


def test_geoid_follows_the_full_grid():
    path = Path("/usr/share/proj/egm96_15.gtx")
    full = path.read_bytes() if path.exists() else missing("proj-data is not installed")
    chance = random.Random(2)
    squares = []
    for row, column in [
        (0, 0),
        (720, 1436),
        *((chance.randrange(721), chance.randrange(1440)) for _ in range(2000)),
    ]:
        (expected_m,) = struct.unpack_from(">f", full, 40 + 4 * (row * 1440 + column))
        error_m = separation_mm((row - 360) * 250000000, (column - 720) * 250000000) / 1000 - expected_m
        assert abs(error_m) < 0.007 or row % 4 or column % 4
        squares.append(error_m**2)
    assert (sum(squares) / len(squares)) ** 0.5 < 0.6


def test_geoid_has_no_step_between_squares_or_at_the_date_line():
    for latitude, longitude in (47, 8), (-17, 180), (-17, -180), (0, 0):
        near = [separation_mm(latitude * 10**9 + step, longitude * 10**9 + step) for step in (-1, 0, 1)]
        assert max(near) - min(near) <= 3
