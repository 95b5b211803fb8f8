"""The processor's clock and the UARTs, on stand-ins that act as each port's source code does."""

import importlib
import sys
import time
import types

import pytest

VREG = 0x40064000


@pytest.fixture
def board(monkeypatch):
    """`board(platform, chip)` is the `machine` module of that chip, which notes what was done to it."""
    machine = types.SimpleNamespace(mem32={VREG: 0x10B1}, clocks=[], now_ms=0)
    machine.freq = lambda hz: machine.clocks.append((hz, machine.mem32[VREG] >> 4 & 15, machine.now_ms))
    monkeypatch.setitem(sys.modules, "machine", machine)
    monkeypatch.setattr(time, "ticks_ms", lambda: machine.now_ms, raising=False)
    monkeypatch.setattr(time, "sleep_ms", lambda ms: setattr(machine, "now_ms", ms), raising=False)
    before = set(sys.modules)

    def load(name, platform, chip, version=(1, 28, 0), maker="A board"):
        module = importlib.import_module(f"micrortk.rover.{name}")
        implementation = types.SimpleNamespace(_machine=f"{maker} with {chip}", version=version)
        module.sys = types.SimpleNamespace(platform=platform, implementation=implementation)
        return module, machine

    yield load
    for name in ("cpu.clock", "hardware", "streams.paced_uart"):
        if f"micrortk.rover.{name}" not in before:
            sys.modules.pop(f"micrortk.rover.{name}", None)


@pytest.mark.parametrize(
    ("chip", "asked_mhz", "mhz", "voltage"),
    [
        ("RP2040", None, 200, 0b1100),
        ("RP2040", 133, 133, 0b1011),
        ("RP2350", None, 150, 0b1011),
        ("ESP32", None, 240, 0b1011),
        ("ESP32-S3", None, 240, 0b1011),
        ("ESP32C3", None, 160, 0b1011),
    ],
)
def test_the_clock_is_the_rated_one_and_the_voltage_rises_first(board, chip, asked_mhz, mhz, voltage):
    cpu, machine = board("cpu.clock", "", chip)
    cpu.set_clock(asked_mhz)
    assert machine.clocks == [(mhz * 10**6, voltage, 2 if voltage == 0b1100 else 0)]
    assert machine.mem32[VREG] & 1  # The regulator stays on.


@pytest.mark.parametrize(
    ("maker", "mhz", "divisor", "calls"),
    [
        ("Raspberry Pi Pico W", None, 4, ["off", 2, "on"]),
        ("Raspberry Pi Pico", None, 2, []),
        ("Raspberry Pi Pico", 133, 4, []),
        ("Seeed XIAO", None, 4, []),
    ],
)
def test_only_a_fast_picos_flash_is_sped_up_with_interrupts_off(
    board, monkeypatch, maker, mhz, divisor, calls
):
    cpu, machine = board("cpu.clock", "rp2", "RP2040", maker=maker)
    made = []
    machine.mem32[0x18000014] = divisor
    machine.disable_irq, machine.enable_irq = lambda: made.append("off"), lambda state: made.append("on")
    flash = types.SimpleNamespace(set_divisor=made.append)
    monkeypatch.setitem(sys.modules, "micrortk.rover.cpu.viper_flash", flash)
    cpu.set_clock(mhz)
    assert made == calls


def test_no_chip_is_run_above_its_rating(board):
    cpu, machine = board("cpu.clock", "rp2", "RP2040")
    with pytest.raises(ValueError, match="cpu_mhz must be 200 or less"):
        cpu.set_clock(240)
    board("cpu.clock", "other", "STM32")[0].set_clock(None)
    assert machine.clocks == []


def test_a_change_of_baud_rate_keeps_the_buffers_on_rp2_1_24(board):
    class Driver:
        baud = None

        def init(self, baudrate=None, rxbuf=256, txbuf=256):
            self.baud, self.buffers = baudrate or self.baud, (rxbuf, txbuf)

    driver = Driver()
    board("hardware", "rp2", "RP2040", (1, 24, 1))[0].Uart(driver, 230400, 4096, 640).set_baud(9600)
    assert (driver.baud, driver.buffers) == (9600, (4096, 640))


def test_an_esp32_drops_whole_pieces_where_it_would_wait(board):
    paced, machine = board("streams.paced_uart", "esp32", "ESP32")
    uart = paced.PacedUart(types.SimpleNamespace(write=len), 9600, 256, 640)
    written = 0
    for machine.now_ms in range(0, 10000, 200):
        counts = [uart.write(bytes(90)) for _ in range(5)]
        written += sum(counts)
        assert set(counts) <= {0, 90}
        assert written <= 640 + machine.now_ms * 0.96
    assert written > 9600
