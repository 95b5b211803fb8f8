"""Positions as people write them, against PROJ."""

import argparse

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from micrortk_host import cli
from micrortk_host.processing.coordinates import position_um

to_ecef_m = Transformer.from_crs("EPSG:4979", "EPSG:4978").transform
SOUTH_WEST = -(33 + 27 / 60 + 36.9 / 3600), -(70 + 39 / 60 + 54.45 / 3600), 520.25


def read_m(words):
    return pytest.approx([value_um / 1e6 for value_um in position_um(words)], abs=2e-4)


@pytest.mark.parametrize(
    "words",
    [
        "-33.46025 -70.665125 520.25",
        "-33.46025,-70.665125,520.25",
        "(\N{MINUS SIGN}33.46025; \N{MINUS SIGN}70.665125; 520.25 m)",
        "33.46025S 70.665125W 520.25m",
        "70.665125°W, 33.46025°S, 520.25",
        "-33.46025 289.334875 520.25",
        "S 33 27.615 W 70 39.9075 520.25",
        "-33 27.615, -70 39.9075, 520.25",
        "-33 27 36.9 -70 39 54.45 520.25",
        "-33,27,36.9,-70,39,54.45,520.25",
        "33°27'36.9\"S 70°39'54.45\"W 520.25",
        "33º 27\N{PRIME} 36.9\N{DOUBLE PRIME} s, 70º 39\N{PRIME} 54.45\N{DOUBLE PRIME} w, 520.25",
        "33 27 36.9(S) 070 39 54.45(W) 520.25",
        "33d27m36.9sS 70d39m54.45sW 520.25",
        "-33:27:36.9 -70:39:54.45 520.25",
        "33-27-36.9S 70-39-54.45W 520.25",
        "{:.4f} {:.4f} {:.4f}".format(*to_ecef_m(*SOUTH_WEST)),
        "{:.11e}, {:.11E}, {:.11e}".format(*to_ecef_m(*SOUTH_WEST)),
    ],
)
def test_every_spelling_gives_the_same_point(words):
    assert to_ecef_m(*SOUTH_WEST) == read_m(words)


def test_the_sign_of_zero_degrees_counts():
    assert to_ecef_m(51.5, -0.125, -3) == read_m("51 30 0 -0 7 30 -3")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("35 19 36.05", "may be the degrees, minutes and seconds of one angle"),
        ("35 19.6 139", "may be the degrees, minutes and seconds of one angle"),
        ("35,19,139,27,46", "may be the degrees, minutes and seconds of one angle"),
        ("35°19'36.05\"", "in the same form"),
        ("35.3 139.4", "the height, or one part of an angle, is missing"),
        ("35 19 36.05 139 27 57.8", "the height, or one part of an angle, is missing"),
        ("35,32 139,46 46", "write decimals with a point"),
        ("-3959400,631 3385704,533 3667523,111", "write decimals with a point"),
        ("139.46 35.32 46", "give the latitude before the longitude"),
        ("3519.6009 13927.9643 46", "NMEA"),
        ("-33.4S 70.6W 520", "both a minus sign and S"),
        ("35.3N 139.4 46", "both with N, S, E or W or both without"),
        ("35.3N 39.4S 46", "one angle must be N or S"),
        ("35 61 0.5 139 0 0.5 46", "under 60"),
        ("35.5 19 36 139 27 57 46", "only the last part"),
        ("35.3 139.4 152 ft", "give the height in metres"),
        ("35.3 139.4 46500", "not near the Earth's surface"),
        ("360612.5 3910360.2 46.5", "grid coordinates are not read"),
        ("9" * 20 + " 0 0", "not near the Earth's surface"),
        ("", "give X Y Z"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused_with_the_cause(words, cause):
    with pytest.raises(ValueError, match=cause):
        position_um(words)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.integers(-89, 89), st.integers(-179, 179), st.integers(0, 59), st.integers(0, 59_999))
def test_any_angle_in_minutes_and_seconds(latitude, longitude, minutes, milliseconds):
    part = minutes / 60 + milliseconds / 3.6e6
    angles = [degrees + (-part if degrees < 0 else part) for degrees in (latitude, longitude)]
    rest = f"{minutes} {milliseconds / 1000}"
    assert to_ecef_m(*angles, 10) == read_m(f"{latitude} {rest} {longitude} {rest} 10")


@pytest.mark.parametrize(
    "line",
    [
        "--base-pos 33 27 36.9 S 70 39 54.45 W 520.25 rover.obs 30400920.05n",
        "rover.obs --base-pos -33.46025 -70.665125 520.25 30400920.05n -q",
        "rover.obs --base-p=-33.46025,-70.665125,520.25 30400920.05n",
    ],
)
def test_files_may_follow_a_position(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "30400920.05n").touch()
    arguments: argparse.Namespace = cli.command_parser("solve")[1].parse_intermixed_args(line.split())
    assert (arguments.rover, arguments.files) == ("rover.obs", ["30400920.05n"])
    assert [um / 1e6 for um in arguments.base_pos] == pytest.approx(to_ecef_m(*SOUTH_WEST), abs=2e-4)
