"""Reading precise products, and what the models make of them."""

import math
import random

import numpy as np
import pytest

import product_samples as samples
from micrortk.gnss.geodesy import Place, difference_m, to_ecef
from micrortk.gnss.observations import Observation, Station
from micrortk.gnss.signals import GALILEO, GPS, frequency_hz, satellite_id
from micrortk.gnss.time import from_calendar
from micrortk.models.earth.sun_moon import sun
from micrortk.models.orbits.attitude import unit
from micrortk.solve.config import Config
from micrortk.solve.models import Models
from micrortk_host import precise
from micrortk_host.errors import UserError
from micrortk_host.formats import products
from micrortk_host.formats.unpack import PlainFile
from product_probe import PLACE, SOUND, probe
from product_samples import at, circle, circling, install

LIGHT_MPS = 299792458
GAMMA = (154 / 120) ** 2
TECU_M = 0.162372


def signal(name, satellite=1):
    return Observation(satellite, name, frequency_hz(satellite >> 6, name), None, None, None, None)


def miss_m(models, seconds, satellite=1, phase=0):
    return math.dist(
        np.array(models.orbits.state(satellite, at(seconds)).position_um) * 1e-6, circle(seconds, phase)
    )


def clock_m(models, seconds):
    return models.orbits.state(1, at(seconds)).clock_um * 1e-6


@pytest.mark.parametrize("kind", SOUND)
def test_each_kind_is_recognised_however_it_was_saved(kind):
    text = SOUND[kind]
    expected = probe(text.encode())
    assert products.recognise(text.encode()) == kind
    assert expected != probe(SOUND["SP3"].encode()) or kind == "SP3"
    padded = "".join(line.ljust(90) + "\n" for line in text.splitlines())
    for saved in (
        text.replace("\n", "\r\n"),
        text.replace("\n", "\r"),
        "\n" + text.replace("\n", "\n\n"),
        padded,
    ):
        assert probe(saved.encode()) == expected


def test_other_files_are_not_taken_for_products():
    rinex = f"{'     3.04           OBSERVATION DATA    M':60}RINEX VERSION / TYPE\n"
    assert [products.recognise(head) for head in (b"", rinex.encode(), b"\xb5b\x02\x15", b"#cP")] == [
        None
    ] * 4


@pytest.mark.parametrize("kind", SOUND)
def test_damage_is_skipped_or_refused_in_words(kind):
    chance = random.Random(kind)
    answered = 0
    for _ in range(120):
        data = bytearray(SOUND[kind].encode())
        for _ in range(chance.randint(1, 4)):
            start = chance.randrange(len(data))
            piece = chance.choice([b"", b"9", b"-", b"\n", b"nan", b"1e308", b" ", b"0", chance.randbytes(3)])
            data[start : start + chance.choice([len(piece), len(piece), 1, 30])] = piece
        answered += (
            probe(bytes(data[: chance.choice([None, None, chance.randrange(len(data) + 1)])])) is not None
        )
    assert answered > 10


def test_an_orbit_is_interpolated_to_millimetres():
    models, warnings = install(circling())
    assert max(miss_m(models, seconds) for seconds in range(3600, 10800, 77)) < 0.002
    assert max(miss_m(models, seconds) for seconds in (-0.1, 300, 14100, 14400)) < 0.02
    velocity_mps = np.subtract(circle(5000.5), circle(4999.5))
    assert models.orbits.state(1, at(5000)).velocity_mps == pytest.approx(velocity_mps, abs=1e-4)
    assert len(warnings) == 1
    assert "no satellite antennas" in warnings[0]


def test_an_orbit_is_not_extrapolated():
    models, warnings = install(circling())
    assert [models.orbits.state(1, at(seconds)) for seconds in (-1, 14401, 20000)] == [None] * 3
    assert [
        line for line in warnings if "outside the SP3" in line and "2018-01-01 04:00" in line
    ] == warnings[1:]
    assert len(warnings) == 2


@pytest.mark.parametrize(
    "row", [("G01", (0, 0, 0), 0.999999999999), ("G01", circle(13500), 1e-4, " " * 18 + "M")]
)
def test_interpolation_stops_at_a_missing_or_manoeuvring_epoch(row):
    epochs = {at(seconds): [("G01", circle(seconds), 1e-4)] for seconds in range(0, 27000, 900)}
    models, warnings = install(samples.sp3(epochs | {at(13500): [row]}))
    assert models.orbits.state(1, at(13000)) is models.orbits.state(1, at(14000)) is None
    assert max(miss_m(models, 12000), miss_m(models, 15000)) < 0.02
    assert "G01 lacks a precise orbit" in warnings[-1]


