"""The simulator's physics and faults, and its output as RTKLIB, pyubx2 and pyrtcm read it."""

import gzip
import io
import math
import subprocess
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from pyrtcm import RTCMReader
from pyubx2 import UBXReader

from micrortk.gnss.observations import HALF_CYCLE, SLIP
from micrortk.gnss.signals import SPEED_OF_LIGHT_MPS, is_beidou_geostationary, system_of
from micrortk.gnss.time import from_calendar
from micrortk_host.cli import main
from micrortk_host.simulator import (
    BaseChange,
    BlockedSky,
    ClockJump,
    CorruptBytes,
    Latency,
    LinkOutage,
    Outlier,
    Scenario,
    Simulation,
    Slip,
)
from micrortk_host.simulator.streams import base_bursts, rover_bursts

CLEAN = Scenario(noise=0, multipath=0, ionosphere=0, troposphere=0, orbit_error=0)
NO_ERRORS = [
    f"--{name}-scale=0" for name in ("noise", "multipath", "ionosphere", "troposphere", "orbit-error")
]
RTK_OPTIONS = """pos1-posmode=kinematic
pos1-frequency=l1+l2
pos1-navsys=61
pos1-ionoopt=brdc
pos1-tropopt=saas
pos2-armode=fix-and-hold
pos2-gloarmode=on
pos2-bdsarmode=on
out-solformat=xyz
ant2-postype=rinexhead
"""


def table(epochs, name):
    """One attribute by epoch and signal, for the signals that are always there."""
    rows = [
        {(each.satellite, each.signal): getattr(each, name) for each in epoch.observations}
        for epoch in epochs
    ]
    keys = [key for key in rows[0] if all(key in row for row in rows)]
    return np.array([[row[key] for key in keys] for row in rows], float)


def rover(scenario, **changes):
    return list(Simulation(replace(scenario, **changes)).rover_epochs())


def read_pos(text):
    rows = [line.split() for line in text.splitlines() if line[:1].isdigit()]
    return {row[1]: (np.array(row[2:5], float), int(row[5])) for row in rows}


def rtklib_errors(program, folder, options, *files):
    """The distance from the truth and the quality of each of rnx2rtkp's epochs."""
    (folder / "options").write_text(options)
    command = [program("rnx2rtkp"), "-k", "options", *files]
    solved = read_pos(subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout)
    truth = read_pos((folder / "truth.pos").read_text())
    return np.array([(math.dist(at, truth[time][0]), quality) for time, (at, quality) in solved.items()]).T


def test_rtklib_fixes_on_the_receiver_bytes_within_2_cm(program, tmp_path):
    assert main(["simulate", str(tmp_path), "--rate=1", "--cold", "--base-ephemerides", "--msm=7"]) == 0
    for kind, name in (("ubx", "rover.ubx"), ("rtcm3", "base.rtcm3")):
        command = [
            program("convbin"),
            "-r",
            kind,
            "-tr",
            "2024/06/05",
            "03:00:00",
            "-v",
            "3.04",
            "-od",
            "-os",
            name,
        ]
        subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    errors_m, qualities = rtklib_errors(program, tmp_path, RTK_OPTIONS, "rover.obs", "base.obs", "base.nav")
    assert list(qualities) == [1] * 60
    assert errors_m.max() < 0.02
    # With the orbits that RTKLIB read from SFRBX in place of those from RTCM.
    errors_m, qualities = rtklib_errors(program, tmp_path, RTK_OPTIONS, "rover.obs", "base.obs", "rover.nav")
    assert list(qualities) == [1] * 60
    assert errors_m.max() < 0.02


