"""Sets the processor's clock. Needed only at the start, and before any UART is opened."""

import sys
import time

import machine

from micrortk.numeric.compiler import const

# By the datasheets.
_RATED_MHZ = (("RP2040", 200), ("RP2350", 150), ("ESP32S", 240), ("ESP32C3", 160), ("ESP32C6", 160))
_ESP32_MHZ = const(240)

# An RP2040 is rated above 133 MHz only with its core at 1.15 V, and `machine.freq` leaves it at 1.10 V.
_RP2040_MHZ_AT_1V10 = const(133)
_VREG = 0x40064000
_VSEL_MASK = const(0xF0)
_VSEL_1V15 = const(0xC0)
_SETTLING_MS = const(2)  # Twice what the Pico SDK waits.

# Later versions of MicroPython keep the flash under 62.5 MHz, which at 200 MHz doubles what a cache miss
# costs. A Pico's W25Q16JV is rated for 133 MHz, and the Pico SDK runs it at half of any clock.
_FLASH_DIVISOR = const(2)
_SSI_BAUDR = const(0x18000014)


def set_clock(mhz: int | None) -> None:
    """None is the highest that the chip is rated for. A chip that is not known here keeps its own."""
    board, _, chip = getattr(sys.implementation, "_machine", "").rpartition(" with ")
    chip = chip.replace("-", "")
    rated_mhz = _ESP32_MHZ if chip == "ESP32" else 0
    for name, most_mhz in _RATED_MHZ:
        if chip.startswith(name):
            rated_mhz = most_mhz
    if mhz and rated_mhz and mhz > rated_mhz:
        raise ValueError("cpu_mhz must be %d or less on an %s" % (rated_mhz, chip))
    mhz = mhz or rated_mhz
    if not mhz:
        return
    if chip == "RP2040" and mhz > _RP2040_MHZ_AT_1V10:
        regulator = machine.mem32[_VREG]
        if regulator & _VSEL_MASK < _VSEL_1V15:
            machine.mem32[_VREG] = regulator & ~_VSEL_MASK | _VSEL_1V15
            time.sleep_ms(_SETTLING_MS)  # type: ignore[attr-defined]
    try:
        machine.freq(mhz * 1000000)
    except ValueError:
        raise ValueError("cpu_mhz: this chip cannot run at %d MHz" % mhz)
    is_pico = chip == "RP2040" and board.startswith("Raspberry Pi Pico")
    if is_pico and mhz > _RP2040_MHZ_AT_1V10 and machine.mem32[_SSI_BAUDR] > _FLASH_DIVISOR:
        _speed_flash_up()


def _speed_flash_up() -> None:
    try:
        from micrortk.rover.cpu.viper_flash import set_divisor
    except ImportError:
        return  # A frozen image has no machine code.
    state = machine.disable_irq()
    set_divisor(_FLASH_DIVISOR)
    machine.enable_irq(state)
