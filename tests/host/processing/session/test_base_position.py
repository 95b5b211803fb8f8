"""One position for the parts of one station's recording, and a word about every change."""

import re

import pytest

from micrortk_host.replay import Session
from saved_recordings import EPOCHS, contents, frames, rewritten, rtcm_type, simulation

HEADER, *EPOCH_TEXTS = re.split("(?m)^(?=>)", contents()["base.obs"].decode())
FIRST, SECOND = "".join(EPOCH_TEXTS[:5]), "".join(EPOCH_TEXTS[5:])
X_M = simulation().base_position_um[0] / 1e6


def shifted(shift_m):
    assert f"{X_M:.4f}" in HEADER
    return HEADER.replace(f"{X_M:.4f}", f"{X_M + shift_m:.4f}")


def event(flag, shift_m):
    return f">{flag:31}  1\n" + re.search(".*APPROX POSITION XYZ\n", shifted(shift_m))[0]


def used_shifts_m(*base):
    warnings = []
    events = Session("rover.ubx", base=base, warn=warnings.append).events()
    shifts_m = [round(one.station.position_um[0] / 1e6 - X_M, 3) for role, one in events if role == "base"]
    return list(dict.fromkeys(shifts_m)), warnings


@pytest.mark.parametrize(
    "files",
    [
        (HEADER + FIRST, shifted(2.5) + SECOND),
        (HEADER + FIRST + shifted(2.5) + SECOND,),
        (HEADER + FIRST + event(4, 2.5) + SECOND,),
    ],
    ids=["two-files", "joined-files", "header-records"],
)
def test_the_parts_of_one_station_share_the_first_position(solve, save, files):
    for number, text in enumerate(files):
        save(f"parts/{number}", text)
    run = solve("rover.ubx --base parts")
    assert run.right_fixes() == EPOCHS
    assert run.messages.count("changes by 2.500 m at 2024-06-05 03:05:05; the first header's position") == 1


def test_a_part_without_a_position_takes_the_others(solve, save):
    save("parts/1", HEADER.replace("APPROX POSITION XYZ", "COMMENT") + FIRST)
    save("parts/2", HEADER + SECOND)
    assert solve("rover.ubx --base parts").right_fixes() == EPOCHS


@pytest.mark.parametrize(
    ("between", "shift_m"),
    [
        (event(3, 2.5), 2.5),
        (shifted(40), 40),
        (re.sub(".{60}(?=MARKER NAME)", "DALE".ljust(60), shifted(2.5)), 2.5),
    ],
    ids=["new-site", "too-far", "another-marker"],
)
def test_another_site_keeps_its_own_position(save, between, shift_m):
    save("moved.obs", HEADER + FIRST + between + SECOND)
    shifts_m, (warning,) = used_shifts_m("moved.obs")
    assert shifts_m == [0, shift_m]
    assert f"changes by {shift_m:.3f} m at 2024-06-05 03:05:05; the new position is used" in warning


def test_a_new_site_long_before_the_rover_starts_is_followed(save):
    early = FIRST.replace("06 05 03", "06 05 01")
    save("moved.obs", HEADER + early + event(3, 2.5) + early.replace("06 05 01", "06 05 02") + SECOND)
    assert used_shifts_m("moved.obs")[0] == [2.5]


def test_a_part_of_another_day_does_not_lend_its_position(save):
    save("yesterday.obs", shifted(2.5) + FIRST.replace("2024 06 05", "2024 06 04"))
    assert used_shifts_m("yesterday.obs", "base.obs") == ([0], [])


def test_a_new_1005_is_reported_with_its_size(save):
    log = frames(contents()["base.rtcm3"])
    place = next(frame for frame in log if rtcm_type(frame) in (1005, 1006))
    moved = rewritten(place, 7, (int.from_bytes(place[7:12]) + 12340).to_bytes(5))  # X, in 0.1 mm.
    others = [frame for frame in log if frame != place]
    save("surveyed.rtcm3", b"".join([place, *others[: len(others) // 2], moved, *others[len(others) // 2 :]]))
    shifts_m, (warning,) = used_shifts_m("surveyed.rtcm3")
    assert shifts_m == [0, 1.234]
    assert "changes by 1.234 m" in warning


def test_base_pos_silences_differing_headers_but_not_a_new_site(solve, save):
    option = "--base-pos " + " ".join(str(value / 1e6) for value in simulation().base_position_um)
    for flag, is_told in ((4, False), (3, True)):
        save("two.obs", HEADER + FIRST + event(flag, 2.5) + SECOND)
        assert (
            "--base-pos is used throughout" in solve(f"rover.ubx --base two.obs {option}").messages
        ) == is_told


def test_the_session_says_where_the_position_came_from(save):
    true_um = pytest.approx(simulation().base_position_um, abs=100)
    for base, source in (
        ("base.obs", "the RINEX header of base.obs"),
        ("base.rtcm3", "RTCM 1005/1006 in base.rtcm3"),
    ):
        assert Session("rover.ubx", base=base).base_position[:2] == (true_um, source)
    assert Session("rover.ubx").base_position is None
