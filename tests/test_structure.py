"""The rules that keep both packages layered, and the firmware loadable on a stock MicroPython."""

import ast
import graphlib
import shutil
import sys
from pathlib import Path

import mpy_cross
import pytest

import micrortk
import micrortk_host

PACKAGE = Path(micrortk.__file__).parent
LAYERS = ("numeric", "gnss", "models", "protocols", "solve", "rover")
HOST = Path(micrortk_host.__file__).parent
HOST_LAYERS = (
    "errors", "float32", "formats", "files", "precise", "processing", "replay", "simulator", "report",
    "board", "checking", "commands", "cli", "__main__",
)  # fmt: skip
PACKAGE_NAMES = ("firmware", "host")
MOST_IN_A_FOLDER = 14  # About a dozen, besides __init__.py.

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


def dependencies(package):
    """For each module, those of the project that it imports anywhere: late, or only for type checkers."""
    paths = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for root in (PACKAGE, HOST)
        for path in root.rglob("*.py")
    }
    found = {module: set() for module, path in paths.items() if path.is_relative_to(package)}
    for module, needed in found.items():
        for node in ast.walk(ast.parse(paths[module].read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                needed |= {name if name in paths else name.rpartition(".")[0] for name in imports(node)}
        needed &= paths.keys() - {module}
    return found


@pytest.mark.parametrize(("package", "layers"), [(PACKAGE, LAYERS), (HOST, HOST_LAYERS)], ids=PACKAGE_NAMES)
def test_a_folder_imports_only_from_those_before_it(package, layers):
    order = [f"micrortk.{name}" for name in LAYERS] + [f"micrortk_host.{name}" for name in HOST_LAYERS]

    def rank(module):
        return order.index(".".join(module.split(".")[:2])) if "." in module else -1

    found = dependencies(package)
    assert {module.split(".")[1] for module in found if "." in module} == set(layers)
    assert [(module, name) for module in found for name in found[module] if rank(name) > rank(module)] == []


@pytest.mark.parametrize("package", [PACKAGE, HOST], ids=PACKAGE_NAMES)
def test_no_files_import_each_other_in_a_circle(package):
    found = dependencies(package)
    assert sum(map(len, found.values())) > len(found)
    graphlib.TopologicalSorter(found).prepare()  # Its error names the circle.


@pytest.mark.parametrize("package", [PACKAGE, HOST], ids=PACKAGE_NAMES)
def test_a_folder_shows_about_a_dozen_things_at_most(package):
    counts = {
        folder: len({path.name for path in folder.iterdir()} - {"__init__.py", "__pycache__"})
        for folder in (path.parent for path in package.rglob("__init__.py"))
    }
    assert package in counts
    assert {folder: count for folder, count in counts.items() if count > MOST_IN_A_FOLDER} == {}


def test_the_firmware_imports_nothing_for_typing_and_nothing_that_a_board_lacks():
    def allowed(module, name):
        root = name.split(".")[0]
        if root == "micrortk":
            return not any(f"{name}.".startswith(f"{typing_only}.") for typing_only in TYPING_ONLY)
        if module.endswith(".with_numpy"):  # Only CPython loads it.
            return root in sys.stdlib_module_names | {"numpy"}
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
        # These need numpy, or a ulab with 32-bit floats; test_back_ends.py runs them where there is one.
        and module.rpartition(".")[2] not in ("with_numpy", "with_ulab", "ulab_floats")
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
