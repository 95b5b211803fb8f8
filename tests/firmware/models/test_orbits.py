"""The fixed-point broadcast orbits against a plain evaluation and RTKLIB, and the choice of ephemeris."""

import copy
import itertools
import random
import re
import subprocess
from collections import defaultdict
from functools import cache

import numpy as np
import pytest

from icd_orbits import LIGHT, ORBITS, SECOND, as_source, evaluate, random_ephemeris
from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris
from micrortk.gnss.observations import Observation
from micrortk.gnss.signals import frequency_hz, satellite_id, satellite_name
from micrortk.gnss.time import from_calendar
from micrortk.models.orbits import broadcast, glonass
from micrortk.models.orbits.broadcast import BroadcastOrbits, evaluator
from micrortk_host import float32
from micrortk_host.formats.inputs import read_records
from micrortk_host.formats.recognition import Input

WEEK_START = from_calendar(2024, 3, 31)
NOON = WEEK_START + 43200 * SECOND
HOUR = 3600 * SECOND
SPANS_S = {
    "G": (-7000, 7000),
    "J": (-3600, 3600),
    "E": (-600, 14000),
    "C": (-3600, 14000),
    "R": (-1800, 1800),
}
# The first time starts an interpolation; the others fall inside it, behind it, and one to three nodes on.
STEPS_S = (0, 5.3, -9.1, 17.9, 52.2)
NAVIGATION_FILES = (
    "ppp/esbc-2020-177/ESBC00DNK_R_20201770000_01D_MN.rnx.gz",
    "formats/BRDC00WRD_S_20230730000_01D_MN.rnx",
    "formats/KMS300DNK_R_20221591000_01H_MN.rnx.gz",
    "ppp/nist-2023-001/BRDC00IGS_R_20230010000_01D_MN.rnx.gz",
)

# The same text runs on every interpreter and in the 32-bit copy.
SCRIPT = """
from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris
from micrortk.models.orbits.broadcast import BroadcastOrbits
rows = []
for ephemeris, times in [%s]:
    archive, board = BroadcastOrbits(), BroadcastOrbits(1)
    archive.add(ephemeris)
    board.add(ephemeris)
    first = archive.state(ephemeris.satellite, times[0])
    for state in [first] + [board.state(ephemeris.satellite, time_ns) for time_ns in times]:
        rates = [round(rate * 1e6) for rate in state.velocity_mps + (state.drift_mps,)]
        rows.append(list(state.position_um) + [state.clock_um] + rates)
"""


class Cases:
    def __init__(self, ephemerides, generator):
        self.names, expected, sources = [], [], []
        for ephemeris in ephemerides:
            name = satellite_name(ephemeris.satellite)
            earliest, latest = SPANS_S[name[0]]
            start_s = generator.choice(
                (earliest + 10, latest - 60, generator.uniform(earliest + 10, latest - 60))
            )
            times = [ephemeris.time_ns + round((start_s + step) * SECOND) for step in STEPS_S]
            values = [evaluate(ephemeris, time_ns) for time_ns in times]
            expected += values[:1] + values
            self.names += [name] * (1 + len(times))
            sources.append(f"({as_source(ephemeris)}, {times})")
        self.expected = np.array(expected)
        self.script = SCRIPT % ",\n".join(sources)

    def check(self, rows):
        error = np.array(rows) * 1e-6 - self.expected
        errors = {
            "position (m)": (np.linalg.norm(error[:, :3], axis=1), 1e-3),
            "clock (m)": (abs(error[:, 3]), 1e-3),
            "velocity (m/s)": (np.linalg.norm(error[:, 4:7], axis=1), 1e-3),
            "drift (m/s)": (abs(error[:, 7]), 1e-5),
        }
        for what, (sizes, limit) in errors.items():
            print(
                f"largest error of {what}: {sizes.max():.6f}, {self.names[sizes.argmax()]}, of {len(sizes)}"
            )
            assert sizes.max() < limit, (what, self.names[sizes.argmax()])

    def check_here(self, bits):
        variables = {}
        if bits == 32:
            variables = float32.run(self.script)
        else:
            exec(self.script, variables)
        self.check(variables["rows"])

    def check_on(self, interpreter):
        output = interpreter.run(self.script + "for row in rows: print(*row)")
        self.check([[int(word) for word in line.split()] for line in output.splitlines()])


