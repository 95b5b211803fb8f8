"""Base mode: RTKLIB must fix against what it sends."""

import gzip
import subprocess
from collections import Counter

import numpy as np
import pytest

from micrortk.gnss.observations import SLIP
from micrortk.gnss.solution import WRONG_BASE_POSITION
from micrortk.gnss.time import from_calendar
from micrortk.rover.base.station import BaseStation
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
from micrortk_host.formats.encode.bursts import as_ubx
from micrortk_host.simulator import Scenario, Simulation
from micrortk_host.simulator.streams import rover_bursts
from rtcm_support import (
    START_NS,
    by_signal,
    decode,
    epochs_of,
    made_epoch,
    new_decoder,
    pyrtcm_messages,
    run_convbin,
)

SOMEWHERE_UM = (-3959400631000, 3385704533100, 3667523111200)


def new_base(position_um=None, **options):
    return BaseStation(Engine(Config(mode="single")), position_um, **options)


def rtklib_fixes_m(program, folder, rover_ubx, corrections, time_ns, options):
    """All of rnx2rtkp's solutions are counted; the base position is the one in our 1005."""
    base, _ = run_convbin(program("convbin"), corrections, time_ns, folder)
    (folder / "rover.ubx").write_bytes(rover_ubx)
    convert = [
        program("convbin"),
        "-r",
        "ubx",
        "-v",
        "3.04",
        "-o",
        "rover.obs",
        "-n",
        "rover.nav",
        "rover.ubx",
    ]
    subprocess.run(convert, cwd=folder, check=True, capture_output=True)
    (folder / "rtk.conf").write_text(
        "ant2-postype=rinexhead\npos1-ionoopt=brdc\npos1-tropopt=saas\n" + options
    )
    solve = [
        program("rnx2rtkp"),
        "-k",
        "rtk.conf",
        "-p",
        "2",
        "-m",
        "15",
        "-e",
        "rover.obs",
        base,
        "rover.nav",
    ]
    output = subprocess.run(solve, cwd=folder, check=True, capture_output=True, text=True).stdout
    rows = [line.split() for line in output.splitlines() if not line.startswith("%")]
    return np.array([[float(value) for value in row[2:5]] for row in rows if row[5] == "1"]), len(rows)


@pytest.fixture(scope="module")
def simulation():
    return Simulation(Scenario(duration_s=40, systems="GRE"))


@pytest.fixture(scope="module")
def base_ubx(simulation):
    bursts = as_ubx(simulation.base_epochs(), simulation.schedule, simulation.scenario.start_ns, True)
    return b"".join(burst.data for burst in bursts)


def test_rtklib_fixes_against_a_simulated_receiver(simulation, base_ubx, program, tmp_path):
    base = new_base(simulation.base_position_um)
    corrections = b"".join(base.feed(base_ubx))
    rover_ubx = b"".join(burst.data for burst in rover_bursts(simulation))
    options = "pos1-navsys=13\npos1-frequency=2\npos2-gloarmode=on\n"
    fixes_m, count = rtklib_fixes_m(
        program, tmp_path, rover_ubx, corrections, simulation.scenario.start_ns, options
    )
    truth = next(iter(simulation.truth().values()))
    errors_m = [np.linalg.norm(truth.error_m(tuple(round(part * 1e6) for part in fix))) for fix in fixes_m]
    print(f"{len(fixes_m)} of {count} fixed, worst {max(errors_m):.3f} m")
    assert count >= 39 and len(fixes_m) >= 0.8 * count
    assert max(errors_m) < 0.05
    assert base.status == "sending"


def test_rtklib_fixes_against_a_real_receiver(data, program, tmp_path):
    """Two M8P, 33 cm apart. The base's log has lost half its frames, and holds RTCM too."""
    base_ubx, rover_ubx = (
        gzip.decompress((data / "rtk/m8p-static" / name).read_bytes())
        for name in ("base-20181004-1236.ubx.gz", "rover-20181004-1237.ubx.gz")
    )
    position_um = 3774089212000, -601661615700, 5089321247400
    rover_m = 3774088.9948, -601661.8202, 5089321.3814  # By RTKLIB, from the untouched logs.
    corrections = b"".join(new_base(position_um).feed(base_ubx))
    options = "pos1-navsys=5\npos1-frequency=1\npos2-gloarmode=on\npos2-armode=fix-and-hold\n"
    fixes_m, count = rtklib_fixes_m(
        program, tmp_path, rover_ubx, corrections, from_calendar(2018, 10, 4, 12), options
    )
    median_m = np.median(np.linalg.norm(fixes_m - rover_m, axis=1))
    print(f"{len(fixes_m)} of {count} fixed, median {median_m:.3f} m")
    assert count > 1100 and len(fixes_m) >= 0.8 * count
    assert median_m < 0.03