@pytest.mark.parametrize(
    "choices",
    [["--path=fly"], ["--place", "-33.9", "-70.7", "600", "--start=2025-03-01T23:59:40", "--speed=50"]],
    ids=["flight", "week rollover in Chile"],
)
def test_rtklib_fixes_on_the_rinex_within_2_cm(program, tmp_path, choices):
    assert main(["simulate", str(tmp_path), "--rinex", "--rate=1", "--duration=40", *choices]) == 0
    errors_m, qualities = rtklib_errors(
        program, tmp_path, RTK_OPTIONS, "rover.obs", "base.obs", "navigation.rnx"
    )
    assert list(qualities) == [1] * 40
    assert errors_m.max() < 0.02


@pytest.mark.parametrize(
    ("letter", "mask", "within_m"),
    [("G", 1, 0.1), ("R", 4, 1.5), ("E", 8, 0.1), ("GJ", 17, 0.1), ("C", 32, 0.1)],
)
def test_rtklib_agrees_with_each_systems_orbits_clocks_and_group_delays(
    program, tmp_path, letter, mask, within_m
):
    """What is left is the step between successive ephemerides; GLONASS states positions to half a metre."""
    assert (
        main(
            [
                "simulate",
                str(tmp_path),
                "--rinex",
                "--rate=1",
                "--duration=3",
                f"--track={letter}",
                *NO_ERRORS,
            ]
        )
        == 0
    )
    options = f"pos1-posmode=single\npos1-navsys={mask}\npos1-elmask=7\nout-solformat=xyz\n"
    errors_m, _ = rtklib_errors(program, tmp_path, options, "rover.obs", "navigation.rnx")
    assert len(errors_m) == 3
    assert errors_m.max() < within_m


def test_rtklib_fixes_on_a_simulation_from_real_ephemerides(program, data, tmp_path):
    navigation = data / "formats" / "ELKO00USA_R_20182100000_01D_MN.rnx.gz"
    (tmp_path / "real.rnx").write_bytes(gzip.decompress(navigation.read_bytes()))
    choices = ["--place", "40.9", "-115.8", "1600", "--start=2018-07-29T11:59:30", "--track=GRE"]
    assert (
        main(["simulate", str(tmp_path), "--rinex", "--rate=1", f"--navigation={navigation}", *choices]) == 0
    )
    errors_m, qualities = rtklib_errors(program, tmp_path, RTK_OPTIONS, "rover.obs", "base.obs", "real.rnx")
    assert np.mean(qualities == 1) > 0.95
    assert errors_m[qualities == 1].max() < 0.03


def test_pyubx2_parses_every_frame_and_finds_the_measurements():
    simulation = Simulation(Scenario(duration_s=14, bands="L1L2L5"))
    data = b"".join(burst.data for burst in rover_bursts(simulation))
    frames = list(UBXReader(io.BytesIO(data), quitonerror=2))
    assert b"".join(raw for raw, _ in frames) == data
    assert {message.gnssId for _, message in frames if message.identity == "RXM-SFRBX"} == {0, 2, 3, 5, 6}
    first, epoch = frames[0][1], next(simulation.rover_epochs())
    assert (first.week, first.rcvTow, first.leapS) == (2317, 3 * 86400 + 3 * 3600 + 300, 18)
    assert first.numMeas == len(epoch.observations)
    for number, each in enumerate(epoch.observations, 1):
        wavelength_m = SPEED_OF_LIGHT_MPS / each.carrier_hz
        code_m, cycles, doppler_hz = (getattr(first, f"{name}Mes_{number:02}") for name in ("pr", "cp", "do"))
        assert code_m == pytest.approx(each.code_um * 1e-6, abs=1e-6)
        cycles += 0.5 * is_beidou_geostationary(each.satellite)
        assert cycles * wavelength_m == pytest.approx(each.phase_um * 1e-6, abs=1e-6)
        assert doppler_hz * wavelength_m == pytest.approx(-each.range_rate_mps, abs=1e-4)


