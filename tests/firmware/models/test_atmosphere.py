"""The broadcast ionosphere and the standard tropospheres, against published values and each other."""

import math
import random

import pytest

from micrortk.gnss.geodesy import Place, to_ecef
from micrortk.gnss.navigation import KlobucharParameters
from micrortk.gnss.signals import GPS, QZSS
from micrortk.gnss.time import SECOND_NS, from_calendar
from micrortk.models.atmosphere.hopfield import Hopfield
from micrortk.models.atmosphere.ionosphere import Klobuchar, scale_from_l1
from micrortk.models.atmosphere.niell import NiellTroposphere
from micrortk.models.atmosphere.troposphere import Saastamoinen, standard_weather
from micrortk.models.corrections.sbas.troposphere import MopsTroposphere
from micrortk_host import float32

MIDNIGHT = from_calendar(2021, 3, 19)
# The worked example of Klobuchar (1987), IEEE Trans. Aerospace and Electronic Systems 23(3).
ALPHA = (3.82e-8, 1.49e-8, -1.79e-7, 0.0)
BETA = (1.43e5, 0.0, -3.28e5, 1.13e5)
TROPOSPHERES = (Saastamoinen, Hopfield, MopsTroposphere)


def place_at(latitude_deg, longitude_deg, height_m=0.0):
    return Place(to_ecef(round(latitude_deg * 1e9), round(longitude_deg * 1e9), round(height_m * 1e6)))


def klobuchar(*systems):
    model = Klobuchar()
    for system in systems:
        model.parameters[system] = KlobucharParameters(system, ALPHA, BETA)
    return model


def plain_klobuchar_m(second, latitude_deg, longitude_deg, azimuth_deg, elevation_deg):
    """IS-GPS-200 figure 20-4, line by line."""
    e, a = elevation_deg / 180, math.radians(azimuth_deg)
    psi = 0.0137 / (e + 0.11) - 0.022
    phi_i = min(max(latitude_deg / 180 + psi * math.cos(a), -0.416), 0.416)
    lambda_i = longitude_deg / 180 + psi * math.sin(a) / math.cos(phi_i * math.pi)
    phi_m = phi_i + 0.064 * math.cos((lambda_i - 1.617) * math.pi)
    amplitude = max(sum(value * phi_m**n for n, value in enumerate(ALPHA)), 0)
    period = max(sum(value * phi_m**n for n, value in enumerate(BETA)), 72000)
    x = 2 * math.pi * ((4.32e4 * lambda_i + second) % 86400 - 50400) / period
    by_day = amplitude * (1 - x**2 / 2 + x**4 / 24) if abs(x) < 1.57 else 0
    return 299792458 * (1 + 16 * (0.53 - e) ** 3) * (5e-9 + by_day)


def test_klobuchar_gives_the_published_example():
    time_ns = MIDNIGHT + (20 * 3600 + 45 * 60) * SECOND_NS
    delay_m, _ = klobuchar(GPS).delay(time_ns, place_at(40, -100), math.radians(210), math.radians(20))
    assert delay_m == pytest.approx(23.784, abs=0.002)


SCRIPT = f"""
import math
from micrortk.gnss.geodesy import Place, to_ecef
from micrortk.gnss.navigation import KlobucharParameters
from micrortk.models.atmosphere.hopfield import Hopfield
from micrortk.models.atmosphere.ionosphere import Klobuchar
from micrortk.models.corrections.sbas.troposphere import MopsTroposphere
from micrortk.models.atmosphere.troposphere import Saastamoinen
ionosphere = Klobuchar()
ionosphere.parameters[0] = KlobucharParameters(0, {ALPHA}, {BETA})
rows = []
for second, latitude, longitude, azimuth, elevation in %s:
    time_ns = {MIDNIGHT} + second * 1000000000
    place = Place(to_ecef(latitude * 1000000000, longitude * 1000000000, azimuth * 10000000))
    row = [ionosphere.delay(time_ns, place, math.radians(azimuth), math.radians(elevation))[0]]
    for model in (Saastamoinen(), Hopfield(), MopsTroposphere()):
        row.append(model.delay(model.locate(time_ns, place), math.sin(math.radians(elevation)))[0])
    rows.append(row)
"""
_GENERATOR = random.Random(4)
_RANGES = ((0, 86399), (-89, 89), (-179, 179), (0, 359), (5, 90))
SIGHTS = [tuple(_GENERATOR.randint(*limits) for limits in _RANGES) for _ in range(300)]