def test_a_survey_ends_in_one_position(simulation, base_ubx):
    base = new_base(survey_s=20, identifier=9)
    assert base.status == "waiting for raw measurements"
    frames, statuses = [], set()
    for at in range(0, len(base_ubx), 500):
        frames += base.feed(base_ubx[at : at + 500])
        statuses.add(base.status)
    assert {"surveying, 10 of 20 s", "sending"} <= statuses
    assert np.linalg.norm(np.subtract(base.position_um, simulation.base_position_um)) < 5e6
    messages = [message for _, message in pyrtcm_messages(b"".join(frames))]
    kinds = [message.identity for message in messages]
    # The first epoch comes before the ephemerides, and so does not count for the survey.
    assert Counter(kinds) == {"1074": 40, "1084": 40, "1094": 40, "1020": 39, "1033": 9, "1230": 9, "1005": 4}
    assert kinds[: kinds.index("1005")].count("1074") == 21
    assert {message.DF003 for message in messages if message.identity != "1020"} == {9}
    broadcast = [vars(record) for record in simulation.navigation()]
    records = decode(frames, new_decoder(simulation.scenario.start_ns))
    assert [vars(record) in broadcast for record in records if hasattr(record, "issue")] == [True] * 39
    station = epochs_of(records)[-1].station
    assert station.position_um == pytest.approx(base.position_um, abs=50)
    assert (station.receiver, station.glonass_biases_m["1C"]) == ("U-BLOX", 0)


def test_a_wrong_position_is_refused_or_named(simulation, base_ubx):
    with pytest.raises(ValueError, match="ECEF"):
        new_base((35680000, 139770000, 60000000))
    x, y, z = simulation.base_position_um
    base = new_base((x + 10**9, y, z))
    assert list(base.feed(base_ubx[: len(base_ubx) // 2]))
    assert base.status == WRONG_BASE_POSITION


def test_a_fast_receiver_is_thinned_without_losing_a_slip():
    base, frames = new_base(SOMEWHERE_UM), []
    for step in range(41):
        frames += base.add_epoch(made_epoch(step / 5 - 0.004, slipped=["E11"] if step == 32 else []))
    epochs = decode(frames)
    assert [(epoch.time_ns - START_NS) // 10**6 for epoch in epochs] == list(range(0, 8001, 1000))
    slips = [{name for (name, _), item in by_signal(epoch).items() if item.flags & SLIP} for epoch in epochs]
    assert slips[5:8] == [set(), set(), {"E11"}]


def test_epochs_leave_on_the_whole_second_with_code_and_phase_moved_alike():
    base, sent, frames = new_base(SOMEWHERE_UM), [], []
    for second, early_ms in enumerate([9, 9, 10, 10, -3]):
        for part_s in -0.6, 0:  # A receiver that starts between two seconds.
            frames += base.add_epoch(made_epoch(second + part_s - early_ms / 1000))
        sent.append((made_epoch(second - early_ms / 1000), early_ms))
    other = new_base(SOMEWHERE_UM)
    punctual = decode([frame for second in range(5) for frame in other.add_epoch(made_epoch(second))])
    assert not any(item.flags & SLIP for item in punctual[-1].observations)
    for second, (epoch, (original, early_ms)) in enumerate(zip(decode(frames), sent, strict=True)):
        assert epoch.time_ns == START_NS + second * 10**9
        for key, item in by_signal(epoch).items():
            before = by_signal(original)[key]
            assert item.code_um - before.code_um == pytest.approx(early_ms * 299792458e3, abs=20000)
            assert item.phase_um - before.phase_um == pytest.approx(early_ms * 299792458e3, abs=1000)
            assert item.flags == by_signal(punctual[second])[key].flags


def test_a_receiver_that_is_never_on_the_second_is_sent_as_it_is():
    base = new_base(SOMEWHERE_UM)
    frames = [frame for second in range(6) for frame in base.add_epoch(made_epoch(second + 0.5))]
    assert [(epoch.time_ns - START_NS) // 10**6 for epoch in decode(frames)] == [2500, 3500, 4500, 5500]


def test_the_receivers_own_protocol_is_kept_until_it_falls_silent():
    base, sent = new_base(SOMEWHERE_UM), []
    for second in range(36):
        for protocol in ("rtcm", "ubx") if second in (0, 1, 2, 34, 35) else ("rtcm",):
            epoch = made_epoch(second)
            epoch.station.protocol = protocol
            sent += [(second, protocol)] if list(base.add_epoch(epoch)) else []
    assert sent == [(0, "rtcm"), (1, "ubx"), (2, "ubx"), (33, "rtcm"), (34, "rtcm"), (35, "ubx")]


def test_micropython_surveys_and_sends_the_same(micropython, base_ubx):
    script = """
from binascii import hexlify
from micrortk.rover.base.station import BaseStation
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
base = BaseStation(Engine(Config(mode="single")), survey_s=3)
for frame in base.feed(open("base.ubx", "rb").read()):
    print(hexlify(frame).decode())
print(*base.position_um)
"""
    content = base_ubx[: len(base_ubx) // 3]
    *lines, position = micropython.run(script, files={"base.ubx": content}).splitlines()
    base = new_base(survey_s=3)
    expected = [frame.hex() for frame in base.feed(content)]
    assert [line for line in lines if line[6:9] != "3ed"] == [line for line in expected if line[6:9] != "3ed"]
    assert [int(part) for part in position.split()] == pytest.approx(base.position_um, abs=10000)
