"""A poor result names its true cause, and a good one says little."""

import re

import pytest

from micrortk.gnss.signals import GALILEO, satellite_name, system_of
from micrortk_host.formats import message_names
from saved_recordings import EPOCHS, contents, frames, rewritten, rinex_3, rtcm_type, simulation

RINEX = "rover.obs day.nav --base base.obs"
SEEN = sorted({satellite_name(one.satellite) for one in next(simulation().rover_epochs()).observations})
GPS = [name for name in SEEN if name[0] == "G"]


def without_ephemerides(*names):
    return re.sub(rf"(?m)^({'|'.join(names)}) 2024.*\n(    .*\n)+", "", contents()["day.nav"].decode())


@pytest.mark.parametrize("profile", ["host", "pico"])
def test_satellites_and_systems_without_an_ephemeris_are_listed(solve, save, profile):
    assert "left out" not in solve(f"{RINEX} --profile {profile}").messages
    save("day.nav", without_ephemerides("E..", *GPS[:2]))
    count = len(SEEN) - len(GPS) + 2
    expected = (
        f"for lack of an ephemeris: {GPS[0]} {GPS[1]}, all of Galileo ({count} of {len(SEEN)} satellites)"
    )
    assert expected in solve(f"{RINEX} --profile {profile}").messages
    assert "Galileo" not in solve(f"{RINEX} --systems G").messages


def test_what_the_base_lacks_and_missing_phases_are_listed(solve, save):
    for role, name in (("rover", GPS[0]), ("base", GPS[1])):
        epochs = list(getattr(simulation(), f"{role}_epochs")())
        for epoch in epochs:
            if role == "base":
                epoch.observations = [
                    one for one in epoch.observations if system_of(one.satellite) != GALILEO
                ]
            for one in epoch.observations:
                one.phase_um = None if satellite_name(one.satellite) == name else one.phase_um
        save(f"{role}.obs", rinex_3(epochs))
    messages = solve(RINEX).messages
    assert "for lack of a matching signal at the base: all of Galileo (" in messages
    assert f"without a usable phase at the rover: {GPS[0]} (" in messages
    assert f"without a usable phase at the base: {GPS[1]} (" in messages
    assert "phase" not in solve(f"{RINEX} --mode dgps").messages


def test_no_ephemeris_gives_the_dates_that_are_covered(solve, save):
    save("before.nav", contents(-7)["day.nav"])
    save("after.nav", contents(7)["day.nav"])
    assert re.search("cover 2024-05-29 .* and 2024-06-12 ", solve("rover.obs before.nav after.nav").messages)
    save("later.obs", contents(7)["rover.obs"])
    run = solve("rover.obs later.obs day.nav")
    assert "warning: 10 epochs have no ephemeris; the ephemerides cover 2024-06-05 " in run.messages


@pytest.mark.parametrize(
    ("words", "cause", "needless"),
    [
        ("rover.obs few.nav", "there is no ephemeris for G", "--"),
        ("rover.obs day.nav --systems C", "the recording holds only Galileo, GPS", "navigation"),
        ("rover.ubx --systems C", "the recording holds only Galileo, GPS", "navigation"),
        ("rover.obs day.nav --elevation-mask 80", "check --elevation-mask", "--systems"),
        ("undated.obs day.nav", "undated.obs, line 20: an epoch was skipped", "copy"),
        ("garbled.obs day.nav", "every epoch is empty or damaged", "--"),
    ],
)
def test_advice_is_given_only_where_it_applies(solve, save, words, cause, needless):
    save("few.nav", without_ephemerides("E..", *GPS[3:]))
    save("undated.obs", contents()["rover.obs"].replace(b"> 2024 06 05", b"> 05.06.2024"))
    save("garbled.obs", re.sub(rb"(?m)^([GE]\d\d) ", rb"\1", contents()["rover.obs"]))
    run = solve(words)
    assert run.status == 2
    assert cause in run.messages.splitlines()[-1]
    assert needless not in run.messages


def test_a_position_of_another_station_number_is_called_that(solve, save):
    log = frames(contents()["base.rtcm3"])
    places = [frame for frame in log if rtcm_type(frame) in (1005, 1006)]
    save("other.rtcm3", b"".join(rewritten(frame, 5, b"\x4d") if frame in places else frame for frame in log))
    assert (
        "is of another station number, 77; give the base's" in solve("rover.ubx --base other.rtcm3").messages
    )
    save("none.rtcm3", b"".join(frame for frame in log if frame not in places))
    assert "does not say where the base is" in solve("rover.ubx --base none.rtcm3").messages


def test_a_base_that_ends_early_is_called_that(solve, save):
    save("short.obs", b"\n>".join(contents()["base.obs"].split(b"\n>")[:3]))
    messages = solve("rover.ubx --base short.obs --max-age 1.5").messages
    assert "7 epochs have no base, which covers only 2024-06-05 03:05:00 to 2024-06-05 03:05:01" in messages


def test_raw_data_are_found_after_any_amount_of_nmea(solve, save):
    save("late.ubx", b"$GNGGA,120000.00,,,,,0,00,99.99,,,,,,*7B\r\n" * 130000 + contents()["rover.ubx"])
    assert solve("late.ubx --base base.obs").right_fixes() == EPOCHS


@pytest.mark.parametrize(
    ("name", "words", "is_harmless"),
    [
        ("UBX-01-3B", "UBX NAV-SVIN", True),
        ("SFRBX G sigId 4", "GPS navigation messages of a kind that is not needed", True),
        ("RTCM 1029", "RTCM 1029", True),
        ("RTCM 1073", "RTCM 1073, whose ranges are incomplete", False),
        ("RAWX E sigId 19", "Galileo signals of an unknown kind", False),
    ],
)
def test_messages_are_named_in_a_users_words(name, words, is_harmless):
    assert message_names.describe(name) == (words, is_harmless)
    assert message_names.is_harmless(name) == is_harmless