def test_sp3_versions_time_systems_and_many_satellites():
    assert miss_m(install(circling(["  1"], version="a", scale="ccc"))[0], 7000) < 0.002
    for scale, behind_s in ("UTC", 18), ("BDT", 14), ("TAI", -19):
        state = install(circling(scale=scale))[0].orbits.state(1, at(7000 + behind_s))
        assert np.array(state.position_um) * 1e-6 == pytest.approx(circle(7000), abs=0.002)
    names = [f"{letter}{number:02}" for letter in "GRCIE" for number in range(1, 31)]
    assert miss_m(install(circling(names))[0], 7000, satellite_id(GALILEO, 30), 149) < 0.002


def test_days_join_in_any_order_and_their_clocks_do_not_blend():
    days = (
        circling(seconds=range(0, 7200, 900)),
        circling(seconds=range(7200, 14400, 900), clock_s=1.00001e-4),
    )
    for texts in days, days[::-1]:
        models, _ = install(*texts)
        assert miss_m(models, 6800) < 0.002
        assert clock_m(models, 7199) == pytest.approx(1e-4 * LIGHT_MPS, abs=1e-3)
        before = models.orbits.describe(1, at(7199))
        assert clock_m(models, 7199.93) == pytest.approx(1.00001e-4 * LIGHT_MPS, abs=1e-3)
        assert models.orbits.describe(1, at(7200))[2] != before[2]


@pytest.mark.parametrize("version", [2.0, 3.0, 3.04])
def test_a_clock_file_goes_before_the_sp3_and_is_linear(version):
    epochs = {at(3600): [("G01", 2e-6)], at(3630): [("G01", 2.003e-6)], at(3660): [("G01", 2.003e-6)]}
    models, warnings = install(circling(), samples.clock(epochs, version=version))
    assert clock_m(models, 3610) == pytest.approx(2.001e-6 * LIGHT_MPS, abs=1e-3)
    assert clock_m(models, 5000) == pytest.approx(1e-4 * LIGHT_MPS, abs=1e-3)
    assert "coarser clocks" in warnings[-1]


def test_a_damaged_record_is_named_by_its_line():
    models, warnings = install(circling(["G01", "G02"]).replace("PG02", "PG0?", 1))
    assert warnings[0] == "sample, line 6: skipped a damaged SP3 record"
    assert miss_m(models, 7000, 2, 1) < 0.002


def test_files_of_other_systems_are_named_and_passed_over():
    _, warnings = install(SOUND["SP3"], SOUND["clock"], config=Config(systems="E"))
    assert warnings == [
        f"sample is not used: it has no {what} of the systems E" for what in ("orbit", "clock")
    ]


def test_a_satellites_only_clock_record_may_be_damaged():
    text = SOUND["clock"] + "AS G07  2018 13  1  0  0  0.000000  1    0.100000000000E-03\n"
    models, warnings = install(SOUND["SP3"], text)
    assert "damaged clock record" in warnings[0]
    assert clock_m(models, 3600) == pytest.approx((1e-4 + 3600e-12) * LIGHT_MPS, abs=1e-3)


def test_satellite_antenna_of_the_day_in_nominal_yaw():
    bands = {"G01": ((400, 0, 1500), lambda azimuth, nadir: nadir), "G02": ((400, 0, 1000), samples.flat)}
    retired = samples.antenna("BLOCK IIA", "G01", {"G01": ((0, 0, 9000), samples.flat)}, (1978, 2010), 15)
    antex = samples.antex(retired, samples.antenna("BLOCK IIF", "G01", bands, (2011,), 15))
    models, warnings = install(circling(["G01", "G02"]), antex)
    offset_m = np.array(models.orbits.state(1, at(7200)).position_um) * 1e-6 - circle(7200)
    down, to_sun = -np.array(unit(circle(7200))), np.array(sun(at(7200))[0])
    sunward = np.array(unit(to_sun - down * (down @ to_sun)))
    assert offset_m == pytest.approx(0.4 * sunward + (1.5 + 0.5 / (GAMMA - 1)) * down, abs=1e-3)
    assert models.orbits.describe(1, at(7200))[0] == "BLOCK IIF"
    nadir = math.radians(12)
    found_m = models.orbits.antenna_m(signal("1C"), at(7200), (0, math.sin(nadir), math.cos(nadir)))
    assert found_m == pytest.approx(0.012 + 0.5 / (GAMMA - 1) * math.cos(nadir), abs=1e-6)

    for seconds in 7200, 7230:
        assert miss_m(models, seconds, 2, 1) < 0.002
    assert models.orbits.describe(2, at(7230)) is None
    assert len(warnings) == 1
    assert "has no G02" in warnings[0]


