"""The packed rover does what the unpacked one does, and so do small programs made to trip the packing."""

import ast
import builtins
import importlib
import os
import socket
import subprocess
import symtable
import sys
import threading
from importlib.util import resolve_name

import pytest

from checkout import ROOT
from drive import drive
from micrortk_host.board import firmware_files
from micrortk_host.board import link as board_link
from micrortk_host.board.packing import PackingError, pack, trees
from micrortk_host.board.packing.rover import PAGES, TOGETHER, pack_rover
from micrortk_host.simulator.streams import base_bursts
from mock_machine import MACHINE
from random_programs import random_program

NETWORK = """
STA_IF = 0
class WLAN:
    PM_NONE = 0
    def __init__(self, interface):
        pass
    def active(self, on=None):
        return True
    def connect(self, name, password):
        print("joins", name, password)
        WLAN.joined = True
    def disconnect(self):
        pass
    def config(self, **options):
        pass
    def isconnected(self):
        return hasattr(WLAN, "joined")
    def status(self):
        return 3
"""


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    """Unpacked, then packed."""
    folders = (tmp_path_factory.mktemp("board") for _ in range(2))
    return [
        firmware_files.compile_to(next(folders), "pico", packed=packed) / "lib" for packed in (False, True)
    ]


@pytest.fixture(scope="module")
def packed_sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    paths = pack_rover(
        firmware_files.PACKAGE, firmware_files.library_files(), ROOT / "firmware/main.py", folder
    )
    return {path: (folder / path).read_text() for path in paths if path.suffix == ".py"}


def played(interpreter, library, settings, epochs):
    with board_link.spawn(interpreter.path, settings, library) as link:
        answers = [
            link.exchange(base=base).output + link.exchange(rover=rover).output for rover, base in epochs
        ]
        status = link.status()
    return b"".join(answers), status


def assert_same(interpreter, libraries, settings, epochs, fix):
    (expected, unpacked), (output, packed) = (
        played(interpreter, each, settings, epochs) for each in libraries
    )
    assert output == expected
    assert len(output) > 40 * len(epochs)
    assert (packed["fix"], packed["faults"]) == (fix, 0)
    assert packed.pop("live_heap") < 0.9 * unpacked.pop("live_heap")
    assert packed | {"free_heap": 0} == unpacked | {"free_heap": 0}