@pytest.mark.parametrize("msm", [4, 7])
def test_pyrtcm_parses_every_frame_and_finds_the_base(msm):
    simulation = Simulation(Scenario(duration_s=11))
    data = b"".join(burst.data for burst in base_bursts(simulation, msm, ephemerides=True))
    frames = list(RTCMReader(io.BytesIO(data), quitonerror=2))
    assert b"".join(raw for raw, _ in frames) == data
    counts = Counter(int(message.identity) for _, message in frames)
    assert [counts[kind + msm] for kind in (1070, 1080, 1090, 1110, 1120)] == [11] * 5
    assert all(counts[kind] for kind in (1019, 1020, 1042, 1044, 1046))
    station = frames[0][1]
    expected_m = np.array(simulation.base_position_um) * 1e-6
    stated_m = station.DF025, station.DF026, station.DF027
    assert stated_m == pytest.approx(expected_m, abs=1e-6)


def test_a_seed_gives_the_same_bytes_again_and_another_seed_others():
    def data(simulation):
        return [burst.data for burst in (*rover_bursts(simulation), *base_bursts(simulation))]

    simulation = Simulation(Scenario(duration_s=3))
    assert data(simulation) == data(simulation) == data(Simulation(Scenario(duration_s=3)))
    assert data(simulation) != data(Simulation(Scenario(duration_s=3, seed=2)))


def test_phase_follows_doppler_through_changes_of_ephemeris():
    # Every system's ephemeris changes within these 20 minutes.
    epochs = rover(
        CLEAN, start_ns=from_calendar(2024, 6, 5, 3, 57), duration_s=1200, rate_hz=0.2, systems="GRECJ"
    )
    rates_mps = table(epochs, "range_rate_mps")
    steps_m = np.diff(table(epochs, "phase_um")[::2], axis=0) * 1e-6
    simpson_m = (rates_mps[:-2:2] + 4 * rates_mps[1:-1:2] + rates_mps[2::2]) * 5 / 3
    assert steps_m.shape[1] > 30
    assert np.abs(steps_m - simpson_m).max() < 0.003


def test_noise_is_white_and_multipath_lasts():
    clean = table(rover(CLEAN, duration_s=300), "code_um")

    def size_and_correlation(**errors):
        errors_m = (table(rover(CLEAN, duration_s=300, **errors), "code_um") - clean) * 1e-6
        return errors_m.std(), np.corrcoef(errors_m[5:].ravel(), errors_m[:-5].ravel())[0, 1]

    assert size_and_correlation(noise=1) == (pytest.approx(0.3, abs=0.1), pytest.approx(0, abs=0.03))
    assert size_and_correlation(multipath=1) == (pytest.approx(0.45, abs=0.15), pytest.approx(0.92, abs=0.03))


@pytest.mark.parametrize("layer", ["ionosphere", "troposphere"])
def test_the_atmosphere_differs_more_over_a_longer_baseline(layer):
    def delays_m(baseline_m):
        scenario = replace(CLEAN, duration_s=1, bands="L1", elevation_mask_deg=25, baseline_m=baseline_m)
        with_it, without = (
            Simulation(each).base_epochs() for each in (replace(scenario, **{layer: 1}), scenario)
        )
        return (table(with_it, "code_um") - table(without, "code_um"))[0] * 1e-6

    here_m = delays_m(0)
    assert 2.3 < here_m.min() < here_m.max() < 12
    near_m, far_m = (np.std(delays_m(baseline_m) - here_m) for baseline_m in (1e3, 1e4))
    assert 0.0002 < near_m < 0.003
    assert far_m / near_m == pytest.approx(10, rel=0.2)


def effect(fault, name):
    scenario = replace(CLEAN, duration_s=10)
    return table(rover(scenario, faults=[fault]), name) - table(rover(scenario), name)


