"""Time, geodesy, signals and fixed point against outside values, in 64-bit and 32-bit floats."""

import datetime
import importlib
import itertools
import math
import random
from decimal import Decimal, localcontext

import erfa
import numpy as np
import pyproj
import pytest

from micrortk_host import float32

SECOND_NS = 10**9
GPS_EPOCH = datetime.datetime(1980, 1, 6)
TO_ECEF = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")


@pytest.fixture(params=[importlib.import_module, float32.load], ids=["64-bit", "32-bit"])
def core(request):
    return lambda name: request.param("micrortk." + name)


def nanoseconds(*calendar):
    return (datetime.datetime(*calendar) - GPS_EPOCH) // datetime.timedelta(seconds=1) * SECOND_NS


def places():
    """Latitude and longitude in 1e-9 degree and height in micrometres, and PROJ's ECEF for them."""
    generator = random.Random(1)
    edges = itertools.product((0, 1e-9, -45, 89.9, -89.9), (0, 180, -179.999999999, 90), (-400, 0, 18000))
    anywhere = [
        (generator.uniform(-89.9, 89.9), generator.uniform(-180, 180), generator.uniform(-400, 10000))
        for _ in range(400)
    ]
    for latitude, longitude, height in [*edges, *anywhere]:
        geodetic = round(latitude * 1e9), round(longitude * 1e9), round(height * 1e6)
        ecef_m = TO_ECEF.transform(geodetic[0] / 1e9, geodetic[1] / 1e9, geodetic[2] / 1e6)
        yield geodetic, tuple(round(value * 1e6) for value in ecef_m)


def longitude_step(latitude_nanodeg):
    """In 1e-9 degree. Near a pole, the micrometre to which ECEF is rounded is worth more than one."""
    return np.maximum(1, 1 / (111.3 * np.cos(np.radians(latitude_nanodeg / 1e9))))


def test_calendar_agrees_with_datetime(core):
    time = core("gnss.time")
    generator = random.Random(2)
    moments = [GPS_EPOCH + datetime.timedelta(seconds=generator.randrange(7 * 10**9)) for _ in range(2000)]
    moments += [
        datetime.datetime(year, month, 1) - datetime.timedelta(seconds=back)
        for year, month, back in itertools.product((1980, 2000, 2023, 2024, 2100), (1, 3), (0, 1))
    ]
    for moment in moments:
        calendar = moment.timetuple()[:6]
        assert time.from_calendar(*calendar) == nanoseconds(*calendar)
        assert time.to_calendar(nanoseconds(*calendar) + 999999999) == (*calendar, 999999999)


def test_leap_seconds_agree_with_erfa(core):
    time = core("gnss.time")
    for year, month in itertools.product(range(1981, 2026), (1, 7)):
        first = datetime.date(year, month, 1)
        for day, clock in ((first - datetime.timedelta(1), (23, 59, 59)), (first, (0, 0, 0))):
            expected_s = round(erfa.dat(day.year, day.month, day.day, 0.0)) - 19  # TAI is 19 s ahead of GPS.
            utc_ns = nanoseconds(day.year, day.month, day.day, *clock)
            assert time.from_utc(utc_ns) == utc_ns + expected_s * SECOND_NS
            assert time.leap_seconds(utc_ns + expected_s * SECOND_NS) == expected_s
    assert time.from_utc(0, leap_s=19) == 19 * SECOND_NS


def test_each_system_starts_its_weeks_where_its_specification_says(core):
    time, signals = core("gnss.time"), core("gnss.signals")
    assert time.from_week(signals.GPS, 2048, 0) == nanoseconds(2019, 4, 7)
    assert time.from_week(signals.QZSS, 2048, 5) == nanoseconds(2019, 4, 7, 0, 0, 5)
    assert time.from_week(signals.GALILEO, 0, 0) == time.from_utc(nanoseconds(1999, 8, 21, 23, 59, 47))
    assert time.from_week(signals.BEIDOU, 0, 0) == time.from_utc(nanoseconds(2006, 1, 1))


def test_rollovers_are_undone_both_ways(core):
    nearest = core("gnss.time").nearest
    assert [nearest(0, 1024, 2047), nearest(1023, 1024, 2049), nearest(300, 1024, 2348)] == [2048, 2047, 2348]


def test_to_ecef_agrees_with_proj(core):
    to_ecef = core("gnss.geodesy").to_ecef
    assert max(math.dist(to_ecef(*geodetic), ecef_um) for geodetic, ecef_um in places()) < 5


def test_geodetic_is_right_to_a_billionth_of_a_degree(core):
    place = core("gnss.geodesy").Place
    for (latitude, longitude, height_um), ecef_um in places():
        found = place(ecef_um).geodetic()
        assert abs(found[0] - latitude) <= 1
        assert abs(math.remainder(found[1] - longitude, 360e9)) <= longitude_step(latitude)
        assert abs(found[2] - height_um) <= 20


@pytest.mark.parametrize("sign", [1, -1])
def test_the_poles_have_a_position(core, sign):
    latitude, _, height_um = core("gnss.geodesy").Place((0, 0, sign * 6356852314245)).geodetic()
    assert (latitude, height_um) == (pytest.approx(sign * 90 * 10**9, abs=1), pytest.approx(100e6, abs=20))


def test_the_float_latitude_and_height_suffice_for_the_atmosphere(core):
    for (latitude, _, height_um), ecef_um in places():
        place = core("gnss.geodesy").Place(ecef_um)
        assert abs(place.latitude_rad - math.radians(latitude / 1e9)) * 6.4e6 < 1.5
        assert abs(place.height_m - height_um / 1e6) < 0.005 + 6e-6 * abs(height_um / 1e6)


