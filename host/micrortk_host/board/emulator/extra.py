"""Imports a package that a plain install lacks, or else names the extra of micrortk that brings it."""

import importlib
from types import ModuleType

from micrortk_host.errors import UserError


def require(module_name: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        raise UserError(
            f"this needs the module {error.name}, from the extra '{extra}': pip install 'micrortk[{extra}]'"
        ) from error
