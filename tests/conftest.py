"""Fixtures for what the tests need from outside: real interpreters, programs and recordings."""

import os
import shutil
from pathlib import Path

import pytest

from absent import missing
from checkout import ROOT
from micrortk_host.checking import interpreters

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As in cli.main, before numpy loads.

_NAMED = interpreters.named_locations()


def _find(kind):
    if kind == "unix":
        return interpreters.unix() or missing("no micropython: pip install -e '.[test]'")
    if kind == "wasm-ulab":
        package = f"{interpreters.WASM_PACKAGE}@{interpreters.WASM_VERSION}"
        return interpreters.wasm() or missing(f"no WebAssembly MicroPython: npm install --no-save {package}")
    return interpreters.at(kind) or pytest.fail(f"MICRORTK_MICROPYTHON: {kind} is no executable")


@pytest.fixture(scope="session", params=["unix", "wasm-ulab", *_NAMED], ids=os.path.basename)
def micropython(request):
    """Each real interpreter in turn."""
    return _find(request.param)


@pytest.fixture(scope="session")
def unix_micropython():
    """The executable, for tests that need a terminal, a socket or a capped heap."""
    return _find("unix")


@pytest.fixture(scope="session")
def micropython32():
    for interpreter in map(_find, _NAMED):
        if interpreter.float_bits == 32:
            return interpreter
    pytest.skip("MICRORTK_MICROPYTHON names no interpreter with 32-bit floats")


@pytest.fixture(scope="session")
def pico_image():
    if "MICRORTK_PICO_UF2" not in os.environ:
        pytest.skip("MICRORTK_PICO_UF2 names no MicroPython image for the Pico")
    return Path(os.environ["MICRORTK_PICO_UF2"])


@pytest.fixture(scope="session")
def program():
    """`program("rnx2rtkp")` is the path of an outside program."""
    return lambda name: shutil.which(name) or missing(f"{name} is not installed; .ci/run lists its package")


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    folder = Path(os.environ.get("MICRORTK_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no recordings: MICRORTK_DATA names their folder")
    return folder.resolve()
