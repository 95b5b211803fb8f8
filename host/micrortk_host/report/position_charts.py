"""The charts of where the rover was, and of how well the solver says that it knew."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from micrortk.gnss.solution import DGPS, FIXED, FLOAT, QUALITY_NAMES
from micrortk_host.errors import printable
from micrortk_host.formats.solutions.track import Array, Track, heights_m
from micrortk_host.report.chart import AXIS, Chart, TimeChart, numbers, stamps
from micrortk_host.report.comparison import Comparison, in_blocks
from micrortk_host.report.drawing import (
    AXIS_NAMES,
    MOST_POINTS,
    QUALITY_COLOURS,
    REFERENCE_COLOUR,
    largest,
    length_unit,
    thinned,
)

_MAP_PX = 460
_MAP_POINTS = 2 * MOST_POINTS
_MARK = {"symbol": "diamond-open", "color": "#222222", "size": 9}
_WIDE_RANGE = 20  # Values that span more than this factor get a logarithmic axis.


class Mark(NamedTuple):
    """A camera's exposure, or another event."""

    label: str
    time_ns: int
    position_um: tuple[int, int, int] | None


def ground(comparison: Comparison, marks: Sequence[Mark]) -> Iterator[Chart]:
    track, reference = comparison.track, comparison.reference
    local_m = (
        in_blocks(comparison.on_map, track.position_m)
        if isinstance(reference, Track)
        else comparison.offset_m
    )
    chart, scale = _plan("All epochs", track, local_m, comparison.qualities)
    if isinstance(reference, Track):
        during = (reference.time_ns >= track.time_ns[0]) & (reference.time_ns <= track.time_ns[-1])
        rows = thinned(during, reference.position_m[:, 0], most=_MAP_POINTS)
        east, north, _ = comparison.on_map(reference.position_m[rows]).T * scale
        line = {"mode": "lines", "line": {"color": REFERENCE_COLOUR, "width": 1}, "hoverinfo": "skip"}
        chart.traces.insert(0, {"name": "reference", "x": numbers(east), "y": numbers(north)} | line)
    elif reference:
        cross = {"symbol": "cross-thin-open", "color": "black", "size": 14}
        chart.add_dots("reference", "black", 1, x=[0], y=[0], marker=cross)
    _add_marks(chart, comparison, [mark for mark in marks if mark.position_um], scale)
    yield chart
    # A second chart shows what the first is too coarse for.
    if comparison.shows_errors and (isinstance(reference, Track) or len(comparison.qualities) > 1):
        best = comparison.qualities[:1]
        yield _plan(f"Scatter about {_subject(comparison, best)}", track, comparison.offset_m, best)[0]


def offsets(comparison: Comparison) -> Iterator[Chart]:
    if not comparison.shows_errors:
        return
    everything = comparison.qualities
    for qualities in [everything, everything[:1]][: len(everything)]:
        reach_m = largest(comparison.offset_m, np.isin(comparison.track.quality, qualities))
        scale, unit = length_unit(reach_m)
        titles = [f"{name} ({unit})" for name in AXIS_NAMES]
        chart = TimeChart(f"From {_subject(comparison, qualities)}", comparison.track, titles)
        for panel, column_m in enumerate(comparison.offset_m.T):
            chart.add_by_quality(panel, column_m, qualities, scale)
            if comparison.reference and reach_m:  # One scale about zero, so that a bias shows as one.
                chart.axis(panel)["range"] = [-1.1 * reach_m * scale, 1.1 * reach_m * scale]
        yield chart


def height(comparison: Comparison) -> Iterator[Chart]:
    chart = TimeChart("Above the ellipsoid", comparison.track, ["height (m)"], panel_px=200)
    chart.add_by_quality(0, in_blocks(heights_m, comparison.track.position_m), comparison.qualities)
    yield chart


