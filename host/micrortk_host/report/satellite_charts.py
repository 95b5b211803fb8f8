"""The charts of the satellites: how many, where, how strong, when used, and how well they fitted."""

from collections.abc import Iterator

import numpy as np

from micrortk.gnss.signals import satellite_name, system_of
from micrortk_host.formats.message_names import SYSTEM_NAMES
from micrortk_host.formats.solutions.track import Array, Track
from micrortk_host.report.chart import Chart, Json, TimeChart, numbers, stamps
from micrortk_host.report.drawing import (
    GRID_COLOUR,
    MOST_POINTS,
    SYSTEM_COLOURS,
    largest,
    length_unit,
    thinned,
)

_SKY_PX = 460
_SATELLITE_PX = 14
_MOST_COLUMNS = 500  # Of a map of satellites against time.
_STRENGTH_RANGE_DBHZ = (20, 52)
_UNUSED_COLOUR, _USED_COLOUR = "#d9d9d9", "#66c5ab"
_SLIP = {"symbol": "line-ns-open", "color": "#b2182b", "size": 8, "line": {"width": 2}}


def geometry(track: Track) -> Iterator[Chart]:
    count = TimeChart("Satellites used", track, ["satellites"])
    count.add_column(0, "used", "#444444", track.satellites, track.solved)
    dilution = TimeChart("Dilution of precision", track, ["DOP"])
    dilution.add_column(0, "PDOP", "#0072b2", track.pdop, track.solved)
    dilution.add_column(0, "HDOP", "#56b4e9", track.hdop, track.solved)
    for chart in (count, dilution):
        chart.axis(0)["rangemode"] = "tozero"
        yield chart


def signals(track: Track) -> Iterator[Chart]:
    rows = track.sky.rows()
    if not len(rows):
        return
    grid = _Grid(track)
    if rows["strengths"].any():
        yield grid.chart(
            "Signal strength on the first band (dB-Hz)",
            grid.mean("strength_sum_dbhz", "strengths"),
            "%{z} dB-Hz",
            colorscale="Viridis",
            zmin=_STRENGTH_RANGE_DBHZ[0],
            zmax=_STRENGTH_RANGE_DBHZ[1],
            colorbar={
                "orientation": "h",
                "thickness": 8,
                "y": 1,
                "yanchor": "bottom",
                "ypad": 2,
                "outlinewidth": 0,
            },
        )
    use = grid.chart(
        "Use and cycle slips",
        100 * grid.mean("used", "epochs"),
        "used in %{z}% of the epochs",
        colorscale=[[0, _UNUSED_COLOUR], [1, _USED_COLOUR]],
        zmin=0,
        zmax=100,
        showscale=False,
    )
    for name, colour in (("used", _USED_COLOUR), ("not used", _UNUSED_COLOUR)):
        use.add_dots(name, colour, 1, x=[None], y=[None])  # A heat map has no entry in the legend.
    slipped = rows[rows["slips"] > 0]
    use.add_dots(
        "slip",
        "",
        len(slipped),
        x=stamps(_times_ns(slipped)),
        y=_names(slipped["satellite"]),
        text=slipped["slips"].tolist(),
        marker=_SLIP,
        hovertemplate="%{x}<br>%{y}, slips: %{text}",
    )
    yield use


