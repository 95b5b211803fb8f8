"""The report as one HTML page. It has no script and asks for no other file."""

import io
from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np
from matplotlib.figure import Figure

from micrortk.gnss.geodesy import Place
from micrortk.gnss.solution import NONE, QUALITY_NAMES
from micrortk.gnss.time import to_calendar
from micrortk_host.errors import printable
from micrortk_host.formats.solutions.track import Array
from micrortk_host.report import plots
from micrortk_host.report.comparison import Comparison, statistics

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 68rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: .3rem }
h2 { font-size: 1.15rem; margin: 2rem 0 .4rem }
p { margin: .2rem 0; color: #555 }
svg { width: 100%; height: auto }
section { display: flex; flex-wrap: wrap; gap: 1rem 3rem; align-items: start; overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
caption { text-align: left; font-weight: 600; padding: .3rem 0 }
td, th { text-align: right; font-weight: normal; padding: .15rem 0 .15rem 1rem;
         border-bottom: 1px solid #e6e6e6 }
th { color: #555 }
th:first-child { text-align: left; padding-left: 0 }
</style>
"""


def render(comparison: Comparison, title: str, notes: Sequence[str]) -> Iterator[str]:
    yield f"{_HEAD}<title>{_text(title)}</title>\n<h1>{_text(title)}</h1>\n"
    for line in (*notes, *_circumstances(comparison)):
        yield f"<p>{_text(line)}</p>\n"
    yield f"<h2>Summary</h2>\n<section>{''.join(_summary(comparison))}</section>\n"
    drawings = [f"<h2>{heading}</h2>\n{_svg(figure)}\n" for heading, figure in plots.figures(comparison)]
    yield from drawings[:1]
    if tables := "".join(_differences(comparison)):
        heading = "Difference from the reference" if comparison.reference else "Spread about the median"
        yield f"<h2>{heading}</h2>\n<section>{tables}</section>\n"
    yield from drawings[1:]


def _text(text: str) -> str:
    return escape(printable(text))


def _svg(figure: Figure) -> str:
    drawing = io.StringIO()
    figure.savefig(
        drawing, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    return "<svg" + drawing.getvalue().partition("<svg")[2]


def _circumstances(comparison: Comparison) -> Iterator[str]:
    times_ns = comparison.track.time_ns
    if len(times_ns):
        layout = "{}-{:02d}-{:02d} {:02d}:{:02d}:{:02d}"
        first, last = (layout.format(*to_calendar(int(one) + 500_000_000)) for one in times_ns[[0, -1]])
        yield f"{first} to {last} GPS time."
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


def _table(caption: str, titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = f"<tr>{''.join(f'<th>{title}</th>' for title in titles)}</tr>\n" if titles else ""
    body = "".join(
        f"<tr><th>{name}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>\n" for name, *cells in rows
    )
    return f"<table><caption>{caption}</caption>\n{head}{body}</table>\n"


def _summary(comparison: Comparison) -> Iterator[str]:
    quality, first_fix_s = comparison.track.quality, comparison.time_to_first_fix_s()
    rows = [
        ("epochs", str(len(quality))),
        ("fix rate", f"{comparison.fix_rate():.1%}"),
        ("time to first fix", "no fix" if first_fix_s is None else f"{first_fix_s:.1f} s"),
    ]
    if comparison.reference:
        rows.append(("epochs with a reference", str(comparison.compared.sum())))
    yield _table("Run", (), rows)
    shares = [
        (
            f'<span style="color: {plots.QUALITY_COLOURS[one]}">●</span> {QUALITY_NAMES[one]}',
            str(count),
            share,
        )
        for one in (*comparison.qualities, NONE)
        if (count := np.count_nonzero(quality == one))
        for share in [f"{count / len(quality):.1%}"]
    ]
    yield _table("Epochs by quality", (), shares)


def _differences(comparison: Comparison) -> Iterator[str]:
    qualities = comparison.qualities
    for quality in qualities:
        chosen = comparison.offset_m[comparison.track.quality == quality]
        yield _statistics_table(f"Position, {QUALITY_NAMES[quality]} epochs (m)", chosen)
    if len(qualities) > 1:
        yield _statistics_table("Position, all epochs (m)", comparison.offset_m)
    yield _statistics_table("Velocity (m/s)", comparison.velocity_offset_mps)


def _statistics_table(caption: str, vectors: Array) -> str:
    rows = list(statistics(vectors))
    if not rows:
        return ""
    largest = max(row.maximum for row in rows)
    decimals = 6 if largest < 0.002 else 4 if largest < 1 else 3 if largest < 100 else 1
    cells = [(row.name, *(f"{value:z.{decimals}f}" for value in row[1:])) for row in rows]
    return _table(caption, ("", "mean", "std. dev.", "RMS", "95%", "maximum"), cells)
