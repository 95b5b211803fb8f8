"""The report's figures. Matplotlib's objects are used without pyplot, so no window or global state is."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from micrortk.gnss.signals import satellite_name
from micrortk.gnss.solution import QUALITY_NAMES
from micrortk_host.formats.solutions.track import Array, Track
from micrortk_host.report.comparison import Comparison

# Okabe and Ito's colours, which stay distinct to the colour-blind. By quality, and by system.
QUALITY_COLOURS = ("#999999", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#d55e00", "#0072b2")
_SYSTEM_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#666666")
_SYSTEM_NAMES = ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS", "SBAS")
_REFERENCE_COLOUR = "#bbbbbb"

STYLE: Any = {
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 10,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "text.parse_math": False,  # A dollar sign in a file's name is only that.
}

_WIDTH_INCHES = 11
_MOST_VECTOR_POINTS = 400  # More are drawn as one picture, so that a day's page is as light as a minute's.
_MOST_SKY_POINTS = 20000
_AXIS_NAMES = ("east", "north", "up")
_GPS_EPOCH = np.datetime64("1980-01-06", "ns")


def figures(comparison: Comparison) -> Iterator[tuple[str, Figure]]:
    """Each with its heading. One that would be empty is left out."""
    track = comparison.track
    if not comparison.qualities:
        return
    yield "Ground track", _ground(comparison)
    if comparison.compared.any():
        yield "East, north and up", _offsets(comparison)
    if not np.isnan(track.velocity_mps).all():
        yield "Velocity", _velocity(comparison)
    if not np.isnan(track.satellites).all():
        yield "Satellites and dilution of precision", _geometry(track)
    if len(track.sky):
        yield "Sky and residuals", _sky(track)


def overview(comparison: Comparison, title: str) -> Figure:
    """The ground track beside the three offsets of the best epochs, as one picture."""
    figure = Figure((_WIDTH_INCHES, 4.8))
    figure.suptitle(title, x=0.07, y=0.975, horizontalalignment="left", fontweight="bold")
    if comparison.qualities:
        place = {"top": 0.84, "bottom": 0.12}
        _draw_map(figure.subplots(gridspec_kw={"left": 0.07, "right": 0.42, **place}), comparison)
        column = figure.subplots(3, sharex=True, gridspec_kw={"left": 0.51, "right": 0.965, **place})
        _draw_offsets(column, comparison, comparison.qualities[:1])
    return figure


def _panels(rows: int, columns: int, height_inches: float, **options: Any) -> tuple[Figure, Any]:
    figure = Figure((_WIDTH_INCHES, height_inches))
    margins = {
        "left": 0.085,
        "right": 0.97,
        "wspace": 0.24,
        "top": 1 - 0.35 / height_inches,
        "bottom": 0.6 / height_inches,
    }
    return figure, figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins, **options)


def _dots(axes: Axes, x: Array, y: Array, colour: str, label: str | None = None) -> None:
    many = len(x) > _MOST_VECTOR_POINTS
    size = 1.5 if len(x) > 5000 else 2.5 if many else 3.5
    axes.plot(x, y, "o", color=colour, markersize=size, markeredgewidth=0, label=label, rasterized=many)


def _dots_by_quality(axes: Axes, x: Array, y: Array, track: Track, qualities: list[int]) -> None:
    for quality in reversed(qualities):
        chosen = track.quality == quality
        _dots(axes, x[chosen], y[chosen], QUALITY_COLOURS[quality], QUALITY_NAMES[quality])


def _legend(axes: Axes, entries: list[tuple[str, str]], **place: Any) -> None:
    handles = [Line2D([], [], color=colour, marker="o", linestyle="", label=name) for name, colour in entries]
    place = place or {"loc": "lower right", "bbox_to_anchor": (1.02, 0.99), "ncols": len(handles)}
    axes.legend(handles=handles, handletextpad=0, columnspacing=0.3, borderpad=0, borderaxespad=0.4, **place)


def _unit(values_m: Array) -> tuple[float, str]:
    """The scale and name of the unit that suits these lengths."""
    largest_m = np.abs(values_m[~np.isnan(values_m)]).max(initial=0)
    return (1e3, "mm") if largest_m < 0.2 else (1.0, "m") if largest_m < 5000 else (1e-3, "km")


def _clock(time_ns: Array) -> Array:
    return np.asarray(_GPS_EPOCH + time_ns.astype("timedelta64[ns]"))


def _label_time(axes: Axes, track: Track) -> None:
    first_ns, last_ns = track.time_ns[[0, -1]]
    margin_ns = max((last_ns - first_ns) // 50, 500_000_000)
    axes.set_xlim(*_clock(np.array([first_ns - margin_ns, last_ns + margin_ns])))
    locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S" if margin_ns * 50 > 3e9 else "%M:%S.%f"]
    formatter = ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator, formats=formats, zero_formats=formats, show_offset=False
    )
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)
    axes.set_xlabel("GPS time")


def _draw_plan(axes: Axes, local_m: Array, track: Track, qualities: list[int]) -> float:
    scale, unit = _unit(local_m[np.isin(track.quality, qualities), :2])
    _dots_by_quality(axes, local_m[:, 0] * scale, local_m[:, 1] * scale, track, qualities)
    axes.set(xlabel=f"east ({unit})", ylabel=f"north ({unit})")
    axes.set_aspect("equal", adjustable="datalim")
    return scale


def _draw_map(axes: Axes, comparison: Comparison) -> None:
    track, reference = comparison.track, comparison.reference
    scale = _draw_plan(axes, comparison.on_map(track), track, comparison.qualities)
    entries = [(QUALITY_NAMES[quality], QUALITY_COLOURS[quality]) for quality in comparison.qualities]
    if isinstance(reference, Track):
        during = (reference.time_ns >= track.time_ns[0]) & (reference.time_ns <= track.time_ns[-1])
        east, north, _ = comparison.on_map(reference)[during].T * scale
        axes.plot(east, north, color=_REFERENCE_COLOUR, linewidth=1, zorder=1, rasterized=len(east) > 5000)
        entries.append(("reference", _REFERENCE_COLOUR))
    elif reference:
        axes.plot(0, 0, "+", color="black", markersize=14)
    _legend(axes, entries)


def _ground(comparison: Comparison) -> Figure:
    # A second panel shows what the first is too coarse for.
    detailed = comparison.compared.any() and (
        isinstance(comparison.reference, Track) or (comparison.reference and len(comparison.qualities) > 1)
    )
    figure, panels = _panels(1, 2 if detailed else 1, 5.2)
    _draw_map(panels[0, 0], comparison)
    if detailed:
        _draw_plan(panels[0, 1], comparison.offset_m, comparison.track, comparison.qualities[:1])
        panels[0, 1].set_title(f"From the reference, {QUALITY_NAMES[comparison.qualities[0]]} epochs")
    return figure


def _draw_offsets(column: Any, comparison: Comparison, qualities: list[int]) -> None:
    track = comparison.track
    shown_m = comparison.offset_m[np.isin(track.quality, qualities) & comparison.compared]
    scale, unit = _unit(shown_m)
    reach = np.abs(shown_m).max(initial=0) * scale * 1.1
    for axes, name, values_m in zip(column, _AXIS_NAMES, comparison.offset_m.T, strict=True):
        _dots_by_quality(axes, _clock(track.time_ns), values_m * scale, track, qualities)
        axes.set_ylabel(f"{name} ({unit})")
        if comparison.reference and reach:  # One scale about zero, so that a bias shows as one.
            axes.set_ylim(-reach, reach)
    which = "all" if len(qualities) > 1 else QUALITY_NAMES[qualities[0]]
    column[0].set_title(f"From the {'reference' if comparison.reference else 'median'}, {which} epochs")
    _label_time(column[-1], track)


def _offsets(comparison: Comparison) -> Figure:
    qualities = comparison.qualities
    figure, panels = _panels(3, min(2, len(qualities)), 5.6, sharex="col")
    _draw_offsets(panels[:, 0], comparison, qualities)
    if len(qualities) > 1:
        _draw_offsets(panels[:, 1], comparison, qualities[:1])
    return figure


def _velocity(comparison: Comparison) -> Figure:
    track = comparison.track
    series = {"Over ground": track.velocity_mps}
    if isinstance(comparison.reference, Track) and not np.isnan(comparison.velocity_offset_mps).all():
        series["From the reference"] = comparison.velocity_offset_mps
    figure, panels = _panels(3, len(series), 4.8, sharex="col")
    for column, (title, velocity_mps) in zip(panels.T, series.items(), strict=True):
        for axes, name, values_mps in zip(column, _AXIS_NAMES, velocity_mps.T, strict=True):
            _dots_by_quality(axes, _clock(track.time_ns), values_mps, track, comparison.qualities)
            axes.set_ylabel(f"{name} (m/s)")
        column[0].set_title(title)
        _label_time(column[-1], track)
    return figure


def _geometry(track: Track) -> Figure:
    dops = [
        (name, colour, values)
        for name, colour, values in (("PDOP", "#0072b2", track.pdop), ("HDOP", "#56b4e9", track.hdop))
        if not np.isnan(values).all()
    ]
    figure, panels = _panels(1, 2 if dops else 1, 2.6)
    _dots(panels[0, 0], _clock(track.time_ns), track.satellites, "#444444")
    panels[0, 0].set(ylabel="satellites used", ylim=(0, np.nanmax(track.satellites) * 1.1 + 1))
    panels[0, 0].yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if dops:
        for _, colour, values in dops:
            _dots(panels[0, 1], _clock(track.time_ns), values, colour)
        panels[0, 1].set(ylabel="DOP", ylim=(0, panels[0, 1].get_ylim()[1] * 1.1))
        _legend(panels[0, 1], [(name, colour) for name, colour, _ in dops])
    for axes in panels[0]:
        _label_time(axes, track)
    return figure


def _sky(track: Track) -> Figure:
    figure = Figure((_WIDTH_INCHES, 5.2))
    dome: Any = figure.add_axes((0.035, 0.13, 0.39, 0.8), projection="polar")
    column = figure.subplots(2, sharex=True, gridspec_kw={"left": 0.55, "right": 0.97, "top": 0.93})
    time_s, satellite, azimuth_deg, elevation_deg, *residuals_m = track.sky.T
    system = satellite.astype(int) >> 6
    for one in np.unique(system):
        chosen = np.flatnonzero(system == one)
        # Arcs look the same from a sample; residuals do not, as their outliers matter.
        sample = np.random.default_rng(0).permutation(chosen)[:_MOST_SKY_POINTS]
        _dots(dome, np.radians(azimuth_deg[sample]), 90 - elevation_deg[sample], _SYSTEM_COLOURS[one])
        for axes, values_m in zip(column, residuals_m, strict=True):
            scaled = values_m[chosen] * _unit(values_m)[0]
            _dots(axes, _clock((time_s[chosen] * 1e9).astype(np.int64)), scaled, _SYSTEM_COLOURS[one])
    for one, from_end in zip(*np.unique(satellite[::-1], return_index=True), strict=True):
        spot = np.radians(azimuth_deg[-1 - from_end]), 90 - elevation_deg[-1 - from_end]
        dome.annotate(satellite_name(int(one)), spot, (3, 3), textcoords="offset points", fontsize=7)
    dome.set(theta_zero_location="N", theta_direction=-1, ylim=(0, 90))
    dome.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
    dome.set_yticks([30, 60], ["60°", "30°"], color="#888888")
    entries = [(_SYSTEM_NAMES[one], _SYSTEM_COLOURS[one]) for one in np.unique(system)]
    _legend(dome, entries, loc="upper center", bbox_to_anchor=(0.5, -0.07), ncols=len(entries))
    for axes, name, values_m in zip(column, ("code", "phase"), residuals_m, strict=True):
        axes.set_ylabel(f"{name} residual ({_unit(values_m)[1]})")
        if np.isnan(values_m).all():
            axes.set_yticks([])
            axes.text(0.5, 0.5, "not used", transform=axes.transAxes, ha="center", color="#888888")
    _label_time(column[-1], track)
    return figure
