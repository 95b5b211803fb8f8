#!/usr/bin/env python3
"""Fuzz the readers of .pos, CSV, GPX, NMEA and receivers' solutions with atheris.

    tools/fuzz/solutions.py FOLDER_OF_SMALL_SAMPLES -max_total_time=60 -max_len=2000

The only error that an input may raise is UserError.
"""

import contextlib
import functools
import operator
import re
import sys
import warnings

import atheris

with atheris.instrument_imports(include=["micrortk_host"]):
    from micrortk_host.errors import UserError
    from micrortk_host.formats.solutions import reading
    from micrortk_host.report.comparison import Comparison, settle_time_scale, statistics


def with_checksum(sentence: re.Match[bytes]) -> bytes:
    return b"$%s*%02X" % (sentence[1], functools.reduce(operator.xor, sentence[1], 0))


def read(data: bytes) -> None:
    with contextlib.suppress(UserError):
        mended = re.sub(rb"\$([^$*]*)\*..", with_checksum, data)
        track = reading.parse(mended, "input", 10**18 if len(data) % 2 else None, warn=lambda _: None)
        list(statistics(Comparison(track, track).offset_m))
        if Comparison(track, None).shows_errors and track.may_be_utc:
            settle_time_scale(track, track)


if __name__ == "__main__":
    warnings.simplefilter("error")
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()
