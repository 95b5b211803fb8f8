"""Finding frames in a stream, however it is mixed, cut or damaged."""

import random

import pyrtcm
import pytest

from micrortk.protocols.stream import UBX
from receiver_support import assert_sane, decode, framer, new_decoder, novatel, only, rawx, signal, ubx

NMEA = b"$GNGGA,092725.00,4717.11399,N,00833.91590,E,1,08,1.01,499.6,M,48.0,M,,*45\r\n"


def rtcm(payload):
    head = b"\xd3" + len(payload).to_bytes(2, "big") + payload
    return head + pyrtcm.calc_crc24q(head).to_bytes(3, "big")


FRAMES = [
    ubx(0x0107, bytes(range(92))),
    rtcm(b"\x3e\xd0" + bytes(17)),
    novatel(42, bytes(72)),
    ubx(0x0A04, b""),
    rtcm(b""),
    rtcm(bytes(1023)),
]


@pytest.mark.parametrize("piece", [1, 2, 7, 100, 100000])
def test_three_protocols_and_text_in_pieces_of_any_size(piece):
    decoder = framer(capacity=1029)
    assert decode(NMEA.join(FRAMES * 3), decoder, piece) == FRAMES * 3
    assert (decoder.frames, decoder.bad_frames, decoder.skipped_bytes) == (18, 0, 17 * len(NMEA))


@pytest.mark.parametrize("frame", FRAMES)
def test_a_frame_comes_out_with_its_last_byte(frame):
    decoder = framer()
    assert list(decoder.feed(frame[:-1])) == []
    assert list(decoder.feed(memoryview(frame)[-1:])) == [frame]


@pytest.mark.parametrize("frame", FRAMES[:3])
def test_any_damaged_byte_costs_only_its_frame(frame):
    for index in range(len(frame)):
        for mask in (0x01, 0x02, 0x80):
            damaged = bytearray(frame)
            damaged[index] ^= mask
            assert decode([bytes(damaged), *FRAMES], framer()) == FRAMES


@pytest.mark.parametrize("false_start", [b"\xb5\x62\x02\x15\xff\xff", b"\xaa\x44\x12\x1c\x2b\0\0\0\xff\xff"])
def test_a_length_beyond_the_buffer_holds_nothing_up(false_start):
    decoder = framer()
    assert list(decoder.feed(false_start + FRAMES[0])) == FRAMES[:1]
    assert decoder.bad_frames == 1


@pytest.mark.parametrize("piece", [1, 500, 100000])
def test_the_buffer_grows_up_to_its_capacity(piece):
    frames = [ubx(0x0A31, bytes(size - 8)) for size in (1030, 2000, 3000, 3001, 40)]
    decoder = framer(capacity=3000)
    assert decode(frames, decoder, piece) == frames[:3] + frames[4:]
    assert (decoder.bad_frames, len(decoder._buffer)) == (1, 3000)


def test_a_log_may_start_and_end_within_a_frame():
    decoder = framer()
    assert (
        decode([FRAMES[0][9:], FRAMES[1], FRAMES[5][:50], FRAMES[2], FRAMES[0][:-1]], decoder) == FRAMES[1:3]
    )
    assert list(decoder.feed(FRAMES[4])) == [FRAMES[4]]


def test_a_frame_within_a_good_frame_is_content():
    outer = ubx(0x0272, FRAMES[1])
    assert decode(outer, framer()) == [outer]


def test_splitting_changes_neither_frames_nor_counters():
    chance = random.Random(3)
    junk = [b"\xb5", b"\xb5\x62", b"\xd3\x00", b"\xd3\x03", b"\xaa\x44\x12\x1c", NMEA]
    for _ in range(150):
        parts = [chance.choice((*FRAMES, *junk, chance.randbytes(20))) for _ in range(25)]
        parts = [part[: chance.randrange(len(part))] if chance.random() < 0.2 else part for part in parts]
        results = []
        for piece in (1 << 20, 1, chance.randrange(2, 1500)):
            decoder = framer(capacity=1100)
            frames = decode(parts, decoder, piece)
            results.append((frames, decoder.bad_frames, decoder.skipped_bytes))
        assert results[0] == results[1] == results[2]
        assert sum(map(len, frames)) + decoder.skipped_bytes == sum(map(len, parts))
        found = iter(frames)
        assert all(part in found for part in parts if part in FRAMES)


def test_frames_of_arbitrary_content_never_raise():
    chance = random.Random(4)
    decoder = new_decoder(extras=True)
    for _ in range(3000):
        content = chance.randbytes(chance.choice((0, 1, 3, 8, 16, 24, 40, 42, 48, 102, 144, 228)))
        if chance.random() < 0.5:
            frame = ubx(chance.choice((0x0210, 0x0211, 0x0213, 0x0215)), content)
        else:
            frame = novatel(
                chance.choice((7, 8, 25, 41, 43, 140, 287, 723, 1122, 1309, 1330, 1336, 1696)), content
            )
        assert_sane(list(decoder.feed(frame)))
    assert decoder.frames == 3000
    assert len(only("Epoch", decode(rawx(0, signal()), decoder))) == 1


def test_what_is_not_decoded_is_named_and_offered():
    decoder, offered = new_decoder(), []
    decoder.on_frame = lambda protocol, frame: offered.append((protocol, bytes(frame)))
    acknowledgement = ubx(0x0501, b"\x06\x8a")
    decode([rawx(0, signal()), acknowledgement, acknowledgement], decoder)
    assert offered == [(UBX, acknowledgement)] * 2
    decode(novatel(42, bytes(72)), decoder)
    assert decoder.ignored == {"UBX-05-01": 2, "NovAtel 42": 1}


def test_the_names_of_ignored_messages_are_bounded():
    decoder = new_decoder()
    decode([ubx(0x1000 + message, b"") for message in range(1000)], decoder)
    assert len(decoder.ignored) == 257
    assert sum(decoder.ignored.values()) == 1000
