"""The camera marks of a file of any kind."""

import mmap

from micrortk_host import errors
from micrortk_host.errors import Warn
from micrortk_host.formats.marks import Mark, dji, rinex, ubx
from micrortk_host.formats.recognition import LOG, OBSERVATIONS, Input


def read_marks(file: Input, edge: str | None = None, warn: Warn = errors.warn) -> list[Mark]:
    """In order of time, each once. `edge` chooses between those of a u-blox log."""
    # The marks are found by a search of their own, so that all are known before the first epoch is solved.
    with file.path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if file.kind == LOG:
            marks = ubx.read(content, file.name, edge, warn)
        elif file.kind == OBSERVATIONS:
            marks = rinex.read(content, file, warn)
        else:
            marks = dji.read(content[:], file.name, warn) if dji.recognise(content[: dji.HEAD_BYTES]) else []
    return sorted(dict.fromkeys(marks), key=lambda mark: mark.time_ns)