def check_rows(rows):
    variables = {}
    exec(SCRIPT % SIGHTS, variables)
    for sight, row, exact in zip(SIGHTS, rows, variables["rows"], strict=True):
        assert row == pytest.approx([plain_klobuchar_m(*sight), *exact[1:]], abs=5e-4), sight


def test_delays_hold_in_32_bits():
    check_rows(float32.run(SCRIPT % SIGHTS)["rows"])


def test_delays_hold_on_micropython(micropython):
    output = micropython.run(SCRIPT % SIGHTS + "for row in rows: print(*row)")
    check_rows([[float(word) for word in line.split()] for line in output.splitlines()])


def test_qzss_parameters_serve_only_their_region():
    afternoon_ns = MIDNIGHT + 5 * 3600 * SECOND_NS
    tokyo = (afternoon_ns, place_at(35, 139), 0.0, math.pi / 2)
    assert klobuchar(QZSS).delay(*tokyo) == klobuchar(GPS).delay(*tokyo)
    paris = (afternoon_ns + 9 * 3600 * SECOND_NS, place_at(49, 2), 0.0, math.pi / 2)
    assert klobuchar(QZSS).delay(*paris)[0] == pytest.approx(1.5, abs=0.001)


def test_the_delay_grows_with_the_square_of_the_wavelength():
    assert scale_from_l1(1227600000) == pytest.approx((77 / 60) ** 2)


@pytest.mark.parametrize(
    ("height_m", "pressure_hpa", "kelvin"),
    [(0, 1013.25, 288.15), (1000, 898.76, 281.65), (5000, 540.2, 255.65), (11000, 226.32, 216.65)],
)
def test_the_weather_is_the_us_standard_atmosphere(height_m, pressure_hpa, kelvin):
    assert standard_weather(height_m)[:2] == pytest.approx((pressure_hpa, kelvin), abs=0.15)


def test_the_air_is_half_saturated():
    assert standard_weather(0)[2] == pytest.approx(17.05 / 2, rel=0.01)  # Saturation at 15 C is 17.05 hPa.


def test_saastamoinens_zenith_delays():
    dry_m, wet_m = Saastamoinen().locate(MIDNIGHT, place_at(45, 0))
    assert dry_m == pytest.approx(2.3070, abs=1e-4)  # 2.2768 mm for each hPa.
    assert wet_m == pytest.approx(0.086, abs=0.001)  # About 10 mm for each hPa of vapour.


@pytest.mark.parametrize("height_m", [0, 2000])
def test_hopfield_agrees_with_saastamoinen(height_m):
    place = place_at(45, 0, height_m)
    assert Hopfield().locate(MIDNIGHT, place) == pytest.approx(
        Saastamoinen().locate(MIDNIGHT, place), abs=0.012
    )


@pytest.mark.parametrize("model", TROPOSPHERES)
@pytest.mark.parametrize(
    ("elevation_deg", "tolerance"), [(90, 1e-4), (30, 0.002), (15, 0.005), (10, 0.008), (5, 0.02)]
)
def test_mappings_follow_niells(model, elevation_deg, tolerance):
    place, sine = place_at(45, 0), math.sin(math.radians(elevation_deg))

    def mapping(one):
        located = one.locate(MIDNIGHT, place)
        return one.delay(located, sine)[0] / one.delay(located, 1.0)[0]

    assert mapping(model()) == pytest.approx(mapping(NiellTroposphere()), rel=tolerance)


@pytest.mark.parametrize("model", TROPOSPHERES)
def test_a_cold_start_anywhere_gets_a_finite_delay(model):
    for height_m in (-6.3e6, -5000, 9000, 50000, 2e7):
        located = model().locate(MIDNIGHT, place_at(10, 20, height_m))
        for sine in (-1.0, 0.0, 0.01, 1.0):
            assert 0 <= model().delay(located, sine)[0] < 150