@pytest.mark.parametrize("flagged", [True, False])
def test_a_slip_adds_whole_cycles_for_good(flagged):
    slip = Slip(4, satellites=2, cycles=3, flagged=flagged)
    cycles = (
        effect(slip, "phase_um")
        * 1e-6
        * table(rover(CLEAN, duration_s=10), "carrier_hz")
        / SPEED_OF_LIGHT_MPS
    )
    assert np.sort(cycles, axis=1)[:, -3:].round(3).tolist() == [[0, 0, 0]] * 4 + [[0, 3, 3]] * 6
    assert effect(slip, "flags").sum(axis=1).tolist() == [0] * 4 + [2 * SLIP * flagged] + [0] * 5


def test_an_outlier_passes_and_a_clock_jump_stays():
    assert (
        effect(Outlier(2, 3, code_m=25), "code_um").max(axis=1).round(-1).tolist()
        == [0, 0] + [25e6] * 3 + [0] * 5
    )
    jump = ClockJump(5, phase_too=False)
    assert effect(jump, "code_um")[5:] * 1e-6 == pytest.approx(SPEED_OF_LIGHT_MPS / 1000, abs=1)
    assert np.abs(effect(jump, "phase_um")).max() < 1e6


def test_signals_return_from_a_blocked_sky_flagged():
    epochs = rover(CLEAN, duration_s=8, systems="G", bands="L1", faults=[BlockedSky(2, 2)])
    flags = [{each.flags for each in epoch.observations} for epoch in epochs]
    assert flags == [{0}, {0}, set(), set(), {SLIP | HALF_CYCLE}, {HALF_CYCLE}, {0, SLIP}, {0}]


def test_a_link_loses_delays_and_corrupts():
    faults = [LinkOutage(1, 2), Latency(4, 2, delay_s=2.5), CorruptBytes(9, 1, "base", share=0.05)]
    bursts = list(base_bursts(Simulation(Scenario(duration_s=11, faults=faults))))
    assert [burst.time_s for burst in bursts] == [0, 3, 6.5, 7.5, 7.5, 7.5, 8, 9, 10]
    sound = {burst.tag_ns: burst.data for burst in base_bursts(Simulation(Scenario(duration_s=11)))}
    assert [burst.time_s for burst in bursts if burst.data != sound[burst.tag_ns]] == [9]


def test_another_base_takes_over():
    simulation = Simulation(Scenario(duration_s=4, baseline_m=500, faults=[BaseChange(2, baseline_m=3000)]))
    assert [epoch.station.identifier for epoch in simulation.base_epochs()] == [1, 1, 2, 2]
    lengths_m = [math.hypot(*truth.baseline_m) for truth in simulation.truth().values()]
    assert lengths_m == pytest.approx([500, 500, 3000, 3000], abs=0.01)


def test_a_moving_base_rides_behind_and_each_receiver_samples_by_its_own_clock():
    scenario = replace(
        CLEAN, duration_s=10, path="circle", speed_mps=20, moving_base_m=1.0, rover_clock_s=0.002
    )
    truths = list(Simulation(scenario).truth().values())
    assert [math.hypot(*truth.baseline_m) for truth in truths] == pytest.approx([1] * 10)
    # A turn of 4 m/s**2 at 20 m/s.
    assert np.diff(np.unwrap([truth.attitude_deg()[0] for truth in truths], period=360)) == pytest.approx(
        11.46, abs=0.01
    )
    on_time = next(iter(Simulation(replace(scenario, rover_clock_s=0)).truth().values()))
    assert on_time.error_m(truths[0].position_um) == pytest.approx(0.04, abs=1e-4)


def test_all_five_systems_are_in_the_default_sky_with_each_kind_of_beidou_orbit():
    satellites = {each.satellite for each in rover(Scenario(duration_s=1))[0].observations}
    assert {system_of(satellite) for satellite in satellites} == set(range(5))
    beidou = {satellite & 63 for satellite in satellites if system_of(satellite) == 3}
    assert beidou & {1, 2, 3, 4} and beidou & {6, 7, 38} and beidou & set(range(19, 38))
