"""SSR: the decoder against pyrtcm, hand-made and simulated corrections, and recorded streams."""

import io
import math
import os
import random
import re
import statistics
import subprocess
from collections import Counter
from functools import cache

import numpy as np
import pytest
from numpy.polynomial import Legendre, Polynomial
from pyrtcm import RTCMMessage, RTCMReader
from pyrtcm.rtcmtypes_get_igs import RTCM_PAYLOADS_GET_IGS

from correction_sky import SpoiledSky, altered, packed, rows_here, rows_on
from icd_orbits import LIGHT, SECOND, evaluate, random_ephemeris
from micrortk.gnss import ssr
from micrortk.gnss.geodesy import Place, to_ecef
from micrortk.gnss.observations import Observation
from micrortk.gnss.signals import frequency_hz, satellite_name
from micrortk.gnss.ssr import SsrMessage
from micrortk.gnss.time import from_calendar
from micrortk.models.corrections.vertical_tec import slant_delay
from micrortk.models.earth.solid_tide import solid_tide_m
from micrortk.numeric.binary.checksums import crc24q
from micrortk.protocols.context import Context
from micrortk.protocols.rtcm import ssr as protocol
from micrortk.solve.config import Config
from micrortk.solve.models import Models
from micrortk_host import float32, precise, replay
from micrortk_host.formats.inputs import read_records
from micrortk_host.formats.unpack import PlainFile

NOON = from_calendar(2024, 6, 5, 12)
NOON_OF_WEEK_S = 302400
RTCM_NUMBERS = [*range(1057, 1069), *range(1240, 1265)]
IGS_NUMBERS = [*(20 * system + kind for system in range(1, 7) for kind in range(1, 8)), 201]
STREAMS = (
    "lama-2026-188/ssr.rtcm3",
    "rome-2026-037/ssr.rtcm3.gz",
    "streams-only/has-idd-2023-229.rtcm3.gz",
    "streams-only/madoca-2025-091.rtcm3.gz",
    "streams-only/multi-gnss-10min.rtcm3.gz",
)


def decode(payload, time_ns=NOON):
    return list(protocol.decode(memoryview(payload), Context(time_ns)))


def contents(path):
    file = PlainFile(path, print)
    return file.head(file.size())


def payloads_in(stream):
    for frame, _ in RTCMReader(io.BytesIO(stream), parsed=False):
        number = int.from_bytes(frame[3:5]) >> 4
        is_ssr = number in RTCM_NUMBERS or 1265 <= number <= 1270 or number == 4076
        if is_ssr and not crc24q(frame, 0, len(frame)):  # The Rome stream has damaged frames.
            yield number, frame[3:-3]


def field_values(message, *names, suffix=""):
    """Those of pyrtcm's attributes that the message has, in the order given."""
    return [getattr(message, name + suffix) for name in names if hasattr(message, name + suffix)]


# pyrtcm's names in either format, and its unit in ours.
ORBIT_NAMES = ("DF365", "DF366", "DF367", "DF368", "DF369", "DF370", *(f"IDF0{n}" for n in range(13, 19)))
NUMBER_NAMES = ("DF068", "DF384", "DF252", "DF429", "DF463", "DF488", "IDF011")
ISSUE_NAMES = ("DF071", "DF392", "DF459", "DF434", "DF471", "IDF012")
SIGNAL_NAMES = ("DF380", "DF381", "DF382", "DF461", "DF464", "DF467", "IDF024")
TIME_NAMES = ("DF385", "DF386", "DF458", "DF460", "DF462", "DF465", "IDF003")


