"""Writing a result so that nothing is lost: not an input, and not an earlier result."""

import contextlib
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


@contextlib.contextmanager
def safe_output(
    path: str | Path | None, inputs: Iterable[str | Path] = (), binary: bool = False
) -> Iterator[IO[Any]]:
    """A stream whose content replaces `path` when the block succeeds. None or "-" is standard output."""
    if path is None or str(path) == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")  # The same bytes as in a file.
        yield sys.stdout.buffer if binary else sys.stdout
        return
    if any(same_file(path, source) for source in inputs):
        raise UserError(f"{path}: this is also an input and would be lost; choose another name")
    if os.path.isdir(path):
        raise UserError(f"{path}: this is a folder; give the name of a file")
    if os.path.exists(path) and not os.path.isfile(path):
        # A device or a pipe: it has no content to lose, and must not be replaced by a file.
        with _open(Path(path), "w", binary, path) as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise UserError(f"{path}: this file is read-only; choose another name")
    draft = target.with_name(f".micrortk-{os.urandom(6).hex()}.part")
    stream = _open(draft, "x", binary, path)
    try:
        with stream:
            yield stream
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _open(path: Path, mode: str, binary: bool, shown: str | Path) -> IO[Any]:
    try:
        return open(path, mode + "b") if binary else open(path, mode, encoding="utf-8", newline="")
    except OSError as error:
        raise UserError(f"{shown}: cannot write there ({error.strerror}); choose another place") from None
