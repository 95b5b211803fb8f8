#!/usr/bin/env python3
"""Fuzz the recognising, unpacking and reading of RINEX files with atheris.

    tools/fuzz/rinex.py FOLDER_OF_SMALL_SAMPLES -max_total_time=60 -max_len=8000

The only error that an input may raise is UserError.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["micrortk_host"]):
    from micrortk_host.errors import UserError, ignore
    from micrortk_host.formats import inputs, recognition
    from micrortk_host.formats.rinex import rows  # noqa: F401  (else it would load uninstrumented)
    from micrortk_host.processing.session import survey


def read(path: Path, data: bytes) -> None:
    path.write_bytes(data)
    with contextlib.suppress(UserError):
        file = recognition.Input(path, ignore)
        for record in inputs.Reader(warn=ignore).records([file]):
            for observation in getattr(record, "observations", ()):
                assert abs(observation.code_um or 0) < 1e20
                assert abs(observation.range_rate_mps or 0) < 1e14
        if file.kind == recognition.OBSERVATIONS:
            str(survey.survey(file, None).span)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, lambda data: read(Path(folder) / "input", data))
        atheris.Fuzz()