CASES = {
    "kinematic with GLONASS": ("systems = GRC", {"systems": "GRC"}, "fixed"),
    "long baseline": ("resolution = off", {"baseline_m": 30000}, "float"),
    "moving base": ("mode = moving-base", {"moving_base_m": 1.5}, "fixed"),
    "another profile": ("profile = large", {}, "fixed"),
    "static": ("mode = static", {"path": "stand"}, "fixed"),
    "velocity model, MAVLink": ("velocity_model = on\noutput = mavlink", {}, "fixed"),
    "single": ("mode = single\nsmoothing = on\ntroposphere = hopfield\ndiagnostics = on", {}, "single"),
    "SBAS awaited": ("mode = single\ncorrections = sbas", {}, "single"),
    "PPP awaiting orbits": ("mode = ppp-kinematic", {}, "single"),
    "base": ("role = base\nsurvey_s = 3", {"path": "stand"}, "fixed"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_packed_rover_gives_the_same_bytes(case, libraries, unix_micropython):
    settings, scenario, fix = CASES[case]
    assert_same(unix_micropython, libraries, settings, list(drive(20, rate_hz=1, **scenario).epochs()), fix)


def test_the_same_with_32_bit_floats(libraries, micropython32):
    settings, scenario, fix = CASES["kinematic with GLONASS"]
    assert_same(micropython32, libraries, settings, list(drive(20, rate_hz=1, **scenario).epochs()), fix)


def test_the_same_from_a_receiver_that_sends_rtcm(libraries, unix_micropython):
    bursts = base_bursts(drive(20, rate_hz=1, systems="GRC").simulation, 7, ephemerides=True)
    epochs = [(burst.data, b"") for burst in bursts]
    assert_same(unix_micropython, libraries, "mode = single\ndate = 2024-06-05", epochs, "single")


def run_main(interpreter, library, settings, machine=MACHINE):
    files = {
        "machine.py": machine.encode(),
        "network.py": NETWORK.encode(),
        "board.py": firmware_files.board_file("pico_w"),
        "settings.ini": settings.encode(),
        "rover.ubx": b"".join(data for _, data in drive(20, rate_hz=1).rover[:3]),
    }
    gone = ("settings", "startup", "assembly", *PAGES)
    ending = f"import sys\nprint([name for name in sys.modules if name.endswith({gone})])"
    main = (ROOT / "firmware/main.py").read_text()
    return interpreter.run(main + ending, files=files, package=library / "micrortk")


def test_main_runs_packed_and_drops_its_start_up_code(libraries, unix_micropython):
    expected, printed = (run_main(unix_micropython, each, "receiver = other") for each in libraries)
    assert printed == expected
    assert ",E,1," in printed
    assert printed.endswith("micrortk stopped\n[]\n")


def test_the_packed_rover_joins_wifi_and_asks_a_caster(libraries, unix_micropython):
    requests = []

    def serve():
        with listener.accept()[0] as connection:
            requests.append(connection.recv(1000))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        caster = threading.Thread(target=serve)
        caster.start()
        url = f"ntrip://127.0.0.1:{listener.getsockname()[1]}/ROOF"
        settings = (
            f"receiver = other\nbase_input = ntrip\nntrip_url = {url}\nwifi_name = barn\nwifi_password = hay"
        )
        printed = run_main(unix_micropython, libraries[1], settings, MACHINE.replace("> 50", "> 500"))
        caster.join()
    assert "joins barn hay" in printed
    assert requests[0].startswith(b"GET /ROOF HTTP/1.1\r\n")


def test_every_packed_module_loads_and_has_what_others_import(libraries, packed_sources, unix_micropython):
    def can_load(name):
        return (
            "viper_" not in name and "with_numpy" not in name and "ulab" not in name
        )  # They need a Pico, and ulab.

    names = {path: ".".join(("micrortk", *path.with_suffix("").parts)) for path in packed_sources}
    imports = set()
    for path, source in packed_sources.items():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + node.module, names[path].rpartition(".")[0])
                imports.add(ast.unparse(ast.ImportFrom(module, node.names, 0)))
    lines = [f"import {name}" for name in names.values()]
    lines = list(filter(can_load, lines + sorted(line for line in imports if " micrortk." in line)))
    assert "import micrortk.sbas_frames" in lines
    files = {"machine.py": b"", "board.py": b""}
    script = "".join(f"exec({line!r}, {{}})\n" for line in lines) + "print('done')"
    assert unix_micropython.run(script, files=files, package=libraries[1] / "micrortk") == "done\n"


def test_no_packed_code_reads_a_global_that_is_gone(packed_sources):
    def globals_read(table):
        yield from (each.get_name() for each in table.get_symbols() if each.is_global())
        for child in table.get_children():
            yield from globals_read(child)

    for path, source in packed_sources.items():
        table = symtable.symtable(source, str(path), "exec")
        bound = {each.get_name() for each in table.get_symbols() if each.is_assigned() or each.is_imported()}
        assert set(globals_read(table)) - bound - set(dir(builtins)) <= {
            "__file__",
            "ptr8",
            "ptr16",
            "ptr32",
            "uint",
        }


def test_packing_gives_the_same_files_every_time(libraries, tmp_path):
    """Or a second deploy would copy them all again. Another process orders its sets differently."""
    script = "import pathlib, micrortk_host.board.firmware_files as files\n"
    script += "files.compile_to(pathlib.Path(), 'pico')"
    environment = os.environ | {"PYTHONHASHSEED": "random"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    first, second = (
        {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.mpy")}
        for folder in (libraries[1], tmp_path / "lib")
    )
    assert first and first == second


def test_every_name_that_steers_the_packing_exists():
    def source(module):
        return (firmware_files.PACKAGE / module.replace(".", "/")).with_suffix(".py").read_text()

    assert all(source(module) for group in TOGETHER for module in group.split())
    for entry in " ".join(PAGES.values()).split():
        module, name = entry.split(":")
        found = trees.functions(ast.parse(source(module)))
        assert name in [f"{owner.name}.{each.name}" if owner else each.name for owner, each in found], entry


def packed_program(pages=(), **sources):
    named = {f"micrortk.{name.replace('__', '.')}": source for name, source in sources.items()}
    return pack(named, "from micrortk.main import answer", [set()], dict(pages))


@pytest.fixture
def answer_of(tmp_path, monkeypatch):
    """Packs a small program, and runs it on CPython under another package name."""

    def run(**sources):
        for name, source in packed_program(**sources).items():
            path = tmp_path.joinpath(*name.replace("micrortk", "packed").split(".")).with_suffix(".py")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(source.replace("micrortk", "packed"))
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module("packed.main").answer()

    yield run
    for name in [name for name in sys.modules if name.split(".")[0] == "packed"]:
        del sys.modules[name]


def test_names_that_shadow_or_repeat_stay_apart(answer_of):
    helper = "_SCALE = [2]\ndef total(values):\n    return _SCALE[0] * sum(values)"
    main = """
from micrortk import helper
_SCALE = [100]
ZERO, ONE, TWO = range(3)
OFFSET = ONE - TWO * TWO
def answer():
    total = [helper.total([_SCALE for _SCALE in _SCALE]), OFFSET ** 2]
    def inner(helper, factor=_SCALE[0]):
        return lambda extra: helper + factor + extra + total[1]
    return total[0], inner(1)(20), inner(1, factor=0)(0)
"""
    assert answer_of(main=main, helper=helper) == (200, 130, 10)


def test_attributes_survive_inheritance_class_bodies_and_strings(answer_of):
    main = """
FIRST, SECOND = [1], [2]
class Parent:
    def _hidden(self):
        return self._level
    def told(self, one=FIRST, two=SECOND):
        return self._hidden() + one[0] + two[0]
class Child(Parent):
    _level = 10
class Alone:
    def __init__(self):
        self._level, self._own, self.spoken = 20, 30, 40
    @property
    def both(self):
        return self._level + self._own
def answer():
    return Child().told(), Alone().both, getattr(Alone(), "spoken"), type(Alone()).__name__ == "Alone"
"""
    assert answer_of(main=main) == (13, 50, 40, True)


def test_members_that_are_set_by_keyword_keep_their_names(answer_of):
    main = """
class Limits:
    most_laps = 1
    def __init__(self, **numbers):
        for name, number in numbers.items():
            setattr(self, name, number)
def answer():
    return Limits().most_laps, Limits(most_laps=2).most_laps
"""
    assert answer_of(main=main) == (1, 2)


def test_a_late_import_stays_late_and_unused_code_goes():
    packed = packed_program(
        main="from micrortk.common import used\n"
        "def answer():\n    from micrortk import late\n    return late.f(used())",
        common="def used():\n    return 'needed'\ndef unused():\n    return 'ballast'",
        late="def f(text):\n    return 'later'",
        orphan="def g():\n    pass",
    )
    assert sorted(packed) == ["micrortk.late", "micrortk.main"]
    assert [word in packed["micrortk.main"] for word in ("needed", "ballast", "later")] == [
        True,
        False,
        False,
    ]


def test_modules_move_to_the_top_and_strings_that_name_them_follow(answer_of):
    imports = "".join(f"    from micrortk.{name}.same import F\n    found += F[0]\n" for name in "ab")
    sources = {
        "main": f"def answer():\n    found = ''\n{imports}"
        "    return found + __import__('micrortk.b.own', None, None, ('read',)).read()",
        "a__same": "F = ['1']",
        "b__same": "F = ['2']",
        "b__own": "def read():\n    return '3'",
    }
    homes = [name.removeprefix("micrortk.") for name in sorted(packed_program(**sources))]
    assert homes == ["b_same", "main", "own", "same"]
    assert answer_of(**sources) == "123"


def functions_in(source):
    return sum(isinstance(node, ast.FunctionDef) for node in ast.walk(ast.parse(source)))


def test_inlining_keeps_the_order_of_events_and_every_way_to_return(answer_of):
    main = """
class Log:
    def __init__(self):
        self.entries, self.level = [], 1
    def _raised(self, step=10):
        self.level += step
        return self.level
    def _first_large(self, values):
        for value in values:
            if value > 5:
                return value
        else:
            self.entries.append("none")
        return -1
    def _ratio(self, divisor):
        try:
            return 6 // divisor
        except ZeroDivisionError as error:
            self.entries.append(type(error).__name__)
    def _counted(self, count):
        while count:
            count -= 1
            yield count
        return "end"
    def steps(self, count):
        yield (yield from self._counted(count)), count
def answer():
    log = Log()
    found = [log.level + log._raised(), log.level]
    for values in ([0, 7, 9], [2]):
        found.append((log._first_large(values), log._ratio(values[0])))
    return found, log.entries, list(log.steps(2))
"""
    entries = ["ZeroDivisionError", "none"]
    assert answer_of(main=main) == ([12, 11, (7, None), (-1, 3)], entries, [1, 0, ("end", 2)])
    assert functions_in(packed_program(main=main)["micrortk.main"]) == 3


def test_a_method_that_another_class_has_too_is_not_inlined(answer_of):
    main = """
class Parent:
    def kind(self):
        return 1
class Child(Parent):
    def kind(self):
        return 2
def answer():
    return [each.kind() for each in (Parent(), Child())]
"""
    assert answer_of(main=main) == [1, 2]


@pytest.mark.parametrize("seed", range(4))
def test_random_programs_give_the_same_answers(seed, answer_of):
    sources = {f"part{number}": random_program(40 * seed + number) for number in range(40)}
    expected = []
    for source in sources.values():
        exec(source, scope := {})
        expected.append(scope["outcome"]())
    main = f"from micrortk import {', '.join(sources)}\ndef answer():\n    return "
    main += ", ".join(f"{name}.outcome()" for name in sources)
    assert answer_of(main=main, **sources) == tuple(expected)
    assert functions_in(packed_program(main=main, **sources)["micrortk.main"]) < 0.8 * sum(
        map(functions_in, sources.values())
    )


def test_what_only_the_start_needs_moves_into_the_code_that_is_forgotten(answer_of):
    sources = {
        "main": """
from micrortk.core import Motor
def forget(name):
    pass
def answer():
    from micrortk.setup import build
    motor = build(True)
    forget("micrortk.setup")
    return isinstance(motor, Motor), motor.gear.ratio, motor.scaled(2)
""",
        "setup": "from micrortk.core import Motor\ndef build(geared):\n    return Motor(geared=geared)",
        "core": """
def scaler():
    return lambda value: 5 * value
class Motor:
    def __init__(self, geared):
        self.scaled = scaler()
        if not geared:
            return
        from micrortk.option import Gear
        self.gear = Gear()
""",
        "option": "import math\nclass Gear:\n    def __init__(self):\n        self.ratio = math.floor(7.5)",
    }
    assert answer_of(**sources) == (True, 7, 10)
    packed = packed_program(**sources)
    assert [name for name, source in packed.items() if "7.5" in source or "__init__" in source] == [
        "micrortk.setup"
    ]
    assert "lambda" not in packed["micrortk.setup"]  # It would keep the whole file on the heap.
    assert "\nfrom .option" not in "\n" + packed["micrortk.setup"]


def test_a_page_holds_what_only_it_needs_and_loads_when_it_is_called(answer_of):
    main = """
TABLE = (11, 22, 33)
def helper(place):
    return TABLE[place] * 0.125
class Meter:
    def __init__(self, first=1, **others):
        self.level = helper(first) + helper(0) + sum(others.values())
def answer():
    return Meter().level, Meter(2, more=100).level
"""
    sources = {"main": main, "rover__heap__pages": "def open_page(name):\n    assert name"}
    pages = {"micrortk.pages.meter": {"micrortk.main:Meter.__init__"}}
    assert answer_of(pages=pages, **sources) == (4.125, 105.5)
    packed = packed_program(pages, **sources)
    assert [name for name, text in packed.items() if "0.125" in text or "22" in text] == ["micrortk.meter"]
    assert "\nfrom .meter" not in "\n" + packed["micrortk.main"]


def test_attributes_share_a_name_unless_an_object_may_have_both(answer_of):
    main = """
class Left:
    def __init__(self):
        self.first = 1
class Right:
    def __init__(self):
        self.second, self.third = 2, 3
def answer():
    left = Left()
    left.third = 4
    return left.first, left.third, Right().second, Right().third
"""
    assert answer_of(main=main) == (1, 4, 2, 3)
    nodes = ast.walk(ast.parse(packed_program(main=main)["micrortk.main"]))
    assert len({node.attr for node in nodes if isinstance(node, ast.Attribute)}) == 2


def test_constants_are_inlined_but_leave_float_arithmetic_to_the_board():
    source = "DAY = 24 * 3600\nRATE = 0.1\ndef answer(self):\n    return self * DAY, self * RATE, RATE / DAY"
    result = ast.parse(packed_program(main=source)["micrortk.main"]).body[-1].body[0].value
    assert [ast.unparse(each) for each in result.elts[:2]] == ["self * 86400", "self * 0.1"]
    assert (type(result.elts[2].left), type(result.elts[2].right)) == (ast.Name, ast.Name)


def test_only_the_branches_for_micropython_stay(answer_of):
    main = """
import sys
TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name == "micropython":
    from micrortk.small import kind
else:
    from micrortk.large import kind
def answer(either=False):
    if sys.implementation.name != "micropython" and either:
        return "CPython"
    if either or not TYPE_CHECKING:
        return kind(), "f" if sys.implementation.name == "micropython" else "d"
"""
    sources = {"main": main} | {name: f"def kind():\n    return {name!r}" for name in ("small", "large")}
    assert answer_of(**sources) == ("small", "f")
    (packed,) = packed_program(**sources).values()
    assert "CPython" not in packed and "large" not in packed


def test_no_packed_file_has_an_empty_table_of_constants(libraries):
    """The header ends with the counts of names and of constants, each in one byte if it is below 128."""
    headers = [path.read_bytes()[:7] for path in libraries[1].rglob("*.mpy")]
    assert headers and all(header[5 + (header[4] >> 7)] for header in headers)


def test_a_double_assignment_still_builds_no_tuple():
    packed = packed_program(main="def answer(self):\n    self[0], self[1] = self[1], (1, 2)")
    assert "self[0], self[1] = self[1], (1, 2)\n" in packed["micrortk.main"]


def test_a_name_that_a_board_may_have_too_is_kept():
    radio = """
class Radio:
    def __init__(self, port):
        self._port = port
    def sendbreak(self):
        return self._port.sendbreak()
"""
    main = "from micrortk.rover.radio import Radio\ndef answer(port):\n    return Radio(port).sendbreak()"
    packed = packed_program(main=main, rover__radio=radio)["micrortk.main"]
    assert (packed.count("sendbreak"), packed.count("_port")) == (3, 0)


@pytest.mark.parametrize(
    ("main", "message"),
    [
        ("def answer():\n    global count\n    count = 1", "line 2 has a Global"),
        ("from micrortk import other\ndef answer():\n    return other", "uses the module other"),
        ("from micrortk.other import absent\nanswer = absent", "absent is imported from it"),
        (
            "from micrortk import other\nclass Same: pass\nanswer = Same, other.Same, 'Same'",
            "two classes named Same",
        ),
    ],
)
def test_what_cannot_be_packed_safely_is_refused(main, message):
    with pytest.raises(PackingError, match=message):
        packed_program(main=main, other="class Same: pass")
