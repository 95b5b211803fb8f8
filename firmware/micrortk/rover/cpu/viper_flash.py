# mypy: ignore-errors
# ruff: noqa: F821
"""An RP2040's flash interface, the SSI."""

import micropython


@micropython.viper
def set_divisor(divisor: int):
    """With interrupts off. Flash cannot be read meanwhile, so this is machine code, which runs from RAM."""
    registers = ptr32(0x18000000)
    while registers[10] & 1:  # SR: busy.
        pass
    registers[2] = 0  # SSIENR
    registers[5] = divisor  # BAUDR
    registers[2] = 1
