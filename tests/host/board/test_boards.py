"""What goes onto a board: its files, the real main.py, the link over the console, and `micrortk deploy`."""

import contextlib
import datetime
import json
import re
import runpy
import shutil
import subprocess
import sys

import mpy_cross
import pytest
import serial

from checkout import ROOT
from drive import drive, ggas
from loop_runs import play
from micrortk_host.board import emulator, firmware_files
from micrortk_host.board import link as board_link
from micrortk_host.board.emulator import flash
from micrortk_host.cli import main
from micrortk_host.errors import UserError
from mock_machine import MACHINE
from processes import eventually, running


def run_main(interpreter, board, settings):
    files = {
        "machine.py": MACHINE.encode(),
        "board.py": firmware_files.board_file(board),
        "settings.ini": settings.encode(),
        "rover.ubx": b"".join(data for time_s, data in drive().rover if time_s < 2.9),
    }
    # The first complaint is enough.
    prelude = "import sys\nfrom micrortk.rover import startup\n"
    prelude += "startup.complain = lambda text: sys.exit(print(text))\n"
    ending = "print([name for name in sys.modules if name.endswith(('settings', 'startup', 'assembly'))])"
    return interpreter.run(prelude + (ROOT / "firmware/main.py").read_text() + ending, files=files)


@contextlib.contextmanager
def emulated_console(pico_image, root, scratch):
    """The port of a Pico in rp2040py, which can write its flash. It starts with the files of `root`."""
    image, log = scratch / "flash.img", scratch / "log"
    image.write_bytes(flash.contents(pico_image, root)[-1408 * 1024 :])  # The file system alone.
    command = sys.executable, "-um", "rp2040py", "micropython", "--pty"
    options = "--image", pico_image, "--littlefs", image
    with (
        log.open("w") as file,
        running(*command, *options, stdin=subprocess.DEVNULL, stdout=file, stderr=file),
    ):
        port = eventually(lambda: re.search(r"listening on (\S+)", log.read_text()), "rp2040py")[1]
        with serial.Serial(port, timeout=1) as console:
            eventually(lambda: console.write(b"\r") and b">>> " in console.read(1000), "the board's prompt")
        yield port


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    return firmware_files.compile_to(tmp_path_factory.mktemp("pico"), "pico")


def test_the_mip_package_lists_the_library():
    listed = json.loads((ROOT / "package.json").read_text())["urls"]
    names = [f"micrortk/{path.as_posix()}" for path in firmware_files.library_files()]
    assert listed == [[name, f"firmware/{name}"] for name in names], "run tools/make_package.py"
    assert {"micrortk/models/earth/egm96.bin", "micrortk/rover/loop.py"} < set(names)


def test_the_manifest_lists_the_modules_and_each_compiles_for_freezing(monkeypatch, tmp_path):
    def listed(architecture):
        paths = []
        monkeypatch.setattr(sys, "argv", ["makemanifest.py", f"-f-march={architecture}"])
        calls = {"freeze": lambda folder, names, opt: paths.extend(ROOT / folder / name for name in names)}
        runpy.run_path("manifest.py", calls)
        return paths

    monkeypatch.chdir(ROOT)
    modules = [path for path in firmware_files.library_files() if path.suffix == ".py"]
    assert listed("xtensawin") == [ROOT / "firmware/micrortk" / path for path in modules]
    assert not any("@micropython.viper" in path.read_text(encoding="utf-8") for path in listed("armv6m"))
    for path in listed("xtensawin"):
        assert mpy_cross.run("-march=armv6m", "-o", str(tmp_path / "out.mpy"), str(path)).wait() == 0


def test_compiled_files(compiled):
    assert sorted(path.name for path in compiled.iterdir()) == ["board.py", "lib", "main.py", "settings.ini"]
    assert {path.suffix for path in compiled.glob("lib/**/*.*")} == {".mpy", ".bin"}
    assert not any(str(ROOT).encode() in path.read_bytes() for path in compiled.rglob("*.mpy"))