def expected_row(message, kind, suffix, signal_of):
    def scaled(factor, *names, at=""):
        return [round(value * factor) for value in field_values(message, *names, suffix=suffix + at)]

    if kind == ssr.ORBIT:
        return (*scaled(1, *ISSUE_NAMES), *scaled(1 / 16, "DF468"), *scaled(1000, *ORBIT_NAMES))
    if kind == ssr.CLOCK:
        return (*scaled(1e3, "DF376", "DF377", "IDF019", "IDF020"), *scaled(1e6, "DF378", "IDF021"))
    if kind in (ssr.ACCURACY, ssr.HIGH_RATE_CLOCK):
        return (*scaled(1, "DF389", "IDF034"), *scaled(1e3, "DF390", "IDF022"))
    row = [*scaled(256, "IDF026"), *scaled(8192, "IDF027")]
    for index in range(scaled(1, "DF379", "IDF023")[0]):
        at = f"_{index + 1:02d}"
        signal = signal_of(scaled(1, *SIGNAL_NAMES, at=at)[0])
        if kind == ssr.CODE_BIAS:
            row += (signal, *scaled(1e6, "DF383", "IDF025", at=at))
        else:
            row.append(
                (signal, *scaled(1, "IDF029", "IDF030", "IDF031", at=at), *scaled(1e6, "IDF028", at=at))
            )
    return tuple(row)


