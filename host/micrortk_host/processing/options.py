"""The command-line options that name a recording and say how to solve it."""

import argparse
import datetime
import math
from typing import Any

from micrortk.gnss import time
from micrortk.gnss.geodesy import Place
from micrortk.solve.config import MODES, PROFILES, Config
from micrortk_host.errors import UserError

# The options that carry a Config attribute's name.
_SETTINGS = (
    "mode", "profile", "systems", "bands", "elevation_mask_deg", "resolution", "velocity_model", "smoothing",
    "max_age_s", "ionosphere", "troposphere", "corrections", "baseline_length_m", "glonass_bias_m",
)  # fmt: skip
_HEIGHT_RANGE_M = (-1000, 20000)


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input, recognised by content, compressed or not").add_argument
    add("rover", metavar="ROVER", help="RINEX observations, or a UBX, RTCM 3 or NovAtel log")
    add(
        "files",
        metavar="FILE",
        nargs="*",
        default=[],
        help="navigation data, products, corrections, more of the recording",
    )
    add("--base", metavar="FILE", action="append", help="the base's recording; repeat it for each part")
    add("--date", metavar="YYYY-MM-DD", type=date_ns, help="when an RTCM log starts, if no other file tells")
    add_setting_arguments(parser)
    add("--marker", action="store_true", help="subtract the antenna offset in the rover's RINEX header")


def add_window_arguments(parser: argparse.ArgumentParser) -> None:
    from micrortk_host.processing.window import moment

    add = parser.add_argument_group("part of the recording").add_argument
    add("--from", dest="start", metavar="TIME", type=moment,
        help="start at this GPS time: 08:20:30 or 2024-06-24T08:20:30; a final Z means UTC")  # fmt: skip
    add("--until", dest="end", metavar="TIME", type=moment, help="end with the epoch at this time")
    add("--restart-every", dest="restart_every_s", metavar="SECONDS", type=_positive,
        help="start the solver afresh at each whole multiple of this much GPS time")  # fmt: skip


def add_setting_arguments(parser: argparse.ArgumentParser, profile: str = "host") -> None:
    add = parser.add_argument_group("solution").add_argument
    position: dict[str, Any] = {"metavar": ("X", "Y", "Z"), "nargs": 3, "type": _number}
    add(
        "--mode",
        choices=MODES,
        metavar="MODE",
        help=f"{', '.join(MODES)} (kinematic with a base, else single)",
    )
    add("--base-pos", **position, help="the base's antenna reference point, in ECEF metres")
    add("--rover-pos", **position, help="the rover's antenna in ECEF metres, for the mode fixed")
    add("--systems", metavar="GRECJ", type=str.upper, help="GPS, GLONASS, Galileo, BeiDou, QZSS, SBAS (S)")
    add("--profile", choices=PROFILES, help=f"the capacities and pace of this machine ({profile})")
    add("--bands", type=int, choices=(1, 2, 3), help=f"at most this many a satellite ({Config.bands})")
    add("--elevation-mask", dest="elevation_mask_deg", metavar="DEGREES", type=_number,
        help=f"ignore satellites below this ({Config.elevation_mask_deg:g})")  # fmt: skip
    add("--resolution", choices=("hold", "continuous", "single-epoch", "off"),
        help=f"how integers are fixed ({Config.resolution})")  # fmt: skip
    add(
        "--velocity-model", action="store_true", default=None, help="tie float positions together by velocity"
    )
    add("--smoothing", action="store_true", default=None, help="without a base: smooth the code position")
    add("--max-age", dest="max_age_s", metavar="SECONDS", type=_positive,
        help=f"use no older base epoch ({Config.max_age_s:g})")  # fmt: skip
    add("--ionosphere", choices=("broadcast", "free", "off"), help=f"({Config.ionosphere})")
    add("--troposphere", choices=("saastamoinen", "hopfield", "off"), help=f"({Config.troposphere})")
    add(
        "--corrections",
        choices=("none", "sbas", "ssr", "ssr-mass-centre"),
        help="(what the further files hold)",
    )
    add("--baseline-length", dest="baseline_length_m", metavar="METRES", type=_positive,
        help="the distance between the antennas, in the mode moving-base")  # fmt: skip
    add("--glonass-bias", dest="glonass_bias_m", metavar="METRES", type=_number,
        help="rover minus base phase bias for each GLONASS channel number")  # fmt: skip


def config_choices(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of Config that the user has given."""
    choices = {name: value for name in _SETTINGS if (value := getattr(arguments, name)) is not None}
    if arguments.base_pos:
        choices["base_position_um"] = position_um(arguments.base_pos, "--base-pos")
    if arguments.rover_pos:
        choices["rover_position_um"] = position_um(arguments.rover_pos, "--rover-pos")
    if (arguments.mode == "fixed") != bool(arguments.rover_pos):
        raise UserError("--mode fixed and --rover-pos go together; give both or neither")
    try:
        Config(**choices)
    except ValueError as error:
        raise UserError(str(error)) from None
    return choices


def position_um(coordinates_m: list[float], option: str) -> tuple[int, int, int]:
    x, y, z = (round(value * 1e6) for value in coordinates_m)
    if _HEIGHT_RANGE_M[0] < Place((x, y, z)).height_m < _HEIGHT_RANGE_M[1]:
        return x, y, z
    latitude, longitude, height_m = coordinates_m
    if any(coordinates_m) and abs(latitude) <= 90 and abs(longitude) <= 360 and abs(height_m) < 1e5:
        from micrortk.gnss.geodesy import to_ecef

        ecef_um = to_ecef(round(latitude * 1e9), round(longitude * 1e9), z)
        raise UserError(
            f"{option} takes ECEF metres, not latitude and longitude; with an ellipsoidal height "
            f"that point is {option} {' '.join(f'{value / 1e6:.4f}' for value in ecef_um)}"
        )
    raise UserError(f"{option} is not near the Earth's surface; give X Y Z in ECEF metres")


def _number(word: str) -> float:
    try:
        value = float(word.rstrip(","))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e9:
        raise argparse.ArgumentTypeError(f"{word!r} is not a usable number")
    return value


def _positive(word: str) -> float:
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