@pytest.mark.parametrize("board", firmware_files.board_names())
def test_main_runs_with_each_board_file(board, unix_micropython, tmp_path):
    description = firmware_files.describe(board)
    tx, rx = description["DEFAULTS"]["receiver_pins"]
    printed = run_main(unix_micropython, board, "receiver = other")
    assert printed.startswith(f"UART {description['RECEIVER_UART']} 230400 {tx} {rx}\n")
    assert printed.count("$GNGGA") == 15
    assert ",E,1," in printed
    assert printed.endswith("WDT 86400000\nmicrortk stopped\n[]\n")
    assert f"| `{board}` " in (ROOT / "docs/boards.md").read_text()


@pytest.mark.parametrize("board", ["pico2", "ESP32-S3", "esp32c3"])
def test_machine_code_compiles_for_the_other_processors(board, tmp_path, monkeypatch):
    kernels = [path for path in firmware_files.library_files() if path.name.startswith("viper_")]
    monkeypatch.setattr(firmware_files, "library_files", lambda: kernels)
    folder = firmware_files.compile_to(tmp_path, board, packed=False)
    headers = {path.read_bytes()[2] >> 2 & 15 for path in folder.rglob("*.mpy")}
    assert headers == {{"pico2": 7, "ESP32-S3": 10, "esp32c3": 11}[board]}


@pytest.mark.parametrize(
    ("board", "settings", "message"),
    [
        ("pico", "rate = 5", "line 1: rate is not a setting"),
        ("pico", "output_pins = 63 1", "output_pins: UART 1 cannot use GPIO 63 and 1"),
        ("pico", "receiver = other\nled_pin = 63", "led_pin is not an output"),
        ("pico", "base_input = ntrip\nntrip_url = ntrip://127.0.0.1/A", "needs a board with Wi-Fi"),
        ("esp32c3", "base_input = uart", "base_input must be ntrip or none"),
    ],
)
def test_main_names_the_wrong_key(board, settings, message, unix_micropython):
    assert message in run_main(unix_micropython, board, settings).splitlines()[-1]


def test_the_link_gives_what_the_loop_gives_on_the_pc(unix_micropython, compiled):
    with board_link.spawn(unix_micropython.path, "systems = GE", compiled / "lib") as link:
        answers = [
            (link.exchange(base=base), link.exchange(rover=rover))[1] for rover, base in drive().epochs()
        ]
        status = link.status()
    assert (status["fix"], status["epochs"], status["faults"]) == ("fixed", 100, 0)
    assert status["live_heap"] > 0
    assert all(0 < answer.latency_ms <= answer.busy_ms for answer in answers)
    expected = ggas(play("systems = GE\nprofile = pico", drive().epochs())[1])[-1]
    last = ggas(answers[-1].output)[0]
    assert (last.time, last.quality) == (expected.time, 4)
    assert (last.lat, last.lon) == pytest.approx((expected.lat, expected.lon), abs=1e-8)


def test_the_link_tells_what_is_wrong(unix_micropython, tmp_path):
    for arguments, message in [
        ((unix_micropython.path, "mode = rtk"), "settings: mode must be one of"),
        ((unix_micropython.path, "", tmp_path), "run `micrortk deploy` first"),
        ((tmp_path / "absent",), "cannot be run"),
    ]:
        with pytest.raises(UserError, match=message), board_link.spawn(*arguments):
            pass


def test_deploy_checks_the_settings_and_the_board_before_it_touches_a_port(tmp_path, capsys):
    (tmp_path / "mine.ini").write_text("rate_hz = 99")
    assert (
        main(["deploy", "--board", "pico", "--port", "absent", "--settings", str(tmp_path / "mine.ini")]) == 2
    )
    assert main(["deploy", "--board", "uno", "--port", "absent"]) == 2
    settings, board = capsys.readouterr().err.splitlines()
    assert "mine.ini: line 1: rate_hz must be" in settings
    assert "choose from esp32, esp32c3, esp32s3, pico, pico2, pico_w" in board


