"""The RTCM decoder on public recordings, against pyrtcm and RTKLIB's convbin.

Only the start of each log is read, unless MICRORTK_WHOLE_LOGS is set.
"""

import gzip
import os
import random
import re

import pytest

from micrortk.gnss.time import SECOND_NS, from_calendar, to_calendar
from micrortk.protocols.context import Context
from micrortk_host import float32
from micrortk_host.formats.inputs import read_records
from rtcm_support import (
    assert_same_as_rinex,
    by_signal,
    decode,
    epochs_of,
    new_decoder,
    packed,
    pyrtcm_cells,
    pyrtcm_messages,
    rinex_values,
    run_convbin,
    satellite,
    summary,
)

ANY_DAY = (2019, 1, 2)  # For logs that hold no date: any week will do, if both sides use the same.
LOGS = {
    "rtcm/all-types/pygpsdata-NTRIP-USCL00CHL0.log": (2024, 3, 13),
    "rtcm/f9p-ntrip/ntrip_encode_none.bin": (2024, 8, 18),
    "rtcm/f9p-ntrip/ntrip_encode_chunked.bin": (2024, 8, 18),
    "rtcm/f9p-ntrip/pygpsdata-rtcm3.log": ANY_DAY,
    "rtcm/oem729-msm7/20190529hiroshima.rtcm": (2019, 5, 29),
    "rtcm/oem729-msm7/20221213-010900.rtcm": (2022, 12, 13),
    "rtcm/vendors/1012_first.rtcm": ANY_DAY,
    "rtcm/vendors/dropped-packets-STR24.rtcm3": (2018, 7, 12),
    "rtcm/vendors/glo_day_rollover.rtcm": ANY_DAY,
    "rtcm/vendors/javad.rtcm": ANY_DAY,
    "rtcm/vendors/jenoba-jrr32m.rtcm3": ANY_DAY,
    "rtcm/vendors/leica.rtcm": ANY_DAY,
    "rtcm/vendors/mixed-msm-legacy.rtcm": ANY_DAY,
    "rtcm/vendors/msm7.rtcm": ANY_DAY,
    "rtcm/vendors/piksi-5Hz.rtcm3": ANY_DAY,
    "rtcm/vendors/sept.rtcm": (2018, 1, 2),
    "rtcm/vendors/switch-legacy-msm-legacy-msm.rtcm": ANY_DAY,
    "rtcm/vendors/topcon.rtcm": ANY_DAY,
    "rtcm/vendors/trimble.rtcm": ANY_DAY,
    "rtk/stromlo-rtcm-70m/week-rollover-STR17.rtcm3": (2018, 7, 14),
    "rtk/stromlo-rtcm-70m/week-rollover-STR24.rtcm3": (2018, 7, 14),
    "rtcm/vendors/eph.rtcm": (2018, 8, 3),
    "ssr/rome-2026-037/roma-obs.rtcm3.gz": (2026, 2, 6),
    "ssr/rome-2026-037/rovr-obs.rtcm3.gz": (2026, 2, 6),
}
OBSERVATION_LOGS = [name for name in LOGS if "eph" not in name]
# Where a system comes in both formats we take MSM, and convbin adds what only the legacy message has.
ONLY_IN_LEGACY = {"pygpsdata-NTRIP-USCL00CHL0.log": "G", "mixed-msm-legacy.rtcm": "S"}


def short(name):
    return name.split("/")[-1]


def load(data, name, limit):
    content = (data / name).read_bytes()
    content = gzip.decompress(content) if name.endswith(".gz") else content
    return content if os.environ.get("MICRORTK_WHOLE_LOGS") else content[:limit], from_calendar(
        *LOGS[name], 12
    )


def both_precisions(content, time_ns):
    """Records in 64 and in 32 bits, with every GLONASS channel known from the start, as convbin has them."""
    scout = new_decoder(time_ns)
    decode(content, scout)
    for decoder in (
        new_decoder(time_ns),
        float32.load("micrortk.protocols.stream").Decoder(Context(time_ns), "GRECJS"),
    ):
        decoder.context.glonass_channels = dict(scout.context.glonass_channels)
        yield decode(content, decoder), decoder.context.glonass_channels


