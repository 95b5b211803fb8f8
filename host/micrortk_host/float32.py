"""The public door to the firmware in a board's 32-bit floats."""

from micrortk_host.checking.float32 import load, narrow, run

__all__ = ["load", "narrow", "run"]
