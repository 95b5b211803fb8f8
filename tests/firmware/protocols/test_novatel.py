"""NovAtel logs, from frames made by hand after the manual's tables."""

import math
import random
import struct

import pytest

from micrortk.gnss.observations import HALF_CYCLE, SLIP
from micrortk.gnss.time import SECOND_NS, WEEK_S
from micrortk_host.formats.encode.navigation_bits import _LNAV, _LNAV_HEAD
from receiver_support import (
    OF_WEEK_S,
    START_NS,
    WEEK,
    assert_sane,
    by_signal,
    converted,
    decode,
    digest_here,
    digest_on,
    mutated,
    new_decoder,
    novatel,
    only,
    satellite,
    summary,
    wanting,
)

LIGHT_MPS = 299792458
L1_M = LIGHT_MPS / 1575.42e6
LOCKED, PHASE_LOCK, PARITY, CODE_LOCK, HALF_ADDED = 0x1C04, 0x400, 0x800, 0x1000, 1 << 28

# An orbit and clock as the broadcast integers, and what one unit of each is worth in the logs.
ELEMENTS = {
    "root_a": 2702000123, "e": 91234567, "m0": -2100000001, "omega0": 1234567891, "i0": 660000003,
    "omega": -987654321, "delta_n": 12345, "omega_dot": -22334, "i_dot": -789, "cuc": -4444, "cus": 17776,
    "cic": -52, "cis": 84, "crc": 15002, "crs": -3106, "af0": -7654320, "af1": -12800, "af2": 2048,
}  # fmt: skip
UNIT_BITS = (19, 33, 31, 31, 31, 31, 43, 43, 43, 31, 31, 31, 31, 6, 6, 34, 50, 66)
VALUES = {
    name: count / 2**bits * (3.1415926535898 if 2 <= index <= 8 else 1)
    for index, ((name, count), bits) in enumerate(zip(ELEMENTS.items(), UNIT_BITS, strict=True))
}
TOE_S = 273600


def doubles(names, **changes):
    values = VALUES | {"a": VALUES["root_a"] ** 2} | changes
    return b"".join(struct.pack("<d", values[name]) for name in names.split())


def gpsephem(message=7, prn=5, issue=77, **changes):
    body = struct.pack("<Id5Id", prn, OF_WEEK_S, 0, 77, issue, WEEK, WEEK, TOE_S)
    body += doubles("a delta_n m0 e omega cuc cus crc crs cic cis i0 i_dot omega0 omega_dot", **changes)
    body += struct.pack("<Idd", 256 + 77, TOE_S - 16, -11 / 2**31) + doubles("af0 af1 af2", **changes)
    return novatel(message, body + struct.pack("<Idd", 1, 1.4e-4, 4.0) + bytes(4 * (message != 7)))


