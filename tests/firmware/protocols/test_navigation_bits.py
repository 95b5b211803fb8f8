"""Ephemerides from the satellites' own bits, which the simulator's separate encoder writes."""

import random
import struct
from functools import cache

import pytest

from micrortk.gnss.navigation import KeplerEphemeris
from micrortk.gnss.signals import BEIDOU, GALILEO, GPS, is_beidou_geostationary
from micrortk.gnss.time import SECOND_NS, WEEK_S, from_calendar
from micrortk.protocols.navigation import fields, subframes
from micrortk_host.formats.encode import parity
from micrortk_host.formats.encode.layout import split
from micrortk_host.simulator import Scenario, Simulation
from micrortk_host.simulator.streams import rover_bursts
from receiver_support import (
    assert_sane,
    converted,
    decode,
    digest_here,
    digest_on,
    framer,
    mutated,
    new_decoder,
    only,
    rawx,
    resealed,
    satellite,
    signal,
    summary,
    ubx,
)

KINDS = ["G", "J", "E", "R", "C", "C geostationary"]
GNSS_IDS = (0, 6, 2, 3, 5)
SUNDAY_NS = from_calendar(2024, 6, 9)


@cache
def broadcast(start_ns=Scenario.start_ns):
    """A simulation, and the frames of its 80 seconds."""
    simulation = Simulation(Scenario(duration_s=80, rate_hz=0.2, base_rate_hz=0.2, start_ns=start_ns))
    return simulation, decode([burst.data for burst in rover_bursts(simulation, warm=False)], framer())


def one_satellite(kind):
    """Its ephemeris, and its subframes on one signal among all the RAWX."""
    frames = broadcast()[1]
    for ephemeris in all_ephemerides():
        if ephemeris.satellite >> 6 == "GRECJ".index(kind[0]) and is_beidou_geostationary(
            ephemeris.satellite
        ) == (len(kind) > 1):
            start = bytes((GNSS_IDS[ephemeris.satellite >> 6], ephemeris.satellite & 63))
            return ephemeris, [
                frame for frame in frames if frame[3] == 0x15 or (frame[6:8] == start and frame[8] < 2)
            ]
    raise AssertionError(kind)


@cache
def all_ephemerides():
    return only("Ephemeris", decode(broadcast()[1]))


def sfrbx(gnss, number, signal_id, words):
    return ubx(0x0213, struct.pack(f"<5BxBx{len(words)}I", gnss, number, signal_id, 0, len(words), 2, *words))


def lnav(bits, number=1):
    return sfrbx(0, number, 0, parity.lnav_words(split(bits, 10, 24)))


def lnav_bits(frame):
    return int.from_bytes(
        b"".join((word >> 6 & 0xFFFFFF).to_bytes(3) for word in struct.unpack_from("<10I", frame, 14))
    )


def lnav_subframes():
    ephemeris, frames = one_satellite("G")
    found = {frame[19] & 7: lnav_bits(frame) for frame in frames if frame[3] == 0x13}
    return ephemeris, [found[1], found[2], found[3]]


@pytest.mark.parametrize(
    "start_ns", [Scenario.start_ns, SUNDAY_NS - 35 * SECOND_NS], ids=["midweek", "into Sunday"]
)
def test_every_system_comes_back_as_it_was_sent(start_ns):
    simulation, frames = broadcast(start_ns)
    decoder = new_decoder()
    found = only("Ephemeris", decode(frames, decoder))
    assert {one.satellite for one in found} == {
        one.satellite for one in next(iter(simulation.rover_epochs())).observations
    }
    assert len({(one.satellite, one.time_ns) for one in found}) == len(found)  # Repeats are skipped.
    assert decoder.bad_frames == 0
    for ours in found:
        (sent,) = (
            one for one in simulation.schedule.ephemerides[ours.satellite] if one.time_ns == ours.time_ns
        )
        assert (ours.issue, ours.healthy, ours.elements()) == (sent.issue, sent.healthy, sent.elements())
        if isinstance(ours, KeplerEphemeris):
            assert ours.group_delays_ps() == pytest.approx(sent.group_delays_ps(), abs=233)
        else:
            assert ours.channel == sent.channel


def test_convbin_reads_the_same_ephemerides(program, tmp_path):
    # It wants a ninth word on Galileo's pages, as the M8 sends.
    frames = [
        sfrbx(2, frame[7], frame[8], (*struct.unpack_from("<8I", frame, 14), 0))
        if frame[3] == 0x13 and frame[6] == 2
        else frame
        for frame in broadcast()[1]
    ]
    theirs = only("Ephemeris", converted(program("convbin"), tmp_path, b"".join(frames)))
    ours = {one.satellite: summary(one) for one in all_ephemerides()}
    assert {one.satellite >> 6 for one in theirs} == {0, 1, 2, 3, 4}
    assert [summary(one) for one in theirs] == [ours[one.satellite] for one in theirs]


