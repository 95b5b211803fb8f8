"""The command-line options that name a recording and say how to solve it."""

import argparse
import datetime
import math
import os
from collections.abc import Sequence
from typing import Any

from micrortk.gnss import time
from micrortk.solve.config import MODES, PROFILES, Config
from micrortk_host.errors import UserError
from micrortk_host.processing import coordinates

# The options that carry a Config attribute's name.
_SETTINGS = (
    "mode", "profile", "systems", "bands", "elevation_mask_deg", "resolution", "velocity_model", "smoothing",
    "max_age_s", "ionosphere", "troposphere", "corrections", "baseline_length_m", "glonass_bias_m",
)  # fmt: skip
_MOST_ANTENNA_HEIGHT_M = 30  # More is the height of the ground, or centimetres.


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input", "Files may be compressed, in a zip or a folder.").add_argument
    add("rover", metavar="ROVER", help="the rover's RINEX observations, or its UBX, RTCM 3 or NovAtel log")
    add("files", metavar="FILE", nargs="*", default=[],
        help="navigation data, products, corrections, a DJI .MRK file, or more of the recording")  # fmt: skip
    add("--base", metavar="FILE", action="append", help="the base's recording; repeat it for each part")
    add("--date", metavar="YYYY-MM-DD", type=date_ns, help="when an RTCM log starts, if no other file tells")
    add_setting_arguments(parser)
    add("--marker", action="store_true", help="subtract the antenna offset in the rover's RINEX header")


def add_setting_arguments(parser: argparse.ArgumentParser, profile: str = "host") -> None:
    add = parser.add_argument_group("solution").add_argument
    position: dict[str, Any] = {"metavar": "COORDINATE", "nargs": "+", "action": _Position}
    add("--mode", choices=MODES, metavar="MODE",
        help=f"{', '.join(MODES)} (kinematic with a base, else single)")  # fmt: skip
    add("--base-pos", **position,
        help="the base's antenna reference point: X Y Z in ECEF metres, or latitude, longitude and "
        "ellipsoidal height, with degrees as decimals or with minutes and seconds")  # fmt: skip
    add("--rover-pos", **position, help="the rover's known position for the mode fixed, written the same way")
    add("--systems", metavar="GRECJ", type=str.upper,
        help=f"GPS, GLONASS, Galileo, BeiDou, QZSS, and S for SBAS ({Config.systems})")  # fmt: skip
    add("--profile", choices=PROFILES, help=f"solve with the capacities and pace of this machine ({profile})")
    add("--bands", type=int, choices=(1, 2, 3),
        help=f"use at most this many frequencies of each satellite ({Config.bands})")  # fmt: skip
    add("--elevation-mask", dest="elevation_mask_deg", metavar="DEGREES", type=_number,
        help=f"ignore satellites below this elevation ({Config.elevation_mask_deg:g})")  # fmt: skip
    add("--resolution", choices=("hold", "continuous", "single-epoch", "off"),
        help=f"the method of ambiguity resolution ({Config.resolution})")  # fmt: skip
    add("--velocity-model", action="store_true", default=None,
        help="tie each float position to the last by the velocity")  # fmt: skip
    add("--smoothing", action="store_true", default=None, help="without a base, smooth the code position")
    add("--max-age", dest="max_age_s", metavar="SECONDS", type=positive,
        help=f"the greatest age of the base's data ({Config.max_age_s:g})")  # fmt: skip
    add("--ionosphere", choices=("broadcast", "free", "off"),
        help=f"free is the ionosphere-free combination ({Config.ionosphere})")  # fmt: skip
    add("--troposphere", choices=("saastamoinen", "hopfield", "off"),
        help=f"the model of the troposphere ({Config.troposphere})")  # fmt: skip
    add("--corrections", choices=("none", "sbas", "ssr", "ssr-mass-centre"),
        help="the corrections to apply (those that the further files hold)")  # fmt: skip
    add("--baseline-length", dest="baseline_length_m", metavar="METRES", type=positive,
        help="the distance between the antennas, in the mode moving-base")  # fmt: skip
    add("--glonass-bias", dest="glonass_bias_m", metavar="METRES", type=_number,
        help="the GLONASS inter-channel phase bias, rover minus base, for each channel number")  # fmt: skip


def config_choices(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of Config that the user has given."""
    choices = {name: value for name in _SETTINGS if (value := getattr(arguments, name)) is not None}
    if arguments.base_pos:
        choices["base_position_um"] = arguments.base_pos
    if arguments.rover_pos:
        choices["rover_position_um"] = arguments.rover_pos
    if (arguments.mode == "fixed") != bool(arguments.rover_pos):
        raise UserError("--mode fixed and --rover-pos go together; give both or neither")
    try:
        Config(**choices)
    except ValueError as error:
        raise UserError(str(error)) from None
    return choices


class _Position(argparse.Action):
    """Takes the words of a position, however many they are, and stores it in ECEF micrometres."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option: Any = None) -> None:
        setattr(namespace, self.dest, position_um(values, self.option_strings[0]))

    def join_words(self, words: Sequence[str]) -> list[str]:
        """The command line with the position as one word, so that the files after it stay files."""
        joined: list[str] = []
        option, is_open = self.option_strings[0], False
        for word in words:
            is_first = is_open and joined[-1].endswith("=") and not word.startswith("--")
            if is_first or (is_open and coordinates.could_be_part(word) and not os.path.exists(word)):
                joined[-1] += " " + word
                continue
            name, _, value = word.partition("=")
            is_open = option.startswith(name) and "-p" in name  # As argparse does, take it cut short too.
            joined.append(f"{option}={value}" if is_open else word)
        return joined


def position_um(words: Sequence[object], option: str) -> tuple[int, int, int]:
    text = " ".join(map(str, words)).strip()
    try:
        return coordinates.position_um(text)
    except ValueError as error:
        raise UserError(f"{option} {text}: {error}") from None


def antenna_height_m(word: str) -> float:
    if abs(value := _number(word.removesuffix("m"))) > _MOST_ANTENNA_HEIGHT_M:
        raise argparse.ArgumentTypeError(f"{word} m is too much; give the antenna's height over its marker")
    return value


def _number(word: str) -> float:
    try:
        value = float(word.rstrip(","))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e9:
        raise argparse.ArgumentTypeError(f"{word!r} is not a usable number")
    return value


def positive(word: str) -> float:
    if (value := _number(word)) <= 0:
        raise argparse.ArgumentTypeError(f"{word!r} is not above zero")
    return value


def date_ns(word: str) -> int:
    """Noon, which is within half a day of any time on that date, as GLONASS's time of day needs."""
    try:
        day = datetime.date.fromisoformat(word.replace("/", "-"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{word!r} is not a date such as 2024-06-24") from None
    if not 1980 <= day.year < 2200:
        raise argparse.ArgumentTypeError(f"{word!r} is outside the years 1980 to 2199")
    return time.from_calendar(day.year, day.month, day.day, 12)
