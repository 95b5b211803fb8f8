"""Which photo belongs to which mark. Mapping programs know a position by its photo's name."""

import re
from collections.abc import Sequence
from pathlib import Path

from micrortk_host.errors import UserError
from micrortk_host.formats.marks import Mark

# A camera that saves each photo in two formats has one mark for both.
_ENDINGS_BY_PREFERENCE = ((".jpg", ".jpeg"), (".tif", ".tiff"), (".png",), (".dng", ".arw", ".cr2", ".nef"))
# As in 100_0001_0017 and DJI_20240605030512_0017_V.
_DJI_NUMBER = re.compile(r"_(\d{4})(?:_[A-Z]\w*)?$", re.IGNORECASE)
_THERMAL = "_T"


def by_number(marks: Sequence[Mark], folder: Path) -> list[str | None]:
    """For DJI's marks, whose number ends the photo's name. A number that two flights share names none."""
    groups: dict[int | None, list[Path]] = {}
    for photo in _photos(folder):
        if match := _DJI_NUMBER.search(photo.stem):
            groups.setdefault(int(match[1]), []).append(photo)
    return [_only_photo(groups.get(mark.number, [])) for mark in marks]


def in_order(marks: Sequence[Mark], folder: Path) -> list[str | None]:
    """One missing photo would give all later ones a neighbour's position, so the counts must be equal."""
    photos = _photos(folder)
    if len(photos) != len(marks):
        raise UserError(
            f"{folder}: there are {len(photos)} photos for {len(marks)} camera marks, so they cannot be "
            "paired; remove the photos that have no mark, or leave out marks with --from and --until"
        )
    return [photo.name for photo in photos]


def _only_photo(photos: list[Path]) -> str | None:
    """Of the pictures that a drone's several cameras took at once, the first that is not thermal."""
    cameras = [photo.stem.rpartition("_")[2] for photo in photos]
    if not photos or len(set(cameras)) < len(cameras):
        return None
    return min(photos, key=lambda photo: photo.stem.upper().endswith(_THERMAL)).name


def _photos(folder: Path) -> list[Path]:
    """In the order of their names, with 9 before 10."""
    files = [path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")]
    files.sort(key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name.lower()))
    groups = ([path for path in files if path.suffix.lower() in one] for one in _ENDINGS_BY_PREFERENCE)
    return next(filter(None, groups), [])