@cache
def synthetic_cases():
    generator = random.Random(2)
    # The first and last ephemerides of a week, where BeiDou's week and GPS's differ, and others between.
    toes_s = (0, 14, 604784, 604800 - 3586, 302400, 86400 * 5 + 14, 7200, 500400)
    ephemerides = [
        random_ephemeris(generator, name, WEEK_START + s * SECOND) for name in ORBITS for s in toes_s
    ]
    return Cases(ephemerides, generator)


@cache
def ephemerides_in(path):
    return [one for one in read_records(path) if isinstance(one, KeplerEphemeris | GlonassEphemeris)]


@cache
def real_cases(data):
    """One healthy ephemeris of every satellite in the files."""
    generator = random.Random(3)
    by_satellite = defaultdict(list)
    for name in NAVIGATION_FILES:
        for ephemeris in ephemerides_in(data / name):
            if ephemeris.healthy:
                by_satellite[ephemeris.satellite].append(ephemeris)
    cases = Cases([generator.choice(some) for some in by_satellite.values()], generator)
    assert {"G05", "R01", "E01", "C01", "C06", "C21", "C60", "J02"} <= set(cases.names)
    return cases


@pytest.mark.parametrize("bits", [64, 32])
def test_synthetic_orbits_are_within_a_millimetre(bits):
    synthetic_cases().check_here(bits)


@pytest.mark.parametrize("bits", [64, 32])
def test_real_orbits_are_within_a_millimetre(data, bits):
    real_cases(data).check_here(bits)


def test_synthetic_orbits_on_micropython(micropython):
    synthetic_cases().check_on(micropython)


def test_real_orbits_on_micropython(data, micropython):
    real_cases(data).check_on(micropython)


def test_beidou_geostationary_satellites_stand_still(data):
    """A wrong sign in the tilted frame, shared by both evaluations, would swing them by 10 degrees."""
    ephemerides = ephemerides_in(data / NAVIGATION_FILES[-1])
    for number in (1, 5, 59, 60):
        own = [one for one in ephemerides if one.satellite == satellite_id(3, number)]
        positions = np.array([evaluator(one)(one.time_ns + HOUR)[:3] for one in own])
        assert len(own) > 20
        assert np.degrees(abs(positions[:, 2]).max() / 42164e9) < 2.5
        assert np.degrees(np.ptp(np.unwrap(np.arctan2(positions[:, 1], positions[:, 0])))) < 0.5


