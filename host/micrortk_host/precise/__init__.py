"""Precise products: plugging them and the models of the Earth into the engine."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from micrortk.solve.config import Config
from micrortk_host.errors import Warn


def install(models: Any, files: Iterable[tuple[str, Path]], config: Config, warn: Warn) -> None:
    """Read the files, each given with its kind, and put them into `engine.models`.

    With no files this still brings the solid Earth tide.
    """
    from micrortk_host.precise.catalogue import Catalogue  # Recognising a file needs no numpy.

    catalogue = Catalogue(config.systems, warn)
    for kind, path in files:
        with path.open(encoding="latin-1") as stream:
            catalogue.read(kind, stream, path.name)
    catalogue.install(models, config)
