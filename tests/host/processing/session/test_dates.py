"""The week of an RTCM log, and --date."""

import time

import pytest

from micrortk_host.processing.session import survey
from micrortk_host.simulator import Scenario, Simulation
from micrortk_host.simulator.streams import rover_bursts
from saved_recordings import DAY_NS, EPOCHS, contents


def base_log(*days):
    return b"".join(contents(day)["base.rtcm3"] for day in days)


@pytest.mark.parametrize("tail_bytes", [1 << 16, 1 << 10], ids=["read-whole", "read-in-hops"])
def test_a_long_log_gets_the_week_in_which_it_meets_the_rover(solve, save, monkeypatch, tail_bytes):
    monkeypatch.setattr(survey, "_TAIL_BYTES", tail_bytes)
    save("long.rtcm3", base_log(-6, -4, -2, 0))
    run = solve("rover.ubx --base long.rtcm3")
    assert run.right_fixes() == EPOCHS
    assert "its start on 2024-05-30 is a guess from rover.ubx; --date sets it" in run.messages
    for date, is_guess in (("2024-05-30", False), ("2024-06-05", True)):
        run = solve(f"rover.ubx --base long.rtcm3 --date {date}")
        assert (run.right_fixes(), "guess" in run.messages, "warning" in run.messages) == (
            EPOCHS,
            is_guess,
            False,
        )


@pytest.mark.parametrize("profile", ["host", "pico"])
def test_the_work_does_not_grow_with_a_gap(solve, save, profile):
    for days in (0, 880):
        flight = Simulation(Scenario(start_ns=Scenario.start_ns + days * DAY_NS, duration_s=3, systems="GR"))
        save(f"flights/{days}.ubx", b"".join(burst.data for burst in rover_bursts(flight)))
    started_s = time.process_time()
    run = solve(f"flights --profile {profile}")
    assert time.process_time() - started_s < 3
    assert [row["quality"] for row in run.rows][2::3] == ["single", "single"]


def test_each_daily_file_gets_its_own_week(solve, save):
    for day in (-6, -4, -2, 0):
        save(f"days/{day}.rtcm3", base_log(day))
    assert solve("rover.ubx --base days").right_fixes() == EPOCHS


def test_an_rtcm_rover_is_dated_by_a_base_that_started_days_before(solve, save):
    save("long.obs", contents(-4)["rover.obs"] + contents()["rover.obs"])
    run = solve("base.rtcm3 day.nav --base long.obs --mode single")
    assert run.rows[0]["time_gps"].startswith("2024-06-05T03:05:00")
    assert "rover: RTCM 3 holds no date, so its start on 2024-06-05 is a guess from long.obs" in run.messages


@pytest.mark.parametrize(
    ("words", "evidence"),
    [
        ("rover.ubx --date 2024-06-12", "rover.ubx"),
        ("rover.obs day.nav --date 2023-06-05", "rover.obs"),
        ("dated.rtcm3 --date 2024-06-12", "dated.rtcm3"),
        ("base.rtcm3 day.nav --date 2024-06-03", "by its day of the week base.rtcm3"),
    ],
)
def test_a_date_that_the_data_contradict_is_reported(solve, words, evidence):
    run = solve(words)
    assert run.rows[-1]["quality"] == "single"
    assert f"does not agree with the data: {evidence} starts on 2024-06-05" in run.messages


def test_a_date_that_misses_the_navigation_data_is_named(solve):
    messages = solve("base.rtcm3 day.nav --date 2024-06-12").messages
    assert "2024-06-12 03:05:09, by --date, but the navigation data cover 2024-06-05" in messages


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("base.obs", "do not overlap, as the base is 7 days earlier"),
        ("dated.rtcm3", "do not overlap, as the base is 7 days earlier"),
        ("base.rtcm3", "so it is of another week; RTCM 3 holds no date, and that of old was a guess"),
    ],
)
def test_a_base_of_another_week_is_called_that(solve, save, name, message):
    save("old", contents(-7)[name])
    run = solve("rover.ubx --base old")
    assert not run.fixed_errors_m()
    assert message in run.messages
    assert "--base-pos" not in run.messages