def sky(track: Track) -> Iterator[Chart]:
    rows = track.sky.rows()
    if not len(rows):
        return
    compass = {
        "rotation": 90,
        "direction": "clockwise",
        "tickvals": [0, 90, 180, 270],
        "ticktext": list("NESW"),
    }
    rings = {"range": [90, 0], "tickvals": [30, 60], "ticksuffix": "°", "showline": False, "ticks": ""}
    lines = {"gridcolor": GRID_COLOUR, "linecolor": "#bbbbbb"}
    layout = {"polar": {"angularaxis": compass | lines, "radialaxis": rings | lines}}
    legend = {
        "orientation": "h",
        "x": 0,
        "y": 1,
        "yref": "container",
        "yanchor": "top",
        "itemsizing": "constant",
    }
    dome = Chart("Sky", _SKY_PX, layout | {"margin": {"l": 24, "r": 24, "t": 56, "b": 24}, "legend": legend})
    for system, chosen, most in _systems(rows):
        shown = rows[thinned(chosen, rows["elevation_deg"], most=most)]
        hover = "%{text}<br>azimuth %{theta}<br>elevation %{r}"
        dome.add_dots(
            SYSTEM_NAMES[system], SYSTEM_COLOURS[system], len(shown), hovertemplate=hover, **_polar(shown)
        )
    latest = rows[np.append(np.diff(rows["satellite"]) != 0, True)]
    labels = {"mode": "text", "textposition": "top center", "textfont": {"size": 9}, "hoverinfo": "skip"}
    dome.traces.append(_polar(latest) | labels | {"showlegend": False})
    yield dome

    columns = {kind: rows[f"{kind}_residual_m"] for kind in ("code", "phase")}
    units = {
        kind: length_unit(largest(column)) for kind, column in columns.items() if not np.isnan(column).all()
    }
    merged = rows["epochs"].max() > 1
    residuals = TimeChart(
        f"Residuals, the largest of each {track.sky.window_s:.3g} s" if merged else "Residuals",
        track,
        [f"{kind} residual ({unit})" for kind, (_, unit) in units.items()],
        180,
    )
    for panel, (kind, (scale, _)) in enumerate(units.items()):
        for system, chosen, most in _systems(rows):
            kept = thinned(chosen, columns[kind], most=most)
            name, colour, names = (
                SYSTEM_NAMES[system],
                SYSTEM_COLOURS[system],
                _names(rows["satellite"][kept]),
            )
            residuals.add_series(
                panel, name, colour, _times_ns(rows[kept]), columns[kind][kept] * scale, text=names
            )
    yield residuals


class _Grid:
    """The sky's log in cells: a row for each satellite, and columns of equal length in time."""

    def __init__(self, track: Track) -> None:
        self._track, self._rows = track, track.sky.rows()
        self._satellites, lines = np.unique(self._rows["satellite"], return_inverse=True)
        since_ns = np.maximum(_times_ns(self._rows) - track.time_ns[0], 0)
        intervals_ns = np.diff(track.time_ns[:_MOST_COLUMNS])
        interval_ns = float(np.median(intervals_ns)) if len(intervals_ns) else 1e9
        # A whole number of epochs, and no less than a window of the log, so that no column stays empty.
        least_ns = max(since_ns.max() / _MOST_COLUMNS, track.sky.window_s * 1e9)
        width_ns = np.ceil(least_ns / interval_ns) * interval_ns
        self._cells = lines, ((since_ns + interval_ns / 2) // width_ns).astype(int)
        edges_ns = np.arange(self._cells[1].max() + 2) * width_ns - interval_ns / 2
        self._edges_ns = track.time_ns[0] + edges_ns.astype(np.int64)

    def mean(self, total: str, count: str) -> Array:
        totals, counts = np.zeros((2, len(self._satellites), len(self._edges_ns) - 1))
        np.add.at(totals, self._cells, self._rows[total])
        np.add.at(counts, self._cells, self._rows[count])
        return np.asarray(totals / np.where(counts, counts, np.nan))

    def chart(self, caption: str, cells: Array, hover: str, **style: object) -> Chart:
        chart = TimeChart(caption, self._track, [""], max(60, _SATELLITE_PX * len(self._satellites)))
        span = [len(self._satellites) - 0.5, -0.5]
        chart.axis(0).update(type="category", range=span, dtick=1, tickfont={"size": 10}, showgrid=False)
        chart.layout["margin"] = {"l": 36, "r": 10, "t": 36, "b": 44}
        place = {
            "x": stamps(self._edges_ns),
            "y": _names(self._satellites),
            "z": numbers(cells, 0),
            "ygap": 2,
        }
        hovering = {"hoverongaps": False, "hovertemplate": f"%{{x}}<br>%{{y}}: {hover}<extra></extra>"}
        chart.traces.append({"type": "heatmap"} | place | hovering | style)
        return chart


def _systems(rows: Array) -> Iterator[tuple[int, Array, int]]:
    """Each system, its rows, and its share of the points that a chart may have."""
    systems = sorted({system_of(satellite) for satellite in np.unique(rows["satellite"]).tolist()})
    for system in systems:
        yield system, rows["satellite"] >> 6 == system, 2 * MOST_POINTS // len(systems)


def _polar(rows: Array) -> Json:
    theta, r = numbers(rows["azimuth_deg"], 1), numbers(rows["elevation_deg"], 1)
    return {"type": "scatterpolar", "theta": theta, "r": r, "text": _names(rows["satellite"])}


def _names(satellites: Array) -> list[str]:
    return [satellite_name(satellite) for satellite in satellites.tolist()]


def _times_ns(rows: Array) -> Array:
    return np.asarray(rows["time_s"] * 1e9).astype(np.int64)
