"""A wheel and a git URL, each installed into an empty environment away from the checkout.

To stay off the network, the declared dependencies are linked in from the environment that runs the
tests. Nothing else is, so an undeclared one fails here as it would for a user.
"""

import importlib.metadata
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from checkout import ROOT

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs symbolic links")

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", "--no-cache-dir")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def link_dependencies(requirements, site, linked):
    for requirement in map(Requirement, requirements):
        if requirement.name in linked or (
            requirement.marker and not requirement.marker.evaluate({"extra": ""})
        ):
            continue
        linked.add(requirement.name)
        distribution = importlib.metadata.distribution(requirement.name)
        for name in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            if not (site / name).exists():
                (site / name).symlink_to(distribution.locate_file(name))
        link_dependencies(distribution.requires or (), site, linked)


@pytest.fixture(scope="module")
def repository(program, tmp_path_factory):
    """The working tree, committed as it stands."""
    folder, git = tmp_path_factory.mktemp("repository"), program("git")
    for name in ("boards", "firmware", "host"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in (".gitignore", "LICENSE", "README.md", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for command in (("init",), ("add", "."), (*identity, "commit", "--message=test")):
        run(git, *command, cwd=folder)
    return folder


class Installation:
    def __init__(self, source, folder):
        self.folder = folder
        venv.create(folder / "environment", symlinks=True)
        self.site = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder / "environment")}))
        run(*PIP, "install", *OFFLINE, "--no-compile", "--target", self.site, source)
        link_dependencies(PROJECT["dependencies"], self.site, set())

    def python(self, *arguments):
        return run(self.folder / "environment/bin/python", "-I", *arguments, cwd=self.folder)

    def micrortk(self, line):
        return self.python(self.site / "bin/micrortk", *line.split())

    def files(self):
        paths = [*(self.site / "micrortk").rglob("*.*"), *(self.site / "micrortk_host").rglob("*.*")]
        return {path.relative_to(self.site): path.read_bytes() for path in paths if path.suffix != ".pyc"}


@pytest.fixture(scope="module")
def from_wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, repository)
    return Installation(next(folder.glob("*.whl")), folder)


def test_a_git_url_installs_the_same_files_as_the_wheel(from_wheel, repository, tmp_path):
    from_git = Installation("git+" + repository.as_uri(), tmp_path)
    assert from_git.files() == from_wheel.files()
    assert from_git.micrortk("--version") == f"micrortk {PROJECT['version']}\n"
    needed = (
        "board/emulator/pico.js",
        "board/emulator/uart.js",
        "checking/run_wasm.mjs",
        "checking/validation/script.py",
    )
    assert {Path("micrortk_host", name) for name in needed} <= from_git.files().keys()


def test_the_demo_runs(from_wheel):
    assert "simulated" in from_wheel.micrortk("demo")
    assert "fix rate" in (from_wheel.folder / "micrortk-demo.html").read_text(encoding="utf-8")


def test_solve_finds_the_geoid_and_report_reads_the_result(from_wheel):
    from_wheel.micrortk("simulate drive --duration 5 --rate 1 --track GE")
    from_wheel.micrortk("solve drive/rover.ubx --base drive/base.rtcm3 -o track.nmea")
    last = [line for line in (from_wheel.folder / "track.nmea").read_text().split() if "GGA" in line][-1]
    assert last.split(",")[6] == "4" and 35 < float(last.split(",")[11]) < 39  # The geoid at Tokyo.
    from_wheel.micrortk("report track.nmea")
    assert "Ground track" in (from_wheel.folder / "track.nmea.html").read_text(encoding="utf-8")


def test_a_real_recording_is_solved(from_wheel, data):
    (from_wheel.folder / "real").symlink_to(data / "rtk/fujisawa-static-5km")
    output = from_wheel.micrortk(
        "solve real/SEPT078M1.21O real/SEPT078M.21P --base real/3034078M1.21O --format csv"
    )
    assert output.count(",fixed,") >= 55


def test_deploy_finds_the_firmware_and_the_boards(from_wheel):
    script = (
        "import pathlib\n"
        "from micrortk_host.board import link as board_link, firmware_files\n"
        "firmware_files.compile_to(pathlib.Path('board'), 'pico')\n"
        "print(*firmware_files.board_names())"
    )
    assert from_wheel.python("-c", script).split() == sorted(path.stem for path in ROOT.glob("boards/*.py"))
    for name in ("main.py", "board.py", "settings.ini", "lib/micrortk/engine.mpy"):
        assert (from_wheel.folder / "board" / name).stat().st_size


def test_every_command_loads_without_the_extras(from_wheel):
    script = (
        "import importlib\n"
        "from micrortk_host.cli import COMMANDS\n"
        "for module, _ in COMMANDS.values():\n"
        "    print(importlib.import_module('micrortk_host.commands.' + module).__file__)"
    )
    paths = from_wheel.python("-c", script).splitlines()
    assert len(paths) >= 10 and all(Path(path).is_relative_to(from_wheel.site) for path in paths)


def test_a_plain_install_has_what_precise_products_need(from_wheel):
    script = "from micrortk_host.precise.earth import astronomy; print(astronomy.erfa.DJM0)"
    assert float(from_wheel.python("-c", script)) == 2400000.5
    from_wheel.micrortk("simulate short --duration 2 --rate 1 --track G")
    with pytest.raises(AssertionError, match=r"^micrortk: PPP needs precise orbits"):
        from_wheel.micrortk("solve short/rover.ubx --mode ppp-static")


def test_the_empty_extra_can_still_be_asked_for(from_wheel):
    script = "from importlib.metadata import metadata; print(*metadata('micrortk').get_all('Provides-Extra'))"
    assert "precise" in from_wheel.python("-c", script).split()


def test_a_missing_extra_is_named(from_wheel):
    with pytest.raises(AssertionError, match=r"UserError: .* pip install 'micrortk\[emulator\]'"):
        from_wheel.python("-c", "from micrortk_host.board.emulator import flash; flash._file_system(None, 0)")
