#!/usr/bin/env python3
"""Fuzz the settings file's parser with atheris.

    tools/fuzz/settings.py -max_total_time=60 -max_len=300

A file may be refused only with a plain ValueError of one line.
"""

import sys

import atheris

with atheris.instrument_imports(include=["micrortk"]):
    from micrortk.rover.settings import Settings
    from micrortk.solve.config import Config

KEYS = [name.removesuffix("_um") for kind in (Settings, Config) for name in vars(kind)] + ["base_geodetic"]


def feed(data: bytes) -> None:
    keyed = (KEYS[line[0] % len(KEYS)].encode() + b"=" + line[1:] for line in data.splitlines() if line)
    for content in data, b"\n".join(keyed):
        try:
            Settings(content)
        except ValueError as error:
            assert type(error) is ValueError and str(error).isprintable()


if __name__ == "__main__":
    atheris.Setup(sys.argv, feed)
    atheris.Fuzz()
