"""Frames with a good checksum and absurd content, through the decoders and the engine together."""

import math
import random
import struct

import pytest

from micrortk.gnss.solution import FIXED
from micrortk.numeric.binary.checksums import crc24q, fletcher
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
from micrortk_host.checking.hil.playlist import from_simulation
from micrortk_host.simulator import Scenario, Simulation

DURATION_S, DAMAGE_S = 36, (12, 18)
ABSURD = (math.nan, math.inf, 0.0, -1.0, 1e-300, 1e7, 3e7, 1e300)
RAWX = b"\xb5\x62\x02\x15"


@pytest.fixture(scope="module")
def playlist():
    return from_simulation(Simulation(Scenario(duration_s=DURATION_S, rate_hz=1, systems="GE")), {})


def with_absurd_measurements(data, generator):
    """The time, or the code, phase or Doppler of a few signals, in the burst's RAWX."""
    data, start = bytearray(data), data.index(RAWX)
    end = start + 6 + struct.unpack_from("<H", data, start + 4)[0]
    if generator.random() < 0.2:
        struct.pack_into("<d", data, start + 6, generator.choice(ABSURD))
    for at in generator.sample(range(start + 22, end, 32), generator.choice((1, 3, 12))):
        offset, layout = generator.choice(((0, "<d"), (8, "<d"), (16, "<f")))
        value = generator.choice(ABSURD)
        struct.pack_into(layout, data, at + offset, min(value, 3e38) if layout == "<f" else value)
    struct.pack_into("<H", data, end, fletcher(data, start + 2, end))
    return bytes(data)


def with_random_fields(data, generator):
    """A few bytes of each RTCM frame, after its type."""
    data, start = bytearray(data), 0
    while start < len(data):
        end = start + 3 + (struct.unpack_from(">H", data, start + 1)[0] & 1023)
        for _ in range(generator.choice((0, 1, 4))):
            data[generator.randrange(start + 5, end)] = generator.choice((0, 255, generator.randrange(256)))
        data[end : end + 3] = crc24q(data, start, end).to_bytes(3, "big")
        start = end + 3
    return bytes(data)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("profile", ["pico", "host"])
@pytest.mark.parametrize(
    ("victim", "damage"), [("rover", with_absurd_measurements), ("base", with_random_fields)]
)
def test_no_fix_is_wrong_and_the_fix_returns(playlist, victim, damage, profile, seed):
    generator, engine, solutions = random.Random(seed), Engine(Config(profile=profile)), []
    for role, burst in playlist.in_order():
        data = burst.data
        if role == victim and burst.tag_ns and DAMAGE_S[0] <= burst.time_s < DAMAGE_S[1]:
            data = damage(data, generator)
        if role == "base":
            engine.feed_base(data)
        else:
            solutions += engine.feed_rover(data)
    fixes = [solution for solution in solutions if solution.quality == FIXED]
    assert max(playlist.truth[fix.tag_ns].error_m(fix.position_um) for fix in fixes) < 0.1
    assert solutions[-1].quality == FIXED