def without_illegal_times(content):
    """After such a BeiDou message convbin runs away by weeks. An empty 1137 closes its epoch instead."""

    def closer(found):
        return packed((12, 1137), (12, 0), (30, (int.from_bytes(found[6:10]) >> 2) - 2**30 + 14000), (115, 0))

    for match in list(re.finditer(rb"\xd3[\0-\3].\x46\x70\0\xff\xff", content, re.DOTALL)):
        frame = match.string[match.start() :][: 6 + int.from_bytes(match[0][1:3])]
        content = content.replace(frame, closer(frame))
    return content


def identity(ephemeris):
    return ephemeris.satellite, ephemeris.time_ns, hasattr(ephemeris, "is_fnav") and ephemeris.is_fnav()


@pytest.mark.parametrize("name", LOGS, ids=short)
def test_observations_and_ephemerides_equal_convbin(name, data, program, tmp_path):
    content, time_ns = load(data, name, 50000)
    harmless = without_illegal_times(content) if "STR17" in name else content
    observation_file, navigation_file = run_convbin(program("convbin"), harmless, time_ns, tmp_path)
    expected = rinex_values(observation_file) if observation_file.exists() else {}
    theirs = list(read_records(navigation_file)) if navigation_file.exists() else []
    assert expected or theirs
    for records, channels in both_precisions(content, time_ns):
        epochs = {epoch.time_ns // 10**6: epoch for epoch in epochs_of(records)}
        for time_ms, values in expected.items():
            for lacking, _, _ in assert_same_as_rinex(epochs[time_ms], values):
                is_without_channel = lacking[0] == "R" and satellite(lacking) not in channels
                assert is_without_channel or lacking[0] in "I" + ONLY_IN_LEGACY.get(short(name), "")
        ours = {}
        for record in records:
            if hasattr(record, "issue"):
                ours.setdefault(identity(record), []).append(vars(record))
        for ephemeris in theirs:
            if hasattr(ephemeris, "issue"):
                assert vars(ephemeris) in ours[identity(ephemeris)]


@pytest.mark.parametrize("name", OBSERVATION_LOGS, ids=short)
def test_each_message_equals_pyrtcm(name, data):
    content, time_ns = load(data, name, 5000)
    decoders = (
        new_decoder(time_ns),
        float32.load("micrortk.protocols.stream").Decoder(Context(time_ns), "GRECJS"),
    )
    compared = 0
    for frame, message in pyrtcm_messages(content):
        kind = int(message.identity[:4])
        if kind in (1002, 1004, 1010, 1012):
            expected = legacy_codes_m(message)
        elif 1070 < kind < 1130 and kind % 10 > 3:
            expected = pyrtcm_cells(message)
        else:
            continue
        for template in decoders:
            decoder = type(template)(Context(time_ns), "GRECJS")
            decoder.context.glonass_channels = {satellite(f"R{number}"): 0 for number in range(1, 64)}
            epochs = decode(frame, decoder)
            if decoder.ignored.get(f"RTCM {kind} with a wrong time"):
                assert message.DF427 >= 604800000
                continue
            found = by_signal(epochs[0]) if epochs else {}
            if kind < 1013:
                codes_m = {key[0]: item.code_um * 1e-6 for key, item in found.items() if key[1][0] == "1"}
                assert codes_m == pytest.approx(expected, abs=1e-5, rel=0)
            else:
                assert found.keys() == expected.keys()
                for key, item in found.items():
                    assert_same_cell(item, *expected[key])
            compared += len(found)
    assert compared > 100


def legacy_codes_m(message):
    is_glonass = int(message.identity) > 1008
    fields = ("DF038", "DF041", "DF044") if is_glonass else ("DF009", "DF011", "DF014")
    codes_m = {}
    for row in range(1, 1 + (message.DF035 if is_glonass else message.DF006)):
        number, code_m, whole = (getattr(message, f"{field}_{row:02}") for field in fields)
        name = f"R{number:02}" if is_glonass else f"G{number:02}" if number < 40 else f"S{number - 20}"
        codes_m[name] = code_m + whole * 299792.458 * (1 + is_glonass)
    return codes_m


def assert_same_cell(item, code_m, phase_m, rate_mps, strength_dbhz, half_cycle):
    for found_um, expected_m in (item.code_um, code_m), (item.phase_um, phase_m):
        assert (found_um is None) == (expected_m is None)
        assert found_um is None or abs(found_um * 1e-6 - expected_m) < 1e-5
    assert item.range_rate_mps == pytest.approx(rate_mps, abs=2e-4)
    assert abs((item.strength_dbhz or 0) - strength_dbhz) <= 0.5
    assert phase_m is None or item.flags >> 1 == half_cycle


@pytest.mark.parametrize("name", LOGS, ids=short)
def test_splitting_changes_nothing(name, data):
    content, time_ns = load(data, name, 12000)
    whole = [summary(record) for record in decode(content, new_decoder(time_ns))]
    chance, decoder, records, at = random.Random(name), new_decoder(time_ns), [], 0
    while at < len(content):
        size = chance.choice((1, 2, 7, 64, 700))
        records += decoder.feed(content[at : at + size])
        at += size
    assert whole
    assert [summary(record) for record in [*records, *decoder.flush()]] == whole


def test_the_week_rolls_over_past_illegal_beidou_times(data):
    content = (data / "rtk/stromlo-rtcm-70m/week-rollover-STR17.rtcm3").read_bytes()[1150000:1400000]
    decoder = new_decoder(from_calendar(2018, 7, 14))
    times_ns = [epoch.time_ns for epoch in epochs_of(decode(content, decoder))]
    assert times_ns == list(range(times_ns[0], times_ns[-1] + 1, SECOND_NS))
    assert times_ns[0] < from_calendar(2018, 7, 15) < times_ns[-1]
    assert decoder.ignored == {"RTCM 1127 with a wrong time": 14}


@pytest.mark.parametrize(
    "name",
    ["rtcm/oem729-msm7/20221213-010900.rtcm", "rtk/stromlo-rtcm-70m/week-rollover-STR24.rtcm3"],
    ids=short,
)
def test_a_log_with_a_full_week_number_dates_itself(name, data):
    decoder = new_decoder(None)
    epochs = epochs_of(decode((data / name).read_bytes()[:40000], decoder))
    assert to_calendar(epochs[0].time_ns)[:3] == LOGS[name]
    assert not decoder.needs_date


@pytest.mark.parametrize(
    ("name", "receiver", "antenna", "position_um"),
    [
        ("rtcm/f9p-ntrip/pygpsdata-rtcm3.log", "U-BLOX", "", (4444030802800, 3085671234900, 3366658256000)),
        (
            "rtcm/vendors/leica.rtcm",
            "LEICA GR25",
            "TRM57971.00     NONE",
            (4696989702400, 723994218700, 4239678314000),
        ),
    ],
)
def test_stations(name, receiver, antenna, position_um, data):
    content, time_ns = load(data, name, 9000)
    station = epochs_of(decode(content, new_decoder(time_ns)))[-1].station
    assert (station.receiver, station.antenna, station.position_um) == (receiver, antenna, position_um)


DIGEST = """
from micrortk.protocols.context import Context
from micrortk.protocols.stream import Decoder
for record in Decoder(Context(TIME_NS), "GRECJS").feed(log):
    items = getattr(record, "observations", ())
    lengths_um = [(item.code_um or 0) + 3 * (item.phase_um or 0) + item.flags for item in items]
    show(getattr(record, "time_ns", 0), sum(record.elements() if hasattr(record, "issue") else lengths_um))
"""


@pytest.mark.parametrize("name", LOGS, ids=short)
def test_a_real_interpreter_with_32_bit_floats_gives_the_same_integers(name, data, micropython32):
    content, time_ns = load(data, name, 12000)
    script, expected = DIGEST.replace("TIME_NS", str(time_ns)), []
    exec(script, {"log": content, "show": lambda *values: expected.append(" ".join(map(str, values)))})
    script = 'show, log = print, open("log", "rb").read()' + script
    assert expected
    assert micropython32.run(script, files={"log": content}).splitlines() == expected
