#!/usr/bin/env python3
"""Fuzz the readers of SBAS logs and geoid grids with atheris.

    tools/fuzz/sbas_log_and_geoid.py FOLDER_OF_SMALL_SAMPLES -max_total_time=60 -max_len=1000

The only error that an input may raise is UserError.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["micrortk_host"]):
    from micrortk_host.errors import UserError
    from micrortk_host.formats import geoid_grids, sbas_log


def read(path: Path, data: bytes) -> None:
    sbas_log.recognise(data)
    assert all(len(message.data) == 32 for message in sbas_log.read(data.decode("latin-1").splitlines()))
    path.unlink(missing_ok=True)
    path.write_bytes(data)
    with contextlib.suppress(UserError):
        assert abs(geoid_grids.load(path).height_m(35.5, 139.5)) < 151


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, lambda data: read(Path(folder) / "input", data))
        atheris.Fuzz()