def test_the_horizon_agrees_with_proj(core):
    geodesy, generator = core("gnss.geodesy"), random.Random(3)
    for _, ecef_um in list(places())[::20]:
        origin = " ".join(f"+{axis}_0={value / 1e6}" for axis, value in zip("XYZ", ecef_um, strict=True))
        topocentric = pyproj.Transformer.from_pipeline(f"+proj=topocentric +ellps=WGS84 {origin}")
        far_um = tuple(value + generator.randint(-(10**9), 10**9) for value in ecef_um)
        east, north, up = topocentric.transform(*(value / 1e6 for value in far_um))
        place, vector_m = geodesy.Place(ecef_um), geodesy.difference_m(far_um, ecef_um)
        assert place.to_enu(vector_m) == pytest.approx((east, north, up), abs=5e-4)
        assert math.dist(geodesy.moved(ecef_um, place.from_enu((east, north, up))), far_um) < 1000
        expected = math.atan2(east, north) % math.tau, math.atan2(up, math.hypot(east, north))
        assert place.azimuth_elevation(vector_m) == pytest.approx(expected, abs=2e-6)


def test_variances_turn_with_the_horizon(core):
    place = core("gnss.geodesy").Place((4027893123456, 307045987654, 4919474555555))
    rotation = np.array([place.east, place.north, place.up])
    matrix = rotation.T @ np.array([[1.0, 0.3, -0.2], [0.3, 4.0, 0.5], [-0.2, 0.5, 9.0]]) @ rotation
    covariance = tuple(float(matrix[at]) for at in ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0)))
    assert place.enu_variances(covariance) == pytest.approx((1, 4, 9), rel=1e-5)


@pytest.mark.parametrize(
    ("letter", "multiples"),
    [
        # Of 1.023 MHz, by band, as the interface specifications define the carriers.
        ("G", {"1": 1540, "2": 1200, "5": 1150}),
        ("E", {"1": 1540, "5": 1150, "6": 1250, "7": 1180, "8": 1165}),
        ("C", {"1": 1540, "2": 1526, "5": 1150, "6": 1240, "7": 1180, "8": 1165}),
        ("J", {"1": 1540, "2": 1200, "5": 1150, "6": 1250}),
        ("S", {"1": 1540, "5": 1150}),
        ("R", {"3": 1175, "4": 1565, "6": 1220}),
    ],
)
def test_carrier_frequencies(core, letter, multiples):
    signals = core("gnss.signals")
    found = {
        band: signals.frequency_hz(signals.SYSTEM_LETTERS.index(letter), band + "X") for band in "123456789"
    }
    assert {band: hertz / 1023000 for band, hertz in found.items() if hertz} == multiples


def test_glonass_channels(core):
    signals = core("gnss.signals")
    # GLONASS ICD 5.1, table 3.1.
    found = [signals.frequency_hz(signals.GLONASS, signal, k) for signal in ("1C", "2C") for k in (-7, 6)]
    assert found == [1598062500, 1605375000, 1242937500, 1248625000]


def test_a_long_phase_converts_to_the_micrometre(core):
    signals = core("gnss.signals")
    length_um = 2**27 * signals.scaled_wavelength(1575420000) >> signals.WAVELENGTH_BITS
    assert abs(length_um - Decimal(2**27) * 299792458 / 1575420000 * 10**6) < Decimal("1.1")


def test_satellite_names_and_beidou_geostationary_numbers(core):
    signals = core("gnss.signals")
    satellites = [signals.satellite_id(system, number) for system in range(6) for number in range(1, 64)]
    names = [signals.satellite_name(one) for one in satellites if signals.is_beidou_geostationary(one)]
    assert names == ["C01", "C02", "C03", "C04", "C05", "C59", "C60", "C61", "C62", "C63"]


def test_sine_and_cosine_hold_46_bits(core):
    fixed, generator = core("numeric.fixed"), random.Random(4)
    eighths = [step * fixed.ONE // 8 + nudge for step in range(-8, 17) for nudge in (-1, 0, 1)]
    for turns in eighths + [generator.randrange(-(2**52), 2**52) for _ in range(2000)]:
        angle = turns % fixed.ONE / fixed.ONE * math.tau
        expected = math.sin(angle) * fixed.ONE, math.cos(angle) * fixed.ONE
        assert fixed.sin_cos(turns) == pytest.approx(expected, abs=4, rel=0)


def test_square_root_holds_46_bits(core):
    fixed, generator = core("numeric.fixed"), random.Random(5)
    for square in [0, 1, 2, 2**120 - 1] + [generator.getrandbits(bits % 120) for bits in range(3000)]:
        assert abs(fixed.square_root(square) - math.isqrt(square)) <= 1 + math.isqrt(square) / 2**46


def test_pi():
    with localcontext(prec=30):
        expected = round(Decimal("3.14159265358979323846264338328") * 2**48)
    assert expected == importlib.import_module("micrortk.numeric.fixed").PI


def test_geodetic_on_real_interpreters(micropython):
    cases = list(places())[::8]
    script = (
        "from micrortk.gnss.geodesy import Place\n"
        f"for position_um in {[ecef_um for _, ecef_um in cases]}:\n"
        "    print(*Place(position_um).geodetic())\n"
    )
    found = np.array([line.split() for line in micropython.run(script).splitlines()], dtype=np.int64)
    misses = found - [geodetic for geodetic, _ in cases]
    misses[:, 1] = (misses[:, 1] + 180 * 10**9) % (360 * 10**9) - 180 * 10**9
    assert (np.abs(misses[:, 1]) <= longitude_step(found[:, 0])).all()
    assert (np.abs(misses[:, ::2]) <= (1, 20)).all()
