"""Writing a result so that nothing is lost: not an input, and not an earlier result."""

import contextlib
import errno
import io
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from micrortk_host.errors import UserError


def same_file(first: str | Path, second: str | Path) -> bool:
    """Also through links, and for files that do not exist yet."""
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def check_outputs(outputs: Iterable[str | Path | None], inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuses an output that would destroy a file or cannot be written. Call it before any long work."""
    sources, earlier = list(filter(None, inputs)), list[str | Path]()
    for path in filter(None, outputs):
        if any(same_file(path, other) for other in earlier):
            raise UserError(f"{path}: two outputs would go there; choose another name for one")
        earlier.append(path)
        if str(path) == "-":
            continue
        if any(same_file(path, source) for source in sources):
            raise UserError(f"{path}: this is also an input and would be lost; choose another name")
        if os.path.isdir(path):
            raise UserError(f"{path}: this is a folder; give the name of a file")
        folder = os.path.dirname(os.path.realpath(path))
        if not os.path.exists(path) and not os.path.isdir(folder):
            raise UserError(f"{path}: no such folder; create it or choose another place")
        if not os.access(path if os.path.exists(path) else folder, os.W_OK):
            raise UserError(f"{path}: no permission to write there; choose another place")


@contextlib.contextmanager
def safe_output(
    path: str | Path | None, inputs: Iterable[str | Path] = (), binary: bool = False
) -> Iterator[IO[Any]]:
    """A stream whose content replaces `path` when the block succeeds. None or "-" is standard output."""
    if not path or str(path) == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")  # The same bytes as in a file.
        yield sys.stdout.buffer if binary else sys.stdout
        return
    check_outputs([path], inputs)
    if os.path.exists(path) and not os.path.isfile(path):
        # A device or a pipe: it has no content to lose, and must not be replaced by a file.
        with _open(Path(path), "w", binary, path) as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".micrortk-{os.urandom(6).hex()}.part")
    try:
        with _open(draft, "x", binary, path) as stream:
            yield stream
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def _open(path: Path, mode: str, binary: bool, shown: str | Path) -> Iterator[IO[Any]]:
    stream = None
    try:
        with open(path, mode + "b") if binary else open(path, mode, encoding="utf-8", newline="") as stream:
            yield stream
    except OSError as error:
        if stream and error.errno != errno.ENOSPC:
            raise  # A closed pipe, or a fault of the work that fills the file.
        raise UserError(f"{shown}: cannot write there ({error.strerror}); choose another place") from None
