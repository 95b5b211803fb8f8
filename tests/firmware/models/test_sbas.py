"""SBAS: hand-made messages, a simulated service, and recordings against RTKLIB."""

import math
import random
import re
import statistics
import subprocess
from functools import cache

import numpy as np
import pytest

from correction_sky import SpoiledSky, altered, packed, rows_here, rows_on
from icd_orbits import LIGHT, SECOND, evaluate, random_ephemeris
from micrortk.gnss.geodesy import Place, to_ecef
from micrortk.gnss.observations import Epoch, Observation, Station, fill
from micrortk.gnss.sbas import SbasMessage
from micrortk.gnss.signals import SBAS, satellite_id
from micrortk.gnss.table import ObservationTable
from micrortk.gnss.time import from_calendar
from micrortk.models.corrections.sbas.grid import IonosphereGrid, mask_bits
from micrortk.models.corrections.sbas.troposphere import MopsTroposphere
from micrortk.protocols.rtcm.encode import BitWriter
from micrortk.solve.config import Config
from micrortk.solve.models import Models
from micrortk_host import float32, replay
from micrortk_host.formats.inputs import read_records
from micrortk_host.formats.unpack import PlainFile

GEO = satellite_id(SBAS, 29)
NOON = from_calendar(2024, 6, 5, 12)
NOON_S = NOON // SECOND


def message(kind, *fields):
    return packed((8, 0x53), (6, kind), *fields).ljust(32, b"\0")


def mask(prns, issue=1):
    return message(1, *((1, number in prns) for number in range(1, 211)), (2, issue))


def fast(eighths, udres=None, block=0, issue=0, mask_issue=1):
    udres = [*(udres or [4] * len(eighths)), *[14] * 13][:13]
    values = [*eighths, *[0] * 13][:13]
    fields = [(12, value) for value in values] + [(4, udre) for udre in udres]
    return message(2 + block, (2, issue), (2, mask_issue), *fields)


