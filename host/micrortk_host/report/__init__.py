"""One self-contained HTML page about a solution, alone or against a reference."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from micrortk.gnss.solution import Solution
from micrortk_host.errors import printable
from micrortk_host.files import safe_output
from micrortk_host.formats.solutions.track import Track, Vector
from micrortk_host.report.comparison import Comparison


def write_report(
    path: str | Path,
    solutions: Iterable[Solution] | Track,
    reference: Iterable[Solution] | Track | tuple[int, int, int] | None = None,
    title: str = "",
    notes: Sequence[str] = (),
    picture: str | Path | None = None,
    inputs: Sequence[str | Path] = (),
) -> None:
    """`reference` is other solutions, or one ECEF position in micrometres.

    `notes` are lines of text under the title. `picture` names a PNG file for the main plots.
    Neither file may replace one of `inputs`.
    """
    import matplotlib.style

    from micrortk_host.report import page, plots

    comparison = Comparison(_track(solutions), None if reference is None else _reference(reference))
    title = title or "micrortk report"
    # From the defaults, since a user's matplotlibrc may ask for LaTeX or for pictures in separate files.
    with matplotlib.style.context(["default", plots.STYLE]), safe_output(path, inputs) as output:
        output.writelines(page.render(comparison, title, notes))
        if picture:
            with safe_output(picture, [path, *inputs], binary=True) as picture_output:
                plots.overview(comparison, printable(title)).savefig(picture_output, format="png", dpi=120)


def _track(solutions: Iterable[Solution] | Track) -> Track:
    return solutions if isinstance(solutions, Track) else Track.from_solutions(solutions)


def _reference(reference: Iterable[Solution] | Track | tuple[int, int, int]) -> Track | Vector:
    match reference:
        case (int(x_um), int(y_um), int(z_um)):
            return x_um / 1e6, y_um / 1e6, z_um / 1e6
    return _track(reference)
