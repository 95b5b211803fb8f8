"""Precise products: telling their files apart, and plugging them into the engine's models."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from micrortk.solve.config import Config
from micrortk_host.errors import Warn

_MARKS = {
    "SP3": rb"\A#[a-d ][PV ] ?\d{4} [ \d]\d [ \d]\d ",
    "clock": rb"\A\d\.\d+ +C.{0,70}RINEX VERSION",
    "ANTEX": rb"\A.{0,70}ANTEX VERSION",
    "IONEX": rb"\A.{0,70}IONEX VERSION",
    "Bias-SINEX": rb"\A%=BIA",
    "ERP": rb"(?is)\Aversion +[12]\b.*\bMJD\b",
    "DCB": rb"DIFFERENTIAL \(\w\w-\w\w\) CODE BIASES",
    "NGS": rb"(?m)\A<ant_info|^ANTENNA ID +DESCRIPTION",
    "BLQ": rb"(?im)^\$\$.*(ocean loading|COLUMN ORDER|lon/lat)",
}


def recognise(head: bytes) -> str | None:
    """The kind of product whose unpacked file starts with these bytes."""
    text = head.replace(b"\r", b"\n").lstrip()
    return next((kind for kind, mark in _MARKS.items() if re.search(mark, text)), None)


def install(models: Any, files: Iterable[tuple[str, Path]], config: Config, warn: Warn) -> None:
    """Read the files, each given with its kind, and put them into `engine.models`.

    With no files this still brings the solid Earth tide.
    """
    from micrortk_host.products.catalogue import Catalogue  # Recognising a file needs no numpy.

    catalogue = Catalogue(config.systems, warn)
    for kind, path in files:
        with path.open(encoding="latin-1") as stream:
            catalogue.read(kind, stream, path.name)
    catalogue.install(models, config)
