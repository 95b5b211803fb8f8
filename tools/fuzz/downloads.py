#!/usr/bin/env python3
"""Fuzz archives, the sorting and dating of a job's files, and the guard on outputs, with atheris.

    tools/fuzz/downloads.py FOLDER_OF_SMALL_SAMPLES -max_total_time=60 -max_len=12000

Samples are zip and tar archives of recordings and navigation files, or single recordings.
The only error that an input may raise is UserError.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["micrortk_host", "tarfile", "zipfile"]):
    import tarfile  # noqa: F401  (else these would load uninstrumented)
    import zipfile  # noqa: F401

    from micrortk_host.errors import UserError, ignore
    from micrortk_host.formats import irreplaceable
    from micrortk_host.formats.inputs import stated_station_numbers
    from micrortk_host.processing.session import Session
    from micrortk_host.processing.summary.dropped import Dropped


def read(folder: Path, data: bytes) -> None:
    rover, base = folder / "rover", folder / "base"
    rover.write_bytes(data)
    base.write_bytes(data)
    irreplaceable.describe(rover)
    with contextlib.suppress(UserError):
        session = Session(rover, base=base, warn=ignore)
        times_ns = [
            record.time_ns
            for role, record in session.events()
            if role == "rover" and not record.station.protocol
        ]
        assert times_ns == sorted(times_ns)
        list(Dropped(session).lines())
        session.ephemeris_periods()
        stated_station_numbers(session.base[0].file)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, lambda data: read(Path(folder), data))
        atheris.Fuzz()
