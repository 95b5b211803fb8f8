"""Taking the wrappers off a file: gzip, bzip2, xz, .Z, zip, tar, a byte-order mark, Hatanaka's format.

Each wrapper is known by its first bytes and is undone from disk to disk, so memory stays flat
and the readers see a plain file that they can measure and seek in.
"""

import contextlib
import copy
import importlib.util
import io
import os
import re
import shutil
import sys
import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from micrortk_host.errors import UserError, Warn
from micrortk_host.formats import archives

# Observations shrink about 15-fold at best, through Hatanaka and gzip together.
MAX_EXPANSION = 200
ALWAYS_ALLOWED_BYTES = 32 << 20
MAX_WRAPPERS = 5
_HEAD_BYTES = 512
_PIECE = 1 << 16


class Scratch:
    """The temporary folder of one given file and all that is unpacked from it. It goes when they do."""

    def __init__(self) -> None:
        self.room_bytes = sys.maxsize
        self._folder: str | None = None

    def new_path(self, name: str) -> Path:
        if self._folder is None:
            self._folder = tempfile.mkdtemp(prefix="micrortk-")
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        return Path(
            tempfile.mkdtemp(dir=self._folder), re.sub(r"[^\w.-]|^\.|^$", "_", name[-60:], flags=re.A)
        )


class EmptyFileError(UserError):
    pass


class PlainFile:
    """`name` is what the user typed; `path` holds the bare content for as long as this object lives."""

    def __init__(self, given: str | Path, warn: Warn) -> None:
        self.name = str(given)
        self.path = self.origin = Path(given)  # `origin` stays the file on the user's disk.
        self.member = ""  # Its name within `origin`, if that is an archive of several.
        self._warn = warn
        self._wrappers = 0
        with self._reading():
            if self.path.is_dir():
                raise UserError(f"{self.name}: this is a folder; name one file in it")
            if self.path.is_char_device():
                raise UserError(f"{self.name}: this is a device; save its data with `micrortk record`")
            self._scratch = Scratch()
            if self.path.is_fifo():
                self._unwrap(_copy)
            self._scratch.room_bytes = max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * self.size())
        self._unwrap_all()

    def size(self) -> int:
        return self.path.stat().st_size

    def head(self, count: int) -> bytes:
        with self.path.open("rb") as stream:
            return stream.read(count)

    def _unwrap_all(self) -> None:
        with self._reading():
            while True:
                head = self.head(_HEAD_BYTES)
                if not head:
                    raise EmptyFileError(f"{self.name}: the file is empty; record or download it again")
                unwrap = _only_member if archives.is_archive(head) else _wrapper(head)
                if not unwrap:
                    return
                self._wrappers += 1
                if self._wrappers > MAX_WRAPPERS:
                    raise UserError(f"{self.name}: packed more than {MAX_WRAPPERS} times; unpack it first")
                if unwrap is _only_member and not _has_one_member(self.path):
                    raise ArchiveError(self)
                self._unwrap(unwrap)

    def _unwrap(self, unwrap: "_Unwrap") -> None:
        packed = self.path
        with packed.open("rb") as source:
            self._fill(packed.name, lambda sink: unwrap(source, sink))
        if packed != self.origin:
            packed.unlink()

    def _fill(self, name: str, write: "Callable[[_Sink], None]") -> None:
        """Makes a new temporary file the content."""
        self.path = self._scratch.new_path(name)
        with self.path.open("wb") as target:
            sink = _Sink(target, self._scratch, self.name)
            try:
                write(sink)
            except (EOFError, ValueError, zlib.error) as error:
                # What came before the damage is still worth having: a logger may have lost power.
                if not sink.written:
                    raise UserError(f"{self.name}: cannot unpack it ({error}); {_remedy(error)}") from None
                self._warn(
                    f"{self.name}: cut short or damaged ({error}); using the first {sink.written} bytes"
                )

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise UserError(f"{self.name}: no such file; check the name and the folder") from None
        except OSError as error:
            raise UserError(f"{self.name}: cannot read it: {error.strerror or error}") from None

    def extracted(self, name: str, content: Iterable[bytes]) -> "PlainFile":
        """A member of this archive. It shares the archive's limits."""
        member = copy.copy(self)
        member.name, member.member = f"{self.name}/{name}", f"{self.member}/{name}"
        with member._reading():
            member._fill(name.rpartition("/")[2], lambda sink: sink.write_all(content))
        member._unwrap_all()
        return member


class ArchiveError(UserError):
    """Where one file was expected. A caller that takes several finds them in `archive`."""

    def __init__(self, archive: PlainFile) -> None:
        super().__init__(f"{archive.name}: this archive does not hold exactly one file; unpack it first")
        self.archive = archive


class ExpansionError(UserError):
    """Nothing more can be unpacked."""


class _Sink:
    """Counts what is unpacked, and stops a file that would fill the disk."""

    def __init__(self, target: BinaryIO, scratch: Scratch, name: str) -> None:
        self._target, self._scratch, self._name = target, scratch, name
        self.written = 0

    def write(self, data: bytes) -> int:
        self.written += len(data)
        self._scratch.room_bytes -= len(data)
        if self._scratch.room_bytes < 0:
            raise ExpansionError(
                f"{self._name}: it expands more than {MAX_EXPANSION}-fold, which GNSS data does not; "
                "if you trust it, unpack it first"
            )
        try:
            return self._target.write(data)
        except OSError as error:
            raise ExpansionError(
                f"{self._name}: cannot unpack it into {tempfile.gettempdir()} ({error.strerror}); "
                "point TMPDIR at a folder with more room"
            ) from None

    def write_all(self, pieces: Iterable[bytes]) -> None:
        for piece in pieces:
            self.write(piece)


