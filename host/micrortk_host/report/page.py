"""The report as one HTML page. It holds plotly.js, and can neither ask for a file nor run another script."""

import base64
import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files

from micrortk.gnss.geodesy import Place
from micrortk.gnss.time import to_calendar
from micrortk_host.formats.solutions.track import Track
from micrortk_host.report import position_charts, satellite_charts, tables
from micrortk_host.report.chart import Chart
from micrortk_host.report.comparison import Comparison
from micrortk_host.report.drawing import MOST_POINTS
from micrortk_host.report.position_charts import Mark
from micrortk_host.report.tables import as_html

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="micrortk">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src {hashes}">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
{style}</style>
<h1>{title}</h1>
"""
_USE = "Drag in a chart to zoom, and double-click to go back. On a phone, press the chart's lens first."


def render(
    comparison: Comparison,
    title: str,
    notes: Sequence[str],
    provenance: Sequence[tuple[str, str]],
    marks: Sequence[Mark],
) -> Iterator[str]:
    scripts = _scripts() if comparison.qualities else []
    hashes = " ".join(map(_policy_hash, scripts)) or "'none'"
    yield _HEAD.format(hashes=hashes, title=as_html(title), style=_own_file("page.css"))
    for line in (*notes, *_circumstances(comparison)):
        yield f"<p>{as_html(line)}</p>\n"
    summary = [*tables.summary(comparison, marks), tables.facts("How it was made", provenance)]
    if isinstance(comparison.reference, Track):
        summary.append(tables.facts("How the reference was made", comparison.reference.provenance))
    yield from _section("Summary", summary)
    if comparison.qualities:
        yield from _charts(comparison, marks)
    for script in scripts:
        yield from ("<script>", script, "</script>\n")


def _charts(comparison: Comparison, marks: Sequence[Mark]) -> Iterator[str]:
    track = comparison.track
    advice = _USE
    if len(track.time_ns) > MOST_POINTS:
        advice += " The charts show a sample of the epochs with the extremes; the tables count every epoch."
    yield from _section("Ground track", _figures(position_charts.ground(comparison, marks)))
    yield f"<p>{advice}</p>\n<noscript><p>The charts need JavaScript.</p></noscript>\n"
    heading = "Difference from the reference" if comparison.reference else "Spread about the median"
    yield from _section(heading, tables.differences(comparison))
    yield from _section("East, north and up", _figures(position_charts.offsets(comparison)))
    yield from _section("Height", _figures(position_charts.height(comparison)))
    yield from _section("Stated accuracy, ratio and age", _figures(position_charts.accuracy(comparison)))
    yield from _section("Velocity", _figures(position_charts.velocity(comparison)))
    yield from _section("Satellites and dilution of precision", _figures(satellite_charts.geometry(track)))
    yield from _section("Each satellite", _figures(satellite_charts.signals(track)))
    if table := tables.satellites(track):
        yield f"<details><summary>Each satellite in figures</summary>\n{table}</details>\n"
    yield from _section("Sky and residuals", _figures(satellite_charts.sky(track)))


def _section(heading: str, parts: Iterable[str]) -> Iterator[str]:
    """One that would be empty is left out."""
    if content := "".join(parts):
        yield f"<h2>{heading}</h2>\n<section>\n{content}</section>\n"


def _figures(charts: Iterable[Chart]) -> Iterator[str]:
    for chart in charts:
        if chart.traces:
            # Without a "<", no text can end the element.
            data = json.dumps(chart.figure(), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
            yield (
                f"<figure><figcaption>{as_html(chart.caption)}</figcaption>\n"
                f'<div class="chart" style="height: {chart.height_px}px"></div>'
                f'<script type="application/json">{data}</script></figure>\n'
            )


def _scripts() -> list[str]:
    from plotly.offline import get_plotlyjs

    return [get_plotlyjs(), _own_file("page.js")]


def _own_file(name: str) -> str:
    return (files("micrortk_host.report") / name).read_text(encoding="utf-8")


def _policy_hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def span(track: Track) -> str:
    layout = "{}-{:02d}-{:02d} {:02d}:{:02d}:{:02d}"
    return " to ".join(layout.format(*to_calendar(int(one) + 500_000_000)) for one in track.time_ns[[0, -1]])


def _circumstances(comparison: Comparison) -> Iterator[str]:
    if len(comparison.track.time_ns):
        yield f"{span(comparison.track)} GPS time."
    if not comparison.qualities:
        yield "No epoch has a position."
        return
    x_um, y_um, z_um = (round(value_m * 1e6) for value_m in comparison.origin_m)
    latitude_nanodeg, longitude_nanodeg, height_um = Place((x_um, y_um, z_um)).geodetic()
    yield (
        f"The map's origin is the {'reference' if isinstance(comparison.reference, tuple) else 'median'}: "
        f"latitude {latitude_nanodeg / 1e9:.9f}°, longitude {longitude_nanodeg / 1e9:.9f}°, "
        f"{height_um / 1e6:.3f} m above the ellipsoid."
    )
    if comparison.reference is None and not comparison.shows_errors:
        yield "The rover moves, so its errors can be shown only against a reference."
