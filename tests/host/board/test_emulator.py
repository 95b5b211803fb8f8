"""The emulated Pico: its flash always, and its timing where an image is at hand."""

import struct
import subprocess
from pathlib import Path

import littlefs
import pytest

from absent import missing
from float32_scripts import SHOW, printed_by_rounded_copy
from micrortk_host.board import emulator, node
from micrortk_host.board.emulator import flash
from micrortk_host.errors import UserError

ECHO = """
import machine, select, sys, time
source = machine.UART(0, 230400, rxbuf=2048)
sink = machine.UART(1, 115200, txbuf=1024)
print("micrortk ready")
for _ in range(2):
    line = b""
    while not line.endswith(b"\\n"):
        line += source.read() or b""
    sink.write(line)
sink.flush()
print("typed", sys.stdin.readline().strip())
"""


def uf2_block(address, payload, family=0xE48BFF56):
    header = struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, address, len(payload), 0, 1, family)
    return header + payload.ljust(476, b"\0") + struct.pack("<I", 0x0AB16F30)


@pytest.fixture(scope="module")
def core_trials():
    package = node.find_package("rp2040js") or missing("no rp2040js: npm install --no-save rp2040js")
    script, core = Path(__file__).with_name("compare_cores.js"), Path(emulator.__file__).with_name("core")
    return subprocess.check_output(["node", script, package, core], text=True).splitlines()


def test_each_instruction_does_what_it_does_in_rp2040js_and_takes_as_long(core_trials):
    assert core_trials[0].startswith("compared"), core_trials[:5]
    assert int(core_trials[0].split()[1]) > 90_000


def test_code_that_is_overwritten_is_translated_anew(core_trials):
    assert core_trials[-3] == "rewritten 1 1 2"


def test_the_flash_cache_keeps_two_lines_a_set_and_a_miss_follows_the_flash_clock(core_trials):
    assert core_trials[-2:] == ["cycles 57 1 57 1 57 1 57", "cycles 113 1 113 1 113 1 113"]


@pytest.mark.parametrize(
    ("name", "start", "sectors"),
    [(b"Raspberry Pi Pico", 0xA0000, 352), (b"Raspberry Pi Pico W", 0x12C000, 212)],
)
def test_flash_holds_the_program_and_the_files(tmp_path, name, start, sectors):
    (tmp_path / "image.uf2").write_bytes(uf2_block(0x10000100, b"program" + name))
    (tmp_path / "files/lib").mkdir(parents=True)
    (tmp_path / "files/lib/module.py").write_text("value = 1")
    contents = flash.contents(tmp_path / "image.uf2", tmp_path / "files")
    assert (len(contents), contents[0x100:0x107]) == (2 << 20, b"program")
    context = littlefs.UserContext(buffer=bytearray(contents[start:]))
    with littlefs.LittleFS(context, block_size=4096, block_count=sectors).open("lib/module.py") as file:
        assert file.read() == "value = 1"


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"", "not a whole"),
        (bytes(512), "not a .uf2 block"),
        (uf2_block(0x10000000, b"RP2350", family=0xE48BFF59), "another board"),
        (uf2_block(0x100B0000, b"a long program"), "another board"),
    ],
    ids=["empty", "zeros", "rp2350", "too-large"],
)
def test_a_wrong_image_is_refused(tmp_path, content, complaint):
    (tmp_path / "image.uf2").write_bytes(content)
    with pytest.raises(UserError, match=complaint):
        flash.contents(tmp_path / "image.uf2", None)


def test_main_runs_with_bytes_paced_and_stamped(pico_image, tmp_path, capfd):
    (tmp_path / "main.py").write_text(ECHO)
    lines = [b"a" * 459 + b"\n", b"b" * 229 + b"\n"]
    bursts = zip((0.01, 0.1), lines, strict=True)
    run = emulator.run(pico_image, tmp_path, uart0=bursts, usb=[(0.15, b"hello\n")], duration_s=1)
    assert run.burst_ends_s[0] == pytest.approx([0.01 + 4600 / 230400, 0.1 + 2300 / 230400], abs=1e-4)
    assert run.uarts[1].data == b"".join(lines)
    for (sent_s, _), received_s in zip(run.uarts[1].lines(), run.burst_ends_s[0], strict=True):
        assert 0 < sent_s - received_s < 0.005
    assert run.uarts[1].times_s[459] - run.uarts[1].times_s[0] == pytest.approx(4590 / 115200, rel=0.01)
    typed_s = next(time_s for time_s, line in run.usb.lines() if line == "typed hello")
    assert 0.15 < typed_s < 0.16
    assert run.ended and run.lost_bytes == (0, 0)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("as_main", [False, True])
def test_an_exception_on_the_board_is_reported(pico_image, tmp_path, as_main):
    (tmp_path / ("main.py" if as_main else "other.py")).write_text("print('micrortk ready')\n1 / 0")
    with pytest.raises(emulator.BoardError, match="ZeroDivisionError"):
        emulator.run(pico_image, tmp_path, script=None if as_main else "import other")


def test_a_main_that_is_slow_to_compile_is_still_taken_over(pico_image, tmp_path):
    padding = "".join(f"value_{index} = {index} * len('text')\n" for index in range(60))
    (tmp_path / "main.py").write_text(padding + "print('micrortk ready')\nwhile True: pass")
    assert emulator.run(pico_image, tmp_path, duration_s=0.01, boot_s=2).usb.text.strip() == "micrortk ready"


def test_a_firing_watchdog_ends_the_run(pico_image):
    script = "import machine, time\nmachine.WDT(timeout=200)\nprint('armed')\ntime.sleep(5)"
    with pytest.raises(emulator.BoardError, match=r"watchdog restarted .* after 0\.2 s.*armed"):
        emulator.run(pico_image, script=script)


def test_time_follows_the_clock_that_the_board_sets(pico_image):
    script = """
import machine, micropython, time
@micropython.asm_thumb
def spin(r0):
    label(again)
    sub(r0, 1)
    bne(again)
for mhz in 125, 200:
    machine.freq(mhz * 1000000)
    start_us = time.ticks_us()
    spin(5000000)
    print(time.ticks_us() - start_us)
"""
    run = emulator.run(pico_image, script=script)
    # A subtraction and a taken branch are three cycles.
    assert list(map(int, run.usb.text.split())) == pytest.approx([15e6 / 125, 15e6 / 200], rel=0.01)
    assert (run.cpu_mhz, run.core_mv) == (200, 1100)


def test_a_misaligned_word_is_a_hard_fault(pico_image):
    script = "@micropython.viper\ndef read() -> int:\n    return ptr32(0x20000002)[0]\nread()"
    with pytest.raises(emulator.BoardError, match="hard fault: a misaligned access at 0x20000002"):
        emulator.run(pico_image, script=script)


def test_the_rounded_copy_converts_big_integers_as_the_board_does(pico_image):
    source = SHOW + (
        "value = 1\n"
        "for bits in range(200):\n"
        "    value = (value * 0x9E3779B97F4A7C15F39CC0605CEDC835 + 1) % 2 ** 127\n"
        "    show(lambda: (value >> bits % 100) * 0.001)\n"
    )
    assert printed_by_rounded_copy(source) == emulator.run(pico_image, script=source).usb.text.split()
