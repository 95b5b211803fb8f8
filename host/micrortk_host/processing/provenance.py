"""How a result was made, in the words of a file's header, the report and the summary."""

import math
from collections.abc import Iterator

from micrortk.gnss.geodesy import Place
from micrortk.gnss.solution import QUALITY_NAMES, Solution
from micrortk.solve.config import Config
from micrortk_host.formats.solutions.writers import geodetic_deg
from micrortk_host.processing.run import Run
from micrortk_host.processing.session.base_position import BasePosition
from micrortk_host.processing.session.survey import format_time

Fact = tuple[str, str]  # A label and a text.

# Settings that are named only where the user chose them.
_FURTHER_SETTINGS = (
    "bands", "resolution", "max_age_s", "ionosphere", "troposphere", "corrections", "velocity_model",
    "smoothing", "baseline_length_m", "glonass_bias_m",
)  # fmt: skip


def facts(run: Run, base: BasePosition | None, base_height_m: float | None) -> Iterator[Fact]:
    """The labels are RTKLIB's, where it has one."""
    choices, window = run.session.config_choices, run.window
    config = Config(**choices)
    yield "pos mode", config.mode
    yield "solution", run.direction
    yield "navi sys", config.systems
    yield "elev mask", f"{config.elevation_mask_deg:g} deg"
    yield "profile", config.profile + (", in 32-bit floats" if run.float32 else "")
    if further := [f"{name} = {choices[name]}" for name in _FURTHER_SETTINGS if name in choices]:
        yield "settings", ", ".join(further)
    for label, time_ns in (("from", window.first_ns), ("until", window.last_ns)):
        if time_ns is not None:
            yield label, f"{format_time(time_ns)} GPS time"
    if window.restart_every_ns:
        yield "restarts", f"every {window.restart_every_ns / 1e9:g} s"
    if base:
        yield "base", describe_base(base, base_height_m)
    if run.rover_height_m is not None:
        yield "rover", f"the point {run.rover_height_m:g} m under the antenna reference point"
    else:
        yield (
            "rover",
            "the marker, by the RINEX header" if run.session.marker else "the antenna reference point",
        )


def describe_base(base: BasePosition, height_m: float | None) -> str:
    if height_m is None and base.station and base.station.protocol != "rtcm":
        height_m = base.station.antenna_offset_m[2] or None
    height = "" if height_m is None else f", with an antenna height of {height_m:g} m"
    return f"antenna at {_geodetic(base.position_um)}, from {base.source}{height}"


def static_facts(solution: Solution) -> Iterator[Fact]:
    assert solution.position_um
    yield "static position", f"{_geodetic(solution.position_um)} ({QUALITY_NAMES[solution.quality]})"
    yield "in ECEF", " ".join(f"{value_um / 1e6:.4f}" for value_um in solution.position_um) + " m"
    variances_m2 = Place(solution.position_um).enu_variances(solution.covariance_m2 or (0.0,) * 6)
    east_m, north_m, up_m = (math.sqrt(abs(variance_m2)) for variance_m2 in variances_m2)
    yield "accuracy (1 sigma)", f"north {north_m:.4f} m, east {east_m:.4f} m, up {up_m:.4f} m"


def _geodetic(position_um: tuple[int, int, int]) -> str:
    """As --base-pos takes it."""
    return "{:.9f} {:.9f} {:.4f} m".format(*geodetic_deg(Place(position_um)))
