"""Every public u-blox and NovAtel log, against pyubx2 and RTKLIB's convbin."""

import gzip
import math
import os
import random
import struct
from collections import Counter
from fractions import Fraction
from functools import lru_cache

import pytest
import pyubx2

from micrortk.gnss.observations import HALF_CYCLE, SLIP
from micrortk.gnss.signals import GALILEO, GLONASS, SPEED_OF_LIGHT_MPS, is_beidou_geostationary
from micrortk.gnss.time import SECOND_NS, WEEK_S
from micrortk.protocols.stream import RTCM
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
from micrortk_host import float32
from micrortk_host.formats.inputs import read_records
from receiver_support import (
    by_signal,
    converted,
    decode,
    digest_here,
    digest_on,
    framer,
    new_decoder,
    only,
    summary,
    ubx,
)

UBX_LOGS = [
    "rtk/m8p-moving/base-20181009-1220.ubx.gz",
    "rtk/m8p-moving/rover-20181009-1221.ubx.gz",
    "rtk/m8p-static/base-20181004-1236.ubx.gz",
    "rtk/m8p-static/rover-20181004-1237.ubx.gz",
    "spp/ubx-f9p-hk/COM18___9600_240925_072456.ubx",
    "spp/ubx-f9p-hk/COM6___9600_250916_020025_blockz.ubx",
    "spp/ubx-f9p-short/20230919-114418.ubx",
    "spp/ubx-f9p-short/pygpsdata_testobsnavdata.log",
    "spp/ubx-l1-coldstart/16dBatt_no_interference_coldstart.ubx.gz",
    "spp/ubx-m8t/base.ubx",
    "spp/ubx-x20-walk/gnss_1730.ubx",
]
OTHER_LOGS = [
    "sbas/msas-2008-ublox/ubx_20080526.ubx.gz",
    "rtk/auburn-2013-range-pair/base.gps.gz",
    "rtk/auburn-2013-range-pair/rover.gps.gz",
    "rtk/whu-oem719-2024-pair/base.gps.gz",
    "rtk/whu-oem719-2024-pair/rover.gps.gz",
    "spp/novatel-singles/oem7-2023-hiroshima.gps.gz",
    "spp/novatel-singles/oemv-2009.gps.gz",
]
# The slow comparisons take a sample of each log, unless this asks for all of it.
WHOLE = bool(os.environ.get("MICRORTK_WHOLE_LOGS"))
every_log = pytest.mark.parametrize("name", UBX_LOGS + OTHER_LOGS)


@lru_cache(32)
def contents(path):
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


@lru_cache(32)
def receiver_frames(path):
    return [frame for frame in decode(contents(path), framer()) if frame[0] != RTCM]


def start_of(path, size):
    return contents(path) if WHOLE else contents(path)[:size]


def cycles(observation):
    return observation.phase_um * 1e-6 * observation.carrier_hz / SPEED_OF_LIGHT_MPS


