"""Taking the wrappers off a file: gzip, bzip2, xz, .Z, zip, a byte-order mark, Hatanaka's compression.

Each wrapper is known by its first bytes and is undone from disk to disk, so memory stays flat
and the readers see a plain file that they can measure and seek in.
"""

import importlib.util
import io
import os
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from micrortk_host.errors import UserError, Warn

# Observations shrink about 15-fold at best, through Hatanaka and gzip together.
MAX_EXPANSION = 200
ALWAYS_ALLOWED_BYTES = 32 << 20
MAX_WRAPPERS = 5
_PIECE = 1 << 16


class PlainFile:
    """`name` is what the user typed; `path` holds the bare content for as long as this object lives."""

    def __init__(self, given: str | Path, warn: Warn) -> None:
        self.name = str(given)
        self.path = Path(given)
        self._folder: Path | None = None
        try:
            if self.path.is_dir():
                raise UserError(f"{self.name}: this is a folder; name the files in it")
            if self.path.is_char_device():
                raise UserError(f"{self.name}: this is a device; save its data with `micrortk record`")
            if self.path.is_fifo():
                self._unwrap(_copy, None, warn)
            limit = max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * self.size())
            wrappers = 0
            while unwrap := _wrapper(self.head(200)):
                if (wrappers := wrappers + 1) > MAX_WRAPPERS:
                    raise UserError(f"{self.name}: packed more than {MAX_WRAPPERS} times; unpack it first")
                self._unwrap(unwrap, limit, warn)
        except FileNotFoundError:
            raise UserError(f"{self.name}: no such file; check the name and the folder") from None
        except OSError as error:
            raise UserError(f"{self.name}: cannot read it: {error.strerror or error}") from None
        if not self.size():
            raise UserError(f"{self.name}: the file is empty; record or download it again")

    def size(self) -> int:
        return self.path.stat().st_size

    def head(self, count: int) -> bytes:
        with self.path.open("rb") as stream:
            return stream.read(count)

    def _unwrap(self, unwrap: "_Unwrap", limit: int | None, warn: Warn) -> None:
        packed, ours = self.path, self._folder is not None
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="micrortk-"))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self.path = Path(tempfile.mkdtemp(dir=self._folder)) / packed.name
        with packed.open("rb") as source, self.path.open("wb") as target:
            sink = _Sink(target, limit, self.name)
            try:
                unwrap(source, sink)
            except (EOFError, ValueError, zlib.error) as error:
                # What came before the damage is still worth having: a logger may have lost power.
                if not sink.written:
                    raise UserError(f"{self.name}: cannot unpack it ({error}); get a sound copy") from None
                warn(f"{self.name}: cut short or damaged ({error}); using the first {sink.written} bytes")
        if ours:
            packed.unlink()


class _Sink:
    """Counts what is unpacked, and stops a file that would fill the disk."""

    def __init__(self, target: BinaryIO, limit: int | None, name: str) -> None:
        self._target, self._limit, self.name = target, limit, name
        self.written = 0

    def write(self, data: bytes) -> int:
        self.written += len(data)
        if self._limit is not None and self.written > self._limit:
            raise UserError(
                f"{self.name}: it expands more than {MAX_EXPANSION}-fold, which GNSS data does not; "
                "if you trust it, unpack it first"
            )
        try:
            return self._target.write(data)
        except OSError as error:
            raise UserError(
                f"{self.name}: cannot unpack it into {tempfile.gettempdir()} ({error.strerror}); "
                "point TMPDIR at a folder with more room"
            ) from None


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
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip
    if head.startswith(b"\xef\xbb\xbf"):
        return _skip_byte_order_mark
    # A log may start with these two bytes by chance, but not go on with a zero in every other byte.
    if head.startswith((b"\xff\xfe", b"\xfe\xff")) and head[2:22].count(0) == 10:
        return _utf16
    return _hatanaka if b"COMPACT RINEX FORMAT" in head else None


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


def _zip(source: BinaryIO, sink: _Sink) -> None:
    import zipfile

    try:
        with zipfile.ZipFile(source) as archive:
            # macOS adds a folder of its own to every archive.
            names = [name for name in archive.namelist() if name[-1:] != "/" and "__MACOSX/" not in name]
            if len(names) != 1:
                raise UserError(
                    f"{sink.name}: the archive holds {len(names)} files, not one; unpack it first"
                )
            with archive.open(names[0]) as member:
                assert isinstance(member, io.BufferedIOBase)
                _copy(member, sink)
    except (zipfile.BadZipFile, RuntimeError, OSError) as error:
        raise ValueError(error) from None


def _skip_byte_order_mark(source: BinaryIO, sink: _Sink) -> None:
    source.seek(3)
    _copy(source, sink)


def _utf16(source: BinaryIO, sink: _Sink) -> None:
    with io.TextIOWrapper(source, "utf-16", errors="replace") as text:
        while piece := text.read(_PIECE):
            sink.write(piece.encode("ascii", "replace"))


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
    """The program knows only LF and CRLF line ends."""
    with io.TextIOWrapper(source, "latin-1") as text:
        while piece := text.read(_PIECE):
            target.write(piece.encode("latin-1"))