def half_with_rates(slot, issue, offsets, rates=(0, 0, 0, 0), reference_s=NOON_S):
    fields = [
        (1, 1),
        (6, slot),
        (8, issue),
        *((11, value) for value in offsets),
        *((8, value) for value in rates),
    ]
    return [*fields, (13, reference_s % 86400 // 16), (2, 1)]


def half_without_rates(*satellites):
    fields = [(1, 0)]
    for slot, issue, (x, y, z, clock) in satellites:
        fields += [(6, slot), (8, issue), (9, x), (9, y), (9, z), (10, clock)]
    return [*fields, (2, 1), (1, 0)]


def integrity(issue, udre):
    return message(6, *[(2, issue)] * 4, *[(4, udre)] * 51)


def geo_navigation(accuracy=2, position=(-403750000, 338790000, 1000), reference_s=NOON_S):
    fields = [
        (8, 5),
        (13, reference_s % 86400 // 16),
        (4, accuracy),
        *zip((30, 30, 25), position, strict=True),
    ]
    return message(
        9, *fields, (17, 1600), (17, -800), (18, 500), (10, 8), (10, -16), (10, 4), (12, -100), (8, 20)
    )


def grid_messages(points, issue=0):
    """`points` maps latitude and longitude to a delay in 1/8 m and a GIVEI."""
    bands = {}
    for (latitude, longitude), value in points.items():
        band, bit = mask_bits(latitude, longitude)[-1]
        bands.setdefault(band, {})[bit] = value
    for band, values in bands.items():
        yield message(18, (4, len(bands)), (4, band), (2, issue), *((1, bit in values) for bit in range(201)))
        ordered = [values[bit] for bit in sorted(values)] + [(0, 15)] * 14
        for block in range(len(ordered) // 15):
            fields = [(13, delay * 16 + give) for delay, give in ordered[15 * block :][:15]]
            yield message(26, (4, band), (4, block), *fields, (2, issue))


class Service:
    """Corrections for G07, which is in the second slot, and for the GEO in the third."""

    def __init__(self, profile="host"):
        self.models = Models(Config(corrections="sbas", profile=profile))
        self.corrections = self.models.corrections
        self.ephemeris = random_ephemeris(random.Random(1), "G07", NOON, issue=40)
        self.models.broadcast.add(self.ephemeris)
        self.send(0, mask({3, 7, 129}), fast([0, 0, 0]), message(25, *half_with_rates(2, 40, (0, 0, 0, 0))))
        self.corrections._channel = self.corrections._channels[GEO]
        self.corrections.active = True

    def send(self, second, *messages):
        for data in messages:
            self.corrections.add(SbasMessage(GEO, NOON + second * SECOND, data))

    def change_m(self, second, ephemeris=None):
        """What the corrections add to x, y, z and the clock; None if the satellite is left out."""
        state = self.models.orbits.state(7, NOON + second * SECOND)
        plain = evaluate(ephemeris or self.ephemeris, NOON + second * SECOND)[:4]
        return state and list(np.array([*state.position_um, state.clock_um]) * 1e-6 - plain)


def about(*values):
    return pytest.approx(values, abs=1e-3)


def test_fast_and_long_term_corrections_add_up():
    service = Service()
    service.send(
        60, fast([99, -20]), message(25, *half_with_rates(2, 40, (8, -16, 1023, -3), (127, -128, 0, 64)))
    )
    clock_m = -2.5 + (-3 * 2**-31 + 64 * 2**-39 * 64) * LIGHT
    assert service.change_m(64) == about(1 + 127 / 32, -2 - 4, 127.875, clock_m)


def test_message_24_and_long_term_corrections_without_rates():
    service = Service()
    fields = [(12, value) for value in (0, 12, 0, 0, 0, 0)] + [(4, 3)] * 6 + [(2, 1), (2, 0), (2, 0), (4, 0)]
    service.send(
        1, message(24, *fields, *half_without_rates((1, 9, (1, 1, 1, 1)), (2, 40, (-256, 255, 4, -512))))
    )
    assert service.change_m(2) == about(-32, 31.875, 0.5, 1.5 - 512 * 2**-31 * LIGHT)
    assert service.models.orbits.state(7, NOON + SECOND).variance_m2 == pytest.approx(0.283)


def test_a_reference_time_before_midnight_serves_after_it():
    service = Service()
    service.ephemeris = altered(service.ephemeris, shift_s=43200)
    service.models.broadcast.add(service.ephemeris)
    half = half_with_rates(2, 40, (0, 0, 0, 0), (64, 0, 0, 0), NOON_S + 43200 - 32)
    service.send(43230, mask({3, 7}), fast([0, 0]), message(25, *half))
    assert service.change_m(43232) == about(2, 0, 0, 0)


@pytest.mark.parametrize("profile", ["host", "pico"])
def test_corrections_go_only_to_the_ephemeris_that_they_name(profile):
    service = Service(profile)
    assert service.change_m(0) == about(0, 0, 0, 0)
    newer = altered(service.ephemeris, issue=41, af0=1000)
    service.models.broadcast.add(newer)
    assert service.change_m(1) == about(0, 0, 0, 0)  # Still the old one, though a board has dropped it.
    service.send(2, message(25, *half_with_rates(2, 41, (8, 0, 0, 0))))
    assert service.change_m(3, newer) == about(1, 0, 0, 0)
    service.send(4, message(25, *half_with_rates(2, 42, (80, 0, 0, 0))))
    assert service.change_m(5, newer) == about(1, 0, 0, 0)  # The receiver lacks 42 yet.
    service.send(6, message(25, *half_with_rates(2, 43, (80, 0, 0, 0))))
    assert service.change_m(7) is None
    assert "G07: no ephemeris of the issue" in service.corrections.notes()[0]


def test_corrections_for_another_mask_are_ignored():
    service = Service()
    service.send(1, fast([0, 80], mask_issue=2))
    assert service.change_m(1) == about(0, 0, 0, 0)
    service.send(2, mask({7}, issue=2), fast([80], mask_issue=2))
    assert service.change_m(2) == about(0, 0, 0, 10)


def test_time_outs():
    service = Service()
    assert service.change_m(18) and service.change_m(19) is None
    # Degradation indicator 9 lets a fast correction last 45 s, while message 6 keeps its UDRE fresh.
    service.send(20, message(7, (4, 4), (2, 1), (2, 0), *[(4, 9)] * 51), fast([0, 0]))
    assert service.change_m(38) and service.change_m(39) is None
    service.send(50, integrity(1, 4))  # For another fast correction.
    assert service.change_m(50) is None
    service.send(51, integrity(0, 4))
    assert service.change_m(65) and service.change_m(66) is None
    stale_m = 0.0009 * (45 + 4) ** 2 / 2
    assert service.models.orbits.state(7, NOON + 65 * SECOND).variance_m2 == pytest.approx(
        0.4678 + stale_m**2
    )
    service.send(355, fast([0, 0]))
    assert service.change_m(360) and service.change_m(361) is None  # The long-term correction.
    service.send(595, fast([0, 0]), message(25, *half_with_rates(2, 40, (0, 0, 0, 0))))
    assert service.change_m(600) and service.change_m(601) is None  # The mask.


@pytest.mark.parametrize("alert", [fast([0, 0], [4, 15]), integrity(3, 15)])
def test_do_not_use_holds_even_in_a_plain_position(alert):
    service = Service()
    service.send(1, alert)
    assert service.change_m(1) is None
    service.corrections.active = False
    assert service.change_m(100) is None
    assert "do not use" in service.corrections.notes()[0]


def test_a_satellite_that_is_not_monitored_serves_only_a_plain_position():
    service = Service()
    service.send(1, fast([0, 80], [4, 14]), integrity(0, 4))
    assert service.change_m(1) is None
    service.corrections.active = False
    assert service.change_m(1) == about(0, 0, 0, 0)


def test_bad_health_in_a_newer_ephemeris_overrules_the_corrections():
    service = Service()
    assert service.change_m(0)
    service.models.broadcast.add(altered(service.ephemeris, issue=41, healthy=False))
    assert service.change_m(1) is None


def test_message_0_silences_a_satellite_for_a_minute():
    service = Service()
    everything = mask({3, 7}), fast([0, 0]), message(25, *half_with_rates(2, 40, (0, 0, 0, 0)))
    service.send(1, message(0))
    assert service.change_m(1) is None
    service.send(60, *everything)
    assert service.change_m(60) is None
    service.send(61, *everything)
    assert service.change_m(61)


def test_geo_orbit_and_clock():
    service = Service()
    service.send(100, geo_navigation(), fast([0, 0, 16]))
    state = service.models.orbits.state(GEO, NOON + 100 * SECOND)
    assert np.array(state.position_um) * 1e-6 == about(
        -32300000 + 100 + 0.5, 27103200 - 50 - 1, 400 + 200 + 1.25
    )
    assert state.velocity_mps == pytest.approx((1.01, -0.52, 2.025))
    assert state.clock_um * 1e-6 == pytest.approx((-100 * 2**-31 + 2000 * 2**-40) * LIGHT + 2, abs=1e-5)
    service.corrections.active = False
    assert service.models.orbits.state(GEO, NOON + 460 * SECOND).variance_m2 == 16
    assert service.models.orbits.state(GEO, NOON + 461 * SECOND) is None
    for useless in (geo_navigation(accuracy=15), geo_navigation(position=(0, 0, 0))):
        service.send(101, useless)
        assert service.models.orbits.state(GEO, NOON + 101 * SECOND) is None


def test_the_bands_number_their_points_as_the_standard_does():
    points = {}
    for longitude in range(-180, 180, 5):
        for latitude in range(-85, 90, 5):
            for key in mask_bits(latitude, longitude):
                assert points.setdefault(key, (latitude, longitude)) == (latitude, longitude)
    sizes = [201] * 8 + [200, 192, 192]
    assert sorted(points) == [(band, bit) for band, size in enumerate(sizes) for bit in range(size)]
    # The standard counts bits from 1.
    table = {
        (0, 1): (-75, -180), (0, 28): (85, -180), (0, 29): (-55, -175), (1, 1): (-85, -140),
        (2, 78): (85, -90), (3, 51): (-85, -50), (4, 128): (85, 0), (5, 101): (-85, 40),
        (6, 178): (85, 90), (7, 151): (-85, 130), (8, 200): (55, 175), (9, 72): (60, 175),
        (9, 109): (70, -180), (9, 181): (85, -180), (10, 181): (-85, -170),
    }  # fmt: skip
    assert {(band, bit): points[band, bit - 1] for band, bit in table} == table


def grid_of(points):
    grid = IonosphereGrid()
    for data in grid_messages(points):
        (grid.add_mask if data[1] >> 2 == 18 else grid.add_delays)(data, NOON_S)
    return grid


def vertical_m(points, latitude, longitude, second=0):
    delay = grid_of(points).vertical(NOON_S + second, latitude, longitude)
    return delay and delay[0]


CELL = {(35, 135): (8, 2), (35, 140): (16, 2), (40, 135): (32, 2), (40, 140): (80, 2)}


def test_four_corners_and_three():
    assert vertical_m(CELL, 36, 137) == pytest.approx(0.48 * 1 + 0.32 * 2 + 0.12 * 4 + 0.08 * 10)
    triangle = CELL | {(40, 140): (80, 15)}
    assert vertical_m(triangle, 36, 137) == pytest.approx(0.4 * 1 + 0.4 * 2 + 0.2 * 4)
    assert vertical_m(triangle, 39, 139) is None
    assert vertical_m(CELL, 36, 137, second=600) and vertical_m(CELL, 36, 137, second=601) is None


def test_a_larger_cell_stands_in_unless_a_point_is_forbidden():
    large = {(35, 135): (8, 2), (35, 145): (16, 2), (45, 135): (8, 2), (45, 145): (16, 2)}
    assert vertical_m(large, 36, 137) == pytest.approx(1.2)
    assert vertical_m(large | {(40, 140): (511, 2)}, 36, 137) is None


def test_delays_for_another_grid_mask_are_ignored():
    grid = grid_of(CELL)
    for data in grid_messages(CELL, issue=1):
        if data[1] >> 2 == 18:
            grid.add_mask(data, NOON_S)
    assert grid.vertical(NOON_S, 36, 137) is None


def test_a_full_grid_covers_the_globe_and_follows_a_smooth_ionosphere():
    def true_m(latitude, longitude):
        return 20 + latitude / 10 + 10 * math.cos(math.radians(latitude)) * math.sin(math.radians(longitude))

    everywhere = [
        (lat, lon) for lat in range(-85, 90, 5) for lon in range(-180, 180, 5) if mask_bits(lat, lon)
    ]
    grid = grid_of({point: (round(8 * true_m(*point)), 3) for point in everywhere})
    generator = random.Random(1)
    places = [(generator.uniform(-90, 90), generator.uniform(-180, 180)) for _ in range(2000)]
    for latitude, longitude in [*places, (75, 180), (-75, -180), (60, 179.9), (90, 0), (-90, 0), (85, 45)]:
        tolerance_m = 0.15 if abs(latitude) <= 75 else 0.7
        assert grid.vertical(NOON_S, latitude, longitude)[0] == pytest.approx(
            true_m(latitude, longitude), abs=tolerance_m
        )


@pytest.mark.parametrize(
    ("latitude", "height_m", "month"), [(10, 0, 1), (45, 0, 1), (-45, 0, 7), (52, 3000, 8)]
)
def test_mops_zenith_delays(latitude, height_m, month):
    place = Place(to_ecef(latitude * 10**9, 0, height_m * 10**6))
    dry_m, wet_m = MopsTroposphere().locate(from_calendar(2023, month, 28), place)
    # Saastamoinen's 2.2768 mm for each hPa of the table's pressure, or of the standard one at 3 km.
    pressure_hpa, tolerance_m = {10: (1013.25, 0.001), 52: (701.2, 0.02)}.get(latitude, (1018.0, 0.001))
    assert dry_m == pytest.approx(0.0022768 * pressure_hpa, abs=tolerance_m)
    assert wet_m == pytest.approx({10: 0.274, 52: 0.05}.get(latitude, 0.052), abs=0.012)


@cache
def simulated_service():
    """Ten epochs on L1 under 4 m of ionosphere. The grid comes before the fifth, and completes the set."""
    sky = SpoiledSky(systems="G", duration_s=10)
    for epoch in sky.epochs:
        up = Place(sky.truth[epoch.time_ns].position_um).up
        epoch.observations = [one for one in epoch.observations if one.signal == "1C"]
        for one in epoch.observations:
            sine = sky.sight(one.satellite, epoch) @ up
            one.code_um += round(4e6 / math.sqrt(1 - (1 - sine**2) * (6378.1363 / 6728.1363) ** 2))
    satellites, orbits, eighths = list(sky.true), [], []
    for slot, satellite in enumerate(satellites, 1):
        x, y, z, clock_m = sky.lack_m(satellite, sky.start_ns)[:4]
        eighths.append(round(8 * clock_m))
        half = half_with_rates(slot, sky.true[satellite].issue, (round(8 * x), round(8 * y), round(8 * z), 0))
        orbits.append(message(25, *half))
    points = {(lat, lon): (32, 3) for lat in range(15, 60, 5) for lon in range(115, 170, 5)}
    batches = {0: [mask(satellites), fast(eighths), *orbits], 4: list(grid_messages(points))}
    steps = [
        f"for data in {batches.get(index, [])}:\n"
        f"    engine.add_navigation(SbasMessage({GEO}, {epoch.time_ns}, data))"
        for index, epoch in enumerate(sky.epochs)
    ]
    return sky, sky.script({"mode": "single", "corrections": "sbas", "profile": "pico"}, steps)


def check_simulated_service(run):
    sky, script = simulated_service()
    qualities, errors_m = zip(*sky.errors_m(run(script)), strict=True)
    assert qualities == (5,) * 4 + (3,) * 6
    assert min(errors_m[:4]) > 3 and max(errors_m[4:]) < 0.25  # Corrections come in steps of 0.125 m.


@pytest.mark.parametrize("run", [rows_here, lambda script: float32.run(script)["rows"]], ids=["64", "32"])
def test_a_plain_position_until_the_corrections_are_complete(run):
    check_simulated_service(run)


def test_sbas_on_micropython(micropython):
    check_simulated_service(lambda script: rows_on(micropython, script))


def test_an_rtk_rover_loads_no_corrections(micropython):
    script = """
import sys
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
engine = Engine(Config(profile="pico"))
engine.feed_base(%r)
loaded = [name for name in sys.modules if "sbas" in name or "ssr" in name or "corrections" in name]
print(engine.base_decoder.frames, loaded)
"""
    assert micropython.run(script % BitWriter(1060).frame()).strip() == "1 []"


def test_arbitrary_messages_never_raise():
    generator = random.Random(7)
    service = Service()
    place = Place(to_ecef(35 * 10**9, 139 * 10**9, 0))
    epoch = Epoch(
        NOON, [Observation(one, "1C", 1575420000, 2 * 10**13, None, None, 40) for one in (7, GEO)], Station()
    )
    answers = 0
    for index in range(3000):
        kind = generator.choice((1, 2, 6, 7, 9, 18, 18, 24, 25, 26, 26, generator.randrange(1, 64)))
        data = bytes([0x53, kind << 2 | generator.getrandbits(2)]) + generator.randbytes(30)
        sender = generator.choice((GEO, GEO, satellite_id(SBAS, generator.randrange(20, 59))))
        epoch.time_ns = NOON + index // 10 * SECOND
        service.corrections.add(SbasMessage(sender, epoch.time_ns, data[: generator.choice((32, 32, 29, 3))]))
        service.corrections.prepare(fill(ObservationTable(), epoch), place)
        service.corrections.active = True
        answers += any(service.models.orbits.state(satellite, epoch.time_ns) for satellite in (7, GEO))
        delay_m, _ = service.models.ionosphere.delay(epoch.time_ns, place, generator.uniform(0, 6), 0.3)
        assert 0 <= delay_m < 200
    assert answers and len(service.corrections._channels) <= 6


def unpacked(data, name, folder, prn=None):
    for source in (data / "sbas" / name).iterdir():
        if source.name.startswith(("rover", "sbas", "rtklib")):
            (folder / source.name.removesuffix(".gz")).write_bytes(contents(source))
    if prn:
        lines = (folder / "sbas.sbs").read_text().splitlines(keepends=True)
        (folder / "sbas.sbs").write_text("".join(line for line in lines if line.split()[2] == str(prn)))


def contents(path):
    file = PlainFile(path, print)
    return file.head(file.size())


def rtklib(program, folder, *options):
    """Its SBAS positions, by second."""
    command = [
        program("rnx2rtkp"),
        "-k",
        "rtklib.conf",
        *options,
        "-o",
        "out",
        "rover.obs",
        "rover.nav",
        "sbas.sbs",
    ]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    rows = [re.split("[/: ]+", line) for line in (folder / "out").read_text().splitlines() if line[0] != "%"]
    return {
        from_calendar(*map(int, row[:5])) // SECOND + round(float(row[5])): np.array(row[6:9], float)
        for row in rows
        if row[9] == "3"
    }


def solutions_in(folder, systems="G", in_32_bits=False):
    further = [folder / "rover.nav", folder / "sbas.sbs"]
    return list(
        replay.solve(replay.Session(folder / "rover.obs", further, choices={"systems": systems}), in_32_bits)
    )


def distances_m(solutions, reference):
    return [
        math.dist(np.array(solution.position_um) * 1e-6, reference[second])
        for solution in solutions
        if solution.quality == 3 and (second := round(solution.time_ns / SECOND)) in reference
    ]


@pytest.mark.parametrize("name", ["msas-2008-ublox", "msas-2008-crescent", "gagan-kathmandu-2024-045"])
def test_positions_agree_with_rtklib(data, program, tmp_path, name):
    unpacked(data, name, tmp_path)
    reference = rtklib(program, tmp_path)
    solutions = solutions_in(tmp_path)
    apart_m = distances_m(solutions, reference)
    counts = [sum(solution.quality == quality for solution in solutions) for quality in (3, 5)]
    print(
        f"{name}: SBAS, single {counts}, RTKLIB {len(reference)}, median {statistics.median(apart_m):.3f} m"
    )
    assert len(apart_m) > 0.8 * len(reference) and statistics.median(apart_m) < 0.5
    assert sum(counts) > 0.99 * len(solutions)


def test_from_one_geo_the_corrections_are_rtklibs(data, program, tmp_path):
    """RTKLIB mixes the messages of all GEOs; given one, each correction can be compared."""
    unpacked(data, "msas-2008-ublox", tmp_path, prn=129)
    reference = rtklib(program, tmp_path, "-x", "5")
    for in_32_bits in (False, True):
        median_m = statistics.median(distances_m(solutions_in(tmp_path, in_32_bits=in_32_bits), reference))
        print(f"one GEO: median {median_m:.3f} m")
        assert median_m < 0.1
    models = Models(Config(corrections="sbas"))
    time_ns = max(reference) * SECOND
    for record in (*read_records(tmp_path / "rover.nav"), *read_records(tmp_path / "sbas.sbs")):
        if isinstance(record, SbasMessage) and record.time_ns < time_ns:
            models.corrections.add(record)
    grid = models.corrections._channels[GEO].grid
    place = Place(tuple(round(value * 1e6) for value in reference[max(reference)]))
    trace = (tmp_path / "out.trace").read_text()
    sights = re.findall(r"sbsioncorr: pos=.* azel= *(\S+) +(\S+)\n.*\n5 sbsioncorr: dion= *(\S+)", trace)[-7:]
    assert len(sights) == 7
    for azimuth, elevation, delay in sights:
        slant = grid.slant(
            time_ns // SECOND, place, math.radians(float(azimuth)), math.radians(float(elevation))
        )
        assert slant[0] == pytest.approx(float(delay), abs=0.006)


def test_geo_ranges_fit_those_of_gps(data, tmp_path):
    unpacked(data, "msas-2008-crescent", tmp_path)
    with_geo, without = solutions_in(tmp_path, "GS"), solutions_in(tmp_path)
    shifts_m = [
        math.dist(one.position_um, other.position_um) * 1e-6
        for one, other in zip(with_geo, without, strict=True)
        if one.quality == 3 and GEO in one.satellites
    ]
    assert len(shifts_m) > 50 and 0 < statistics.median(shifts_m) < 1


RECEIVER_SCRIPT = """
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
engine = Engine(Config(mode="single", systems="G", corrections="sbas", profile="pico"))
with open("log", "rb") as log:
    while piece := log.read(512):
        for solution in engine.feed_rover(piece):
            if solution.quality == 3:
                print((solution.time_ns + 500000000) // 1000000000, *solution.position_um)
"""


def test_a_receivers_own_log_on_micropython(data, program, micropython, tmp_path):
    if micropython.is_wasm:
        pytest.skip("the WebAssembly port does not collect garbage within a script")
    unpacked(data, "msas-2008-ublox", tmp_path)
    reference = rtklib(program, tmp_path)
    log = contents(data / "sbas/msas-2008-ublox/ubx_20080526.ubx.gz")
    output = micropython.run(RECEIVER_SCRIPT, files={"log": log})
    rows = [list(map(int, line.split())) for line in output.splitlines()]
    apart_m = [math.dist(np.array(row[1:]) * 1e-6, reference[row[0]]) for row in rows if row[0] in reference]
    print(f"{len(apart_m)} epochs, median {statistics.median(apart_m):.3f} m")
    assert len(apart_m) > 35 and statistics.median(apart_m) < 0.5
