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


def set_clock(mhz: int | None) -> None:
    """None is the highest that the chip is rated for. A chip that is not known here keeps its own."""
    chip = getattr(sys.implementation, "_machine", "").rpartition(" with ")[2].replace("-", "")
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