def test_micropython_reads_the_same(micropython, tmp_path):
    (tmp_path / "log").write_bytes(b"".join(broadcast()[1]))
    assert digest_on(micropython, tmp_path / "log") == digest_here(tmp_path / "log")


@pytest.mark.parametrize("kind", KINDS)
def test_a_wrong_bit_never_changes_an_ephemeris(kind):
    chance = random.Random(kind)
    ephemeris, frames = one_satellite(kind)
    frames = [
        frame if frame[3] == 0x13 else ubx(0x0215, frame[6:17] + b"\0" + frame[18:22]) for frame in frames
    ]
    refused = 0
    for _ in range(25):
        decoder, damaged = new_decoder(), []
        for frame in map(bytearray, frames):
            if frame[3] == 0x13 and chance.random() < 0.15:
                frame[chance.randrange(14, len(frame) - 2)] ^= 1 << chance.randrange(8)
            damaged.append(resealed(frame))
        assert all(summary(one) == summary(ephemeris) for one in only("Ephemeris", decode(damaged, decoder)))
        refused += decoder.bad_frames
    assert refused > 3


@pytest.mark.parametrize(("kind", "count"), [("C", 3), ("C geostationary", 10)])
def test_beidous_parts_must_be_of_one_frame(kind, count):
    ephemeris, frames = one_satellite(kind)
    parts = [frame for frame in frames if frame[3] == 0x13 and frame[15] >> 4 & 7 <= (3 if count == 3 else 1)]
    start = next(index for index in range(count) if decode(parts[index : index + count]))
    assert [summary(one) for one in decode(parts[start + count : start + 2 * count])] == [summary(ephemeris)]
    assert decode([parts[start], *parts[start + count + 1 : start + 2 * count]]) == []


def test_glonass_strings_must_be_of_one_superframe_or_one_frame():
    ephemeris, frames = one_satellite("R")
    strings = {frame[17] >> 3: frame for frame in frames if frame[3] == 0x13}

    def found(superframes, seconds):
        frames = []
        for number, superframe, second in zip((1, 2, 3, 4), superframes, seconds, strict=True):
            frames += [rawx(second), resealed(strings[number][:28] + struct.pack("<H2x", superframe))]
        return [one.elements() for one in only("Ephemeris", decode(frames))]

    assert found((7, 7, 7, 7), (20, 52, 54, 116)) == [ephemeris.elements()]
    assert found((7, 8, 8, 8), (20, 52, 54, 56)) == []
    assert found((0, 0, 0, 0), (20, 22, 24, 26)) == [ephemeris.elements()]
    assert found((0, 0, 0, 0), (20, 52, 54, 56)) == []


def test_subframes_of_two_issues_are_not_mixed():
    ephemeris, (first, second, third) = lnav_subframes()
    decoder = new_decoder(ephemeris.time_ns)
    assert decode([lnav(first), lnav(second ^ 1 << 184), lnav(third)], decoder) == []
    assert [one.elements() for one in decode([lnav(second), lnav(first)], decoder)] == [ephemeris.elements()]


def test_a_change_of_health_within_one_issue_goes_out():
    ephemeris, (first, second, third) = lnav_subframes()
    frames = [lnav(bits) for bits in (first, second, third) * 2 + (first | 0x3F << 170, second, third)]
    assert [one.healthy for one in decode(frames, new_decoder(ephemeris.time_ns))] == [True, False]


def test_an_impossible_orbit_with_good_parity_is_refused():
    ephemeris, (first, second, third) = lnav_subframes()
    decoder = new_decoder(ephemeris.time_ns)
    assert decode([lnav(first), lnav(second & ~(0xFFFFFFFF << 24)), lnav(third)], decoder) == []
    assert decoder.bad_frames == 1


@pytest.mark.parametrize("weeks_off", [-500, 0, 500])
def test_the_week_comes_from_the_message_and_a_rough_date(weeks_off):
    ephemeris, parts = lnav_subframes()
    (found,) = decode(map(lnav, parts), new_decoder(ephemeris.time_ns + weeks_off * WEEK_S * SECOND_NS))
    assert found.time_ns == ephemeris.time_ns


def test_subframes_from_before_the_first_time_are_kept():
    ephemeris, parts = lnav_subframes()
    decoder = new_decoder()
    assert decode(map(lnav, parts), decoder) == []
    assert [one.time_ns for one in only("Ephemeris", decode([rawx(0), lnav(parts[1])], decoder))] == [
        ephemeris.time_ns
    ]


def test_an_ephemeris_goes_out_again_after_ten_minutes_and_leftovers_are_freed():
    _, parts = lnav_subframes()
    decoder, frames = new_decoder(), [lnav(bits) for bits in parts]
    counts = [
        len(
            only(
                "Ephemeris",
                decode([rawx(second), *frames, *([lnav(parts[0], 9)] if not second else [])], decoder),
            )
        )
        for second in range(0, 690, 30)
    ]
    assert counts == [1, *[0] * 19, 1, 0, 0]
    assert decoder._decoders[0xB5]._collector._parts == {}


