#!/usr/bin/env python3
"""Fuzz the readers of camera marks, of coordinates and of times with atheris.

    tools/fuzz/marks.py FOLDER_OF_SMALL_SAMPLES -max_total_time=60 -max_len=1000

Each may raise only the error that its callers report, and a position that is accepted lies near the ground.
"""

import argparse
import contextlib
import math
import re
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["micrortk_host"]):
    from micrortk.numeric.binary.checksums import fletcher
    from micrortk_host.errors import ignore
    from micrortk_host.formats.marks import dji, rinex, ubx
    from micrortk_host.formats.recognition import Input
    from micrortk_host.formats.solutions.writers import time_stamp
    from micrortk_host.processing import coordinates, window
    from micrortk_host.processing.session.survey import Span

HEADER = (
    f"{'     3.04           OBSERVATION DATA    M':60}RINEX VERSION / TYPE\n"
    f"{'G    1 C1C':60}SYS / # / OBS TYPES\n{'':60}END OF HEADER\n"
)


def as_tim_tm2(payload: re.Match[bytes]) -> bytes:
    frame = b"\xb5\x62\x0d\x03\x1c\x00" + payload[0]
    return frame + fletcher(frame, 2, len(frame)).to_bytes(2, "little")


def read(data: bytes) -> None:
    dji.recognise(data)
    frames = re.sub(rb"(?s).{28}", as_tim_tm2, data)
    for mark in (
        dji.read(data, "", ignore) + ubx.read(frames, "", None, ignore) + rinex.read(data, FILE, ignore)
    ):
        time_stamp(mark.time_ns)
    words = data.decode("utf-8", "replace")
    coordinates.could_be_part(words)
    with contextlib.suppress(ValueError):
        assert 6.35e12 < math.hypot(*coordinates.position_um(words)) < 6.4e12
    with contextlib.suppress(argparse.ArgumentTypeError):
        window.moment(words).gps_ns(Span(10**18, 10**18))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "header").write_text(HEADER)
        FILE = Input(Path(scratch, "header"))
        atheris.Setup(sys.argv, read)
        atheris.Fuzz()