def _remedy(error: Exception) -> str:
    return "unpack it with its password first" if "password" in str(error) else "download or copy it again"


_Unwrap = Callable[[BinaryIO, _Sink], None]


def _wrapper(head: bytes) -> _Unwrap | None:
    if head.startswith(b"\x1f\x8b\x08"):
        return _gzip
    if head.startswith(b"\x1f\x9d") and head[2:3] and 9 <= head[2] & 0x7F <= 16:
        return _lzw
    if head.startswith(b"BZh") and head[4:10] == b"1AY&SY":
        return _bzip2
    if head.startswith(b"\xfd7zXZ\0"):
        return _xz
    if head.startswith(b"\xef\xbb\xbf"):
        return _skip_byte_order_mark
    # A log may start with these two bytes by chance, but not go on with a zero in every other byte.
    if head.startswith((b"\xff\xfe", b"\xfe\xff")) and head[2:22].count(0) == 10:
        return _utf16
    if b"RINEX\xc2\xa0VERS" in head or b"\xc2\xa0RINEX VERS" in head:
        return _plain_spaces
    return _hatanaka if b"COMPACT RINEX FORMAT" in head[:200] else None


def _copy(source: BinaryIO | io.BufferedIOBase, sink: _Sink) -> None:
    # read1 hands over what it has, where read would lose it to an error further on.
    read = source.read1 if isinstance(source, io.BufferedIOBase) else source.read
    try:
        while piece := read(_PIECE):
            sink.write(piece)
    except OSError as error:
        raise ValueError(error) from None


def _gzip(source: BinaryIO, sink: _Sink) -> None:
    import gzip

    _copy(gzip.GzipFile(fileobj=source), sink)


def _bzip2(source: BinaryIO, sink: _Sink) -> None:
    import bz2

    _copy(bz2.BZ2File(source), sink)


def _xz(source: BinaryIO, sink: _Sink) -> None:
    import lzma

    try:
        with lzma.LZMAFile(source) as stream:
            _copy(stream, sink)
    except lzma.LZMAError as error:
        raise ValueError(error) from None


def _lzw(source: BinaryIO, sink: _Sink) -> None:
    import ncompress

    ncompress.decompress(source, sink)


def _has_one_member(archive: Path) -> bool:
    """Also true where damage hides the rest, which unpacking will report."""
    try:
        return len(list(islice(archives.members(archive), 2))) == 1
    except (EOFError, ValueError):
        return True


def _only_member(source: BinaryIO, sink: _Sink) -> None:
    for member in archives.members(Path(source.name)):
        sink.write_all(archives.content(member))


def _skip_byte_order_mark(source: BinaryIO, sink: _Sink) -> None:
    source.seek(3)
    _copy(source, sink)


def _utf16(source: BinaryIO, sink: _Sink) -> None:
    with io.TextIOWrapper(source, "utf-16", errors="replace") as text:
        while piece := text.read(_PIECE):
            sink.write(piece.encode("ascii", "replace"))


def _plain_spaces(source: BinaryIO, sink: _Sink) -> None:
    """Text that was copied from a web page or a mail has no-break spaces."""
    with io.TextIOWrapper(source, "utf-8", errors="replace") as text:
        while piece := text.read(_PIECE):
            sink.write(piece.replace("\xa0", " ").encode())


def _hatanaka(source: BinaryIO, sink: _Sink) -> None:
    """Runs the `hatanaka` package's program itself, as its functions keep the whole result in memory."""
    import subprocess

    package = importlib.util.find_spec("hatanaka")
    if package is None or package.origin is None:
        raise UserError("reading Compact RINEX needs the hatanaka package; run `pip install hatanaka`")
    program = Path(package.origin).parent / "bin" / ("crx2rnx.exe" if os.name == "nt" else "crx2rnx")
    with tempfile.TemporaryFile() as compact, tempfile.TemporaryFile() as complaints:
        _tidy_compact(source, compact)
        compact.seek(0)
        # -s: after a damaged epoch, go on from the next one that is written out in full.
        with subprocess.Popen(
            [program, "-", "-s"], stdin=compact, stdout=subprocess.PIPE, stderr=complaints
        ) as process:
            assert isinstance(process.stdout, io.BufferedIOBase)
            _copy(process.stdout, sink)
        if process.returncode:
            complaints.seek(0)
            raise ValueError(" ".join(complaints.read(160).decode("ascii", "replace").split()))


def _tidy_compact(source: BinaryIO, target: BinaryIO) -> None:
    """The program knows only LF and CRLF line ends, and drops an epoch whose last line lacks one."""
    line_end = b""
    with io.TextIOWrapper(source, "latin-1") as text:
        while piece := text.read(_PIECE):
            target.write(piece.encode("latin-1"))
            line_end = b"" if piece.endswith("\n") else b"\n"
    target.write(line_end)
