#!/usr/bin/env python3
"""Fuzz the readers of a simulation's path, CSV and GPX, with atheris.

    tools/fuzz/paths.py -max_total_time=60 -max_len=400

The first byte chooses an opening. A file may be refused only with ValueError, and a path is finite.
"""

import sys

import atheris
import numpy as np

with atheris.instrument_imports(include=["micrortk_host.simulator"]):
    from micrortk_host.simulator.paths.files import parse_path

OPENINGS = (
    b"",
    b"time,lat,lon,height\n0,47,8,500\n1,47,8,",
    b"time;lat;lon;alt\n2024-06-05 12:00:00;47;8;5\n2024-06-05 12:00:01",
    b"lat lon\n0 0\n",
    b"t,x,y,z\n0:00:00,6378137,0,0\n0:00:01,6378137,",
    b'<gpx><wpt lat="1" lon="2"/><wpt lat="1" lon="',
)


def feed(data: bytes) -> None:
    if not data:
        return
    opening = OPENINGS[data[0] % len(OPENINGS)]
    try:
        path = parse_path(opening + data[1:] + (b'"/></gpx>' if opening[:1] == b"<" else b""), 10)
    except ValueError:
        return
    assert np.isfinite(path(np.linspace(-1, path.times_s[-1] + 1, 5))).all()


if __name__ == "__main__":
    atheris.Setup(sys.argv, feed)
    atheris.Fuzz()
