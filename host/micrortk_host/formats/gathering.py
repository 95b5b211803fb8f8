"""The input files that a word on the command line stands for: a file, an archive, a folder or a wildcard."""

import contextlib
import glob
import os
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path

from micrortk_host.errors import UserError, Warn
from micrortk_host.formats import archives
from micrortk_host.formats.recognition import Input, UnknownContentError
from micrortk_host.formats.unpack import ArchiveError, EmptyFileError, ExpansionError, PlainFile

MOST_FILES = 20000  # In one folder or archive. A mapping flight has a few thousand photos.

# JPEG, PNG, TIFF, PDF and video: many and large beside a drone's log, and slow to search for frames.
_MEDIA = re.compile(rb"\xff\xd8\xff|\x89PNG|II\*\0|MM\0\*|%PDF|....ftyp", re.DOTALL)
_MEDIA_BYTES = 8

_Opener = Callable[[], PlainFile | None]


def gather(word: str | Path, warn: Warn) -> list[Input]:
    """At least one. What is no GNSS data is an error in a single file, and passed over among several."""
    name = str(word)
    if os.path.isdir(name):
        openers = _on_disk(_walk(name), warn)
    elif not os.path.lexists(name) and re.search(r"[*?[]", name):  # Windows leaves wildcards to the program.
        matches = sorted(glob.glob(name, recursive=True))
        if not matches:
            raise UserError(f"{name}: no file has such a name; check the name and the folder")
        openers = _on_disk(chain.from_iterable(map(_walk, matches)), warn)
    else:
        try:
            return [Input(word, warn)]
        except ArchiveError as error:
            openers = _in_archive(error.archive, warn)
    collection = _Collection(name, warn)
    collection.add(openers)
    return collection.finished()


class _Collection:
    def __init__(self, name: str, warn: Warn) -> None:
        self._name = name
        self._warn = warn
        self._count = 0
        self._found: list[Input] = []
        self._unreadable: list[str] = []
        self._first_unknown: str | None = None

    def add(self, openers: Iterator[_Opener]) -> None:
        for open_file in openers:
            self._count += 1
            if self._count > MOST_FILES:
                raise UserError(f"{self._name}: it holds more than {MOST_FILES} files; name fewer")
            try:
                if file := open_file():
                    self._found.append(Input(file))
            except ArchiveError as error:
                self.add(_in_archive(error.archive, self._warn))
            except ExpansionError:
                raise
            except (UnknownContentError, EmptyFileError) as error:
                self._first_unknown = self._first_unknown or str(error)
            except UserError as error:
                self._unreadable.append(str(error))

    def finished(self) -> list[Input]:
        if not self._found:
            example = next(iter(self._unreadable), self._first_unknown)
            raise UserError(f"{self._name}: it holds no GNSS data" + (f" ({example})" if example else ""))
        if self._unreadable:
            others = len(self._unreadable) - 1
            self._warn(self._unreadable[0] + (f" ({others} more files are unreadable)" if others else ""))
        for file in self._found:
            file.collection = self._name
        return sorted(self._found, key=lambda file: file.name)


def _walk(path: str) -> Iterator[str]:
    if os.path.isfile(path):
        yield path
    for folder, folders, names in os.walk(path):
        folders[:] = sorted(name for name in folders if not archives.is_hidden(name))
        paths = (os.path.join(folder, name) for name in sorted(names) if not archives.is_hidden(name))
        yield from filter(os.path.isfile, paths)


def _on_disk(paths: Iterator[str], warn: Warn) -> Iterator[_Opener]:
    def open_file(path: str) -> PlainFile | None:
        if os.access(path, os.R_OK):
            with open(path, "rb") as stream:
                if _MEDIA.match(stream.read(_MEDIA_BYTES)):
                    return None
        return PlainFile(path, warn)

    return (partial(open_file, path) for path in paths)


def _in_archive(archive: PlainFile, warn: Warn) -> Iterator[_Opener]:
    def open_member(member: archives.Member) -> PlainFile | None:
        with contextlib.suppress(EOFError, ValueError):  # Extracting it reports the damage.
            if _MEDIA.match(next(archives.content(member), b"")):
                return None
        return archive.extracted(member.name, archives.content(member))

    try:
        for member in archives.members(archive.path):
            yield partial(open_member, member)
    except (EOFError, ValueError) as error:
        warn(f"{archive.name}: cut short or damaged ({error}); using the files before the damage")
