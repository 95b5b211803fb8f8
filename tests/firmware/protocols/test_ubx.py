"""u-blox measurements, from frames made by hand."""

import ast
import inspect
import math
import random
import struct

import pytest
import pyubx2

from micrortk.gnss.observations import HALF_CYCLE, SLIP, Observation
from receiver_support import (
    OF_WEEK_S,
    START_NS,
    WEEK,
    assert_sane,
    by_signal,
    decode,
    mutated,
    new_decoder,
    only,
    rawx,
    satellite,
    signal,
    ubx,
    wanting,
)

LIGHT_MPS = 299792458
L1_M = LIGHT_MPS / 1575.42e6


def epochs(*frames, decoder=None):
    return only("Epoch", decode(frames, decoder))


def flags(*steps, decoder=None):
    """Of one signal over epochs, each given as its time and what differs from steady tracking."""
    frames = [rawx(elapsed_s, signal(**changes)) for elapsed_s, changes in steps]
    return [epoch.observations[0].flags for epoch in epochs(*frames, decoder=decoder)]


def test_a_message_written_by_pyubx2():
    message = pyubx2.UBXMessage(
        "RXM", "RXM-RAWX", pyubx2.GET, rcvTow=OF_WEEK_S + 0.997, week=WEEK, leapS=18, numMeas=1, leapSec=1,
        prMes_01=21234567.891, cpMes_01=111588123.456, doMes_01=-1234.5, gnssId_01=0, svId_01=5,
        locktime_01=9000, cno_01=44, cpStd_01=3, prValid_01=1, cpValid_01=1, halfCyc_01=1,
    )  # fmt: skip
    decoder = new_decoder()
    leap, epoch = decode(message.serialize(), decoder)
    (one,) = epoch.observations
    assert epoch.time_ns == decoder.context.time_ns == START_NS + 997000000
    assert leap.count == decoder.context.leap_s == 18
    assert (epoch.station.receiver, epoch.station.protocol) == ("U-BLOX", "ubx")
    assert (one.satellite, one.signal, one.carrier_hz) == (satellite("G05"), "1C", 1575420000)
    assert (one.code_um, one.strength_dbhz, one.flags) == (21234567891000, 44, 0)
    assert one.phase_um == pytest.approx(111588123.456 * L1_M * 1e6, abs=1)
    assert one.range_rate_mps == pytest.approx(1234.5 * L1_M)
    assert one.phase_sigma_um == pytest.approx(3 * 0.004 * L1_M * 1e6, abs=1)


def test_signals_are_named_and_grouped_by_satellite():
    listed = [
        (0, 5, 0),
        (2, 11, 0),
        (3, 21, 4),
        (0, 5, 3),
        (5, 2, 5),
        (1, 133, 0),
        (2, 11, 8),
        (0, 5, 7),
        (3, 21, 7),
    ]
    (epoch,) = epochs(rawx(0, *(signal(*one) for one in listed), signal(6, 10, 2, slot=0)))
    assert [(name, one.carrier_hz // 1000) for name, one in by_signal(epoch).items()] == [
        ("G05 1C", 1575420), ("G05 2L", 1227600), ("G05 5Q", 1176450), ("E11 1C", 1575420),
        ("E11 6B", 1278750), ("C21 6I", 1268520), ("C21 5P", 1176450), ("J02 2L", 1227600),
        ("S33 1C", 1575420), ("R10 2C", 1242937),
    ]  # fmt: skip


def test_the_first_version_has_no_signal_identifier():
    assert list(by_signal(*epochs(rawx(0, signal(3, 9, 77), version=0)))) == ["C09 2I"]


def test_what_is_unknown_is_left_out_and_counted():
    decoder = new_decoder(systems="GR")
    unknown = signal(7, 3), signal(6, 255), signal(0, 5, 9), signal(6, 4, slot=200)
    (epoch,) = epochs(
        rawx(0, *unknown, signal(2, 1), signal(6, 3, slot=12), signal(), signal()), decoder=decoder
    )
    assert list(by_signal(epoch)) == ["R03 1C", "G05 1C"]
    assert decoder.ignored == {"UBX unknown satellite": 2, "RAWX G sigId 9": 1, "RAWX R sigId 0": 1}
    assert decoder.context.glonass_channels == {satellite("R03"): 5}


def test_geostationary_beidou_gains_half_a_cycle():
    (epoch,) = epochs(rawx(0, *(signal(3, number) for number in (6, 58, 1, 5, 59, 63))))
    phases_um = [one.phase_um for one in epoch.observations]
    cycles = [(phase_um - phases_um[0]) * 1561.098 / LIGHT_MPS for phase_um in phases_um]
    assert cycles == pytest.approx([0, 0, 0.5, 0.5, 0.5, 0.5], abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "missing"),
    [
        ({"status": 6}, "code_um"), ({"code_m": math.nan}, "code_um"), ({"code_m": 0.0}, "code_um"),
        ({"code_m": -2e7}, "code_um"), ({"code_m": 1e200}, "code_um"), ({"status": 5}, "phase_um"),
        ({"sigma": 15}, "phase_um"), ({"cycles": math.inf}, "phase_um"), ({"cycles": 0.0}, "phase_um"),
        ({"doppler_hz": math.nan}, "range_rate_mps"), ({"doppler_hz": -1e30}, "range_rate_mps"),
    ],
)  # fmt: skip
def test_an_invalid_value_is_none_and_the_others_stay(changes, missing):
    (one,) = epochs(rawx(0, signal(**changes)))[0].observations
    assert [name for name in ("code_um", "phase_um", "range_rate_mps") if getattr(one, name) is None] == [
        missing
    ]