def test_receiver_antenna_with_azimuth_and_its_stand_ins():
    bands = {
        "G01": ((10, -20, 90), lambda azimuth, zenith: azimuth / 100 + zenith / 10),
        "G02": ((0, 0, 120), samples.flat),
    }
    models, warnings = install(
        samples.antex(samples.antenna("TEST_ANT        NONE", "", bands, azimuth_step=30))
    )

    def delay_mm(name, band, azimuth_deg, elevation_deg):
        look = math.radians(azimuth_deg), math.radians(elevation_deg)
        return 1000 * models.site.antenna_m(Station(antenna=name), signal(band), *look)

    assert delay_mm("TEST_ANT", "1C", 100, 33) == pytest.approx(
        1 + 5.7 + 1.4563 + 16.5186 - 49.0175, abs=1e-3
    )
    assert delay_mm("test_ant NONE", "2W", 0, 90) == pytest.approx(-120)
    assert not warnings
    for _ in range(2):
        assert delay_mm("TEST_ANT        SCIS", "5Q", 0, 90) == pytest.approx(-120)
        assert delay_mm("OTHER", "1C", 0, 90) == delay_mm("", "1C", 0, 90) == 0
    causes = (
        "without a radome",
        "not calibrated on every band",
        "no calibration of the antenna 'OTHER",
        "no antenna type",
    )
    assert all(cause in line for cause, line in zip(causes, warnings, strict=True))


def test_ngs_antenna():
    site, station = install(samples.ngs())[0].site, Station(antenna="TEST_ANT        SCIS")
    assert site.antenna_m(station, signal("2W"), 0, math.radians(30)) == pytest.approx(
        (12 - 45 - 0.866) / 1000, abs=1e-6
    )
    assert site.antenna_m(station, signal("1C"), math.pi / 2, 0) == pytest.approx(0.016 + 0.002)


def code_biases_ns(models, *names):
    return [models.orbits.code_bias_m(signal(name), at(7200)) / LIGHT_MPS * 1e9 for name in names]


def test_every_form_of_code_bias_gives_the_same():
    p1 = -7 / (1 - GAMMA)  # Schaer 1999: the group delay is -1.546 times P1-P2.
    absolute = samples.bias_sinex([(1, "C1W", p1), (1, "C1C", p1 - 1.5), (1, "C2W", GAMMA * p1)])
    relative = samples.bias_sinex([(1, "C1C C1W", -1.5), (1, "C1C C2W", -8.5)])
    p1_c1 = samples.dcb("P1-C1", 1.5)
    for texts in [absolute], [relative], [p1_c1, samples.dcb("P1-P2", -7)], [p1_c1, SOUND["IONEX"]]:
        models, warnings = install(circling(), *texts)
        assert code_biases_ns(models, "1W", "1C", "2W") == pytest.approx([p1, p1 - 1.5, GAMMA * p1], abs=1e-4)
        assert not any("bias" in line for line in warnings)


def test_a_missing_or_stale_code_bias_is_named():
    models, warnings = install(circling(), samples.dcb("P1-C1", 1.5, year=2016))
    assert code_biases_ns(models, "1W", "1C") == [0, 0]
    assert [models.orbits.knows_code_bias(signal(name), at(7200)) for name in ("1W", "1C")] == [True, False]
    assert "no group delays of some GPS" in warnings[-2]
    assert "no bias of the GPS code 1C" in warnings[-1]


def test_phase_biases_of_a_band_and_of_integer_clocks():
    orbits = install(circling(), samples.bias_sinex([(1, "L2W", 2.0)]))[0].orbits
    assert orbits.phase_bias_m(signal("2L"), at(7200)) == pytest.approx(0.599585)
    assert orbits.phase_bias_m(signal("1C"), at(7200)) is None

    orbits = install(circling(), SOUND["clock"], samples.dcb("P1-P2", -7))[0].orbits
    l1, l2 = (orbits.phase_bias_m(signal(name), at(3600)) for name in ("1C", "2W"))
    p1, p2 = (orbits.code_bias_m(signal(name), at(3600)) for name in ("1W", "2W"))
    assert GAMMA * l1 - l2 == pytest.approx(0, abs=1e-9)
    wide_lane_m = (154 * l1 - 120 * l2) / 34 - (154 * p1 + 120 * p2) / 274
    assert wide_lane_m / 0.861918 == pytest.approx(1.1, abs=1e-5)


