"""Opens all that the user named, and sorts it by what it holds and whose it is."""

import os
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from micrortk_host.errors import UserError, Warn
from micrortk_host.formats.gathering import gather
from micrortk_host.formats.recognition import LOG, MARKS, NAVIGATION, OBSERVATIONS, SBAS_LOG, Input

Words = str | Path | Sequence[str | Path]

_RECORDINGS = (OBSERVATIONS, LOG)


class Sources:
    """Each file once, though wildcards and folders may bring it several times."""

    def __init__(self, rover: str | Path, files: Words, base: Words, warn: Warn) -> None:
        self._warn = warn
        self._opened: dict[str, list[Input]] = {}
        groups = [self._open(words) for words in (rover, base, files)]
        _require_recordings(groups[0], "the first file must be the rover's recording")
        _require_recordings(groups[1], "--base takes the base's recording")
        # The base's file or folder may lie in the rover's folder, or the other way round.
        owners: dict[object, Input] = {}
        for file in chain(*sorted(groups[:2], key=len), groups[2]):
            owners.setdefault(_identity(file), file)
        rover_files, base_files, further = (
            [file for file in group if owners[_identity(file)] is file] for group in groups
        )
        self.all = list(dict.fromkeys(rover_files + base_files + further))
        self.rover, self.base = _of_kind(rover_files, *_RECORDINGS), _of_kind(base_files, *_RECORDINGS)
        if not self.rover or (groups[1] and (not self.base or set(self.rover) & set(self.base))):
            name = self.rover[0].name if self.rover else rover
            raise UserError(f"{name}: given as both rover and base; name the other receiver's file")
        self.further = [
            file for file in _of_kind(further, *_RECORDINGS) if file not in self.rover + self.base
        ]
        self.navigation = _of_kind(self.all, NAVIGATION)
        self.marks = _of_kind(rover_files + further, MARKS)
        self._named = further

    def extras(self, with_unnamed: bool) -> tuple[list[Input], list[Input]]:
        """The products, and the logs of SBAS messages.

        Those that merely lie beside a recording would change the method unasked, so they need `with_unnamed`.
        """
        files = self.all if with_unnamed else _of_kind(self._named)
        products = [file for file in files if file.kind not in (*_RECORDINGS, NAVIGATION, SBAS_LOG, MARKS)]
        return products, _of_kind(files, SBAS_LOG)

    def _open(self, words: Words) -> list[Input]:
        found = []
        for word in [words] if isinstance(words, str | os.PathLike) else words:
            if str(word) not in self._opened:  # A pipe can be read only once.
                self._opened[str(word)] = gather(word, self._warn)
            found += self._opened[str(word)]
        return found


def _require_recordings(files: list[Input], remedy: str) -> None:
    for file in files:
        if not file.collection and file.kind not in _RECORDINGS:
            raise UserError(f"{file.name}: it holds {file.kind}, not measurements; {remedy}")
    if files and not _of_kind(files, *_RECORDINGS):
        raise UserError(f"{files[0].collection}: it holds {files[0].kind} but no measurements; {remedy}")


def _identity(file: Input) -> object:
    """The same through links and other spellings. A member of an archive adds its name."""
    status = file.origin.stat()
    return status.st_dev, status.st_ino or os.path.realpath(file.origin), file.member


def _of_kind(files: list[Input], *kinds: str) -> list[Input]:
    """Of any kind, if none is given."""
    return [file for file in dict.fromkeys(files) if file.kind in kinds or not kinds]
