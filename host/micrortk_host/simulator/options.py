"""The command-line options that describe a simulation."""

import argparse
import os
from dataclasses import fields
from datetime import UTC, datetime
from math import isfinite
from typing import Any

from micrortk.gnss.time import SECOND_NS, from_calendar, from_utc
from micrortk_host.errors import UserError
from micrortk_host.formats.inputs import is_epoch, read_records
from micrortk_host.processing.session.schedule import is_ephemeris
from micrortk_host.simulator.faults import FAULTS, Fault
from micrortk_host.simulator.paths import SHAPES
from micrortk_host.simulator.paths.files import load_path
from micrortk_host.simulator.scenario import Scenario
from micrortk_host.simulator.signals import BAND_PLANS
from micrortk_host.simulator.simulation import Simulation

_DEFAULTS: dict[str, Any] = {"path": "drive", "rate_hz": 5.0}
_SWITCH = {"yes": True, "no": False, "true": True, "false": False}
_PREFIX = "scenario_"  # Keeps these apart from the solver's options of like names.


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("simulation")

    def add(flag: str, name: str, metavar: Any, text: str, **details: Any) -> None:
        default = _DEFAULTS.get(name, getattr(Scenario, name, None))
        if default not in (None, ()):
            text += f" ({default:g})" if isinstance(default, float) else f" ({default})"
        group.add_argument(
            flag, dest=_PREFIX + name, metavar=metavar, help=text, **{"type": float, **details}
        )

    add("--seed", "seed", "N", "the same seed gives the same bytes", type=int)
    add(
        "--start",
        "start",
        "TIME",
        "the start, such as 2024-06-05T03:05; GPS time, unless it names a zone",
        type=_time_ns,
    )
    add("--duration", "duration_s", "SECONDS", "the length of the run, unless a path file sets it")
    add("--rate", "rate_hz", "HZ", "the rover's epochs a second")
    add("--base-rate", "base_rate_hz", "HZ", "the base's epochs a second")
    add(
        "--place",
        "place",
        ("LAT", "LON", "HEIGHT"),
        "the start, in degrees and metres above the ellipsoid (Tokyo)",
        nargs=3,
    )
    add("--path", "path", "PATH", f"{', '.join(SHAPES)}, or a CSV or GPX file", type=str)
    add("--speed", "speed_mps", "M/S", "the speed, also on a path file without times")
    add("--baseline", "baseline_m", "METRES", "the distance from the base to the start")
    add("--base-height", "base_height_m", "METRES", "the base's ellipsoidal height (that of the start)")
    add("--moving-base", "moving_base_m", "METRES", "put the base on the vehicle, this far behind the rover")
    add("--track", "systems", "LETTERS", "the systems that the receivers track", type=str.upper)
    add("--signals", "bands", "BANDS", ", ".join(BAND_PLANS), type=str.upper)
    add(
        "--navigation",
        "navigation",
        "FILE",
        "real ephemerides for the built-in ones",
        type=str,
        action="append",
    )
    for name in ("noise", "multipath", "ionosphere", "troposphere", "orbit_error"):
        add(f"--{name.replace('_', '-')}-scale", name, "FACTOR", "multiply the usual size of this error")
    ripples = "ripples in the ionosphere; try 8 for noon at a low latitude"
    add("--ionosphere-gradient", "ionosphere_gradient_ppm", "MM/KM", ripples)
    example = f"such as slip@20,flagged=no; the kinds are {', '.join(FAULTS)}"
    add("--fault", "faults", "KIND@SECONDS[,KEY=VALUE]", example, type=parse_fault, action="append")
    group.add_argument(
        "--cold", action="store_true", help="send ephemerides only at the satellites' own pace"
    )


def scenario_choices(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, by Scenario's names."""
    given = ((name, value) for name, value in vars(arguments).items() if value is not None)
    return {name.removeprefix(_PREFIX): value for name, value in given if name.startswith(_PREFIX)}


def input_files(arguments: argparse.Namespace) -> list[str]:
    choices = scenario_choices(arguments)
    return [*choices.get("navigation", ()), *({choices.get("path", "stand")} - SHAPES.keys())]


def make_simulation(arguments: argparse.Namespace) -> Simulation:
    choices = _DEFAULTS | scenario_choices(arguments)
    if choices["path"] not in SHAPES:
        if not os.path.exists(choices["path"]):
            raise UserError(f"{choices['path']}: no such file; --path takes one, or {', '.join(SHAPES)}")
        if "place" in choices:
            raise UserError("a path file says where it is; leave out --place")
        choices["path"] = load_path(choices["path"], choices.get("speed_mps", Scenario.speed_mps))
        choices.setdefault("duration_s", float(choices["path"].times_s[-1]))
    if "place" in choices:
        choices["latitude_deg"], choices["longitude_deg"], choices["height_m"] = choices.pop("place")
    if "start" in choices:
        choices["start_ns"] = choices.pop("start")
    if names := choices.get("navigation"):
        records = [each for name in names for each in read_records(name) if not is_epoch(each)]
        times_ns = sorted(each.time_ns for each in records if is_ephemeris(each))
        if not times_ns:
            raise UserError(f"{names[0]}: no ephemerides in it; give a navigation file")
        choices["navigation"] = records
        choices.setdefault("start_ns", times_ns[len(times_ns) // 2] // (60 * SECOND_NS) * 60 * SECOND_NS)
    try:
        return Simulation(Scenario(**choices))
    except ValueError as error:
        raise UserError(str(error)) from None


def parse_fault(text: str) -> Fault:
    head, *settings = text.replace(" ", "").lower().split(",")
    name, _, start = head.partition("@")
    if name not in FAULTS or not start:
        raise argparse.ArgumentTypeError(f"{head!r} is not KIND@SECONDS; the kinds are {', '.join(FAULTS)}")
    defaults = {field.name: field.default for field in fields(FAULTS[name])} | {"start_s": 0.0}
    values: dict[str, Any] = {}
    for key, _, word in (setting.partition("=") for setting in [f"start_s={start}", *settings]):
        if key not in defaults:
            raise argparse.ArgumentTypeError(
                f"{name} has no key {key!r}, only {', '.join(list(defaults)[1:])}"
            )
        values[key] = _fault_value(word, defaults[key])
        if values[key] is None:
            raise argparse.ArgumentTypeError(f"{word!r} is no value for {key} of {name}")
    try:
        return FAULTS[name](**values)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{name}: {error}") from None


def _fault_value(word: str, default: Any) -> Any:
    """Of the same type as the default; None if it cannot be."""
    if isinstance(default, bool):
        return _SWITCH.get(word)
    try:
        value = type(default)(word)
    except ValueError:
        return None
    return value if isinstance(value, str) or (abs(value) < 1e9 and isfinite(value)) else None


def _time_ns(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text.replace("/", "-"))
        if moment.tzinfo:
            return from_utc(from_calendar(*moment.astimezone(UTC).timetuple()[:6]))
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 2024-06-05T03:05") from None
    return from_calendar(*moment.timetuple()[:6])
