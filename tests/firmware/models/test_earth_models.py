"""Tides, air, attitude and gravity, each against values from elsewhere."""

import math

import numpy as np
import pytest

import product_samples as samples
from micrortk.gnss.geodesy import Place, to_ecef
from micrortk.gnss.observations import Station
from micrortk.gnss.time import SECOND_NS, from_calendar, from_utc
from micrortk.models.atmosphere.niell import NiellTroposphere
from micrortk.models.earth import sun_moon
from micrortk.models.earth.gravity import gravitational_delay_m
from micrortk.models.earth.solid_tide import solid_tide_m as board_tide_m
from micrortk.models.orbits import attitude
from micrortk_host.formats.products.blq import read_blq
from micrortk_host.formats.rinex.text import Lines
from micrortk_host.precise.earth import troposphere
from micrortk_host.precise.earth.astronomy import sun_and_moon_m
from micrortk_host.precise.earth.ocean_loading import OceanLoading
from micrortk_host.precise.earth.pole_tide import pole_tide_m
from micrortk_host.precise.earth.solid_tide import solid_tide_m

TIME_NS = from_calendar(2018, 1, 1, 13, 7, 11)


def place(latitude_deg, longitude_deg=0.0, height_m=0.0):
    return Place(to_ecef(round(latitude_deg * 1e9), round(longitude_deg * 1e9), round(height_m * 1e6)))


SUSSEX = place(50.87, 0.34, 76)


def reference(data, name):
    lines = (data / "ppp/iers-reference" / name).read_text().splitlines()
    return [[np.array(part.split(), float) for part in line.split("|")] for line in lines if line[0] != "#"]


def test_solid_tide_matches_the_iers_cases(data):
    cases = reference(data, "dehanttideinel.txt")
    assert len(cases) == 3
    for date, station_m, sun_m, moon_m, expected_m in cases:
        time_ns = from_utc(from_calendar(*map(int, date)))
        assert solid_tide_m(time_ns, station_m, sun_m, moon_m) == pytest.approx(expected_m, abs=1e-4)


def test_ocean_loading_matches_the_iers_series(data):
    with (data / "ppp/iers-reference/hardisp.blq").open() as stream:
        blocks = read_blq(Lines(stream, "hardisp.blq", pytest.fail))
    expected_m = np.array(reference(data, "hardisp.txt")).reshape(2, 24, 3)
    start_ns = from_utc(from_calendar(2009, 6, 25, 1, 10, 45))
    for block, series_m in zip(blocks, expected_m, strict=True):
        loading = OceanLoading(np.array(block.rows[:3]), np.array(block.rows[3:]))
        for hour, (up, south, west) in enumerate(series_m):
            moved_m = loading.displacement_m(start_ns + hour * 3600 * SECOND_NS)
            assert moved_m == pytest.approx((-west, -south, up), abs=2e-4)


def test_gmf_matches_the_iers_case(data):
    (mjd, latitude, longitude, height_m, zenith), (hydrostatic, wet) = reference(data, "gmf-gpt.txt")[0]
    located = (1.0, 0.0, height_m / 1000, *troposphere.mapping_coefficients(mjd, latitude, longitude))
    mappings = troposphere.GlobalTroposphere().delay(located, math.cos(zenith))
    assert mappings == pytest.approx((hydrostatic, wet), rel=1e-12)


def test_gpt_matches_the_iers_case():
    # As GPT.F states it since October 2011. Older copies print an answer that their own tables do not give.
    found = troposphere.pressure_and_temperature(55055, 0.6708665767, -1.393397187, 812.546)
    assert found == pytest.approx((918.0710638757364, 19.31914181012883, -42.191856437177705), rel=1e-12)


@pytest.mark.parametrize(
    ("where", "date", "elevation_deg", "hydrostatic", "wet"),
    [  # From RTKLIB's tropmapf.
        (place(50.87, 0, 76), (2018, 1, 1, 6), 10, 5.5576439, 5.6560861),
        (place(-33, 0, 1500), (2021, 7, 29), 5, 10.1583077, 10.7642609),
        (place(5), (2020, 4, 2), 30, 1.9924739, 1.9965493),
        (place(79, 0, 300), (2020, 10, 2), 7, 7.6606146, 7.9071884),
    ],
)
def test_mapping_functions(where, date, elevation_deg, hydrostatic, wet):
    sine = math.sin(math.radians(elevation_deg))
    # GMF is another fit, to weather models instead of radiosondes, and so only near.
    for model, tolerance in (NiellTroposphere(), 1e-5), (troposphere.GlobalTroposphere(), 5e-3):
        located = model.locate(from_calendar(*date), where)
        assert model.delay((1.0, 0.0, *located[2:]), sine) == pytest.approx((hydrostatic, wet), rel=tolerance)


def test_zenith_delay_of_the_standard_atmosphere():
    hydrostatic_m, wet_m = NiellTroposphere().locate(TIME_NS, place(45))[:2]
    assert hydrostatic_m == pytest.approx(2.3070, abs=1e-4)  # 2.2768 mm for each of 1013.25 hPa.
    assert 0.07 < wet_m < 0.1


@pytest.mark.parametrize("model", [NiellTroposphere(), troposphere.GlobalTroposphere()])
@pytest.mark.parametrize("height_m", [-6e6, -400, 12e3, 500e3])
def test_any_height_and_elevation_gives_a_delay(model, height_m):
    located = model.locate(TIME_NS, place(-90, 0, height_m))
    assert all(0 <= model.delay(located, sine)[0] < 80 for sine in (-1.0, 0.0, 1.0))


