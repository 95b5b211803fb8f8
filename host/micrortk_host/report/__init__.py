"""One self-contained HTML page about a solution, alone or against a reference."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from micrortk.gnss.solution import Solution
from micrortk_host.errors import printable
from micrortk_host.files import safe_output
from micrortk_host.formats.solutions.track import Track, Vector
from micrortk_host.report import page
from micrortk_host.report.comparison import Comparison
from micrortk_host.report.position_charts import Mark

__all__ = ["Mark", "write_report"]


def write_report(
    path: str | Path,
    solutions: Iterable[Solution] | Track,
    reference: Iterable[Solution] | Track | tuple[int, int, int] | None = None,
    title: str = "",
    notes: Sequence[str] = (),
    picture: str | Path | None = None,
    inputs: Sequence[str | Path] = (),
    *,
    provenance: Iterable[tuple[str, str]] = (),
    marks: Iterable[Mark] = (),
) -> None:
    """`reference` is other solutions, or one ECEF position in micrometres.

    `notes` are lines of text under the title, and `provenance` has a label and a text for each fact of how
    the solutions were made. `picture` names a PNG file for the main plots.
    Neither file may replace one of `inputs`.
    """
    comparison = Comparison(_track(solutions), None if reference is None else _reference(reference))
    title = title or "micrortk report"
    facts = list(provenance) or comparison.track.provenance
    with safe_output(path, inputs) as output:
        output.writelines(page.render(comparison, title, notes, facts, list(marks)))
        if picture:
            from micrortk_host.report.picture import save_picture  # Matplotlib is slow to import.

            with safe_output(picture, [path, *inputs], binary=True) as picture_output:
                save_picture(picture_output, comparison, printable(title))


def _track(solutions: Iterable[Solution] | Track) -> Track:
    return solutions if isinstance(solutions, Track) else Track.from_solutions(solutions)


def _reference(reference: Iterable[Solution] | Track | tuple[int, int, int]) -> Track | Vector:
    match reference:
        case (int(x_um), int(y_um), int(z_um)):
            return x_um / 1e6, y_um / 1e6, z_um / 1e6
    return _track(reference)
