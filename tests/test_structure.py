"""The rules that keep the firmware layered, and loadable on a stock MicroPython."""

import ast
import shutil
from pathlib import Path

import mpy_cross
import pytest

import micrortk

PACKAGE = Path(micrortk.__file__).parent
LAYERS = ("numeric", "gnss", "models", "protocols", "solve", "rover")

# Built into the stock downloads; ulab and numpy are optional, and only the kernels may ask for them.
BUILT_IN = {
    "_thread", "array", "binascii", "errno", "gc", "io", "json", "math", "micropython", "os",
    "select", "socket", "ssl", "struct", "sys", "time", "tls",
}  # fmt: skip
HARDWARE = {"board", "machine", "network"}  # board.py is the file from boards/ that is deployed.
ALSO_ALLOWED = {"numeric": {"numpy", "ulab"}, "protocols": {"network"}, "rover": HARDWARE}

MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
    if path.name != "__init__.py"
}
TYPING_ONLY = {name for name in MODULES if name.endswith("interfaces")}
RUNNABLE = sorted(MODULES.keys() - TYPING_ONLY)


def imports(node):
    """The dotted names imported under a node, but for those under `if TYPE_CHECKING`."""
    match node:
        case ast.Import(aliases):
            yield from (alias.name for alias in aliases)
        case ast.ImportFrom(module, aliases, level):
            assert not level, "imports are absolute"
            yield from (f"{module}.{alias.name}" for alias in aliases)
        case ast.If(ast.Name("TYPE_CHECKING"), _, otherwise):
            for child in otherwise:
                yield from imports(child)
        case _:
            for child in ast.iter_child_nodes(node):
                yield from imports(child)


def imported_by(module):
    return set(imports(ast.parse(MODULES[module].read_bytes())))


def test_a_folder_imports_only_from_those_before_it():
    assert {module.split(".")[1] for module in MODULES} == set(LAYERS)
    backwards = [
        (module, name)
        for module in MODULES
        for name in imported_by(module)
        if name.startswith("micrortk_host")
        or (
            name.startswith("micrortk.")
            and LAYERS.index(name.split(".")[1]) > LAYERS.index(module.split(".")[1])
        )
    ]
    assert backwards == []


def test_the_firmware_imports_nothing_for_typing_and_nothing_that_a_board_lacks():
    def allowed(module, name):
        root = name.split(".")[0]
        if root == "micrortk":
            return not any(f"{name}.".startswith(f"{typing_only}.") for typing_only in TYPING_ONLY)
        return root in BUILT_IN | ALSO_ALLOWED.get(module.split(".")[1], set())

    found = [(module, name) for module in RUNNABLE for name in imported_by(module)]
    assert ("micrortk.gnss.geodesy", "math") in found
    assert [pair for pair in found if not allowed(*pair)] == []


def test_importing_a_folder_costs_nothing():
    """But for NTRIP's, which is the public home of its client."""
    bodies = {path: ast.parse(path.read_bytes()).body for path in PACKAGE.rglob("__init__.py")}
    del bodies[PACKAGE / "protocols/ntrip/__init__.py"]
    assert len(bodies) > len(LAYERS)
    assert [path for path, body in bodies.items() if [type(node) for node in body] != [ast.Expr]] == []


def is_machine_code(module):
    return module.rpartition(".")[2].startswith("viper_")


@pytest.fixture(scope="module")
def compiled_package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mpy") / "micrortk"
    shutil.copytree(PACKAGE, folder, ignore=shutil.ignore_patterns("__pycache__", "*.py"))
    for path in PACKAGE.rglob("*.py"):
        if not is_machine_code(path.stem) and not path.stem.endswith("interfaces"):
            target = folder / path.relative_to(PACKAGE).with_suffix(".mpy")
            assert mpy_cross.run("-o", str(target), str(path)).wait() == 0
    return folder


@pytest.mark.parametrize("form", ["py", "mpy"])
def test_every_module_imports_on_micropython(micropython, form, request):
    modules = [
        module
        for module in RUNNABLE
        # Machine code belongs to one processor, and the WebAssembly port can run none.
        if not (is_machine_code(module) and (form == "mpy" or micropython.is_wasm))
        and module != "micrortk.numeric.backends.with_numpy"
    ]
    absent = HARDWARE | ({"_thread", "socket"} if micropython.is_wasm else set())
    script = (
        "import sys\n"
        f"for name in {sorted(absent)}:\n"
        "    sys.modules[name] = object()  # Importing must touch no hardware.\n"
        f"for name in {modules}:\n"
        "    try:\n"
        "        __import__(name)\n"
        "        print(name, sys.modules[name].__file__.split('.')[-1])\n"
        "    except Exception as error:\n"
        "        print(name, repr(error))\n"
    )
    package = request.getfixturevalue("compiled_package") if form == "mpy" else None
    lines = micropython.run(script, package=package).splitlines()
    assert [line for line in lines if not line.endswith(" " + form)] == []
    assert len(lines) == len(modules)
