"""The camera marks of one job, from its files to a named position for each."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from micrortk.gnss.solution import QUALITY_NAMES, Solution
from micrortk_host.errors import UserError, ignore
from micrortk_host.formats.marks import Mark
from micrortk_host.formats.marks.reading import read_marks
from micrortk_host.processing.events import photos
from micrortk_host.processing.events.interpolation import Interpolation
from micrortk_host.processing.session import Session
from micrortk_host.processing.window import Window

MarksByFile = dict[str, list[Mark]]


def find_marks(session: Session, window: Window, edge: str | None, quietly: bool) -> MarksByFile:
    """A .MRK file has the camera's offsets, so it goes before the rover's own marks."""
    found, seen = {}, set[int]()
    for file in session.mark_files or [part.file for part in session.rover]:
        marks = read_marks(file, edge, ignore if quietly else session.warn)
        # The parts of a recording may overlap.
        if marks := [mark for mark in marks if window.holds(mark.time_ns) and mark.time_ns not in seen]:
            found[file.name] = marks
            seen.update(mark.time_ns for mark in marks)
    return dict(sorted(found.items(), key=lambda item: item[1][0].time_ns))


class Camera:
    """`add` takes a run's solutions in order of time."""

    def __init__(self, marks_by_file: MarksByFile, photo_folder: str | None, is_static: bool) -> None:
        marks = [mark for one in marks_by_file.values() for mark in one]
        names = _photo_names(marks_by_file, marks, photo_folder)
        self.marks_without_photo = names.count(None)
        # The numbers of several .MRK files would repeat.
        numbers = [mark.number if len(marks_by_file) == 1 else None for mark in marks]
        self._names = [names[index] or str(numbers[index] or index + 1) for index in range(len(marks))]
        self._interpolation = Interpolation(marks, is_static)
        self.add = self._interpolation.add

    def positions(self) -> Iterator[tuple[str, Solution]]:
        """Each mark's photo, or else its number, and where the camera was."""
        return zip(self._names, self._interpolation.solutions, strict=True)

    def outcome(self) -> str:
        counts = Counter(
            QUALITY_NAMES[one.quality] if one.quality else one.reason for one in self._interpolation.solutions
        )
        return ", ".join(f"{count} {kind}" for kind, count in counts.most_common())


def _photo_names(marks_by_file: MarksByFile, marks: list[Mark], given: str | None) -> list[str | None]:
    """DJI's photos are looked for beside their .MRK file, unless a folder is given."""
    is_numbered = any(mark.number is not None for mark in marks)
    if given is None:
        names: list[str | None] = []
        folders = Counter(Path(name).parent for name in marks_by_file)
        for name, own in marks_by_file.items():
            is_beside = is_numbered and Path(name).is_file() and folders[Path(name).parent] == 1
            names += photos.by_number(own, Path(name).parent) if is_beside else [None] * len(own)
        return names
    if not Path(given).is_dir():
        raise UserError(f"{given}: no such folder; --photos takes the folder that holds the photos")
    if is_numbered and len(marks_by_file) == 1 and any(names := photos.by_number(marks, Path(given))):
        return names
    return photos.in_order(marks, Path(given))
