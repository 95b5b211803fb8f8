"""The RTCM decoder and encoder on made-up streams."""

import random

import pytest

from micrortk.gnss.observations import HALF_CYCLE, SLIP, Station
from micrortk.gnss.time import SECOND_NS, from_calendar
from micrortk.protocols.rtcm.encode import RtcmEncoder
from receiver_support import wanting
from rtcm_support import (
    CHANNELS,
    SKY,
    START_NS,
    assert_same_as_rinex,
    by_signal,
    decode,
    epochs_of,
    framed,
    made_epoch,
    new_decoder,
    packed,
    patched,
    pyrtcm_cells,
    pyrtcm_messages,
    rinex_values,
    run_convbin,
    satellite,
)

POSITION_UM = (-3959400631000, 3385704533100, 3667523111200)
WEEK, TOW_S = divmod(START_NS // SECOND_NS, 604800)


def bursts(times_s, msm=7, identifier=7, **options):
    """For each time its frames: GPS, GLONASS, Galileo, BeiDou, QZSS and SBAS."""
    encoder = RtcmEncoder(identifier, msm)
    return [encoder.epoch(made_epoch(time_s, **options)) for time_s in times_s]


def flat(lists):
    return b"".join(frame for frames in lists for frame in frames)


def seconds_of(epochs, start_ns=START_NS):
    return [(epoch.time_ns - start_ns) / SECOND_NS for epoch in epochs]


def letters(epoch):
    return "".join(sorted({name[0] for name, _ in by_signal(epoch)}))


def slipped(epoch):
    return {name for (name, _), item in by_signal(epoch).items() if item.flags & SLIP}


def station_frames(identifier=7, position_um=POSITION_UM):
    station = Station(0, "U-BLOX", "TRM57971.00     NONE")
    station.position_um = position_um
    station.glonass_biases_m = {"1C": 19.06, "2P": -71.94}
    return RtcmEncoder(identifier).station(station)


def legacy_gps(elapsed_s, phase=1000, lock=127, more=0):
    """A 1004 for G05."""
    head = (12, 1004), (12, 7), (30, (TOW_S + elapsed_s) * 1000), (1, more), (5, 1), (4, 0)
    l1 = (6, 5), (1, 0), (24, 5000000), (20, phase), (7, lock), (8, 70), (8, 180)
    return packed(*head, *l1, (2, 3), (14, -100), (20, -3000), (7, lock), (8, 160))


def legacy_glonass(elapsed_s, more=0):
    """A 1010 for R03 on channel 5."""
    head = (
        (12, 1010),
        (12, 7),
        (27, (TOW_S + elapsed_s + 10800 - 18) % 86400 * 1000),
        (1, more),
        (5, 1),
        (4, 0),
    )
    return packed(*head, (6, 3), (1, 0), (5, 12), (25, 20000000), (20, -2000), (7, 127), (7, 33), (8, 160))


def kepler_frame(kind, number=5, week=WEEK, toe_s=TOW_S, root_a=5153 << 19):
    """A 1019 or 1046 with a circular orbit and little else."""
    if kind == 1019:
        head = (6, number), (10, week), (20, 0), (8, 77), (16, toe_s // 16), (24, 0), (22, -5), (10, 77)
        tail = (16, toe_s // 16), (168, 0), (8, -3), (8, 0)
    else:
        head = (
            (6, number),
            (12, week - 1024),
            (10, 77),
            (8, 107),
            (14, 0),
            (14, toe_s // 60),
            (27, 0),
            (31, -40),
        )
        tail = (14, toe_s // 60), (168, 0), (10, -6), (10, 4), (8, 0)
    return packed((12, kind), *head, (32, 0), (32, 123456), (64, 0), (32, root_a), *tail)


def glonass_frame(quarter_hours=52, day=0):
    """A 1020 for R03 on channel 5."""
    axes = (24, 9), (27, 25000 << 11), (5, 0), (24, 1 << 23 | 4), (27, 1 << 26 | 7), (5, 17), (56, 0)
    head = (12, 1020), (6, 3), (5, 12), (4, 0), (5, quarter_hours // 4), (9, 0), (7, quarter_hours)
    return packed(
        *head, *axes, (1, 0), (11, 3), (3, 0), (22, 1 << 21 | 50), (15, 0), (11, day), (2, 1), (79, 0)
    )


@pytest.mark.parametrize(("msm", "code_m", "phase_m"), [(4, 0.009, 0.0003), (7, 0.0003, 0.00008)])
def test_pyrtcm_and_we_read_back_what_was_encoded(msm, code_m, phase_m):
    epoch = made_epoch()
    epoch.observations[0].flags = HALF_CYCLE
    epoch.observations[1].phase_um = epoch.observations[2].code_um = None
    frames = RtcmEncoder(7, msm).epoch(epoch)
    messages = [message for _, message in pyrtcm_messages(b"".join(frames))]
    assert [(int(message.identity) - msm, message.DF393) for message in messages] == [
        (1070, 1),
        (1080, 1),
        (1090, 1),
        (1120, 1),
        (1110, 1),
        (1100, 0),
    ]
    cells = {key: cell for message in messages for key, cell in pyrtcm_cells(message).items()}
    (ours,) = decode(frames, new_decoder(channels=CHANNELS if msm == 4 else ()))
    assert ours.time_ns == START_NS
    assert list(by_signal(ours)) == list(by_signal(epoch)) == list(cells)
    for key, sent in by_signal(epoch).items():
        item = by_signal(ours)[key]
        code, phase = item.code_um and item.code_um * 1e-6, item.phase_um and item.phase_um * 1e-6
        for found in cells[key], (code, phase, item.range_rate_mps, item.strength_dbhz, item.flags >> 1):
            assert found[0] == pytest.approx(sent.code_um and sent.code_um * 1e-6, abs=code_m)
            assert found[1] == pytest.approx(sent.phase_um and sent.phase_um * 1e-6, abs=phase_m)
            assert found[2] == pytest.approx(sent.range_rate_mps if msm == 7 else None, abs=1e-4)
            assert found[3:] == (sent.strength_dbhz, sent.flags >> 1)
        assert item.carrier_hz == sent.carrier_hz


@pytest.mark.parametrize("msm", [4, 7])
def test_convbin_reads_what_was_encoded(msm, program, tmp_path):
    sky = {name: signals for name, signals in SKY.items() if name != "C63"}  # Beyond this RTKLIB's signals.
    content = glonass_frame() + flat(burst + station_frames() for burst in bursts(range(5), msm, sky=sky))
    path, _ = run_convbin(program("convbin"), content, START_NS, tmp_path)
    values = rinex_values(path)
    epochs = epochs_of(decode(content, new_decoder(channels=CHANNELS)))
    assert list(values) == [START_NS // 10**6 + 1000 * second for second in range(5)]
    for epoch in epochs:
        theirs = values[epoch.time_ns // 10**6]
        assert {key[:2] for key in theirs} == set(by_signal(epoch))
        assert assert_same_as_rinex(epoch, theirs) == []
    assert "-3959400.6310  3385704.5331  3667523.1112" in path.read_text()


def test_station_messages():
    frames = station_frames()
    place, equipment, biases = (message for _, message in pyrtcm_messages(b"".join(frames)))
    assert pytest.approx([um * 1e-6 for um in POSITION_UM], abs=1e-6) == (
        place.DF025,
        place.DF026,
        place.DF027,
    )
    assert (place.DF003, equipment.DF029, equipment.DF227, equipment.DF228_03) == (7, 20, 6, "B")
    assert pytest.approx((0, 19.06, -71.94)) == (biases.DF421, biases.DF423, biases.DF426)
    (epoch,) = decode(flat([frames, *bursts([0])]))
    assert (epoch.station.receiver, epoch.station.antenna) == ("U-BLOX", "TRM57971.00     NONE")
    assert (epoch.station.position_um, epoch.station.protocol) == (POSITION_UM, "rtcm")
    assert epoch.station.glonass_biases_m == pytest.approx({"1C": 19.06, "2P": -71.94})


def test_4072_names_u_blox_unless_1033_says_otherwise():
    proprietary = packed((12, 4072), (12, 0))
    named = RtcmEncoder(7).station(Station(7, "OTHER"))
    assert decode(flat([*bursts([0]), [proprietary]]))[0].station.receiver == "U-BLOX"
    assert decode(flat([named, *bursts([0]), [proprietary]]))[0].station.receiver == "OTHER"


def test_encoder_refuses_bad_settings():
    with pytest.raises(ValueError, match="4095"):
        RtcmEncoder(4096)
    with pytest.raises(ValueError, match="4 or 7"):
        RtcmEncoder(0, 5)


@pytest.mark.parametrize(
    ("lock_s", "coarse", "fine"), [(0, 0, 0), (0.064, 2, 64), (1, 5, 190), (525, 15, 480)]
)
def test_encoded_lock_times(lock_s, coarse, fine):
    for msm, field, expected in (4, "DF402_01", coarse), (7, "DF407_01", fine):
        ((_, message),) = pyrtcm_messages(bursts([0, lock_s], msm)[1][0])
        assert getattr(message, field) == expected


def test_a_time_between_milliseconds_moves_the_ranges_with_the_clock():
    (exact,) = decode(flat(bursts([0])))
    (moved,) = decode(flat(bursts([0], start_ns=START_NS - 200000)))
    assert moved.time_ns == exact.time_ns
    for early, item in zip(moved.observations, exact.observations, strict=True):
        assert early.code_um - item.code_um == pytest.approx(0.2 * 299792458000, abs=600)
        assert early.phase_um - item.phase_um == pytest.approx(0.2 * 299792458000, abs=150)


def test_a_phase_far_from_its_code_moves_by_whole_cycles_and_slips_when_it_must_again():
    encoder, decoder = RtcmEncoder(0, 7), new_decoder()
    shifts, flags = [], []
    for second, offset_m in enumerate((5e6, 5e6 + 1, 5e6 + 900, 5e6 + 1500)):
        epoch = made_epoch(second, {"G05": "1C"})
        epoch.observations[0].phase_um += round(offset_m * 1e6)
        (item,) = decode(encoder.epoch(epoch), decoder)[0].observations
        shifts.append((epoch.observations[0].phase_um - item.phase_um) * 1575.42 / 299792458)
        flags.append(item.flags)
    assert shifts == pytest.approx([round(shifts[0])] * 3 + [round(shifts[3])], abs=0.001, rel=0)
    assert flags == [SLIP, 0, 0, SLIP]


def test_more_than_64_cells_are_split_and_joined():
    sky = {f"E{number:02}": "1C 6C 7Q 8Q 5Q" for number in range(1, 31)}
    (frames,) = bursts([0], sky=sky)
    assert [message.NCell for _, message in pyrtcm_messages(b"".join(frames))] == [60, 60, 30]
    assert list(by_signal(decode(frames)[0])) == list(by_signal(made_epoch(0, sky)))


def test_a_system_split_by_signal_or_sent_twice_gives_each_signal_once():
    first, second = (bursts([0], sky={"G05": signal, "G07": signal})[0][0] for signal in ("1C", "2W"))
    first = patched(first, 54, 1, 1)
    (epoch,) = decode([first, first, second])
    assert list(by_signal(epoch)) == [("G05", "1C"), ("G05", "2W"), ("G07", "1C"), ("G07", "2W")]


@pytest.mark.parametrize(
    "last",
    [
        packed((12, 1107), (12, 7), (30, TOW_S * 1000), (115, 0)),
        packed((12, 1137), (12, 7), (30, TOW_S * 1000), (115, 0)),
        packed((12, 1107), (12, 7), (30, -5), (115, 0)),
        bursts([0])[0][-1],
    ],
    ids=["empty", "NavIC", "illegal time", "unused system"],
)
def test_any_last_message_closes_the_epoch_at_once(last):
    (epoch,) = new_decoder(systems="GRECJ").feed(b"".join(bursts([0])[0][:-1]) + last)
    assert letters(epoch) == "CEGJR"


def test_a_new_time_closes_an_epoch_whose_last_message_is_lost():
    first, second = bursts([0, 1])
    epochs = list(new_decoder().feed(flat([first[:3], second])))
    assert (seconds_of(epochs), [letters(epoch) for epoch in epochs]) == ([0, 1], ["EGR", "CEGJRS"])


def test_a_sender_that_calls_every_message_the_last_is_seen_through():
    frames = [[patched(frame, 54, 1, 0) for frame in burst] for burst in bursts([0, 1, 2])]
    epochs = decode(flat(frames))[-2:]
    assert (seconds_of(epochs), [letters(epoch) for epoch in epochs]) == ([1, 2], ["CEGJRS"] * 2)


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (1, 3, 0, 2, 4), (3, 2, 1, 4, 0)])
@pytest.mark.parametrize(
    ("index", "letter", "error_s"), [(1, "R", 1), (1, "R", -1), (3, "C", 14), (2, "E", 5000)]
)
def test_one_wrong_time_drops_that_message_only(order, index, letter, error_s):
    stream = bursts(range(4))
    stream[2][index] = bursts([2 + error_s])[0][index]
    decoder = new_decoder()
    epochs = decode(flat([burst[place] for place in (*order, 5)] for burst in stream), decoder)
    assert seconds_of(epochs) == [0, 1, 2, 3]
    assert letters(epochs[2]) == "CEGJRS".replace(letter, "")
    assert slipped(epochs[3]) == set()
    assert sum(decoder.ignored.values()) == 1


@pytest.mark.parametrize(
    "start", [(2024, 5, 18, 23, 59, 50), (2024, 5, 18, 21, 0, 8), (2019, 4, 6, 23, 59, 50)]
)
@pytest.mark.parametrize("sky", [SKY, {"R03": "1C"}, {"C08": "2I"}], ids=["all", "GLONASS", "BeiDou"])
def test_the_end_of_each_systems_week(start, sky):
    start_ns = from_calendar(*start)
    decoder = new_decoder(from_calendar(*start[:3]))
    epochs = decode(flat(bursts(range(0, 40, 2), sky=sky, start_ns=start_ns)), decoder)
    assert seconds_of(epochs, start_ns) == list(range(0, 40, 2))
    assert not decoder.ignored
    assert not any(slipped(epoch) for epoch in epochs[1:])


def test_wild_times_do_not_walk_the_week_away():
    epochs = decode(flat(bursts([0, 250000, 500000, 1], sky={"G05": "1C"})))
    assert seconds_of(epochs)[-1] == 1


def test_no_date_is_said_and_never_guessed():
    decoder = new_decoder(None)
    assert decode(flat(bursts([0])) + kepler_frame(1019) + glonass_frame(), decoder) == []
    assert decoder.needs_date
    assert decoder.context.glonass_channels == {satellite("R03"): 5}


def test_the_date_comes_from_1013_or_from_two_galileo_satellites():
    day, second = divmod(START_NS // SECOND_NS - 18, 86400)
    system_parameters = packed((12, 1013), (12, 7), (16, day + 44244), (17, second), (5, 0), (8, 18))
    ephemerides = kepler_frame(1046, 3, WEEK - 9) + kepler_frame(1046, 4) + kepler_frame(1046, 5)
    for clue in system_parameters, ephemerides:
        assert seconds_of(epochs_of(decode(clue + flat(bursts([1])), new_decoder(None)))) == [1]


@pytest.mark.parametrize("msm", [4, 7])
@pytest.mark.parametrize("how", ["lost", "skipped", "unwanted"])
def test_a_slip_during_a_gap_is_found_though_the_lock_time_has_grown(msm, how):
    encoder, decoder = RtcmEncoder(7, msm), new_decoder(channels=CHANNELS)
    for second in range(80):
        frames = encoder.epoch(made_epoch(second, slipped=["E11"] if second == 45 else []))
        in_gap = 20 < second < 79
        decoder.skip_epochs = in_gap and how == "skipped"
        decoder.wanted = wanting("J02") if in_gap and how == "unwanted" else None
        epochs = [] if in_gap and how == "lost" else decode(frames, decoder)
        if in_gap:
            assert [letters(epoch) for epoch in epochs] == (["J"] if how == "unwanted" else [])
    assert slipped(epochs[0]) == {"E11"}
    assert decoder.skipped_epochs == (58 if how == "skipped" else 0)


def test_a_slip_without_a_phase_waits_for_the_next_phase():
    encoder, decoder, found = RtcmEncoder(7, 7), new_decoder(), []
    for second in range(14):
        epoch = made_epoch(second, {"G05": "1C"}, slipped=["G05"] if second == 10 else [])
        if second in (5, 10):
            epoch.observations[0].phase_um = None
        found += [second] * len(slipped(decode(encoder.epoch(epoch), decoder)[0]))
    assert found == [0, 11]


def test_hours_of_lock_hold_no_slip():
    epochs = decode(flat(bursts(range(0, 7200, 30), 4, sky={"G05": "1C"})))
    assert [second for second, epoch in enumerate(epochs) if slipped(epoch)] == [0, 1]  # 16 s covers no 30 s.


def test_msm4_glonass_waits_for_a_channel():
    first, second, third = bursts(range(3), 4, sky={"G05": "1C", "R03": "1C"})
    for teacher in glonass_frame(), legacy_glonass(1, more=1):
        decoder = new_decoder()
        epochs = epochs_of(decode(flat([first, [teacher], second, third]), decoder))
        assert [letters(epoch) for epoch in epochs] == ["G", "GR", "GR"]
        assert by_signal(epochs[2])["R03", "1C"].carrier_hz == 1602000000 + 5 * 562500
        assert decoder.ignored["RTCM 1084 signal without a channel"] == 1


def test_a_position_belongs_to_its_station():
    moved_um = (POSITION_UM[0] + 10**6, *POSITION_UM[1:])
    first, second, third = bursts(range(3))
    other = bursts(range(4), identifier=8)[3]
    stream = [station_frames(), first, station_frames(9, moved_um), station_frames(), second]
    epochs = decode(flat([*stream, station_frames(7, moved_um), third, other]))
    assert [epoch.station.position_um for epoch in epochs] == [POSITION_UM, POSITION_UM, moved_um, None]
    assert epochs[0].station is epochs[1].station is not epochs[2].station
    assert epochs[2].station.receiver == "U-BLOX"
    assert slipped(epochs[3]) == set(SKY)


def test_legacy_values():
    (epoch,) = decode(
        [legacy_glonass(0, more=1), legacy_gps(0)], new_decoder(START_NS - 2 * 86400 * SECOND_NS)
    )
    gps_um, glonass_um = 70 * 299792458000 + 10**11, 66 * 299792458000 + 4 * 10**11
    assert epoch.time_ns == START_NS
    assert [
        (item.signal, item.code_um, item.phase_um, item.strength_dbhz) for item in epoch.observations
    ] == [
        ("1C", gps_um, gps_um + 500000, 45),
        ("2W", gps_um - 2000000, gps_um - 1500000, 40),
        ("1C", glonass_um, glonass_um - 1000000, 40),
    ]


def test_a_legacy_phase_is_unwrapped_by_1500_cycles():
    wrap = round(1500 * 299792458 / 1575.42e6 / 0.0005)
    before, after = decode([legacy_gps(0, 524000), legacy_gps(1, 524100 - wrap)])
    assert after.observations[0].phase_um - before.observations[0].phase_um == pytest.approx(50000, abs=250)
    assert slipped(after) == set()


def test_msm_goes_before_legacy_and_legacy_takes_over_when_msm_stops():
    msm = bursts(range(3), sky={"G05": "1C 5Q"})
    stream = [[legacy_gps(second, more=1), *msm[second]] for second in range(3)]
    epochs = decode(flat([*stream, [legacy_gps(second) for second in range(3, 10)]]))
    assert seconds_of(epochs) == [0, 1, 2, 8, 9]
    assert [epoch.observations[1].signal for epoch in epochs] == ["5Q"] * 3 + ["2W"] * 2
    assert [bool(slipped(epoch)) for epoch in epochs[1:]] == [False, False, True, False]


def test_ephemeris_units():
    gps, galileo, glonass = decode([kepler_frame(1019), kepler_frame(1046), glonass_frame()])
    for ephemeris in gps, galileo:
        assert (ephemeris.time_ns, ephemeris.issue, ephemeris.healthy) == (START_NS, 77, True)
        assert ephemeris.elements() == (5153 << 19, 0, 123456, *[0] * 12, -40, 0, 0)
    assert (gps.group_delays_ps(), galileo.group_delays_ps()) == ((-1397, 0), (-1397, 931))
    assert (gps.accuracy_cm(), galileo.accuracy_cm()) == (200, 312)
    assert (glonass.time_ns, glonass.channel) == (START_NS + 18 * SECOND_NS, 5)
    assert glonass.elements() == (25000 << 11, -7, 0, 9, -4, 0, 0, -1, 0, -50, 3)


def test_a_glonass_ephemeris_takes_its_own_day_when_the_date_is_rough():
    day = 136  # 15 May in a leap year.
    (ephemeris,) = decode(glonass_frame(day=day), new_decoder(from_calendar(2024, 5, 14)))
    assert ephemeris.time_ns == START_NS + 18 * SECOND_NS


@pytest.mark.parametrize("week", [WEEK, WEEK + 1])
def test_an_ephemeris_for_sunday_midnight_may_carry_either_week(week):
    (ephemeris,) = decode(kepler_frame(1019, week=week, toe_s=0), new_decoder(from_calendar(2024, 5, 18, 22)))
    assert ephemeris.time_ns == from_calendar(2024, 5, 19)


def test_what_is_not_decoded_is_named():
    decoder = new_decoder()
    frames = [packed((12, kind), (200, 0)) for kind in (1029, 1060, 1073, 1003)]
    assert (
        decode([*frames, kepler_frame(1019, root_a=0), framed(b""), kepler_frame(1019)[:-3]], decoder) == []
    )
    assert list(decoder.ignored) == [
        "RTCM 1029",
        "RTCM 1060",
        "RTCM 1073",
        "RTCM 1003",
        "RTCM 1019 with an impossible orbit",
    ]


def test_a_short_message_with_a_good_checksum_costs_only_itself():
    (frames,) = bursts([0])
    decoder = new_decoder()
    (epoch,) = decode([framed(frames[0][3:-9]), *frames[1:]], decoder)
    assert (letters(epoch), decoder.bad_frames) == ("CEJRS", 1)


def test_ssr_is_handed_on_with_extras():
    clock = packed((12, 1058), (20, TOW_S), (29, 0), (6, 1), (6, 5), (22, 1000), (48, 0))
    decoder = new_decoder()
    decoder.extras = True
    assert len(decode([clock, framed(clock[3:12])], decoder)) == 1
    assert decoder.ignored == {"RTCM 1058": 1}


def every_kind():
    ephemerides = [kepler_frame(1019), kepler_frame(1046), glonass_frame()]
    legacy = [legacy_gps(-1, more=1), legacy_glonass(-1)]
    return [*station_frames(), *ephemerides, *legacy, *bursts([0], 4)[0], *bursts([0, 1])[1]]


def test_absurd_content_with_good_checksums_never_raises():
    chance, samples = random.Random(3), every_kind()
    kinds = [*range(1001, 1138), 1230, 1240, 4072, 4076]
    epochs = 0
    for _ in range(60):
        decoder = new_decoder(chance.choice((None, START_NS)))
        decoder.extras = True
        for _ in range(100):
            frame = chance.choice(samples)
            if chance.random() < 0.3:
                filling = chance.choice((chance.randbytes(700), b"\0" * 700, b"\xff" * 700))
                frame = framed(filling[: chance.randrange(2, 700)])
            for _ in range(chance.randrange(4)):
                width = chance.randrange(1, 17)
                frame = patched(
                    frame, chance.randrange(8 * len(frame) - 47 - width), width, chance.getrandbits(16)
                )
            if chance.random() < 0.4:
                frame = patched(frame, 0, 12, chance.choice(kinds))
            for epoch in epochs_of(decoder.feed(frame)):
                epochs += 1
                assert len(by_signal(epoch)) == len(epoch.observations)
                assert all(item.satellite & 63 and item.carrier_hz > 10**9 for item in epoch.observations)
                RtcmEncoder(0, 7).epoch(epoch)
    assert epochs > 200


def test_micropython_decodes_and_encodes_as_cpython_does(micropython):
    script = f"""
from micrortk.protocols.context import Context
from micrortk.protocols.rtcm.encode import RtcmEncoder
from micrortk.protocols.stream import Decoder
for record in Decoder(Context({START_NS}), "GRECJS").feed({b"".join(every_kind())!r}):
    if hasattr(record, "issue"):
        show(record.time_ns, record.elements())
        continue
    encoder = RtcmEncoder(1)
    show(record.time_ns, list(b"".join(encoder.station(record.station) + encoder.epoch(record))))
    for item in record.observations:
        rate = round((item.range_rate_mps or 0) * 10)
        show(item.satellite, item.signal, item.carrier_hz, item.code_um, item.phase_um, item.flags, rate)
"""
    expected = []
    exec(script, {"show": lambda *values: expected.append(" ".join(map(str, values)))})
    assert len(expected) > 30
    assert micropython.run("show = print" + script).splitlines() == expected