def test_states_agree_with_rtklibs_trace(data, program, tmp_path):
    observations = Input(data / "ppp/esbc-2020-177/ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz")
    navigation = Input(data / NAVIGATION_FILES[0])
    (tmp_path / "o.obs").write_bytes(observations.head(60000))
    (tmp_path / "n.nav").write_bytes(navigation.path.read_bytes())
    command = [program("rnx2rtkp"), "-p", "0", "-sys", "G,R,E,C,J", "-x", "4", "-o", "out", "o.obs", "n.nav"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    pattern = r"4 (\d+)/(\d+)/(\d+) (\d+):(\d+):(\d+)\.(\d+) sat= *\d+ rs=(.*) dts=(.*) var"
    ephemerides = ephemerides_in(data / NAVIGATION_FILES[0])
    matched = set()
    for *calendar, microseconds, position, clock_ns in re.findall(
        pattern, (tmp_path / "out.trace").read_text()
    )[:60]:
        expected = np.array([*map(float, position.split()), float(clock_ns) * 1e-9 * LIGHT])
        if not expected.any():
            continue
        time_ns = from_calendar(*map(int, calendar)) + int(microseconds) * 1000
        # The trace names neither the satellite as RINEX does nor the ephemeris: take the one that fits best.
        near = [one for one in ephemerides if is_near(one, time_ns)]
        best = min(near, key=lambda one: distance_m(evaluator(one)(time_ns), expected))
        state = orbits_with(best).state(best.satellite, time_ns)
        # Its time is rounded to a microsecond, which is 1.6 mm of flight, and each value to a millimetre.
        assert distance_m((*state.position_um, state.clock_um), expected) < 0.004, satellite_name(
            best.satellite
        )
        matched.add(satellite_name(best.satellite))
    assert {name[0] for name in matched} >= set("GREC") and "C05" in matched


def is_near(ephemeris, time_ns):
    return abs(ephemeris.time_ns - time_ns) < (
        HOUR / 2 if isinstance(ephemeris, GlonassEphemeris) else 2.1 * HOUR
    )


def distance_m(values_um, expected_m):
    return np.linalg.norm(np.array(values_um) * 1e-6 - expected_m)


def orbits_with(*ephemerides, capacity=None):
    orbits = BroadcastOrbits(capacity)
    for ephemeris in ephemerides:
        orbits.add(ephemeris)
    return orbits


def made(name, time_ns=NOON, issue=7, seed=0, **choices):
    return random_ephemeris(random.Random(seed), name, time_ns, issue, **choices)


@pytest.mark.parametrize("name", ["G07", "C21", "J02", "R09"])
def test_the_nearest_ephemeris_is_chosen_in_any_order(name):
    three = [made(name, NOON + index * HOUR // 2, issue=index) for index in range(3)]
    for order in itertools.permutations(three):
        orbits = orbits_with(*order)
        for minutes, index in ((-5, 0), (14, 0), (16, 1), (44, 1), (46, 2), (70, 2)):
            assert orbits.state(three[0].satellite, NOON + minutes * 60 * SECOND).origin is three[index]
        assert orbits.ephemeris(three[0].satellite, NOON + HOUR // 2, issue=2) is three[2]
        assert orbits.ephemeris(three[0].satellite, NOON, issue=9) is None


def test_galileo_is_not_extrapolated_backwards_while_an_older_ephemeris_serves():
    old, new = made("E11", NOON, issue=1), made("E11", NOON + HOUR // 2, issue=2)
    assert orbits_with(old, new).ephemeris(old.satellite, NOON + HOUR // 3) is old


@pytest.mark.parametrize(
    ("name", "hours"), [("G07", 2.1), ("J02", 2.1), ("E11", 4.1), ("C21", 4.1), ("R09", 0.6)]
)
def test_an_ephemeris_out_of_date_is_not_used(name, hours):
    ephemeris = made(name)
    orbits = orbits_with(ephemeris)
    assert orbits.state(ephemeris.satellite, NOON)
    for shift_ns in (int(hours * HOUR), -int(hours * HOUR), 168 * HOUR):
        assert orbits.state(ephemeris.satellite, NOON + shift_ns) is None


@pytest.mark.parametrize("capacity", [None, 20])
@pytest.mark.parametrize("name", ["G07", "E11", "C21", "R09"])
def test_bad_health_takes_effect_at_once(name, capacity):
    healthy = made(name)
    orbits = orbits_with(healthy, capacity=capacity)
    assert orbits.state(healthy.satellite, NOON)
    orbits.add(made(name, healthy=False))
    assert orbits.state(healthy.satellite, NOON + 1) is None


def test_a_board_keeps_the_newer_ephemeris_when_its_base_repeats_an_old_one():
    old, new = made("G07", NOON, issue=1), made("G07", NOON + 2 * HOUR, issue=2)
    assert vars(orbits_with(new, old, capacity=20).ephemeris(new.satellite, NOON + HOUR)) == vars(new)


@pytest.mark.parametrize("capacity", [None, 20])
def test_galileo_takes_clock_and_group_delay_from_one_record_in_any_order(capacity):
    inav = made("E11", group_delays_ps=(3000, 5000))
    fnav = made("E11", seed=1, group_delays_ps=(3500, 0), fnav=True)
    for order in ((inav, fnav), (fnav, inav), (fnav, inav, fnav)):
        orbits = orbits_with(*order, capacity=capacity)
        assert (
            orbits.state(inav.satellite, NOON).clock_um
            == orbits_with(inav).state(inav.satellite, NOON).clock_um
        )
        assert vars(orbits.ephemeris(inav.satellite, NOON, issue=7)) == vars(inav)
        assert bias_m(orbits, inav, "1C") == pytest.approx(5000e-12 * LIGHT)


def test_galileo_health_does_not_depend_on_the_order_of_its_records():
    inav, fnav = made("E11", healthy=False), made("E11", fnav=True)
    for order in ((inav, fnav), (fnav, inav)):
        assert orbits_with(*order).state(inav.satellite, NOON) is None


def bias_m(orbits, ephemeris, signal):
    carrier_hz = frequency_hz(ephemeris.satellite >> 6, signal, 0)
    return orbits.code_bias_m(Observation(ephemeris.satellite, signal, carrier_hz, 0, None, None, 45), NOON)


@pytest.mark.parametrize(
    ("name", "fnav", "signal", "expected_ps"),
    [
        ("G07", False, "1C", -9000),
        ("G07", False, "2W", -9000 * (77 / 60) ** 2),
        ("J02", False, "1C", -9000),
        ("E11", False, "1C", 4000),
        ("E11", False, "7Q", 4000 * (154 / 118) ** 2),
        # E5a on the I/NAV clock: to E1 by the E5b delay, and on from there by the E5a one.
        ("E11", False, "5Q", 4000 - 9000 * ((154 / 115) ** 2 - 1)),
        ("E11", True, "1C", -9000),
        ("E11", True, "5Q", -9000 * (154 / 115) ** 2),
        ("C21", False, "2I", -9000),
        ("C01", False, "7I", 4000),
        ("C59", False, "6I", 0),
    ],
)
def test_group_delays_follow_the_interface_documents(name, fnav, signal, expected_ps):
    ephemeris = made(name, fnav=fnav)
    assert bias_m(orbits_with(ephemeris), ephemeris, signal) == pytest.approx(
        expected_ps * 1e-12 * LIGHT, abs=1e-6
    )


def test_following_glonass_for_an_hour_does_not_drift():
    ephemeris = made("R09")
    orbits = orbits_with(ephemeris)
    for second in range(-1790, 1791, 10):
        state = orbits.state(ephemeris.satellite, NOON + second * SECOND)
    assert (
        np.linalg.norm(np.array(state.position_um) * 1e-6 - evaluate(ephemeris, NOON + 1790 * SECOND)[:3])
        < 1e-3
    )


@pytest.mark.parametrize("name", ["G07", "C01", "R09"])
@pytest.mark.parametrize("step_s", [1, 30, 47])
def test_time_may_run_backward_at_the_same_cost(name, step_s, monkeypatch):
    ephemeris, calls = made(name), []

    def counting(one):
        exact = evaluator(one)
        return lambda time_ns: calls.append(time_ns) or exact(time_ns)

    monkeypatch.setattr(broadcast, "evaluator", counting)
    orbits = orbits_with(ephemeris)
    for time_ns in range(NOON + 300 * SECOND, NOON - 300 * SECOND, -step_s * SECOND):
        state = orbits.state(ephemeris.satellite, time_ns)
        assert distance_m((*state.position_um, state.clock_um), evaluate(ephemeris, time_ns)[:4]) < 1e-3
    assert len(set(calls)) == len(calls) <= 600 / 17.1 + 5


@pytest.mark.parametrize("capacity", [None, 20])
@pytest.mark.parametrize("name", ["G07", "R09"])
def test_the_origin_changes_with_the_ephemeris_and_the_former_state_bridges_it(name, capacity):
    old, new = made(name, NOON - 900 * SECOND, issue=1), made(name, NOON + 900 * SECOND, issue=2, seed=1)
    orbits, satellite, changes = orbits_with(old, capacity=capacity), old.satellite, 0
    origin = orbits.state(satellite, NOON - 60 * SECOND).origin
    for time_ns in range(NOON - 60 * SECOND, NOON + 120 * SECOND, SECOND):
        orbits.add(copy.copy(old if time_ns < NOON else new))
        state, former = orbits.state(satellite, time_ns), orbits.former_state(satellite, time_ns)
        if state.origin != origin:
            assert distance_m((*former.position_um, former.clock_um), evaluate(old, time_ns)[:4]) < 1e-3
            origin, changes = state.origin, changes + 1
        assert distance_m(state.position_um, evaluate(new if changes else old, time_ns)[:3]) < 1e-3
    assert (changes, former) == (1, None)


@pytest.mark.parametrize("capacity", [None, 20])
def test_no_work_grows_with_a_gap(capacity, monkeypatch):
    steps, step = [], glonass._runge_kutta
    monkeypatch.setattr(glonass, "_runge_kutta", lambda *values: steps.append(1) or step(*values))
    old, later_ns = made("R09"), NOON + 9000 * HOUR
    orbits = orbits_with(old, capacity=capacity)
    assert orbits.state(old.satellite, NOON)
    orbits.add(made("R09", later_ns))
    assert orbits.state(old.satellite, later_ns)
    assert orbits.former_state(old.satellite, later_ns) is None
    evaluator(old)(later_ns)
    assert len(steps) < 80


@pytest.mark.parametrize("capacity", [None, 20])
def test_an_ephemeris_with_an_absurd_date_is_refused(capacity):
    ephemeris = made("G07", from_calendar(2924, 3, 31))
    assert orbits_with(ephemeris, capacity=capacity).state(ephemeris.satellite, ephemeris.time_ns) is None


@pytest.mark.parametrize(("index", "value"), [(0, -1), (0, 2**32), (2, 2**31), (17, -(2**31) - 1)])
def test_an_element_beyond_32_bits_is_refused(index, value):
    elements = list(made("G07").elements())
    elements[index] = value
    with pytest.raises(OverflowError):
        KeplerEphemeris(7, 1, NOON, 0, elements, (0, 0), 200)
    with pytest.raises(OverflowError):
        GlonassEphemeris(65, 1, NOON, 0, [2**31] * 11)


def whole_sky():
    """GPS has the newest reference times, as it does on the air."""
    return [
        KeplerEphemeris(
            satellite_id(system, number), 1, NOON + lead_ns, 0, made("G07").elements(), (0, 0), 200
        )
        for system, lead_ns in ((0, HOUR), (2, -HOUR // 4), (3, 0))
        for number in range(1, 31)
    ]


def held(orbits):
    return {one.satellite for one in whole_sky() if orbits.ephemeris(one.satellite, NOON)}


@pytest.mark.parametrize("count", [12, 30])
def test_a_board_keeps_those_in_view_of_a_casters_whole_sky(count):
    orbits = orbits_with(*whole_sky(), capacity=20)
    orbits.in_view = in_view = [one.satellite for one in whole_sky()][::3][-count:]
    for _ in range(2):
        for ephemeris in whole_sky():
            orbits.add(ephemeris)
        assert held(orbits) >= set(in_view)
        assert len(held(orbits)) == max(count, 20)
        orbits.in_view = in_view[3:]  # Three are hidden for a moment.


def test_a_board_keeps_only_the_chosen_systems_and_drops_what_is_stale():
    orbits = BroadcastOrbits(20, "EC")
    for ephemeris in whole_sky():
        orbits.add(ephemeris)
    assert [satellite >> 6 for satellite in held(orbits)] == [2] * 20
    tomorrows = made("C21", NOON + 24 * HOUR)
    orbits.add(tomorrows)
    assert orbits.ephemeris(tomorrows.satellite, tomorrows.time_ns)
    assert len(held(orbits)) == 19


def test_absurd_ephemerides_never_raise():
    generator = random.Random(5)
    evaluated = 0
    for _ in range(300):
        sound = made(generator.choice(list(ORBITS)))
        elements = list(sound.elements())
        for index in generator.sample(range(len(elements)), 3):
            elements[index] = generator.choice(
                (0, 2**31 - 1, generator.getrandbits(31), -(2**31) * bool(index))
            )
        if isinstance(sound, GlonassEphemeris):
            absurd = GlonassEphemeris(sound.satellite, 1, NOON, 0, elements)
        else:
            absurd = KeplerEphemeris(sound.satellite, 1, NOON, 0, elements, (0, 0), 200)
        state = orbits_with(absurd).state(sound.satellite, NOON + 900 * SECOND)
        evaluated += state is not None and bool(np.isfinite(state.velocity_mps).all())
    assert 100 < evaluated < 300