def test_site_tides_match_rtklib():
    # From its tidedisp, which has fewer terms, and no minor waves in the loading.
    solid_m = samples.install()[0].site.displacement_m(Station(), TIME_NS, SUSSEX)
    assert solid_m == pytest.approx((-0.05565, -0.01555, -0.12857), abs=2e-3)
    loaded_m = samples.install(samples.blq())[0].site.displacement_m(Station(), TIME_NS, SUSSEX)
    assert SUSSEX.to_enu(np.subtract(loaded_m, solid_m)) == pytest.approx(
        (-0.00057, 0.00051, 0.0169), abs=1e-3
    )


def test_pole_tide_matches_rtklib():
    # RTKLIB counts the wobble from the mean pole of 2010; the pole is moved here by the difference.
    pole_arcsec = 0.058331 + (0.0852 - 0.1606), 0.248069 + (0.3828 - 0.3476)
    expected_m = -0.000697, -0.000191, 0.003291
    assert pole_tide_m(58119.55, pole_arcsec, SUSSEX) == pytest.approx(expected_m, abs=2e-5)


def test_the_boards_sun_moon_and_tide_follow_erfa():
    random = np.random.default_rng(1)
    for _ in range(200):
        time_ns = from_calendar(2005, 1, 1) + int(random.uniform(0, 35 * 3.15e16))
        where = place(random.uniform(-90, 90), random.uniform(-180, 180))
        bodies_m = sun_and_moon_m(time_ns)
        for model, body_m, limit_deg in zip(
            (sun_moon.sun, sun_moon.moon), bodies_m, (0.04, 0.3), strict=True
        ):
            direction, distance_m = model(time_ns)
            assert math.degrees(math.dist(direction, body_m / np.linalg.norm(body_m))) < limit_deg
            assert distance_m == pytest.approx(np.linalg.norm(body_m), rel=3e-3)
        full_m = solid_tide_m(time_ns, np.array(where.position_um) * 1e-6, *bodies_m)
        assert math.dist(board_tide_m(time_ns, where), full_m) < 0.005


@pytest.mark.parametrize(
    ("satellite_m", "wind_up", "gravity_m"),
    [  # From cssrlib's windupcorr and shapiro. Its antenna faces east, ours north: a quarter cycle.
        ((13320e3, -9253e3, 20962e3), -0.27684, 0.0131681),
        ((24000e3, 11000e3, 3000e3), -0.35847, 0.0151876),
        ((-2000e3, 14000e3, 22500e3), -0.28060, 0.0155914),
    ],
)
def test_wind_up_and_gravity(satellite_m, wind_up, gravity_m):
    receiver_m = np.array(SUSSEX.position_um) * 1e-6
    axes = attitude.nominal_axes(satellite_m, sun_moon.sun(TIME_NS)[0])
    direction = attitude.unit(satellite_m - receiver_m)
    assert attitude.wind_up_cycles(axes, SUSSEX, direction, 6.6) == pytest.approx(wind_up + 6.75, abs=2e-3)
    lengths_m = math.hypot(*satellite_m), math.hypot(*receiver_m), math.dist(satellite_m, receiver_m)
    assert gravitational_delay_m(*lengths_m) == pytest.approx(gravity_m, abs=1e-7)


def minutes_left_out(block, beta_deg, around_deg):
    """In the quarter orbit around noon (0) or midnight (180), on a GPS orbit over the equator."""
    to_sun = math.cos(math.radians(beta_deg)), 0.0, math.sin(math.radians(beta_deg))
    speed_mps = 3874 - 7.2921e-5 * 26560e3
    left_out = []
    for minute in range(-90, 90):
        angle = math.radians(around_deg + minute * 0.5014)
        x, y = math.cos(angle), math.sin(angle)
        if not attitude.is_yaw_nominal(
            (26560e3 * x, 26560e3 * y, 0), (-speed_mps * y, speed_mps * x, 0), to_sun, block
        ):
            left_out.append(minute)
    return (left_out[0], left_out[-1]) if left_out else None


def test_eclipses_and_turns_last_as_published():
    # Kouba 2009: up to 55 minutes of shadow, none above 14 degrees; half an hour more for block IIA.
    assert minutes_left_out("BLOCK IIF", 0, 180) == pytest.approx((-28, 28), abs=2)
    assert minutes_left_out("BLOCK IIA", 0, 180) == pytest.approx((-28, 58), abs=2)
    assert minutes_left_out("", 10, 180) == pytest.approx((-20, 20), abs=1)
    assert minutes_left_out("BLOCK IIF", 14.5, 180) is None
    assert minutes_left_out("BLOCK IIR-M", 10, 180) is None
    # Half a turn at 0.11 degree a second takes 27 minutes.
    assert minutes_left_out("BLOCK IIF", 1, 0) == pytest.approx((-17, 29), abs=2)
    assert minutes_left_out("BLOCK IIF", 6, 0) is None
    assert minutes_left_out("QZSS", 15, 90) == (-90, 89)
    assert not attitude.is_yaw_nominal((42164e3, 0, 0), (0, 1, 50), (0, 0.9, 0.4), "BEIDOU-3G-CAST")


def test_the_boards_models_on_micropython(micropython):
    printed = micropython.run(f"""
from micrortk.gnss.geodesy import Place
from micrortk.models.atmosphere.niell import NiellTroposphere
from micrortk.models.earth.solid_tide import solid_tide_m
place, air = Place({SUSSEX.position_um}), NiellTroposphere()
print(*(solid_tide_m({TIME_NS}, place) + air.delay(air.locate({TIME_NS}, place), 0.2)))
""")
    air = NiellTroposphere()
    expected = (*board_tide_m(TIME_NS, SUSSEX), *air.delay(air.locate(TIME_NS, SUSSEX), 0.2))
    assert [float(word) for word in printed.split()] == pytest.approx(expected, abs=1e-4)
