"""The README and docs/ against the product: examples run, commands parse, and links lead somewhere."""

import contextlib
import importlib
import re
import shlex
import sys
import types

import pytest

from checkout import ROOT
from micrortk.gnss.geodesy import to_ecef
from micrortk.gnss.solution import Solution
from micrortk.solve.config import MODES, PROFILES
from micrortk_host import cli
from micrortk_host.simulator import Scenario, Simulation, streams

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
EXAMPLES = [
    (page, source)
    for page, text in PAGES.items()
    for source in re.findall(r"```python\n(.*?)```", text, re.S)
]
ON_A_BOARD = next(source for _, source in EXAMPLES if "from machine" in source)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    assert cli.main(["simulate", str(folder / "drive"), "--duration", "4"]) == 0
    return folder


@pytest.mark.parametrize(
    "source", [pytest.param(source, id=page) for page, source in EXAMPLES if source != ON_A_BOARD]
)
def test_an_example_runs_and_its_assertions_hold(source, folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert "assert " in source
    exec(source, {})


def test_the_example_for_a_board_prints_fixes(monkeypatch, capsys):
    simulation = Simulation(Scenario(duration_s=15, rate_hz=1, systems="GE", path="stand"))
    bursts = [(burst.time_s, 0, burst.data) for burst in streams.rover_bursts(simulation)]
    bursts += [(burst.time_s, 1, burst.data) for burst in streams.base_bursts(simulation)]
    waiting = [(number, bytearray(data)) for _, number, data in sorted(bursts, key=lambda burst: burst[0])]

    class Uart:
        def __init__(self, number, baud, tx, rx, rxbuf):
            self.number = number

        def any(self):
            if not waiting:
                raise KeyboardInterrupt
            return len(waiting[0][1]) * (waiting[0][0] == self.number)

        def read(self, count):
            data = waiting[0][1][:count]
            del waiting[0][1][:count]
            if not waiting[0][1]:
                del waiting[0]
            return data

    monkeypatch.setitem(sys.modules, "machine", types.SimpleNamespace(UART=Uart, Pin=int))
    with contextlib.suppress(KeyboardInterrupt):
        exec(ON_A_BOARD, {})
    *_, truth = simulation.truth().values()
    assert truth.error_m(to_ecef(*map(int, capsys.readouterr().out.splitlines()[-1].split()))) < 0.05


def test_the_public_names_exist():
    manual, names = PAGES["docs/library.md"].split("## Public names")
    rows = re.findall(r"^\| `(micrortk\S+)` \| (.*)", names, re.M)
    assert len(rows) >= 10
    for module, listed in rows:
        assert set(re.findall(r"`(\w+)`", listed)) <= set(vars(importlib.import_module(module)))
    attributes = re.findall(r"^\| (`.*?) \|", manual.partition("## A solution")[2], re.M)
    assert set(re.findall(r"\w+", " ".join(attributes))) <= set(dir(Solution(0)))


@pytest.mark.parametrize("page", PAGES)
def test_every_command_line_parses(page):
    for line in re.findall(r"^ {4,}micrortk (.*)", PAGES[page], re.M):
        name, *words = shlex.split(line, comments=True)
        assert cli.command_parser(name)[1].parse_intermixed_args(words)


def test_every_option_mode_and_profile_is_in_the_manual():
    manual = "".join(PAGES.values())
    for name in cli.COMMANDS:
        for action in cli.command_parser(name)[1]._actions:
            options = action.option_strings
            assert not options or any(re.search(rf"[` ]{one}[` \n]", manual) for one in options), options
    for page in ("docs/commands.md", "docs/settings.md"):
        assert [name for name in (*MODES, *PROFILES) if f"`{name}`" not in PAGES[page]] == []


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]


def test_the_readme_lists_every_page_and_ci_runs_its_commands():
    readme = PAGES["README.md"]
    assert [page for page in PAGES if page != "README.md" and f"({page}) |" not in readme] == []
    steps = " && ".join(re.findall(r"^    (.*pip install.*)", readme, re.M)).split(" && ")
    assert [line for line in (ROOT / ".ci/run").read_text().splitlines() if line in steps] == steps


def test_the_files_that_the_method_names_exist():
    names = re.findall(r"\b[a-z]+/[\w/]*(?:\.py)?", PAGES["docs/how-it-works.md"].partition("```")[2])
    assert len(names) > 20
    assert [name for name in names if not (ROOT / "firmware/micrortk" / name).exists()] == []
