"""The main plots as one PNG picture. Matplotlib is used without pyplot, so no window or global state is."""

from typing import IO, Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from micrortk.gnss.solution import QUALITY_NAMES
from micrortk_host.formats.solutions.track import Array, Track, heights_m
from micrortk_host.report.comparison import Comparison, in_blocks
from micrortk_host.report.drawing import (
    AXIS_NAMES,
    GRID_COLOUR,
    QUALITY_COLOURS,
    REFERENCE_COLOUR,
    clock,
    largest,
    length_unit,
    thinned,
    time_range_ns,
)

_MOST_POINTS = 20_000
_STYLE: Any = {
    "agg.path.chunksize": 500,  # A long scribble in one piece takes a hundred megabytes.
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 10,
    "grid.color": GRID_COLOUR,
    "legend.frameon": False,
    "text.parse_math": False,  # A dollar sign in a file's name is only that.
}


def save_picture(output: IO[bytes], comparison: Comparison, title: str) -> None:
    """The ground track beside the offsets of the best epochs, or beside the height where they say nothing."""
    # From the defaults, since a user's matplotlibrc may ask for LaTeX.
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure((11, 4.8))
        figure.suptitle(title, x=0.07, y=0.975, horizontalalignment="left", fontweight="bold")
        if comparison.qualities:
            place = {"top": 0.84, "bottom": 0.12}
            _draw_map(figure.subplots(gridspec_kw={"left": 0.07, "right": 0.42, **place}), comparison)
            right = {"left": 0.51, "right": 0.965, **place}
            if comparison.shows_errors:
                _draw_offsets(figure.subplots(3, sharex=True, gridspec_kw=right), comparison)
            else:
                _draw_height(figure.subplots(gridspec_kw=right), comparison)
        figure.savefig(output, format="png", dpi=120)


def _dots(axes: Axes, x: Array, y: Array, quality: int) -> None:
    size = 1.5 if len(x) > 5000 else 2.5 if len(x) > 400 else 3.5
    colour, name = QUALITY_COLOURS[quality], QUALITY_NAMES[quality]
    axes.plot(x, y, "o", color=colour, markersize=size, markeredgewidth=0, label=name)


def _draw_map(axes: Axes, comparison: Comparison) -> None:
    track, reference = comparison.track, comparison.reference
    local_m = {
        quality: comparison.on_map(
            track.position_m[thinned(track.quality == quality, *track.position_m.T, most=_MOST_POINTS)]
        )
        for quality in reversed(comparison.qualities)
    }
    scale, unit = length_unit(max(largest(points_m[:, :2]) for points_m in local_m.values()))
    for quality, points_m in local_m.items():
        _dots(axes, points_m[:, 0] * scale, points_m[:, 1] * scale, quality)
    if isinstance(reference, Track):
        during = (reference.time_ns >= track.time_ns[0]) & (reference.time_ns <= track.time_ns[-1])
        rows = thinned(during, reference.position_m[:, 0], most=_MOST_POINTS)
        east, north, _ = comparison.on_map(reference.position_m[rows]).T * scale
        axes.plot(east, north, color=REFERENCE_COLOUR, linewidth=1, zorder=1, label="reference")
    elif reference:
        axes.plot(0, 0, "+", color="black", markersize=14)
    axes.set(xlabel=f"east ({unit})", ylabel=f"north ({unit})")
    axes.set_aspect("equal", adjustable="datalim")
    spacing = {
        "handlelength": 1,
        "handletextpad": 0.3,
        "columnspacing": 0.8,
        "borderpad": 0,
        "markerscale": 2,
    }
    axes.legend(loc="lower right", bbox_to_anchor=(1.02, 0.99), ncols=len(local_m) + 1, **spacing)


def _draw_offsets(column: Any, comparison: Comparison) -> None:
    track, best = comparison.track, comparison.qualities[0]
    reach_m = largest(comparison.offset_m, track.quality == best)
    scale, unit = length_unit(reach_m)
    for axes, name, values_m in zip(column, AXIS_NAMES, comparison.offset_m.T, strict=True):
        rows = thinned(track.quality == best, values_m, most=_MOST_POINTS)
        _dots(axes, clock(track.time_ns[rows]), values_m[rows] * scale, best)
        axes.set_ylabel(f"{name} ({unit})")
        if comparison.reference and reach_m:  # One scale about zero, so that a bias shows as one.
            axes.set_ylim(-1.1 * reach_m * scale, 1.1 * reach_m * scale)
    column[0].set_title(
        f"From the {'reference' if comparison.reference else 'median'}, {QUALITY_NAMES[best]} epochs"
    )
    _label_time(column[-1], track)


def _draw_height(axes: Axes, comparison: Comparison) -> None:
    track = comparison.track
    values_m = in_blocks(heights_m, track.position_m)
    for quality in reversed(comparison.qualities):
        rows = thinned(track.quality == quality, values_m, most=_MOST_POINTS)
        _dots(axes, clock(track.time_ns[rows]), values_m[rows], quality)
    axes.set(title="Above the ellipsoid", ylabel="height (m)")
    _label_time(axes, track)


def _label_time(axes: Axes, track: Track) -> None:
    first, last = clock(time_range_ns(track.time_ns))
    axes.set_xlim(first, last)
    locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    finest = "%H:%M:%S" if last - first > np.timedelta64(4, "s") else "%M:%S.%f"
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", finest]
    formatter = ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator, formats=formats, zero_formats=formats, show_offset=False
    )
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)
    axes.set_xlabel("GPS time")
