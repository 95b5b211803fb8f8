"""The report's figures, as HTML tables."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from micrortk.gnss.signals import satellite_name
from micrortk.gnss.solution import FIXED, NONE, QUALITY_NAMES
from micrortk_host.errors import printable
from micrortk_host.formats.solutions.track import Array, Track
from micrortk_host.report.comparison import DISAGREEMENT_M, Comparison, statistics
from micrortk_host.report.drawing import QUALITY_COLOURS
from micrortk_host.report.position_charts import Mark


def as_html(text: str) -> str:
    return escape(printable(text))


def summary(comparison: Comparison, marks: Sequence[Mark]) -> Iterator[str]:
    quality, first_fix_s = comparison.track.quality, comparison.time_to_first_fix_s()
    rows = [
        ("epochs", str(len(quality))),
        ("fix rate", f"{comparison.fix_rate():.1%}"),
        ("time to first fix", "no fix" if first_fix_s is None else f"{first_fix_s:.1f} s"),
    ]
    if marks:
        rows.append(
            ("marks with a position", f"{sum(bool(mark.position_um) for mark in marks)} of {len(marks)}")
        )
    if comparison.reference:
        rows.append(("epochs with a reference", str(comparison.compared.sum())))
    if comparable := comparison.fixed_in_both().sum():
        disagreeing = f"{comparison.disagreeing_fixes()} of {comparable}"
        rows.append((f"fixes over {DISAGREEMENT_M * 100:g} cm from it", disagreeing))
    yield _table("Run", (), rows)
    counts = {one: np.count_nonzero(quality == one) for one in (*comparison.qualities, NONE)}
    shares = [
        (
            f'<span style="color: {QUALITY_COLOURS[one]}">●</span> {QUALITY_NAMES[one]}',
            str(count),
            f"{count / len(quality):.1%}",
        )
        for one, count in counts.items()
        if count
    ]
    yield _table("Epochs by quality", (), shares)


def facts(caption: str, provenance: Sequence[tuple[str, str]]) -> str:
    return _table(caption, (), [(as_html(label), as_html(text)) for label, text in provenance], "facts")


def differences(comparison: Comparison) -> Iterator[str]:
    if not comparison.shows_errors:
        return
    offset_m, qualities = comparison.offset_m, comparison.qualities
    both = comparison.fixed_in_both()
    if 0 < both.sum() < (comparison.compared & (comparison.track.quality == FIXED)).sum():
        # A float reference is no measure of a fix.
        yield _statistics("Position, fixed in both (m)", offset_m, both)
    for quality in qualities:
        chosen = comparison.track.quality == quality
        yield _statistics(f"Position, {QUALITY_NAMES[quality]} epochs (m)", offset_m, chosen)
    if len(qualities) > 1:
        yield _statistics("Position, all epochs (m)", offset_m, comparison.compared)
    yield _statistics("Velocity (m/s)", comparison.velocity_offset_mps, comparison.track.solved)


def satellites(track: Track) -> str:
    rows, lines = track.sky.rows(), []
    for satellite in np.unique(rows["satellite"]).tolist():
        own = rows[rows["satellite"] == satellite]
        epochs, strengths = own["epochs"].sum(), own["strengths"].sum()
        strength = f"{own['strength_sum_dbhz'].sum() / strengths:.1f}" if strengths else ""
        used = f"{own['used'].sum() / epochs:.1%}"
        lines.append((satellite_name(satellite), str(epochs), used, str(own["slips"].sum()), strength))
    return _table("Over the whole run", ("", "epochs", "used", "slips", "mean dB-Hz"), lines)


def _statistics(caption: str, vectors: Array, chosen: Array) -> str:
    rows = list(statistics(vectors, chosen))
    largest = max((row.maximum for row in rows), default=0)
    decimals = 6 if largest < 0.002 else 4 if largest < 1 else 3 if largest < 100 else 1
    cells = [(row.name, *(f"{value:z.{decimals}f}" for value in row[1:])) for row in rows]
    return _table(caption, ("", "mean", "std. dev.", "RMS", "95%", "maximum"), cells)


def _table(caption: str, titles: Sequence[str], rows: Iterable[Sequence[str]], style: str = "") -> str:
    """Nothing, where there are no rows."""
    head = f"<tr>{''.join(f'<th>{title}</th>' for title in titles)}</tr>\n" if titles else ""
    body = "".join(
        f"<tr><th>{name}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>\n" for name, *cells in rows
    )
    return (
        body
        and f'<div class="table {style}"><table><caption>{caption}</caption>\n{head}{body}</table></div>\n'
    )