def test_an_emulated_pico_reaches_a_fix_from_its_uarts(pico_image, compiled):
    """With the settings as deployed. Nothing answers the u-blox set-up, as over a single wire."""
    short = drive(16)
    keys = [(15.1, b"\r"), (16.5, b"\x03")]
    run = emulator.run(pico_image, compiled, uart0=short.rover, uart1=short.base, usb=keys, duration_s=17)
    status = board_link.parse_status(next(line for _, line in run.usb.lines() if line.startswith("# ")))
    assert (status["fix"], status["faults"]) == ("fixed", 0)
    assert max(short.fixed_errors_m(bytes(run.uarts[1].data))) < 0.1
    assert "micrortk stopped" in run.usb.text


def test_an_emulated_pico_has_room_for_a_receiver_of_all_systems(pico_image, compiled):
    full = drive(20, systems="GRECJ")
    run = emulator.run(
        pico_image, compiled, uart0=full.rover, uart1=full.base, usb=[(19.1, b"\r")], duration_s=20
    )
    status = board_link.parse_status(next(line for _, line in run.usb.lines() if line.startswith("# ")))
    assert (status["fix"], status["faults"]) == ("fixed", 0)
    assert status["satellites"] >= 12


def test_deploy_finishes_an_interrupted_one_on_an_emulated_pico(pico_image, compiled, tmp_path, capsys):
    """Most files are there already, since the emulator would need many minutes for them all."""
    root = shutil.copytree(compiled, tmp_path / "root")
    library = root / firmware_files.LIBRARY
    (root / "board.py").write_bytes(b"")
    (library / "models/earth/geoid.mpy").unlink()
    (library / "rover/hardware.py").write_text("raise ImportError('left by mip')")
    (root / "main.py").write_text("print('my own')")
    (root / "settings.ini").write_text("rate_hz = 2")
    with emulated_console(pico_image, root, tmp_path) as port:
        assert main(["deploy", "--board", "pico", "--port", port, "--no-start"]) == 0
        script = "print(open('settings.ini').read(), open('main.py.1.bak').read())"
        command = sys.executable, "-m", "mpremote", "connect", port, "exec", script
        assert subprocess.check_output(command, text=True).strip() == "rate_hz = 2 print('my own')"
    printed = capsys.readouterr().out
    assert "3 files copied, settings.ini kept" in printed
    assert "micrortk imports" in printed


def test_the_link_over_the_console_of_an_emulated_pico(pico_image, compiled, tmp_path, monkeypatch):
    monkeypatch.setattr(board_link, "_PATIENCE_S", 300)  # This emulator is far slower than a Pico.
    root = shutil.copytree(compiled, tmp_path / "root", ignore=shutil.ignore_patterns("main.py"))
    with emulated_console(pico_image, root, tmp_path) as port, board_link.connect(port) as link:
        answer = link.exchange(rover=drive().rover[0][1])
    assert [gga.time for gga in ggas(answer.output)] == [datetime.time(3, 4, 42)]
    assert 0 < answer.latency_ms < answer.busy_ms


def test_ctrl_c_stops_the_watchdog_of_an_emulated_pico(pico_image, tmp_path):
    script = """
import machine
from micrortk.rover import hardware
def show():
    print("enabled", machine.mem32[0x40058000] >> 30 & 1)
class Interrupted:
    def step(self):
        show()
        raise KeyboardInterrupt
hardware.run(Interrupted(), hardware.Panel(None, 0, True))
show()
"""
    run = emulator.run(pico_image, firmware_files.compile_to(tmp_path, "pico", packed=False), script=script)
    assert re.findall(r"enabled (\d)", run.usb.text) == ["1", "0"]