def accuracy(comparison: Comparison) -> Iterator[Chart]:
    track = comparison.track
    horizontal_m = np.hypot(track.sigma_m[:, 0], track.sigma_m[:, 1])
    groups = {
        "Stated standard deviation": {"horizontal (m)": horizontal_m, "vertical (m)": track.sigma_m[:, 2]},
        "Ambiguity ratio, and age of the base's data": {"ratio": track.ratio, "age (s)": track.age_s},
    }
    for caption, columns in groups.items():
        known = {title: column for title, column in columns.items() if not np.isnan(column).all()}
        if not (largest(track.age_s) or {FIXED, FLOAT, DGPS} & set(comparison.qualities)):
            known.pop("age (s)", None)  # A .pos file gives an age of zero where there is no base.
        chart = TimeChart(caption, track, list(known))
        for panel, (title, column) in enumerate(known.items()):
            chart.add_by_quality(panel, column, comparison.qualities)
            if title != "age (s)" and np.nanmax(column) > _WIDE_RANGE * np.nanmin(column):
                chart.axis(panel).update(type="log", dtick=1)
            else:
                chart.axis(panel)["rangemode"] = "tozero"
        yield chart


def velocity(comparison: Comparison) -> Iterator[Chart]:
    series = {"Over ground": comparison.track.velocity_mps}
    if isinstance(comparison.reference, Track):
        series["From the reference"] = comparison.velocity_offset_mps
    for caption, velocity_mps in series.items():
        known = [axis for axis in range(3) if not np.isnan(velocity_mps[:, axis]).all()]
        chart = TimeChart(caption, comparison.track, [f"{AXIS_NAMES[axis]} (m/s)" for axis in known], 110)
        for panel, axis in enumerate(known):
            chart.add_by_quality(panel, velocity_mps[:, axis], comparison.qualities)
        yield chart


def _subject(comparison: Comparison, qualities: list[int]) -> str:
    which = "all" if len(qualities) > 1 else QUALITY_NAMES[qualities[0]]
    return f"the {'reference' if comparison.reference else 'median'}, {which} epochs"


def _plan(caption: str, track: Track, local_m: Array, qualities: list[int]) -> tuple[Chart, float]:
    """A map, and the scale from metres to its unit."""
    scale, unit = length_unit(largest(local_m[:, :2], np.isin(track.quality, qualities)))
    layout = {
        "xaxis": AXIS | {"title": {"text": f"east ({unit})", "font": {"size": 12}}},
        "yaxis": AXIS | {"title": {"text": f"north ({unit})", "font": {"size": 12}}, "scaleanchor": "x"},
    }
    chart = Chart(caption, _MAP_PX, layout)
    for quality in reversed(qualities):
        rows = thinned(track.quality == quality, local_m[:, 0], local_m[:, 1], most=_MAP_POINTS)
        east, north = (numbers(local_m[rows, axis] * scale, 6 if scale < 1 else 4) for axis in (0, 1))
        chart.add_dots(
            QUALITY_NAMES[quality],
            QUALITY_COLOURS[quality],
            len(rows),
            x=east,
            y=north,
            text=stamps(track.time_ns[rows]),
            hovertemplate=f"%{{text}}<br>east %{{x}} {unit}<br>north %{{y}} {unit}",
        )
    return chart, scale


def _add_marks(chart: Chart, comparison: Comparison, marks: Sequence[Mark], scale: float) -> None:
    positions_m = np.array([mark.position_um for mark in marks], float).reshape(-1, 3) / 1e6
    east, north, _ = comparison.on_map(positions_m).T * scale
    times = stamps(np.array([mark.time_ns for mark in marks], np.int64))
    # plotly.js reads tags in a label.
    labels = [
        f"{escape(printable(mark.label), False)}<br>{time}" for mark, time in zip(marks, times, strict=True)
    ]
    place = {"x": numbers(east, 6), "y": numbers(north, 6)}
    chart.add_dots("marks", "", len(marks), marker=_MARK, text=labels, hovertemplate="%{text}", **place)
