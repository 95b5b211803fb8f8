"""Writing a result so that nothing is lost: no input, no recording, and no earlier result."""

import argparse
import contextlib
import errno
import io
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from micrortk_host.errors import UserError

Paths = Iterable[str | Path | None]


def same_file(first: str | Path, second: str | Path) -> bool:
    """Also through links, and for files that do not exist yet."""
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def add_force_argument(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--force", action="store_true", help="let an output replace a recording or a product")


def check_outputs(
    outputs: Paths, inputs: Paths = (), force: bool = False, is_own: Callable[[Path], bool] | None = None
) -> None:
    """Refuses an output that would destroy a file or cannot be written. Call it before any long work.

    A recording or product is replaced only with `force`, or if `is_own` says that this command made it.
    An input is never replaced.
    """
    outputs = list(outputs)
    _check_places(outputs, inputs)
    for path in filter(None, outputs):
        if force or str(path) == "-" or not os.path.isfile(path) or (is_own and is_own(Path(path))):
            continue
        from micrortk_host.formats import irreplaceable

        if content := irreplaceable.describe(path):
            raise UserError(
                f"{path}: this file holds {content} and would be lost; choose another name, or add --force"
            )


def _check_places(outputs: Paths, inputs: Paths) -> None:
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
    """A stream whose content replaces `path` when the block succeeds. None or "-" is standard output.

    Commands call `check_outputs` first, which protects recordings.
    """
    if not path or str(path) == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")  # The same bytes as in a file.
        yield sys.stdout.buffer if binary else sys.stdout
        return
    _check_places([path], inputs)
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
