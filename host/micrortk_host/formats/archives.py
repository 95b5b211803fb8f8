"""The files inside a zip or tar archive. Damage is a ValueError or EOFError, after all that precedes it."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple


class Member(NamedTuple):
    name: str  # As the archive spells it, so never to be used as a path.
    open: Callable[[], IO[bytes] | None]


def is_archive(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06")) or head[257:262] == b"ustar"


def is_hidden(name: str) -> bool:
    """Such as what macOS adds to every folder and archive."""
    return any(part.startswith((".", "__MACOSX")) for part in name.split("/") if part not in (".", ".."))


def members(path: Path) -> Iterator[Member]:
    with path.open("rb") as stream:
        listed = _zip(stream) if stream.peek(2).startswith((b"PK\x03", b"PK\x05")) else _tar(stream)
        yield from (member for member in listed if not is_hidden(member.name))


def content(member: Member) -> Iterator[bytes]:
    import lzma
    import tarfile
    import zipfile
    import zlib

    try:
        stream = member.open()
        assert isinstance(stream, io.BufferedIOBase)
        # Small pieces, as an error loses the whole piece that it is met in.
        while piece := stream.read1(1 << 16):
            yield piece
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, RuntimeError, OSError) as error:
        raise ValueError(error) from None


def _zip(stream: IO[bytes]) -> Iterator[Member]:
    import zipfile

    try:
        archive = zipfile.ZipFile(stream)
    except (zipfile.BadZipFile, RuntimeError, OSError, OverflowError) as error:
        raise ValueError(error) from None
    for entry in archive.infolist():
        if not entry.filename.endswith("/"):
            yield Member(entry.filename, partial(archive.open, entry))


def _tar(stream: IO[bytes]) -> Iterator[Member]:
    import tarfile

    try:
        with tarfile.open(fileobj=stream, mode="r:") as archive:
            for entry in archive:
                if entry.isfile():
                    yield Member(entry.name.removeprefix("./"), partial(archive.extractfile, entry))
    except (tarfile.TarError, OSError, OverflowError, IndexError, RecursionError) as error:
        raise ValueError(error) from None