def check_against_pyrtcm(payload):
    records = decode(payload)
    if int.from_bytes(payload[:2]) >> 4 == 1264:
        # pyrtcm misses the last layer of 1264, but reads the same bits rightly as IGS message 201.
        payload = packed((12, 4076), (3, 1), (8, 201), (8 * len(payload) - 12, int.from_bytes(payload)))
    message = RTCMMessage(payload)
    is_igs = message.DF002 == 4076
    if is_igs:
        letter = " GREJCS   G"[message.IDF002 // 20]
    else:
        letter = (
            "GR"[(message.DF002 - 1057) // 6]
            if message.DF002 < 1240
            else "EJSCG"[(message.DF002 - 1240) // 6]
        )
    system = "GRECJS".index(letter)
    names = protocol._IGS_GLONASS_SIGNALS if is_igs and letter == "R" else protocol._SIGNALS[system]
    shift_s, period_s = {"R": (18 - 10800, 86400), "C": (14, 604800)}.get(
        "G" if is_igs else letter, (0, 604800)
    )
    for kind, first_fields in ((ssr.ORBIT, ("DF365", "IDF013")), (ssr.CLOCK, ("DF376", "IDF019"))):
        has_rows = field_values(message, *first_fields, suffix="_01")
        assert not has_rows or kind in [record.kind for record in records]
    for record in records:
        assert (record.time_ns // SECOND - shift_s - field_values(message, *TIME_NAMES)[0]) % period_s == 0
        assert list(record.source) == field_values(
            message, "DF413", "DF414", "DF415", "IDF007", "IDF008", "IDF009"
        )
        assert record.interval_s == protocol._INTERVALS_S[field_values(message, "DF391", "IDF004")[0]]
        if record.kind == ssr.IONOSPHERE:
            check_layers(message, record)
            continue
        expected = {}
        for index in range(field_values(message, "DF387", "IDF010")[0]):
            suffix = f"_{index + 1:02d}"
            number = field_values(message, *NUMBER_NAMES, suffix=suffix)[0]
            if 0 < number < (45 if letter == "S" else 64):
                row = expected_row(
                    message, record.kind, suffix, lambda i: names[2 * i :][:2].strip() or f"?{i}"
                )
                expected[system * 64 + number + (19 if letter == "S" else 0)] = row
        assert record.rows == expected, message.identity


def check_layers(message, record):
    assert len(record.rows) == field_values(message, "IDF035")[0] + 1
    for layer, row in record.rows.items():
        suffix = f"_{layer + 1:02d}"
        height_km, degree, order = field_values(message, "IDF036", "IDF037", "IDF038", suffix=suffix)
        cosines, sines = (
            tuple(
                round(value * 1000)
                for name, value in vars(message).items()
                if re.match(pattern + suffix, name)
            )
            for pattern in ("IDF039", "IDF040")
        )
        quality = round(field_values(message, "IDF041")[0] * 1000)
        assert row == (height_km, degree + 1, order + 1, cosines, sines, quality)


def random_payload(generator, number, subtype=None):
    """Random content after a legal time, cut to the length that the decoder needs."""
    start = [(12, number)] + ([(3, 1), (8, subtype)] if subtype else [])
    time = (17 if 1063 <= number <= 1068 else 20, generator.randrange(86400))
    while True:
        payload = packed(*start, time, (7900, generator.getrandbits(7900)))
        reader = protocol._Reader(memoryview(payload))
        try:
            reader.records(Context(NOON), NOON)
        except (ValueError, IndexError):
            continue
        if number in (1258, 1261):  # With bytes to spare these would be read as the earlier draft.
            count = int.from_bytes(payload[:9]) >> 4 & 63
            return payload[: (68 + count * (145 if number == 1258 else 215) + 7) // 8]
        return payload[: (reader._offset + 7) // 8]


def test_every_type_decodes_as_pyrtcm_does(monkeypatch):
    # pyrtcm's IGS orbit message has two fields swapped; its combined one has them right.
    count, fields = RTCM_PAYLOADS_GET_IGS["4076_023"]["groupsat_grp"]
    for subtype in range(21, 122, 20):
        layout = RTCM_PAYLOADS_GET_IGS[f"4076_{subtype:03d}"]
        monkeypatch.setitem(layout, "groupsat_grp", (count, dict(list(fields.items())[:8])))
    generator = random.Random(1)
    for number, subtype in [(number, None) for number in RTCM_NUMBERS] + [(4076, n) for n in IGS_NUMBERS]:
        for _ in range(3):
            check_against_pyrtcm(random_payload(generator, number, subtype))


@pytest.mark.parametrize("name", STREAMS)
def test_recorded_streams_decode_as_pyrtcm_does(data, name):
    """pyrtcm is slow, so without MICRORTK_WHOLE_LOGS only every 25th of each type is compared."""
    stride = 1 if os.environ.get("MICRORTK_WHOLE_LOGS") else 25
    seen, compared = Counter(), 0
    for number, payload in payloads_in(contents(data / "ssr" / name)):
        seen[number] += 1
        if (seen[number] - 1) % stride:
            continue
        if 1265 <= number <= 1270:
            # Phase biases, which pyrtcm does not know: each message is used up to its last byte.
            assert decode(payload)[0].rows
            with pytest.raises(ValueError):
                decode(payload[:-1])
        elif number == 1258 and "madoca" in name:
            # pyrtcm reads this earlier draft as the later one, and gets corrections of 190 m.
            (orbit,) = decode(payload)
            assert orbit.toe_rule == (8, 256) and len(orbit.rows) > 5
            assert all(max(map(abs, row[1:4])) < 30e6 and not any(row[4:]) for row in orbit.rows.values())
            toes_s = (orbit.time_ns // SECOND % 604800 // 3600 * 3600 - back for back in (0, 3600, 7200))
            assert statistics.mode(row[0] for row in orbit.rows.values()) in [
                toe // 8 % 256 for toe in toes_s
            ]
        else:
            check_against_pyrtcm(payload)
            compared += 1
    print(f"{name}: {compared} of {seen.total()} messages compared")
    assert compared >= 8


def test_a_stream_without_observations_keeps_its_own_date(data):
    """All systems come out within seconds of each other, though the date given is 14 hours early."""
    records = read_records(data / "ssr" / STREAMS[0], time_ns=from_calendar(2026, 7, 7), corrections=True)
    times_s = [(record.time_ns - from_calendar(2026, 7, 7, 14, 7, 40)) // SECOND for record in records]
    assert len(times_s) > 30 and set(times_s) <= {0, 10, 20, 30}


def test_bad_messages_are_value_errors():
    generator = random.Random(2)
    outcomes = Counter()
    for _ in range(400):
        subtype = generator.choice((None, generator.choice(IGS_NUMBERS)))
        payload = bytearray(
            random_payload(generator, 4076 if subtype else generator.choice(RTCM_NUMBERS), subtype)
        )
        for _ in range(generator.randrange(4)):
            payload[generator.randrange(min(len(payload), 12))] = generator.getrandbits(8)
        models = Models(Config(corrections="ssr"))
        try:
            records = decode(bytes(payload[: generator.choice((1023, generator.randrange(len(payload))))]))
        except ValueError:
            outcomes["refused"] += 1
            continue
        outcomes["decoded"] += 1
        models.corrections.active = True
        for record in records:
            models.corrections.add(record)
            assert math.isfinite(
                models.ionosphere.delay(record.time_ns, Place(to_ecef(0, 0, 0)), 1.0, 0.1)[0]
            )
    assert min(outcomes["refused"], outcomes["decoded"]) > 50
    assert list(protocol.decode(memoryview(random_payload(generator, 1060)), Context())) == []


def frame_of(position, velocity):
    along = velocity / np.linalg.norm(velocity)
    across = np.cross(position, velocity) / np.linalg.norm(np.cross(position, velocity))
    return np.array([np.cross(along, across), along, across])


def uncorrected(ephemeris, time_ns):
    """x, y, z and the clock as SSR takes it, and the radial, along-track and cross-track directions."""
    state = evaluate(ephemeris, time_ns)
    if ephemeris.satellite >> 6 != 1:
        age_s = (time_ns - ephemeris.time_ns) / SECOND - ephemeris.clock_offset_s()
        polynomial = Polynomial(ephemeris.elements()[15:] * 2.0 ** np.array([-34, -50, -66]))
        state[3] = polynomial(age_s) * LIGHT - 2 * state[:3] @ state[4:7] / LIGHT
    return state[:4], frame_of(state[:3], state[4:7])


class Stream:
    def __init__(self, name="G07", toe_ns=NOON - 600 * SECOND, **choices):
        self.models = Models(Config(corrections="ssr", **choices))
        self.models.corrections.active = True
        self.ephemeris = random_ephemeris(random.Random(1), name, toe_ns, issue=40)
        self.satellite = self.ephemeris.satellite
        self.models.broadcast.add(self.ephemeris)

    def send(self, kind, *row, second=0, interval_s=1, source=(1, 2, 3), toe_rule=None):
        record = SsrMessage(kind, NOON + second * SECOND, interval_s, source)
        record.rows[0 if kind == ssr.IONOSPHERE else self.satellite], record.toe_rule = row, toe_rule
        self.models.corrections.add(record)

    def send_zeros(self, issue=40, **choices):
        self.send(ssr.ORBIT, issue, 0, 0, 0, 0, 0, 0, **choices)
        self.send(ssr.CLOCK, 0, 0, 0, **choices)

    def change_m(self, second=0):
        """Radial, along, across and clock, as added to the broadcast state; None if left out."""
        state = self.models.orbits.state(self.satellite, NOON + second * SECOND)
        plain, frame = uncorrected(self.ephemeris, NOON + second * SECOND)
        return state and [
            *frame @ (np.array(state.position_um) * 1e-6 - plain[:3]),
            state.clock_um * 1e-6 - plain[3],
        ]


def about(*values):
    return pytest.approx(values, abs=1e-3)


@pytest.mark.parametrize("name", ["G07", "R09", "E14", "J02", "C01"])
def test_the_orbit_is_subtracted_and_the_clock_added(name):
    stream = Stream(name)
    stream.send(ssr.ORBIT, 40, 1000000, -2000000, 3000000, 1000, 2000, -4000, interval_s=60)
    stream.send(ssr.CLOCK, 500000, -1000, 20000, second=30, interval_s=1)
    assert stream.change_m(40) == about(-1.01, 1.98, -2.96, 0.5 - 0.01 + 0.002)
    stream.send(ssr.HIGH_RATE_CLOCK, 30000, second=39)
    assert stream.change_m(40)[3] == pytest.approx(0.522, abs=1e-3)
    assert stream.change_m(50)[3] == pytest.approx(0.488, abs=1e-3)  # The high-rate part has timed out.


def test_corrections_go_only_to_the_ephemeris_that_they_name():
    stream = Stream(profile="pico")
    stream.send_zeros(issue=41)
    assert stream.change_m() is None
    assert stream.models.corrections.notes() == [
        "SSR, G07: no ephemeris of the issue that the corrections name; left out meanwhile"
    ]
    stream.send_zeros()
    assert stream.change_m() == about(0, 0, 0, 0)
    newer = altered(stream.ephemeris, issue=41, af0=1000)
    stream.models.broadcast.add(newer)
    assert stream.change_m(1) == about(0, 0, 0, 0)  # A board has dropped the old one, but it is still named.
    stream.send_zeros(issue=41)
    stream.ephemeris = newer
    assert stream.change_m(2) == about(0, 0, 0, 0)


def test_corrections_may_go_back_to_an_older_ephemeris():
    stream = Stream()
    stream.models.broadcast.add(altered(stream.ephemeris, issue=41, shift_s=7200))
    stream.send_zeros(issue=41)
    assert abs(stream.change_m()[1]) > 1000
    stream.send_zeros(issue=40)
    assert stream.change_m() == about(0, 0, 0, 0)


def test_galileo_corrections_do_not_go_to_fnav():
    stream = Stream("E11")
    stream.models.broadcast.add(altered(stream.ephemeris, issue=41, shift_s=600, fnav=True))
    stream.send_zeros(issue=41)
    assert stream.change_m() is None


@pytest.mark.parametrize(("step_s", "modulus"), [(720, 240), (8, 256)])
def test_beidou_ephemerides_are_named_by_their_time(step_s, modulus):
    stream = Stream("C21", NOON - 3586 * SECOND)
    stream.models.broadcast.add(altered(stream.ephemeris, shift_s=3600, af0=1000))  # With the same AODE.
    stream.send_zeros((NOON_OF_WEEK_S - 3600) // step_s % modulus, toe_rule=(step_s, modulus))
    assert stream.change_m(20) == about(0, 0, 0, 0)
    stream.send_zeros(40, toe_rule=(step_s, modulus))
    assert stream.change_m(20) is None


def test_stale_mismatched_and_void_corrections_are_not_applied():
    stream = Stream()
    stream.send_zeros()
    assert stream.change_m(90) and stream.change_m(91) is None and stream.change_m(-91) is None
    stream.send(ssr.CLOCK, 0, 0, 0, source=(2, 2, 3))
    assert stream.change_m() is None
    stream.send(ssr.CLOCK, -(2**21) * 100, 0, 0)
    assert stream.change_m() is None
    stream.send_zeros()
    stream.send(ssr.ORBIT, 40, -(2**21) * 100, 0, 0, 0, 0, 0)
    assert stream.change_m() is None


def test_the_stated_accuracy_is_the_variance():
    stream = Stream()
    stream.send_zeros()
    stream.send(ssr.ACCURACY, 0b011010)
    assert stream.models.orbits.state(7, NOON).variance_m2 == pytest.approx(0.0395**2)


def observation_of(satellite, signal):
    return Observation(satellite, signal, frequency_hz(satellite >> 6, signal, 0), 1, None, None, 45)


def test_code_biases_and_what_stands_in_for_them():
    stream = Stream()
    stream.send(ssr.CODE_BIAS, "1C", 1900000, "2W", 2820000, second=-43200)
    biases_m = [
        stream.models.orbits.code_bias_m(observation_of(7, name), NOON) for name in ("1C", "2W", "2L", "5Q")
    ]
    assert biases_m == about(-1.9, -2.82, -2.82, -9e-9 * LIGHT * (154 / 115) ** 2)
    assert len(stream.models.corrections.notes()) == 2


def test_the_ionosphere_is_the_sum_of_its_harmonics():
    generator, stream = random.Random(3), Stream()
    terms = [(n, m) for m in range(5) for n in range(m, 7)]
    cosines = {term: generator.randint(-2000, 2000) for term in terms} | {(0, 0): 40000}
    sines = {term: generator.randint(-2000, 2000) for term in terms if term[1]}
    stream.send(ssr.IONOSPHERE, 450, 6, 4, tuple(cosines.values()), tuple(sines.values()), 0)
    # Looking north at 30 degrees from 40 N 25 E, at noon: two hours before the model's prime meridian.
    angle = math.radians(60) - math.asin(6370 / 6820 * math.cos(math.radians(30)))
    latitude, longitude = math.radians(40) + angle, math.radians(25 - 30)
    content = 0.0
    for n, m in terms:
        scale = math.sqrt((2 if m else 1) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))
        legendre = scale * math.cos(latitude) ** m * Legendre.basis(n).deriv(m)(math.sin(latitude))
        content += legendre * (
            cosines[n, m] * math.cos(m * longitude) + sines.get((n, m), 0) * math.sin(m * longitude)
        )
    sight = Place(to_ecef(40 * 10**9, 25 * 10**9, 0)), 0.0, math.radians(30)
    expected_m = 40.3e13 * content / 1575.42e6**2 / math.sin(math.radians(30) + angle)
    assert stream.models.ionosphere.delay(NOON, *sight)[0] == pytest.approx(expected_m, abs=1e-4)
    later_ns = NOON + 901 * SECOND
    assert stream.models.ionosphere.delay(later_ns, *sight) == stream.models.klobuchar.delay(later_ns, *sight)


def framed(payload):
    frame = b"\xd3" + len(payload).to_bytes(2) + payload
    return frame + crc24q(frame, 0, len(frame)).to_bytes(3)


def frames_for(sky, epoch):
    """What a perfect service would send: GPS in RTCM's format, Galileo in that of the IGS."""
    second, source = (20, epoch.time_ns // SECOND % 604800), [(4, 1), (16, 2), (4, 3)]
    identifiers = {"1C": 0, "2W": 11, "2L": 8}, None, {"1C": 2, "7Q": 9, "5Q": 6}
    frames = b""
    for system in (0, 2):
        satellites = sorted({one.satellite for one in epoch.observations if one.satellite >> 6 == system})
        states, biases = [(6, len(satellites))], [(6, len(satellites))]
        for satellite in satellites:
            plain, frame = uncorrected(sky.broadcast[satellite], epoch.time_ns)
            lack = evaluate(sky.true[satellite], epoch.time_ns)[:4] - plain
            orbit = zip(
                (22, 20, 20),
                np.rint(-frame @ lack[:3] / (1e-4, 4e-4, 4e-4)).astype(int).tolist(),
                strict=True,
            )
            states += [
                (6, satellite & 63),
                (8, sky.true[satellite].issue),
                *orbit,
                (59, 0),
                (22, round(lack[3] * 1e4)),
                (48, 0),
            ]
            own = [one for one in epoch.observations if one.satellite == satellite]
            biases += [(6, satellite & 63), (5, len(own))]
            for one in own:
                biases += [(5, identifiers[system][one.signal]), (14, round(-100 * sky.group_delay_m(one)))]
        if system:
            frames += framed(packed((12, 4076), (3, 1), (8, 63), second, (5, 0), *source, (1, 0), *states))
            frames += framed(packed((12, 4076), (3, 1), (8, 65), second, (5, 0), *source, *biases))
        else:
            frames += framed(packed((12, 1060), second, (6, 0), *source, *states))
            frames += framed(packed((12, 1059), second, (5, 0), *source, *biases))
    return frames


@cache
def simulated_service(mode):
    """Four minutes of a standing receiver. The corrections start at the third epoch."""
    sky = SpoiledSky(systems="GE", duration_s=240, rate_hz=0.05)
    for epoch in sky.epochs if mode != "single" else ():
        # PPP takes the Earth's tide out, so the simulated ground has to have one.
        tide_m = solid_tide_m(epoch.time_ns, Place(sky.truth[epoch.time_ns].position_um))
        for one in epoch.observations:
            nearer_um = round(1e6 * sky.sight(one.satellite, epoch) @ tide_m)
            one.code_um, one.phase_um = one.code_um - nearer_um, one.phase_um - nearer_um
    steps = [f"engine.context.time_ns = {sky.start_ns}", ""]
    steps += [f"engine.feed_base({frames_for(sky, epoch)})" for epoch in sky.epochs[2:]]
    return sky, sky.script(
        {"mode": mode, "corrections": "ssr", "ionosphere": "free", "profile": "large"}, steps
    )


def check_simulated_service(run, mode):
    sky, script = simulated_service(mode)
    qualities, errors_m = zip(*sky.errors_m(run(script)), strict=True)
    print(f"{mode}: {min(errors_m[:2]):.2f} m uncorrected, then at most {max(errors_m[2:]):.3f} m")
    assert qualities == (5, 5) + (5 if mode == "single" else 6,) * 10
    assert min(errors_m[:2]) > 1 and max(errors_m[2:]) < 0.05


@pytest.mark.parametrize("mode", ["single", "ppp-static"])
@pytest.mark.parametrize("run", [rows_here, lambda script: float32.run(script)["rows"]], ids=["64", "32"])
def test_corrections_undo_the_broadcast_errors(run, mode):
    check_simulated_service(run, mode)


@pytest.mark.parametrize("mode", ["single", "ppp-static"])
def test_ssr_on_micropython(micropython, mode):
    check_simulated_service(lambda script: rows_on(micropython, script), mode)


def lama(data):
    folder = data / "ssr/lama-2026-188"
    return [next(folder.glob(pattern)) for pattern in ("LAMA*", "BRDC*", "ssr.rtcm3", "*.SP3", "*.conf")]


def lama_models(data, time_ns):
    models = Models(Config(corrections="ssr"))
    for ephemeris in read_records(lama(data)[1]):
        if hasattr(ephemeris, "elements"):
            models.broadcast.add(ephemeris)
    for record in read_records(lama(data)[2], time_ns=time_ns, corrections=True):
        if record.time_ns <= time_ns:
            models.corrections.add(record)
    models.corrections.active = True
    return models


def test_corrected_orbits_lie_nearer_the_sp3(data):
    """Radial is left out: the SP3 has the centre of mass, the stream the antenna."""
    time_ns = from_calendar(2026, 7, 7, 14, 7, 50)
    models = lama_models(data, time_ns)
    samples = {}
    for name, values in re.findall(r"PG(\d\d)(.{42})", lama(data)[3].read_text()):
        samples.setdefault(int(name), []).append([float(value) * 1e3 for value in values.split()])
    times_s = np.arange(7) * 900.0 - 3170
    offsets_m = {"corrected": [], "broadcast": []}
    for satellite, positions in samples.items():
        if not (state := models.orbits.state(satellite, time_ns)):
            continue
        ephemeris = models.broadcast.ephemeris(satellite, time_ns)
        # Interpolate only the SP3's small difference from the broadcast orbit.
        broadcast = np.array([evaluate(ephemeris, time_ns + round(t) * SECOND)[:3] for t in times_s])
        difference = [Polynomial.fit(times_s, axis, 6)(0.0) for axis in (np.array(positions) - broadcast).T]
        plain, frame = uncorrected(ephemeris, time_ns)
        offsets_m["broadcast"].append(-frame @ difference)
        offsets_m["corrected"].append(frame @ (np.array(state.position_um) * 1e-6 - plain[:3] - difference))
    rms_m = {name: np.sqrt(np.mean(np.square(offsets), axis=0))[1:] for name, offsets in offsets_m.items()}
    medians_m = {name: np.median(np.abs(offsets), axis=0)[1:] for name, offsets in offsets_m.items()}
    print(len(offsets_m["corrected"]), "satellites; along and across track; RMS", rms_m, "median", medians_m)
    assert len(offsets_m["corrected"]) > 20
    assert (rms_m["corrected"] < rms_m["broadcast"] / 2).all()


def test_corrected_states_are_rtklibs(data, program, tmp_path):
    observations, navigation, stream, _, settings = lama(data)
    command = [
        program("rnx2rtkp"),
        "-k",
        settings,
        "-x",
        "4",
        "-o",
        tmp_path / "out",
        observations,
        navigation,
        stream,
    ]
    subprocess.run(command, check=True, capture_output=True)
    pattern = r"4 2026/07/07 14:07:49\.(\d+) sat= *(\d+) rs=(.*) dts=(.*) var"
    traced = re.findall(pattern, (tmp_path / "out.trace").read_text())
    second_ns = from_calendar(2026, 7, 7, 14, 7, 49)
    models = lama_models(data, second_ns + SECOND)
    assert len(traced) == 6
    for microseconds, satellite, position, clock_ns in traced:
        state = models.orbits.state(int(satellite), second_ns + int(microseconds) * 1000)
        # The trace's microsecond is 1.6 mm of flight.
        assert math.dist(np.array(state.position_um) * 1e-6, map(float, position.split())) < 0.003
        assert state.clock_um * 1e-6 == pytest.approx(float(clock_ns) * 1e-9 * LIGHT, abs=0.002)


def test_recorded_code_biases_have_the_sign_of_the_group_delays(data):
    time_ns = from_calendar(2026, 7, 7, 14, 7, 50)
    models = lama_models(data, time_ns)
    corrected = [satellite for satellite in range(1, 33) if models.orbits.state(satellite, time_ns)]
    streamed_m, broadcast_m = (
        [orbits.code_bias_m(observation_of(satellite, "1W"), time_ns) for satellite in corrected]
        for orbits in (models.orbits, models.broadcast)
    )
    assert np.polyfit(broadcast_m, streamed_m, 1)[0] == pytest.approx(1, abs=0.1)


def test_a_recording_whose_gps_ephemerides_lag_its_corrections(data, tmp_path):
    folder = data / "ssr/rome-2026-037"
    (tmp_path / "rover").write_bytes(contents(folder / "rovr-obs.rtcm3.gz")[:60000])
    (tmp_path / "ssr").write_bytes(contents(folder / "ssr.rtcm3.gz")[:200000])
    further = [folder / "derived-eph.nav", tmp_path / "ssr"]
    session = replay.Session(
        tmp_path / "rover", further, date_ns=from_calendar(2026, 2, 6), choices={"systems": "GE"}
    )
    engine = replay.make_engine(session)
    last = list(replay.solve(session, engine=engine))[-1]
    assert {satellite_name(satellite)[0] for satellite in last.satellites} == {"E"}
    assert any(
        re.match("SSR, G.*no ephemeris of the issue", note) for note in engine.models.corrections.notes()
    )
    # The published position is itself in doubt by a metre or two.
    assert math.dist(np.array(last.position_um) * 1e-6, (4649331.6995, 1029774.1231, 4229062.7567)) < 5


def test_a_recorded_ionosphere_is_that_of_its_region(data):
    """This regional fit has terms of 150 TECU that cancel only with the right conventions."""
    payloads = payloads_in(contents(data / "ssr" / STREAMS[1])[:20000])
    time_ns = from_calendar(2026, 2, 6, 20)
    (record,) = decode(next(payload for number, payload in payloads if number == 1264), time_ns)
    rome = Place((4649331699500, 1029774123100, 4229062756700))
    assert 0.5 < slant_delay(record, time_ns, rome, 0.0, math.pi / 2)[0] < 3  # A winter night.


def test_a_mass_centre_stream_is_moved_to_the_antennas(data):
    time_ns = from_calendar(2026, 7, 7, 14, 7, 50)
    antennas = [("ANTEX", data / "ppp/kiru-2024-090-osb/kiru.atx")]
    drops_m, warnings = [], []
    for corrections, files in (("ssr", antennas), ("ssr-mass-centre", antennas), ("ssr-mass-centre", [])):
        models = lama_models(data, time_ns)
        before = models.orbits.state(4, time_ns).position_um
        precise.install(models, files, Config(mode="single", corrections=corrections), warnings.append)
        drops_m.append(
            (math.hypot(*before) - math.hypot(*models.orbits.state(4, time_ns).position_um)) * 1e-6
        )
    assert drops_m[0] == drops_m[2] == 0 and 1 < drops_m[1] < 2.5  # G04 is a GPS III satellite.
    assert len(warnings) == 1 and "centres of mass" in warnings[0]