@pytest.mark.parametrize(
    ("elapsed_s", "week"), [(0, 0), (0, 60000), (math.nan, WEEK), (-1e6, WEEK), (1e6, WEEK)]
)
def test_an_epoch_without_a_possible_time_is_dropped_alone(elapsed_s, week):
    decoder = new_decoder()
    kept = epochs(rawx(0, signal()), rawx(elapsed_s, signal(), week=week), decoder=decoder)
    assert [epoch.time_ns for epoch in kept] == [decoder.context.time_ns] == [START_NS]
    assert decoder.ignored == {"RAWX without a time": 1}


def test_a_count_that_disagrees_with_the_length_is_a_bad_frame():
    decoder = new_decoder()
    assert decode(ubx(0x0215, rawx(0, signal(), signal(0, 6))[6:-34]), decoder) == []
    assert decoder.bad_frames == 1


def test_leap_seconds_go_out_once_known_and_on_change():
    frames = rawx(0, leap_s=17, status=0), rawx(1), rawx(2), rawx(3, leap_s=-90), rawx(4, leap_s=19)
    assert [leap.count for leap in only("LeapSeconds", decode(frames))] == [18, 19]


def test_a_systems_navigation_code_loads_with_its_first_measurement(unix_micropython):
    script = f"""
import sys
from micrortk.protocols.context import Context
from micrortk.protocols.stream import Decoder
list(Decoder(Context()).feed({rawx(0, signal())!r}))
print(*["micrortk.protocols.navigation." + name in sys.modules for name in ("lnav", "inav")])
"""
    assert unix_micropython.run(script) == "True False\n"


def test_lock_times_tell_slips():
    locks_ms = (0, 1000, 2000, 400, 1400, 1100, 900, 64500, 64500)
    steps = [(second, {"lock_ms": lock_ms}) for second, lock_ms in enumerate(locks_ms)]
    assert flags(*steps) == [SLIP, 0, 0, SLIP, 0, SLIP, SLIP, 0, 0]


def test_a_lock_that_began_within_a_gap_is_a_slip_though_it_has_grown():
    assert flags((0, {"lock_ms": 2000}), (10, {"lock_ms": 12000}), (40, {"lock_ms": 20000})) == [0, 0, SLIP]
    assert flags((0, {}), (60, {}), (160, {})) == [0, 0, SLIP]  # Longer than a lock time can tell.


def test_an_unresolved_half_cycle_is_no_slip_but_its_subtraction_is():
    steps = [(second, {"status": status}) for second, status in enumerate((3, 3, 7, 15, 15, 7))]
    assert flags(*steps) == [HALF_CYCLE, HALF_CYCLE, 0, SLIP, 0, SLIP]


def test_a_slip_without_a_phase_waits_for_the_next_phase():
    steps = [(0, 64500, 7), (1, 100, 1), (2, 1100, 1), (3, 2100, 7), (4, 3100, 7)]
    found = flags(*((second, {"lock_ms": lock_ms, "status": status}) for second, lock_ms, status in steps))
    assert found == [0, SLIP, SLIP, SLIP, 0]