def test_ionosphere_maps_turn_with_the_sun():
    def bulge(hour, latitude, longitude):
        return 10 + latitude / 10 + 30 * ((longitude + 15 * hour) % 360 == 15)

    ionosphere = install(samples.ionex(bulge))[0].ionosphere
    overhead = ionosphere.delay(at(3618), Place(to_ecef(20 * 10**9, 0, 0)), 0, math.pi / 2)
    assert overhead[0] == pytest.approx(42 * TECU_M, rel=1e-4)


@pytest.mark.parametrize(("comment", "mapping"), [("", 2.5491), ("a modified single-layer mapping", 2.3738)])
def test_ionosphere_mapping_at_ten_degrees(comment, mapping):
    models, warnings = install(samples.ionex(lambda *_: 20, comment=comment))
    assert models.ionosphere.delay(at(0), PLACE, 1, math.radians(10))[0] == pytest.approx(
        20 * TECU_M * mapping, rel=1e-4
    )
    assert not warnings
    assert models.ionosphere.delay(at(9000), PLACE, 1, 1) == models.klobuchar.delay(at(9000), PLACE, 1, 1)
    assert "using the broadcast ionosphere" in warnings[0]


def test_loading_of_another_place_and_a_pole_of_another_day_are_named():
    solid_m = install()[0].site.displacement_m(Station(), at(100), PLACE)
    models, warnings = install(samples.blq("10.0000   50.8700"), samples.erp(mjd=58000.5))
    assert models.site.displacement_m(Station(), at(100), PLACE) == solid_m
    assert [line.split(":")[1].split(",")[0] for line in warnings] == [" no ocean loading", " no pole tide"]
    moved_m = install(samples.erp(x=385200, y=382800))[0].site.displacement_m(Station(), at(100), PLACE)
    assert PLACE.to_enu(np.subtract(moved_m, solid_m))[2] == pytest.approx(-0.033 * 0.979 * 0.3, abs=1e-4)


def test_ppp_names_each_missing_product():
    _, warnings = install(circling(), config=Config(mode="ppp-static"))
    starts = "no satellite antennas", "no clock file", "no BLQ file", "no ERP file", "no phase biases"
    assert all(line.startswith(start) for start, line in zip(starts, warnings, strict=True))


@pytest.mark.parametrize(
    ("texts", "choices", "message"),
    [
        ([], {"mode": "ppp-static"}, "PPP needs precise orbits"),
        ([SOUND["clock"]], {}, "add the SP3 file"),
        ([SOUND["SP3"]], {"corrections": "ssr"}, "choose one"),
        ([SOUND["SP3"][:120]], {}, "no orbit in this SP3 file"),
        ([circling(scale="XYZ")], {}, "line 2: unknown time system"),
        ([samples.antex(kind="R")], {}, "line 2: these calibrations are relative"),
        ([samples.ngs("AOAD/M_T        NONE", 0)], {}, "relative"),
        ([SOUND["IONEX"].replace("     2  ", "     3  ", 1)], {}, "several heights"),
    ],
)
def test_what_cannot_work_is_refused(texts, choices, message):
    with pytest.raises(UserError, match=message):
        install(*texts, config=Config(**choices))


def test_igs_products_match_rtklib(data):
    def installed(*names):
        files = [PlainFile(data / "ppp/hers-2018-001" / name, pytest.fail) for name in names]
        models = Models(Config())
        precise.install(models, [(products.recognise(f.head(9000)), f.path) for f in files], Config(), print)
        return models

    # From RTKLIB's peph2pos, satantoff and iontec.
    time_ns = from_calendar(2018, 1, 1, 13, 7, 11)
    models = installed("igs19821.sp3.gz", "igsg0010.18i.gz")
    state = models.orbits.state(satellite_id(GPS, 1), time_ns)
    assert np.array(state.position_um) * 1e-6 == pytest.approx(
        (-3066048.6036, 16829425.1164, -20376478.1988), abs=1e-4
    )
    assert state.velocity_mps == pytest.approx((-2367.0198, 986.5342, 1206.379), abs=1e-3)
    assert state.clock_um * 1e-6 == pytest.approx(-6255.2282, abs=1e-4)
    centre_um = installed("igs19821.sp3.gz", "igs14_cut.atx").orbits.state(1, time_ns).position_um
    assert difference_m(centre_um, state.position_um) == pytest.approx((0.5247, -1.0574, 1.0086), abs=2e-3)
    for latitude, longitude, *look_deg, delay_m in (50.87, 0.3, 200, 15, 3.7823), (-20, 179, 80, 40, 2.8555):
        place = Place(to_ecef(round(latitude * 1e9), round(longitude * 1e9), 50000000))
        assert models.ionosphere.delay(time_ns, place, *map(math.radians, look_deg))[0] == pytest.approx(
            delay_m, abs=5e-3
        )