def ionosphere_page(future_week):
    terms = int.from_bytes(struct.pack("8b", 12, 2, -1, -2, 48, 3, -3, -5))
    leap = int.from_bytes(bytes((18, future_week % 256, 7, 19)))
    return lnav(0x8B << 232 | 4 << 194 | (64 | 56) << 184 | terms << 120 | leap << 16)


@pytest.mark.parametrize(("future_week", "count"), [(2317, 18), (2316, 19)])
def test_ionosphere_and_leap_seconds(future_week, count):
    decoder = new_decoder()
    _, parameters, leap, _ = decode([rawx(0, status=0), *[ionosphere_page(future_week)] * 2], decoder)
    assert parameters.alpha == (12 * 2**-30, 2 * 2**-27, -(2**-24), -2 * 2**-24)
    assert parameters.beta == (48 * 2**11, 3 * 2**14, -3 * 2**16, -5 * 2**16)
    assert leap.count == decoder.context.leap_s == count


def test_the_receivers_own_leap_seconds_go_first():
    assert [leap.count for leap in only("LeapSeconds", decode([rawx(0), ionosphere_page(2316)]))] == [18]


def test_galileo_and_beidou_tell_leap_seconds():
    simulation, frames = broadcast()
    galileo = [frame for frame in frames if frame[3] == 0x13 and frame[6] == 2]
    bits = 0x712 << 213 | 5 << 206 | 10 << 178 | 4 << 170 | 4 << 162
    for frames in (galileo, [sfrbx(3, 21, 0, parity.beidou_words(bits))]):
        found = only("LeapSeconds", decode(frames, new_decoder(simulation.scenario.start_ns)))
        assert [leap.count for leap in found] == [18]


@pytest.mark.parametrize(
    ("system", "week", "before"), [(GPS, 1929, 17), (GALILEO, 905, 17), (BEIDOU, 573, 3)]
)
def test_the_leap_second_of_2016_takes_effect_on_time(system, week, before):
    midnight_ns = from_calendar(2017, 1, 1, 0, 0, 18)
    counts = [
        subframes.leap_count(system, midnight_ns + second * SECOND_NS, before, week % 256, 7, before + 1)
        for second in (-1, 0)
    ]
    assert counts == [before, before + 1]


def test_accuracy_indices_follow_the_interface_documents():
    assert [fields.ura_cm(index) for index in (0, 1, 5, 6, 7, 14)] == [200, 280, 1130, 1600, 3200, 409600]
    assert [fields.sisa_cm(index) for index in (49, 50, 74, 75, 99, 100, 107, 125)] == [
        49,
        50,
        98,
        100,
        196,
        200,
        312,
        600,
    ]


@pytest.mark.parametrize(
    ("gnss", "signal_id", "count", "name"),
    [
        (0, 4, 10, "G"),
        (0, 6, 10, "G"),
        (2, 3, 8, "E"),
        (2, 8, 16, "E"),
        (3, 6, 19, "C"),
        (3, 8, 9, "C"),
        (5, 1, 9, "J"),
    ],
)
def test_the_modern_messages_are_counted_and_not_misread(gnss, signal_id, count, name):
    decoder = new_decoder()
    assert decode(sfrbx(gnss, 3, signal_id, [0x8B0C0101] * count), decoder) == []
    assert (decoder.ignored, decoder.bad_frames) == ({f"SFRBX {name} sigId {signal_id}": 1}, 0)


def test_a_glonass_string_of_the_satellite_opposite_is_refused():
    ephemeris, frames = one_satellite("R")
    opposite = ((ephemeris.satellite & 63) + 3) % 24 + 1
    renamed = [
        resealed(frame[:7] + bytes([opposite]) + frame[8:]) if frame[3] == 0x13 else frame for frame in frames
    ]
    assert only("Ephemeris", decode(renamed)) == []


def test_sbas_messages_go_out_only_when_asked_for():
    content = 0x53 << 218 | random.Random(6).getrandbits(218)
    bits = (content << 24 | parity.crc24(content, 226)) << 6
    frames = [
        rawx(0, signal()),
        sfrbx(1, 133, 0, split(bits | 0x15, 8, 32)),
        sfrbx(1, 133, 0, split(bits ^ 512, 8, 32)),
    ]
    assert only("SbasMessage", decode(frames)) == []
    decoder = new_decoder(systems="G", extras=True)
    (message,) = only("SbasMessage", decode(frames, decoder))
    assert (message.satellite, message.data, decoder.bad_frames) == (satellite("S33"), bits.to_bytes(32), 1)


def test_absurd_subframes_never_raise():
    chance = random.Random(7)
    decoder = new_decoder(extras=True)
    records = decode(
        [
            mutated(frame, chance) if frame[3] == 0x13 and chance.random() < 0.3 else frame
            for frame in broadcast()[1]
        ],
        decoder,
    )
    assert_sane(records)
    assert decoder.bad_frames > 50
    assert len(only("Ephemeris", records)) > 5