def lnav_subframe(index):
    coarse = {"cuc": 2, "cus": 2, "cic": 2, "cis": 2, "crc": 1, "crs": 1, "af0": 3, "af1": 7, "af2": 11}
    fields = {name: count >> coarse.get(name, 0) for name, count in ELEMENTS.items()}
    fields |= {"week": WEEK, "accuracy": 0, "health": 0, "issue": 77, "delay1": -11, "toe": TOE_S // 16}
    fields |= {"toc": TOE_S // 16 - 1, "count": OF_WEEK_S // 6, "subframe": index + 1}
    return (_LNAV_HEAD.pack(fields) << 192 | _LNAV.pack(fields, index)).to_bytes(30)


def rawephem():
    return novatel(41, struct.pack("<3I", 5, WEEK, TOE_S) + b"".join(map(lnav_subframe, range(3))))


def bdsephemeris():
    body = struct.pack("<IIdIddII", 21, WEEK - 1356, 2.0, 0, 5.3e-9, -1.2e-9, 0, TOE_S) + doubles(
        "af0 af1 af2"
    )
    orbit = doubles("root_a e omega delta_n m0 omega0 omega_dot i0 i_dot cuc cus crc crs cic cis")
    return novatel(1696, body + struct.pack("<II", 1, TOE_S) + orbit)


def galephemeris(has_fnav=0, has_inav=1, e1b_health=0):
    body = struct.pack("<3I8BII", 11, has_fnav, has_inav, e1b_health, 0, 0, 0, 0, 0, 107, 0, 99, TOE_S)
    body += doubles("root_a delta_n m0 e omega cuc cus crc crs cic cis i0 i_dot omega0 omega_dot")
    body += struct.pack("<I", TOE_S) + doubles("af0 af1 af2", af0=1 / 2**34)
    return novatel(
        1122,
        body + struct.pack("<I", TOE_S) + doubles("af0 af1 af2") + struct.pack("<dd", 5 / 2**32, 6 / 2**32),
    )


def galinavephemeris():
    body = struct.pack("<I8xHBBII", 11, 99, 107, 1, TOE_S, TOE_S)
    body += doubles("m0 delta_n e root_a i0 i_dot omega0 omega omega_dot cuc cus crc crs cic cis af0 af1 af2")
    return novatel(1309, body + struct.pack("<dd", 5 / 2**32, 6 / 2**32))


def gloephemeris(health=0):
    """The second example in the manual."""
    state = (
        -7.5618266601562500e06, 1.5146657226562500e07, 1.9069082519531250e07, -2.2061262130737305e03,
        1.4006929397583008e03, -1.9885673522949219e03, 1.86264514923095700e-06, -0.0,
        -2.79396772384643550e-06, 4.82378527522087090e-05, 2.793967724e-09, -1.81898940354585640e-12,
    )  # fmt: skip
    body = struct.pack(
        "<HHBBHIIH2xII12d5I",
        43,
        3,
        1,
        255,
        2209,
        499518000,
        10782,
        864,
        87,
        health,
        *state,
        77760,
        3,
        3,
        0,
        28,
    )
    return novatel(723, body, 498978 - OF_WEEK_S, week=2209)


def ionutc(alpha0=1.1e-8):
    terms = (alpha0, 2.2e-8, -6e-8, -1.2e-7, 110592, 65536, -131072, -262144)
    return novatel(8, struct.pack("<8dIIddIIiiI", *terms, WEEK, 405504, 0, 0, 1929, 7, 18, 18, 0))


def record(
    prn=5,
    system=0,
    signal_type=0,
    *,
    slot=0,
    code_m=21234567.890625,
    cycles=111588123.5,
    lock_s=100.0,
    status=LOCKED,
):
    """One signal, as RANGE and as RANGECMP have it."""
    status |= system << 16 | signal_type << 21
    plain = struct.pack(
        "<HHdfdffffI", prn, slot, code_m, 0.05, -cycles, 3 / 512, -1234.5, 44.2, lock_s, status
    )
    fields = (
        (status, 32),
        (-1234.5 * 256, 28),
        (code_m * 128, 36),
        (-cycles * 256, 32),
        (0, 4),
        (2, 4),
        (prn, 8),
        (lock_s * 32, 21),
        (24, 5),
        (slot, 22),
    )
    packed = 0
    for value, width in reversed(fields):
        packed = packed << width | round(value) % (1 << width)
    return {43: plain, 140: packed.to_bytes(24, "little")}


def ranges(message, elapsed_s, *records, **header):
    return novatel(
        message,
        struct.pack("<I", len(records)) + b"".join(one[message] for one in records),
        elapsed_s,
        **header,
    )


both_logs = pytest.mark.parametrize("message", [43, 140], ids=["RANGE", "RANGECMP"])
SKY = [
    record(),
    record(47, 1, 0, slot=0),
    record(11, 3, 17),
    record(5, 0, 9),
    record(194, 5, 14),
    record(2, 4, 4),
]
NAVIGATION = [
    gpsephem(),
    rawephem(),
    bdsephemeris(),
    galephemeris(),
    galinavephemeris(),
    gloephemeris(),
    ionutc(),
]


@both_logs
def test_measurements(message):
    decoder = new_decoder()
    (epoch,) = decode(ranges(message, 0.2, record()), decoder)
    (one,) = epoch.observations
    assert epoch.time_ns == decoder.context.time_ns == START_NS + 200000000
    assert (epoch.station.receiver, epoch.station.protocol) == ("NOV", "novatel")
    assert (one.code_um, one.strength_dbhz, one.flags) == (21234567890625, 44, 0)
    assert one.phase_um == pytest.approx(111588123.5 * L1_M * 1e6, abs=1)
    assert one.range_rate_mps == pytest.approx(1234.5 * L1_M)
    assert one.phase_sigma_um == pytest.approx(3 / 512 * L1_M * 1e6, abs=1)


@both_logs
def test_signals_are_named_and_grouped_by_satellite(message):
    decoder = new_decoder()
    (epoch,) = decode(ranges(message, 0, *SKY, record(3, 6), record(5, 0, 30), record(200, 0)), decoder)
    assert [(name, one.carrier_hz // 1000) for name, one in by_signal(epoch).items()] == [
        ("G05 1C", 1575420), ("G05 2W", 1227600), ("R10 1C", 1598062),
        ("E11 7Q", 1207140), ("C02 2I", 1561098), ("J02 5Q", 1176450),
    ]  # fmt: skip
    assert decoder.context.glonass_channels == {satellite("R10"): -7}
    assert sum(decoder.ignored.values()) == 3


@both_logs
def test_slips_and_half_cycles(message):
    steps = [
        (5, LOCKED), (6, LOCKED ^ PARITY), (7, LOCKED), (8, LOCKED | HALF_ADDED), (0.5, LOCKED ^ PHASE_LOCK),
        (1.5, LOCKED), (2.5, LOCKED),
    ]  # fmt: skip
    frames = [
        ranges(message, second, record(lock_s=lock_s, status=status))
        for second, (lock_s, status) in enumerate(steps)
    ]
    found = [epoch.observations[0] for epoch in decode(frames)]
    assert [one.flags for one in found] == [0, HALF_CYCLE, 0, SLIP, SLIP, SLIP, 0]
    assert [one.phase_um is None for one in found] == [False] * 4 + [True] + [False] * 2


@both_logs
def test_a_slip_outlasts_skipped_epochs_and_not_being_wanted(message):
    decoder = new_decoder()
    frames = [
        ranges(message, second, record(lock_s=lock_s), record(6))
        for second, lock_s in enumerate((0.5, 0, 1, 2))
    ]
    decode(frames[0], decoder)
    decoder.skip_epochs = True
    assert (decode(frames[1], decoder), decoder.skipped_epochs) == ([], 1)
    decoder.skip_epochs, decoder.wanted = False, wanting("G06")
    assert list(by_signal(*decode(frames[2], decoder))) == ["G06 1C"]
    decoder.wanted = None
    assert [one.flags for one in decode(frames[3], decoder)[0].observations] == [SLIP, 0]


def test_both_logs_in_one_stream_make_no_slip():
    frames = [
        ranges(message, second, record(lock_s=9.01 + second)) for second in range(3) for message in (43, 140)
    ]
    assert [epoch.observations[0].flags for epoch in decode(frames)] == [0] * 6


@pytest.mark.parametrize("header", [{"time_status": 20}, {"week": 0}, {"kind": 1}, {"kind": 0x80}])
def test_no_epoch_without_a_time_or_from_the_second_antenna(header):
    decoder = new_decoder()
    assert decode(ranges(43, 0, record(), **header), decoder) == []
    assert (decoder.context.time_ns, sum(decoder.ignored.values())) == (None, 1)


@pytest.mark.parametrize(
    ("frame", "name", "issue", "late_s", "clock_offset_s", "delays_ps", "accuracy_cm"),
    [
        (gpsephem(), "G05", 77, 0, -16, (-5122, 0), 200),
        (gpsephem(m0=VALUES["m0"] + 2 * 3.1415926535898), "G05", 77, 0, -16, (-5122, 0), 200),
        (gpsephem(1336, 195), "J03", 77, 0, -16, (-5122, 0), 200),
        (rawephem(), "G05", 77, 0, -16, (-5122, 0), 200),
        (
            b"".join(
                novatel(25, struct.pack("<3I", 0, 5, index + 1) + lnav_subframe(index) + bytes(6))
                for index in range(3)
            ),
            "G05",
            77,
            0,
            -16,
            (-5122, 0),
            200,
        ),
        (
            b"".join(
                novatel(1330, struct.pack("<2I", 195, index + 1) + lnav_subframe(index) + bytes(6))
                for index in range(3)
            ),
            "J03",
            77,
            0,
            -16,
            (-5122, 0),
            200,
        ),
        (bdsephemeris(), "C21", 1, 14, 0, (5300, -1200), 200),
        (galephemeris(has_fnav=1), "E11", 99, 0, 0, (1164, 1397), 312),
        (galinavephemeris(), "E11", 99, 0, 0, (1164, 1397), 312),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_doubles_become_the_broadcast_integers(
    frame, name, issue, late_s, clock_offset_s, delays_ps, accuracy_cm
):
    (found,) = decode(frame)
    assert (found.satellite, found.issue, found.healthy, found.is_fnav()) == (
        satellite(name),
        issue,
        True,
        False,
    )
    assert found.time_ns == (WEEK * WEEK_S + TOE_S + late_s) * SECOND_NS
    assert found.elements() == tuple(ELEMENTS.values())
    assert (found.clock_offset_s(), found.group_delays_ps(), found.accuracy_cm()) == (
        clock_offset_s,
        delays_ps,
        accuracy_cm,
    )


def test_galileo_takes_clock_and_health_from_one_message():
    fnav, inav = decode([galephemeris(1, 0, e1b_health=3), galephemeris(1, 1, e1b_health=3)])
    assert (fnav.is_fnav(), fnav.elements()[15], fnav.healthy) == (True, 1, True)
    assert (inav.is_fnav(), inav.elements()[15], inav.healthy) == (False, ELEMENTS["af0"], False)


def test_glonass_example_of_the_manual():
    decoder = new_decoder()
    found, unhealthy = decode([gloephemeris(), gloephemeris(4)], decoder)
    assert (found.satellite, found.channel, found.issue) == (satellite("R06"), -4, 87)
    assert (found.healthy, unhealthy.healthy) == (True, False)
    assert found.time_ns == (2209 * WEEK_S + 499518) * SECOND_NS
    assert found.elements() == (
        -15486621,
        31020354,
        39053481,
        -2313291,
        1468733,
        -2085164,
        2,
        0,
        -3,
        51795,
        -2,
    )
    assert decoder.context.glonass_channels == {satellite("R06"): -4}


def test_ionosphere_and_leap_seconds():
    decoder = new_decoder()
    parameters, leap, _ = decode([ionutc(), ionutc()], decoder)
    assert (parameters.alpha[0], parameters.beta[3]) == (1.1e-8, -262144)
    assert leap.count == decoder.context.leap_s == 18


def test_sbas_frames_go_out_only_when_asked_for():
    frame = novatel(973, struct.pack("<3I", 0, 133, 2) + bytes(range(227, 256)) + bytes(7))
    assert decode(frame) == []
    (message,) = decode(frame, new_decoder(extras=True))
    assert (message.satellite, message.time_ns) == (satellite("S33"), START_NS)
    assert message.data == bytes(range(227, 255)) + b"\xc0\0\0\0"


@pytest.mark.parametrize(
    "frame",
    [
        gpsephem(a=0.0), gpsephem(a=-2.6e7), gpsephem(a=math.nan), gpsephem(e=1.5), gpsephem(e=-0.01),
        gpsephem(m0=math.inf), gpsephem(af0=1.0), gpsephem(issue=78), gpsephem(prn=0), galephemeris(0, 0),
        novatel(7, bytes(224)), novatel(7, gpsephem()[28:200]), novatel(43, b"\2\0\0\0" + record()[43]),
        ionutc(math.nan),
    ],
    ids=lambda frame: "",
)  # fmt: skip
def test_impossible_content_is_a_bad_frame(frame):
    decoder = new_decoder()
    assert (decode(frame, decoder), decoder.bad_frames) == ([], 1)


def test_convbin_reads_the_made_frames_the_same(program, tmp_path):
    frames = [ranges(140, 0, SKY[0], *SKY[2:]), rawephem(), bdsephemeris(), galephemeris()]
    theirs, ours = converted(program("convbin"), tmp_path, b"".join(frames)), decode(frames)
    assert sorted(map(summary, only("Ephemeris", theirs)), key=str) == sorted(map(summary, ours[1:]), key=str)
    for name, one in by_signal(ours[0]).items():
        assert by_signal(theirs[0])[name].phase_um == pytest.approx(one.phase_um, abs=190)


def test_micropython_reads_the_same(micropython, tmp_path):
    (tmp_path / "log").write_bytes(b"".join([ranges(43, 0, *SKY), ranges(140, 1, *SKY), *NAVIGATION]))
    assert digest_on(micropython, tmp_path / "log") == digest_here(tmp_path / "log")


def test_absurd_content_never_raises():
    chance = random.Random(8)
    decoder = new_decoder()
    frames = [ranges(43, 0, *SKY[:2]), ranges(140, 0, *SKY[:2]), *NAVIGATION]
    records = decode([mutated(chance.choice(frames), chance) for _ in range(3000)], decoder)
    assert_sane(records)
    assert len(records) > 500 < decoder.bad_frames