@pytest.mark.parametrize("name", UBX_LOGS)
def test_measurements_equal_pyubx2s(data, name):
    frames = [
        frame for frame in receiver_frames(data / name) if frame[2:4] == b"\x02\x15" and any(frame[14:16])
    ]
    for frame in frames[:: 1 if WHOLE else len(frames) // 8]:
        message, (epoch,) = pyubx2.UBXReader.parse(frame), only("Epoch", decode(frame))
        assert epoch.time_ns == message.week * WEEK_S * SECOND_NS + round(message.rcvTow * 1e9)
        ours = {(one.satellite, one.code_um): one for one in epoch.observations}
        for index in range(1, message.numMeas + 1):
            names = "gnssId svId prMes cpMes doMes cno cpValid cpStd halfCyc"
            gnss, number, code_m, phase, doppler_hz, strength, valid, sigma, resolved = (
                getattr(message, f"{field}_{index:02}") for field in names.split()
            )
            if number == 255:
                continue
            one = ours.pop(
                ("GRECJS".index("GSEC-JR"[gnss]) << 6 | number % 100, round(Fraction(code_m) * 10**6))
            )
            assert one.strength_dbhz == strength
            assert abs(one.range_rate_mps * one.carrier_hz / SPEED_OF_LIGHT_MPS + doppler_hz) < 1e-6
            assert (one.phase_um is not None) == (valid and sigma < 15)
            if one.phase_um is not None:
                assert abs(cycles(one) - 0.5 * is_beidou_geostationary(one.satellite) - phase) < 1e-5
                assert bool(one.flags & HALF_CYCLE) != resolved
        assert not ours


def as_convbin_wants(frame):
    """convbin 2.4.3 b34 reads Galileo's pages only with the ninth word that the M8 sends."""
    if frame[2:4] == b"\x02\x13" and frame[6] == 2 and frame[8] in (1, 5) and frame[10] == 8:
        return ubx(0x0213, frame[6:10] + b"\x09" + frame[11:-2] + bytes(4))
    return frame


def assert_same_epoch(ours, theirs, range_log):
    assert abs(ours.time_ns - theirs.time_ns) < 100
    signals = by_signal(ours)
    for name, other in by_signal(theirs).items():
        one = signals[name]
        assert abs(one.code_um - other.code_um) < 1000
        assert abs(one.strength_dbhz - other.strength_dbhz) <= range_log  # A half rounds either way.
        # convbin is one channel off for GLONASS in RANGE: see the test of phase against code.
        assert one.carrier_hz == other.carrier_hz or (range_log and one.satellite >> 6 == GLONASS)
        if other.range_rate_mps is not None:
            assert (
                abs(one.range_rate_mps * one.carrier_hz - other.range_rate_mps * other.carrier_hz)
                < 0.001 * SPEED_OF_LIGHT_MPS
            )
        if other.phase_um is not None:
            assert abs(cycles(one) - cycles(other)) < 0.001
            assert one.flags & HALF_CYCLE == other.flags & HALF_CYCLE


@every_log
def test_records_equal_convbins(data, name, program, tmp_path):
    frames = receiver_frames(data / name)
    range_log = any(frame[:6] == b"\xaa\x44\x12\x1c\x2b\0" for frame in frames)
    if range_log:  # convbin would merge RANGE and RANGECMP of one epoch.
        frames = [frame for frame in frames if frame[4:6] != struct.pack("<H", 140)]
    theirs = converted(program("convbin"), tmp_path, b"".join(map(as_convbin_wants, frames)))
    their_epochs = only("Epoch", theirs)
    # convbin reads the log twice, and so knows the time from the start.
    decoder = new_decoder(their_epochs[0].time_ns)
    ours = decode(frames, decoder)
    assert decoder.bad_frames == 0

    epochs = [epoch for epoch in only("Epoch", ours) if epoch.observations]
    by_time = {round(epoch.time_ns, -6): epoch for epoch in epochs}
    assert len(their_epochs) > 0.85 * len(epochs)
    for other in their_epochs[:: 1 if WHOLE else 5]:
        assert_same_epoch(by_time[round(other.time_ns, -6)], other, range_log)

    ephemerides = [summary(one) for one in only("Ephemeris", ours)]
    assert [one for one in map(summary, only("Ephemeris", theirs)) if one not in ephemerides] == []
    galileo = {one["satellite"] for one in ephemerides if one["satellite"] >> 6 == GALILEO and one["healthy"]}
    assert galileo <= {one.satellite for one in only("Ephemeris", theirs)}  # Each has been compared.
    for other in only("KlobucharParameters", theirs):
        assert any(
            one.alpha + one.beta == pytest.approx(other.alpha + other.beta, rel=1e-3)
            for one in only("KlobucharParameters", ours)
        )


@pytest.mark.parametrize("folder", ["rtk/auburn-2013-range-pair", "rtk/whu-oem719-2024-pair"])
def test_gpsephem_equals_its_conversion_to_rinex(data, folder):
    ours = {
        (one.satellite, one.time_ns): one
        for log in ("base", "rover")
        for one in only("Ephemeris", decode(contents(data / folder / f"{log}.gps.gz"), skipping()))
    }
    theirs = only("Ephemeris", read_records(data / folder / "derived-gps.nav"))
    assert len(theirs) > 10
    for other in theirs:
        one = ours[other.satellite, other.time_ns]
        assert (one.issue, one.elements(), one.group_delays_ps()) == (
            other.issue,
            other.elements(),
            other.group_delays_ps(),
        )


@pytest.mark.parametrize(
    "name", ["spp/ubx-f9p-short/20230919-114418.ubx", "spp/novatel-singles/oem7-2023-hiroshima.gps.gz"]
)
def test_galileo_alone_finds_the_place_that_gps_finds(data, name):
    records = decode(contents(data / name))
    places_um = []
    for systems in ("G", "E"):
        engine = Engine(Config(mode="single", systems=systems))
        for record in only("Ephemeris", records):
            engine.add_navigation(record)
        solutions = [engine.add_rover(epoch) for epoch in only("Epoch", records)[-5:]]
        places_um.append(solutions[-1].position_um)
    assert 0 < math.dist(*places_um) < 10e6


def skipping():
    decoder = new_decoder()
    decoder.skip_epochs = True
    return decoder


@pytest.mark.parametrize("name", OTHER_LOGS[1:2] + OTHER_LOGS[3:])
def test_novatels_glonass_phase_stays_with_its_code(data, name):
    """One channel off would put the two 7 km apart."""
    epoch = only("Epoch", decode(contents(data / name)[:300000]))[-1]
    gaps_m = [
        abs(one.phase_um - one.code_um) * 1e-6
        for one in epoch.observations
        if one.satellite >> 6 == GLONASS and one.phase_um
    ]
    assert len(gaps_m) >= 8
    assert max(gaps_m) < 500


@pytest.mark.parametrize(
    "name", ["spp/ubx-x20-walk/gnss_1730.ubx", "rtk/m8p-moving/rover-20181009-1221.ubx.gz"]
)
def test_thinning_a_log_loses_no_slip(data, name):
    frames = [frame for frame in receiver_frames(data / name) if frame[2:4] == b"\x02\x15"]
    thinned = {epoch.time_ns: by_signal(epoch) for epoch in only("Epoch", decode(frames[::5]))}
    slipped, found = set(), Counter()
    for epoch in only("Epoch", decode(frames)):
        slipped |= {key for key, one in by_signal(epoch).items() if one.flags & SLIP}
        for key, one in thinned.get(epoch.time_ns, {}).items():
            if one.phase_um is not None:
                found[key in slipped, bool(one.flags & SLIP)] += 1
                slipped.discard(key)
    assert found[True, True] > 30
    assert found[True, False] == found[False, True] == 0


@pytest.mark.parametrize("name", OTHER_LOGS[1:])
def test_a_standing_novatel_in_the_open_hardly_slips(data, name):
    epochs = only("Epoch", decode(start_of(data / name, 300000)))
    slips = [one.flags & SLIP for epoch in epochs for one in epoch.observations]
    assert sum(slips) < 0.005 * len(slips)


@every_log
def test_splitting_changes_nothing(data, name):
    log = start_of(data / name, 100000)
    results = []
    for piece in (len(log), 1 if WHOLE else 5, random.Random(name).randrange(6, 3000)):
        decoder = new_decoder(extras=True)
        results.append(
            (
                [*map(summary, decode(log, decoder, piece))],
                decoder.bad_frames,
                decoder.skipped_bytes,
                decoder.ignored,
            )
        )
    assert results[0][0]
    assert results[0] == results[1] == results[2]


@every_log
def test_32_bit_floats_change_no_integer(data, name):
    log = start_of(data / name, 250000)
    rounded = float32.load("micrortk.protocols.stream").Decoder(
        float32.load("micrortk.protocols.context").Context(), "GRECJS"
    )
    narrow, wide = decode(log, rounded), decode(log)
    assert only("Epoch", wide)
    assert [*map(summary, only("Ephemeris", narrow))] == [*map(summary, only("Ephemeris", wide))]
    for epoch, other in zip(only("Epoch", narrow), only("Epoch", wide), strict=True):
        for one, exact in zip(epoch.observations, other.observations, strict=True):
            assert (epoch.time_ns, one.code_um, one.phase_um, one.flags) == (
                other.time_ns,
                exact.code_um,
                exact.phase_um,
                exact.flags,
            )
            assert abs((one.range_rate_mps or 0) - (exact.range_rate_mps or 0)) < 0.0005


@every_log
def test_a_real_32_bit_micropython_gives_the_same_integers(data, name, micropython32, tmp_path):
    (tmp_path / "log").write_bytes(start_of(data / name, 250000))
    assert digest_on(micropython32, tmp_path / "log") == digest_here(tmp_path / "log")
