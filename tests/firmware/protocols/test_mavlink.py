import random

import pytest
from pymavlink.dialects.v10 import common as version1
from pymavlink.dialects.v20 import common as version2

from mavlink_frames import wrapped
from micrortk.gnss import solution as qualities
from micrortk.gnss.solution import Solution
from micrortk.models.earth.geoid import separation_mm
from micrortk.protocols.mavlink.corrections import RtcmUnwrapper
from micrortk.protocols.mavlink.solution import Encoder
from micrortk.rover.streams.mavlink import MavlinkCorrections
from micrortk.rover.streams.queue import Queue
from solution_samples import NOON_NS, as_source, sample


def parsed(frames):
    return version2.MAVLink(None).parse_buffer(b"".join(frames))


def gps_input(solution):
    return parsed(Encoder().frames(solution))[0]


def telemetry(chance):
    link = version2.MAVLink(None, 1, 1)
    return link.attitude_encode(chance.getrandbits(32), *(chance.random() for _ in range(6))).pack(link)


def test_pymavlink_reads_every_field():
    message, heartbeat = parsed(Encoder(7).frames(sample(attitude_deg=(123.456, 0, 1, 1))))
    assert (message.get_srcSystem(), message.get_srcComponent()) == (7, version2.MAV_COMP_ID_GPS)
    assert (message.lat, message.lon, message.yaw, message.ignore_flags) == (472852395, 85652537, 12346, 0)
    assert message.alt == pytest.approx(547.6 - separation_mm(47285239500, 8565253700) / 1000, abs=1e-3)
    assert (message.time_week, message.time_week_ms) == (2303, (4 * 86400 + 12 * 3600 + 18) * 1000)
    assert message.time_usec == 1709208000 * 10**6
    assert (message.fix_type, message.satellites_visible) == (version2.GPS_FIX_TYPE_RTK_FIXED, 8)
    # The horizon is that of a point up to 15 m away, which turns a vector by 2 microradians.
    assert (message.vn, message.ve, message.vd) == pytest.approx((4, 3, -1), abs=1e-5)
    assert (message.hdop, message.vdop, message.speed_accuracy) == pytest.approx((0.9, 1.56, 0.03))
    assert (message.horiz_accuracy, message.vert_accuracy) == pytest.approx((0.0017**0.5, 0.05))
    assert (heartbeat.type, heartbeat.autopilot) == (version2.MAV_TYPE_GPS, version2.MAV_AUTOPILOT_INVALID)


def test_the_instance_is_chosen_and_the_heart_beats_before_the_time_is_known():
    encoder = Encoder(1, 1)
    messages = parsed(frame for _ in range(50) for frame in encoder.frames(Solution(0)))
    inputs = [each for each in messages if each.get_type() == "GPS_INPUT"]
    assert {(each.gps_id, each.fix_type, each.time_week, each.time_usec) for each in inputs} == {(1, 1, 0, 0)}
    assert len(messages) - len(inputs) in (10, 11)


def test_fix_types():
    names = "NONE", "SINGLE", "SBAS", "DGPS", "FLOAT", "PPP", "FIXED"
    assert [gps_input(sample(quality=getattr(qualities, name))).fix_type for name in names] == [
        1,
        3,
        4,
        4,
        5,
        5,
        6,
    ]


def test_north_is_36000_and_zero_is_no_yaw():
    yaws = [
        gps_input(sample(attitude_deg=heading)).yaw for heading in (None, (0.0, 0, 1, 1), (359.999, 0, 1, 1))
    ]
    assert yaws == [0, 36000, 36000]


def test_what_is_unknown_is_flagged():
    assert gps_input(Solution(NOON_NS)).ignore_flags == 255
    assert gps_input(sample(velocity_mps=None)).ignore_flags == 8 | 16 | 32


def test_sequence_numbers_run_on_with_a_heartbeat_a_second():
    encoder = Encoder()
    solutions = (sample(time_ns=NOON_NS + index * 200000000) for index in range(250))
    messages = parsed(frame for solution in solutions for frame in encoder.frames(solution))
    assert [message.get_seq() for message in messages] == [index % 256 for index in range(300)]


@pytest.mark.parametrize("options", [{}, {"dialect": version1}, {"signed": True}], ids=str)
def test_corrections_come_out_of_telemetry_at_any_split(options):
    chance = random.Random(1)
    sizes = 1, 25, 179, 180, 181, 360, 500, 720
    messages = [chance.randbytes(size) for size in sizes] + [b"\xd3" + bytes(30)]
    frames = [frame for index, data in enumerate(messages) for frame in wrapped(data, index, **options)]
    stream = b"".join(frame + telemetry(chance) for frame in frames)
    for size in 1, 7, 256, len(stream):
        unwrapper = RtcmUnwrapper()
        pieces = (unwrapper.feed(stream[start : start + size]) for start in range(0, len(stream), size))
        assert b"".join(pieces) == b"".join(messages)


def test_fragments_out_of_order_lost_and_with_a_stuck_sequence():
    data = random.Random(2).randbytes(600)
    first, second, third, fourth = wrapped(data, 5)
    assert RtcmUnwrapper().feed(second + fourth + first + third) == data
    assert (
        RtcmUnwrapper().feed(first + third + fourth + wrapped(b"next", 6)[0])
        == data[:180] + data[360:] + b"next"
    )
    assert RtcmUnwrapper().feed((first + second + third + fourth) * 2) == data * 2


def test_damage_costs_only_the_damaged_frame():
    chance = random.Random(3)
    for _ in range(300):
        damaged = bytearray(wrapped(chance.randbytes(100))[0])
        damaged[chance.randrange(len(damaged))] ^= chance.randrange(1, 256)
        noise = bytes(chance.choice(b"\xfd\xfe\xe9\xb6\x00\x00\x10") for _ in range(chance.randrange(60)))
        stream = noise + damaged[: chance.choice((30, 200))] + wrapped(b"intact")[0] + bytes(200)
        assert RtcmUnwrapper().feed(stream) == b"intact"


def test_as_a_stream():
    chance = random.Random(4)
    data, port = chance.randbytes(720), Queue()
    port.write(b"".join(telemetry(chance) * 9 + frame for frame in wrapped(data)))
    corrections, buffer, received = MavlinkCorrections(port, RtcmUnwrapper()), memoryview(bytearray(64)), b""
    for _ in range(40):
        count = corrections.readinto(buffer)
        received += buffer[:count]
    assert received == data


def test_on_micropython(micropython):
    solution = sample(-33.1234567, 151.9876543, attitude_deg=(0.0, 0, 1, 1))
    data = random.Random(5).randbytes(400)
    sent, received = micropython.run(
        as_source(solution)
        + "from micrortk.protocols.mavlink.corrections import RtcmUnwrapper\n"
        + "from micrortk.protocols.mavlink.solution import Encoder\n"
        + "print(b''.join(Encoder().frames(solution)).hex())\n"
        + f"print(RtcmUnwrapper().feed(memoryview({b''.join(wrapped(data)[::-1])!r})).hex())"
    ).split()
    message, expected = parsed([bytes.fromhex(sent)])[0], gps_input(solution)
    for name in expected.fieldnames:
        assert abs(getattr(message, name) - getattr(expected, name)) < 1e-4, name
    assert bytes.fromhex(received) == data
