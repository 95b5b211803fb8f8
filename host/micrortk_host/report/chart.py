"""A chart in the JSON that plotly.js draws: https://plotly.com/javascript/reference/"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from micrortk.gnss.solution import QUALITY_NAMES
from micrortk_host.formats.solutions.track import Array, Track
from micrortk_host.report.drawing import GRID_COLOUR, QUALITY_COLOURS, clock, thinned, time_range_ns

Json = dict[str, Any]

AXIS = {"gridcolor": GRID_COLOUR, "zerolinecolor": "#bbbbbb", "exponentformat": "none", "automargin": True}
_LAYOUT = {
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#333333"},
    "margin": {"l": 62, "r": 10, "t": 30, "b": 44},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "itemsizing": "constant"},
    "showlegend": True,
    "hovermode": "closest",
}
_FRAME_PX = 80  # The legend and the time axis.
_GAP_PX = 18
_FEW_POINTS = 400


@dataclass
class Chart:
    caption: str
    height_px: int
    layout: Json = field(default_factory=dict)
    traces: list[Json] = field(default_factory=list)

    def figure(self) -> Json:
        return {"data": self.traces, "layout": _LAYOUT | self.layout}

    def add_dots(self, name: str, colour: str, count: int, **trace: Any) -> None:
        """Traces of one name share one entry of the legend."""
        if count:
            first = all(other.get("name") != name for other in self.traces)
            marker = {"color": colour, "size": 6 if count <= _FEW_POINTS else 4}
            usual = {"type": "scatter", "mode": "markers", "marker": marker, "showlegend": first}
            self.traces.append(usual | {"name": name, "legendgroup": name} | trace)


class TimeChart(Chart):
    """Panels above each other on one axis of time."""

    def __init__(self, caption: str, track: Track, titles: list[str], panel_px: int = 130) -> None:
        panels_px = len(titles) * (panel_px + _GAP_PX) - _GAP_PX
        super().__init__(caption, _FRAME_PX + panels_px)
        self._track = track
        self.layout["xaxis"] = AXIS | {
            "type": "date",
            "range": stamps(time_range_ns(track.time_ns)),
            "hoverformat": "%Y-%m-%d %H:%M:%S.%L",
            "anchor": _axis_name(len(titles) - 1),
            "tickangle": 0,
        }
        for panel, title in enumerate(titles):
            top = 1 - panel * (panel_px + _GAP_PX) / panels_px
            self.layout[_axis_name(panel).replace("y", "yaxis")] = AXIS | {
                "title": {"text": title, "font": {"size": 12}},
                "domain": [max(0, top - panel_px / panels_px), top],
            }

    def axis(self, panel: int) -> Json:
        axis: Json = self.layout[_axis_name(panel).replace("y", "yaxis")]
        return axis

    def add_series(
        self, panel: int, name: str, colour: str, time_ns: Array, values: Array, **trace: Any
    ) -> None:
        title = self.axis(panel)["title"]["text"]
        hover = f"%{{x}}<br>{title}: %{{y:.8~g}}" + ("<br>%{text}" if "text" in trace else "")
        place = {"x": stamps(time_ns), "y": numbers(values), "yaxis": _axis_name(panel)}
        self.add_dots(name, colour, len(values), hovertemplate=hover, **place, **trace)

    def add_column(
        self, panel: int, name: str, colour: str, column: Array, chosen: Array, scale: float = 1
    ) -> None:
        """`column` has a value for each epoch of the track."""
        rows = thinned(chosen, column)
        self.add_series(panel, name, colour, self._track.time_ns[rows], column[rows] * scale)

    def add_by_quality(self, panel: int, column: Array, qualities: list[int], scale: float = 1) -> None:
        for quality in reversed(qualities):
            chosen = self._track.quality == quality
            self.add_column(panel, QUALITY_NAMES[quality], QUALITY_COLOURS[quality], column, chosen, scale)


def stamps(time_ns: Array) -> list[str]:
    # As text, because plotly.js would move a number into the reader's own time zone.
    return [stamp.replace("T", " ") for stamp in np.datetime_as_string(clock(time_ns)).tolist()]


def numbers(values: Array, decimals: int = 4) -> list[Any]:
    """JSON has no NaN."""
    rounded = np.round(values.astype(float), decimals)
    listed: list[Any] = np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist()
    return listed


def _axis_name(panel: int) -> str:
    return f"y{panel + 1}" if panel else "y"