def test_a_slip_in_a_skipped_epoch_is_found_afterwards():
    decoder = new_decoder()
    epochs(rawx(0, signal(lock_ms=1000), signal(0, 6, lock_ms=1000)), decoder=decoder)
    decoder.skip_epochs = True
    assert epochs(rawx(1, signal(lock_ms=0), signal(0, 6, lock_ms=2000)), decoder=decoder) == []
    assert (decoder.skipped_epochs, decoder.context.time_ns) == (1, START_NS + 10**9)
    decoder.skip_epochs = False
    (epoch,) = epochs(rawx(4, signal(lock_ms=3000), signal(0, 6, lock_ms=5000)), decoder=decoder)
    assert [one.flags for one in epoch.observations] == [SLIP, 0]


def test_a_satellite_that_becomes_wanted_starts_with_a_slip():
    decoder = new_decoder()
    decoder.wanted = wanting("G07")
    frames = [
        rawx(second, signal(lock_ms=lock_ms), signal(0, 6), signal(0, 7))
        for second, lock_ms in enumerate((9000, 500, 1500, 2500))
    ]
    assert [list(by_signal(epoch)) for epoch in epochs(*frames[:3], decoder=decoder)] == [["G07 1C"]] * 3
    decoder.wanted = None
    assert [one.flags for one in epochs(frames[3], decoder=decoder)[0].observations] == [SLIP, SLIP, 0]


def test_a_signal_that_was_not_listed_returns_with_a_slip():
    for gap in (1, 2):
        found = epochs(rawx(0, signal()), *(rawx(1 + second) for second in range(gap)), rawx(3, signal()))
        assert found[-1].observations[0].flags == SLIP


def test_a_clock_jump_and_the_end_of_the_week_are_no_slips():
    jumped = signal(code_m=21234567.891 - 299792.458, cycles=111588123.456 - 1575420)
    last_s = 604799 - OF_WEEK_S
    found = epochs(
        rawx(last_s - 1, signal()),
        rawx(last_s - 0.001, jumped, status=3),
        rawx(-OF_WEEK_S, jumped, week=WEEK + 1),
    )
    assert [epoch.observations[0].flags for epoch in found] == [0, 0, 0]
    assert found[2].time_ns - found[0].time_ns == 2 * 10**9


def test_time_that_runs_backwards_is_a_slip():
    assert flags((10, {}), (5, {}), (6, {})) == [0, SLIP, 0]


def test_micropythons_observations_have_every_field_of_the_class(micropython):
    names = list(inspect.signature(Observation).parameters)
    frame = rawx(0, signal(status=3))
    script = f"""
from micrortk.protocols.context import Context
from micrortk.protocols.stream import Decoder
(one,) = list(Decoder(Context()).feed({frame!r}))[-1].observations
print([getattr(one, name) for name in {names}])
"""
    (one,) = epochs(frame)[0].observations
    found = ast.literal_eval(micropython.run(script))
    assert found == pytest.approx([getattr(one, name) for name in names], abs=1e-3)


def old_raw(second, lost_lock=0, quality=7):
    block = struct.pack("<ddfBbbB", 111588123.456, 21234567.891, -1234.5, 5, quality, 44, lost_lock)
    return ubx(0x0210, struct.pack("<ihBx", (OF_WEEK_S + second) * 1000, WEEK, 1) + block)


def test_the_older_message_gives_the_same_values():
    (old,), (new,) = epochs(old_raw(0))[0].observations, epochs(rawx(0, signal()))[0].observations
    assert (old.satellite, old.code_um, old.phase_um, old.flags) == (
        new.satellite,
        new.code_um,
        new.phase_um,
        0,
    )
    assert old.range_rate_mps == pytest.approx(new.range_rate_mps)


def test_the_older_message_keeps_a_slip_until_a_phase_goes_out():
    decoder = new_decoder()
    decoder.skip_epochs = True
    assert epochs(old_raw(0, SLIP), decoder=decoder) == []
    decoder.skip_epochs = False
    found = [
        epoch.observations[0]
        for epoch in epochs(
            old_raw(1, quality=4), old_raw(2), old_raw(3), old_raw(4, quality=5), decoder=decoder
        )
    ]
    assert [(one.phase_um is not None, one.flags) for one in found] == [
        (False, SLIP),
        (True, SLIP),
        (True, 0),
        (True, SLIP),
    ]


def test_absurd_content_never_raises_and_leaves_nothing_behind():
    chance = random.Random(5)
    decoder = new_decoder()
    good = rawx(0, signal(), signal(6, 3, slot=12), signal(3, 2, 1), signal(0, 5, 3))
    for _ in range(3000):
        assert_sane(list(decoder.feed(mutated(chance.choice((good, good, old_raw(0))), chance))))
    assert len(epochs(good, good, decoder=decoder)[1].observations) == 4
    assert len(decoder._decoders[0xB5]._locks._keys) < 30
